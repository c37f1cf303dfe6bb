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
# # Every paper's measure on the same recordings
#
# - **Question.** Each paper uses its own data and its own measure. What do the measures
#   give when they all see the same scans?
# - **Paper.** None makes this comparison. The functions come from the other studies'
#   notebooks.
# - **Data.** fMRI and EEG or ECoG: simulated, the public propofol scans and
#   intracranial EEG in sleep (`data = "public"`), or yours.
# - **Time.** 15 minutes to read, 60 s to run. Read the five studies first.
#
# To compare states across people we need *one number for each recording*. You will
# reduce each paper's analysis to that. The slow-wave method is missing, because it
# needs discrete waves, and neither kind of recording has them.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
control = ""  # such as "shuffled_states": stand-ins that lack the effect
preset = "quick"  # "quick" or "paper"
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
import pandas as pd
from sklearn.metrics import silhouette_score

from brainstates.job import Job
from brainstates.kernels.ising import metropolis
from brainstates.plots import compare_states as plots
from brainstates.plots import glance
from brainstates.recording import Recording
from brainstates.steps import bold, ecog
from brainstates.steps.isc import spin_isc
from brainstates.steps.ising import QUICK_SWEEPS, coupling_matrix
from brainstates.steps.latent import Coder, harmonise
from brainstates.steps.night import prepared
from brainstates.steps.wavelets import broad_spectra

job = Job("compare_states/01_measure_recordings", globals())
story = job.borrow("ising/03_build_field")
fitting = job.borrow("ising/04_fit_temperature")
cleaning = job.borrow("ecog_networks/01_clean_signals")
networks = job.borrow("ecog_networks/03_find_networks")
wavelets = job.borrow("wavelet_sync/01_transform_signal")
latent = job.borrow("latent_models/01_choose_dimension")
rng, measures, used_s = np.random.default_rng(seed), {}, {}


def record(row: object, kind: str, paper: str, values: dict[str, float]) -> None:
    for measure, value in values.items():
        about = {**row.key, "kind": kind, "paper": paper, "measure": measure}
        measures[*about.values()] = about | {"value": value}


# %% tags=["display"]
row, first = next(job.recordings(ecog.NEEDED_S, "a network", ecog.WINDOW_S))
figure = glance.signals({row.label: first})
job.show(figure, "opening", "Five channels or regions of the first recording.")

# %% [markdown]
# Each paper would reduce these traces to another number. Below, every recording goes
# through all of them.
#
# ## Three measures for any signal
#
# *Plain FC* is our baseline: the mean size of the correlations between channels, which
# costs one line. A paper's measure earns its trouble only if it does better.
#
# From Liu et al. we take up to eight networks of a correlation matrix, and ask how
# sharply they stand apart (the silhouette) and how strongly their members correlate.
# From Maksimenko et al. we take the similarity of wavelet spectra, over all pairs of
# channels. Its windows hold 2.5 cycles of the slowest wave, whatever the recording's
# length.


# %%
def plain_fc(signals: np.ndarray) -> float:
    return np.abs(np.corrcoef(signals)[np.triu_indices(len(signals), 1)]).mean()


