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
# - **Time.** 20 minutes to read, 40 s to run.
#
# You will write the Metropolis algorithm in a few lines, check a fast version against two exact results, and find the
# critical temperature of a connectome.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, connectome, connectome_weights and more (click to unfold)
data = "simulated"  # "simulated" or "public": which connectome
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
preset = "quick"  # "paper": 250 temperatures up to 6 and more attempts
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.kernels.ising import metropolis
from brainstates.steps.intervals import mean_of
from brainstates.steps.ising import QUICK_SWEEPS


# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from itertools import product

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.plots.style import panels
from brainstates.steps.ising import coupling_matrix

job = Job("ising/01_simulate_spins", globals())

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
if (wiring := coupling_matrix(data, connectome, connectome_weights)) is not None:
    job.show(
        glance.images({"The couplings J": wiring}, "Region", "Coupling (largest: 1)"),
        "opening",
        "The connectome on which the spins will live.",
        label="Real data (connectome)" if connectome or data == "public" else "",
    )


# %% [markdown]
# Each dot is a bundle of fibres between two regions. The model puts one spin in each region, and lets these fibres pull
# the spins into line.
#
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
digits = 2 ** np.arange(5)[::-1]  # a pattern, read as a binary number, is its row in `patterns`
visits = {name: np.bincount((s > 0) @ digits, minlength=32) / len(s) for name, s in runs.items()}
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
# On the left, every pattern should lie on the diagonal. On the right, the line should end near the star.
#
# ## The connectome
#
# Now $J$ is a brain's fibre matrix, scaled to a maximum of 1. At each temperature we measure $M$, $\chi$ and the
# energy per spin in each of 17 simulated subjects, as the paper's Fig. 2 does.
#
# The function also takes a field, for later. A field that changes makes $M$ swing, and $\chi$ would count those
# swings as fluctuations. So we hold the field of 32 volumes still in turn: two samples to settle, and eight to
# measure.


# %% tags=["shared"]
def measure(spins: np.ndarray, J: np.ndarray, held: np.ndarray, T: float) -> dict:
    """Each subject's energy, M and χ, from spins (subjects, fields, samples, regions) under the fields `held`."""
    s = spins.astype(np.float32)
    pull = (s.reshape(-1, len(J)) @ J.astype(np.float32)).reshape(s.shape)
    M = np.abs(s.mean(axis=3))
    return {
        "energy": -(s * (pull / 2 + held[:, None])).mean(axis=(1, 2, 3)),
        "magnetisation": M.mean(axis=(1, 2)),
        "susceptibility": len(J) * M.var(axis=2, ddof=1).mean(axis=1) / T,
    }


