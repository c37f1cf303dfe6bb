"""One job of a plan, run in the caller's process, where recordings in memory are at hand."""

import contextlib
import io
import random
import shutil
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import nbformat
import numpy as np
from IPython.core.formatters import DisplayFormatter

from brainstates import paths
from brainstates.errors import NeedsGroup
from brainstates.job import Job
from brainstates.manifest import Row
from brainstates.studies import earlier_results, notebook_files
from brainstates.workflow.execute import for_batch, write_page


@contextlib.contextmanager
def unchanged_settings() -> Iterator[None]:
    """Draw with matplotlib's defaults and open no window; then put back what notebooks and Keras change."""
    figures, seeds = plt.get_fignums(), (random.getstate(), np.random.get_state())  # noqa: NPY002
    current = plt.gcf() if figures else None
    try:
        with plt.ioff(), plt.style.context("default"), warnings.catch_warnings():
            yield
    finally:
        for number in set(plt.get_fignums()) - set(figures):
            plt.close(number)
        if current:
            plt.figure(current)
        random.setstate(seeds[0])
        np.random.set_state(seeds[1])  # noqa: NPY002


def run_here(job: dict[str, Any], out: Path, rows: list[Row], unfit: str = "") -> str:
    """Leave what a batch's job leaves. Returns why the notebook needs more subjects, if it does or `unfit` says so."""
    source, folder, started = Path(job["source"]), out / job["folder"], time.monotonic()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    notebook = for_batch(notebook_files.read_notebook(source))
    parameters = job["parameters"] | ({"data": rows} if rows else {})
    try:
        if not unfit:
            _run_cells(notebook, source.name, parameters)
    except NeedsGroup as error:
        unfit = str(error)
    except Exception as error:
        paths.write_json(folder / "failed.json", {"digest": job["digest"], "cause": str(error)})
        raise
    finally:
        nbformat.write(notebook, folder / f"{source.name}.ipynb")
        write_page(folder, job)
    if unfit:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
            Job(f"{source.parent.name}/{source.name}", parameters).stop(unfit)
    paths.write_json(folder / "done.json", {"digest": job["digest"], "seconds": round(time.monotonic() - started, 1)})
    return unfit


def _run_cells(notebook: Any, name: str, parameters: dict[str, Any]) -> None:
    """What a cell prints or displays goes into the notebook, not to the caller's screen."""
    printed, outputs, formatter = io.StringIO(), [], DisplayFormatter()

    def flush() -> None:
        if text := printed.getvalue():
            outputs.append(nbformat.v4.new_output("stream", text=text))
        printed.seek(printed.truncate(0))

    def display(shown: Any, metadata: dict[str, Any] | None = None, **_: Any) -> None:
        flush()
        data, own = formatter.format(shown)
        outputs.append(nbformat.v4.new_output("display_data", data, metadata=own | (metadata or {})))

    namespace: dict[str, Any] = {"__name__": "__main__", "_display": display}
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        for number, cell in enumerate(notebook.cells, 1):
            outputs = cell.get("outputs", [])
            try:
                earlier_results.run_cell(cell, f"{name}, cell {number}", namespace, parameters)
            finally:
                flush()
    namespace.clear()  # its functions refer back to it, which would keep its arrays until the next collection
