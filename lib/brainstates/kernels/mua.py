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
    signal = np.ascontiguousarray(signal, dtype=np.result_type(signal.dtype.newbyteorder("="), np.float32))
    power = np.empty((len(signal), len(bins), signal.shape[1] // window), np.float32)
    _window_power(signal, basis.real.astype(np.float32), basis.imag.astype(np.float32), power)
    return power


@kernel(parallel=True, fastmath={"contract"})
def _window_power(signal: np.ndarray, cosines: np.ndarray, sines: np.ndarray, power: np.ndarray) -> None:
    n_channels, n_bins, n_windows = power.shape
    window = cosines.shape[1]
    for channel in prange(n_channels):
        block = np.zeros((window, LANES), np.float32)  # one window in each SIMD lane
        real = np.empty(LANES, np.float32)
        imag = np.empty(LANES, np.float32)
        for first in range(0, n_windows, LANES):
            count = min(LANES, n_windows - first)
            for lane in range(count):
                piece = signal[channel, (first + lane) * window :]
                for t in range(window):
                    # Taking off the first sample keeps a large offset from using up float32's digits.
                    block[t, lane] = piece[t] - piece[0]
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
