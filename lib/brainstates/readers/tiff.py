"""A movie as a folder of numbered TIFF frames or as one stack. Each pixel is a channel."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile

from brainstates.errors import InputError
from brainstates.readers import files_of
from brainstates.readers.common import Hints
from brainstates.recording import Recording, numbered

MAX_PIXELS = 2048 * 2048


def read(path: Path, hints: Hints) -> Recording:
    shape, frames = _folder(path) if path.is_dir() else _stack(path)
    if len(shape) != 3 or shape[0] < 2:
        raise InputError(
            f"{path}: has the shape {shape}, not (frames, rows, columns). "
            "Give a stack of grey-scale frames, or the folder that holds one file for each frame."
        )
    n_frames, n_rows, n_columns = shape
    if n_rows * n_columns > MAX_PIXELS:
        raise InputError(f"{path}: frames of {n_rows} × {n_columns} exceed the limit of 2048 × 2048. Bin them.")
    row, column = np.divmod(np.arange(n_rows * n_columns), n_columns)
    return Recording(
        str(path),
        lambda start, stop: frames(start, stop).reshape(stop - start, -1).T,
        n_frames,
        hints.rate(path),
        numbered(len(row)),
        positions=np.column_stack([column, n_rows - 1 - row]),
        position_unit="pixels",
        frame_shape=(n_rows, n_columns),
    )


def _stack(path: Path) -> tuple[tuple[int, ...], Callable[[int, int], np.ndarray]]:
    with tifffile.TiffFile(path) as file:
        n_pages, page_shape, shape = len(file.pages), file.pages.first.shape, file.series[0].shape
    if n_pages > 1:
        return (n_pages, *page_shape), lambda start, stop: tifffile.imread(path, key=range(start, stop))
    if len(page_shape) == 2 and len(shape) == 3:  # ImageJ writes a large stack behind one page header
        return shape, lambda start, stop: np.array(tifffile.memmap(path, mode="r")[start:stop])
    return (1, *page_shape), lambda start, stop: tifffile.imread(path)


def _folder(path: Path) -> tuple[tuple[int, ...], Callable[[int, int], np.ndarray]]:
    files = [file for file in files_of(path) if file.suffix.lower() in (".tif", ".tiff")]
    if not files:
        raise InputError(f"{path}: this folder holds no .tif frames. Give the path of the recording itself.")
    numbers = [int(found[-1]) if (found := re.findall(r"\d+", file.stem)) else -1 for file in files]
    for before, file, step in zip(files, files[1:], np.diff(numbers)):
        if step != 1:
            raise InputError(
                f"{path}: {file.name} does not follow on from {before.name}. "
                "The folder must hold one movie, with frames numbered without gaps."
            )
    shape = tifffile.imread(files[0]).shape

    def frame(file: Path) -> np.ndarray:
        try:
            image = tifffile.imread(file)
        except ValueError as error:
            raise InputError(f"{file}: not a readable frame ({error}). Replace it.") from None
        if image.shape != shape:
            raise InputError(f"{file}: has the shape {image.shape}, unlike the first frame's {shape}. Replace it.")
        return image

    return (len(files), *shape), lambda start, stop: np.stack([frame(file) for file in files[start:stop]])
