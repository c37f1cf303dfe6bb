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
# - **Question.** Do the papers' measures tell waking from sedation better than plain
#   correlation does, and is it the brain or the moving head that they see?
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
waking_states = ["awake", "recovery", "control", "eyes open"]  # against all others
n_resamples = None  # shuffles of the states; None: 200 ("quick") or 1,000 ("paper")
control = ""  # such as "shuffled_states": stand-ins that lack the effect
preset = "quick"  # of the earlier notebooks
seed = 0  # of the shuffles
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.stats import t as student

from brainstates.results.claims import Estimate
from brainstates.steps.intervals import MAX_FOLDS, folds, largest, share, size

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import compare_states as plots
from brainstates.plots.style import by_state, panels
from brainstates.results import stack

job = Job("compare_states/03_compare_measures", globals())
tools = job.borrow("01_measure_recordings")
(measured,), fitted = job.gather("01_measure_recordings"), job.gather("02_fit_models")
table = stack([measured, *fitted], "measures").dropna(subset="value")
KEY = ["subject", "state", "session", "task"]
waking_names = [name.lower() for name in waking_states]
if table["state"].str.lower().isin(waking_names).nunique() < 2:
    needs = "states inside and outside waking_states"
    job.stop(f"the comparison needs {needs}, which is {waking_states}.")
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

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
own = table[table["kind"] == table["kind"].mode()[0]]
simplest = "plain FC" if "plain FC" in set(own["measure"]) else own["measure"].iloc[0]
own = own[own["measure"] == simplest]
figure, ax = panels(height=2.6)
by_state(ax, own, "value", job.colours, own["measure"].iloc[0])
job.show(figure, "opening", "The simplest measure, by state. Lines join one subject.")

# %% [markdown]
# The question for every measure is the one that this picture raises: is the gap between
# states large beside the scatter within them?
#
# ## One scale for all measures
#
# The effect size is the difference between the other states and the waking ones, in
# units of the scatter within them:
#
# $$d = \frac{\bar x_{\mathrm{other}} - \bar x_{\mathrm{waking}}}{\sqrt{(s^2_{\mathrm{other}} + s^2_{\mathrm{waking}}) / 2}}$$
#
# Each value first loses its task's mean, so that listening and rest can be pooled.
#
# To *match for motion*, we sort the runs into bins of censoring. In each bin, both
# sides are weighted to the size of the smaller one. A bin with only one side drops out.
# The two sides then have much the same motion.


