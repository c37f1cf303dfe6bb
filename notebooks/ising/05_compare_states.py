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
# - **Time.** 15 minutes to read, 50 s to run.
#
# The simulated cohort has a *planted* fall of its response with sedation. Only the public scans, which are the
# paper's own, can replicate anything.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
preset = "quick"  # "quick" or "paper"
seed = 0  # of the fits
out = ""  # folder of a batch to read from and write to; empty: compute here

# %%
import numpy as np
import pandas as pd

from brainstates.job import Job
from brainstates.plots import ising as plots
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import panels
from brainstates.results import stack

job = Job("ising/05_compare_states", globals())
fits = {fit.key["state"]: fit for fit in job.gather("04_fit_temperature") if "summary" in fit.record["tables"]}
if not fits:
    job.stop("no state was fitted; 04_fit_temperature says why.")
summary = stack(fits.values(), "summary")
job.display(summary.filter(regex="^(state|n_subjects|t_critical|t_min|t_star|r_.*)$"), "Fits")

# %% [markdown]
# ## The critical temperature
#
# The resting curve depends on the connectome alone, so all states share it. The paper finds that the story lowers
# $T_c$, most in waking and least in deep sedation, and proposes $T_c$ as a measure of engagement. The axis of $\chi$
# is logarithmic here, because a strong field can shrink the peak a great deal.

# %%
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
# The first three groups of dots are the paper's Table 1. The last three are ours. A model that had learnt something
# about listening would do about as well on held-out subjects as the split-half reliability, and badly at rest.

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
# The criteria:
#
# - **Fig. 2:** the field lowers the magnetisation at the resting $T_c$, and the energy, in every state.
# - **Fig. 3:** in every state $\chi$ has a peak, below the resting $T_c$; and it rises from awake to light to deep,
#   and falls again in recovery.
# - **Fig. 4:** $T^*$ is over twice $T_c$ in every state, and not at the grid's edge.
# - **Fig. 5:** the model's mean ISC is higher at $T_c$ than at $T^*$; and a state's $r$ is no more than 0.15 below
#   the paper's.
# - **Table 1:** permuted fibres change $r$ by under 0.1, and permuted couplings leave $|r|$ under 0.2, on average in
#   every state.
# - **Not circular:** in every state the held-out $r$ is at least half of the in-sample $r$; and the resting $r$ is
#   under half of it.


# %%
def listed(values: pd.Series) -> str:
    return ", ".join(f"{name} {value:.2f}" for name, value in values.items())


s, r = summary.set_index("state"), table_1["r"]
published = {"awake": 0.80, "light": 0.87, "deep": 0.61, "recovery": 0.83}
change = pd.DataFrame()
for name, curve in curves.items():
    at_tc = curve[np.isclose(curve["temperature"], s["t_critical_rest"][name])]
    at_tc = at_tc.set_index("task")[["magnetisation", "energy"]]
    change[name] = at_tc.loc["stimulus"] - at_tc.loc["rest"]


# %%
job.claim(
    "Fig. 2: the stimulus is a source of disorder",
    published="lower magnetisation and energy",
    ours=f"change in M: {listed(change.loc['magnetisation'])}",
    agrees=(change < 0).all(axis=None),
    kind="empirical",
)
tc = s["t_critical"]
job.claim(
    "Fig. 3: the stimulus lowers Tc",
    published="below the resting value",
    ours=f"{listed(tc)}; rest {s['t_critical_rest'].iloc[0]:.2f}; no peak in {(~s['has_peak']).sum()} state(s)",
    agrees=((tc < s["t_critical_rest"]) & s["has_peak"]).all(),
    kind="empirical",
)

# %%
ordered = tc["awake"] < tc["light"] < tc["deep"] > tc["recovery"] if set(published) <= set(s.index) else None
job.claim(
    "Fig. 3: Tc rises with sedation",
    published="awake < light < deep > recovery",
    ours=listed(tc),
    agrees=ordered,
    needs="real recordings in the paper's four states",
    kind="empirical",
)
job.claim(
    "Fig. 4: the best fit is far above Tc",
    published="T* above Tc, and at most 6",
    ours=f"T*: {listed(s['t_star'])}",
    agrees=((s["t_star"] > 2 * tc) & ~s["t_star_at_edge"]).all(),
    kind="empirical",
)

# %%
excess = pd.Series({name: fit.table("maps").eval("at_t_critical - at_t_star").mean() for name, fit in fits.items()})
job.claim(
    "Fig. 5: ISC is higher at Tc than at T*",
    published="higher",
    ours=f"by {listed(excess)}",
    agrees=(excess > 0).all(),
    kind="empirical",
)
for name, value in published.items():
    ours = s["r_in_sample"].get(name)
    job.claim(
        f"Fig. 5: the model's map matches the measured one, {name}",
        published=f"r = {value:.2f}",
        ours="" if ours is None else f"r = {ours:.2f}",
        agrees=None if ours is None else ours >= value - 0.15,
        needs=f"a state named {name}",
    )

# %%
job.claim(
    "Table 1: permuting the fibres changes little",
    published="0.78, 0.87, 0.58, 0.78",
    ours=listed(r["permuted fibres"]),
    agrees=((r["permuted fibres"] - r["same subjects"]).abs() < 0.1).all(),
)
job.claim(
    "Table 1: permuting the couplings destroys the fit",
    published="−0.06, 0.07, −0.10, 0.11",
    ours=listed(r["permuted couplings"]),
    agrees=(r["permuted couplings"].abs() < 0.2).all(),
)

# %%
held_out, at_rest = s["r_held_out"].dropna(), s["r_rest"].dropna()
job.claim(
    "The fit carries over to held-out subjects",
    published="not tested",
    ours=f"{listed(held_out)} (split-half: {listed(s['r_split_half'].dropna())})",
    agrees=(held_out >= s["r_in_sample"][held_out.index] / 2).all() if len(held_out) else None,
    needs="six or more subjects in a state",
)
job.claim(
    "The fit fails on resting subjects, as it should",
    published="not tested",
    ours=listed(at_rest),
    agrees=(at_rest < s["r_in_sample"][at_rest.index] / 2).all() if len(at_rest) else None,
    needs="resting runs",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If permuting the fibres seems to matter in one state**, look at its misfit curve. Where ISC is weak the curve is
# flat, so $T^*$ and $r$ change from one fit to the next.
#
# **If rows differ on the public scans**, bear in mind what is not the paper's: 7 to 11 listeners and not 17, another
# connectome, and predictors from the shared response in place of the story. The t-values, and so the field, are
# several times stronger than the fibres. They pin the spins, and what remains of the peak of $\chi$ comes from the
# few regions that the field happens to leave free. Its position is then no stable property of a state. Exercise 1 of
# the last notebook shows the other side of this: at $T^*$ the fibres can go altogether.
#
# ## In short
#
# - The couplings to the story carry the fit. The fibres add little at $T^*$.
# - $T_c$ can mark a state only where the susceptibility still has a clear peak.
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
