"""A movie as one TIFF stack, or as a folder of numbered frames or stacks. Each pixel is a channel."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from brainstates.errors import InputError
from brainstates.readers import files_of
from brainstates.readers.common import Hints
from brainstates.recording import Recording, numbered

MAX_PIXELS = 2048 * 2048
CHOICES = {"C": "colour", "S": "colour", "Z": "plane", "R": "series"}  # tifffile's letters; any other is a "layer"
RGB = {"red": 1, "green": 2, "blue": 3}


@dataclass(frozen=True)
class Stack:
    """The frames of one colour and plane in one file."""

    path: Path
    series: int | None
    """None where the pages do not form one series."""
    planes: np.ndarray
    """Each frame's number among all two-dimensional planes."""
    shape: tuple[int, ...]
    notes: tuple[str, ...]

    def frames(self, start: int, stop: int) -> np.ndarray:
        with tifffile.TiffFile(self.path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*closed file")  # the other files of a series, which it opens again
            page = file.pages.first
            if self.series is not None and file.series[self.series].is_truncated:  # a large stack behind one header
                whole = _colour_first(page, tifffile.memmap(self.path, mode="r"))
                return np.array([whole[np.unravel_index(i, whole.shape[:-2])] for i in self.planes[start:stop]])
            pages, within = np.divmod(self.planes[start:stop], page.size // (page.imagelength * page.imagewidth))
            keys, place = np.unique(pages, return_inverse=True)
            images = file.asarray(key=keys.tolist(), series=self.series).reshape(len(keys), *page.shape)
        return _colour_first(page, images).reshape(len(keys), -1, *self.shape)[place, within]


def _colour_first(page: Any, images: np.ndarray) -> np.ndarray:
    return np.moveaxis(images, -1, -3) if page.axes.endswith("S") else images


def read(path: Path, hints: Hints) -> Recording:
    files = _movie_files(path, hints) if path.is_dir() else [path]
    first = _stack(files[0], hints.variable, in_folder=len(files) > 1)
    single = len(first.planes) == 1  # then all are, and thousands of files need not be opened now
    stacks = [first] + [first if single else _stack(file, hints.variable, True) for file in files[1:]]
    ends = np.cumsum([len(stack.planes) for stack in stacks])
    n_rows, n_columns = first.shape
    if ends[-1] < 2:
        raise InputError(f"{path}: is a single frame. Give a stack, or the folder that holds one file for each frame.")
    if n_rows * n_columns > MAX_PIXELS:
        raise InputError(f"{path}: frames of {n_rows} × {n_columns} exceed the limit of 2048 × 2048. Bin a copy.")

    def part(number: int, start: int, stop: int) -> np.ndarray:
        file, stack, begin = files[number], stacks[number], ends[number] - len(stacks[number].planes)
        try:
            if single and (stack := _stack(file, hints.variable, True)).planes.size > 1:
                raise ValueError(f"it has {stack.planes.size} frames, and {files[0].name} has one")
            if stack.shape != first.shape:
                raise InputError(f"{file}: has frames of {stack.shape}, unlike the first's {first.shape}. Check it.")
            return stack.frames(max(0, start - begin), stop - begin)
        except InputError:
            raise
        except (ValueError, RuntimeError, OSError, IndexError) as error:
            raise InputError(f"{file}: not a readable part of the movie ({error}). Copy it again.") from None

    def samples(start: int, stop: int) -> np.ndarray:
        numbers = range(np.searchsorted(ends, start, "right"), np.searchsorted(ends, stop) + 1)
        return np.concatenate([part(number, start, stop) for number in numbers]).reshape(stop - start, -1).T

    row, column = np.divmod(np.arange(n_rows * n_columns), n_columns)
    joined = [f"Took {len(files)} stacks as one movie, in the order of their numbers."] * (
        len(files) > 1 and not single
    )
    return Recording(
        str(path),
        samples,
        int(ends[-1]),
        hints.rate(path),
        numbered(len(row)),
        positions=np.column_stack([column, n_rows - 1 - row]),
        position_unit="pixels",
        frame_shape=(n_rows, n_columns),
        notes=(*first.notes, *joined, *_sequel(path)),
    )


def _stack(path: Path, variable: str, in_folder: bool) -> Stack:
    with tifffile.TiffFile(path) as file:
        page, n_series = file.pages.first, len(file.series)
        apart = n_series > 1 and (file.is_ome or file.is_mmstack)  # positions of the stage, say
        number = _chosen(path, variable, {"R": n_series}, partial=True)["R"] if apart else 0
        series = file.series[number]
        if absent := [other.name for other in _named_files(file) if not other.exists()]:  # they would be read as zeros
            raise InputError(
                f"{path}: its series goes on in {absent[0]}, which is missing. Copy it to the same folder."
            )
        sizes = list(zip(series.axes, series.shape))
        if appended := n_series > 1 and not apart and all(one.keyframe.shape == page.shape for one in file.series):
            in_blocks = series.ndim > page.ndim and series.axes[0] not in "CZ" and series.shape[0] > 4
            sizes = sizes[in_blocks:]  # otherwise it was written one time at a time
            sizes.insert(0, ("T", sum(one.size for one in file.series) // int(np.prod([n for _, n in sizes]))))
    shape = tuple(n for letter, n in sizes if letter in "YX")
    outer = [(letter, n) for letter, n in sizes if letter not in "YX"]
    letters = [letter for letter, _ in outer]
    # ImageJ calls a plain stack's frames slices or channels, so an axis that stands alone is time.
    may = [i for i, (letter, n) in enumerate(outer) if not (letter in "CS" and n <= 4 and (in_folder or letter == "S"))]
    time = (
        letters.index("T") if "T" in letters else max(may, key=lambda i: (letters[i] != "C", outer[i][1]), default=-1)
    )
    others = {f"{letter}{i}": n for i, (letter, n) in enumerate(outer) if i != time}
    chosen = _chosen(path, variable, others, partial=apart or in_folder)
    index = tuple(slice(None) if i == time else chosen[f"{letter}{i}"] for i, letter in enumerate(letters))
    planes = np.atleast_1d(np.arange(np.prod([n for _, n in outer], dtype=int)).reshape([n for _, n in outer])[index])
    notes = tuple(f"Read {CHOICES.get(axis[0], 'layer')} {chosen[axis] + 1} of {n}." for axis, n in others.items())
    return Stack(path, None if appended else number, planes, shape, notes)


def _named_files(file: tifffile.TiffFile) -> list[Path]:
    """The other files that an OME header names. It may know this one by an old name."""
    xml = file.ome_metadata or ""
    own = "".join(re.findall(r'<OME[^>]* UUID="([^"]+)"', xml))
    named = dict(re.findall(r'<UUID FileName="([^"]+)">([^<]*)<', xml))
    return [Path(file.filehandle.dirname, name) for name, uuid in named.items() if uuid != own and len(named) > 1]


def linked_files(path: Path) -> list[Path]:
    with tifffile.TiffFile(path) as file:
        return _named_files(file)


def _chosen(path: Path, variable: str, sizes: dict[str, int], partial: bool = False) -> dict[str, int]:
    """From `variable`, such as `2`, `green` or `colour=2 plane=1`, the index along each axis besides time."""
    words = {axis: CHOICES.get(axis[0], "layer") for axis in sizes}
    text = re.sub(r"color|channel|\b(?:ch|c)(?![a-z])", "colour", re.sub(r"\bz(?![a-z])", "plane", variable.lower()))
    text = re.sub("|".join(RGB), lambda found: f"colour {RGB[found[0]]}", text)
    given = dict(re.findall(r"(colour|plane|series|layer)\W*(\d+)", text))
    if text.isdigit() and len(sizes) == 1:
        given = dict.fromkeys(words.values(), text)
    if all(1 <= int(given.get(words[axis], 0)) <= n for axis, n in sizes.items()):
        return {axis: int(given[words[axis]]) - 1 for axis in sizes}
    has = " and ".join(f"{n} {words[axis]}{'s' * (axis != 'R')}" for axis, n in sizes.items())
    example = " ".join(f"{word}=1" for word in words.values())
    raise InputError(
        f"{path}: has {has} for each time. Choose in the manifest's variable column, counting from 1: "
        f"{'add' if variable and partial else 'write'} '{example}', for example."
    )


def _frame_number(file: Path) -> int:
    found = re.findall(r"\d+", file.stem)
    return int(found[-1]) if found else -1


def _sequel(path: Path) -> list[str]:
    """A note if a stack seems to go on in a file that its header does not name."""
    if path.is_dir():
        return []
    stem, _, ending = path.name.partition(".")
    following = re.sub(r"\d+$", lambda found: f"{int(found[0]) + 1:0{len(found[0])}}", stem)
    names = {following, *(stem + more for more in ("_1", "_X2", "@0001"))} - {stem}
    found = [file for name in sorted(names) if (file := path.with_name(f"{name}.{ending}")).is_file()]
    found = [file for file in found if file.resolve() not in map(Path.resolve, linked_files(path))]
    return [f"If {file} continues this movie, give their folder as the path." for file in found[:1]]


def _movie_files(path: Path, hints: Hints) -> list[Path]:
    files = [file for file in files_of(path) if file.suffix.lower() in (".tif", ".tiff")]
    files = [
        file for file in files if hints.variable.lower() in file.name.lower() and not hints.variable.isdigit()
    ] or files
    if {file.resolve() for file in files[1:]} <= {file.resolve() for file in linked_files(files[0])}:
        return files[:1]
    numbers = [_frame_number(file) for file in files]
    if len(files) > 1 and files[1].name.startswith(files[0].name.partition(".")[0]) and 1 <= numbers[1] <= 2:
        numbers[0] = numbers[1] - 1  # movie.tif, movie_1.tif, movie_2.tif
    for before, file, step in zip(files, files[1:], np.diff(numbers)):
        if step != 1:
            raise InputError(
                f"{path}: {file.name} does not follow on from {before.name}. Frames must be numbered without gaps. "
                "If the folder holds several movies or colours, put a part of one's file names in the variable column."
            )
    return files
