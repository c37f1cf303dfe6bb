"""How the Snakefile starts a job: as a fork of a server that has done the imports, or as a new Python."""

import multiprocessing
import multiprocessing.connection
import multiprocessing.forkserver
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from brainstates.workflow import NOT_FORKED, SKIP_GRAMMAR

CAN_FORK = sys.platform == "linux"  # macOS's system libraries do not survive a fork
serving = False


def start_server() -> None:
    """The server never runs a notebook, so nothing passes from one job to the next."""
    global serving
    serving = CAN_FORK and os.environ.get("BRAINSTATES_FORK") != "0"
    if serving:
        multiprocessing.set_forkserver_preload(["brainstates.workflow.preload"])
        with suppress(OSError):  # such as a TMPDIR too long for a socket's name; the first job falls back
            multiprocessing.forkserver.ensure_running()


def launch(python: str, specification: str, done: str, *limits: int) -> None:
    """Run a job with its threads, MB and minutes. Raises if it leaves no file `done`."""
    global serving
    arguments, folder = [specification, *map(str, limits)], Path(done).parent
    if forked := serving and python == sys.executable:
        with suppress(OSError, EOFError):  # the server has died
            job = multiprocessing.get_context("forkserver").Process(target=_forked, args=(arguments,))
            job.start()
            multiprocessing.connection.wait([job.sentinel])  # `join` is not safe while another thread starts a job
        if not any((folder / f"{marker}.json").is_file() for marker in ("started", "failed", "done")):
            forked = serving = False
            Path(NOT_FORKED).touch()
    if not forked:
        command = f"{SKIP_GRAMMAR}; from brainstates.workflow.execute import main; main(sys.argv[1:])"
        subprocess.run([python, "-c", command, *arguments], check=False)
    if not Path(done).is_file():
        raise RuntimeError(f"{folder} failed.")


def _forked(arguments: list[str]) -> None:
    from brainstates.workflow.execute import main

    main(arguments, forked=True)
