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
# - **Question.** Where do different people's fMRI signals rise and fall together while they hear one story, and what
#   does propofol do to that?
# - **Paper.** Kandeepan et al. (2020), sections 2.7 and 2.9, Fig. 1.
# - **Data.** Region series of every subject and state: simulated, the paper's own scans (`data = "public"`), or
#   yours.
# - **Time.** 20 minutes to read, 20 s to run.
#
# People's spontaneous activity is unrelated. So whatever two brains have in common, moment by moment, must come from
# the story. You will clean the series, measure this inter-subject correlation (ISC), and compare two tests of it.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
regions = ""  # an atlas, or a table of name, x, y, z; empty: those of the data, if it has any
max_censored = 0.6  # share of volumes; a run with more is left out
n_shifts = 1000  # draws of the null
alpha = 0.01  # significance level, corrected over regions
preset = "quick"  # "paper": 1,000 noise cohorts and not 200, for the false-positive rates
seed = 0  # of the simulation and the shifts
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.readers.regions import Regions
from brainstates.steps.intervals import jackknife
from brainstates.steps.isc import isc

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from scipy.signal import detrend, lfilter
from scipy.stats import ttest_ind

from brainstates.errors import InputError, NeedsGroup
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import by_state, panels
from brainstates.readers.regions import regions_for
from brainstates.results import listed
from brainstates.steps import bold
from brainstates.steps.intervals import share
from brainstates.steps.isc import MAX_SUBJECTS, shift_null

job = Job("ising/02_measure_isc", globals())
recordings = [row.load() for row in job.rows]
atlas = regions_for(regions, job.row.known_regions(), recordings[0].channels)
print(f"{job.label}: {len(recordings)} runs. The first is\n{recordings[0]}")

# %% tags=["display"]
job.show(glance.signals({job.row.label: recordings[0]}), "opening", "Five regions of the first run, before cleaning.")

# %% [markdown]
# Most of what you see is this person's own activity. The part that the story drives shows only when we compare people.
#
# ## Cleaning
#
# fMRI measures the blood's oxygen (the BOLD signal), which follows neural activity by a few seconds. The scanner
# takes one picture of the brain, a *volume*, in each repetition time (TR), here about 2 s. We start from each
# region's mean.
#
# A volume in which the head moved is *censored*: all zero, or all NaN. We bridge it with a straight line, so that the
# filter does not ring. Then we follow the paper: remove the trend, keep 0.01–0.1 Hz, and scale to unit variance. A
# region that is missing or constant in a run becomes NaN there, and that subject is left out of that region alone.
#
# Here are the steps for one region of the run with the most censoring. `bold.clean` does them for all.

# %%
runs = [bold.clean(recording) for recording in recordings]
worst = int(np.argmax([run.censored.mean() for run in runs]))
run, region = runs[worst], int(np.isfinite(runs[worst].series[0]).argmax())

time, raw = recordings[worst].times, recordings[worst].read()[region]
bridged = np.interp(time, time[~run.censored], raw[~run.censored])
filtered = bold.band_pass(detrend(bridged)[:, None], run.tr_s)[:, 0]
np.testing.assert_allclose((filtered - filtered.mean()) / filtered.std(), run.series[:, region], atol=1e-8)

# %%
quality = pd.DataFrame([row.key for row in job.rows]).assign(
    volumes=[len(run.series) for run in runs],
    censored=[run.censored.mean() for run in runs],
    missing_regions=[np.isnan(run.series[0]).sum() for run in runs],
)
quality["used"] = quality["censored"] <= max_censored
job.table("runs", quality, metadata=True, rows=0)


# %% tags=["display"]

figure, (left, middle, right) = panels(1, 3, 2.6)
left.plot(time, bridged, "k", lw=0.8)
left.plot(time[run.censored], bridged[run.censored], ".", color="#D55E00", ms=4)
left.set(xlabel="Time (s)", ylabel="BOLD (a.u.)", title="Bridged (dots: censored)")
middle.plot(time, run.series[:, region], "k", lw=0.8)
middle.set(xlabel="Time (s)", ylabel="BOLD (SD)", title="Cleaned")
by_state(right, quality, "censored", job.colours, "Share of volumes censored")
job.show(figure, "cleaning", "Cleaning, and censoring by state.")

# %% [markdown]
# Check the right panel. If sedated people moved more, some of any fall in ISC comes from lost volumes and not from
# the drug.
#
# ## Runs that can be compared
#
# ISC compares the same moment in different people, so the runs of one state and task must line up. Resting runs have
# no moments to align, and are cut to the shortest. A subject counts once, and a group needs three.


