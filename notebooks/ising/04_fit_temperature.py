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
# - **Question.** At which temperature do simulated listeners agree as much as real ones, and what does a good fit
#   prove?
# - **Paper.** Kandeepan et al. (2020), Figs. 2, 4 and 5 and Table 1, for one state.
# - **Data.** The ISC of `02_measure_isc`, the field of `03_build_field`, and a connectome.
# - **Time.** 25 minutes to read, 2 minutes to run.
#
# The model has one free number, the temperature. You will fit it, and then try hard to break the fit: with scrambled
# fibres, scrambled couplings, predictors that are noise, listeners it has not seen, and people who heard nothing.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: the first
stimulus = ""  # the manifest's task to model; needed only if there are several besides rest
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
n_simulated = 17  # simulated subjects
sweeps = None  # attempts per spin and volume; None: 40 ("quick") or 10 N ("paper")
n_repeats = None  # permutations and splits for each control; None: 4 ("quick") or 20 ("paper")
preset = "quick"  # 128 temperatures ("quick") or 320 ("paper")
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from typing import NamedTuple

import numpy as np

from brainstates.kernels.ising import metropolis
from brainstates.steps import bold
from brainstates.steps.isc import spin_isc
from brainstates.steps.ising import thinned


# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
import pandas as pd

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import panels
from brainstates.steps.intervals import folds
from brainstates.steps.isc import isc, map_correlation
from brainstates.steps.ising import QUICK_SWEEPS, coupling_matrix
from brainstates.steps.listeners import Listeners

job = Job("ising/04_fit_temperature", globals())
physics, story = job.borrow("01_simulate_spins"), job.borrow("03_build_field")  # their functions
name = job.row.state
listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
J = coupling_matrix(data, connectome, connectome_weights, len(listeners.names))
if name not in listeners.heard:
    job.stop("this state has fewer than three subjects with a stimulus.")
if J is None:
    job.stop("the model needs a connectome: --set connectome=FILE, or connectome=hcp-schaefer-100 for that atlas.")

# %% jupyter={"source_hidden": true}
# This state's series and field (click to unfold)
series = listeners.heard[name]
saved = listeners.field_of(name, job.gather("03_build_field")[0])
H, P, measured, N = saved["field"], saved["predictors"], isc(series), len(J)
attempts = round((sweeps or {"quick": QUICK_SWEEPS, "paper": 10 * N}[preset]) * N)
temperatures = physics.temperature_grid(preset, H)
source = str(saved.get("source", "sound" if saved["from_sound"] else "shared response"))
print(f"{job.label}\nseries: {series.shape} (subjects, volumes, regions); predictors from the {source}")
print(f"{len(temperatures)} temperatures × {n_simulated} subjects × {len(thinned(H))} volumes × {attempts:,} attempts")

# %% tags=["display"]
job.show(
    glance.images({name: H}, "Region", "Field (a.u.)", listeners.tr_s), "opening", "The field that drives the spins."
)

# %% [markdown]
# The field pushes each region's spin up (red) or down (blue) as the story goes on. Temperature is the noise that
# competes with it.
#
# ## What the story does to the model
#
# We measure magnetisation, energy and susceptibility as in the first notebook, without and with the field. The field
# pushes some regions up and others down, so it breaks the order that the fibres create. It also pins the spins, which
# leaves them little room to fluctuate. See whether the peak of $\chi$ moves, and how far it sinks: on a flat curve,
# its position means little. Spikes at the cold end come from groups of spins that turn over rarely.

# %%
rest = physics.thermodynamics(J, temperatures, 0 * H, n_simulated, attempts, [seed, 0])
driven = physics.thermodynamics(J, temperatures, H, n_simulated, attempts, [seed, 0])
t_rest, t_critical = physics.critical_temperature(rest), physics.critical_temperature(driven)
has_peak = t_critical > temperatures[2]
print(f"Tc: {t_rest:.2f} at rest, {t_critical:.2f} with the field", "" if has_peak else "(χ has no peak)")


# %% tags=["display"]
figure = plots.thermodynamics({"no field": rest, name: driven}, {"no field": t_rest, name: t_critical}, job.colours)
job.show(figure, "thermodynamics", "The model at rest and under stimulation (Fig. 2).")


