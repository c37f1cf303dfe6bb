"""Runs a notebook's cells in this process, IPython's `%`, `!` and `?` included."""

import atexit
import contextlib
import io
import re
from collections.abc import Callable
from typing import Any

from nbformat.v4 import new_output


def run_cells(
    notebook: Any, name: str, namespace: dict[str, Any], parameters: dict[str, Any], wanted: Callable[[set[str]], Any]
) -> None:
    """Run the cells whose tags are `wanted`. What they print or display goes into the notebook, not to the screen."""
    printed, outputs = io.StringIO(), []

    def display(*shown: Any, metadata: dict[str, Any] | None = None, **_: Any) -> None:
        if text := printed.getvalue():
            outputs.append(new_output("stream", text=text))
        printed.seek(printed.truncate(0))
        for one in shown:
            from IPython.core.formatters import DisplayFormatter

            data, own = DisplayFormatter().format(one)
            outputs.append(new_output("display_data", data, metadata=own | (metadata or {})))

    namespace |= {"display": display, "_display": display, "get_ipython": lambda: _shell(namespace)}
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        for number, cell in enumerate(notebook.cells, 1):
            if wanted(set(cell.metadata.get("tags", []))):
                outputs = cell.get("outputs", [])
                try:
                    run_cell(cell, f"{name}, cell {number}", namespace, parameters)
                finally:
                    display()


def run_cell(cell: Any, name: str, namespace: dict[str, Any], parameters: dict[str, Any]) -> None:
    try:
        if cell.cell_type == "code":
            exec(compile(cell.source, name, "exec"), namespace)
    except (SyntaxError, NameError) as error:
        # Nothing has run if the cell is not Python, or is one line that opens on an unknown word, such as `pwd`.
        word = getattr(error, "name", None)
        if getattr(error, "filename", None) != name and not re.fullmatch(rf"{word}\b.*", cell.source.strip()):
            raise
        exec(compile(namespace["get_ipython"]().transform_cell(cell.source), name, "exec"), namespace)
    if "parameters" in cell.metadata.get("tags", []):
        namespace.update({name: value for name, value in parameters.items() if name in namespace})


def _shell(namespace: dict[str, Any]) -> Any:
    """IPython for one namespace. It leaves the process alone, and any kernel that runs in it."""
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    class Shell(InteractiveShell):
        builtin_trap: Any = contextlib.nullcontext()
        init_builtins = init_prompts = init_sys_modules = init_virtualenv = lambda _: None

        def run_cell(self, raw_cell: str, *_: Any, **__: Any) -> Any:  # for `%%capture`; the usual one hides faults
            exec(self.transform_cell(raw_cell), namespace)

        def showtraceback(self, *_: Any, **__: Any) -> None:
            raise

    shell = Shell(user_ns=namespace, config=Config(HistoryManager={"enabled": False}))
    atexit.unregister(shell.atexit_operations)
    for magic in ("matplotlib", "pinfo", "pinfo2", "psearch", "debug"):  # these talk to a front end, and there is none
        shell.register_magic_function(lambda _: None, magic_name=magic)
    return shell
