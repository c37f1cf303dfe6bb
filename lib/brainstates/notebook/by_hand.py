"""A notebook that runs alone, in JupyterLab or under papermill. It plans itself, and its cells run in any order."""

import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from brainstates import paths
from brainstates.errors import InputError
from brainstates.manifest import nights
from brainstates.notebook.data import find_data
from brainstates.notebook.digest import Checksums, digest
from brainstates.notebook.earlier_results import computed_results, stored_result
from brainstates.notebook.live import READ_AT_SET_UP, LiveVariables
from brainstates.notebook.plan import Plan, job_folder
from brainstates.notebook.planned_job import PlannedJob
from brainstates.notebook.runner import Attempt
from brainstates.notebook.source import Source, read_source
from brainstates.notebook.study import Study
from brainstates.plots import printing
from brainstates.results import Result, save_record
from brainstates.results.store import Store


class ByHand(Attempt):
    def __init__(self, study: Study, notebook: str, namespace: dict[str, Any], previous: "ByHand | None") -> None:
        """`previous` is what an earlier run of the set-up cell has made in this namespace."""
        self.variables = LiveVariables(read_source(study.stem(notebook)), namespace)
        self.plan = plan_alone(study, notebook, self.variables.at_set_up)
        self._scratch = tempfile.TemporaryDirectory(prefix="brainstates-")
        job = first_job(self.plan, notebook, self.variables.at_set_up)
        super().__init__(job, Store(Path(self.plan.out or paths.scratch())), Path(self._scratch.name, "result"))
        self.folder.mkdir()
        self.basis = job.basis | {"needs": dict(job.basis["needs"])}
        self._check_inputs()
        self.plan.checksums.save()
        self.variables.follow(previous.variables if previous else None)
        if previous and not self._continues(previous):
            self.variables.clear()

    def _check_inputs(self) -> None:
        for name, file in self.job.study.input_files(self.job.parameters).items():
            if file.parent == self.store.root / self.job.folder:
                raise InputError(f"{file}: this notebook would move it aside. Copy it elsewhere, and give the copy.")
            self.variables.namespace[name] = self.variables.at_set_up[name] = str(file)  # the cells read it without `~`
        for row in nights.opened(self.plan.listed)[1] if self.job.rows else []:
            print(f"Left out {row.label}: its night cannot be opened; `brainstates check` says why.", file=sys.stderr)

    def _continues(self, previous: "ByHand") -> bool:
        """Whether the variables that the cells have made so far would be the same under this set-up."""
        parts = ("parameters", "input_files", "recordings")
        return not previous.variables.changes and all(previous.basis[part] == self.basis[part] for part in parts)

    def check_label(self) -> None:
        self.variables.check_label()

    def parameters(self) -> dict[str, Any]:
        """As they are now."""
        self.check_label()
        self.variables.note_changes()
        changed = {name: self.job.study.checked(name, values[-1]) for name, values in self.variables.changes.items()}
        return self.job.parameters | changed

    def lender(self, stem: Path) -> Source:
        lender = read_source(stem)
        self._note_other_defaults(lender, lender.shared_parameters(self.parameters()))
        return lender

    def results_of(self, notebook: str) -> list[Result]:
        """From `out`, or computed now if that is empty."""
        plan = self.plan if self.plan.out else replace(self.plan, draws=False)
        jobs = [plan.job(need.notebook, need.key) for need in self.job.needs if need.notebook == notebook]
        if self.plan.out:
            results = [stored_result(job, self.store, compared=self.job.parameters) for job in jobs]
        else:
            results = computed_results(plan, jobs)
        for job, result in zip(jobs, results):
            self.basis["needs"][job_folder(job.study.name, notebook, job.key)] = result.record["digest"]
        for earlier in self.job.study.lineage(notebook):
            self._note_other_defaults(plan.source(plan.study.stem(earlier)), self.job.parameters)
        return results

    def _note_other_defaults(self, other: Source, used: Mapping[str, Any]) -> None:
        """Say where another notebook is saved with a value that this one's saved value overrules."""
        for name in (name for name in other.defaults if name in used and name not in READ_AT_SET_UP):
            theirs = other.defaults[name]
            if theirs not in (used[name], self.job.source.defaults.get(name, theirs)):
                problem = f"{other.stem.name} is saved with {name}={theirs!r}, but {name}={used[name]!r} counts here."
                remedy = "If you did not ask for that, give it one value in all notebooks."
                print("Note:", problem, remedy, file=sys.stderr)

    def finish(self, record: dict[str, Any]) -> None:
        """Publish a copy, so that the cells can go on. No batch takes it for its own: the code may be unsaved."""
        self.refuse_changed_inputs()
        record = record | {"digest": digest(self.basis), "basis": self.basis, "by_hand": True}
        is_empty = not any(self.folder.iterdir()) and not record["skipped"]
        earlier = Result(self.store.root / self.job.folder)
        if is_empty and earlier.is_whole and earlier.record["tables"]:
            raise InputError("Nothing has been saved since the set-up cell ran. Run the cells below it first.")
        if changes := self.variables.changes:
            record["changed_parameters"] = self.job.redact(changes)
            print(f"The saved result says that {', '.join(changes)} changed on the way. Run All gives a clean one.")
        with self.store.workspace() as folder, paths.writing(self.store.root / self.job.folder):
            shutil.copytree(self.folder, folder, dirs_exist_ok=True)
            save_record(folder, record)
            self.store.publish(folder, self.job.folder)
        if self.plan.out and (note := self.store.note_on_earlier()):
            print(note)


def plan_alone(study: Study, notebook: str, typed: Mapping[str, Any]) -> Plan:
    """The plan of a notebook whose parameters have these values. They count for the earlier notebooks too."""
    data = find_data(study, typed.get("data", "simulated"))
    if data.source == "public" and typed["data"] != "public":  # some notebooks look at `data` themselves
        raise InputError(f'The paper\'s own recordings are the public ones of {study.name}. Set data = "public".')
    own_options = ("data", "preset", "out", *study.notebooks[notebook].per)
    settings = {name: study.checked(name, value) for name, value in typed.items() if name not in own_options}
    out = str(paths.absolute(typed["out"])) if typed.get("out") else ""
    checksums = Checksums(Store(Path(out or paths.scratch())).checksums)
    preset = study.checked("preset", typed.get("preset", "quick"))
    return Plan(data, checksums, settings, preset, out, endings=printing.endings_asked_for())


def first_job(plan: Plan, notebook: str, typed: Mapping[str, Any]) -> PlannedJob:
    """Where a parameter is left empty, the first match runs; a row that is empty there too comes first."""
    choice = {name: typed.get(name, "") for name in plan.study.notebooks[notebook].per}
    keys = [key for key, _ in plan.having(**choice).split(notebook).values()]
    return plan.job(notebook, min(keys, key=lambda key: sum(map(bool, key.values()))))
