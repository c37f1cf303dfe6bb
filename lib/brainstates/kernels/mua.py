"""Power of short, detrended windows at a few frequencies: the heavy step of multi-unit activity."""

import numpy as np
from numba import prange

from brainstates.kernels import kernel
from brainstates.kernels.simd import LANES, aligned, load, store

BINS, TILE = LANES // 2, 64  # the lanes hold 8 real and 8 imaginary parts; windows are done a tile at a time


def window_power(signal: np.ndarray, window: int, bins: np.ndarray) -> np.ndarray:
    """Squared DFT magnitudes of consecutive, linearly detrended windows, shape (channels, bins, windows).

    `signal` has shape (channels, samples); samples after the last whole window are not used.
    Detrending and the DFT are both linear, so one small matrix does both.
    """
    time = np.arange(window)
    line, _ = np.linalg.qr(np.vander(time, 2))
    basis = np.exp(-2j * np.pi * np.outer(bins, time) / window) @ (np.eye(window) - line @ line.T)
    basis = np.pad(basis, ((0, -len(bins) % BINS), (0, 0))).reshape(-1, BINS, window).swapaxes(1, 2)
    signal = np.asarray(signal, dtype=np.result_type(signal.dtype.newbyteorder("="), np.float32))
    power = np.empty((len(signal), len(bins), signal.shape[1] // window), np.float32)
    _window_power(signal, np.concatenate([basis.real, basis.imag], axis=2).astype(np.float32, order="C"), power)
    return power


@kernel(parallel=True)
def _window_power(signal: np.ndarray, basis: np.ndarray, power: np.ndarray) -> None:
    (n_channels, n_bins, n_windows), window = power.shape, basis.shape[1]
    for channel in prange(n_channels):
        row, weights, squares = signal[channel], aligned(window, LANES), aligned(TILE, LANES)
        for group in range(len(basis)):
            weights[:] = basis[group]
            for first in range(0, n_windows, TILE):
                count = min(TILE, n_windows - first)
                for w in range(0, count, 2):
                    i, j = np.uint64((first + w) * window), np.uint64((first + min(w + 1, count - 1)) * window)
                    a = b = 0.0 * load(weights, 0, LANES)
                    for t in range(1, window):
                        # Taking off the first sample keeps a large offset from using up float32's digits.
                        a += (row[i + np.uint64(t)] - row[i]) * load(weights, t, LANES)
                        b += (row[j + np.uint64(t)] - row[j]) * load(weights, t, LANES)
                    store(squares, w, a * a)
                    store(squares, w + 1, b * b)
                for k in range(min(BINS, n_bins - group * BINS)):
                    target = power[channel, group * BINS + k, first:]
                    for w in range(count):
                        target[w] = squares[w, k] + squares[w, BINS + k]


def row_medians(power: np.ndarray) -> np.ndarray:
    """`np.median(power, axis=1)` of finite float32 values from zero up, several times as fast.

    Such numbers sort like their bits. A count of the leading bits finds the few values near the middle.
    """
    power = np.ascontiguousarray(power, np.float32)
    return _row_medians(power, power.view(np.uint32))


@kernel(nogil=True)
def _row_medians(values: np.ndarray, bits: np.ndarray) -> np.ndarray:
    n, medians = values.shape[1], np.empty(len(values), np.float32)
    for row in range(len(values)):
        counts = np.zeros(1 << 14, np.int64)
        for word in bits[row]:
            counts[word >> np.uint32(18)] += 1
        low, below = 0, 0
        while below + counts[low] <= (n - 1) // 2:
            below, low = below + counts[low], low + 1
        high, size = low, counts[low]
        while below + size <= n // 2:
            high, size = high + 1, size + counts[high + 1]
        near, found = np.empty(size + 1, np.float32), 0
        for i in range(n):
            near[found] = values[row, i]
            found += (low <= bits[row, i] >> np.uint32(18)) & (bits[row, i] >> np.uint32(18) <= high)
        near = np.sort(near[:size])
        medians[row] = (near[(n - 1) // 2 - below] + near[n // 2 - below]) / 2
    return medians
