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
# # Does the model predict anything?
#
# - **Question.** Driven by a real stimulus, does the Ising model predict responses that
#   it has not seen, and does it do better than a straight line?
# - **Paper.** This goes beyond Kandeepan et al. (2020), who score the model on the data
#   that made its field.
# - **Data.** One group with predictors that are independent of its scans: the simulated
#   listeners and their sound; twelve people who watched a sitcom (`data = "public"`);
#   or your first state, with `audio` or `predictors`.
# - **Time.** 20 minutes to read, 40 s to run.
#
# The propofol scans come without their story, so there the field is made from the scans
# themselves. Here it is not. You will look at the temperatures again, and then hold out
# people, and hold out time.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
stimulus = ""  # the task to model; needed only if there are several besides rest
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
n_predictors = 18  # of the sitcom's principal components
control = ""  # such as "time_shifted": stand-ins that lack the effect
preset = "quick"  # 2 splits of the people, or 8 ("paper")
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from typing import NamedTuple

import numpy as np
import pandas as pd

from brainstates.kernels.ising import metropolis
from brainstates.steps import bold
from brainstates.steps.intervals import from_left_out

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.datasets import loaders
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.steps.intervals import folds
from brainstates.steps.isc import isc, map_correlation
from brainstates.steps.ising import coupling_matrix
from brainstates.steps.listeners import Listeners

job = Job("ising/07_predict_responses", globals())
physics, story = job.borrow("01_simulate_spins"), job.borrow("03_build_field")
fitting = job.borrow("04_fit_temperature")
if data == "public":
    job.data, name, tr_s = "public: song-fmri", "film", 1.0
    features, J = loaders.song_stimulus()
    if control == "shuffled_states":
        job.stop("the film was watched in one state only.")
    viewers = job.under_control(loaders.song("sitcomep1"))
    runs = [bold.clean(row.load()) for row in viewers]
    series = np.array([run.series for run in runs])
    P = story.to_unit_range(features[:, :n_predictors])
else:
    listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
    name, series = next(iter(listeners.heard.items()), ("", []))
    saved = listeners.field_of(name, job.gather("03_build_field")[0]) if name else {}
    J = coupling_matrix(data, connectome, connectome_weights, len(listeners.names))
    if J is None or not saved.get("from_sound") or len(series) < 6:
        needs = "`audio` or `predictors`, and six or more subjects in the first state"
        job.stop(f"it needs a connectome, {needs}.")
    P, tr_s = saved["predictors"], listeners.tr_s
print(f"{job.label}, {name}: {series.shape} (subjects, volumes, regions)")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
mean_series = {"The mean over people": series.mean(axis=0)}
figure = glance.images(mean_series, "Region", "BOLD (SD)", tr_s)
job.show(figure, "opening", "The responses that are to be predicted.")

# %% [markdown]
# The model will see one part of this time, and must draw the rest from the stimulus
# alone.
#
# ## The temperatures, with an honest field
#
# The paper finds that the stimulus lowers $T_c$, that $\chi$ keeps a peak, and that the
# best fit $T^*$ lies far above $T_c$ and below 6. A field made from the scans is too
# strong to test that. Here are the curves with this one.

# %%
temperatures, no_field = np.linspace(0.025, 3, 64), np.zeros(series.shape[1:])
rest = physics.thermodynamics(J, temperatures, no_field, 6, 0, [seed, 0])


def landmarks(series: np.ndarray, near: float = 0) -> tuple[dict, pd.DataFrame]:
    H = story.field(series, P)
    curves = physics.thermodynamics(J, temperatures, H, 6, 0, [seed, 0])
    target, own = isc(series), [seed, 1]
    t_star, simulated = fitting.best_temperature(J, H, target, 17, own, near=near)
    chi = curves["susceptibility"].rolling(5, center=True, min_periods=1).mean()
    found = {
        "t_critical": physics.critical_temperature(curves),
        "t_critical_rest": physics.critical_temperature(rest),
        "t_star": t_star,
        "peak": chi.max() / chi.iloc[[0, -1]].max(),
        "r_in_sample": map_correlation(target, simulated),
    }
    return found, curves


marks, driven = landmarks(series)
print(", ".join(f"{key} {value:.2f}" for key, value in marks.items()))

