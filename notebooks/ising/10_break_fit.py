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
# # What does a good fit prove?
#
# - **Question.** Does one state's fit need the right fibres and the right story, and
#   does it hold for listeners that it has not seen?
# - **Answer.** The table under "The controls, side by side". `11_judge_fits` gives the
#   verdicts over all states.
# - **Paper.** Kandeepan et al. (2020), Table 1, and beyond it.
# - **Data.** One state's series and field, and its fit from `04_fit_temperature`.
# - **Time.** 20 minutes to read, 1 minute to run.
#
# You will try hard to break the fit: with scrambled fibres, scrambled couplings,
# predictors that are noise, listeners it has not seen, and people who heard nothing.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: the first
stimulus = ""  # the task to model; needed only if there are several besides rest
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
n_simulated = 17  # simulated subjects
n_repeats = None  # draws of each control; None: 4 ("quick") or 20 ("paper")
control = ""  # such as "time_shifted": stand-ins that lack the effect
preset = "quick"  # "quick" or "paper"
seed = 0  # of all random numbers
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

from brainstates import methods
from brainstates.steps.intervals import from_left_out, over_pairs
from brainstates.steps.isc import isc

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import pandas as pd

from brainstates.job import Job
from brainstates.kernels.ising import metropolis
from brainstates.plots import ising as plots
from brainstates.steps import bold
from brainstates.steps.intervals import folds
from brainstates.steps.isc import map_correlation, spin_isc
from brainstates.steps.ising import thinned
from brainstates.steps.listeners import state_to_fit

job = Job("ising/10_break_fit", globals())
physics, story = job.borrow("01_simulate_spins"), job.borrow("03_build_field")
fitting, timing = job.borrow("04_fit_temperature"), job.borrow("07_predict_responses")
listeners, J, saved = state_to_fit(job)
(lesson,) = job.gather("04_fit_temperature")

# %%
name, N = job.row.state, len(J)
series, H, P = listeners.heard[name], saved["field"], saved["predictors"]
measured, fitted = isc(series), lesson.table("summary").drop(columns=["state", "data"])

at_star = lesson.table("maps")["at_t_star"].to_numpy()
figure = plots.agreement(measured, at_star, fitted["t_star"][0])
job.show(figure, "opening", "The fit that is on trial.")

# %% [markdown]
# The dots on the right follow the diagonal, and their correlation $r$ is the paper's
# score. Each control below changes one ingredient, fits the temperature again with the
# lesson's short form, and gives that score. A control makes a *setting*, that is fibres,
# a field and a measured map, from the listeners' series and a *draw*, which sets its
# random numbers.


# %%
def field_from(series: np.ndarray) -> np.ndarray:
    if saved["from_sound"]:
        return story.field(series[:, : len(P)], P[: series.shape[1]])
    shared = story.shared_response(series, int(saved["n_predictors"]))
    return story.field(series, shared)


def refit(settings: dict, draw: int, earlier: dict | None = None) -> dict:
    """Each setting's fit, which searches near an `earlier` one if there is any."""
    found, how = {}, (n_simulated, [seed, 4, draw])
    for kind, (J, H, target) in settings.items():
        near = (earlier or {}).get(kind, {}).get("t_star", 0)
        T, model = fitting.best_temperature(J, H, target, *how, fresh=False, near=near)
        found[kind] = {"r": map_correlation(target, model), "t_star": T, "map": model}
    return found


def report(controls: dict) -> None:
    for kind, found in controls.items():
        print(f"{kind}: r = {found['r']:.2f}")


report(refit({"as in the lesson": (J, field_from(series), measured)}, draw=0))

# %% [markdown]
# ## Does it need the right fibres? The right couplings?
#
# The paper's Table 1 scrambles each in turn. We shuffle the entries of $J$, keeping it
# symmetric; or we hand each region another region's field.


# %%
def scrambled(J: np.ndarray, draw: int) -> np.ndarray:
    upper, above = np.zeros((N, N)), np.triu_indices(N, 1)
    upper[above] = np.random.default_rng([seed, 3, draw]).permutation(J[above])
    return upper + upper.T


