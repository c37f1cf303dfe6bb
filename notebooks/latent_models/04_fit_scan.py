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
# # Fit a whole-brain model to one scan
#
# - **Question.** Which node parameters and connections make a model's correlations look like this person's, and is
#   the fit better than a guess?
# - **Paper.** Zonca et al. (2025), Fig. 2A–B and Eqs. 4–5.
# - **Data.** One scan in the latent space, from `02_encode_scans`.
# - **Time.** 25 minutes to read, 25 s to run; the `paper` preset takes about 5 minutes on one core.
#
# You will build the fit from three parts: a score, a random search for the node parameters, and a descent for the
# connections. Later notebooks borrow these functions, so an edit here changes them too.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several scans of a state
task = ""  # likewise
model_file = ""  # a Python file that defines MODEL, to fit as a third model; it is run as code
ahp_tau = "sef50"  # τ of the AHP node: the number SEF50 in s, as in the authors' code; or its "inverse"
fit_half = True  # also fit the first half alone, for the held-out score; False halves the time
preset = "quick"  # about 2,000 simulations for each fit; "paper": about 100,000
schedule = "race"  # of the search at "paper": poor candidates drop out early; or the paper's "exact" one
seed = 0  # of the search and the noise
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid
from scipy.signal import spectrogram

from brainstates.kernels.network import NodeModel
from brainstates.steps.bold import standardise
from brainstates.steps.latent import TR_S, simulate_bold

Network = tuple[NodeModel, np.ndarray, np.ndarray]  # the node model, the connections C, and each node's frequency f

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
import runpy
import zlib

import pandas as pd

from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.plots import glance

from brainstates.plots import latent_models as plots
from brainstates.steps.latent import AHP_READINGS, MODELS

job = Job("latent_models/04_fit_scan", globals())
encoded = job.gather("02_encode_scans")[0]
listed, saved = encoded.table("encoding"), encoded.arrays("scans")
scan = saved[f"latent_{listed[list(job.key)].eq(job.key).all(axis=1).argmax()}"]
others = [saved[f"latent_{i}"] for i in listed.index[listed["subject"] != job.row.subject]]
if scan.shape[1] < 2 or not np.ptp(scan, axis=0).all():
    raise InputError(
        f"{job.row.path}: the model needs two or more signals, and none constant. Remove constant regions from all files."
    )
print(f"{job.label}\nscan: {scan.shape} (volumes, latent dimensions)")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
job.show(
    glance.images({job.row.label: scan}, "Latent dimension", "Activity (a.u.)", TR_S),
    "opening",
    "The scan that is fitted.",
)


# %% [markdown]
# No model can reproduce these very ups and downs, which are driven by chance. It can reproduce which rows move
# together.
#
# ## What the model must match
#
# The functional connectivity (FC) is the correlation between signals. It is symmetric, so it cannot say who drives
# whom. The *lagged* FC can: entry $ij$ is the correlation of $i$ with $j$'s value three volumes earlier. For several
# simulations we average their FC matrices. The paper averages their time series, but the mean of independent runs is
# just one more run, and its FC is as noisy as any.
#
# Each node also takes its pace from the data: the median frequency of its spectrum (SEF50), which the authors' code
# finds in short windows. That code then uses the number, about 0.04, as the AHP node's $\tau$ in seconds. Its inverse
# would have the right unit, but gives a node so slow that its "fast" phase is its slowest: try `ahp_tau = "inverse"`.


# %% tags=["shared"]
def connectivity(scans: np.ndarray, lag: int = 3) -> np.ndarray:
    """FC and lagged FC of (..., volumes, nodes), shape (..., 2, nodes, nodes)."""
    z, later, earlier = standardise(scans), standardise(scans[..., lag:, :]), standardise(scans[..., :-lag, :])
    return np.stack([z.mT @ z / z.shape[-2], later.mT @ earlier / later.shape[-2]], axis=-3)


