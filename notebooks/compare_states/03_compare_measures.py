# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which measures separate the states?
#
# - **Question.** Do the papers' measures tell waking from sedation or sleep? Do they
#   add anything to plain correlation, and is it the brain or the moving head that they
#   see?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** None makes this comparison.
# - **Data.** The measures of the last two notebooks. Run alone, this notebook computes
#   them first.
# - **Time.** 15 minutes to read, 2 minutes to run.
#
# In the simulated fMRI we *planted* two effects of sedation: a weaker response to the
# story, and more censoring. Resting activity is the same in all states, so any other
# effect there is motion or chance.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
waking_states = []  # one side; empty: the known states of waking
unconscious_states = []  # the other; empty: those of sleep, anaesthesia and disorders
undecided_states = ["N1", "REM"]  # left out beside deeper states; [] counts them in
n_resamples = None  # shuffles of the states; None: 200 ("quick") or 1,000 ("paper")
control = ""  # such as "shuffled_states": stand-ins that lack the effect
preset = "quick"  # of the earlier notebooks
seed = 0  # of the shuffles
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import nctdtrinc
from scipy.stats import t as student

from brainstates.results.claims import Estimate
from brainstates.steps.intervals import folds, largest, share

BASELINES = ["plain FC", "head motion", "slow power (dB)", "alpha power (dB)"]
OF_PAIRS = ["ISC", "log T*"]

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import compare_states as plots
from brainstates.plots.style import by_state, panels
from brainstates.results import stack
from brainstates.steps.lengths import unequal_lengths
from brainstates.steps.sides import two_sides

job = Job("compare_states/03_compare_measures", globals())
tools = job.borrow("01_measure_recordings")
(measured,), fitted = job.gather("01_measure_recordings"), job.gather("02_fit_models")
table = stack([measured, *fitted], "measures").dropna(subset="value")
KEY = ["subject", "state", "session", "task"]
waking_names, other_names = two_sides(
    job, table["state"], waking_states, unconscious_states, undecided_states
)
table = table[table["state"].isin(waking_names + other_names)]
caveat = ""
if "lengths" in measured.record["tables"]:
    used = measured.table("lengths").merge(table[KEY].drop_duplicates())
    effect = "Plain FC and the network measures depend on it."
    caveat = unequal_lengths(job, used, effect)
if "plain FC" not in set(table["measure"]):
    job.stop("the comparison with plain FC needs two or more channels.")
sets = {
    kind: own.pivot_table("value", KEY, "measure", sort=False)
    for kind, own in table.groupby("kind", sort=False)
}
files = sorted(measured.folder.glob("listeners_*.npz"))
stimuli = [measured.arrays(file.stem) for file in files]
if "ISC" in set(table["measure"]) and not stimuli:
    problem = "the intervals need the listeners' series, which this result lacks"
    job.stop(f"{problem}. Run 01_measure_recordings again.")
for kind, runs in sets.items():
    print(f"{kind}: {len(runs)} runs × {runs.shape[1]} measures")
example_kind = "fMRI" if "fMRI" in sets else next(iter(sets))

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
own = table[(table["kind"] == example_kind) & (table["measure"] == "plain FC")]
figure, ax = panels(height=2.6)
by_state(ax, own, "value", job.colours, "Plain FC")
job.show(figure, "opening", "The simplest measure, by state. Lines join one subject.")

# %% [markdown]
# The question for every measure is the one that this picture raises: do the lines slope
# the same way? People differ so much that the two clouds of dots can overlap even if
# every person changes.
#
# ## Each person against themself
#
# A person's *change* is their mean in the other states minus their mean in the waking
# ones. We take it within each task, and average over the tasks that have both sides.


# %% tags=["shared"]
def changes_of(runs: pd.DataFrame, changed: np.ndarray) -> pd.DataFrame:
    other = runs[changed].groupby(["subject", "task"]).mean()
    waking = runs[~changed].groupby(["subject", "task"]).mean()
    return (other - waking).dropna(how="all").groupby("subject").mean()


# %%
def is_changed(states: np.ndarray) -> np.ndarray:
    return np.array([name not in waking_names for name in states], bool)


example = sets[example_kind]
changed = is_changed(example.index.get_level_values("state"))
fc_changes = changes_of(example[["plain FC"]], changed)
job.display(fc_changes.reset_index(), "Each person's change", rows=4)

