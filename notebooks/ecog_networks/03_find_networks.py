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
# - **Data.** One recording: a simulated monkey, a person's intracranial EEG (`data = "public"`), or your own.
# - **Time.** 25 minutes to read, 15 s to run.
#
# Two sites can rise and fall in power together while their waves are never in phase. You will correlate power between
# all electrodes, and group those that have the same pattern of partners.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several recordings of a state
task = ""  # likewise
reference = "average"  # "average", "laplacian" or "none"
mains_hz = None  # Hz; None: detect; 0: remove nothing
max_hz = 100  # Hz; the top of the spectrogram, if the recording allows it
session_s = 300.0  # s; correlations are computed in pieces of about this length, and averaged
remove_global = True  # subtract the mean over electrodes
k = None  # networks; None: the paper's 8, but at most one for each five channels
n_restarts = None  # of k-means; None: until the best result has come back ten times
n_surrogates = None  # for the null; None: 2 ("quick") or 10 ("paper")
preset = "quick"  # simulated recordings: 100 s at 250 Hz ("quick") or 10 minutes at 1 kHz ("paper")
seed = 0  # of the simulation, k-means and the surrogates
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import silhouette_score

from brainstates.kernels.kmeans import best_partition
from brainstates.recording import Recording
from brainstates.steps import ecog

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
import pandas as pd
from scipy.fft import ifft, rfft
from scipy.signal.windows import dpss
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.readers.layouts import separations
from brainstates.plots import ecog_networks as plots
from brainstates.plots.style import opening
from brainstates.plots.surfaces import Surface
from brainstates.steps.electrodes import place_of

job = Job("ecog_networks/03_find_networks", globals())
cleaning = job.borrow("01_clean_signals")  # its functions
as_read = job.row.load()

# %% tags=["display"]
job.show(glance.signals({"": as_read}), "opening", "Five channels, as recorded.")

# %% [markdown]
# The networks are not in these voltages themselves, but in the slow rise and fall of their *power*. We clean the
# channels as in the first notebook, and find the windows in which to compute the power at each frequency.

# %%
quiet = cleaning.clean(as_read, mains_hz)
recording, top_hz = cleaning.referenced(quiet, reference), ecog.top_frequency(quiet, max_hz)
bands, n = ecog.bands_below(top_hz), len(quiet.channels)
print(f"{job.label}\n{recording}")
if top_hz < max_hz:
    job.skip(f"frequencies above {top_hz} Hz", "the recording's rate or low-pass filter ends there.")
times = ecog.window_times(recording)  # the middle of each window of 1 s

# %% [markdown]
# ## Sessions
#
# A correlation from a longer stretch is more precise. To compare like with like, the paper cuts every spectrogram
# into sessions of five minutes, after removing the waking parts of a sleep recording. We cut the windows
# that lie clear of bad spans into equal sessions of about that length, so that none are left over.

# %%
kept, sleep = np.arange(len(times)), job.gather("02_find_sleep")[0]
if "sleep" in sleep.record["tables"]:
    for number in np.flatnonzero(sleep.table("sleep")[list(job.key)].eq(job.key).all(axis=1)):
        kept = np.flatnonzero(sleep.arrays(f"sleep_{number}")["asleep"])
        if len(kept) * ecog.STEP_S < 9:
            job.stop(f"{len(kept) * ecog.STEP_S:g} s count as sleep, and 9 s are needed. See 02_find_sleep.")
sessions = np.array_split(kept, max(1, round(len(kept) * ecog.STEP_S / max(session_s, 9))))
used_s = ecog.under(quiet, times[kept]).good_s
if used_s < 0.75 * session_s:
    job.skip("full-length sessions", f"with under {session_s:g} s, the correlations are noisier than the paper's.")
print(f"{used_s:g} s in {len(sessions)} session(s)")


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
def correlations(z: np.ndarray) -> dict[str, np.ndarray]:
    powers = {"broadband": z, **{name: z[:, :, bins].mean(axis=2) for name, bins in bands.items()}}
    return {band: correlate(power) for band, power in powers.items()}


decibels = ecog.spectrogram(recording, top_hz)[1]  # (electrodes, windows, frequencies)
matrices, spectra = {}, 0
for windows in reversed(sessions):  # so that z is the first one's, for the figure
    z, spectra = normalise(decibels[:, windows], remove_global), spectra + decibels[:, windows].mean(axis=1)
    matrices = {band: matrices.get(band, 0) + matrix / len(sessions) for band, matrix in correlations(z).items()}
