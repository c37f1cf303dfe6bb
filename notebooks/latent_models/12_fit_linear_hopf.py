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
# # A Hopf fit without simulation
#
# - **Question.** Can we compute a Hopf network's FC with a formula, and fit it in a
#   fraction of a second?
# - **Paper.** This goes beyond Zonca et al. (2025), who simulate the network hundreds
#   of thousands of times.
# - **Data.** Random networks, and then the scans of `02_encode_scans`, in the latent
#   space or on their regions.
# - **Time.** 20 minutes to read, 30 s to run.
#
# Below its bifurcation, a Hopf node only rings when noise strikes it. If the noise is
# weak, the node stays near zero, its cubic term does not matter, and the network is
# linear. You will solve that network, find where the solution stops being true, and fit
# it to each scan.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
linear_space = "latent"  # or "regions", which uses no encoder
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # of the encoder
seed = 0  # of all random numbers
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from scipy.linalg import expm, solve_continuous_lyapunov

from brainstates.job import Job
from brainstates.kernels.network import HOPF, simulate
from brainstates.plots import glance
from brainstates.plots.style import panels, signed_matrix
from brainstates.recording import Recording
from brainstates.steps.latent import TR_S, simulate_bold
from brainstates.steps.linear_hopf import (
    REACH,
    filter_weights,
    fit_linear,
    jacobian,
    linear_connectivity,
)

job = Job("latent_models/12_fit_linear_hopf", globals())
fitting, rng = job.borrow("04_fit_scan"), np.random.default_rng(seed)

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
unlinked = HOPF, np.zeros((3, 3)), np.array([0.03, 0.05, 0.08])
weak, strong = simulate(*unlinked, [[-0.05, 0.01], [-0.05, 2]], 200, 1, seed)[0]
two = {"σ = 0.01": weak, "σ = 2": strong}
recordings = {title: Recording.from_array(x.T, 1.0) for title, x in two.items()}
figure = glance.signals(recordings, 200)
caption = "Three damped Hopf nodes under weak noise, and under strong noise."
job.show(figure, "opening", caption, label="Simulated data")

# %% [markdown]
# With weak noise the nodes stay close to rest and ring at their own frequencies. There
# the cubic term hardly matters, and the model is linear.
#
# ## The covariance, from one equation
#
# Write a node's two variables as $z = x + i y$, and drop the cubic term:
#
# $$dz = A z \, dt + \sigma \, dW, \qquad A = C + \mathrm{diag} \left( a - \textstyle\sum_j C_{ij} + i \omega_i \right)$$
#
# If every eigenvalue of $A$ has a negative real part, the covariance $P$ settles where
# decay balances noise. That is the Lyapunov equation. The covariance at a lag $t$
# follows from it:
#
# $$A P + P A^H + 2 \sigma^2 I = 0, \qquad R(t) = \mathrm{Re} \, e^{A t} P$$
#
# The data are band-passed, so the model must be too. A filter turns each covariance
# into a weighted sum of those at neighbouring lags, with the autocorrelation $w$ of its
# response as the weights: $\tilde R(t) = \sum_u w(u - t) R(u)$. $\sigma$ drops out of a
# correlation, so this fit cannot tell it.


# %%
def by_formula(C: np.ndarray, hz: np.ndarray, a: float) -> np.ndarray:
    A = jacobian(C, hz, a)
    P, step = solve_continuous_lyapunov(A, -np.eye(len(A))), expm(A * TR_S)
    powers = [np.linalg.matrix_power(step, lag) for lag in range(REACH)]
    later = np.array([(power @ P).real for power in powers])
    R, lags = np.concatenate([later[:0:-1].mT, later]), np.arange(1 - REACH, REACH)
    weights = [filter_weights()[2 * REACH + lags - lag] for lag in (0, 3)]
    filtered = np.array([np.tensordot(one, R, 1) for one in weights])
    return filtered / np.sqrt(np.outer(*[filtered[0].diagonal()] * 2))


