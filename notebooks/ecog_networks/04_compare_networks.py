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
# # Do the networks survive a change of state?
#
# - **Question.** Are the networks the same in waking, sleep and anaesthesia, and in
#   every band?
# - **Paper.** Liu et al., Figs. 2 and 3. Fig. 2 is its main result.
# - **Data.** The results of `03_find_networks` for every recording. Run alone, this
#   notebook computes them first. The public data is intracranial EEG of people awake
#   and in deep (N3) sleep, and scalp EEG with eyes open and closed.
# - **Time.** 10 minutes to read, 30 s to run.
#
# The last lesson found the networks of one recording. You will set those of several
# states side by side, first for one subject, and then for a group whose electrodes lie
# in different places. In the simulated monkeys we *planted* the same networks in all
# states.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the waking state; empty: "eyes closed" or the like
waking_names = ["eyes", "awake", "wak", "recover", "control"]  # how such states begin
unconscious_states = []  # empty: the known states of sleep and anaesthesia
undecided_states = ["N1", "REM"]  # neither waking nor unconscious; [] counts them in
control = ""  # such as "mixed_noise": stand-ins that lack the effect
preset = "quick"  # of the earlier notebooks
seed = 0  # of k-means
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

from brainstates.steps.electrodes import stretching

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.plots import glance
from brainstates.plots.surfaces import Surface
from brainstates.steps.ecog import BANDS
from brainstates.steps.ecog_cohort import cohort, common_cortex
from brainstates.steps.electrodes import in_common

job = Job("ecog_networks/04_compare_networks", globals())
tools = job.borrow("03_find_networks")
results = job.gather("03_find_networks")
results = [result for result in results if "networks" in result.record["tables"]]
group = cohort(
    job,
    results,
    reference_state,
    waking_names,
    undecided=undecided_states,
    unconscious_states=unconscious_states,
)
bands = ["broadband", *BANDS]
bands = [b for b in bands if all(f"matrix_{b}" in run for run in group.everyone)]

# %% [markdown]
# ## One subject
#
# Each *run* is one recording's result: its electrodes, and a matrix and networks for
# each band. We begin with the subject who has the most electrodes. Each state's
# networks are renumbered to overlap most with the waking ones, on the electrodes that
# both have, so that a colour means the same patch throughout.


# %%
def matched(labels: np.ndarray, run: dict, like: dict) -> np.ndarray:
    """A run's labels, with the numbers of another run's broadband networks."""
    mine, theirs = in_common(run, like)
    if not len(mine):
        return labels
    return tools.renumber(labels, like["labels_broadband"][theirs], mine)


waking = [run for run in group.runs if run["state"] == group.waking]
first = max(waking, key=lambda run: len(run["channels"]))
own = [run for run in group.runs if run["subject"] == first["subject"]]
own = list({run["state"]: run for run in [*own, first]}.values())  # one of each state
print(f"{first['subject']}:", ", ".join(run["state"] for run in own))

# %% tags=["display"]
grid = {}
for run in filter(Surface.of, own):
    for band in bands:
        labels = matched(run[f"labels_{band}"], run, like=first)
        grid[run["state"], band] = Surface.of(run), labels
if grid:
    caption = f"The networks of {first['subject']} in each state and band."
    job.show(plots.parcellations(grid), "one_subject", caption)

# %% [markdown]
# Read down a column for the states, and along a row for the bands. The paper compares
# such maps by eye. The adjusted Rand index of the last lesson puts a number on it: 1
# for the same networks, and 0 for unrelated ones.

# %%
for run in own:
    mine, theirs = in_common(run, first)
    if run is not first and len(mine):
        both = run["labels_broadband"][mine], first["labels_broadband"][theirs]
        print(f"{run['state']} and {group.waking}: {adjusted_rand_score(*both):.2f}")

# %% [markdown]
# ## One map for several brains
#
# The paper's claims are about maps of the group. Each animal has its electrodes in
# other places, so we pool the sites of all animals. That needs arrays which cover the
# same cortex. Patients have electrodes wherever their epilepsy called for them, so most
# pairs of pooled sites were never recorded together, and a group map would only sort
# the patients. `common_cortex` takes the recordings if their positions are in one
# template, and a typical one covers half of the sites. In the public data that holds
# for the scalp EEG alone.

# %%
runs, sites = common_cortex(job, group)
print(f"{len(runs)} recordings on {len(sites)} sites")

# %% [markdown]
# Now we stretch each correlation matrix $C$ onto those sites:
#
# $$C_{\mathrm{sites}} = W C W^T$$
#
# A row of $W$ belongs to a site, and weights the animal's three nearest electrodes by
# their inverse squared distance. A site that the array does not cover has a row of
# zeros. The diagonal of $C$ is first replaced by each electrode's best correlation, or
# its 1 would be smeared over the neighbours.


