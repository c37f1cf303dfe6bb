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
# - **Time.** 20 minutes to read, 20 s to run.
#
# You will write the model directly, check the fast version against it, and find that the paper's printed parameters
# do not give the paper's picture, and which ones do.

# %% tags=["parameters"]
n_oscillators = None  # None: 128 ("quick") or the paper's 300 ("paper")
n_seeds = None  # networks for each setting; None: 3 ("quick") or 6 ("paper")
step_s = 0.025  # s; the integration step
preset = "quick"  # "quick" or "paper"
seed = 0  # of the networks
out = ""  # folder for results; empty: results/scratch

# %% tags=["shared"]
import numpy as np

from brainstates.kernels.morlet import morlet

# %%
import networkx as nx
import pandas as pd
from scipy.signal import find_peaks
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.kernels.kuramoto import kuramoto
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import panels
from brainstates.plots.widgets import explore

job = Job("wavelet_sync/02_adapt_one_layer", globals())
N, seeds = int(n_oscillators or {"quick": 128, "paper": 300}[preset]), int(n_seeds or {"quick": 3, "paper": 6}[preset])

# %% [markdown]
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
# *cluster* is a group of 3% or more of the oscillators whose mean speeds agree within 0.02 rad/s. For the graph we
# keep each oscillator's strongest links; networkx finds communities in the full weights, without knowing any speed.

# %% tags=["shared"]
HZ = np.linspace(0.8, 11, 103) / (2 * np.pi)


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
def communities(weights: np.ndarray) -> np.ndarray:
    groups = nx.community.louvain_communities(nx.from_numpy_array(weights + weights.T), seed=seed)
    number_of = {node: number for number, group in enumerate(groups) for node in group}
    return np.array([number_of[node] for node in range(len(weights))])


