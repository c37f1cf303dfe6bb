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
# # Spins on a connectome
#
# - **Question.** What does a network of two-state regions do as its temperature changes, and how long must we
#   simulate it?
# - **Paper.** Kandeepan et al. (2020), section 2.11 and the resting curves of Fig. 2.
# - **Data.** No recordings. The connectome is invented, or the Human Connectome Project's with `data = "public"`.
# - **Time.** 20 minutes to read, 20 s to run.
#
# You will write the Metropolis algorithm in a few lines, check a fast version against two exact results, and find the
# critical temperature of a connectome.

# %% tags=["parameters"]
data = "simulated"  # "simulated" or "public": which connectome
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
preset = "quick"  # "paper": 250 temperatures up to 6 and more attempts
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %%
from itertools import product

import numpy as np
import pandas as pd

from brainstates.job import Job
from brainstates.kernels.ising import metropolis
from brainstates.plots import ising as plots
from brainstates.plots.style import panels
from brainstates.plots.widgets import explore
from brainstates.steps import ising

job = Job("ising/01_simulate_spins", globals())

# %% [markdown]
# ## The model
#
# Each region is a spin $s_i = \pm 1$: above or below its baseline. Fibres $J_{ij} \ge 0$ reward agreement, and a
# field $H_i$ pushes a region up or down (Eqs. 4–5). Each pair counts once, as in the authors' code:
#
# $$E = -\sum_{i<j} J_{ij} s_i s_j - \sum_i H_i s_i$$
#
# At temperature $T$ a pattern has a probability in proportion to $e^{-E/T}$. The Metropolis algorithm samples from
# that distribution. It picks a spin, works out what a flip would cost,
#
# $$\Delta E = 2 s_i \left( \sum_j J_{ij} s_j + H_i \right),$$
#
# and flips it with probability $\min(1, e^{-\Delta E / T})$. Temperature here is no body temperature. It is noise,
# measured against the strongest fibre.


# %%
def sample_spins(J: np.ndarray, H: np.ndarray, T: float, attempts: int, rng: np.random.Generator) -> np.ndarray:
    """The pattern after each attempt, shape (attempts, spins)."""
    s, history = rng.choice([-1, 1], len(H)), []
    for i in rng.integers(len(H), size=attempts):
        if rng.random() < np.exp(-2 * s[i] * (J[i] @ s + H[i]) / T):
            s[i] = -s[i]
        history.append(s.copy())
    return np.array(history)


# %% [markdown]
# ## First check: count every pattern
#
# Five spins have only 32 patterns, so we can compute each one's probability exactly. Both our loop and the kernel
# `metropolis` should visit them that often. The kernel does the same as the loop, for 64 temperatures in each
# instruction, and keeps one pattern for each fMRI volume.

# %%
rng = np.random.default_rng(seed)
J = np.triu(rng.random((5, 5)), 1)
J, H, T = J + J.T, rng.normal(0, 0.7, 5), 2.5

patterns = np.array(list(product([-1, 1], repeat=5)))
weights = np.exp((np.einsum("pi,ij,pj->p", patterns, J, patterns) / 2 + patterns @ H) / T)
exact = weights / weights.sum()

runs = {
    "NumPy loop": sample_spins(J, H, T, 150_000, rng),
    "kernel": metropolis(J, [T], np.tile(H, (50_000, 1)), 4, 50, seed).reshape(-1, 5),
}
visits = {
    name: np.bincount((spins > 0) @ 2 ** np.arange(5)[::-1], minlength=32) / len(spins) for name, spins in runs.items()
}
np.testing.assert_allclose(visits["NumPy loop"], exact, atol=0.04)
np.testing.assert_allclose(visits["kernel"], exact, atol=0.006)

