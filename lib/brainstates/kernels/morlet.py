"""The Morlet wavelet transform, from the few Fourier bins that each wavelet covers."""

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from brainstates.kernels import in_threads, kernel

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
    for start in range(0, len(bins), n // every):
        part = slice(start, start + n // every)
        folded[..., bins[part] % (n // every)] += values[..., part]
    return ifft(folded, overwrite_x=True) / np.float32(every)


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

    Without its carrier, M is slow. It is computed at six or more samples a cycle and interpolated by cubics.
    """
    frequencies = _checked(frequencies, rate_hz)
    spectrum = _spectrum(signal, rate_hz, frequencies.min(), 64)
    out = np.empty((len(signal), len(frequencies), signal.shape[1]), np.float32)
    n = spectrum.shape[1]

    def fill(i: int) -> None:
        frequency = frequencies[i]
        every = 2 ** int(np.clip(np.log2(rate_hz / (6 * frequency)), 0, 6))
        bins, values = _filtered(spectrum, rate_hz, frequency)
        x = np.arange(every, dtype=np.float32) / every
        weights = np.array(
            [-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -x * (x + 1) * (x - 2) / 2, x * (x * x - 1) / 6]
        )
        _interpolate(_sampled(bins - round(frequency * n / rate_hz), values, n, every), weights, out, i)

    in_threads(fill, range(len(frequencies)), signal.size >= THREADED_FROM)
    return out


@kernel(nogil=True, fastmath={"contract"})
def _interpolate(coarse: np.ndarray, weights: np.ndarray, out: np.ndarray, row: int) -> None:
    every, n = weights.shape[1], out.shape[2]
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for channel in range(len(coarse)):
        own, target = coarse[channel], out[channel, row]
        for k in range(-(-n // every)):
            a, b, c, d = own[k - 1], own[k], own[(k + 1) % len(own)], own[(k + 2) % len(own)]
            for j in range(min(every, n - k * every)):
                real = w0[j] * a.real + w1[j] * b.real + w2[j] * c.real + w3[j] * d.real
                imag = w0[j] * a.imag + w1[j] * b.imag + w2[j] * c.imag + w3[j] * d.imag
                target[np.uint64(k * every + j)] = real * real + imag * imag