def random_network() -> tuple[np.ndarray, np.ndarray]:
    C = rng.uniform(0.02, 0.1, (15, 15)) * (rng.random((15, 15)) < 0.2)
    return C * (1 - np.eye(15)), rng.uniform(0.03, 0.06, 15)


job.rewind(rng, "networks")  # the same draws if this cell runs again
networks = [random_network() for _ in range(6)]
by_library = linear_connectivity(*networks[0], -0.05)
np.testing.assert_allclose(by_library, by_formula(*networks[0], -0.05), atol=1e-8)
print("FC and lagged FC:", by_library.shape)

# %% [markdown]
# `linear_connectivity` gives the same from one eigendecomposition.
#
# ## Where does it hold?
#
# We simulate the full network, with its cubic term, for sixteen hours in all, filter it
# like the data, and compare its FC and lagged FC with the formula's. We vary the noise
# $\sigma$ and the distance $a$ from the bifurcation.


# %%
def simulated(
    C: np.ndarray, hz: np.ndarray, a: float, sigma: float, runs: int = 16
) -> np.ndarray:
    copies = np.tile([a, sigma], (runs, 1))
    return simulate_bold(HOPF, C, hz, copies, rng.integers(2**62), 1200)


job.rewind(rng, "validity")
rows = []
for number, network in enumerate(networks):
    for a in (-0.3, -0.05, -0.01):
        for sigma in (0.001, 0.01, 0.03, 0.1, 0.5, 2):
            measured = fitting.connectivity(simulated(*network, a, sigma, 48))
            error = measured.mean(axis=0) - linear_connectivity(*network, a)
            rms = np.sqrt((error**2).mean())
            rows.append(dict(network=number, a=a, sigma=sigma, error=rms))
validity = pd.DataFrame(rows)
job.table("linear_validity", validity.assign(data="simulated"), rows=0)

# %% tags=["display"]
figure, ax = panels(height=3)
for a, own in validity.groupby("a"):
    ax.semilogx(own.groupby("sigma")["error"].mean(), "o-", label=f"a = {a:g} per s")
ax.axvspan(0.5, 7.5, color="0.9", zorder=0, label="the paper's range of σ")
ax.set(xlabel="Noise σ", ylabel="RMS error of the formula's FC", ylim=(0, None))
ax.legend()
caption = "The formula against long simulations of the full model. Means of six."
job.show(figure, "validity", caption, "Simulated data")

# %% [markdown]
# On the left, only the simulations' own sampling error is left. The cubic term damps a
# node by about $|z|^2$, so the formula fails once that rivals $|a|$: the nearer the
# bifurcation, the sooner. From $a = 0$ up there is no steady covariance, and the
# function returns NaN. The paper's noise lies far on the right. So this is a fast model
# of its own, and no shortcut to the paper's. It also takes $x$ itself as the BOLD
# signal.
#
# ## The fit
#
# `fit_linear` looks for the $C$ and $a$ that bring the formula's FC and lagged FC
# nearest the scan's, by least squares. It follows the exact gradient for 60 steps, from
# a guess in which the FC's strongest modes are the slowest, and never leaves the stable
# networks. Each node's frequency is its SEF50. First we try it on planted connections,
# from their exact FC and from one scan of 20 minutes.

# %%
job.rewind(rng, "recovery")
off, recovery = ~np.eye(15, dtype=bool), []
for C, hz in networks:
    scan = simulated(C, hz, -0.05, 0.001, 1)[0].astype(float)
    fits = [
        fit_linear(linear_connectivity(C, hz, -0.05), hz),
        fit_linear(fitting.connectivity(scan), fitting.sef50(scan)),
    ]
    recovery.append([np.corrcoef(fit.C[off], C[off])[0, 1] for fit in fits])
from_exact, from_scan = np.mean(recovery, axis=0)
print(f"r with the planted links: {from_exact:.2f} from the exact FC", end=", ")
print(f"and {from_scan:.2f} from a scan")

# %% [markdown]
# Now every scan. `slowest_s` is the time in which the fitted network's slowest mode
# decays. A long one means that the fit has moved close to the bifurcation, which is how
# a linear network makes strong correlations.

