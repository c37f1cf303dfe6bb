"""A table of numbers in a text file or workbook, with or without title, header and index column."""

import itertools
import re
from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.dialect import (
    STAMP,
    as_number,
    as_seconds,
    is_data,
    refuse_thousands,
    sniff,
    tail_of,
    without_columns,
    wordy_columns,
)
from brainstates.readers.tables import split
from brainstates.recording import units

UNIT = re.compile(r"[(\[]?(-|[uµm]?V|volts?|[mµu]?s(?:ec)?|seconds|min|%|°C|degC|bpm|a\.?u\.?)?[)\]]?", re.IGNORECASE)
WRAPPED = "It may be one channel wrapped over lines: to read it so, set the manifest's axes column to one_channel."
INDEX_NAMES = {"", "index", "unnamed: 0", "#", "no", "no.", "row", "sample", "volume", "frame"}


@dataclass(frozen=True)
class Matrix:
    values: np.ndarray
    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    counter: np.ndarray | None = None
    """The index column, if one was taken off."""
    counted_columns: bool = False
    """Whether a first row of 0, 1, 2 was taken off."""
    stamped: tuple[int, ...] = ()
    """The columns that held times of day, which are now seconds."""
    slots: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    """Each row's place if the rows of nothing but separators are counted too."""
    empty_at_end: int = 0

    def with_empty_rows(self) -> np.ndarray:
        """Those at the end are a spreadsheet's padding, unless others show that the table marks volumes so."""
        inner = self.slots[-1] + 1
        values = np.full((inner + self.empty_at_end * (inner > len(self.slots)), self.values.shape[1]), np.nan)
        values[self.slots] = self.values
        return values

    def below_first_row(self) -> "Matrix":
        counter = None if self.counter is None else self.counter[1:]
        slots = self.slots[1:] - self.slots[0] - 1
        return replace(self, values=self.values[1:], row_names=self.row_names[1:], slots=slots, counter=counter)


def read_wrapped(path: Path) -> np.ndarray:
    """All numbers below any title, line by line."""
    text, separator, _ = sniff(path)
    rows = itertools.dropwhile(lambda row: not is_data(row[1]) or as_number(row[1][0]) is None, split(text, separator))
    numbers = array("d")
    for line, cells in rows:
        while not cells[-1]:
            cells.pop()
        numbers.extend(_numbers(path, line, cells))
    refuse_thousands(path, text, separator)
    return np.array(numbers)


def read_matrix(path: Path, series: bool = False) -> Matrix:
    """The numbers, with the names of the rows and columns where the table has them. Empty cells are NaN.

    `series` says that the table is a recording, for which there is other advice.
    """
    text, separator, width = sniff(path)
    wordy = wordy_columns(tail_of(text), separator)
    rows = without_columns(wordy, split(text, separator, keep_empty=True))
    above: list[list[str]] = []
    slot = 0
    for line, cells in rows:
        plain = [STAMP.sub("0", cell) for cell in cells]
        only_index = len(cells) == width and cells[0] in ("0", "1") and not any(cells[1:])
        if (is_data(plain) and len(cells) >= width) or only_index:
            rows = itertools.chain([(line, cells)], rows)
            break
        if is_data(cells) and len(cells) > 1:
            raise _ragged(path, line, cells, width)
        slot = 0 if any(cells) else slot + (len(cells) == width)
        above += [cells] * any(cells)
    else:
        raise InputError(f"{path}: holds no table of numbers. Check the file, and write numbers without units.")

    width = len(cells)
    stamped = [i for i, cell in enumerate(cells) if STAMP.fullmatch(cell)]
    labelled = as_number(cells[0]) is None and 0 not in stamped
    labels, slots, numbers, filled = [], [], array("d"), False
    for line, cells in rows:
        if not any(cells):
            slot += len(cells) == width
            continue
        if cells[0].startswith("#") and not is_data(cells):
            continue
        if len(cells) != width:
            last = not any(any(later) for _, later in rows)
            raise _ragged(path, line, cells, width, series and last and len(cells) < width and not labelled)
        for i in stamped:
            cells[i] = as_seconds(cells[i])
        labels += cells[:labelled]
        filled = filled or bool(cells[-1])
        numbers.extend(_numbers(path, line, cells[labelled:]))
        slots.append(slot)
        slot += 1
    values = np.frombuffer(numbers).reshape(-1, width - labelled)
    for i in stamped:
        values[:, i - labelled] = np.unwrap(values[:, i - labelled], period=86_400)
    refuse_thousands(path, text, separator)
    table = Matrix(values, tuple(labels), slots=np.array(slots), empty_at_end=slot - slots[-1] - 1)
    notes = tuple(f"Left out column {i + 1}, which holds words." for i in np.flatnonzero(wordy))
    table = replace(table, stamped=tuple(i - labelled for i in stamped), notes=notes)
    if 2 * sum(bool(label) and as_number(label) is not None for label in labels) > len(labels):
        if (
            labels[0].startswith("#")
            or (values[0] % 1 != 0).any()
            or any(len(row) == width for row in above[-1:] if all(row))
        ):
            raise InputError(
                f"{path}: its first column holds numbers, but starts with '{labels[0]}'. Correct that cell."
            )
        above.append([labels[0], *(str(int(number)) for number in values[0])])  # such as: time, 1001, 1002
        table, labelled = table.below_first_row(), False
        first = [_numbers(path, line, [label]) for line, label in enumerate(labels[1:], len(above) + 1)]
        table = replace(table, values=np.hstack([first, table.values]), row_names=())
    return _without_counters(_with_header(table, above, labelled, filled))


