"""Nuisance series of an fMRI run, from fMRIPrep or a plain table, and their removal."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.matrix import read_matrix
from brainstates.recording import Recording, listing

USUAL = (*(f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"), "white_matter", "csf")
OUTLIERS = ("motion_outlier", "non_steady_state")


def remove_confounds(recording: Recording, path: Path) -> Recording:
    """Regress out motion, white matter and CSF, or every column of a table without those names.

    Volumes that fMRIPrep flags become NaN, which marks them as censored.
    """
    table = read_matrix(path)
    if len(table.values) != recording.n_samples:
        raise InputError(
            f"{path}: has {len(table.values)} rows, but {recording.source} has {recording.n_samples} volumes. "
            "Give the confounds of this run, with one row for each volume."
        )
    names = [name.lower() for name in table.column_names] or [f"column {i + 1}" for i in range(table.values.shape[1])]
    flags = np.array([name.startswith(OUTLIERS) for name in names])
    used = np.isin(names, USUAL) if set(USUAL[:6]) <= set(names) else ~flags
    flagged = (table.values[:, flags] > 0).any(axis=1)
    nuisance = table.values[:, used]
    nuisance = np.nan_to_num(nuisance - np.nanmean(nuisance, axis=0))  # a derivative has no first value
    design = np.column_stack([np.ones(len(nuisance)), nuisance])

    @cache
    def cleaned() -> np.ndarray:
        values = recording.read()
        kept = ~flagged & np.nan_to_num(values).any(axis=0)
        fitted = (values[:, kept] @ np.linalg.pinv(design[kept]).T)[:, 1:] @ nuisance.T
        live = np.ptp(values[:, kept], axis=1, keepdims=True) > 0  # rounding would make a constant region vary
        return np.where(kept, values - fitted * live, np.nan)

    note = f"Regressed out {listing(list(np.array(names)[used]))}; censored {flagged.sum()} flagged volumes."
    return replace(recording, samples=lambda start, stop: cleaned()[:, start:stop]).noting(note)
