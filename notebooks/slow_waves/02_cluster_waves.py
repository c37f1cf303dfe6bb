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
# # Sort the slow waves of one recording
#
# - **Question.** In how many different ways does a slow wave cross this piece of cortex?
# - **Paper.** Camassa, Mattia & Sanchez-Vives, Figs. 1–3 and 4A–F.
# - **Data.** One recording: a simulated mouse, the public wide-field movie (`data = "public"`), or your own.
# - **Time.** 25 minutes to read, 15 s to run.
#
# The plan has three parts. Reduce all channels to three spatial modes. Find the moments at which a wave starts. Treat
# each wave as a short path through the three modes, and group paths that lie close together. No step needs the wave's
# arrival time at single electrodes, which is noisy, and none needs the number of groups in advance.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several recordings of a state
task = ""  # likewise
signal = "auto"  # "raw" voltage, "imaging" or ready-made "activity"; "auto": imaging for TIFF, otherwise raw
block_px = 5  # pixels; imaging is averaged in squares of this side
keep_flat = False  # True for spike counts, whose Down states are flat in all channels
noisy_factor = 2.5  # a channel that is this many times as noisy as the median one is left out; 0: keep all
drift_s = 20.0  # s; slower drift is removed; 0: keep it
threshold = None  # in the activity's unit; None: automatic
window_s = 0.25  # s around each onset
n_modes = 3  # spatial modes that describe a wave; "auto": as many as Eq. 4 asks for
features = "energy"  # "energy" as in the paper, or "signed", which keeps a wave's direction
relative_cutoff = 0.035  # no unit; see "Where to cut the tree"
cutoff = None  # a.u.; an absolute Ward distance, which replaces relative_cutoff (the paper: 25)
preset = "quick"  # simulated recordings last 2 minutes ("quick") or 20 ("paper")
seed = 0  # of the simulation and the choice of example waves
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster
from scipy.stats import beta, skew

from brainstates.recording import Recording
from brainstates.steps.waves import around_onsets, cut_windows, slow_course, slowed, values_of, whole_windows


# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from dataclasses import replace

from scipy.cluster.hierarchy import linkage
from scipy.signal import detrend
from scipy.spatial.distance import pdist

from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import panels
from brainstates.steps.imaging import bin_pixels
from brainstates.steps.mua import down_level, log_mua

job = Job("slow_waves/02_cluster_waves", globals())
cleaning = job.borrow("01_extract_mua")  # its functions
recording = job.load()
if keep_flat:
    recording = replace(recording, bad_spans=[span for span in recording.bad_spans if span[2] != "flat"])
recording.require(5 if recording.bad_spans else 2 * window_s, "finding waves", shortest_s=window_s)

# %% tags=["display"]
job.show(plots.first_seconds(recording, job.colours[job.row.state]), "raw", "The first seconds of five channels.")

# %% [markdown]
# Look for slow swings, about one a second, that all channels share. They are the switches between silence (Down) and
# firing (Up).
#
# ## A measure of activity
#
# We need a signal that is zero in the Down state and rises with firing. For raw voltage this is the log multi-unit
# activity (MUA) of the previous notebook. For calcium imaging it is the relative change of brightness, ΔF/F: we
# average small squares of pixels, keep the brighter half as cortex, and remove the slow fading of the dye. Channels
# that are flat, noisy or have gaps are left out, with a note. So is all time in the recording's `bad_spans`.


# %%
def from_down_state(recording: Recording, imaging: bool) -> Recording:
    """Ready-made activity or ΔF/F, without dead channels, and with the Down state at zero."""
    values, good = values_of(recording), recording.good
    live = np.array([np.isfinite(trace).all() and np.ptp(trace[good]) > 0 for trace in values])
    recording, values = recording.pick(live, "flat or with gaps"), values[live]
    if imaging and live.any():
        brightness = values[:, good].mean(axis=1)
        bright = brightness >= np.median(brightness)
        recording, values = replace(recording.pick(bright), unit="ΔF/F"), values[bright] / brightness[bright, None]
        for first, last in recording.stretches():
            values[:, first:last] = detrend(values[:, first:last])
    for trace in values:
        trace -= down_level(trace[good])
    return recording.derive(values)