# %% tags=["display"]
critical = {"no field": marks["t_critical_rest"], name: marks["t_critical"]}
colours = {name: "#009E73"} | job.colours
figure = plots.thermodynamics({"no field": rest, name: driven}, critical, colours)
for ax in figure.axes:
    ax.set_xlim(0, 3)
job.show(figure, "thermodynamics", "The model at rest, and driven by the stimulus.")

# %% [markdown]
# ## Held-out people, and a control for them
#
# We make the field from half of the people, fit $T^*$ to their ISC, and correlate the
# model's map with the ISC of the *other* half. Then we do it all again with the
# features **shifted in time**, so that they describe another part of the stimulus. They
# keep their smoothness and lose their meaning. Whatever they still score, the stimulus
# did not earn.
#
# Beside the spins stands a plain linear model: the GLM's own prediction, and as its map
# that prediction's variance. $T^*$ grows with the field, so we know where to look for it.


# %%
per_field = marks["t_star"] / story.field(series, P).std()


def map_scores(kept: np.ndarray, P: np.ndarray, split: int) -> dict[str, float]:
    order = np.random.default_rng([seed, 2, split]).permutation(len(series))
    first = order < len(series) / 2
    train, test = series[first & kept], isc(series[~first & kept])
    H, own = story.field(train, P), [seed, 3, split]
    how = dict(fresh=False, near=per_field * H.std())
    _, spins = fitting.best_temperature(J, H, isc(train), 17, own, **how)
    course = story.with_constant(P) @ np.nanmean(story.glm(train, P), axis=0)
    maps = {"spins": spins, "linear": course.var(axis=0)}
    return {model: map_correlation(test, one) for model, one in maps.items()}


everyone = np.ones(len(series), bool)
print("Spins: {spins:.2f}; linear: {linear:.2f}".format(**map_scores(everyone, P, 0)))

# %% [markdown]
# ## Held-out time
#
# A map says *where* brains respond. A model of the response should also say *when*. We
# fit the field and $T^*$ on one half of the stimulus, drive the spins with the features
# of the other half, and correlate each region's simulated course with the group's
# measured one. Then we swap the halves. Twenty seconds on either side of the border
# stay unused, since the filter smears across it.


# %% tags=["shared"]
def two_parts(P: np.ndarray, tr_s: float) -> list[slice]:
    """The halves of the stimulus; none if they are too short for so many predictors."""
    length = len(P) // 2 - round(20 / tr_s)
    if length < max(bold.MIN_VOLUMES, 2 * P.shape[1]):
        return []
    return [slice(0, length), slice(len(P) - length, None)]


# %%
if not (parts := two_parts(P, tr_s)):
    needs = f"two volumes for each of the {P.shape[1]} predictors"
    job.stop(f"each half of the stimulus needs {needs}.")
print(f"Two halves of {parts[0].stop} volumes")

# %% [markdown]
# A single spin is mostly noise. Given its neighbours, its mean is known exactly, and we
# average that over a few runs:
#
# $$\langle s_i \rangle = \tanh \frac{H_i + \sum_j J_{ij} s_j}{T}$$


# %% tags=["shared"]
def mean_spins(J: np.ndarray, H: np.ndarray, T: float, seed: list) -> np.ndarray:
    spins = metropolis(J, [T], H, 4, 5 * len(J), seed)[0]
    pull = spins.astype(np.float32) @ J.astype(np.float32)
    return np.tanh((H + pull) / T).mean(axis=0)


# %% tags=["display"]
predicted = mean_spins(J, story.field(series, P), marks["t_star"], [seed])
figure = glance.images({"The spins": predicted}, "Region", "Mean spin", tr_s)
job.show(figure, "mean_spins", "The model's course, here still fitted to all the time.")

# %% [markdown]
# `TimeTest` does the fitting and scoring in turn on both halves, for the spins or for
# the linear model.


