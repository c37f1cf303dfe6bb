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
# - **Question.** Are the networks the same in every band and every state, and are they more than volume conduction?
# - **Paper.** Liu et al., Figs. 2–4.
# - **Data.** The results of `03_find_networks` for every recording. Run alone, this notebook computes them first.
#   The public data is intracranial EEG of people awake and in deep (N3) sleep.
# - **Time.** 20 minutes to read, 90 s to run.
#
# The paper compares its maps by eye. You will draw the same maps, and then put numbers, a ceiling and two controls
# beside them. In the simulated monkeys we *planted* the same networks in all states.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the waking state; empty: "eyes closed", as in the paper, or the like
waking_names = ["eyes", "awake", "wak", "recover", "control"]  # states that begin so are not sleep or anaesthesia
preset = "quick"  # of the earlier notebooks
seed = 0  # of k-means
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from brainstates.steps.ecog import BANDS, MAX_CHANNELS
from brainstates.steps.electrodes import in_common
from brainstates.steps.intervals import jackknife, mean_of

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.plots.surfaces import Surface
from brainstates.results import listed, stack
from brainstates.steps.ecog_cohort import cohort
from brainstates.steps.electrodes import shared_sites, stretching

job = Job("ecog_networks/04_compare_networks", globals())
tools = job.borrow("03_find_networks")  # its functions
results = [result for result in job.gather("03_find_networks") if "networks" in result.record["tables"]]
group, rng = cohort(job, results, reference_state, waking_names), np.random.default_rng(seed)
summary, subjects = stack(results, "summary"), list(dict.fromkeys(run["subject"] for run in group.runs))
bands = [band for band in ("broadband", *BANDS) if all(f"matrix_{band}" in run for run in group.everyone)]
known = {}


def cluster(matrix: np.ndarray, k: int) -> np.ndarray:
    """The networks of a matrix. Each answer is kept, so asking again is quick and gives the same one."""
    if (key := (hash(matrix.tobytes()), k)) not in known:
        known[key] = tools.converged(matrix, k, rng)[0]
    return known[key]


# %% [markdown]
# ## One subject
#
# We begin with the subject who has the most electrodes. Each state's networks are renumbered to overlap most with the
# waking ones, so that a colour means the same patch throughout. Read down a column for the states, and along a row for
# the bands.

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
first = max(group.runs, key=lambda run: (run["state"] == group.waking, len(run["channels"])))
grid = {}
for run in (run for run in group.runs if run["subject"] == first["subject"] and Surface.of(run)):
    mine, theirs = in_common(run, first)
    for band in bands if len(mine) else []:
        labels = tools.renumber(run[f"labels_{band}"], first["labels_broadband"][theirs], mine)
        grid[run["state"], band] = Surface.of(run), labels
if grid:
    job.show(plots.parcellations(grid), "one_subject", f"The networks of {first['subject']} in each state and band.")

# %% [markdown]
# ## Group maps
#
# The paper's claims are about maps of the group. Each animal has its electrodes in other places, so we pool the sites
# of all animals, and stretch each correlation matrix $C$ onto them: $W C W^T$, where a row of $W$ weights an animal's
# three nearest electrodes by their inverse squared distance. A site that an animal's array does not cover gets nothing
# from that animal, and views that a brain picture shows apart never mix. The diagonal is first replaced by each
# electrode's best correlation, or its 1 would be smeared over the neighbours.


# %%
def pooled(runs: list[dict], sites: np.ndarray, names: list[str]) -> dict:
    """The recordings of one state as one, with the mean of each named matrix on the sites that they cover."""
    totals, count = dict.fromkeys(names, 0), 0
    for run in runs:
        W, eye = stretching(run, sites), np.eye(len(run["channels"]))
        count += np.outer(W.any(axis=1), W.any(axis=1))
        for name in names:
            C = run[name] * (1 - eye)
            totals[name] += W @ (C + eye * C.max(axis=-1, keepdims=True)) @ W.T
    on = np.flatnonzero(count.diagonal())
    means = {name: (total / np.maximum(count, 1))[..., on[:, None], on] for name, total in totals.items()}
    about = dict(channels=np.char.add("site ", on.astype(str)), positions=sites[on], subject="group")
    return min(runs, key=lambda run: run["labels_broadband"].max()) | means | about


# %% [markdown]
# That needs arrays which cover the same cortex. Patients have electrodes wherever their epilepsy called for them, so
# most pairs of pooled sites were never recorded together, and a group map would only sort the patients. We make one
# only if a typical recording covers half of the sites. In the public data that holds for the scalp EEG alone.


# %%
def by_state(runs: list[dict], sites: np.ndarray, names: list[str]) -> list[dict]:
    states = dict.fromkeys(run["state"] for run in runs)
    return [pooled([run for run in runs if run["state"] == name], sites, names) for name in states]


