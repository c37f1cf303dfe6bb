"""What Snakemake is told about a run's jobs, and what each of them has answered so far."""

import shutil
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import cloudpickle

from brainstates import paths
from brainstates.batch import JOBS, job_limits
from brainstates.batch.warm_up import forkable_imports
from brainstates.notebook.plan import Plan
from brainstates.notebook.planned_job import PlannedJob
from brainstates.results.store import Store


class Schedule:
    """The wanted jobs of some plans, of which the `waiting` ones have no result yet. Snakemake runs in `workdir`."""

    def __init__(self, plans: Sequence[Plan], waiting: list[PlannedJob], cores: int, workdir: Path) -> None:
        self.plans, self.waiting, self.cores, self.workdir = plans, waiting, cores, workdir
        self.jobs = [job for plan in plans for job in plan.wanted]
        self.lessons = [f"{plan.study.name}/{name}" for plan in plans for name in plan.leading_to(["lesson"])]
        self.threads = {name: count for plan in plans for name, count in self._threads(plan).items()}
        shutil.rmtree(workdir / JOBS, ignore_errors=True)

    @cached_property
    def limits(self) -> dict[PlannedJob, dict[str, int]]:
        """The memory and time that each job asks for. A run with nothing to do never needs them."""
        return {
            job: job_limits.asked(job.study, job.notebook, job.settings | job.parameters, job.rows) for job in self.jobs
        }

    def _threads(self, plan: Plan) -> dict[str, int]:
        """For each notebook. Its jobs share the cores."""
        # Short jobs gain less from a second thread than a run loses while they keep other studies waiting.
        studies = len(self.plans) if plan.preset == "quick" else 1
        threads = {}
        for name, siblings in Counter(job.notebook for job in plan.wanted).items():
            share = max(1, self.cores // (siblings * studies))
            threads[f"{plan.study.name}/{name}"] = share if plan.study.notebooks[name].threaded else 1
        return threads

    def marker(self, job: PlannedJob, ending: str) -> Path:
        return self.workdir / JOBS / f"{job.folder}.{ending}"

    def state(self, job: PlannedJob) -> str:
        """`done`, `failed` or `not run`."""
        return next((state for state in ("done", "failed") if self.marker(job, state).is_file()), "not run")

    def failures(self) -> dict[PlannedJob, dict[str, Any]]:
        """The `cause` of each job that has failed, and whether one `may_blame` its recordings."""
        return {job: paths.read_json(self.marker(job, "failed")) for job in self.jobs if self.state(job) == "failed"}

    def causes(self) -> dict[str, str]:
        return {job.folder: failure["cause"] for job, failure in self.failures().items()}

    def mark_killed(self) -> None:
        """Once Snakemake has ended, a job that started and left no word was killed."""
        for job in self.jobs:
            if self.marker(job, "started").is_file() and self.state(job) == "not run":
                cause = job_limits.killed(job.folder, **paths.read_json(self.marker(job, "started")))
                paths.write_json(self.marker(job, "failed"), {"cause": cause, "may_blame": False})

    def rounds(self) -> list[list[PlannedJob]]:
        """The lessons apart, if one needs several cores at once: the other jobs would take each that came free."""
        first = [job for job in self.waiting if job.source.name in self.lessons]
        rest = [job for job in self.waiting if job.source.name not in self.lessons]
        is_wide = any(self.threads[job.source.name] > 1 for job in first)
        return [first, rest] if rest and is_wide else [self.waiting]

    def write(self, targets: list[PlannedJob], store: Store) -> None:
        """Have the Snakefile make these jobs: each study's lessons in turn, and then each study's other notebooks."""
        waiting, lost, jobs = {job.folder for job in self.waiting}, set(self.causes()), {}
        for job in self.jobs:
            needs = [need.folder for need in job.needs]
            self.marker(job, "done").parent.mkdir(parents=True, exist_ok=True)
            if job.folder not in waiting:
                # Snakemake would run a finished job again after a need that is still waiting.
                needs = [folder for folder in needs if folder not in waiting]
                if not self.marker(job, "done").exists():
                    self.marker(job, "done").touch()
            if lost.intersection(needs):
                lost.add(job.folder)
            jobs[job.folder] = self.limits[job] | {"needs": needs}
        targets = [job for job in targets if job.folder not in lost]
        for job in targets:
            with paths.writing(self.marker(job, "plan")) as file:
                file.write_bytes(cloudpickle.dumps((job, store)))
        order = [name for name in dict.fromkeys([*self.lessons, *self.threads]) if name in self.threads]
        rules = {
            name: {"threads": self.threads[name], "priority": len(order) - place} for place, name in enumerate(order)
        }
        schedule = {
            "rules": rules,
            "jobs": jobs,
            "targets": [job.folder for job in targets],
            "imports": forkable_imports([job.source for job in targets]),
        }
        paths.write_json(self.workdir / JOBS / "schedule.json", schedule)