# %% tags=["shared"]
class TimeTest(NamedTuple):
    story: object  # the functions of `03_build_field`
    parts: list[slice]
    tr_s: float
    seed: int

    def fields(self, series: np.ndarray, P: np.ndarray) -> list[tuple]:
        return [(own, self.story.field(series[:, own], P[own])) for own in self.parts]

    def score(self, series: np.ndarray, P: np.ndarray, predict: object) -> float:
        """The mean r over regions of `predict(half, its betas, the other's design)`."""
        found = []
        for half, (train, test) in enumerate([self.parts, self.parts[::-1]]):
            betas = self.story.glm(series[:, train], P[train])
            course = predict(half, betas, self.story.with_constant(P[test]))
            a = bold.standardise(bold.band_pass(course, self.tr_s))
            b = bold.standardise(np.nan_to_num(series[:, test]).mean(axis=0))
            found.append(np.nan_to_num((a * b).mean(axis=0))[np.isfinite(b[0])].mean())
        return np.mean(found)

    def linear(self, series: np.ndarray, P: np.ndarray) -> float:
        def predict(_: int, betas: np.ndarray, X: np.ndarray) -> np.ndarray:
            return X @ np.ma.masked_invalid(betas).mean(axis=0).filled(0)

        return self.score(series, P, predict)

    def spins(self, series: np.ndarray, P: np.ndarray, J: np.ndarray, T: list) -> float:
        def predict(i: int, betas: np.ndarray, X: np.ndarray) -> np.ndarray:
            return mean_spins(J, X @ self.story.t_map(betas)[0], T[i], [self.seed, i])

        return self.score(series, P, predict)


# %%
test, fitted = TimeTest(story, parts, tr_s, seed), []
for part, H in test.fields(series, P):
    T, _ = fitting.best_temperature(J, H, isc(series[:, part]), 17, [seed, 10], False)
    fitted.append(T)
print(f"Spins: r = {test.spins(series, P, J, fitted):.3f}")
print(f"Linear: r = {test.linear(series, P):.3f}")

# %% [markdown]
# The controls are the same test with the predictors shifted in time, and with the
# fibres shuffled.


# %% tags=["shared"]
def shifted(P: np.ndarray, count: int = 8) -> list[np.ndarray]:
    shares = np.linspace(0.15, 0.85, count)
    return [np.roll(P, round(share * len(P)), axis=0) for share in shares]


# %%
upper = np.triu(np.ones(J.shape, bool), 1)


def shuffled(draw: int) -> np.ndarray:
    fibres = np.zeros(J.shape)
    fibres[upper] = np.random.default_rng([seed, 4, draw]).permutation(J[upper])
    return fibres + fibres.T


print(f"Shifted predictors: r = {test.spins(series, shifted(P)[3], J, fitted):z.3f}")
print(f"Shuffled fibres: r = {test.spins(series, P, shuffled(0), fitted):z.3f}")

# %% [markdown]
# Now every score: with all people, for each of eight shifts or shuffles, and without
# each of up to six groups of people.


# %%
def scores(kept: np.ndarray, draws: list[int]) -> dict[str, list[float]]:
    own, wrong = series[kept], [shifted(P)[draw] for draw in draws]
    splits = {"quick": 2, "paper": 8}[preset]
    maps = pd.DataFrame([map_scores(kept, P, split) for split in range(splits)]).mean()
    nulls = pd.DataFrame(map_scores(kept, x, i % splits) for i, x in zip(draws, wrong))
    rewired = [test.spins(own, P, shuffled(draw), fitted) for draw in draws]
    return {
        **{f"map, {model}": [maps[model]] for model in maps.index},
        **{f"map, {model}, shifted": nulls[model].tolist() for model in maps.index},
        "time, spins": [test.spins(own, P, J, fitted)],
        "time, spins, shifted": [test.spins(own, one, J, fitted) for one in wrong],
        "time, spins, shuffled fibres": rewired,
        "time, linear": [test.linear(own, P)],
        "time, linear, shifted": [test.linear(own, one) for one in wrong],
    }


whole = scores(everyone, list(range(8)))
rows = [(key, value) for key, values in whole.items() for value in values]
table = pd.DataFrame(rows, columns=["score", "r"])
job.table("prediction", table, rows=0)

people, left_out = [f"{number:04d}" for number in range(len(series))], []
for fold in folds(people, most=6):
    kept = ~np.isin(people, list(fold))
    means = {key: np.mean(values) for key, values in scores(kept, [2, 5]).items()}
    left_out.append(means | landmarks(series[kept], marks["t_star"])[0])

