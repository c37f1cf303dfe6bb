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
# # Does the latent space help or hurt?
#
# - **Question.** Does a model fitted in 15 dimensions predict a person's new data
#   better than one fitted to all regions?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Zonca et al. (2025) fit in the latent space only. Their simulations would
#   take too long on all regions.
# - **Data.** The resting scans, each cut in two.
# - **Time.** 10 minutes to read, 60 s to run.
#
# Compressing a scan throws away noise, and signal with it. The linear fit of the last
# notebook is fast enough for both spaces, so you can measure which loss is the greater.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
n_latent = 15  # latent dimensions
epochs = 15  # passes through the training volumes
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # 2 encoders, or 6 ("paper")
seed = 0  # of all random numbers
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import around, largest

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.style import panels, strip
from brainstates.steps.latent import MIN_VOLUMES, harmonise
from brainstates.steps.linear_hopf import fit_linear

job = Job("latent_models/13_test_latent_space", globals())
fitting, rng = job.borrow("04_fit_scan"), np.random.default_rng(seed)
scans = harmonise([row.load() for row in job.rows])
halves = {
    i: (scan[: len(scan) // 2 - 5], scan[len(scan) // 2 + 5 :])
    for i, scan in enumerate(scans)
    if len(scan) >= 2 * MIN_VOLUMES
}
n_people = len({job.rows[i].subject for i in halves})
if not n_latent < scans[0].shape[1] <= 400 or n_people < 4:
    needs = "four or more people with scans of 160 s, and from n_latent to 400 regions"
    job.stop(f"it needs {needs}.")
print(f"{job.label}: {len(halves)} of {len(scans)} scans are long enough")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
titles = ["First half: for fitting", "Second half: to be predicted"]
fcs = [np.nan_to_num(np.corrcoef(half.T)) for half in next(iter(halves.values()))]
figure = glance.images(dict(zip(titles, fcs)), "Region", "Correlation")
job.show(figure, "opening", "The FC of the two halves of one scan.")

# %% [markdown]
# The halves share a pattern, and differ by chance, since a few minutes give only rough
# correlations. A good model would keep the pattern and drop the chance. It would then
# be closer to the right picture than the left one is.
#
# ## One target for both
#
# Scores from two spaces cannot be compared, since 15 dimensions have fewer and stronger
# correlations than 100 regions. So both routes must predict the same thing: the FC
# *between regions* in the second half of the scan. Neither the fits nor the encoder see
# that half, and 20 s between the halves stay unused. We train several encoders, since
# each finds other axes.
#
# Cutting the scan in time is what makes this a test. A model that is scored on the data
# it was fitted to is rewarded for copying their noise, and the one with more free
# connections then always wins. On the second half, copied noise earns nothing. The gap
# between the halves keeps the slow BOLD signal of one from reaching into the other.

# %%
volumes = np.vstack([first for first, _ in halves.values()])
count = {"quick": 2, "paper": 6}[preset]
train = job.borrow("01_choose_dimension").train_autoencoders
coders = [one[0] for one in train([volumes] * count, [n_latent], epochs, preset, seed)]
print(f"{count} encoders, trained on {len(volumes):,} volumes")

# %% [markdown]
# ## Two routes to one prediction
#
# The direct route fits the regions. The latent route fits the encoded scan, and must
# then come back. We draw volumes with the model's correlations and the scan's own means
# and sizes, decode them, and give each region the noise that the decoder leaves
# unexplained.


# %%
def model_fc(scan: np.ndarray) -> np.ndarray:
    return fit_linear(fitting.connectivity(scan), fitting.sef50(scan)).connectivity[0]


def through(coder: object, scan: np.ndarray, correlations: object) -> np.ndarray:
    latent = coder.encode(scan)
    zero, fc = np.zeros(n_latent), correlations(latent)
    drawn = rng.multivariate_normal(zero, fc, 3000, check_valid="ignore")
    decoded = coder.decode(latent.mean(axis=0) + latent.std(axis=0) * drawn)
    covariance = np.cov(decoded.T) + np.diag((scan - coder.decode(latent)).var(axis=0))
    return covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))


def plain_fc(scan: np.ndarray) -> np.ndarray:
    return fitting.connectivity(scan)[0]


