"""One job of a plan: all that its notebook may read, and the digest of that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from brainstates.manifest import Row
from brainstates.manifest.redaction import Redactor
from brainstates.notebook.digest import digest, library_files, stamps
from brainstates.notebook.source import Source, cells_of
from brainstates.notebook.study import Study
from brainstates.results import Result


class Need(NamedTuple):
    """An earlier job whose result another one gathers."""

    notebook: str
    key: dict[str, str]
    folder: str
    digest: str


@dataclass(frozen=True, eq=False)
class PlannedJob:
    study: Study
    source: Source
    key: dict[str, str]
    """The value of each column in the notebook's `per`."""
    folder: str
    """Where the result lies, below the output folder."""
    parameters: dict[str, Any]
    settings: dict[str, Any]
    """The run's. A function that the notebook borrows may use one that the notebook lacks."""
    lenders: dict[str, Source]
    """The notebooks whose functions it may borrow, by `study/notebook`."""
    rows: list[Row]
    states: list[str]
    """Those of the whole cohort, which share the colours."""
    data: str
    """The label of the recordings: `simulated`, `public: NAME`, `original: NAME`, `in memory` or a manifest's name."""
    needs: list[Need]
    basis: dict[str, Any]
    """All that the result rests on: `code`, `parameters`, `input_files`, `borrowed`, `recordings` and `needs`."""
    stamps: dict[str, list[int]]
    """Those of the files that it reads, from before their checksums were taken."""
    draws: bool
    """False for a job that runs only for a later notebook's sake. It makes no figure and no page."""
    endings: dict[str, int]
    """The ending and resolution of each further file that a figure is saved as."""

    @property
    def notebook(self) -> str:
        return self.source.stem.name

    @property
    def label(self) -> str:
        return " · ".join([self.notebook, *filter(None, self.key.values())])

    @property
    def control(self) -> str:
        return self.parameters.get("control", "") if self.study.controls else ""

    @cached_property
    def digest(self) -> str:
        return digest(self.basis)

    @cached_property
    def page_digest(self) -> str:
        """Covers the prose and the exercises too, which change the job's page and no result."""
        return digest(cells_of(self.source.notebook))

    def as_need(self) -> Need:
        return Need(self.notebook, self.key, self.folder, self.digest)

    def is_met_by(self, result: Result) -> bool:
        """Whether a saved result spares this job its run."""
        if not result.has_digest(self.digest) or result.record.get("needs_group"):
            return False
        if not self.draws:
            return True
        files = {name + ending for name in result.record["figures"] for ending in self.endings}
        return result.record["page_digest"] == self.page_digest and files <= result.record["files"].keys()

    def changed_files(self) -> list[str]:
        """The files that it reads and that have been written, added or removed since it was planned."""
        now = stamps_of_inputs(self.study, self.rows, self.settings | self.parameters)
        return sorted(file for file in now.keys() | self.stamps.keys() if now.get(file) != self.stamps.get(file))

    @cached_property
    def redact(self) -> Redactor:
        return redactor(self.study, self.rows, self.settings | self.parameters)


def stamps_of_inputs(study: Study, rows: list[Row], parameters: Mapping[str, Any]) -> dict[str, list[int]]:
    files = [file for row in rows for file in row.files()]
    return stamps([*files, *study.input_files(parameters).values(), *library_files()])


def redactor(study: Study, rows: list[Row], parameters: Mapping[str, Any]) -> Redactor:
    others = [parameters["data"], parameters.get("out", ""), study.folder, *study.input_files(parameters).values()]
    return Redactor(rows, others)


def for_record(study: Study, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as results record them: without `out`, and with files by their names alone."""
    files = {"data", *study.input_files(parameters)}
    return {name: Path(value).name if name in files else value for name, value in parameters.items() if name != "out"}