# %% [markdown]
# ## Second check: the square lattice
#
# The magnetisation says how far the spins agree, and the susceptibility how much that agreement fluctuates (Eqs. 6–7;
# the printed Eq. 7 has lost its brackets, and we use the usual factor $N$):
#
# $$M = \frac{1}{N} \left| \sum_i s_i \right|, \qquad \chi = \frac{N}{T} \left( \langle M^2 \rangle - \langle M \rangle^2 \right)$$
#
# Cold spins are frozen in agreement and hot ones are independent. In between, $\chi$ peaks, at the *critical
# temperature*. For an infinite square lattice Onsager found $T_c = 2 / \ln(1 + \sqrt{2}) = 2.269$. On a lattice of
# side $L$ the peak lies higher, by an amount that shrinks as $1/L$. So we measure three sizes and extend the line to
# $1/L = 0$.

# %%
sides, lattice_temperatures, peaks = np.array([6, 10, 16]), np.linspace(2.1, 2.9, 64), []
for side in sides:
    ring = np.roll(np.eye(side), 1, axis=0) + np.roll(np.eye(side), -1, axis=0)
    lattice = np.kron(ring, np.eye(side)) + np.kron(np.eye(side), ring)
    spins = metropolis(lattice, lattice_temperatures, np.zeros((1500, side**2)), 4, 30 * side**2, seed)
    M = np.abs(spins[:, :, 20:].mean(axis=3))
    chi = side**2 * M.var(axis=(1, 2)) / lattice_temperatures
    top = chi > 0.85 * chi.max()
    a, b, _ = np.polyfit(lattice_temperatures[top], chi[top], 2)
    peaks.append(-b / (2 * a))
slope, infinite = np.polyfit(1 / sides, peaks, 1)
print(f"Extrapolated Tc: {infinite:.3f}")
assert abs(infinite - 2 / np.log(1 + np.sqrt(2))) < 0.07

# %%
figure, (left, right) = panels(1, 2, 2.8)
left.axline((0.01, 0.01), (0.1, 0.1), color="0.7", lw=1)
for (name, share), marker in zip(visits.items(), "ox"):
    left.plot(exact, share, marker, label=name)
left.set(xscale="log", yscale="log", xlabel="Exact probability of a pattern", ylabel="Share of samples")
left.legend()
right.plot(1 / sides, peaks, "o", label="peak of χ")
right.plot([0, 1 / sides[0]], [infinite, infinite + slope / sides[0]], color="0.6", lw=1)
right.plot(0, 2.269, "k*", ms=10, label="Onsager")
right.set(xlabel="1 / side of the lattice", ylabel="Temperature")
right.legend()
job.show(figure, "checks", "The sampler against exact enumeration, and against the square lattice's known Tc.")

# %% [markdown]
# ## The connectome
#
# Now $J$ is a brain's fibre matrix, scaled to a maximum of 1. We simulate 17 subjects without a field. Look for the
# fall of $M$ and, at the same temperature, the peak of $\chi$. Both are rounder than on a large lattice, because
# there are few spins and some are only weakly attached.

# %%
J = ising.coupling_matrix(data, connectome, connectome_weights)
N = len(J)
no_field = np.zeros((152, N))
attempts = 10 * N**2 if preset == "paper" else ising.QUICK_SWEEPS * N
rest = ising.thermodynamics(J, ising.temperature_grid(preset, no_field), no_field, 17, attempts, [seed])
Tc = ising.critical_temperature(rest)
label = f"Simulated spins on {'an invented' if data == 'simulated' and not connectome else 'a measured'} connectome of {N} regions"
print(f"Tc = {Tc:.2f}")
job.show(plots.thermodynamics({"rest": rest}, {}), "thermodynamics", "The model without a field (Fig. 2, rest).", label)

# %% [markdown]
# Move the temperature and watch the spins. Well below $T_c$ nothing happens. Near it, large groups turn together.
# Well above it, there is only static.


# %% tags=["display"]
def spins_at(times_tc: float) -> object:
    figure, ax = panels(height=2.4)
    ax.imshow(
        metropolis(J, [times_tc * Tc], no_field, 1, 2 * N, seed)[0, 0].T,
        cmap="gray",
        vmin=-1,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
    )
    ax.set(xlabel="Sample (two attempts per spin each)", ylabel="Region", title=f"T = {times_tc:g} Tc; white: up")
    return figure


explore(job, spins_at, "raster", "Spins over time.", times_tc=[0.3, 0.6, 1.0, 1.5, 3.0])