def table_1(series: np.ndarray, draw: int) -> dict:
    H, target = field_from(series), isc(series)
    order = np.random.default_rng([seed, 5, draw]).permutation(N)
    return {
        "same subjects": (J, H, target),
        "permuted fibres": (scrambled(J, draw), H, target),
        "permuted couplings": (J, H[:, order], target),
    }


report(refit(table_1(series, draw=0), draw=0))

# %% [markdown]
# ## Beyond the paper: is the fit circular?
#
# The field was made from the very series whose ISC it then reproduces, as the paper's
# authors note. Three controls show what that is worth.
#
# **Random predictors.** Any slow time course overlaps the shared response by chance,
# and does so in every listener. So noise in place of the story still gives large
# t-values where ISC is high. The $r$ that this reaches is the floor for the paper's
# 0.80.


# %%
def random_field(series: np.ndarray, draw: int) -> np.ndarray:
    noise = np.random.default_rng([seed, 6, draw]).normal(size=P.shape)
    slow = bold.haemodynamic(noise, listeners.tr_s)
    return story.field(series, story.to_unit_range(slow))


def floor(series: np.ndarray, draw: int) -> dict:
    H, target = random_field(series, draw), isc(series)
    return {
        "random predictors": (J, H, target),
        "random predictors, permuted fibres": (scrambled(J, draw), H, target),
    }


report(refit(floor(series, draw=0), draw=0))

# %% [markdown]
# **Held-out subjects.** Build the field and fit $T^*$ on half of the subjects, and
# correlate with the ISC of the other half. Half a group gives a noisy map, so this $r$
# cannot be set beside the whole group's. Its match is the *split-half reliability* of
# the same halves: what you get with no model, by copying the first half's map.


# %%
def halves(kept: np.ndarray, draw: int, earlier: dict | None = None) -> dict:
    order = np.random.default_rng([seed, 7, draw]).permutation(len(series))
    first = order < len(series) / 2
    train, test = series[first & kept], series[~first & kept]
    if len(series) < 6 or min(len(train), len(test)) < 2:
        return {}
    setting = {"held-out subjects": (J, field_from(train), isc(train))}
    (found,) = refit(setting, draw, earlier).values()
    return {
        "held-out subjects": found | {"r": map_correlation(isc(test), found["map"])},
        "split-half reliability": {"r": map_correlation(isc(test), isc(train))},
    }


if len(series) < 6:
    job.skip("the held-out fit", "it needs six or more subjects, three for each half.")
report(halves(np.ones(len(series), bool), draw=0))

# %% [markdown]
# **Rest.** Run the whole fit on people who heard nothing. Any $r$ it reaches there is
# circularity alone.


# %%
def at_rest(absent: set) -> dict:
    kept = [who not in absent for who in listeners.resting_subjects.get(name, [])]
    if sum(kept) < 2:
        return {}
    resting = listeners.resting[name][kept, : len(H)]
    return {"resting subjects": (J, field_from(resting), isc(resting))}


if name not in listeners.resting:
    job.skip("the resting control", "this state has fewer than three resting runs.")
report(refit(at_rest(absent=set()), draw=0))

# %% [markdown]
# ## The size of the field sets the temperatures
#
# Only $J/T$ and $H/T$ enter the model. Where the field is much stronger than the
# fibres, $T^*$ simply grows with it, and the peak of $\chi$ sinks. To see that, we need
# the *landmarks* of the paper's Figs. 2–5 for any field. They start from the model
# without one.

# %%
near_tc = np.linspace(0.025, 2.5 * fitted["t_critical_rest"][0], 64)


def curves_in(H: np.ndarray, *draw: int) -> pd.DataFrame:
    curves = physics.thermodynamics(J, near_tc, H, 6, 0, [seed, 8, *draw])
    return curves.set_index("temperature", drop=False)


undriven = curves_in(0 * H)
tc_rest = physics.critical_temperature(undriven)
print(f"Without a field, Tc = {tc_rest:.2f}")


