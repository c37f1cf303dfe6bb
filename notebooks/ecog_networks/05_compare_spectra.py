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
# - **Paper.** Liu et al., Figs. 2b–c and 5.
# - **Data.** The results of `03_find_networks` for every recording. Run alone, this notebook computes them first.
# - **Time.** 15 minutes to read, about a minute to run.
#
# The paper finds that networks have distinct rhythms in waking, and one common spectrum under anaesthesia. You will
# build its test, and measure how often that test raises a false alarm. In the simulated monkeys we *planted* distinct
# rhythms in waking only.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the waking state; empty: "eyes closed" if there is one, as in the paper, or else the first
preset = "quick"  # of the earlier notebooks
seed = 0  # of the earlier notebooks
out = ""  # folder of a batch to read from and write to; empty: compute here

# %%
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.stats import f as f_distribution
from scipy.stats import f_oneway

from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.plots.style import panels

job = Job("ecog_networks/05_compare_spectra", globals())
tools = job.borrow("03_find_networks")
runs = [
    result.arrays("networks") | result.key
    for result in job.gather("03_find_networks")
    if "networks" in result.record["tables"]
]
waking = job.reference(reference_state or "eyes closed" * ("eyes closed" in job.states))
states = [name for name in dict.fromkeys([waking, *job.states]) if any(run["state"] == name for run in runs)]
if waking not in states:
    job.stop(f"no recording of the state '{waking}' gave networks. Name another reference_state.")
top_hz = min(run["spectra"].shape[1] for run in runs)
hz = np.arange(1, top_hz + 1)

# %% [markdown]
# ## The spectrum changes
#
# First the plain fact: the mean spectrum of all electrodes differs between states. Thin lines are recordings.

# %%
levels = pd.DataFrame(
    [run["spectra"][:, :top_hz].mean(axis=0) for run in runs],
    pd.MultiIndex.from_tuples([(run["state"], run["subject"]) for run in runs]),
    hz,
)
figure, ax = panels(height=2.8)
for name in states:
    ax.semilogx(hz, levels.loc[name].T, color=job.colours[name], lw=0.5, alpha=0.5)
    ax.semilogx(hz, levels.loc[name].mean(), color=job.colours[name], lw=2, label=name)
ax.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
ax.legend()
job.show(figure, "mean_spectra", "The mean spectrum in each state (Fig. 2c).")
change = pd.DataFrame(
    {
        name: (levels.loc[name].groupby(level=0).mean() - levels.loc[waking].groupby(level=0).mean()).mean()
        for name in states[1:]
    },
    hz,
)

# %% [markdown]
# ## Each network's spectrum
#
# We subtract each electrode's mean over frequencies, since its overall level depends on its contact, and average
# within networks. To average over recordings, network 3 must mean the same in all: we renumber each recording's
# networks to overlap most with the first one's, by nearest position or else by channel name.


# %%
def counterparts(run: dict, other: dict) -> tuple[np.ndarray, np.ndarray]:
    """Electrodes of `run`, and those of `other` that correspond to them."""
    if run["subject"] != other["subject"] and len(run["positions"]) and len(other["positions"]):
        return np.arange(len(run["channels"])), np.linalg.norm(
            run["positions"][:, None] - other["positions"], axis=2
        ).argmin(axis=1)
    return np.intersect1d(run["channels"], other["channels"], return_indices=True)[1:]


def network_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.array([values[labels == i].mean(axis=0) if i in labels else np.nan * values[0] for i in range(k)])


anchor, k = next(run for run in runs if run["state"] == waking), 1 + max(run["labels_broadband"].max() for run in runs)
for run in runs:
    mine, theirs = counterparts(run, anchor)
    run["own"] = (
        tools.renumber(run["labels_broadband"], anchor["labels_broadband"][theirs], mine)
        if len(mine)
        else run["labels_broadband"]
    )
    run["shape"] = run["spectra"][:, :top_hz] - run["spectra"][:, :top_hz].mean(axis=1, keepdims=True)
in_state = {name: [run for run in runs if run["state"] == name] for name in states}
job.show(
    plots.network_spectra(
        {name: np.array([network_means(run["shape"], run["own"]) for run in own]) for name, own in in_state.items()}
    ),
    "spectra",
    "Each network's spectrum, with its standard error over recordings (Fig. 5a–b).",
)

# %% [markdown]
# A fan of lines means distinct rhythms, and a single rope means one common spectrum. But each state has its own
# parcellation, and a worse parcellation would also blur the fan. So we add a *fixed* one for each subject: the
# electrodes on which waking and one other state (ketamine, if there is one) agree.