# %%
kind = signal if signal != "auto" else "imaging" if recording.frame_shape else "raw"
measured = (
    log_mua(recording) if kind == "raw" else from_down_state(slowed(bin_pixels(recording, block_px)), kind == "imaging")
)
if len(measured.channels) < 2:
    raise InputError(f"{recording.source}: a travelling wave needs two or more live channels. Check the file's axes.")
noisy = cleaning.noisy_channels(measured, noisy_factor or np.inf)
noisy_names, with_drift = ", ".join(np.array(measured.channels)[noisy]), measured.pick(~noisy, "noisy")
good, stretches = with_drift.good, with_drift.stretches()

# %% [markdown]
# ## Up or Down?
#
# The cortex is Up when the mean over channels lies above a threshold. The paper does not say how it sets the
# threshold. We use Otsu's rule: of all ways to split the values into low and high, take the one that explains the
# most variance, and put the threshold halfway between the two means.
#
# That rule would split pure noise too. So it applies only if the channels move together, and if their mean looks
# unlike a bell curve: either it has two levels (the split explains over 68% of its variance; a bell curve gives 64%),
# or it has rare large peaks (a skewness above 1). Set `threshold` to overrule all this.


# %% tags=["shared"]
def two_levels(trace: np.ndarray) -> tuple[float, float]:
    """The threshold between a low and a high level, and the share of variance that the two explain."""
    ordered, n_low = np.sort(trace), np.arange(1, len(trace))
    low = ordered.cumsum()[:-1] / n_low
    high = (ordered.sum() - low * n_low) / n_low[::-1]
    between = n_low * n_low[::-1] / len(trace) ** 2 * (high - low) ** 2
    best = between.argmax()
    return (low[best] + high[best]) / 2, between[best] / trace.var()


def automatic_level(F: np.ndarray, rows: np.ndarray | slice = slice(None)) -> float:
    """The threshold for the mean of (samples, channels); infinite if it shows no waves."""
    mean = F.mean(axis=1, dtype=float)[rows]
    halfway, explained = two_levels(mean)
    together = (
        mean.var() > 1.5 * np.mean([one[rows].var() for one in F.T]) / F.shape[1]
    )  # independent channels give 1.0
    return halfway if together and (explained > 0.68 or skew(mean) > 1) else np.inf


# %% [markdown]
# To follow drift as in the previous notebook, we first need the Up states roughly. For that we measure the activity
# from the slowly moving median of its lower half, which needs no threshold.


# %% tags=["shared"]
def roughly_up(activity: Recording, block_s: float = 20.0) -> np.ndarray:
    values, good = values_of(activity), activity.good
    mean, blocks = values.mean(axis=0), (activity.stretches(), block_s * activity.rate_hz, 1)
    values -= slow_course(mean, good & (mean <= slow_course(mean, good, *blocks)), *blocks)
    return good & (values.mean(axis=0) > automatic_level(values.T, good))


# %%
activity = cleaning.without_drift(with_drift, roughly_up(with_drift, drift_s), drift_s) if drift_s else with_drift
F = values_of(activity).T  # zero in bad spans, so that these add nothing below
level = automatic_level(F, good) if threshold is None else threshold
print(activity, f"\nF: {F.shape} (samples, channels). Threshold: {level:.3g} {activity.unit}")

# %% [markdown]
# ## Few modes hold most of the activity
#
# Neighbouring channels rise and fall together, so most of $F$ is repetition. The singular value decomposition (Eq. 1)
#
# $$F = U \Sigma V^T$$
#
# rewrites it as a sum of fixed spatial patterns $v_i$, the *modes*, each with its own time course $F v_i$. Mode $i$
# has the energy $\sigma_i^2$. As $F$ is measured from the Down state and not from its mean, we also ask what share of
# the *variance* each time course has. We take the thin decomposition: the paper's square $U$ would need a terabyte
# for half an hour. And we first shrink each block of $F$ to its triangular factor, which keeps $\Sigma$ and $V$.