# %%
encoded = job.gather("02_encode_scans")[0]
keys = encoded.table("encoding")[["subject", "state", "session", "task"]]
saved, fits, rows = encoded.arrays("scans"), [], []
for i in keys.index:
    scan = saved[f"{linear_space}_{i}"].astype(float)
    present = np.ptp(scan, axis=0) > 0  # a region that the scan lacks has no links
    target = fitting.connectivity(scan[:, present])
    fit = fit_linear(target, fitting.sef50(scan[:, present]))
    fits.append(np.full((len(present),) * 2, np.nan))
    fits[-1][np.ix_(present, present)] = fit.C
    ours, theirs = fit.connectivity[0], target[0]
    row = dict(space=linear_space, a=fit.a, slowest_s=fit.slowest_s)
    row["ssim"] = fitting.ssim(ours, theirs)
    row["r_links"] = np.corrcoef(fitting.links(ours), fitting.links(theirs))[0, 1]
    rows.append(row)
job.table("linear_fits", keys.join(pd.DataFrame(rows)), metadata=True, rows=5)
job.arrays("linear_fits", C=np.array(fits))

# %% tags=["display"]
figure, axes = panels(1, 3, 3.0)
shown = {
    "The last scan's FC": (target[0], 1),
    "The formula's FC": (fit.connectivity[0], 1),
    "Connections (per s)": (fit.C, None),
}
for ax, (title, (matrix, limit)) in zip(axes, shown.items()):
    figure.colorbar(signed_matrix(ax, matrix, limit), shrink=0.7)
    ax.set(title=title, xlabel="Node", xticks=[], yticks=[])
job.show(figure, "fit", "One scan and its linear fit.")

# %% [markdown]
# A close match proves little, since there are twice as many connections as
# correlations. The next notebook scores the fit on data that it has not seen.
#
# ## Verdicts
#
# These are our own questions about the model. Intervals are over the random networks,
# and every $a$ must pass.


# %% tags=["shared"]
def linear_evidence(validity: pd.DataFrame, recovery: list[list[float]]) -> dict:
    errors = {
        "exact": validity.query("sigma == 0.001"),
        "paper_noise": validity.query("sigma == 0.5"),
    }
    found = {
        f"{key}: a = {a:g}": mean_of(own["error"])
        for key, table in errors.items()
        for a, own in table.groupby("a")
    }
    from_exact, from_scan = np.transpose(recovery)
    return found | {"exact_links": mean_of(from_exact), "links": mean_of(from_scan)}


# %%
job.show_criteria()
job.judge(linear_evidence(validity, recovery))
job.finish()

# %% [markdown]
# ## In short
#
# - A stable linear network's FC follows from the Lyapunov equation, and the data's
#   filter can be put in exactly.
# - That holds for weak noise below the bifurcation, and not in the paper's range of
#   noise.
#
# ## Exercises
#
# **1.** How much does the filter matter? Compare the formula's FC with the unfiltered
# one.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
P = solve_continuous_lyapunov(jacobian(*networks[0], -0.05), -np.eye(15)).real
unfiltered = P / np.sqrt(np.outer(P.diagonal(), P.diagonal()))
print(f"Mean FC: {by_library[0][off].mean():.3f} filtered", end=", ")
print(f"and {unfiltered[off].mean():.3f} unfiltered.")

# %% [markdown]
# **2.** How long must a scan be for the links to come back? Average the FC of several
# scans of 20 minutes.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")
C, hz = networks[0]
for runs in (1, 4, 16):
    measured = fitting.connectivity(simulated(C, hz, -0.05, 0.001, runs))
    longer = fit_linear(measured.mean(axis=0), hz)
    print(f"{20 * runs} minutes: r = {np.corrcoef(longer.C[off], C[off])[0, 1]:.2f}")

# %% [markdown]
# ## Reference
#
# A. Ponce-Alvarez & G. Deco (2024), *The Hopf whole-brain model and its linear
# approximation*, Scientific Reports 14, 2615.
