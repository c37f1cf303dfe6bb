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
# - **Question.** If a scan really came from the model, would the fit return its connections and its parameters?
# - **Paper.** This goes beyond Zonca et al. (2025), whose biomarkers assume that it would.
# - **Data.** Scans simulated by the models themselves. This is the most favourable case: real brains are not AHP
#   networks.
# - **Time.** 15 minutes to read, 45 s to run.
#
# You will plant a network with a one-way link, and then twelve sets of node parameters, and hand the fit of
# `04_fit_scan` nothing but the signals.

# %% tags=["parameters"]
preset = "quick"  # the fit's size, as in 04_fit_scan
seed = 0  # of the planted values and the noise
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd


from brainstates.job import Job

from brainstates.plots.latent_models import LABELS
from brainstates.plots.style import panels, signed_matrix
from brainstates.steps.latent import MODELS, simulate_bold

job = Job("latent_models/07_recover_parameters", globals())
nodes, tools = job.borrow("03_simulate_models"), job.borrow("04_fit_scan")  # their functions
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The connections
#
# Six nodes: two pairs that excite each other, one pair that inhibits, and a link from node 1 to node 4 with nothing
# in return. We give the descent the true node parameters and the FC of 2,048 scans, so that only the method is on
# trial and not the noise. It starts from the FC, which is symmetric. Only the lagged FC can tell it which way the
# link runs.

# %%
pattern = np.zeros((6, 6))
pattern[[0, 1, 2, 3], [1, 0, 3, 2]], pattern[[4, 5], [5, 4]], pattern[3, 0] = 0.6, -0.3, 1
f, off = np.full(6, 0.04), ~np.eye(6, dtype=bool)
cases = {
    "hopf": (0.2 * pattern, [-0.3, 0.1], 0.03),
    "ahp": (4 * pattern + np.eye(6), [3, 0.1, 0.9, -30, 10, 0.25], 0.5),
}
# %%
found, rows = {}, []
for name, (planted, p, rate) in cases.items():
    target = tools.model_connectivity((MODELS[name], planted, f), p, rng, runs=2048)
    rates = rate * np.repeat([1, 0.3, 0.1], 200)  # ever smaller steps, so that the simulations' own noise averages out
    C = found[name] = tools.descend((MODELS[name], target[0], f), target, p, rates, rng, enough=1)[1]
    r = np.corrcoef(C[off], pattern[off])[0, 1]
    rows.append(dict(model=name, r=r, planted=planted[3, 0], forward=C[3, 0], backward=C[0, 3]))
links = pd.DataFrame(rows)
job.table("planted_gec", links)

# %%
figure, axes = panels(1, 4, 2.5)
for pair, (name, C) in zip(axes.reshape(2, 2), found.items()):
    for ax, matrix, title in zip(pair, [cases[name][0], C], ["planted", "fitted"]):
        image = signed_matrix(ax, matrix * off, cases[name][0].max(), extent=(0.5, 6.5, 6.5, 0.5))
        ax.set(title=f"{name}, {title}", xlabel="From node", ylabel="To node")
    figure.colorbar(image, ax=pair, label="Coupling", shrink=0.7)
job.show(figure, "planted_gec", "Planted and fitted connections, without the diagonal.")

# %% [markdown]
# The one-way link is the cell in row 4, column 1. Its mirror cell should be near zero.
#
# ## The node parameters
#
# Now each simulated person has 15 nodes, their own random connections, and six parameters drawn from the paper's
# ranges. We fit one scan of 500 s, as for a real person. As a kinder test, we also run only the search, with the true
# connections and frequencies given.

