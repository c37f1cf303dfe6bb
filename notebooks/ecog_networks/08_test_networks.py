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
# # Are the networks of two states really the same?
#
# - **Question.** Do the networks agree between states and bands as well as they agree
#   with themselves, and are they more than volume conduction?
# - **Answer.** Under "Verdicts", at the end. The two figures show what they rest on.
# - **Paper.** Liu et al., Figs. 2–4, which `04_compare_networks` draws.
# - **Data.** The results of `03_find_networks` and `07_repeat_networks` for every
#   recording. Run alone, this notebook computes them first.
# - **Time.** 20 minutes to read, 2 minutes to run.
#
# The paper compares its maps by eye. You will put numbers, a ceiling and two controls
# beside them. In the simulated monkeys we *planted* the same networks in all states.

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
from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score as ari

from brainstates.steps.ecog import BANDS
from brainstates.steps.ecog_cohort import paired
from brainstates.steps.electrodes import in_common
from brainstates.steps.intervals import jackknife, mean_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from functools import partial

from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.results import listed, stack
from brainstates.steps.ecog_cohort import cohort
from brainstates.steps.electrodes import shared_sites

job = Job("ecog_networks/08_test_networks", globals())
tools, mapping = job.borrow("03_find_networks"), job.borrow("04_compare_networks")
checks = job.borrow("06_test_controls")
results, repeats = job.gather("03_find_networks"), job.gather("07_repeat_networks")
results = [result for result in results if "networks" in result.record["tables"]]
group = cohort(
    job,
    results,
    reference_state,
    waking_names,
    repeats,
    undecided_states,
    unconscious_states,
)
subjects, rng, known = group.subjects, np.random.default_rng(seed), {}


def cluster(matrix: np.ndarray, k: int) -> np.ndarray:
    """The networks of a matrix. Asking again is quick, and gives the same answer."""
    if (key := (hash(matrix.tobytes()), k)) not in known:
        known[key] = tools.converged(matrix, k, rng)[0]
    return known[key]


# %% tags=["display"]
within = stack(repeats, "controls")
figure = plots.agreement(within[within["subject"].isin(subjects)])
job.show(figure, "opening", "Agreement within each recording. Bars are means.")

# %% [markdown]
# These are the tables of `07_repeat_networks`, with a dot for each recording. The
# measure is the adjusted Rand index (`ari` in the code). Two seeds of k-means are the
# ceiling that the optimiser sets, and should lie at 1.
#
# ## Agreement between states
#
# For each subject we compare every two states, on the electrodes that are good in both.
# We cluster those anew, with one $k$, since a state with other channels would get other
# networks for that reason alone. We do the same for the linear null.


