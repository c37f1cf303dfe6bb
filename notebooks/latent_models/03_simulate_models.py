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
# - **Question.** What do the paper's two models of a brain region do: the Hopf
#   oscillator, and the bursting model with afterhyperpolarisation (AHP)?
# - **Paper.** Zonca et al. (2025), Eqs. 1–3.
# - **Data.** None: simulations only.
# - **Time.** 20 minutes to read, 20 s to run.
#
# The paper's patients have a disorder of consciousness after a brain injury. It fits a
# *whole-brain model* to each one's resting scan, and uses the fitted numbers as
# biomarkers. Such a model is a few *nodes*, each with a simple rule, and the
# connections between them. You will meet each model as a single node, turn its activity
# into the BOLD signal that a scanner sees, and check the fast code against SciPy.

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
from brainstates.kernels.balloon import balloon
from brainstates.kernels.network import HOPF, LANES, NodeModel
from brainstates.plots.style import panels
from brainstates.steps.bold import standardise
from brainstates.steps.latent import simulate_bold

job = Job("latent_models/03_simulate_models", globals())

# %% [markdown]
# ## The Hopf node
#
# A node is a point $z = x + iy$ that circles at its own frequency $\omega$, and $x$ is
# its activity:
#
# $$\dot z = (a + i \omega - |z|^2) \, z$$
#
# For $a < 0$ the point spirals in. For $a > 0$ it settles on a circle of radius
# $\sqrt a$. The switch at $a = 0$ is the Hopf bifurcation. SciPy's `solve_ivp` follows
# such an equation from a start.


# %%
def hopf_node(t: float, z: np.ndarray, a: float, f: np.ndarray) -> np.ndarray:
    return (a + 2j * np.pi * f - np.abs(z) ** 2) * z


figure, ax = panels(height=2.2)
t = np.linspace(0, 100, 500)
for a in (-0.05, 0.1):
    (z,) = solve_ivp(hopf_node, (0, 100), [1 + 0j], t_eval=t, args=(a, 0.05)).y
    ax.plot(t, z.real, label=f"a = {a}")
ax.set(xlabel="Time (s)", ylabel="Activity x")
ax.legend()
job.show(figure, "opening", "A Hopf node at 0.05 Hz, on either side of its switch.")

# %% [markdown]
# In a network, nodes pull on each other through $C_{ij}$, the effect of $j$ on $i$, and
# noise $\eta$ of size $\sigma$ keeps them moving (Eq. 1):
#
# $$\dot z_i = (a + i \omega_i - |z_i|^2) \, z_i + \sum_j C_{ij} (z_j - z_i) + \sigma \eta_i$$
#
# A fit needs thousands of such runs, so it uses the kernel `simulate`, which takes
# fourth-order Runge–Kutta (RK4) steps of 0.05 s. Without noise, it must follow SciPy
# for a network of three.

# %%
C = np.array([[0, 0.3, 0], [0.1, 0, -0.1], [0, 0.2, 0]])
f = np.array([0.03, 0.05, 0.08])  # Hz


def hopf_network(t: float, z: np.ndarray, a: float) -> np.ndarray:
    return hopf_node(t, z, a, f) + C @ z - C.sum(axis=1) * z


z0, options = np.array([1, -0.5j, 0.2]), dict(rtol=1e-9, atol=1e-9)
z = solve_ivp(hopf_network, (0, 40), z0, t_eval=range(1, 41), args=(0.3,), **options).y
start = np.array([z0.real, z0.imag, np.zeros(3)])  # a node has three variables
x, y, _ = simulate(HOPF, C, f, [0.3, 0], 40, 1, start=start)[:, 0]  # a = 0.3, σ = 0
np.testing.assert_allclose(x + 1j * y, z.T, atol=1e-4)
print("x:", x.shape, "(seconds, nodes)")

# %% [markdown]
# Now add a little noise to one node, and move $a$ across zero. On the left, noise gives
# way to a steady rhythm. On the right, the radius follows $\sqrt a$.


