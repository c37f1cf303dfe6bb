"""Write each notebook's .ipynb afresh from its .py: no outputs, and cell ids that do not change."""

from pathlib import Path

import jupytext
import nbformat

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = sorted(path for path in (ROOT / "notebooks").rglob("*.py") if ".ipynb_checkpoints" not in path.parts)

if __name__ == "__main__":
    for script in SCRIPTS:
        notebook = jupytext.read(script)
        notebook.metadata.jupytext.pop("text_representation", None)
        for number, cell in enumerate(notebook.cells):
            cell.id = f"cell-{number}"
        nbformat.write(notebook, script.with_suffix(".ipynb"))
        script.touch()  # JupyterLab refuses a pair whose .py is the older file
