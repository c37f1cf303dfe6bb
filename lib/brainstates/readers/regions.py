"""What is known about the regions of fMRI series: names, places, networks and the fibres between them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.arrays import read_array
from brainstates.readers.atlas import names_and_centres
from brainstates.readers.matrix import read_matrix
from brainstates.readers.tables import read_records


@dataclass(frozen=True)
class Regions:
    names: tuple[str, ...]
    centres: np.ndarray | None = None
    """Shape (regions, 3), in mm of MNI space."""
    networks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)


def atlas_regions(path: Path) -> Regions:
    return Regions(*names_and_centres(path))


def spread_over_cortex(count: int) -> np.ndarray:
    """Evenly spaced points on the outer faces of two half-ellipsoids of a brain's size, in mm; left first."""
    step = (np.arange(count // 2) + 0.5) / (count // 2)
    outward, angle = 0.1 + 0.9 * step, np.pi * (3 - np.sqrt(5)) * np.arange(count // 2)
    ring = np.sqrt(1 - outward**2)
    right = np.column_stack([60 * outward, 76 * ring * np.cos(angle) - 17, 46 * ring * np.sin(angle) + 18])
    return np.vstack([right * [-1, 1, 1], right])


@cache
def invented_brain() -> tuple[Regions, np.ndarray]:
    """84 invented regions, and a connectome whose weights fall with distance."""
    centres = spread_over_cortex(84)
    scatter = np.triu(np.random.default_rng(84).normal(0, 0.5, (84, 84)), 1)
    weights = np.exp(-np.linalg.norm(centres[:, None] - centres, axis=2) / 20 + scatter + scatter.T) + 0.08 * np.roll(
        np.eye(84), 42, axis=0
    )
    np.fill_diagonal(weights, 0)
    weights[weights < np.quantile(weights, 0.7)] = 0
    return Regions(tuple(f"{side}{i + 1}" for side in "LR" for i in range(42)), centres), weights / weights.max()


def read_regions(path: Path) -> Regions:
    """An atlas, or a table with `name` and optionally `x`, `y`, `z` (mm, MNI) and `network`."""
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return atlas_regions(path)
    aliases = dict.fromkeys(("region", "label", "roi", "roi_name", "nodeno"), "name")
    aliases |= {spelling: axis for axis in "xyz" for spelling in (f"mni_{axis}", f"{axis}_mm")}
    records = read_records(path, required=("name",), aliases=aliases)
    placed = set("xyz") & set(records[0].cells)
    centres = np.array([[r.number(axis, required=True) for axis in "xyz"] for r in records]) if placed else None
    networks = tuple(record.cells.get("network", "") for record in records)
    return Regions(tuple(record.cells["name"] for record in records), centres, networks if any(networks) else ())


def regions_for(setting: str, known: Regions | None, channels: tuple[str, ...]) -> Regions:
    """The regions that the `regions` parameter names, or else those that came with the data, or bare names."""
    regions = read_regions(Path(setting)) if setting else known or Regions(channels)
    if len(regions) != len(channels):
        raise InputError(
            f"{setting}: lists {len(regions)} regions, but the series have {len(channels)}. "
            "Give one row for each region, in the order of the series."
        )
    return regions


def read_connectome(path: Path, weights: str = "linear") -> np.ndarray:
    """A symmetric matrix with an empty diagonal and a maximum of 1. `log` weights are undone; 0 means no edge."""
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        matrix = read_array(path, square=True)
    else:
        matrix = read_matrix(path).values.copy()
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{path}: is {matrix.shape[0]} × {matrix.shape[1]}. Give a square matrix, regions × regions.")
    np.fill_diagonal(matrix, 0)
    if not np.tril(np.nan_to_num(matrix)).any() or not np.triu(np.nan_to_num(matrix)).any():  # half was saved
        matrix = np.nan_to_num(matrix) + np.nan_to_num(matrix).T
    if not np.isfinite(matrix).all():
        raise InputError(f"{path}: has empty or infinite cells. Write 0 where there is no edge.")
    if not np.allclose(matrix, matrix.T, rtol=1e-3):
        raise InputError(f"{path}: is not symmetric, as the model's energy needs. Average it with its transpose.")
    if weights == "log":
        matrix = np.where(matrix != 0, np.exp(matrix - matrix.max()), 0)
    if matrix.min() < 0 or matrix.max() == 0:
        raise InputError(f"{path}: has negative weights or none. If they are logarithms, set connectome_weights=log.")
    return (matrix + matrix.T) / (2 * matrix.max())
