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
# # How alike do listeners' brains respond?
#
# - **Question.** Where do different people's fMRI signals rise and fall together while
#   they hear one story, and what does propofol do to that?
# - **Paper.** Kandeepan et al. (2020), sections 2.7 and 2.9, Fig. 1.
# - **Data.** Region series of every subject and state: simulated, the paper's own scans
#   (`data = "public"`), or yours.
# - **Time.** 15 minutes to read, 10 s to run.
#
# People's spontaneous activity is unrelated. So whatever two brains have in common,
# moment by moment, must come from the story. You will clean the series, measure this
# inter-subject correlation (ISC), and find the regions that have it.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
regions = ""  # an atlas, or a table of name, x, y, z; empty: those of the data
max_censored = 0.6  # share of volumes; a run with more is left out
n_shifts = 1000  # draws of the shift test
alpha = 0.01  # significance level, corrected over regions
control = ""  # such as "time_shifted": stand-ins that lack the effect
preset = "quick"  # makes no difference here
seed = 0  # of the simulation and the shifts
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.stats import ttest_ind

from brainstates.steps import bold
from brainstates.steps.isc import shift_null

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from scipy.signal import detrend

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import by_state, panels
from brainstates.readers.regions import regions_for
from brainstates.steps.isc import isc
from brainstates.steps.listeners import line_up, save_groups

job = Job("ising/02_measure_isc", globals())
recordings = [row.load() for row in job.rows]
atlas = regions_for(regions, job.row.known_regions(), recordings[0].channels)
print(f"{job.label}: {len(recordings)} runs. The first is\n{recordings[0]}")

# %% tags=["display"]
figure = glance.signals({job.row.label: recordings[0]})
job.show(figure, "opening", "Five regions of the first run, before cleaning.")

# %% [markdown]
# Most of what you see is this person's own activity. The part that the story drives
# shows only when we compare people.
#
# ## Cleaning
#
# fMRI measures the blood's oxygen (the BOLD signal), which follows neural activity by a
# few seconds. The scanner takes one picture of the brain, a *volume*, in each
# repetition time (TR), here about 2 s. We start from each region's mean.
#
# A volume in which the head moved is *censored*: all zero, or all NaN. We bridge it
# with a straight line, so that the filter does not ring. Then we follow the paper:
# remove the trend, keep 0.01–0.1 Hz, and scale to unit variance. A region that is
# missing or constant in a run becomes NaN there, and that subject is left out of that
# region alone.
#
# Here are the steps for one region of the run with the most censoring. `bold.clean`
# does them for all.

# %%
runs = [bold.clean(recording) for recording in recordings]
worst = np.argmax([run.censored.mean() for run in runs])
run, time = runs[worst], recordings[worst].times
region = np.isfinite(run.series[0]).argmax()  # the first that this run has

raw, sound = recordings[worst].read()[region], ~run.censored
bridged = np.interp(time, time[sound], raw[sound])
filtered = bold.band_pass(detrend(bridged)[:, None], run.tr_s)[:, 0]
cleaned = (filtered - filtered.mean()) / filtered.std()
np.testing.assert_allclose(cleaned, run.series[:, region], atol=1e-8)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 2.4)
left.plot(time, bridged, "k", lw=0.8)
left.plot(time[~sound], bridged[~sound], ".", color="#D55E00", ms=4)
left.set(xlabel="Time (s)", ylabel="BOLD (a.u.)", title="Bridged (dots: censored)")
right.plot(time, cleaned, "k", lw=0.8)
right.set(xlabel="Time (s)", ylabel="BOLD (SD)", title="Cleaned")
job.show(figure, "cleaning", "One region, before and after cleaning.")

# %% [markdown]
# The offset, the trend and the fastest flicker are gone. Before we compare states, we
# count what each run has lost. If sedated people moved more, some of any fall in ISC
# comes from lost volumes and not from the drug.

# %%
quality = pd.DataFrame([row.key for row in job.rows])
quality["volumes"] = [len(run.series) for run in runs]
quality["censored"] = [run.censored.mean() for run in runs]
quality["missing_regions"] = [np.isnan(run.series[0]).sum() for run in runs]
quality["used"] = quality["censored"] <= max_censored
job.table("runs", quality, metadata=True, rows=0)

