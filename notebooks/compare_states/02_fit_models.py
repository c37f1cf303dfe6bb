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
# # The latent model's measures, for one state
#
# - **Question.** Which numbers does Zonca et al.'s personal model give for each resting
#   run?
# - **Data.** The encoded runs of `01_measure_recordings`.
# - **Time.** 5 minutes to read, 30 s to run, and as long for each scan at the `paper`
#   preset.
#
# The fit is that of `latent_models/04_fit_scan`, where it is explained. It has a
# notebook of its own here so that a batch can run the states side by side.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: the first
control = ""  # such as "shuffled_states": stand-ins that lack the effect
preset = "quick"  # the size of the fit
schedule = "race"  # at "paper": poor candidates drop out early; or the paper's "exact"
seed = 0  # of the fit
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
import zlib

import numpy as np
import pandas as pd

from brainstates.job import Job
from brainstates.kernels.network import AHP
from brainstates.plots import glance

job = Job("compare_states/02_fit_models", globals())
tools = job.borrow("latent_models/04_fit_scan")
latent = job.gather("01_measure_recordings")[0].arrays("latent")
scans = {label: latent[f"scan_{i}"] for i, label in enumerate(latent["labels"])}
rows = [row for row in job.rows if row.label in latent["labels"]]
kinds = dict(zip(latent["labels"], latent.get("kinds", [])))

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
if rows:
    first = {rows[0].label: scans[rows[0].label]}
    figure = glance.images(first, "Latent dimension", "Activity (a.u.)", 2.0)
    job.show(figure, "opening", "The first run that is fitted, in the latent space.")

# %% [markdown]
# Each row is one latent dimension, a mixture of regions. Rows that turn red and blue
# together are correlated, and these correlations are all that the model is asked to
# reproduce.
#
# ## What is fitted
#
# The model has one *node* for each latent dimension. All nodes follow the same rule,
# that of the AHP model: a population of neurons that fires in bursts, tires, and
# recovers. Six *node parameters* set that rule, such as the strength of the noise and
# the pace of the recovery. They are one set for the whole brain.
#
# The nodes act on each other through a matrix of connections, the *generative effective
# connectivity* (GEC). It is called effective because it holds whatever makes the
# simulated correlations match the measured ones. It is no map of fibres, and a link
# from one node to another need not equal the link back.
#
# The fit alternates two steps. It tries random node parameters and keeps the best. Then
# it strengthens each connection whose correlation is too low in the simulation, and
# weakens the others. Every run is fitted alone, with random numbers of its own, and the
# fit is never told the state. Only resting runs are used, as in the paper.
#
# ## From a fit to a few numbers
#
# A matrix cannot go into a comparison of single numbers, so we reduce it. The *mean*
# says how strongly the nodes are coupled overall. The *spread* says how unequal the
# links are. The *asymmetry* is the size of the difference between the matrix and its
# transpose, and is zero if every link is as strong as its return.
#
# From the connections we keep their mean, their spread and their asymmetry, which the
# paper compares between diagnoses. We also keep all six node parameters.
# `latent_models/07_recover_parameters` shows how little a scan says about most of them.
# So they serve as a check on the comparison: some will seem to separate the states by
# chance.


# %%
def measures(row: object, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, zlib.crc32(row.label.encode())])
    fit = tools.fit(AHP, scans[row.label], preset, rng, schedule)
    C = fit["C"]
    links = {
        "GEC mean": C.mean(),
        "GEC spread": C.std(),
        "GEC asymmetry": np.linalg.norm(C - C.T),
    }
    return links | {f"node {name}": p for name, p in zip(AHP.ranges, fit["p"])}


found = []
for row in rows:
    about = {**row.key, "kind": kinds.get(row.label, "fMRI"), "paper": "Zonca"}
    found += [
        about | {"measure": name, "value": value}
        for name, value in measures(row, seed).items()
    ]
if found:
    found = pd.DataFrame(found)
    job.table("measures", found, rows=0)
    wide = found.pivot_table("value", "subject", "measure", sort=False)
    job.display(wide.reset_index(), "Measures")
print(f"{job.label}: fitted {len(rows)} resting runs.")
job.finish()

# %% [markdown]
# Read down a column. A node parameter that jumps across its whole range from person to
# person is more likely a draw of the search than a trait.
#
# ## In short
#
# - Each resting run gives three numbers about its connections, and six about its nodes.
# - All of them are computed from the run's correlations. The next notebook asks whether
#   any separates the states better than the mean of those correlations does.
#
# ## Exercises
#
# **1.** Fit the last run again with other random numbers. Which values come back?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for row in rows[-1:]:
    both = {"first": measures(row, seed), "again": measures(row, seed + 1)}
    print(pd.DataFrame(both).round(2))

# %% [markdown]
# **2.** Give the fit a scan whose signals have each been rolled in time by a different
# amount, so that no true link is left. How large is the GEC that it finds?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for row in rows[-1:]:
    rng, scan = np.random.default_rng(seed), scans[row.label]
    rolled = np.column_stack([np.roll(x, rng.integers(len(scan))) for x in scan.T])
    for name, one in [("as scanned", scan), ("rolled", rolled)]:
        C = tools.fit(AHP, one, preset, rng, schedule)["C"]
        print(f"{name}: GEC spread {C.std():.2f}")
    print("A scan this short has chance correlations, and the fit explains those too.")
