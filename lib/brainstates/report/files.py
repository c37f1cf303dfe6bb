"""The report: each study's tables, `claims.csv`, `departures.csv`, `run.json`, `methods.md` and `index.html`."""

import hashlib
import platform
import re
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path
from typing import Any

import pandas as pd

from brainstates import __version__, paths
from brainstates.notebook.study import ROLES
from brainstates.pages import TEMPLATES
from brainstates.report import methods
from brainstates.report.finished import FinishedJob, FinishedStudy, read_studies
from brainstates.results import FORMAT_VERSION, claims, format_1, merged_text, table_text
from brainstates.results.store import Store

DEPARTURE_COLUMNS = ["study", "paper", "ours", "why", "effect"]
PAGES = ("index.html", "methods.md")
SEAL = "\n<!-- Written by brainstates, which does not replace this file once it is edited. {} -->\n"


def write(store: Store) -> list[FinishedStudy]:
    """Report the latest run of every study in this folder, complete or not. Returns what it found of each."""
    studies, written = read_studies(store), _written_tables(store.root)
    tables = _tables(studies)
    for name in sorted(written.keys() | tables.keys()):
        _make_way(store, name, written.get(name), tables.get(name))
    earlier = paths.read_cache(store.root / "run.json")
    if "tables" not in earlier:  # the user's own, damaged, or of format 1
        store.set_aside(store.root / "run.json")
    for name in PAGES if earlier.get("format_version") == 1 else ():  # nothing says whether those were edited
        store.set_aside(store.root / name)
    provenance = _provenance(studies) | {"tables": {name: _checksum(text) for name, text in tables.items()}}
    paths.write_json(store.root / "run.json", provenance)
    for name, text in tables.items():
        paths.write_text(store.root / name, text)
    own = {name: page_path(store, name).name for name in PAGES}
    report = TEMPLATES.get_template("report.html")
    pages = {
        "index.html": report.render(title="brainstates report", studies=studies, rules=claims, roles=ROLES, pages=own),
        "methods.md": methods.describe(studies, provenance),
    }
    for name, text in pages.items():
        paths.write_text(store.root / own[name], text + SEAL.format(_checksum(text)[:16]))
    for leftover in (path for name in PAGES for path in store.root.glob(name.replace(".", ".new*."))):
        if leftover.name not in own.values() and _is_unedited(leftover):  # the file that it stood beside is gone
            leftover.unlink()
    return studies


def page_path(store: Store, name: str = "index.html") -> Path:
    """Where our page goes: beside a file of that name which the user has written or edited."""
    path = store.root / name
    while path.exists() and not _is_unedited(path):
        path = path.with_stem(f"{path.stem}.new")
    return path


def keep_a_copy(store: Store, study: str) -> None:
    """Copy the report and a study's tables to `.earlier`, before another run takes their place."""
    tables = [name for name in _written_tables(store.root) if Path(name).parent.name in ("", study)]
    for name in ("run.json", *PAGES, *tables):
        if not (store.aside / store.root.relative_to(store.out) / name).exists():
            store.set_aside(store.root / name, copy=True)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _is_unedited(path: Path) -> bool:
    text = path.read_bytes().decode(errors="replace") if path.is_file() else ""
    body = text.rpartition(SEAL.partition("{")[0])[0]
    return text == body + SEAL.format(_checksum(body)[:16])


def _written_tables(root: Path) -> dict[str, str]:
    """The tables of the last report, each with its checksum if that is known."""
    written = paths.read_cache(root / "run.json").get("tables") or dict.fromkeys(format_1.merged_tables(root), "")
    return {name: checksum for name, checksum in written.items() if not Path(name).is_absolute() and ".." not in name}


def _make_way(store: Store, name: str, written: str | None, text: str | None) -> None:
    """Remove a table that is no longer wanted. One that is not as we wrote it moves aside instead."""
    if not (path := store.root / name).is_file():
        return
    checksum = paths.sha256(path)
    if checksum != written and checksum != _checksum(text or ""):
        store.set_aside(path)
    elif text is None:
        path.unlink()


def _tables(studies: list[FinishedStudy]) -> dict[str, str]:
    """The text of each table, by its path below the output folder."""
    verdicts = [row for study in studies for row in study.claims]
    departures = [{"study": study.record.name, **row} for study in studies for row in study.departures]
    tables = {
        "claims.csv": table_text(pd.DataFrame(verdicts, columns=claims.COLUMNS)),
        "departures.csv": table_text(pd.DataFrame(departures, columns=DEPARTURE_COLUMNS)),
    }
    for study in studies:
        for name, results in study.tables.items():
            tables[study.table_files[name]] = merged_text([result.folder / f"{name}.csv" for result in results])
    return tables


def _provenance(studies: list[FinishedStudy]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "complete": all(study.complete for study in studies),
        "python": platform.python_version(),
        "packages": _versions(),
        "studies": {study.record.name: _about_study(study) for study in studies},
    }


def _about_study(study: FinishedStudy) -> dict[str, Any]:
    record = study.record
    inputs = {", ".join(filter(None, row["key"].values())): row["checksums"] for row in record.recordings}
    return {
        "complete": study.complete,
        **{
            name: getattr(record, name) for name in ("version", "left_out", "data", "preset", "settings", "input_files")
        },
        "controls_tried": {name: trial.record.preset for name, trial in study.trials.items()},
        "seeds": sorted({result.record["parameters"].get("seed") for _, result in study.done} - {None}),
        "inputs": {label: checksums for label, checksums in inputs.items() if checksums},
        "figures": [figure.path() for figure in study.main_figures],
        "jobs": list(map(_about_job, study.jobs)),
    }


def _about_job(job: FinishedJob) -> dict[str, Any]:
    known = job.result.record if job.result else {"cause": job.entry.cause}
    kept = ("parameters", "seconds", "cpu_seconds", "peak_mb", "cause")
    return {"folder": job.entry.folder, "state": job.state} | {name: known[name] for name in kept if name in known}


def _versions() -> dict[str, str]:
    names = [re.split(r"[^\w-]", line)[0] for line in requires("brainstates") or [] if "extra" not in line]
    versions = {"brainstates": __version__}
    for name in names:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "absent"
    return versions
