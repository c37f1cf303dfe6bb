"""`OUT/STUDY/study.json`: what the latest run of a study consists of. It holds no path."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from brainstates import paths
from brainstates.errors import InputError
from brainstates.results import FORMAT_VERSION, format_1

FILE = "study.json"


@dataclass(frozen=True)
class JobEntry:
    notebook: str
    key: dict[str, str]
    folder: str
    digest: str
    cause: str = ""
    """Why the job failed, if it did."""


@dataclass(frozen=True)
class StudyRecord:
    name: str
    title: str
    question: str
    paper: str
    order: int
    version: str
    """That of brainstates."""
    data: str
    """`simulated`, `public`, `in memory`, or the name of a manifest."""
    datasets: list[str]
    preset: str
    settings: dict[str, Any]
    notebooks: dict[str, dict[str, Any]]
    """The keys of each notebook in `study.toml`."""
    recordings: list[dict[str, Any]]
    """Each row's key, with `simulated`, `stages`, `stage_codes` and its files' `checksums`."""
    jobs: list[JobEntry]
    input_files: dict[str, str] = field(default_factory=dict)
    """The checksum of the file that each parameter names."""
    borrowed_papers: list[str] = field(default_factory=list)
    original: str = ""
    control: str = ""
    controls: list[str] = field(default_factory=list)
    shared_with_controls: str = ""
    """A digest of what a run and its controls must have in common."""
    left_out: dict[str, str] = field(default_factory=dict)
    departures: dict[str, dict[str, str]] = field(default_factory=dict)

    def save(self, root: Path) -> None:
        paths.write_json(root / self.name / FILE, {"format_version": FORMAT_VERSION} | asdict(self))


def studies_in(root: Path) -> list[str]:
    """The studies that have been run into a folder, by this version or an earlier one."""
    return sorted({path.parent.name for path in root.glob(f"*/{FILE}")} | format_1.studies_in(root))


def read_record(root: Path, study: str) -> StudyRecord:
    path = root / study / FILE
    saved = paths.read_json(path) if path.is_file() else format_1.study_record(root, study)
    if saved.pop("format_version") > FORMAT_VERSION:
        raise InputError(f"{path}: was written by a later version of brainstates. Upgrade, or choose another --out.")
    return StudyRecord(**saved | {"jobs": [JobEntry(**job) for job in saved["jobs"]]})
