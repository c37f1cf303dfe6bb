"""UMAP, imported so that it compiles only what it uses.

UMAP and its neighbour search declare signatures for dozens of kernels, and numba compiles all of those at import:
two minutes the first time. Here each is compiled when it is first needed, for the declared types. Those matter:
they cut the random numbers to 32 bits.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import numba

from brainstates.kernels import cache_folder

__all__ = ["UMAP"]
_njit = numba.njit


def _on_first_call(signatures: Any = None, **options: Any) -> Any:
    if not isinstance(signatures, str | list | numba.core.typing.Signature):
        return _njit(signatures, **options)

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = _njit(**options)(function)

        def compiled(*_: Any) -> Any:
            del kernel._compile_for_args, kernel.get_call_template
            with numba.core.typeinfer.register_dispatcher(kernel):
                for signature in signatures if isinstance(signatures, list) else [signatures]:
                    kernel.compile(signature)
            kernel.disable_compile()
            return kernel

        # Numba turns to the first of these for a call from Python, and to the second for one from a kernel.
        kernel._compile_for_args = compiled
        kernel.get_call_template = lambda *call: compiled().get_call_template(*call)
        return kernel

    return decorate


try:
    # This leans on numba's insides, so it is tried first: from Python and from a kernel, 32 bits must be kept.
    _direct, _inner = (_on_first_call("i4(i8)")(lambda x: x) for _ in range(2))
    if (_direct(2**32 + 1), _njit(lambda x: _inner(x))(2**32 + 1)) != (1, 1):
        raise TypeError("the declared types are ignored")
    # UMAP's own cache may hold kernels that were compiled without the signatures.
    with mock.patch("numba.njit", _on_first_call), mock.patch("numba.config.CACHE_DIR", cache_folder("umap")):
        from umap import UMAP
except Exception as error:
    warnings.warn(f"UMAP is imported the usual way, which can take minutes: {error!r}", stacklevel=2)
    for name in [name for name in sys.modules if name.split(".")[0] in ("umap", "pynndescent")]:
        del sys.modules[name]
    from umap import UMAP
