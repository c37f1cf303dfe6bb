"""Inter-subject correlation (ISC) and its circular-shift null. `ising/02_measure_isc` derives both."""

from itertools import combinations

import numpy as np
from scipy.fft import irfft, rfft

from brainstates.steps.bold import standardise

MAX_SUBJECTS = 500  # the tests go through all pairs, which then takes minutes


def _standardised(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z-scores with zeros for constant or missing series, and the number of the others in each region."""
    z = standardise(series.astype(np.result_type(series.dtype, np.float32), copy=False))
    present = np.isfinite(z[:, 0])
    return np.where(present[:, None], z, 0), present.sum(axis=0)


def isc(series: np.ndarray) -> np.ndarray:
    """Each region's mean correlation over pairs of subjects, from (subjects, volumes, regions).

    Subjects whose series is constant or missing are left out there; with fewer than two left, it is NaN.
    """
    z, m = _standardised(series)
    return ((z.sum(axis=0) ** 2).mean(axis=0) - m) / np.where(m > 1, m * (m - 1), np.nan)


def spin_isc(spins: np.ndarray) -> np.ndarray:
    """`isc` for spins, whose variance follows from their mean. A spin that never flips has no correlation."""
    s = spins.astype(np.float32)
    mean = (np.ones(s.shape[1], np.float32) @ s).astype(float) / s.shape[1]  # sums of ±1 are exact
    moving = np.abs(mean) < 1
    weight = moving / np.sqrt(np.where(moving, 1 - mean**2, 1))
    total = np.einsum("svr,sr->vr", s, weight.astype(np.float32)) - (mean * weight).sum(axis=0)
    m = moving.sum(axis=0)
    return ((total**2).mean(axis=0) - m) / np.where(m > 1, m * (m - 1), np.nan)


def between_regions(series: np.ndarray) -> np.ndarray:
    """The correlation of each pair of regions, averaged over the subjects in whom both vary."""
    z, n = standardise(series.astype(np.float32)), series.shape[2]
    present = np.isfinite(z[:, 0]).astype(np.float32)
    flat, count = np.nan_to_num(z).reshape(-1, n), present.T @ present
    return (flat.T @ flat / np.where(count > 0, count * z.shape[1], np.nan))[np.triu_indices(n, 1)]


def map_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's r over the regions that both maps have; NaN if there are under three, or a map is flat."""
    both = np.isfinite(first) & np.isfinite(second)
    varied = both.sum() > 2 and np.ptp(first[both]) > 0 and np.ptp(second[both]) > 0
    return np.corrcoef(first[both], second[both])[0, 1] if varied else np.nan


def shift_null(series: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The ISC after rolling each subject by `shifts` (draws, subjects), shape (draws, regions).

    One FFT gives a pair's correlation at every lag, so that each draw only looks its values up.
    """
    z, m = _standardised(series)
    n_volumes = z.shape[1]
    spectra = rfft(z.astype(np.float32), axis=1)
    total = np.zeros((len(shifts), z.shape[2]), np.float32)
    for a, b in combinations(range(len(z)), 2):
        by_lag = irfft(spectra[a] * spectra[b].conj(), n_volumes, axis=0)
        total += by_lag[(shifts[:, b] - shifts[:, a]) % n_volumes]
    return total / np.where(m > 1, n_volumes * m * (m - 1) / 2, np.nan)
