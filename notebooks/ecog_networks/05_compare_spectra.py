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
# # Does each network have a spectrum of its own?
#
# - **Question.** If the networks stay put when consciousness goes, what changes?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Liu et al., Figs. 2b–c and 5.
# - **Data.** The results of `03_find_networks` for every recording. Run alone, this
#   notebook computes them first.
# - **Time.** 15 minutes to read, 90 s to run.
#
# The paper finds that networks have distinct rhythms in waking, and one common spectrum
# under anaesthesia. You will build its test, and give it a threshold that keeps its
# promise. In the simulated monkeys we *planted* distinct rhythms in waking only.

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
seed = 0  # of the earlier notebooks
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.stats import f as f_distribution
from scipy.stats import t as student

from brainstates.results.claims import Estimate
from brainstates.states import meaning
from brainstates.steps.ecog import BANDS
from brainstates.steps.electrodes import forward
from brainstates.steps.intervals import folds, jackknife, mean_of

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from itertools import permutations

from scipy.stats import f_oneway
from sklearn.cluster import KMeans

from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.steps.ecog_cohort import cohort
from brainstates.steps.electrodes import in_common, shared_sites
from brainstates.steps.intervals import quotient

job = Job("ecog_networks/05_compare_spectra", globals())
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
runs, waking = group.runs, group.waking
states = list(dict.fromkeys([waking, *(run["state"] for run in runs)]))
in_state = {name: [run for run in runs if run["state"] == name] for name in states}
top_hz = min(run["spectra"].shape[1] for run in runs)
hz = np.arange(1, top_hz + 1)

# %% [markdown]
# ## The spectrum changes
#
# First the plain fact. Here are five seconds of two electrodes in each state, and the
# mean spectrum of all electrodes. Thin lines are recordings. Look for larger, slower
# waves as consciousness goes.

# %% jupyter={"source_hidden": true}
# The first figure (click to unfold)
index = pd.MultiIndex.from_tuples([(run["state"], run["subject"]) for run in runs])
means = [run["spectra"][:, :top_hz].mean(axis=0) for run in runs]
examples = {name: own[0] for name, own in in_state.items()}
figure = plots.states(examples, pd.DataFrame(means, index, hz), job.colours)
caption = "Signals and the mean spectrum in each state (Fig. 2b–c)."
job.show(figure, "mean_spectra", caption)

# %% [markdown]
# ## Each network's spectrum
#
# We subtract each electrode's mean over frequencies, since its overall level depends on
# its contact, and average within networks. To average over recordings, network 3 must
# mean the same in all: we renumber each recording's networks to overlap most with the
# first one's, by nearest position or else by channel name. Where subjects have
# electrodes in different parts of the brain that means nothing, and the figure shows
# the one with the most.


# %%
def counterparts(run: dict, other: dict) -> tuple[np.ndarray, np.ndarray]:
    """Electrodes of `run`, and those of `other` that correspond to them."""
    a, b = run["positions"], other["positions"]
    if run["subject"] == other["subject"] or not len(a) or not len(b):
        return in_common(run, other)
    distances = np.linalg.norm(a[:, None, :2] - b[:, :2], axis=2)
    return np.arange(len(distances)), distances.argmin(axis=1)


anchor = max(in_state[waking], key=lambda run: len(run["channels"]))
k = 1 + max(run["labels_broadband"].max() for run in runs)
for run in runs:
    mine, theirs = counterparts(run, anchor)
    run["own"], like = run["labels_broadband"], anchor["labels_broadband"]
    if len(mine):
        run["own"] = tools.renumber(run["own"], like[theirs], mine)
    run["level"] = run["spectra"][:, :top_hz]
    run["shape"] = run["level"] - run["level"].mean(axis=1, keepdims=True)
print(f"Up to {k} networks, numbered as those of {anchor['subject']}")


