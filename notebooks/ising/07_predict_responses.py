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
# - **Question.** Driven by a real stimulus, does the Ising model predict responses that it has not seen, and does it do
#   better than a straight line?
# - **Paper.** This goes beyond Kandeepan et al. (2020), who score the model on the data that made its field.
# - **Data.** One group with predictors that are independent of its scans: the simulated listeners and their sound; twelve
#   people who watched a sitcom (`data = "public"`); or your first state, with `audio` or `predictors`.
# - **Time.** 20 minutes to read, 40 s to run.
#
# The propofol scans come without their story, so there the field is made from the scans themselves. Here it is not. You
# will look at the temperatures again, and then hold out people, and hold out time.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
stimulus = ""  # the manifest's task to model; needed only if there are several besides rest
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
n_predictors = 18  # of the sitcom's principal components
preset = "quick"  # 2 splits of the people, or 8 ("paper")
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import from_left_out

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.datasets import loaders
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.steps import bold
from brainstates.steps.intervals import folds
from brainstates.steps.isc import isc, map_correlation
from brainstates.steps.ising import coupling_matrix
from brainstates.steps.listeners import Listeners

job = Job("ising/07_predict_responses", globals())
physics, story, fitting = map(job.borrow, ["01_simulate_spins", "03_build_field", "04_fit_temperature"])
if data == "public":
    job.data, name, tr_s, (features, J) = "public: song-fmri", "film", 1.0, loaders.song_stimulus()
    series = np.array([bold.clean(row.load()).series for row in loaders.song("sitcomep1")])
    P = story.to_unit_range(features[:, :n_predictors])
else:
    listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
    saved = job.gather("03_build_field")[0].arrays("state_0") if listeners.heard else {"from_sound": False}
    J = coupling_matrix(data, connectome, connectome_weights, len(listeners.names))
    if J is None or not saved["from_sound"] or len(next(iter(listeners.heard.values()))) < 6:
        job.stop("it needs a connectome, `audio` or `predictors`, and six or more subjects in the first state.")
    (name, series), P, tr_s = next(iter(listeners.heard.items())), saved["predictors"], listeners.tr_s
print(f"{job.label}, {name}: {series.shape} (subjects, volumes, regions), {P.shape[1]} predictors")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
job.show(
    glance.images({"The mean over people": series.mean(axis=0)}, "Region", "BOLD (SD)", tr_s),
    "opening",
    "The responses that are to be predicted.",
)

# %% [markdown]
# The model will see one part of this time, and must draw the rest from the stimulus alone.
#
# ## The temperatures, with an honest field
#
# The paper finds that the stimulus lowers $T_c$, that $\chi$ keeps a peak, and that the best fit $T^*$ lies far above
# $T_c$ and below 6. A field made from the scans is too strong to test that. Here are the curves with this one.

# %%
temperatures, no_field = np.linspace(0.025, 3, 64), np.zeros(series.shape[1:])
rest = physics.thermodynamics(J, temperatures, no_field, 6, 0, [seed, 0])


def landmarks(series: np.ndarray) -> tuple[dict, pd.DataFrame]:
    H = story.field(series, P)
    curves = physics.thermodynamics(J, temperatures, H, 6, 0, [seed, 0])
    t_star, simulated = fitting.best_temperature(J, H, isc(series), 17, [seed, 1])
    chi = curves["susceptibility"].rolling(5, center=True, min_periods=1).mean()
    found = dict(t_critical=physics.critical_temperature(curves), t_critical_rest=physics.critical_temperature(rest))
    found |= dict(
        t_star=t_star, peak=chi.max() / chi.iloc[[0, -1]].max(), r_in_sample=map_correlation(isc(series), simulated)
    )
    return found, curves


marks, driven = landmarks(series)
print(", ".join(f"{key} {value:.2f}" for key, value in marks.items()))