# %% tags=["shared"]
def stretched(C: np.ndarray, W: np.ndarray) -> np.ndarray:
    eye = np.eye(C.shape[-1])
    others = C * (1 - eye)
    return W @ (others + eye * others.max(axis=-1, keepdims=True)) @ W.T


# %% tags=["display"]
C, W = runs[0]["matrix_broadband"], stretching(runs[0], sites)
both = {"Its electrodes": C - np.eye(len(C)), "All sites": stretched(C, W)}
figure = glance.images(both, "Electrode or site", "Correlation")
job.show(figure, "stretched", f"The matrix of {runs[0]['subject']}, before and after.")

# %% [markdown]
# The sites are sorted by position and not by channel, so the pattern may look
# different. But every subject's matrix now has the same rows, and they can be averaged.
# Each pair of sites is averaged over the recordings that cover both. As in the paper,
# a subject's recordings together count once. The result is a run like any other, of a
# subject called `group`.


# %% tags=["shared"]
def pooled(runs: list[dict], sites: np.ndarray, names: list[str]) -> dict:
    """Several runs as one, with the mean of each named matrix."""
    totals, count = dict.fromkeys(names, 0), 0
    for run in runs:
        W = stretching(run, sites)
        weight = 1 / sum(other["subject"] == run["subject"] for other in runs)
        count += weight * np.outer(W.any(axis=1), W.any(axis=1))
        for name in names:
            totals[name] += weight * stretched(run[name], W)
    on = np.flatnonzero(count.diagonal())  # the sites that some run covers
    fewest = min(runs, key=lambda run: run["labels_broadband"].max())
    result = fewest | {"subject": "group", "experiment": "", "positions": sites[on]}
    result["channels"] = np.array([f"site {i}" for i in on])
    for name in names:
        result[name] = (totals[name] / np.maximum(count, 1e-9))[..., on[:, None], on]
    return result


# %%
by_state = {}
for name in dict.fromkeys(run["state"] for run in runs):
    members = [run for run in runs if run["state"] == name]
    by_state[name] = pooled(members, sites, [f"matrix_{band}" for band in bands])
    print(f"{name}: {len(members)} recordings, {len(by_state[name]['channels'])} sites")

# %% [markdown]
# ## The group's networks
#
# We cluster each state's matrices as in the last lesson, with the smallest $k$ that any
# of its recordings has. The first state's broadband networks give the colours.

# %%
rng, grid, parts, anchor = np.random.default_rng(seed), {}, [], None
for name, run in by_state.items():
    k = run["labels_broadband"].max() + 1
    for band in bands:
        found, _ = tools.converged(run[f"matrix_{band}"], k, rng)
        anchor = anchor or run | {"labels_broadband": found}
        labels = matched(found, run, like=anchor)
        grid[name, band] = Surface.of(run), labels
        xyz = dict(zip("xyz", run["positions"].T))
        rows = dict(state=name, band=band, network=labels + 1, **xyz)
        parts.append(pd.DataFrame(rows))
job.table("group_networks", pd.concat(parts), rows=0)

# %% tags=["display"]
figure = plots.parcellations(grid)
job.show(figure, "group_bands", "The group's networks in each state and band (Fig. 3).")

# %% [markdown]
# The paper finds much the same patches in every band, from delta to gamma.
#
# ## The main figure, beside the paper's
#
# Last, each broadband network's mean correlation map: a row for each state, and a
# column for each network.

# %% tags=["display"]
maps = {}
for name, run in by_state.items():
    surface, labels = grid[name, "broadband"]
    maps[name] = surface, tools.mean_maps(run["matrix_broadband"], labels)
job.show(plots.maps(maps), "group_maps", "The group's networks by state (Fig. 2d–e).")

# %%
job.finish()

# %% [markdown]
# The paper reports eight networks in four monkeys, and finds each of them again in
# sleep, under propofol and under ketamine with medetomidine. In this figure, that is
# the same red patch in every row of a column.
#
# But patches of *some* kind are certain. k-means must return its $k$ groups, and
# neighbours are always alike. `08_test_networks` asks how much of the likeness is more
# than that, and gives the verdicts.
#
# ## In short
#
# - Cluster numbers are arbitrary, so networks must be matched before they can be
#   compared.
# - Group maps need electrodes on the same cortex. Otherwise each subject is their own
#   comparison.
#
# ## Exercises
#
# **1.** Cluster the sites by nothing but their distances. How well does that match the
# group's networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
apart = np.linalg.norm(anchor["positions"][:, None] - anchor["positions"], axis=2)
networks, closeness = anchor["labels_broadband"], np.exp(-5 * apart / apart.max())
patches, _ = tools.converged(closeness, networks.max() + 1, np.random.default_rng(seed))
print(f"With no signal at all: {adjusted_rand_score(patches, networks):.2f}")

# %% [markdown]
# **2.** Which band's networks are most like the broadband ones, in the first state?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for band in bands[1:]:
    _, labels = grid[anchor["state"], band]
    print(f"{band}: {adjusted_rand_score(anchor['labels_broadband'], labels):.2f}")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
