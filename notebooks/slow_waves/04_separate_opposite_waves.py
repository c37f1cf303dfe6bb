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
# # Energy cannot tell a wave from its opposite
#
# - **Question.** The paper describes a wave by *squared* projections. What does the squaring lose?
# - **Paper.** This goes beyond Camassa, Mattia & Sanchez-Vives; it examines their Eq. 2.
# - **Data.** Simulated waves with known routes: first ideal ones, then raw 5 kHz signals with noise.
# - **Time.** 10 minutes to read, 20 s to run.
#
# You will see why two opposite waves have the same energies, measure what that does to the clusters, and see that
# `features = "signed"` mends it.

# %% tags=["parameters"]
window_s = 0.25  # s around each onset
relative_cutoff = 0.035  # no unit; the default of 02_cluster_waves
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import panels
from brainstates.simulate.slow_waves import MODES, simulate
from brainstates.steps.mua import log_mua
from brainstates.steps.waves import cut_windows

job = Job("slow_waves/04_separate_opposite_waves", globals())
waves = job.borrow("02_cluster_waves")  # its functions

# %% [markdown]
# ## Two ideal waves
#
# Take a row of electrodes, a front that runs along it, and the same front in a mirror. If both are equally common,
# the mirror leaves the whole recording's covariance unchanged. Each mode is then either even or odd under the mirror
# $R$, so $R v_i = \pm v_i$. The mirrored wave $F R$ has the projections $\pm F v_i$, and
#
# $$(F R v_i)^2 = (\pm F v_i)^2 = (F v_i)^2.$$
#
# The energies are the same at every moment, in every mode. No clustering can separate what is equal.

# %%
time = np.linspace(-0.125, 0.125, 51)[:, None]
forward = 1 + np.tanh((time - np.linspace(-0.075, 0.075, 8)) / 0.03)  # (samples, electrodes)
backward = forward[:, ::-1]
modes = np.linalg.svd(np.vstack([forward, backward]), full_matrices=False)[2][:3]

np.testing.assert_allclose((forward @ modes.T) ** 2, (backward @ modes.T) ** 2, atol=1e-9)

# %%
figure, axes = panels(2, 3, 2.0, sharex=True)
for row, exponent, name in zip(axes, [1, 2], ["Projection (a.u.)", "Energy (a.u.)"]):
    for number, (ax, mode) in enumerate(zip(row, modes), 1):
        ax.plot(1000 * time, (forward @ mode) ** exponent, lw=3, label="forward")
        ax.plot(1000 * time, (backward @ mode) ** exponent, "--", lw=2, label="backward")
        ax.set(title=f"Mode {number}" if exponent == 1 else "", xlabel="Lag (ms)" if exponent == 2 else "")
    row[0].set_ylabel(name)
axes[0, 0].legend()
job.show(figure, "ideal", "Projections and energies of an ideal wave and its mirror image.")

# %% [markdown]
# Only the sign of mode 2 tells the waves apart (top middle), and the square removes it (bottom middle).
#
# ## With noise, on the real array
#
# The paper's array is not symmetric, and real waves vary, so some of the difference might survive. We simulate raw
# recordings with several repertoires and extract the MUA. To test the features and not the detection, we cut the
# windows at the threshold crossing nearest to each planted onset. We score the clusters with the adjusted Rand index
# (1: the planted routes; 0: chance), both at the default cut-off and when the tree is *told* the right number of
# clusters.


# %%
def project(routes: list[str], repeat: int = 0, one_speed: bool = False) -> tuple:
    """The activity, its first three projections, the onsets in samples, and each wave's planted route."""
    recording, planted = simulate(routes, duration_s=90, seed=[seed, repeat], one_speed=one_speed)
    activity = log_mua(recording)
    F = activity.read().T
    mean = F.mean(axis=1)
    _, crossings = waves.find_up_states(mean, waves.two_levels(mean)[0], shortest=16)
    onsets = crossings[np.abs(crossings[:, None] - planted.onsets_s * activity.rate_hz).argmin(axis=0)]
    return activity, F @ np.linalg.svd(F, full_matrices=False)[2][:3].T, onsets, planted.modes


def score(vectors: np.ndarray, routes: np.ndarray) -> dict:
    tree = linkage(vectors, "ward")
    default = waves.clusters_at(tree, waves.cut_height(vectors, relative_cutoff))
    told = fcluster(tree, len(set(routes)), "maxclust")
    return {
        "n_clusters": default.max(),
        "rand_default": adjusted_rand_score(routes, default),
        "rand_told": adjusted_rand_score(routes, told),
    }