# %% tags=["display"]
def hopf_at(a: float) -> object:
    figure, (left, right) = panels(1, 2, 2.5, width_ratios=[2, 1])
    x = simulate(*lone, [a, 0.03], 300, 0.5, seed)[0, 0]
    left.plot(np.arange(1, 601) / 2, x)
    left.set(xlabel="Time (s)", ylabel="x", title=f"a = {a:g}", ylim=(-0.8, 0.8))
    right.plot(grid, radius, ".", label="simulated")
    right.plot(grid, np.sqrt(grid.clip(0)), "k", lw=0.8, label="√a")
    right.axvline(a, color="0.7")
    right.set(xlabel="a", ylabel="Radius")
    right.legend()
    return figure


lone, grid = (HOPF, np.zeros((1, 1)), [0.05]), np.linspace(-0.5, 0.5, 32)
x, y, _ = simulate(*lone, [[a, 0.03] for a in grid], 400, 2, seed)[:, :, 100:, 0]
radius = np.hypot(x, y).mean(axis=1)
choices = [-0.5, -0.1, -0.02, 0.05, 0.2, 0.35, 0.5]
job.explore(hopf_at, "hopf", "One Hopf node at σ = 0.03, and its switch.", a=choices)

# %% [markdown]
# The paper fits $\sigma$ between 0.5 and 7.5, far above the 0.03 here. At such noise
# the bifurcation is washed out, which matters when we try to recover $a$.
#
# ## Is the noise right?
#
# With weak noise and $a < 0$ the cubic term vanishes and the network is linear:
# $\dot u = A u + \sigma \eta$ for $u = (x, y)$. Its covariance $\Sigma$ then solves
# $A \Sigma + \Sigma A^T + \sigma^2 I = 0$ exactly. That tests the noise, the coupling
# and its direction at once. The kernel holds the noise still over each step, at a size
# of $1/\sqrt{\Delta t}$, so the answer must not depend on the step.

# %%
a, sigma = -0.3, 0.01
pull = a * np.eye(3) + C - np.diag(C.sum(axis=1))
turn = np.diag(2 * np.pi * f)
A = np.block([[pull, -turn], [turn, pull]])
exact = solve_continuous_lyapunov(A, -(sigma**2) * np.eye(6))
for step_s in (0.05, 0.2):
    x, y, _ = simulate(HOPF, C, f, [[a, sigma]] * 64, 4000, 2, seed, step_s)[:, :, 20:]
    u = np.concatenate([x, y], axis=2).reshape(-1, 6)
    error = np.abs(np.cov(u.T) - exact).max() / exact.max()
    print(f"step {step_s} s: largest error {error:.1%} of the largest variance")
    assert error < 0.03

# %% [markdown]
# ## The AHP node
#
# This node has a mean voltage $h$, a firing rate $h^+ = \max(h - T_0, 0)$, and synapses
# that facilitate ($x$) and tire ($y$) (Eqs. 2–3):
#
# $$\tau_0 \dot h_i = -(h_i - T_0) + x_i y_i \sum_j C_{ij} h_j^+ + \sqrt{\tau_0} \, \sigma \eta_i$$
# $$\dot x_i = \frac{X_{eq} - x_i}{\tau_f} + K (1 - x_i) h_i^+, \qquad \dot y_i = \frac{Y_{eq} - y_i}{\tau_r} - L x_i y_i h_i^+$$
#
# $C_{ii}$ is the node's own gain. The time constant $\tau_0$ and the resting voltage
# $T_0$ switch between three phases:
#
# | Phase | When | $\tau_0$ | $T_0$ |
# |---|---|---|---|
# | fast | $y$ is falling, or $y \ge 0.85$ and $h \ge -7.5$ | $\tau$ | 0 |
# | medium AHP | $y$ is recovering and $y \le 0.5$ | $\tau_{mAHP}$ | $T_h$ |
# | slow AHP | otherwise | $\tau_{sAHP}$ | 0 |
#
# We follow the authors' code, in which $y$ counts as falling if
# $(1 - y)/\tau_r \le L x y h$, with 1 in place of $Y_{eq}$. Its test for the slow phase
# lacks a factor $y$, and a node that it misses stays fast. The AHP phases are where the
# authors see the work of astrocytes.


