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
# - **Question.** Are the networks the same in every band and every state, and would volume conduction alone make them
#   look so?
# - **Paper.** Liu et al., Figs. 2–4.
# - **Data.** The results of `03_find_networks` for every recording. Run alone, this notebook computes them first.
# - **Time.** 15 minutes to read, 40 s to run.
#
# The paper compares its maps by eye. You will draw the same maps, and then put numbers and a null beside them. In the
# simulated monkeys we *planted* the same networks in all states.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
preset = "quick"  # of the earlier notebooks
seed = 0  # of k-means
out = ""  # folder of a batch to read from and write to; empty: compute here

# %%
from itertools import combinations

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.layouts import separations
from brainstates.plots import ecog_networks as plots
from brainstates.plots.surfaces import Surface
from brainstates.results import stack
from brainstates.steps.ecog import BANDS, MAX_CHANNELS

job = Job("ecog_networks/04_compare_networks", globals())
tools = job.borrow("03_find_networks")
results = [result for result in job.gather("03_find_networks") if "networks" in result.record["tables"]]
if not results:
    job.stop("no recording gave networks.")
saved, summary = [result.arrays("networks") for result in results], stack(results, "summary")
bands = [band for band in ("broadband", *BANDS) if all(f"matrix_{band}" in one for one in saved)]
job.display(summary.drop(columns=["session", "task", "cleaning", "data"]).iloc[:, :8], "Recordings", 5)

# %% [markdown]
# ## Group networks
#
# Each animal has its electrodes in other places. So we pool the sites of all animals, and stretch each correlation
# matrix $C$ onto them: $W C W^T$, where a row of $W$ weights an animal's three nearest electrodes by their inverse
# squared distance. A site that an animal's array does not cover gets nothing from that animal, and views that a brain
# picture shows apart never mix. The diagonal is first replaced by each electrode's best correlation, or its 1 would
# be smeared over the neighbours.


# %%
def stretched(one: dict, band: str) -> tuple[np.ndarray, np.ndarray]:
    """A recording's matrix on the pooled sites, and which pairs of them it covers."""
    distances = separations(sites, one["positions"], one["picture"])
    own = separations(one["positions"], one["positions"], one["picture"])
    near = (distances.argsort(axis=1).argsort(axis=1) < 3) & (distances <= 2 * np.median(np.sort(own, axis=1)[:, 1]))
    weights, covered = near / (distances**2 + 1e-12), near.any(axis=1)
    weights[covered] /= weights[covered].sum(axis=1, keepdims=True)
    matrix = one[f"matrix_{band}"] * (1 - np.eye(len(own)))
    return weights @ (matrix + np.diag(matrix.max(axis=1))) @ weights.T, np.outer(covered, covered)


# %% [markdown]
# For each state and band we average the stretched matrices, and cluster the mean as before. Every result is
# renumbered to overlap most with the first, so that a colour means the same patch throughout.


# %%
def group_networks(members: pd.Index, band: str) -> tuple:
    """The sites that some recording covers, their networks, and their mean matrix."""
    total, count = map(sum, zip(*(stretched(saved[i], band) for i in members)))
    on = np.flatnonzero(count.diagonal())
    matrix = (total / np.maximum(count, 1))[np.ix_(on, on)]
    labels, _ = tools.kmeans(matrix, summary["n_networks"].min(), {"quick": 15, "paper": 100}[preset], rng)
    first_on, first_labels, _ = next(iter(group.values()), (on, labels, None))
    return on, tools.renumber(labels, first_labels[np.isin(first_on, on)], np.isin(on, first_on)), matrix


