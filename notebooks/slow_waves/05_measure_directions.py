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
# # Which way does a wave go, and how fast?
#
# - **Question.** A cluster has only a number. Can we give each wave a direction and a speed, and say when it has none?
# - **Paper.** This goes beyond Camassa, Mattia & Sanchez-Vives, whose method avoids timing single electrodes.
# - **Data.** Simulated waves with known directions and speeds, on three arrays.
# - **Time.** 10 minutes to read, 10 s to run.
#
# You will time a wave at each electrode, fit a flat front to those times, and check the result against what was planted.
# `02_cluster_waves` uses these functions for the columns `direction_deg` and `speed_mm_s` of `waves.csv`.

# %% tags=["parameters"] jupyter={"source_hidden": true}
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% tags=["shared"] jupyter={"source_hidden": true}
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.stats import beta

from brainstates.recording import Recording
from brainstates.steps.intervals import share
from brainstates.steps.waves import around_onsets

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.readers.layouts import mea32
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import panels
from brainstates.simulate.slow_waves import MODES, plane_waves, simulate
from brainstates.steps.mua import log_mua

job = Job("slow_waves/05_measure_directions", globals())
waves = job.borrow("02_cluster_waves")  # its functions

# %% tags=["display"] jupyter={"source_hidden": true}
# The first figure (click to unfold)
job.show(
    glance.signals({"": log_mua(simulate(["forward"], 10, seed=seed)[0])}, 2),
    "opening",
    "The activity at five electrodes.",
)


# %% [markdown]
# Each rise reaches the electrodes a few tens of milliseconds apart. Those delays give the wave's direction and speed.
#
# ## When does the wave reach each electrode?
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


# %%
ramps = np.clip(np.arange(20.0)[:, None] - [4, 6.5, 99], 0, 4)  # two rises over four samples, and a silent channel
np.testing.assert_allclose(latencies(ramps, 7), [-1, 1.5, np.nan])

# %% [markdown]
# ## A flat front
#
# A flat front reaches the position $\mathbf{x}$ at the time
#
# $$t(\mathbf{x}) = t_0 + \mathbf{s} \cdot \mathbf{x}.$$
#
# The *slowness* $\mathbf{s}$ points the way the wave travels, and its length is one over the speed. We fit it by least
# squares, on the true positions, so the array may have any shape. The fit always gives *some* direction, even for a ring
# that spreads from the middle. So a wave counts as `planar` only if the plane explains 80% of the latencies' variance,
# and more than chance would on that many electrodes (p < 0.01). Any other wave keeps only the plane's `tilt_deg`.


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


# %% [markdown]
# ## Six routes
#
# The simulator has four flat routes, a ring and a spiral. Here we group the waves by their *planted* route: forward,
# rightward, backward, leftward, ring, spiral. The last two have clear latency maps, and should have no planar wave.

# %%
recording, planted = simulate(MODES, 150, seed=seed)
activity = log_mua(recording)
onsets = waves.find_waves(activity, waves.automatic_level(activity.read().T))[1]
times_s, fronts = describe_waves(activity, onsets)
fronts["route"] = planted.match(onsets / activity.rate_hz)[1]

# %% tags=["display"]
figure = plots.directions(activity, times_s, fronts.assign(cluster=fronts["route"].map(dict(zip(MODES, range(1, 7))))))
for ax, route in zip(figure.axes[::2], MODES):
    ax.set_title(route)
job.show(figure, "routes", "Latency maps (early is red) and directions of six planted routes.")

# %% [markdown]
# ## Any direction, on any array
#
# Now flat fronts with random directions, at 15 to 60 mm/s. Beside the paper's array we try a narrow strip, and a grid
# whose rows are further apart than its columns. A method that counted electrodes and not millimetres would fail on those.

# %%
ARRAYS = {
    "the paper's array": mea32().positions,
    "12 × 4, 0.55 mm apart": 0.55 * np.mgrid[:12, :4].reshape(2, -1).T,
    "8 × 5, 0.3 and 0.9 mm apart": np.mgrid[:8, :5].reshape(2, -1).T * [0.3, 0.9],
}
rng, parts = np.random.default_rng(seed), []
for name, positions in ARRAYS.items():
    truth = pd.DataFrame(
        {"array": name, "planted_deg": rng.uniform(0, 360, 60), "planted_mm_s": rng.uniform(15, 60, 60)}
    )
    values = plane_waves(positions, truth["planted_deg"].to_numpy(), truth["planted_mm_s"].to_numpy(), rng)
    one = Recording.from_array(values.T, 200, positions=positions)
    parts.append(truth.join(describe_waves(one, waves.find_waves(one, 0.5)[1])[1]))
recovered = pd.concat(parts, ignore_index=True)
job.table("planted_fronts", recovered, rows=0)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 3.2)
for name, own in recovered.groupby("array", sort=False):
    left.plot(own["planted_deg"], own["direction_deg"], ".", label=name)
    right.plot(own["planted_mm_s"], own["speed_mm_s"], ".")
left.set(xlabel="Planted direction (°)", ylabel="Measured direction (°)")
right.set(xlabel="Planted speed (mm/s)", ylabel="Measured speed (mm/s)")
for ax in (left, right):
    ax.axline((20, 20), slope=1, color="0.7", zorder=0)
left.legend()
job.show(figure, "recovery", "Measured against planted directions and speeds, for the waves that count as planar.")

# %% [markdown]
# The dots should lie on the diagonals. A fast wave that crosses the short side of an array arrives everywhere almost at
# once. Noise then hides its plane, and it gets no direction.
#
# ## Verdicts


# %% tags=["shared"] jupyter={"source_hidden": true}
# The numbers and intervals behind the claims (click to unfold)
def front_evidence(recovered: pd.DataFrame, curved_is_planar: pd.Series) -> dict:
    flat = recovered[recovered["planar"]]
    turn = (flat["direction_deg"] - flat["planted_deg"] + 180) % 360 - 180
    return {
        "direction": share(turn.abs() <= 15),
        "speed": share((flat["speed_mm_s"] / flat["planted_mm_s"] - 1).abs() <= 0.2),
        "planar: flat fronts": share(recovered["planar"]),
        "planar: rings and spirals": share(~curved_is_planar),
    }


# %%
job.show_criteria()
job.judge(front_evidence(recovered, fronts.loc[fronts["route"].isin(["radial", "spiral"]), "planar"]))
job.finish()

# %% [markdown]
# ## In short
#
# - A wave's direction and speed are the slope of its latency map.
# - A fit always returns a slope. Check that a plane describes the map before you read it.
#
# ## Exercises
#
# **1.** How much of each route's latency map does a plane explain? Which route comes nearest to passing for a flat one?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(fronts.groupby("route")["plane_r2"].agg(["min", "median", "max"]).round(2))

# %% [markdown]
# **2.** Are the flat fronts that got no direction the fast ones?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(recovered.groupby("planar")["planted_mm_s"].agg(["count", "median"]).round(1))
