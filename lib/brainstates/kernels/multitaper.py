"""A multitaper spectrogram of the lowest frequency bins, with one channel in each SIMD lane.

Only about a tenth of an FFT's output is wanted. So a window of N = P × Q samples takes one Cooley-Tukey split,
with both halves as small matrix products: Q transforms of length P, then sums over Q for the wanted bins alone.
In both, two terms that mirror each other share a cosine, and a sine but for its sign. So each takes their sum and their
difference, which halves its products.
"""

from functools import cache

import numpy as np
from numba import prange
from scipy.signal.windows import dpss

from brainstates.kernels import kernel
from brainstates.kernels.simd import LANES, aligned, in_eights, inlined, load, log, maximum, multiply, store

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
    order, counts, *stages = _plan(window, n_bins)
    _spectrogram(signal, window, step, order, (tapers[:, order] * counts).astype(np.float32, order="C"), *stages, out)
    return out


@cache
def _plan(window: int, n_bins: int) -> tuple[np.ndarray, ...]:
    """For the cheapest P: the samples in mirrored fours, their weights, both stages' matrices, and each row's bin."""

    def classes(p: int) -> list[list[int]]:  # bins k and P - k need the same short transform of a real signal
        return [[k for k in range(1, n_bins + 1) if min(k % p, -k % p) == m] for m in range(p // 2 + 1)]

    def cost(p: int) -> float:
        rows, widest = (-(-n // 8) * 8 for n in (p // 2 + 1, max(map(len, classes(p)))))
        return window / p * (rows * (p + 5) + (p // 2 + 1) * widest * 2)

    p = min((p for p in range(1, 129) if window % p == 0), key=cost)
    q, groups = window // p, classes(p)
    r, j = np.arange((q + 1) // 2)[:, None], np.arange(p // 2 + 1)
    order = np.stack([near + q * (far % p) for near in (r, q - 1 - r) for far in (j, -j)], axis=2)
    weights = 1 / np.bincount(order.ravel())[order]  # a sample that mirrors itself stands there twice
    short = np.exp(-2j * np.pi * np.outer(j, j) / p)
    bins = np.array([group + [0] * (max(map(len, groups)) - len(group)) for group in groups])
    second = []
    for m, own in enumerate(bins):
        angle, sign = 2 * np.pi * np.outer(own, r - (q - 1) / 2) / window, np.where(own % p == m, 1, -1)[:, None]
        parts = [np.cos(angle), sign * np.sin(angle)], [sign * np.cos(angle), -np.sin(angle)]
        second.append([in_eights(np.stack(part, axis=2).reshape(len(own), -1)) for part in parts])
    return order, weights, np.array([in_eights(short.real), in_eights(short.imag)]), np.array(second), bins


@inlined
def _fold(centred: np.ndarray, taper: np.ndarray, folded: np.ndarray) -> None:
    """The sums and differences of each four mirrored samples, after tapering."""
    n = len(taper)
    for j in range(n):
        w = taper[np.uint64(j)]
        a, b = w[0] * load(centred, 4 * j, LANES), w[2] * load(centred, 4 * j + 2, LANES)
        a_mirror, b_mirror = w[1] * load(centred, 4 * j + 1, LANES), w[3] * load(centred, 4 * j + 3, LANES)
        a_sum, a_difference, b_sum, b_difference = a + a_mirror, a - a_mirror, b + b_mirror, b - b_mirror
        store(folded, j, a_sum + b_sum)
        store(folded, n + j, a_difference - b_difference)
        store(folded, 2 * n + j, a_difference + b_difference)
        store(folded, 3 * n + j, a_sum - b_sum)


@inlined
def _first_stage(
    centred: np.ndarray, taper: np.ndarray, matrices: np.ndarray, folded: np.ndarray, middle: np.ndarray
) -> None:
    """The short transforms: in the first half of `middle` what makes a bin's real part, in the second its imaginary."""
    half = taper.shape[1]
    for r in range(len(taper)):
        _fold(centred[4 * half * r :], taper[r], folded)
        for kind in range(4):
            place = kind // 2 * (len(middle) // 2) + (2 * r + kind % 2) * half
            multiply(matrices[1 if 0 < kind < 3 else 0], folded[kind * half :], middle[place:])


@kernel(parallel=True)
def _spectrogram(
    signal: np.ndarray,
    window: int,
    step: int,
    order: np.ndarray,
    tapers: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    bins: np.ndarray,
    out: np.ndarray,
) -> None:
    (n_channels, n_windows, n_bins), (n_pairs, half, _) = out.shape, order.shape
    n_runs, places = -(-n_windows // RUN), order.ravel()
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
        centred, folded = aligned(len(places), LANES), aligned(4 * half, LANES)
        gap = 2 * n_pairs * half + 8  # room for the spare rows of the last product
        middle, power = aligned(2 * gap, LANES), aligned(n_bins + 1, LANES)
        real, imag = aligned(8 * second.shape[2], LANES), aligned(8 * second.shape[2], LANES)
        for w in range(count):
            mean = 0.0 * load(samples, 0, LANES)
            for t in range(window):
                mean += load(samples, w * step + t, LANES)
            mean = mean / window
            for i in range(len(places)):
                store(centred, i, load(samples, w * step + places[i], LANES) - mean)
            power[:] = 0
            for taper in tapers:
                _first_stage(centred, taper, first, folded, middle)
                for m in range(half):
                    multiply(second[m, 0], middle[m:], real, half)
                    multiply(second[m, 1], middle[gap + m :], imag, half)
                    for i in range(bins.shape[1]):
                        x, y = load(real, i, LANES), load(imag, i, LANES)
                        store(power, bins[m, i], load(power, bins[m, i], LANES) + x * x + y * y)
            for k in range(1, n_bins + 1):
                store(power, k, 4.342944819 * log(maximum(load(power, k, LANES), 1e-37)))
            for lane in range(lanes):
                target = out[block * LANES + lane, run * RUN + w]
                for k in range(n_bins):
                    target[k] = power[k + 1, lane]
