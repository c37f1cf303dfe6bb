"""In which order a run's jobs start, and with how many threads."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from brainstates import paths
from brainstates.workflow.plan import STATE

Jobs = list[dict[str, Any]]


def stem(job: dict[str, Any]) -> str:
    """`study/notebook`"""
    return "/".join(job["folder"].split("/")[:2])


def jobs_of(plans: list[dict[str, Any]], part: str) -> Jobs:
    """The jobs that are `wanted` in this run, or those that the `lessons` rest on."""
    return [job for plan in plans for job in plan["jobs"] if job["notebook"] in plan[part]]


def with_dependents(jobs: Jobs, chosen: Callable[[dict[str, Any]], bool]) -> set[str]:
    """The folders of the chosen jobs, and of all that rest on them."""
    folders: set[str] = set()
    for job in jobs:
        if folders & job["needs"].keys() or chosen(job):
            folders.add(job["folder"])
    return folders


def threads(plans: list[dict[str, Any]], cores: int) -> dict[str, int]:
    """For each notebook. Its jobs share the cores."""
    found = {}
    for plan in plans:
        for name, declared in plan["notebooks"].items():
            siblings = sum(job["notebook"] == name for job in plan["jobs"])
            # Short jobs gain less from a second thread than a run loses while they keep other studies waiting.
            siblings *= len(plans) if plan["preset"] == "quick" else 1
            found[f"{plan['name']}/{name}"] = max(1, cores // siblings) if declared["threaded"] else 1
    return found


def batches(plans: list[dict[str, Any]], waiting: Jobs, cores: int) -> list[Jobs]:
    """The lessons apart from the rest, if one needs several cores at once: the rest would take each as it came free."""
    widths, lessons = threads(plans, cores), set(map(stem, jobs_of(plans, "lessons")))
    first, rest = ([job for job in waiting if (stem(job) in lessons) == wanted] for wanted in (True, False))
    return [first, rest] if rest and any(widths[stem(job)] > 1 for job in first) else [waiting]


def write(out: Path, plans: list[dict[str, Any]], jobs: Jobs, cores: int) -> None:
    """Tell the Snakefile to make these jobs: each study's lessons in turn, and then each study's other notebooks."""
    widths = threads(plans, cores)
    order = list(dict.fromkeys([*map(stem, jobs_of(plans, "lessons")), *widths]))
    rules = {name: {"threads": widths[name], "priority": len(order) - place} for place, name in enumerate(order)}
    studies, folders = [plan["name"] for plan in plans], [job["folder"] for job in jobs]
    paths.write_json(out / STATE / "schedule.json", {"studies": studies, "rules": rules, "targets": folders})