# %% tags=["shared"]
def ahp_phases(states: np.ndarray, y_eq: float = 1.0) -> np.ndarray:
    """0 (fast), 1 (medium AHP) or 2 (slow AHP). `y_eq` has no part in the tests."""
    h, x, y = states
    refill, use = (1 - y) / 2.9, 0.028 * x * h
    fast = (refill <= use * y) | ((y >= 0.85) & (h >= -7.5))
    medium = y <= 0.5
    slow = (h < -7.5) | (refill > use)
    return np.select([fast, medium, slow], [0, 1, 2], default=0)


# %%
moments = {
    "at rest": [0, 0.1, 1],
    "spent": [-5, 0.5, 0.3],
    "recovering": [-20, 0.1, 0.7],
}
for name, (h, x, y) in moments.items():
    print(f"{name} (h = {h}, y = {y}): phase {ahp_phases(np.array([h, x, y]))}")

# %% [markdown]
# Again we write the equations in NumPy and hold the kernel against SciPy. The constants
# are $\tau_f = 0.9$ s, $\tau_r = 2.9$ s, $K = 0.037$ Hz and $L = 0.028$ Hz. A kick
# sends the first of two nodes into a burst.


# %%
def ahp_rates(t: float, state: np.ndarray) -> np.ndarray:
    h, x, y = state.reshape(3, -1)
    _, x_eq, y_eq, t_h, rate_mahp, rate_sahp = bursting
    phase = ahp_phases((h, x, y))
    rate = np.choose(phase, [rates, rate_mahp, rate_sahp])  # 1 / τ₀
    rest = np.where(phase == 1, t_h, 0)  # T₀
    firing = np.maximum(h - rest, 0)
    dh = rate * (rest - h + x * y * (gains @ firing))
    dx = (x_eq - x) / 0.9 + 0.037 * (1 - x) * firing
    dy = (y_eq - y) / 2.9 - 0.028 * x * y * firing
    return np.r_[dh, dx, dy]


bursting = [0, 0.08825, 1, -30, 1 / 0.15, 1 / 5]  # σ, X_eq, Y_eq, T_h, and two rates
gains, rates = np.array([[4.21, 0], [0.5, 3]]), np.array([20.0, 20.0])
kick = np.array([[200, 0], [0.3, 0.09], [1, 1]])  # h, x and y of both nodes
print("Just after the kick, dh/dt =", ahp_rates(0, kick)[:2].round())

# %% [markdown]
# The first node's voltage is still climbing, and it drags the second along. We follow
# both for 12 s.

# %%
times = np.arange(1, 1201) / 100
steps = dict(t_eval=times, max_step=0.005, rtol=1e-6)
by_scipy = solve_ivp(ahp_rates, (0, 12), kick.ravel(), **steps).y
burst = simulate(AHP, gains, rates, bursting, 12, 0.01, step_s=0.001, start=kick)[:, 0]
np.testing.assert_allclose(burst[0], by_scipy[:2].T, rtol=0.01, atol=0.5)

# %% tags=["display"]
phase = ahp_phases(burst[:, :, 0])
figure, (left, right) = panels(1, 2, 2.7)
left.plot(times, burst[0, :, 0], "k")
for number, name in enumerate(["fast", "medium AHP", "slow AHP"]):
    shade = dict(alpha=0.3, lw=0, transform=left.get_xaxis_transform())
    left.fill_between(times, 0, 1, phase == number, label=name, **shade)
left.set(xlabel="Time (s)", ylabel="Voltage h (a.u., log beyond ±30)")
left.set_yscale("symlog", linthresh=30)
left.legend(frameon=True, framealpha=1)
right.plot(times, burst[1:, :, 0].T, label=["facilitation x", "resources y"])
right.set(xlabel="Time (s)", ylabel="Share")
right.legend()
job.show(figure, "burst", "One burst of an AHP node, and its three phases.")

# %% [markdown]
# Firing feeds facilitation, which feeds firing, until the resources run out. The
# voltage then drops below rest and creeps back. Here $\tau$ is 0.05 s. In the fits it
# is about 0.04 s: the authors' code takes the scan's median frequency, 0.04 Hz, as a
# number of seconds. The kernel is given the rate $1/\tau$.
#
# In a fit there is no kick, only noise. A phase that the nodes never enter cannot
# matter to the fit, so the next lesson measures the share of time in each.


