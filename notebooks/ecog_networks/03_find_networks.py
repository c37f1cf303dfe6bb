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
# - **Data.** One recording: a simulated monkey, a person's intracranial EEG
#   (`data = "public"`), or your own.
# - **Time.** 20 minutes to read, 15 s to run.
#
# Two sites can rise and fall in power together while their waves are never in phase.
# You will correlate power between all electrodes, and group those that have the same
# pattern of partners.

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
session_s = 300.0  # s; correlations come from pieces of about this length
remove_global = True  # subtract the mean over electrodes
k = None  # networks; None: the paper's 8, but at most one for each five channels
n_restarts = None  # of k-means; None: until the best result has come back ten times
control = ""  # such as "mixed_noise": stand-ins that lack the effect
preset = "quick"  # simulated: 100 s at 250 Hz ("quick") or 10 min at 1 kHz ("paper")
seed = 0  # of the simulation and k-means
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import silhouette_score

from brainstates.kernels.kmeans import best_partition

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.plots import glance
from brainstates.plots.surfaces import Surface
from brainstates.readers.layouts import separations
from brainstates.steps import ecog
from brainstates.steps.ecog_sessions import (
    cut_into_sessions,
    cut_out,
    during,
    save_networks,
)
from brainstates.steps.electrodes import place_of

job = Job("ecog_networks/03_find_networks", globals())
cleaning = job.borrow("01_clean_signals")
if job.original and job.row.task == "baseline":
    job.stop("the paper uses open eyes only as the baseline of its rule for sleep.")
as_read = job.load_enough(ecog.NEEDED_S, "a network", ecog.WINDOW_S)

# %% tags=["display"]
job.show(glance.signals({"": as_read}), "opening", "Five channels, as recorded.")

# %% [markdown]
# The networks are not in these voltages themselves, but in the slow rise and fall of
# their *power*. First we clean and reference the channels, with the functions of the
# last lesson.

# %%
quiet = cleaning.clean(as_read, mains_hz)
recording = cleaning.referenced(quiet, reference)
n, top_hz = len(recording.channels), ecog.top_frequency(recording, max_hz)
print(f"{job.label}\n{recording}")
if top_hz < max_hz:
    why = "the recording's rate or low-pass filter ends there."
    job.skip(f"frequencies above {top_hz} Hz", why)

# %% [markdown]
# ## Sessions
#
# A correlation from a longer stretch is more precise. To compare like with like, the
# paper cuts every spectrogram into sessions of five minutes, after removing the waking
# parts of a sleep recording (`02_find_sleep` finds those). We cut the windows that lie
# clear of bad spans into equal sessions of about that length, so that none are left
# over. We start with the first.

# %%
sessions = cut_into_sessions(job, recording, session_s)
used_s = during(recording, np.concatenate(sessions)).good_s
if used_s < 0.75 * session_s:
    why = f"with under {session_s:g} s, the correlations are noisier than the paper's."
    job.skip("full-length sessions", why)

_, decibels = ecog.spectrogram(recording, top_hz, only=sessions[0])
print(f"{used_s:g} s in {len(sessions)} session(s)")
print("decibels:", decibels.shape, "(electrodes, windows, frequencies)")

# %% [markdown]
# ## Give every frequency the same weight
#
# Slow rhythms have far more power than fast ones, and would decide every correlation.
# So we scale each electrode's power $S$ at each frequency to zero mean and unit
# variance over time. Then we subtract the mean over electrodes, which removes what the
# whole cortex does at once:
#
# $$z_i(t, f) = \frac{S_i - \langle S_i \rangle_t}{\mathrm{SD}_t(S_i)}, \qquad \tilde z_i = z_i - \langle z_j \rangle_j$$


# %% tags=["shared"]
def normalise(decibels: np.ndarray, remove_global: bool = True) -> np.ndarray:
    z = decibels - decibels.mean(axis=1, keepdims=True)
    z /= np.maximum(z.std(axis=1, keepdims=True), 1e-6)
    return z - z.mean(axis=0) if remove_global else z


def correlate(z: np.ndarray) -> np.ndarray:
    """Between the rows of an array of zero mean, shape (electrodes, ...)."""
    flat = z.reshape(len(z), -1)
    products = (flat @ flat.T).astype(float)
    return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


# %%
z = normalise(decibels, remove_global)
first = correlate(z)
by_numpy = np.corrcoef(z[0].flat, z[1].flat)[0, 1]
np.testing.assert_allclose(first[0, 1], by_numpy, atol=1e-3)

