"""The process of one job in a batch. It leaves a file `.started`, and then `.done` or `.failed`."""

import errno
import os
import pickle
import sys
import time
from pathlib import Path
from typing import Any

from brainstates import paths
from brainstates.batch import limit_threads
from brainstates.errors import InputError


def main(done: str, threads: int, mem_mb: int, minutes: int) -> None:
    """Run the job whose plan lies beside the file `done`. The limits serve only to explain a kill."""
    limit_threads(threads)
    os.environ["MPLBACKEND"] = "agg"
    import numpy as np  # it reads the limit when it is imported

    from brainstates.notebook.runner import InputsChanged, run_job

    np.random.seed()  # noqa: NPY002 - or all forks would draw the same "unseeded" numbers
    marker = Path(done).absolute()
    paths.write_json(marker.with_suffix(".started"), {"mem_mb": mem_mb, "minutes": minutes})
    try:
        job, store = pickle.loads(marker.with_suffix(".plan").read_bytes())
        os.environ["BRAINSTATES_PROJECT"] = str(job.study.folder.parents[1])
        run_job(job, store, notes=_usage, in_its_folder=True)
    except Exception as error:
        of_a_recording = not isinstance(error, InputsChanged) and not _is_disk_full(error)
        paths.write_json(marker.with_suffix(".failed"), {"cause": _cause(error), "may_blame": of_a_recording})
    else:
        marker.touch()


def _is_disk_full(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and _is_disk_full(error):
        where = error.filename or f"{Path.cwd()} or {paths.cache_home()}"
        return f"{where}: cannot be written ({error.strerror}). Make room, and repeat the command."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _usage() -> dict[str, Any]:
    import resource  # Windows lacks it

    itself, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak_mb = max(itself.ru_maxrss, children.ru_maxrss) / (1e6 if sys.platform == "darwin" else 1e3)
    return {
        "cpu_seconds": round(time.process_time() + children.ru_utime + children.ru_stime, 1),
        "peak_mb": round(peak_mb),
    }
