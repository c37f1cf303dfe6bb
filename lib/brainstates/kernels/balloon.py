"""The Balloon-Windkessel model (Stephan et al. 2007): from neural activity to BOLD, in SIMD lanes."""

from typing import Any

import numpy as np
from numba import prange

from brainstates.kernels import kernel
from brainstates.kernels.simd import LANES, aligned, exp, inlined, load, log, maximum, store

KAPPA, GAMMA, TAU, ALPHA, E0 = 0.65, 0.41, 0.98, 0.32, 0.4
V0, K1, K2, K3 = 0.08, 4.3 * 40.3 * E0 * 0.04, 0.34 * 25 * E0 * 0.04, 1 - 0.34
LOG_SPARED = float(np.log(1 - E0))
MIN_FLOW = 0.01  # a long negative input would otherwise make the blood flow negative


def balloon(drive: np.ndarray, step_s: float, every: int = 1) -> np.ndarray:
    """BOLD after each `every` steps, for an input that is held over each step of RK4.

    `drive` has the shape (blocks, steps, nodes, LANES), and the result (blocks, steps // every, nodes, LANES).
    """
    if drive.ndim != 4 or drive.shape[3] != LANES:
        raise ValueError(f"drive must be (blocks, steps, nodes, {LANES}), not {drive.shape}")
    bold = np.empty((len(drive), drive.shape[1] // every, *drive.shape[2:]), np.float32)
    _integrate(np.ascontiguousarray(drive, np.float32), np.float32(step_s), every, bold)
    return bold


@inlined
def _powers(trial: np.ndarray, powers: np.ndarray) -> None:
    """v^(1/α - 1) and (1 - E₀)^(1/f) of each node. In short loops, the nodes' long chains of operations overlap."""
    for i in range(len(powers) // 2):
        store(powers, 2 * i, (1 / ALPHA - 1) * log(load(trial, 4 * i + 2, LANES)))
        store(powers, 2 * i + 1, LOG_SPARED / maximum(load(trial, 4 * i + 1, LANES), MIN_FLOW))
    for row in range(len(powers)):
        store(powers, row, exp(load(powers, row, LANES)))


@inlined
def _rates(u: Any, s: Any, f: Any, v: Any, q: Any, washout: Any, spared: Any) -> Any:
    flow = maximum(f, MIN_FLOW)
    extracted = flow * (1.0 - spared) * (1 / E0)
    return u - KAPPA * s - GAMMA * (f - 1.0), s, (flow - v * washout) * (1 / TAU), (extracted - q * washout) * (1 / TAU)


@inlined
def _four(values: np.ndarray, i: int) -> Any:
    return load(values, i, LANES), load(values, i + 1, LANES), load(values, i + 2, LANES), load(values, i + 3, LANES)


@kernel(parallel=True)
def _integrate(drive: np.ndarray, step: float, every: int, bold: np.ndarray) -> None:
    n_blocks, n_samples, n, _ = bold.shape
    reach = np.array([step / 2, step / 2, step, 0], np.float32)
    share = np.array([step / 6, step / 3, step / 3, step / 6], np.float32)
    for block in prange(n_blocks):
        own, out, powers = drive[block], bold[block], aligned(2 * n, LANES)
        state, trial, total = aligned(4 * n, LANES), aligned(4 * n, LANES), aligned(4 * n, LANES)
        for row in range(4 * n):
            state[row] = trial[row] = 1 if row % 4 else 0
        for tick in range(n_samples * every):
            for stage in range(4):
                _powers(trial, powers)
                for i in range(n):
                    s, f, v, q = _four(trial, 4 * i)
                    washout, spared = load(powers, 2 * i, LANES), load(powers, 2 * i + 1, LANES)
                    rates = _rates(load(own, tick * n + i, LANES), s, f, v, q, washout, spared)
                    for k in range(4):
                        before = load(state, 4 * i + k, LANES)
                        after = (load(total, 4 * i + k, LANES) if stage else before) + share[stage] * rates[k]
                        store(state if stage == 3 else total, 4 * i + k, after)
                        store(trial, 4 * i + k, after if stage == 3 else before + reach[stage] * rates[k])
            if (tick + 1) % every == 0:
                for i in range(n):
                    _, _, v, q = _four(state, 4 * i)
                    store(out, tick // every * n + i, V0 * (K1 * (1.0 - q) + K2 * (1.0 - q / v) + K3 * (1.0 - v)))
