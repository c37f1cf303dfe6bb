"""UMAP, imported so that it compiles only what it uses.

UMAP and its neighbour search declare signatures for dozens of kernels, and numba compiles all of those at import:
two minutes the first time. Without the signatures, each kernel is compiled when it is first called.
"""

import inspect
from typing import Any
from unittest import mock

import numba

__all__ = ["UMAP"]
_njit = numba.njit


def _on_first_call(*arguments: Any, **options: Any) -> Any:
    return _njit(*(argument for argument in arguments if inspect.isfunction(argument)), **options)


with mock.patch("numba.njit", _on_first_call):
    from umap import UMAP
