"""Which papermill jobs a run has, and everything that each one's result rests on."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from brainstates import paths
from brainstates.errors import InputError
from brainstates.manifest import KEYS, Row, distinct, nights, select
from brainstates.results.claims import SHUFFLED
from brainstates.studies import ROLES, Study, find_study, notebook_files
from brainstates.studies.earlier_results import job_folder, split_rows
from brainstates.workflow import job_limits
from brainstates.workflow.parameters import convert, split_settings

STATE, CONTROLS = ".workflow", "controls"
NUMERICAL = ("numpy", "scipy", "numba", "scikit-learn", "pandas")
FORKABLE = ("brainstates", "numpy", "scipy", "sklearn", "pandas", "matplotlib", "networkx")


class Checksums:
    """SHA-256 of input files, remembered for as long as a file's size and times stay the same."""

    def __init__(self, out: Path) -> None:
        self.path = out / STATE / "checksums.json"
        self.known = paths.read_json(self.path) if self.path.is_file() else {}

    def __call__(self, file: Path) -> str:
        if not file.is_file():
            return "missing"
        status = file.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        if self.known.get(str(file), [None])[0] != stamp:
            self.known[str(file)] = [stamp, paths.sha256(file)]
        return self.known[str(file)][1]


class StudyRun:
    """One study's share of a run: its notebooks with their parameters, and its rows."""

    def __init__(self, study: Study, data: str, preset: str, given: Sequence[Row] = ()) -> None:
        self.given = list(given)
        self.study, self.data, self.preset = study, study.source(data), preset
        own_data = self.data not in ("simulated", "public")
        self.parameters = {
            name: notebook_files.defaults(study.folder / name)
            for name, notebook in study.notebooks.items()
            if notebook.recordings or not own_data
        }
        self.claims, self.departures = study.claims, study.departures  # a fault in either stops the run here
        self.settings: dict[str, Any] = {}
        self.rows: list[Row] = []
        self.states: list[str] = []
        self.resources: dict[str, dict[str, int]] = {}
        self.left_out: dict[str, str] = {}
        """The label of each recording that the run goes on without, and why."""
        self.listed: list[Row] = []
        self.roles = list(ROLES)
        """Those of the notebooks to run now. The plan has the others too, so that the report can name them."""

    def take(self, texts: dict[str, str]) -> None:
        for values in self.parameters.values():
            for name in texts.keys() & values.keys():
                values[name] = self.settings[name] = convert(self.study, name, texts[name], values[name])

    def configure(self, texts: dict[str, str]) -> None:
        self.take(texts)
        if self.control:
            self.parameters = {name: values for name, values in self.parameters.items() if name in self._analysing}
            if lacking := [name for name, values in self.parameters.items() if "control" not in values]:
                problem = "has no parameter `control`, so it would analyse the real recordings"
                raise InputError(f'{self.study.stem(lacking[0])}: {problem}. Add control = "" to its parameters.')
        if any(self.study.notebooks[name].recordings for name in self.parameters):
            self.listed = self.given or self.study.rows(self.data, self.preset, self.settings.get("seed", 0))
            self._choose_rows()

    def _choose_rows(self) -> None:
        rows = [row for row in nights.opened(self.listed)[0] if row.label not in self.left_out]
        rows = self.study.under_control(rows, self.control, self.settings.get("seed", 0))
        self.states = distinct(rows, "state")
        self.rows = select(rows, **{name: self.settings.get(name, "") for name in KEYS})

    def leave_out(self, reasons: Mapping[str, str]) -> bool:
        """Go on as if the data lacked the rows with these labels. False if that changes nothing, or leaves nothing."""
        subject = self.settings.get("subject", "")
        unopened = [row for row in nights.opened(self.listed)[1] if subject in ("", row.subject)]
        own = {row.label for row in (*self.rows, *unopened)} - self.left_out.keys()
        new = {label: reason for label, reason in reasons.items() if label in own}
        if not new or all(row.label in new for row in self.rows):
            return False
        self.left_out = self.left_out | new
        self._choose_rows()
        return True

    def _lacking(self, key: dict[str, str]) -> dict[str, Any]:
        """What a job is told of that. Only if it would have had such a row, so that the others need not run again."""
        gone = [row for row in self.listed if row.label in self.left_out]
        own = {row.label: self.left_out[row.label] for row in gone if self.control or key.items() <= row.key.items()}
        return {"_left_out": own} if own else {}

    def leading_to(self, roles: Sequence[str]) -> list[str]:
        """The notebooks with these roles, and all whose results they rest on."""
        chosen = [name for name in self.parameters if self.study.notebooks[name].role in roles]
        needed = {one for name in chosen for one in self.study.lineage(name)}
        return [name for name in self.parameters if name in needed]

    @property
    def control(self) -> str:
        return self.settings.get("control", "") if self.study.controls else ""

    @property
    def _analysing(self) -> list[str]:
        return [name for name, notebook in self.study.notebooks.items() if notebook.recordings]

    @property
    def controls(self) -> list[str]:
        """Those of the study's controls that this run can be tried against."""
        several = len(distinct(self.rows, "state")) > 1
        return [name for name in self.study.controls if not self.control and (several or name != SHUFFLED)]

    def under(self, control: str) -> "StudyRun":
        """This run on a control, without the notebooks that lead only to claims which it cannot test."""
        other = copy.copy(self)
        claims = {name: self.claims[name].values() for name in self._analysing}
        judging = [name for name, own in claims.items() if not own or any(one.tested_by(control) for one in own)]
        if control == SHUFFLED:  # a notebook without declared claims has none about states
            judging = [name for name in judging if claims[name]]
        needed = {name for judge in judging for name in self.study.lineage(judge)}
        other.parameters = {name: dict(values) for name, values in self.parameters.items() if name in needed}
        other.settings, other.resources = self.settings | {"control": control}, {}
        other.configure({"control": control})
        return other

    def basis(self, checksum: Checksums) -> str:
        """What a run and its controls must have in common. They may differ in the preset."""
        sources = [
            notebook_files.notebook_digest(stem) for name in self._analysing for stem in self.study.source_stems(name)
        ]
        files = self.study.input_files(self.settings)
        if self.data not in ("simulated", "public"):
            files += [Path(self.data), *(file for row in self.rows for file in row.files())]
        settings = sorted((name, value) for name, value in self.settings.items() if name != "control")
        about = [self.data, settings, sorted(set(map(checksum, files))), self.claims]
        return notebook_files.digest([about, sources, notebook_files.library_digest()])

    def _for_lenders(self, name: str) -> dict[str, Any]:
        """What the run sets that a notebook lacks, and that the functions which it borrows use."""
        chosen = self.settings | {"data": self.data, "preset": self.preset}
        lacking = chosen.keys() - self.parameters[name].keys()
        lenders = self.study.source_stems(name)[1:] if lacking else []
        used = {k: chosen[k] for stem in lenders for k in sorted(notebook_files.shared_uses(stem)) if k in lacking}
        return {"_settings": used} if used else {}

    def jobs(self, out: Path, checksum: Checksums) -> list[dict[str, Any]]:
        jobs: list[dict[str, Any]] = []
        by_notebook: dict[str, dict[tuple[str, ...], dict[str, Any]]] = {}
        code = notebook_files.digest([notebook_files.library_digest(), [version(name) for name in NUMERICAL]])
        for name, values in self.parameters.items():
            notebook = self.study.notebooks[name]
            source = [notebook_files.notebook_digest(stem) for stem in self.study.source_stems(name)]
            lent = self._for_lenders(name)
            by_notebook[name] = {}
            for key, rows in split_rows(self.rows if notebook.recordings else [], notebook.per):
                given = {"data": self.data, "preset": self.preset, "out": str(out), **key}
                files = [file for row in rows for file in row.files()]
                files += self.study.input_files(values)
                needs = [
                    by_notebook[need][tuple(need_key.values())]
                    for need in notebook.needs
                    for need_key, _ in split_rows(rows, self.study.notebooks[need].per)
                ]
                job: dict[str, Any] = {
                    "folder": job_folder(self.study.name, name, key).as_posix(),
                    "notebook": name,
                    "key": key,
                    "source": str(self.study.folder / name),
                    "parameters": {setting: given.get(setting, value) for setting, value in values.items()} | lent,
                    "rows": [row.describe() for row in rows],
                    "inputs": {str(file): checksum(file) for file in files},
                    "needs": {need["folder"]: need["digest"] for need in needs},
                }
                job["parameters"] |= self._lacking(key) if notebook.recordings else {}
                job["digest"] = notebook_files.digest([job, source, code, self.claims[name]])
                jobs.append(job)
                chosen = self.settings | values | given
                self.resources[str(job["folder"])] = job_limits.asked(self.study, name, chosen, rows)
                by_notebook[name][tuple(key.values())] = job
        return jobs


