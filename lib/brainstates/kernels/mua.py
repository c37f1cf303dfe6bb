"""Power of short, detrended windows at a few frequencies: the heavy step of multi-unit activity."""

import numpy as np
from numba import prange

from brainstates.kernels import kernel

LANES = 64


def window_power(signal: np.ndarray, window: int, bins: np.ndarray) -> np.ndarray:
    """Squared DFT magnitudes of consecutive, linearly detrended windows, shape (channels, bins, windows).

    `signal` has shape (channels, samples); samples after the last whole window are not used.
    Detrending and the DFT are both linear, so one small matrix does both.
    """
    time = np.arange(window)
    line, _ = np.linalg.qr(np.vander(time, 2))
    basis = np.exp(-2j * np.pi * np.outer(bins, time) / window) @ (np.eye(window) - line @ line.T)
    signal = np.asarray(signal, dtype=np.result_type(signal.dtype.newbyteorder("="), np.float32))
    power = np.empty((len(signal), len(bins), signal.shape[1] // window), np.float32)
    _window_power(signal, basis.real.astype(np.float32), basis.imag.astype(np.float32), power)
    return power


@kernel(parallel=True, fastmath={"contract"})
def _window_power(signal: np.ndarray, cosines: np.ndarray, sines: np.ndarray, power: np.ndarray) -> None:
    n_channels, n_bins, n_windows = power.shape
    window = cosines.shape[1]
    for channel in prange(n_channels):
        row = signal[channel]
        block = np.zeros((window, LANES), np.float32)  # one window in each SIMD lane
        real = np.empty(LANES, np.float32)
        imag = np.empty(LANES, np.float32)
        for first in range(0, n_windows, LANES):
            count = min(LANES, n_windows - first)
            for lane in range(count):
                start = np.uint64((first + lane) * window)
                offset = row[start]
                for t in range(window):
                    # Taking off the first sample keeps a large offset from using up float32's digits.
                    block[t, lane] = row[start + np.uint64(t)] - offset
            for k in range(n_bins):
                real[:] = 0
                imag[:] = 0
                for t in range(window):
                    cosine, sine = cosines[k, t], sines[k, t]
                    for lane in range(block.shape[1]):
                        real[lane] += cosine * block[t, lane]
                        imag[lane] += sine * block[t, lane]
                target = power[channel, k, first:]
                for lane in range(count):
                    target[lane] = real[lane] * real[lane] + imag[lane] * imag[lane]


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
