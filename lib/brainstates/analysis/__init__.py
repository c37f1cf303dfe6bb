"""The studies from Python. docs/python.md has examples."""

import sys
import tempfile
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import nbformat
from matplotlib.figure import Figure
from tqdm.auto import tqdm

from brainstates import paths
from brainstates.analysis.result import Analysis
from brainstates.errors import InputError, NeedsGroup, suggest
from brainstates.manifest import nights
from brainstates.notebook.blame import blamed, unreadable
from brainstates.notebook.data import find_data
from brainstates.notebook.digest import Checksums
from brainstates.notebook.plan import Plan
from brainstates.notebook.planned_job import PlannedJob
from brainstates.notebook.runner import RUNNING, InputsChanged, run_job
from brainstates.notebook.settings import OWN_OPTION, with_texts
from brainstates.notebook.source import read_source
from brainstates.notebook.study import find_study
from brainstates.plots import printing
from brainstates.report import latest
from brainstates.report.finished import FinishedStudy
from brainstates.results import Result
from brainstates.results.store import Store

Figures = dict[str, dict[str, Figure]]  # by a job's digest, and then by name


def analyse(
    study: str,
    data: Any,
    *,
    preset: str = "quick",
    out: str | Path | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Analysis:
    """Run a study's own notebooks in this process, and return their `tables`, `figures` and `claims`.

    `data` is an MNE `Raw`, an `in_memory` row, a list of them, the path of a manifest or of a recording, "simulated",
    "public", or "original" once that is downloaded. `parameters` are those of the notebooks. With `out`, that folder
    gets what `brainstates run` would write, and the results that it has are used again. A recording that cannot be
    analysed is left out with a warning, unless none would be left.
    """
    with nullcontext(out) if out else tempfile.TemporaryDirectory() as folder:
        store = Store(paths.absolute(str(folder)))
        plan, figures, causes = _plan(study, data, preset, store, parameters), Figures(), dict[str, str]()
        with store.locked():
            plan.checksums.save()
            try:
                while (reduced := _run_jobs(plan, store, figures, causes, progress)) is not plan:
                    plan = reduced
            finally:
                for note in latest.notes(store, latest.update([plan], store, causes, ended=True)) if out else []:
                    print(note, file=sys.stderr)
            restored = {job.digest: job for job in plan.jobs if job.digest not in figures}
            finished = FinishedStudy(store, replace(plan.record({}), left_out=plan.left_out))
            result = Analysis.read(finished, partial(_figure, restored, store, figures))
    for label, reason in plan.left_out.items():
        warnings.warn(f"The results lack the recording {label}: {reason}", stacklevel=2)
    return result


def _plan(name: str, data: Any, preset: str, store: Store, parameters: dict[str, Any]) -> Plan:
    study = find_study(name)
    study.check("preset", preset)
    plan = Plan(find_data(study, data), Checksums(store.checksums), preset=preset, out=str(store.out))
    known = sorted(plan.defaults.keys() - OWN_OPTION)
    if unknown := sorted(parameters.keys() - known):
        raise InputError(f"No notebook of {name} has a parameter '{unknown[0]}'. {suggest(unknown[0], known)}")
    try:
        plan = with_texts(plan, {name: _as_text(value) for name, value in parameters.items()})
    except InputError as error:
        raise InputError(str(error).removeprefix("--set ")) from None
    plan = replace(plan, endings=printing.endings_asked_for())
    plan = plan.without(unreadable(nights.opened(plan.listed)[1]) if plan.rows else {})
    plan.check()
    return plan


def _as_text(value: Any) -> str:
    """As on the command line, so that both check a value in the same way."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else "" if value is None else str(value)


def _run_jobs(plan: Plan, store: Store, figures: Figures, causes: dict[str, str], progress: bool) -> Plan:
    """Returns the plan itself once all its jobs are done, or a new one without a recording that has made one fail."""
    too_few: dict[str, str] = {}  # why a job needs more subjects, by its folder
    with tqdm(plan.jobs, plan.study.name, unit="notebook", leave=False, disable=not progress) as jobs:
        for job in jobs:
            jobs.set_postfix_str(job.notebook)
            reason = next((too_few[need.folder] for need in job.needs if need.folder in too_few), "")
            try:
                if not reason and not store.restore(job.folder, job.is_met_by):
                    run_job(job, store, figures=figures.setdefault(job.digest, {}))
            except NeedsGroup as error:
                reason = str(error)
            except Exception as error:
                may_blame = isinstance(error, InputError) and not isinstance(error, InputsChanged)
                if may_blame and (reduced := plan.without(blamed(job, str(error)))) is not plan:
                    return reduced
                causes[job.folder] = str(error)
                raise
            if reason:
                too_few[job.folder] = reason
                _skip(job, store, reason)
    return plan


def _skip(job: PlannedJob, store: Store, reason: str) -> Result:
    """Save that a job has stopped before its first step. A batch does not take this for its own: it fails there."""
    cell = nbformat.v4.new_code_cell(
        f"from brainstates.job import Job\nJob({job.source.name!r}, {{}}).stop({reason!r})"
    )
    stopping = replace(job.source, notebook=nbformat.v4.new_notebook(cells=[cell]))
    return run_job(replace(job, source=stopping), store, notes=lambda: {"needs_group": True})


def _figure(restored: dict[str, PlannedJob], store: Store, figures: Figures, digest: str, name: str) -> Figure:
    """Matplotlib's own figure. A job whose result came from `out` has none yet, so it runs now."""
    if name not in figures.setdefault(digest, {}):
        with tempfile.TemporaryDirectory() as folder:
            run_job(restored[digest], store, into=Store(Path(folder)), figures=figures[digest])
    return figures[digest][name]


def methods(notebook: str) -> SimpleNamespace:
    """The functions that a notebook such as "slow_waves/02_cluster_waves" explains and shares with others."""
    study_name, _, name = notebook.partition("/")
    study, attempt = find_study(study_name), RUNNING.get()
    study.check_notebook(name)
    return (attempt.lender if attempt else read_source)(study.stem(name)).shared()
