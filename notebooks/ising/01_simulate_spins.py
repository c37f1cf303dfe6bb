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
# - **Question.** What does a network of two-state regions do as its temperature
#   changes?
# - **Paper.** Kandeepan et al. (2020), section 2.11 and the resting curves of Fig. 2.
# - **Data.** No recordings. The connectome is invented, or the Human Connectome
#   Project's with `data = "public"`.
# - **Time.** 15 minutes to read, 15 s to run.
#
# You will write the Metropolis algorithm in a few lines, check a fast version against
# an exact result, and find the critical temperature of a connectome.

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
from brainstates.steps.ising import QUICK_SWEEPS

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from itertools import product

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.plots.style import panels
from brainstates.steps.ising import coupling_matrix, model_label

job = Job("ising/01_simulate_spins", globals())
label = model_label(data, connectome)

# %%
J = coupling_matrix(data, connectome, connectome_weights)
N = len(J)

figure = glance.images({"The couplings J": J}, "Region", "Coupling (largest: 1)")
origin = label.replace("Simulated spins on", "No recordings:")
job.show(figure, "opening", "The connectome on which the spins will live.", origin)

# %% [markdown]
# Each dot is a bundle of fibres between two regions. The model puts one spin in each
# region, and lets these fibres pull the spins into line.
#
# ## The model
#
# Each region is a spin $s_i = \pm 1$: above or below its baseline. Fibres
# $J_{ij} \ge 0$ reward agreement, and a field $H_i$ pushes a region up or down
# (Eqs. 4–5). Each pair counts once, as in the authors' code:
#
# $$E = -\sum_{i<j} J_{ij} s_i s_j - \sum_i H_i s_i$$
#
# At temperature $T$ a pattern has a probability in proportion to $e^{-E/T}$. The
# Metropolis algorithm samples from that distribution. It picks a spin, works out what a
# flip would cost,
#
# $$\Delta E = 2 s_i \left( \sum_j J_{ij} s_j + H_i \right),$$
#
# and flips it with probability $\min(1, e^{-\Delta E / T})$. Temperature here is no
# body temperature. It is noise, measured against the strongest fibre.


# %%
def sample_spins(
    J: np.ndarray, H: np.ndarray, T: float, attempts: int, rng: np.random.Generator
) -> np.ndarray:
    """The pattern after each attempt, shape (attempts, spins)."""
    s, history = rng.choice([-1, 1], len(H)), []
    for i in rng.integers(len(H), size=attempts):
        cost = 2 * s[i] * (J[i] @ s + H[i])
        if rng.random() < np.exp(-cost / T):
            s[i] = -s[i]
        history.append(s.copy())
    return np.array(history)


# %% [markdown]
# Here is one run on the connectome, without a field. The noise has to compete with the
# `strength` of all of a region's fibres together, so we set it to half of that. A
# *sweep* is as many attempts as there are spins. We draw the pattern after each sweep.

# %%
strength = J.sum(axis=1).mean()
T = strength / 2
history = sample_spins(J, np.zeros(N), T, 200 * N, np.random.default_rng(seed))
figure = plots.raster(history[::N], "Sweep", f"T = {T:.2f}")
job.show(figure, "one_run", "Two hundred sweeps of our loop.", label)

# %% [markdown]
# Each row is a region, and each starts at random. Look for how the fibres pull more and
# more rows to one colour, while the noise keeps flipping single ones back.
#
# ## Count every pattern
#
# How do we know that the loop is right? Five spins have only 32 patterns, so we can
# compute each one's energy, and from that its exact probability.

# %%
rng = np.random.default_rng(seed)
upper = np.triu(rng.random((5, 5)), 1)
J5, H5, T5 = upper + upper.T, rng.normal(0, 0.7, 5), 2.5

patterns = np.array(list(product([-1, 1], repeat=5)))
energies = np.array([-s @ upper @ s - H5 @ s for s in patterns])
exact = np.exp(-energies / T5) / np.exp(-energies / T5).sum()
print(f"The likeliest pattern is {patterns[exact.argmax()]}, at {exact.max():.1%}.")