# %%
def effect(
    values: np.ndarray, changed: np.ndarray, tasks: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """d of each measure, from values and weights of shape (measures, runs)."""
    values = np.nan_to_num(values)
    for own in (weights * (tasks == task) for task in set(tasks)):
        total = (own * values).sum(axis=1, keepdims=True)
        values = values - (own > 0) * total / own.sum(axis=1, keepdims=True).clip(1e-9)
    sides = [weights * (changed == side) for side in (True, False)]
    means = [(w * values).sum(axis=1) / w.sum(axis=1) for w in sides]
    variances = [
        (w * (values - mean[:, None]) ** 2).sum(axis=1) / w.sum(axis=1)
        for w, mean in zip(sides, means)
    ]
    return (means[0] - means[1]) / np.sqrt(np.mean(variances, axis=0))


def matched(weights: np.ndarray, changed: np.ndarray, motion: np.ndarray) -> np.ndarray:
    cell = 2 * np.digitize(motion, [0.01, 0.03, 0.06, 0.12, 0.25]) + changed
    totals = weights @ np.eye(12)[cell]
    here, opposite = totals[:, cell], totals[:, cell ^ 1]
    return weights * np.minimum(here, opposite) / np.maximum(here, 1)


toy = matched(np.ones((1, 4)), np.array([0, 0, 1, 1]), np.array([0, 0, 0, 0.5]))
assert toy.tolist() == [[0.5, 0.5, 1, 0]]
print("Two still waking runs, one still and one restless other run: weights", toy[0])

# %% [markdown]
# ## A fair comparison
#
# Two things can make the comparison unfair.
#
# **A run's ISC depends on the other listeners.** If we varied the people but kept each
# one's finished value, the interval would miss the chance that a whole group shares. So
# every time the people or their states change, ISC and $T^*$ are computed again.
#
# **Not every measure sees the same runs.** ISC needs the story, and the latent model
# needs rest. So each measure gets baselines of its own, from exactly the runs that it
# has.


# %%
def recomputed(runs: pd.DataFrame, states: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The values of the `kept` runs, shape (measures, runs), if they had these states.

    NaN for the other runs.
    """
    values = np.where(kept, runs.to_numpy().T, np.nan)
    place = {key: i for i, key in enumerate(runs.index)}
    for saved in stimuli if "ISC" in runs else []:
        at = np.array([place.get(tuple(key), -1) for key in saved["keys"]])
        here = (at >= 0) & kept[at]
        group = saved["series"][here], states[at[here]]
        found = tools.listener_measures(*group, saved["model"], saved["log_t"])
        for row, column in zip(runs.columns.get_indexer(["ISC", "log T*"]), found.T):
            if row >= 0:
                values[row, at[here]] = column
    return values


# %%
def is_changed(states: np.ndarray) -> np.ndarray:
    return np.array([name.lower() not in waking_names for name in states])


def all_sizes(runs: pd.DataFrame, states: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Each measure's d, plain and matched; and that of both baselines on its runs."""
    values = recomputed(runs, states, kept)
    tasks = runs.index.get_level_values("task").to_numpy()
    # A task of one state only, such as task-sleep, is that state. Its mean stays.
    tasks = np.where([len(set(states[tasks == task])) > 1 for task in tasks], tasks, "")
    changed, weights = is_changed(states), np.isfinite(values) * 1.0
    fc = np.asarray(runs.get("plain FC", np.zeros(len(runs))))
    motion = np.asarray(runs.get("head motion", np.zeros(len(runs))))
    cases = [(values, weights), (values, matched(weights, changed, motion))]
    cases += [(np.broadcast_to(one, values.shape), weights) for one in (fc, motion)]
    with np.errstate(all="ignore"):
        return np.array([effect(x, changed, tasks, w) for x, w in cases])


example = next(iter(sets.values()))
its_states = example.index.get_level_values("state").to_numpy()
first_d = all_sizes(example, its_states, np.ones(len(example), bool))[0]
print(pd.Series(first_d, example.columns).round(2).to_string())

# %% [markdown]
# For the interval we leave out one *person* at a time, with all their runs (the
# jackknife). A measure's *gain* over a baseline is the difference of the two $|d|$, and
# gets its interval in the same way. Under six people we give none.
#
# The larger an effect, the less surely its size is known. So an interval for $d$ is
# drawn on the scale $\operatorname{asinh}(d / \sqrt 8)$, where the error is about the
# same for every size.


# %% tags=["shared"]
def with_intervals(rows: pd.DataFrame, tries: int = 1) -> pd.DataFrame:
    """Add `low`, `high` and `p` to rows with a `value` and its `se`."""
    is_d = ~rows["quantity"].str.startswith("gain")
    df = rows["n_subjects"].clip(upper=MAX_FOLDS) - 1
    z = np.where(is_d, np.arcsinh(rows["value"] / 8**0.5), rows["value"])
    error = rows["se"].where(~is_d, rows["se"] / np.sqrt(8 + rows["value"] ** 2))
    ends = z + np.outer([-1, 1], error * student.isf(0.025 / tries, df))
    low, high = np.where(is_d, 8**0.5 * np.sinh(ends), ends)
    return rows.assign(low=low, high=high, p=2 * student.sf((z / error).abs(), df))


# %%
def estimate(runs: pd.DataFrame, states: np.ndarray) -> pd.DataFrame:
    """For each measure: d, d after matching, and the gain over each baseline."""
    people = runs.index.get_level_values("subject")
    absences = [set(), *folds(people)]
    d = np.array([all_sizes(runs, states, ~people.isin(who)) for who in absences])
    d[~np.isfinite(d)] = np.nan
    sizes = d * np.sign(d[0])
    count = runs.notna().groupby("subject").any().sum().to_numpy()
    found = {"all runs": d[:, 0], "gain": sizes[:, 0] - sizes[:, 2]}
    if "head motion" in runs:
        found |= {
            "matched for motion": d[:, 1],
            "gain_over_motion": sizes[:, 0] - sizes[:, 3],
        }
    parts = [
        dict(quantity=k, value=x[0], se=np.sqrt((len(x) - 2) * x[1:].var(axis=0)))
        for k, x in found.items()
    ]
    about = dict(measure=runs.columns, n_subjects=count)
    rows = pd.concat([pd.DataFrame(about | part) for part in parts], ignore_index=True)
    return with_intervals(rows.assign(se=rows["se"].where(rows["n_subjects"] >= 6)))


job.display(estimate(example, its_states), "Intervals for the first kind", rows=4)

# %% [markdown]
# The table that we save has a row for each measure before matching and one after, if
# eight or more runs are left.


# %%
def effects_of(kind: str, runs: pd.DataFrame) -> pd.DataFrame:
    states = runs.index.get_level_values("state").to_numpy()
    weights = runs.notna().to_numpy().T * 1.0
    found = dict(list(estimate(runs, states).set_index("measure").groupby("quantity")))
    d_plain_fc = all_sizes(runs, states, weights.any(axis=0))[2]
    rows = found["all runs"].assign(n_runs=weights.sum(axis=1), d_plain_fc=d_plain_fc)
    numbers = ["value", "se", "low", "high"]
    for name in sorted(found.keys() & {"gain", "gain_over_motion"}):
        rows[[name, f"{name}_se", f"{name}_low", f"{name}_high"]] = found[name][numbers]
    if "head motion" in runs:
        left = matched(weights, is_changed(states), runs["head motion"].to_numpy())
        after = found["matched for motion"].assign(n_runs=left.sum(axis=1))
        rows = pd.concat([rows, after])
    too_few = rows["n_runs"] < np.where(rows["quantity"] == "all runs", 4, 8)
    rows.loc[too_few, [*numbers, "p"]] = np.nan
    rows = rows.loc[runs.columns].reset_index()
    rows = rows.rename(columns={"quantity": "matching", "value": "d"})
    papers = table.groupby("measure")["paper"].first()
    return rows.assign(kind=kind, paper=rows["measure"].map(papers))


# %%
effects = pd.concat([effects_of(*one) for one in sets.items()], ignore_index=True)
effects["separates"] = (effects["low"] > 0) | (effects["high"] < 0)
tries = effects.groupby(["kind", "paper", "matching"])["measure"].transform("size")
effects["p_corrected"] = (effects["p"] * tries).clip(upper=1)
first = ["kind", "paper", "measure", "matching", "d", "low", "high", "p"]
first += ["n_subjects", "n_runs", "separates"]
job.table("effects", effects[[*first, *effects.columns.drop(first)]], rows=0)
caption = "Effect sizes against waking, and gains over plain FC, with 95% intervals."
job.show(plots.effects(effects), "effects", caption)

# %% [markdown]
# On the left, a measure separates the states if its bar misses zero. Head motion itself
# shows whether the matching worked: its second bar should sit near zero. In the next
# panel, a measure beats plain FC if its bar lies right of zero.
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


if "fMRI" in sets:
    caption = "The same effects without the most restless runs."
    job.explore(with_limit, "stricter", caption, censored=[0.02, 0.05, 0.1, 0.2, 0.6])

# %% [markdown]
# ## Can the intervals be trusted?
#
# We deal each person's states out afresh, so that no measure can truly separate them,
# and count how often an interval still misses zero. It should do so 5% of the time, or
# less.


# %%
def shuffled(runs: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    names, people = runs.index.unique("state"), runs.index.unique("subject")
    renamed = {person: dict(zip(names, rng.permutation(names))) for person in people}
    return np.array([renamed[person][state] for person, state, *_ in runs.index])


rng, rows = np.random.default_rng(seed), []
draws = int(n_resamples or {"quick": 200, "paper": 1000}[preset])
for kind in effects.dropna(subset="low")["kind"].unique():
    nulls = [estimate(sets[kind], shuffled(sets[kind], rng)) for _ in range(draws)]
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
# widened for that number (Bonferroni's correction). An effect counts from $|d| = 0.2$,
# by convention the smallest that matters.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def widened(rows: pd.DataFrame, column: str = "d", error: str = "se") -> dict:
    suffix = rows["kind"].str.replace("^(fMRI|electrical)", "", regex=True)
    own = rows.assign(quantity=column, value=rows[column], se=rows[error])
    ends = with_intervals(own, max(1, len(rows)))[["value", "low", "high"]].to_numpy()
    return {name: Estimate(*one) for name, one in zip(rows["measure"] + suffix, ends)}


def comparison_evidence(effects: pd.DataFrame) -> dict:
    found, own = {}, effects[effects["paper"] != "baseline"]
    moving = effects.query("measure == 'head motion' and d.notna()")["kind"]
    own = own[(own["matching"] == "all runs") | own["kind"].isin(moving)]
    family = own["paper"] + np.where(own["matching"] == "all runs", "", "_matched")
    family = family.mask(own["kind"] == "electrical", "electrical")
    for key, rows in own.groupby(family):
        found |= largest(key, {name: size(d) for name, d in widened(rows).items()})
    scans = own.query("kind == 'fMRI' and matching == 'all runs'")
    if scans.empty:
        return found
    isc = scans.query("measure == 'ISC'")
    found |= largest("isc_beats_fc", widened(isc, "gain", "gain_se"))
    over_fc = widened(scans, "gain", "gain_se")
    over_motion = widened(scans, "gain_over_motion", "gain_over_motion_se")
    over_both = {k: Estimate(*np.minimum(over_fc[k], over_motion[k])) for k in over_fc}
    return found | largest("beats_baselines", over_both)


# %%
job.show_criteria()
listening = effects.query("measure == 'ISC' and matching == 'all runs'")
note = "".join(
    f"d is {row.d:.2f} for ISC and {row.d_plain_fc:.2f} for plain FC"
    for row in listening.itertuples()
)
job.judge(comparison_evidence(effects), isc_beats_fc=note)
scans = effects.query("kind != 'electrical' and matching == 'all runs'")
shown = scans.query("separates or measure in ['ISC', 'plain FC']")
columns = ["kind", "measure", "d", "low", "high", "d_plain_fc", "n_subjects", "n_runs"]
job.table("headline", shown[columns], rows=30)
job.finish()

# %% [markdown]
# Matching removes only the motion that censoring sees. It also removes runs, so a bar
# that now crosses zero may just have grown longer: compare the dots too. The electrical
# recordings usually have too few subjects for intervals.
#
# ## In short
#
# - Effect sizes put unlike measures on one scale, and their intervals must vary people,
#   and redo whatever depends on the group.
# - Two measures can be ranked only on the same runs, and by the interval of their
#   difference.
# - An effect that is gone after matching may have been motion, or may have lost too
#   many runs.
#
# ## Exercises
#
# **1.** Which measure follows head motion most closely *within* the waking runs, where
# there is no drug?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
runs = sets.get("fMRI", pd.DataFrame())
if len(runs):
    waking = runs[runs.index.get_level_values("state").str.lower().isin(waking_names)]
    print(waking.corr("spearman")["head motion"].round(2).sort_values())

# %% [markdown]
# **2.** Keep each listener's finished ISC when people are left out. How does its
# standard error change?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
if "ISC" in runs:
    finished = runs[["ISC"]].rename(columns={"ISC": "finished"})
    states = runs.index.get_level_values("state").to_numpy()
    for name, own in [("recomputed", runs[["ISC"]]), ("kept", finished)]:
        print(f"{name}: {estimate(own, states)['se'][0]:.2f}")