# %% tags=["shared"]
def phase_shares(C: np.ndarray, f: np.ndarray, p: np.ndarray, seed: int) -> np.ndarray:
    """The share of time that the nodes spend in each phase, in 16 runs of 300 s."""
    states = simulate(AHP, C, f, np.tile(p, (16, 1)), 300, 0.25, seed, step_for(f))
    sound = (np.abs(states) < 1e6).all(axis=(0, 2, 3))  # a diverged run has no phase
    phases = ahp_phases(states[:, sound]).ravel()
    return np.bincount(phases, minlength=3) / (phases.size or np.nan)


# %%
for noise in (1, 3, 6):
    shares = phase_shares(gains, rates, [noise, *bursting[1:]], seed)
    print(f"σ = {noise}:", "fast {:.0%}, medium {:.0%}, slow {:.0%}".format(*shares))

# %% [markdown]
# ## From activity to BOLD
#
# The AHP model's $h$, and in the authors' code the Hopf model's $x$ too, drives the
# Balloon-Windkessel model. Activity $u$ raises a signal $s$, which raises the blood
# flow $f$, which swells the veins ($v$) and washes out deoxyhaemoglobin ($q$):
#
# $$\dot s = u - \kappa s - \gamma (f - 1), \qquad \dot f = s$$
# $$\tau \dot v = f - v^{1/\alpha}, \qquad \tau \dot q = f \frac{1 - (1 - E_0)^{1/f}}{E_0} - q \, v^{1/\alpha - 1}$$
# $$\mathrm{BOLD} = V_0 \left[ k_1 (1 - q) + k_2 (1 - q/v) + k_3 (1 - v) \right]$$

# %%
kappa, gamma, tau, alpha, E0, V0 = 0.65, 0.41, 0.98, 0.32, 0.4, 0.08
k1, k2, k3 = 2.77264, 0.136, 0.66  # these depend on the scanner


def balloon_rates(t: float, state: np.ndarray) -> list[float]:
    s, f, v, q = state
    u, outflow = float(t < 1), v ** (1 / alpha)  # one second of activity
    extracted = (1 - (1 - E0) ** (1 / f)) / E0
    ds = u - kappa * s - gamma * (f - 1)
    return [ds, s, (f - outflow) / tau, (f * extracted - q * outflow / v) / tau]


seconds = np.arange(1, 101) / 4
at_rest = [0, 1, 1, 1]
_, _, v, q = solve_ivp(balloon_rates, (0, 25), at_rest, t_eval=seconds, **options).y
response = V0 * (k1 * (1 - q) + k2 * (1 - q / v) + k3 * (1 - v))

# %% tags=["display"]
figure, ax = panels(height=2.2)
ax.axvspan(0, 1, color="0.85", label="activity")
ax.plot(seconds, 100 * response, label="BOLD")
ax.set(xlabel="Time (s)", ylabel="Signal change (%)")
ax.legend()
job.show(figure, "balloon", "The BOLD response to one second of activity.")

# %% [markdown]
# The response peaks about three seconds after the activity, and undershoots afterwards.
# Blood is a slow filter.
#
# ## A whole simulated scan
#
# The kernel `balloon` solves the same equations, for many runs side by side. We give it
# copies of one, and check it against the curve above.


# %%
def bold_of(activity: np.ndarray, step_s: float, every: int = 1) -> np.ndarray:
    """From (steps, nodes), with a value for `every` few steps."""
    copies = np.broadcast_to(activity[None, :, :, None], (1, *activity.shape, LANES))
    return balloon(copies, step_s, every=every)[0, :, :, 0]


by_kernel = bold_of((seconds <= 1)[:, None], 0.25)[:, 0]
np.testing.assert_allclose(by_kernel, response, atol=1e-3 * response.max())
print(f"Both peak at {seconds[by_kernel.argmax()]:g} s.")

# %% [markdown]
# A simulated scan joins the steps. We simulate 320 s, centre $h$ and divide it by its
# range over all nodes, and turn that into BOLD. We keep one value every 2 s, and drop
# the first 20 s. The fits call `simulate_bold`, which must give the same on the same
# noise.

# %%
p = [3, 0.1, 0.9, -30, 10, 0.25]
network = AHP, 4 * C + np.eye(3), AHP.pace(np.array([0.04, 0.05, 0.06]))
h = simulate(*network, p, 320, 0.05, seed)[0, 0]  # (steps, nodes)
scan = standardise(bold_of((h - h.mean()) / np.ptp(h), 0.05, every=40)[10:])

