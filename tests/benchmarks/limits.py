"""The least time in which this machine could do each case of `cases.py`, on one thread.

A limit adds up bare parts, each timed alone. Arithmetic is counted in operations on 16 numbers, a multiply-add as one,
and done at the rate of a loop that never leaves the registers. Each function returns its parts, as things to time.
"""

import numpy as np
from numba import njit
from scipy.fft import ifft

from brainstates.kernels.simd import LANES, PART, aligned, fill_uniform, load, store, to_normal

CHAINS = 8 * PART  # eight registers that do not wait for each other keep the units busy


@njit(nogil=True)
def arithmetic(operations):
    held = aligned(1, CHAINS)
    x = load(held, 0, CHAINS)
    for _ in range(int(operations) * LANES // CHAINS):
        x = x * 0.999 + 0.5
    store(held, 0, x)
    return held


@njit
def normal_numbers(steps, rows):
    out, state = aligned(rows, LANES), np.arange(1, 4 * LANES + 1).astype(np.uint32).reshape(4, LANES)
    for _ in range(steps):
        fill_uniform(out, rows, state)
        to_normal(out, rows, 1.0)
    return out


def network(per_stage, noises):
    steps = 6000 * 128 // LANES
    return {
        "arithmetic": lambda: arithmetic(steps * 15 * 4 * per_stage),
        "random numbers": lambda: normal_numbers(steps, noises),
    }


def hopf():
    return network(30 + 11 + 3.5, 30)  # coupling, rates, RK4


def ahp():
    return network(15 + 12 + 19 + 5.25, 16)  # coupling, phase, rates, RK4


def metropolis():
    from brainstates.datasets.loaders import hcp_connectome

    per_sweep = np.count_nonzero(hcp_connectome("with_sctx")) + 5 * 82  # an edge each, and the decision
    return {"arithmetic": lambda: arithmetic(256 // LANES * 8 * 1640 * per_sweep)}


def multitaper():
    per_taper = 2.5 * 1000 + 40 * (13 * 13 + 12 * 12) + 100 * 2 * 40 + 200  # tapering, the two stages, power
    return {"arithmetic": lambda: arithmetic(128 // LANES * 1496 * 5 * per_taper)}


def morlet():
    lengths = 32768 // 2 ** np.clip(np.log2(500 / (3 * np.linspace(1, 20, 96))), 0, 6).astype(int)
    spectra = {n: np.ones((7, n), np.complex64) for n in lengths}
    return {
        "bare FFTs": lambda: [ifft(spectra[n]).shape for n in lengths],
        "writing the result": lambda: np.ones((7, 96, 30_000), np.float32),
    }


def log_mua():
    x, power = np.ones((32, 1_500_000), np.float32), np.random.default_rng(0).integers(2**30, size=60_000, dtype="i4")
    return {
        "reading the signal": x.max,
        "writing the powers": lambda: np.ones((32, 7, 60_000), np.float32),
        "bare medians": lambda: [np.partition(power, 30_000).shape for _ in range(32 * 7)],
        "arithmetic": lambda: arithmetic(32 * 60_000 * (13 * 14 + 2 * 25) / LANES),
    }
