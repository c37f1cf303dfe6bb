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
# # Oscillators that rewire themselves
#
# - **Question.** When a network splits into synchronous groups, can we see that in the
#   spectrum of its summed signal alone?
# - **Paper.** Maksimenko et al. (2017), Eqs. 1–3 and Fig. 1, on which its reading of
#   the EEG rests.
# - **Data.** None: this is a model.
# - **Time.** 20 minutes to read, 20 s to run.
#
# An electrode sees only the sum of many hidden units. You will write a model of such
# units, one equation at a time, check the fast version against it, and see how much of
# the paper's picture its printed parameters give.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: n_oscillators, n_seeds, step_s and more (click to unfold)
n_oscillators = None  # None: the paper's 300
n_seeds = None  # networks in 08_sweep_coupling; this lesson shows the first of them
step_s = 0.025  # s; the integration step
preset = "quick"  # "quick" or "paper"
seed = 0  # of the networks
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from collections import deque
from collections.abc import Callable

import numpy as np

from brainstates.kernels.morlet import morlet

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.kernels.kuramoto import kuramoto
from brainstates.plots import glance
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import panels

job = Job("wavelet_sync/02_adapt_one_layer", globals())
N = int(n_oscillators or 300)

# %%
t = np.arange(600) / 10
free, locked = np.linspace(1, 10, 300), np.repeat([2.5, 5.3, 8.4], 100)  # rad/s

figure, (left, right) = panels(1, 2, 2.2, sharey=True)
left.plot(t, np.cos(np.outer(free, t)).mean(axis=0), "k", lw=0.6)
right.plot(t, np.cos(np.outer(locked, t)).mean(axis=0), "k", lw=0.6)
left.set(title="Each at its own speed", xlabel="Time (s)", ylabel="Mean (a.u.)")
right.set(title="Locked in three clusters", xlabel="Time (s)")
job.show(figure, "opening", "The mean of 300 oscillators that start in step.")

# %% [markdown]
# These speeds are set by hand, to show the idea. Free oscillators cancel, and locked
# ones add up. So the spectrum of the sum might count the clusters.
#
# ## Oscillators pull on each other
#
# Each oscillator has a phase $\phi_i$ and its own speed $\omega_i$, between 1 and
# 10 rad/s. The others pull on it, through the weights $w_{ij}$ (Eq. 1):
#
# $$\dot\phi_i = \omega_i + \lambda_1 \sum_{j \ne i} w_{ij} \sin(\phi_j - \phi_i)$$
#
# We advance the phases by Heun's method: take the speed now and the speed after a trial
# step, and use their mean.