# %% tags=["display"]
figure, ax = panels(height=2.4)
figure.set_figwidth(5)
by_state(ax, quality, "censored", job.colours, "Share of volumes censored")
job.show(figure, "censoring", "Censoring by state. Dots are runs, and bars are means.")

# %% [markdown]
# ## Runs that can be compared
#
# ISC compares the same moment in different people, so the runs of one state and task
# must line up. `line_up` stacks them, and refuses runs of unequal length. Resting runs
# have no moments to align, and are cut to the shortest. A subject counts once, and a
# group needs three.

# %%
groups, subjects = line_up(job, recordings, runs, quality)
for (name, task), series in groups.items():
    print(f"{name}, {task}: {series.shape} (subjects, volumes, regions)")

# %% [markdown]
# ## Inter-subject correlation
#
# For each region we correlate every pair of the $m$ subjects (Eq. 1) and average
# (Eq. 2). For standardised series $z$,
#
# $$r_{ij} = \langle z_i(t) \, z_j(t) \rangle_t, \qquad \bar r = \frac{2}{m(m-1)} \sum_{i<j} r_{ij}.$$


# %% tags=["shared"]
def pair_correlations(series: np.ndarray) -> pd.DataFrame:
    """Eq. 1, with a row for each pair of subjects and a column for each region."""
    z = bold.standardise(series)
    m, volumes, _ = z.shape
    r = np.einsum("itr,jtr->ijr", z, z) / volumes
    return pd.DataFrame(r[np.triu_indices(m, 1)])


# %%
example = next(iter(groups.values()))
example_isc = pair_correlations(example).mean()
np.testing.assert_allclose(example_isc, isc(example), atol=1e-10)
best = example_isc.idxmax()
print(f"In the first group, {atlas.names[best]} has the most: {example_isc[best]:.2f}")

# %% tags=["display"]
figure, axes = panels(2, 1, 1.7, sharex=True, sharey=True)
seconds = run.tr_s * np.arange(example.shape[1])
for ax, i in zip(axes, [best, example_isc.abs().idxmin()]):
    ax.plot(seconds, example[:, :, i].T, color="0.75", lw=0.5)
    ax.plot(seconds, np.nanmean(example[:, :, i], axis=0), "k")
    ax.set(title=f"{atlas.names[i]}: ISC {example_isc[i]:z.2f}", ylabel="BOLD (SD)")
ax.set_xlabel("Time (s)")
job.show(figure, "listeners", "All listeners (grey) and their mean, in two regions.")

# %% [markdown]
# Where the ISC is high, the listeners rise and fall together, and their mean keeps
# those swings. Where it is zero, they cancel. The library's `isc` gives the same
# numbers without going through the pairs, and later lessons use it.
#
# ## Which regions have it?
#
# A small ISC can be luck. Rolling each subject's series round by a random number of
# volumes keeps its smoothness and destroys its alignment with the story. What is left
# is luck alone.