# %% [markdown]
# ## Simulated listeners
#
# All simulated subjects get the same field, and each has its own thermal noise. `spin_isc` is the ISC of the second
# notebook, made faster for values of ±1. When it is cold, they all obey the field and agree almost perfectly. When it
# is hot, only strongly driven regions still agree. A spin that never flips has no correlation; we count those. Of a
# long stimulus we simulate only every few volumes, 256 at most, which is enough for an ISC.
#
# The paper's measure of misfit is the Kolmogorov–Smirnov distance between the two *distributions* of regional ISC
# values, with cumulative shares $F$:
#
# $$D(T) = \max_r \left| F_{\mathrm{measured}}(r) - F_T(r) \right|$$
#
# $T^*$ is where $D$ is smallest. $T_{\min}$ is the same for the correlations between regions within a subject.


# %% tags=["shared"]
def ks_distance(first: np.ndarray, second: np.ndarray) -> float:
    """D between the finite values of two samples; NaN if most of either is missing."""
    a, b = np.sort(first[np.isfinite(first)]), np.sort(second[np.isfinite(second)])
    if 2 * len(a) <= first.size or 2 * len(b) <= second.size:
        return np.nan
    both = np.concatenate([a, b])
    return np.abs(a.searchsorted(both, "right") / len(a) - b.searchsorted(both, "right") / len(b)).max()


# %%
def between_regions(series: np.ndarray) -> np.ndarray:
    """The correlation of each pair of regions, averaged over the subjects in whom both vary."""
    z = bold.standardise(series.astype(np.float32))
    present = np.isfinite(z[:, 0]).astype(np.float32)
    flat, count = np.nan_to_num(z).reshape(-1, N), present.T @ present
    return (flat.T @ flat / np.where(count > 0, count * z.shape[1], np.nan))[np.triu_indices(N, 1)]


# %%
spins = metropolis(
    J, temperatures, thinned(H), n_simulated, attempts, [seed, 1]
)  # (temperatures, subjects, volumes, regions)
maps, measured_pairs = np.array([spin_isc(s) for s in spins]), between_regions(series)
fit = pd.DataFrame({"temperature": temperatures, "frozen_regions": np.isnan(maps).sum(axis=1)})
fit["ks_isc"] = [ks_distance(measured, m) for m in maps]
fit["ks_isc_scaled"] = [ks_distance(measured / np.nanmax(measured), m / np.nanmax(m, initial=1e-9)) for m in maps]
fit["ks_pairs"] = [ks_distance(measured_pairs, between_regions(s)) for s in spins]
t_star, t_star_scaled, t_min = fit.set_index("temperature")[["ks_isc", "ks_isc_scaled", "ks_pairs"]].idxmin()


# %% [markdown]
# The paper's temperatures end at 6. A best fit at the edge of a grid is no fit, so ours goes on until the field is
# drowned. If the best fit is still at the hot end, the measured ISC looks like noise, and we say so. $D$ ignores
# *which* region has which value, so we also correlate the two maps, using a fresh run.

# %%
at_edge = t_star >= temperatures[-3]
if at_edge:
    job.skip("the interpretation of T*", "the best fit is at the hot end of the grid, where the model is noise.")
at_critical, at_star = map(spin_isc, metropolis(J, [t_critical, t_star], thinned(H), n_simulated, attempts, [seed, 2]))
r = map_correlation(measured, at_star)
best_fit = {"t_critical": t_critical, "t_star": t_star, "r_in_sample": r, "t_min": t_min}
print(f"T* = {t_star:.1f}, Tmin = {t_min:.1f}, r = {r:.2f}; {np.isnan(at_critical).sum()} regions are frozen at Tc")


# %% tags=["display"]
figure = plots.distances({name: fit}, pd.DataFrame([{"state": name, **best_fit}]), job.colours)
job.show(figure, "distance", "Misfit against temperature (Fig. 4).")


# %% [markdown]
# Move the temperature. On the left, $D$ is the largest vertical gap between the two curves. On the right, a good fit
# puts the regions on the diagonal.


# %% tags=["display"]
def compare_at(temperature: float) -> object:
    figure, (left, right) = panels(1, 2, 2.7)
    simulated = maps[np.abs(temperatures - temperature).argmin()]
    for values, label in [(measured, "measured"), (simulated, f"model, T = {temperature:g}")]:
        left.ecdf(values[np.isfinite(values)], label=label)
    left.set(xlabel="ISC", ylabel="Cumulative share of regions")
    left.legend()
    right.plot(measured, simulated, ".")
    right.axline((0, 0), slope=1, color="0.7", lw=1)
    right.set(xlabel="Measured ISC", ylabel="Model ISC")
    return figure