# %% [markdown]
# `by_person` does the same, and allows for three other designs:
#
# - A task that only one side has, such as `sleep`, is that state and no task.
# - Where most people have one side only, as patients and controls do, there are no
#   changes. Each person then gives their mean, less their task's.
# - In a single case, the runs stand in for people.


# %% tags=["shared"]
def by_person(runs: pd.DataFrame, changed: np.ndarray) -> pd.DataFrame:
    """A row for each person, with `effect` at 1 for a change or the other side."""
    people, tasks = (runs.index.get_level_values(key) for key in ("subject", "task"))
    tasks = tasks.where(tasks.isin({*tasks[changed]} & {*tasks[~changed]}), "")
    if people.nunique() == 1:
        people = pd.RangeIndex(len(runs), name="subject")
    runs = runs.set_axis(pd.MultiIndex.from_arrays([people, tasks]))
    changes = changes_of(runs, changed)
    sides = pd.Series(changed * 1.0, runs.index).groupby("subject").mean()
    if len(changes) >= min((sides == 0).sum(), (sides == 1).sum()):
        return changes.assign(effect=1.0, constant=0.0)
    means = (runs - runs.groupby("task").transform("mean")).groupby("subject").mean()
    return means.assign(effect=sides, constant=1.0)[sides.isin([0, 1])]


# %%
people = by_person(example[["plain FC"]], changed)
job.display(people.reset_index(), "One row for each person", rows=4)

# %% [markdown]
# ## One scale for all measures
#
# The effect size is the mean change, in units of the changes' own scatter:
#
# $$d = \bar\Delta \,/\, s_\Delta$$
#
# It is the height of a line through the changes, over the scatter around that line.
# Written so, it is Cohen's usual $d$ for two groups of people too. And it can hold a
# baseline equal. To *match for motion*, we fit the changes against the change in
# motion, and read the line where that is zero. If something is left there, the measure
# knows something about the state that motion does not (Rao's test).


# %% tags=["shared"]
def effect_size(people: pd.DataFrame, measures: list, equal: list) -> dict:
    """Each measure's d and its standard error, with some baselines held `equal`."""
    X = people[["constant", *equal]].to_numpy(float)
    Y = people[["effect", *measures]].to_numpy(float)
    slopes, _, rank, _ = np.linalg.lstsq(X, Y)
    left = Y - X @ slopes
    left[:, np.linalg.norm(left, axis=0) <= 1e-9 * np.linalg.norm(Y, axis=0)] = np.nan
    x, y, df = left[:, 0], left[:, 1:], len(people) - rank - 1
    with np.errstate(all="ignore"):
        height = x @ y / (x @ x)
        scatter = np.sqrt(((y - np.outer(x, height)) ** 2).sum(axis=0) / df)
        d = np.where((df > 0) & (scatter > 0), height / scatter, np.nan)
        return dict(measure=measures, value=d, se=1 / np.sqrt(x @ x), df=df)


# %%
first_d = pd.DataFrame(effect_size(people, ["plain FC"], equal=[]))
print("{measure}: d = {value:.2f}".format(**first_d.iloc[0]))

# %% [markdown]
# $d$ over its standard error is the $t$ of a paired test. The interval holds every true
# $d$ that could have given this $t$, which the noncentral $t$ distribution tells. Under
# six people we give none.


# %% tags=["shared"]
def with_intervals(rows: pd.DataFrame, tries: int = 1) -> pd.DataFrame:
    """Add `low`, `high` and `p` to rows with a `value` and its `se`."""
    df, t = rows.get("df", rows["n_subjects"] - 1), rows["value"] / rows["se"]
    tails = np.array([[1 - 0.025 / tries], [0.025 / tries]])
    for_d = nctdtrinc(df.to_numpy(float), tails, t.to_numpy(float))
    for_gain = t.to_numpy() + student.isf(tails, df)
    is_gain = rows["quantity"].str.startswith("gain")
    low, high = np.where(is_gain, for_gain, for_d) * rows["se"].to_numpy()
    return rows.assign(low=low, high=high, p=2 * student.sf(t.abs(), df))


# %%
bounded = with_intervals(first_d.assign(quantity="all runs", n_subjects=len(people)))
job.display(bounded[["measure", "value", "low", "high", "p"]], "Its interval")

# %% [markdown]
# ## A fair comparison
#
# **Not every measure sees the same runs.** ISC needs the story, and the latent model
# needs rest. So each measure gets baselines of its own, from exactly the runs that it
# has.