# %% tags=["shared"]
def network_means(values: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray:
    missing = np.nan * values[0]
    means = [values[labels == i].mean(0) if i in labels else missing for i in range(k)]
    return np.array(means)


# %%
alone = shared_sites(runs, 128) is None
shown = [run for run in runs if run["subject"] == anchor["subject"] or not alone]


def by_network(name: str) -> dict[str, np.ndarray]:
    """A saved array for each state, shape (recordings, networks, frequencies)."""
    found = {}
    for run in (run for run in shown if name in run):
        means = network_means(run[name], run["own"], k)
        found.setdefault(run["state"], []).append(means)
    return {one: np.array(found[one]) for one in states if one in found}


whose = f"of {anchor['subject']}" if alone else "with its standard error"
figure = plots.network_spectra(by_network("shape"))
job.show(figure, "spectra", f"Each network's spectrum, {whose} (Fig. 5a–b).")

# %% [markdown]
# A fan of lines means distinct rhythms, and a single rope means one common spectrum.
# But each state has its own parcellation, and a worse parcellation would also blur the
# fan. So we add a *fixed* one for each subject: the electrodes on which waking and one
# other state (ketamine, if there is one) agree.

# %%
for run in runs:
    same = [one for one in runs if one["subject"] == run["subject"]]
    awake = next((one for one in same if one["state"] == waking), run)
    asleep = [one for one in same if one["state"] != waking]
    ketamine = [one for one in asleep if meaning(one["state"]) == "ketamine"]
    other = (ketamine or asleep or same)[0]
    mine, theirs = counterparts(other, awake)
    fixed, run["fixed"] = awake["own"].copy(), np.full(len(run["own"]), -1)
    if len(mine):
        matched = tools.renumber(other["own"], fixed[theirs], mine)
        agreed = matched[mine] == fixed[theirs]
        fixed[~np.isin(np.arange(len(fixed)), theirs[agreed])] = -1
    mine, theirs = counterparts(run, awake)
    run["fixed"][mine] = fixed[theirs]
    if len(set(run["fixed"]) - {-1}) < 2:  # nothing to compare with
        run["fixed"] = run["own"]
kept = np.mean([(run["fixed"] >= 0).mean() for run in runs])
print(f"The fixed parcellations keep {kept:.0%} of the electrodes.")

# %% [markdown]
# ## The F-line
#
# At each frequency, an analysis of variance splits the scatter of the $n$ electrodes
# into a part between the $k$ networks and a part within them:
#
# $$\mathrm{MBGSS}(f) = \frac{\sum_i n_i \left( \bar S_i - \bar S \right)^2}{k - 1}, \qquad \mathrm{MRSS}(f) = \frac{\sum_i \sum_j \left( S_{ij} - \bar S_i \right)^2}{n - k}$$
#
# The paper's second form of the MBGSS misprints its indices; this is the first. The
# *F-line* is the waking MBGSS over that of another state, each averaged over
# recordings. Its threshold at $p < 0.01$ comes from an F distribution with $k - 1$
# degrees of freedom for each recording.


# %% tags=["shared"]
def mean_squares(values: np.ndarray, labels: np.ndarray) -> tuple:
    """MBGSS and MRSS at each frequency, and their degrees of freedom.

    Electrodes labelled -1 are left out.
    """
    values, labels = values[labels >= 0], labels[labels >= 0]
    fitted = network_means(values, labels, labels.max() + 1)[labels]
    groups = len(set(labels))
    between, within = max(groups - 1, 1), max(len(labels) - groups, 1)
    mbgss = ((fitted - values.mean(axis=0)) ** 2).sum(axis=0) / between
    return mbgss, ((values - fitted) ** 2).sum(axis=0) / within, between, within


# %%
mbgss, mrss, *_ = mean_squares(anchor["shape"], anchor["own"])
members = [anchor["shape"][anchor["own"] == i] for i in set(anchor["own"])]
by_scipy = f_oneway(*(own.astype(float) for own in members))
np.testing.assert_allclose(mbgss / mrss, by_scipy.statistic, rtol=1e-2)
print(f"In {anchor['subject']}, MBGSS is {np.mean(mbgss / mrss):.1f} times MRSS.")

# %% [markdown]
# That threshold assumes independent electrodes and equally noisy recordings. Neighbours
# share signal, so it is too low: `06_test_controls` measures how often it raises a
# false alarm. Our *calibrated* threshold assumes only that subjects are independent. We
# leave out one subject at a time, take the standard error of $\ln F$ from how much it
# moves, and put the threshold at $\exp(t_{0.99} \, \mathrm{SE})$. It needs four
# subjects.


# %% tags=["shared"]
def squares_of(
    runs: list[dict], parcellation: str, values: str = "shape"
) -> pd.DataFrame:
    """`mean_squares` of each recording."""
    rows = [
        (run["subject"], run["state"], *mean_squares(run[values], run[parcellation]))
        for run in runs
    ]
    columns = ["subject", "state", "mbgss", "mrss", "between", "within"]
    return pd.DataFrame(rows, columns=columns)


def thresholds(
    first: pd.DataFrame, second: pd.DataFrame
) -> tuple[np.ndarray, float, np.ndarray]:
    """The F-line of two `squares_of`, the paper's threshold, and the calibrated one."""
    sides = [(np.stack(s["mbgss"]), s["subject"].to_numpy()) for s in (first, second)]

    def log_f(without: set) -> np.ndarray:
        a, b = (
            squares[[who not in without for who in subjects]].mean(axis=0)
            for squares, subjects in sides
        )
        return np.log(a / b)

    calibrated, fewest = np.nan, min(len(set(subjects)) for _, subjects in sides)
    if fewest > 3:
        everyone = [*first["subject"], *second["subject"]]
        others = [log_f(fold) for fold in folds(everyone)]
        error = np.sqrt((len(others) - 1) * np.var(others, axis=0))
        calibrated = np.exp(student.isf(0.01, min(fewest, len(others)) - 1) * error)
    papers = f_distribution.isf(0.01, first["between"].sum(), second["between"].sum())
    return np.exp(log_f(set())), papers, calibrated


# %%
squares = {
    (kind, name): squares_of(in_state[name], kind)
    for kind in ("own", "fixed")
    for name in states
}
parts, tested = [], ["f", "threshold", "calibrated_threshold"]
for (kind, name), own in squares.items():
    f = threshold = calibrated = np.nan
    if name != waking:
        f, threshold, calibrated = thresholds(squares[kind, waking], own)
    row = dict(parcellation=kind, state=name, frequency_hz=hz)
    row |= {column: np.stack(own[column]).mean(axis=0) for column in ("mbgss", "mrss")}
    row |= zip(tested, (f, threshold, calibrated))
    parts.append(pd.DataFrame(row).astype(dict.fromkeys(tested, float)))
lines = pd.concat(parts, ignore_index=True)
job.table("f_lines", lines, rows=0)
caption = "Fig. 5c, and its F-lines. Dashed: the paper's threshold. Dotted: ours."
job.show(plots.f_lines(lines, job.colours, waking), "f_lines", caption)

# %% [markdown]
# Where a solid line on the right runs above its dotted one, the networks differ more in
# waking than in that state. Look at the middle too. If the scatter *within* networks
# falls as much, then all electrodes grow alike, in a network or not.
#
# Do a state's own networks fit its spectra better than the fixed ones? That is so where
# the ratio of their residuals passes its threshold.

# %%
fits = []
for name in states:
    fixed, own = squares["fixed", name], squares["own", name]
    threshold = f_distribution.isf(0.01, fixed["within"].sum(), own["within"].sum())
    ratio = np.stack(fixed["mrss"]).mean(axis=0) / np.stack(own["mrss"]).mean(axis=0)
    fits.append((name, ratio.mean(), threshold))
fits = pd.DataFrame(fits, columns=["state", "mrss_fixed_over_own", "threshold"])
job.table("parcellation_fit", fits)

# %% [markdown]
# Does any of this need the networks? Neighbouring electrodes have alike spectra, so any
# grouping by place may give the same F-line. We make as many groups from the positions
# alone, and the verdicts compare the two F-lines.

# %%
for run in runs:
    if len(np.unique(run["positions"], axis=0)) >= (count := len(set(run["own"]))):
        by_place = KMeans(count, n_init=10, random_state=seed)
        run["place"] = by_place.fit_predict(run["positions"])
print(
    f"{sum('place' in run for run in runs)} of {len(runs)} recordings have positions."
)

# %% [markdown]
# In a simulation we can also compare the states in which no distinct spectra were
# planted. A valid test flags 1% of the frequencies in the long run; one cohort gives
# only a rough idea.

# %%
planted = [row for row in job.rows if row.planted]
plain = dict.fromkeys(row.state for row in planted if not row.planted.distinct_spectra)
alarms = []
for a, b in permutations(plain, 2):
    f, *limits = thresholds(squares["own", a], squares["own", b])
    shares = [(f > one).mean() if np.isfinite(one).all() else np.nan for one in limits]
    alarms.append((a, b, *shares))
if alarms:
    columns = ["state", "other_state", "share_above", "share_above_calibrated"]
    job.table("false_positives", pd.DataFrame(alarms, columns=columns))

# %% [markdown]
# ## How fast does the power change?
#
# A band's *envelope* is its amplitude through time. The spectrogram's windows would
# smooth it, so `03_find_networks` saves its spectrum from the Hilbert transform of the
# first session's longest unbroken stretch. Changes slower than 0.1 Hz need 20 s of
# that.
#
# These are the spectra of the band envelopes, one line for each network. The paper
# finds them dominated by changes slower than 0.1 Hz, like fMRI, and much the same in
# all networks.

# %%
slow = {band: by_network(f"envelope_{band}") for band in BANDS}
slow = {
    band: {name: np.ma.masked_invalid(v).mean(axis=0) for name, v in own.items()}
    for band, own in slow.items()
    if own
}
if slow:
    where = f", in {anchor['subject']}" if alone else ""
    caption = f"Spectra of each band's envelope, by network and state{where}."
    figure = plots.envelopes(anchor["slow_hz"], slow, job.colours)
    job.show(figure, "envelopes", caption)
else:
    job.skip("the envelopes", "they need 20 s without a break.")

# %% [markdown]
# ## Verdicts
#
# The paper finds the difference at 5–25 Hz, so we take the F-line's geometric mean
# there. The networks differ more in waking if it lies above 1. At 2, half of their
# variance has gone. Intervals are over subjects.
#
# Only two of the paper's own monkeys slept or had propofol. For those states, intervals
# are over their experiments, each with its own waking, and speak for these two alone.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def f_evidence(
    runs: list[dict], waking: str, unconscious: list[str]
) -> dict[str, Estimate]:
    hz = np.arange(1, runs[0]["level"].shape[1] + 1)
    middle = (hz >= 5) & (hz <= 25)
    kinds = [("own", "shape"), ("fixed", "shape"), ("own", "level")]
    kinds += [("place", "shape")] * all("place" in run for run in runs)
    tables = {key: squares_of(runs, *key) for key in kinds}

    def log_ratios(keep: np.ndarray) -> dict[str, float]:
        def level(
            key: tuple, name: str, column: str = "mbgss", bins: np.ndarray = middle
        ) -> float:
            own = tables[key].loc[keep & (tables[key]["state"] == name), column]
            if not len(own) or not bins.any():
                return np.nan
            return np.log(np.stack(own).mean(axis=0)[bins]).mean()

        own, fixed, raw, *place = tables
        found = {"range": level(own, waking) - level(own, waking, bins=~middle)}
        for name in unconscious:
            loss = level(own, waking) - level(own, name)
            found[f"differ: {name}"] = loss
            for key in place:
                found[f"place: {name}"] = loss - level(key, waking) + level(key, name)
            found[f"fixed: {name}"] = level(fixed, waking) - level(fixed, name)
            found[f"with_mean: {name}"] = level(raw, waking) - level(raw, name)
            loss_within = level(own, waking, "mrss") - level(own, name, "mrss")
            found[f"specific: {name}"] = loss - loss_within
            for drug in unconscious:
                if meaning(drug) == "propofol" and drug != name:
                    gap = level(own, name) - level(own, drug)
                    found[f"propofol: against {name}"] = gap
        return found

    logs = jackknife(log_ratios, tables["own", "shape"]["subject"])
    return {key: Estimate(*np.exp(one)) for key, one in logs.items()}


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def recording_measures(run: dict) -> dict:
    found = {
        "subject": run["subject"],
        "experiment": run.get("experiment", ""),
        "state": run["state"],
        "delta": run["level"][:, :4].mean(),
        "back": np.nan,
    }
    if (front := forward(run)) is not None:
        middle = pd.Series(run["shape"][:, 4:25].mean(axis=1))
        found["back"] = middle.corr(pd.Series(-front))
    envelopes = [run[f"envelope_{b}"] for b in BANDS if f"envelope_{b}" in run]
    if envelopes:
        labels, hz = run["own"], run["slow_hz"]
        k = labels.max() + 1
        curves = np.array([network_means(one, labels, k) for one in envelopes])
        slow, fast = curves[..., hz < 0.1], curves[..., hz > 0.5]
        found["slow"] = np.nanmean(slow) - np.nanmean(fast)
        found |= {
            "scatter": np.nanstd(curves, axis=1, ddof=1).mean(),
            "curve": np.nanmean(curves, axis=1),
        }
    return found


