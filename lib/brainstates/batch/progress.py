"""What `brainstates run` prints: its progress, and how it ended."""

import contextlib
import re
import shutil
import signal
import sys
import time
from pathlib import Path

from brainstates.batch import LOG
from brainstates.batch.schedule import Schedule
from brainstates.notebook.plan import Plan
from brainstates.notebook.planned_job import PlannedJob
from brainstates.notebook.runner import failed_notebook
from brainstates.recording import listing
from brainstates.report import files, latest
from brainstates.results.store import Store

PRIOR_S = 120  # until about this much work is done, the declared times count for more than the run's own pace


def seconds_left(elapsed_s: float, done_s: float, to_do_s: float, cores: int) -> float:
    """From the usual times of the jobs that have ended and of the others, at the pace of the run so far."""
    return to_do_s * (elapsed_s + PRIOR_S / cores) / (done_s + PRIOR_S)


def roughly(seconds: float) -> str:
    if seconds < 60:
        return "under a minute"
    return f"about {seconds / 60:.0f} min" if seconds < 5400 else f"about {seconds / 3600:.1f} h"


class Progress:
    """A line for each notebook when its jobs have ended, and a running count on a terminal.

    It writes the report again when a study's lessons have ended, and when the whole study has. The report shows one
    recording's figures, so for those it does not wait for a lesson's other jobs.
    """

    def __init__(self, schedule: Schedule, store: Store) -> None:
        self.schedule, self.store, self.started = schedule, store, time.monotonic()
        self.ended: dict[PlannedJob, str] = {}
        self.open: dict[str, list[PlannedJob]] = {}
        self.usual_s: dict[PlannedJob, float] = {}
        self.milestones: dict[str, set[PlannedJob]] = {}  # reached when all of their jobs have ended
        self.firsts: dict[str, set[PlannedJob]] = {}  # each becomes a milestone when one of its jobs is done
        for job in schedule.waiting:
            self.open.setdefault(job.source.name, []).append(job)
            declared = job.study.notebooks[job.notebook]
            scale = schedule.limits[job]["runtime"] / max(declared.minutes, 1)  # for the preset and the input
            self.usual_s[job] = declared.usual_s * scale
        for plan in schedule.plans:
            self._add_milestones(plan)
        self._write_report()  # the folder now says that it is incomplete

    def _add_milestones(self, plan: Plan) -> None:
        study, waiting = plan.study, self.usual_s.keys() & plan.wanted
        for name in plan.leading_to(["lesson"]):
            siblings = {job for job in waiting if job.notebook == name}
            if len(siblings) > 2 * self.schedule.cores and study.notebooks[name].figures:
                self.firsts[f"the first figures of {study.name}/{name}"] = siblings
        lessons = waiting.intersection(plan.jobs_for(["lesson"]))
        self.milestones[f"the lessons of {study.name}"] = lessons
        if waiting != lessons and plan.wanted == plan.jobs:
            self.milestones[f"all of {study.name}"] = waiting

    def _write_report(self) -> None:
        self.unchanged = latest.update(self.schedule.plans, self.store, self.schedule.causes())
        self.page = files.page_path(self.store)

    def update(self, last: bool = False) -> None:
        is_outdated = False
        for name, jobs in list(self.open.items()):
            for job in (job for job in jobs if job not in self.ended):
                if (state := self.schedule.state(job)) != "not run":
                    self.ended[job] = state
                    is_outdated |= state == "done" and job.study.name in self.unchanged
            states = [self.ended.get(job, "not run") for job in jobs]
            if last or "not run" not in states:
                self._say(f"{name}: " + ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states))))
                del self.open[name]
        if self.open:  # otherwise the last report follows at once
            self._publish(is_outdated)
        if sys.stdout.isatty():
            self._say("" if last else f"{len(self.ended)} of {len(self.usual_s)}, {self._outlook()}", passing=True)

    def _publish(self, is_outdated: bool) -> None:
        for name, jobs in list(self.firsts.items()):
            if done := {job for job in jobs if self.ended.get(job) == "done"}:
                self.milestones = {name: done} | self.milestones
                del self.firsts[name]
        reached = [name for name, jobs in self.milestones.items() if jobs and jobs <= self.ended.keys()]
        if reached or is_outdated:
            with contextlib.suppress(FileNotFoundError):  # a job that runs again has just replaced its result
                self._write_report()
        for name in reached:
            failed = any(self.ended[job] == "failed" for job in self.milestones.pop(name))
            self._say(f"{'Ended with a failure' if failed else 'Ready to read'}: {name}; {self._outlook()}")

    def _outlook(self) -> str:
        done_s, elapsed_s = sum(self.usual_s[job] for job in self.ended), time.monotonic() - self.started
        left = seconds_left(elapsed_s, done_s, sum(self.usual_s.values()) - done_s, self.schedule.cores)
        page = self.page.relative_to(Path.cwd()) if Path.cwd() in self.page.parents else self.page
        return f"{roughly(left)} left. Report: {page}"

    def _say(self, text: str, passing: bool = False) -> None:
        """A passing line gives way to the next, so it must not wrap."""
        clock = "{:d}:{:02d}".format(*divmod(int(time.monotonic() - self.started), 60))
        line, erase = text and f"{clock:>7}  {text}", "\r\033[K" if sys.stdout.isatty() else ""
        print(erase + (line[: shutil.get_terminal_size().columns - 1] if passing else line + "\n"), end="", flush=True)


