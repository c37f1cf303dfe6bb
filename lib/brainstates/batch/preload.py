"""Importing this prepares the fork server: it does once what every job would otherwise do before its analysis.

Nothing here may start a thread, which a fork would lose, or read a recording.
"""

import contextlib
import gc
import importlib
import io
import os
import sys
from pathlib import Path

from brainstates import paths
from brainstates.batch import JOBS, SKIP_GRAMMAR, limit_threads

exec(SKIP_GRAMMAR)
limit_threads(1)  # before NumPy is imported, which reads the limit once
os.environ["MPLBACKEND"] = "agg"
gc.disable()
IMPORTS = paths.read_json(Path(JOBS, "schedule.json"))["imports"]
for name in ["brainstates.job", *IMPORTS]:
    with contextlib.suppress(Exception):  # the notebook that needs it will report the fault
        importlib.import_module(name)


def rehearse() -> None:
    """Libraries load much of themselves only at their first use."""
    import nbformat
    from IPython.core import completer, completerlib, magics  # noqa: F401
    from matplotlib.figure import Figure

    from brainstates import pages
    from brainstates.plots import style

    if numba := sys.modules.get("numba"):
        numba.core.registry.cpu_target.target_context.refresh()
    figure = Figure()
    figure.subplots().set_title("$x^2$")
    style.save(figure, io.BytesIO())
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("$x$"), nbformat.v4.new_code_cell("x")])
    pages.notebook_page(notebook, "")


with contextlib.suppress(Exception):  # jobs then load those parts themselves
    rehearse()
gc.freeze()  # the collector would otherwise touch, and so copy, every page in every fork
gc.set_threshold(20_000)  # at the usual 700, it takes a tenth of the time of a figure
gc.enable()