# %%
rng, group, surfaces, parts = np.random.default_rng(seed), {}, {}, []
placed = all(Surface.of(one) for one in saved) and len({str(one["unit"]) for one in saved}) == 1
if placed:
    sites = np.unique(np.vstack([one["positions"] for one in saved]), axis=0)
    if (every := -(-len(sites) // MAX_CHANNELS)) > 1:
        job.skip("some pooled sites", f"comparing all pairs is limited to {MAX_CHANNELS:,}, so one in {every} is used.")
    sites = sites[::every]
    for name, members in summary.groupby("state", sort=False):
        for band in bands:
            on, labels, _ = group[name, band] = group_networks(members.index, band)
            parts.append(pd.DataFrame(dict(state=name, band=band, x=sites[on, 0], y=sites[on, 1], network=labels + 1)))
        surfaces[name] = Surface(sites[on], str(saved[0]["unit"]), saved[0]["picture"])
    job.table("group_networks", pd.concat(parts), rows=0)
else:
    job.skip("the group maps", "they need electrode positions of one kind for every recording.")


# %% tags=["display"]
if placed:
    rows = {}
    for name, surface in surfaces.items():
        _, labels, matrix = group[name, "broadband"]
        rows[name] = surface, tools.mean_maps(matrix, labels)
    job.show(plots.maps(rows), "group_maps", "The group's broadband networks in each state (Fig. 2d–e).")
    grid = {(name, band): (surfaces[name], labels) for (name, band), (_, labels, _) in group.items()}
    job.show(plots.parcellations(grid), "group_bands", "The group's networks in each state and band (Fig. 3).")


# %% [markdown]
# Read down a column: the same patch in every row means that the network survives. But patches of *some* kind are
# certain. k-means must return eight groups, and neighbours are always alike.
#
# ## Agreement as a number
#
# For each subject we compare the broadband networks of every two states, on the electrodes that are good in both. We
# do the same for the surrogates, which have volume conduction and no networks.


# %%
def agreement(a: dict, b: dict, first: np.ndarray, second: np.ndarray) -> float:
    _, in_a, in_b = np.intersect1d(a["channels"], b["channels"], return_indices=True)
    return adjusted_rand_score(first[in_a], second[in_b]) if len(in_a) > 3 else np.nan


# %%
rows = []
for who, members in summary.groupby("subject", sort=False):
    for (i, first), (j, second) in combinations(members["state"].items(), 2):
        if first != second:
            a, b, about = saved[i], saved[j], dict(subject=who, state=first, other_state=second)
            found = agreement(a, b, a["labels_broadband"], b["labels_broadband"])
            null = np.mean([agreement(a, b, *pair) for pair in zip(a["nulls"], b["nulls"])])
            rows.append(about | dict(comparison="two states", rand_index=found))
            rows.append(about | dict(comparison="null, two states", rand_index=null))
within = stack(results, "controls").drop(columns=["session", "task", "data"])
table = pd.concat([pd.DataFrame(rows), within], ignore_index=True)
job.table("agreement", table, rows=0)


# %% tags=["display"]
job.show(
    plots.agreement(table),
    "agreement",
    "Agreement of networks between states, beside the null, the two halves of a recording, other preprocessing and single bands.",
)

# %% [markdown]
# Compare the first column with the second. If the null's networks agree between states just as well, then "robust to
# the state" is what fixed electrodes in a conducting medium would show anyway.
#
# ## Our results beside the paper's
#
# The criteria:
#
# - Networks **agree** if the mean adjusted Rand index is 0.5 or more. Planted networks are found if every recording
#   reaches 0.9.
# - They are **more than volume conduction** if the agreement between states beats the null's by 0.1.
# - Their **number** agrees if the median best silhouette is at 6 to 10.
# - **Gamma reaches further** if its long-range correlation is the highest of all bands in three quarters of the
#   recordings.

# %%
mean = table.groupby("comparison")["rand_index"].mean()


def claim_agreement(claim: str, published: str, comparison: str, needs: str) -> None:
    value = mean.get(comparison)
    ours = "" if value is None else f"adjusted Rand index {value:.2f}"
    job.claim(claim, published, ours, None if value is None else value >= 0.5, needs)


lowest = summary["planted_rand_index"].min() if "planted_rand_index" in summary else None
job.claim(
    "Fig. 1: clustering power correlations gives networks",
    published="from minutes of data",
    ours=f"two halves agree at {mean['two halves']:.2f}"
    + ("" if lowest is None else f"; planted networks at {lowest:.2f} or more"),
    agrees=mean["two halves"] >= 0.5 if lowest is None else lowest >= 0.9,
)

# %%
job.claim(
    "There are 6 to 10 networks",
    published="8",
    ours=f"best silhouette at k = {summary['best_silhouette_k'].median():g} (median)",
    agrees=6 <= summary["best_silhouette_k"].median() <= 10,
)
claim_agreement(
    f"Fig. 2d–e: the networks are the same across states ({', '.join(job.states)})",
    "alike by eye in waking, sleep and anaesthesia",
    "two states",
    "a subject in two states",
)
job.claim(
    "That agreement is more than volume conduction",
    published="argued from examples",
    ours=f"{mean.get('two states', np.nan):.2f} against the null's {mean.get('null, two states', np.nan):.2f}",
    agrees=mean["two states"] > mean["null, two states"] + 0.1 if "two states" in mean else None,
    needs="a subject in two states",
)

# %%
job.claim(
    "Fig. 2f: the networks match those of fMRI",
    published="8 of 11, by eye",
    ours="",
    agrees=None,
    needs="macaque fMRI networks in the electrodes' space",
)
claim_agreement("Fig. 3: every band gives the same networks", "alike by eye", "bands, with broadband", "")
claim_agreement("The reference makes no difference", "virtually none", "other reference", "electrode positions")
claim_agreement("Removing the global mean makes no difference", "virtually none", "global mean", "")

# %%
reach = summary.filter(like="long_range_").dropna().rename(columns=lambda name: name.removeprefix("long_range_"))
job.claim(
    "Fig. 4: gamma power correlates over longer distances",
    published="shown by example",
    ours=", ".join(f"{band} {r:.2f}" for band, r in reach.mean().items()),
    agrees=(reach.idxmax(axis=1) == "gamma").mean() >= 0.75 if "gamma" in reach and len(reach) else None,
    needs="electrode positions, and a rate that allows gamma",
)
nights = [result for result in job.gather("02_find_sleep") if "sleep" in result.record["tables"]]
hit = stack(nights, "sleep").get("agreement_with_planted") if nights else None
job.claim(
    "SSI above 0.3 marks sleep",
    published="goes with low EOG and EMG",
    ours="" if hit is None else f"{hit.min():.0%} or more of the windows are right (criterion: 90%)",
    agrees=None if hit is None else hit.min() >= 0.9,
    needs="sleep that is known by other means",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If rows differ on scalp EEG**, remember that the skull blurs each source over many electrodes, that muscle is
# strong in the gamma band, and that a minute is a fifth of the paper's session. Open against closed eyes is also a
# far smaller change than anaesthesia.
#
# ## In short
#
# - Maps that look alike need a number, and the number needs a null.
# - Networks are robust to the state in the paper's sense only if they agree better than their surrogates do.
#
# ## Exercises
#
# **1.** Which two states agree least?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
if "other_state" in table:
    print(table.query("comparison == 'two states'").groupby(["state", "other_state"])["rand_index"].mean().round(2))

# %% [markdown]
# **2.** Cluster the first recording's electrodes by nothing but their distances. How well does that match its
# networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
if placed:
    apart = np.linalg.norm(saved[0]["positions"][:, None] - saved[0]["positions"], axis=2)
    patches = tools.kmeans(np.exp(-5 * apart / apart.max()), summary["n_networks"][0], 20, rng)[0]
    match = adjusted_rand_score(patches, saved[0]["labels_broadband"])
    print(f"Adjusted Rand index {match:.2f}, with no signal at all.")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