# %% tags=["display"]
critical = {"no field": marks["t_critical_rest"], name: marks["t_critical"]}
figure = plots.thermodynamics({"no field": rest, name: driven}, critical, {name: "#009E73"} | job.colours)
for ax in figure.axes:
    ax.set_xlim(0, 3)
job.show(figure, "thermodynamics", "The model at rest, and driven by predictors that are independent of the scans.")

# %% [markdown]
# ## Held-out people, and a control for them
#
# We make the field from half of the people, fit $T^*$ to their ISC, and correlate the model's map with the ISC of the
# *other* half. Then we do it all again with the features **shifted in time**, so that they describe another part of the
# stimulus. They keep their smoothness and lose their meaning. Whatever they still score, the stimulus did not earn.
#
# Beside the spins stands a plain linear model: the GLM's own prediction, and as its map that prediction's variance.


# %%
def map_scores(kept: np.ndarray, P: np.ndarray, split: int) -> dict[str, float]:
    first = np.random.default_rng([seed, 2, split]).permutation(len(series)) < len(series) / 2
    train, test = series[first & kept], isc(series[~first & kept])
    spins = fitting.best_temperature(J, story.field(train, P), isc(train), 17, [seed, 3, split], fresh=False)[1]
    linear = (story.with_constant(P) @ np.nanmean(story.glm(train, P), axis=0)).var(axis=0)
    return {"spins": map_correlation(test, spins), "linear": map_correlation(test, linear)}


# %% [markdown]
# ## Held-out time
#
# A map says *where* brains respond. A model of the response should also say *when*. This is the test at the end of
# `04_fit_temperature`: fit the field and $T^*$ on one half of the stimulus, drive the spins with the features of the other
# half, and correlate each region's simulated course with the group's measured one. Then swap the halves.

# %%
if not (parts := fitting.two_parts(P, tr_s)):
    job.stop(f"each half of the stimulus needs two volumes for each of the {P.shape[1]} predictors.")
test = fitting.TimeTest(story, parts, tr_s, seed)
fitted = [
    fitting.best_temperature(J, H, isc(series[:, part]), 17, [seed, 10], False)[0] for part, H in test.fields(series, P)
]
upper = np.triu(np.ones(J.shape, bool), 1)


def shuffled(draw: int) -> np.ndarray:
    fibres = np.zeros(J.shape)
    fibres[upper] = np.random.default_rng([seed, 4, draw]).permutation(J[upper])
    return fibres + fibres.T


# %% [markdown]
# Now every score: with all people, for each of eight shifts or shuffles, and without each of up to six groups of people.


# %%
def scores(kept: np.ndarray, draws: list[int]) -> dict[str, list[float]]:
    own, wrong, splits = (
        series[kept],
        [fitting.shifted(P)[draw] for draw in draws],
        range({"quick": 2, "paper": 8}[preset]),
    )
    maps = pd.DataFrame([map_scores(kept, P, split) for split in splits]).mean()
    maps_shifted = pd.DataFrame([map_scores(kept, one, draw % len(splits)) for draw, one in zip(draws, wrong)])
    return {
        **{f"map, {model}": [maps[model]] for model in maps.index},
        **{f"map, {model}, shifted": maps_shifted[model].tolist() for model in maps.index},
        "time, spins": [test.spins(own, P, J, fitted)],
        "time, spins, shifted": [test.spins(own, one, J, fitted) for one in wrong],
        "time, spins, shuffled fibres": [test.spins(own, P, shuffled(draw), fitted) for draw in draws],
        "time, linear": [test.linear(own, P)],
        "time, linear, shifted": [test.linear(own, one) for one in wrong],
    }


people = [f"{number:04d}" for number in range(len(series))]
whole = scores(np.ones(len(series), bool), list(range(8)))
table = pd.DataFrame([(key, value) for key, values in whole.items() for value in values], columns=["score", "r"])
job.table("prediction", table, rows=0)
left_out = []
for fold in folds(people, most=6):
    kept = ~np.isin(people, list(fold))
    left_out.append({key: np.mean(values) for key, values in scores(kept, [2, 5]).items()} | landmarks(series[kept])[0])

