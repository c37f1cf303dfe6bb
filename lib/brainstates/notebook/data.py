"""What the parameter `data` can be, in a notebook, in `analyse` and on the command line."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from brainstates import paths, readers
from brainstates.errors import InputError, suggest_path
from brainstates.manifest import Row, as_rows, in_memory
from brainstates.notebook.study import Study

IN_MEMORY = "in memory"
OURS = ("simulated", "public")


@dataclass(frozen=True)
class Data:
    """The recordings of a run. They are listed once, so a later edit of the manifest does not reach the run."""

    study: Study
    source: str
    """`simulated`, `public`, `in memory`, or the absolute path of a manifest."""
    given: list[Row] = field(default_factory=list)
    _listed: dict[tuple[str, int], list[Row]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return Path(self.source).name

    def rows(self, preset: str, seed: int) -> list[Row]:
        key = (preset, seed if self.source == "simulated" else 0)
        if key not in self._listed:
            self._listed[key] = self.given or self.study.rows(self.source, preset, seed)
        return self._listed[key]


def is_manifest(path: Path) -> bool:
    """Whether a path is that of a manifest, and not of a recording. A table counts as a manifest."""
    endings = [ending for kind, endings in readers.FORMATS.items() if kind != "text" for ending in endings]
    return not path.is_dir() and not path.name.lower().endswith(tuple(endings))


def find_data(study: Study, data: Any) -> Data:
    """From `simulated`, `public`, `original`, the path of a manifest or a recording, or recordings in memory."""
    if isinstance(data, str) and data in OURS:
        return Data(study, data)
    if isinstance(data, str | Path):
        path = paths.absolute(data)
        if data == "original" and not path.is_file():
            return Data(study, study.original_data())
        if is_manifest(path) and path.is_file():
            return Data(study, str(path))
        if data == "" or not path.exists():
            remedy = suggest_path(path, "Give simulated, public, original, or the path of a manifest or a recording.")
            raise InputError(f"data is '{data}', and there is no such file: {path}. {remedy}")
        data = in_memory(data)
    rows = as_rows(data)
    if not 0 < len(rows) == len({row.label for row in rows}):
        raise InputError("data must list each recording once. Give each a subject, state or session in in_memory.")
    return Data(study, IN_MEMORY, rows)