# %% tags=["shared"]
def with_baselines(runs: pd.DataFrame, changed: np.ndarray) -> Iterator[tuple]:
    """For each set of measures that share their runs: the names, and `by_person`."""
    baselines = [name for name in BASELINES if name in runs]
    complete = runs[baselines].notna().all(axis=1).to_numpy()
    present = runs.notna().to_numpy() & complete[:, None]
    patterns, which = np.unique(present, axis=1, return_inverse=True)
    for number, has in enumerate(patterns.T):
        measures = list(runs.columns[which == number])
        own = runs.loc[has, list(dict.fromkeys(measures + baselines))]
        yield measures, by_person(own, changed[has])


def all_effects(runs: pd.DataFrame, changed: np.ndarray) -> pd.DataFrame:
    """Each measure's d: as it is, at equal motion, and with all baselines equal."""
    equal = {"all runs": [], "beyond the baselines": [*runs.filter(BASELINES)]}
    if "head motion" in runs:
        equal["matched for motion"] = ["head motion"]
    alone = runs.index.get_level_values("subject").nunique() == 1
    return pd.concat(
        pd.DataFrame(effect_size(people, measures, held)).assign(
            quantity=quantity, n_subjects=1 if alone else len(people)
        )
        for measures, people in with_baselines(runs, changed)
        for quantity, held in equal.items()
    ).set_index(["measure", "quantity"])


# %%
sizes = all_effects(example, changed)["value"].unstack()
job.display(sizes.reset_index(), f"Effect sizes: {example_kind}", rows=6)

# %% [markdown]
# **A run's ISC depends on the other listeners.** It is a mean over pairs, so a pair's
# luck enters two people's values, and their changes are not independent. The mean
# change then varies more than the formula says. To see how much more, we deal each
# person's states out afresh, and compute ISC and $T^*$ again each time.


# %%
def recomputed(runs: pd.DataFrame, states: np.ndarray) -> pd.DataFrame:
    """The measures of these runs, if they had these states and nobody else listened."""
    runs = runs.copy()
    for saved in stimuli if "ISC" in runs else []:
        at = runs.index.get_indexer([tuple(key) for key in saved["keys"]])
        group = saved["series"][at >= 0], states[at[at >= 0]]
        found = tools.listener_measures(*group, saved["model"], saved["log_t"])
        for name, values in zip(OF_PAIRS, found.T):
            if name in runs:
                runs.loc[runs.index[at[at >= 0]], name] = values
    return runs


def shuffled(runs: pd.DataFrame, rng: np.random.Generator) -> tuple:
    """The runs' measures with the states dealt out afresh, and which are changed."""
    names, people = runs.index.unique("state"), runs.index.unique("subject")
    renamed = {person: dict(zip(names, rng.permutation(names))) for person in people}
    states = np.array([renamed[person][state] for person, state, *_ in runs.index])
    return recomputed(runs, states), is_changed(states)


# %% [markdown]
# In such shuffles, $t$ should have the variance $\mathrm{df} / (\mathrm{df} - 2)$. We
# widen the standard errors of these two measures by however much it has more.


# %%
def widening(runs: pd.DataFrame, draws: int = 200) -> dict[str, float]:
    own, rng = runs.filter(OF_PAIRS + BASELINES), np.random.default_rng([seed, 1])
    if "ISC" not in runs:
        return {}
    null = pd.concat(all_effects(*shuffled(own, rng)) for _ in range(draws))
    null = null.query("quantity == 'all runs' and measure in @OF_PAIRS and df > 2")
    excess = null.eval("(value / se) ** 2 * (df - 2) / df").groupby("measure").mean()
    return np.sqrt(excess.dropna().clip(lower=1)).to_dict()


wider = widening(sets.get("fMRI", pd.DataFrame()))
print({name: round(factor, 2) for name, factor in wider.items()} or "There is no ISC.")


# %%
def estimate(runs: pd.DataFrame, changed: np.ndarray) -> pd.DataFrame:
    rows = all_effects(runs, changed).reset_index()
    se = rows["se"] * [wider.get(name, 1) for name in rows["measure"]]
    return with_intervals(rows.assign(se=se.where(rows["n_subjects"] >= 6)))


intervals = estimate(example, changed).drop(columns=["se", "df", "p"])
job.display(intervals, f"Intervals: {example_kind}", rows=4)

