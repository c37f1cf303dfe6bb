"""A table of numbers in a text file or workbook, with or without title, header and index column."""

import csv
import itertools
import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.tables import SEPARATORS, read_text, require_file, split

MAX_TEXT_BYTES = 500_000_000
MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
UNIT = re.compile(r"[(\[]?(-|[uµm]?V|volts?|m?s|%|a\.?u\.?)?[)\]]?", re.IGNORECASE)
INDEX_NAMES = {"", "index", "unnamed: 0", "#", "no", "no.", "row", "sample", "volume", "frame"}


@dataclass(frozen=True)
class Matrix:
    values: np.ndarray
    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def read_matrix(path: Path) -> Matrix:
    """The numbers, with the names of the rows and columns where the table has them. Empty cells are NaN."""
    require_file(path, MAX_TEXT_BYTES, "Save it as .npy, which is read in pieces.")
    text = read_text(path).lstrip("\n")
    tail = "\n".join(text.rstrip(" \t\n;,").rsplit("\n", 41)[-41:])
    separator = max(SEPARATORS, key=lambda separator: _fit(tail, separator))
    rows = split(text, separator)
    above: list[list[str]] = []
    width = _fit(tail, separator)[1]
    for line, cells in rows:
        if _is_data(cells) and len(cells) >= width:
            rows = itertools.chain([(line, cells)], rows)
            break
        if _is_data(cells) and len(cells) > 1:
            raise _ragged(path, line, cells, width)
        above.append(cells)
    else:
        raise InputError(f"{path}: holds no table of numbers. Check the file, and remove any column of text.")

    width = len(cells)
    labelled = _number(cells[0]) is None
    labels, numbers, filled = [], array("d"), False
    for line, cells in rows:
        if cells[0].startswith("#") and not _is_data(cells):
            continue
        if len(cells) != width:
            raise _ragged(path, line, cells, width)
        labels += cells[:labelled]
        filled = filled or bool(cells[-1])
        numbers.extend(_numbers(path, line, cells[labelled:]))
    values = np.frombuffer(numbers).reshape(-1, width - labelled)
    _refuse_thousands(path, text, separator)
    if 2 * sum(bool(label) and _number(label) is not None for label in labels) > len(labels):
        raise InputError(f"{path}: its first column holds numbers, but starts with '{labels[0]}'. Correct that cell.")
    if len(above) > 1 and len(above[-2]) == width and all(UNIT.fullmatch(cell) for cell in above[-1]):
        above.pop()  # a row of units below the names

    header = [cell for cell in above[-1] if cell != "#"] if above else []
    if header and header[0].startswith("#"):
        header[0] = header[0].lstrip("# ")
    if not filled and width > 1 and not any(header[width - 1 :]):  # a separator ends every line
        values, width, header = values[:, :-1], width - 1, header[: width - 1]
    if len(header) == width - 1 and (labelled or _counts(values[:, 0])):  # R leaves out the corner cell
        header = ["", *header]
    if len(header) != width or not all(header[1:]):
        header = []
    return _without_counters(Matrix(values, tuple(labels), tuple(header[labelled:])))


def _without_counters(matrix: Matrix) -> Matrix:
    """Take off a first row or column that only counts 0, 1, 2 or 1, 2, 3."""
    values, columns, notes = matrix.values, matrix.column_names, []
    corner = bool(np.isnan(values[0, 0]))
    if not columns and len(values) > 1 and _counts(values[0, corner:], at_least=2 if corner else 3):
        values = values[1:]
        notes.append("Took the first row, which counts the columns, as a header.")
    named_index = bool(columns) and columns[0].lower() in INDEX_NAMES
    if not matrix.row_names and values.shape[1] > 1 and (named_index or (not columns and _counts(values[:, 0]))):
        values, columns = values[:, 1:], columns[1:]
        notes.append("Took the first column, which counts the rows, as an index.")
    return Matrix(values, matrix.row_names[-len(values) :], columns, tuple(notes))


def _counts(values: np.ndarray, at_least: int = 3) -> bool:
    return len(values) >= at_least and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _number(cell: str) -> float | None:
    try:
        return math.nan if cell.lower() in MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None


def _numbers(path: Path, line: int, cells: list[str]) -> list[float]:
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        numbers = [_number(cell) for cell in cells]
    if None in numbers:
        raise InputError(
            f"{path}, line {line}: '{cells[numbers.index(None)]}' is not a number. "
            "Write plain numbers without units or thousands marks, and leave missing ones empty."
        )
    return numbers  # type: ignore[return-value]


def _is_data(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, perhaps after a label."""
    body = [cell for cell in cells[len(cells) > 1 :] if cell]
    return bool(body) and 2 * sum(_number(cell) is not None for cell in body) > len(body)


def _fit(tail: str, separator: str) -> tuple[bool, int, int]:
    """Whether a separator cuts the last lines into rows of numbers, their usual width, and its rank."""
    try:
        rows = [cells for _, cells in split(tail, separator) if _is_data(cells)]
    except csv.Error:
        rows = []
    # "1,5;2,5" also splits at its commas, but leaves a cell that is no number.
    clean = [cells for cells in rows if all(_number(cell) is not None for cell in cells[1:])]
    clean = [cells for cells in clean if _number(cells[0]) is not None or not re.search(r"[\d.][;\t| ]+-?\d", cells[0])]
    widths = [len(cells) for cells in clean]
    width = max(set(widths), key=widths.count) if widths else 0
    return 2 * len(clean) > tail.count("\n") / 3 and width > 1, width, -SEPARATORS.index(separator)


def _ragged(path: Path, line: int, cells: list[str], width: int) -> InputError:
    return InputError(f"{path}, line {line}: has {len(cells)} cells where others have {width}. Complete or remove it.")


def _refuse_thousands(path: Path, text: str, separator: str) -> None:
    """Stop at 1,234 where nothing else in the file shows that the comma is a decimal mark."""
    cells = [cell for _, row in split(text[-200_000:], separator) for cell in row if _number(cell) is not None]
    commas = [cell for cell in cells if "," in cell]
    doubtful = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if commas and doubtful:
        raise InputError(
            f"{path}: the comma in '{commas[0]}' could mark thousands or decimals. "
            "Save the table with decimal points and no thousands marks."
        )
