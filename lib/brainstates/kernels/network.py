"""Noisy networks of node models by RK4, with one simulation in each SIMD lane.

A node has up to three variables and six parameters, and sends up to two signals. Its two functions are written
as for single numbers; `simd.py` lists what they may use.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numba import njit, prange

from brainstates.kernels import kernel
from brainstates.kernels.simd import (
    LANES,
    PART,
    PARTS,
    aligned,
    fill_uniform,
    in_eights,
    inlined,
    load,
    maximum,
    minimum,
    multiply,
    sqrt,
    store,
    to_normal,
    where,
)

MAX_PARAMETERS = 6
MIN_TAU_S = 0.005  # the authors' SEF50 is zero for a very slow signal


@dataclass(frozen=True, eq=False)
class NodeModel:
    ranges: dict[str, tuple[float, float]]
    """The parameters, in order, and where a fit may look for each."""
    send: Callable[..., Any]
    """(state, p) -> the two signals that other nodes receive."""
    drift: Callable[..., Any]
    """(state, p, received, strength, frequency, noise) -> the three rates of change.

    `received` holds Σⱼ Cᵢⱼ × each signal, `strength` is Σⱼ Cᵢⱼ, `frequency` is the node's own in Hz, and `noise`
    holds two white noises of unit intensity.
    """
    initial: Callable[[np.ndarray], Sequence[Any]] = lambda p: (0, 0, 0)
    """Parameters (6, simulations) -> the three starting values."""
    n_variables: int = 3
    """How many of the variables are in use."""
    n_signals: int = 1
    """How many of the signals and noises are in use. With 1, the second is zero."""
    balloon: bool = False
    """Whether the first variable becomes BOLD through the Balloon-Windkessel model, or is BOLD itself."""
    pace: Callable[[np.ndarray], np.ndarray] = lambda sef50: sef50
    """A scan's median frequencies -> each node's `frequency`, for a fit."""


def _hopf_send(state: Any, p: Any) -> Any:
    return state[0], state[1]


def _hopf_drift(state: Any, p: Any, received: Any, strength: Any, frequency: Any, noise: Any) -> Any:
    x, y, z = state
    growth, omega = p[0] - strength - x * x - y * y, 2 * np.pi * frequency
    return (
        growth * x - omega * y + received[0] + p[1] * noise[0],
        growth * y + omega * x + received[1] + p[1] * noise[1],
        z,
    )


def _hopf_one_noise(state: Any, p: Any, received: Any, strength: Any, frequency: Any, noise: Any) -> Any:
    return _hopf_rates(state, p, received, strength, frequency, (noise[0], noise[0]))


_hopf_rates = inlined(_hopf_drift)


@inlined
def _ahp_phase(state: Any, p: Any) -> Any:
    """Whether a node is in the fast phase, whether in the medium one, and its resting voltage T₀."""
    h, x, y = state
    refill, use = (1.0 - y) * (1 / 2.9), 0.028 * x * h
    medium = (refill > use * y) & (y <= 0.5)
    # The authors' test for the slow phase lacks a factor y. A node that it misses keeps the fast values.
    missed = (refill <= use) & (y > 0.5)
    fast = (refill <= use * y) | ((y >= 0.85) & (h >= -7.5)) | missed
    return fast, medium, where(medium, p[3], 0.0)


def _ahp_send(state: Any, p: Any) -> Any:
    firing = maximum(state[0] - _ahp_phase(state, p)[2], 0.0)
    return firing, firing


def _ahp_drift(state: Any, p: Any, received: Any, strength: Any, frequency: Any, noise: Any) -> Any:
    h, x, y = state
    fast, medium, rest = _ahp_phase(state, p)
    rate = where(fast, frequency, where(medium, p[4], p[5]))  # 1 / τ₀
    # √rate × σ, with roots that stay the same from step to step, and so are taken only once.
    size = where(fast, np.sqrt(frequency) * p[0], where(medium, sqrt(p[4]) * p[0], sqrt(p[5]) * p[0]))
    firing = maximum(h - rest, 0.0)
    return (
        rate * (rest - h + x * y * received[0]) + size * noise[0],
        (p[1] - x) * (1 / 0.9) + 0.037 * (1.0 - x) * firing,
        (p[2] - y) * (1 / 2.9) - 0.028 * x * y * firing,
    )


HOPF = NodeModel({"a": (-0.5, 0.5), "sigma": (0.5, 7.5)}, _hopf_send, _hopf_drift, n_variables=2, n_signals=2)
# As the authors' code runs it: x and y share one noise, a node turns at SEF50 radians a second, and x drives the blood.
HOPF_BOLD = replace(HOPF, drift=_hopf_one_noise, balloon=True, pace=lambda sef50: sef50 / (2 * np.pi))
AHP = NodeModel(
    {
        "sigma": (0.5, 7.5),
        "x_eq": (0.05, 0.15),
        "y_eq": (0.5, 1.0),
        "t_h": (-50.0, -10.0),
        "rate_mahp": (2.0, 20.0),
        "rate_sahp": (0.1, 0.4),
    },
    _ahp_send,
    _ahp_drift,
    initial=lambda p: (0, p[1], p[2]),
    balloon=True,
    pace=lambda sef50: 1 / np.maximum(sef50, MIN_TAU_S),  # the authors take the number SEF50 as τ in seconds
)


def run_lanes(
    model: NodeModel,
    coupling: np.ndarray,
    frequencies: np.ndarray,
    parameters: np.ndarray,
    n_samples: int,
    every: int,
    step_s: float,
    seed: int | Sequence[int],
    n_saved: int = 1,
    average: bool = False,
    start: np.ndarray | None = None,
    pooled: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The first `n_saved` variables after each `every` steps, or their `average` over those steps.

    The shape is (blocks, samples, variables, nodes, LANES), with the rows of `parameters` along blocks and lanes.
    With `average` also comes the first variable's range over all steps, shape (blocks, 1, nodes, LANES).
    The `pooled` range is over all nodes too.
    """
    n, parameters = len(coupling), np.atleast_2d(parameters)
    if (
        coupling.shape != (n, n)
        or len(frequencies) != n
        or not parameters.shape[1] == len(model.ranges) <= MAX_PARAMETERS
    ):
        raise ValueError("coupling must be (nodes, nodes), frequencies (nodes,), parameters (simulations, up to 6)")
    n_blocks = -(-len(parameters) // LANES)
    p = np.zeros((MAX_PARAMETERS, n_blocks * LANES), np.float32)
    p[: parameters.shape[1]] = np.resize(parameters, (n_blocks * LANES, parameters.shape[1])).T
    first = np.empty((3, n, n_blocks * LANES), np.float32)
    for variable, value in enumerate(model.initial(p) if start is None else start[:, :, None]):
        first[variable] = value

    def by_block(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values.reshape(-1, n_blocks, LANES).swapaxes(0, 1))

    states = np.random.default_rng(seed).integers(1, 2**32, (n_blocks, 4, LANES), np.uint32)
    saved = np.zeros((n_blocks, n_samples, n_saved, n, LANES), np.float32)
    weights = in_eights(coupling)
    nodes = np.array([coupling.sum(axis=1), frequencies], np.float32)
    ends = np.repeat(by_block(first[0])[:, None], 2, axis=1)  # the lowest and highest value so far
    _integrator(model)(
        weights, nodes, by_block(p), by_block(first), states, every, np.float32(step_s), average, saved, ends
    )
    if pooled:
        return saved, np.ptp(ends, axis=(1, 2), keepdims=True)
    return saved, np.diff(ends, axis=1)


def simulate(
    model: NodeModel,
    coupling: np.ndarray,
    frequencies: np.ndarray,
    parameters: np.ndarray,
    duration_s: float,
    sample_s: float,
    seed: int | Sequence[int] = 0,
    step_s: float = 0.05,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """All variables at sample_s, 2 sample_s, …, shape (3, simulations, samples, nodes). `start` is (3, nodes).

    Cᵢⱼ is the effect of node j on node i. A simulation that diverges holds NaN or infinity.
    """
    sizes = round(duration_s / sample_s), max(1, round(sample_s / step_s))
    saved, _ = run_lanes(model, coupling, np.asarray(frequencies), parameters, *sizes, step_s, seed, 3, start=start)
    return saved.transpose(2, 0, 4, 1, 3).reshape(3, -1, sizes[0], len(coupling))[:, : len(np.atleast_2d(parameters))]


@inlined
def _three(values: np.ndarray, at: int, gap: int) -> Any:
    return load(values, at, PART), load(values, gap + at, PART), load(values, 2 * gap + at, PART)


@inlined
def _six(parameters: np.ndarray, part: int) -> Any:
    return _three(parameters, part, PARTS) + _three(parameters, 3 * PARTS + part, PARTS)


@inlined
def _put(target: np.ndarray, at: int, gap: int, values: Any, n_variables: int) -> None:
    store(target, at, values[0])
    if n_variables > 1:
        store(target, gap + at, values[1])
    if n_variables > 2:
        store(target, 2 * gap + at, values[2])


@inlined
def _moved(values: Any, time: float, rates: Any, n_variables: int) -> Any:
    second = values[1] + time * rates[1] if n_variables > 1 else values[1]
    return values[0] + time * rates[0], second, values[2] + time * rates[2] if n_variables > 2 else values[2]


@inlined
def _tell(send: Any, two: bool, work: Any, parameters: np.ndarray, point: np.ndarray) -> None:
    """What the nodes send at a point."""
    gap = len(point) // 3 * PARTS
    for part in range(PARTS):
        p = _six(parameters, part)
        for at in range(part, gap, PARTS):
            a, b = send(_three(point, at, gap), p)
            store(work[4], at, a)
            if two:
                store(work[5], at, b)


@inlined
def _advance(
    drift: Any,
    two: bool,
    n_variables: int,
    work: Any,
    parameters: np.ndarray,
    nodes: np.ndarray,
    share: float,
    reach: float,
    first: bool,
    last: bool,
) -> None:
    """One stage of RK4: add `share` of the rates to the total, and try the point that lies `reach` ahead."""
    state, trial, total, noise, _, _, got_a, got_b = work
    gap, point = nodes.shape[1] * PARTS, state if first else trial
    for part in range(PARTS):
        p = _six(parameters, part)
        for i in range(nodes.shape[1]):
            at = i * PARTS + part
            received = load(got_a, at, PART), load(got_b, at, PART)
            kicks = load(noise, at, PART), load(noise, gap + at if two else 2 * gap, PART)
            here, before = _three(point, at, gap), _three(state, at, gap)
            rates = drift(here, p, received, nodes[0, np.uint64(i)], nodes[1, np.uint64(i)], kicks)
            after = _moved(before if first else _three(total, at, gap), share, rates, n_variables)
            _put(state if last else total, at, gap, after, n_variables)
            if not last:
                _put(trial, at, gap, _moved(before, reach, rates, n_variables), n_variables)


def _integrator(model: NodeModel) -> Any:
    return _compiled(model.send, model.drift, model.n_signals == 2, model.n_variables)


@cache
def _compiled(send: Callable[..., Any], drift: Callable[..., Any], two: bool, n_variables: int) -> Any:
    built_in = (send, drift) in [(model.send, model.drift) for model in (HOPF, HOPF_BOLD, AHP)]
    one_noise, send, drift = drift is _hopf_one_noise, inlined(send), inlined(drift)
    second_noise = two and not one_noise

    # Numba finds this in its cache by the values that it encloses, so those must be the same in every process.
    def integrate(
        weights: np.ndarray,
        nodes: np.ndarray,
        parameters: np.ndarray,
        first: np.ndarray,
        states: np.ndarray,
        every: int,
        step: float,
        average: bool,
        saved: np.ndarray,
        ends: np.ndarray,
    ) -> None:
        n_blocks, n_samples, n_saved, n, _ = saved.shape
        size = np.float32(step**-0.5)
        for block in prange(n_blocks):
            own, random, out, extremes = parameters[block], states[block], saved[block], ends[block]
            state, trial, total = aligned(3 * n, LANES), aligned(3 * n, LANES), aligned(3 * n, LANES)
            noise, sent_a, sent_b = aligned(2 * n + 1, LANES), aligned(n, LANES), aligned(n, LANES)
            got_a, got_b = aligned(8 * len(weights), LANES), aligned(8 * len(weights), LANES)
            for row in range(3 * n):
                store(state, row, load(first[block], row, LANES))
            work = state, trial, total, noise, sent_a, sent_b, got_a, got_b
            for tick in range(n_samples * every):
                # White noise as a force that is held over the step. Its size of 1 / √step keeps the variance.
                fill_uniform(noise, 2 * n if second_noise else n + n % 2, random)
                to_normal(noise, 2 * n if second_noise else n, size)
                for stage in range(4):
                    _tell(send, two, work, own, trial if stage else state)
                    multiply(weights, sent_a, got_a)
                    if two:
                        multiply(weights, sent_b, got_b)
                    if stage == 0:
                        _advance(drift, two, n_variables, work, own, nodes, step / 6, step / 2, True, False)
                    elif stage < 3:
                        reach = step / 2 if stage == 1 else step
                        _advance(drift, two, n_variables, work, own, nodes, step / 3, reach, False, False)
                    else:
                        _advance(drift, two, n_variables, work, own, nodes, step / 6, step, False, True)
                for i in range(n if average else 0):  # without the zeros these become masked stores, which are slow
                    store(extremes, i, minimum(load(state, i, LANES), load(extremes, i, LANES)) + 0.0)
                    store(extremes, n + i, maximum(load(state, i, LANES), load(extremes, n + i, LANES)) + 0.0)
                if average or (tick + 1) % every == 0:
                    weight = 1 / every if average else 1.0
                    for row in range(n_saved * n):
                        place = tick // every * n_saved * n + row
                        store(out, place, load(out, place, LANES) + weight * load(state, row, LANES))

    # The disk cache would not notice an edit to a model in another file.
    return (kernel(parallel=True) if built_in else njit(parallel=True))(integrate)