def animals(studies: Sequence[Study], settings: Sequence[str]) -> dict[str, str]:
    """Each study's `subject` before its recordings are here. A faulty setting is refused now, and not after them."""
    runs = [StudyRun(study, "public", "quick") for study in studies]
    texts = split_settings(settings, {run.study.name: set().union(*run.parameters.values()) for run in runs})
    for run in runs:
        run.take(texts[run.study.name])
    return {run.study.name: run.settings.get("subject", "") for run in runs}


def prepare(studies: Sequence[Study], data: str, preset: str, settings: Sequence[str]) -> list[StudyRun]:
    """Check the settings and find the rows. Nothing is written to the output folder."""
    runs = [StudyRun(study, data, preset) for study in studies]
    texts = split_settings(settings, {run.study.name: set().union(*run.parameters.values()) for run in runs})
    for run in runs:
        run.configure(texts[run.study.name])
    return runs


def write_plans(runs: Sequence[StudyRun], out: Path) -> list[dict[str, Any]]:
    """Save each job's specification and each study's plan. A file's time changes only with its content."""
    checksum = Checksums(out)
    plans = []
    for run in runs:
        study, jobs = run.study, run.jobs(out, checksum)
        for job in jobs:
            paths.write_json(out / STATE / "jobs" / f"{job['folder']}.json", job)
        plan = {name: getattr(study, name) for name in ("name", "title", "question", "paper", "order")} | {
            "borrowed_papers": _borrowed_papers(run),
            "data": run.data,
            "datasets": study.datasets if run.data == "public" else [],
            "original": study.original * study.on_original(run.rows),
            "preset": run.preset,
            "settings": run.settings,
            "control": run.control,
            "controls": run.controls,
            "basis": run.basis(checksum),
            "n_recordings": len(run.rows),
            "left_out": run.left_out,
            "notebooks": {name: vars(study.notebooks[name]) for name in run.parameters},
            "lessons": run.leading_to(["lesson"]),
            "wanted": run.leading_to(run.roles),
            "departures": {key: vars(departure) for key, departure in run.departures.items()},
            "jobs": jobs,
            "resources": run.resources,
        }
        paths.write_json(out / STATE / "plans" / f"{study.name}.json", plan)
        plans.append(plan)
    nights.remember(out)
    paths.write_json(checksum.path, checksum.known)
    return plans


