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
# - **Question.** Which node parameters and connections make a model's correlations look
#   like this person's?
# - **Paper.** Zonca et al. (2025), Fig. 2A–B and Eqs. 4–5. All its biomarkers come from
#   this fit.
# - **Data.** One resting scan, in the *latent space* of `02_encode_scans`.
# - **Time.** 25 minutes to read, 20 s to run; the `paper` preset takes about 2 minutes
#   on one core.
#
# A model with 100 regions has 10,000 connections, far more than one scan can settle. So
# the paper first compresses each volume to 15 numbers, with a small neural network
# called an autoencoder (`01_choose_dimension` builds one). Each of those 15 latent
# signals becomes a node.
#
# You will build the fit from three parts: a score, a random search for the node
# parameters, and a descent for the connections. Later notebooks borrow these functions,
# so an edit here changes them too.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several scans of a state
task = ""  # likewise
model_file = ""  # a Python file that defines MODEL, to fit too; it is run as code
ahp_tau = "sef50"  # the AHP node's τ: SEF50 in s, as the authors code it; or "inverse"
fit_half = True  # also fit the first half alone, to score it on the second
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # about 1,000 simulations for each fit; "paper": about 25,000
schedule = "race"  # at "paper": poor candidates drop out early; or the paper's "exact"
seed = 0  # of the search and the noise
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid
from scipy.signal import spectrogram

from brainstates.kernels.network import AHP, NodeModel
from brainstates.steps.bold import standardise
from brainstates.steps.latent import TR_S, simulate_bold

# The node model, the connections C, and each node's frequency f.
Network = tuple[NodeModel, np.ndarray, np.ndarray]

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import zlib

import pandas as pd

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import latent_models as plots
from brainstates.plots.style import panels
from brainstates.steps.latent import AHP_READINGS, models_to_fit, scan_and_others

job = Job("latent_models/04_fit_scan", globals())
nodes = job.borrow("03_simulate_models")
models = models_to_fit(ahp_tau, model_file)
scan, others = scan_and_others(job)

# %%
print(f"{job.label}\nscan: {scan.shape} (volumes, nodes)")
figure = glance.images({job.row.label: scan}, "Node", "Activity (a.u.)", TR_S)
job.show(figure, "opening", "The scan that is fitted.")

# %% [markdown]
# No model can reproduce these very ups and downs, which are driven by chance. It can
# reproduce which rows move together.
#
# ## What the model must match
#
# The functional connectivity (FC) is the correlation between signals. It is symmetric,
# so it cannot say who drives whom. The *lagged* FC can: entry $ij$ is the correlation
# of $i$ with $j$'s value three volumes earlier.


# %% tags=["shared"]
def connectivity(scans: np.ndarray, lag: int = 3) -> np.ndarray:
    """FC and lagged FC of (..., volumes, nodes), shape (..., 2, nodes, nodes)."""

    def correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a.mT @ b / a.shape[-2]

    z = standardise(scans)
    later, earlier = standardise(scans[..., lag:, :]), standardise(scans[..., :-lag, :])
    return np.stack([correlation(z, z), correlation(later, earlier)], axis=-3)


# %%
target = connectivity(scan)
fc, lagged_fc = target
np.testing.assert_allclose(fc, np.corrcoef(scan.T), atol=1e-10)

figure = glance.images({"FC": fc, "Lagged FC": lagged_fc}, "Node", "Correlation")
job.show(figure, "target", "The two matrices that the model must match.")

# %% [markdown]
# Each node also takes its pace from the data: the median frequency of its spectrum
# (SEF50), which the authors' code finds in short windows. That code then uses the
# number, about 0.04, as the AHP node's $\tau$ in seconds. Its inverse would have the
# right unit, but gives a node so slow that its "fast" phase is its slowest: try
# `ahp_tau = "inverse"`.


