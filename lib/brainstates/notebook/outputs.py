"""Gives cells that run in this process the outputs that a kernel would send."""

import base64
import contextlib
import io
import sys
import traceback
from collections.abc import Iterator
from typing import Any, TextIO
from unittest import mock

import matplotlib.pyplot as plt
from IPython.core.displayhook import DisplayHook
from IPython.core.interactiveshell import InteractiveShell
from IPython.core.pylabtools import select_figure_formats
from IPython.display import display
from nbformat import NotebookNode
from nbformat.v4 import new_output

from brainstates.notebook.cells import run_cell
from brainstates.notebook.shell import Shell


class _Stream(io.TextIOBase):
    """Appends what is written to a cell's outputs, and passes it on to `echo`."""

    def __init__(self, name: str, outputs: list[NotebookNode], echo: TextIO | None = None) -> None:
        self.name, self.outputs, self.echo = name, outputs, echo

    def write(self, text: str) -> int:
        if self.echo:
            self.echo.write(text)
        if self.outputs and self.outputs[-1].get("name") == self.name:
            self.outputs[-1].text += text
        elif text:
            self.outputs.append(new_output("stream", name=self.name, text=text))
        return len(text)


class RecordingShell(Shell):
    """Runs cells, and gives each the outputs that it would get in a kernel."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        super().__init__(namespace)
        select_figure_formats(self, {"png"})
        self.callers_figures = set(plt.get_fignums())

    def execute(self, cell: NotebookNode, name: str) -> None:
        """Run a code cell. An error becomes its last output, and is raised."""
        with self._recording(cell.outputs):
            try:
                value = run_cell(cell.source, name, self.user_ns)
            except Exception as error:
                lines = "".join(traceback.format_exception(error)).splitlines()
                cell.outputs.append(new_output("error", ename=type(error).__name__, evalue=str(error), traceback=lines))
                raise
            if value is not None and not DisplayHook.semicolon_at_end_of_expression(cell.source):
                data, metadata = self.display_formatter.format(value)  # type: ignore[union-attr]
                count = cell.execution_count
                cell.outputs.append(
                    new_output("execute_result", _as_json(data), metadata=metadata, execution_count=count)
                )
            self._show_figures()

    def _show_figures(self) -> None:
        for number in sorted(set(plt.get_fignums()) - self.callers_figures):
            display(plt.figure(number))
            plt.close(number)

    @contextlib.contextmanager
    def _recording(self, outputs: list[NotebookNode]) -> Iterator[None]:
        def publish(data: dict[str, Any], metadata: dict[str, Any] | None = None, **_: Any) -> None:
            outputs.append(new_output("display_data", _as_json(data), metadata=metadata or {}))

        with (
            mock.patch.object(InteractiveShell, "_instance", self),  # where `display` looks for the shell
            mock.patch.multiple(self.display_pub, publish=publish, clear_output=lambda wait=False: outputs.clear()),
            mock.patch.object(plt, "show", lambda *_, **__: self._show_figures()),
            mock.patch.object(plt, "install_repl_displayhook", lambda: None),  # it would outlast this shell
            contextlib.redirect_stdout(_Stream("stdout", outputs)),  # type: ignore[type-var]
            contextlib.redirect_stderr(_Stream("stderr", outputs, sys.stderr)),  # type: ignore[type-var]
        ):
            yield


def _as_json(data: dict[str, Any]) -> dict[str, Any]:
    """A notebook holds pictures in Base64."""
    return {
        kind: base64.b64encode(value).decode() if isinstance(value, bytes) else value for kind, value in data.items()
    }
