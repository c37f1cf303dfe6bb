"""The report: each study's tables, `claims.csv`, `departures.csv`, `run.json`, `methods.md` and `index.html`."""

import platform
import re
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path
from typing import Any

import pandas as pd

from brainstates import datasets, paths
from brainstates.manifest.row import says_simulated
from brainstates.results import FORMAT_VERSION, Result, claims, merge_tables, table_sources, write_table
from brainstates.studies import ROLES
from brainstates.workflow import methods
from brainstates.workflow.pages import TEMPLATES
from brainstates.workflow.plan import CONTROLS, STATE, status

CLAIM_COLUMNS = claims.COLUMNS
DEPARTURE_COLUMNS = ["study", "paper", "ours", "why", "effect"]


def write(out: Path) -> list[dict[str, Any]]:
    """Report the latest run of every study in this folder, complete or not. Returns what it found of each."""
    plans = [paths.read_json(path) for path in sorted((out / STATE / "plans").glob("*.json"))]
    studies = [_survey(out, plan) for plan in sorted(plans, key=lambda plan: plan["order"])]
    for study in studies:
        _add_controls(out, study)
    _write_tables(out, studies)
    for name, columns in {"claims": CLAIM_COLUMNS, "departures": DEPARTURE_COLUMNS}.items():
        rows = [{"study": study["name"], **row} for study in studies for row in study[name]]
        write_table(out / f"{name}.csv", pd.DataFrame(rows, columns=columns))
    provenance = _provenance(studies)
    paths.write_text(out / "methods.md", methods.describe(out, studies, provenance))
    page = TEMPLATES.get_template("report.html").render(
        title="brainstates report", studies=studies, rules=claims, roles=ROLES
    )
    paths.write_text(out / "index.html", page)
    paths.write_json(out / "run.json", provenance)
    (out / "run.json").touch()  # its time stands for the whole report's
    return studies


def owned_tables(out: Path) -> list[str]:
    """The merged tables of the last report."""
    path = out / STATE / "tables.json"
    return paths.read_json(path) if path.is_file() else []


def is_current(out: Path, jobs: list[dict[str, Any]]) -> bool:
    """Whether the report is whole, has these finished jobs, and is no older than they and the plans."""
    files = [
        out / name
        for name in ("index.html", "claims.csv", "departures.csv", "run.json", "methods.md", *owned_tables(out))
    ]
    basis = [*(out / STATE / "plans").glob("*.json"), *(out / job["folder"] / "done.json" for job in jobs)]
    newest = max(path.stat().st_mtime_ns for path in basis)
    if not all(map(Path.is_file, files)) or (out / "run.json").stat().st_mtime_ns < newest:
        return False
    # A job can end while a report is being written.
    told = [job for study in paths.read_json(out / "run.json")["studies"].values() for job in study["jobs"]]
    return {job["folder"] for job in jobs} <= {job["folder"] for job in told if job["state"] == "done"}


