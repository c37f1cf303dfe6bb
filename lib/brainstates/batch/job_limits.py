"""The memory and time that a job asks for, and the memory that this machine has."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from brainstates.batch import rule_name
from brainstates.manifest import Row
from brainstates.notebook.study import Study

USUAL_ROWS = 20
MB_PER_ROW, MB_PER_FILE_MB, MINUTES_PER_GB = 5, 2, 5
MOST_FILE_MB = 3000  # larger files are read in pieces


def asked(study: Study, name: str, parameters: Mapping[str, Any], rows: Sequence[Row]) -> dict[str, int]:
    """A notebook's declared needs, scaled with the preset and the input. Recordings are read one after another."""
    declared = study.notebooks[name]
    sizes = [sum(file.stat().st_size for file in row.files() if file.is_file()) / 1e6 for row in rows] or [0]
    minutes = declared.minutes * (declared.paper_factor if parameters.get("preset") == "paper" else 1)
    minutes *= max(1, len(rows) / USUAL_ROWS) + max(0, study.relative_work(name, parameters) - 1)
    return {
        "mem_mb": declared.mem_mb + round(MB_PER_ROW * len(rows) + MB_PER_FILE_MB * min(max(sizes), MOST_FILE_MB)),
        "runtime": math.ceil(minutes) + round(MINUTES_PER_GB * sum(sizes) / 1000),
    }


def machine_mb(cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The machine's memory, or the limit of the container or cluster job that this runs in."""
    limits = [psutil.virtual_memory().total]
    for line in membership.read_text().splitlines() if membership.is_file() else []:
        _, controllers, group = line.split(":", 2)
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            for name in ("memory.max", "memory.limit_in_bytes"):
                file = cgroups / controllers / folder / name
                if file.is_file() and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    return min(limits) // 10**6


def killed(folder: str, mem_mb: int, minutes: int) -> str:
    """What to tell of a job that was ended from outside."""
    rule = rule_name(folder)
    return (
        "The job was killed, as the scheduler or the system does when time or memory runs out. It had asked "
        f"for {minutes} minutes and {mem_mb} MB. Use fewer --cores on one machine, or ask for more by adding "
        f"-- --set-resources {rule}:runtime={4 * minutes} {rule}:mem_mb={2 * mem_mb}"
    )
