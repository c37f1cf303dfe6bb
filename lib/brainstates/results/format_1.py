"""Opens the output folders of brainstates 0.1.0, by giving their records in today's form. It changes no file.

Those folders kept each study's plan in `.workflow/plans`, and a job's digest and times in `done.json`.
"""

import os
from pathlib import Path
from typing import Any

from brainstates import paths
from brainstates.results.claims import NO_INTERVAL, origin_of

PLANS = Path(".workflow", "plans")
SAME_IN_A_PLAN = (
    *("name", "title", "question", "paper", "order", "datasets", "preset", "borrowed_papers", "original"),
    *("control", "controls", "departures"),
)


def studies_in(root: Path) -> set[str]:
    return {path.stem for path in (root / PLANS).glob("*.json")}


def plan_of(root: Path, study: str) -> Path:
    return root / PLANS / f"{study}.json"


def merged_tables(root: Path) -> list[str]:
    """Those that the last report wrote, as paths below the folder."""
    file = root / ".workflow" / "tables.json"
    return paths.read_json(file) if file.is_file() else []


def job_record(record: dict[str, Any], folder: Path) -> dict[str, Any]:
    """From the content of a `result.json`. The first of them had no criteria, intervals, controls or departures."""
    blank = NO_INTERVAL | {"also_met_by": "", "controls": ""}
    claims = {name: {"origin": origin_of(row["published"]), **blank, **row} for name, row in record["claims"].items()}
    done = paths.read_cache(folder / "done.json")
    parameters = _without_folders(record["parameters"])
    return {"effects": {}, "recordings": {}, **record, **done, "claims": claims, "parameters": parameters, "files": {}}


def study_record(root: Path, study: str) -> dict[str, Any]:
    """From a study's plan, the content of a `study.json`."""
    plan = paths.read_json(plan_of(root, study))
    checksums = {file: checksum for job in plan["jobs"] for file, checksum in job["inputs"].items()}
    rows = [_recording(row, checksums) for job in plan["jobs"] for row in job["rows"]]
    return {name: plan[name] for name in SAME_IN_A_PLAN if name in plan} | {
        "format_version": 1,
        "version": "0.1.0",
        "data": Path(plan["data"]).name,
        "settings": _without_folders(plan["settings"]),
        "notebooks": {name: {"role": "lesson", "methods": {}} | keys for name, keys in plan["notebooks"].items()},
        "recordings": list({str(row["key"]): row for row in rows}.values()),
        "input_files": {name: checksums[file] for name, file in plan["settings"].items() if str(file) in checksums},
        "shared_with_controls": plan.get("basis", ""),
        "left_out": plan.get("left_out", {}),
        "jobs": [_job(root, job) for job in plan["jobs"]],
    }


def _recording(row: dict[str, Any], checksums: dict[str, str]) -> dict[str, Any]:
    return {
        "key": {name: row[name] for name in ("subject", "state", "session", "task")},
        "simulated": row["metadata"].get("simulated", "").lower() in ("yes", "true", "1"),
        "stages": "file" if os.path.isabs(row.get("stages", "")) else row.get("stages", ""),
        "stage_codes": row.get("stage_codes", ""),
        "checksums": [checksums[cell] for cell in map(str, row.values()) if cell in checksums],
    }


def _job(root: Path, job: dict[str, Any]) -> dict[str, Any]:
    cause = paths.read_cache(root / job["folder"] / "failed.json").get("cause", "")
    return {name: job[name] for name in ("notebook", "key", "folder", "digest")} | {"cause": cause}


def _without_folders(parameters: dict[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in parameters.items() if name != "out"}
    return {name: Path(value).name if os.path.isabs(str(value)) else value for name, value in kept.items()}
