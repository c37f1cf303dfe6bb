"""Upkeep of the notebook pairs.

`pairs.py sync` copies the newer file of each pair that differs over the older one, which it first saves in
`earlier_edits/` unless it is as committed. `pairs.py` writes every pair afresh from its .py: no outputs, cell ids that
do not change, and metadata in one order.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import jupytext
import nbformat
from jupytext.cli import jupytext as jupytext_command

from brainstates.notebook.source import cells_of

ROOT = Path(__file__).resolve().parents[1]
KEPT = "earlier_edits"
SCRIPTS = sorted(
    path for path in (ROOT / "notebooks").rglob("*.py") if {".ipynb_checkpoints", KEPT}.isdisjoint(path.parts)
)


def sync(script):
    paired = script.with_suffix(".ipynb")
    if paired.exists():
        if cells_of(jupytext.read(script)) == cells_of(jupytext.read(paired)):
            return
        older, newer = sorted([paired, script], key=lambda path: path.stat().st_mtime_ns)
        if not is_as_committed(older):
            kept = older.parent / KEPT / f"{older.stem}_{time.strftime('%Y-%m-%d_%H-%M-%S')}{older.suffix}"
            kept.parent.mkdir(exist_ok=True)
            shutil.copy2(older, kept)
            print(f"{newer.name} is newer than {older.name}, and replaces it. The older text is kept in {kept}")
    jupytext_command(["--sync", str(script)])


def is_as_committed(path):
    if not shutil.which("git"):
        return False
    shown = subprocess.run(["git", "show", f"HEAD:./{path.name}"], cwd=path.parent, capture_output=True)
    committed = None if shown.returncode else jupytext.reads(shown.stdout.decode(), {"extension": path.suffix})
    return committed is not None and cells_of(committed) == cells_of(jupytext.read(path))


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
