"""The Morlet wavelet transform, from the few Fourier bins that each wavelet covers."""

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
    centred = (signal - signal.mean(axis=-1, keepdims=True)).astype(np.float32)
    return fft(centred, next_fast_len(-(-padded // multiple_of)) * multiple_of)


def _filtered(spectrum: np.ndarray, rate_hz: float, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """The bins that a wavelet covers, and the spectrum there after it."""
    n, half = spectrum.shape[-1], REACH / (2 * np.pi)
    bins = np.arange(int(frequency * (1 - half) * n / rate_hz), int(frequency * (1 + half) * n / rate_hz) + 2)
    gain = np.pi**0.25 * np.sqrt(2 / frequency) * np.exp(-2 * (np.pi * (bins * rate_hz / n / frequency - 1)) ** 2)
    return bins, spectrum[..., bins[0] : bins[-1] + 1] * gain.astype(np.float32)


def _sampled(bins: np.ndarray, values: np.ndarray, n: int, every: int) -> np.ndarray:
    """Every `every`-th sample of the inverse FFT. Folding the spectrum onto itself makes this exact."""
    folded = np.zeros((*values.shape[:-1], n // every), np.complex64)
    values, done = values / np.float32(every), 0
    while done < len(bins):
        place = bins[done] % (n // every)
        part = values[..., done : done + n // every - place]
        folded[..., place : place + part.shape[-1]] += part
        done += part.shape[-1]
    return ifft(folded, overwrite_x=True)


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

    def fill(i: int) -> None:
        coarse = _sampled(*_filtered(spectrum, rate_hz, frequencies[i]), spectrum.shape[1], every)
        out[:, i] = coarse[:, : out.shape[2]]

    in_threads(fill, range(len(frequencies)), signal.size // every >= THREADED_FROM)
    return out


def morlet_power(signal: np.ndarray, rate_hz: float, frequencies: np.ndarray) -> np.ndarray:
    """|M|² at every sample, shape (channels, frequencies, samples), within 0.2% of each row's peak.

    Without its carrier, M is slow. It is computed at three or more samples a cycle, and interpolated through six.
    """
    frequencies = _checked(frequencies, rate_hz)
    spectrum = _spectrum(signal, rate_hz, frequencies.min(), 64)
    out = np.empty((len(signal), len(frequencies), signal.shape[1]), np.float32)
    n = spectrum.shape[1]

    def fill(i: int) -> None:
        frequency = frequencies[i]
        every = 2 ** int(np.clip(np.log2(rate_hz / (3 * frequency)), 0, 6))
        bins, values = _filtered(spectrum, rate_hz, frequency)
        coarse = _sampled(bins - round(frequency * n / rate_hz), values, n, every)
        _interpolate(coarse, every, _lagrange(every), out, i)

    in_threads(fill, range(len(frequencies)), signal.size >= THREADED_FROM)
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
def _interpolate(coarse: np.ndarray, every: int, weights: np.ndarray, out: np.ndarray, row: int) -> None:
    (n_vectors, n_taps, _), n, last = weights.shape, out.shape[2], aligned(1, LANES)
    stride = n_vectors * LANES // every
    for channel in range(len(coarse)):
        ring = np.concatenate((coarse[channel, -2:], coarse[channel], coarse[channel, :n_taps]))
        target, first, part = out[channel, row], 0, 0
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