# %% [markdown]
# Three baselines need no Hopf model: the first half's own FC, the same after a trip
# through the latent space, and the mean FC of the other people. The score is the
# correlation over all pairs of regions.

# %%
job.rewind(rng, "routes")  # the same draws if this cell runs again
rows, firsts = [], {i: plain_fc(first) for i, (first, _) in halves.items()}
for i, (first, second) in halves.items():
    present = np.ptp(first, axis=0) > 0
    own, upper = np.ix_(present, present), np.triu_indices(present.sum(), 1)
    who = job.rows[i].subject
    others = [fc for j, fc in firsts.items() if job.rows[j].subject != who]
    direct = {"Hopf, regions": model_fc(first[:, present]), "plain FC": firsts[i][own]}
    direct["other people"] = np.ma.masked_invalid(others).mean(axis=0).filled(0)[own]
    for number, coder in enumerate(coders):
        latent = {
            "Hopf, latent": through(coder, first, model_fc)[own],
            "plain FC, latent": through(coder, first, plain_fc)[own],
        }
        scores = {
            route: np.corrcoef(fc[upper], plain_fc(second)[own][upper])[0, 1]
            for route, fc in (direct | latent).items()
        }
        rows += [
            job.rows[i].key | dict(encoder=number, route=route, r=r)
            for route, r in scores.items()
        ]
table = pd.DataFrame(rows)
job.table("held_out_fc", table, rows=5)
routes = ["Hopf, regions", "Hopf, latent", "plain FC", "plain FC, latent"]
by_person = table.pivot_table("r", "subject", "route")[[*routes, "other people"]]

# %% tags=["display"]
figure, ax = panels(height=3.2)
for x, route in enumerate(by_person):
    strip(ax, x, by_person[route], "#0072B2" if route.startswith("Hopf") else "0.55")
ax.set_xticks(range(5), by_person.columns)
ax.set(xlabel="Prediction from the first half", ylabel="r with the second half's FC")
caption = "How well each route predicts held-out FC between regions. Dots are people."
job.show(figure, "held_out", caption)

# %% [markdown]
# Compare the two blue groups for the latent space, and each with its grey twin for the
# model. The encoder was trained on everybody, so the latent routes borrow from the
# group. The last column shows how far the group gets alone.
#
# ## Verdicts
#
# These are our own questions, and they hold for the linear Hopf model. Intervals are
# over people and encoders.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def space_evidence(table: pd.DataFrame) -> dict:
    r = table.groupby(["route", "subject", "encoder"])["r"].mean()

    def gain(first: str, second: str, tries: int = 1) -> object:
        gaps = (r[first] - r[second]).unstack()  # (people, encoders)
        variance = gaps.mean(axis=1).sem() ** 2 + gaps.mean().sem() ** 2
        return around(gaps.mean(axis=None), variance, len(gaps), tries)

    both = {k: gain(k, "plain FC", 2) for k in ("Hopf, regions", "Hopf, latent")}
    return {"helps": gain("Hopf, latent", "Hopf, regions")} | largest("beats", both)


# %%
job.show_criteria()
in_latent, in_regions = by_person[["Hopf, latent", "Hopf, regions"]].mean()
job.judge(space_evidence(table), helps=f"r = {in_latent:.2f} against {in_regions:.2f}")
job.finish()

# %% [markdown]
# ## In short
#
# - A model is scored on its predictions, not on how well it copies what it was shown.
# - Compare two spaces on one target, in data that neither the fit nor the encoder has
#   seen.
# - A model earns its place only by beating the plain FC that it was fitted to.
#
# ## Exercises
#
# **1.** Average the first half's own FC with that of the other people. How does that
# simple guess score?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
blend = (direct["plain FC"] + direct["other people"]) / 2
blended = np.corrcoef(blend[upper], plain_fc(second)[own][upper])[0, 1]
print("The last scan:", pd.Series(scores | {"blend": blended}).round(2), sep="\n")

# %% [markdown]
# **2.** In how many people does the latent route win?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
better = by_person["Hopf, latent"] > by_person["Hopf, regions"]
print(f"{better.sum()} of {len(better)}")