# %% [markdown]
# Our loop should visit each pattern that often. So should the kernel `metropolis`,
# which the fits need for speed. It does the same as the loop, for many temperatures and
# simulated subjects at once. It takes a field for each fMRI volume, and keeps one
# pattern for each.


# %%
def visits(spins: np.ndarray) -> np.ndarray:
    """The share of samples that show each of the 32 patterns."""
    return np.array([(spins == s).all(axis=-1).mean() for s in patterns])


by_loop = visits(sample_spins(J5, H5, T5, 150_000, np.random.default_rng([seed, 1])))
fields = np.tile(H5, (50_000, 1))
by_kernel = visits(metropolis(J5, [T5], fields, n_subjects=4, attempts=50, seed=seed))
np.testing.assert_allclose(by_loop, exact, atol=0.04)
np.testing.assert_allclose(by_kernel, exact, atol=0.006)

# %% tags=["display"]
figure, ax = panels(height=2.8)
figure.set_figwidth(5)
ax.loglog(exact, exact, color="0.7", lw=1)
ax.loglog(exact, by_loop, "o", label="our loop")
ax.loglog(exact, by_kernel, "x", label="the kernel")
ax.set(xlabel="Exact probability of a pattern", ylabel="Share of samples")
ax.legend()
job.show(figure, "checks", "Both samplers against the exact probabilities.")

# %% [markdown]
# Every pattern should lie on the diagonal.
#
# ## Three numbers for a temperature
#
# The magnetisation says how far the spins agree, and the susceptibility how much that
# agreement fluctuates (Eqs. 6–7; the printed Eq. 7 has lost its brackets, and we use
# the usual factor $N$):
#
# $$M = \frac{1}{N} \left| \sum_i s_i \right|, \qquad \chi = \frac{N}{T} \left( \langle M^2 \rangle - \langle M \rangle^2 \right)$$
#
# The third number is the energy per spin. We measure all three in each simulated
# subject. The function also allows for a field, which a later lesson needs: its spins
# come in runs, each under one field that is held still.


# %% tags=["shared"]
def measure(spins: np.ndarray, J: np.ndarray, held: np.ndarray, T: float) -> dict:
    """From spins of shape (subjects, held fields, samples, regions)."""
    s = spins.astype(np.float32)
    pull = np.tensordot(s, J.astype(np.float32), axes=1)
    energy = -s * (pull / 2 + held[:, None])
    M = np.abs(s.mean(axis=3))
    return {
        "energy": energy.mean(axis=(1, 2, 3)),
        "magnetisation": M.mean(axis=(1, 2)),
        "susceptibility": len(J) * M.var(axis=2, ddof=1).mean(axis=1) / T,
    }


# %%
no_field = np.zeros((152, N))  # (volumes, regions)
for T in strength * np.array([0.2, 0.8, 3]):
    spins = metropolis(J, [T], no_field, n_subjects=1, attempts=40 * N, seed=seed)
    found = measure(spins, J, no_field[:1], T)
    print(f"T = {T:.2f}:", ", ".join(f"{k} {v[0]:.2f}" for k, v in found.items()))

# %% [markdown]
# Cold spins are frozen in agreement, and hot ones are independent. Neither fluctuates
# much. Somewhere in between $\chi$ must peak, at the *critical temperature* $T_c$.
#
# ## All temperatures
#
# The paper tries 250 temperatures from 0.025 to 6. We go on from there in growing
# steps, until the temperature is 30 times the field, because the fits will need it.


# %% tags=["shared"]
def temperature_grid(preset: str, H: np.ndarray) -> np.ndarray:
    top = max(60.0, 30 * H.std(axis=0).max())
    if preset == "paper":
        return np.r_[np.linspace(0.025, 6, 250), np.geomspace(6, top, 71)[1:]]
    cold, warm = np.linspace(0.025, 3, 80), np.linspace(3.375, 6, 8)
    return np.r_[cold, warm, np.geomspace(6, top, 41)[1:]]


# %%
temperatures = temperature_grid(preset, no_field)
print(f"{len(temperatures)} temperatures, up to {temperatures[-1]:g}")

# %% [markdown]
# Now we `measure` at each of them. A field that changes makes $M$ swing, and $\chi$
# would count those swings as fluctuations. So we hold the field of 32 volumes still in
# turn, for ten samples each: two to settle, and eight to measure.


