"""Fingerprints of what a result rests on. None depends on the folder in which a file lies."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from brainstates import paths
from brainstates.manifest import Row
from brainstates.recording import Recording

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "pandas")


def digest(value: Any) -> str:
    """The SHA-256 of plain values, arrays, dataclasses and functions with their arguments."""
    return hashlib.sha256(json.dumps(value, default=_as_json).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if callable(value):
        return getattr(value, "__qualname__", repr(value))
    return vars(value) if is_dataclass(value) else repr(value)


@cache
def library_files() -> list[Path]:
    return sorted(path for path in paths.PACKAGE.rglob("*.py") if not path.is_relative_to(paths.PACKAGE / "bundled"))


@cache
def library_digest() -> str:
    """Changes with our code, and with the version of a numerical package."""
    return digest([*map(paths.sha256, library_files()), *map(version, NUMERICAL_PACKAGES)])


def stamps(files: Iterable[Path]) -> dict[str, list[int]]:
    """The size and times of each file that exists. They change with every write, and take no time to read."""
    found = {}
    for file in files:
        with suppress(OSError):
            status = file.stat()
            found[str(file)] = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return found


class Checksums:
    """Of input files and recordings in memory. A file is read again only when its stamp has changed."""

    def __init__(self, memory: Path | None = None) -> None:
        self.memory = memory
        self._files = paths.read_cache(memory) if memory else {}
        self._recordings: dict[Recording, str] = {}

    def of_file(self, file: Path) -> str:
        stamp = stamps([file]).get(str(file))
        if not file.is_file() or not os.access(file, os.R_OK):
            return "missing"
        if self._files.get(str(file), [None])[0] != stamp:
            self._files[str(file)] = [stamp, paths.sha256(file)]
        return self._files[str(file)][1]

    def of_row(self, row: Row) -> str:
        """Covers the row's cells, and the names and contents of its files."""
        cells = [Path(cell).name if os.path.isabs(str(cell)) else cell for cell in row.describe().values()]
        files = [(file.name, self.of_file(file)) for file in row.files()]
        return digest([cells, files, row.scoring, row.simulation, row.given and self._of_recording(row.given)])

    def _of_recording(self, recording: Recording) -> str:
        if recording not in self._recordings:
            self._recordings[recording] = digest([recording, [digest(chunk) for _, chunk in recording.chunks()]])
        return self._recordings[recording]

    def save(self) -> None:
        if self.memory and self._files:
            paths.write_json(self.memory, self._files)