# %% tags=["shared"]
def thermodynamics(
    J: np.ndarray, temperatures: np.ndarray, H: np.ndarray, subjects: int, attempts: int, seed: list
) -> pd.DataFrame:
    """The measures' mean and SD over subjects, with one row for each temperature."""
    held = H[np.linspace(0, len(H) - 1, 32).astype(int)].astype(np.float32)
    each = max(attempts // 10, QUICK_SWEEPS * len(J))
    runs, rows = metropolis(J, temperatures, np.repeat(held, 10, axis=0), subjects, each, seed), []
    for T, spins in zip(temperatures, runs):
        found = measure(spins.reshape(subjects, 32, 10, -1)[:, :, 2:], J, held, T)
        means = {name: values.mean() for name, values in found.items()}
        rows.append({"temperature": T} | means | {f"{name}_sd": values.std() for name, values in found.items()})
    return pd.DataFrame(rows)


# %% [markdown]
# The paper tries 250 temperatures from 0.025 to 6. We go on from there in growing steps, until the temperature is 30
# times the field, because the fits will need it. $T_c$ is the peak of $\chi$, after a little smoothing.


# %% tags=["shared"]
def temperature_grid(preset: str, H: np.ndarray) -> np.ndarray:
    top = max(60.0, 30 * H.std(axis=0).max())
    if preset == "paper":
        return np.r_[np.linspace(0.025, 6, 250), np.geomspace(6, top, 71)[1:]]
    return np.r_[np.linspace(0.025, 3, 80), np.linspace(3.375, 6, 8), np.geomspace(6, top, 41)[1:]]


def critical_temperature(curves: pd.DataFrame) -> float:
    smooth = curves["susceptibility"].rolling(5, center=True, min_periods=1).mean()
    return curves["temperature"].iloc[smooth.argmax()]


# %%
J = coupling_matrix(data, connectome, connectome_weights)
N = len(J)
no_field = np.zeros((152, N))  # (volumes, regions)
attempts = 10 * N**2 if preset == "paper" else QUICK_SWEEPS * N
rest = thermodynamics(J, temperature_grid(preset, no_field), no_field, 17, attempts, [seed])
Tc = critical_temperature(rest)
print(f"Tc = {Tc:.2f}")
origin = "an invented" if data == "simulated" and not connectome else "a measured"
label = f"Simulated spins on {origin} connectome of {N} regions"
figure = plots.thermodynamics({"rest": rest}, {"rest": Tc}, {})
job.show(figure, "thermodynamics", "The model without a field (Fig. 2, rest).", label)


# %% [markdown]
# Look for the fall of $M$ and, at the same temperature, the peak of $\chi$. Both are rounder than on a large lattice,
# because there are few spins and some are only weakly attached.
#
# Move the temperature and watch the spins. Well below $T_c$ nothing happens. Near it, large groups turn together.
# Well above it, there is only static.


# %% tags=["display"]
def spins_at(times_tc: float) -> object:
    figure, ax = panels(height=2.4)
    spins = metropolis(J, [times_tc * Tc], no_field, 1, 2 * N, seed)[0, 0]
    ax.imshow(spins.T, cmap="gray", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    ax.set(xlabel="Sample (two attempts per spin each)", ylabel="Region", title=f"T = {times_tc:g} Tc; white: up")
    return figure


job.explore(spins_at, "raster", "Spins over time.", times_tc=[0.3, 0.6, 1.0, 1.5, 3.0])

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
counts = pd.DataFrame({"temperature_over_tc": factors, "sweeps_needed": needed})
job.table("equilibrium", counts.assign(quick_uses=QUICK_SWEEPS, paper_uses=10 * N))


# %% tags=["display"]

figure, ax = panels(height=2.7)
ax.loglog(sweeps, gap.T, label=[f"{factor:g} Tc" for factor in factors])
ax.axhline(0.02, color="k", ls="--", lw=0.8)
ax.axvline(QUICK_SWEEPS, color="0.6", lw=0.8)
ax.set(xlabel="Sweeps (grey line: the quick preset)", ylabel="Energy gap / ground state", ylim=(1e-3, 1.2))
figure.legend(loc="outside right center")
job.show(figure, "equilibrium", "How fast the start is forgotten.", label)

# %% [markdown]
# Well above $T_c$, where the fits lie, a few sweeps are enough. At $T_c$ it takes a few dozen at most, and `quick`
# uses 40. Below $T_c$ a random start can freeze into opposed domains that outlast any run. We therefore start from
# order, which is the equilibrium there. This is our one departure from the paper's algorithm.
#
# ## Verdict
#
# The paper's $T_c$ of 1.41 belongs to its own 84-region connectome, which is not public. We can test that there is a
# transition: $\chi$ must peak inside the paper's range, well above its value at either end. And after the paper's
# $10 N$ sweeps, the start must be forgotten. Each interval is over independent simulations, and a claim holds only if
# its whole interval meets the criterion.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def model_evidence(J: np.ndarray, Tc: float, sweeps: int, seed: int) -> dict:
    N, grid, peaks = len(J), np.r_[np.linspace(0.025, 3, 60), np.linspace(3.75, 6, 4)], []
    for repeat in range(6):
        chi = thermodynamics(J, grid, np.zeros((32, N)), 3, 0, [seed, repeat])["susceptibility"]
        peaks.append(chi.max() / max(chi.iloc[0], chi.iloc[-1]))
    hot, energy = Tc * np.array([1, 2, 10]), []
    for start in ("ordered", "random"):
        s = metropolis(J, hot, np.zeros((1, N)), 1500, sweeps * N, [seed, len(energy)], start)[:, :, 0].astype(float)
        energy.append(-(s * (s @ J)).sum(axis=2) / J.sum())
    gaps = {f"equilibrium: at {T / Tc:g} Tc": mean_of(gap) for T, gap in zip(hot, energy[1] - energy[0])}
    return {"critical_point": mean_of(peaks)} | gaps


# %%
job.show_criteria()
job.judge(model_evidence(J, Tc, 10 * N, seed), tc=f"{Tc:.2f} on another connectome")
job.effect("connectome", f"Tc = {Tc:.2f}")
job.effect("start", f"From Tc up, the start is forgotten within {max(needed[1:]):g} sweeps")
job.finish()

# %% [markdown]
# ## In short
#
# - Only the ratios $J/T$ and $H/T$ matter, so a temperature means nothing without its connectome.
# - The susceptibility peaks at $T_c$, between frozen order and noise.
# - Equilibrium comes slowest near $T_c$ and below. Above it, a few sweeps are enough.
#
# ## Exercises
#
# **1.** Double every coupling. Predict the new $T_c$, then measure it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
doubled = thermodynamics(2 * J, np.linspace(Tc, 3 * Tc, 64), no_field, 6, QUICK_SWEEPS * N, [seed])
print(f"{critical_temperature(doubled):.2f}, against 2 × {Tc:.2f}: only J / T enters the model.")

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
