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
# # Put every scan into the latent space
#
# - **Question.** What do the scans look like in 15 dimensions, and how does a new
#   person get there?
# - **Paper.** Zonca et al. (2025), Fig. 1A.
# - **Data.** The same resting scans as in `01_choose_dimension`, whose training code
#   this notebook borrows.
# - **Time.** 5 minutes to read, 10 s to run.
#
# Latent axes are arbitrary: two trainings give two different sets. Models can be
# compared between people only if all went through *one* encoder. You will train it,
# save it, and encode the scans.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
n_latent = 15  # latent dimensions
encoder = ""  # an encoder.npz of an earlier run, to use without training
regions = ""  # a table of each region's name and network; empty: those of the data
epochs = 15  # passes through the training volumes
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # "quick": larger training steps
seed = 0  # of the simulation and the training
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
import numpy as np
import pandas as pd

from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.style import panels, signed_matrix, traces
from brainstates.readers.regions import regions_for
from brainstates.steps.latent import TR_S, Coder, harmonise

job = Job("latent_models/02_encode_scans", globals())
recordings = [row.load() for row in job.rows]
scans = harmonise(recordings)
atlas = regions_for(regions, job.row.known_regions(), recordings[0].channels)
print(f"{job.label}: {len(scans)} scans. The first is\n{recordings[0]}")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
figure = glance.images({job.row.label: scans[0]}, "Region", "BOLD (SD)", TR_S)
job.show(figure, "opening", "The first scan, before encoding.")

# %% [markdown]
# Each column is one *volume*: the activity of all regions at one moment. The encoder
# takes one column at a time and returns a shorter one. It knows nothing of the order of
# the columns, so the timing of the scan passes through it unchanged.
#
# ## Train, or load
#
# This time the network sees every scan, as in the paper. It never sees the states, so
# it cannot learn them. To add a person later, pass the saved file as `encoder`: nothing
# is trained, and earlier results stay comparable.
#
# Training starts from random weights, and any turn or flip of the latent axes
# reconstructs the volumes equally well. So "dimension 3" of one training has nothing to
# do with "dimension 3" of another. A connection between two dimensions has a meaning
# only together with its encoder, which is why we save it as `encoder.npz` and check
# that the saved copy gives the same values.
#
# If the scans have no more regions than `n_latent`, there is nothing to compress, and
# the regions themselves serve as the latent space.

# %%
if encoder:
    coder = Coder.load(encoder)
    if coder.encoder and len(coder.encoder[0]) - 1 != len(atlas):
        raise InputError(
            f"{encoder}: takes {len(coder.encoder[0]) - 1} regions, but the scans have "
            f"{len(atlas)}. Use the atlas it was trained on."
        )
elif len(atlas) <= n_latent:
    coder = Coder([], [])
    fit = f"{len(atlas)} regions fit into {n_latent} dimensions"
    job.skip("the autoencoder", f"{fit}, so they are used as they are.")
else:
    train = job.borrow("01_choose_dimension").train_autoencoders
    coder = train([np.vstack(scans)], [n_latent], epochs, preset, seed)[0][0]
job.arrays("encoder", **coder.arrays())
latent = [coder.encode(scan) for scan in scans]
again = Coder.load(job.folder / "encoder.npz")
np.testing.assert_array_equal(again.encode(scans[0]), latent[0])

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 3.6, width_ratios=[2, 1])
volumes, n = latent[0].shape
times, colour = TR_S * np.arange(volumes), job.colours[job.row.state]
traces(left, times, latent[0].T, np.arange(n) + 1, "a.u.", colour)
left.set(ylabel="Latent dimension", title=job.row.label)
image = signed_matrix(right, np.corrcoef(latent[0].T), 1)
figure.colorbar(image, label="Correlation", shrink=0.7)
right.set(xlabel="Latent dimension", xticks=[], yticks=[], title="Its FC")
job.show(figure, "latent", "One scan in the latent space (Fig. 1A).")

# %% [markdown]
# The left panel is the scan of the first figure again, now as a few traces. The right
# one is their *functional connectivity* (FC), the correlation of each pair. This small
# matrix is what the next notebooks fit a model to. With 15 dimensions it has 105 pairs,
# where 100 regions have 4,950.
#
# Unlike principal components, an autoencoder's axes are correlated, even over all
# scans. Part of every person's latent FC is therefore a property of the encoder, and
# the same for everybody. This is why the next notebooks compare each fit with the mean
# FC of *other* people.

# %%
encoding = pd.DataFrame([row.key for row in job.rows])
encoding["mse"] = [np.mean((coder.decode(z) - x) ** 2) for z, x in zip(latent, scans)]
encoding["missing_regions"] = [(~scan.any(axis=0)).sum() for scan in scans]
job.table("encoding", encoding, rows=5)
job.arrays(
    "scans",
    networks=np.array(atlas.networks, str),
    **{f"latent_{i}": z for i, z in enumerate(latent)},
    **{f"regions_{i}": scan.astype("f4") for i, scan in enumerate(scans)},
)
job.finish()

# %% [markdown]
# In the table, `mse` is the mean squared difference between a scan and what the decoder
# makes of its latent traces. Each region has a variance of 1, so 0.3 means that 30% of
# the variance is lost. It is measured on the training scans, and so is optimistic. Look
# for a scan far above the others: the encoder suits it badly, and its model will
# describe only a small part of it.
#
# **Where we depart from the paper.** A region that a scan lacks enters the encoder as
# zero; `encoding.csv` counts them.
#
# ## In short
#
# - All scans must pass through one encoder, which is saved for people who come later.
# - Latent FC is partly the encoder's own. Flipping or turning the axes changes it, and
#   loses nothing.
#
# ## Exercises
#
# **1.** How strongly are the latent axes correlated over all scans together?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
pooled = np.corrcoef(np.vstack(latent).T)
upper = np.triu_indices(len(pooled), 1)
print(f"Mean |r| between axes: {np.abs(pooled[upper]).mean():.2f}. For PCA it is 0.")

# %% [markdown]
# **2.** Encode pure noise. How alike is its latent FC to that of the real scans?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
white = np.random.default_rng(seed).normal(size=(2000, len(atlas)))
noise = np.corrcoef(coder.encode(white).T)
r = np.corrcoef(noise[upper], pooled[upper])[0, 1]
print(f"r = {r:.2f}, with no brain in one of the two matrices.")
