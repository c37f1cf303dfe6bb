"""How the Snakefile starts a job: as a fork of a server that has done the imports, or as a new Python."""

import contextlib
import multiprocessing
import multiprocessing.connection
import multiprocessing.forkserver
import subprocess
import sys
from pathlib import Path

CAN_FORK = sys.platform == "linux"  # macOS's system libraries do not survive a fork
serving = False


def rule_name(folder: str) -> str:
    """Snakemake's name for the jobs of a notebook."""
    return "_".join(folder.split("/")[:2]).replace("-", "_")


def start_server() -> None:
    """The server never runs a notebook, so nothing passes from one job to the next."""
    global serving
    if CAN_FORK:
        multiprocessing.set_forkserver_preload(["brainstates.workflow.preload"])
        with contextlib.suppress(OSError):  # such as a TMPDIR too long for a socket's name; jobs then start cold
            multiprocessing.forkserver.ensure_running()
            serving = True


def launch(python: str, specification: str, done: str, *limits: int) -> None:
    """Run a job with its threads, MB and minutes. Raises if it leaves no file `done`."""
    arguments = [specification, *map(str, limits)]
    if serving and python == sys.executable:
        job = multiprocessing.get_context("forkserver").Process(target=_forked, args=(arguments,))
        job.start()
        multiprocessing.connection.wait([job.sentinel])  # `join` is not safe while another thread starts a job
    else:
        subprocess.run([python, "-m", "brainstates.workflow.execute", *arguments], check=False)
    if not Path(done).is_file():
        raise RuntimeError(f"{Path(done).parent} failed.")


def _forked(arguments: list[str]) -> None:
    from brainstates.workflow.execute import main

    main(arguments)