in_one_call = standardise(simulate_bold(*network, p, seed, filtered=False)[0])
assert (in_one_call - scan).std() < 0.03

# %% tags=["display"]
figure, (top, bottom) = panels(2, 1, 1.6, sharex=True)
top.plot(0.05 * np.arange(1, len(h) + 1), h, lw=0.5)
top.set_ylabel("Voltage h (a.u.)")
bottom.plot(22 + 2 * np.arange(len(scan)), scan)
bottom.set(xlabel="Time (s)", ylabel="BOLD (SD)")
job.show(figure, "scan", "Three AHP nodes, and the scan that they give.")

# %% [markdown]
# Nodes that drive each other have alike BOLD signals. Those correlations are all that a
# fit will see of the model.
#
# ## A node model of your own
#
# A model is two functions, written as if for single numbers: what a node sends, and how
# its three variables change. They may use `+ - * /`, comparisons, and `where`,
# `maximum`, `minimum`, `sqrt`, `exp` and `log` from `brainstates.kernels.simd`. Here is
# a leaky node, $\dot x_i = -k x_i + \sum_j C_{ij} x_j + \sigma \eta_i$, again checked
# against its exact covariance.
#
# To fit it to scans, put these lines in a file, name the model `MODEL`, and run the
# study with `--set model_file=FILE`. `data/examples/leaky_model.py` is such a file.


# %%
def send(state: tuple, p: tuple) -> tuple:
    return state[0], state[0]


def drift(
    state: tuple,
    p: tuple,
    received: tuple,
    strength: float,
    frequency: float,
    noise: tuple,
) -> tuple:
    (x, y, z), leak, sigma = state, p[0], p[1]
    return -leak * x + received[0] + sigma * noise[0], y, z


MODEL = NodeModel({"leak": (0.5, 5.0), "sigma": (0.1, 2.0)}, send, drift, n_variables=1)

x = simulate(MODEL, C, f, [[1.0, 0.5]] * 32, 2000, 2, seed)[0].reshape(-1, 3)
exact = solve_continuous_lyapunov(C - np.eye(3), -(0.5**2) * np.eye(3))
np.testing.assert_allclose(np.cov(x.T), exact, atol=0.006)
print("Variances:", x.var(axis=0).round(3), "exact:", exact.diagonal().round(3))
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The blood's equations advance in steps of 0.25 s,
# on the mean of five neural steps; the tests bound the error. Blood flow is kept above
# zero. RK4 diverges for a $\tau$ under 0.018 s, so we shorten the step in proportion to
# a short $\tau$. The paper's text does not give its constants, so they follow its
# public code. So does the Hopf node of the fits, `HOPF_BOLD`: it turns at SEF50 radians
# a second, and $x$ and $y$ share one noise.
#
# ## In short
#
# - A Hopf node has two parameters and an AHP node six. The blood's equations turn
#   either into BOLD.
# - Noise and coupling can be checked exactly wherever a model is linear.
# - At the paper's settings the bifurcation is washed out.
#
# ## Exercises
#
# **1.** With $\sigma = 3$, in the paper's range, how much does a Hopf node's amplitude
# change between $a = -0.5$ and $0.5$?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
x = simulate(HOPF, np.zeros((1, 1)), [0.05], [[-0.5, 3], [0.5, 3]], 20_000, 2, seed)[0]
print(f"SD {x[0].std():.2f} and {x[1].std():.2f}.")
print("And correlations, which the fit uses, do not see amplitude at all.")

# %% [markdown]
# **2.** Weaken the hyperpolarisation from $T_h = -30$ to $-10$. When is the node ready
# to burst again?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for t_h in (-30, -10):
    p = [*bursting[:3], t_h, *bursting[4:]]
    run = simulate(AHP, gains, rates, p, 20, 0.01, step_s=0.001, start=kick)
    states = run[:, 0, :, 0]
    end_s = np.flatnonzero(ahp_phases(states))[-1] / 100
    print(f"T_h = {t_h}: the AHP ends after {end_s:.1f} s")

# %% [markdown]
# ## References
#
# - L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
# - The Balloon-Windkessel model is that of Stephan et al. (2007), as the paper cites
#   it.
