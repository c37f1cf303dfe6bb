"""The passes of multi-unit activity: the power of short, detrended windows, its medians, its log and the smoothing."""

from functools import cache

import numpy as np
from numba import prange

from brainstates.kernels import kernel
from brainstates.kernels.simd import (
    LANES,
    aligned,
    in_eights,
    inlined,
    into_lanes,
    load,
    log,
    maximum,
    multiply,
    prefetch,
    store,
    where,
)

BINS, TILE = 8, 64  # the frequencies in one matrix product, and the windows that are written at a time
AHEAD = 1024  # samples that are fetched before their turn
OCTAVE, INFINITY = 2**23, 0x7F800000  # in the bits of a float32


def window_power(signal: np.ndarray, window: int, bins: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Squared DFT magnitudes of consecutive, linearly detrended windows, shape (channels, bins, windows).

    `signal` has shape (channels, samples); samples after the last whole window are not used.
    """
    signal = np.asarray(signal, dtype=np.result_type(signal.dtype.newbyteorder("="), np.float32))
    shape = len(signal), len(bins), signal.shape[1] // window
    power = np.empty(shape, np.float32) if out is None else out
    if power.shape != shape:
        raise ValueError(f"out must have the shape {shape}")
    _window_power(signal, window, _basis(window, tuple(bins)), power)
    return power


@cache
def _basis(window: int, bins: tuple[int, ...]) -> np.ndarray:
    """Detrending and the DFT are both linear, so one small matrix does both.

    Timed from the window's middle, its real part is even and its imaginary part odd. So half of each is enough.
    """
    time = np.arange(window) - (window - 1) / 2
    line, _ = np.linalg.qr(np.vander(time, 2))
    basis = np.exp(-2j * np.pi * np.outer(bins, time) / window) @ (np.eye(window) - line @ line.T)
    half = (basis * np.where(time == 0, 0.5, 1))[:, time <= 0]
    return np.array([in_eights(half.real), in_eights(half.imag)])


@kernel(parallel=True)
def _window_power(signal: np.ndarray, window: int, basis: np.ndarray, power: np.ndarray) -> None:
    (n_channels, n_bins, n_windows), half = power.shape, basis.shape[2]
    for channel in prange(n_channels):
        samples, sums, differences = aligned(window, LANES), aligned(half, LANES), aligned(half, LANES)
        real, imag = aligned(BINS * basis.shape[1], LANES), aligned(BINS * basis.shape[1], LANES)
        row, squares = np.ascontiguousarray(signal[channel]), aligned(n_bins, TILE)
        for first in range(0, n_windows, TILE):
            count = min(TILE, n_windows - first)
            for part in range(-(-count // LANES)):
                start, lanes = (first + part * LANES) * window, min(LANES, count - part * LANES)
                for t in range(0, LANES * window, 64 // row.itemsize):
                    prefetch(row, start + AHEAD + t)
                # One window in each lane. Taking off its first sample keeps an offset from using up float32's digits.
                whole = window // 8 * 8 if lanes == LANES else 0
                for t in range(0, whole, 8):
                    into_lanes(samples, t, row, start, window)
                for t in range(whole, window):
                    for lane in range(lanes):
                        own = np.uint64(start + lane * window)
                        samples[np.uint64(t), np.uint64(lane)] = row[own + np.uint64(t)] - row[own]
                for t in range(half):
                    early, late = load(samples, t, LANES), load(samples, window - 1 - t, LANES)
                    store(sums, t, early + late)
                    store(differences, t, early - late)
                multiply(basis[0], sums, real)
                multiply(basis[1], differences, imag)
                for n in range(n_bins):
                    a, b = load(real, n, LANES), load(imag, n, LANES)
                    store(squares, n * (TILE // LANES) + part, a * a + b * b)
            for n in range(n_bins):
                target, source = power[channel, n, first:], squares[n]
                for w in range(np.uint64(count)):
                    target[w] = source[w]


def row_medians(power: np.ndarray) -> np.ndarray:
    """`np.median(power, axis=1)` of finite float32 values from zero up, several times as fast."""
    return _row_medians(np.ascontiguousarray(power, np.float32).view(np.int32)).view(np.float32).mean(axis=1)


@kernel(nogil=True)
def _row_medians(bits: np.ndarray) -> np.ndarray:
    """Each row's two middle values. Such numbers sort like their bits, and counting them is vector code."""
    n, middle = bits.shape[1], np.empty((len(bits), 2), np.int32)
    for number in range(len(bits)):
        row, low, high, under_low, under_high = bits[number], 0, INFINITY, 0, n
        guess = int(row[:: 1 + n // 256].mean())
        for attempt in range(64):  # narrow down the bound that has half of the values under it
            if under_low == n // 2 or high - low == 1:
                break
            if attempt < 2:
                pivot = guess + (2 * attempt - 1) * OCTAVE
            elif attempt < 16:
                pivot = low + int((high - low) * (n // 2 - under_low + 0.5) / (under_high - under_low))
            else:
                pivot = (low + high) // 2
            bound, count = np.int32(min(max(pivot, low + 1), high - 1)), np.int32(0)
            for i in range(n):
                count = np.int32(count + (row[i] < bound))
            if count <= n // 2:
                low, under_low = int(bound), int(count)
            else:
                high, under_high = int(bound), int(count)
        bound, before, after = np.int32(low), np.int32(0), np.int32(INFINITY)
        for i in range(n):
            before = max(before, row[i] if row[i] < bound else np.int32(0))
            after = min(after, np.int32(INFINITY) if row[i] < bound else row[i])
        middle[number] = before if n % 2 == 0 and under_low == n // 2 else after, after
    return middle


@inlined
def _add_up(power: np.ndarray, weights: np.ndarray, total: np.ndarray) -> None:
    for n in range(len(power)):
        row, weight = power[n], weights[n]
        for w in range(len(row)):
            total[w] += weight * row[w]


@kernel(nogil=True)
def find_blanks(power: np.ndarray, good: np.ndarray, blank: np.ndarray) -> int:
    """Mark the `good` windows whose power is zero or not finite, and count them."""
    total, count = np.zeros(power.shape[1], np.float32), 0
    _add_up(power, np.ones(len(power), np.float32), total)
    for w in range(len(total)):
        blank[w] = good[w] & ~((total[w] > 0) & (total[w] < np.inf))
        count += blank[w]
    return count


@kernel(nogil=True)
def log_sum(power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """log(weights @ power)."""
    total = aligned(-(-power.shape[1] // LANES), LANES).ravel()
    _add_up(power, weights, total)
    for row in range(len(total) // LANES):
        x = load(total, row, LANES)
        store(total, row, where(x < np.inf, log(maximum(x, 1e-37)), x))
    return total[: power.shape[1]]


@kernel(nogil=True)
def moving_average(trace: np.ndarray, size: int, stretches: np.ndarray) -> np.ndarray:
    """SciPy's `uniform_filter1d` within each stretch (first, last), and zero between them."""
    out = np.zeros_like(trace)
    for first, last in stretches:
        own, target, n = trace[first:last], out[first:last], last - first
        mirrored = np.empty(n + size, trace.dtype)
        inner = mirrored[size // 2 :]
        for i in range(n):
            inner[i] = own[i]
        for i in range(size):
            at = i if i < size // 2 else n + i
            place = (at - size // 2) % (2 * n)
            mirrored[at] = own[min(place, 2 * n - 1 - place)]
        total, ahead = mirrored[:size].astype(np.float64).sum(), mirrored[size:]
        for i in range(n):
            target[i] = total * (1 / size)
            total += np.float64(ahead[i]) - mirrored[i]
    return out
