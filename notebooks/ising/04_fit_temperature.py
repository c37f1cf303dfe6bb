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
# # Fit the temperature of one state
#
# - **Question.** At which temperature do simulated listeners agree as much as real
#   ones?
# - **Paper.** Kandeepan et al. (2020), Figs. 2, 4 and 5, for one state.
# - **Data.** The ISC of `02_measure_isc`, the field of `03_build_field`, and a
#   connectome.
# - **Time.** 15 minutes to read, 20 s to run.
#
# The last three lessons made the parts: spins on a connectome, a measured map of
# inter-subject correlation (ISC), and a field. The model that joins them has one free
# number, the temperature. You will try one temperature, measure its misfit, and then
# find the best.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: the first
stimulus = ""  # the task to model; needed only if there are several besides rest
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
n_simulated = 17  # simulated subjects
sweeps = None  # attempts per spin and volume; None: 40 ("quick") or 10 N ("paper")
control = ""  # such as "time_shifted": stand-ins that lack the effect
preset = "quick"  # 128 temperatures ("quick") or 320 ("paper")
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

from brainstates.kernels.ising import metropolis
from brainstates.steps.isc import spin_isc
from brainstates.steps.ising import thinned

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import pandas as pd

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.plots.brain import brain_grid
from brainstates.steps.isc import between_regions, isc, map_correlation
from brainstates.steps.ising import QUICK_SWEEPS
from brainstates.steps.listeners import state_to_fit

job = Job("ising/04_fit_temperature", globals())
physics = job.borrow("01_simulate_spins")
listeners, J, saved = state_to_fit(job)

# %%
name, N = job.row.state, len(J)
series, H = listeners.heard[name], saved["field"]
measured = isc(series)
print(f"{job.label}\nseries: {series.shape} (subjects, volumes, regions)")

figure = glance.images({name: H}, "Region", "Field (a.u.)", listeners.tr_s)
job.show(figure, "opening", "The field that drives the spins.")

# %% [markdown]
# The field pushes each region's spin up (red) or down (blue) as the story goes on.
# Temperature is the noise that competes with it.
#
# ## One temperature
#
# All simulated subjects get the same field, and each has its own thermal noise. We take
# one pattern of spins for each volume, as a scanner would. Of a long stimulus,
# `thinned` keeps only every few volumes, 256 at most, which is enough for an ISC. As a
# first guess we make the noise as large as the strongest region's field.

# %%
attempts = round((sweeps or {"quick": QUICK_SWEEPS, "paper": 10 * N}[preset]) * N)


def simulate(temperatures: list[float], draw: int) -> np.ndarray:
    """Spins, shape (temperatures, subjects, volumes, regions)."""
    return metropolis(J, temperatures, thinned(H), n_simulated, attempts, [seed, draw])


guess = max(1.0, H.std(axis=0).max())
spins = simulate([guess], draw=0)[0]
figure = plots.raster(spins[0], "Volume", f"T = {guess:.1f}")
job.show(figure, "listener", "One simulated listener.")

# %% [markdown]
# Most rows are noise. The strongly driven ones follow the field of the first picture,
# and they do so in every simulated listener. So those regions have an ISC, which we
# measure as for the real scans. `spin_isc` is the same function, made faster for values
# of ±1. A spin that never flips has no correlation.

# %%
simulated = spin_isc(spins)
np.testing.assert_allclose(simulated, isc(spins), atol=1e-4)
figure = plots.agreement(measured, simulated, guess)
job.show(figure, "first_guess", "Measured and simulated ISC at the first guess.")

# %% [markdown]
# On the right, each dot is a region, and a good fit puts them on the diagonal. On the
# left are the same values as two *distributions*: the share $F(r)$ of regions whose ISC
# is at most $r$.
#
# ## The misfit
#
# The paper's measure of misfit is the largest vertical gap between those two curves,
# the Kolmogorov–Smirnov distance:
#
# $$D(T) = \max_r \left| F_{\mathrm{measured}}(r) - F_T(r) \right|$$


# %% tags=["shared"]
def ks_distance(first: np.ndarray, second: np.ndarray) -> float:
    """D between the finite values of two samples; NaN if most of either is missing."""
    a, b = np.sort(first[np.isfinite(first)]), np.sort(second[np.isfinite(second)])
    if 2 * len(a) <= first.size or 2 * len(b) <= second.size:
        return np.nan
    r = np.concatenate([a, b])
    F_a, F_b = a.searchsorted(r, "right") / len(a), b.searchsorted(r, "right") / len(b)
    return np.abs(F_a - F_b).max()


# %%
print(f"D = {ks_distance(measured, simulated):.2f} at T = {guess:.1f}")

