"""Runs a cell's source in this process, IPython's `%`, `!` and `?` included."""

import ast
import linecache
import re
from typing import Any


def new_namespace() -> dict[str, Any]:
    """The names that a kernel offers to the first cell. IPython is loaded only if a cell calls one of them."""

    def get_ipython() -> Any:
        from brainstates.notebook.shell import Shell

        return Shell(namespace)  # which puts its own `get_ipython` in this one's place

    def display(*shown: Any, **options: Any) -> Any:
        import IPython.display

        return IPython.display.display(*shown, **options)

    namespace = {"__name__": "__main__", "get_ipython": get_ipython, "display": display}
    return namespace


def run_cell(source: str, name: str, namespace: dict[str, Any]) -> Any:
    """Run a cell, and return the value of its last line if that is an expression. Tracebacks call the cell `name`."""
    try:
        return _evaluate(source, name, namespace)
    except (SyntaxError, NameError) as error:
        # Nothing has run if the cell is not Python, or is one line that opens on an unknown word, such as `pwd`.
        word = getattr(error, "name", None)
        if getattr(error, "filename", None) != name and not re.fullmatch(rf"{word}\b.*", source.strip()):
            raise
    return _evaluate(namespace["get_ipython"]().transform_cell(source), name, namespace)


def _evaluate(source: str, name: str, namespace: dict[str, Any]) -> Any:
    module = ast.parse(source, name)
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    last = module.body[-1] if module.body else None
    if not isinstance(last, ast.Expr):
        return exec(compile(module, name, "exec"), namespace)
    module.body.pop()
    exec(compile(module, name, "exec"), namespace)
    return eval(compile(ast.Expression(last.value), name, "eval"), namespace)