around = [round(factor * t_star, 1) for factor in (0.25, 0.5, 1, 2, 4)]
job.explore(compare_at, "at_temperature", "Measured and simulated ISC at one temperature.", temperature=around)

# %% tags=["display"]
shown = {("", "Measured"): measured, ("", f"Model at T* = {t_star:.1f}"): at_star}
job.show(brain_grid(listeners.centres, shown, "ISC"), "maps", "Measured ISC and the model's at T* (Fig. 5).")

# %% [markdown]
# ## Does it need the right fibres? The right couplings?
#
# The paper's Table 1 scrambles each in turn, and fits the temperature again. We shuffle the entries of $J$, keeping
# it symmetric; or we hand each region another region's field. So many fits need a shorter form of the one above, with
# a coarser grid and ten sweeps a volume. That is enough, because $T^*$ lies far above $T_c$.


# %% tags=["shared"]
def best_temperature(
    J: np.ndarray, H: np.ndarray, target: np.ndarray, subjects: int, seed: list, fresh: bool = True
) -> tuple:
    """T* among 64 temperatures, and the ISC map there: of a `fresh` run, or of the one that was chosen."""
    grid, H = np.geomspace(0.5, max(60.0, 30 * H.std(axis=0).max()), 64), thinned(H)
    maps = [spin_isc(spins) for spins in metropolis(J, grid, H, subjects, 10 * len(J), [*seed, 0])]
    best = np.nanargmin([ks_distance(target, one) for one in maps])
    if fresh:
        return grid[best], spin_isc(metropolis(J, [grid[best]], H, subjects, 10 * len(J), [*seed, 1])[0])
    return grid[best], maps[best]


# %% [markdown]
# Each control is a function of the listeners' series and of a *draw*, which sets its random numbers. The paper's
# spread is the SD of $r$ when one subject at a time is left out of the measured ISC.

# %%
without_one = [isc(np.delete(series, left_out, axis=0)) for left_out in range(len(series))]


def field_from(series: np.ndarray) -> np.ndarray:
    if saved["from_sound"]:
        return story.field(series[:, : len(P)], P[: series.shape[1]])
    return story.field(series, story.shared_response(series, int(saved["n_predictors"])))


def refit(J: np.ndarray, H: np.ndarray, target: np.ndarray, draw: int) -> dict:
    temperature, simulated = best_temperature(J, H, target, n_simulated, [seed, 4, draw], fresh=False)
    return {"r": map_correlation(target, simulated), "t_star": temperature, "map": simulated}


# %%
def scrambled(J: np.ndarray, draw: int) -> np.ndarray:
    upper = np.zeros((N, N))
    upper[np.triu_indices(N, 1)] = np.random.default_rng([seed, 3, draw]).permutation(J[np.triu_indices(N, 1)])
    return upper + upper.T


def table_1(series: np.ndarray, draw: int) -> dict:
    H, target, order = field_from(series), isc(series), np.random.default_rng([seed, 5, draw]).permutation(N)
    return {
        "same subjects": refit(J, H, target, draw),
        "permuted fibres": refit(scrambled(J, draw), H, target, draw),
        "permuted couplings": refit(J, H[:, order], target, draw),
    }


# %% [markdown]
# ## Beyond the paper: is the fit circular?
#
# The field was made from the very series whose ISC it then reproduces, as the paper's authors note. Three controls
# show what that is worth.
#
# **Random predictors.** Any slow time course overlaps the shared response by chance, and does so in every listener.
# So noise in place of the story still gives large t-values where ISC is high. The $r$ that this reaches is the floor
# for the paper's 0.80.


# %%
def random_field(series: np.ndarray, draw: int) -> np.ndarray:
    noise = np.random.default_rng([seed, 6, draw]).normal(size=P.shape)
    return story.field(series, story.to_unit_range(bold.haemodynamic(noise, listeners.tr_s)))


def floor(series: np.ndarray, draw: int) -> dict:
    H, target = random_field(series, draw), isc(series)
    fibres = {"random predictors": J, "random predictors, permuted fibres": scrambled(J, draw)}
    return {control: refit(one, H, target, draw) for control, one in fibres.items()}


