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
# # Two models of a node, and a network of them
#
# - **Question.** What do the Hopf and the afterhyperpolarisation (AHP) model do, and can we trust the fast code that
#   simulates them?
# - **Paper.** Zonca et al. (2025), Eqs. 1–3.
# - **Data.** None: simulations only.
# - **Time.** 25 minutes to read, 20 s to run.
#
# You will meet each model as a single node, turn activity into BOLD, check the network code against exact results and
# SciPy, and plug in a model of your own.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the noise
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

from brainstates.kernels.network import AHP, simulate
from brainstates.steps.latent import step_for


# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.recording import Recording
from brainstates.kernels.balloon import balloon
from brainstates.kernels.network import HOPF, LANES, NodeModel
from brainstates.plots.style import panels
from brainstates.steps.bold import standardise
from brainstates.steps.latent import simulate_bold

job = Job("latent_models/03_simulate_models", globals())

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
x = simulate(HOPF, np.zeros((3, 3)), np.array([0.03, 0.05, 0.08]), [0.1, 0.05], 200, 1, seed)[0]
job.show(
    glance.signals({"": Recording.from_array(x[0].T, 1.0)}, 200),
    "opening",
    "Three Hopf nodes with rhythms of their own.",
)

# %% [markdown]
# A whole-brain model is a few such *nodes*, each with a simple rule, and the connections between them. We build up from
# one node.
#
# ## The Hopf node
#
# A node is a point $z = x + iy$ that circles at its own frequency $\omega$. Nodes pull on each other through
# $C_{ij}$, the effect of $j$ on $i$, and $x$ is its activity (Eq. 1):
#
# $$\dot z_i = (a + i \omega_i - |z_i|^2) \, z_i + \sum_j C_{ij} (z_j - z_i) + \sigma \eta_i$$
#
# For $a < 0$ the point spirals in, and only noise keeps it moving. For $a > 0$ it settles on a circle of radius
# $\sqrt a$. The switch at $a = 0$ is the Hopf bifurcation. We write the equation in NumPy, let SciPy solve it for
# three nodes without noise, and compare with the kernel's fourth-order Runge–Kutta (RK4) steps of 0.05 s.

# %%
C = np.array([[0, 0.3, 0], [0.1, 0, -0.1], [0, 0.2, 0]])
f = np.array([0.03, 0.05, 0.08])  # Hz
times = np.arange(1, 41.0)


def hopf_rates(t: float, z: np.ndarray, a: float) -> np.ndarray:
    return (a + 2j * np.pi * f - np.abs(z) ** 2) * z + C @ z - C.sum(axis=1) * z


z0 = np.array([1, -0.5j, 0.2])
reference = solve_ivp(hopf_rates, (0, 40), z0, t_eval=times, args=(0.3,), rtol=1e-9, atol=1e-9).y
x, y, _ = simulate(HOPF, C, f, [0.3, 0], 40, 1, start=np.array([z0.real, z0.imag, 0 * f]))[:, 0]
np.testing.assert_allclose(x + 1j * y, reference.T, atol=1e-4)


# %% [markdown]
# Move $a$ across zero. On the left, noise gives way to a steady rhythm. On the right, the radius follows $\sqrt a$.


# %% tags=["display"]
def hopf_at(a: float) -> object:
    figure, (left, right) = panels(1, 2, 2.5, width_ratios=[2, 1])
    left.plot(np.arange(1, 601) / 2, simulate(HOPF, np.zeros((1, 1)), [0.05], [a, 0.03], 300, 0.5, seed)[0, 0])
    left.set(xlabel="Time (s)", ylabel="x", title=f"a = {a:g}, σ = 0.03", ylim=(-0.8, 0.8))
    grid = np.linspace(-0.5, 0.5, 32)
    x, y, _ = simulate(HOPF, np.zeros((1, 1)), [0.05], np.c_[grid, 0 * grid + 0.03], 400, 2, seed)[:, :, 100:, 0]
    right.plot(grid, np.hypot(x, y).mean(axis=1), ".", label="simulated")
    right.plot(grid, np.sqrt(grid.clip(0)), "k", lw=0.8, label="√a")
    right.axvline(a, color="0.7")
    right.set(xlabel="a", ylabel="Radius")
    right.legend()
    return figure


job.explore(hopf_at, "hopf", "One Hopf node, and its bifurcation.", a=[-0.5, -0.1, -0.02, 0.05, 0.2, 0.35, 0.5])

