"""How the Snakefile starts a job: as a fork of a server that has done the imports, or as a new Python."""

import multiprocessing
import multiprocessing.connection
import multiprocessing.forkserver
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from brainstates.batch import SKIP_GRAMMAR, job_process

CAN_FORK = sys.platform == "linux"  # macOS's system libraries do not survive a fork
serving = False


def start_server() -> None:
    """The server never runs a notebook, so nothing passes from one job to the next."""
    global serving
    if CAN_FORK and os.environ.get("BRAINSTATES_FORK") != "0":
        multiprocessing.set_forkserver_preload(["brainstates.batch.preload"])
        with suppress(OSError):  # such as a TMPDIR too long for a socket's name
            multiprocessing.forkserver.ensure_running()
            serving = True


def launch(python: str, done: str, threads: int, mem_mb: int, minutes: int) -> None:
    """Run a job with its limits. Raises if it leaves no file `done`."""
    arguments = str(done), int(threads), int(mem_mb), int(minutes)
    if serving and python == sys.executable:
        job = multiprocessing.get_context("forkserver").Process(target=job_process.main, args=arguments)
        job.start()
        multiprocessing.connection.wait([job.sentinel])  # `join` is not safe while another thread starts a job
    else:
        command = f"{SKIP_GRAMMAR}; from brainstates.batch.job_process import main; main{arguments!r}"
        subprocess.run([python, "-c", command], check=False)
    if not Path(done).is_file():
        raise RuntimeError(f"The job has not made {done}.")