def _borrowed_papers(run: StudyRun) -> list[str]:
    """The papers of the other studies whose functions this one uses."""
    lenders = [one for name in run.parameters for one in run.study.notebooks[name].borrows if "/" in one]
    others = [find_study(name) for name in dict.fromkeys(one.partition("/")[0] for one in lenders)]
    return [other.paper for other in others if other.paper]


def write_imports(jobs: Sequence[dict[str, Any]], out: Path) -> None:
    """List for the fork server what two or more of these jobs import, of packages that are safe to fork."""
    counts = Counter(name for job in jobs for name in notebook_files.imports(Path(job["source"])))
    names = [name for name, count in counts.items() if count > 1 and name.split(".")[0] in FORKABLE]
    paths.write_json(out / STATE / "imports.json", names)


def status(out: Path, job: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """`done`, `failed` or `not run`, with what the job recorded about that."""

    def marker(folder: str, name: str, digest: str) -> dict[str, Any] | None:
        try:
            record = paths.read_json(out / folder / f"{name}.json")
        except FileNotFoundError:
            return None
        return record if record["digest"] == digest else None

    if all(marker(folder, "done", digest) for folder, digest in job["needs"].items()):
        for name in ("done", "failed"):
            if record := marker(job["folder"], name, job["digest"]):
                return name, record
    return "not run", {}