bands = ecog.bands_below(top_hz)
beta = z[:, :, bands.get("beta", slice(None))].mean(axis=2)
most_alike = np.argsort(-first[n // 2])
figure = plots.flow(recording, z, beta, most_alike[[0, 1, -1]])
caption = "An electrode, the one most like it in power, and the least (Fig. 1b–d)."
job.show(figure, "flow", caption)

# %% [markdown]
# The first two rows share their slow swings of power, whatever their raw waves do. The
# third goes its own way.
#
# `correlate` gave the *broadband* correlation of every two electrodes, which runs over
# all times and frequencies of the middle column at once. The right column is a
# *band-limited power*: the mean of $\tilde z$ over one band. We correlate those too,
# for each band, and average each matrix over the sessions.


# %% tags=["shared"]
def correlations(z: np.ndarray, bands: dict[str, slice]) -> dict[str, np.ndarray]:
    limited = {name: z[:, :, bins].mean(axis=2) for name, bins in bands.items()}
    return {name: correlate(one) for name, one in {"broadband": z, **limited}.items()}


# %%
matrices, spectra = dict.fromkeys(["broadband", *bands], 0), 0
for windows in sessions:
    _, power = ecog.spectrogram(recording, top_hz, only=windows)
    spectra += power.mean(axis=1) / len(sessions)
    for band, matrix in correlations(normalise(power, remove_global), bands).items():
        matrices[band] += matrix / len(sessions)
C = matrices["broadband"]

# %% tags=["display"]
shown = {band: matrices[band] - np.eye(n) for band in ("broadband", *list(bands)[-1:])}
figure = glance.images(shown, "Electrode", "Correlation")
job.show(figure, "matrices", "Correlations of power, without the diagonal (Fig. 1e).")

# %% [markdown]
# Red blocks are electrodes that rise and fall together. In the order of the channels,
# one network's blocks may lie far apart. We want to gather them.
#
# ## Cluster the correlation profiles
#
# An electrode's *profile* $p_j$ is its row of the correlation matrix. k-means looks for
# the $k$ groups that minimise
#
# $$J = \sum_{i=1}^{k} \sum_{j \in R_i} \left[ 1 - r(p_j, \mu_i) \right],$$
#
# where $r$ is the Pearson correlation with the group's mean profile $\mu_i$. Library
# versions use the Euclidean distance, which is not the same. Once each profile is
# centred and scaled to length 1, $r$ is a dot product. One step of k-means takes each
# group's mean, and gives each electrode to the mean that it is most like.


# %% tags=["shared"]
def unit_rows(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-12)


def kmeans_step(profiles: np.ndarray, labels: np.ndarray, k: int) -> tuple:
    """The new labels, and their cost J."""
    members = np.eye(k)[labels].T  # (groups, electrodes)
    likeness = unit_rows(members @ profiles) @ profiles.T
    return likeness.argmax(axis=0), (1 - likeness.max(axis=0)).sum()


# %% [markdown]
# The paper uses $k = 8$. With far fewer than its 128 electrodes, we allow one network
# for five. We start by dealing the electrodes out like cards. No step can raise the
# cost.

# %%
clusters = int(min(k, n // 2) if k else np.clip(n // 5, 2, 8))
if clusters < (k or 8):
    why = "there are too few channels for that many networks. See `n_networks`."
    job.skip(f"k = {k or 8}", why)

labels = np.arange(n) % clusters
for step in range(1, 7):
    labels, cost = kmeans_step(unit_rows(C), labels, clusters)
    print(f"step {step}: J = {cost:.2f}, group sizes {np.bincount(labels)}")

# %% [markdown]
# Soon nothing moves any more. With few electrodes that can be at once, because each is
# a large part of its own group's mean. The end depends on the start, and is often not
# the best one. So we start from $k$ *seed* electrodes that are unlike each other, and
# do that many times.


# %% tags=["shared"]
def spread_start(profiles: np.ndarray, k: int, rng: Generator) -> np.ndarray:
    apart = np.maximum(1 - profiles @ profiles.T, 0)
    seeds = [rng.integers(len(apart))]
    while len(seeds) < k:  # the further from all seeds, the likelier it is the next
        weights = apart[seeds].min(axis=0) ** 2
        seeds.append(np.argmax(weights / rng.exponential(size=len(apart))))
    return apart[seeds].argmin(axis=0)


def in_order(labels: np.ndarray) -> np.ndarray:
    """Numbered from 0, in order of first appearance."""
    _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[labels]


# %% tags=["display"]
start = spread_start(unit_rows(C), clusters, np.random.default_rng(seed))
_, cost = kmeans_step(unit_rows(C), start, clusters)
print(f"One step from spread seeds: J = {cost:.2f}")

# %% [markdown]
# The whole of k-means is then a loop over starts, around a loop over steps. It keeps
# the end with the lowest cost.


# %% tags=["shared"]
def kmeans(matrix: np.ndarray, k: int, restarts: int, rng: Generator) -> tuple:
    """Each row's cluster, and the cost J."""
    profiles, ends = unit_rows(matrix), []
    for _ in range(restarts):
        labels = spread_start(profiles, k, rng)
        for _ in range(100):
            before = labels
            labels, cost = kmeans_step(profiles, before, k)
            if (labels == before).all():
                break
        ends.append((in_order(labels), cost))
    return min(ends, key=lambda end: end[1])


# %%
rng = np.random.default_rng(seed)
_, plain_cost = kmeans(C, clusters, 30, rng)
print(f"The best of thirty starts: J = {plain_cost:.3f}")

# %% [markdown]
# On real recordings that is not enough: two sets of thirty restarts end in different
# networks, and their difference would pass for one between states. The kernel
# `best_partition` lowers the same $J$ by moving one electrode at a time, and restarts
# until its best result has come back ten times. It gives up after 5,000 restarts, which
# happens where a matrix has no groups to find. It must do at least as well as the plain
# version.


# %% tags=["shared"]
def converged(
    matrix: np.ndarray, k: int, rng: Generator, restarts: int | None = None
) -> tuple:
    """As `kmeans`, restarted until the best result recurs, or `restarts` times."""
    profiles = unit_rows(np.nan_to_num(matrix).astype(float))
    limits = [int(restarts)] * 2 if restarts else []
    likeness = profiles @ profiles.T
    labels, cost, _ = best_partition(likeness, int(k), rng.integers(2**32), *limits)
    return in_order(labels), cost


# %%
job.rewind(rng, "converged")  # the same draws if this cell runs again
_, best_cost = converged(C, clusters, rng)
assert best_cost <= 1.001 * plain_cost + 1e-6
print(f"At convergence: J = {best_cost:.3f}")

# %% [markdown]
# ## How many networks?
#
# We try every $k$ from 2 to 50. The silhouette is high when electrodes are much nearer
# their own group than the next. The Bayesian information criterion (BIC) weighs the
# cost against the number of means; we use $n \ln(J/n) + k \ln n$, as the paper gives no
# formula. Its authors looked for the *elbow*, where the curves stop improving fast,
# found it between 6 and 10, and chose 8. We take the point at which the BIC lies
# furthest below the straight line between its ends.


# %% tags=["shared"]
def sweep_k(matrix: np.ndarray, rng: Generator) -> dict[str, np.ndarray]:
    n = len(matrix)
    apart = np.maximum(1 - np.corrcoef(matrix), 0) * (1 - np.eye(n))
    sizes = np.arange(2, min(50, n // 2) + 1)
    labels, costs = zip(*(converged(matrix, size, rng, 30) for size in sizes))
    bic = n * np.log(np.maximum(costs, 1e-9) / n) + sizes * np.log(n)
    silhouettes = [silhouette_score(apart, one, metric="precomputed") for one in labels]
    return {"k": sizes, "bic": bic, "silhouette": silhouettes}


def elbow(k: np.ndarray, bic: np.ndarray) -> int:
    return k[np.argmax(np.linspace(bic[0], bic[-1], len(k)) - bic)]


# %%
job.rewind(rng, "choice of k")
choice = sweep_k(C, rng)
job.table("choice_of_k", pd.DataFrame(choice), rows=0)
elbow_k = elbow(choice["k"], choice["bic"])
print(f"The elbow is at k = {elbow_k}; we go on with {clusters}.")

# %% tags=["display"]
figure = plots.choice_of_k(pd.DataFrame(choice), clusters)
job.show(figure, "choice_of_k", "BIC and silhouette against k. Dashed: the k in use.")

# %% [markdown]
# ## The networks
#
# Now we cluster the broadband matrix, and that of each band. Cluster numbers are
# arbitrary, so we renumber each band's to overlap most with the broadband ones.


# %% tags=["shared"]
def renumber(
    labels: np.ndarray, like: np.ndarray, on: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """`labels`, numbered to overlap most with `like`, which labels the rows `on`."""
    eye = np.eye(max(labels.max(), like.max()) + 1)
    overlap = eye[labels[on]].T @ eye[like]
    _, numbers = linear_sum_assignment(-overlap)
    return numbers[labels]


# %%
job.rewind(rng, "networks")
networks, parts = {}, []
for band, matrix in matrices.items():
    labels, _ = converged(matrix, clusters, rng, n_restarts)
    networks[band] = renumber(labels, like=networks.get("broadband", labels))
    rows = {"band": band, "channel": recording.channels, "network": networks[band] + 1}
    parts.append(pd.DataFrame(rows))
job.table("networks", pd.concat(parts, ignore_index=True), rows=4)

# %% [markdown]
# Positions put the networks on the cortex. Those in three dimensions are drawn from the
# right and from above, and inside a brain's outline if they are in the MNI template.

# %%
place = place_of(recording, len(as_read.channels))
surface = Surface.of(place)
if not surface:
    why = "the electrodes have no positions. Give a layout in the manifest."
    job.skip("the maps", why)
figure = plots.networks(C, networks["broadband"], surface)
job.show(figure, "networks", "The matrix before and after clustering (Fig. 1e–f).")

# %% [markdown]
# Networks show as red squares on the diagonal. The blue between them is partly made by
# subtracting the global mean. Move $k$: too few merge distant squares, and too many cut
# a square in two.


# %% tags=["display"]
def with_k(count: int) -> object:
    labels, _ = converged(C, min(count, n - 1), np.random.default_rng(seed))
    return plots.networks(C, labels, surface)


job.explore(with_k, "other_k", "The same matrix for another k.", k=[2, 3, 4, 8, 12])

# %% [markdown]
# ## Coupling over long distances
#
# A network's *map* is the mean of its members' profiles, without each one's correlation
# of 1 with itself. It shows whom the network's electrodes follow, anywhere on the
# cortex.


# %% tags=["shared"]
def mean_maps(matrix: np.ndarray, labels: np.ndarray) -> np.ndarray:
    members, others = np.eye(labels.max() + 1)[labels].T, 1 - np.eye(len(labels))
    counts = members @ others
    return members @ (matrix * others) / np.where(counts > 0, counts, np.nan)


# %% tags=["display"]
if surface:
    two = "broadband", list(bands)[-1]
    rows = {band: (surface, mean_maps(matrices[band], networks[band])) for band in two}
    job.show(plots.maps(rows), "maps", "Each network's mean map (Figs. 1f and 4).")

# %% [markdown]
# In the lower row, look for a second red patch far from the first. The paper finds such
# long-range coupling above all in the gamma band. To put a number on it, we take the
# strongest 5% of correlations among pairs that lie over a third of the array's width
# apart.

# %%
long_range = {}
if surface:
    distances = separations(recording.positions, recording.positions, recording.picture)
    comparable = np.isfinite(distances)
    far = comparable & (distances > distances[comparable].max() / 3)
    for band in bands:
        long_range[f"long_range_{band}"] = np.quantile(matrices[band][far], 0.95)
        print(f"{band}: {long_range[f'long_range_{band}']:.2f}")

# %% [markdown]
# ## Save the networks
#
# For a simulation we now look at what was planted, for the first time. The *adjusted
# Rand index* compares two groupings: it is 1 if they are equal, and 0 if they are
# unrelated. `save_networks` also keeps each electrode's spectra, for
# `05_compare_spectra`.

# %%
summary = {
    "n_channels": n,
    "n_networks": clusters,
    "n_sessions": len(sessions),
    "top_hz": top_hz,
    "best_silhouette_k": choice["k"][np.argmax(choice["silhouette"])],
    "elbow_k": elbow_k,
    "used_s": used_s,
    **long_range,
}
if job.row.planted:
    planted = [job.row.planted.network[name] for name in recording.channels]
    summary["planted_rand_index"] = adjusted_rand_score(planted, networks["broadband"])
job.display(pd.DataFrame([summary]), "Summary")

# %%
noted = summary | {"cleaning": " ".join(quiet.notes)}
job.table("summary", pd.DataFrame([noted]), metadata=True, rows=0)
session_1 = cleaning.referenced(cut_out(quiet, sessions[0]), reference)
save_networks(job, session_1, place, matrices, networks, spectra)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The BIC's formula, the elbow's rule and the number
# for long-range coupling are ours.
#
# ## In short
#
# - A network is a set of electrodes with the same partners in slow changes of power.
# - k-means must be restarted until it has converged.
# - It returns $k$ groups whether or not there are any. `07_repeat_networks` asks
#   whether they come back in other data, and what makes them.
#
# ## Exercises
#
# **1.** Cluster the correlations of the *voltages* in place of their power. Do you get
# the same networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
voltages = session_1.read(0, min(session_1.n_samples, 30_000))
labels, _ = converged(np.corrcoef(voltages), clusters, np.random.default_rng(seed))
print(f"Adjusted Rand index {adjusted_rand_score(networks['broadband'], labels):.2f}.")
print("Neighbours share voltage through volume conduction.")

# %% [markdown]
# **2.** Run k-means twenty times with a single start each. How much do the cost and the
# result vary?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
rows = []
for start in range(20):
    labels, cost = kmeans(C, clusters, 1, np.random.default_rng([seed, start]))
    rows.append({"J": cost, "ARI": adjusted_rand_score(networks["broadband"], labels)})
print(pd.DataFrame(rows).agg(["min", "median", "max"]).round(2))

# %% [markdown]
# ## References
#
# - X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
# - Intracranial EEG: Frauscher et al. (2018), doi:10.1093/brain/awy035; von Ellenrieder
#   et al. (2020), doi:10.1002/ana.25651. For non-commercial research only.
# - Scalp EEG: Schalk et al. (2004), PhysioNet.
