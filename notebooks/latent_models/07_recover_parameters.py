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
# # Can the fit find what we planted?
#
# - **Question.** If a scan really came from the model, would the fit return its
#   connections and its parameters?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** This goes beyond Zonca et al. (2025), whose biomarkers assume that it
#   would.
# - **Data.** Scans simulated by the models themselves. This is the most favourable
#   case: real brains are not AHP networks.
# - **Time.** 15 minutes to read, 2 minutes to run; 15 at the `paper` preset.
#
# You will plant a network with a one-way link, and then many sets of node parameters,
# and hand the fit of `04_fit_scan` nothing but the signals.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: preset, seed, out (click to unfold)
preset = "quick"  # the fit's size, as in 04_fit_scan
schedule = "race"  # at "paper": poor candidates drop out early; or the paper's "exact"
seed = 0  # of the planted values and the noise
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of, rank_correlation

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.latent_models import LABELS
from brainstates.plots.style import panels, signed_matrix
from brainstates.steps.latent import MODELS, simulate_bold

job = Job("latent_models/07_recover_parameters", globals())
nodes, tools = job.borrow("03_simulate_models"), job.borrow("04_fit_scan")
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The connections
#
# Six nodes: two pairs that excite each other, one pair that inhibits, and a link from
# node 1 to node 4 with nothing in return. We give the descent the true node parameters
# and the FC of 2,048 scans, so that only the method is on trial and not the noise. It
# starts from the FC, which is symmetric. Only the lagged FC can tell it which way the
# link runs. We repeat this four times, on new noise.

# %%
pattern = np.zeros((6, 6))
pattern[[0, 1, 2, 3], [1, 0, 3, 2]] = 0.6
pattern[[4, 5], [5, 4]] = -0.3
pattern[3, 0] = 1
off = ~np.eye(6, dtype=bool)
cases = {
    "hopf": (0.2 * pattern, [-0.3, 0.1], 0.03),
    "ahp": (4 * pattern + np.eye(6), [3, 0.1, 0.9, -30, 10, 0.25], 0.5),
}

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
figure = glance.images({"Planted": pattern}, "Node", "Connection (a.u.)")
job.show(figure, "opening", "The connections that the fit must find.")

# %% [markdown]
# Three pairs of nodes are linked both ways, one of them negatively. A single link runs
# one way only, from node 1 to node 4.

# %%
job.rewind(rng, "links")  # the same draws if this cell runs again
found, rows = {}, []
for name, (planted, p, rate) in cases.items():
    model, f = MODELS[name], MODELS[name].pace(np.full(6, 0.043))
    # Steps that shrink, so that the simulations' own noise averages out.
    rates = rate * np.repeat([1, 0.3, 0.1], 150)
    if preset == "paper":
        rates = np.full(6000, 0.01)
    for repeat in range(4):
        target = tools.model_connectivity((model, planted, f), p, rng, runs=2048)
        start = model, target[0], f
        _, C, _ = tools.descend(start, target, p, rates, rng, enough=1)
        found[name], r = C, np.corrcoef(C[off], pattern[off])[0, 1]
        one_way = dict(planted=planted[3, 0], forward=C[3, 0], backward=C[0, 3])
        rows.append(dict(model=name, r=r, **one_way))
links = pd.DataFrame(rows)
job.table("planted_gec", links.groupby("model", sort=False, as_index=False).mean())

# %%
figure, axes = panels(1, 4, 2.5)
for pair, (name, C) in zip(axes.reshape(2, 2), found.items()):
    for ax, matrix, title in zip(pair, [cases[name][0], C], ["planted", "fitted"]):
        limit, extent = cases[name][0].max(), (0.5, 6.5, 6.5, 0.5)
        image = signed_matrix(ax, matrix * off, limit, extent=extent)
        ax.set(title=f"{name}, {title}", xlabel="From node", ylabel="To node")
    figure.colorbar(image, ax=pair, label="Coupling", shrink=0.7)
job.show(figure, "planted_gec", "Planted and fitted connections, without the diagonal.")

# %% [markdown]
# The one-way link is the cell in row 4, column 1. Its mirror cell should be near zero.
# An AHP node passes a signal on within 0.04 s, which leaves little trace at a lag of
# 6 s.
#
# ## The node parameters
#
# Now we simulate 200 people with a scan of 500 s each. They share one network of 15
# nodes, whose links are about as strong as fitted ones, and each has six parameters
# drawn from the paper's ranges.

# %%
job.rewind(rng, "people")
model, names = MODELS["ahp"], list(MODELS["ahp"].ranges)
low, high = np.array(list(model.ranges.values())).T
C = 2 * np.corrcoef(np.random.default_rng(0).normal(size=(15, 15)))
f = model.pace(np.full(15, 0.043))
truth = rng.uniform(low, high, (200, 6))
scans = simulate_bold(model, C, f, truth, seed, 500, filtered=False).astype(float)
assert np.isfinite(scans).all()
print("scans:", scans.shape, "(people, volumes, nodes)")

