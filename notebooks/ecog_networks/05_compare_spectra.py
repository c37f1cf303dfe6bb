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
# - **Time.** 15 minutes to read, 45 s to run.
#
# The paper finds that networks have distinct rhythms in waking, and one common spectrum under anaesthesia. You will
# build its test, and measure how often that test raises a false alarm. In the simulated monkeys we *planted* distinct
# rhythms in waking only.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the waking state; empty: "eyes closed", as in the paper, or the like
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


from brainstates.steps.ecog import BANDS

job = Job("ecog_networks/05_compare_spectra", globals())
tools = job.borrow("03_find_networks")
results = [result for result in job.gather("03_find_networks") if "networks" in result.record["tables"]]
runs = [result.arrays("networks") | result.key for result in results]
waking = job.reference(reference_state)
states = [name for name in dict.fromkeys([waking, *job.states]) if any(run["state"] == name for run in runs)]
if waking not in states:
    job.stop(f"no recording of the state '{waking}' gave networks. Name another reference_state.")
top_hz = min(run["spectra"].shape[1] for run in runs)
hz = np.arange(1, top_hz + 1)
in_state = {name: [run for run in runs if run["state"] == name] for name in states}

# %% [markdown]
# ## The spectrum changes
#
# First the plain fact. Here are five seconds of two electrodes in each state, and the mean spectrum of all
# electrodes. Thin lines are recordings. Look for larger, slower waves as consciousness goes.


# %%
levels = pd.DataFrame([run["spectra"][:, :top_hz].mean(axis=0) for run in runs], columns=hz)
levels.index = pd.MultiIndex.from_tuples([(run["state"], run["subject"]) for run in runs])
by_subject = levels.groupby(level=[0, 1]).mean()
change = pd.DataFrame({name: (by_subject.loc[name] - by_subject.loc[waking]).mean() for name in states[1:]}, hz)
figure = plots.states({name: own[0] for name, own in in_state.items()}, levels, job.colours)
job.show(figure, "mean_spectra", "Signals and the mean spectrum in each state (Fig. 2b–c).")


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
        nearest = np.linalg.norm(run["positions"][:, None] - other["positions"], axis=2).argmin(axis=1)
        return np.arange(len(nearest)), nearest
    return np.intersect1d(run["channels"], other["channels"], return_indices=True)[1:]


def network_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.array([values[labels == i].mean(axis=0) if i in labels else np.nan * values[0] for i in range(k)])


# %%
anchor, k = in_state[waking][0], 1 + max(run["labels_broadband"].max() for run in runs)
for run in runs:
    mine, theirs = counterparts(run, anchor)
    labels = run["labels_broadband"]
    run["own"] = tools.renumber(labels, anchor["labels_broadband"][theirs], mine) if len(mine) else labels
    run["level"] = run["spectra"][:, :top_hz]
    run["shape"] = run["level"] - run["level"].mean(axis=1, keepdims=True)
spectra = {name: np.array([network_means(run["shape"], run["own"]) for run in own]) for name, own in in_state.items()}
caption = "Each network's spectrum, with its standard error over recordings (Fig. 5a–b)."
job.show(plots.network_spectra(spectra), "spectra", caption)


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
    mbgss = ((fitted - values.mean(axis=0)) ** 2).sum(axis=0) / between
    return mbgss, ((values - fitted) ** 2).sum(axis=0) / within, between, within


mbgss, mrss, *_ = mean_squares(anchor["shape"], anchor["own"])
by_scipy = f_oneway(*(anchor["shape"][anchor["own"] == i].astype(float) for i in set(anchor["own"])))
np.testing.assert_allclose(mbgss / mrss, by_scipy.statistic, rtol=1e-2)


# %%
def pooled(name: str, parcellation: str, values: str = "shape") -> tuple:
    """`mean_squares` over all recordings of a state."""
    mbgss, mrss, between, within = zip(*(mean_squares(run[values], run[parcellation]) for run in in_state[name]))
    return np.mean(mbgss, axis=0), np.mean(mrss, axis=0), sum(between), sum(within)


