"""Shared code of the brainstates notebooks. docs/development.md shows its parts."""

import importlib
from typing import Any

__version__ = "0.2.0"
_HOMES = dict(analyse="analysis", methods="analysis", in_memory="manifest", fetch="datasets", InputError="errors")
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """These are imported at their first use, so that `import brainstates` stays quick."""
    if name not in _HOMES:
        raise AttributeError(f"module 'brainstates' has no attribute '{name}'")
    return getattr(importlib.import_module(f"brainstates.{_HOMES[name]}"), name)