# %% [markdown]
# **Held-out subjects.** Build the field and fit $T^*$ on half of the subjects, and correlate with the ISC of the other
# half. Half a group gives a noisy map, so this $r$ cannot be set beside the whole group's. Its match is the
# *split-half reliability* of the same halves: what you get with no model, by copying the first half's map.
#
# **Rest.** Run the whole fit on people who heard nothing. Any $r$ it reaches there is circularity alone.


# %%
def halves(kept: np.ndarray, draw: int) -> dict:
    first = np.random.default_rng([seed, 7, draw]).permutation(len(series)) < len(series) / 2
    train, test = series[first & kept], series[~first & kept]
    if min(len(train), len(test)) < 2:
        return {}
    fitted = refit(J, field_from(train), isc(train), draw)
    return {
        "held-out subjects": fitted | {"r": map_correlation(isc(test), fitted["map"])},
        "split-half reliability": {"r": map_correlation(isc(test), isc(train))},
    }


def at_rest(absent: set, draw: int) -> dict:
    resting = listeners.resting[name][[who not in absent for who in listeners.resting_subjects[name]], : len(H)]
    return {"resting subjects": refit(J, field_from(resting), isc(resting), draw)} if len(resting) > 1 else {}


# %% [markdown]
# ## The size of the field sets the temperatures
#
# Only $J/T$ and $H/T$ enter the model. Where the field is much stronger than the fibres, $T^*$ simply grows with it,
# and the peak of $\chi$ sinks. We scale the field up and down, and read off the landmarks of the paper's Figs. 2–5.
# The cross is the field of random predictors, whose t-values nothing has inflated.

# %%
near_tc = np.linspace(0.025, 2.5 * t_rest, 64)
undriven = physics.thermodynamics(J, near_tc, 0 * H, 6, 0, [seed, 8]).set_index("temperature", drop=False)


def landmarks(H: np.ndarray, target: np.ndarray, draw: int) -> dict:
    curves = physics.thermodynamics(J, near_tc, H, 6, 0, [seed, 8, draw]).set_index("temperature", drop=False)
    tc, tc_rest, fitted = *map(physics.critical_temperature, (curves, undriven)), refit(J, H, target, draw)
    at_tc = spin_isc(metropolis(J, [tc], thinned(H), n_simulated, 10 * N, [seed, 9, draw])[0])
    change = curves["magnetisation"][tc_rest] - undriven["magnetisation"][tc_rest]
    found = dict(t_star=fitted["t_star"], t_rest=tc_rest, peak=curves["susceptibility"][tc], change_in_m=change)
    found["at_edge"] = int(fitted["t_star"] > 0.8 * max(60.0, 30 * H.std(axis=0).max()))  # a fit to noise
    return found | dict(tc=tc if tc > near_tc[2] else np.nan, isc_excess=pd.Series(at_tc - fitted["map"]).mean())


# %%
fields = {f"× {scale:g}": scale * H for scale in (0.0625, 0.125, 0.25, 0.5, 1, 2)} | {"random": random_field(series, 0)}
scaled = pd.DataFrame(
    {"field": k, "field_sd": h.std(axis=0).mean()} | landmarks(h, measured, 0) for k, h in fields.items()
)
job.table("field_scale", scaled, rows=0)

# %% tags=["display"]
job.show(
    plots.field_scale({name: scaled}, job.colours), "field_scale", "T* and the peak of χ against the field's size."
)

# %% [markdown]
# If the predictors are the shared response, the field is several times the size of the random one. $T^*$ and $T_c$ then
# describe our stand-in, and cannot test the paper.
#
# ## Repeat, and leave people out
#
# A verdict needs to know how much each number owes to the draw, and how much to these particular listeners. So we run
# every control for several draws, and again without each of up to ten groups of people, from the field onwards. The
# groups are the same in all states. Half of the draws are enough for that, except for the halves, which vary most.


# %%
repeats = int(n_repeats or {"quick": 4, "paper": 20}[preset])


