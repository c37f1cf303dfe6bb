"""Starts Snakemake with our options and the user's, and waits for it."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from platformdirs import AppDirs

from brainstates import paths
from brainstates.batch import LOG, job_limits

PROFILES = ("--profile", "--workflow-profile")
ELSEWHERE = (*PROFILES, "--executor", "-e")  # options that may send jobs to other machines
# Each job that ends makes Snakemake look at all the others once more in every span of its rate limit, by default 1 s.
RATE_LIMIT = ("--max-jobs-per-timespan", "6000/1m")


def local_options(options: Sequence[str]) -> list[str]:
    """Snakemake's options for local jobs: forks of one server, within the machine's memory."""
    names = {word.partition("=")[0] for word in options}
    if names & set(ELSEWHERE) or os.environ.get("SNAKEMAKE_PROFILE"):
        return []
    memory = [] if names & {"--resources", "--res"} else ["--resources", f"mem_mb={job_limits.machine_mb()}"]
    return [*memory, *RATE_LIMIT, "--force-use-threads"]


def call_snakemake(workdir: Path, cores: int, options: Sequence[str], meanwhile: Callable[[], None]) -> int:
    """Returns Snakemake's exit status. `meanwhile` is called several times a second."""
    command = [
        *(sys.executable, "-m", "brainstates.batch.engine", "--snakefile", Path(__file__).with_name("Snakefile")),
        *("--rerun-triggers", "mtime", "--cores", str(cores)),
        *(
            "--scheduler",
            "greedy",
            "--keep-going",
            "--nolock",
            "--rerun-incomplete",
            "--drop-metadata",
            "--notemp",  # there are no such files, but Snakemake would look for them after every job
            *local_options(options),
            *(_located(word, before) for before, word in zip(["", *options], options)),
        ),
    ]
    with (workdir / LOG).open("a") as log:
        output = None if options else log  # whoever passes Snakemake options wants to see its answer
        engine = subprocess.Popen(
            command,  # type: ignore[arg-type]
            cwd=workdir,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
            env=os.environ | {"BRAINSTATES_DATA": str(paths.downloads())} | _folders(),
        )
        try:
            while engine.poll() is None:
                meanwhile()
                time.sleep(0.25)
        finally:
            engine.communicate()  # closes the pipe, which tells the engine to stop
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(engine.pid, signal.SIGKILL)
    return engine.returncode


def _located(word: str, before: str) -> str:
    """A profile's folder as Snakemake needs it, since it runs in the output folder. A user's own goes before ours."""
    option, equals, name = word.partition("=")
    if equals and option in PROFILES:
        return f"{option}={_located(name, option)}"
    if before not in PROFILES:
        return word
    places = AppDirs("snakemake", "snakemake")  # where Snakemake looks
    for folder in (Path.cwd(), places.user_config_path, places.site_config_path, Path(__file__).with_name("profiles")):
        if os.path.isfile(folder / word) or any((folder / word).glob("*.yaml")):
            print(f"Profile: {(folder / word).resolve()}", flush=True)
            return str((folder / word).resolve())
    return word


def _folders() -> dict[str, str]:
    """The mirror as seen from the output folder, and caches that can be written where the home folder cannot."""
    mirror = os.environ.get("BRAINSTATES_MIRROR")
    folders = {"BRAINSTATES_MIRROR": str(Path(mirror).resolve())} if mirror else {}
    if not paths.is_writable(AppDirs("snakemake", "snakemake").user_cache_dir):
        cache = paths.cache_home()
        others = {"MPLCONFIGDIR": "matplotlib", "IPYTHONDIR": "ipython"}
        folders |= {name: os.environ.get(name) or str(cache / own) for name, own in others.items()}
        folders["XDG_CACHE_HOME"] = str(cache)
        warnings.warn(f"The usual folder for caches cannot be written, so they go to {cache}.", stacklevel=1)
    return folders