def f_line(first: str, second: str, parcellation: str, values: str = "shape") -> tuple[np.ndarray, float]:
    a, b = pooled(first, parcellation, values), pooled(second, parcellation, values)
    return a[0] / b[0], f_distribution.isf(0.01, a[2], b[2])


# %%
parts = []
for parcellation in ("own", "fixed"):
    for name in states:
        f, threshold = (np.nan, np.nan) if name == waking else f_line(waking, name, parcellation)
        mbgss, mrss, *_ = pooled(name, parcellation)
        about = dict(parcellation=parcellation, state=name, frequency_hz=hz)
        parts.append(pd.DataFrame(about | dict(mbgss=mbgss, mrss=mrss, f=f, threshold=threshold)))
lines = pd.concat(parts, ignore_index=True)
job.table("f_lines", lines, rows=0)
caption = "Scatter between and within networks, and the F-lines with their dashed thresholds (Fig. 5c)."
job.show(plots.f_lines(lines, job.colours, waking), "f_lines", caption)


# %% [markdown]
# Where a solid line on the right runs above its dashed one, the networks differ more in waking than in that state.
#
# Do a state's own networks fit its spectra better than the fixed ones? That is so where the ratio of their residuals
# passes its threshold.


# %%
fits = []
for name in states:
    (_, fixed, _, n_fixed), (_, own, _, n_own) = pooled(name, "fixed"), pooled(name, "own")
    fits.append((name, np.mean(fixed / own), f_distribution.isf(0.01, n_fixed, n_own)))
fits = pd.DataFrame(fits, columns=["state", "mrss_fixed_over_own", "threshold"])
job.table("parcellation_fit", fits)


# %% [markdown]
# ## Can the test be trusted?
#
# The F distribution assumes independent electrodes and equally noisy states. Neither quite holds. In simulated data
# we can measure the damage, by comparing the states in which no distinct spectra were planted. A valid test would
# flag 1% of the frequencies.

# %%
truths = {name: next(row for row in job.rows if row.state == name).planted for name in states}
plain = [name for name, truth in truths.items() if truth and not truth.distinct_spectra]
alarms = [
    dict(state=a, other_state=b, share_above=np.greater(*f_line(a, b, "own")).mean()) for a, b in permutations(plain, 2)
]
if alarms:
    job.table("false_positives", pd.DataFrame(alarms))

# %% [markdown]
# ## How fast does the power change?
#
# These are the spectra of the band envelopes, one line for each network. The paper finds them dominated by changes
# slower than 0.1 Hz, like fMRI, and much the same in all networks.

# %%
slow, slow_hz = {}, anchor["slow_hz"]
for band in (band for band in BANDS if all(f"envelope_{band}" in run for run in runs)):
    slow[band] = {}
    for name, own in in_state.items():
        each = [network_means(run[f"envelope_{band}"], run["own"]) for run in own]
        slow[band][name] = np.ma.masked_invalid(each).mean(axis=0)  # (networks, frequencies)
job.show(
    plots.envelopes(slow_hz, slow, job.colours), "envelopes", "Spectra of each band's envelope, by network and state."
)


# %%
curves = np.ma.array([list(by_state.values()) for by_state in slow.values()])  # (bands, states, networks, frequencies)
excess = curves[..., slow_hz < 0.1].mean() - curves[..., slow_hz > 0.5].mean()
over_networks, over_states = (curves.mean(axis=other).std(axis=1).mean() for other in (1, 2))
print(f"Envelope spectra scatter by {over_networks:.1f} dB between networks, and {over_states:.1f} dB between states.")


# %% [markdown]
# ## Our results beside the paper's
#
# The criteria:
#
# - The **spectrum changes** if some frequency moves by 3 dB or more.
# - Networks **lose their own spectra** in a state if the F-line passes its threshold at over half of the frequencies
#   from 5 to 25 Hz, under both parcellations. The same must hold without subtracting the mean. This needs sleep or
#   anaesthesia.
# - In waking they **differ most at 5–25 Hz** if the MBGSS peaks there. **The back leads** if an electrode's power in
#   that range correlates with how far back it lies, at 0.3 or more.
# - The **test is valid** if it flags at most 3% where nothing was planted.
# - **Envelopes** are slow if they have 3 dB more power below 0.1 Hz than above 0.5 Hz. They follow the state if they
#   scatter more between states than between networks.