def trial(absent: set, draw: int) -> tuple[dict, dict]:
    """The controls and, if the predictors are the stimulus's own, the landmarks, without the `absent` subjects."""
    kept = np.array([who not in absent for who in listeners.subjects[name]])
    found = halves(kept, draw) if len(series) >= 6 else {}
    if (absent and 2 * draw >= repeats) or kept.sum() < 2:
        return found, {}
    found = table_1(series[kept], draw) | floor(series[kept], draw) | found
    found |= at_rest(absent, draw) if name in listeners.resting else {}
    return found, landmarks(field_from(series[kept]), isc(series[kept]), draw) if saved["from_sound"] else {}


# %%
here = {*listeners.subjects[name], *listeners.resting_subjects.get(name, [])}
groups = folds((who for own in listeners.subjects.values() for who in own), most=10)
trials, with_everyone = [], []
for left_out, absent in [(-1, set()), *((number, group) for number, group in enumerate(groups) if group & here)]:
    for draw in range(repeats):
        found, marks = trial(absent, draw)
        trials.append({"left_out": left_out, "draw": draw} | {key: one["r"] for key, one in found.items()} | marks)
        with_everyone += [{"control": key} | one for key, one in found.items() if not absent]
job.table("trials", pd.DataFrame(trials), rows=0)

# %%
controls = pd.DataFrame(with_everyone)
in_table_1 = controls[controls["control"].str.match("same|permuted")]
spread = in_table_1["map"].map(lambda simulated: np.std([map_correlation(m, simulated) for m in without_one]))
controls = controls.assign(leave_one_out_sd=spread)[["control", "r", "leave_one_out_sd", "t_star"]]
job.table("controls", controls, rows=0)
job.display(controls.groupby("control", sort=False, as_index=False).mean(), "Means over draws")
if len(series) < 6:
    job.skip("the held-out fit", "it needs six or more subjects, three for each half.")
if name not in listeners.resting:
    job.skip("the resting control", "this state has fewer than three resting runs.")

# %% [markdown]
# Read the first row beside the random predictors, and the held-out row beside the split-half row. The next notebook
# puts the states side by side and gives the verdicts.

# %%
means = controls.groupby("control")["r"].mean()
summary = best_fit | {
    "r_held_out": means.get("held-out subjects"),
    "r_split_half": means.get("split-half reliability"),
    "r_rest": means.get("resting subjects"),
    "r_random": means["random predictors"],
    "t_star_random": controls.query("control == 'random predictors'")["t_star"].median(),
    "r_up_to_6": map_correlation(measured, maps[fit["ks_isc"][temperatures <= 6].fillna(1).idxmin()]),
    "t_critical_rest": t_rest,
    "has_peak": has_peak,
    "t_star_scaled": t_star_scaled,
    "t_star_at_edge": at_edge,
    "ks_at_t_star": fit["ks_isc"].min(),
    "frozen_at_t_critical": np.isnan(at_critical).sum(),
    "n_subjects": len(series),
    "predictors": source,
}

# %% [markdown]
# ## Held-out time
#
# Predictors that are independent of the scans allow a harder test; `07_predict_responses` tries it on a real film.
#
# A map says *where* brains respond. A model of the response should also say *when*. We fit the field and $T^*$ on one
# half of the stimulus, drive the spins with the features of the other half, and correlate each region's simulated course
# with the group's measured one. Then we swap the halves. Twenty seconds on either side of the border stay unused, since
# the filter smears across it.
#
# A single spin is mostly noise. Given its neighbours, its mean is known exactly, and we average that over a few runs:
#
# $$\langle s_i \rangle = \tanh \frac{H_i + \sum_j J_{ij} s_j}{T}$$


# %% tags=["shared"]
def two_parts(P: np.ndarray, tr_s: float) -> list[slice]:
    """The two halves of the stimulus; none if they are too short for this many predictors."""
    length = len(P) // 2 - round(20 / tr_s)
    return [slice(0, length), slice(len(P) - length, None)] if length >= max(bold.MIN_VOLUMES, 2 * P.shape[1]) else []


def mean_spins(J: np.ndarray, H: np.ndarray, T: float, seed: list) -> np.ndarray:
    return np.tanh(
        (H + metropolis(J, [T], H, 4, 5 * len(J), seed)[0].astype(np.float32) @ J.astype(np.float32)) / T
    ).mean(axis=0)