# %%
length = round(window_s * 200)
repertoires = {
    "opposite": ["forward", "backward"],
    "right angle,\none speed": ["forward", "rightward"],
    "right angle,\none duration": ["forward", "rightward"],
    "all six": MODES,
}
rows = []
for name, repertoire in repertoires.items():
    for repeat in range(3):
        activity, projection, onsets, routes = project(repertoire, repeat, one_speed="speed" in name)
        for features in ("energy", "signed"):
            vectors = waves.wave_vectors(projection, onsets, length, features)
            about = {"routes": name.replace("\n", " "), "features": features, "repeat": repeat}
            rows.append(about | score(vectors, routes))
scores = pd.DataFrame(rows)
job.table("feature_scores", scores, rows=0)
averaged = scores.groupby(["routes", "features"], sort=False, as_index=False).mean()
job.display(averaged.drop(columns="repeat"), "Means of three simulations")

# %%
figure, axes = panels(1, 2, 2.8, sharey=True)
for ax, column, title in zip(axes, ["rand_default", "rand_told"], ["Default cut-off", "Told the number of routes"]):
    for shift, (features, own) in zip([-0.15, 0.15], scores.groupby("features")):
        x = pd.factorize(own["routes"])[0] + shift + 0.06 * (own["repeat"] - 1)
        ax.plot(x, own[column], "o" if features == "energy" else "s", label=features)
    ax.set_xticks(range(len(repertoires)), list(repertoires))
    ax.set(title=title, xlabel="Planted routes", ylim=(-0.1, 1.1))
axes[0].set_ylabel("Adjusted Rand index")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", title="Features")
job.show(
    figure, "opposite_waves", "How well clusters match the planted routes, with squared and with signed projections."
)

# %% [markdown]
# Compare the two right-angle pairs. The array is twice as long as it is wide, so at one speed a sideways wave crosses
# it in half the time. Energy sees that steeper rise. Give both routes the same duration, and it has little left: the
# second mode is then the *difference* of the two routes, and they project on it with opposite signs.
#
# ## What the clusters look like
#
# These are the two main branches of the tree for opposite waves. With energy, each branch mixes both directions, and
# its mean wave rises at both ends, or everywhere at once: a wave that never happened. With signed features, each
# branch is one route.

# %%
activity, projection, onsets, routes = project(repertoires["opposite"])
windows = cut_windows(activity.read().T, onsets, length)
means = {}
for features in ("energy", "signed"):
    branch = fcluster(linkage(waves.wave_vectors(projection, onsets, length, features), "ward"), 2, "maxclust")
    for b in (1, 2):
        share = (routes[branch == b] == "forward").mean()
        means[f"{features}, branch {b}\n{share:.0%} forward"] = windows[branch == b].mean(axis=0)
job.show(
    plots.mean_waves(activity, means), "branches", "Mean waves of the two main branches, for each kind of feature."
)

# %% [markdown]
# ## Verdict
#
# The paper takes its clusters to be modes of propagation. We count a kind of feature as able to separate opposite
# waves if its mean adjusted Rand index is 0.9 or more when the tree is told that there are two.

# %%
opposite = scores[scores["routes"] == "opposite"].groupby("features")["rand_told"].mean()
for features, published in [("energy", "implied: clusters are modes of propagation"), ("signed", "not in the paper")]:
    job.claim(
        f"Eq. 2: {features} features separate opposite waves",
        published=published,
        ours=f"adjusted Rand index {opposite[features]:.2f}",
        agrees=opposite[features] >= 0.9,
    )
job.show_claims()
job.finish()

# %% [markdown]
# Energy stays the default in this study, because it is the published method. For your own recordings we advise
# running both: `brainstates run slow_waves --set features=signed`.
#
# ## In short
#
# - A wave's direction is in the *sign* of its projections, and squaring removes the sign.
# - The mean wave of a mixed cluster can look like a route that no wave took.
#
# ## Exercises
#
# **1.** Is the trouble the lost sign, or the weight that squaring gives the first mode? Cluster the opposite waves by
# the *absolute value* of their projections, which loses the sign and keeps the weights.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
magnitudes = np.abs(waves.wave_vectors(projection, onsets, length, "signed"))
print(score(magnitudes, routes), "The lost sign is enough to do the harm.")

# %% [markdown]
# **2.** How many signed modes does it take to separate all six routes?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
_, projection, onsets, routes = project(MODES)
for n_modes in (1, 2, 3):
    print(n_modes, score(waves.wave_vectors(projection[:, :n_modes], onsets, length, "signed"), routes))
