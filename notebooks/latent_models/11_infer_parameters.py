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
# # Each scan's parameters, with error bars
#
# - **Question.** What do the real scans say about the node parameters, and could the
#   models have made them at all?
# - **Paper.** This goes beyond Zonca et al. (2025), and revisits the clusters of their
#   Fig. 5.
# - **Data.** The scans of `02_encode_scans`, and the estimator of `10_train_estimator`.
# - **Time.** 10 minutes to read. Seconds to run with a saved `estimator`; 2 minutes if
#   it must be trained first.
#
# A network answers whatever it is shown. If a scan is unlike every simulation that it
# was trained on, the answer means nothing, however narrow. So you will first check each
# scan, and only then read its posterior.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
encoder = ""  # an encoder.npz of an earlier run, to use without training
estimator = ""  # the estimator.npz of an earlier run, to use without training
ahp_tau = "sef50"  # the AHP node's τ: SEF50 in s, as the authors code it; or "inverse"
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # of the estimator
seed = 0  # of all random numbers
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from brainstates.steps.intervals import mean_of, share
from brainstates.steps.posterior import quantiles

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import posterior as plots
from brainstates.plots.style import panels
from brainstates.steps.latent import MODELS
from brainstates.steps.posterior import load_estimators

job = Job("latent_models/11_infer_parameters", globals())
(trained,), (encoded,) = job.gather("10_train_estimator"), job.gather("02_encode_scans")
tools = job.borrow("10_train_estimator")
if not (trained.folder / "estimator.npz").is_file():
    job.stop("there is no estimator; 10_train_estimator says why.")
keys = encoded.table("encoding")[["subject", "state", "session", "task"]]
saved = encoded.arrays("scans")
scans = [saved[f"latent_{i}"] for i in keys.index]
basis = tools.settings(scans[0].shape[1], ahp_tau)
estimators = load_estimators(trained.folder / "estimator.npz", basis)
x = np.vstack([tools.summaries(scan[None]) for scan in scans])
print(f"{job.label}: {x.shape} (scans, summaries)")

# %% tags=["display"]
figure = glance.images({job.row.label: scans[0]}, "Node", "Activity (a.u.)", 2.0)
job.show(figure, "opening", "The first scan.")

# %% [markdown]
# The estimator does not see these traces. It sees a few *summaries* of them, such as
# the share of power in each band. From those it returns a *posterior* for each
# parameter: how probable each value is, now that the scan is known. The *prior* is the
# same before the scan, and is flat over the paper's range.
#
# ## Could the model have made this scan?
#
# We hold each scan against the simulations of about its length, in two ways. Does any
# one summary lie far out? And is the scan more isolated than its nearest simulations
# are (the local outlier factor)? The simulations themselves give the p-value of each. A
# scan with p < 0.01, corrected for the two, is *outside the model*. The figure shows
# where the scans lie for each single summary, in SDs of the simulations.

# %%
typicality = {name: one.typicality(x) for name, one in estimators.items()}
for name, p in typicality.items():
    print(f"{name}: {(p >= 0.01).sum()} of {len(p)} scans are within the model")

# %% tags=["display"]
NAMES = [f"power from {hz} mHz" for hz in (0, 15, 25, 35, 50, 65, 80, 100)]
NAMES += ["spread of paces", "mean |FC|", "largest mode", "smallest mode"]
NAMES += ["lagged asymmetry", "skewness", "kurtosis"]
figure, axes = panels(1, 2, 3.8, sharey=True)
for ax, (name, one) in zip(axes, estimators.items()):
    known = one.examples[np.abs(one.examples[:, -1] - np.median(x[:, -1])) < 0.4, :-1]
    simulated = (known - known.mean(axis=0)) / known.std(axis=0)
    real = (x[:, :-1] - known.mean(axis=0)) / known.std(axis=0)
    low, high = np.quantile(simulated, [0.005, 0.995], axis=0)
    ax.hlines(range(15), low, high, "0.85", lw=7, label="99% of the simulations")
    rows = np.tile(range(15), len(real))
    ax.plot(real.ravel(), rows, "|", color="#0072B2", label="scans")
    ax.set_yticks(range(15), NAMES)
    ax.set(title=name, xlabel="SDs from the simulations' mean", ylim=(14.7, -0.7))
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption = "The scans' summaries among those of each model's simulations."
job.show(figure, "typicality", caption)

# %% [markdown]
# A row with marks beyond its grey bar names what the model gets wrong. A scan can also
# be outside although every single summary is usual, if their *combination* never
# occurs.
#
# ## The posteriors

