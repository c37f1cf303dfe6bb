"""What the file of a notebook offers without running it: its cells, its parameters and its shared functions."""

import builtins
import contextlib
import io
import re
import symtable
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from inspect import isfunction
from pathlib import Path
from types import NoneType, SimpleNamespace
from typing import Any

import jupytext
import numpy as np
from nbformat import NotebookNode

from brainstates.errors import InputError
from brainstates.notebook.cells import new_namespace, run_cell

PARAMETER_TYPES = (str, int, float, list, tuple, dict, NoneType)  # anything else in a parameters cell is a helper


def tags_of(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def cells_of(notebook: NotebookNode) -> list[tuple[str, str, list[str]]]:
    """Each cell's type, source and tags: all that the two files of a pair must have in common."""
    return [(cell.cell_type, cell.source.strip(), tags_of(cell)) for cell in notebook.cells]


def plain(value: Any) -> Any:
    """A parameter's value as a result's record can hold it."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim < 2:
        return value.tolist()
    if isinstance(value, list | range):
        return list(map(plain, value))
    return str(value) if isinstance(value, Path) else value


def global_names(code: str) -> set[str]:
    """The notebook's names that some code uses. In code with IPython's syntax, any word may be one."""

    def used(table: symtable.SymbolTable) -> set[str]:
        names = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global() and symbol.is_referenced()}
        return names.union(*map(used, table.get_children()))

    try:
        return used(symtable.symtable(code, "", "exec"))
    except SyntaxError:
        return set(re.findall(r"\w+", code))


def read_source(stem: Path) -> "Source":
    """A notebook as it is saved now, from its path without an ending. Of a pair, the newer file counts."""
    present = [path for suffix in (".py", ".ipynb") if (path := stem.with_suffix(suffix)).is_file()]
    if not present:
        raise InputError(f"{stem}.py: no such notebook. Restore it, or take it out of study.toml.")
    newer = max(present, key=lambda path: path.stat().st_mtime_ns)
    return _parsed(newer, newer.read_text(encoding="utf-8"))


@lru_cache(maxsize=128)
def _parsed(path: Path, text: str) -> "Source":
    return Source(path.with_suffix(""), jupytext.reads(text, {"extension": path.suffix}))


@dataclass(frozen=True, eq=False)
class Source:
    stem: Path
    notebook: NotebookNode
    """Several callers hold this one, so change only a copy."""

    @property
    def name(self) -> str:
        """`study/notebook`"""
        return f"{self.stem.parent.name}/{self.stem.name}"

    @cached_property
    def analysis(self) -> dict[int, NotebookNode]:
        """The code cells that make the result, by number from 1: all up to `job.finish()`, except solutions."""
        cells = {}
        for number, cell in enumerate(self.notebook.cells, 1):
            if cell.cell_type == "code" and "solution" not in tags_of(cell):
                cells[number] = cell
                if re.search(r"(?m)^job\.finish\(\)", cell.source):
                    break
        return cells

    def tagged(self, tag: str) -> dict[int, NotebookNode]:
        return {number: cell for number, cell in self.analysis.items() if tag in tags_of(cell)}

    def code(self, tag: str = "") -> str:
        """The text of the analysis, or of its cells with one tag."""
        return "\n".join(cell.source.strip() for cell in (self.tagged(tag) if tag else self.analysis).values())

    def cell_name(self, number: int) -> str:
        return f"{self.stem.name}, cell {number}"

    def imports(self, inner: bool = False) -> list[str]:
        """What the notebook imports at its top level, and with `inner` in its functions too. Some may be no module."""
        indent, modules = " *" if inner else "", list[str]()
        for package, listed in re.findall(rf"(?m)^{indent}(?:from (\S+) )?import (\([^)]*\)|.*)", self.code()):
            names = re.findall(r"(?:^|[(,])\s*([\w.]+)", re.sub("#.*", "", listed))
            modules += [package, *(f"{package}.{name}" for name in names)] if package else names
        return list(dict.fromkeys(modules))

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The names and values that the `parameters` cell gives, with the cells above it if it needs those."""
        first = min(self.tagged("parameters"), default=0)
        try:
            with contextlib.suppress(NameError):
                return self._parameters(new_namespace())
            above = {number: cell for number, cell in self.analysis.items() if number < first}
            return self._parameters(self._run(above, new_namespace()))
        except Exception as error:
            raise InputError(f"{self.stem}: its parameters cell fails ({error!r}). Correct it, and save.") from None

    def _parameters(self, namespace: dict[str, Any]) -> dict[str, Any]:
        before = {*namespace, "In", "Out"}  # IPython adds those two
        self._run(self.tagged("parameters"), namespace)
        values = {name: plain(value) for name, value in namespace.items() if name not in before and name[0] != "_"}
        return {name: value for name, value in values.items() if name == "data" or isinstance(value, PARAMETER_TYPES)}

    def _run(self, cells: Mapping[int, NotebookNode], namespace: dict[str, Any]) -> dict[str, Any]:
        with contextlib.redirect_stdout(io.StringIO()):
            for number, cell in cells.items():
                run_cell(cell.source, self.cell_name(number), namespace)
        return namespace

    @cached_property
    def shared_uses(self) -> dict[str, int]:
        """The notebook's names that its `shared` cells use, each with the number of such a cell."""
        uses: dict[str, int] = {}
        for number, cell in self.tagged("shared").items():
            uses |= dict.fromkeys(global_names(cell.source) - vars(builtins).keys(), number)
        return uses

    def shared_parameters(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters that the `shared` cells use, with the given values, or else the saved ones."""
        return {name: given.get(name, saved) for name, saved in self.defaults.items() if name in self.shared_uses}

    def shared(self, parameters: Mapping[str, Any] | None = None) -> SimpleNamespace:
        """What the cells tagged `shared` define. They see the notebook's parameters, with these values where given."""
        namespace = new_namespace()
        namespace.update(self.shared_parameters(parameters or {}))
        with self._explaining_names():
            self._run(self.tagged("shared"), namespace)
        if self.shared_uses.keys() <= namespace.keys():
            return _Shared(**namespace)
        explained = self._explaining_names()
        return _Shared(**{name: explained(value) if isfunction(value) else value for name, value in namespace.items()})

    @contextlib.contextmanager
    def _explaining_names(self) -> Iterator[None]:
        try:
            yield
        except NameError as error:
            if error.name not in self.shared_uses:
                raise
            raise InputError(
                f"{self.stem}, cell {self.shared_uses[error.name]}: is shared, and uses `{error.name}`, which is "
                "neither a parameter nor from a shared cell. Make it an argument of the function, or define it in a "
                "cell tagged `shared`."
            ) from None


class _Shared(SimpleNamespace):
    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"The notebook shares no '{name}'. Define it in a cell tagged `shared`.")
