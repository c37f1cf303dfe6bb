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
# - **Question.** Do the papers' measures tell waking from sedation better than plain correlation does, and is it the
#   brain or the moving head that they see?
# - **Paper.** None makes this comparison.
# - **Data.** The measures of the last two notebooks. Run alone, this notebook computes them first.
# - **Time.** 15 minutes to read, 45 s to run.
#
# In the simulated fMRI we *planted* two effects of sedation: a weaker response to the story, and more censoring.
# Resting activity is the same in all states, so any other effect there is motion or chance.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
waking_states = ["awake", "recovery", "control", "eyes open"]  # compared with all other states
n_resamples = 2000  # of the subjects, for the intervals
preset = "quick"  # of the earlier notebooks
seed = 0  # of the resampling
out = ""  # folder of a batch to read from and write to; empty: compute here

# %%
import numpy as np
import pandas as pd

from brainstates.job import Job
from brainstates.plots import compare_states as plots
from brainstates.plots.widgets import explore
from brainstates.results import stack

job = Job("compare_states/03_compare_measures", globals())
table = stack([*job.gather("01_measure_recordings"), *job.gather("02_fit_models")], "measures")
KEY = ["subject", "state", "session", "task"]
motion = table.loc[table["measure"] == "head motion", [*KEY, "value"]].rename(columns={"value": "motion"})
table = table.merge(motion, how="left")
table["changed"] = ~table["state"].str.lower().isin([name.lower() for name in waking_states])
if table["changed"].nunique() < 2:
    job.stop(f"the comparison needs states inside and outside waking_states, which is {waking_states}.")

# %% [markdown]
# ## One scale for all measures
#
# The effect size is the difference between the other states and the waking ones, in units of the scatter within them:
#
# $$d = \frac{\bar x_{\mathrm{other}} - \bar x_{\mathrm{waking}}}{\sqrt{(s^2_{\mathrm{other}} + s^2_{\mathrm{waking}}) / 2}}$$
#
# Each value first loses its task's mean, so that listening and rest can be pooled. One person gives several runs, and
# those are not independent. So for the interval we resample *people*, each with all their runs.
#
# To *match for motion*, we sort the runs into bins of censoring. In each bin, both sides are weighted to the size of
# the smaller one. A bin with only one side drops out. The two sides then have much the same motion.


