"""A row with a hypnogram becomes one row for each of its states."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from brainstates.manifest.row import Row
from brainstates.readers.stages import seconds_in

# Finding a night's states opens its file, and each study of a run reads the manifest. So they are found once.
_STATES: dict[str, list[str]] = {}


def by_stage(row: Row) -> list[Row]:
    if row.state or not row.stages:
        return [row]
    key = "" if row.given or row.scoring else _version(row)
    found = _STATES.get(key) or list(seconds_in(row.open().stages))
    if key:
        _STATES[key] = found
    return [replace(row, state=stage, stage=stage) for stage in found]


def opened(rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
    """The rows that have a state, and the nights that have none because they could not be opened."""
    rows = list(rows)
    unopened = [row for row in rows if row.stages and not row.state]
    return [row for row in rows if row.state or not row.stages], unopened


def _version(row: Row) -> str:
    stamps = [
        (one.st_size, one.st_mtime_ns, one.st_ctime_ns) for one in map(Path.stat, filter(Path.exists, row.files()))
    ]
    return hashlib.sha256(repr([row.describe(), stamps]).encode()).hexdigest()


def nights_of(rows: Iterable[Row]) -> list[Row]:
    """The whole recordings that the stages among these rows come from."""
    return list({(row.label, row.path): row for row in (one.night for one in rows if one.stage)}.values())