del decibels  # an hour of it takes a gigabyte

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
# On real recordings that is not enough: two sets of thirty restarts end in different networks, and their difference
# would pass for one between states. The kernel `best_partition` lowers the same $J$ by moving one electrode at a time,
# and restarts until its best result has come back ten times. It gives up after 5,000 restarts, which happens where a
# matrix has no groups to find. It must do at least as well as the plain version.


# %% tags=["shared"]
def converged(matrix: np.ndarray, k: int, rng: np.random.Generator, restarts: int | None = None) -> tuple:
    """As `kmeans`, restarted until the best result recurs, unless a number of `restarts` is given."""
    profiles = unit_rows(np.nan_to_num(matrix).astype(float))
    limits = (int(restarts),) * 2 if restarts else ()
    labels, cost, _ = best_partition(profiles @ profiles.T, int(k), rng.integers(2**32), *limits)
    _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[labels], cost


# %%
rng, clusters = np.random.default_rng(seed), int(min(k, n // 2) if k else np.clip(n // 5, 2, 8))
if clusters < (k or 8):
    job.skip(f"k = {k or 8}", "there are too few channels for that many networks. `n_networks` in summary.csv is used.")
plain, best = kmeans(matrices["broadband"], clusters, 30, rng)[1], converged(matrices["broadband"], clusters, rng)[1]
print(f"{clusters} networks. J is {plain:.3f} after thirty plain restarts, and {best:.3f} at convergence.")
assert best <= 1.001 * plain + 1e-6

# %% [markdown]
# How many networks are there? We try every $k$ from 2 to 50. The silhouette is high when electrodes are much nearer
# their own group than the next. The Bayesian information criterion (BIC) weighs the cost against the number of means;
# we use $n \ln(J/n) + k \ln n$, as the paper gives no formula. Its authors looked for the *elbow*, where the curves
# stop improving fast, found it between 6 and 10, and chose 8. We take the point at which the BIC lies furthest below
# the straight line between its ends. With far fewer than the paper's 128 electrodes, we allow one network for five.


# %% tags=["shared"]
def sweep_k(matrix: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    n = len(matrix)
    apart, sizes = np.maximum(1 - np.corrcoef(matrix), 0) * (1 - np.eye(n)), np.arange(2, min(50, n // 2) + 1)
    labels, costs = zip(*(converged(matrix, size, rng, 30) for size in sizes))
    silhouettes = [silhouette_score(apart, one, metric="precomputed") for one in labels]
    return {"k": sizes, "bic": n * np.log(np.maximum(costs, 1e-9) / n) + sizes * np.log(n), "silhouette": silhouettes}


def elbow(k: np.ndarray, bic: np.ndarray) -> int:
    return k[np.argmax(np.linspace(bic[0], bic[-1], len(k)) - bic)]


# %%
job.rewind(rng, "choice of k")  # the same draws if this cell runs again
choice = sweep_k(matrices["broadband"], rng)
job.table("choice_of_k", pd.DataFrame(choice), rows=0)

# %% tags=["display"]
job.show(
    plots.choice_of_k(pd.DataFrame(choice), clusters),
    "choice_of_k",
    "BIC and silhouette against k. Dashed: the k in use.",
)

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
job.rewind(rng, "networks")
networks = {band: converged(matrix, clusters, rng, n_restarts)[0] for band, matrix in matrices.items()}
networks = {band: renumber(labels, networks["broadband"]) for band, labels in networks.items()}
parts = [pd.DataFrame({"band": band, "channel": quiet.channels, "network": 1 + networks[band]}) for band in networks]
job.table("networks", pd.concat(parts, ignore_index=True), rows=4)


# %%
place = place_of(quiet, len(as_read.channels))
surface = Surface.of(place)
if not surface:
    job.skip("the maps", "the electrodes have no positions. Give a layout in the manifest.")
elif surface.deep:
    print("Positions in three dimensions are drawn as MNI coordinates, from the right and from above.")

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
    labels, _ = converged(matrices["broadband"], min(count, n - 1), np.random.default_rng(seed))
    return plots.networks(matrices["broadband"], labels, surface)


job.explore(with_k, "other_k", "The same matrix in another number of networks.", k=[2, 3, 4, 8, 12])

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
    "best_silhouette_k": choice["k"][np.argmax(choice["silhouette"])],
    "elbow_k": elbow(choice["k"], choice["bic"]),
    "used_s": used_s,
}
if surface:
    distances = separations(quiet.positions, quiet.positions, quiet.picture)
    far = np.isfinite(distances) & (distances > distances[np.isfinite(distances)].max() / 3)
    summary |= {f"long_range_{band}": np.quantile(matrices[band][far], 0.95) for band in bands}

# %% [markdown]
# ## Controls
#
# We take the first session again, and analyse each *half* of it. The halves set a ceiling: no other state or band can
# agree with these networks better than they agree with themselves, at that length. We do so for every band, without
# removing the global mean, and with the other reference.


# %%
def halves(signals: object, remove_global: bool = remove_global) -> dict[str, np.ndarray]:
    """Each band's matrices in the two halves, which share no sample, shape (2, electrodes, electrodes)."""
    power = ecog.spectrogram(signals, top_hz)[1]
    middle = power.shape[1] // 2
    both = [correlations(normalise(half, remove_global)) for half in (power[:, : middle - 2], power[:, middle + 2 :])]
    return {band: np.array([one[band] for one in both], np.float32) for band in matrices}


unreferenced = ecog.glued(ecog.under(quiet, times[sessions[0]]).pieces())
session_1 = cleaning.referenced(unreferenced, reference)
plain_views = halves(session_1) | {"global mean": halves(session_1, not remove_global)["broadband"]}
if surface:
    other = cleaning.referenced(unreferenced, "average" if reference == "laplacian" else "laplacian")
    plain_views["other reference"] = halves(other)["broadband"]

# %% [markdown]
# Two more controls ask what *makes* the networks; `06_test_controls` tests both on planted causes.
#
# ### The linear null
#
# Turn the phase of each frequency by a random angle, *the same in all channels*. Each channel keeps its spectrum, and
# each pair its difference of phase. So the null keeps *volume conduction*, the spread of one source's field to several
# electrodes. It also keeps every real linear coupling, with or without a delay. Only what changes over time is lost,
# such as a swell of power. The result is a *stationary linear* null.
#
# `ecog.in_spectrum` applies a change to the Fourier coefficients of each unbroken stretch, and transforms back.


# %% tags=["shared"]
def linear_null(recording: Recording, rng: np.random.Generator) -> Recording:
    return ecog.in_spectrum(recording, lambda hz, X: X * np.exp(2j * np.pi * rng.random(len(hz))).astype(X.dtype))


# %% [markdown]
# ### Orthogonalisation
#
# Volume conduction has no delay, so it shows in the *real* part $C$ of the channels' cross-spectrum. Multiplying the
# signals by $C^{-1/2}$ makes that part vanish for all pairs at once, and changes each signal as little as possible
# (Colclough et al. 2015). We do it band by band, since each band has its own sources:
#
# $$C = \mathrm{Re} \, X X^H, \qquad X_\perp = C^{-1/2} X$$
#
# Two sources whose *power* is coupled keep that coupling, because their waves were uncorrelated from the start.


# %% tags=["shared"]
def orthogonalised(recording: Recording) -> Recording:
    def unmix(hz: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        band = np.digitize(hz, [0.5, 4.5, 8.5, 12.5, 30.5, 60, 100])
        spectrum[:, band == 0] = 0  # offsets and drift, which would be spread over all channels
        for inside in (band == number for number in np.unique(band[band > 0])):
            size = np.maximum(np.linalg.norm(spectrum[:, inside], axis=1, keepdims=True), 1e-30)
            X = spectrum[:, inside] / size
            values, vectors = np.linalg.eigh((X @ X.conj().T).real.astype(float))
            root = (vectors * (values > 1e-5) / np.sqrt(np.maximum(values, 1e-5))) @ vectors.T  # C may lack a rank
            spectrum[:, inside] = (size * root).astype(size.dtype) @ X
        return spectrum

    return ecog.in_spectrum(recording, unmix)


# %%
job.rewind(rng, "nulls")
views = plain_views | {"orthogonalised": halves(orthogonalised(unreferenced))["broadband"]}
draws = int(n_surrogates or {"quick": 2, "paper": 10}[preset])
null_matrices = [halves(linear_null(session_1, rng))["broadband"].mean(axis=0) for _ in range(draws)]


# %%
def networks_of(matrix: np.ndarray) -> np.ndarray:
    return converged(matrix, clusters, rng, n_restarts)[0]


job.rewind(rng, "controls")
found, nulls = networks["broadband"], list(map(networks_of, null_matrices))
controls = {"two seeds": adjusted_rand_score(found, networks_of(matrices["broadband"]))}
controls["two halves"] = adjusted_rand_score(*map(networks_of, views["broadband"]))
for name in (name for name in views if name not in matrices):
    controls[name] = adjusted_rand_score(found, networks_of(views[name].mean(axis=0)))
controls["null, with the data"] = np.mean([adjusted_rand_score(found, labels) for labels in nulls])
controls["bands, with broadband"] = np.mean([adjusted_rand_score(found, networks[band]) for band in bands])
against_truth = {}
if planted := job.row.planted:
    against_truth["planted_rand_index"] = adjusted_rand_score([planted.network[name] for name in quiet.channels], found)
job.table("controls", pd.DataFrame(controls.items(), columns=["comparison", "rand_index"]))

# %% [markdown]
# The adjusted Rand index is 1 for equal groupings and 0 for unrelated ones. Two seeds of k-means should give 1. If the
# null agrees with the data as well as the two halves do, these networks need no slow changes of power at all.
#
# ## For the comparison of spectra
#
# Last, we save five seconds of signal, each electrode's mean spectrum, and the spectrum of its *envelope* in each
# band: how fast the band's amplitude waxes and wanes. The 1 s windows would smooth that, so the envelope comes from
# the Hilbert transform of the session's longest unbroken stretch. Changes slower than 0.1 Hz need 20 s of that.

# %%
piece = opening(session_1, np.inf)
spectrum = rfft(piece.samples(0, piece.n_samples))
hz, slow_hz, envelopes = np.fft.rfftfreq(piece.n_samples, 1 / piece.rate_hz), np.geomspace(0.02, 2, 21), {}
slots = int(5 * piece.duration_s)  # the envelope is averaged down to 5 Hz
for band, bins in bands.items() if piece.duration_s >= 20 else []:
    inside = (hz >= bins.start + 0.5) & (hz < bins.stop + 0.5)
    analytic = ifft(spectrum[:, inside], 30 * slots)  # shifted down in frequency, which keeps its size
    envelope = np.abs(analytic).reshape(n, slots, 30).mean(axis=2)
    relative = envelope / envelope.mean(axis=1, keepdims=True) - 1
    power = 10 * np.log10(2 / 5 * (np.abs(rfft(relative[:, None] * dpss(slots, 3, 5))) ** 2).mean(axis=1))
    envelopes[f"envelope_{band}"] = [np.interp(slow_hz, np.arange(len(p)) / piece.duration_s, p) for p in power]


# %%
saved = dict(spectra=spectra / len(sessions), example=piece.read(0, round(5 * piece.rate_hz))[[n // 4, 3 * n // 4]])
saved |= dict(slow_hz=slow_hz, rate_hz=piece.rate_hz, signal_unit=piece.unit, nulls=nulls, null_matrices=null_matrices)
for band in matrices:
    saved |= {f"matrix_{band}": matrices[band], f"labels_{band}": networks[band]}
job.arrays("networks", **saved, **place, **envelopes, **{f"halves_{name}": view for name, view in views.items()})
job.table("summary", pd.DataFrame([summary | against_truth | {"cleaning": " ".join(quiet.notes)}]), metadata=True)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The BIC's formula, the elbow's rule, the number for long-range coupling and the
# controls with halves, orthogonalised signals and the null are ours.
#
# ## In short
#
# - A network is a set of electrodes with the same partners in slow changes of power.
# - k-means returns $k$ groups whether or not there are any, and it must be restarted until it has converged.
# - The two halves say how repeatable the groups are. Every other agreement is read against theirs.
#
# ## Exercises
#
# **1.** Cluster the correlations of the *voltages* in place of their power. Do you get the same networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
labels, _ = converged(np.corrcoef(piece.read()), clusters, rng)
print(f"Adjusted Rand index {adjusted_rand_score(found, labels):.2f}.")
print("Neighbours share voltage through volume conduction.")

# %% [markdown]
# **2.** Run k-means twenty times with a single start each. How much do the cost and the result vary?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
singles = [kmeans(matrices["broadband"], clusters, 1, rng) for _ in range(20)]
trials = pd.DataFrame(
    [(cost, adjusted_rand_score(found, labels)) for labels, cost in singles], columns=["J", "agreement"]
)
print(trials.agg(["min", "median", "max"]).round(2))

# %% [markdown]
# ## References
#
# - X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
# - G. L. Colclough, M. J. Brookes, S. M. Smith & M. W. Woolrich (2015), *A symmetric multivariate leakage correction
#   for MEG connectomes*, NeuroImage 117, 439–448.
# - Intracranial EEG: Frauscher et al. (2018), doi:10.1093/brain/awy035; von Ellenrieder et al. (2020),
#   doi:10.1002/ana.25651. For non-commercial research only.
# - Scalp EEG: Schalk et al. (2004), PhysioNet.