# %%
def effect(values: np.ndarray, changed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """d for each row of weights, shape (resamples, runs)."""
    sides = [weights * (changed == side) for side in (True, False)]
    means = [w @ values / w.sum(axis=1) for w in sides]
    variances = [(w * (values - mean[:, None]) ** 2).sum(axis=1) / w.sum(axis=1) for w, mean in zip(sides, means)]
    return (means[0] - means[1]) / np.sqrt(np.mean(variances, axis=0))


def matched(weights: np.ndarray, changed: np.ndarray, motion: np.ndarray) -> np.ndarray:
    cell = 2 * np.digitize(motion, [0.01, 0.03, 0.06, 0.12, 0.25]) + changed
    totals = weights @ np.eye(12)[cell]
    return weights * np.minimum(totals[:, cell], totals[:, cell ^ 1]) / np.maximum(totals[:, cell], 1)


assert matched(np.ones((1, 4)), np.array([0, 0, 1, 1]), np.array([0, 0, 0, 0.5])).tolist() == [[0.5, 0.5, 1, 0]]

# %% [markdown]
# A resample is a row of weights: how often each run's subject was drawn. The interval holds the middle 95% of the
# resampled effects, and $p$ is twice the share of them on the rarer side of zero. Under six people, or with under
# eight runs left after matching, we give neither.


# %%
def estimate(own: pd.DataFrame, matching: bool, rng: np.random.Generator) -> dict:
    """One measure's effect and its interval."""
    person, changed, people = pd.factorize(own["subject"])[0], own["changed"].to_numpy(), own["subject"].nunique()
    values = (own["value"] - own.groupby("task")["value"].transform("mean")).to_numpy()
    drawn = rng.multinomial(people, np.full(people, 1 / people), n_resamples)
    weights = np.vstack([np.ones(people), drawn])[:, person]  # the first row is the data
    weights = matched(weights, changed, own["motion"].to_numpy()) if matching else weights
    with np.errstate(all="ignore"):
        d, runs = effect(values, changed, weights), weights[0].sum()
    low = high = p = np.nan
    if people >= 6 and runs >= 8 and np.isfinite(d).mean() > 0.9:
        again = d[1:][np.isfinite(d[1:])]
        low, high = np.quantile(again, [0.025, 0.975])
        p = min(1, 2 * (1 + min((again <= 0).sum(), (again >= 0).sum())) / (1 + len(again)))
    size = d[0] if runs >= (8 if matching else 4) else np.nan
    return dict(d=size, low=low, high=high, p=p, n_subjects=people, n_runs=runs)


# %%
def all_effects(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (kind, paper, measure), own in table.dropna(subset="value").groupby(["kind", "paper", "measure"], sort=False):
        for matching in ["all runs", "matched for motion"] if kind == "fMRI" else ["all runs"]:
            found = estimate(own, matching != "all runs", np.random.default_rng(seed))
            rows.append(dict(kind=kind, paper=paper, measure=measure, matching=matching) | found)
    effects = pd.DataFrame(rows).eval("separates = low > 0 or high < 0")
    tries = effects.groupby(["kind", "paper", "matching"])["measure"].transform("size")
    return effects.assign(p_corrected=(effects["p"] * tries).clip(upper=1))


effects = all_effects(table)
job.table("effects", effects, rows=0)
caption = "Effect sizes of the other states against waking, with 95% intervals from resampling subjects."
job.show(plots.effects(effects), "effects", caption)


# %% [markdown]
# A measure separates the states if its bar misses zero. It *survives* if the bar after matching does too, on the same
# side. Head motion itself shows whether the matching worked: its second bar should sit near zero. With some 17
# measures, about one will miss zero by chance; and bars from few people are too short.
#
# Most studies deal with motion by leaving out the worst runs. Move the limit. An effect that melts away as the limit
# tightens came from those runs.


# %% tags=["display"]
def with_limit(censored: float) -> object:
    figure = plots.effects(all_effects(table[~(table["motion"] > max(censored, table["motion"].min()))]))
    figure.axes[0].set_title(f"Runs with at most {censored:.0%} of their volumes censored")
    return figure


if (table["kind"] == "fMRI").any():
    explore(
        job,
        with_limit,
        "stricter",
        "The same effects without the most restless runs.",
        censored=[0.02, 0.05, 0.1, 0.2, 0.6],
    )


# %% [markdown]
# The electrical recordings have no measure of motion, and usually too few subjects for intervals. The first notebook
# draws each one.


# %%
volts = effects[effects["kind"] == "electrical"].set_index("measure")
if len(volts):
    job.display(volts[["paper", "d", "low", "high", "n_subjects"]].reset_index(), "Electrical recordings")


# %% [markdown]
# ## What we find
#
# A paper with nine measures has nine tries at missing zero. So for a verdict a measure's $p$, times the number of its
# paper's measures, must also be under 0.05 before matching (Bonferroni's correction). A measure *beats the baselines*
# if it survives, and its effect is larger than that of both plain FC and head motion.


# %%
def named(rows: pd.DataFrame) -> str:
    return ", ".join(f"{name} ({d:+.1f})" for name, d in rows["d"].items()) or "none"


scans = effects[effects["kind"] == "fMRI"].set_index("measure")
before, after = scans[scans["matching"] == "all runs"], scans[scans["matching"] != "all runs"]
clear = before["p_corrected"] < 0.05
survives = clear & after["separates"] & (before["d"] * after["d"] > 0)
testable, matchable = before["low"].notna().any(), after["low"].notna().any()
# %%
for paper in ("Kandeepan", "Liu", "Maksimenko", "Zonca"):
    own = before["paper"] == paper
    job.claim(
        f"{paper} et al.: a measure separates the states in fMRI",
        published="not tested",
        ours=f"{named(before[own & clear])}, of {own.sum()} tried",
        agrees=clear[own].any() if testable and own.any() else None,
        needs="real fMRI of six or more subjects",
        kind="planted" if paper == "Kandeepan" else "empirical",
    )
    job.claim(
        f"{paper} et al.: it survives matching for motion",
        published="not tested",
        ours=named(after[own & survives]),
        agrees=survives[own].any() if after.loc[own, "low"].notna().any() else None,
        needs="real fMRI with runs of like motion in both groups",
        kind="planted" if paper == "Kandeepan" else "empirical",
    )

# %%
baseline = before.loc[before["paper"] == "baseline"]
best = survives & (before["d"].abs() > baseline["d"].abs().max())
job.claim(
    "A paper's measure beats plain FC and head motion",
    published="not tested",
    ours=f"{named(before[best])}; baselines: {named(baseline)}",
    agrees=best.any() if matchable else None,
    needs="real fMRI of six or more subjects",
    kind="empirical",
)
job.claim(
    "Networks or spectral similarity separate the states in EEG",
    published="not tested",
    ours=named(volts),
    agrees=volts.eval("paper != 'baseline' and p_corrected < 0.05").any() if volts["p"].notna().any() else None,
    needs="EEG of six or more subjects",
)
job.show_claims()
job.finish()

# %% [markdown]
# Matching removes only the motion that censoring sees. It also removes runs, so a bar that now crosses zero may just
# have grown longer: compare the dots too.
#
# ## In short
#
# - Effect sizes put unlike measures on one scale, and their intervals must resample people, not runs.
# - An effect that is gone after matching may have been motion, or may have lost too many runs.
#
# ## Exercises
#
# **1.** Which measure follows head motion most closely *within* the waking runs, where there is no drug?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
waking = table[~table["changed"] & (table["kind"] == "fMRI")]
print(waking.groupby("measure").apply(lambda own: own["value"].corr(own["motion"], "spearman")).round(2).sort_values())

# %% [markdown]
# **2.** Resample runs in place of people for plain FC. How does the interval change?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
own = table[(table["measure"] == "plain FC") & (table["kind"] == table["kind"].iloc[-1])]
for name, units in [("people", own), ("runs", own.assign(subject=range(len(own))))]:
    print("{}: {low:.2f} to {high:.2f}".format(name, **estimate(units, False, np.random.default_rng(seed))))
