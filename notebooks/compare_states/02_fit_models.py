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
# - **Question.** Which numbers does Zonca et al.'s personal model give for each resting run?
# - **Data.** The encoded runs of `01_measure_recordings`.
# - **Time.** 5 minutes to read, 40 s to run; minutes for each scan at the `paper` preset.
#
# The fit is that of `latent_models/04_fit_scan`, where it is explained. It has a notebook of its own here so that a
# batch can run the states side by side.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: the first
preset = "quick"  # the size of the fit
seed = 0  # of the fit
out = ""  # folder for results; empty: results/scratch

# %%
import zlib

import numpy as np
import pandas as pd

from brainstates.job import Job
from brainstates.kernels.network import AHP

job = Job("compare_states/02_fit_models", globals())
tools, latent = job.borrow("latent_models/04_fit_scan"), job.gather("01_measure_recordings")[0].arrays("latent")
rows = [row for row in job.rows if row.label in latent["labels"]]
kinds = dict(zip(latent["labels"], latent.get("kinds", [])))

# %% [markdown]
# From the connections we keep their mean, their spread and their asymmetry, which the paper compares between
# diagnoses. We also keep all six node parameters. `latent_models/07_recover_parameters` shows how little a scan
# says about most of them. So they serve as a check on the comparison: some will seem to separate the states by chance.


# %%
def measures(row: object, seed: int) -> dict[str, float]:
    scan = latent[f"scan_{latent['labels'].tolist().index(row.label)}"]
    fit = tools.fit(AHP, scan, preset, np.random.default_rng([seed, zlib.crc32(row.label.encode())]))
    C = fit["C"]
    links = {"GEC mean": C.mean(), "GEC spread": C.std(), "GEC asymmetry": np.linalg.norm(C - C.T)}
    return links | {f"node {name}": p for name, p in zip(AHP.ranges, fit["p"])}


found = []
for row in rows:
    about = {**row.key, "kind": kinds.get(row.label, "fMRI"), "paper": "Zonca"}
    found += [about | {"measure": name, "value": value} for name, value in measures(row, seed).items()]
if found:
    found = pd.DataFrame(found)
    job.table("measures", found, rows=0)
    job.display(found.pivot_table("value", "subject", "measure", sort=False).reset_index(), "Measures")
print(f"{job.label}: fitted {len(rows)} resting runs.")
job.finish()

# %% [markdown]
# Read down a column. A node parameter that jumps across its whole range from person to person is more likely a draw
# of the search than a trait.
#
# ## Exercises
#
# **1.** Fit the last run again with other random numbers. Which values come back?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for row in rows[-1:]:
    print(pd.DataFrame({"first": measures(row, seed), "again": measures(row, seed + 1)}).round(2))


# %% [markdown]
# **2.** Give the fit a scan whose signals have each been rolled in time by a different amount, so that no true link
# is left. How large is the GEC that it finds?


# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for row in rows[-1:]:
    rng, scan = np.random.default_rng(seed), latent[f"scan_{latent['labels'].tolist().index(row.label)}"]
    rolled = np.column_stack([np.roll(signal, rng.integers(len(scan))) for signal in scan.T])
    for name, one in [("as scanned", scan), ("rolled", rolled)]:
        print(f"{name}: GEC spread {tools.fit(AHP, one, preset, rng)['C'].std():.2f}")
    print("A scan this short has chance correlations, and the fit explains those too.")
