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
# # Does a person's model come back in a second scan?
#
# - **Question.** A marker of a person must be the same next week. Are the fitted
#   connections and node parameters?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** This goes beyond Zonca et al. (2025), who fit each person once.
# - **Data.** People with two resting scans: simulated ones with a planted pattern of
#   their own; twelve real ones (`data = "public"`); or those in your manifest who have
#   two sessions of one state.
# - **Time.** 15 minutes to read, 60 s to run.
#
# You will fit both scans of each person, and the first one twice. Two fits of one scan
# show how much is lost in the search alone. Plain FC, which needs no model, shows what
# there is to find.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
n_latent = 15  # latent dimensions
epochs = 15  # passes through the training volumes
ahp_tau = "sef50"  # the AHP node's τ: SEF50 in s, as the authors code it; or "inverse"
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # of the fits; "paper" takes about 2 minutes for each person
schedule = "race"  # at "paper": poor candidates drop out early; or the paper's "exact"
seed = 0  # of all random numbers
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from brainstates.results.claims import Estimate
from brainstates.steps.intervals import jackknife, largest, share

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.datasets import loaders
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.style import panels
from brainstates.simulate import patients
from brainstates.steps.latent import AHP_READINGS, MODELS, Coder, harmonise

job = Job("latent_models/09_repeat_fits", globals())
fitting, models = job.borrow("04_fit_scan"), MODELS | {"ahp": AHP_READINGS[ahp_tau]}
if control == "shuffled_states":
    job.stop("this notebook compares no states.")
rows = job.rows
if data == "simulated":
    rows = rows + job.under_control(patients.retest(preset, seed))
if data == "public":
    job.data = "public: song-fmri"
    rows = job.under_control(loaders.song("rest1", "rest2", "sitcomep1"))
pairs = {}
for row in rows:
    same = [one for one in rows if (one.subject, one.state) == (row.subject, row.state)]
    if len(same) > 1:
        pairs.setdefault(row.subject, same[:2])
if len(pairs) < 4:
    needs = "four or more people with two sessions of one state"
    job.stop(f"it needs {needs}, and there are {len(pairs)}.")
judged = [row for pair in pairs.values() for row in pair]
spare = [row for row in rows if not any(row is one for one in judged)]
scans = harmonise([row.load() for row in judged + spare])
print(f"{job.label}: {len(pairs)} people with two scans; {len(spare)} further scans")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
titles = ["One person", "The same person again", "Another person"]
three = {t: np.nan_to_num(np.corrcoef(scan.T)) for t, scan in zip(titles, scans)}
figure = glance.images(three, "Region", "Correlation")
job.show(figure, "opening", "Plain FC of three scans.")

# %% [markdown]
# The first two should be more alike than either is to the third. We will ask the same
# of everything that the model fits.
#
# ## An encoder that has not seen these scans
#
# An encoder that was trained on both scans might learn what is peculiar to them. So it
# trains on the other scans: in the public data, on the same people watching a film. If
# there are under 1,000 such volumes, we split the people in two, and each half gets an
# encoder from the other. Latent axes differ between encoders, so people are then
# compared only within their half, by every measure.

# %%
people, spare_scans = np.arange(len(pairs)), scans[len(judged) :]
too_few = sum(map(len, spare_scans)) < 1000 and scans[0].shape[1] > n_latent
half = people % 2 if too_few else 0 * people
coders = [Coder([], [])]
if scans[0].shape[1] > n_latent:
    others = [
        [scans[2 * i + run] for i in people[half != own] for run in (0, 1)]
        for own in np.unique(half)
    ]
    train = job.borrow("01_choose_dimension").train_autoencoders
    volumes = [np.vstack(spare_scans + own) for own in others]
    coders = [one for (one,) in train(volumes, [n_latent], epochs, preset, seed)]
print(f"{len(coders)} encoder(s)")

# %% [markdown]
# ## Three fits for each person
#
# Each fit has random numbers of its own. We keep every measure as a vector: the links
# of a matrix, or one parameter.