# %%
# The last parameter is `unused`, and is left out.
posteriors = {name: one.posterior(x)[:, :-1] for name, one in estimators.items()}
parts = []
for name, posterior in posteriors.items():
    for i, (key, (low, high)) in enumerate(MODELS[name].ranges.items()):
        own = keys.assign(model=name, parameter=key)
        for column, level in {"median": 0.5, "low": 0.05, "high": 0.95}.items():
            own[column] = low + (high - low) * quantiles(posterior[:, i], level)
        own["width"] = (own["high"] - own["low"]) / (0.9 * (high - low))
        own["typicality"] = typicality[name]
        parts.append(own.assign(within_model=typicality[name] >= 0.01))
table = pd.concat(parts, ignore_index=True)
job.table("posteriors", table, metadata=True, rows=4)
job.arrays("posteriors", **posteriors)
if not table["within_model"].all():
    why = "the scan is outside the model and they mean nothing."
    job.skip("the reading of some posteriors", f"where `within_model` is False, {why}")

# %% tags=["display"]
ranges = {name: model.ranges for name, model in MODELS.items()}
figure = plots.intervals(table, job.colours, ranges)
caption = "Each scan's median and 90% interval, on the whole range of each parameter."
job.show(figure, "posteriors", caption)

# %% [markdown]
# A line that spans its panel says that the scan does not determine that parameter.
# Trust no grey line, however short.
#
# ## Do the clusters survive?
#
# The paper clusters one value of each AHP parameter for each person. Any draw from a
# person's posterior is as plausible as another. So we draw twice, cluster both as in
# `06_cluster_parameters`, and compare. Clusters that belong to the people would be the
# same both times. Each repeat takes four fifths of the scans that are within the model.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def draws_agree(
    posterior: np.ndarray,
    cluster: Callable,
    rng: np.random.Generator,
    repeats: int = 10,
) -> list[float]:
    found = []
    for _ in range(repeats):
        some = rng.permutation(posterior)[: max(8, 4 * len(posterior) // 5)]
        a, b = (cluster(quantiles(some, rng.random(some.shape[:2]))) for _ in range(2))
        # Where there are no clusters, none survive.
        found.append(adjusted_rand_score(a, b) if min(a.max(), b.max()) > 0 else 0.0)
    return found


def inference_evidence(within: dict[str, np.ndarray], agreement: list[float]) -> dict:
    evidence = {name: share(flags) for name, flags in within.items()}
    return evidence | {"clusters": mean_of(agreement)}


# %%
usable, agreement = posteriors["ahp"][typicality["ahp"] >= 0.01], []
if len(usable) >= 8:
    cluster = job.borrow("06_cluster_parameters").cluster
    rng = np.random.default_rng(seed)
    agreement = draws_agree(usable, lambda p: cluster(p, seed)[1].labels_, rng)
    draws = pd.DataFrame({"n_scans": len(usable), "rand_index": agreement})
    job.table("posterior_clusters", draws, rows=3)
else:
    why = f"they need eight scans within the AHP model, and there are {len(usable)}."
    job.skip("the clusters", why)

# %% [markdown]
# ## Verdicts
#
# These are our own questions. Each person counts once, with their first scan.

# %%
job.show_criteria()
once = ~keys["subject"].duplicated().to_numpy()
notes = {k: f"{(p >= 0.01).sum()} of all {len(p)} scans" for k, p in typicality.items()}
within = {name: p[once] >= 0.01 for name, p in typicality.items()}
job.judge(inference_evidence(within, agreement), **notes)
job.finish()

# %% [markdown]
# **If scans are outside**, the cause may be the node model, or our prior for its
# connections. A model can fit a scan's FC well and still be outside, because the
# summaries also describe its spectrum, which the paper's fit hardly looks at. **If they
# are within**, that does not show the model to be right. The prior is wide, and
# band-passed noise passes too.
#
# ## In short
#
# - Check that a scan is within the model before you read its posterior.
# - Cluster draws from the posteriors, and not best fits. Parameters that are as wide as
#   their prior add pure noise.
#
# ## Exercises
#
# **1.** Show the estimator white noise. Is it flagged, and how sure of itself is the
# posterior?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
noise = tools.summaries(np.random.default_rng(seed).normal(size=(1, *scans[0].shape)))
posterior = estimators["ahp"].posterior(noise)
widths = (quantiles(posterior, 0.95) - quantiles(posterior, 0.05)) / 0.9
print(f"p = {estimators['ahp'].typicality(noise)[0]:.3f}; widths", widths.round(2))

# %% [markdown]
# **2.** For each parameter, do the scans' medians scatter more than one scan's interval
# is wide?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for key, own in table.groupby(["model", "parameter"]):
    print(*key, f"{np.ptp(own['median']) / (own['high'] - own['low']).mean():.2f}")