# %%
model, names = MODELS["ahp"], list(MODELS["ahp"].ranges)
low, high = np.array(list(model.ranges.values())).T
rows, shares = [], []
for person in range(12):
    loadings = rng.normal(size=(15, 3))
    C, f, planted = np.corrcoef(loadings) * 1.5, rng.uniform(0.03, 0.05, 15), rng.uniform(low, high)
    scan = simulate_bold(model, C, f, planted, [seed, person], 500)[0].astype(float)
    given = (low + high) / 2
    for width in (1, 0.4):
        given, _ = tools.search((model, C, f), np.corrcoef(scan.T), given, width, (40, 6), rng)
    whole = tools.fit(model, scan, preset, rng)["p"]
    rows.append(
        pd.DataFrame(dict(person=person, parameter=names, planted=planted, whole_fit=whole, connections_given=given))
    )
    shares.append(nodes.phase_shares(C, f, planted, seed))
recovery = pd.concat(rows, ignore_index=True)
job.table("recovery", recovery, rows=0)

# %%
figure, axes = panels(2, 3, 2.7)
agreement = {}
for ax, (name, own) in zip(axes.flat, recovery.groupby("parameter", sort=False)):
    agreement[name] = own[["whole_fit", "connections_given"]].corrwith(own["planted"], method="spearman").to_dict()
    for (column, rho), marker in zip(agreement[name].items(), "ox"):
        ax.plot(own["planted"], own[column], marker, label=column.replace("_", " "))
    ax.plot(model.ranges[name], model.ranges[name], color="0.7", lw=1)
    ax.set(xlabel=f"Planted: {LABELS[name]}", ylabel="Fitted")
    ax.set_title("ρ = {:.2f} and {:.2f}".format(*agreement[name].values()))
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
job.show(figure, "recovery", "Fitted against planted AHP parameters. A recovered one follows the grey line.")


# %%
phases = pd.DataFrame(shares, columns=["fast", "medium_ahp", "slow_ahp"])
job.table("phases", phases.agg(["mean", "min", "max"]).rename_axis("over_people").reset_index())

# %% [markdown]
# There are reasons to expect little. $T_h$ and the medium rate act only in the medium phase: the table shows how much
# time that is. A node with $Y_{eq}$ near 0.5 can stay in it, and others never enter it. $X_{eq}$ and $Y_{eq}$ enter
# mostly as the product $x y C$, so a change in either can be made up by the connections, which are fitted too. And
# correlations do not see the size of a signal, which is most of what $\sigma$ sets.
#
# ## Verdict
#
# The connections are recovered if they correlate with the planted ones at 0.9 or more, and the backward link is under
# a third of the forward one. A parameter is recovered if its rank correlation after the whole fit is 0.7 or more,
# which twelve random pairs reach less than once in a hundred tries.

# %%
for row in links.itertuples():
    job.claim(
        f"Eq. 5 recovers a planted GEC and its direction ({row.model})",
        published="assumed",
        ours=f"r = {row.r:.2f}; forward {row.forward:.2f}, backward {row.backward:.2f}",
        agrees=row.r >= 0.9 and abs(row.backward) < row.forward / 3,
    )
for name, rho in agreement.items():
    job.claim(
        f"The fit recovers a planted {name}",
        published="assumed",
        ours=f"ρ = {rho['whole_fit']:.2f}; {rho['connections_given']:.2f} with the connections given",
        agrees=rho["whole_fit"] >= 0.7,
    )
job.show_claims()
job.finish()

# %% [markdown]
# ## In short
#
# - Lagged correlations can give a connection its direction, when there is much data.
# - Before you read a fitted parameter as a biomarker, check that the fit can find a planted one.
#
# ## Exercises
#
# **1.** Simulate the last person with $T_h = -50$ and with $T_h = -10$, on the same noise. How much do the scans
# differ?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
ends = [simulate_bold(model, C, f, np.where(np.arange(6) == 3, t_h, planted), seed)[0] for t_h in (-50, -10)]
print(f"Largest difference: {np.abs(ends[0] - ends[1]).max() / ends[0].std():.2g} SD")

# %% [markdown]
# **2.** Halve $X_{eq}$ and double the connections. How alike are the two FC matrices?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
pair = [tools.model_connectivity((model, k * C, f), [2, 0.14 / k, *planted[2:]], rng, 64)[0] for k in (1, 2)]
print(f"SSIM {tools.ssim(*pair):.2f}, for parameters at opposite ends of their range.")