def _survey(out: Path, plan: dict[str, Any]) -> dict[str, Any]:
    """A plan, with what its jobs have produced."""
    study: dict[str, Any] = {"control": "", "controls": [], "left_out": {}, **plan}
    study |= {"claims": [], "figures": [], "skipped": {}}
    shown, done = set(), []
    effects: dict[str, dict[str, str]] = {}
    for job in study["jobs"]:
        job["state"], marker = status(out, job)
        job.update(marker, label=" · ".join(filter(None, job["key"].values())))
        job["role"] = plan["notebooks"][job["notebook"]].get("role", "lesson")
        job["page"] = f"{job['folder']}/{job['notebook']}.html"
        job["has_page"] = job["state"] != "not run" and (out / job["page"]).is_file()  # a killed job may have none
        if job["state"] != "done":
            continue
        done.append((job["role"], Result(out / job["folder"])))
        record = done[-1][1].record
        for claim in record["claims"].values():
            study["claims"].append(claims.completed(claim) | {"notebook": job["page"]})
        effects |= {key: {"effect": text} for key, text in record.get("effects", {}).items()}
        for step, reason in record["skipped"].items():
            study["skipped"].setdefault(f"Skipped {step}: {reason}", []).append(job)
        for name in plan["notebooks"][job["notebook"]]["figures"]:
            if name in record["figures"] and (job["notebook"], name) not in shown:
                shown.add((job["notebook"], name))
                stem = f"{job['folder']}/{name}"
                vectors = {end: f"{stem}.{end}" for end in ("pdf", "svg") if (out / f"{stem}.{end}").is_file()}
                study["figures"].append(
                    {"path": f"{stem}.png", "caption": record["figures"][name], "job": job, "vectors": vectors}
                )
    study["parts"] = {name: [one.folder / f"{name}.csv" for one in own] for name, own in table_sources(done).items()}
    study["departures"] = [entry | effects.get(key, {}) for key, entry in plan.get("departures", {}).items()]
    marked = any(says_simulated(row["metadata"]) for job in study["jobs"] for row in job["rows"])
    kind, names = ("original", [plan["original"]]) if plan.get("original") else ("public", plan["datasets"])
    study["simulated"] = marked or plan["data"] == "simulated"
    study["credits"] = [datasets.credit(name, marked) for name in names]
    label = f"{kind} ({', '.join(names)})" if names else Path(plan["data"]).name
    study["data_label"] = (
        f"simulated ({', '.join(names) or label})" if marked and plan["data"] != "simulated" else label
    )
    study["ran"] = all(job["state"] == "done" for job in study["jobs"])
    study["complete"] = study["ran"] and not study["left_out"]
    study["pending"] = not study["ran"] and all(job["state"] != "failed" for job in study["jobs"])
    return study


def _add_controls(out: Path, study: dict[str, Any]) -> None:
    """Mark each claim with the controls that tested it, if all have run to their end on this data and code."""
    trials = {}
    for name in study["controls"]:
        path = out / CONTROLS / name / STATE / "plans" / f"{study['name']}.json"
        if path.is_file() and (plan := paths.read_json(path)).get("basis") == study["basis"]:
            trials[name] = _survey(out / CONTROLS / name, plan)
    complete = [name for name, trial in trials.items() if trial["ran"]] == study["controls"]
    study["tried"] = {name: trial["preset"] for name, trial in trials.items() if complete}
    for row in study["claims"] if study["tried"] else []:
        same = [one for trial in trials.values() for one in trial["claims"] if one["claim"] == row["claim"]]
        earned = [one["controls"] for one in same if one["controls"] and one["verdict"] in claims.AGREEING]
        announced = row["also_met_by"].split(", ")
        row["unannounced"] = [name for name in earned if name not in announced]
        row.update(
            also_met_by=claims.joined(announced + earned), controls=claims.joined(one["controls"] for one in same)
        )


def _write_tables(out: Path, studies: list[dict[str, Any]]) -> None:
    tables: dict[str, list[Path]] = {}
    for study in studies:
        study["tables"] = [f"{name}{'' if study['complete'] else '.partial'}.csv" for name in study["parts"]]
        tables |= {f"{study['name']}/{name}": parts for name, parts in zip(study["tables"], study["parts"].values())}
    for name in set(owned_tables(out)) - set(tables):
        (out / name).unlink(missing_ok=True)
    paths.write_json(out / STATE / "tables.json", list(tables))
    for name, parts in tables.items():
        merge_tables(parts, out / name)


def _provenance(studies: list[dict[str, Any]]) -> dict[str, Any]:
    kept = ("folder", "state", "parameters", "seconds", "cpu_seconds", "peak_mb", "cause")
    return {
        "format_version": FORMAT_VERSION,
        "complete": all(study["complete"] for study in studies),
        "python": platform.python_version(),
        "packages": _versions(),
        "studies": {
            study["name"]: {
                **{name: study[name] for name in ("complete", "left_out", "data", "preset", "settings")},
                "controls_tried": study["tried"],
                "seeds": sorted({job["parameters"]["seed"] for job in study["jobs"] if "seed" in job["parameters"]}),
                "inputs": {file: checksum for job in study["jobs"] for file, checksum in job["inputs"].items()},
                "figures": [figure["path"] for figure in study["figures"]],
                "jobs": [{name: job[name] for name in kept if name in job} for job in study["jobs"]],
            }
            for study in studies
        },
    }


def _versions() -> dict[str, str]:
    names = [re.split(r"[^\w-]", line)[0] for line in requires("brainstates") or [] if "extra" not in line]
    versions = {}
    for name in ["brainstates", *names]:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "absent"
    return versions