# %% tags=["shared"]
def rolled(series: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    return np.array([np.roll(one, by, axis=0) for one, by in zip(series, shifts)])


# %%
rng = np.random.default_rng(seed)
shifts = rng.integers(example.shape[1], size=(1, len(example)))
by_luck = pair_correlations(rolled(example, shifts[0])).mean()
np.testing.assert_allclose(shift_null(example, shifts)[0], by_luck, atol=1e-5)
print(f"In {atlas.names[best]}: {example_isc[best]:.2f}; rolled, {by_luck[best]:z.2f}")

# %% [markdown]
# The paper rolls once, compares the true and the rolled $r_{ij}$ with a t-test, and
# applies Bonferroni's correction. That treats the pairs as independent, though each
# subject is in $m - 1$ of them.
#
# A *shift test* makes no such assumption. Roll a thousand times, and ask how often the
# rolled $\bar r$ reaches the true one. To correct for the many regions, compare with
# the *largest* rolled $\bar r$ of each draw. `shift_null`, which we have just checked,
# gives all draws at once. We compute both tests.


# %% tags=["shared"]
def test_isc(series: np.ndarray, draws: int, rng: np.random.Generator) -> pd.DataFrame:
    pairs = pair_correlations(series)
    observed = pairs.mean().to_numpy()
    shifts = rng.integers(series.shape[1], size=(draws, len(series)))
    null = np.nan_to_num(shift_null(series, shifts), nan=-1)  # (draws, regions)
    largest = null.max(axis=1, keepdims=True)
    rolled_once = pair_correlations(rolled(series, shifts[0]))

    table = pd.DataFrame({"isc": observed})
    table["p"] = (1 + (null >= observed).sum(axis=0)) / (1 + draws)
    table["p_corrected"] = (1 + (largest >= observed).sum(axis=0)) / (1 + draws)
    table["p_t_test"] = ttest_ind(pairs, rolled_once, nan_policy="omit").pvalue
    return table.where(table["isc"].notna(), axis=0)


# %%
job.rewind(rng, "tests")  # the same draws if this cell runs again
parts = []
for (name, task), series in groups.items():
    about = dict(state=name, task=task, region=atlas.names, n_subjects=len(series))
    parts.append(pd.DataFrame(about).join(test_isc(series, n_shifts, rng)))
table = pd.concat(parts, ignore_index=True)
table["significant"] = table["p_corrected"] <= alpha
table["significant_t_test"] = table["p_t_test"] * len(atlas) < alpha
job.table("isc", table, rows=3)

# %% [markdown]
# That table has a row for each region of each group. Here is one row for each group,
# with the number of regions that pass either test.

# %%
by_group = table.groupby(["state", "task"], sort=False)
overview = by_group.agg(
    subjects=("n_subjects", "first"),
    mean_isc=("isc", "mean"),
    largest=("isc", "max"),
    largest_in=("isc", lambda values: table["region"][values.idxmax()]),
    regions_shift_test=("significant", "sum"),
    regions_t_test=("significant_t_test", "sum"),
)
job.table("isc_overview", overview.reset_index(), rows=40)

# %% [markdown]
# ## The maps, beside the paper's

# %% tags=["display"]
maps = {key: rows["isc"].to_numpy() for key, rows in by_group}
rings = {key: rows["significant"].to_numpy() for key, rows in by_group}
caption = "ISC by state and task (Fig. 1). Ringed regions pass the shift test."
job.show(brain_grid(atlas.centres, maps, "ISC", rings), "isc", caption)

# %%
save_groups(job, groups, subjects, atlas, run.tr_s)
job.finish()

# %% [markdown]
# Look for a patch in the superior temporal lobe, the auditory cortex, and for how far
# ISC reaches beyond it in each state. Rest is the control: it should be blank.
#
# The paper finds ISC in auditory, language and frontoparietal regions in waking. It
# shrinks with each level of sedation until only the auditory cortex is left, and comes
# back on recovery. `09_test_responses` puts intervals on each of those statements.
#
# ## In short
#
# - ISC needs no model of the stimulus: other listeners are the model.
# - Rolling each series in time shows what luck gives, and the largest value of each
#   draw corrects for many regions.
# - Rest, and the share of censored volumes, are the controls to look at first.
#
# ## Exercises
#
# **1.** Run the paper's test on the first group twenty times. How much does its number
# of significant regions vary? And the shift test's?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
repeats = [test_isc(example, n_shifts, rng) for _ in range(20)]
print("t-test:", *sorted((t["p_t_test"] * len(atlas) < alpha).sum() for t in repeats))
print("shift test:", *sorted((t["p_corrected"] <= alpha).sum() for t in repeats))

# %% [markdown]
# **2.** If each subject is a shared signal plus noise of equal variance, what is the
# ISC? Predict it, then simulate it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
shared, own = rng.normal(size=(1, 5000, 1)), rng.normal(size=(8, 5000, 1))
print(f"{isc(shared + own)[0]:.2f}. ISC is the shared part of the variance: one half.")

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - Scans: Naci et al. (2018), OpenNeuro ds003171. Region series: Chamberlain &
#   Rosenberg (2022), files from M. Hu.
