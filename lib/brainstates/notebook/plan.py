"""The plan of one study's run: its jobs, each with its rows, parameters, needs and digest. Planning writes nothing."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, TypeVar

from brainstates import __version__, paths
from brainstates.errors import InputError
from brainstates.manifest import KEYS, MARKS, Row, distinct, nights, select
from brainstates.notebook.data import OURS, Data
from brainstates.notebook.digest import Checksums, digest, library_digest
from brainstates.notebook.planned_job import PlannedJob, for_record, redactor, stamps_of_inputs
from brainstates.notebook.source import Source, read_source
from brainstates.notebook.study import ROLES, Study, find_study, function_at
from brainstates.results.claims import SHUFFLED
from brainstates.results.study_record import JobEntry, StudyRecord

Key = dict[str, str]
Answer = TypeVar("Answer")


def _remembered(method: Callable[..., Answer]) -> Callable[..., Answer]:
    """Compute a plan's answer once for each set of arguments."""

    @wraps(method)
    def remembering(plan: "Plan", *arguments: Any) -> Answer:
        answers = vars(plan).setdefault(f"_answers_of_{method.__name__}", {})
        if arguments not in answers:
            answers[arguments] = method(plan, *arguments)
        return answers[arguments]

    return remembering


def split_rows(rows: Sequence[Row], per: Sequence[str]) -> list[tuple[Key, list[Row]]]:
    """The key and the rows of each job of a notebook that runs once per the given columns."""
    groups: dict[tuple[str, ...], list[Row]] = {} if per else {(): []}
    for row in rows:
        groups.setdefault(tuple(getattr(row, name) for name in per), []).append(row)
    return [(dict(zip(per, values)), members) for values, members in groups.items()]


def job_folder(study: str, notebook: str, key: Key) -> str:
    return f"{study}/{notebook}/{paths.folder_name(*key.values())}"


