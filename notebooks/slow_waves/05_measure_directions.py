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
# - **Question.** A cluster has only a number. Can we give each wave a direction and a
#   speed, and say when it has none?
# - **Paper.** This goes beyond Camassa, Mattia & Sanchez-Vives, whose method avoids
#   timing single electrodes.
# - **Data.** Simulated waves with known directions and speeds, on three arrays.
# - **Time.** 10 minutes to read, 10 s to run.
#
# `02_cluster_waves` saves the columns `direction_deg` and `speed_mm_s` in `waves.csv`.
# You will see where they come from: time a wave at each electrode, and fit a flat front
# to those times. Then you will check both steps against what was planted.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.fronts import describe_waves, fit_front, lacks, latencies
from brainstates.steps.intervals import share

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import panels
from brainstates.readers.layouts import mea32
from brainstates.recording import Recording
from brainstates.simulate.slow_waves import MODES, plane_waves, simulate
from brainstates.steps.mua import log_mua

job = Job("slow_waves/05_measure_directions", globals())
waves = job.borrow("02_cluster_waves")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
example = log_mua(simulate(["forward"], 10, seed=seed)[0])
job.show(glance.signals({"": example}, 2), "opening", "Five electrodes' activity.")

# %% [markdown]
# Each rise reaches the electrodes a few tens of milliseconds apart. Those delays give
# the wave's direction and speed.
#
# ## When does the wave reach each electrode?
#
# We look up to half a second to either side of the wave's onset, but not into the next
# wave or a bad span. An electrode's *latency* is when its activity rises through the
# level halfway between its own lowest and highest value there. Of several such rises we
# take the one nearest the onset. An electrode that the wave hardly moves has none.
#
# We try `latencies` where we know the answer: two electrodes are halfway up at samples
# 6 and 8.5, a third stays silent, and the wave's onset is at 7.

# %%
ramps = np.clip(np.arange(20.0)[:, None] - [4, 6.5, 99], 0, 4)  # (samples, channels)
np.testing.assert_allclose(latencies(ramps, 7), [-1, 1.5, np.nan])
print("Latencies in samples:", latencies(ramps, 7))

# %% [markdown]
# ## Does a plane describe the latencies?
#
# A flat front reaches the position $\mathbf{x}$ at the time
#
# $$t(\mathbf{x}) = t_0 + \mathbf{s} \cdot \mathbf{x}.$$
#
# The *slowness* $\mathbf{s}$ points the way the wave travels, and its length is one
# over the speed. We fit it by least squares, on the true positions, so the array may
# have any shape. A direction is that of travel, with 0° along +x and 90° along +y. On
# the paper's array, a flat front that runs along +y at 25 mm/s must come back exactly.

# %%
sites = mea32().positions  # (electrodes, 2), in mm
arrivals_s = sites[:, 1] / 25
_, *slowness = np.linalg.lstsq(np.c_[np.ones(len(sites)), sites], arrivals_s)[0]
degrees = np.degrees(np.arctan2(slowness[1], slowness[0]))
speed = 1 / np.linalg.norm(slowness)
print(f"{degrees:.0f}°, {speed:.0f} mm/s")

# %% [markdown]
# `fit_front` is that fit for the electrodes that have a latency. It also gives $R^2$,
# the share of the latencies' variance that the plane explains. A ring that spreads from
# the middle gets a plane too, but must not count as `planar`.

# %%
radius = np.linalg.norm(sites - sites.mean(axis=0), axis=1)
flat, ring = fit_front(sites, arrivals_s), fit_front(sites, radius / 25)
np.testing.assert_allclose(flat[:3], [degrees, speed, 1])
assert flat[3] and not ring[3]
print("The ring: {:.0f}°, {:.0f} mm/s, R² = {:.2f}, planar: {}".format(*ring))

# %% [markdown]
# The ring's plane has a direction and a speed like any other, and they mean nothing: it
# explains almost none of the latencies. That is why `waves.csv` gives a direction only
# where the plane explains 80% of their variance, and more than chance would on that
# many electrodes (p < 0.01). Any other wave keeps only the plane's `tilt_deg`.
# `describe_waves` does both steps for all waves of a recording. A direction needs
# positions that span a plane, and a speed needs them in millimetres: for a movie, give
# `pixel_mm` in the manifest. `lacks` says what is missing.
#
# ## Six routes
#
# The simulator has four flat routes, a ring and a spiral. Here we group the waves by
# their *planted* route: forward, rightward, backward, leftward, ring, spiral. The last
# two have clear latency maps, and should have no planar wave.

# %%
recording, planted = simulate(MODES, 150, seed=seed)
activity = log_mua(recording)
onsets = waves.find_waves(activity, waves.automatic_level(activity.read().T))[1]
assert not lacks(activity)
times_s, fronts = describe_waves(activity, onsets)
fronts["route"] = planted.match(onsets / activity.rate_hz)[1]

# %% tags=["display"]
numbers = fronts["route"].map(dict(zip(MODES, range(1, 7))))
figure = plots.directions(activity, times_s, fronts.assign(cluster=numbers))
for ax, route in zip(figure.axes[::2], MODES):
    ax.set_title(route)
caption = "Latency maps (early is red) and directions of six planted routes."
job.show(figure, "routes", caption)

# %% [markdown]
# ## Any direction, on any array
#
# Now flat fronts with random directions, at 15 to 60 mm/s. Beside the paper's array we
# try a narrow strip, and a grid whose rows are further apart than its columns. A method
# that counted electrodes and not millimetres would fail on those.

# %%
ARRAYS = {
    "the paper's array": mea32().positions,
    "12 × 4, 0.55 mm apart": 0.55 * np.mgrid[:12, :4].reshape(2, -1).T,
    "8 × 5, 0.3 and 0.9 mm apart": np.mgrid[:8, :5].reshape(2, -1).T * [0.3, 0.9],
}
rng, parts = np.random.default_rng(seed), []
for name, positions in ARRAYS.items():
    directions, speeds = rng.uniform(0, 360, 60), rng.uniform(15, 60, 60)
    values = plane_waves(positions, directions, speeds, rng)
    one = Recording.from_array(values.T, 200, positions=positions)
    _, found = describe_waves(one, waves.find_waves(one, 0.5)[1])
    truth = {"array": name, "planted_deg": directions, "planted_mm_s": speeds}
    parts.append(pd.DataFrame(truth).join(found))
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
job.show(figure, "recovery", "Measured against planted values, for the planar waves.")

# %% [markdown]
# The dots should lie on the diagonals. A fast wave that crosses the short side of an
# array arrives everywhere almost at once. Noise then hides its plane, and it gets no
# direction.
#
# ## Verdicts


# %% jupyter={"source_hidden": true} tags=["shared"]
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
curved = fronts[fronts["route"].isin(["radial", "spiral"])]
job.judge(front_evidence(recovered, curved["planar"]))
job.finish()

# %% [markdown]
# ## In short
#
# - A wave's direction and speed are the slope of its latency map.
# - A fit always returns a slope. Check that a plane describes the map before you read
#   it.
#
# ## Exercises
#
# **1.** How much of each route's latency map does a plane explain? Which route comes
# nearest to passing for a flat one?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(fronts.groupby("route")["plane_r2"].agg(["min", "median", "max"]).round(2))

# %% [markdown]
# **2.** Are the flat fronts that got no direction the fast ones?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(recovered.groupby("planar")["planted_mm_s"].agg(["count", "median"]).round(1))
