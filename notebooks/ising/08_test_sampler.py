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
# # Can the simulation be trusted?
#
# - **Question.** Does the sampler find a critical temperature that is known exactly,
#   and how long must it run to forget its start?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Kandeepan et al. (2020), section 2.11 and the resting curves of Fig. 2.
# - **Data.** No recordings. The connectome is invented, or the Human Connectome
#   Project's with `data = "public"`.
# - **Time.** 10 minutes to read, 30 s to run.
#
# `01_simulate_spins` checks the sampler on five spins. That says nothing about a
# transition, which takes many spins, nor about how long a large network needs to reach
# equilibrium. You will test both.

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

from brainstates import methods
from brainstates.kernels.ising import metropolis
from brainstates.steps.intervals import mean_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import pandas as pd

from brainstates.job import Job
from brainstates.plots.style import panels
from brainstates.steps.ising import QUICK_SWEEPS, coupling_matrix, model_label

job = Job("ising/08_test_sampler", globals())
physics = job.borrow("01_simulate_spins")
label = model_label(data, connectome)

# %% [markdown]
# ## The square lattice
#
# For an infinite square lattice, in which each spin has four neighbours, Onsager found
# $T_c = 2 / \ln(1 + \sqrt{2}) = 2.269$. We cannot simulate an infinite one. We take
# three sizes, with their edges joined so that every spin has its four neighbours, and
# measure the susceptibility $\chi$.

# %%
sides, grid, chi = np.array([6, 10, 16]), np.linspace(2.1, 2.9, 64), {}
for side in sides:
    eye, n = np.eye(side), side**2
    ring = np.roll(eye, 1, axis=0) + np.roll(eye, -1, axis=0)
    lattice = np.kron(ring, eye) + np.kron(eye, ring)
    spins = metropolis(lattice, grid, np.zeros((1500, n)), 4, 30 * n, seed)
    M = np.abs(spins[:, :, 20:].mean(axis=3))
    chi[side] = n * M.var(axis=(1, 2)) / grid

figure, ax = panels(height=2.6)
ax.plot(grid, pd.DataFrame(chi), label=[f"side {side}" for side in sides])
ax.set(xlabel="Temperature", ylabel="Susceptibility χ")
ax.legend()
job.show(figure, "lattices", "The susceptibility of three square lattices.")

# %% [markdown]
# The peak grows sharper with the size, and moves. On a lattice of side $L$ it lies
# above the true $T_c$ by an amount that shrinks as $1/L$. So we fit a parabola to the
# top of each curve, and extend the line through the three peaks to $1/L = 0$.

# %%
peaks = []
for curve in chi.values():
    top = curve > 0.85 * curve.max()
    a, b, _ = np.polyfit(grid[top], curve[top], 2)
    peaks.append(-b / (2 * a))
slope, infinite = np.polyfit(1 / sides, peaks, 1)
print(f"Extrapolated Tc: {infinite:.3f}")
assert abs(infinite - 2 / np.log(1 + np.sqrt(2))) < 0.07

# %% tags=["display"]
figure, ax = panels(height=2.6)
figure.set_figwidth(5)
ax.plot(1 / sides, peaks, "o", label="peak of χ")
ax.axline((0, infinite), slope=slope, color="0.6", lw=1)
ax.plot(0, 2.269, "k*", ms=10, label="Onsager")
ax.set(xlabel="1 / side of the lattice", ylabel="Temperature")
ax.legend()
job.show(figure, "onsager", "The line should end near the star.")

# %% [markdown]
# ## How many attempts does equilibrium need?
#
# Now the connectome. We find its critical temperature as the lesson does.

# %%
J = coupling_matrix(data, connectome, connectome_weights)
N = len(J)
no_field = np.zeros((152, N))
attempts = 10 * N**2 if preset == "paper" else QUICK_SWEEPS * N
temperatures = physics.temperature_grid(preset, no_field)
rest = physics.thermodynamics(J, temperatures, no_field, 17, attempts, [seed])
Tc = physics.critical_temperature(rest)
print(f"Tc = {Tc:.2f}")

# %% [markdown]
# The paper makes $10 N^2$ attempts for each volume: $10 N$, or about a thousand, for
# each spin. Equilibrium means that the start is forgotten. So we start once from
# perfect order and once from noise, and watch the gap between their energies close. We
# count in *sweeps* of $N$ attempts, and call the gap closed when it is under 2% of the
# ground state's energy.