@dataclass(frozen=True, eq=False)
class Plan:
    data: Data
    checksums: Checksums
    settings: dict[str, Any] = field(default_factory=dict)
    """Values that overrule the saved ones in every notebook that has such a parameter."""
    preset: str = "quick"
    out: str = ""
    roles: Sequence[str] = tuple(ROLES)
    """Those of the notebooks to run now. The plan has the others too, so that the report can name them."""
    endings: dict[str, int] = field(default_factory=dict)
    """The ending and resolution of each further file that a figure is saved as."""
    draws: bool = True
    """Jobs that draw nothing serve only later notebooks. Their folders are named by digest, so that all can be kept."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The label of each recording that the run goes on without, and why."""
    only: Sequence[str] | None = None
    """The notebooks, where they are not all that suit the data."""

    @property
    def study(self) -> Study:
        return self.data.study

    def having(self, **settings: Any) -> "Plan":
        return replace(self, settings=self.settings | settings)

    # Notebooks

    @cached_property
    def notebooks(self) -> list[str]:
        teaching_too = self.data.source in OURS and not self.control
        suited = [name for name, notebook in self.study.notebooks.items() if notebook.recordings or teaching_too]
        return [name for name in suited if self.only is None or name in self.only]

    def leading_to(self, roles: Sequence[str]) -> list[str]:
        """The notebooks with these roles, and all whose results they rest on."""
        chosen = [name for name in self.notebooks if self.study.notebooks[name].role in roles]
        needed = {earlier for name in chosen for earlier in self.study.lineage(name)}
        return [name for name in self.notebooks if name in needed]

    @_remembered
    def source(self, stem: Path) -> Source:
        """Each notebook is read once, so that all jobs see the same text."""
        return read_source(stem)

    @_remembered
    def lenders(self, name: str) -> dict[str, Source]:
        """The notebooks that a notebook's code names in quotes, and those that their shared cells name in turn."""
        source, lenders = self.source(self.study.stem(name)), dict[str, Source]()
        stems = [*map(self.study.stem, self.study.notebooks[name].borrows), *_named_in(source.code(), source.stem)]
        for stem in stems:
            lender = self.source(stem)
            if lender.name not in lenders:
                lenders[lender.name] = lender
                stems += _named_in(lender.code("shared"), stem)
        return lenders

    # Parameters

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The saved value of every parameter that one of the notebooks has."""
        sources = [self.source(self.study.stem(name)) for name in reversed(self.notebooks)]
        return {name: value for source in sources for name, value in source.defaults.items()}

    @cached_property
    def _chosen(self) -> dict[str, Any]:
        """The run, and never a saved notebook, chooses the recordings."""
        everyone = dict.fromkeys([*KEYS, "control"], "")
        return everyone | self.settings | {"data": self.data.source, "preset": self.preset, "out": self.out}

    def parameters(self, name: str) -> dict[str, Any]:
        saved = self.source(self.study.stem(name)).defaults
        return {key: self.study.checked(key, self._chosen.get(key, value)) for key, value in saved.items()}

    def check(self) -> None:
        """Refuse now what would make a job fail later, or be lost."""
        for name in self.leading_to(self.roles):
            parameters = self.parameters(name)
            if self.control and "control" not in parameters:
                problem = "has no parameter `control`, so it would analyse the real recordings"
                raise InputError(f'{self.study.stem(name)}: {problem}. Add control = "" to its parameters.')
            for need in self.study.notebooks[name].needs:
                for key, value in self.parameters(need).items():
                    if parameters.get(key, value) != value:
                        problem = f"is saved with {key}={value!r}, but {name} with {key}={parameters[key]!r}"
                        raise InputError(f"{self.study.stem(need)}: {problem}. Give both one value, or use --set.")
        out, results = Path(self.out), Path(self.out, self.study.name)
        if self.study.folder.is_relative_to(results) or out.is_relative_to(self.study.folder.parent):
            raise InputError(f"--out {out}: results would lie among the source notebooks. Choose another folder.")
        for file in self.study.input_files(self.settings).values():
            if file.is_relative_to(results):
                raise InputError(f"{file}: this run would move it aside. Copy it out of {out}, and give the copy.")
        _ = self.study.departures, self.jobs

    # Rows

    @property
    def control(self) -> str:
        return self._chosen["control"] if self.study.controls else ""

    @property
    def seed(self) -> int:
        return self.settings.get("seed", 0)

    @property
    def listed(self) -> list[Row]:
        """All rows of the data, with the nights that cannot be opened."""
        return self.data.rows(self.preset, self.seed)

    def _select(self, seed: int, control: str) -> list[Row]:
        opened, _ = nights.opened(self.data.rows(self.preset, seed))
        rows = self.study.under_control([row for row in opened if row.label not in self.left_out], control, seed)
        return select(rows, **{name: self._chosen[name] for name in KEYS})

    @cached_property
    def rows(self) -> list[Row]:
        """The rows that the run analyses."""
        has_recordings = any(self.study.notebooks[name].recordings for name in self.notebooks)
        return self._select(self.seed, self.control) if has_recordings else []

    def without(self, reasons: Mapping[str, str]) -> "Plan":
        """The plan without the rows that have these labels. This very plan if that changes or leaves nothing."""
        if not reasons:
            return self
        unopened = [row for row in nights.opened(self.listed)[1] if self._chosen["subject"] in ("", row.subject)]
        labels = {row.label for row in (*self.rows, *unopened)} - self.left_out.keys()
        new = {label: reason for label, reason in reasons.items() if label in labels}
        if not new or all(row.label in new for row in self.rows):
            return self
        return replace(self, left_out=self.left_out | new)

    # Jobs

    @_remembered
    def split(self, name: str) -> dict[str, tuple[Key, list[Row]]]:
        """The key and the rows of each of a notebook's jobs, by the job's usual folder."""
        notebook, seed = self.study.notebooks[name], self.parameters(name).get("seed", self.seed)
        groups = split_rows(self._select(seed, self.control) if notebook.recordings else [], notebook.per)
        return {job_folder(self.study.name, name, key): (key, rows) for key, rows in groups}

    @cached_property
    def jobs(self) -> list[PlannedJob]:
        """All jobs, each after those that it needs."""
        return [self.job(name, key) for name in self.notebooks for key, _ in self.split(name).values()]

    def jobs_for(self, roles: Sequence[str]) -> list[PlannedJob]:
        notebooks = self.leading_to(roles)
        return [job for job in self.jobs if job.notebook in notebooks]

    @cached_property
    def wanted(self) -> list[PlannedJob]:
        return self.jobs_for(self.roles)

    def job(self, name: str, key: Key) -> PlannedJob:
        """One job. Only it and those that it needs are planned, so only their files are read."""
        return self._plan_job(name, job_folder(self.study.name, name, key))

    @_remembered
    def _plan_job(self, name: str, folder: str) -> PlannedJob:
        study, (key, rows) = self.study, self.split(name)[folder]
        parameters = self.parameters(name)
        parameters |= {column: value for column, value in key.items() if column in parameters}
        visible = self._chosen | parameters
        stamps = stamps_of_inputs(study, rows, visible)
        needs = [
            self.job(need, need_key).as_need()
            for need in study.notebooks[name].needs
            for need_key, _ in split_rows(rows, study.notebooks[need].per)
        ]
        lenders = self.lenders(name)
        borrowed = {
            key: value for lender in lenders.values() for key, value in lender.shared_parameters(visible).items()
        }
        input_files = study.input_files(borrowed | parameters)
        data = self._data_label(rows)
        basis = {
            "code": self._code_digest(name),
            "parameters": for_record(study, parameters),
            "input_files": {parameter: self.checksums.of_file(file) for parameter, file in input_files.items()},
            "borrowed": for_record(study, borrowed),
            "recordings": digest([data, key, self.control, [self.checksums.of_row(row) for row in rows]]),
            "needs": {job_folder(study.name, need.notebook, need.key): need.digest for need in needs},
        }
        return PlannedJob(
            study=study,
            source=self.source(study.stem(name)),
            key=key,
            folder=folder if self.draws else f"{study.name}/{name}/{digest(basis)[:16]}",
            parameters=parameters,
            settings=self._chosen,
            lenders=lenders,
            rows=rows,
            states=self._states if rows else [],
            data=data,
            needs=needs,
            basis=basis,
            stamps=stamps,
            draws=self.draws,
            endings=self.endings,
        )

    @cached_property
    def _states(self) -> list[str]:
        return distinct(nights.opened(self.listed)[0], "state")

    def _data_label(self, rows: list[Row]) -> str:
        study = self.study
        if not rows or any(row.marked_simulated for row in rows):
            return "simulated"
        if self.data.source == "public" and study.datasets:
            return f"public: {study.public_label or study.datasets[0]}"
        return f"original: {study.original}" if study.on_original(rows) else self.data.name

    @_remembered
    def _code_digest(self, name: str) -> str:
        """Covers the notebook's analysis, the cells that it may borrow, its declarations, and the library."""
        study, source = self.study, self.source(self.study.stem(name))
        cells = [(cell.source.strip(), cell.metadata.get("tags", [])) for cell in source.analysis.values()]
        borrowed = [(lender.code("shared"), lender.shared_parameters({})) for lender in self.lenders(name).values()]
        declared = [study.claims[name], study.departures, study.controls, study.design, study.papers_own_data]
        simulator = None
        if self.data.source == "simulated" and study.notebooks[name].recordings:
            simulator = self.checksums.of_file(Path(inspect.getfile(function_at(study.simulated))))
        return digest([cells, borrowed, declared, simulator, library_digest()])

    # Controls

    @property
    def controls(self) -> list[str]:
        """Those of the study's controls that this run can be tried against."""
        several_states = len(distinct(self.rows, "state")) > 1
        return [name for name in self.study.controls if not self.control and (several_states or name != SHUFFLED)]

    def under(self, control: str) -> "Plan":
        """This run on a control, without the notebooks that lead only to claims which it cannot test."""
        judging = []
        for name in self._analysing:
            claims = self.study.claims[name].values()
            # A notebook may state claims without declaring them, but none about states.
            if any(claim.tested_by(control) for claim in claims) or (not claims and control != SHUFFLED):
                judging += self.study.lineage(name)
        return replace(self.having(control=control), only=judging)

    @property
    def _analysing(self) -> list[str]:
        return [name for name, notebook in self.study.notebooks.items() if notebook.recordings]

    def _shared_with_controls(self) -> str:
        """A digest of what a run and its controls must have in common. They may differ in the preset."""
        settings = sorted(item for item in for_record(self.study, self.settings).items() if item[0] != "control")
        rows = self._select(self.seed, "") if self.rows and self.data.source not in OURS else []
        inputs = [*map(self.checksums.of_row, rows), self._input_files(self._analysing)]
        return digest([self.data.name, settings, inputs, list(map(self._code_digest, self._analysing))])

    # The record

    def _input_files(self, notebooks: list[str]) -> dict[str, str]:
        """The checksum of the file that each parameter of these notebooks names."""
        parameters = {name: value for notebook in notebooks for name, value in self.parameters(notebook).items()}
        return {name: self.checksums.of_file(file) for name, file in self.study.input_files(parameters).items()}

    @cached_property
    def _record(self) -> StudyRecord:
        study = self.study
        other_studies = {lender.stem.parent.name for job in self.jobs for lender in job.lenders.values()} - {study.name}
        return StudyRecord(
            **{name: getattr(study, name) for name in ("name", "title", "question", "paper", "order")},
            version=__version__,
            data=self.data.name,
            datasets=study.datasets if self.data.source == "public" else [],
            preset=self.preset,
            settings=for_record(study, self.settings),
            notebooks={name: vars(study.notebooks[name]) for name in self.notebooks},
            recordings=list(map(self._describe, self.rows)),
            jobs=[JobEntry(job.notebook, job.key, job.folder, job.digest) for job in self.jobs],
            input_files=self._input_files(self.notebooks),
            borrowed_papers=[other.paper for other in map(find_study, sorted(other_studies)) if other.paper],
            original=study.original if study.on_original(self.rows) else "",
            control=self.control,
            controls=self.controls,
            shared_with_controls=self._shared_with_controls(),
            left_out=self.left_out,
            departures={key: vars(departure) for key, departure in study.departures.items()},
        )

    def record(self, causes: Mapping[str, str]) -> StudyRecord:
        """What the output folder keeps of this plan. `causes` says why jobs have failed, by their folders."""
        if not causes and not self.left_out:
            return self._record
        redact = redactor(self.study, self.listed if self.rows else [], self._chosen)
        jobs = [replace(job, cause=redact(causes.get(job.folder, ""))) for job in self._record.jobs]
        return replace(self._record, jobs=jobs, left_out=redact(self.left_out))

    def _describe(self, row: Row) -> dict[str, Any]:
        return {
            "key": row.key,
            "simulated": row.marked_simulated,
            "stages": row.stages if row.scoring or row.stages in ("", MARKS) else "file",
            "stage_codes": row.stage_codes,
            "checksums": list(map(self.checksums.of_file, row.files())),
        }


def _named_in(code: str, stem: Path) -> Iterable[Path]:
    """The other notebooks that code names in quotes: as `study/notebook`, or as `notebook` beside `stem`."""
    for study, name in dict.fromkeys(re.findall(r"""["'](?:([\w-]+)/)?([\w-]+)(?=["'])""", code)):
        other = (stem.parents[1] / study if study else stem.parent) / name
        if other != stem and any(other.with_suffix(ending).is_file() for ending in (".py", ".ipynb")):
            yield other