# %%
def line_up(members: pd.DataFrame) -> np.ndarray:
    """The runs of one group, shape (subjects, volumes, regions)."""
    if len(members) > MAX_SUBJECTS:
        raise InputError(
            f"{job.data}: has {len(members):,} subjects in one state and task, but testing all pairs is limited to "
            f"{MAX_SUBJECTS}. Split the manifest."
        )
    length, first = members["volumes"].min(), members["volumes"].idxmin()
    for i in members.index:
        if len(runs[i].series) != length and members["task"][i].lower() != "rest":
            raise InputError(
                f"{recordings[i].source}: has {len(runs[i].series)} volumes, but {recordings[first].source} has {length}. "
                "Runs must cover the same part of the stimulus: give start_s and stop_s in the manifest."
            )
    return np.array([runs[i].series[:length] for i in members.index])


# %%
for other in recordings:
    if other.channels != recordings[0].channels or not np.isclose(other.rate_hz, recordings[0].rate_hz, rtol=1e-3):
        raise InputError(
            f"{other.source}: its regions or TR differ from those of {recordings[0].source}. "
            "Use one atlas, order and TR."
        )


# %%
groups, subjects = {}, {}
if not quality["used"].all():
    job.skip("some runs", f"{(~quality['used']).sum()} have more than {max_censored:.0%} of their volumes censored.")
for (name, task), members in quality[quality["used"]].groupby(["state", "task"], sort=False):
    key, once = (name, "rest" if task.lower() == "rest" else task or "stimulus"), members.drop_duplicates("subject")
    if len(once) < len(members):
        job.skip(f"repeated sessions of {name}, {key[1]}", "each subject's first one is used.")
    if len(once) < 3:
        job.skip(f"{name}, {key[1]}", f"ISC needs three or more subjects, and there are {len(once)}.")
    else:
        groups[key], subjects[key] = line_up(once), once["subject"].tolist()
if not groups:
    raise NeedsGroup(
        f"{job.data}: no state and task has three or more usable subjects, which ISC needs. Add subjects to the manifest."
    )

# %% [markdown]
# ## Inter-subject correlation
#
# For each region we correlate every pair of the $m$ subjects (Eq. 1) and average (Eq. 2). For standardised series
# $z$,
#
# $$r_{ij} = \langle z_i(t) \, z_j(t) \rangle_t, \qquad \bar r = \frac{2}{m(m-1)} \sum_{i<j} r_{ij}.$$


# %%
def pair_correlations(series: np.ndarray) -> np.ndarray:
    """Eq. 1 for every pair of subjects, shape (pairs, regions)."""
    z = bold.standardise(series).transpose(2, 0, 1)
    return (z @ z.mT)[:, *np.triu_indices(len(series), 1)].T / series.shape[1]


example = next(iter(groups.values()))
complete = np.isfinite(example).all(axis=(0, 1))
np.testing.assert_allclose(pair_correlations(example).mean(axis=0)[complete], isc(example)[complete], atol=1e-10)

# %% [markdown]
# ## Two tests
#
# Rolling each subject's series round by a random number of volumes keeps its smoothness and destroys its alignment
# with the story. The paper rolls once, compares the true and the rolled $r_{ij}$ with a t-test, and applies
# Bonferroni's correction. That treats the pairs as independent, though each subject is in $m - 1$ of them.
#
# A shift test makes no such assumption. Roll a thousand times, and ask how often the rolled $\bar r$ reaches the true
# one. To correct for the many regions, compare with the *largest* rolled $\bar r$ of each draw. `shift_null` gets all
# draws from one FFT for each pair.

# %%
rng = np.random.default_rng(seed)


