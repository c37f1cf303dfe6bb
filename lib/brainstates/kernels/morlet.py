"""The Morlet wavelet transform, from the few Fourier bins that each wavelet covers."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from brainstates.kernels import in_threads, kernel
from brainstates.kernels.simd import LANES, aligned, load, store

REACH = 5.0  # a wavelet is taken as zero beyond this many SDs, in time and in frequency: under 4e-6 of its peak
THREADED_FROM = 100_000  # samples; with fewer, starting threads costs more than they save


def _spectrum(signal: np.ndarray, rate_hz: float, lowest_hz: float, multiple_of: int) -> np.ndarray:
    """The FFT without the mean, and with enough zeros that no wavelet wraps round."""
    padded = signal.shape[-1] + int(np.ceil(REACH * rate_hz / lowest_hz))
    centred = (signal - signal.mean(axis=-1, keepdims=True)).astype(np.float32, copy=False)
    return fft(centred, next_fast_len(-(-padded // multiple_of)) * multiple_of)


@kernel(nogil=True)
def _folded(spectrum: np.ndarray, rate_hz: float, frequencies: np.ndarray, every: int, carrier: bool) -> np.ndarray:
    """The spectrum after each wavelet, folded onto itself, shape (frequencies, channels, bins / `every`).

    Its inverse FFT is exactly every `every`-th sample of the transform, with or without the wavelet's `carrier`.
    """
    n, half = spectrum.shape[1], REACH / (2 * np.pi)
    folded = np.zeros((len(frequencies), len(spectrum), n // every), np.complex64)
    for i, frequency in enumerate(frequencies):
        centre, height = frequency * n / rate_hz, np.pi**0.25 * np.sqrt(2 / frequency) / every
        first, last = int(centre * (1 - half)), min(n, int(centre * (1 + half)) + 2)
        gain = (height * np.exp(-2 * (np.pi * (np.arange(first, last) / centre - 1)) ** 2)).astype(np.float32)
        for channel in range(len(spectrum)):
            target, place = folded[i, channel], (first - (0 if carrier else round(centre))) % (n // every)
            for k, value in enumerate(spectrum[channel, first:last]):
                target[np.uint64(place)] += gain[np.uint64(k)] * value
                place = 0 if place + 1 == len(target) else place + 1
    return folded


def _in_tasks(fill: Callable[[np.ndarray], None], every: np.ndarray, n_values: int) -> None:
    """Call `fill` with the places of up to four frequencies that share their `every`: SciPy does four FFTs at once.

    Neighbouring tasks lie far apart, so that no thread waits while the system clears a page of memory for another.
    """
    alike = (np.flatnonzero(every == value) for value in np.unique(every))
    tasks = [places[i : i + 4] for places in alike for i in range(0, len(places), 4)]
    order = np.argsort(np.arange(len(tasks)) % -(-len(tasks) // 2), kind="stable")
    in_threads(fill, [tasks[i] for i in order], n_values >= THREADED_FROM)


def _checked(frequencies: np.ndarray, rate_hz: float) -> np.ndarray:
    frequencies = np.asarray(frequencies, float)
    if not 0 < frequencies.min() <= frequencies.max() < rate_hz / 2:
        raise ValueError("frequencies must lie between zero and half the rate")
    return frequencies


def morlet(signal: np.ndarray, rate_hz: float, frequencies: np.ndarray, every: int = 1) -> np.ndarray:
    """M(f, t) of (channels, samples) at every `every`-th sample, shape (channels, frequencies, times)."""
    frequencies = _checked(frequencies, rate_hz)
    spectrum = _spectrum(signal, rate_hz, frequencies.min(), every)
    out = np.empty((len(signal), len(frequencies), -(-signal.shape[1] // every)), np.complex64)

    def fill(places: np.ndarray) -> None:
        coarse = ifft(_folded(spectrum, float(rate_hz), frequencies[places], every, True), overwrite_x=True)
        out[:, places] = coarse[:, :, : out.shape[2]].swapaxes(0, 1)

    _in_tasks(fill, np.full(len(frequencies), every), signal.size // every)
    return out


def morlet_power(signal: np.ndarray, rate_hz: float, frequencies: np.ndarray) -> np.ndarray:
    """|M|² at every sample, shape (channels, frequencies, samples), within 0.2% of each row's peak.

    Without its carrier, M is slow. It is computed at three or more samples a cycle, and interpolated through six.
    """
    frequencies = _checked(frequencies, rate_hz)
    spectrum = _spectrum(signal, rate_hz, frequencies.min(), 64)
    out = np.empty((len(signal), len(frequencies), signal.shape[1]), np.float32)
    spacing = 2 ** np.clip(np.log2(rate_hz / (3 * frequencies)), 0, 6).astype(int)

    def fill(places: np.ndarray) -> None:
        every = int(spacing[places[0]])
        coarse = ifft(_folded(spectrum, float(rate_hz), frequencies[places], every, False), overwrite_x=True)
        _interpolate(coarse, every, _lagrange(every), out, places)

    _in_tasks(fill, spacing, signal.size)
    return out


@cache
def _lagrange(every: int) -> np.ndarray:
    """What each coarse sample, from two before a tile on, adds to its fine ones. Shape (vectors, coarse, LANES)."""
    fine, taps = np.arange(max(every, LANES)), np.arange(-2, 4)
    weights = np.zeros((fine[-1] // every + len(taps), len(fine)), np.float32)
    for tap in taps:
        factors = [(fine % every / every - other) / (tap - other) for other in taps if other != tap]
        weights[fine // every + tap + 2, fine] = np.prod(factors, axis=0)
    return np.ascontiguousarray(weights.reshape(len(weights), -1, LANES).swapaxes(0, 1))


@kernel(nogil=True)
def _interpolate(coarse: np.ndarray, every: int, weights: np.ndarray, out: np.ndarray, rows: np.ndarray) -> None:
    (n_vectors, n_taps, _), n, last = weights.shape, out.shape[2], aligned(1, LANES)
    stride = n_vectors * LANES // every
    for i, channel in np.ndindex(coarse.shape[:2]):
        own = coarse[i, channel]
        ring = np.concatenate((own[-2:], own, own[:n_taps]))
        target, first, part = out[channel, rows[i]], 0, 0
        for vector in range(-(-n // LANES)):
            real = imag = 0.0 * load(weights, 0, LANES)
            for tap in range(n_taps):
                value, weight = ring[np.uint64(first + tap)], load(weights, part * n_taps + tap, LANES)
                real, imag = real + value.real * weight, imag + value.imag * weight
            if vector < n // LANES:
                store(target, vector, real * real + imag * imag)
            else:
                store(last, 0, real * real + imag * imag)
                for lane in range(n % LANES):
                    target[vector * LANES + lane] = last[0, lane]
            first, part = (first + stride, 0) if part + 1 == n_vectors else (first, part + 1)