# %% [markdown]
# ## How many attempts does equilibrium need?
#
# The paper makes $10 N^2$ attempts for each volume: $10 N$, or about a thousand, for each spin. Equilibrium means
# that the start is forgotten. So we start once from perfect order and once from noise, and watch the gap between
# their energies close. We count in *sweeps* of $N$ attempts, and call the gap closed when it is under 2% of the
# ground state's energy.

# %%
factors, sweeps = np.array([0.5, 1, 2, 10]), np.arange(1, 301)
energy = {}
for start in ("ordered", "random"):
    s = metropolis(J, factors * Tc, np.zeros((len(sweeps), N)), 200, N, seed, start).astype(np.float32)
    energy[start] = -(s * (s @ J.astype(np.float32))).sum(axis=3).mean(axis=1) / J.sum()  # -1 is the ground state
gap = np.abs(energy["random"] - energy["ordered"])
needed = [sweeps[closed.argmax()] if closed.any() else np.inf for closed in gap < 0.02]
job.table(
    "equilibrium",
    pd.DataFrame(
        {
            "temperature_over_tc": factors,
            "sweeps_needed": needed,
            "quick_uses": ising.QUICK_SWEEPS,
            "paper_uses": 10 * N,
        }
    ),
)

figure, ax = panels(height=2.7)
ax.loglog(sweeps, gap.T, label=[f"{factor:g} Tc" for factor in factors])
ax.axhline(0.02, color="k", ls="--", lw=0.8)
ax.axvline(ising.QUICK_SWEEPS, color="0.6", lw=0.8)
ax.set(xlabel="Sweeps (grey line: the quick preset)", ylabel="Energy gap / ground state", ylim=(1e-3, 1.2))
figure.legend(loc="outside right center")
job.show(figure, "equilibrium", "How fast the start is forgotten.", label)

# %% [markdown]
# Well above $T_c$, where the fits lie, a few sweeps are enough. At $T_c$ it takes some dozens, and `quick` uses 40.
# Below $T_c$ a random start can freeze into opposed domains that outlast any run. We therefore start from order,
# which is the equilibrium there. This is our one departure from the paper's algorithm.
#
# ## Verdict
#
# The paper's $T_c$ of 1.41 belongs to its own 84-region connectome, which is not public. We can test that there is a
# transition: $\chi$ must peak inside the paper's range, at over three times its value at either end.

# %%
chi = rest.loc[rest["temperature"] <= 6, "susceptibility"]
job.claim(
    "Fig. 2: at rest, the model has a critical point",
    "a peak of χ",
    f"a peak at {Tc:.2f}",
    chi.max() > 3 * max(chi.iloc[0], chi.iloc[-1]),
    kind="model",
)
job.claim("Fig. 3: Tc at rest", "1.41", f"{Tc:.2f} on another connectome", None, "the paper's connectome")
job.claim(
    "10 N² attempts reach equilibrium",
    f"{10 * N} sweeps",
    f"{max(needed[1:]):g} sweeps suffice from Tc up",
    max(needed[1:]) <= 10 * N,
    kind="model",
)
job.show_claims()
job.finish()

# %% [markdown]
# ## Exercises
#
# **1.** Double every coupling. Predict the new $T_c$, then measure it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
doubled = ising.thermodynamics(2 * J, np.linspace(Tc, 3 * Tc, 64), no_field, 6, ising.QUICK_SWEEPS * N, [seed])
print(f"{ising.critical_temperature(doubled):.2f}, against 2 × {Tc:.2f}: only J / T enters the model.")

# %% [markdown]
# **2.** A lone spin in a field has the mean $\tanh(H/T)$. Confirm it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
lone = metropolis(np.zeros((3, 3)), [2.0], np.tile([0.5, 1, 3], (5000, 1)), 4, 31, seed)
print(lone.mean(axis=(0, 1, 2)).round(2), np.tanh(np.array([0.5, 1, 3]) / 2).round(2))

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), *Modeling an auditory stimulated brain under altered states of consciousness using the
# generalized Ising model*, NeuroImage 223, 117367.