# %%
def landmarks(H: np.ndarray, best: dict, draw: int) -> dict:
    """From a field and its `best` fit."""
    curves = curves_in(H, draw)
    tc = physics.critical_temperature(curves)
    at_tc = metropolis(J, [tc], thinned(H), n_simulated, 10 * N, [seed, 9, draw])[0]
    change = curves["magnetisation"] - undriven["magnetisation"]
    hottest = max(60.0, 30 * H.std(axis=0).max())
    return {
        "t_star": best["t_star"],
        "t_rest": tc_rest,
        "peak": curves["susceptibility"][tc],
        "change_in_m": change[tc_rest],
        "at_edge": int(best["t_star"] > 0.8 * hottest),  # a fit to noise
        "tc": tc if tc > near_tc[2] else np.nan,
        "isc_excess": pd.Series(spin_isc(at_tc) - best["map"]).mean(),
    }


# %% [markdown]
# We scale the field up and down. The cross is the field of random predictors, whose
# t-values nothing has inflated.

# %%
fields = {f"× {scale:g}": scale * H for scale in (0.0625, 0.125, 0.25, 0.5, 1, 2)}
fields["random"] = random_field(series, 0)
fits = refit({key: (J, one, measured) for key, one in fields.items()}, draw=0)
scaled = pd.DataFrame(
    {"field": key, "field_sd": one.std(axis=0).mean(), **landmarks(one, fits[key], 0)}
    for key, one in fields.items()
)
job.table("field_scale", scaled, rows=0)

# %% tags=["display"]
figure = plots.field_scale({name: scaled}, job.colours)
job.show(figure, "field_scale", "T* and the peak of χ against the field's size.")

# %% [markdown]
# If the predictors are the shared response, the field is several times the size of the
# random one. $T^*$ and $T_c$ then describe our stand-in, and cannot test the paper.
#
# ## Repeat, and leave people out
#
# A verdict needs to know how much each number owes to the draw, and how much to these
# particular listeners. So we run every control for several draws, and again without
# each of up to ten groups of people, from the field onwards. The groups are the same in
# all states.
#
# With everyone present, each control gets all draws. With a group left out, only the
# held-out fit does, because it varies most from split to split. The other controls then
# get half as many draws, which saves time. A fit without a group uses the random numbers
# of the fit with everyone, and searches only near that one's temperature.

# %%
repeats = int(n_repeats or {"quick": 4, "paper": 20}[preset])


def trial(absent: set, draw: int, earlier: dict | None) -> tuple[dict, dict]:
    """The controls and the landmarks, without the `absent` subjects."""
    kept = np.array([who not in absent for who in listeners.subjects[name]])
    own, held_out = series[kept], halves(kept, draw, earlier)
    if (absent and 2 * draw >= repeats) or len(own) < 2:
        return held_out, {}
    settings = table_1(own, draw) | floor(own, draw)
    found = refit(settings, draw, earlier) | held_out
    found |= refit(at_rest(absent), draw)  # noise can fit best at any temperature
    if not saved["from_sound"]:  # the temperatures would describe our stand-in
        return found, {}
    return found, landmarks(field_from(own), found["same subjects"], draw)


here = {*listeners.subjects[name], *listeners.resting_subjects.get(name, [])}
groups = folds((who for own in listeners.subjects.values() for who in own), most=10)
absences = {-1: set()} | {i: group for i, group in enumerate(groups) if group & here}
print(f"{repeats} draws, with everyone and without each of {len(absences) - 1} groups")

# %% [markdown]
# The measured map is a mean over pairs, and a jackknife counts each pair's own noise
# twice (`09_test_responses`). We measure that excess on each pair's part in $r$, and
# `11_judge_fits` narrows its intervals by this factor. That is safe only if the
# predictors are the shared response. With independent ones, the narrowed intervals
# missed too often on planted listeners, so there the factor is 1.