# %% [markdown]
# ## The best temperature
#
# Now the same at every temperature. $T^*$ is where $D$ is smallest. The paper's
# temperatures end at 6. A best fit at the edge of a grid is no fit, so ours goes on
# until the field is drowned. If the best fit is still at the hot end, the measured ISC
# looks like noise, and we say so. Each simulation has its own luck, so $D$ changes by a
# few hundredths from one run to the next.

# %%
temperatures = physics.temperature_grid(preset, H)
runs = simulate(temperatures, draw=1)
maps = np.array([spin_isc(one) for one in runs])
distances = np.array([ks_distance(measured, one) for one in maps])

t_star = temperatures[np.nanargmin(distances)]
print(f"T* = {t_star:.1f}, with D = {np.nanmin(distances):.2f}")
if at_edge := t_star >= temperatures[-3]:
    why = "the best fit is at the hot end of the grid, where the model is noise."
    job.skip("the interpretation of T*", why)

# %% [markdown]
# Move the temperature. When it is cold, all listeners obey the field and agree almost
# perfectly. When it is hot, only strongly driven regions still agree.


# %% tags=["display"]
def compare_at(temperature: float) -> object:
    nearest = np.abs(temperatures - temperature).argmin()
    return plots.agreement(measured, maps[nearest], temperatures[nearest])


around = [round(factor * t_star, 1) for factor in (0.25, 0.5, 1, 2, 4)]
caption = "Measured and simulated ISC near the best temperature."
job.explore(compare_at, "at_temperature", caption, temperature=around)

# %% [markdown]
# The paper also fits the correlations *between regions* within a subject, and calls
# that temperature $T_{\min}$. And it compares "normalised" ISC without saying how, so
# we also try each map divided by its maximum.


# %%
def scaled(values: np.ndarray) -> np.ndarray:
    return values / np.nanmax(values, initial=1e-9)


pairs = between_regions(series)
fit = pd.DataFrame({"temperature": temperatures})
fit["frozen_regions"] = np.isnan(maps).sum(axis=1)
fit["ks_isc"] = distances
fit["ks_isc_scaled"] = [ks_distance(scaled(measured), scaled(one)) for one in maps]
fit["ks_pairs"] = [ks_distance(pairs, between_regions(one)) for one in runs]
job.table("distances", fit, rows=0)
t_star_scaled = temperatures[fit["ks_isc_scaled"].idxmin()]
t_min = temperatures[fit["ks_pairs"].idxmin()]
print(f"Tmin = {t_min:.1f}; T* for the scaled maps = {t_star_scaled:.1f}")

# %% [markdown]
# ## What the story does to the model
#
# Where do these temperatures lie, beside the critical one? We measure magnetisation,
# energy and susceptibility as in the first lesson, without and with the field. The
# field pushes some regions up and others down, so it breaks the order that the fibres
# create. It also pins the spins, which leaves them little room to fluctuate. See
# whether the peak of $\chi$ moves, and how far it sinks: on a flat curve, its position
# means little. Spikes at the cold end come from groups of spins that turn over rarely.

# %%
rest = physics.thermodynamics(J, temperatures, 0 * H, n_simulated, attempts, [seed, 0])
driven = physics.thermodynamics(J, temperatures, H, n_simulated, attempts, [seed, 0])
t_rest, t_critical = map(physics.critical_temperature, [rest, driven])
has_peak = t_critical > temperatures[2]
print(f"Tc is {t_rest:.2f} at rest, and {t_critical:.2f} with the field.")
if not has_peak:
    print("With the field, χ has no peak.")

# %% tags=["display"]
critical = {"no field": t_rest, name: t_critical}
figure = plots.thermodynamics({"no field": rest, name: driven}, critical, job.colours)
job.show(figure, "thermodynamics", "The model at rest and under stimulation (Fig. 2).")

marks = dict(state=name, t_critical=t_critical, t_min=t_min, t_star=t_star)
figure = plots.distances({name: fit}, pd.DataFrame([marks]), job.colours)
job.show(figure, "distance", "Misfit against temperature (Fig. 4).")

# %% [markdown]
# The paper finds $T^*$ well above $T_c$: a brain that listens is, in this model, far
# from critical.
#
# ## The map at the best temperature
#
# $D$ ignores *which* region has which value. So we also correlate the two maps. We use
# a fresh run, since the one that won was chosen for its luck too. The paper reports $r$
# = 0.80 in waking, and 0.61 in deep sedation.

# %%
at_critical, at_star = map(spin_isc, simulate([t_critical, t_star], draw=2))
r = map_correlation(measured, at_star)