def spectrum_evidence(
    runs: list[dict], waking: str, unconscious: list[str]
) -> dict[str, Estimate]:
    table = pd.DataFrame(map(recording_measures, runs))
    means = table.groupby(["state", "subject"]).mean(numeric_only=True)
    evidence = {
        f"slower: {name}": mean_of(means["delta"][name] - means["delta"][waking])
        for name in unconscious
    }
    evidence["back"] = mean_of(means["back"][waking])
    if "slow" in table:
        evidence["slow"], gaps = mean_of(means["slow"].groupby("subject").mean()), []
        compared = table[table["state"].isin([waking, *unconscious])]
        compared = compared.dropna(subset="slow")
        for (who, _), own in compared.groupby(["subject", "experiment"]):
            same_shape = len({curve.shape for curve in own["curve"]}) == 1
            if own["state"].nunique() > 1 and same_shape:
                between_states = np.std(list(own["curve"]), axis=0, ddof=1).mean()
                gaps.append((who, between_states - own["scatter"].mean()))
        gaps = pd.DataFrame(gaps, columns=["subject", "gap"])
        evidence["envelopes"] = mean_of(gaps.groupby("subject")["gap"].mean())
    return evidence


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
compared = runs, waking, group.unconscious
evidence = f_evidence(*compared) | spectrum_evidence(*compared)
for few in group.of_few_animals():
    own = few.runs, waking, few.unconscious
    evidence = few.put_into(evidence, f_evidence(*own) | spectrum_evidence(*own))