# %%
def links(matrix: np.ndarray) -> np.ndarray:
    return np.nan_to_num(matrix[~np.eye(len(matrix), dtype=bool)])


def measures(person: int, run: int, attempt: int = 0) -> dict[str, np.ndarray]:
    scan = scans[2 * person + run]
    latent = coders[half[person]].encode(scan)
    rng = np.random.default_rng([seed, person, run, attempt])
    found = {
        "plain FC": links(fitting.connectivity(scan)[0]),
        "latent FC": links(fitting.connectivity(latent)[0]),
    }
    for name, model in models.items():
        fit = fitting.fit(model, latent, preset, rng, schedule)
        found[f"{name} GEC"] = links(fit["C"])
        for key, p in zip(model.ranges, fit["p"]):
            found[f"{name} {key}"] = np.array([p])
    return found


first = [measures(person, run=0) for person in people]
second = [measures(person, run=1) for person in people]
again = [measures(person, run=0, attempt=1) for person in people]
both = {
    # (2, people, values)
    (comparison, key): np.array([[one[key] for one in run] for run in (first, other)])
    for comparison, other in {"two scans": second, "two seeds": again}.items()
    for key in first[0]
    if comparison == "two scans" or "FC" not in key
}
print("Measures:", ", ".join(first[0]))

# %% [markdown]
# ## Two measures of repeatability
#
# The *intraclass correlation* (ICC) is the share of a value's variance that lies
# between people. We use the form for absolute agreement, ICC(2,1), from the mean
# squares between $n$ people, between the $k = 2$ runs, and of the rest. For a matrix we
# average it over the links.
#
# $$\mathrm{ICC} = \frac{\mathrm{MS}_P - \mathrm{MS}_E}{\mathrm{MS}_P + (k - 1) \, \mathrm{MS}_E + k \, (\mathrm{MS}_R - \mathrm{MS}_E) / n}$$
#
# A person is *identified* if, of all second scans, their own is the most like their
# first. Many weakly repeatable links can identify a person together, so the two
# measures differ.


# %% tags=["shared"]
def icc(values: np.ndarray) -> float:
    """The mean ICC(2,1) of (runs, people, values), over the values that vary."""
    k, n, _ = values.shape
    by_person, by_run = values.mean(axis=0), values.mean(axis=1, keepdims=True)
    people = k * by_person.var(axis=0, ddof=1)
    runs = n * by_run[:, 0].var(axis=0, ddof=1)
    residuals = values - by_person - by_run + by_person.mean(axis=0)
    error = (residuals**2).sum(axis=(0, 1)) / ((n - 1) * (k - 1))
    total = people + (k - 1) * error + k * (runs - error) / n
    varies = total > 0
    return np.mean((people - error)[varies] / total[varies]) if varies.any() else np.nan


def identified(values: np.ndarray, half: np.ndarray) -> np.ndarray:
    apart = cdist(*values, "correlation" if values.shape[2] > 2 else "euclidean")
    nearest = np.where(half[:, None] == half, apart, np.inf).argmin(axis=1)
    return nearest == np.arange(len(half))


# %%
plain = both["two scans", "plain FC"]
print(f"Plain FC: ICC {icc(plain):.2f}; {identified(plain, half).sum()} identified")


# %% tags=["shared"]
def iccs(both: dict, half: np.ndarray, keep: np.ndarray) -> dict:
    """Each measure's ICC among the people kept.

    A half's own mean goes first, since its encoder sets that.
    """
    groups = [keep & (half == own) for own in np.unique(half[keep])]
    return {
        key: icc(np.hstack([v[:, own] - v[:, own].mean(axis=(0, 1)) for own in groups]))
        for key, v in both.items()
    }


# %%
found, table = jackknife(lambda keep: iccs(both, half, keep), people.astype(str)), []
for (comparison, key), values in both.items():
    row = dict(comparison=comparison, measure=key, n_people=len(people))
    row |= dict(identified=identified(values, half).sum(), by_chance=len(set(half)))
    row["icc"], row["icc_low"], row["icc_high"] = np.clip(found[comparison, key], -1, 1)
    table.append(row)