# %% tags=["shared"]
class TimeTest(NamedTuple):
    """Fit on each part, and score on the other. `story` holds the functions of `03_build_field`."""

    story: object
    parts: list[slice]
    tr_s: float
    seed: int

    def fields(self, series: np.ndarray, P: np.ndarray) -> list[tuple[slice, np.ndarray]]:
        return [(part, self.story.field(series[:, part], P[part])) for part in self.parts]

    def score(self, series: np.ndarray, P: np.ndarray, predict: object) -> float:
        """The mean r over regions. `predict` gets the part's number, its coefficients, and the other's predictors."""
        found = []
        for number, (train, test) in enumerate([self.parts, self.parts[::-1]]):
            course = predict(number, self.story.glm(series[:, train], P[train]), self.story.with_constant(P[test]))
            a, b = (
                bold.standardise(bold.band_pass(course, self.tr_s)),
                bold.standardise(np.nan_to_num(series[:, test]).mean(axis=0)),
            )
            found.append(np.nan_to_num((a * b).mean(axis=0))[np.isfinite(b[0])].mean())
        return np.mean(found)

    def linear(self, series: np.ndarray, P: np.ndarray) -> float:
        return self.score(series, P, lambda _, betas, X: X @ np.ma.masked_invalid(betas).mean(axis=0).filled(0))

    def spins(self, series: np.ndarray, P: np.ndarray, J: np.ndarray, T: list[float]) -> float:
        return self.score(
            series, P, lambda i, betas, X: mean_spins(J, X @ self.story.t_map(betas)[0], T[i], [self.seed, i])
        )


# %% [markdown]
# The null is the same test with the predictors **shifted in time**. They keep their smoothness and lose their meaning.


# %% tags=["shared"]
def shifted(P: np.ndarray, count: int = 8) -> list[np.ndarray]:
    return [np.roll(P, round(share * len(P)), axis=0) for share in np.linspace(0.15, 0.85, count)]


# %%
in_time = {"r_held_out_time": np.nan, "r_held_out_time_null": np.nan}
if saved["from_sound"] and (parts := two_parts(P, listeners.tr_s)):
    test = TimeTest(story, parts, listeners.tr_s, seed)
    fitted = [
        best_temperature(J, field_from_part, isc(series[:, own]), n_simulated, [seed, 10], False)[0]
        for own, field_from_part in test.fields(series, P)
    ]
    in_time["r_held_out_time"] = test.spins(series, P, J, fitted)
    in_time["r_held_out_time_null"] = np.mean([test.spins(series, one, J, fitted) for one in shifted(P)])
else:
    job.skip("held-out time", "it needs `audio` or `predictors`, and halves with two volumes for each predictor.")
job.table("summary", pd.DataFrame([summary | in_time]))


# %%
curves = pd.concat([rest.assign(task="rest"), driven.assign(task="stimulus")], ignore_index=True)
regional = {"region": listeners.names, "measured": measured, "at_t_critical": at_critical, "at_t_star": at_star}
for title, table in {"distances": fit, "thermodynamics": curves, "maps": pd.DataFrame(regional)}.items():
    job.table(title, table, rows=0)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The grid is longer, and the spins start from order. The paper compares
# "normalised" ISC without saying how. We compare the values themselves; `t_star_scaled` is the fit after dividing
# each map by its maximum. We leave out its sub- and supercritical marks, which another paper defines.
#
# ## In short
#
# - Temperature acts as a threshold: it decides how strong a region's field must be to show as ISC.
# - Temperatures scale with the field, so they mean nothing without the true predictors.
# - A good match on the subjects who made the field proves little: random predictors get far too. Held-out subjects,
#   beside the split-half reliability, show what the model adds.
#
# ## Exercises
#
# **1.** Remove the fibres altogether. How good is the fit?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print("r = {r:.2f} at T* = {t_star:.1f}.".format(**refit(0 * J, H, measured, 0)))
print("So far above Tc, the fibres hardly matter.")

# %% [markdown]
# **2.** Uncoupled spins have the mean $\tanh(H/T)$, so their ISC is $\mathrm{var}_t(\tanh(H/T))$ over the spins'
# total variance. Compare that formula with the simulation.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
mean_spin = np.tanh(H / t_star)
formula = mean_spin.var(axis=0) / (1 - mean_spin.mean(axis=0) ** 2)
print(f"r = {map_correlation(formula, at_star):.2f} between the formula and the simulated map.")

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), NeuroImage 223, 117367.
