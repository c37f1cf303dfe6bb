"""The one function that runs a job: for a batch, for `analyse`, and for a later notebook that is run alone."""

import contextlib
import copy
import os
import random
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import papermill
from matplotlib.figure import Figure
from papermill.engines import Engine, NotebookExecutionManager, papermill_engines

from brainstates import paths
from brainstates.errors import InputError
from brainstates.notebook.cells import new_namespace
from brainstates.notebook.outputs import RecordingShell
from brainstates.notebook.planned_job import PlannedJob
from brainstates.notebook.source import Source, tags_of
from brainstates.pages import notebook_page
from brainstates.results import Result, save_record
from brainstates.results.store import Store

NOT_RUN = "not-run"  # the tag of a code cell that a job shows and does not run


class InputsChanged(InputError):
    """A file was written while a job that reads it was waiting or running."""


class Stop(BaseException):
    """Ends a notebook early and well. IPython shows the message, where `SystemExit` would show its own name."""

    def __str__(self) -> str:
        return ""

    def _render_traceback_(self) -> list[str]:
        return list(self.args)


Stop.__name__ = "SystemExit"  # papermill takes an error of this name, with no text, for a clean end


@dataclass
class Attempt:
    """A job while its notebook runs: what `Job` reads, and where it writes."""

    job: PlannedJob
    store: Store
    folder: Path
    figures: dict[str, Figure] | None = None
    """Gets the figures by name, for a caller that wants more than their files."""
    record: dict[str, Any] | None = field(default=None, init=False)
    """What the notebook has recorded, once it has finished."""

    def check_label(self) -> None:
        """Refuse to go on if the label may no longer be true. That can happen only in a live notebook."""

    def parameters(self) -> dict[str, Any]:
        return self.job.parameters

    def results_of(self, notebook: str) -> list[Result]:
        results = []
        for need in (need for need in self.job.needs if need.notebook == notebook):
            result = self.store.find(need.folder, lambda saved, need=need: saved.has_digest(need.digest))  # type: ignore[misc]
            if not result:
                raise InputsChanged(f"{self.store.root / need.folder}: its result is gone. Repeat the command.")
            results.append(result)
        return results

    def lender(self, stem: Path) -> Source:
        name = f"{stem.parent.name}/{stem.name}"
        if name not in self.job.lenders:
            raise InputError(
                f"{self.job.source.name} uses {name}, but its code does not name that notebook in quotes. Write the "
                "name out, or add it to the notebook's `borrows` in study.toml."
            )
        return self.job.lenders[name]

    def finish(self, record: dict[str, Any]) -> None:
        self.record = record

    def refuse_changed_inputs(self) -> None:
        if changed := self.job.changed_files():
            raise InputsChanged(f"{changed[0]}: has changed during the run, so no result was kept. Run it again.")


RUNNING: ContextVar[Attempt | None] = ContextVar("attempt", default=None)


def run_job(
    job: PlannedJob,
    store: Store,
    *,
    into: Store | None = None,
    figures: dict[str, Figure] | None = None,
    notes: Callable[[], dict[str, Any]] = dict,
    in_its_folder: bool = False,
) -> Result:
    """Run a job's notebook with papermill in this process, and publish the result once it is complete.

    The earlier results come from `store`, and the new one goes there too unless `into` is given. `notes` gives further
    entries of its record. If the notebook fails, its error is raised, and it is kept at `failed_notebook`.
    """
    target, started = into or store, time.monotonic()
    with target.workspace() as folder:
        attempt, notebook = Attempt(job, store, folder, figures), for_batch(job.source, job.draws)
        failed_notebook(job, target).unlink(missing_ok=True)
        attempt.refuse_changed_inputs()
        try:
            with _running(attempt), contextlib.chdir(folder) if in_its_folder else contextlib.nullcontext():
                _execute(notebook, job)
            if attempt.record is None:
                raise InputError(f"{job.notebook} saved no result. End it with job.finish().")
        except Exception:
            attempt.refuse_changed_inputs()
            with contextlib.suppress(OSError):  # the first error is the one to report
                paths.write_text(failed_notebook(job, target), nbformat.writes(notebook))
            raise
        attempt.refuse_changed_inputs()
        if job.draws:
            _save_notebook(notebook, job, folder)
        about = {"digest": job.digest, "basis": job.basis, "page_digest": job.page_digest}
        save_record(folder, attempt.record | about | {"seconds": round(time.monotonic() - started, 1)} | notes())
        _keep_notes(target.result(job.folder, job.digest), folder)
        return target.publish(folder, job.folder)


