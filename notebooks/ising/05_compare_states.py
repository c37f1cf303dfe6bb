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
# # The Ising model across levels of sedation
#
# - **Question.** Which of the paper's findings about the model hold, and how much of the fit survives on new
#   listeners?
# - **Paper.** Kandeepan et al. (2020), Figs. 2–5 and Table 1.
# - **Data.** The fits of `04_fit_temperature` for every state. Run alone, this notebook computes them first.
# - **Time.** 15 minutes to read, 4 minutes to run.
#
# The simulated cohort has a *planted* fall of its response with sedation. Only the public scans, which are the
# paper's own, can replicate anything.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
preset = "quick"  # "quick" or "paper"
seed = 0  # of the fits
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.results.claims import Estimate
from brainstates.steps.intervals import from_left_out

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import ising as plots
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import panels
from brainstates.results import listed, stack

job = Job("ising/05_compare_states", globals())
fits = {fit.key["state"]: fit for fit in job.gather("04_fit_temperature") if "summary" in fit.record["tables"]}
if not fits:
    job.stop("no state was fitted; 04_fit_temperature says why.")
summary = stack(fits.values(), "summary")
job.display(summary.filter(regex="^(state|n_subjects|t_critical|t_min|t_star|r_.*)$"), "Fits")
complete = [fit for fit in fits.values() if "trials" in fit.record["tables"]]  # an earlier release saved no trials

# %% [markdown]
# ## The critical temperature
#
# The resting curve depends on the connectome alone, so all states share it. The paper finds that the story lowers
# $T_c$, most in waking and least in deep sedation, and proposes $T_c$ as a measure of engagement. The axis of $\chi$
# is logarithmic here, because a strong field can shrink the peak a great deal.

# %% jupyter={"source_hidden": true}
# The first figure (click to unfold)
curves = {name: fit.table("thermodynamics") for name, fit in fits.items()}
shown = {"no field": next(iter(curves.values())).query("task == 'rest'")}
shown |= {name: curve.query("task != 'rest'") for name, curve in curves.items()}
critical = {"no field": summary["t_critical_rest"][0], **dict(zip(summary["state"], summary["t_critical"]))}
figure = plots.thermodynamics(shown, critical, job.colours)
job.show(figure, "thermodynamics", "Thermodynamic curves at rest and under stimulation (Fig. 2).")


# %% tags=["display"]
figure, ax = panels(height=2.4)
figure.set_figwidth(6)
ax.scatter(summary["state"], summary["t_critical"], c=summary["state"].map(job.colours), s=60, label="with the field")
ax.plot(summary["state"], summary["t_critical_rest"], "k--", marker="_", label="at rest")
ax.set(ylabel="Critical temperature", ylim=(0, 1.15 * max(critical.values())))
figure.legend(loc="outside right center")
job.show(figure, "critical", "The critical temperature by state (Fig. 3).")

# %% [markdown]
# ## The best temperature
#
# A curve with a clear dip pins $T^*$ down, and a flat one does not. A curve starts where most spins begin to move.
# The grey band is the range that the paper searched.

# %%
distances = {name: fit.table("distances") for name, fit in fits.items()}
job.show(
    plots.distances(distances, summary, job.colours),
    "distances",
    "Misfit between measured and simulated ISC against temperature (Fig. 4).",
)

# %% [markdown]
# Both temperatures follow the size of the field. Each line is a state's field, scaled up and down; the ring marks it as
# it is, and the cross marks the field of random predictors.

# %% tags=["display"]
if complete:
    figure = plots.field_scale({fit.key["state"]: fit.table("field_scale") for fit in complete}, job.colours)
    job.show(figure, "field_scale", "T* and the peak of χ against the size of the field.")

# %% [markdown]
# ## The maps
#
# At $T_c$ the simulated listeners agree far more widely than real ones, so that column runs off the colour scale. An
# empty dot there can be a frozen spin. At $T^*$ only the strongly driven regions are left.

# %% tags=["display"]
maps = {name: fit.table("maps") for name, fit in fits.items()}
columns = {"measured": "Measured", "at_t_star": "Model at T*", "at_t_critical": "Model at Tc"}
grid = {(name, title): table[column].to_numpy() for name, table in maps.items() for column, title in columns.items()}
centres = job.gather("02_measure_isc")[0].arrays("regions")["centres"]
limit = max(table[["measured", "at_t_star"]].max(axis=None) for table in maps.values())
job.show(
    brain_grid(centres, grid, "ISC", limit=limit), "maps", "Measured ISC, and the model's at T* and at Tc (Fig. 5)."
)

# %% [markdown]
# ## The controls
#
# The first three groups of dots are the paper's Table 1. The others are ours. A model that had learnt something about
# listening would beat random predictors, do about as well on held-out subjects as the split-half reliability, and do
# badly at rest.

# %%
controls = stack(fits.values(), "controls")
job.show(
    plots.controls(controls, job.colours),
    "controls",
    "The fit beside its controls (Table 1 and beyond). Each dot is one permutation or split.",
)
table_1 = controls.groupby(["control", "state"], sort=False).agg(
    r=("r", "mean"), sd_over_repeats=("r", "std"), leave_one_out_sd=("leave_one_out_sd", "mean")
)
job.table("table_1", table_1.reset_index(), rows=30)

# %% [markdown]
# ## Our results beside the paper's
#
# One state's fit is noisy, so a claim about all states is decided on their mean. Its interval has two parts: the
# jackknife's, from how far the mean moves when a group of people is left out of every state, and that of the draws.


