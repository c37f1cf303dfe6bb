"""A multitaper spectrogram of the lowest frequency bins, with one channel in each SIMD lane.

Only about a tenth of an FFT's output is wanted. So a window of N = P × Q samples takes one Cooley-Tukey split,
with both halves as small matrix products: Q transforms of length P, then sums over Q for the wanted bins alone.
"""

from functools import cache

import numpy as np
from numba import prange
from scipy.signal.windows import dpss

from brainstates.kernels import kernel
from brainstates.kernels.simd import LANES, aligned, in_eights, load, log, maximum, multiply, store

RUN = 25  # windows in one task
PIECE = 256  # samples that are moved into the lanes at a time, and so stay in the nearest cache


def multitaper_db(
    signal: np.ndarray, rate_hz: float, window: int, step: int, n_bins: int, n_tapers: int = 5
) -> np.ndarray:
    """10 log₁₀ of the power density in bins 1 to `n_bins`, shape (channels, windows, bins), as float32.

    Each window loses its mean, and tapers are weighted by their concentration, as in MNE.
    """
    if not (0 < 2 * n_bins < window <= signal.shape[1] and step > 0):
        raise ValueError("the bins must lie below half the rate, and the signal must hold a whole window")
    tapers, concentration = dpss(window, (n_tapers + 1) / 2, n_tapers, sym=False, return_ratios=True)
    tapers = tapers * np.sqrt(2 * concentration / concentration.sum() / rate_hz)[:, None]
    out = np.empty((len(signal), (signal.shape[1] - window) // step + 1, n_bins), np.float32)
    signal = np.ascontiguousarray(signal, np.float32)
    _spectrogram(signal, step, tapers.astype(np.float32), *_plan(window, n_bins), out)
    return out


@cache
def _plan(window: int, n_bins: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The cheapest P, the two stages' matrices, and the bin that each pair of output rows is."""

    def classes(p: int) -> list[list[int]]:  # bins k and P - k need the same short transform of a real signal
        return [[k for k in range(1, n_bins + 1) if min(k % p, -k % p) == m] for m in range(p // 2 + 1)]

    def cost(p: int) -> float:
        rows, widest = (-(-n // 8) * 8 for n in (p // 2 + 1, 2 * max(map(len, classes(p)))))
        return window / p * (rows * (p + 5) + (p // 2 + 1) * widest * 2)

    p = min((p for p in range(1, 129) if window % p == 0), key=cost)
    short = np.exp(-2j * np.pi * np.outer(np.arange(p // 2 + 1), np.arange(p // 2 + 1)) / p)
    groups = classes(p)
    bins = np.array([group + [0] * (max(map(len, groups)) - len(group)) for group in groups])
    second = []
    for m, own in enumerate(bins):
        twiddle = np.exp(-2j * np.pi * np.outer(own, np.arange(window // p)) / window)
        sign = np.where(own % p == m, 1, -1)[:, None]
        blocks = np.array([[twiddle.real, -sign * twiddle.imag], [twiddle.imag, sign * twiddle.real]])
        second.append(in_eights(blocks.transpose(2, 0, 3, 1).reshape(2 * len(own), -1)))
    return p, np.array([in_eights(short.real), in_eights(short.imag)]), np.array(second), bins


@kernel(parallel=True)
def _spectrogram(
    signal: np.ndarray,
    step: int,
    tapers: np.ndarray,
    p: int,
    first: np.ndarray,
    second: np.ndarray,
    bins: np.ndarray,
    out: np.ndarray,
) -> None:
    n_channels, n_windows, n_bins = out.shape
    window, n_runs = tapers.shape[1], -(-n_windows // RUN)
    q = window // p
    for task in prange(-(-n_channels // LANES) * n_runs):
        block, run = divmod(np.int64(task), n_runs)
        count, lanes = min(RUN, n_windows - run * RUN), min(LANES, n_channels - block * LANES)
        samples = aligned((count - 1) * step + window, LANES)
        for begin in range(0, len(samples), PIECE):
            piece = samples[begin : begin + PIECE]
            for lane in range(lanes):
                row = signal[block * LANES + lane, run * RUN * step :]
                offset, row = row[0], row[begin:]
                for t in range(len(piece)):
                    piece[t, lane] = row[t] - offset
        cosines, sines, half = first[0], first[1], p // 2 + 1
        sums, differences = aligned(half, LANES), aligned(half, LANES)
        real_parts, imag_parts = aligned(8 * len(cosines), LANES), aligned(8 * len(cosines), LANES)
        middle = aligned(len(bins) * 2 * q, LANES).reshape(len(bins), 2 * q, LANES)
        spectrum, power = aligned(8 * second.shape[1], LANES), aligned(n_bins + 1, LANES)
        for w in range(count):
            mean = 0.0 * load(samples, 0, LANES)
            for t in range(window):
                mean += load(samples, w * step + t, LANES)
            mean = mean / window
            power[:] = 0
            for taper in tapers:
                for r in range(q):
                    for j in range(half):  # samples j and P - j share a cosine, and a sine but for its sign
                        t, u = r + q * j, r + q * (p - j)
                        a = taper[np.uint64(t)] * (load(samples, w * step + t, LANES) - mean)
                        b = 0.0 * a
                        if 0 < 2 * j < p:
                            b = taper[np.uint64(u)] * (load(samples, w * step + u, LANES) - mean)
                        store(sums, j, a + b)
                        store(differences, j, a - b)
                    multiply(cosines, sums, real_parts)
                    multiply(sines, differences, imag_parts)
                    for m in range(len(bins)):
                        store(middle, 2 * (m * q + r), load(real_parts, m, LANES))
                        store(middle, 2 * (m * q + r) + 1, load(imag_parts, m, LANES))
                for m in range(len(bins)):
                    multiply(second[m], middle[m], spectrum)
                    for i in range(bins.shape[1]):
                        real, imag = load(spectrum, 2 * i, LANES), load(spectrum, 2 * i + 1, LANES)
                        store(power, bins[m, i], load(power, bins[m, i], LANES) + real * real + imag * imag)
            for k in range(1, n_bins + 1):
                store(power, k, 4.342944819 * log(maximum(load(power, k, LANES), 1e-37)))
            for lane in range(lanes):
                target = out[block * LANES + lane, run * RUN + w]
                for k in range(n_bins):
                    target[k] = power[k + 1, lane]
