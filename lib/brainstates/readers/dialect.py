"""How a table of numbers is written: its separator, and which of its cells are numbers, words or times of day."""

import csv
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from brainstates.errors import InputError
from brainstates.readers.tables import MISSING, SEPARATORS, read_text, require_file, split

MAX_TEXT_BYTES = 500_000_000
STAMP = re.compile(r"'?\[?(\d{4}-\d\d-\d\d[T ])?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)?\]?'?")


def sniff(path: Path) -> tuple[str, str, int]:
    """The text, its separator, and the usual number of cells in a row."""
    require_file(path, MAX_TEXT_BYTES, "Save it as .npy, which is read in pieces.")
    text = read_text(path).lstrip("\n")
    if re.search(r"(?im)^#?\s*File\s+Sub-brick", text[:2000]):  # AFNI writes 0[label]; with -1Dformat, as a comment
        text = re.sub(r"(?m)^#(.*\t[ ]*\d+(?:\[.*\])?)\s*\n\s*(?=[-\d])", r"\1\t", text)
        text = re.sub(r"(?im)^(#\s*File\s+Sub-brick)\s*\n#\s*", r"\1\t", text)
        text = re.sub(r"(?m)(\s\d+)\[.*\]", r"\1", text)
    tail = tail_of(text)
    separator = max(SEPARATORS, key=lambda separator: _fit(tail, separator))
    return text, separator, _fit(tail, separator)[1]


def tail_of(text: str) -> str:
    return STAMP.sub("0", "\n".join(text.rstrip(" \t\n;,").rsplit("\n", 41)[-41:]))


def wordy_columns(tail: str, separator: str) -> list[bool]:
    """Which columns after the first hold words, such as remarks or sleep stages."""
    rows = [cells for _, cells in split(tail, separator)]
    rows = rows[len(rows) // 2 :]
    rows = [cells for cells in rows if len(cells) == len(rows[0])]
    words = [[cell[0].isalpha() and as_number(cell) is None for cell in column if cell] for column in zip(*rows)]
    return [i > 0 and len(own) > 1 and all(own) for i, own in enumerate(words)]


def without_columns(columns: list[bool], rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    for line, cells in rows:
        fits = len(cells) == len(columns) and True in columns
        yield line, [cell for cell, dropped in zip(cells, columns) if not dropped] if fits else cells


def as_number(cell: str) -> float | None:
    try:
        return math.nan if cell.lower() in MISSING else float(cell.replace(",", "."))
    except ValueError:
        return None


def is_data(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, perhaps after a label."""
    body = [cell for cell in cells[len(cells) > 1 :] if cell]
    return bool(body) and 2 * sum(as_number(cell) is not None for cell in body) > len(body)


def _fit(tail: str, separator: str) -> tuple[bool, int, int]:
    """Whether a separator cuts the last lines into rows of numbers, their usual width, and its rank."""
    try:
        numeric = without_columns(wordy_columns(tail, separator), split(tail, separator))
        rows = [cells for _, cells in numeric if is_data(cells)]
    except csv.Error:
        rows = []
    # "1,5;2,5" also splits at its commas, but leaves a cell that is no number.
    clean = [cells for cells in rows if all(as_number(cell) is not None for cell in cells[1:])]
    clean = [
        cells for cells in clean if as_number(cells[0]) is not None or not re.search(r"[\d.][;\t| ]+-?\d", cells[0])
    ]
    widths = [len(cells) for cells in clean]
    width = max(set(widths), key=widths.count) if widths else 0
    return 2 * len(clean) > tail.count("\n") / 3 and width > 1, width, -SEPARATORS.index(separator)


def refuse_thousands(path: Path, text: str, separator: str) -> None:
    """Stop at 1,234 where nothing else in the file shows that the comma is a decimal mark."""
    cells = [cell for _, row in split(text[-200_000:], separator) for cell in row if as_number(cell) is not None]
    commas = [cell for cell in cells if "," in cell]
    doubtful = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if commas and doubtful:
        raise InputError(
            f"{path}: the comma in '{commas[0]}' could mark thousands or decimals. "
            "Save the table with decimal points and no thousands marks."
        )


def as_seconds(cell: str) -> str:
    """A time of day, with or without a date, as a number."""
    if not (found := STAMP.fullmatch(cell)):
        return cell
    day = datetime.fromisoformat(found[1][:10]).replace(tzinfo=UTC).timestamp() if found[1] else 0
    return repr(day + 3600 * int(found[2]) + 60 * int(found[3]) + float(found[4]))
