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
# `02_cluster_waves` times a wave at each electrode, and fits a flat front to those times. That gives the columns
# `direction_deg` and `speed_mm_s` of `waves.csv`. Here you will check its functions against what was planted: first on
# toy cases, then on whole simulated recordings.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import share

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.readers.layouts import mea32
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import panels
from brainstates.recording import Recording
from brainstates.simulate.slow_waves import MODES, plane_waves, simulate
from brainstates.steps.mua import log_mua

job = Job("slow_waves/05_measure_directions", globals())
waves = job.borrow("02_cluster_waves")  # its functions

# %% jupyter={"source_hidden": true} tags=["display"]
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
# An electrode's *latency* is when its activity rises through half its height. We first try `latencies` where we know
# the answer: two electrodes are halfway up at samples 6 and 8.5, a third stays silent, and the wave's onset is at 7.

# %%
ramps = np.clip(np.arange(20.0)[:, None] - [4, 6.5, 99], 0, 4)  # two rises over four samples, and a silent channel
np.testing.assert_allclose(waves.latencies(ramps, 7), [-1, 1.5, np.nan])

# %% [markdown]
# ## Does a plane describe the latencies?
#
# `fit_front` fits the plane $t(\mathbf{x}) = t_0 + \mathbf{s} \cdot \mathbf{x}$ to them. It gives the direction of the
# slowness $\mathbf{s}$, the speed $1 / |\mathbf{s}|$, and the share of variance that the plane explains. On the paper's
# array, a flat front that runs along +y at 25 mm/s must come back exactly. A ring that spreads from the middle gets a
# plane too, but must not count as `planar`.

# %%
sites = mea32().positions
flat = waves.fit_front(sites, sites[:, 1] / 25)
ring = waves.fit_front(sites, np.linalg.norm(sites - sites.mean(axis=0), axis=1) / 25)
for name, (degrees, speed, r2, planar) in {"Flat front": flat, "Ring": ring}.items():
    print(f"{name}: {degrees:.0f}°, {speed:.0f} mm/s, R² = {r2:.2f}, planar: {planar}")
np.testing.assert_allclose(flat[:3], [90, 25, 1])
assert flat[3] and not ring[3]

# %% [markdown]
# The ring's plane has a direction and a speed like any other, and they mean nothing: it explains almost none of the
# latencies. That is why `waves.csv` gives a direction only where the plane explains 80% of their variance, and more
# than chance would on that many electrodes.
#
# ## Six routes
#
# The simulator has four flat routes, a ring and a spiral. Here we group the waves by their *planted* route: forward,
# rightward, backward, leftward, ring, spiral. The last two have clear latency maps, and should have no planar wave.

# %%
recording, planted = simulate(MODES, 150, seed=seed)
activity = log_mua(recording)
onsets = waves.find_waves(activity, waves.automatic_level(activity.read().T))[1]
times_s, fronts = waves.describe_waves(activity, onsets)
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
    parts.append(truth.join(waves.describe_waves(one, waves.find_waves(one, 0.5)[1])[1]))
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