# %% tags=["display"]
caption = "What spins and a linear model predict. Grey dots are shifts or shuffles."
job.show(plots.prediction(table), "prediction", caption)

# %% [markdown]
# On the left, compare each model with its shifted twin. Any slow time course overlaps
# the shared response by chance, and most where that response is strong, so even
# meaningless features draw much of the map. On the right they should score nothing.
# That makes held-out time the harder test, and its small numbers the more telling.
#
# ## Verdicts
#
# These are our own questions: the stimulus, the people and the connectome are not the
# paper's. Intervals come from leaving people out. Where a score is held against shifts
# or shuffles, their scatter widens the interval too.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def prediction_evidence(
    whole: dict[str, list[float]], marks: dict, left_out: pd.DataFrame
) -> dict:
    def gain(first: str, second: str) -> object:
        draws = whole[second]
        noise = np.var(draws, ddof=1) * (1 + 1 / len(draws)) if len(draws) > 1 else 0
        value = np.mean(whole[first]) - np.mean(draws)
        return from_left_out(value, left_out[first] - left_out[second], noise=noise)

    def landmark(formula: str) -> object:
        value = pd.DataFrame([marks]).eval(formula)[0]
        return from_left_out(value, left_out.eval(formula))

    return {
        "peak": landmark("peak"),
        "lowers_tc": landmark("t_critical - t_critical_rest"),
        "far_above": landmark("t_star - 2 * t_critical"),
        "in_range": landmark("t_star"),
        "time": gain("time, spins", "time, spins, shifted"),
        "map": gain("map, spins", "map, spins, shifted"),
        "spins": gain("time, spins", "time, linear"),
        "fibres": gain("time, spins", "time, spins, shuffled fibres"),
    }


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
job.show_criteria()
mean = table.groupby("score")["r"].mean()
pairs = dict(
    time=("time, spins", "time, spins, shifted"),
    map=("map, spins", "map, spins, shifted"),
    spins=("time, spins", "time, linear"),
)
notes = {k: f"r = {mean[a]:.2f} against {mean[b]:.2f}" for k, (a, b) in pairs.items()}
both = f"Tc is {marks['t_critical']:.2f}, and {marks['t_critical_rest']:.2f} at rest"
notes["lowers_tc"] = both + (", on a nearly flat curve" if marks["peak"] < 1.5 else "")
job.judge(prediction_evidence(whole, marks, pd.DataFrame(left_out)), **notes)

# %% jupyter={"source_hidden": true}
# The film's row of summary.csv (click to unfold)
if data == "public":  # any other group has its row from 04_fit_temperature
    row = {
        "state": name,
        "n_subjects": len(series),
        "predictors": "given predictors",
        "has_peak": marks["peak"] > 1.5,
        **{key: marks[key] for key in marks if key != "peak"},
        "r_held_out": mean["map, spins"],
        "r_held_out_time": mean["time, spins"],
        "r_held_out_time_null": mean["time, spins, shifted"],
    }
    job.table("summary", pd.DataFrame([row]))
job.finish()

# %% [markdown]
# **With a block design**, some shifts fall on a multiple of the period and are no null
# at all. Look at the single dots.
#
# ## In short
#
# - A match of maps is weak evidence, because features from the wrong moment give much
#   of it.
# - Held-out time is hard to pass by accident. Set every score beside the simplest model
#   that could reach it.
# - Far above $T_c$, a spin follows $\tanh(H/T)$. The model is then the linear one with
#   a threshold on its weights.
#
# ## Exercises
#
# **1.** How well does the field predict by itself, with no spins and no fibres?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
alone = test.score(series, P, lambda _, betas, X: X @ story.t_map(betas)[0])
print(f"The field alone: {alone:.3f}. The spins: {mean['time, spins']:.3f}.")

# %% [markdown]
# **2.** BOLD lags behind neural activity. Does the linear prediction gain from a
# haemodynamic response?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
convolved = test.linear(series, bold.haemodynamic(P, tr_s))
print(f"{test.linear(series, P):.3f} as given, {convolved:.3f} convolved.")
print("It loses if the features were already delayed, as the sitcom's seem to be.")

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - The sitcom's scans and features: H. Song, W. M. Shim & M. D. Rosenberg (2023),
#   eLife, doi:10.7554/eLife.85487.