def strongest(weights: np.ndarray) -> nx.Graph:
    return nx.from_numpy_array(weights >= np.sort(weights, axis=1)[:, [-len(weights) // 12]])


# %%
def evenness(spectrum: np.ndarray) -> float:
    """The geometric over the arithmetic mean, from 2 to 9 rad/s: 1 for a flat spectrum, less for one with peaks."""
    inside = spectrum[np.abs(2 * np.pi * HZ - 5.5) <= 3.5]
    return np.exp(np.log(inside).mean()) / inside.mean()


def describe(before: np.ndarray, after: np.ndarray, speeds: np.ndarray, found: np.ndarray) -> dict:
    """What the spectra, the speeds and the graph's communities each say about the groups."""
    peaks = 2 * np.pi * HZ[find_peaks(after, prominence=0.03 * after.max())[0]]
    groups, clusters = np.sort([np.median(speeds[found == c]) for c in set(found)]), frequency_clusters(speeds)
    print(f"Peaks of the spectrum at {peaks.round(1)} rad/s, communities at {groups.round(1)}.")
    print(
        f"{clusters.max() + 1} clusters of speeds; adjusted Rand index {adjusted_rand_score(clusters, found):.2f} with the communities."
    )
    return {"peaks": peaks, "community_speeds": groups, "evenness": (evenness(before), evenness(after))}


# %%
def show_layer(within: float, index: int, name: str) -> dict:
    start = [values[index : index + 1] for values in networks]
    run = kuramoto(*start, within, 0, 1500, step_s=step_s)
    np.testing.assert_allclose(run.weights.sum(axis=3), 1, atol=1e-4)
    power, found = layer_power(run.signal[0])[0], communities(run.weights[0, 0])
    before, after = power[:, 400:500].mean(axis=1), power[:, 1350:1450].mean(axis=1)
    stages = {
        "Before, 400–500 s": (before, strongest(start[2][0, 0]), 0 * found),
        "After, 1,350–1,450 s": (after, strongest(run.weights[0, 0]), found),
    }
    caption = f"One layer at λ₁ = {within:.3g}; colours are communities (Fig. 1)."
    job.show(plots.layer(np.arange(1500), HZ, power, stages), name, caption)
    return describe(before, after, run.frequencies[0, 0], found)


networks = random_networks(seeds, 1, N, seed)
_ = show_layer(0.5, 0, "printed")


# %% [markdown]
# Before 500 s the surface is dark: the oscillators cancel out, and the bumps of the first spectrum are faint chance.
# Then the network does break up, but into many small clusters, too close together for the wavelet to resolve. The
# paper shows three.
#
# ## A sweep of the coupling
#
# A stronger pull lets a cluster hold oscillators of more different speeds, so there are fewer clusters. We also run
# every setting at half the step.

# %%
rows = []
for within in (0.5, 1, 1.5, 2, 2.5, np.pi, 4):
    for step in (step_s, step_s / 2):
        for number, speeds in enumerate(kuramoto(*networks, within, 0, 1500, step_s=step).frequencies):
            rows.append(
                dict(coupling=within, seed=number, step_s=step, clusters=frequency_clusters(speeds[0]).max() + 1)
            )
sweep = pd.DataFrame(rows)
job.table("coupling_sweep", sweep, rows=0)


# %% tags=["display"]
figure, ax = panels(height=2.8)
for (step, own), marker in zip(sweep.groupby("step_s"), "xo"):
    x = own["coupling"] + 0.2 * (own["seed"] / seeds - 0.5)
    ax.plot(x, own["clusters"], marker, mfc="none", label=f"step {step:g} s")
ax.axhline(3, color="0.6", ls="--", label="the paper's three")
ax.set(xlabel="Coupling λ₁ (the paper prints 0.5)", ylabel="Frequency clusters", ylim=(0, None))
ax.set_title(f"{seeds} networks of {N} oscillators")
ax.legend()
job.show(figure, "sweep", "The number of clusters against the coupling.")

# %% [markdown]
# Three clusters need a coupling of about 2.5 to 3. Now $2\pi \times 0.5 = \pi$, and the paper labels its spectra 2–10
# "Hz" where $\omega$ gives rad/s. A lost factor of $2\pi$ is the likely cause. Below is the first network and
# coupling, from $\pi$ downwards, that gives three.

# %%
threes = sweep.query("clusters == 3 and step_s == @step_s and coupling < 3.2")
threes = threes.sort_values(["coupling", "seed"], ascending=[False, True])
within, index = (threes["coupling"].iloc[0], threes["seed"].iloc[0]) if len(threes) else (np.pi, 0)
three = show_layer(within, index, "three_clusters")
# %% [markdown]
# Each ridge that appears after 500 s is one community of the graph. Move the coupling: the peaks on the left, which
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


explore(
    job,
    spectrum_at,
    "coupling",
    "The summed signal's spectrum beside the oscillators' speeds.",
    coupling=[0.25, 0.5, 1, 1.5, 2.5, 4, 8],
)

# %% [markdown]
# ## Our results beside the paper's
#
# The criteria: a setting gives three clusters if that is the median over networks. Peaks match if there is one for
# each community, within 10% of its speed. Adaptation breaks the spectrum up if its evenness falls. The results hold
# at half the step if no setting's mean count moves by more than one cluster or 10%.

# %%
median = sweep[sweep["step_s"] == step_s].groupby("coupling")["clusters"].median()
job.claim(
    "Fig. 1: λ₁ = 0.5 gives three clusters",
    published="3",
    ours=f"{median[0.5]:g} (median, N = {N})",
    agrees=median[0.5] == 3,
    kind="model",
)
job.claim(
    "Fig. 1: three clusters form at a stronger coupling",
    published="3",
    ours=f"at λ₁ = {', '.join(f'{c:.3g}' for c in median.index[median == 3]) or 'none'}; {median[np.pi]:g} at 2π × 0.5",
    agrees=(median == 3).any(),
    kind="model",
)

# %%
job.claim(
    "Fig. 1: an even spectrum breaks into peaks",
    published="almost homogeneous before adaptation",
    ours="evenness {:.2f} before and {:.2f} after".format(*three["evenness"]) + f" (λ₁ = {within:.3g})",
    agrees=three["evenness"][0] > three["evenness"][1],
    kind="model",
)
peaks, groups = three["peaks"], three["community_speeds"]
matched = len(peaks) == len(groups) and np.allclose(peaks, groups, rtol=0.1)
job.claim(
    "Fig. 1: the spectrum's peaks are the graph's communities",
    published="three of each",
    ours=f"peaks at {peaks.round(1)}, communities at {groups.round(1)} rad/s (λ₁ = {within:.3g})",
    agrees=matched,
    kind="model",
)

# %%
by_step = sweep.pivot_table("clusters", "coupling", "step_s")
shift = by_step.diff(axis=1).iloc[:, 1].abs()
job.claim(
    "The cluster counts hold at half the step",
    published="not tested",
    ours=f"largest change of a mean: {shift.max():.1f}",
    agrees=(shift <= np.maximum(1, 0.1 * by_step[step_s])).all(),
    kind="model",
)
job.show_claims()
job.finish()

# %% [markdown]
# **Where we depart from the paper.** It names no integrator or step. Its caption puts the second snapshot at 500 s
# too, which must be a misprint for a late time.
#
# ## In short
#
# - Links that grow with synchrony split a network into clusters, each with one speed.
# - Each cluster leaves a peak in the spectrum of the sum, if the wavelet can tell their speeds apart.
# - The paper's three clusters need about $2\pi$ times its printed coupling.
#
# ## Exercises
#
# **1.** Without adaptation, does $\lambda_1 = \pi$ make any cluster?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
frozen = kuramoto(*networks, np.pi, 0, 300, adapt_from_s=300)
share = np.mean([frequency_clusters(speeds[0]) >= 0 for speeds in frozen.frequencies])
print(f"{share:.0%} of the oscillators share a speed with others, mostly by chance.")

# %% [markdown]
# **2.** Shorten the memory to 5 s. What happens to the number of clusters at $\lambda_1 = 1$?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for memory_s in (100, 5):
    runs = kuramoto(*networks, 1.0, 0, 1000, memory_s=memory_s)
    print(f"{memory_s} s:", *(frequency_clusters(speeds[0]).max() + 1 for speeds in runs.frequencies), "clusters")

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
