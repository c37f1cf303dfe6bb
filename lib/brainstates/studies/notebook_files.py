"""The source notebooks: reading a pair, its parameters, and whether its two files agree."""

import ast
import contextlib
import copy
import hashlib
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode

from brainstates import paths
from brainstates.errors import InputError


def cells_of(notebook: NotebookNode) -> list[tuple[str, str, list[str]]]:
    return [(cell.cell_type, cell.source.strip(), cell.metadata.get("tags", [])) for cell in notebook.cells]


def read_notebook(stem: Path) -> NotebookNode:
    """The newer file of a pair, as `jupytext --sync` would choose."""
    present = [path for suffix in (".py", ".ipynb") if (path := stem.with_suffix(suffix)).is_file()]
    if not present:
        raise InputError(f"{stem}.py: no such notebook. Restore it, or take it out of study.toml.")
    newer = max(present, key=lambda path: path.stat().st_mtime_ns)
    return copy.deepcopy(_parsed(newer, newer.read_bytes()))


@lru_cache(maxsize=128)
def _parsed(path: Path, _content: bytes) -> NotebookNode:
    return jupytext.read(path)


def imports(stem: Path) -> list[str]:
    """The modules that a notebook's cells import at their top level. Some `package.name` may be no module."""
    names = []
    for kind, source, tags in cells_of(read_notebook(stem)):
        with contextlib.suppress(SyntaxError):  # IPython's own syntax, or a fault that the run will report
            for line in ast.parse(source).body if kind == "code" and "solution" not in tags else []:
                if isinstance(line, ast.Import):
                    names += [alias.name for alias in line.names]
                elif isinstance(line, ast.ImportFrom):
                    names += [str(line.module), *(f"{line.module}.{alias.name}" for alias in line.names)]
    return list(dict.fromkeys(names))


def defaults(stem: Path) -> dict[str, Any]:
    """The names and values in a notebook's `parameters` cell."""
    values = {}
    for _, source, tags in cells_of(read_notebook(stem)):
        if "parameters" in tags:
            try:
                for line in ast.parse(source).body:
                    values[line.targets[0].id] = ast.literal_eval(line.value)  # type: ignore[attr-defined]
            except (AttributeError, SyntaxError, ValueError):
                raise InputError(f"{stem}: its parameters cell has more than `name = value`. Move the rest.") from None
    return values


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def notebook_digest(stem: Path) -> str:
    return digest(cells_of(read_notebook(stem)))


@cache
def library_digest() -> str:
    """Changes with any code that a notebook can call."""
    files = sorted(path for path in paths.PACKAGE.rglob("*.py") if path.parent.name != "workflow")
    return digest([paths.sha256(path) for path in files if "bundled" not in path.relative_to(paths.PACKAGE).parts])
