"""The one array in a .npy, .npz or .mat file that is no recording: a connectome, or predictors."""

from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.common import is_mask
from brainstates.readers.tables import require_file


def read_array(path: Path, square: bool = False) -> np.ndarray:
    """As a matrix of floats. It may be sparse or logical, but a mask gives way to any other matrix."""
    from brainstates.readers import matlab, npy

    require_file(path)
    try:
        load = {".mat": matlab.variables, ".npz": npy.variables}.get(path.suffix.lower())
        arrays = load(path) if load else {"array": np.load(path, allow_pickle=False)}
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"{path}: cannot be read ({error}). Save the numbers again, with no pickled objects."
        ) from None
    arrays = {name: one.squeeze() for name, one in arrays.items() if one.size > 1 and one.dtype.kind in "biuf"}
    arrays = {name: one for name, one in arrays.items() if one.ndim <= 2}
    rank = {name: (one.ndim, square and len(set(one.shape)) == 1, not is_mask(one)) for name, one in arrays.items()}
    names = [name for name in arrays if rank[name] == max(rank.values())]
    if len(names) != 1:
        found = f"several arrays ({', '.join(names)})" if names else "no matrix of real numbers"
        raise InputError(f"{path}: holds {found}. Save the right one in a file of its own.")
    return arrays[names[0]].reshape(len(arrays[names[0]]), -1).astype(float)
