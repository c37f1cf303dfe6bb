"""Steps of the Ising study that several notebooks repeat. `ising/01` and `ising/03` derive them."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import t as student

from brainstates.errors import InputError
from brainstates.kernels.ising import metropolis
from brainstates.regions import read_connectome

QUICK_SWEEPS = 40  # attempts per spin and volume; `ising/01_simulate_spins` checks that this is enough


def coupling_matrix(data: str, connectome: str, weights: str, n_regions: int | None = None) -> np.ndarray | None:
    """J from the `connectome` parameter, or else the one that goes with the data. None if there is none."""
    if connectome == "hcp-schaefer-100" or (not connectome and data == "public"):
        from brainstates.public import hcp_connectome

        coupling = hcp_connectome()
    elif connectome:
        coupling = read_connectome(Path(connectome), weights)
    elif data == "simulated":
        from brainstates.simulate.listening import brain

        coupling = brain()[1]
    else:
        return None
    if n_regions not in (None, len(coupling)):
        raise InputError(
            f"{connectome}: connects {len(coupling)} regions, but the series have {n_regions}. "
            "Give a connectome of the same atlas, with the regions in the same order."
        )
    return coupling


def thermodynamics(
    coupling: np.ndarray, temperatures: np.ndarray, field: np.ndarray, n_subjects: int, attempts: int, seed: list[int]
) -> pd.DataFrame:
    """Energy and magnetisation per spin, and susceptibility: their mean and SD over subjects at each temperature.

    The field of 32 volumes is held still in turn, for two samples to settle and eight to measure. The susceptibility
    thus counts thermal fluctuations alone, and not the swings that a changing field drives.
    """
    n, held = len(coupling), field[np.linspace(0, len(field) - 1, 32).astype(int)].astype(np.float32)
    each = max(attempts // 10, QUICK_SWEEPS * n)
    runs = metropolis(coupling, temperatures, np.repeat(held, 10, axis=0), n_subjects, each, seed)
    rows = []
    for temperature, spins in zip(temperatures, runs):
        s = spins.reshape(n_subjects, 32, 10, n)[:, :, 2:].astype(np.float32)
        pull = (s.reshape(-1, n) @ coupling.astype(np.float32)).reshape(s.shape)
        m = np.abs(s.mean(axis=3))
        measures = {
            "energy": -(s * (pull / 2 + held[:, None])).mean(axis=(1, 2, 3)),
            "magnetisation": m.mean(axis=(1, 2)),
            "susceptibility": n * m.var(axis=2, ddof=1).mean(axis=1) / temperature,
        }
        row = {name: values.mean() for name, values in measures.items()}
        rows.append({"temperature": temperature} | row | {f"{name}_sd": v.std() for name, v in measures.items()})
    return pd.DataFrame(rows)


def critical_temperature(curves: pd.DataFrame) -> float:
    """Where the susceptibility peaks, after averaging each point with its neighbours."""
    smooth = curves["susceptibility"].rolling(5, center=True, min_periods=1).mean()
    return curves["temperature"].iloc[smooth.argmax()]


def temperature_grid(preset: str, field: np.ndarray) -> np.ndarray:
    """The paper's range of 0.025 to 6, and on until the temperature drowns the field."""
    top = max(60.0, 30 * field.std(axis=0).max())
    low = (
        np.linspace(0.025, 6, 250) if preset == "paper" else np.r_[np.linspace(0.025, 3, 80), np.linspace(3.375, 6, 8)]
    )
    return np.r_[low, np.geomspace(6, top, 71 if preset == "paper" else 41)[1:]]


def best_temperature(
    coupling: np.ndarray, field: np.ndarray, target: np.ndarray, n_subjects: int, seed: list[int]
) -> tuple[float, np.ndarray]:
    """A short fit for the controls: T* among 64 temperatures, and the ISC map of a fresh run there."""
    grid = np.geomspace(0.5, max(60.0, 30 * field.std(axis=0).max()), 64)
    attempts = 10 * len(coupling)  # T* lies far above Tc, where a few sweeps reach equilibrium
    runs = metropolis(coupling, grid, field, n_subjects, attempts, [*seed, 0])
    best = grid[np.nanargmin([ks_distance(target, spin_isc(spins)) for spins in runs])]
    return best, spin_isc(metropolis(coupling, [best], field, n_subjects, attempts, [*seed, 1])[0])


def spin_isc(spins: np.ndarray) -> np.ndarray:
    """`isc` for spins, whose variance follows from their mean. A spin that never flips has no correlation."""
    s = spins.astype(np.float32)
    mean = s.mean(axis=1, dtype=np.float64)
    moving = np.abs(mean) < 1
    weight = moving / np.sqrt(np.where(moving, 1 - mean**2, 1))
    total = np.einsum("svr,sr->vr", s, weight.astype(np.float32)) - (mean * weight).sum(axis=0)
    m = moving.sum(axis=0)
    return ((total**2).mean(axis=0) - m) / np.where(m > 1, m * (m - 1), np.nan)


def to_unit_range(columns: np.ndarray) -> np.ndarray:
    return 2 * (columns - columns.min(axis=0)) / np.ptp(columns, axis=0) - 1


def shared_response(series: np.ndarray, count: int = 18) -> np.ndarray:
    """The leading time courses of the subjects' mean response, in [-1, 1], shape (volumes, count)."""
    mean = np.nan_to_num(series).mean(axis=0)
    courses, strengths, _ = np.linalg.svd(mean - mean.mean(axis=0), full_matrices=False)
    return to_unit_range(courses[:, : min(count, (strengths > 1e-8 * strengths[0]).sum(), len(mean) // 3)])


def with_constant(predictors: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(predictors)), predictors])


def glm(series: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Each subject's coefficients, shape (subjects, 1 + predictors, regions)."""
    return np.linalg.pinv(with_constant(predictors)) @ series


def t_maps(betas: np.ndarray, alpha: float = 0.01) -> tuple[np.ndarray, np.ndarray]:
    """One-sample t over subjects, zero where p ≥ alpha or under three have the region; and the standard errors."""
    masked = np.ma.masked_invalid(betas)
    count = masked.count(axis=0)
    error = (masked.std(axis=0, ddof=1) / np.sqrt(np.maximum(count, 1))).filled(np.inf)
    error = np.where((error > 1e-9) & (count > 2), error, np.inf)
    t = masked.mean(axis=0).filled(0) / error
    return np.where(2 * student.sf(np.abs(t), np.maximum(count - 1, 1)) < alpha, t, 0), error


def ks_distance(first: np.ndarray, second: np.ndarray) -> float:
    """The Kolmogorov–Smirnov statistic of the finite values; NaN if most of either sample is NaN."""
    a, b = np.sort(first[np.isfinite(first)]), np.sort(second[np.isfinite(second)])
    if 2 * len(a) <= first.size or 2 * len(b) <= second.size:
        return np.nan
    both = np.concatenate([a, b])
    return np.abs(a.searchsorted(both, "right") / len(a) - b.searchsorted(both, "right") / len(b)).max()


def map_correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first) & np.isfinite(second)
    varied = both.sum() > 2 and np.ptp(first[both]) > 0 and np.ptp(second[both]) > 0
    return np.corrcoef(first[both], second[both])[0, 1] if varied else np.nan