def _keep_notes(same: Result | None, folder: Path) -> None:
    """Copy the user's own files from a result that is only being made again, as for another page."""
    if same:
        ours = {*same.record["files"], *os.listdir(folder)}
        shutil.copytree(
            same.folder,
            folder,
            ignore=lambda inside, _: ours if Path(inside) == same.folder else (),
            dirs_exist_ok=True,
        )


def failed_notebook(job: PlannedJob, store: Store) -> Path:
    """Where a notebook that failed is kept, with its traceback. It holds paths, so the folder is a hidden one."""
    return store.workflow / "failed" / store.control / job.folder / f"{job.notebook}.ipynb"


def for_batch(source: Source, draws: bool = True) -> nbformat.NotebookNode:
    """A copy that is paired with no file. It shows the exercises and their solutions without running them."""
    notebook = copy.deepcopy(source.notebook)
    notebook.metadata.pop("jupytext", None)
    for number, cell in enumerate(notebook.cells, 1):
        if "solution" in tags_of(cell):
            folded = f"<details><summary>Solution</summary>\n\n```python\n{cell.source}\n```\n\n</details>"
            notebook.cells[number - 1] = nbformat.v4.new_markdown_cell(folded)
        elif cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
            if number not in source.analysis or ("display" in tags_of(cell) and not draws):
                cell.metadata["tags"] = [*tags_of(cell), NOT_RUN]
    return notebook


class InProcess(Engine):
    """A papermill engine without a kernel, so that a job need not import again what its process already has."""

    @classmethod
    def execute_managed_notebook(cls, manager: NotebookExecutionManager, kernel_name: str, **options: Any) -> None:
        del manager.nb.metadata["papermill"]["input_path"]  # the whole notebook
        options["executed"].update(manager.nb)  # papermill runs a copy, and gives none back after an error
        namespace = new_namespace()
        shell, number = RecordingShell(namespace), 0
        try:
            for index, cell in enumerate(manager.nb.cells):
                number += "injected-parameters" not in tags_of(cell)
                if cell.cell_type == "code" and NOT_RUN not in tags_of(cell):
                    manager.cell_start(cell, index)
                    cell.execution_count = number
                    try:
                        shell.execute(cell, options["cell_name"](number))
                    finally:
                        manager.cell_complete(cell, index)
        except (Stop, SystemExit):
            pass
        finally:
            namespace.clear()  # its functions refer back to it, which would keep its arrays until the next collection


papermill_engines.register("brainstates", InProcess)


def _execute(notebook: nbformat.NotebookNode, job: PlannedJob) -> None:
    papermill.execute_notebook(
        notebook,
        None,
        job.parameters,
        engine_name="brainstates",
        kernel_name="python3",
        language="python",
        progress_bar=False,
        executed=notebook,
        cell_name=job.source.cell_name,
    )


@contextlib.contextmanager
def _running(attempt: Attempt) -> Iterator[None]:
    """Draw with matplotlib's defaults and open no window; then put back what notebooks and Keras change."""
    figures, seeds = plt.get_fignums(), (random.getstate(), np.random.get_state())  # noqa: NPY002
    current = plt.gcf() if figures else None
    if not figures:  # a backend turns interactive when it is first used, which `ioff` would undo
        plt.switch_backend(plt.get_backend())
    outer = RUNNING.set(attempt)
    try:
        with plt.ioff(), plt.style.context("default"), warnings.catch_warnings():
            yield
    finally:
        RUNNING.reset(outer)
        for number in set(plt.get_fignums()) - set(figures):
            plt.close(number)
        if current:
            plt.figure(current)
        random.setstate(seeds[0])
        np.random.set_state(seeds[1])  # noqa: NPY002


def _save_notebook(notebook: nbformat.NotebookNode, job: PlannedJob, folder: Path) -> None:
    """As `.ipynb` and as a page, both without paths."""
    notebook.metadata.pop("papermill", None)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.source = job.redact(cell.source)
        if "injected-parameters" in tags_of(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.outputs:
            texts = output.get("data", output)
            texts.update({kind: job.redact(texts[kind]) for kind in texts if kind.startswith("text")})
    paths.write_text(folder / f"{job.notebook}.ipynb", nbformat.writes(notebook))
    paths.write_text(folder / f"{job.notebook}.html", notebook_page(notebook, job.label))
