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
# # When can energy tell a wave from its opposite?
#
# - **Question.** The paper describes a wave by *squared* projections. What does the
#   squaring lose?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** This goes beyond Camassa, Mattia & Sanchez-Vives; it examines their
#   Eq. 2.
# - **Data.** Simulated waves with known routes: first ideal ones, then raw 5 kHz
#   signals with noise.
# - **Time.** 15 minutes to read, 40 s to run.
#
# You will see that two mirrored waves have the same energies, find how much unevenness
# in the cortex is enough to tell them apart, and compare `features = "signed"`. Last,
# you will test the cut-off on a recording with faults.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: window_s, relative_cutoff, preset and more (click to unfold)
window_s = 0.25  # s around each onset
relative_cutoff = 0.035  # no unit; the default of 02_cluster_waves
preset = "quick"  # 4 simulations of each setting, or 16 ("paper")
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from itertools import product

from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import panels
from brainstates.simulate.slow_waves import MODES, simulate
from brainstates.steps.mua import log_mua
from brainstates.steps.waves import cut_windows

job = Job("slow_waves/04_separate_opposite_waves", globals())
cleaning, waves = job.borrow("01_extract_mua"), job.borrow("02_cluster_waves")
repeats = {"quick": 4, "paper": 16}[preset]

# %% [markdown]
# ## Two ideal waves
#
# Take a row of electrodes, a front that runs along it, and the same front in a mirror.
# If both are equally common, the mirror leaves the whole recording's covariance
# unchanged. Each mode is then either even or odd under the mirror $R$, so
# $R v_i = \pm v_i$. The mirrored wave $F R$ has the projections $\pm F v_i$, and
#
# $$(F R v_i)^2 = (\pm F v_i)^2 = (F v_i)^2.$$
#
# The energies are the same at every moment, in every mode. No clustering can separate
# what is equal.

# %%
time = np.linspace(-0.125, 0.125, 51)[:, None]
delays = np.linspace(-0.075, 0.075, 8)
forward = 1 + np.tanh((time - delays) / 0.03)  # (samples, electrodes)
backward = forward[:, ::-1]
modes = np.linalg.svd(np.vstack([forward, backward]), full_matrices=False)[2][:3]

energies = (forward @ modes.T) ** 2, (backward @ modes.T) ** 2
np.testing.assert_allclose(*energies, atol=1e-9)

# %% jupyter={"source_hidden": true}
# The first figure (click to unfold)
figure, axes = panels(2, 3, 2.0, sharex=True)
for row, exponent, name in zip(axes, [1, 2], ["Projection (a.u.)", "Energy (a.u.)"]):
    for number, (ax, mode) in enumerate(zip(row, modes), 1):
        there, back = (forward @ mode) ** exponent, (backward @ mode) ** exponent
        ax.plot(1000 * time, there, lw=3, label="forward")
        ax.plot(1000 * time, back, "--", lw=2, label="backward")
        axes[0, number - 1].set_title(f"Mode {number}")
        axes[1, number - 1].set_xlabel("Lag (ms)")
    row[0].set_ylabel(name)
axes[0, 0].legend()
caption = "Projections and energies of an ideal wave and its mirror image."
job.show(figure, "ideal", caption)

# %% [markdown]
# Only the sign of mode 2 tells the waves apart (top middle), and the square removes it
# (bottom middle).
#
# ## A cortex that is no mirror image of itself
#
# That argument needs perfect symmetry, and a real cortex has none. We break it in two
# ways, in raw recordings on the paper's array. Firing gets a *gradient* from back to
# front. And the backward wave gets another *pace*: 0.5 means that it crosses in half
# the time. We score the clusters with the adjusted Rand index (1: the planted routes;
# 0: chance), both at the default cut-off and when the tree is *told* that there are
# two.


# %%
def project(activity: object, planted: object) -> tuple:
    """Three projections, the onsets in samples, and each wave's planted route."""
    F = activity.read().T
    onsets = waves.find_waves(activity, waves.two_levels(F.mean(axis=1))[0])[1]
    modes = np.linalg.svd(F, full_matrices=False)[2][:3]
    _, routes = planted.match(onsets / activity.rate_hz)
    return F @ modes.T, onsets, routes