def _left_waiting(schedule: Schedule, unfinished: list[PlannedJob]) -> bool:
    """Whether a job did not run although it needs none that failed."""
    lacking = {job.folder for job in unfinished}
    not_run = [job for job in unfinished if schedule.state(job) == "not run"]
    return any(lacking.isdisjoint(need.folder for need in job.needs) for job in not_run)


def _reason(log: str) -> str:
    """From the last exception that Snakemake's log names, or else its end; without the frames of a traceback."""
    lines = [line for line in re.sub(r'(?m)^ *File ".*\n(?:    .*\n)*', "", log).splitlines() if line.strip()]
    named = [i for i, line in enumerate(lines) if re.match(r"(?:[\w.]+(?:Error|Exception)\b|\S+: error:)", line)]
    named = [i for i in named if "At least one job" not in " ".join(lines[i : i + 2])]
    return "\n".join(f"  {line}" for line in (lines[named[-1] :][:6] if named else lines[-6:]))


def list_failures(schedule: Schedule, store: Store) -> bool:
    """Print each job that has failed, with the cause. Returns whether there are any."""
    failures = schedule.failures()
    for job, failure in failures.items():
        print(f"Failed: {job.label}\n  {failure['cause']}", file=sys.stderr)
        if (notebook := failed_notebook(job, store)).is_file():
            print(f"  Notebook: {notebook}", file=sys.stderr)
    return bool(failures)


def explain(schedule: Schedule, store: Store, code: int, logged: bool, left_out: list[str]) -> None:
    """Print why a run is incomplete, if it is. `code` is Snakemake's, whose output is `logged` or was shown."""
    failed, log = list_failures(schedule, store), store.out / LOG
    unfinished = [job for job in schedule.waiting if schedule.state(job) != "done"]
    if code < 0:
        print(f"Snakemake was ended by {signal.Signals(-code).name}, as when memory runs out.", file=sys.stderr)
    elif code and not logged and not failed:
        print("Snakemake stopped early, for the reason above.", file=sys.stderr)
    elif code and logged and (not failed or _left_waiting(schedule, unfinished)):
        print(f"Snakemake stopped early:\n{_reason(log.read_text(errors='replace'))}\nLog: {log}", file=sys.stderr)
    if unfinished:
        print(f"Incomplete: {len(unfinished)} notebook runs lack a result. The same command goes on.", file=sys.stderr)
    if left_out:
        remedy = "Mend or remove those rows, and give the same command."
        print(f"Incomplete: the results lack {listing(list(map(repr, left_out)), 5)}. {remedy}", file=sys.stderr)
