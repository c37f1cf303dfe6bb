"""A preprocessed fMRI run, as the mean series of an atlas's regions, through nilearn."""

import warnings
from functools import cache
from pathlib import Path

import nibabel
import numpy as np

from brainstates.errors import InputError
from brainstates.readers.common import Hints
from brainstates.recording import Recording, refuse_if_huge
from brainstates.regions import atlas_regions


def read(path: Path, hints: Hints) -> Recording:
    image = nibabel.Nifti1Image.from_image(nibabel.load(path))
    if image.ndim != 4:
        raise InputError(f"{path}: has the shape {image.shape}, so it is no series of volumes. Give the 4-D run.")
    if not hints.atlas:
        raise InputError(f"{path}: a NIfTI run needs regions. Name a label image in the manifest's atlas column.")
    refuse_if_huge(path, int(np.prod(image.shape)))
    names = atlas_regions(Path(hints.atlas)).names
    tr_s = float(image.header.get_zooms()[3]) * {"msec": 1e-3, "usec": 1e-6}.get(image.header.get_xyzt_units()[1], 1)
    # Many programs write 0 or 1 where they do not know the repetition time.
    rate_hz = hints.rate(path, None if tr_s in (0, 1) else 1 / round(tr_s, 6))

    @cache
    def series() -> np.ndarray:
        from nilearn.maskers import NiftiLabelsMasker

        masker = NiftiLabelsMasker(hints.atlas, standardize=None, reports=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about regions outside the run, which become NaN below
            try:
                found = masker.fit_transform(image)
            except (OSError, EOFError, ValueError) as error:
                raise InputError(
                    f"{path}: gives no series ({error}). Check that it and the atlas share a space."
                ) from None
        values = np.full((len(names), len(found)), np.nan)
        for column, label in masker.region_ids_.items():
            if column != "background":
                values[names.index(str(int(label)))] = found[:, column]
        return values

    return Recording(str(path), lambda start, stop: series()[:, start:stop], image.shape[3], rate_hz, names)