shown = {("", "Measured"): measured, ("", f"Model at T* = {t_star:.1f}"): at_star}
caption = f"Measured ISC and the model's at T* (Fig. 5). They correlate at {r:.2f}."
job.show(brain_grid(listeners.centres, shown, "ISC"), "maps", caption)

# %% [markdown]
# A good match here is less than it seems: the field was made from the very scans whose
# map it now draws. `10_break_fit` measures what that is worth. It needs the fit
# hundreds of times, so here is the whole search in a short form, with a coarser grid
# and ten sweeps a volume. That is enough far above $T_c$. Its map should be much like
# the full fit's. If we know roughly where $T^*$ lies, the 16 temperatures `near` it are
# enough, provided that $D$ rises clearly towards both their ends. Otherwise a better
# fit may lie elsewhere, and we try them all.


# %% tags=["shared"]
def best_temperature(
    J: np.ndarray,
    H: np.ndarray,
    target: np.ndarray,
    subjects: int,
    seed: list,
    fresh: bool = True,
    near: float = 0,
) -> tuple:
    """T*, and the ISC map there: of a `fresh` run, or of the one that won."""
    grid = np.geomspace(0.5, max(60.0, 30 * H.std(axis=0).max()), 64)
    if near:
        grid = np.sort(grid[np.argsort(np.abs(np.log(grid / near)))[:16]])
    setting = thinned(H), subjects, 10 * len(J)
    maps = [spin_isc(one) for one in metropolis(J, grid, *setting, [*seed, 0])]
    D = np.array([ks_distance(target, one) for one in maps])
    best = np.nanargmin(D)
    if near and not (D[[0, -1]] > D[best] + 0.1).all():
        return best_temperature(J, H, target, subjects, seed, fresh)
    if fresh:
        maps[best] = spin_isc(metropolis(J, [grid[best]], *setting, [*seed, 1])[0])
    return grid[best], maps[best]


# %%
t_short, at_short = best_temperature(J, H, measured, n_simulated, [seed, 3])
print(f"Short form: T* = {t_short:.1f}, r = {map_correlation(measured, at_short):.2f}")
print(f"Full fit:   T* = {t_star:.1f}, r = {r:.2f}")

# %% [markdown]
# Last, we save the fit for the next lesson, which sets the states side by side.

# %%
within_range = fit["ks_isc"][temperatures <= 6].fillna(1).idxmin()  # the paper's grid
summary = {
    "t_critical": t_critical,
    "t_star": t_star,
    "r_in_sample": r,
    "t_min": t_min,
    "r_up_to_6": map_correlation(measured, maps[within_range]),
    "t_critical_rest": t_rest,
    "has_peak": has_peak,
    "t_star_scaled": t_star_scaled,
    "t_star_at_edge": at_edge,
    "ks_at_t_star": np.nanmin(distances),
    "frozen_at_t_critical": np.isnan(at_critical).sum(),
    "n_subjects": len(series),
    "predictors": str(saved["source"]),
}
job.table("summary", pd.DataFrame([summary]))

# %%
regional = dict(measured=measured, at_t_critical=at_critical, at_t_star=at_star)
job.table("maps", pd.DataFrame({"region": listeners.names, **regional}), rows=3)
curves = pd.concat([rest.assign(task="rest"), driven.assign(task="stimulus")])
job.table("thermodynamics", curves.reset_index(drop=True), rows=0)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The grid is longer, and the spins start from
# order. We compare the ISC values themselves; `t_star_scaled` is the fit after dividing
# each map by its maximum. We leave out the paper's sub- and supercritical marks, which
# another paper defines.
#
# ## In short
#
# - Temperature acts as a threshold: it decides how strong a region's field must be to
#   show as ISC.
# - The fit matches the *distribution* of ISC values. Which region gets which value
#   comes from the field.
#
# ## Exercises
#
# **1.** Remove the fibres altogether. How good is the fit?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
T, unlinked = best_temperature(0 * J, H, measured, n_simulated, [seed, 4])
print(f"r = {map_correlation(measured, unlinked):.2f} at T* = {T:.1f}.")
print("So far above Tc, the fibres hardly matter.")

# %% [markdown]
# **2.** Uncoupled spins have the mean $\tanh(H/T)$, so their ISC is
# $\mathrm{var}_t(\tanh(H/T))$ over the spins' total variance. Compare that formula with
# the simulation.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
mean_spin = np.tanh(H / t_star)
formula = mean_spin.var(axis=0) / (1 - mean_spin.mean(axis=0) ** 2)
print(f"The formula and the simulation: r = {map_correlation(formula, at_star):.2f}")

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), NeuroImage 223, 117367.