# %% [markdown]
# The paper fits $\sigma$ between 0.5 and 7.5, far above the 0.03 here. At such noise the bifurcation is washed out,
# which matters when we try to recover $a$.
#
# ## Is the noise right?
#
# With weak noise and $a < 0$ the cubic term vanishes and the network is linear: $\dot u = A u + \sigma \eta$ for
# $u = (x, y)$. Its covariance $\Sigma$ then solves $A \Sigma + \Sigma A^T + \sigma^2 I = 0$ exactly. That tests the
# noise, the coupling and its direction at once. The kernel holds the noise still over each step, at a size of
# $1/\sqrt{\Delta t}$, so the answer must not depend on the step.

# %%
a, sigma = -0.3, 0.01
pull, turn = a * np.eye(3) + C - np.diag(C.sum(axis=1)), np.diag(2 * np.pi * f)
exact = solve_continuous_lyapunov(np.block([[pull, -turn], [turn, pull]]), -(sigma**2) * np.eye(6))
for step_s in (0.05, 0.2):
    x, y, _ = simulate(HOPF, C, f, [[a, sigma]] * 64, 4000, 2, seed, step_s)[:, :, 20:]
    u = np.concatenate([x, y], axis=2).reshape(-1, 6)
    error = np.abs(np.cov(u.T) - exact).max() / exact.max()
    print(f"step {step_s} s: largest error {error:.1%} of the largest variance")
    assert error < 0.03

# %% [markdown]
# ## The AHP node
#
# This node has a mean voltage $h$, a firing rate $h^+ = \max(h - T_0, 0)$, and synapses that facilitate ($x$) and
# tire ($y$) (Eqs. 2–3):
#
# $$\tau_0 \dot h_i = -(h_i - T_0) + x_i y_i \sum_j C_{ij} h_j^+ + \sqrt{\tau_0} \, \sigma \eta_i$$
# $$\dot x_i = \frac{X_{eq} - x_i}{\tau_f} + K (1 - x_i) h_i^+, \qquad \dot y_i = \frac{Y_{eq} - y_i}{\tau_r} - L x_i y_i h_i^+$$
#
# $C_{ii}$ is the node's own gain. The time constant $\tau_0$ and the resting voltage $T_0$ switch between three
# phases:
#
# | Phase | When | $\tau_0$ | $T_0$ |
# |---|---|---|---|
# | fast | $y$ is falling, or $y \ge 0.85$ and $h \ge -7.5$ | $\tau$ | 0 |
# | medium AHP | $y$ is recovering and $y \le 0.5$ | $\tau_{mAHP}$ | $T_h$ |
# | slow AHP | otherwise | $\tau_{sAHP}$ | 0 |
#
# We follow the authors' code, in which $y$ counts as falling if $(1 - y)/\tau_r \le L x y h$, with 1 in place of
# $Y_{eq}$. Its test for the slow phase lacks a factor $y$, and a node that it misses stays fast. The AHP phases are
# where the authors see the work of astrocytes.


# %% tags=["shared"]
def ahp_phases(states: np.ndarray, y_eq: float = 1.0) -> np.ndarray:
    """0 (fast), 1 (medium AHP) or 2 (slow AHP) for the states h, x, y. `y_eq` has no part in the authors' tests."""
    h, x, y = states
    refill, use = (1 - y) / 2.9, 0.028 * x * h
    fast = (refill <= use * y) | ((y >= 0.85) & (h >= -7.5))
    return np.select([fast, y <= 0.5, (h < -7.5) | (refill > use)], [0, 1, 2], 0)


def phase_shares(C: np.ndarray, f: np.ndarray, p: np.ndarray, seed: int) -> np.ndarray:
    """The share of time that a network's nodes spend in each phase, in 16 runs of 300 s."""
    states = simulate(AHP, C, f, np.tile(p, (16, 1)), 300, 0.25, seed, step_for(f))
    return np.bincount(ahp_phases(states).ravel(), minlength=3) / states[0].size


# %% [markdown]
# Again we write the equations in NumPy and hold the kernel against SciPy. The constants are $\tau_f = 0.9$ s,
# $\tau_r = 2.9$ s, $K = 0.037$ Hz and $L = 0.028$ Hz. A kick sends the first of two nodes into a burst.


# %%
def ahp_rates(t: float, state: np.ndarray, C: np.ndarray, f: np.ndarray, p: list[float]) -> np.ndarray:
    (h, x, y), (_, x_eq, y_eq, t_h, rate_mahp, rate_sahp) = state.reshape(3, -1), p
    phase = ahp_phases((h, x, y))
    rate, rest = np.choose(phase, [f, rate_mahp, rate_sahp]), np.where(phase == 1, t_h, 0)
    firing = np.maximum(h - rest, 0)
    return np.r_[
        rate * (rest - h + x * y * (C @ firing)),
        (x_eq - x) / 0.9 + 0.037 * (1 - x) * firing,
        (y_eq - y) / 2.9 - 0.028 * x * y * firing,
    ]