# %%
largest = {name: change[name].abs().idxmax() for name in change.dropna(axis=1)}
ours = ", ".join(f"{name} {change[name][at]:+.1f} dB at {at} Hz" for name, at in largest.items())
job.claim(
    "Fig. 2b–c: the spectrum changes with the state",
    published="more slow power under anaesthesia",
    ours=f"against {waking}: {ours}",
    agrees=(change.dropna(axis=1).abs().max() >= 3).all() if ours else None,
    needs="a subject in two states",
)
# %%
middle = (hz >= 5) & (hz <= 25)
unconscious = [name for name in states[1:] if not name.lower().startswith(("eyes", "awake", "recover"))]
for claim, values in [
    ("Fig. 5: networks have spectra of their own only in waking", "shape"),
    ("Supplementary Fig. 3: also without subtracting each spectrum's mean", "level"),
]:
    above = {
        name: min(np.greater(*f_line(waking, name, kind, values))[middle].mean() for kind in ("own", "fixed"))
        for name in states[1:]
    }
    job.claim(
        claim,
        published="F above p < 0.01",
        ours="share of 5–25 Hz above threshold: " + ", ".join(f"{name} {share:.0%}" for name, share in above.items()),
        agrees=all(above[name] > 0.5 for name in unconscious) if unconscious else None,
        needs="waking beside sleep or anaesthesia",
    )


# %%
peak_hz = hz[pooled(waking, "own")[0].argmax()]
job.claim(
    "Fig. 5a: waking networks differ most at 5–25 Hz",
    published="5–25 Hz",
    ours=f"at {peak_hz} Hz",
    agrees=5 <= peak_hz <= 25,
)
scalps = [run for run in in_state[waking] if run["unit"] == "scalp"]  # only there do we know which way is back
back = [np.corrcoef(run["shape"][:, middle].mean(axis=1), -run["positions"][:, 1])[0, 1] for run in scalps]
job.claim(
    "Fig. 5a: that range is strongest at the back",
    published="occipital high, frontal low",
    ours=f"r = {np.mean(back):.2f}" if back else "",
    agrees=np.mean(back) >= 0.3 if back else None,
    needs="scalp positions, or each electrode's anatomy",
)


# %%
height = pd.Series({name: f_line(waking, name, "own")[0][middle].mean() for name in unconscious})
job.claim(
    "Fig. 5c: the loss is greatest under propofol",
    published="of propofol, ketamine and sleep",
    ours=", ".join(f"{name} F = {f:.0f}" for name, f in height.items()),
    agrees=height.idxmax() == "propofol" if "propofol" in height and len(height) > 1 else None,
    needs="real recordings under propofol and in another unconscious state",
    kind="empirical",
)
rate = np.mean([alarm["share_above"] for alarm in alarms]) if alarms else None
job.claim(
    "Fig. 5c: the F threshold gives 1% false positives",
    published="p < 0.01",
    ours="" if rate is None else f"{rate:.1%}",
    agrees=None if rate is None else rate <= 0.03,
    needs="states known to have no distinct spectra, as in the simulation",
)
# %%
job.claim(
    "Band envelopes change slowly, like fMRI",
    published="dominated by very low frequencies",
    ours=f"{excess:.1f} dB more below 0.1 Hz",
    agrees=excess >= 3,
)
job.claim(
    "Supplementary Fig. 10: envelopes follow the state, not the network",
    published="few network-specific patterns",
    ours=f"{over_states:.1f} dB between states, {over_networks:.1f} dB between networks",
    agrees=over_states > over_networks if len(states) > 1 else None,
    needs="real recordings in two states",
    kind="empirical",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If the false-positive rate is too high**, the cause is the one named above. A chance difference between networks
# is larger in a state whose spectrum is estimated less well, or whose neighbours are more alike, and the F-line takes
# that for a real one.
#
# ## In short
#
# - Where the networks are, and which rhythms they carry, are separate questions. The paper's answer is that only the
#   second changes.
# - The F-line compares the variety between networks in two states. Its threshold is too lenient, so trust only a wide
#   margin.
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