# %% tags=["shared"]
def sef50(scan: np.ndarray) -> np.ndarray:
    """The frequency that halves each signal's power, in windows of 12 volumes."""
    hz, _, power = spectrogram(scan.T, 1 / TR_S, nperseg=12, noverlap=4)
    below = cumulative_trapezoid(power, hz, axis=1)  # (nodes, frequencies, windows)
    halfway = (below >= below[:, -1:] / 2).argmax(axis=1)
    return hz[halfway].mean(axis=1)


# %%
print("SEF50 (Hz):", sef50(scan).round(3))

# %% [markdown]
# ## The score
#
# The structural similarity (SSIM) compares two matrices in every 8 × 8 window, by their
# means $\mu$, variances and covariance, and averages (Eq. 4):
#
# $$\mathrm{SSIM} = \left\langle \frac{(2 \mu_A \mu_B + c_1)(2 \sigma_{AB} + c_2)}{(\mu_A^2 + \mu_B^2 + c_1)(\sigma_A^2 + \sigma_B^2 + c_2)} \right\rangle, \qquad c_1 = 0.01^2, \quad c_2 = 0.03^2$$
#
# It comes from image processing, where neighbouring pixels belong together. Here the
# order of the nodes is arbitrary, and the diagonal of ones matches for free. So the
# number needs a baseline.


