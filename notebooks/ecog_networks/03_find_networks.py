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
# # Networks of power in one recording
#
# - **Question.** Which electrodes grow louder and quieter together, over seconds?
# - **Paper.** Liu et al., Figs. 1 and 4.
# - **Data.** One recording: a simulated monkey, public EEG (`data = "public"`), or your own.
# - **Time.** 25 minutes to read, 15 s to run.
#
# Two sites can rise and fall in power together while their waves are never in phase. You will correlate power between
# all electrodes, and group those that have the same pattern of partners.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several recordings of a state
task = ""  # likewise
reference = "average"  # "average", "laplacian" or "none"
mains_hz = None  # Hz; None: detect; 0: remove nothing
max_hz = 100  # Hz; the top of the spectrogram, if the recording allows it
session_s = 300.0  # s; correlations are computed in pieces of this length, and averaged
remove_global = True  # subtract the mean over electrodes
k = 8  # networks
n_restarts = None  # of k-means; None: 30 ("quick") or 200 ("paper")
n_surrogates = None  # for the null; None: 2 ("quick") or 10 ("paper")
preset = "quick"  # simulated recordings: 100 s at 250 Hz ("quick") or 10 minutes at 1 kHz ("paper")
seed = 0  # of the simulation, k-means and the surrogates
out = ""  # folder for results; empty: results/scratch

# %% tags=["shared"]
import numpy as np
from scipy.optimize import linear_sum_assignment

# %%
import pandas as pd
from scipy.fft import ifft, irfft, rfft
from scipy.signal.windows import dpss
from sklearn.metrics import adjusted_rand_score, silhouette_score

from brainstates.job import Job
from brainstates.layouts import separations
from brainstates.plots import ecog_networks as plots
from brainstates.plots.surfaces import Surface
from brainstates.plots.widgets import explore
from brainstates.steps import ecog

job = Job("ecog_networks/03_find_networks", globals())
cleaning = job.borrow("01_clean_signals")  # its functions
quiet = cleaning.clean(job.row.load(), mains_hz)
recording, top_hz = cleaning.referenced(quiet, reference), ecog.top_frequency(quiet, max_hz)
bands, n = ecog.bands_below(top_hz), len(quiet.channels)
print(f"{job.label}\n{recording}")
if top_hz < max_hz:
    job.skip(f"frequencies above {top_hz} Hz", "the recording's rate or low-pass filter ends there.")
times, decibels = ecog.spectrogram(recording, top_hz)

# %% [markdown]
# ## Sessions
#
# A correlation from a longer stretch is more precise. To compare like with like, the paper cuts every spectrogram
# into sessions of five minutes, after removing the waking parts of a sleep recording. A recording that is shorter
# makes one short session.

# %%
kept, sleep = np.arange(len(times)), job.gather("02_find_sleep")[0]
if "sleep" in sleep.record["tables"]:
    for number in np.flatnonzero(sleep.table("sleep")[list(job.key)].eq(job.key).all(axis=1)):
        kept = np.flatnonzero(sleep.arrays(f"sleep_{number}")["asleep"])
        if len(kept) * ecog.STEP_S < 9:
            job.stop("under 9 s count as sleep. See 02_find_sleep, and its delta_factor and ssi_level.")
