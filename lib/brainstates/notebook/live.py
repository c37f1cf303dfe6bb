"""The variables of a live notebook, in which a user may change a parameter or run a cell at any time."""

import re
import symtable
from collections.abc import Set
from typing import Any

from IPython import get_ipython
from IPython.core.inputtransformer2 import TransformerManager

from brainstates.errors import InputError
from brainstates.manifest import KEYS
from brainstates.notebook.source import Source, plain

LABELLING = ("data", "control")  # cells read these themselves, so a result could mix two values under one label
READ_AT_SET_UP = (*LABELLING, *KEYS, "out")


class LiveVariables:
    """Follows a notebook's parameters from its set-up on."""

    def __init__(self, source: Source, namespace: dict[str, Any]) -> None:
        self.source, self.namespace = source, namespace
        self.at_set_up = {name: plain(namespace.get(name, saved)) for name, saved in source.defaults.items()}
        self.changes: dict[str, list[Any]] = {}
        """All values of each parameter that the user has changed since."""
        above, *below = re.split(r"(?m)^(?=\w.*\bJob\()", source.code(), maxsplit=1)
        self.computed = _assigned("".join(below)) - (_assigned(above) - source.defaults.keys())
        """The variables that the notebook's own cells assign after the line with `Job(`."""

    def follow(self, previous: "LiveVariables | None") -> None:
        """Look at the parameters after every cell, in the place of an earlier set-up's follower."""
        if shell := get_ipython():
            if previous and previous._after_cell in shell.events.callbacks["post_run_cell"]:
                shell.events.unregister("post_run_cell", previous._after_cell)
            shell.events.register("post_run_cell", self._after_cell)

    def _after_cell(self, executed: Any) -> None:
        code = executed.info.raw_cell.strip() if executed else ""
        is_the_users = code in self.source.code("parameters") or code not in self.source.code()
        self.note_changes(_assigned(code) if is_the_users else set())

    def note_changes(self, by_the_user: Set[str] = frozenset()) -> None:
        """A parameter that the notebook itself assigns, as in `n = n or 5`, counts only if the user has set it."""
        for name in self.at_set_up.keys() - READ_AT_SET_UP - (self.computed - by_the_user):
            values = self.changes.get(name, [self.at_set_up[name]])
            if repr(value := plain(self.namespace.get(name, values[-1]))) != repr(values[-1]):
                self.changes[name] = [*values, value]

    def check_label(self) -> None:
        """Refuse to go on if other recordings have been chosen since the set-up."""
        for name in (self.at_set_up.keys() - self.computed).intersection(LABELLING):
            value = self.namespace.get(name, self.at_set_up[name])
            is_own_array = hasattr(value, "shape")  # a user's `data = recording.read()` chooses no recordings
            if not is_own_array and _identity(plain(value)) != _identity(self.at_set_up[name]):
                raise InputError(
                    f"{name} has changed since the set-up cell ran. Run that cell, and all below it, again."
                )

    def clear(self) -> None:
        """Delete what the notebook's cells have computed under an earlier set-up."""
        for name in self.computed - self.at_set_up.keys():
            self.namespace.pop(name, None)


def _identity(value: Any) -> Any:
    """Recordings in memory are the same only if they are the same objects."""
    if isinstance(value, list | tuple):
        return list(map(_identity, value))
    return value if isinstance(value, str) else id(value)


def _assigned(code: str) -> set[str]:
    try:
        python = TransformerManager().transform_cell(re.sub(r"(?m)^(%%.*|%time )", "", code))
        symbols = symtable.symtable(python, "", "exec").get_symbols()
    except SyntaxError:
        return set(re.findall(r"(?m)^\s*(\w+) =", code))
    return {symbol.get_name() for symbol in symbols if symbol.is_assigned()}
