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
# - **Question.** When a network splits into synchronous groups, can we see that in the spectrum of its summed signal
#   alone?
# - **Paper.** Maksimenko et al. (2017), Eqs. 1–3 and Fig. 1.
# - **Data.** None: this is a model.
# - **Time.** 20 minutes to read, 40 s to run.
#
# You will write the model directly, check the fast version against it, and see how much of the paper's picture its
# printed parameters give. The paper shows one network. You will run enough of them for an interval.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: n_oscillators, n_seeds, step_s and more (click to unfold)
n_oscillators = None  # None: the paper's 300
n_seeds = None  # networks at the printed coupling, and half as many at others; None: 8 ("quick") or 40 ("paper")
step_s = 0.025  # s; the integration step
preset = "quick"  # "quick" or "paper"
seed = 0  # of the networks
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from brainstates.results.claims import Estimate
from brainstates.kernels.morlet import morlet
from brainstates.steps.intervals import jackknife, mean_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import networkx as nx

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.recording import Recording
from brainstates.kernels.kuramoto import kuramoto
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import panels

job = Job("wavelet_sync/02_adapt_one_layer", globals())
N, seeds = int(n_oscillators or 300), int(n_seeds or {"quick": 8, "paper": 40}[preset])

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
t, cases = (
    np.arange(600) / 10,
    {"Each at its own frequency": np.linspace(1, 10, 300), "Locked in three clusters": np.repeat([2.5, 5.3, 8.4], 100)},
)
job.show(
    glance.signals(
        {
            title: Recording.from_array(np.cos(np.outer(own, t)).mean(axis=0)[None], 10.0, ["sum"])
            for title, own in cases.items()
        },
        60,
    ),
    "opening",
    "The mean of 300 oscillators that start in step.",
)


# %% [markdown]
# These frequencies are set by hand, to show the idea. Free oscillators cancel, and locked ones add up. So the spectrum
# of the sum might count the clusters.
#
# ## The model
#
# Each oscillator has a phase $\phi_i$ and its own speed $\omega_i$, between 1 and 10 rad/s. The others pull on it
# (Eq. 1):
#
# $$\dot\phi_i = \omega_i + \lambda_1 \sum_{j \ne i} w_{ij} \sin(\phi_j - \phi_i)$$
#
# From $t = 500$ s the weights adapt. $p_{ij}$ measures how steadily two oscillators kept their distance over the last
# $T = 100$ s (Eq. 3). Links between steady pairs grow, and each oscillator's inputs keep summing to 1 (Eq. 2):
#
# $$p_{ij} = \frac{1}{T} \left| \int_{t-T}^{t} e^{i (\phi_i - \phi_j)} dt' \right|, \qquad \dot w_{ij} = p_{ij} - w_{ij} \sum_k p_{ik}$$
#
# Eq. 2 is fast: its rate $S = \sum_k p_{ik}$ can reach $N$. For fixed $p$ it has an exact solution,
# $w \to p/S + (w - p/S) e^{-S \Delta t}$, which is safe at any step.