def score(vectors: np.ndarray, routes: np.ndarray, c: float = relative_cutoff) -> dict:
    tree = linkage(vectors, "ward")
    cut = waves.clusters_at(tree, waves.cut_height(vectors, c))
    told = fcluster(tree, len(set(routes)), "maxclust")
    return dict(
        n_clusters=cut.max(),
        rand_default=adjusted_rand_score(routes, cut),
        rand_told=adjusted_rand_score(routes, told),
    )


# %%
length, opposite, rows = round(window_s * 200), ["forward", "backward"], []
gradients, paces = (0, 0.1, 0.25, 0.5), (1, 0.75, 0.5)
for gradient, pace, repeat in product(gradients, paces, range(repeats)):
    setting = dict(seed=[seed, repeat], gradient=gradient, paces=(1, pace))
    recording, planted = simulate(opposite, 40, **setting)
    projection, onsets, routes = project(log_mua(recording), planted)
    for features in ("energy", "signed"):
        vectors = waves.wave_vectors(projection, onsets, length, features)
        about = dict(routes="opposite", gradient=gradient, pace=pace, features=features)
        rows.append(about | {"repeat": repeat} | score(vectors, routes))
scores = pd.DataFrame(rows)
job.table("feature_scores", scores, rows=4)

# %% tags=["display"]
figure, axes = panels(2, 2, 2.4, sharex=True, sharey=True)
titles = {
    "rand_told": "told that there are two",
    "rand_default": "at the default cut-off",
}
for ax, (column, features) in zip(axes.flat, product(titles, ["energy", "signed"])):
    own = scores[scores["features"] == features]
    means = own.pivot_table(column, "pace", "gradient")
    image = ax.imshow(means, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (y, x), value in np.ndenumerate(means):
        colour = "w" if value > 0.6 else "k"
        ax.text(x, y, f"{value:z.2f}", ha="center", va="center", color=colour)
    ax.set_title(f"{features.title()} features, {titles[column]}")
    ax.set(xlabel="Gradient in firing", ylabel="Pace of the backward wave")
    ax.set_xticks(range(4), [f"±{value:.0%}" for value in means.columns])
    ax.set_yticks(range(3), means.index)
    ax.label_outer()
figure.colorbar(image, ax=axes, label="Adjusted Rand index", shrink=0.7)
caption = f"How well clusters match two opposite routes. Means of {repeats} runs."
job.show(figure, "opposite_waves", caption)

# %% [markdown]
# Energy fails in the lower left corner, where the waves are near mirror images. A
# gradient makes one of them start where firing is strong, and another pace makes one
# rise faster; energy sees both. So the paper's features can work on a real cortex. They
# then tell routes apart by their strength and speed, and not by their direction.
#
# ## What the clusters look like
#
# These are the two main branches of the tree for mirrored waves. With energy, each
# branch mixes both directions, and its mean wave rises at both ends, or everywhere at
# once: a wave that never happened. With signed features, each branch is one route.

# %%
recording, planted = simulate(opposite, 90, seed=seed)
activity = log_mua(recording)
projection, onsets, routes = project(activity, planted)
windows = cut_windows(activity.read().T, onsets, length)
means = {}
for features in ("energy", "signed"):
    vectors = waves.wave_vectors(projection, onsets, length, features)
    branch = fcluster(linkage(vectors, "ward"), 2, "maxclust")
    for b in (1, 2):
        share = (routes[branch == b] == "forward").mean()
        name = f"{features}, branch {b}\n{share:.0%} forward"
        means[name] = windows[branch == b].mean(axis=0)
figure = plots.mean_waves(activity, means)
caption = "Mean waves of the two main branches, for each kind of feature."
job.show(figure, "branches", caption)

# %% [markdown]
# ## The cut-off on a real day
#
# A cut-off must lie above the joins that noise makes, and below those between routes. A
# clean simulation makes that easy. Here the gain drifts from 0.8 to 1.25, one channel
# crackles, and all routes have one speed. We use signed features on two and on six
# routes, as recorded and after the mending of `01_extract_mua`.

# %%
rows = []
for repertoire, repeat in product((opposite, MODES), range(repeats)):
    faults = dict(gain=(0.8, 1.25), crackling=[7 * repeat % 32])
    faults |= dict(gradient=0.25, one_speed=True)
    recording, planted = simulate(repertoire, 90, seed=[seed, repeat], **faults)
    faulty = log_mua(recording)
    sound = faulty.pick(~cleaning.noisy_channels(faulty))
    mended = cleaning.without_drift(sound, waves.roughly_up(sound))
    for signal, one in [("as recorded", faulty), ("mended", mended)]:
        *found, truth = project(one, planted)
        vectors = waves.wave_vectors(*found, length, "signed")
        for c in relative_cutoff * 2 ** np.arange(-2, 2.1, 0.5):
            about = dict(n_routes=len(repertoire), signal=signal, repeat=repeat, c=c)
            rows.append(about | score(vectors, truth, c))
cutoffs = pd.DataFrame(rows).drop(columns="rand_told")
cutoffs = cutoffs.rename(columns={"rand_default": "rand_index"})
job.table("cutoff_scores", cutoffs, rows=0)

# %% tags=["display"]
figure, axes = panels(1, 2, 2.8, sharey=True)
for ax, (count, own) in zip(axes, cutoffs.groupby("n_routes")):
    colours = {"as recorded": "#D55E00", "mended": "#0072B2"}
    labels = "Relative cut-off c", "Adjusted Rand index"
    lines = own.rename(columns={"signal": "state", "repeat": "recording"})
    plots.sweep(ax, lines, "c", "rand_index", colours, labels)
    ax.axvline(relative_cutoff, color="0.6", ls="--", label="default")
    ax.set(title=f"{count} planted routes", xscale="log")
figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
caption = "Clusters against planted routes, with drift and a crackling channel."
job.show(figure, "faults", caption)

# %% [markdown]
# The blue plateau is the range of good cut-offs. It is wide for two opposite routes,
# and narrow for six, of which some are alike. Without mending, no one cut-off serves
# both.
#
# ## Verdicts
#
# The paper does not claim to separate opposite waves, so these are our own questions.
# They describe the methods on this simulator, over the settings in the figures.


# %% tags=["shared"]
def feature_evidence(scores: pd.DataFrame, mended: pd.Series) -> dict:
    told = scores.groupby(["features", "gradient", "pace"])["rand_told"].agg(list)
    cases = {
        "even": ("energy", 0, 1),
        "gradient": ("energy", 0.5, 1),
        "pace": ("energy", 0, 0.5),
    }
    for key in told[["signed"]].index:
        cases[f"signed: gradient {key[1]:g}, pace {key[2]:g}"] = key
    evidence = {name: mean_of(told[key]) for name, key in cases.items()}
    return evidence | {"faults": mean_of(mended)}


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
job.show_criteria()
at_default = np.isclose(cutoffs["c"], relative_cutoff)
default = cutoffs[at_default & (cutoffs["n_routes"] == 2)].groupby("signal")
job.judge(feature_evidence(scores, default.get_group("mended")["rand_index"]))
effects = []
for name, own in default.mean().iterrows():
    agreement = f"an adjusted Rand index of {own.rand_index:.2f}"
    effects.append(f"{own.n_clusters:.1f} clusters and {agreement} {name}")
job.effect("faults", f"Two planted routes give {'; '.join(effects)}")
job.finish()

# %% [markdown]
# Energy stays the default in this study, because it is the published method. For your
# own recordings we advise running both:
# `brainstates run slow_waves --set features=signed`.
#
# ## In short
#
# - A wave's direction is in the *sign* of its projections, and squaring removes the
#   sign.
# - Energy still separates opposite waves if they differ in where they are strong, or in
#   their speed.
# - The mean wave of a mixed cluster can look like a route that no wave took.
# - Drift and a noisy channel make clusters of their own. Mend them before you count.
#
# ## Exercises
#
# **1.** Is the trouble the lost sign, or the weight that squaring gives the first mode?
# Cluster the opposite waves by the *absolute value* of their projections, which loses
# the sign and keeps the weights.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
magnitudes = np.abs(waves.wave_vectors(projection, onsets, length, "signed"))
print(score(magnitudes, routes), "The lost sign is enough to do the harm.")

# %% [markdown]
# **2.** How many signed modes does it take to separate all six routes?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
recording, planted = simulate(MODES, 90, seed=seed)
courses, starts, six_routes = project(log_mua(recording), planted)
for n_modes in (1, 2, 3):
    vectors = waves.wave_vectors(courses[:, :n_modes], starts, length, "signed")
    print(n_modes, score(vectors, six_routes))