# %%
for run in runs:
    same = [one for one in runs if one["subject"] == run["subject"]]
    awake = next((one for one in same if one["state"] == waking), run)
    other = max(same, key=lambda one: (one["state"] != waking, one["state"].lower() == "ketamine"))
    mine, theirs = counterparts(other, awake)
    agreed = tools.renumber(other["own"], awake["own"][theirs], mine)[mine] == awake["own"][theirs]
    fixed = dict(zip(awake["channels"][theirs][agreed], awake["own"][theirs][agreed]))
    run["fixed"] = np.array([fixed.get(name, -1) for name in run["channels"]])

# %% [markdown]
# ## The F-line
#
# At each frequency, an analysis of variance splits the scatter of the $n$ electrodes into a part between the $k$
# networks and a part within them:
#
# $$\mathrm{MBGSS}(f) = \frac{\sum_i n_i \left( \bar S_i - \bar S \right)^2}{k - 1}, \qquad \mathrm{MRSS}(f) = \frac{\sum_i \sum_j \left( S_{ij} - \bar S_i \right)^2}{n - k}$$
#
# The paper's second form of the MBGSS misprints its indices; this is the first. The *F-line* is the waking MBGSS over
# that of another state, each averaged over recordings. Its threshold at $p < 0.01$ comes from an F distribution with
# $k - 1$ degrees of freedom for each recording.


# %%
def mean_squares(values: np.ndarray, labels: np.ndarray) -> tuple:
    """MBGSS and MRSS at each frequency, and their degrees of freedom. Electrodes labelled -1 are left out."""
    values, labels = values[labels >= 0], labels[labels >= 0]
    fitted, groups = network_means(values, labels)[labels], len(set(labels))
    between, within = max(groups - 1, 1), max(len(labels) - groups, 1)
    return (
        ((fitted - values.mean(axis=0)) ** 2).sum(axis=0) / between,
        ((values - fitted) ** 2).sum(axis=0) / within,
        between,
        within,
    )


def pooled(name: str, parcellation: str) -> tuple:
    mbgss, mrss, between, within = zip(*(mean_squares(run["shape"], run[parcellation]) for run in in_state[name]))
    return np.mean(mbgss, axis=0), np.mean(mrss, axis=0), sum(between), sum(within)


def f_line(first: str, second: str, parcellation: str) -> tuple[np.ndarray, float]:
    a, b = pooled(first, parcellation), pooled(second, parcellation)
    return a[0] / b[0], f_distribution.isf(0.01, a[2], b[2])


mbgss, mrss, *_ = mean_squares(anchor["shape"], anchor["own"])
np.testing.assert_allclose(
    mbgss / mrss,
    f_oneway(*(anchor["shape"][anchor["own"] == i].astype(float) for i in set(anchor["own"]))).statistic,
    rtol=1e-2,
)

# %%
parts = []
for parcellation in ("own", "fixed"):
    for name in states:
        ratio, threshold = (np.nan, np.nan) if name == waking else f_line(waking, name, parcellation)
        mbgss, mrss, *_ = pooled(name, parcellation)
        parts.append(
            pd.DataFrame(
                {
                    "parcellation": parcellation,
                    "state": name,
                    "frequency_hz": hz,
                    "mbgss": mbgss,
                    "mrss": mrss,
                    "f": ratio,
                    "threshold": threshold,
                }
            )
        )
lines = pd.concat(parts, ignore_index=True)
job.table("f_lines", lines, rows=0)
job.show(
    plots.f_lines(lines, job.colours, waking),
    "f_lines",
    "Scatter between and within networks, and the F-lines with their dashed thresholds (Fig. 5c).",
)

fits = [
    {
        "state": name,
        "mrss_fixed_over_own": np.mean(pooled(name, "fixed")[1] / pooled(name, "own")[1]),
        "threshold": f_distribution.isf(0.01, pooled(name, "fixed")[3], pooled(name, "own")[3]),
    }
    for name in states
]
job.table("parcellation_fit", pd.DataFrame(fits))

# %% [markdown]
# The table asks whether a state's own networks fit its spectra better than the fixed ones do: that is so where the
# ratio passes the threshold.
#
# The F distribution assumes independent electrodes and equally noisy states. Neither quite holds. In simulated data
# we can measure the damage, by comparing the states in which no distinct spectra were planted. A valid test would
# flag 1% of the frequencies.

