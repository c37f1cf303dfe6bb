"""Snakemake in a process group of its own, which ends when `brainstates run` does, however that ends."""

import os
import signal
import sys
import threading
import time

from filelock import FileLock

from brainstates.batch import SKIP_GRAMMAR, only_looks, start_job

GRACE_S = 10  # for Snakemake to cancel its jobs on a cluster


def end_with_parent() -> None:
    while os.read(0, 1):  # the parent holds the other end of this pipe
        pass
    os.killpg(0, signal.SIGINT)
    time.sleep(GRACE_S)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    exec(SKIP_GRAMMAR)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell may have turned it off
    with FileLock(".workflow/engine.lock"):  # waits for the engine of a run that was just killed
        threading.Thread(target=end_with_parent, daemon=True).start()
        if "--force-use-threads" in sys.argv and not only_looks(sys.argv):
            start_job.start_server()
        from snakemake.cli import main  # while the server imports, and not in each of its forks

        try:
            main(sys.argv[1:])
        finally:
            for thread in threading.enumerate():
                if isinstance(thread, threading.Timer):  # Python would wait for those of the rate limit
                    thread.cancel()
