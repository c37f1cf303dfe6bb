"""Upkeep of the notebook pairs.

`pairs.py sync` copies the newer file of each pair that differs over the older one. `pairs.py` writes every pair afresh
from its .py: no outputs, cell ids that do not change, and metadata in one order.
"""

import sys
from pathlib import Path

import jupytext
import nbformat
from jupytext.cli import jupytext as jupytext_command

from brainstates.studies.notebook_files import cells_of

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = sorted(path for path in (ROOT / "notebooks").rglob("*.py") if ".ipynb_checkpoints" not in path.parts)


def sync(script):
    paired = script.with_suffix(".ipynb")
    if not paired.exists() or cells_of(jupytext.read(script)) != cells_of(jupytext.read(paired)):
        jupytext_command(["--sync", str(script)])


def clean(script):
    notebook = jupytext.read(script)
    notebook.metadata.jupytext.pop("text_representation", None)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    nbformat.write(notebook, paired := script.with_suffix(".ipynb"))
    # An .ipynb sorts its keys. If it is the newer file, JupyterLab opens the pair only if the .py has that order.
    jupytext.write(jupytext.read(paired), script, fmt="py:percent")


if __name__ == "__main__":
    for script in SCRIPTS:
        (sync if "sync" in sys.argv else clean)(script)
        if script.stat().st_mtime < script.with_suffix(".ipynb").stat().st_mtime:
            script.touch()  # JupyterLab refuses a pair that differs if its .py is the older file
