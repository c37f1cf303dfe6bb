"""The batch behind `brainstates run`: Snakemake, the order of jobs, their limits and their progress."""

import os
import re
import sys
from collections.abc import Iterable

# Below the folder in which Snakemake runs.
JOBS, LOG = ".workflow/jobs", ".workflow/snakemake.log"
# Snakemake's options that run no job: -n, also among other letters, and the long ones with their variants.
LOOKING = re.compile(
    r"-[pkrF]*n[pkrFq]*|--(dry|dag|d3dag|rulegraph|filegraph|summary|detailed-summary|list|lint|help).*"
)
# jsonschema, which every notebook tool imports, would spend 2 s building this grammar for a check that none of them
# uses. Only processes of our own run this line.
SKIP_GRAMMAR = "import sys; sys.modules.setdefault('rfc3987_syntax', None)"


def only_looks(options: Iterable[str]) -> bool:
    """Whether Snakemake runs no job with these options, as in a dry run."""
    return any(map(LOOKING.fullmatch, options))


def limit_threads(threads: int) -> None:
    """Kernels get the job's threads. Libraries whose last digits depend on the thread count get one."""
    single = ("OMP", "OPENBLAS", "MKL", "NUMEXPR")
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in single}, VECLIB_MAXIMUM_THREADS="1")
    os.environ.update(NUMBA_NUM_THREADS=str(threads), TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1")
    if numba := sys.modules.get("numba"):  # imported by the fork server, which has started no threads
        numba.config.reload_config()
        numba.np.ufunc.parallel.NUM_THREADS = threads


def rule_name(folder: str) -> str:
    """Snakemake's name for the jobs of a notebook."""
    return "_".join(folder.split("/")[:2]).replace("-", "_")
