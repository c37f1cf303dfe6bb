"""Power of short, detrended windows at a few frequencies: the heavy step of multi-unit activity."""

import numpy as np
from numba import prange

from brainstates.kernels import kernel
from brainstates.kernels.simd import LANES, aligned, load, store

BINS, TILE = LANES // 2, 64  # the lanes hold 8 real and 8 imaginary parts; windows are done a tile at a time


def window_power(signal: np.ndarray, window: int, bins: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Squared DFT magnitudes of consecutive, linearly detrended windows, shape (channels, bins, windows).

    `signal` has shape (channels, samples); samples after the last whole window are not used.
    Detrending and the DFT are both linear, so one small matrix does both.
    """
    time = np.arange(window)
    line, _ = np.linalg.qr(np.vander(time, 2))
    basis = np.exp(-2j * np.pi * np.outer(bins, time) / window) @ (np.eye(window) - line @ line.T)
    basis = np.pad(basis, ((0, -len(bins) % BINS), (0, 0))).reshape(-1, BINS, window).swapaxes(1, 2)
    signal = np.asarray(signal, dtype=np.result_type(signal.dtype.newbyteorder("="), np.float32))
    shape = len(signal), len(bins), signal.shape[1] // window
    power = np.empty(shape, np.float32) if out is None else out
    if power.shape != shape:
        raise ValueError(f"out must have the shape {shape}")
    _window_power(signal, np.concatenate([basis.real, basis.imag], axis=2).astype(np.float32, order="C"), power)
    return power


@kernel(parallel=True)
def _window_power(signal: np.ndarray, basis: np.ndarray, power: np.ndarray) -> None:
    (n_channels, n_bins, n_windows), window = power.shape, basis.shape[1]
    step, last = np.uint64(window), np.uint64(max(0, n_windows - 1) * window)
    for channel in prange(n_channels):
        row, weights, squares = signal[channel], aligned(window, LANES), aligned(TILE, LANES)
        for group in range(len(basis)):
            weights[:] = basis[group]
            for first in range(0, n_windows, TILE):
                count = min(TILE, n_windows - first)
                for w in range(0, count, 4):  # four sums, so that none waits for its last addition
                    i = np.uint64((first + w) * window)
                    j, k, m = min(i + step, last), min(i + step + step, last), min(i + step + step + step, last)
                    a = b = c = d = 0.0 * load(weights, 0, LANES)
                    for t in range(np.uint64(1), step):
                        # Taking off the first sample keeps a large offset from using up float32's digits.
                        weight = load(weights, t, LANES)
                        a, b = a + (row[i + t] - row[i]) * weight, b + (row[j + t] - row[j]) * weight
                        c, d = c + (row[k + t] - row[k]) * weight, d + (row[m + t] - row[m]) * weight
                    for n, total in enumerate((a, b, c, d)):
                        store(squares, w + n, total * total)
                for n in range(min(BINS, n_bins - group * BINS)):
                    target = power[channel, group * BINS + n, first:]
                    for w in range(count):
                        target[w] = squares[w, n] + squares[w, BINS + n]


def row_medians(power: np.ndarray) -> np.ndarray:
    """`np.median(power, axis=1)` of finite float32 values from zero up, several times as fast.

    Such numbers sort like their bits, and NumPy has vector code for a partition at one place, not at two.
    """
    n, medians = power.shape[1], np.empty(len(power), np.float32)
    for row, values in enumerate(np.asarray(power, np.float32)):
        split = np.partition(values.view(np.int32), n // 2).view(np.float32)
        medians[row] = (split[n // 2] + split[: (n + 1) // 2].max()) / 2
    return medians