# %%
plain = [
    name
    for name in states
    if (truth := next(row for row in job.rows if row.state == name).planted) and not truth.distinct_spectra
]
alarms = [
    {"state": a, "other_state": b, "share_above": np.greater(*f_line(a, b, "own")).mean()}
    for a, b in permutations(plain, 2)
]
if alarms:
    job.table("false_positives", pd.DataFrame(alarms))

# %% [markdown]
# ## How fast does the power change?
#
# These are the spectra of the band envelopes, one line for each network. The paper finds them dominated by changes
# slower than 0.1 Hz, like fMRI, and much the same in all networks.

# %%
bands = [name for name in anchor if name.startswith("envelope_") and all(name in run for run in runs)]
slow = {
    band.removeprefix("envelope_"): {
        name: np.ma.masked_invalid([network_means(run[band], run["own"]) for run in own]).mean(axis=0)
        for name, own in in_state.items()
    }
    for band in bands
}
job.show(
    plots.envelopes(anchor["slow_hz"], slow, job.colours),
    "envelopes",
    "Spectra of each band's envelope, for each network and state.",
)
excess = np.mean(
    [
        one[:, anchor["slow_hz"] < 0.1].mean() - one[:, anchor["slow_hz"] > 0.5].mean()
        for band in slow.values()
        for one in band.values()
    ]
)

# %% [markdown]
# ## Our results beside the paper's
#
# The criteria. The spectrum changes if some frequency moves by 3 dB or more. Networks lose their own spectra in a
# state if the F-line passes its threshold at over half of the frequencies from 5 to 25 Hz, under both parcellations;
# this needs sleep or anaesthesia. The test is valid if it flags at most 3% where nothing was planted. Envelopes are
# slow if they have 3 dB more power below 0.1 Hz than above 0.5 Hz.

# %%
ours = ", ".join(
    f"{name} {change[name].iloc[change[name].abs().argmax()]:+.1f} dB at {change[name].abs().idxmax()} Hz"
    for name in change.dropna(axis=1)
)
job.claim(
    "Fig. 2b–c: the spectrum changes with the state",
    "more slow power under anaesthesia",
    f"against {waking}: {ours}",
    (change.dropna(axis=1).abs().max() >= 3).all() if ours else None,
    "a subject in two states",
)
above = (
    lines[lines["frequency_hz"].between(5, 25) & (lines["state"] != waking)]
    .eval("above = f > threshold")
    .groupby(["state", "parcellation"])["above"]
    .mean()
)
unconscious = [name for name in states[1:] if not name.lower().startswith(("eyes", "awake", "recover"))]
job.claim(
    "Fig. 5: networks have spectra of their own only in waking",
    "F above p < 0.01, most at 5–25 Hz",
    "share of 5–25 Hz above threshold: "
    + ", ".join(f"{name} {share:.0%}" for name, share in above.groupby("state").min().items()),
    (above[unconscious] > 0.5).all() if unconscious else None,
    "waking beside sleep or anaesthesia",
)
rate = np.mean([alarm["share_above"] for alarm in alarms]) if alarms else None
job.claim(
    "Fig. 5c: the F threshold gives 1% false positives",
    "p < 0.01",
    "" if rate is None else f"{rate:.1%}",
    None if rate is None else rate <= 0.03,
    "states known to have no distinct spectra, as in the simulation",
)
job.claim(
    "Band envelopes change slowly, like fMRI",
    "dominated by very low frequencies",
    f"{excess:.1f} dB more below 0.1 Hz",
    excess >= 3,
)
job.show_claims()
job.finish()

# %% [markdown]
# **If the false-positive rate is too high**, the cause is the one named above. A chance difference between networks
# is larger in a state whose spectrum is estimated less well, or whose neighbours are more alike, and the F-line takes
# that for a real one.
#
# ## Exercises
#
# **1.** The paper has 20 waking experiments and 11, 4 and 5 in the other states, with 8 networks. What are its three
# thresholds?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print([round(float(f_distribution.isf(0.01, 7 * 20, 7 * experiments)), 2) for experiments in (11, 4, 5)])

# %% [markdown]
# **2.** Shuffle the network labels of the first waking recording. What is the ratio of MBGSS to MRSS now, and before?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for name, labels in [("true", anchor["own"]), ("shuffled", np.random.default_rng(seed).permutation(anchor["own"]))]:
    between, within, *_ = mean_squares(anchor["shape"], labels)
    print(f"{name}: {np.mean(between / within):.1f}")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
