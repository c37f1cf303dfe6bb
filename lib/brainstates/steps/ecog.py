"""Passes over a long ECoG or EEG recording, in pieces. `ecog_networks/01_clean_signals` shows them in plain code."""

from dataclasses import replace

import numpy as np
from scipy.signal import welch

from brainstates.errors import InputError
from brainstates.kernels.multitaper import multitaper_db
from brainstates.recording import Recording, refuse_if_huge

BANDS = {"delta": (1, 4), "theta": (5, 8), "alpha": (9, 12), "beta": (13, 30), "gamma": (31, 100)}
STEP_S, FIT_S = 0.2, 2.0
MAX_CHANNELS = 1024


def survey(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's median spectrum over up to 40 pieces of 2 s, at 0.5 Hz; NaN for a channel with a gap anywhere."""
    length = round(FIT_S * recording.rate_hz)
    if recording.duration_s < 10 or recording.rate_hz < 20 or len(recording.channels) > MAX_CHANNELS:
        raise InputError(
            f"{recording.source}: has {len(recording.channels)} channels for {recording.duration_s:g} s at "
            f"{recording.rate_hz:g} Hz. Give 10 s or more, at 20 Hz or more, of at most {MAX_CHANNELS} channels."
        )
    starts = np.linspace(0, recording.n_samples - length, min(40, recording.n_samples // length)).astype(int)
    pieces = np.array([recording.read(start, start + length) for start in starts])
    frequencies, power = welch(np.nan_to_num(pieces), recording.rate_hz, nperseg=length)
    whole = np.all([np.isfinite(chunk).all(axis=1) for _, chunk in recording.chunks()], axis=0)
    return frequencies, np.where(whole[:, None], np.median(power, axis=0), np.nan)


def without_mains(recording: Recording, mains_hz: float) -> Recording:
    """Subtract sines at the mains frequency and its harmonics, fitted in each 2 s with a slope for their drift."""
    if not mains_hz or mains_hz >= recording.rate_hz / 2 - 1:
        return recording
    length = round(FIT_S * recording.rate_hz)
    time = np.arange(length) / recording.rate_hz
    angles = 2 * np.pi * np.outer(time, np.arange(mains_hz, recording.rate_hz / 2 - 1, mains_hz)[:20])
    sines = np.hstack([np.cos(angles), np.sin(angles)])
    sines = np.hstack([sines, sines * (time - time.mean())[:, None]]).astype(np.float32)
    root = np.sqrt(np.hanning(length))  # weights that keep large slow waves out of the fit
    solver = (np.linalg.pinv(sines * root[:, None]) * root).T.astype(np.float32)

    def samples(start: int, stop: int) -> np.ndarray:
        # The last window is moved back to be whole. Windows lie on one grid, whatever piece is asked for.
        first = min(start // length * length, recording.n_samples - length)
        raw = recording.samples(first, min(-(-stop // length) * length, recording.n_samples))
        cleaned = np.array(raw, np.float32, order="C")
        for edge in range(start // length * length, stop, length):
            at = min(edge, recording.n_samples - length) - first
            piece = raw[:, at : at + length].astype(np.float32)
            fitted = (piece - piece[:, :1]) @ solver @ sines.T
            cleaned[:, edge - first : at + length] -= fitted[:, edge - first - at :]
        return cleaned[:, start - first : stop - first]

    return replace(recording, samples=samples).noting(f"Removed {mains_hz:g} Hz mains and its harmonics.")


def mixed(recording: Recording, matrix: np.ndarray) -> Recording:
    """`matrix @ signal`, computed for whatever piece is read."""
    matrix = matrix.astype(np.float32)
    return replace(recording, samples=lambda a, b: matrix @ np.asarray(recording.samples(a, b), np.float32))


def top_frequency(recording: Recording, wanted_hz: float = 100) -> int:
    """The highest bin whose ±3 Hz of smoothing stays below half the rate, and within the file's low-pass."""
    return int(min(wanted_hz, recording.rate_hz / 2 - 3, recording.lowpass_hz or np.inf))


def bands_below(top_hz: int) -> dict[str, slice]:
    """The bins of each band that exists; bin i is i + 1 Hz."""
    return {name: slice(low - 1, min(high, top_hz)) for name, (low, high) in BANDS.items() if low <= top_hz}


def spectrogram(recording: Recording, top_hz: int) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each 1 s window in s, and the power in dB, shape (channels, windows, 1 to `top_hz` Hz)."""
    window, step = round(recording.rate_hz), round(STEP_S * recording.rate_hz)
    count = (recording.n_samples - window) // step + 1
    refuse_if_huge(recording.source, len(recording.channels) * count * top_hz)
    power = np.empty((len(recording.channels), count, top_hz), np.float32)
    for first in range(0, count, 150):
        piece = recording.samples(first * step, (min(first + 150, count) - 1) * step + window)
        power[:, first : first + 150] = multitaper_db(piece, recording.rate_hz, window, step, top_hz)
    return recording.start_s + (step * np.arange(count) + window / 2) / recording.rate_hz, power
