"""Does once, in a process that will be forked, what every job would otherwise do before its analysis.

Nothing here may start a thread, which a fork would lose, or read a recording.
"""

import contextlib
import gc
import importlib
import io
import sys
from collections import Counter
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from brainstates.notebook.source import Source

FORKABLE = ("brainstates", "numpy", "scipy", "sklearn", "pandas", "matplotlib", "networkx")


def forkable_imports(sources: "list[Source]") -> list[str]:
    """What two or more of these notebooks import, of packages that are safe to fork."""
    counts = Counter(name for source in sources for name in source.imports())
    return [name for name, count in counts.items() if count > 1 and name.split(".")[0] in FORKABLE]


def warm_up(modules: list[str]) -> None:
    gc.disable()
    for name in ["brainstates.job", *modules]:
        with contextlib.suppress(Exception):  # the notebook that needs it will report the fault
            importlib.import_module(name)
    with contextlib.suppress(Exception):  # jobs then load those parts themselves
        _rehearse()
    gc.freeze()  # the collector would otherwise touch, and so copy, every page in every fork
    gc.set_threshold(20_000)  # at the usual 700, it takes a tenth of the time of a figure
    gc.enable()


def _rehearse() -> None:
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