if job.original:  # each state has experiments of its own
    losses = {key[8:]: one for key, one in evidence.items() if key[:8] == "differ: "}
    evidence = {key: one for key, one in evidence.items() if key[:9] != "propofol:"}
    for drug, other in permutations(losses, 2):
        if drug.startswith("propofol"):
            ratio = quotient(losses[drug], losses[other])
            evidence[f"propofol: {drug}, against {other}"] = ratio
job.judge(evidence)
middle = lines.query("parcellation == 'own' and 5 <= frequency_hz <= 25").dropna()
if len(middle):
    theirs = (middle["f"] > middle["threshold"]).mean()
    ours = (middle["f"] > middle["calibrated_threshold"]).mean()
    passes = f"the paper's at {theirs:.0%} of the frequencies, and ours at {ours:.0%}"
    job.effect("threshold", f"At 5–25 Hz, F passes {passes}")
job.finish()

# %% [markdown]
# ## In short
#
# - Where the networks are, and which rhythms they carry, are separate questions. The
#   paper's answer is that only the second changes.
# - The F-line compares the variety between networks in two states. It also rises if all
#   electrodes grow alike.
# - Electrodes are not independent, and subjects are. Take the threshold from the
#   subjects.
#
# ## Exercises
#
# **1.** The paper has 20 waking experiments and 11, 4 and 5 in the other states, with 8
# networks. What are its three thresholds?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(f_distribution.isf(0.01, 7 * 20, 7 * np.array([11, 4, 5])).round(2))

# %% [markdown]
# **2.** Shuffle the network labels of the first waking recording. What is the ratio of
# MBGSS to MRSS now, and before?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
shuffled = np.random.default_rng(seed).permutation(anchor["own"])
for name, labels in [("true", anchor["own"]), ("shuffled", shuffled)]:
    between, within, *_ = mean_squares(anchor["shape"], labels)
    print(f"{name}: {np.mean(between / within):.1f}")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