def sef50(scan: np.ndarray) -> np.ndarray:
    """The lower edge, in Hz, of the bin that halves each signal's power, averaged over windows of 12 volumes."""
    hz, _, power = spectrogram(scan.T, 1 / TR_S, nperseg=12, noverlap=4)  # (nodes, frequencies, windows)
    below = cumulative_trapezoid(power, hz, axis=1)
    return hz[(below >= below[:, -1:] / 2).argmax(axis=1)].mean(axis=1)


# %% [markdown]
# ## The score
#
# The structural similarity (SSIM) compares two matrices in every 8 × 8 window, by their means $\mu$, variances and
# covariance, and averages (Eq. 4):
#
# $$\mathrm{SSIM} = \left\langle \frac{(2 \mu_A \mu_B + c_1)(2 \sigma_{AB} + c_2)}{(\mu_A^2 + \mu_B^2 + c_1)(\sigma_A^2 + \sigma_B^2 + c_2)} \right\rangle, \qquad c_1 = 0.01^2, \quad c_2 = 0.03^2$$
#
# It comes from image processing, where neighbouring pixels belong together. Here the order of the nodes is arbitrary,
# and the diagonal of ones matches for free. So the number needs a baseline.


# %% tags=["shared"]
def ssim(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    side = min(8, a.shape[-1])
    windows = sliding_window_view(np.eye(a.shape[-1]), side, axis=0).mean(axis=2)  # (windows, nodes)
    mean_a, mean_b, aa, bb, ab = (windows @ m @ windows.T for m in (a, b, a * a, b * b, a * b))
    level = (2 * mean_a * mean_b + 0.01**2) / (mean_a**2 + mean_b**2 + 0.01**2)
    shape = (2 * (ab - mean_a * mean_b) + 0.03**2) / (aa - mean_a**2 + bb - mean_b**2 + 0.03**2)
    return (level * shape).mean(axis=(-2, -1))


# %%
target = connectivity(scan)
np.testing.assert_allclose(target[0], np.corrcoef(scan.T), atol=1e-10)
np.testing.assert_allclose(ssim(target[0], target[0]), 1)

# %% [markdown]
# ## The node parameters: a narrowing search
#
# With the connections fixed, we draw candidates at random, simulate each several times, and keep the best. Each round
# searches a box half as wide around the best so far. A candidate whose simulation diverges is rejected and counted.


# %% tags=["shared"]
def scores_of(network: Network, fc: np.ndarray, candidates: np.ndarray, n_runs: int, rng: Generator) -> np.ndarray:
    """Each candidate's SSIM over `n_runs` fresh simulations; NaN if one diverges."""
    scores = []
    for some in np.array_split(candidates, max(1, len(candidates) * n_runs // 400)):  # in parts, to bound the memory
        runs = simulate_bold(*network, np.repeat(some, n_runs, axis=0), rng.integers(2**62), filtered=False)
        runs = standardise(runs).reshape(len(some), -1, len(fc))  # a candidate's runs, end to end
        scores.extend(ssim(runs.mT @ runs / runs.shape[1], fc))
    return np.array(scores)


# %% [markdown]
# The paper gives thousands of candidates up to 50 runs each, though most are hopeless after two. At that size we hold
# a *race* instead. All candidates get an eighth of the runs. The best fifth go on to a third, and the best fifth of
# those get the full number. That takes a quarter of the simulations. `schedule = "exact"` does as the paper does.


# %% tags=["shared"]
def search(
    network: Network, fc: np.ndarray, best: np.ndarray, width: float, size: tuple, rng: Generator, race: bool = False
) -> tuple:
    """The best of size[0] candidates, judged on size[1] runs, and the number that diverged."""
    low, high = np.array(list(network[0].ranges.values())).T
    reach = width * (high - low) / 2
    candidates = rng.uniform(np.maximum(low, best - reach), np.minimum(high, best + reach), (size[0], len(best)))
    candidates[0], diverged = best, 0
    for share in (1 / 8, 1 / 3, 1) if race else (1,):
        scores = scores_of(network, fc, candidates, max(1, round(share * size[1])), rng)
        ranking = np.argsort(-scores, kind="stable")  # NaN comes last
        candidates, diverged = candidates[ranking[: max(1, len(ranking) // 5)]], diverged + np.isnan(scores).sum()
    return candidates[0], diverged


# %% [markdown]
# ## The connections: follow the residual
#
# With the node parameters fixed, we strengthen each connection whose correlation is too low in the model (Eq. 5). The
# result is the *generative effective connectivity* (GEC):
#
# $$C \leftarrow C + \varepsilon \left[ \mathrm{FC}_{\mathrm{data}} - \mathrm{FC}_{\mathrm{model}} + \mathrm{FC}_{\mathrm{data}}(\tau) - \mathrm{FC}_{\mathrm{model}}(\tau) \right]$$
#
# The residual keeps its sign; the authors' public code takes its absolute value. First we need the model's FC.


# %% tags=["shared"]
def each_run(network: Network, p: np.ndarray, rng: Generator, runs: int = 16) -> np.ndarray:
    """FC and lagged FC of fresh simulations. As in the authors' code, their BOLD is not filtered."""
    return connectivity(simulate_bold(*network, np.tile(p, (runs, 1)), rng.integers(2**62), filtered=False))


def model_connectivity(network: Network, p: np.ndarray, rng: Generator, runs: int = 16) -> np.ndarray:
    """The mean of `each_run`; NaN if most diverge."""
    each = each_run(network, p, rng, runs)
    sound = np.isfinite(each).all(axis=(1, 2, 3))
    return each[sound].mean(axis=0) if sound.mean() > 0.5 else np.full(each.shape[1:], np.nan)


# %% [markdown]
# Here is a single large step, for a Hopf network that starts with no connections at all.

# %% tags=["display"]
hopf, noise = MODELS["hopf"], np.random.default_rng(seed)
C, f, p = 0 * target[0], hopf.pace(sef50(scan)), np.array([-0.3, 0.5])
before = model_connectivity((hopf, C, f), p, noise)
C = C + 0.3 * (target - before).sum(axis=0)
after = model_connectivity((hopf, C, f), p, noise)
steps = {"The scan": target, "The model, unconnected": before, "After one step": after}
steps = {title: fc[0] - np.eye(len(C)) for title, fc in steps.items()}  # without the diagonal
job.show(glance.images(steps, "Latent dimension", "Correlation"), "one_step", "One step of the descent.")

# %% [markdown]
# The scan's pattern has appeared, though only roughly. The descent repeats smaller steps. If most
# simulations diverge, we go back a step and weaken all connections.
#
# The two residuals can pull against each other, so we keep the best $C$ on the way, not the last. As in the authors'
# code, the score is the mean of the two SSIMs, of FC and of lagged FC.


# %% tags=["shared"]
def descend(
    network: Network, target: np.ndarray, p: np.ndarray, rates: list, rng: Generator, enough: float = 0.95
) -> tuple:
    """One step for each ε in `rates`. The best C, the last that ran, and each step's SSIM (NaN if it diverged)."""
    model, C, f = network
    best, sound, history = C, C, []
    for rate in rates:
        simulated = model_connectivity((model, C, f), p, rng)
        history.append(ssim(simulated, target).mean())
        if np.isnan(history[-1]):
            sound = C = 0.9 * sound
            continue
        best = C if history[-1] >= np.nanmax(history) else best
        sound, C = C, C + rate * (target - simulated).sum(axis=0)
        if history[-1] > enough:
            break
    return (best if np.isfinite(history).any() else sound), sound, history


# %% [markdown]
# The fit starts from $C = \mathrm{FC}$ and alternates the two. The paper runs four rounds for Hopf and six for AHP.
# `quick` makes fewer and larger steps. The race also takes 333 steps of $\varepsilon = 0.03$ for the paper's 1,000 of
# 0.01. They go as far, and with 16 runs in place of 5 they gather no more noise. Along the way we note the paper's own
# score, the SSIM of a single noisy run.


# %% tags=["shared"]
def one_run_ssim(network: Network, p: np.ndarray, fc: np.ndarray, rng: Generator) -> float:
    return np.ma.masked_invalid(ssim(each_run(network, p, rng, 32)[:, 0], fc)).mean(keepdims=True).filled(np.nan)[0]


def strength(fc: np.ndarray) -> float:
    """The mean size of the correlations between nodes."""
    return np.abs(fc[~np.eye(len(fc), dtype=bool)]).mean()


# %% tags=["shared"]
def fit(model: NodeModel, scan: np.ndarray, preset: str, rng: Generator, schedule: str = "race") -> dict:
    rounds, rates = [(32, 4)] * 3, [0.1] * 30  # candidates and runs of each search; ε at each step of a descent
    if preset == "paper":
        rounds = [(4000, 15), (3000, 25), (2000, 35), (1000, 50), (1000, 50), (1000, 50)]
        rounds = rounds[: 6 if len(model.ranges) > 2 else 4]
        rates = [0.03] * 333 if schedule == "race" else [0.01] * 1000
    target, f = connectivity(scan), model.pace(sef50(scan))
    C, p, history, rejected = target[0].copy(), np.mean(list(model.ranges.values()), axis=1), [], 0
    by_round, race = [], preset == "paper" and schedule == "race"
    for number, size in enumerate(rounds):
        p, bad_candidates = search((model, C, f), target[0], p, 0.5**number, size, rng, race)
        by_round = by_round or [one_run_ssim((model, C, f), p, target[0], rng)]
        C, _, scores = descend((model, C, f), target, p, rates, rng)
        by_round.append(one_run_ssim((model, C, f), p, target[0], rng))
        history += [(number, score) for score in scores]
        rejected += bad_candidates + np.isnan(scores).sum()
    fresh = model_connectivity((model, C, f), p, rng, runs=64)
    return dict(C=C, p=p, f=f, fresh=fresh, history=np.array(history), by_round=np.array(by_round), rejected=rejected)


# %%
models = MODELS | {"ahp": AHP_READINGS[ahp_tau]}
models |= {"own": runpy.run_path(model_file).get("MODEL")} if model_file else {}
if not isinstance(models.get("own", models["ahp"]), NodeModel):
    raise InputError(f"{model_file}: defines no MODEL. Follow the example in 03_simulate_models.")
rng = np.random.default_rng([seed, zlib.crc32(job.row.label.encode())])  # each scan has noise of its own
fits = {name: fit(model, scan, preset, rng, schedule) for name, model in models.items()}

# %% tags=["display"]
caption = "The scan's FC, each model's FC on fresh noise, its GEC, and the course of the fit (Fig. 2A–B)."
job.show(plots.fit(target, fits), "fit", caption)

# %% [markdown]
# Compare the first two matrices of each row. The model's FC should have the scan's pattern *and* its strength. One
# that is nearly blank still scores well above zero, through its diagonal, as the next section shows. The curve on the
# right is the score at each step of the descent. It stays near 0.5 if the model matches the FC but not the lagged FC.
#
# ## Is the fit any good?
#
# A model with 225 free connections can copy 105 correlations, noise and all. We therefore report more than one
# number.
#
# - `ssim`: against the whole scan, on noise that the fit never saw. `ssim_one_run` is the same for a single run.
# - `strength`: the mean size of the model's correlations, beside `strength_scan`. SSIM can hide a model that is too weak.
# - `ssim_held_out`: fit the first half of the scan again from scratch, and score on the second half.
# - `ssim_halves`: the first half's FC against the second half's, with no model. A model that only copies cannot beat
#   it.
# - `ssim_baseline`: the mean FC of the *other* subjects against the whole scan; `ssim_baseline_held_out` against the
#   second half.
# - `ssim_identity`: a "model" with no links at all, which earns its score from the diagonal. `r_links` ignores the
#   diagonal: it correlates the model's other entries with the scan's.

# %%
first, second = np.array_split(scan, 2)
held_out, off = connectivity(second)[0], ~np.eye(scan.shape[1], dtype=bool)
crowd = np.mean([connectivity(other)[0] for other in others], axis=0) if others else np.full_like(held_out, np.nan)
if not others:
    job.skip("the baseline", "there is no other subject.")
baselines = {
    "ssim_baseline": ssim(crowd, target[0]),
    "ssim_halves": ssim(connectivity(first)[0], held_out),
    "ssim_baseline_held_out": ssim(crowd, held_out),
    "ssim_identity": ssim(np.eye(len(held_out)), target[0]),
}


# %%
job.rewind(rng, "held-out fits")  # the same draws if this cell runs again
rows = []
for name, found in fits.items():
    fc, lagged = found["fresh"]
    half = ssim(fit(models[name], first, preset, rng, schedule)["fresh"][0], held_out) if fit_half else np.nan
    row = {"model": name, "ssim": ssim(fc, target[0]), "ssim_held_out": half, **baselines}
    row |= {"r_links": np.corrcoef(fc[off], target[0][off])[0, 1], "ssim_lagged": ssim(lagged, target[1])}
    row |= {"ssim_one_run": found["by_round"][-1], "strength": strength(fc), "strength_scan": strength(target[0])}
    rows.append(row | {"rejected": found["rejected"]} | dict(zip(models[name].ranges, found["p"])))
quality = pd.DataFrame(rows)
job.display(quality.filter(regex="model|ssim|r_links|strength"), "Scores")
if quality["ssim"].isna().any():
    job.skip("a model's scores", "its fitted network diverges on fresh noise.")

# %% [markdown]
# Last, how much time does the fitted AHP network spend in each phase? A parameter that belongs to a phase it never
# enters cannot have been fitted: its value is an accident of the search.

# %%
found = fits["ahp"]
shares = job.borrow("03_simulate_models").phase_shares(found["C"], found["f"], found["p"], seed)
summary = quality.copy()
summary.loc[summary["model"] == "ahp", ["share_fast", "share_mahp", "share_sahp"]] = shares
job.display(summary.filter(regex="^(?!ssim|r_links|strength)"), "Parameters, and time in each phase")
job.table("summary", summary, metadata=True, rows=0)
for name, found in fits.items():
    job.arrays(name, target=target, **found)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** We average FC matrices and keep the residual's sign, as explained. A descent
# step uses 16 simulations and not 5, because the kernel runs 16 at the cost of one. `08_judge_fits` measures
# what these choices change. At the `paper` preset the search is a race, and the steps are larger.
#
# ## In short
#
# - The fit alternates a random search for the node parameters with a descent for the connections.
# - An SSIM means little alone. Compare it with no links, with other people, and on a half that the fit has not seen.
#
# ## Exercises
#
# **1.** Fit the AHP model with $\tau = 1/\mathrm{SEF50}$. Which suffers more, the SSIM or the strength?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
for name, fc in [("scan", target[0]), *((k, fit(m, scan, "quick", rng)["fresh"][0]) for k, m in AHP_READINGS.items())]:
    print(f"{name}: SSIM {ssim(fc, target[0]):.2f}, mean |r| = {strength(fc):.2f}")

# %% [markdown]
# **2.** Put the nodes of both the scan's and the AHP model's FC in another order. The fit is the same. Is the score?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
orders = [np.ix_(order, order) for order in (rng.permutation(len(held_out)) for _ in range(100))]
scores = [ssim(fits["ahp"]["fresh"][0][order], target[0][order]) for order in orders]
print(f"From {min(scores):.2f} to {max(scores):.2f}.")

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