# %%
blocks = np.array_split(F, 1 + len(F) // 50_000)
shrunk = np.vstack([np.linalg.qr(block.astype(float), mode="r") for block in blocks])
_, singular_values, modes = np.linalg.svd(shrunk, full_matrices=False)
modes *= np.sign(modes[np.arange(len(modes)), np.abs(modes).argmax(axis=1)])[:, None]  # a mode's sign is arbitrary
variance = singular_values**2 / good.sum() - (modes @ F.sum(axis=0, dtype=float) / good.sum()) ** 2
variance /= variance.sum()
print(f"The first three modes hold {variance[:3].sum():.1%} of the variance.")

# %% tags=["display"]
job.show(
    plots.modes(activity, modes, variance, singular_values**2), "modes", "Variance and energy of each mode (Fig. 1C–D)."
)

# %% [markdown]
# The first mode usually has one sign everywhere: it is the whole cortex going Up. The next ones are positive on one
# side and negative on the other. They are active only while one side is ahead, so they carry the wave's route.
#
# ## How much of each moment is in each mode?
#
# Squaring a time course gives that mode's energy at sample $j$ (Eq. 2, whose printed $F^T$ should be $F$). Eq. 3 is
# the share of the first $m$ modes:
#
# $$\Delta E_{ji} = (F v_i)_j^2, \qquad E_{jm} = \frac{\sum_{i \le m} \Delta E_{ji}}{\sum_i \Delta E_{ji}}$$


# %%
def energy_share(block: np.ndarray) -> np.ndarray:
    energy = (block @ modes.T) ** 2
    return energy.cumsum(axis=1) / np.maximum(energy.sum(axis=1, keepdims=True), np.finfo(float).tiny)


np.testing.assert_allclose(sum(((block @ modes[0]) ** 2).sum() for block in blocks), singular_values[0] ** 2)
share = np.vstack([energy_share(block)[:, :10].copy() for block in blocks])  # the figure shows ten
modes_needed = np.concatenate([(energy_share(block) >= 0.9).argmax(axis=1) + 1 for block in blocks])

# %% [markdown]
# ## When does a wave start?
#
# A wave starts when the mean over channels crosses the threshold on its way up, within one stretch of good time.
# Noise makes the mean flicker around the threshold, so we ignore Down and Up states shorter than 80 ms, the length of
# the paper's smoothing. We place each onset *between* samples, where the line crosses the threshold. At a camera's 25
# frames a second, rounding it would make equal waves look different.


# %% tags=["shared"]
def find_up_states(trace: np.ndarray, level: float, shortest: int) -> tuple[np.ndarray, np.ndarray]:
    """Which samples are Up, and the onsets in samples. States under `shortest` samples are ignored."""
    rises, falls = np.flatnonzero(np.diff(trace > level, prepend=False, append=False)).reshape(-1, 2).T
    brief_down = np.flatnonzero(rises[1:] - falls[:-1] < shortest)
    rises, falls = np.delete(rises, brief_down + 1), np.delete(falls, brief_down)
    lasting = (falls - rises >= shortest) | (falls == len(trace))
    up = np.zeros(len(trace), bool)
    for rise, fall in zip(rises[lasting], falls[lasting]):
        up[rise:fall] = True
    rises = rises[lasting & (rises > 0)]  # an Up state that is under way at the start has no onset
    return up, rises - (trace[rises] - level) / (trace[rises] - trace[rises - 1])


def find_waves(activity: Recording, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The same for a recording's mean, stretch by stretch."""
    mean, up, onsets = (
        np.hstack([chunk.mean(axis=0) for _, chunk in activity.chunks()]),
        np.zeros(activity.n_samples, bool),
        [],
    )
    for first, last in activity.stretches():
        up[first:last], found = find_up_states(mean[first:last], level, round(0.08 * activity.rate_hz))
        onsets.append(first + found)
    return up, np.concatenate(onsets)


# %%
toy = np.array([0, 0, 1, 1, 0, 1, 1, 0, 0, 0, 1, 0, 0])  # one Up state with a dip in it, then a blip
assert find_up_states(toy, 0.5, shortest=2)[1].tolist() == [1.5]

# %% [markdown]
# Eq. 4 asks how many modes an Up state needs, on average, for 90% of its energy:
#
# $$\mathrm{NEig} = \left\langle \min \{ m : E_{jm} \ge 0.9 \} \right\rangle_{j \in \mathrm{Up}}$$
#
# Three was the paper's outcome, and is our default. With `n_modes = "auto"` we use NEig, rounded up. The first mode
# alone often holds 90%, so that can be too few to tell routes apart.

# %%
length = round(window_s * activity.rate_hz)
if length < 2:
    raise InputError(
        f"{recording.source}: {window_s} s is under two samples at {activity.rate_hz:g} Hz. Raise window_s."
    )
up, crossings = find_waves(activity, level)
onsets = crossings[whole_windows(crossings, length, len(F), stretches)]
onsets_s = activity.start_s + onsets / activity.rate_hz
n_eig = modes_needed[up].mean() if up.any() else np.nan
used_modes = min(len(modes), int(np.ceil(np.nan_to_num(n_eig, nan=3)) if n_modes in ("auto", None) else n_modes))
print(f"{len(onsets)} waves; {len(crossings) - len(onsets)} more were cut off by an end or a bad span.")
print(f"NEig = {n_eig:.2f}; {used_modes} modes are used.")

# %% tags=["display"]
job.show(
    plots.detection(activity, share, modes_needed, up, level, onsets_s),
    "detection",
    "Energy per mode, and wave onsets (Fig. 2).",
)

# %% [markdown]
# Check the bottom panel: each rise should have one dot. Above it, Down states need many modes, because all they hold
# is noise. Up states need few.
#
# ## A wave is a path
#
# Around each onset we cut out 0.25 s of the three energies $(\Delta E_{j1}, \Delta E_{j2}, \Delta E_{j3})$. Laid end
# to end, these make one vector for each wave: 150 numbers at 200 Hz. With `features = "signed"` we leave out the
# squaring; the fourth notebook shows why that matters.


# %% tags=["shared"]
def wave_vectors(projection: np.ndarray, onsets: np.ndarray, length: int, features: str) -> np.ndarray:
    """One row for each wave: its path of `signed` projections, or of their squares for `energy`."""
    paths = cut_windows(projection, onsets, length)  # (waves, samples, modes)
    return paths.reshape(len(onsets), length * projection.shape[1]) ** {"energy": 2, "signed": 1}[features]


# %%
projection = np.vstack([block @ modes[: max(3, used_modes)].T for block in blocks])
vectors = wave_vectors(projection[:, :used_modes], onsets, length, features)
paths = vectors.reshape(len(onsets), length, used_modes)
print("paths:", paths.shape, "(waves, samples, modes)")

# %% tags=["display"]
examples = np.random.default_rng(seed).permutation(len(paths))[:6]
whole_path = projection[: round(250 * activity.rate_hz), :3] ** (2 if features == "energy" else 1)
quantity = f"Energy, in ({activity.unit})²" if features == "energy" else f"Projection, in {activity.unit}"
job.show(
    plots.trajectories(whole_path, paths[examples], quantity),
    "trajectories",
    "Paths through the first three modes (Fig. 3).",
)

# %% [markdown]
# Every path starts near zero and ends far along mode 1. Waves differ in the detour they take through modes 2 and 3.
# Compare the scales of the axes: the detours are small.
#
# ## Where to cut the tree
#
# Ward's method starts with every wave alone, and keeps joining the two groups whose union adds the least scatter. A
# join of groups with $n_a$ and $n_b$ waves and the means $\mu_a$ and $\mu_b$ is drawn at the height
#
# $$h = \sqrt{\frac{2 n_a n_b}{n_a + n_b}} \, \| \mu_a - \mu_b \|.$$
#
# Groups that join above a cut-off count as clusters. The paper cuts at 25, in units that it does not give. But $h$
# grows with the signal's scale and with the root of the number of waves $n$, so a fixed number cannot carry over. We
# measure $h$ against both, with $L$ the root-mean-square length of the wave vectors, and use the same $c$ in every
# state:
#
# $$h_{\mathrm{cut}} = c \, L \sqrt{2n}$$
#
# Two equally large halves then stay apart if their means differ by more than $2cL$: 7% of a wave for $c = 0.035$. The
# fourth notebook shows that this lies between the joins that noise and mended faults make, and those between planted
# routes. It is a resolution, not a test: more variable waves give more clusters, whether or not they form groups.
#
# The paper's second measure needs no cut-off. It is the entropy of the distances between all pairs of waves,
# $H = -\sum_b p_b \log_2 p_b$, where $p_b$ is the share of distances in bin $b$. Our bins are $0.01 L$ wide in every
# state.


# %% tags=["shared"]
def wave_size(vectors: np.ndarray) -> float:
    """L, the root-mean-square length of the wave vectors."""
    return np.sqrt((vectors**2).sum(axis=1).mean())


def cut_height(vectors: np.ndarray, c: float) -> float:
    return c * wave_size(vectors) * np.sqrt(2 * len(vectors))


def clusters_at(tree: np.ndarray, height: float) -> np.ndarray:
    """Each wave's cluster, numbered from 1 for the largest."""
    _, labels, sizes = np.unique(fcluster(tree, height, "distance"), return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels] + 1


def distance_entropy(distances: np.ndarray, width: float) -> float:
    """H, in bits, for bins of one width from zero up."""
    p = np.unique(distances // width, return_counts=True)[1] / len(distances)
    return (p * np.log2(1 / p)).sum()


# %%
labels, entropy_bits, height = np.ones(len(onsets), int), np.nan, np.nan
if len(onsets) > 1:
    distances = pdist(vectors)
    tree = linkage(distances, "ward")
    height = cutoff or cut_height(vectors, relative_cutoff)
    labels = clusters_at(tree, height)
    entropy_bits = distance_entropy(distances, 0.01 * wave_size(vectors))
    print(f"{labels.max()} clusters below a height of {height:.3g}; entropy {entropy_bits:.2f} bits")
elif len(onsets) == 1:
    job.skip("the distances", "a single wave is one cluster and has no entropy.")
else:
    job.skip("the clustering", "no waves were found. If the detection figure shows some, set `threshold`.")

# %% tags=["display"]
if len(onsets) > 1:
    job.show(
        plots.clustering(vectors, tree, height, labels),
        "clusters",
        "Distances between waves, the dendrogram, and the ordered distances (Fig. 4A–F).",
    )

# %% [markdown]
# True groups show as dark squares along the diagonal of the ordered matrix, with sharp edges. A smooth gradient means
# that the waves vary by degrees, and that the cut-off, not the cortex, has drawn the borders.
#
# Move the cut-off to see how much the count depends on it.


# %% tags=["display"]
def cut_at(c: float) -> object:
    figure, axes = panels(1, 2, 2.8)
    cut = cut_height(vectors, c)
    plots.tree_and_matrix(axes, vectors, tree, cut, clusters_at(tree, cut))
    axes[0].set_title(f"c = {c:g}: {clusters_at(tree, cut).max()} cluster(s)")
    return figure


if len(onsets) > 1:
    job.explore(
        cut_at, "other_cutoff", "The same tree at another cut-off.", c=[0.005, 0.01, 0.015, 0.02, 0.035, 0.05, 0.1]
    )

# %% [markdown]
# ## What is a cluster?
#
# We go back to the channels and average the waves of each of the largest clusters. Read a row from left to right as a
# film. The last map sums it up: the wave runs from red to blue. If a row shows no direction, the cluster may mix
# opposite waves.

# %% tags=["display"]
largest = {f"Cluster {c}\n{(labels == c).sum()} waves": onsets[labels == c] for c in np.unique(labels)[:6]}
means = {name: cut_windows(F, members, length).mean(axis=0) for name, members in largest.items()}
if means:
    job.show(
        plots.mean_waves(activity, means),
        "mean_waves",
        f"The mean wave of the {len(means)} largest of {labels.max()} clusters.",
    )

# %% [markdown]
# ## Which way, and how fast?
#
# The paper stops at the clusters. We go on, and time each wave at each electrode.
#
# We look up to half a second to either side of the wave's onset, but not into the next wave or a bad span. An
# electrode's *latency* is when its activity rises through the level halfway between its own lowest and highest value
# there. Of several such rises we take the one nearest the onset. An electrode that the wave hardly moves has none.


# %% tags=["shared"]
def latencies(window: np.ndarray, onset: float) -> np.ndarray:
    """When each column of (samples, channels) rises through half its height, in samples after `onset`, or NaN."""
    height = np.ptp(window, axis=0)
    above = window - (window.min(axis=0) + height / 2)
    rises = (above[:-1] <= 0) & (above[1:] > 0) & (height > np.median(height) / 3)
    between = -above[:-1] / np.where(rises, np.diff(above, axis=0), 1)
    times = np.where(rises, np.arange(len(rises))[:, None] + between - onset, np.inf)
    nearest = times[np.abs(times).argmin(axis=0), np.arange(window.shape[1])]
    return np.where(rises.any(axis=0), nearest, np.nan)


# %% [markdown]
# A flat front reaches the position $\mathbf{x}$ at the time
#
# $$t(\mathbf{x}) = t_0 + \mathbf{s} \cdot \mathbf{x}.$$
#
# The *slowness* $\mathbf{s}$ points the way the wave travels, and its length is one over the speed. We fit it by least
# squares, on the true positions, so the array may have any shape. The fit always gives *some* direction, even for a ring
# that spreads from the middle. So a wave counts as `planar` only if the plane explains 80% of the latencies' variance,
# and more than chance would on that many electrodes (p < 0.01). Any other wave keeps only the plane's `tilt_deg`.
# A direction is that of travel, with 0° along +x and 90° along +y. `05_measure_directions` checks all this on planted waves.


# %% tags=["shared"]
def fit_front(positions: np.ndarray, times_s: np.ndarray) -> tuple[float, float, float, bool]:
    """The best plane's direction in degrees, its speed and its R², and whether the wave is planar."""
    timed = np.isfinite(times_s)
    if timed.sum() < max(4, len(times_s) / 2) or not np.ptp(times_s[timed]):
        return np.nan, np.nan, np.nan, False
    x, t = positions[timed] - positions[timed].mean(axis=0), times_s[timed] - times_s[timed].mean()
    slowness, _, rank, _ = np.linalg.lstsq(x, t, rcond=1e-3)
    r2 = (x @ slowness).var() / t.var()
    if rank < 2:
        return np.nan, np.nan, np.nan, False
    planar = r2 >= max(0.8, beta.isf(0.01, 1, (len(t) - 3) / 2))
    return np.degrees(np.arctan2(slowness[1], slowness[0])) % 360, 1 / np.linalg.norm(slowness), r2, planar


# %% [markdown]
# A direction needs positions that span a plane. A speed needs them in millimetres: for a movie, give `pixel_mm` in the
# manifest.


# %% tags=["shared"]
def lacks(activity: Recording) -> tuple[str, str] | None:
    """What the recording's positions cannot give, and why."""
    sites = activity.positions
    if sites is None or len(sites) < 4 or np.linalg.matrix_rank(sites[:, :2] - sites[0, :2], rtol=1e-3) < 2:
        return "directions and speeds", "they need four or more positions that span a plane. Give a layout."
    if activity.position_unit != "mm" or sites.shape[1] == 3:
        return "speeds", "they need positions in mm on a flat array. Give a layout in x and y, or a movie's pixel_mm."
    return None


def describe_waves(activity: Recording, onsets: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
    """The latencies in s, shape (waves, channels), and a table of each wave's front."""
    n, windows = len(activity.channels), around_onsets(onsets, activity.stretches(), 0.5 * activity.rate_hz)
    times_s = np.reshape([latencies(activity.read(a, b).T, at - a) for (a, b), at in zip(windows, onsets)], (-1, n))
    sites = np.zeros((n, 2)) if activity.positions is None else activity.positions[:, :2]
    fits = [fit_front(sites, one / activity.rate_hz) for one in times_s]
    table = pd.DataFrame(fits, columns=["tilt_deg", "speed_mm_s", "plane_r2", "planar"]).astype({"planar": bool})
    table.insert(0, "direction_deg", table["tilt_deg"].where(table["planar"]))
    table["speed_mm_s"] = table["speed_mm_s"].where(table["planar"] & (lacks(activity) is None))
    return times_s / activity.rate_hz, table


# %%
latencies_s, found = describe_waves(activity, onsets)
found = pd.concat([pd.DataFrame({"onset_s": onsets_s, "cluster": labels}), found], axis=1)
if lacking := lacks(activity):
    job.skip(*lacking)
job.table("waves", found, rows=5)

# %% tags=["display"]
if len(onsets) and activity.positions is not None:
    caption = "Each cluster's median latency map (early is red), and its waves' directions. Grey: the best plane of a wave that is not planar."
    job.show(plots.directions(activity, latencies_s, found), "directions", caption)

# %% [markdown]
# ## Results
#
# The paper reports that three modes hold about 92% of the variance, and 2 to 10 clusters, depending on the depth of
# anaesthesia. The next notebook compares the states and gives the verdicts. For a simulation we now look at what was
# planted, for the first time. The adjusted Rand index is 1 if the clusters are the planted routes, and 0 by chance.

# %%
summary = {
    "n_waves": len(onsets),
    "n_clusters": labels.max(initial=0),
    "entropy_bits": entropy_bits,
    "variance_3": variance[:3].sum(),
    "n_eig": n_eig,
    "duration_s": activity.duration_s,
    "used_s": activity.good_s,
    "n_channels": F.shape[1],
    "noisy_channels": noisy_names,
    "n_modes": used_modes,
    "share_planar": found["planar"].mean(),
    "threshold": level if np.isfinite(level) else np.nan,
    "cut_height": height,
    "features": features,
}
if planted := job.row.planted:
    from sklearn.metrics import adjusted_rand_score

    share_found, routes = planted.match(onsets_s)
    summary |= {
        "onsets_found": share_found,
        "planted_modes": len(set(planted.modes)),
        "rand_index": adjusted_rand_score(routes, labels),
    }
job.table("summary", pd.DataFrame([summary]), metadata=True)

# %% [markdown]
# For the next notebooks we save the paths, and the two figures about modes for each tenth of the recording.

# %%
tenths = np.array_split(np.flatnonzero(good), min(10, good.sum() // 2))
parts = [
    (projection[own, :3].var(axis=0).sum() / F[own].var(axis=0).sum(), pd.Series(modes_needed[own][up[own]]).mean())
    for own in tenths
]
saved = dict(projection=projection[:, :used_modes], modes=modes[:used_modes], rate_hz=activity.rate_hz, tenths=parts)
job.arrays("waves", onsets=onsets, stretches=stretches, latencies_s=latencies_s, **saved)
job.finish()

# %% [markdown]
# **A low Rand index at the defaults is no fault of yours.** The paper's squared features find the planted routes only
# in some conditions, and the first simulated mouse has none of them. Set `features = "signed"` and run again; the
# fourth notebook says where each kind works.
#
# **Where we depart from the paper.** The threshold, the shortest state and the entropy's bins are our choices, as the
# paper gives none. The cut-off is relative unless you set `cutoff`. Onsets fall between samples. Noisy channels and drift
# are removed, unless you set `noisy_factor` and `drift_s` to 0. Imaging is our
# addition: it is slower and smoother than MUA, so its cluster counts cannot be set against the paper's.
#
# ## In short
#
# - Three spatial modes describe a wave, so each wave is a short path, and paths can be clustered.
# - The number of clusters depends on where the tree is cut. Trust a count only if it holds over a range of cut-offs.
# - The entropy of the distances measures variety without a cut-off.
#
# ## Exercises
#
# **1.** Move the cut-off. Is there a range in which the number of clusters stays the same? Try both kinds of
# `features`.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for c in [0.01, 0.02, 0.035, 0.05, 0.1, 0.2] if len(onsets) > 1 else []:
    print(f"c = {c}: {clusters_at(tree, cut_height(vectors, c)).max()} clusters")
print("A count that holds over a wide range marks separate groups.")

# %% [markdown]
# **2.** What share of the squared distance between waves does each mode supply? What does that say about what the
# clusters are made of?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
if len(onsets) > 1:
    scatter = paths.var(axis=0).sum(axis=0)
    print((scatter / scatter.sum()).round(2))
    print("If mode 1 leads, clusters differ in strength and speed more than in route.")

# %% [markdown]
# ## References
#
# - A. Camassa, M. Mattia & M. V. Sanchez-Vives, *Energy-based hierarchical clustering of cortical slow waves in
#   multi-electrode recordings*.
# - Wide-field data: Resta, Allegra Mascaro & Pavone, doi:10.25493/QFZK-FXS.
