"""A cell that is run again gives the same result."""

import os

import jupytext
import nbformat
import pytest
from dataflow import faults
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from brainstates.notebook.source import read_source
from brainstates.notebook.study import all_studies
from pairs import SCRIPTS

STEMS = {f"{study.name}/{name}": study.stem(name) for study in all_studies().values() for name in study.notebooks}
IN_CI = ["slow_waves/02_cluster_waves", "wavelet_sync/06_challenge_similarity"]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_no_cell_reads_what_it_or_a_later_cell_changes(script):
    found = faults(
        {i: cell.source for i, cell in enumerate(jupytext.read(script).cells, 1) if cell.cell_type == "code"}
    )
    if script.stem == "08_test_networks":  # it keeps every answer that it has drawn
        found = [fault for fault in found if fault[1] != "rng"]
    assert found == []


@pytest.mark.parametrize(
    ("second", "fault"),
    [
        ("x = x + 1", "x"),
        ("if rng is None:\n    x = 0\nx += 1", "x"),
        ("x.append(1)", "x"),
        ("x[0] = 2 * x[0]", "x"),
        ("del x", "x"),
        ("y = draw()", "rng"),
        ("job.rewind(rng, 'y')\ny = draw()", None),
        ("y = x\ny = y + [1]", None),
    ],
)
def test_that_reading_finds_each_kind(second, fault):
    first = "x, rng = [1], np.random.default_rng(0)\ndef draw():\n    return rng.random()"
    assert (
        (fault in {name for _, name, _ in faults({1: first, 2: second})})
        if fault
        else not faults({1: first, 2: second})
    )


def tables(stem, times, folder):
    """What a notebook saves when a kernel runs each of its cells so many times in a row."""
    cells = [cell for cell in read_source(stem).notebook.cells if cell.cell_type == "code"]
    sources = [cell.source for cell in cells if "solution" not in cell.metadata.get("tags", []) for _ in range(times)]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    try:
        NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": folder}}).execute()
    except CellExecutionError as error:
        if error.ename != "SystemExit":  # `job.stop`
            raise
    saved = folder / "results/scratch" / stem.parent.name / stem.name
    return {path.name: path.read_text() for path in [*saved.glob("*/*.csv"), *saved.glob("*/result.json")]}


@pytest.mark.parametrize("name", STEMS if os.environ.get("BRAINSTATES_TEST_SLOW") else IN_CI)
def test_each_cell_twice_in_a_row_gives_the_same_tables(name, tmp_path):
    (tmp_path / "notebooks").symlink_to(STEMS[name].parents[1])
    once = tables(STEMS[name], 1, tmp_path)
    assert "result.json" in once and tables(STEMS[name], 2, tmp_path) == once