def rolled(series: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    return np.array([np.roll(one, shift, axis=0) for one, shift in zip(series, shifts)])


def test_isc(series: np.ndarray, draws: int = n_shifts) -> pd.DataFrame:
    shifts = rng.integers(series.shape[1], size=(draws, len(series)))
    observed, null = isc(series), np.nan_to_num(shift_null(series, shifts), nan=-1)
    gaps = "omit" if np.isnan(series).any() else "propagate"
    p_t = ttest_ind(pair_correlations(series), pair_correlations(rolled(series, shifts[0])), nan_policy=gaps).pvalue
    p = (1 + (null >= observed).sum(axis=0)) / (1 + draws)
    p_corrected = (1 + (null.max(axis=1)[:, None] >= observed).sum(axis=0)) / (1 + draws)
    table = pd.DataFrame({"isc": observed, "p": p, "p_corrected": p_corrected, "p_t_test": p_t})
    return table.where(table["isc"].notna(), axis=0)


shifts = rng.integers(example.shape[1], size=(1, len(example)))
np.testing.assert_allclose(shift_null(example, shifts)[0], isc(rolled(example, shifts[0])), atol=1e-5)

# %%
job.rewind(rng, "tests")  # the same draws if this cell runs again
parts = []
for (name, task), series in groups.items():
    about = pd.DataFrame({"state": name, "task": task, "region": atlas.names, "n_subjects": len(series)})
    parts.append(about.join(test_isc(series)))
table = pd.concat(parts, ignore_index=True)
table["significant"] = table["p_corrected"] <= alpha
table["significant_t_test"] = table["p_t_test"] * len(atlas) < alpha
job.table("isc", table, rows=0)


# %%
overview = table.groupby(["state", "task"], sort=False, as_index=False).agg(
    subjects=("n_subjects", "first"),
    mean_isc=("isc", "mean"),
    largest=("isc", "max"),
    largest_in=("isc", lambda values: table["region"][values.idxmax()]),
    regions_shift_test=("significant", "sum"),
    regions_t_test=("significant_t_test", "sum"),
)
job.table("isc_overview", overview, rows=40)


# %% tags=["display"]
by_group = dict(list(table.groupby(["state", "task"], sort=False)))
maps, marks = ({key: rows[column].to_numpy() for key, rows in by_group.items()} for column in ("isc", "significant"))
job.show(
    brain_grid(atlas.centres, maps, "ISC", marks),
    "isc",
    "ISC by state and task (Fig. 1). Black rings mark regions that pass the shift test.",
)

# %% [markdown]
# Look for a patch in the superior temporal lobe, the auditory cortex, and for how far ISC reaches beyond it in each
# state. Rest is the control: it should be blank.
#
# ## Can the tests be trusted?
#
# We make cohorts of smooth noise with no shared signal, filter them like the data, and count how often each test
# cries wolf. A valid test at level 0.05 does so 5% of the time. `shift_test_any_region` is the share of *cohorts*
# with any false region.


# %%
def noise_cohort() -> np.ndarray:
    m, volumes = example.shape[:2]
    smooth = lfilter([1], [1, -0.7], rng.normal(size=(m, volumes + 50, 10)), axis=1)[:, 50:]
    return bold.band_pass(detrend(smooth, axis=1), runs[0].tr_s)


job.rewind(rng, "false positives")
null_tests = [test_isc(noise_cohort(), draws=199) for _ in range(1000 if preset == "paper" else 200)]
pooled = pd.concat(null_tests)
p_values = {
    "t_test": pooled["p_t_test"],
    "shift_test": pooled["p"],
    "shift_test_any_region": np.array([tests["p_corrected"].min() for tests in null_tests]),
}
rates = pd.DataFrame({"level": [0.05, 0.01]})
for name, p in p_values.items():
    rates[[name, f"{name}_low", f"{name}_high"]] = [share(p <= level) for level in rates["level"]]
job.table("false_positives", rates.assign(data="simulated"))

# %% [markdown]
# Where nothing is shared, pairs with a common subject are dependent but uncorrelated, so the t-test may come out
# close to its level too. Its fault is then in what it ignores: it tests against a single random roll, so its verdict
# on a borderline region changes with the seed.
#
# ## Our results beside the paper's
#
# Each claim comes down to a difference between ISC maps, in the states named `awake`, `light`, `deep` and `recovery`.
# *Auditory* regions lie within 25 mm of either superior temporal gyrus (±58, −20, 4 mm in the standard MNI space).
# *Frontoparietal* ones are the control network of Yeo's atlas. The claim about rest is one of sameness, so a test
# that finds nothing is not enough: resting ISC must be shown to be small beside that of listening.


# %% tags=["shared"]
def contrasts(heard: pd.DataFrame, resting: pd.DataFrame, atlas: Regions) -> dict[str, float]:
    """The deciding quantities, from ISC maps with a column for each state. NaN where one cannot be had."""
    maps, auditory = heard.reindex(columns=["awake", "light", "deep", "recovery"]), np.zeros(len(atlas), bool)
    if atlas.centres is not None:
        auditory = np.linalg.norm(np.c_[np.abs(atlas.centres[:, 0]), atlas.centres[:, 1:]] - [58, -20, 4], axis=1) < 25
    control = [region for region, network in enumerate(atlas.networks) if network == "Cont"]
    mean, ear, front = maps.mean(), maps[auditory].mean(), maps.loc[control].mean()
    sedated = (front.light + front.deep) / 2
    best = heard.iloc[:, 0].nlargest(max(1, len(atlas) // 10)) if heard.size else pd.Series(dtype=float)
    return {
        "auditory": ear.awake - maps.awake[~auditory].mean(),
        "falls": mean.awake - mean.deep,
        "returns": mean.recovery - mean.deep,
        "graded: awake minus light": mean.awake - mean.light,
        "graded: light minus deep": mean.light - mean.deep,
        "remains: in deep sedation": ear.deep,
        "remains: awake minus deep": ear.awake - ear.deep,
        "frontoparietal_goes": front.awake - sedated,
        "frontoparietal_returns": front.recovery - (front.awake + sedated) / 2,
        "rest": resting.reindex(best.index).mean().mean() / best.mean(),
    }


# %% [markdown]
# Would other listeners give the same numbers? The *jackknife* leaves out one person at a time, from every state, and
# computes all maps again. The scatter of the results gives a 95% interval.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def isc_evidence(groups: dict, subjects: dict, atlas: Regions) -> dict:
    people = np.unique(np.concatenate(list(subjects.values())))

    def among(kept: np.ndarray) -> dict[str, float]:
        heard, resting = {}, {}
        for (state, task), series in groups.items():
            own = series[np.isin(subjects[state, task], people[kept])]
            (resting if task == "rest" else heard).setdefault(state, isc(own))  # a state's first stimulus
        return contrasts(*(pd.DataFrame(maps, range(len(atlas)), dtype=float) for maps in (heard, resting)), atlas)

    return jackknife(among, people)


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
job.show_criteria()
heard, resting = overview[overview["task"] != "rest"], table.loc[table["task"] == "rest", "significant"]
deep = table.query("state == 'deep' and task != 'rest'")["p_corrected"]
job.judge(
    isc_evidence(groups, subjects, atlas),
    falls=f"mean ISC {listed(heard.set_index('state')['mean_isc'], '.3f')}",
    remains="".join(f"the best region's corrected p in the shift test is {p:.3f}" for p in deep.nsmallest(1)),
    rest=f"{resting.sum()} of {len(resting)} regional tests are significant",
)
passed = f"{table['significant'].sum()} regions pass, against {table['significant_t_test'].sum()}"
job.effect(
    "test",
    f"{passed}. On noise at level 0.05: {rates.shift_test[0]:.1%} false positives, against {rates.t_test[0]:.1%}",
)

# %%
job.table("groups", pd.DataFrame(list(groups), columns=["state", "task"]), rows=0)
for number, key in enumerate(groups):
    job.arrays(f"group_{number}", series=groups[key], subjects=subjects[key])
centres = np.empty((0, 3)) if atlas.centres is None else atlas.centres
job.arrays("regions", names=atlas.names, centres=centres, tr_s=runs[0].tr_s)
job.finish()

# %% [markdown]
# **An inconclusive row** has an interval on both sides of its bound. It is no evidence against the paper, which had 17
# listeners in every state. The public series have 7 to 11, from another preprocessing, and frontoparietal ISC is small
# even in waking.
#
# ## In short
#
# - ISC needs no model of the stimulus: other listeners are the model.
# - Rolling each series in time gives a null that keeps its smoothness, and the largest value of each draw corrects
#   for many regions.
# - Rest, and the share of censored volumes, are the controls to look at first.
#
# ## Exercises
#
# **1.** Run the paper's test on the first group twenty times. How much does its number of significant regions vary?
# And the shift test's?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
repeats = [test_isc(example) for _ in range(20)]
print("t-test:", sorted(int((t["p_t_test"] * len(atlas) < alpha).sum()) for t in repeats))
print("shift test:", sorted(int((t["p_corrected"] <= alpha).sum()) for t in repeats))

# %% [markdown]
# **2.** If each subject is a shared signal plus noise of equal variance, what is the ISC? Predict it, then simulate
# it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
shared, own = rng.normal(size=(1, 5000, 1)), rng.normal(size=(8, 5000, 1))
print(f"{isc(shared + own)[0]:.2f}. ISC is the shared part of the variance: one half.")

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - Scans: Naci et al. (2018), OpenNeuro ds003171. Region series: Chamberlain & Rosenberg (2022), files from M. Hu.