# %% [markdown]
# ## All the effects
#
# `effects.csv` also has each measure's *gain* over a baseline: the difference of the
# two $|d|$ on the same runs, with an interval from leaving out one person at a time. It
# describes, and decides nothing. Where neither measure moves, an interval that is right
# for two large effects is far too wide for a difference of sizes.


# %% jupyter={"source_hidden": true}
# The gains over plain FC and head motion (click to unfold)
def gains(people: pd.DataFrame, measures: list, name: str, over: str) -> pd.DataFrame:
    absences = [[], *map(list, folds(people.index))]
    both = [*measures, over]
    d = np.array([effect_size(people.drop(who), both, [])["value"] for who in absences])
    sizes = d * np.sign(d[0])
    gain, n = sizes[:, :-1] - sizes[:, -1:], len(absences) - 1
    se = np.sqrt((n - 1) * gain[1:].var(axis=0)) if n >= 6 else np.nan
    se = se * np.array([wider.get(measure, 1) for measure in measures])
    rows = dict(quantity=name, value=gain[0], se=se, n_subjects=n)
    rows = with_intervals(pd.DataFrame(rows, index=measures))
    found = rows[["se", "low", "high"]].add_prefix(f"{name}_").assign(**{name: gain[0]})
    return found.assign(d_plain_fc=d[0, -1]) if over == "plain FC" else found


# %%
def effects_of(kind: str, runs: pd.DataFrame) -> pd.DataFrame:
    states = runs.index.get_level_values("state").to_numpy()
    runs, changed = recomputed(runs, states), is_changed(states)
    rows = estimate(runs, changed).rename(columns=dict(quantity="matching", value="d"))
    groups = list(with_baselines(runs, changed))
    for name, over in {"gain": "plain FC", "gain_over_motion": "head motion"}.items():
        if over in runs:
            found = pd.concat(gains(people, own, name, over) for own, people in groups)
            found = found.reset_index(names="measure").assign(matching="all runs")
            rows = rows.merge(found, how="left", on=["measure", "matching"])
    rows = rows.set_index("measure").loc[runs.columns]
    papers = table.groupby("measure")["paper"].first()
    return rows.assign(kind=kind, paper=papers, n_runs=runs.count()).reset_index()


effects = pd.concat([effects_of(*one) for one in sets.items()], ignore_index=True)
effects["separates"] = (effects["low"] > 0) | (effects["high"] < 0)
tries = effects.groupby(["kind", "paper", "matching"])["measure"].transform("size")
effects["p_corrected"] = (effects["p"] * tries).clip(upper=1)
print(f"{effects['separates'].sum()} of {effects['low'].count()} intervals miss zero")

# %%
first = ["kind", "paper", "measure", "matching", "d", "low", "high", "p"]
first += ["n_subjects", "n_runs", "separates"]
ordered = effects[[*first, *effects.columns.drop(first)]]
beyond = effects["matching"] == "beyond the baselines"
job.table("effects", ordered[~beyond], rows=0)
job.table("beyond_baselines", ordered.loc[beyond, first].dropna(subset="d"), rows=0)
caption = "Effect sizes against waking, with 95% intervals." + caveat
job.show(plots.effects(effects), "effects", caption)

# %% [markdown]
# A measure separates the states if its first bar misses zero. If its bar "beyond the
# baselines" does too, it adds something to the measures on grey.
#
# Most studies deal with motion by leaving out the worst runs. Move the limit. An effect
# that melts away as the limit tightens came from those runs.


# %% tags=["display"]
def with_limit(censored: float) -> object:
    motion = sets["fMRI"]["head motion"]
    still = sets["fMRI"][motion <= max(censored, motion.min())]
    figure = plots.effects(effects_of("fMRI", still))
    figure.axes[0].set_title(f"Runs with at most {censored:.0%} of volumes censored")
    return figure


if "head motion" in sets.get("fMRI", []):
    caption = "The same effects without the most restless runs."
    job.explore(with_limit, "stricter", caption, censored=[0.05, 0.1, 0.2, 0.4, 0.6])

# %% [markdown]
# ## Can the intervals be trusted?
#
# In fresh shuffles no measure can truly separate the states. We count how often an
# interval still misses zero, which should be 5% of the time.

