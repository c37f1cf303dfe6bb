"""`brainstates run`: run the jobs that have no result yet, and again without the recordings that fail."""

import importlib.util
import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

from brainstates.batch import LOG, only_looks
from brainstates.batch.progress import Progress, explain, list_failures
from brainstates.batch.schedule import Schedule
from brainstates.batch.snakemake_call import call_snakemake, local_options
from brainstates.errors import InputError
from brainstates.notebook.blame import blamed
from brainstates.notebook.plan import Plan
from brainstates.notebook.planned_job import PlannedJob
from brainstates.report import files, latest
from brainstates.results.store import Store


def run(plans: Sequence[Plan], store: Store, cores: int, options: Sequence[str]) -> tuple[int, Sequence[Plan]]:
    """Returns the exit status, and the plans without the recordings that failed. `options` are Snakemake's."""
    if not hasattr(os, "killpg"):
        raise InputError("`brainstates run` needs Linux or macOS. On Windows, use WSL, or `brainstates.analyse`.")
    if only_looks(options):
        return _dry_run(plans, store, cores, options), plans
    with store.locked():
        plans[0].checksums.save()
        while True:
            schedule = Schedule(plans, _restore(plans, store), cores, store.out)
            try:
                code = _run_jobs(schedule, store, options)
            except KeyboardInterrupt:
                _say_where(plans, store, latest.update(plans, store, schedule.causes(), ended=True))
                raise
            reduced = [plan.without(_blamed_in(plan, schedule)) for plan in plans]
            if reduced == list(plans):
                break
            list_failures(schedule, store)
            print("Going on without the recordings that failed.", flush=True)
            plans = reduced
        unchanged = latest.update(plans, store, schedule.causes(), ended=True)
    left_out = list(dict.fromkeys(label for plan in plans for label in plan.left_out))
    explain(schedule, store, code, not options, left_out)
    _say_where(plans, store, unchanged)
    return (1 if code or left_out else 0), plans


def _dry_run(plans: Sequence[Plan], store: Store, cores: int, options: Sequence[str]) -> int:
    """Let Snakemake answer in a folder of its own."""
    waiting = [job for plan in plans for job in plan.wanted if not store.find(job.folder, job.is_met_by)]
    _warn_of_tensorflow(waiting)
    with tempfile.TemporaryDirectory() as workdir:
        schedule = Schedule(plans, waiting, cores, Path(workdir))
        schedule.write(schedule.jobs, store)
        return call_snakemake(schedule.workdir, cores, options, lambda: None)


def _restore(plans: Sequence[Plan], store: Store) -> list[PlannedJob]:
    """Bring back the results that have been made before. Returns the wanted jobs that have none."""
    missing = {job for plan in plans for job in plan.jobs if not store.restore(job.folder, job.is_met_by)}
    return [job for plan in plans for job in plan.wanted if job in missing]


def _run_jobs(schedule: Schedule, store: Store, options: Sequence[str]) -> int:
    """Snakemake's exit status."""
    waiting, cores = schedule.waiting, schedule.cores
    _warn_of_tensorflow(waiting)
    print(f"{len(waiting)} of {len(schedule.jobs)} notebook runs to do, on {cores} core{'s' * (cores > 1)}", flush=True)
    if not (waiting or options):
        return 0
    progress, code = Progress(schedule, store), 0
    (store.out / LOG).write_text("")
    # A user's options may send the jobs elsewhere, or apply to those that are done.
    for targets in [schedule.jobs] if options or not local_options(options) else schedule.rounds():
        schedule.write(targets, store)
        code = call_snakemake(store.out, cores, options, progress.update) or code
        schedule.mark_killed()
    progress.update(last=True)
    return code


def _blamed_in(plan: Plan, schedule: Schedule) -> dict[str, str]:
    """The recordings that have made this plan's jobs fail, each with the reason."""
    reasons: dict[str, str] = {}
    for job, failure in schedule.failures().items():
        if job.study is plan.study and failure["may_blame"]:
            reasons |= blamed(job, failure["cause"])
    return reasons


def _warn_of_tensorflow(jobs: list[PlannedJob]) -> None:
    if importlib.util.find_spec("tensorflow") is None:
        sources = dict.fromkeys(job.source for job in jobs)
        if needing := [source.stem.name for source in sources if "tensorflow" in source.imports(inner=True)]:
            problem = f"TensorFlow is not installed, and {', '.join(needing)} cannot train a network without it."
            warnings.warn(f"{problem} Add any build: pip install tensorflow, or tensorflow-cpu.", stacklevel=1)


def _say_where(plans: Sequence[Plan], store: Store, unchanged: list[str]) -> None:
    others = [job for plan in plans for job in set(plan.jobs).difference(plan.wanted)]
    if pending := sum(not store.result(job.folder, job.digest) for job in others):
        print(f"Pending: {pending} other notebook runs. The same command without --roles adds them.")
    for note in latest.notes(store, unchanged):
        print(note)
    print(f"Report: {files.page_path(store)}")
