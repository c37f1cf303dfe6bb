"""Steps of the wave clustering that several notebooks repeat. `slow_waves/02_cluster_waves` explains each."""

import numpy as np
from scipy.cluster.hierarchy import fcluster
from scipy.stats import entropy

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


def wave_vectors(projection: np.ndarray, onsets: np.ndarray, length: int, features: str) -> np.ndarray:
    """One row for each wave: its trajectory of `signed` projections, or of their squares for `energy`."""
    windows = cut_windows(projection, onsets, length).reshape(len(onsets), length * projection.shape[1])
    return windows ** {"energy": 2, "signed": 1}[features]


def wave_size(vectors: np.ndarray) -> float:
    """The root-mean-square length of the wave vectors."""
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def cut_height(vectors: np.ndarray, relative_cutoff: float) -> float:
    return relative_cutoff * wave_size(vectors) * np.sqrt(2 * len(vectors))


def clusters_at(tree: np.ndarray, height: float) -> np.ndarray:
    """Each wave's cluster, numbered from 1 for the largest."""
    _, labels, sizes = np.unique(fcluster(tree, height, "distance"), return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels] + 1


def distance_entropy(distances: np.ndarray, width: float) -> float:
    """Shannon entropy, in bits, of distances in bins of one width from zero up."""
    return float(entropy(np.bincount((distances / width).astype(int)), base=2))