# %% [markdown]
# First the kindest test: the search alone, with the true connections given. It gets the
# size of the paper's first round, 4,000 candidates with 16 runs each. The people share
# a network, so the candidates need simulating only once. Then the whole fit, as for a
# real person, on the first 24.

# %%
job.rewind(rng, "candidates")
candidates, bank = rng.uniform(low, high, (4000, 6)), []
for some in np.split(candidates, 160):
    copies = np.repeat(some, 16, axis=0)
    runs = simulate_bold(model, C, f, copies, rng.integers(2**62), filtered=False)
    fcs = tools.connectivity(runs)[:, 0]
    bank.extend(fcs.reshape(len(some), 16, 15, 15).mean(axis=1))
given = [
    candidates[np.nanargmax(tools.ssim(np.array(bank), np.corrcoef(scan.T)))]
    for scan in scans
]

# %%
job.rewind(rng, "whole fits")
whole = [tools.fit(model, scan, preset, rng, schedule)["p"] for scan in scans[:24]]
columns = {"planted": truth, "whole_fit": whole, "connections_given": given}
long = {k: pd.DataFrame(values, columns=names).stack() for k, values in columns.items()}
recovery = pd.DataFrame(long).rename_axis(["person", "parameter"]).reset_index()
job.table("recovery", recovery, rows=6)

# %%
figure, axes = panels(2, 3, 2.7)
for ax, name in zip(axes.flat, names):
    own = recovery[recovery["parameter"] == name]
    x, fitted = own["planted"], own[["connections_given", "whole_fit"]]
    ax.plot(x, own["connections_given"], ".", c="0.6", ms=4, label="connections given")
    ax.plot(x, own["whole_fit"], "o", label="whole fit")
    ax.plot(model.ranges[name], model.ranges[name], color="k", lw=0.7)
    rho = fitted.corrwith(x, method="spearman")
    ax.set(xlabel=f"Planted: {LABELS[name]}", ylabel="Fitted")
    ax.set_title("ρ = {:z.2f} given, {:z.2f} whole".format(*rho))
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption = "Fitted against planted AHP parameters. A recovered one follows the line."
job.show(figure, "recovery", caption)

# %%
shares = [nodes.phase_shares(C, f, p, seed) for p in truth[:40]]
phases = pd.DataFrame(shares, columns=["fast", "medium_ahp", "slow_ahp"])
spread = phases.agg(["mean", "min", "max"]).rename_axis("over_people")
job.table("phases", spread.reset_index())

# %% [markdown]
# There are reasons to expect little. $T_h$ and the medium rate act only in the medium
# phase: the table shows how much time that is. A node with $Y_{eq}$ near 0.5 can stay
# in it, and others never enter it. $X_{eq}$ and $Y_{eq}$ enter mostly as the product
# $x y C$, so a change in either can be made up by the connections, which are fitted
# too. And correlations do not see the size of a signal, which is most of what $\sigma$
# sets.
#
# ## Verdicts
#
# These questions are ours, and the answers describe the method on these simulations.
# Where the whole fit or the descent fails at the `quick` preset, the verdict is
# `untested`: a small search says nothing about the paper's.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def recovery_evidence(links: pd.DataFrame, recovery: pd.DataFrame) -> dict:
    found = {}
    for model, own in links.groupby("model"):
        found[f"links_{model}"] = mean_of(own["r"])
        one_way = (own["forward"] - own["backward"]) / own["planted"]
        found[f"direction_{model}"] = mean_of(one_way)
    for name, own in recovery.groupby("parameter"):
        for key, column in {"given": "connections_given", "whole": "whole_fit"}.items():
            both = own[["planted", column]].dropna()
            found[f"{key}_{name}"] = rank_correlation(*both.T.to_numpy())
    return found


# %%
job.show_criteria()
job.judge(recovery_evidence(links, recovery))
job.finish()

# %% [markdown]
# ## In short
#
# - Lagged correlations can give a connection its direction only if the nodes are slow
#   enough to show a lag.
# - Before you read a fitted parameter as a biomarker, check that the fit can find a
#   planted one.
#
# ## Exercises
#
# **1.** Simulate the last person with $T_h = -50$ and with $T_h = -10$, on the same
# noise. How much do the scans differ?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
planted = truth[-1]
ends = [
    simulate_bold(model, C, f, np.where(np.arange(6) == 3, t_h, planted), seed)[0]
    for t_h in (-50, -10)
]
print(f"Largest difference: {np.abs(ends[0] - ends[1]).max() / ends[0].std():.2g} SD")

# %% [markdown]
# **2.** Halve $X_{eq}$ and double the connections. How alike are the two FC matrices?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")
pair = [
    tools.model_connectivity((model, k * C, f), [2, 0.14 / k, *planted[2:]], rng, 64)[0]
    for k in (1, 2)
]
print(f"SSIM {tools.ssim(*pair):.2f}, for parameters at opposite ends of their range.")