def network_measures(matrix: np.ndarray) -> dict:
    labels, _ = networks.converged(matrix, np.clip(len(matrix) // 5, 2, 8), rng)
    together = (labels[:, None] == labels) & ~np.eye(len(labels), dtype=bool)
    sharpness = silhouette_score(matrix, labels, metric="correlation")
    return {
        "network sharpness": sharpness,
        "within-network correlation": matrix[together].mean(),
    }


def similarity(recording: Recording, low: float, high: float) -> float:
    spectra, hz = broad_spectra(recording, low, high)
    if not spectra.size:
        return np.nan
    return 1 / wavelets.spectral_distance(spectra, hz).mean()


noise = np.random.default_rng(seed).normal(size=(10, 3000))
alike = similarity(Recording.from_array(noise, 100.0), 1, 20)
print(f"Unrelated noise: plain FC {plain_fc(noise):.2f}, similarity {alike:.2f} s")

# %% [markdown]
# ## EEG and ECoG
#
# The channels are cleaned and set against their average, as in the ECoG lessons.
# Here the networks come from the co-variation of power, as in their own paper, and the
# similarity from the waves between 1 and 20 Hz, on up to 64 channels. Slow power
# (1–4 Hz) and alpha power (9–12 Hz) are further baselines. We use the first five
# good minutes of each recording, so that a night's stages count with equal lengths, and
# set the fMRI runs aside for the next step.


# %%
def measure_electrical(row: object, recording: object) -> None:
    later = recording.good.cumsum() > 300 * recording.rate_hz
    start = recording.without(later, "beyond five minutes")
    recording = ecog.glued(prepared(job, start, cleaning.clean).pieces(ecog.WINDOW_S))
    used_s[row.label] = row.key | {"used_s": recording.duration_s}
    _, decibels = ecog.spectrogram(recording, ecog.top_frequency(recording))
    n = len(recording.channels)
    baselines = {"plain FC": plain_fc(recording.read())} if n > 1 else {}
    bands = ecog.bands_below(decibels.shape[-1])
    for name, band in {"slow": "delta", "alpha": "alpha"}.items():
        if band in bands:
            baselines[f"{name} power (dB)"] = decibels[..., bands[band]].mean()
    record(row, "electrical", "baseline", baselines)
    if n >= ecog.FEWEST_CHANNELS:
        matrix = networks.correlate(networks.normalise(decibels))
        record(row, "electrical", "Liu", network_measures(matrix))
    if n > 1:
        alike = similarity(recording.pick(range(0, n, 1 + n // 65)), 1, 20)
        record(row, "electrical", "Maksimenko", {"spectral similarity": alike})


job.rewind(rng, "electrical")  # the same draws if this cell runs again
fmri = []
for row, recording in job.recordings(ecog.NEEDED_S, "a network", ecog.WINDOW_S):
    if recording.kind == "fmri":
        fmri.append((row, recording))
    else:
        measure_electrical(row, recording)
print(f"{job.label}: {len(fmri)} fMRI runs; {len(job.rows) - len(fmri)} electrical")

# %% [markdown]
# ## fMRI
#
# The second baseline here is *head motion*, the share of censored volumes, which needs
# no brain at all. Scans of which none is censored tell nothing of motion, and go
# without it. BOLD is already a slow measure of activity, so the networks come from its
# own correlations, without the global mean.
#
# Scans in a second atlas form a set of their own, since a measure's size depends on the
# regions. In the public data that is `propofol-rest-17`: probably the same people, but
# all 17 at all four levels, and with no record of motion.

# %%
job.rewind(rng, "fMRI")
runs = [bold.clean(recording) for _, recording in fmri]
# (regions that the run has, volumes)
signals = [run.series.T[np.isfinite(run.series[0])] for run in runs]
sizes = [run.series.shape[1] for run in runs]
kinds = ["fMRI" if size == sizes[0] else f"fMRI, {size} regions" for size in sizes]
censored = {kind for kind, run in zip(kinds, runs) if run.censored.any()}
for (row, _), kind, run, own in zip(fmri, kinds, runs, signals):
    motion = {"head motion": run.censored.mean()} if kind in censored else {}
    record(row, kind, "baseline", motion | {"plain FC": plain_fc(own)})
    record(row, kind, "Liu", network_measures(np.corrcoef(own - own.mean(axis=0))))
    alike = similarity(Recording.from_array(own, 1 / run.tr_s), 0.02, 0.1)
    record(row, kind, "Maksimenko", {"spectral similarity": alike})
main = [i for i, kind in enumerate(kinds) if kind == "fMRI"]
print(f"{len(measures)} values so far")

# %% [markdown]
# For Kandeepan et al. we simulate the resting Ising model once, at 128 temperatures.
# Each run gets the temperature $T_{\min}$ at which the model's correlations are
# distributed most like its own. Temperatures differ by factors, so we compare their
# logarithms. The model's correlations are positive on average. In most public scans the
# mean correlation is near zero. The nearest model is then a hot one with almost
# independent spins, and $T_{\min}$ says little.


# %%
def log_nearest(
    values: np.ndarray, temperatures: np.ndarray, simulated: list[np.ndarray]
) -> float:
    distances = [fitting.ks_distance(values, one) for one in simulated]
    return np.log(temperatures[np.nanargmin(distances)])


J = None
if runs:
    J = coupling_matrix(data, connectome, connectome_weights, runs[0].series.shape[1])
if J is not None:
    grid, upper = np.geomspace(0.3, 8, 128), np.triu_indices(len(J), 1)
    spins = metropolis(J, grid, np.zeros((250, len(J))), 4, QUICK_SWEEPS * len(J), seed)
    scores = map(bold.standardise, spins.astype(np.float32))  # NaN where frozen
    model_pairs = [(z.mT @ z / 250).mean(axis=0)[upper] for z in scores]
    for i in main:
        pairs = np.corrcoef(signals[i])[np.triu_indices(len(signals[i]), 1)]
        log_t = log_nearest(pairs, grid, model_pairs)
        record(fmri[i][0], "fMRI", "Kandeepan", {"log Tmin": log_t})
    print(f"Tmin for {len(main)} runs")
elif runs:
    job.skip("the Ising temperatures", "they need a connectome: --set connectome=FILE.")

# %% [markdown]
# ISC belongs to a group, but each listener has a share in it: their mean correlation
# with the others of the same state. Their own $T^*$ is where the driven model's ISC
# values are distributed most like theirs. Both depend on who else is in the group, so
# the third notebook must compute them again when it shuffles the groups.


# %% tags=["shared"]
def cumulative(maps: np.ndarray) -> np.ndarray:
    """The share of each map's regions up to each ISC, from −1 in steps of 0.005."""
    bins = [(200 * (one[np.isfinite(one)] + 1)).astype(int) for one in maps]
    counts = np.array([np.bincount(own, minlength=402) for own in bins])
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return (counts.cumsum(axis=1) / totals).astype(np.float32)


def listener_measures(
    series: np.ndarray, states: np.ndarray, model: np.ndarray, log_t: np.ndarray
) -> np.ndarray:
    """ISC and log T* of each run among those of its state, shape (runs, 2).

    `model` is `cumulative` at each `log_t`.
    """
    found = np.full((len(series), 2), np.nan)
    for name in set(states):
        group = np.flatnonzero(states == name)
        if len(group) < 2:
            continue
        own, n = series[group], series.shape[1] * (len(group) - 1)
        maps = np.einsum("svr,svr->sr", own, np.nansum(own, axis=0) - own) / n
        found[group, 0] = np.nanmean(maps, axis=1)
        if len(model):
            distances = np.abs(cumulative(maps)[:, None] - model).max(axis=2)
            found[group, 1] = log_t[distances.argmin(axis=1)]
    return found


# %%
stimuli = {}  # runs that line up, by state, with each subject's first one
for i in main:
    if (row := fmri[i][0]).task.lower() not in ("rest", ""):
        by_state = stimuli.setdefault((row.task, len(runs[i].series)), {})
        by_state.setdefault(row.state, {}).setdefault(row.subject, i)
stimuli = [
    [i for group in one.values() if len(group) >= 3 for i in group.values()]
    for one in stimuli.values()
]
if unnamed := sum(not fmri[i][0].task for i in main):
    job.skip(f"the ISC of {unnamed} runs", "a run without a task counts as rest.")
print("Runs that line up, for each stimulus:", [len(one) for one in stimuli])

# %% [markdown]
# The field comes from each person's mean over their states. It is then one ruler for
# all states, and knows nothing of which run is which. A field for each state would grow
# with that state's number of listeners, and its $T^*$ too.

# %%
hot = np.geomspace(2, 200, 64)
for number, members in enumerate(filter(None, stimuli)):
    rows = [fmri[i][0] for i in members]
    series = np.array([runs[i].series for i in members])
    keys, model = pd.DataFrame([row.key for row in rows]), np.empty((0, 402))
    if J is not None:
        by_subject = keys.groupby("subject").indices.values()
        people = np.array([series[own].mean(axis=0) for own in by_subject])
        H = story.field(people, story.shared_response(people))
        simulated = metropolis(J, hot, H, 17, QUICK_SWEEPS * len(J), seed)
        model = cumulative([spin_isc(one) for one in simulated])
    both = listener_measures(series, keys["state"].to_numpy(), model, np.log(hot))
    for row, (isc, log_t) in zip(rows, both):
        values = {"ISC": isc} if J is None else {"ISC": isc, "log T*": log_t}
        record(row, "fMRI", "Kandeepan", values)
    saved = dict(keys=keys.to_numpy(str), series=series.astype("f4"), model=model)
    job.arrays(f"listeners_{number}", **saved, log_t=np.log(hot))
    print(f"Stimulus {number + 1}: mean ISC {np.nanmean(both[:, 0]):.3f}")

# %% [markdown]
# For Zonca et al. we train one encoder on each set's resting runs, and leave the fits
# to the next notebook, which runs once for each state.

# %%
resting = [i for i, (row, _) in enumerate(fmri) if row.task.lower() in ("rest", "")]
encoded = {}
for kind in dict.fromkeys(kinds[i] for i in resting):
    places = [place for place, i in enumerate(resting) if kinds[i] == kind]
    scans = harmonise([fmri[resting[place]][1] for place in places])
    coder = Coder([], [])
    if scans[0].shape[1] > 15:
        trained = latent.train_autoencoders([np.vstack(scans)], [15], 15, preset, seed)
        coder = trained[0][0]
    for place, scan in zip(places, scans):
        encoded[f"scan_{place}"] = coder.encode(scan)
labels = np.array([fmri[i][0].label for i in resting], str)
job.arrays("latent", labels=labels, kinds=np.array(kinds, str)[resting], **encoded)

# %% [markdown]
# ## A first look
#
# Each dot is a recording, and grey lines join those of one person. A measure can
# separate states only if the bars differ by more than the dots scatter. The third
# notebook puts a number on that.

# %%
found = pd.DataFrame(list(measures.values()))
job.table("measures", found, rows=0)
if used_s:
    job.table("lengths", pd.DataFrame(list(used_s.values())), rows=0)
for kind, own in found.groupby("kind"):
    figure = plots.subjects(own, job.colours)
    caption = f"Each recording's measures: {kind}."
    job.show(figure, kind.lower().replace(", ", "_").replace(" ", "_"), caption)
job.finish()

# %% [markdown]
# ## In short
#
# - Each method can be cut down to one number for a recording, at the price of its maps.
# - Plain FC and head motion cost almost nothing. They are what a new measure has to
#   beat.
#
# ## Exercises
#
# **1.** Which measure is most like plain FC, over the recordings?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
own = found[found["kind"] == found["kind"].iloc[-1]]
wide = own.pivot_table("value", ["subject", "state", "session", "task"], "measure")
print(wide.corr("spearman")["plain FC"].round(2).sort_values())

# %% [markdown]
# **2.** Censor a fifth of a clean run at random. How does that alone change its
# spectral similarity?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")
for _, recording in fmri[:1]:
    for share in (0, 0.2, 0.4):
        spared = rng.random(recording.n_samples) >= share
        run = bold.clean(recording.derive(recording.read() * spared))
        present = run.series.T[np.isfinite(run.series[0])]
        alike = similarity(Recording.from_array(present, 1 / run.tr_s), 0.02, 0.1)
        print(f"{share:.0%} censored: {alike:.1f} s")
