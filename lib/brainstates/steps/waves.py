"""Windows around the onsets of waves, slow courses between them, and long recordings in pieces."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from brainstates.errors import InputError
from brainstates.recording import Recording, refuse_if_huge

MAX_WAVES = 10_000  # their distances take 400 MB, and Ward's method a copy of that
LARGE = 25_000_000  # values; more are held in single precision


def values_of(recording: Recording, copy: bool = True) -> np.ndarray:
    """The samples with zeros in bad spans, shape (channels, samples). Without `copy`, they may be the recording's."""
    shape, good = (len(recording.channels), recording.n_samples), recording.good
    refuse_if_huge(recording.source, shape[0] * shape[1])
    dtype = np.float32 if shape[0] * shape[1] > LARGE else np.float64
    if not copy and (own := recording.samples(0, shape[1])).dtype == dtype and not own[:, ~good].any():
        return own
    values = np.empty(shape, dtype)
    for start, chunk in recording.chunks():
        part = slice(start, start + chunk.shape[1])
        values[:, part] = np.where(good[part], chunk, 0)
    return values


def slowed(recording: Recording) -> Recording:
    """A very large recording averaged down to about the paper's 200 Hz. Any other stays as it is."""
    every = round(recording.rate_hz / 200)
    if every < 2 or len(recording.channels) * recording.n_samples < 4 * LARGE:
        return recording
    values = np.empty((len(recording.channels), recording.n_samples // every), np.float32)
    for start, chunk in recording.chunks(every):
        count = chunk.shape[1] // every
        values[:, start // every :][:, :count] = (
            chunk[:, : count * every].reshape(len(chunk), count, every).mean(axis=2)
        )
    slow = recording.derive(values, rate_hz=recording.rate_hz / every)
    return slow.noting(f"Averaged every {every} samples, to fit the memory.")


def cut_windows(values: np.ndarray, onsets: np.ndarray, length: int) -> np.ndarray:
    """`length` samples of (samples, columns) around each onset, shape (waves, length, columns).

    Onsets are in samples and may fall between them; the values are then interpolated.
    """
    if len(onsets) > MAX_WAVES:
        raise InputError(
            f"{len(onsets):,} waves were found, but comparing all pairs is limited to {MAX_WAVES:,}. "
            "Split the recording into sessions with start_s and stop_s, or raise the threshold."
        )
    at = onsets[:, None] + np.arange(length) - (length - 1) / 2
    return np.stack([np.interp(at, np.arange(len(values)), column) for column in values.T], axis=-1)


def whole_windows(onsets: np.ndarray, length: int, n_samples: int, stretches: np.ndarray | None = None) -> np.ndarray:
    """Which onsets have their whole window inside the recording, or inside one of its `stretches`."""
    first, last = (np.array([[0, n_samples]]) if stretches is None else stretches).T
    own = (np.searchsorted(first, onsets, "right") - 1).clip(0)
    return (onsets >= first[own] + (length - 1) / 2) & (onsets <= last[own] - 1 - (length - 1) / 2)


def slow_course(trace: np.ndarray, chosen: np.ndarray, stretches: np.ndarray, block: float, fewest: int) -> np.ndarray:
    """The median of a trace's `chosen` samples in blocks of about `block` samples, joined by lines.

    No line crosses from one stretch to the next. A block needs `fewest` chosen samples, and a stretch without such a
    block gets the median of the whole recording.
    """
    course = np.full(len(trace), np.median(trace[chosen]) if chosen.any() else 0.0)
    for first, last in stretches:
        at = np.arange(first, last)
        blocks = [own[chosen[own]] for own in np.array_split(at, max(1, round(len(at) / block)))]
        if blocks := [own for own in blocks if len(own) >= max(1, fewest)]:
            middles, medians = [own[len(own) // 2] for own in blocks], [np.median(trace[own]) for own in blocks]
            line = make_interp_spline(middles, medians, k=1) if len(blocks) > 1 else None
            course[at] = line(at.clip(middles[0] - block / 2, middles[-1] + block / 2)) if line else medians[0]
    return course


def around_onsets(onsets: np.ndarray, stretches: np.ndarray, reach: float) -> np.ndarray:
    """The samples that belong to each wave alone, as a first and an end, shape (waves, 2).

    They reach at most `reach` samples from its onset, halfway to the next wave, and to the ends of its stretch.
    """
    first, last = stretches[np.searchsorted(stretches[:, 0], onsets, "right") - 1].T
    halfway = np.r_[-np.inf, np.diff(onsets) / 2 + onsets[:-1], np.inf]
    start = np.max([first, halfway[: len(onsets)], onsets - reach], axis=0)
    stop = np.min([last, halfway[1 : len(onsets) + 1] + 1, onsets + reach + 1], axis=0)
    return np.c_[start, stop].astype(int)


def window_length(activity: Recording, window_s: float) -> int:
    if (length := round(window_s * activity.rate_hz)) < 2:
        raise InputError(
            f"{activity.source}: {window_s} s is under two samples at {activity.rate_hz:g} Hz. Raise window_s."
        )
    return length


def in_blocks(function: Callable[[np.ndarray], Any], F: np.ndarray) -> np.ndarray:
    """`function(F)` for one that treats each row alone, without holding its steps for all rows at once."""
    return np.concatenate([function(block).copy() for block in np.array_split(F, 1 + len(F) // 50_000)])


def shrunk(F: np.ndarray) -> np.ndarray:
    """A short matrix with the singular values and the modes of F: the triangular factors of its blocks."""
    return in_blocks(lambda block: np.linalg.qr(block.astype(float), mode="r"), F)


def by_stretch(activity: Recording, find: Callable[[np.ndarray], tuple]) -> tuple[np.ndarray, np.ndarray]:
    """Which samples are Up, and the onsets, from what `find` says of the channels' mean in each good stretch."""
    mean = np.hstack([chunk.mean(axis=0) for _, chunk in activity.chunks()])
    up, onsets = np.zeros(activity.n_samples, bool), []
    for first, last in activity.stretches():
        up[first:last], found = find(mean[first:last])
        onsets.append(first + found)
    return up, np.concatenate(onsets)
