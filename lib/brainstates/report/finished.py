"""The one reader of finished results: a study's latest run in an output folder, complete or not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from brainstates import datasets
from brainstates.results import Result, claims, table_sources
from brainstates.results.store import Store
from brainstates.results.study_record import JobEntry, StudyRecord, read_record, studies_in


@dataclass(frozen=True)
class FinishedJob:
    entry: JobEntry
    role: str
    result: Result | None

    @property
    def notebook(self) -> str:
        return self.entry.notebook

    @property
    def state(self) -> str:
        return "done" if self.result else "failed" if self.entry.cause else "not run"

    @property
    def label(self) -> str:
        return " · ".join(filter(None, self.entry.key.values()))

    @property
    def page(self) -> str:
        return f"{self.entry.folder}/{self.notebook}.html"


@dataclass(frozen=True)
class SavedFigure:
    job: FinishedJob
    name: str
    caption: str
    vectors: list[str]
    """The endings of its vector files."""

    def path(self, ending: str = "png") -> str:
        return f"{self.job.entry.folder}/{self.name}.{ending}"


@dataclass(frozen=True)
class FinishedStudy:
    store: Store
    record: StudyRecord

    @cached_property
    def jobs(self) -> list[FinishedJob]:
        return [
            FinishedJob(
                entry, self.record.notebooks[entry.notebook]["role"], self.store.result(entry.folder, entry.digest)
            )
            for entry in self.record.jobs
        ]

    @cached_property
    def done(self) -> list[tuple[FinishedJob, Result]]:
        return [(job, job.result) for job in self.jobs if job.result]

    @property
    def ran(self) -> bool:
        return len(self.done) == len(self.jobs)

    @property
    def complete(self) -> bool:
        return self.ran and not self.record.left_out

    @property
    def pending(self) -> bool:
        return not self.ran and all(job.state != "failed" for job in self.jobs)

    @cached_property
    def tables(self) -> dict[str, list[Result]]:
        """The results whose rows make each table."""
        return table_sources((job.role, result) for job, result in self.done)

    @cached_property
    def table_files(self) -> dict[str, str]:
        """Where each table lies, below the output folder."""
        ending = ".csv" if self.complete else ".partial.csv"
        return {name: f"{self.record.name}/{name}{ending}" for name in self.tables}

    @cached_property
    def figures(self) -> list[SavedFigure]:
        figures = []
        for job, result in self.done:
            for name, caption in result.record["figures"].items():
                vectors = [ending for ending in ("pdf", "svg") if (result.folder / f"{name}.{ending}").is_file()]
                figures.append(SavedFigure(job, name, caption, vectors))
        return figures

    @cached_property
    def main_figures(self) -> list[SavedFigure]:
        """Those that `study.toml` chooses for the report, each from the first job that has it."""
        first = {(figure.job.notebook, figure.name): figure for figure in reversed(self.figures)}
        chosen = [(notebook, name) for notebook, keys in self.record.notebooks.items() for name in keys["figures"]]
        return [first[key] for key in chosen if key in first]

    @cached_property
    def skipped(self) -> dict[tuple[str, str], list[FinishedJob]]:
        """The jobs that have left out a step, by the step and the reason."""
        skipped: dict[tuple[str, str], list[FinishedJob]] = {}
        for job, result in self.done:
            for step_and_reason in result.record["skipped"].items():
                skipped.setdefault(step_and_reason, []).append(job)
        return skipped

    @cached_property
    def departures(self) -> list[dict[str, str]]:
        effects = {key: {"effect": text} for _, result in self.done for key, text in result.record["effects"].items()}
        return [entry | effects.get(key, {}) for key, entry in self.record.departures.items()]

    @cached_property
    def trials(self) -> dict[str, "FinishedStudy"]:
        """The study on each of its controls, if all have run to their end on this data and code."""
        trials = {}
        for name in self.record.controls:
            store = self.store.of_control(name)
            if self.record.name not in studies_in(store.root):
                return {}
            trials[name] = FinishedStudy(store, read_record(store.root, self.record.name))
        return (
            trials
            if all(
                trial.record.shared_with_controls == self.record.shared_with_controls and trial.ran
                for trial in trials.values()
            )
            else {}
        )

    @cached_property
    def claims(self) -> list[dict[str, Any]]:
        """The rows of `claims.csv`. `unannounced` has the controls that earn a verdict and are not named for it."""
        rows = [
            {"study": self.record.name, **row, "notebook": job.page}
            for job, result in self.done
            for row in result.record["claims"].values()
        ]
        for row in rows if self.trials else []:
            tried = [
                other for trial in self.trials.values() for other in trial.claims if other["claim"] == row["claim"]
            ]
            earned = [other["controls"] for other in tried if other["controls"] and other["verdict"] in claims.AGREEING]
            announced = row["also_met_by"].split(", ")
            row["unannounced"] = [name for name in earned if name not in announced]
            row["also_met_by"] = claims.joined(announced + earned)
            row["controls"] = claims.joined(other["controls"] for other in tried)
        return rows

    @property
    def _marked_simulated(self) -> bool:
        return any(recording["simulated"] for recording in self.record.recordings)

    @property
    def simulated(self) -> bool:
        return self._marked_simulated or self.record.data == "simulated"

    @property
    def _datasets(self) -> list[str]:
        return [self.record.original] if self.record.original else self.record.datasets

    @property
    def credits(self) -> list[str]:
        return [datasets.credit(name, self._marked_simulated) for name in self._datasets]

    @property
    def data_label(self) -> str:
        names = ", ".join(self._datasets)
        if self._marked_simulated and self.record.data != "simulated":
            return f"simulated ({names or self.record.data})"
        return f"{'original' if self.record.original else 'public'} ({names})" if names else self.record.data


def read_studies(store: Store) -> list[FinishedStudy]:
    """The latest run of every study in an output folder, in the order of the course."""
    records = [read_record(store.root, name) for name in studies_in(store.root)]
    return [FinishedStudy(store, record) for record in sorted(records, key=lambda record: record.order)]