# %%
mapped, maps, grid, parts, anchor = group.runs, {}, {}, [], None
if (sites := shared_sites(mapped, MAX_CHANNELS)) is None:
    why = "the subjects who decide the verdicts lack layouts that cover the same cortex. Each is judged alone."
    job.skip("the group maps", why)
    mapped = [run for run in group.everyone if run["subject"] not in subjects]
    if (sites := shared_sites(mapped, MAX_CHANNELS)) is not None:
        print(f"The group maps below are of the {len({run['subject'] for run in mapped})} others, and decide nothing.")
for one in by_state(mapped, sites, [f"matrix_{band}" for band in bands]) if sites is not None else []:
    for band in bands:
        labels = cluster(one[f"matrix_{band}"], one["labels_broadband"].max() + 1)
        anchor = anchor or one | {"labels": labels}
        mine, theirs = in_common(one, anchor)
        labels = tools.renumber(labels, anchor["labels"][theirs], mine)
        grid[one["state"], band] = Surface.of(one), labels
        maps.setdefault(one["state"], (Surface.of(one), tools.mean_maps(one[f"matrix_{band}"], labels)))
        parts.append(pd.DataFrame(dict(state=one["state"], band=band, network=labels + 1)))
        parts[-1][[*"xyz"][: sites.shape[1]]] = one["positions"]
if parts:
    job.table("group_networks", pd.concat(parts), rows=0)

# %% tags=["display"]
if parts:
    job.show(plots.maps(maps), "group_maps", "The group's broadband networks in each state (Fig. 2d–e).")
    job.show(plots.parcellations(grid), "group_bands", "The group's networks in each state and band (Fig. 3).")

# %% [markdown]
# The same patch in every row means that the network survives. But patches of *some* kind are certain. k-means must
# return its $k$ groups, and neighbours are always alike.
#
# ## Agreement as a number
#
# For each subject we compare every two states, on the electrodes that are good in both. We cluster those anew, with
# one $k$, since a state with other channels would get other networks for that reason alone. We do the same for the
# linear null.