# %% tags=["shared"]
def thermodynamics(
    J: np.ndarray,
    temperatures: np.ndarray,
    H: np.ndarray,
    subjects: int,
    attempts: int,
    seed: list,
) -> pd.DataFrame:
    """The measures' mean and SD over subjects, with one row for each temperature."""
    held = H[np.linspace(0, len(H) - 1, 32).astype(int)].astype(np.float32)
    each = max(attempts // 10, QUICK_SWEEPS * len(J))
    fields = np.repeat(held, 10, axis=0)
    runs = metropolis(J, temperatures, fields, subjects, each, seed)
    rows = []
    for T, spins in zip(temperatures, runs):
        settled = spins.reshape(subjects, 32, 10, -1)[:, :, 2:]
        found = measure(settled, J, held, T)
        means = {name: values.mean() for name, values in found.items()}
        sds = {f"{name}_sd": values.std() for name, values in found.items()}
        rows.append({"temperature": T, **means, **sds})
    return pd.DataFrame(rows)


# %% [markdown]
# The paper simulates 17 subjects, with $10 N^2$ attempts for each volume. `quick` makes
# forty sweeps, and `08_test_sampler` measures how many are needed.

# %%
attempts = 10 * N**2 if preset == "paper" else QUICK_SWEEPS * N
rest = thermodynamics(J, temperatures, no_field, 17, attempts, [seed])
job.display(rest.iloc[::16, :4], "Some of the temperatures")

# %% [markdown]
# $T_c$ is the peak of $\chi$, after a little smoothing.


# %% tags=["shared"]
def critical_temperature(curves: pd.DataFrame) -> float:
    smooth = curves["susceptibility"].rolling(5, center=True, min_periods=1).mean()
    return curves["temperature"].iloc[smooth.argmax()]


# %%
Tc = critical_temperature(rest)
print(f"Tc = {Tc:.2f}. The paper finds 1.41, on a connectome that is not public.")
figure = plots.thermodynamics({"rest": rest}, {"rest": Tc}, {})
job.show(figure, "thermodynamics", "The model without a field (Fig. 2, rest).", label)

# %% [markdown]
# Look for the fall of $M$ and, at the same temperature, the peak of $\chi$. Both are
# rounder than in a magnet, because there are few spins and some are only weakly
# attached.
#
# Move the temperature and watch the spins. Well below $T_c$ nothing happens. Near it,
# large groups turn together. Well above it, there is only noise.


# %% tags=["display"]
def spins_at(times_tc: float) -> object:
    spins = metropolis(J, [times_tc * Tc], no_field, 1, 2 * N, seed)[0, 0]
    return plots.raster(spins, "Sample (two sweeps each)", f"T = {times_tc:g} Tc")


job.explore(spins_at, "raster", "Spins over time.", times_tc=[0.3, 0.6, 1.0, 1.5, 3.0])

# %%
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The kernel starts from perfect order and not from
# noise. Below $T_c$, a random start can freeze into opposed groups that outlast any
# run.
#
# ## In short
#
# - Only the ratios $J/T$ and $H/T$ matter, so a temperature means nothing without its
#   connectome.
# - The susceptibility peaks at $T_c$, between frozen order and noise.
#
# ## Exercises
#
# **1.** Double every coupling. Predict the new $T_c$, then measure it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
grid = np.linspace(Tc, 3 * Tc, 64)
doubled = thermodynamics(2 * J, grid, no_field, 6, QUICK_SWEEPS * N, [seed])
print(f"{critical_temperature(doubled):.2f}, against 2 × {Tc:.2f}: only J / T matters.")

# %% [markdown]
# **2.** A lone spin in a field has the mean $\tanh(H/T)$. Confirm it.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
H = np.array([0.5, 1, 3])
lone = metropolis(np.zeros((3, 3)), [2.0], np.tile(H, (5000, 1)), 4, 31, seed)
print(lone.mean(axis=(0, 1, 2)).round(2), np.tanh(H / 2).round(2))

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), *Modeling an auditory stimulated brain under altered
# states of consciousness using the generalized Ising model*, NeuroImage 223, 117367.