def _with_header(table: Matrix, above: list[list[str]], labelled: bool, filled: bool) -> Matrix:
    """The names and units in the rows above the numbers. `filled` says whether the last column has any value."""
    values, spelled = table.values, []
    width = values.shape[1] + labelled
    if len(above) > 1 and len(above[-2]) == width and all(UNIT.fullmatch(c) or units.microvolts(c) for c in above[-1]):
        spelled = above.pop()
    header = [cell for cell in above[-1] if cell != "#"] if above else []
    if header and header[0].startswith("#"):
        header[0] = header[0].lstrip("# ")
    if not filled and width > 1 and not any(header[width - 1 :]):  # a separator ends every line
        values, width, header = values[:, :-1], width - 1, header[: width - 1]
    if len(header) == width - 1 and (labelled or _counts(values[:, 0])):  # R leaves out the corner cell
        header = ["", *header]
    if len(header) != width or not all(header[1:]):
        header = []
    if above and not header:  # empty rows below a title only set it apart
        table = replace(table, slots=table.slots - table.slots[0])
    spelled = spelled[labelled:width] if len(spelled) >= width else []
    return replace(table, values=values, column_names=tuple(header[labelled:]), units=tuple(spelled))


def _without_counters(table: Matrix) -> Matrix:
    """Take off a first row or column that only counts 0, 1, 2 or 1, 2, 3."""
    columns, corner = table.column_names, bool(np.isnan(table.values[0, 0]))
    if not columns and len(table.values) > 1 and _counts(table.values[0, corner:], at_least=2 if corner else 3):
        note = "Took the first row, which counts the columns, as a header."
        table = replace(table.below_first_row(), notes=(*table.notes, note), counted_columns=True)
    values = table.values
    index = (
        columns[0].lower() in INDEX_NAMES if columns else _counts(values[:, 0]) or (corner and table.counted_columns)
    )
    if table.row_names or values.shape[1] == 1 or not index or 0 in table.stamped:
        return table
    notes = (*table.notes, "Took the first column, which counts the rows, as an index.")
    table = replace(table, values=values[:, 1:], column_names=columns[1:], units=table.units[1:], notes=notes)
    return replace(table, counter=values[:, 0], stamped=tuple(i - 1 for i in table.stamped))


def _counts(values: np.ndarray, at_least: int = 3) -> bool:
    return len(values) >= at_least and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _numbers(path: Path, line: int, cells: list[str]) -> list[float]:
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        numbers = [as_number(cell) for cell in cells]
    if None in numbers:
        raise InputError(
            f"{path}, line {line}: '{cells[numbers.index(None)]}' is not a number. "
            "Write plain numbers without units or thousands marks, and leave missing ones empty."
        )
    return numbers  # type: ignore[return-value]


def _ragged(path: Path, line: int, cells: list[str], width: int, wrapped: bool = False) -> InputError:
    remedy = f"{WRAPPED} Otherwise complete the line" if wrapped else f"Give it {width}"
    return InputError(
        f"{path}, line {line}: has {len(cells)} cells where others have {width}. {remedy}, with NaN for missing values."
    )