# %%
length = min(len(kept), max(45, round(session_s / ecog.STEP_S)))
sessions = kept[: len(kept) // length * length].reshape(-1, length)
if length * ecog.STEP_S < session_s - 1:
    job.skip("full-length sessions", f"with under {session_s:g} s, the correlations are noisier than the paper's.")
used_s, left_s = length * ecog.STEP_S, (len(kept) - sessions.size) * ecog.STEP_S
print(f"{len(sessions)} session(s) of {used_s:g} s; {left_s:g} s are left over.")


# %% [markdown]
# ## Give every frequency the same weight
#
# We scale each electrode's power $S$ at each frequency to zero mean and unit variance over time. Then we subtract the
# mean over electrodes, which removes what the whole cortex does at once:
#
# $$z_i(t, f) = \frac{S_i - \langle S_i \rangle_t}{\mathrm{SD}_t(S_i)}, \qquad \tilde z_i = z_i - \langle z_j \rangle_j$$
#
# The *band-limited power* is the mean of $\tilde z$ over a band. The *broadband* correlation of two electrodes runs
# over all times and frequencies at once.


# %% tags=["shared"]
def normalise(decibels: np.ndarray, remove_global: bool = True) -> np.ndarray:
    z = decibels - decibels.mean(axis=1, keepdims=True)
    z /= np.maximum(z.std(axis=1, keepdims=True), 1e-6)
    return z - z.mean(axis=0) if remove_global else z


def correlate(z: np.ndarray) -> np.ndarray:
    """Correlations between the rows of an array of zero mean, shape (electrodes, ...)."""
    flat = z.reshape(len(z), -1)
    products = (flat @ flat.T).astype(float)
    return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


# %%
matrices = {}
for windows in sessions:
    z = normalise(decibels[:, windows], remove_global)
    for band, power in {"broadband": z, **{name: z[:, :, bins].mean(axis=2) for name, bins in bands.items()}}.items():
        matrices[band] = matrices.get(band, 0) + correlate(power) / len(sessions)

# %% tags=["display"]
partner = np.argsort(-matrices["broadband"][n // 2])
figure = plots.flow(recording, z, z[:, :, bands.get("beta", slice(None))].mean(axis=2), partner[[0, 1, -1]])
job.show(figure, "flow", "An electrode, the one most like it in power, and the one least like it (Fig. 1b–d).")

# %% [markdown]
# The first two rows share their slow swings of power, whatever their raw waves do. The third goes its own way.
#
# ## Cluster the correlation profiles
#
# An electrode's *profile* $p_j$ is its row of the correlation matrix. k-means looks for the $k$ groups that minimise
#
# $$J = \sum_{i=1}^{k} \sum_{j \in R_i} \left[ 1 - r(p_j, \mu_i) \right],$$
#
# where $r$ is the Pearson correlation with the group's mean profile. Library versions use the Euclidean distance,
# which is not the same. Once each profile is centred and scaled to length 1, $r$ is a dot product. k-means can get
# stuck, so we restart it from spread-out seeds and keep the best.


# %% tags=["shared"]
def unit_rows(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-12)


def kmeans(matrix: np.ndarray, k: int, restarts: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Each row's cluster, numbered from 0 in order of first appearance, and the cost J."""
    profiles = unit_rows(matrix)
    apart, best = np.maximum(1 - profiles @ profiles.T, 0), (None, np.inf)
    for _ in range(restarts):
        seeds = [rng.integers(len(apart))]
        while len(seeds) < k:  # the further a row is from all seeds, the likelier it is the next
            seeds.append(np.argmax(apart[seeds].min(axis=0) ** 2 / rng.exponential(size=len(apart))))
        labels = apart[seeds].argmin(axis=0)
        for _ in range(100):
            likeness = unit_rows(np.eye(k)[labels].T @ profiles) @ profiles.T
            before, labels = labels, likeness.argmax(axis=0)
            if (before == labels).all():
                break
        best = min(best, (labels, (1 - likeness.max(axis=0)).sum()), key=lambda found: found[1])
    _, first, labels = np.unique(best[0], return_index=True, return_inverse=True)
    return first.argsort().argsort()[labels], best[1]


# %% [markdown]
# How many networks are there? We try every $k$ from 2 to 50. The silhouette is high when electrodes are much nearer
# their own group than the next. The Bayesian information criterion (BIC) weighs the cost against the number of means;
# we use $n \ln(J/n) + k \ln n$, as the paper gives no formula. Its authors saw both curves bend between 6 and 10, and
# chose 8.

# %%
rng, restarts = np.random.default_rng(seed), int(n_restarts or {"quick": 30, "paper": 200}[preset])
clusters = min(k, n // 2)
if clusters < k:
    job.skip(f"k = {k}", f"{n} channels allow at most {clusters} networks of two, which is used.")
apart, choice = np.maximum(1 - np.corrcoef(matrices["broadband"]), 0) * (1 - np.eye(n)), []
for size in range(2, min(50, n - 1) + 1):
    labels, cost = kmeans(matrices["broadband"], size, max(1, restarts // 6), rng)
    silhouette = silhouette_score(apart, labels, metric="precomputed")
    choice.append({"k": size, "bic": n * np.log(cost / n) + size * np.log(n), "silhouette": silhouette})
choice = pd.DataFrame(choice)
job.table("choice_of_k", choice, rows=0)

# %% tags=["display"]
job.show(plots.choice_of_k(choice, clusters), "choice_of_k", "BIC and silhouette against the number of clusters.")

# %% [markdown]
# Now the networks, broadband and in each band. Cluster numbers are arbitrary, so we renumber each band's to overlap
# most with the broadband ones. A network's *map* is the mean of its members' profiles, without each one's correlation
# of 1 with itself.


# %% tags=["shared"]
def renumber(labels: np.ndarray, like: np.ndarray, on: np.ndarray | slice = slice(None)) -> np.ndarray:
    """`labels` with the numbers that overlap most with `like`, which labels the electrodes `on`."""
    size = max(labels.max(), like.max()) + 1
    return linear_sum_assignment(-np.eye(size)[labels[on]].T @ np.eye(size)[like])[1][labels]


def mean_maps(matrix: np.ndarray, labels: np.ndarray) -> np.ndarray:
    members = np.eye(labels.max() + 1)[labels].T
    others = members @ (1 - np.eye(len(labels)))
    return members @ (matrix - np.diag(matrix.diagonal())) / np.where(others > 0, others, np.nan)


# %%
networks = {band: kmeans(matrix, clusters, restarts, rng)[0] for band, matrix in matrices.items()}
networks = {band: renumber(labels, networks["broadband"]) for band, labels in networks.items()}
parts = [pd.DataFrame({"band": band, "channel": quiet.channels, "network": 1 + networks[band]}) for band in networks]
job.table("networks", pd.concat(parts, ignore_index=True), rows=4)


# %%
place = {
    "positions": np.empty((0, 2)) if quiet.positions is None else quiet.positions,
    "unit": quiet.position_unit,
    "picture": np.empty(0) if quiet.picture is None else quiet.picture,
}
surface = Surface.of(place)
if not surface:
    job.skip("the maps", "the electrodes have no positions. Give a layout in the manifest.")

# %% tags=["display"]
figure = plots.networks(matrices["broadband"], networks["broadband"], surface)
job.show(figure, "networks", "The broadband correlation matrix, before and after clustering (Fig. 1e–f).")
if surface:
    rows = {band: (surface, mean_maps(matrices[band], networks[band])) for band in ("broadband", list(bands)[-1])}
    job.show(plots.maps(rows), "maps", "Each network's mean correlation map (Figs. 1f and 4).")


# %% [markdown]
# Networks show as red squares on the diagonal. The blue between them is partly made by subtracting the global mean.
# Move $k$: too few merge distant squares, and too many cut a square in two.


# %% tags=["display"]
def with_k(count: int) -> object:
    labels, _ = kmeans(matrices["broadband"], min(count, n - 1), 10, np.random.default_rng(seed))
    return plots.networks(matrices["broadband"], labels, surface)


explore(job, with_k, "other_k", "The same matrix in another number of networks.", k=[2, 3, 4, 8, 12])

# %% [markdown]
# ## Coupling over long distances
#
# In the gamma maps above, look for a second red patch far from the first. To put a number on such long-range
# coupling, we take the strongest 5% of correlations among pairs that lie over a third of the array's width apart, in
# each band.

# %%
summary = {
    "n_channels": n,
    "n_networks": clusters,
    "n_sessions": len(sessions),
    "top_hz": top_hz,
    "best_silhouette_k": choice["k"][choice["silhouette"].argmax()],
}
if surface:
    distances = separations(quiet.positions, quiet.positions, quiet.picture)
    far = np.isfinite(distances) & (distances > distances[np.isfinite(distances)].max() / 3)
    summary |= {f"long_range_{band}": np.quantile(matrices[band][far], 0.95) for band in bands}

# %% [markdown]
# ## Controls
#
# We repeat the broadband analysis on each half of the data, without removing the global mean, and with the other
# reference. The halves set the ceiling: no other state can agree with this one better than it agrees with itself, at
# that length.


# %%
def broadband_networks(decibels: np.ndarray, remove_global: bool = remove_global) -> np.ndarray:
    return kmeans(correlate(normalise(decibels, remove_global)), clusters, restarts, rng)[0]


first = sessions[0]
halves = [broadband_networks(decibels[:, half]) for half in np.array_split(kept[: 2 * length], 2)]
variants = {"global mean": broadband_networks(decibels[:, first], not remove_global)}
stretch = (times[first[0]] - 0.5 - quiet.start_s, min(quiet.duration_s, times[first[-1]] + 0.5 - quiet.start_s))
if surface:
    other = cleaning.referenced(quiet.crop(*stretch), "average" if reference == "laplacian" else "laplacian")
    power = ecog.spectrogram(other, top_hz)[1]
    variants["other reference"] = broadband_networks(power[:, np.minimum(first - first[0], power.shape[1] - 1)])

# %% [markdown]
# Then a null. Neighbouring electrodes pick up the same sources, so their power correlates even if the cortex has no
# networks at all. We shift the phase of each frequency by a random angle, *the same in all channels*. That keeps
# every spectrum and all mixing between channels, and destroys slow co-variation of power. Whatever networks remain
# come from volume conduction.


# %%
piece = recording.crop(stretch[0], min(stretch[1], stretch[0] + length * ecog.STEP_S + 0.8))
spectrum, nulls = rfft(piece.samples(0, piece.n_samples)), []
for _ in range(int(n_surrogates or {"quick": 2, "paper": 10}[preset])):
    turned = irfft(spectrum * np.exp(2j * np.pi * rng.random(spectrum.shape[1])).astype(np.complex64), piece.n_samples)
    nulls.append(broadband_networks(ecog.spectrogram(piece.derive(turned), top_hz)[1]))

# %%
found = networks["broadband"]
controls = {"two halves": adjusted_rand_score(*halves)}
controls |= {name: adjusted_rand_score(found, labels) for name, labels in variants.items()}
controls["null, with the data"] = np.mean([adjusted_rand_score(found, labels) for labels in nulls])
controls["bands, with broadband"] = np.mean([adjusted_rand_score(found, networks[band]) for band in bands])
if planted := job.row.planted:
    summary["planted_rand_index"] = adjusted_rand_score([planted.network[name] for name in quiet.channels], found)
job.table("controls", pd.DataFrame(controls.items(), columns=["comparison", "rand_index"]))

# %% [markdown]
# The adjusted Rand index is 1 for equal groupings and 0 for unrelated ones. If the null agrees with the data about as
# well as the two halves do, volume conduction alone explains these networks.
#
# ## For the comparison of spectra
#
# Last, we save five seconds of signal, each electrode's mean spectrum, and the spectrum of its *envelope* in each
# band: how fast the band's amplitude waxes and wanes. The 1 s windows would smooth that, so the envelope comes from
# the Hilbert transform of the first session's stretch.

# %%
hz, slow_hz, envelopes = np.fft.rfftfreq(piece.n_samples, 1 / piece.rate_hz), np.geomspace(0.02, 2, 21), {}
slots = int(5 * piece.duration_s)  # the envelope is averaged down to 5 Hz
for band, bins in bands.items():
    inside = (hz >= bins.start + 0.5) & (hz < bins.stop + 0.5)
    analytic = ifft(spectrum[:, inside], 30 * slots)  # shifted down in frequency, which keeps its size
    envelope = np.abs(analytic).reshape(n, slots, 30).mean(axis=2)
    relative = envelope / envelope.mean(axis=1, keepdims=True) - 1
    power = 10 * np.log10(2 / 5 * (np.abs(rfft(relative[:, None] * dpss(slots, 3, 5))) ** 2).mean(axis=1))
    envelopes[f"envelope_{band}"] = [np.interp(slow_hz, np.arange(len(p)) / piece.duration_s, p) for p in power]


# %%
saved = dict(channels=quiet.channels, slow_hz=slow_hz, nulls=nulls, rate_hz=piece.rate_hz, signal_unit=piece.unit)
saved["spectra"] = np.mean([decibels[:, windows].mean(axis=1) for windows in sessions], axis=0)
unbroken = kept[np.argmin(kept[25:] - kept[:-25])]  # a window after which 5 s are kept without a gap, if any is
start = round((times[unbroken] - recording.start_s) * recording.rate_hz)
saved["example"] = recording.read(start, start + round(5 * recording.rate_hz))[[n // 4, 3 * n // 4]]
for band in matrices:
    saved |= {f"matrix_{band}": matrices[band], f"labels_{band}": networks[band]}
job.arrays("networks", **saved, **place, **envelopes)
job.table("summary", pd.DataFrame([summary | {"cleaning": " ".join(quiet.notes)}]), metadata=True)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The BIC's formula, the number for long-range coupling, the halves and the null
# are ours. For a sleep recording, the null and the envelopes use one continuous stretch from the first sleep on,
# which may hold waking.
#
# ## In short
#
# - A network is a set of electrodes with the same partners in slow changes of power.
# - k-means returns $k$ groups whether or not there are any. The halves say how repeatable they are, and the
#   surrogates how much of them is volume conduction.
#
# ## Exercises
#
# **1.** Cluster the correlations of the *voltages* in place of their power. Do you get the same networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
labels, _ = kmeans(np.corrcoef(piece.read()), clusters, restarts, rng)
print(f"Adjusted Rand index {adjusted_rand_score(found, labels):.2f}.")
print("Neighbours share voltage through volume conduction.")

# %% [markdown]
# **2.** Run k-means twenty times with a single start each. How much do the cost and the result vary?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
singles = [kmeans(matrices["broadband"], clusters, 1, rng) for _ in range(20)]
trials = pd.DataFrame(
    [(cost, adjusted_rand_score(found, labels)) for labels, cost in singles], columns=["J", "agreement"]
)
print(trials.agg(["min", "median", "max"]).round(2))

# %% [markdown]
# ## References
#
# - X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
# - EEG: Schalk et al. (2004), PhysioNet.