# %% tags=["shared"]
def random_networks(runs: int, layers: int, n: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Natural frequencies, phases and weights. The layers of a run share their frequencies."""
    rng = np.random.default_rng(seed)
    omega, weights = rng.uniform(1, 10, (runs, n)), rng.random((runs, layers, n, n)) * (1 - np.eye(n))
    return omega, rng.uniform(0, 2 * np.pi, (runs, layers, n)), weights / weights.sum(axis=3, keepdims=True)


# %% tags=["shared"]
def direct(start: tuple, within: float, between: float, steps: int, adapt_from: int, memory: int, dt: float) -> tuple:
    """Eqs. 1–3 step by step, from one run's frequencies, phases and weights. Times are counted in steps."""
    omega, phi, w = start

    def speed(phi: np.ndarray) -> np.ndarray:
        inside = (w * np.sin(phi[:, None] - phi[:, :, None])).sum(axis=2)
        across = np.sin(phi[:, None] - phi).sum(axis=0)  # between layers, for the next notebook
        return omega + within * inside + between * across

    past, total = [], 0
    for step in range(steps):
        first = speed(phi)
        phi = phi + dt / 2 * (first + speed(phi + dt * first))  # Heun's method
        past.append(np.exp(1j * phi))
        total = total + past[-1][:, :, None] * past[-1][:, None].conj()
        if len(past) > memory:
            old = past.pop(0)
            total = total - old[:, :, None] * old[:, None].conj()
        if step >= adapt_from:
            p = np.abs(total) / memory * (1 - np.eye(len(omega)))
            S = p.sum(axis=2, keepdims=True)
            w = p / S + (w - p / S) * np.exp(-S * dt)
    return phi, w


# %% [markdown]
# The kernel saves time in two ways. It splits $\sin(\phi_j - \phi_i)$ into products, which turns Eq. 1 into two
# matrix products. And since $p$ changes over 100 s, it updates the weights only once a second, from every fourth
# step. With those shortcuts switched off it must match the direct version. With them on, the weights should stay
# close.

# %%
omega, phi, w = random_networks(1, 1, 12, seed)
phi_direct, w_direct = direct((omega[0], phi[0], w[0]), 1.0, 0, 800, 400, 400, 0.025)
stepwise = kuramoto(omega, phi, w, 1.0, 0, 20, adapt_from_s=10, memory_s=10, sample_s=0.025, block_s=0.025)
np.testing.assert_allclose(stepwise.weights[0], w_direct, atol=1e-3)
np.testing.assert_allclose(np.exp(1j * stepwise.phases[0]), np.exp(1j * phi_direct), atol=1e-2)

_, w_direct = direct((omega[0], phi[0], w[0]), 1.0, 0, 16_000, 4000, 4000, 0.025)
blocked = kuramoto(omega, phi, w, 1.0, 0, 400, adapt_from_s=100)
print(f"With blocks of 1 s, the weights differ by {np.abs(blocked.weights[0] - w_direct).mean():.4f} on average.")

# %% [markdown]
# ## The printed parameters
#
# We run the paper's $\lambda_1 = 0.5$ for 1,500 s, and transform the summed signal $X = \sum_i \sin\phi_i$. A
# *cluster* is a group of 3% or more of the oscillators whose mean speeds agree within 0.02 rad/s. The paper reads
# *momentary* spectra, single columns of the surface: just before adaptation, and at $t^* = 1400$ s. A *peak* must rise
# by a tenth of the highest one. For the graph we keep each oscillator's strongest links.

# %% tags=["shared"]
HZ = np.linspace(0.8, 11, 103) / (2 * np.pi)
BEFORE_S, T_STAR_S = 499, 1400


def layer_power(signals: np.ndarray) -> np.ndarray:
    """Wavelet power of (layers, samples at 10 Hz), once a second, shape (layers, frequencies, seconds)."""
    return np.abs(morlet(signals, 10, HZ, every=10)) ** 2


def frequency_clusters(speeds: np.ndarray) -> np.ndarray:
    """Each oscillator's cluster, from slow to fast; -1 for those in no cluster."""
    order = speeds.argsort()
    group = np.r_[0, np.cumsum(np.diff(speeds[order]) > 0.02)][order.argsort()]
    large = np.bincount(group) >= max(3, 0.03 * len(speeds))
    return np.where(large[group], np.cumsum(large)[group] - 1, -1)


# %%
def strongest(weights: np.ndarray) -> nx.Graph:
    return nx.from_numpy_array(weights >= np.sort(weights, axis=1)[:, [-len(weights) // 12]])


# %%
def show_layer(within: float, name: str) -> None:
    start = [values[:1] for values in networks]
    run = kuramoto(*start, within, 0, 1500, step_s=step_s)
    np.testing.assert_allclose(run.weights.sum(axis=3), 1, atol=1e-4)
    power, found = layer_power(run.signal[0])[0], frequency_clusters(run.frequencies[0, 0])
    stages = {
        f"Before, at {BEFORE_S} s": (power[:, BEFORE_S], strongest(start[2][0, 0]), 0 * found),
        f"After, at {T_STAR_S:,} s": (power[:, T_STAR_S], strongest(run.weights[0, 0]), found),
    }
    caption = (
        f"The first network at λ₁ = {within:.3g}, with {found.max() + 1} clusters, which colour the graph (Fig. 1)."
    )
    job.show(plots.layer(np.arange(1500), HZ, power, stages), name, caption)


networks = random_networks(seeds, 1, N, seed)
show_layer(0.5, "printed")


# %% [markdown]
# Before 500 s the surface is dark: the oscillators cancel out. Then the network breaks up, into many small clusters.
# They are too close together for the wavelet to resolve, so the spectrum has only a few peaks. The paper shows three
# peaks, and speaks of three clusters.
#
# ## A sweep of the coupling
#
# A stronger pull lets a cluster hold oscillators of more different speeds, so there are fewer clusters. For each network
# we count clusters and peaks, and ask three things. How much higher is the spectrum after adaptation than before? How
# much of an oscillator's input comes from its own cluster? And what share of the peaks and clusters lie within 10% of
# one of the other kind? We run the printed coupling at half the step too.


# %% tags=["shared"]
def peaks_of(spectrum: np.ndarray) -> np.ndarray:
    """The frequencies of a spectrum's peaks, in rad/s."""
    return 2 * np.pi * HZ[find_peaks(spectrum, prominence=0.1 * spectrum.max())[0]]


def describe(power: np.ndarray, speeds: np.ndarray, weights: np.ndarray) -> dict:
    """What one network's surface, speeds and links each say about its groups."""
    before, after, labels = power[:, BEFORE_S], power[:, T_STAR_S], frequency_clusters(speeds)
    peaks, centres = peaks_of(after), np.array([speeds[labels == c].mean() for c in range(labels.max() + 1)])
    near = np.abs(np.log(peaks[:, None] / centres)) < 0.1
    return {
        "clusters": len(centres),
        "peaks": len(peaks),
        "peaks_before": len(peaks_of(before)),
        "rise_db": 10 * np.log10(after.max() / before.max()),
        "own_input": (weights * (labels[:, None] == labels) * (labels >= 0)).sum(axis=1).mean(),
        "matched": np.r_[near.any(axis=0), near.any(axis=1)].mean(),
    }


# %%
rows = []
for within, step in [(0.5, step_s), (0.5, step_s / 2), *((c, step_s) for c in (1, 1.5, 2, 2.5, np.pi, 4))]:
    count = seeds if not rows else -(-seeds // 2)
    runs = kuramoto(*(values[:count] for values in networks), within, 0, 1500, step_s=step)
    for number, (signal, speeds, weights) in enumerate(zip(runs.signal, runs.frequencies, runs.weights)):
        rows.append(
            dict(coupling=within, seed=number, step_s=step) | describe(layer_power(signal)[0], speeds[0], weights[0])
        )
sweep = pd.DataFrame(rows)
job.table("coupling_sweep", sweep, rows=0)


# %% tags=["display"]
figure, axes = panels(1, 2, 2.8, sharey=True)
for ax, (column, title) in zip(
    axes, {"clusters": "Clusters of speeds", "peaks": "Peaks of the spectrum at t*"}.items()
):
    for (step, own), marker in zip(sweep.groupby("step_s"), "xo"):
        ax.plot(
            own["coupling"] + 0.3 * (own["seed"] / seeds - 0.4),
            own[column],
            marker,
            ms=4,
            mfc="none",
            label=f"step {step:g} s",
        )
    ax.axhline(3, color="0.6", ls="--", label="the paper's three")
    ax.set(xlabel="Coupling λ₁ (the paper prints 0.5)", title=title, ylim=(0, sweep["clusters"].max() + 2))
axes[0].set_ylabel(f"Count in a network of {N}")
axes[1].legend()
job.show(figure, "sweep", "The numbers of clusters and of peaks against the coupling. Each mark is a network.")

# %% [markdown]
# At the printed coupling the *peaks* are few, and may be what the paper counted. Three clusters of *speeds* need a
# coupling five or six times as strong. We do not know why the paper's differs: it gives neither its code nor its rule
# for a cluster. Below is the same network as above, at such a coupling.

# %%
show_layer(np.pi, "three_clusters")

# %% [markdown]
# Now each ridge that appears after 500 s is one module of the graph. Move the coupling: the peaks on the left, which
# an electrode could see, should follow the hidden groups on the right.


# %% tags=["display"]
def spectrum_at(coupling: float) -> object:
    run = kuramoto(*random_networks(1, 1, 128, seed), coupling, 0, 1000)
    figure, (left, right) = panels(1, 2, 2.3, sharex=True)
    left.plot(2 * np.pi * HZ, layer_power(run.signal[0])[0, :, 850:950].mean(axis=1))
    right.hist(run.frequencies[0, 0], np.arange(0.8, 11, 0.1))
    left.set(xlabel="Frequency (rad/s)", ylabel="Power of the sum (a.u.)", title=f"λ₁ = {coupling:g}")
    right.set(xlabel="Mean speed (rad/s)", ylabel="Oscillators")
    return figure


job.explore(
    spectrum_at,
    "coupling",
    "The summed signal's spectrum beside the oscillators' speeds.",
    coupling=[0.25, 0.5, 1, 1.5, 2.5, 4, 8],
)

# %% [markdown]
# ## Our results beside the paper's
#
# The paper shows one network, so its count of three agrees with ours if it is an ordinary draw: within two SDs of our
# networks' mean. Counts are whole numbers, so we take that SD as at least 0.5. Intervals are over networks.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def layer_evidence(sweep: pd.DataFrame) -> dict:
    full = sweep["step_s"] == sweep["step_s"].max()
    printed, strong = (sweep[full & (sweep["coupling"] == c)].set_index("seed") for c in (0.5, np.pi))

    def from_three(keep: np.ndarray) -> dict[str, float]:
        counts = printed.loc[keep, ["clusters", "peaks"]]
        return np.arcsinh((counts.mean() - 3) / counts.std().clip(lower=0.5)).to_dict()

    on_asinh = jackknife(from_three, printed.index.astype(str))  # on that scale, the error of a large ratio is even
    return {key: Estimate(*np.sinh(one)) for key, one in on_asinh.items()} | {
        "rise": mean_of(printed["rise_db"]),
        "modules": mean_of(printed["own_input"]),
        "matched": mean_of(printed["matched"]),
        "stronger": mean_of(strong["clusters"]),
        "matched_stronger": mean_of(strong["matched"]),
        "step": mean_of(sweep[~full].set_index("seed")["clusters"] - printed["clusters"]),
    }


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
printed = sweep.query("coupling == 0.5 and step_s == @step_s")
notes = {
    key: "a mean of {mean:.1f}, from {min:g} to {max:g}".format(**printed[key].agg(["mean", "min", "max"]))
    for key in ("clusters", "peaks")
}
notes["peaks"] += f", but {printed['peaks_before'].mean():.1f} faint ones before adaptation too"
job.judge(layer_evidence(sweep), **notes)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** It names no integrator or step, and no rule for a cluster or a peak. Its caption
# puts the second snapshot at 500 s too, which must be a misprint for a late time.
#
# ## In short
#
# - Links that grow with synchrony split a network into clusters, each with one speed.
# - Each cluster leaves a peak in the spectrum of the sum, if the wavelet can tell their speeds apart.
# - At the printed coupling it cannot: a few peaks stand for many clusters.
#
# ## Exercises
#
# **1.** Without adaptation, does $\lambda_1 = \pi$ make any cluster?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
few = [values[:3] for values in networks]
frozen = kuramoto(*few, np.pi, 0, 300, adapt_from_s=300)
share = np.mean([frequency_clusters(speeds[0]) >= 0 for speeds in frozen.frequencies])
print(f"{share:.0%} of the oscillators share a speed with others, mostly by chance.")

# %% [markdown]
# **2.** Shorten the memory to 5 s. What happens to the number of clusters at $\lambda_1 = 1$?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for memory_s in (100, 5):
    runs = kuramoto(*few, 1.0, 0, 1000, memory_s=memory_s)
    print(f"{memory_s} s:", *(frequency_clusters(speeds[0]).max() + 1 for speeds in runs.frequencies), "clusters")

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
