"""A recording as a text table or workbook."""

import re
from pathlib import Path

from brainstates.readers.common import Hints, rate_of_times
from brainstates.readers.matrix import read_matrix
from brainstates.recording import Recording

TIME_COLUMN = re.compile(r"(?:time|times|t|timestamp)(?:[\s_(\[]+(s|sec|seconds|ms)[)\]]?)?", re.IGNORECASE)


def read(path: Path, hints: Hints) -> Recording:
    table = read_matrix(path)
    values, columns, notes, stored_hz = table.values, table.column_names, table.notes, None
    timed = TIME_COLUMN.fullmatch(columns[0]) if columns else None
    if timed:
        per_unit = rate_of_times(path, values[:, 0])  # a rate, if the column's name gives its unit
        stored_hz = None if timed[1] is None else per_unit * (1000 if timed[1].lower() == "ms" else 1)
        values, columns, notes = (values[:, 1:], columns[1:], (*notes, f"Took the column '{columns[0]}' as time."))
    # Names such as V1, V2, V3 are what a program gives to any columns, so they do not mark channels.
    named = bool(columns) and not all(re.fullmatch(r"(V|X|Var|Column ?)\d+", name) for name in columns)
    if not hints.axes and (timed or named != bool(table.row_names)):
        time_first = bool(timed) or named
    else:
        time_first, inferred = hints.time_first(path, values.shape)
        notes += inferred
    values, names = (values.T, columns) if time_first else (values, table.row_names)
    return Recording.from_array(values, hints.rate(path, stored_hz), names, str(path), notes=notes)