# %%
factors, sweeps = np.array([0.5, 1, 2, 10]), np.arange(1, 301)
energy = {}
for start in ("ordered", "random"):
    spins = metropolis(J, factors * Tc, np.zeros((300, N)), 200, N, seed, start)
    s = spins.astype(np.float32)
    alignment = (s * (s @ J.astype(np.float32))).sum(axis=3)
    energy[start] = -alignment.mean(axis=1) / J.sum()  # -1 is the ground state
gap = np.abs(energy["random"] - energy["ordered"])
needed = [sweeps[closed.argmax()] if closed.any() else np.inf for closed in gap < 0.02]
counts = pd.DataFrame({"temperature_over_tc": factors, "sweeps_needed": needed})
job.table("equilibrium", counts.assign(quick_uses=QUICK_SWEEPS, paper_uses=10 * N))

# %% tags=["display"]
figure, ax = panels(height=2.7)
ax.loglog(sweeps, gap.T, label=[f"{factor:g} Tc" for factor in factors])
ax.axhline(0.02, color="k", ls="--", lw=0.8)
ax.axvline(QUICK_SWEEPS, color="0.6", lw=0.8)
ax.set_xlabel("Sweeps (grey line: the quick preset)")
ax.set(ylabel="Energy gap / ground state", ylim=(1e-3, 1.2))
figure.legend(loc="outside right center")
job.show(figure, "equilibrium", "How fast the start is forgotten.", label)

# %% [markdown]
# Well above $T_c$, where the fits lie, a few sweeps are enough. At $T_c$ it takes a few
# dozen at most, and `quick` uses 40. Below $T_c$ a random start can freeze into opposed
# domains that outlast any run. We therefore start from order, which is the equilibrium
# there. This is our one departure from the paper's algorithm.
#
# ## Verdicts
#
# The paper's $T_c$ of 1.41 belongs to its own 84-region connectome, which is not
# public. We can test that there is a transition: $\chi$ must peak inside the paper's
# range, well above its value at either end. And after the paper's $10 N$ sweeps, the
# start must be forgotten. Each interval is over independent simulations, and a claim
# holds only if its whole interval meets the criterion.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def model_evidence(J: np.ndarray, Tc: float, sweeps: int, seed: int) -> dict:
    physics, N = methods("ising/01_simulate_spins"), len(J)
    grid, peaks = np.r_[np.linspace(0.025, 3, 60), np.linspace(3.75, 6, 4)], []
    for repeat in range(6):
        field = np.zeros((32, N))
        curves = physics.thermodynamics(J, grid, field, 3, 0, [seed, repeat])
        chi = curves["susceptibility"]
        peaks.append(chi.max() / max(chi.iloc[0], chi.iloc[-1]))
    hot, no_field, energy = Tc * np.array([1, 2, 10]), np.zeros((1, N)), []
    for i, start in enumerate(["ordered", "random"]):
        spins = metropolis(J, hot, no_field, 1500, sweeps * N, [seed, i], start)
        s = spins[:, :, 0].astype(float)
        energy.append(-(s * (s @ J)).sum(axis=2) / J.sum())
    evidence = {"critical_point": mean_of(peaks)}
    for T, gaps in zip(hot, energy[1] - energy[0]):
        evidence[f"equilibrium: at {T / Tc:g} Tc"] = mean_of(gaps)
    return evidence


# %%
job.judge(model_evidence(J, Tc, 10 * N, seed), tc=f"{Tc:.2f} on another connectome")
job.effect("connectome", f"Tc = {Tc:.2f}")
slowest = max(needed[1:])
job.effect("start", f"From Tc up, the start is forgotten within {slowest:g} sweeps")
job.finish()

# %% [markdown]
# ## In short
#
# - The sampler finds the known transition of a square lattice.
# - Equilibrium comes slowest near $T_c$ and below. Above it, a few sweeps are enough.

# %% [markdown]
# ## Exercise
#
# The peak of $\chi$ on a square lattice should grow as $L^{7/4}$, which is another
# exact result. Fit that exponent to our three lattices. Does it come out?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
heights = [curve.max() for curve in chi.values()]
print(f"{np.polyfit(np.log(sides), np.log(heights), 1)[0]:.2f}, against 1.75")

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), *Modeling an auditory stimulated brain under altered
# states of consciousness using the generalized Ising model*, NeuroImage 223, 117367.
