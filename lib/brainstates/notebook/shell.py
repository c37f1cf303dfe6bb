"""IPython without a kernel, for a cell's magics."""

import atexit
import contextlib
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

FRONT_END_MAGICS = ("matplotlib", "pinfo", "pinfo2", "psearch", "debug")


class Shell(InteractiveShell):
    """IPython for one namespace. It leaves the process alone, and any kernel that runs in it."""

    builtin_trap: Any = contextlib.nullcontext()
    init_builtins = init_prompts = init_sys_modules = init_virtualenv = lambda _: None

    def __init__(self, namespace: dict[str, Any]) -> None:
        super().__init__(user_ns=namespace, config=Config(HistoryManager={"enabled": False}))
        atexit.unregister(self.atexit_operations)
        for magic in FRONT_END_MAGICS:
            self.register_magic_function(lambda _: None, magic_name=magic)

    def run_cell(self, raw_cell: str, *_: Any, **__: Any) -> Any:
        """For `%%capture`. IPython's own would hide an error."""
        exec(self.transform_cell(raw_cell), self.user_ns)

    def showtraceback(self, *_: Any, **__: Any) -> None:
        raise
