"""Windows around the onsets of waves."""

import numpy as np

from brainstates.errors import InputError

MAX_WAVES = 10_000  # their distances take 400 MB, and Ward's method a copy of that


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


def whole_windows(onsets: np.ndarray, length: int, n_samples: int) -> np.ndarray:
    """Which onsets have their whole window inside the recording."""
    return (onsets >= (length - 1) / 2) & (onsets <= n_samples - 1 - (length - 1) / 2)
