"""How a notebook that runs alone gets the results before it: from its `out`, or by having them computed."""

from collections.abc import Collection

from filelock import FileLock
from joblib import Parallel, cpu_count, delayed

from brainstates import paths
from brainstates.errors import InputError
from brainstates.notebook.digest import digest
from brainstates.notebook.plan import Plan
from brainstates.notebook.planned_job import Need, PlannedJob
from brainstates.notebook.runner import run_job
from brainstates.results import Result
from brainstates.results.store import Store

MOST_WORKERS = 8


def stored_result(job: PlannedJob, store: Store, compared: Collection[str]) -> Result:
    """A job's result in an output folder. Whoever made it has chosen the parameters that are not `compared`."""
    result = Result(store.root / job.folder)
    if problem := _mismatch(result, job, store, compared):
        remedy = f"Give both notebooks the same values and `out`, and run {job.notebook} first; or leave `out` empty."
        raise InputError(f"{result.folder}: {problem}. {remedy}")
    return result


def _mismatch(result: Result, job: PlannedJob, store: Store, compared: Collection[str]) -> str:
    """Why a result cannot stand for a job. Empty if it can."""
    if not result.is_whole:
        return "holds no finished result"
    if changed := result.record.get("changed_parameters"):
        return f"was made while {', '.join(changed)} changed"
    saved = result.record.get("basis", {})
    for name in (name for name in job.basis["parameters"] if name in compared):
        theirs, ours = result.record["parameters"].get(name), job.basis["parameters"][name]
        if digest(theirs) != digest(ours) and theirs != ours:
            return f"was made with {name}={theirs!r}, not {ours!r}"
        if saved.get("input_files", {}).get(name) != job.basis["input_files"].get(name):
            return f"was made from another file as {name}"
    for part in ("code", "recordings"):
        if saved.get(part) != job.basis[part]:
            return f"was made with other {part}"
    for folder, used in saved["needs"].items():
        if (need := Result(store.root / folder)).is_whole and need.record.get("digest") != used:
            return f"was made from an earlier result of {folder}"
    return ""


def computed_results(plan: Plan, jobs: list[PlannedJob]) -> list[Result]:
    """The results of jobs that draw nothing. They are kept for later calls."""
    cache = Store(paths.scratch() / "upstream")
    if missing := [job for job in jobs if not cache.find(job.folder, job.is_met_by)]:
        print(f"`out` names no batch, so {jobs[0].notebook} runs here first ({len(missing)} ×).")
        needs: list[Need] = list({need.digest: need for job in missing for need in job.needs}.values())
        for name in dict.fromkeys(need.notebook for need in needs):
            computed_results(plan, [plan.job(name, need.key) for need in needs if need.notebook == name])
        workers = 1 if len(missing) < 3 else min(cpu_count(), MOST_WORKERS)
        Parallel(workers)(delayed(_run_once)(job, cache) for job in missing)
    return [Result(cache.root / job.folder) for job in jobs]


def _run_once(job: PlannedJob, cache: Store) -> None:
    """Other kernels may want the same result at the same time."""
    cache.workflow.mkdir(parents=True, exist_ok=True)
    with FileLock(cache.workflow / f"{job.digest[:16]}.lock"):
        if not cache.restore(job.folder, job.is_met_by):
            run_job(job, cache)