table = pd.DataFrame(table)
job.table("retest", table, rows=22)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 4.0, sharey=True)
for shift, (comparison, own) in zip((-0.15, 0.15), table.groupby("comparison")):
    y = own["measure"].map(list(first[0]).index) + shift
    style = dict(color="#0072B2" if shift < 0 else "0.6", marker="o", ls="")
    reach = np.abs(own[["icc_low", "icc_high"]].T - own["icc"])
    left.errorbar(own["icc"], y, xerr=reach, **style)
    label = comparison.replace("two seeds", "two fits of one scan")
    right.plot(own["identified"], y, label=label, **style)
left.axvline(0, color="0.8", zorder=0)
right.axvline(len(set(half)), color="0.6", ls="--", label="by chance")
left.set_yticks(range(len(first[0])), list(first[0]))
left.set(xlabel="ICC, with its 95% interval", ylim=(len(first[0]) - 0.5, -0.5))
right.set(xlabel=f"People identified, of {len(people)}", xlim=(-0.3, len(people) + 0.3))
figure.legend(loc="outside lower center", ncols=3)
caption = "How well each measure repeats, in a second scan and in a second fit."
job.show(figure, "retest", caption)

# %% [markdown]
# The grey marks are the ceiling. A parameter that two fits of the *same* scan do not
# agree on is noise of the search, and no second scan can do better.
#
# ## Verdicts
#
# These are our own questions. With `quick`, the search is small, so a miss by a fitted
# measure stays untested.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def retest_evidence(both: dict, half: np.ndarray) -> dict:
    names = np.arange(len(half)).astype(str)
    gecs = [key for kind, key in both if kind == "two seeds" and "GEC" in key]
    single = [key for kind, key in both if kind == "two seeds" and key not in gecs]

    def gaps(keep: np.ndarray) -> dict[str, float]:
        found = iccs(both, half, keep)
        latent = found["two scans", "latent FC"]
        gains = {f"gec_icc: {key}": found["two scans", key] - latent for key in gecs}
        return gains | {f"seeds: {key}": found["two seeds", key] for key in single}

    def clipped(intervals: dict) -> dict:
        return {key: Estimate(*np.clip(one, -1, 1)) for key, one in intervals.items()}

    named = {"fc": "plain FC", "latent": "latent FC", **{f"gec: {k}": k for k in gecs}}
    hits = {c: share(identified(both["two scans", k], half)) for c, k in named.items()}
    parameters = {key: both["two scans", key] for key in single}
    each = jackknife(lambda keep: iccs(parameters, half, keep), names, len(single))
    return hits | clipped(jackknife(gaps, names)) | largest("parameters", clipped(each))


# %%
job.show_criteria()
job.judge(retest_evidence(both, half))
job.finish()

# %% [markdown]
# ## In short
#
# - Before asking whether a marker separates patients, ask whether it comes back in the
#   same person.
# - Hold it against plain FC, and against a second fit of the same scan.
# - A dozen people give only a rough ICC for a single number. A matrix is kinder, since
#   its links are averaged.
#
# ## Exercises
#
# **1.** How many of plain FC's links does it take to identify people?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
values, rng = both["two scans", "plain FC"], np.random.default_rng(seed)
for count in (10, 100, 1000):
    rates = [
        identified(values[..., rng.integers(values.shape[2], size=count)], half).mean()
        for _ in range(20)
    ]
    print(f"{count} links: {np.mean(rates):.0%}")

# %% [markdown]
# **2.** Pair each first scan with another person's second. What is left of the ICC?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
wrong = np.array([values[0], np.roll(values[1], 1, axis=0)])
print(f"{icc(values):.2f} with the right pairs, {icc(wrong):.2f} with wrong ones.")

# %% [markdown]
# ## References
#
# - P. E. Shrout & J. L. Fleiss (1979), Psychological Bulletin 86, 420–428, for the ICC.
# - The public scans: H. Song, W. M. Shim & M. D. Rosenberg (2023), eLife,
#   doi:10.7554/eLife.85487.
