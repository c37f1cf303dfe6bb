"""What the files of a notebook offer without running it: its cells, its parameters and its shared functions."""

import builtins
import contextlib
import copy
import hashlib
import re
import symtable
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from inspect import isfunction
from itertools import takewhile
from pathlib import Path
from types import NoneType, SimpleNamespace
from typing import Any

import jupytext
import numpy as np
from nbformat import NotebookNode

from brainstates import aliases, paths
from brainstates.errors import InputError
from brainstates.studies.cells import run_cells

VALUES = (str, int, float, list, tuple, dict, NoneType)  # anything else in a parameters cell is a helper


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


def _code(stem: Path, wanted: Callable[[list[str]], bool]) -> dict[int, str]:
    """The source of each code cell whose tags are wanted, by the cell's number."""
    cells = enumerate(cells_of(read_notebook(stem)), 1)
    return {number: source for number, (kind, source, tags) in cells if kind == "code" and wanted(tags)}


def imports(stem: Path, inner: bool = False) -> list[str]:
    """What a notebook imports at its top level, and with `inner` in its functions too. Some may be no module."""
    code, names = "\n".join(_code(stem, lambda tags: "solution" not in tags).values()), list[str]()
    for package, listed in re.findall(rf"(?m)^{' *' * inner}(?:from (\S+) )?import (\([^)]*\)|.*)", code):
        own = re.findall(r"(?:^|[(,])\s*([\w.]+)", re.sub("#.*", "", listed))
        names += [package, *(f"{package}.{name}" for name in own)] if package else own
    return list(dict.fromkeys(names))


def plain(value: Any) -> Any:
    """A parameter's value as a result's record can hold it."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim < 2:
        return value.tolist()
    if isinstance(value, list | range):
        return list(map(plain, value))
    return str(value) if isinstance(value, Path) else value


def defaults(stem: Path) -> dict[str, Any]:
    """The names and values that a notebook's `parameters` cell gives, with the cells above it if it needs those."""
    notebook, namespace = read_notebook(stem), dict[str, Any]()
    above = takewhile(lambda cell: "parameters" not in cell.metadata.get("tags", []), notebook.cells)
    try:
        with contextlib.suppress(NameError):
            return _assigned(notebook, stem.name, namespace)
        run_cells(NotebookNode(cells=list(above)), stem.name, namespace := {}, {}, lambda _: True)
        return _assigned(notebook, stem.name, namespace)
    except Exception as error:
        raise InputError(f"{stem}: its parameters cell fails ({error!r}). Correct it, and save.") from None


def _assigned(notebook: NotebookNode, name: str, namespace: dict[str, Any]) -> dict[str, Any]:
    before = {*namespace, "In", "Out"}  # IPython adds those two
    run_cells(notebook, name, namespace, {}, lambda tags: "parameters" in tags)
    values = {key: plain(value) for key, value in namespace.items() if key not in before and key[0] != "_"}
    return {key: value for key, value in values.items() if key == "data" or isinstance(value, VALUES)}


def global_names(source: str) -> set[str]:
    """The notebook's names that some code uses. In code with IPython's syntax, any word may be one."""

    def used(table: symtable.SymbolTable) -> set[str]:
        own = {one.get_name() for one in table.get_symbols() if one.is_global() and one.is_referenced()}
        return own.union(*map(used, table.get_children()))

    try:
        return used(symtable.symtable(source, "", "exec"))
    except SyntaxError:
        return set(re.findall(r"\w+", source))


def shared_uses(stem: Path) -> dict[str, int]:
    """The notebook's names that its `shared` cells use, each with the number of such a cell."""
    cells = _code(stem, lambda tags: "shared" in tags).items()
    return {name: number for number, source in cells for name in global_names(source) - vars(builtins).keys()}


def borrowed(stem: Path, parameters: Mapping[str, Any] | None = None) -> SimpleNamespace:
    """What a notebook's cells tagged `shared` define. They see its parameters, with these values where given."""
    uses = shared_uses(stem)
    namespace = {name: (parameters or {}).get(name, value) for name, value in defaults(stem).items() if name in uses}

    @contextlib.contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except NameError as error:
            if error.name not in uses:
                raise
            raise InputError(
                f"{stem}, cell {uses[error.name]}: is shared, and uses `{error.name}`, which is neither a parameter "
                "nor from a shared cell. Make it an argument of the function, or define it in a cell tagged `shared`."
            ) from None

    with explained():
        run_cells(read_notebook(stem), stem.name, namespace, {}, lambda tags: "shared" in tags)
    lacking = uses.keys() - namespace.keys()

    class Shared(SimpleNamespace):
        def __getattr__(self, name: str) -> Any:
            """A function that has moved to a later notebook or to `lib/`, which is read only now."""
            if name[0] != "_" and name in (moved := aliases.moved_to_lib(stem)):
                return moved[name]
            for home in aliases.homes_of(stem) if name[0] != "_" else []:
                if name in (moved := vars(borrowed(home, parameters))):
                    return moved[name]
            raise AttributeError(f"{stem.name} shares no '{name}'. Define it in a cell tagged `shared`.")

    return Shared(**{k: explained()(v) if lacking and isfunction(v) else v for k, v in namespace.items()})


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def notebook_digest(stem: Path) -> str:
    return digest(cells_of(read_notebook(stem)))


@cache
def library_digest() -> str:
    """Changes with any code that a notebook can call."""
    files = sorted(path for path in paths.PACKAGE.rglob("*.py") if path.parent.name != "workflow")
    return digest([paths.sha256(path) for path in files if "bundled" not in path.relative_to(paths.PACKAGE).parts])
