"""`brainstates run`: start the workflow, and again without the recordings that fail."""

import contextlib
import importlib.util
import os
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from platformdirs import AppDirs

from brainstates import paths
from brainstates.errors import InputError
from brainstates.plots import printing
from brainstates.results import Result
from brainstates.studies import notebook_files
from brainstates.workflow import NOT_FORKED, job_limits, report, schedule
from brainstates.workflow.blame import leave_out_failures
from brainstates.workflow.plan import STATE, StudyRun, status, write_imports, write_plans
from brainstates.workflow.progress import Progress, explain, list_failures

PROFILES = ("--profile", "--workflow-profile")
ELSEWHERE = (*PROFILES, "--executor", "-e")  # options that may send jobs to other machines
# Each job that ends makes Snakemake look at all the others once more in every span of its rate limit, by default 1 s.
RATE_LIMIT = ("--max-jobs-per-timespan", "6000/1m")


def claim_folder(runs: Sequence[StudyRun], out: Path) -> Any:
    """A lock on the output folder, if writing there loses nothing."""
    for study_run in runs:
        if study_run.study.folder.is_relative_to(out / study_run.study.name) or out.is_relative_to(
            study_run.study.folder.parent
        ):
            raise InputError(f"--out {out}: results would lie among the source notebooks. Choose another folder.")
        for file in study_run.study.input_files(study_run.settings):
            if file.is_relative_to(out / study_run.study.name):
                raise InputError(f"{file}: this run would overwrite it. Copy it out of {out}, and give the copy.")
    try:
        (out / STATE).mkdir(parents=True, exist_ok=True)
        return FileLock(out / STATE / "run.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{out}: another run is writing here. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"--out {out}: cannot write there ({error.strerror}). Choose another folder.") from None


def run(runs: Sequence[StudyRun], out: Path, cores: int, options: Sequence[str], figures: str = "") -> int:
    """Run every job that is not up to date, or lacks its `figures` in these formats. Returns the exit status."""
    if not hasattr(os, "killpg"):
        raise InputError("`brainstates run` needs Linux or macOS. On Windows, use WSL, or `brainstates.analyse`.")
    looks_only = bool({"-n", "--dry-run", "--dryrun", "--dag", "--rulegraph", "--summary"} & set(options))
    printing.endings(figures)
    with claim_folder(runs, out):
        while True:
            plans = write_plans(runs, out)
            code = _run_plans(plans, out, cores, options, figures, looks_only)
            if looks_only:
                return code
            jobs = schedule.jobs_of(plans, "wanted")
            unfinished = [job for job in jobs if status(out, job)[0] != "done"]
            _mark_killed(out, unfinished)
            own = [schedule.jobs_of([plan], "wanted") for plan in plans]
            if not any([leave_out_failures(one, its_jobs, out) for one, its_jobs in zip(runs, own)]):
                break
            list_failures(out, unfinished)
            print("Going on without the recordings that failed.", flush=True)
        if code or unfinished or not report.is_current(out, jobs):
            report.write(out)
    left_out = list(dict.fromkeys(label for one in runs for label in one.left_out))
    explain(out, unfinished, code, not options, left_out)
    others = [job for plan in plans for job in plan["jobs"] if job["notebook"] not in plan["wanted"]]
    if pending := sum(status(out, job)[0] != "done" for job in others):
        print(f"Pending: {pending} other notebook runs. The same command without --roles adds them.")
    print(f"Report: {out / 'index.html'}")
    return 1 if code or left_out else 0


def _run_plans(
    plans: list[dict[str, Any]], out: Path, cores: int, options: Sequence[str], figures: str, looks_only: bool
) -> int:
    jobs, endings = schedule.jobs_of(plans, "wanted"), printing.endings(figures)
    redo = schedule.with_dependents(
        jobs, lambda job: status(out, job)[0] != "done" or _lacks(out / job["folder"], endings)
    )
    waiting = [job for job in jobs if job["folder"] in redo]
    write_imports(waiting, out)
    _warn_of_tensorflow(waiting)
    if not looks_only:
        for job in waiting:
            for marker in ("done.json", "failed.json", "started.json"):
                (out / job["folder"] / marker).unlink(missing_ok=True)
        print(f"{len(waiting)} of {len(jobs)} notebook runs to do, on {cores} core{'s' * (cores > 1)}", flush=True)
        if waiting:
            report.write(out)  # the folder now says that it is incomplete
    if not (waiting or options):
        return 0
    progress, code = Progress(out, [] if looks_only else plans, cores), 0
    (out / NOT_FORKED).unlink(missing_ok=True)
    (log := out / STATE / "snakemake.log").write_text("")
    # A user's options may send the jobs elsewhere, or apply to those that are done.
    for batch in [jobs] if options or not _on_this_machine(options) else schedule.batches(plans, waiting, cores):
        lost = schedule.with_dependents(jobs, lambda job: _has_failed(out, job))
        schedule.write(out, plans, [job for job in batch if looks_only or job["folder"] not in lost], cores)
        code = _snakemake(out, cores, options, progress, figures) or code
    progress.update(last=True)
    if (out / NOT_FORKED).exists():
        slower = "Jobs could not be forked, so each started a new Python, which is slower. BRAINSTATES_FORK=0 does that"
        warnings.warn(f"{slower} at once. For the cause, see above or {log}", stacklevel=1)
    return code


def _warn_of_tensorflow(jobs: list[dict[str, Any]]) -> None:
    if importlib.util.find_spec("tensorflow") is None:
        sources = dict.fromkeys(Path(job["source"]) for job in jobs)
        if needing := [stem.name for stem in sources if "tensorflow" in notebook_files.imports(stem, inner=True)]:
            problem = f"TensorFlow is not installed, and {', '.join(needing)} cannot train a network without it."
            warnings.warn(f"{problem} Add any build: pip install tensorflow, or tensorflow-cpu.", stacklevel=1)


def _lacks(folder: Path, endings: dict[str, int]) -> bool:
    return not all((folder / f"{name}{end}").is_file() for end in endings for name in Result(folder).record["figures"])


def _has_failed(out: Path, job: dict[str, Any]) -> bool:
    return any((out / job["folder"] / marker).is_file() for marker in ("failed.json", "started.json"))


def _mark_killed(out: Path, jobs: list[dict[str, Any]]) -> None:
    """A job that started and left no word was killed."""
    for job in jobs:
        if (started := out / job["folder"] / "started.json").is_file():
            limits = paths.read_json(started)
            cause = job_limits.killed(job["folder"], limits["mem_mb"], limits["minutes"])
            paths.write_json(started.with_name("failed.json"), {"digest": limits["digest"], "cause": cause})
            started.unlink()


def _on_this_machine(options: Sequence[str]) -> list[str]:
    """Snakemake's options for local jobs: forks of one server, within the machine's memory."""
    names = {word.partition("=")[0] for word in options}
    if names & set(ELSEWHERE) or os.environ.get("SNAKEMAKE_PROFILE"):
        return []
    memory = [] if names & {"--resources", "--res"} else ["--resources", f"mem_mb={job_limits.machine_mb()}"]
    return [*memory, *RATE_LIMIT, "--force-use-threads"]


def _snakemake(out: Path, cores: int, options: Sequence[str], progress: Progress, figures: str) -> int:
    command = [
        *(sys.executable, "-m", "brainstates.workflow.engine", "--snakefile", Path(__file__).with_name("Snakefile")),
        *("--rerun-triggers", "mtime", "--cores", str(cores)),
        *(
            "--scheduler",
            "greedy",
            "--keep-going",
            "--nolock",
            "--rerun-incomplete",
            "--drop-metadata",
            "--notemp",  # there are no such files, but Snakemake would look for them after every job
            *_on_this_machine(options),
            *(_located(word, before) for before, word in zip(["", *options], options)),
        ),
    ]
    with (out / STATE / "snakemake.log").open("a") as log:
        output = None if options else log  # whoever passes Snakemake options wants to see its answer
        engine = subprocess.Popen(
            command,  # type: ignore[arg-type]
            cwd=out,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
            env=os.environ | {"BRAINSTATES_DATA": str(paths.downloads()), printing.VARIABLE: figures} | _folders(),
        )
        try:
            while engine.poll() is None:
                progress.update()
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
        others = {"MPLCONFIGDIR": "matplotlib", "IPYTHONDIR": "ipython", "JUPYTER_RUNTIME_DIR": "jupyter"}
        folders |= {name: os.environ.get(name) or str(cache / own) for name, own in others.items()}
        folders["XDG_CACHE_HOME"] = str(cache)
        warnings.warn(f"The usual folder for caches cannot be written, so they go to {cache}.", stacklevel=1)
    return folders
