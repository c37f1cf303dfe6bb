"""Writes a manifest for a BIDS folder of EEG or iEEG, or for the output of fMRIPrep or XCP-D."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from brainstates import states
from brainstates.errors import InputError, suggest, suggest_path
from brainstates.manifest import COLUMNS, Row
from brainstates.manifest.bids_folder import (
    ELECTRICAL,
    VOLUMES,
    beside_events,
    in_one_atlas,
    participants,
    recordings_in,
    scan_of,
)
from brainstates.manifest.draft import Draft
from brainstates.readers import sidecars
from brainstates.readers.clock import ARTEFACT, JOIN
from brainstates.recording import spaces as known_spaces

CONFOUNDS = ("desc-confounds_timeseries.tsv", "desc-confounds_regressors.tsv", "bold_confounds.tsv")
POOLING = "Each bout of a sleep stage has a row. To pool them, give a file one row, with no state and marks in stages."
USUAL_COLUMNS = ("age", "sex", "handedness", "group")
LONG_NAMES = {"subject": "sub", "session": "ses", "acquisition": "acq"}


def draft(
    folder: Path,
    usual_atlas: Callable[[], Path],
    state: str = "",
    events: str = "",
    atlas: Path | None = None,
    space: str = "",
    shortest_s: float = 10,
    keep: Sequence[str] = (),
) -> Draft:
    """One row for each recording that can be read, or with `events` for each stretch that they name.

    `usual_atlas` is called if fMRI needs one and `atlas` is None. `keep` names further columns of `participants.tsv`.
    """
    if not folder.is_dir():
        remedy = suggest_path(folder, "Give the one that holds the sub-* folders.")
        raise InputError(f"{folder}: no such folder. {remedy}")
    found, root = Draft(), folder.resolve()
    files = in_one_atlas(recordings_in(root, space, found), atlas, found)
    people = participants(root)
    events = events or "trial_type" * (state == "events")
    key = "" if events else _state_key(state, files, people, found)
    found.notes += [f"States are from '{events}' in events.tsv; neighbours of one state are merged."] * bool(events)
    kept = _kept_columns(people, key, keep, found)
    scans = [scan_of(file) for file in files]
    varying = [name for name in dict.fromkeys(name for scan in scans for name in scan) if name not in ("sub", "task")]
    varying = [name for name in varying if name == "ses" or len({scan.get(name) for scan in scans}) > 1]
    for file, scan in zip(tqdm(files, "Opening", unit="file", leave=False, disable=None), scans):
        person = people.get(scan["sub"], {})
        session = "_".join(scan[name] if name == "ses" else f"{name}-{scan[name]}" for name in varying if name in scan)
        row = {"subject": scan["sub"], "state": (person | scan).get(key, "") if key else "recording"}
        row |= {"session": session, "task": scan.get("task", ""), "path": str(file), "run": scan.get("run", "")}
        try:
            row |= _fmri_columns(file, atlas, usual_atlas, found)
            opened = Row("", "", path=str(file), atlas=row.get("atlas", ""), confounds=row.get("confounds", "")).open()
            parts = list(_stretches(file, events, opened.duration_s, shortest_s, found)) if events else [{}]
        except InputError as error:
            found.leave(file, str(error).removeprefix(f"{file}: "))
            continue
        if not row["state"] or not parts:
            found.leave(file, f"it has no {key}" if parts else f"no event of {shortest_s:g} s or more names a state")
            continue
        taken = (*COLUMNS, *row, "condition", "simulated", "original")
        metadata = {f"participant_{k}" if k in taken else k: v for k, v in person.items() if k in kept}
        found.rows += [row | part | metadata for part in parts]
    _tell_apart(found.rows)
    return found


def _kept_columns(people: dict[str, dict[str, str]], state: str, asked: Sequence[str], found: Draft) -> set[str]:
    """Of `participants.tsv`. The others may hold names and birth dates, and metadata reaches the result tables."""
    columns = list(dict.fromkeys(name for person in people.values() for name in person))
    asked = [name.strip().lower() for names in asked for name in names.split(",") if name.strip()]
    if unknown := [name for name in asked if name not in columns]:
        remedy = suggest(unknown[0], columns) if columns else "Leave --keep out."
        raise InputError(f"--keep {unknown[0]}: participants.tsv has no such column. {remedy}")
    kept = {*USUAL_COLUMNS, state, *asked}
    if others := [name for name in columns if name not in kept]:
        found.notes.append(f"Did not copy {', '.join(others)} from participants.tsv; --keep NAME copies a column.")
    return kept


def _state_key(state: str, files: list[Path], people: dict[str, dict[str, str]], found: Draft) -> str:
    scans = [scan_of(file) for file in files]
    known = list(dict.fromkeys(name for facts in (*scans, *people.values()) for name in facts))
    if state:
        if (key := state.lower()) not in known and (key := LONG_NAMES.get(key, key)) not in known:
            raise InputError(
                f"--state {state}: is in no file name, nor in participants.tsv. {suggest(state, [*known, 'events'])}"
            )
        return key
    order = ("task", "ses", "acq") if files[0].name.lower().endswith(ELECTRICAL) else ("ses", "acq", "task")
    usable = [name for name in order if all(name in scan for scan in scans)]
    key = next((name for name in usable if len({scan[name] for scan in scans}) > 1), "task" * ("task" in usable))
    chose = f"The state is each file's '{key}'" if key else "All rows have one state, 'recording'"
    found.notes.append(f"{chose}. --state or --events chooses another.")
    return key


def _fmri_columns(file: Path, atlas: Path | None, usual_atlas: Callable[[], Path], found: Draft) -> dict[str, str]:
    if not file.name.endswith(VOLUMES):
        return {}
    beside = (table for ending in CONFOUNDS for table in sorted(file.parent.glob(f"*{ending}")))
    tables = [table for table in beside if scan_of(table).items() <= scan_of(file).items()]
    found.notes += [f"{file.name} has no table of confounds, so none is removed."] * (not tables)
    if atlas is None:
        if known_spaces.CHILD.match(space := sidecars.entities(file).get("space", "native")):
            raise InputError(
                f"{space} is a child's template, and our atlas an adult's. Give one that fits with --atlas"
            )
        if not known_spaces.is_mni(space):
            raise InputError("it is not in MNI space. Give a label image in its space with --atlas")
        try:
            atlas = usual_atlas()
        except InputError as error:
            raise InputError(f"it needs an atlas. Give one with --atlas. {error}") from None
        note = "The atlas is Schaefer-100 with 16 subcortical regions, in MNI152NLin6Asym; --atlas gives another."
        found.notes += [note] * (note not in found.notes)
    confounds = max(tables, key=lambda table: len(scan_of(table)), default="")
    return {"atlas": str(atlas.resolve()), "confounds": str(confounds)}


def _stretches(file: Path, column: str, duration_s: float, shortest_s: float, found: Draft) -> Iterator[dict[str, str]]:
    """Where no event has a duration, each lasts until the next."""
    file, column = beside_events(file), column.lower()
    records = sidecars.events(file)
    if records and column == "trial_type" and column not in records[0].cells and "value" in records[0].cells:
        column, note = "value", "Where events.tsv has no trial_type, its column 'value' gave the states."
        found.notes += [note] * (note not in found.notes)
    if records and column not in records[0].cells:
        raise InputError(f"its events.tsv has no column '{column}'. {suggest(column, records[0].cells)}")
    events = sorted(one for one in sidecars.marks(file, column) if not (JOIN.search(one[2]) or ARTEFACT.search(one[2])))
    staged = any(states.meaning(label) in states.STAGES[1:] for *_, label in events)
    first: dict[str, str] = {}
    stages = states.as_stages({label for *_, label in events}) if staged else {}
    for i, (onset, lasts, label) in enumerate(events):
        events[i] = onset, lasts, first.setdefault(states.spelling(label), stages.get(label, label))
    found.notes += [POOLING] * (staged and POOLING not in found.notes)
    timed = any(lasts for _, lasts, _ in events)
    spans: dict[str, list[list[float]]] = {}
    for (onset, lasts, state), following in zip(events, [*(event[0] for event in events[1:]), duration_s]):
        own, stop = spans.setdefault(state, []), min(onset + lasts if timed else following, duration_s)
        if own and onset <= own[-1][1] + 1e-3:
            own[-1][1] = max(own[-1][1], stop)
        else:
            own.append([max(onset, 0.0), stop])
    for start, stop, state in sorted((start, stop, state) for state, own in spans.items() for start, stop in own):
        if states.kind(state) == states.UNSCORED:
            found.leave(file, "unscored time in it")
        elif stop - start >= max(shortest_s, 1e-3):
            yield {"state": state, "start_s": f"{start:.10g}", "stop_s": f"{stop:.10g}"}
        else:
            found.leave(file, f"stretches of under {shortest_s:g} s in it; --shortest-s changes that")


def _tell_apart(rows: list[dict[str, str]]) -> None:
    """Number the rows that agree in subject, state, session and task."""
    groups: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for row in rows:
        groups.setdefault((row["subject"], row["state"], row["session"], row["task"]), []).append(row)
    for group in (group for group in groups.values() if len(group) > 1):
        for number, row in enumerate(group, 1):
            row["session"] = f"{row['session']}_part-{number}".lstrip("_")