# %% tags=["shared"]
def pair_factor(series: np.ndarray, simulated: np.ndarray) -> float:
    """The width of the interval for pairs, as a share of the jackknife's."""
    maps = np.ma.masked_invalid([isc(series), simulated])
    x, y = (one.anom() / one.std() for one in np.ma.mask_cols(maps))
    weights = (y - (x * y).mean() * x).filled(0)  # how each region's ISC moves r
    (parts,) = methods("ising/09_test_responses").pair_parts(series, weights[None])
    without = [np.nanmean(parts[kept][:, kept]) for kept in np.eye(len(parts)) == 0]
    for_pairs, usual = over_pairs(0, [parts]).high, from_left_out(0, without).high
    return for_pairs / usual if for_pairs < usual else 1.0


# %%
factor = 1.0 if saved["from_sound"] else pair_factor(series, at_star)
print(f"The intervals get {factor:.2f} of the jackknife's width.")

# %%
trials, with_everyone = [], {}
for left_out, absent in absences.items():
    for draw in range(repeats):
        found, marks = trial(absent, draw, with_everyone.get(draw))
        scores = {kind: one["r"] for kind, one in found.items()}
        trials.append({"left_out": left_out, "draw": draw, **scores, **marks})
        with_everyone.setdefault(draw, found)  # the first trials leave nobody out
job.table("trials", pd.DataFrame(trials).assign(pair_factor=factor), rows=3)

# %% [markdown]
# ## The controls, side by side
#
# The paper gives a spread for each row of its Table 1: the SD of $r$ when one subject
# at a time is left out of the measured ISC. We add it. Read the first row beside the
# random predictors, and the held-out row beside the split-half row.

# %%
without_one = [isc(np.delete(series, i, axis=0)) for i in range(len(series))]


def spread(simulated: np.ndarray) -> float:
    return np.std([map_correlation(one, simulated) for one in without_one])


each = [pair for found in with_everyone.values() for pair in found.items()]
controls = pd.DataFrame({"control": kind, **one} for kind, one in each)
in_table_1 = controls["control"].str.match("same|permuted")
controls["leave_one_out_sd"] = controls.loc[in_table_1, "map"].map(spread)
controls = controls[["control", "r", "leave_one_out_sd", "t_star"]]
job.table("controls", controls, rows=0)
means = controls.groupby("control", sort=False).mean()
job.display(means.reset_index(), "Means over draws")

# %% [markdown]
# ## Held-out time
#
# Predictors that are independent of the scans allow a harder test, which
# `07_predict_responses` explains. We fit on one half of the stimulus, and predict the
# course of the response in the other. Its null is the same test with the predictors
# shifted in time.

# %%
in_time = shifted_in_time = np.nan
if saved["from_sound"] and (parts := timing.two_parts(P, listeners.tr_s)):
    test, best = timing.TimeTest(story, parts, listeners.tr_s, seed), []
    for part, field in test.fields(series, P):
        target = isc(series[:, part])
        own = [seed, 10]
        T, _ = fitting.best_temperature(J, field, target, n_simulated, own, fresh=False)
        best.append(T)
    in_time = test.spins(series, P, J, best)
    nulls = [test.spins(series, one, J, best) for one in timing.shifted(P)]
    shifted_in_time = np.mean(nulls)
    print(f"r = {in_time:.3f}, and {shifted_in_time:z.3f} with shifted predictors")
else:
    needs = "`audio` or `predictors`, and halves with two volumes for each predictor"
    job.skip("held-out time", f"it needs {needs}.")

# %% [markdown]
# The study's `summary.csv` is the lesson's row for this state, with these scores added.

# %%
random = controls[controls["control"] == "random predictors"]
summary = fitted.loc[:, :"t_min"].assign(
    r_held_out=means["r"].get("held-out subjects"),
    r_split_half=means["r"].get("split-half reliability"),
    r_rest=means["r"].get("resting subjects"),
    r_random=means["r"]["random predictors"],
    t_star_random=random["t_star"].median(),
    **fitted.loc[:, "r_up_to_6":],
    r_held_out_time=in_time,
    r_held_out_time_null=shifted_in_time,
)
job.table("summary", summary)
job.finish()

# %% [markdown]
# ## In short
#
# - Temperatures scale with the field, so they mean nothing without the true predictors.
# - A good match on the subjects who made the field proves little: random predictors get
#   far too. Held-out subjects, beside the split-half reliability, show what the model
#   adds.

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), NeuroImage 223, 117367.
