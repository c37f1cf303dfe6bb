"""What `brainstates run` prints: its progress, and how it ended."""

import contextlib
import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path
from typing import Any

from brainstates.recording import listing
from brainstates.workflow import report, schedule
from brainstates.workflow.plan import STATE, status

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

    def __init__(self, out: Path, plans: list[dict[str, Any]], cores: int = 1) -> None:
        self.out, self.cores, self.started = out, cores, time.monotonic()
        self.ended: dict[str, str] = {}
        self.open: dict[str, schedule.Jobs] = {}
        self.usual_s: dict[str, float] = {}
        self.milestones: dict[str, set[str]] = {}  # reached when all of their jobs have ended
        self.firsts: dict[str, set[str]] = {}  # each becomes a milestone when one of its jobs is done
        for plan in plans:
            own = [job for job in schedule.jobs_of([plan], "wanted") if status(out, job)[0] != "done"]
            for job in own:
                self.open.setdefault(schedule.stem(job), []).append(job)
                declared, asked = plan["notebooks"][job["notebook"]], plan["resources"][job["folder"]]
                scale = asked["runtime"] / max(declared["minutes"], 1)  # for the preset and the input
                self.usual_s[job["folder"]] = declared["usual_s"] * scale
            for name in plan["lessons"]:
                same = {job["folder"] for job in own if job["notebook"] == name}
                if len(same) > 2 * cores and plan["notebooks"][name]["figures"]:
                    self.firsts[f"the first figures of {plan['name']}/{name}"] = same
            lessons = {job["folder"] for job in own if job["notebook"] in plan["lessons"]}
            self.milestones[f"the lessons of {plan['name']}"] = lessons
            if len(own) > len(lessons) and len(plan["wanted"]) == len(plan["notebooks"]):
                self.milestones[f"all of {plan['name']}"] = {job["folder"] for job in own}
        self.total = len(self.usual_s)

    def update(self, last: bool = False) -> None:
        for name, jobs in list(self.open.items()):
            for job in (job for job in jobs if job["folder"] not in self.ended):
                marked = any(os.path.isfile(f"{self.out}/{job['folder']}/{end}.json") for end in ("done", "failed"))
                if marked and (state := status(self.out, job)[0]) != "not run":
                    self.ended[job["folder"]] = state
            states = [self.ended.get(job["folder"], "not run") for job in jobs]
            if last or "not run" not in states:
                self._say(f"{name}: " + ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states))))
                del self.open[name]
        if self.open:  # otherwise the last report follows at once
            self._publish()
        if sys.stdout.isatty():
            self._say("" if last else f"{len(self.ended)} of {self.total}, {self._outlook()}", passing=True)

    def _publish(self) -> None:
        for name, folders in list(self.firsts.items()):
            if done := {folder for folder in folders if self.ended.get(folder) == "done"}:
                self.milestones = {name: done} | self.milestones
                del self.firsts[name]
        reached = [name for name, folders in self.milestones.items() if folders and folders <= self.ended.keys()]
        if reached:
            with contextlib.suppress(FileNotFoundError):  # Snakemake's own options can restart a job that was done
                report.write(self.out)
        for name in reached:
            failed = any(self.ended[folder] == "failed" for folder in self.milestones.pop(name))
            self._say(f"{'Ended with a failure' if failed else 'Ready to read'}: {name}; {self._outlook()}")

    def _outlook(self) -> str:
        done_s = sum(self.usual_s[folder] for folder in self.ended)
        left = seconds_left(time.monotonic() - self.started, done_s, sum(self.usual_s.values()) - done_s, self.cores)
        page = self.out / "index.html"
        return f"{roughly(left)} left. Report: {page.relative_to(Path.cwd()) if Path.cwd() in page.parents else page}"

    def _say(self, text: str, passing: bool = False) -> None:
        """A passing line gives way to the next, so it must not wrap."""
        clock = "{:d}:{:02d}".format(*divmod(int(time.monotonic() - self.started), 60))
        line, erase = text and f"{clock:>7}  {text}", "\r\033[K" if sys.stdout.isatty() else ""
        print(erase + (line[: shutil.get_terminal_size().columns - 1] if passing else line + "\n"), end="", flush=True)


def _left_waiting(out: Path, unfinished: list[dict[str, Any]]) -> bool:
    """Whether a job did not run although it needs none that failed."""
    lacking = {job["folder"] for job in unfinished}
    return any(status(out, job)[0] == "not run" and not lacking & job["needs"].keys() for job in unfinished)


def _reason(log: str) -> str:
    """From the last exception that Snakemake's log names, or else its end; without the frames of a traceback."""
    lines = [line for line in re.sub(r'(?m)^ *File ".*\n(?:    .*\n)*', "", log).splitlines() if line.strip()]
    named = [i for i, line in enumerate(lines) if re.match(r"(?:[\w.]+(?:Error|Exception)\b|\S+: error:)", line)]
    named = [i for i in named if "At least one job" not in " ".join(lines[i : i + 2])]
    return "\n".join(f"  {line}" for line in (lines[named[-1] :][:6] if named else lines[-6:]))


def list_failures(out: Path, jobs: list[dict[str, Any]]) -> bool:
    """Whether there are any."""
    failed = [(job, record) for job in jobs for state, record in [status(out, job)] if state == "failed"]
    for job, record in failed:
        print(f"Failed: {' · '.join([job['notebook'], *filter(None, job['key'].values())])}", file=sys.stderr)
        executed = out / job["folder"] / f"{job['notebook']}.ipynb"
        print(f"  {record['cause']}" + f"\n  Notebook: {executed}" * executed.is_file(), file=sys.stderr)
    return bool(failed)


def explain(out: Path, unfinished: list[dict[str, Any]], code: int, logged: bool, left_out: list[str]) -> None:
    failed, log = list_failures(out, unfinished), out / STATE / "snakemake.log"
    if code < 0:
        print(f"Snakemake was ended by {signal.Signals(-code).name}, as when memory runs out.", file=sys.stderr)
    elif code and not logged and not failed:
        print("Snakemake stopped early, for the reason above.", file=sys.stderr)
    elif code and logged and (not failed or _left_waiting(out, unfinished)):
        print(f"Snakemake stopped early:\n{_reason(log.read_text(errors='replace'))}\nLog: {log}", file=sys.stderr)
    if unfinished:
        print(f"Incomplete: {len(unfinished)} notebook runs lack a result. The same command goes on.", file=sys.stderr)
    if left_out:
        remedy = "Mend or remove those rows, and give the same command."
        print(f"Incomplete: the results lack {listing(list(map(repr, left_out)), 5)}. {remedy}", file=sys.stderr)