# %% tags=["shared"]
def pull(phi: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The sum in Eq. 1. Entry (i, j) of `ahead` is how far j is ahead of i."""
    ahead = phi[..., None, :] - phi[..., :, None]
    return (w * np.sin(ahead)).sum(axis=-1)


def advance(phi: np.ndarray, speed: Callable, dt: float) -> np.ndarray:
    now = speed(phi)
    return phi + dt / 2 * (now + speed(phi + dt * now))


# %% [markdown]
# Try it on three oscillators, of which two have nearly the same speed.

# %%
omega, w = np.array([2.0, 2.3, 6.0]), (1 - np.eye(3)) / 2
course = [np.zeros(3)]
for _ in range(1200):
    course.append(advance(course[-1], lambda phi: omega + 0.5 * pull(phi, w), 0.025))
phases = np.array(course)  # (steps, oscillators)

figure, ax = panels(height=2.2)
gaps = (phases[:, 1:] - phases[:, :1] + np.pi) % (2 * np.pi) - np.pi
ax.plot(0.025 * np.arange(1201), gaps, ".", ms=2, label=["2.3 rad/s", "6 rad/s"])
ax.set(xlabel="Time (s)", ylabel="Phase ahead (rad)")
figure.legend(loc="outside right center", markerscale=5)
job.show(figure, "three", "Two oscillators, seen from a third that runs at 2 rad/s.")

# %% [markdown]
# The near one settles at a fixed distance: it is *locked*. The fast one keeps lapping
# the others.
#
# ## Links follow synchrony
#
# $p_{ij}$ measures how steadily two oscillators kept their distance over the last
# $T = 100$ s (Eq. 3). It is 1 for a locked pair, and near 0 for one that drifts:
#
# $$p_{ij} = \frac{1}{T} \left| \int_{t-T}^{t} e^{i (\phi_i - \phi_j)} dt' \right|$$
#
# Links between steady pairs grow, and each oscillator's inputs keep summing to 1
# (Eq. 2):
#
# $$\dot w_{ij} = p_{ij} - w_{ij} \sum_k p_{ik}$$
#
# Eq. 2 is fast: its rate $S = \sum_k p_{ik}$ can reach $N$. For fixed $p$ it has an
# exact solution, $w \to p/S + (w - p/S) e^{-S \Delta t}$, which is safe at any step.


# %% tags=["shared"]
def arrows(phi: np.ndarray) -> np.ndarray:
    """Each pair's difference of phase, as a complex number of length 1."""
    z = np.exp(1j * phi)
    return z[..., :, None] * z[..., None, :].conj()


def adapt(w: np.ndarray, p: np.ndarray, dt: float) -> np.ndarray:
    p = p * (1 - np.eye(p.shape[-1]))  # no link to oneself
    S = p.sum(axis=-1, keepdims=True)
    return p / S + (w - p / S) * np.exp(-S * dt)


# %%
p = np.abs(arrows(phases).mean(axis=0))
both = {"Steadiness p": p, "Weights before": w, "Weights 5 s later": adapt(w, p, 5)}
figure = glance.images(both, "Oscillator", "No unit")
job.show(figure, "adapted", "The three oscillators' weights, adapted once.")

# %% [markdown]
# The locked pair now listen almost only to each other. That locks them more firmly,
# which strengthens their link again. In a large network this feedback sorts the
# oscillators into clusters.
#
# ## The whole model
#
# The paper starts from random speeds, phases and weights, and lets the weights adapt
# from $t = 500$ s. It later stacks several such networks as *layers*, so the arrays
# have an axis for those. Here we need only one.


# %% tags=["shared"]
def random_networks(runs: int, layers: int, n: int, seed: int) -> tuple:
    """Natural speeds, phases and weights. The layers of a run share their speeds."""
    rng = np.random.default_rng(seed)
    omega = rng.uniform(1, 10, (runs, n))
    weights = rng.random((runs, layers, n, n)) * (1 - np.eye(n))
    phi = rng.uniform(0, 2 * np.pi, (runs, layers, n))
    return omega, phi, weights / weights.sum(axis=3, keepdims=True)


# %%
small = random_networks(runs=1, layers=1, n=12, seed=seed)
print("Natural speeds (rad/s):", np.sort(small[0][0]).round(1))

# %% [markdown]
# Each step advances the phases, adds the newest arrows to the memory and drops the
# oldest, and adapts the weights. The term `between` couples an oscillator to its twins
# in the other layers, and is zero here.


# %% tags=["shared"]
def direct(
    start: tuple,
    within: float,
    between: float,
    steps: int,
    adapt_from: int,
    memory: int,
    dt: float,
) -> tuple:
    """The last phases and weights of one run. Times are counted in steps."""
    omega, phi, w = start

    def speed(phi: np.ndarray) -> np.ndarray:
        return omega + within * pull(phi, w) + between * pull(phi.T, 1).T

    recent, total = deque(), 0
    for step in range(steps):
        phi = advance(phi, speed, dt)
        recent.append(phi)
        total += arrows(phi) - (arrows(recent.popleft()) if step >= memory else 0)
        if step >= adapt_from:
            w = adapt(w, np.abs(total) / memory, dt)
    return phi, w


# %%
start = [values[0] for values in small]
_, adapted = direct(start, 1.0, 0, steps=16_000, adapt_from=4000, memory=4000, dt=0.025)

by_speed = np.ix_(*[start[0].argsort()] * 2)
both = {"At the start": start[2][0][by_speed], "After 400 s": adapted[0][by_speed]}
figure = glance.images(both, "Oscillator, slow to fast", "Weight")
job.show(figure, "small_network", "Twelve oscillators rewire themselves.")

# %% [markdown]
# The weights have gathered into blocks along the diagonal: groups of similar speed that
# listen to each other.
#
# ## The same, fast
#
# With 300 oscillators for 1,500 s, that loop would take many minutes. The kernel
# `kuramoto` saves time in two ways. It splits $\sin(\phi_j - \phi_i)$ into products,
# which turns Eq. 1 into two matrix products. And since $p$ changes over 100 s, it
# updates the weights only once a second, from every fourth step. With those shortcuts
# switched off it must match our loop. With them on, the weights should stay close.

# %%
in_steps = dict(steps=800, adapt_from=400, memory=400, dt=0.025)
phi_loop, w_loop = direct(start, 1.0, 0, **in_steps)
every_step = dict(sample_s=0.025, block_s=0.025)
run = kuramoto(*small, 1.0, 0, 20, adapt_from_s=10, memory_s=10, **every_step)
np.testing.assert_allclose(run.weights[0], w_loop, atol=1e-3)
np.testing.assert_allclose(np.exp(1j * run.phases[0]), np.exp(1j * phi_loop), atol=1e-2)

fast = kuramoto(*small, 1.0, 0, 400, adapt_from_s=100).weights[0]
print(f"With the shortcuts, the weights differ by {np.abs(fast - adapted).mean():.4f}.")

# %% [markdown]
# ## The hidden clusters
#
# Now the paper's network, at its printed coupling of $\lambda_1 = 0.5$. We call a
# *cluster* a group of 3% or more of the oscillators whose mean speeds agree within
# 0.02 rad/s.


# %% tags=["shared"]
def frequency_clusters(speeds: np.ndarray) -> np.ndarray:
    """Each oscillator's cluster, from slow to fast; -1 for those in no cluster."""
    order = speeds.argsort()
    new_group = np.diff(speeds[order]) > 0.02
    group = np.r_[0, np.cumsum(new_group)][order.argsort()]
    large = np.bincount(group) >= max(3, 0.03 * len(speeds))
    return np.where(large[group], np.cumsum(large)[group] - 1, -1)


# %%
seeds = int(n_seeds or {"quick": 8, "paper": 40}[preset])
network = [values[:1] for values in random_networks(seeds, 1, N, seed)]
printed = kuramoto(*network, 0.5, 0, 1500, step_s=step_s)
speeds = printed.frequencies[0, 0]

figure, ax = panels(height=2.6)
figure.set_figwidth(5)
ax.plot(network[0][0], speeds, ".", ms=3)
ax.set(xlabel="Natural speed (rad/s)", ylabel="Mean speed at the end (rad/s)")
count = frequency_clusters(speeds).max() + 1
job.show(figure, "staircase", f"Each step of the stairs is a cluster: {count} in all.")

# %% [markdown]
# ## What an electrode would see
#
# An electrode sees none of that, only the sum $X = \sum_i \sin\phi_i$. We take its
# wavelet power, as in the last lesson. The paper reads *momentary* spectra, single
# columns of that surface: just before adaptation, and at $t^* = 1400$ s. Beside each it
# draws the network, of which we keep each oscillator's strongest links.

# %% tags=["shared"]
HZ = np.linspace(0.8, 11, 103) / (2 * np.pi)
BEFORE_S, T_STAR_S = 499, 1400


def layer_power(signals: np.ndarray) -> np.ndarray:
    """From (layers, samples at 10 Hz), shape (layers, frequencies, seconds)."""
    return np.abs(morlet(signals, 10, HZ, every=10)) ** 2


# %%
def figure_1(run: object) -> object:
    (power,) = layer_power(run.signal[0])
    clusters = frequency_clusters(run.frequencies[0, 0])
    before = power[:, BEFORE_S], plots.strongest(network[2][0, 0]), 0 * clusters
    after = power[:, T_STAR_S], plots.strongest(run.weights[0, 0]), clusters
    stages = {f"Before, at {BEFORE_S} s": before, f"After, at {T_STAR_S:,} s": after}
    return plots.layer(np.arange(1500), HZ, power, stages)


job.show(figure_1(printed), "printed", "Fig. 1 at the printed coupling, λ₁ = 0.5.")

# %% [markdown]
# Before 500 s the surface is dark: the oscillators cancel out. Then the network breaks
# up, and ridges appear. But its many small clusters are too close together for the
# wavelet to resolve, so the spectrum has only a few peaks.
#
# A stronger pull lets a cluster hold oscillators of more different speeds, so there are
# fewer clusters. Move the coupling: the peaks on the left, which an electrode could
# see, should follow the hidden groups on the right.


# %% tags=["display"]
def spectrum_at(coupling: float) -> object:
    run = kuramoto(*random_networks(1, 1, 128, seed), coupling, 0, 1000)
    spectrum = layer_power(run.signal[0])[0, :, 850:950].mean(axis=1)
    figure, (left, right) = panels(1, 2, 2.3, sharex=True)
    left.plot(2 * np.pi * HZ, spectrum)
    left.set(xlabel="Frequency (rad/s)", ylabel="Power of the sum (a.u.)")
    right.hist(run.frequencies[0, 0], np.arange(0.8, 11, 0.1))
    right.set(xlabel="Mean speed (rad/s)", ylabel="Oscillators")
    figure.suptitle(f"λ₁ = {coupling:g}")
    return figure


caption = "The summed signal's spectrum beside the oscillators' speeds."
job.explore(spectrum_at, "coupling", caption, coupling=[0.25, 0.5, 1, 1.5, 2.5, 4, 8])

# %% [markdown]
# ## The main figure, beside the paper's
#
# The paper's Fig. 1 shows three peaks, and three clusters in the network. We get that
# picture from the same network, at a coupling about six times the printed one.

# %%
strong = kuramoto(*network, np.pi, 0, 1500, step_s=step_s)
job.show(figure_1(strong), "three_clusters", "Fig. 1 at a stronger coupling, λ₁ = π.")

count_strong = frequency_clusters(strong.frequencies[0, 0]).max() + 1
print(f"Ours: {count} clusters at λ₁ = 0.5, and {count_strong} at λ₁ = π.")
print("The paper: 3 clusters at λ₁ = 0.5.")
job.finish()

# %% [markdown]
# Now each ridge that appears after 500 s is one module of the graph. We do not know why
# the paper's coupling differs: it gives neither its code nor its rule for a cluster.
# One network is also only one draw; `08_sweep_coupling` runs many, and gives the
# verdicts.
#
# The paper goes on to read the EEG of rats in this way, where a seizure gathers the
# power of all channels in one ridge. `04_measure_recording` does that with the
# functions of the last lesson.
#
# **Where we depart from the paper.** It names no integrator or step, and no rule for a
# cluster or a peak. Its caption puts the second snapshot at 500 s too, which must be a
# misprint for a late time.
#
# ## In short
#
# - Links that grow with synchrony split a network into clusters, each with one speed.
# - Each cluster leaves a peak in the spectrum of the sum, if the wavelet can tell their
#   speeds apart.
# - At the printed coupling it cannot: a few peaks stand for many clusters.
#
# ## Exercises
#
# **1.** Without adaptation, does $\lambda_1 = \pi$ make any cluster?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
frozen = kuramoto(*network, np.pi, 0, 300, adapt_from_s=300)
share = np.mean(frequency_clusters(frozen.frequencies[0, 0]) >= 0)
print(f"{share:.0%} of the oscillators share a speed with others, mostly by chance.")

# %% [markdown]
# **2.** Shorten the memory to 5 s. What happens to the number of clusters at
# $\lambda_1 = 1$?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for memory_s in (100, 5):
    run = kuramoto(*network, 1.0, 0, 1000, memory_s=memory_s)
    clusters = frequency_clusters(run.frequencies[0, 0])
    print(f"{memory_s} s: {clusters.max() + 1} clusters")

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