# %% tags=["shared"]
def on_common(a: dict, b: dict) -> tuple[tuple, tuple, int]:
    """Indices for two runs' matrices on their common electrodes; and a k, or 0."""
    in_a, in_b = in_common(a, b)
    k = min(a["labels_broadband"].max(), b["labels_broadband"].max()) + 1
    k = min(k, len(in_a) // 2)
    return (..., in_a[:, None], in_a), (..., in_b[:, None], in_b), k if k > 1 else 0


def state_agreement(runs: list[dict], cluster: Callable) -> pd.DataFrame:
    rows = []
    for a, b in combinations(runs, 2):
        if not paired(a, b) or a["state"] == b["state"]:
            continue
        in_a, in_b, k = on_common(a, b)
        pairs = {"two states": [(a["sample"], b["sample"])]}
        pairs["null, two states"] = zip(a["null_matrices"], b["null_matrices"])
        for name, both in pairs.items():
            labels = [(cluster(x[in_a], k), cluster(y[in_b], k)) for x, y in both if k]
            found = [ari(*two) for two in labels]
            mean = np.mean(found) if found else np.nan
            rows.append((a["subject"], a["state"], b["state"], name, mean))
    columns = ["subject", "state", "other_state", "comparison", "rand_index"]
    return pd.DataFrame(rows, columns=columns).astype({"rand_index": float})


# %%
between = state_agreement(group.everyone, cluster)
if between.query("comparison == 'two states'")["rand_index"].isna().any():
    remedy = "Give the channels' names, or a layout for each."
    job.skip("some pairs of states", f"under four electrodes match. {remedy}")
controls = stack(repeats, "controls").drop(columns=["session", "task", "data"])
table = pd.concat([between, controls], ignore_index=True)
job.table("agreement", table, rows=0)
table = table[table["subject"].isin(subjects)].astype({"rand_index": float})

# %% tags=["display"]
caption = "Agreement of networks. Dots are recordings or pairs of states; bars, means."
job.show(plots.agreement(table), "agreement", caption + group.caveat)

# %% [markdown]
# Compare the first column with the second: that is what slow changes of power add to
# steady linear relations.
#
# ## How much of what repeats is kept?
#
# The data set a lower ceiling than the optimiser. With little of it, even two halves of
# one recording disagree. So we compare halves with halves: the first half of one view,
# such as waking, with the second half of another, such as sleep, and the reverse. The
# same serves for bands and preprocessing.


# %% tags=["shared"]
def half_scores(
    runs: list[dict], waking: str, unconscious: list[str], cluster: Callable
) -> pd.DataFrame:
    """Two views' agreement across halves, and that of each with itself."""
    views = {f"bands: {band}": band for band in BANDS}
    views |= {"reference": "other reference", "global": "global mean"}
    pairs = [(key, run, run, view) for key, view in views.items() for run in runs]
    for a in (run for run in runs if run["state"] == waking):
        asleep = [b for b in runs if paired(a, b) and b["state"] in unconscious]
        pairs += [(f"persist: {b['state']}", a, b, "broadband") for b in asleep]
    rows = []
    for key, a, b, view in pairs:
        in_a, in_b, k = on_common(a, b)
        if k and f"halves_{view}" in b:
            a1, a2 = (cluster(half, k) for half in a["halves_broadband"][in_a])
            b1, b2 = (cluster(half, k) for half in b[f"halves_{view}"][in_b])
            across = (ari(a1, b2) + ari(a2, b1)) / 2
            rows.append((a["subject"], key, across, ari(a1, a2), ari(b1, b2)))
    columns = ["subject", "comparison", "across", "first", "second"]
    return pd.DataFrame(rows, columns=columns)


# %%
scores = half_scores(group.runs, group.waking, group.unconscious, cluster)
job.table("half_agreement", scores, rows=0)

# %% tags=["display"]
names = {
    "first": "Broadband (waking), with itself",
    "second": "The other view, with itself",
    "across": "Across views",
}
if len(scores):
    figure = plots.strips(scores, "comparison", names, "Adjusted Rand index")
    job.show(figure, "halves", "Networks are kept where the third strip is as high.")

# %% [markdown]
# With $A$ for the mean agreement of two views,
#
# $$\text{share kept} = \frac{A_{\mathrm{waking,\ sleep}}}{\sqrt{A_{\mathrm{waking,\ waking}} \, A_{\mathrm{sleep,\ sleep}}}}$$
#
# is 1 if the views differ by noise alone, and 0 if they are unrelated.


# %% tags=["shared"]
def shares_kept(scores: pd.DataFrame) -> dict[str, float]:
    by_subject = scores.groupby(["comparison", "subject"]).mean()
    means = by_subject.groupby("comparison").mean()
    return {
        key: across / np.sqrt(a * b)
        for key, (across, a, b) in means.iterrows()
        if min(a, b) > 0.05
    }


# %%
print(pd.Series(shares_kept(scores), dtype=float).round(2).to_string())

# %% [markdown]
# ## What the null does not reach
#
# Those shares are the paper's questions, and noise passes them. Independent sources
# that reach neighbouring contacts give the same groups in every state, band and
# reference, because the contacts stay where they are. Try `control = "mixed_noise"`.
#
# So we ask each question again as a *gain*: the agreement across halves, minus that of
# the recording's linear null. For waking against sleep we use the orthogonalised
# signals, from which the mixing is gone.


# %% tags=["shared"]
def gains(
    runs: list[dict], waking: str, unconscious: list[str], cluster: Callable
) -> pd.DataFrame:
    """Agreement across halves of two views, in the data and in its null."""
    pairs = []
    for a in runs:
        if a["state"] == waking:
            pairs.append(("repeat_gain", a, a, "broadband", "broadband"))
            for b in (b for b in runs if paired(a, b) and b["state"] in unconscious):
                key = f"persist_gain: {b['state']}"
                pairs.append((key, a, b, "orthogonalised", "orthogonalised"))
        pairs.append(("reference_gain", a, a, "broadband", "other reference"))
        pairs.append(("global_gain", a, a, "broadband", "global mean"))
    rows = []
    for key, a, b, view_a, view_b in pairs:
        in_a, in_b, k = on_common(a, b)
        if k and f"null_halves_{view_a}" in a and f"null_halves_{view_b}" in b:
            across = []
            for kind in ("halves", "null_halves"):
                a1, a2 = (cluster(half, k) for half in a[f"{kind}_{view_a}"][in_a])
                b1, b2 = (cluster(half, k) for half in b[f"{kind}_{view_b}"][in_b])
                across.append((ari(a1, b2) + ari(a2, b1)) / 2)
            rows.append((a["subject"], key, *across))
    table = pd.DataFrame(rows, columns=["subject", "comparison", "recorded", "null"])
    return table.astype({"recorded": float, "null": float})


def gain_evidence(table: pd.DataFrame) -> dict:
    means = table.groupby(["comparison", "subject"]).mean()
    gain = (means["recorded"] - means["null"]).groupby("comparison")
    return {key: mean_of(values) for key, values in gain}


# %%
against_null = gains(group.runs, group.waking, group.unconscious, cluster)
job.table("gains", against_null, rows=0)
both_means = against_null.groupby("comparison")[["recorded", "null"]].mean()
job.display(both_means.reset_index(), "Agreement across halves")

# %% [markdown]
# A gain above zero needs something that changes through time. It need not be coupling:
# two bipolar channels that share a swelling contact gain too, even after
# orthogonalising. The next section leaves such pairs out. For persistence we ask a gain
# of 0.1. We raised that bound from zero after a control passed with 0.04.
#
# ## Volume conduction
#
# A network's *contrast* is the mean correlation within networks minus that between
# them. We find the networks in one half of the waking recording, and measure their
# contrast elsewhere: in the other half, and in sleep. Then we measure it again after
# orthogonalising, without direct neighbours: by their positions, or else by their
# order. In `06_test_controls`, under a quarter survives if mixing is all there is.


# %% tags=["shared"]
def contrasts(
    runs: list[dict],
    waking: str,
    unconscious: list[str],
    cluster: Callable,
    checks: object,
) -> list:
    """Plain and orthogonalised. `checks` has the functions of `06_test_controls`."""
    rows = []
    for a in runs:
        if a["state"] != waking or "halves_orthogonalised" not in a:
            continue
        own = [b for b in runs if paired(a, b)]
        for b in [a, *(b for b in own if b["state"] in unconscious)]:
            key = "conduction" if b is a else f"conduction_asleep: {b['state']}"
            in_a, in_b, k = on_common(a, b)
            near = checks.neighbours(b["positions"], len(b["channels"]))[in_b]
            for half, other in [(0, 1), (1, 0)] if k else []:
                labels = cluster(a["halves_broadband"][in_a][half], k)
                plain = checks.contrast(b["halves_broadband"][in_b][other], labels)
                matrix = b["halves_orthogonalised"][in_b][other]
                unmixed = checks.contrast(matrix, labels, near)
                rows.append((a["subject"], key, plain, unmixed))
    return rows


def shares_surviving(rows: list) -> dict[str, float]:
    table = pd.DataFrame(rows, columns=["subject", "key", "plain", "orthogonalised"])
    means = table.dropna().groupby(["key", "subject"]).mean().groupby("key").mean()
    return {key: b / a for key, (a, b) in means.iterrows() if a > 0}


# %%
surviving = contrasts(group.runs, group.waking, group.unconscious, cluster, checks)
print(pd.Series(shares_surviving(surviving), dtype=float).round(2).to_string())

# %% [markdown]
# ## Verdicts
#
# A share of 0.5 is the point at which two views are as near to equal as to unrelated.
# Intervals come from leaving out one subject at a time. Where there are group maps, we
# build them anew each time, on 128 of the sites, and they decide.
#
# In the paper's own monkeys, each state is compared with the waking of its experiment.
# Only two of them slept or had propofol. For those states we leave out one experiment
# at a time, and the interval speaks for these two monkeys alone.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The claims that need only one number from each subject (click to unfold)
def subject_evidence(
    agreement: pd.DataFrame, summary: pd.DataFrame, waking: str, unconscious: list[str]
) -> dict:
    def by_subject(rows: pd.DataFrame) -> pd.Series:
        return rows.groupby(["comparison", "subject"])["rand_index"].mean()

    awake = by_subject(agreement[agreement["state"] == waking])
    evidence = {"repeat": mean_of(awake.get("two halves", []))}
    for name in unconscious:
        pair = agreement[["state", "other_state"]].isin([waking, name]).all(axis=1)
        if len(both := by_subject(agreement[pair])):
            gain = both["two states"] - both["null, two states"]
            evidence[f"null: {name}"] = mean_of(gain)
    rows = summary[summary["state"] == waking]
    means = rows.groupby("subject").mean(numeric_only=True)
    for band in list(BANDS)[:-1] if "long_range_gamma" in means else []:
        gain = means["long_range_gamma"] - means[f"long_range_{band}"]
        evidence[f"gamma: against {band}"] = mean_of(gain)
    return evidence | {"planted": mean_of(means.get("planted_rand_index", []))}


def over_subjects(statistics: Callable[[set], dict], subjects: list[str]) -> dict:
    return jackknife(lambda keep: statistics(set(np.array(subjects)[keep])), subjects)


def sleep_evidence(checks: pd.DataFrame) -> dict:
    found = checks.groupby("subject")[["sleep_found", "waking_found"]].mean()
    return {"ssi": mean_of(found.mean(axis=1))}


# %% jupyter={"source_hidden": true}
# The claims that are computed anew without each subject (click to unfold)
sites = shared_sites(group.runs, 128) if len(subjects) > 3 else None
views = [name for name in group.runs[0] if name.startswith("halves_")]
views = [name for name in views if all(name in run for run in group.runs)]


def best_k(matrix: np.ndarray) -> int:
    if (key := hash(matrix.tobytes())) not in known:
        known[key] = tools.sweep_k(matrix, rng)
    return tools.elbow(known[key]["k"], known[key]["bic"])


def statistics(kept: set, group: object, scores: pd.DataFrame, surviving: list) -> dict:
    found = shares_surviving([row for row in surviving if row[0] in kept])
    if sites is None:
        return found | shares_kept(scores[scores["subject"].isin(kept)])
    runs, maps = [run for run in group.runs if run["subject"] in kept], []
    for name in dict.fromkeys(run["state"] for run in runs):
        own = [run for run in runs if run["state"] == name]
        maps.append(mapping.pooled(own, sites, [*views, "matrix_broadband"]))
        if name == group.waking and len(maps[-1]["channels"]) >= 100:
            found["number"] = best_k(maps[-1]["matrix_broadband"])
    together = half_scores(maps, group.waking, group.unconscious, cluster)
    return found | shares_kept(together)


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
summary = stack(results, "summary").query("subject in @subjects")
of_all = partial(statistics, group=group, scores=scores, surviving=surviving)
evidence = over_subjects(of_all, subjects)
evidence |= subject_evidence(table, summary, group.waking, group.unconscious)
evidence |= gain_evidence(against_null)
for few in group.of_few_animals():
    own = few.runs, few.waking, few.unconscious, cluster
    tables = dict(scores=half_scores(*own), surviving=contrasts(*own, checks))
    found = over_subjects(partial(statistics, group=few, **tables), few.subjects)
    found |= subject_evidence(state_agreement(few.runs, cluster), summary, *own[1:3])
    evidence = few.put_into(evidence, found | gain_evidence(gains(*own)))

basis = f"{len(subjects)} subjects, {'each alone' if sites is None else 'as a group'}"
means = table.groupby("comparison")["rand_index"].mean()
two = means.reindex(["two states", "null, two states"]).set_axis(["data", "null"])
notes = {"persist": basis, "bands": basis, "null": listed(two)}
notes |= {key.split(":")[0]: listed(row) for key, row in both_means.iterrows()}
nights = job.gather("02_find_sleep")
if any("sleep_check" in night.record["tables"] for night in nights):
    scored = stack(nights, "sleep_check")
    evidence |= sleep_evidence(scored)
    notes["ssi"] = listed(scored.mean(numeric_only=True)).replace("_", " ")
job.judge(evidence, **notes)
if "two seeds" in means:
    job.effect("restarts", f"Two seeds agree at {means['two seeds']:.3f}")
job.finish()

# %% [markdown]
# **If a claim misses on the public data**, remember what stands in for the paper's.
# These are people with epilepsy, not monkeys. Their 16 to 57 channels are mostly pairs
# of contacts along a few depth electrodes, and neighbouring pairs share a contact. Many
# a network is simply one such electrode. Each state lasts a minute, a fifth of the
# paper's session.
#
# ## In short
#
# - Maps that look alike need a number, and the number needs a ceiling: what two halves
#   of one recording reach.
# - Beating the linear null and surviving orthogonalisation are separate questions. Only
#   the second is about volume conduction.
#
# ## Exercise
#
# Which two states agree least?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
pairs = table.query("comparison == 'two states'").groupby(["state", "other_state"])
print(pairs["rand_index"].mean().round(2))

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