# %% tags=["shared"]
def on_common(a: dict, b: dict) -> tuple[tuple, tuple, int]:
    """Indices that cut two recordings' matrices to their common electrodes, and a k for those; 0 if too few."""
    in_a, in_b = in_common(a, b)
    k = min(a["labels_broadband"].max() + 1, b["labels_broadband"].max() + 1, len(in_a) // 2)
    return (..., in_a[:, None], in_a), (..., in_b[:, None], in_b), k * (k > 1)


def state_agreement(runs: list[dict], cluster: Callable) -> pd.DataFrame:
    rows = []
    for a, b in combinations(runs, 2):
        if a["subject"] == b["subject"] and a["state"] != b["state"]:
            in_a, in_b, k = on_common(a, b)
            pairs = {"two states": [(a["sample"], b["sample"])]}
            pairs["null, two states"] = list(zip(a["null_matrices"], b["null_matrices"]))
            for name, both in pairs.items():
                found = [adjusted_rand_score(cluster(x[in_a], k), cluster(y[in_b], k)) for x, y in both if k]
                rows.append((a["subject"], a["state"], b["state"], name, np.mean(found) if found else np.nan))
    return pd.DataFrame(rows, columns=["subject", "state", "other_state", "comparison", "rand_index"])


# %%
between = state_agreement(group.everyone, cluster)
if between.query("comparison == 'two states'")["rand_index"].isna().any():
    job.skip("some pairs of states", "under four electrodes match. Give the channels' names, or a layout for each.")
table = pd.concat([between, stack(results, "controls").drop(columns=["session", "task", "data"])], ignore_index=True)
job.table("agreement", table, rows=0)
table = table[table["subject"].isin(subjects)].astype({"rand_index": float})

# %% tags=["display"]
caption = "Agreement of networks. Dots are recordings or pairs of states, and bars are means."
job.show(plots.agreement(table), "agreement", caption)

# %% [markdown]
# Compare the first column with the second: that is what slow changes of power add to steady linear relations. Two
# seeds of k-means are the ceiling that the optimiser sets, and should lie at 1.
#
# ## How much of what repeats is kept?
#
# The data set a lower ceiling. With little of it, even two halves of one recording disagree. So we compare halves with
# halves: the first half of one view, such as waking, with the second half of another, such as sleep, and the reverse.
# With $A$ for the mean agreement of two views,
#
# $$\text{share kept} = \frac{A_{\mathrm{waking,\ sleep}}}{\sqrt{A_{\mathrm{waking,\ waking}} \, A_{\mathrm{sleep,\ sleep}}}}$$
#
# is 1 if the views differ by noise alone, and 0 if they are unrelated. The same serves for bands and preprocessing.


# %% tags=["shared"]
def half_scores(runs: list[dict], waking: str, unconscious: list[str], cluster: Callable) -> pd.DataFrame:
    """For each comparison of two views: their agreement across halves, and that of each with itself."""
    others = {f"bands: {band}": band for band in BANDS} | {"reference": "other reference", "global": "global mean"}
    pairs = [(key, run, run, f"halves_{view}") for key, view in others.items() for run in runs]
    for a in (run for run in runs if run["state"] == waking):
        asleep = [b for b in runs if b["subject"] == a["subject"] and b["state"] in unconscious]
        pairs += [(f"persist: {b['state']}", a, b, "halves_broadband") for b in asleep]
    rows = []
    for key, a, b, view in (pair for pair in pairs if pair[3] in pair[2]):
        in_a, in_b, k = on_common(a, b)
        if k:
            a1, a2, b1, b2 = (cluster(half, k) for half in (*a["halves_broadband"][in_a], *b[view][in_b]))
            across = (adjusted_rand_score(a1, b2) + adjusted_rand_score(a2, b1)) / 2
            rows.append((a["subject"], key, across, adjusted_rand_score(a1, a2), adjusted_rand_score(b1, b2)))
    return pd.DataFrame(rows, columns=["subject", "comparison", "across", "first", "second"])


def shares_kept(scores: pd.DataFrame) -> dict[str, float]:
    means = scores.groupby(["comparison", "subject"]).mean().groupby("comparison").mean()
    return {key: across / np.sqrt(a * b) for key, (across, a, b) in means.iterrows() if min(a, b) > 0.05}


# %%
scores = half_scores(group.runs, group.waking, group.unconscious, cluster)
job.table("half_agreement", scores, rows=0)

# %% tags=["display"]
names = {"first": "Broadband (waking), with itself", "second": "The other view, with itself", "across": "Across views"}
if len(scores):
    figure = plots.strips(scores, "comparison", names, "Adjusted Rand index")
    job.show(figure, "halves", "Halves with halves. Networks are kept where the third strip reaches the first two.")

# %% [markdown]
# ## Volume conduction
#
# A network's *contrast* is the mean correlation within networks minus that between them. We find the networks in one
# half of the waking recording, and measure their contrast elsewhere: in the other half, and in sleep. Then we measure
# it again after orthogonalising, without direct neighbours: by their positions, or else by their order. In
# `06_test_controls`, under a quarter survives if mixing is all there is.


# %% tags=["shared"]
def contrast(matrix: np.ndarray, labels: np.ndarray, without: np.ndarray | bool = False) -> float:
    together, used = labels[:, None] == labels, ~(np.eye(len(labels), dtype=bool) | without)
    if not (together & used).any() or not (~together & used).any():
        return np.nan
    return matrix[together & used].mean() - matrix[~together & used].mean()


def neighbours(positions: np.ndarray, n: int) -> np.ndarray:
    """The pairs that lie about as near as the nearest electrode of either."""
    sites = positions if len(positions) else np.arange(n)[:, None]
    distances = np.linalg.norm(sites[:, None] - sites, axis=2)
    nearest = np.sort(distances, axis=1)[:, 1]
    return distances <= 1.3 * np.maximum(nearest[:, None], nearest)


# %% tags=["shared"]
def contrasts(runs: list[dict], waking: str, unconscious: list[str], cluster: Callable, checks: object = None) -> list:
    """Each subject's contrast, plain and orthogonalised. `checks` is accepted, and not needed."""
    rows = []
    for a in (run for run in runs if run["state"] == waking and "halves_orthogonalised" in run):
        for b in [a] + [run for run in runs if run["subject"] == a["subject"] and run["state"] in unconscious]:
            in_a, in_b, k = on_common(a, b)
            for half in range(2 * bool(k)):
                labels = cluster(a["halves_broadband"][in_a][half], k)
                near = neighbours(b["positions"], len(b["channels"]))[in_b]
                plain = contrast(b["halves_broadband"][in_b][1 - half], labels)
                unmixed = contrast(b["halves_orthogonalised"][in_b][1 - half], labels, near)
                rows.append(
                    (a["subject"], "conduction" if b is a else f"conduction_asleep: {b['state']}", plain, unmixed)
                )
    return rows


def shares_surviving(rows: list) -> dict[str, float]:
    table = pd.DataFrame(rows, columns=["subject", "key", "plain", "orthogonalised"])
    means = table.dropna().groupby(["key", "subject"]).mean().groupby("key").mean()
    return {key: after / before for key, (before, after) in means.iterrows() if before > 0}


# %% [markdown]
# ## Our results beside the paper's
#
# A share of 0.5 is the point at which two views are as near to equal as to unrelated. Intervals come from leaving out
# one subject at a time. Where there are group maps, we build them anew each time, on 128 of the sites, and they decide.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def subject_evidence(agreement: pd.DataFrame, summary: pd.DataFrame, waking: str, unconscious: list[str]) -> dict:
    """The claims that need only one number from each subject."""
    own = agreement[agreement["state"] == waking].groupby(["comparison", "subject"])["rand_index"].mean()
    evidence = {"repeat": mean_of(own.get("two halves", []))}
    for name in unconscious:
        pair = agreement[agreement[["state", "other_state"]].isin([waking, name]).all(axis=1)]
        both = pair.groupby(["comparison", "subject"])["rand_index"].mean()
        if len(both):
            evidence[f"null: {name}"] = mean_of(both["two states"] - both["null, two states"])
    means = summary[summary["state"] == waking].groupby("subject").mean(numeric_only=True)
    for band in (band for band in list(BANDS)[:-1] if "long_range_gamma" in means):
        evidence[f"gamma: against {band}"] = mean_of(means["long_range_gamma"] - means[f"long_range_{band}"])
    return evidence | {"planted": mean_of(means.get("planted_rand_index", []))}


def over_subjects(statistics: Callable[[set], dict], subjects: list[str]) -> dict:
    return jackknife(lambda keep: statistics(set(np.array(subjects)[keep])), subjects)


def sleep_evidence(checks: pd.DataFrame) -> dict:
    return {"ssi": mean_of(checks.groupby("subject")[["sleep_found", "waking_found"]].mean().mean(axis=1))}


# %%
sites = shared_sites(group.runs, 128) if len(subjects) > 3 else None
views = [name for name in group.runs[0] if name.startswith("halves_") and all(name in run for run in group.runs)]
surviving = contrasts(group.runs, group.waking, group.unconscious, cluster)


def best_k(matrix: np.ndarray) -> int:
    if (key := hash(matrix.tobytes())) not in known:
        known[key] = tools.sweep_k(matrix, rng)
    return tools.elbow(known[key]["k"], known[key]["bic"])


def statistics(kept: set) -> dict[str, float]:
    found = shares_surviving([row for row in surviving if row[0] in kept])
    if sites is None:
        return found | shares_kept(scores[scores["subject"].isin(kept)])
    states = by_state([run for run in group.runs if run["subject"] in kept], sites, [*views, "matrix_broadband"])
    for one in (one for one in states if one["state"] == group.waking and len(one["channels"]) >= 100):
        found["number"] = best_k(one["matrix_broadband"])
    return found | shares_kept(half_scores(states, group.waking, group.unconscious, cluster))


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
evidence = over_subjects(statistics, subjects)
evidence |= subject_evidence(table, summary[summary["subject"].isin(subjects)], group.waking, group.unconscious)
nights = [result for result in job.gather("02_find_sleep") if "sleep_check" in result.record["tables"]]
notes = dict.fromkeys(
    ["persist", "bands"], f"{len(subjects)} subjects, {'each alone' if sites is None else 'as a group'}"
)
if nights:
    evidence |= sleep_evidence(stack(nights, "sleep_check"))
    notes["ssi"] = listed(
        stack(nights, "sleep_check").mean(numeric_only=True).rename(lambda name: name.replace("_", " "))
    )
means = table.groupby("comparison")["rand_index"].mean()
notes["null"] = listed(means.reindex(["two states", "null, two states"]).set_axis(["data", "null"]))
job.judge(evidence, **notes)
if "two seeds" in means:
    job.effect("restarts", f"Two seeds agree at {means['two seeds']:.3f}")
job.finish()

# %% [markdown]
# **If a claim misses on the public data**, remember what stands in for the paper's. These are people with epilepsy, not
# monkeys. Their 16 to 57 channels are mostly pairs of contacts along a few depth electrodes, and neighbouring pairs
# share a contact. Many a network is simply one such electrode. Each state lasts a minute, a fifth of the paper's session.
#
# ## In short
#
# - Maps that look alike need a number, and the number needs a ceiling: what two halves of one recording reach.
# - Group maps need electrodes on the same cortex. Otherwise each subject is their own comparison.
# - Beating the linear null and surviving orthogonalisation are separate questions. Only the second is about volume
#   conduction.
#
# ## Exercises
#
# **1.** Which two states agree least?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(table.query("comparison == 'two states'").groupby(["state", "other_state"])["rand_index"].mean().round(2))

# %% [markdown]
# **2.** Cluster the first recording's electrodes by nothing but their distances. How well does that match its
# networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
if Surface.of(run := group.runs[0]):
    apart = np.linalg.norm(run["positions"][:, None] - run["positions"], axis=2)
    patches = cluster(np.exp(-5 * apart / apart.max()), run["labels_broadband"].max() + 1)
    print(f"Adjusted Rand index {adjusted_rand_score(patches, run['labels_broadband']):.2f}, with no signal at all.")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