# %%
bursting = [0, 0.08825, 1, -30, 1 / 0.15, 1 / 5]  # σ, X_eq, Y_eq, T_h, 1/τ_mAHP, 1/τ_sAHP
gains, rates, kick = np.array([[4.21, 0], [0.5, 3]]), np.array([20.0, 20.0]), np.array([[200, 0], [0.3, 0.09], [1, 1]])
times = np.arange(1, 1201) / 100
options = dict(t_eval=times, args=(gains, rates, bursting), max_step=0.005, rtol=1e-6)
reference = solve_ivp(ahp_rates, (0, 12), kick.ravel(), **options).y
burst = simulate(AHP, gains, rates, bursting, 12, 0.01, step_s=0.001, start=kick)[:, 0]
np.testing.assert_allclose(burst[0], reference[:2].T, rtol=0.01, atol=0.5)

# %%
phase = ahp_phases(burst[:, :, 0])
figure, (left, right) = panels(1, 2, 2.7)
left.plot(times, burst[0, :, 0], "k")
for number, name in enumerate(["fast", "medium AHP", "slow AHP"]):
    left.fill_between(times, 0, 1, phase == number, alpha=0.3, lw=0, label=name, transform=left.get_xaxis_transform())
left.set(xlabel="Time (s)", ylabel="Voltage h (a.u., log beyond ±30)")
left.set_yscale("symlog", linthresh=30)
left.legend(frameon=True, framealpha=1)
right.plot(times, burst[1:, :, 0].T, label=["facilitation x", "resources y"])
right.set(xlabel="Time (s)", ylabel="Share")
right.legend()
job.show(figure, "burst", "One burst of an AHP node, and its three phases.")

noisy = simulate(AHP, gains[:1, :1], [20], [3, *bursting[1:]], 2000, 0.02, seed, step_s=0.002)[0, 0, :, 0]
print(f"With σ = 3, noise starts {(np.diff((noisy > 100) * 1) == 1).sum()} bursts in 2,000 s.")

# %% [markdown]
# Firing feeds facilitation, which feeds firing, until the resources run out. The voltage then drops below rest and
# creeps back. Here $\tau$ is 0.05 s. In the fits it is about 0.04 s: the authors' code takes the scan's median
# frequency, 0.04 Hz, as a number of seconds. The kernel is given the rate $1/\tau$.
#
# ## From activity to BOLD
#
# The AHP model's $h$, and in the authors' code the Hopf model's $x$ too, drives the Balloon-Windkessel model. Activity $u$ raises a signal $s$, which raises the blood
# flow $f$, which swells the veins ($v$) and washes out deoxyhaemoglobin ($q$):
#
# $$\dot s = u - \kappa s - \gamma (f - 1), \qquad \dot f = s, \qquad \tau \dot v = f - v^{1/\alpha}, \qquad \tau \dot q = f \frac{1 - (1 - E_0)^{1/f}}{E_0} - q \, v^{1/\alpha - 1}$$
# $$\mathrm{BOLD} = V_0 \left[ k_1 (1 - q) + k_2 (1 - q/v) + k_3 (1 - v) \right]$$


# %%
def balloon_rates(t: float, state: np.ndarray) -> list[float]:
    s, f, v, q = state
    return [
        (t < 1) - 0.65 * s - 0.41 * (f - 1),
        s,
        (f - v ** (1 / 0.32)) / 0.98,
        (f * (1 - 0.6 ** (1 / f)) / 0.4 - q * v ** (1 / 0.32 - 1)) / 0.98,
    ]


# %%
seconds = np.arange(1, 101) / 4
_, _, v, q = solve_ivp(balloon_rates, (0, 25), [0, 1, 1, 1], t_eval=seconds, rtol=1e-9, atol=1e-9).y
reference = 0.08 * (4.3 * 40.3 * 0.4 * 0.04 * (1 - q) + 0.34 * 25 * 0.4 * 0.04 * (1 - q / v) + 0.66 * (1 - v))
response = balloon(np.broadcast_to((seconds <= 1)[None, :, None, None], (1, 100, 1, LANES)), 0.25)[0, :, 0, 0]
np.testing.assert_allclose(response, reference, atol=1e-3 * reference.max())