# %% tags=["display"]
caption = "What the spins and a linear model predict, beside shifted features and shuffled fibres. Dots are shifts or shuffles."
job.show(plots.prediction(table), "prediction", caption)

# %% [markdown]
# On the left, compare each model with its shifted twin. Any slow time course overlaps the shared response by chance, and
# most where that response is strong, so even meaningless features draw much of the map. On the right they should score
# nothing. That makes held-out time the harder test, and its small numbers the more telling.
#
# ## Verdicts
#
# These are our own questions: the stimulus, the people and the connectome are not the paper's. Intervals come from leaving
# people out. Where a score is held against shifts or shuffles, their scatter widens the interval too.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def prediction_evidence(whole: dict[str, list[float]], marks: dict, left_out: pd.DataFrame) -> dict:
    def gain(first: str, second: str) -> object:
        noise = np.var(whole[second], ddof=1) * (1 + 1 / len(whole[second])) if len(whole[second]) > 1 else 0
        return from_left_out(
            np.mean(whole[first]) - np.mean(whole[second]), left_out[first] - left_out[second], noise=noise
        )

    quantities = {
        "peak": "peak",
        "lowers_tc": "t_critical - t_critical_rest",
        "far_above": "t_star - 2 * t_critical",
        "in_range": "t_star",
    }
    return {
        key: from_left_out(pd.DataFrame([marks]).eval(one)[0], left_out.eval(one)) for key, one in quantities.items()
    } | {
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
notes = {key: f"r = {mean[a]:.2f} against {mean[b]:.2f}" for key, (a, b) in pairs.items()}
notes["lowers_tc"] = "Tc is {t_critical:.2f}, and {t_critical_rest:.2f} at rest".format(
    **marks
) + ", on a nearly flat curve" * bool(marks["peak"] < 1.5)
job.judge(prediction_evidence(whole, marks, pd.DataFrame(left_out)), **notes)
if data == "public":  # any other group has its row from 04_fit_temperature
    columns = {
        "r_held_out": "map, spins",
        "r_held_out_time": "time, spins",
        "r_held_out_time_null": "time, spins, shifted",
    }
    row = {"state": name, "n_subjects": len(series), "predictors": "given predictors", "has_peak": marks["peak"] > 1.5}
    job.table(
        "summary",
        pd.DataFrame(
            [
                row
                | {key: marks[key] for key in marks if key != "peak"}
                | {key: mean[one] for key, one in columns.items()}
            ]
        ),
    )
job.finish()

# %% [markdown]
# **With a block design**, some shifts fall on a multiple of the period and are no null at all. Look at the single dots.
#
# ## In short
#
# - A match of maps is weak evidence, because features from the wrong moment give much of it.
# - Held-out time is hard to pass by accident. Set every score beside the simplest model that could reach it.
# - Far above $T_c$, a spin follows $\tanh(H/T)$. The model is then the linear one with a threshold on its weights.
#
# ## Exercises
#
# **1.** How well does the field predict by itself, with no spins and no fibres?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
alone = test.score(series, P, lambda _, betas, X: X @ story.t_map(betas)[0])
print(f"The field alone: {alone:.3f}. The spins: {mean['time, spins']:.3f}. All weights: {mean['time, linear']:.3f}.")

# %% [markdown]
# **2.** BOLD lags behind neural activity. Does the linear prediction gain from a haemodynamic response?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(f"{test.linear(series, P):.3f} as given, {test.linear(series, bold.haemodynamic(P, tr_s)):.3f} convolved.")
print("It loses if the features were already delayed, as the sitcom's seem to be.")

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - The sitcom's scans and features: H. Song, W. M. Shim & M. D. Rosenberg (2023), eLife, doi:10.7554/eLife.85487.
