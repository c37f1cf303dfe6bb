"""Metropolis dynamics of the generalised Ising model, with one temperature in each SIMD lane."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import prange
from scipy.sparse import csr_array

from brainstates.kernels import kernel
from brainstates.kernels.simd import aligned, load, log, store, uniform, where

LANES, FEW = 64, 16  # temperatures at a time; a few get a narrower kernel, with the same results
DRAWS = 256  # random numbers are made this many at a time


def metropolis(
    coupling: np.ndarray,
    temperatures: np.ndarray | Sequence[float],
    field: np.ndarray,
    n_subjects: int,
    attempts: int,
    seed: int | Sequence[int],
    start: str = "ordered",
) -> np.ndarray:
    """Spins (int8) after each volume's `attempts`, shape (temperatures, subjects, volumes, regions).

    `field` has shape (volumes, regions). A flip of spin i costs 2 sᵢ (Σⱼ Jᵢⱼ sⱼ + Hᵢ). The spins `start` either
    `ordered`, all with one random sign, or `random`.

    Every subject has random numbers of its own, for the sites as well: a shared order of sites would show up as
    inter-subject correlation. The temperatures of one subject do share theirs. Each is still an exact Metropolis
    chain, and curves over temperature come out smooth.
    """
    temperatures = np.asarray(temperatures, np.float32)
    n = len(coupling)
    if coupling.shape != (n, n) or field.ndim != 2 or field.shape[1] != n:
        raise ValueError(f"coupling {coupling.shape} and field {field.shape} must be (n, n) and (volumes, n)")
    if not (np.allclose(coupling, coupling.T) and np.isfinite(field).all() and (temperatures > 0).all()):
        raise ValueError("coupling must be symmetric, the field finite and every temperature above zero")
    edges = csr_array(coupling - np.diag(np.diag(coupling)), dtype=np.float32)
    streams = [np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(n_subjects)]
    states = np.array([rng.integers(1, 2**32, (4, 16), np.uint32) for rng in streams])
    width = {"ordered": 1, "random": n}[start]
    initial = np.array([np.resize(rng.choice([-1, 1], width), n) for rng in streams], np.float32)
    lanes = FEW if len(temperatures) <= FEW else LANES
    padded = np.resize(temperatures, (-(-len(temperatures) // lanes), lanes))
    spins = np.empty((len(temperatures), n_subjects, len(field), n), np.int8)
    odd = np.diff(edges.indptr) % 2  # such a row gets one more edge, of no weight
    rows = (edges.indptr + np.append(0, odd.cumsum())).astype(np.uint32) // 2
    columns, weights = (np.insert(values, edges.indptr[1:][odd > 0], 0) for values in (edges.indices, edges.data))
    pairs = (columns[::2] + 2**16 * columns[1::2].astype(np.int64)).astype(np.uint32)  # one load fetches both
    field = np.ascontiguousarray(field, np.float32)
    _compiled(lanes)(rows, pairs, weights.reshape(-1, 2), padded, field, initial, states, attempts, spins)
    return spins


@cache
def _compiled(lanes: int) -> Any:
    def run(
        rows: np.ndarray,
        columns: np.ndarray,
        weights: np.ndarray,
        temperatures: np.ndarray,
        field: np.ndarray,
        initial: np.ndarray,
        states: np.ndarray,
        attempts: int,
        saved: np.ndarray,
    ) -> None:
        n_temperatures, n_subjects, n_volumes, n = saved.shape
        for task in prange(len(temperatures) * n_subjects):
            block, subject = divmod(np.int64(task), n_subjects)
            state, spins = states[subject].copy(), aligned(n, lanes)
            sites, allowances = np.empty(DRAWS, np.float32), np.empty(DRAWS, np.float32)
            for region in range(n):
                spins[region] = initial[subject, region]
            for volume in range(n_volumes):
                for done in range(0, attempts, DRAWS):
                    for k in range(DRAWS // 16):
                        store(sites, k, uniform(state, 16) * n)
                        store(allowances, k, -0.5 * log(uniform(state, 16)))
                    for k in range(min(DRAWS, attempts - done)):
                        i = np.uint32(min(int(sites[k]), n - 1))
                        spin = load(spins, i, lanes)
                        local, other = 0.0 * spin + field[volume, i], 0.0 * spin
                        for pair in range(rows[i], rows[i + 1]):  # two sums, so that neither waits for the other
                            both, own = columns[np.uint64(pair)], weights[np.uint64(pair)]
                            local += own[0] * load(spins, np.uint16(both), lanes)
                            other += own[1] * load(spins, both >> np.uint32(16), lanes)
                        # u < exp(-ΔE / T) is ΔE / 2 < -T ln(u) / 2, and needs no exponential in the lanes.
                        flip = spin * (local + other) < allowances[k] * load(temperatures, block, lanes)
                        store(spins, i, where(flip, -spin, spin))
                for lane in range(min(lanes, n_temperatures - block * lanes)):
                    for region in range(n):
                        saved[block * lanes + lane, subject, volume, region] = np.int8(spins[region, lane])

    return kernel(parallel=True)(run)
