"""MATLAB files: version 7.3 in pieces, older ones whole. A struct's field is named `struct.field`."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pymatreader import read_mat
from scipy.io import whosmat

from brainstates.readers.common import Hints, from_matrix, from_variables, stored_rate
from brainstates.recording import Recording, refuse_if_huge


def read(path: Path, hints: Hints) -> Recording:
    if h5py.is_hdf5(path):
        return _read_v73(path, hints)
    refuse_if_huge(path, sum(math.prod(shape) for _, shape, _ in whosmat(path)))
    return from_variables(path, hints, dict(_numeric(read_mat(path))))


def _numeric(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iuf":
            yield prefix + name, np.asarray(value)


def _read_v73(path: Path, hints: Hints) -> Recording:
    found: dict[str, h5py.Dataset] = {}

    def visit(name: str, item: Any) -> None:
        numeric = isinstance(item, h5py.Dataset) and item.dtype.kind in "iuf" and "MATLAB_empty" not in item.attrs
        if numeric and not name.startswith("#") and item.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            found[name.replace("/", ".")] = item

    with h5py.File(path) as file:
        file.visititems(visit)
        # HDF5 holds MATLAB's axes in reverse order.
        name = hints.choose(path, {name: item.shape[::-1] for name, item in found.items()})
        rate = stored_rate({name: float(item[()].item()) for name, item in found.items() if item.size == 1})
        location, shape, dtype = found[name].name, found[name].shape[::-1], found[name].dtype

    def take(index: tuple[slice, ...]) -> np.ndarray:
        with h5py.File(path) as file:
            return file[location][index[::-1]].T

    return from_matrix(path, hints, shape, dtype, take, rate).noting(f"Read the variable '{name}'.")
