"""An image of region labels."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.tables import require_file


def read_atlas(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The whole-number labels of a NIfTI atlas, and its affine."""
    import nibabel

    try:
        image: Any = nibabel.load(path)
        labels = np.squeeze(np.asarray(image.dataobj))
    except (OSError, EOFError, nibabel.filebasedimages.ImageFileError) as error:
        raise InputError(f"{path}: not a readable atlas ({error}). Give a NIfTI file of region labels.") from None
    # Floats under an integer header are stored in steps of the header's slope, so 3 comes back as 2.9999 or 3.02.
    labels, step = np.nan_to_num(labels, posinf=0, neginf=0), abs(float(getattr(image.dataobj, "slope", 1.0)))
    tolerance = 1e-3 + (step / 2 if step < 0.9 and image.get_data_dtype().kind in "iu" else 0)
    if labels.ndim != 3 or not np.allclose(labels, labels.round(), atol=tolerance) or labels.max() < 1:
        raise InputError(f"{path}: is no 3-D image of whole-number labels. Give an atlas, with 0 outside the regions.")
    return labels.round().astype(int), image.affine


def names_and_centres(path: Path) -> tuple[tuple[str, ...], np.ndarray]:
    """Of its regions, in mm. Most rows of a manifest share one atlas, so it is read again only if it changes."""
    require_file(path)
    return _names_and_centres(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _names_and_centres(path: Path, _modified: int) -> tuple[tuple[str, ...], np.ndarray]:
    labels, affine = read_atlas(path)
    values, region = np.unique(labels[labels > 0], return_inverse=True)
    centres = np.array([np.bincount(region, axis) for axis in np.nonzero(labels > 0)]).T / np.bincount(region)[:, None]
    return tuple(map(str, values)), centres @ affine[:3, :3].T + affine[:3, 3]