# %% tags=["display"]
figure, ax = panels(height=2.2)
ax.axvspan(0, 1, color="0.85", label="activity")
ax.plot(seconds, 100 * response, label="BOLD")
ax.set(xlabel="Time (s)", ylabel="Signal change (%)")
ax.legend()
job.show(figure, "balloon", "The BOLD response to one second of activity.")

# %% [markdown]
# The response peaks about three seconds after the activity, and undershoots afterwards. Blood is a slow filter.
#
# ## A whole simulated scan
#
# The fits call `simulate_bold`, which joins the steps. It simulates 320 s, centres $h$ and divides it by its range
# over all nodes, and turns that into BOLD. It then keeps one value every 2 s and drops the first 20 s. Here are the
# same steps one by one, on the same noise.


# %%
p, rates_hz = [3, 0.1, 0.9, -30, 10, 0.25], AHP.pace(np.array([0.04, 0.05, 0.06]))
h = simulate(AHP, 4 * C + np.eye(3), rates_hz, p, 320, 0.05, seed)[0, 0]  # (steps, nodes)
drive = (h - h.mean()) / np.ptp(h)
scan = balloon(np.broadcast_to(drive[None, :, :, None], (1, *drive.shape, LANES)), 0.05, every=40)[0, 10:, :, 0]
error = standardise(simulate_bold(AHP, 4 * C + np.eye(3), rates_hz, p, seed, filtered=False)[0]) - standardise(scan)
print("scan:", scan.shape, f"(volumes, nodes); the two ways differ by {error.std():.3f} SD")
assert error.std() < 0.03


# %% [markdown]
# ## A node model of your own
#
# A model is two functions, written as if for single numbers: what a node sends, and how its three variables change.
# They may use `+ - * /`, comparisons, and `where`, `maximum`, `minimum`, `sqrt`, `exp` and `log` from
# `brainstates.kernels.simd`. Here is a leaky node, $\dot x_i = -k x_i + \sum_j C_{ij} x_j + \sigma \eta_i$, again
# checked against its exact covariance.
#
# To fit it to scans, put these lines in a file, name the model `MODEL`, and run the study with
# `--set model_file=FILE`. `data/examples/leaky_model.py` is such a file.


# %%
def send(state: tuple, p: tuple) -> tuple:
    return state[0], state[0]


def drift(state: tuple, p: tuple, received: tuple, strength: float, frequency: float, noise: tuple) -> tuple:
    x, y, z = state
    return -p[0] * x + received[0] + p[1] * noise[0], y, z


MODEL = NodeModel({"leak": (0.5, 5.0), "sigma": (0.1, 2.0)}, send, drift, n_variables=1)

x = simulate(MODEL, C, f, [[1.0, 0.5]] * 32, 2000, 2, seed)[0].reshape(-1, 3)
np.testing.assert_allclose(np.cov(x.T), solve_continuous_lyapunov(C - np.eye(3), -0.25 * np.eye(3)), atol=0.006)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The blood's equations advance in steps of 0.25 s, on the mean of five neural
# steps; the tests bound the error. Blood flow is kept above zero. RK4 diverges for a $\tau$ under 0.018 s, so we
# shorten the step in proportion to a short $\tau$. The paper's text does not give its constants, so they follow its public code. So
# does the Hopf node of the fits, `HOPF_BOLD`: it turns at SEF50 radians a second, and $x$ and $y$ share one noise.
#
# ## In short
#
# - A Hopf node has two parameters and an AHP node six. The blood's equations turn either into BOLD.
# - Noise and coupling can be checked exactly wherever a model is linear.
# - At the paper's settings the bifurcation is washed out.
#
# ## Exercises
#
# **1.** With $\sigma = 3$, in the paper's range, how much does a Hopf node's amplitude change between $a = -0.5$ and
# $0.5$?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
spread = simulate(HOPF, np.zeros((1, 1)), [0.05], [[-0.5, 3], [0.5, 3]], 20_000, 2, seed)[0].std(axis=(1, 2))
print(f"SD {spread[0]:.2f} and {spread[1]:.2f}. And correlations, which the fit uses, do not see amplitude at all.")

# %% [markdown]
# **2.** Weaken the hyperpolarisation from $T_h = -30$ to $-10$. When is the node ready to burst again?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for t_h in (-30, -10):
    p = [*bursting[:3], t_h, *bursting[4:]]
    states = simulate(AHP, gains, rates, p, 20, 0.01, step_s=0.001, start=kick)[:, 0, :, 0]
    print(f"T_h = {t_h}: the AHP ends after {np.flatnonzero(ahp_phases(states))[-1] / 100:.1f} s")

# %% [markdown]
# ## References
#
# - L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
# - The Balloon-Windkessel model is that of Stephan et al. (2007), as the paper cites it.