# %% tags=["shared"]
def ssim(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    n = a.shape[-1]
    average = sliding_window_view(np.eye(n), min(8, n), axis=0).mean(axis=2)

    def window_means(matrix: np.ndarray) -> np.ndarray:
        return average @ matrix @ average.T

    mean_a, mean_b, aa, bb, ab = map(window_means, [a, b, a * a, b * b, a * b])
    covariance = ab - mean_a * mean_b
    variances = aa - mean_a**2 + bb - mean_b**2
    level = (2 * mean_a * mean_b + 0.01**2) / (mean_a**2 + mean_b**2 + 0.01**2)
    shape = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return (level * shape).mean(axis=(-2, -1))


# %%
np.testing.assert_allclose(ssim(fc, fc), 1)
print(f"The FC against a matrix with no links: {ssim(np.eye(len(fc)), fc):.2f}")

# %% [markdown]
# ## One simulation
#
# To score a network we simulate it and take its FC. One run of five minutes gives a
# noisy FC, so we average the matrices of several. The paper averages their time series,
# but the mean of independent runs is just one more run, and its FC is as noisy as any.
# As in the authors' code, the simulated BOLD is not filtered.


# %% tags=["shared"]
def each_run(
    network: Network, p: np.ndarray, rng: Generator, runs: int = 16
) -> np.ndarray:
    """FC and lagged FC of fresh simulations with the node parameters p."""
    copies, noise_seed = np.tile(p, (runs, 1)), rng.integers(2**62)
    return connectivity(simulate_bold(*network, copies, noise_seed, filtered=False))


def model_connectivity(
    network: Network, p: np.ndarray, rng: Generator, runs: int = 16
) -> np.ndarray:
    """The mean of `each_run`; NaN if most diverge."""
    each = each_run(network, p, rng, runs)
    sound = np.isfinite(each).all(axis=(1, 2, 3))
    return each[sound].mean(axis=0) if sound.mean() > 0.5 else np.nan * each[0]


# %% tags=["display"]
hopf, noise = models["hopf"], np.random.default_rng(seed)
pace, p = hopf.pace(sef50(scan)), np.array([-0.3, 0.5])  # a and σ
start = (hopf, fc, pace)  # the paper's first guess: C is the FC itself
one, mean = each_run(start, p, noise, 1)[0, 0], model_connectivity(start, p, noise)[0]

shown = {f"One run: SSIM {ssim(one, fc):.2f}": one}
shown[f"16 runs: SSIM {ssim(mean, fc):.2f}"] = mean
figure = glance.images({"The scan": fc, **shown}, "Node", "Correlation")
job.show(figure, "first_guess", "The FC of a Hopf network at the first guess.")

# %% [markdown]
# ## The node parameters: one round of search
#
# With the connections fixed, we draw candidates at random, simulate each several times,
# and keep the best. `scores_of` is the step above for many candidates in one call of
# the kernel. Laying a candidate's runs end to end averages their FC.


# %% tags=["shared"]
def scores_of(
    network: Network,
    fc: np.ndarray,
    candidates: np.ndarray,
    n_runs: int,
    rng: Generator,
) -> np.ndarray:
    """Each candidate's SSIM over `n_runs` fresh simulations; NaN if one diverges."""
    scores, parts = [], max(1, len(candidates) * n_runs // 400)  # to bound the memory
    for some in np.array_split(candidates, parts):
        copies, noise_seed = np.repeat(some, n_runs, axis=0), rng.integers(2**62)
        runs = simulate_bold(*network, copies, noise_seed, filtered=False)
        joined = standardise(runs).reshape(len(some), -1, len(fc))
        scores.extend(ssim(joined.mT @ joined / joined.shape[1], fc))
    return np.array(scores)


# %% tags=["display"]
noise = np.random.default_rng(seed)
low, high = np.array(list(hopf.ranges.values())).T
candidates = noise.uniform(low, high, size=(100, 2))
scores = scores_of(start, fc, candidates, 4, noise)

figure, ax = panels(height=2.8)
figure.set_figwidth(5.5)
figure.colorbar(ax.scatter(*candidates.T, c=scores), label="SSIM")
ax.plot(*candidates[np.argsort(-scores)[0]], "o", mfc="none", mec="#D55E00", ms=14)
ax.set(xlabel="Bifurcation parameter a", ylabel="Noise σ")
job.show(figure, "one_round", "The candidates that did not diverge. Ring: the best.")

# %% [markdown]
# See along which axis the colour changes. A parameter that hardly moves the score
# cannot be fitted.
#
# Each later round searches a box half as wide around the best so far, which competes
# again. The paper gives thousands of candidates up to 50 runs each, though most are
# hopeless after one. At that size we hold a *race*. All candidates get one run, and the
# best eighth go on to four. The best eighth of those get 16, and the last few the full
# number. That takes under two runs for each candidate. `schedule = "exact"` does as the
# paper does.


# %% tags=["shared"]
def search(
    network: Network,
    fc: np.ndarray,
    best: np.ndarray,
    width: float,
    size: tuple,
    rng: Generator,
    race: bool = False,
) -> tuple:
    """The best candidate in a box around `best`, and the number that diverged."""
    n_candidates, n_runs = size
    low, high = np.array(list(network[0].ranges.values())).T
    reach = width * (high - low) / 2
    box = np.maximum(low, best - reach), np.minimum(high, best + reach)
    candidates = rng.uniform(*box, (n_candidates, len(best)))
    candidates[0], diverged = best, 0
    for runs in (1, 4, 16, n_runs) if race else (n_runs,):
        scores = scores_of(network, fc, candidates, min(runs, n_runs), rng)
        diverged += np.isnan(scores).sum()
        ranking = np.argsort(-scores, kind="stable")  # NaN comes last
        candidates = candidates[ranking[: max(4, len(ranking) // 8)]]
    return candidates[0], diverged


# %% tags=["display"]
noise, best = np.random.default_rng(seed), (low + high) / 2
for width in (1, 0.5, 0.25):
    best, _ = search(start, fc, best, width, (32, 4), noise)
    print(f"Box of width {width}: a = {best[0]:.2f}, σ = {best[1]:.2f}")

# %% [markdown]
# ## The connections: one step of descent
#
# With the node parameters fixed, we strengthen each connection whose correlation is too
# low in the model (Eq. 5). The result is the *generative effective connectivity* (GEC):
#
# $$C \leftarrow C + \varepsilon \left[ \mathrm{FC}_{\mathrm{data}} - \mathrm{FC}_{\mathrm{model}} + \mathrm{FC}_{\mathrm{data}}(\tau) - \mathrm{FC}_{\mathrm{model}}(\tau) \right]$$
#
# The residual keeps its sign; the authors' public code takes its absolute value. Here
# is a single large step, for a Hopf network that starts with no connections at all.


# %% tags=["shared"]
def step(
    C: np.ndarray, target: np.ndarray, simulated: np.ndarray, rate: float
) -> np.ndarray:
    """Eq. 5. `target` and `simulated` each hold the FC and the lagged FC."""
    return C + rate * (target - simulated).sum(axis=0)


# %% tags=["display"]
noise, empty = np.random.default_rng(seed), np.zeros_like(fc)
before = model_connectivity((hopf, empty, pace), p, noise)
after = model_connectivity((hopf, step(empty, target, before, 0.3), pace), p, noise)

stages = {"The scan": target, "Unconnected": before, "After one step": after}
shown = {title: both[0] - np.eye(len(fc)) for title, both in stages.items()}
figure = glance.images(shown, "Node", "Correlation")
job.show(figure, "one_step", "One step of the descent. The diagonal is left out.")

# %% [markdown]
# The scan's pattern has appeared, though only roughly. The descent repeats smaller
# steps, and scores each by the mean of the two SSIMs, as the authors' code does. Two
# things can go wrong. If the simulations diverge, we go back to the last connections
# that ran, and weaken them. And the two residuals can pull against each other, so we
# return the best $C$ on the way, not the last. With a limited `patience`, we stop once
# that many steps have brought nothing better.


# %% tags=["shared"]
def descend(
    network: Network,
    target: np.ndarray,
    p: np.ndarray,
    rates: list,
    rng: Generator,
    enough: float = 0.95,
    patience: float = np.inf,
) -> tuple:
    """The best C, the last that ran, and each step's score (NaN if it diverged)."""
    model, C, f = network
    last, best, history = C, None, []
    for rate in rates:
        simulated = model_connectivity((model, C, f), p, rng)
        score = ssim(simulated, target).mean()
        history.append(score)
        if np.isnan(score):
            C = last = 0.9 * last
            continue
        if score >= np.nanmax(history):
            best = C
        last, C = C, step(C, target, simulated, rate)
        if score > enough or len(history) - np.nanargmax(history) > patience:
            break
    return (last if best is None else best), last, history


# %% tags=["display"]
noise = np.random.default_rng(seed)
*_, history = descend((hopf, empty, pace), target, p, [0.1] * 30, noise)
print("The score at every fifth step:", np.round(history[::5], 2))

# %% [markdown]
# ## Both in turn
#
# The fit starts from $C = \mathrm{FC}$ and alternates the search and the descent. The
# paper runs four rounds for Hopf and six for AHP, each with 1,000 steps of
# $\varepsilon = 0.01$. The race can go as far, in 200 larger steps, and `quick` a third
# as far. An AHP node passes on only a tenth of its input, so its steps are twice as
# large and half as many.


# %% tags=["shared"]
def plan_for(model: NodeModel, preset: str, schedule: str) -> tuple[list, list]:
    """The candidates and runs of each search, and ε at each step of a descent."""
    stride = 2 if model.drift is AHP.drift else 1
    if preset != "paper":
        return [(32, 4)] * 3, [0.1 * stride] * (30 // stride)
    rounds = [(4000, 15), (3000, 25), (2000, 35), (1000, 50), (1000, 50), (1000, 50)]
    rates = [0.05 * stride] * (200 // stride) if schedule == "race" else [0.01] * 1000
    return rounds[: 6 if len(model.ranges) > 2 else 4], rates


def one_run_ssim(
    network: Network, p: np.ndarray, fc: np.ndarray, rng: Generator
) -> float:
    """The paper's own score: the SSIM of a single noisy run, averaged over 32."""
    scores = ssim(each_run(network, p, rng, 32)[:, 0], fc)
    return np.nanmean(scores) if np.isfinite(scores).any() else np.nan


# %%
for name, model in models.items():
    rounds, rates = plan_for(model, preset, schedule)
    print(f"{name}: {len(rounds)} rounds, each with up to {len(rates)} steps")

# %% [markdown]
# We note the paper's score before the first descent and after each. At the end we
# simulate the fitted network once more, on noise that the fit has never seen.


# %% tags=["shared"]
def fit(
    model: NodeModel,
    scan: np.ndarray,
    preset: str,
    rng: Generator,
    schedule: str = "race",
) -> dict:
    rounds, rates = plan_for(model, preset, schedule)
    race = preset == "paper" and schedule == "race"
    patience = 6 if preset != "paper" else 30 if race else np.inf
    target, f = connectivity(scan), model.pace(sef50(scan))
    C, p = target[0].copy(), np.mean(list(model.ranges.values()), axis=1)
    history, by_round, rejected = [], [], 0
    for number, size in enumerate(rounds):
        p, diverged = search((model, C, f), target[0], p, 0.5**number, size, rng, race)
        if number == 0:
            by_round.append(one_run_ssim((model, C, f), p, target[0], rng))
        C, _, scores = descend((model, C, f), target, p, rates, rng, patience=patience)
        by_round.append(one_run_ssim((model, C, f), p, target[0], rng))
        history += [(number, score) for score in scores]
        rejected += diverged + np.isnan(scores).sum()
    fresh = model_connectivity((model, C, f), p, rng, runs=64)
    course = dict(history=np.array(history), by_round=np.array(by_round))
    return dict(C=C, p=p, f=f, fresh=fresh, **course, rejected=rejected)


# %%
own_noise = zlib.crc32(job.row.label.encode())  # so that no two scans share theirs
rng, fits = np.random.default_rng([seed, own_noise]), {}
for name, model in models.items():
    fits[name] = fit(model, scan, preset, rng, schedule)
    print(f"{name}, score by round:", fits[name]["by_round"].round(2))

# %% [markdown]
# ## Is the fit any good?
#
# A model with 225 free connections can copy 105 correlations, noise and all. So we fit
# the first half of the scan again from scratch, and score that fit on the second half.

# %%
job.rewind(rng, "held-out fits")  # the same draws if this cell runs again
first, second = np.array_split(scan, 2)
unseen = connectivity(second)[0]
held_out = dict.fromkeys(models, np.nan)
for name in models if fit_half else []:
    on_first = fit(models[name], first, preset, rng, schedule)
    held_out[name] = ssim(on_first["fresh"][0], unseen)
    print(f"{name}, on the half that it has not seen: {held_out[name]:.2f}")

# %% [markdown]
# What do guesses without any model score? One is the mean FC of the *other* subjects,
# against the whole scan (`ssim_baseline`) and against its second half. One copies the
# first half's FC (`ssim_halves`); a model that only copies cannot beat it. And one has
# no links at all (`ssim_identity`), and earns its score from the diagonal.

# %%
crowd = np.nan * fc
if others:
    crowd = np.mean([connectivity(other)[0] for other in others], axis=0)
else:
    job.skip("the baseline", "there is no other subject.")
baselines = {
    "ssim_baseline": ssim(crowd, fc),
    "ssim_halves": ssim(connectivity(first)[0], unseen),
    "ssim_baseline_held_out": ssim(crowd, unseen),
    "ssim_identity": ssim(np.eye(len(fc)), fc),
}
job.display(pd.DataFrame([baselines]), "Scores without a model")

# %% [markdown]
# SSIM can also hide a model whose correlations are too weak. So the table adds their
# mean size, the `strength`, beside the scan's; and `r_links`, which correlates the
# model's entries with the scan's without the diagonal.


# %% tags=["shared"]
def links(fc: np.ndarray) -> np.ndarray:
    return fc[~np.eye(len(fc), dtype=bool)]


def strength(fc: np.ndarray) -> float:
    return np.abs(links(fc)).mean()


# %%
rows = []
for name, found in fits.items():
    simulated, lagged = found["fresh"]
    row = dict(model=name, ssim=ssim(simulated, fc), ssim_held_out=held_out[name])
    row |= baselines
    row["r_links"] = np.corrcoef(links(simulated), links(fc))[0, 1]
    row |= dict(ssim_lagged=ssim(lagged, lagged_fc), ssim_one_run=found["by_round"][-1])
    row |= dict(strength=strength(simulated), strength_scan=strength(fc))
    row["rejected"] = found["rejected"]
    rows.append(row | dict(zip(models[name].ranges, found["p"])))
quality = pd.DataFrame(rows)
job.display(quality.filter(regex="^(model|ssim$|r_links|strength)"), "Scores")
if quality["ssim"].isna().any():
    job.skip("a model's scores", "its fitted network diverges on fresh noise.")

# %% [markdown]
# The fitted node parameters are the paper's biomarkers. Beside them stands the time
# that the AHP network spends in each phase. A parameter that belongs to a phase it
# never enters cannot have been fitted: its value is an accident of the search.

# %%
shares = nodes.phase_shares(fits["ahp"]["C"], fits["ahp"]["f"], fits["ahp"]["p"], seed)
summary, phases = quality.copy(), ["share_fast", "share_mahp", "share_sahp"]
summary.loc[summary["model"] == "ahp", phases] = shares
job.display(summary.filter(regex="^(?!ssim|r_links|strength)"), "Parameters and phases")
job.table("summary", summary, metadata=True, rows=0)
for name, found in fits.items():
    job.arrays(name, target=target, **found)

# %% [markdown]
# ## The main figure, beside the paper's

# %% tags=["display"]
caption = "The scan's FC, each model's FC and GEC, and the fit's course (Fig. 2A–B)."
job.show(plots.fit(target, fits), "fit", caption)

# %%
reported = {"hopf": "about 0.6", "ahp": "0.80 to 0.86"}
beside = summary[["model", "ssim_one_run"]].rename(columns={"ssim_one_run": "ours"})
beside["the paper's"] = beside["model"].map(reported)
job.display(beside, "SSIM of one run")
job.finish()

# %% [markdown]
# Compare the first two matrices of each row. The model's FC should have the scan's
# pattern *and* its strength. The curve on the right is the score at each step of the
# descent. It stays near 0.5 if the model matches the FC but not the lagged FC.
#
# The paper reports its scores as means over patients and controls, and prefers the AHP
# model for its higher one. One scan at `quick` cannot test that; `08_judge_fits` does.
# `05_analyse_connectivity` and `06_cluster_parameters` go on to the biomarkers.
#
# **Where we depart from the paper.** We average FC matrices and keep the residual's
# sign, as explained. A descent step uses 16 simulations and not 5, because the kernel
# runs 16 at the cost of one. The steps are larger, and a descent stops when it no
# longer gains. At the `paper` preset the search is a race.
#
# ## In short
#
# - The fit alternates a random search for the node parameters with a descent for the
#   connections.
# - An SSIM means little alone. Compare it with no links, with other people, and on a
#   half that the fit has not seen.
#
# ## Exercises
#
# **1.** Fit the AHP model with $\tau = 1/\mathrm{SEF50}$. Which suffers more, the SSIM
# or the strength?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
slow = fit(AHP_READINGS["inverse"], scan, "quick", np.random.default_rng(seed))
for name, found in {"as above": fits["ahp"], "inverse": slow}.items():
    own = found["fresh"][0]
    print(f"{name}: SSIM {ssim(own, fc):.2f}, strength {strength(own):.2f}")
print(f"The scan's strength is {strength(fc):.2f}.")

# %% [markdown]
# **2.** Put the nodes of both the scan's and the AHP model's FC in another order. The
# fit is the same. Is the score?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
shuffles, reordered = np.random.default_rng(seed), []
for _ in range(100):
    order = np.ix_(*[shuffles.permutation(len(fc))] * 2)
    reordered.append(ssim(fits["ahp"]["fresh"][0][order], fc[order]))
print(f"From {min(reordered):.2f} to {max(reordered):.2f}.")

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
