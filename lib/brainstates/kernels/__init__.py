"""Numba kernels. They take arrays, leave them untouched, and give one result on any number of threads."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numba

from brainstates.paths import cache_home

# Threads that spin while they wait make kernels many times slower as soon as another program wants the cores.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
PICKLE_END = b"\x94."  # each file of Numba's cache ends in a pickled tuple


@cache
def cache_folder(name: str) -> str:
    """A folder for compiled kernels. Files that were cut short are removed from it, so that Numba makes them again."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_home() / "brainstates", name)
    for path in folder.rglob("*.nb[ci]"):
        with suppress(OSError), path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - len(PICKLE_END)))
            if file.read() != PICKLE_END:
                path.unlink()
    return str(folder)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache on disk that all notebooks share.

    Numba notices an edit only in the file that defines a function. The cache folder is therefore named after
    the building blocks that kernels take from `simd.py`.
    """
    blocks = hashlib.sha256(Path(__file__).with_name("simd.py").read_bytes()).hexdigest()[:12]

    def compile_later(function: Callable[..., Any]) -> Any:
        folder = cache_folder(f"kernels-{blocks}")
        with mock.patch("numba.config.CACHE_DIR", folder, create=True):
            compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
        if hasattr(compiled, "stats") and not Path(compiled.stats.cache_path).is_relative_to(Path(folder).absolute()):
            _warn_of_cache(folder)
        return compiled

    return compile_later


@cache
def _warn_of_cache(folder: str) -> None:
    problem = f"Numba does not cache in {folder}, so it uses its own place."
    warnings.warn(f"{problem} After an edit to kernels/simd.py, delete the .nbi files there.", stacklevel=1)


def in_threads(task: Callable[[Any], None], items: Iterable[Any], worthwhile: bool = True) -> None:
    """Do a task for each item on the kernels' threads. It may call NumPy, SciPy and kernels that are not parallel."""
    if worthwhile and (threads := numba.get_num_threads()) > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(task, items))
    else:
        list(map(task, items))