# %% tags=["shared"]
def combined(values: pd.Series, weights: dict[str, float] | None = None) -> Estimate:
    """A weighted sum of states, by default their mean, from values by state, group left out (-1: none) and draw."""
    table = values.unstack("left_out")
    whole = table.pop(-1).dropna()
    states = whole.index.unique("state")
    weights = pd.Series(weights or dict.fromkeys(states, 1 / max(1, len(states))), dtype=float)
    if weights.empty or not weights.index.isin(states).all():
        return Estimate(np.nan, np.nan, np.nan)
    moved = table.sub(whole, axis=0).groupby("state").mean().loc[weights.index].dropna(axis=1, how="all")
    draws = (whole.unstack("state")[weights.index] @ weights).dropna()  # the states share a draw's random numbers
    return from_left_out(draws.mean(), weights @ moved.fillna(0), noise=np.nan_to_num(draws.sem()) ** 2)


# %% [markdown]
# Figs. 2–4 are about temperatures, which follow the size of the field. They can be tested only if the predictors come
# from the sound that the listeners heard. The maps and Table 1 depend on the field's pattern, and can be tried with any
# predictors. A strong field drowns the fibres, so we ask that they matter little in the weaker random field too.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def temperature_evidence(trials: pd.DataFrame) -> dict:
    steps = [("light", "awake"), ("deep", "light"), ("deep", "recovery")]
    return {
        "disorder": combined(trials["change_in_m"]),
        "lowers_tc": combined(trials["tc"] - trials["t_rest"]),
        "supercritical": combined(trials["t_star"].mask(trials["at_edge"] > 0) - 2 * trials["tc"]),
        "higher_at_tc": combined(trials["isc_excess"].where(trials["tc"].notna())),
    } | {f"tc_rises: {a} minus {b}": combined(trials["tc"], {a: 1, b: -1}) for a, b in steps}


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def map_evidence(trials: pd.DataFrame) -> dict:
    r, random = trials["same subjects"], trials["random predictors"]
    optional = trials.reindex(columns=["held-out subjects", "split-half reliability", "resting subjects"])
    z = {
        state: combined(np.arctanh(r), {state: 1}) for state in ("awake", "light", "deep", "recovery")
    }  # Fisher's scale
    return {f"map_{state}": Estimate(*np.tanh(one)) for state, one in z.items()} | {
        "fibres: in the field": combined(trials["permuted fibres"] - r),
        "fibres: in a random field": combined(trials["random predictors, permuted fibres"] - random),
        "couplings": combined(trials["permuted couplings"] - r / 2),
        "above_floor": combined(r - random),
        "held_out": combined(optional["held-out subjects"] - optional["split-half reliability"]),
        "rest": combined(optional["resting subjects"] - r / 2),
    }


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
job.show_criteria()
if len(complete) < len(fits):
    job.stop("the verdicts need intervals, which these fits lack. Run 04_fit_temperature again.")
trials, s = stack(complete, "trials").set_index(["state", "left_out", "draw"]), summary.set_index("state")
evidence = map_evidence(trials) | (temperature_evidence(trials) if "tc" in trials else {})
notes = {f"map_{k}": f"random predictors give {r:.2f}" for k, r in s["r_random"].items() if f"map_{k}" in evidence}
job.judge(evidence, **notes)

# %% [markdown]
# Last, how far do our departures from the paper move the result?

# %% jupyter={"source_hidden": true}
# The numbers and intervals behind the claims (click to unfold)
short, temperatures = table_1["r"]["same subjects"], s[["t_star", "t_star_random", "t_star_scaled"]]
as_is, random, scaled = (f"{column.min():.1f} to {column.max():.1f}" for _, column in temperatures.items())
job.effect("predictors", f"T* is {as_is} with the {s['predictors'].iloc[0]}, and {random} with random predictors")
job.effect("normalised", f"T* is {as_is}, and {scaled} after dividing each map by its maximum")
job.effect("grid", f"Mean r is {s['r_in_sample'].mean():.2f}, and {s['r_up_to_6'].mean():.2f} within the paper's range")
job.effect("sweeps", f"Mean r is {short.mean():.2f}, and {s['r_in_sample'].mean():.2f} in the full fit ({preset})")
job.finish()

# %% [markdown]
# **On the public scans**, agreement about the model counts as `consistent` and not as `replicated`: the scans are the
# paper's, but the predictors and the connectome are not. Where ISC is weak the misfit curve is flat, so $T^*$ and $r$
# change from one draw to the next, and that state's interval is wide.
#
# ## In short
#
# - The couplings to the story carry the fit. The fibres add little at $T^*$.
# - $T_c$ and $T^*$ follow the size of the field, so only the true story can test them.
#
# ## Exercises
#
# **1.** Compare the height of the peak of $\chi$ between states. Would it be a steadier marker than its position?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(listed(pd.Series({name: curve["susceptibility"].max() for name, curve in shown.items()})))
print("The height falls as the field grows, so it mostly repeats what the size of the t-values says.")

# %% [markdown]
# **2.** How wide is the range of temperatures whose misfit is within 0.05 of the best? Do the states' ranges overlap?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for name, curve in distances.items():
    near = curve.loc[curve["ks_isc"] <= curve["ks_isc"].min() + 0.05, "temperature"]
    print(f"{name}: {near.min():.1f} to {near.max():.1f}")

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), NeuroImage 223, 117367.