# %%
rng, rows = np.random.default_rng(seed), []
draws = int(n_resamples or {"quick": 200, "paper": 1000}[preset])
for kind in effects.dropna(subset="low")["kind"].unique():
    nulls = [estimate(*shuffled(sets[kind], rng)) for _ in range(draws)]
    null = pd.concat(nulls).dropna(subset="p")
    rows += [
        (kind, *key, *share(p < 0.05))
        for key, p in null.groupby(["measure", "quantity"], sort=False)["p"]
    ]
header = ["kind", "measure", "interval", "rate", "low", "high"]
rates = pd.DataFrame(rows, columns=header)
job.table("false_positives", rates, rows=0)
by_interval = rates.groupby(["kind", "interval"], sort=False)["rate"]
overview = by_interval.agg(mean="mean", largest="max")
job.table("false_positive_overview", overview.reset_index())

# %% [markdown]
# ## Verdicts
#
# All these questions are ours. Liu's and Maksimenko's measures were made for electrical
# signals, so what they do in fMRI says nothing about those papers.
#
# A family of nine measures has nine tries at a large effect, so its intervals are
# widened for that number (Bonferroni's correction). Each $d$ is counted in the
# direction in which its measure moved, so an interval that reaches below zero allows
# the opposite change. An effect counts from $d = 0.2$, by convention the smallest that
# matters.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def widened(rows: pd.DataFrame, column: str = "d", error: str = "se") -> dict:
    suffix = rows["kind"].str.replace("^(fMRI|electrical)", "", regex=True)
    own = rows.assign(quantity=column, value=rows[column], se=rows[error])
    ends = with_intervals(own, max(1, len(rows)))[["value", "low", "high"]].to_numpy()
    return {name: Estimate(*one) for name, one in zip(rows["measure"] + suffix, ends)}


def comparison_evidence(effects: pd.DataFrame) -> dict:
    own = effects[effects["paper"] != "baseline"].dropna(subset=["d", "se"])
    adds = own["matching"] == "beyond the baselines"
    matched, electrical = own["matching"] != "all runs", own["kind"] == "electrical"
    family = own["paper"] + np.where(matched, "_matched", "")
    family[adds] = "beats_baselines"
    family[adds & (own["measure"] == "ISC")] = "isc_beats_fc"
    family[electrical] = "electrical"
    family[electrical & adds] = "electrical_adds"
    # Without a record of motion, nothing can be shown to go beyond it.
    with_motion = effects.query("measure == 'head motion' and d.notna()")["kind"]
    moving = own["kind"].isin(with_motion)
    own = own[~matched | moving | (electrical & adds)]
    way = np.where(own["d"] > 0, " rises", " falls")
    own, found = own.assign(measure=own["measure"] + way, d=own["d"].abs()), {}
    for key, rows in own.groupby(family):
        found |= largest(key, widened(rows))
    return found


# %%
job.show_criteria()
job.judge(comparison_evidence(effects))
plain = effects.query("matching == 'all runs'")
shown = plain.query("separates or measure in ['ISC', 'plain FC']")
columns = ["kind", "measure", "d", "low", "high", "d_plain_fc", "n_subjects", "n_runs"]
job.table("headline", shown[columns], rows=30)
job.finish()

# %% [markdown]
# Matching removes only the motion that censoring sees, and only what follows it in a
# straight line. It also costs precision, so a bar that now crosses zero may just have
# grown longer: compare the dots too.
#
# ## In short
#
# - Compare each person with themself, and put unlike measures on one scale.
# - A value that depends on the group needs a wider interval than its scatter suggests.
# - A measure earns its trouble if it still changes where the baselines do not.
#
# ## Exercises
#
# **1.** Which measure follows head motion most closely *within* the waking runs, where
# there is no drug?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
runs = sets.get("fMRI", pd.DataFrame())
if "head motion" in runs:
    waking = runs[runs.index.get_level_values("state").isin(waking_names)]
    print(waking.corr("spearman")["head motion"].round(2).sort_values())

# %% [markdown]
# **2.** Forget the pairing: give every run a subject of its own. What happens to the p
# of plain FC?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
paired = example.filter(BASELINES)
keys = paired.index.to_frame().assign(subject=np.arange(len(paired)).astype(str))
strangers = paired.set_axis(pd.MultiIndex.from_frame(keys))
for name, one in {"paired": paired, "unpaired": strangers}.items():
    p = estimate(one, changed).set_index(["measure", "quantity"])["p"]
    print(f"{name}: p = {p.get(('plain FC', 'all runs'), np.nan):.2g}")
