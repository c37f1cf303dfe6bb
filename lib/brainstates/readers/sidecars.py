"""What the BIDS files beside a recording say about it."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.tables import Record, read_records, read_text
from brainstates.recording import Channel, Recording, listing, units

FAMILIES = {"EEG": "EEG", "ECOG": "iEEG", "SEEG": "iEEG", "DBS": "iEEG", "MEGMAG": "MEG", "MEGGRADPLANAR": "MEG"}
FAMILIES |= {"MEGGRADAXIAL": "MEG"}


def entities(path: Path) -> dict[str, str]:
    """`sub-01_task-rest_eeg.edf` gives sub and task."""
    return dict(re.findall(r"(?:^|_)([a-zA-Z]+)-([^_.]+)", path.name))


def find(path: Path, ending: str, free: tuple[str, ...] = ()) -> list[Path]:
    """The sidecars that apply by BIDS's inheritance principle, nearest first. They may add the `free` entities."""
    own = entities(path).items()
    if "sub" not in entities(path):
        return []
    depth = next((i for i, folder in enumerate(path.parents[:3]) if folder.name.startswith("sub-")), -1)
    found = []
    for folder in path.parents[: depth + 2]:
        named = {file: entities(file) for file in sorted(folder.glob(f"*{ending}")) if file.name[0] != "."}
        named = {file: {k: v for k, v in its.items() if k not in free} for file, its in named.items()}
        fitting = [file for file, its in named.items() if its.items() <= own and f"_{file.name}".endswith(f"_{ending}")]
        found += sorted(fitting, key=lambda file: (-len(named[file]), "MNI" not in file.name))
    return found


def files(path: Path) -> list[Path]:
    """Those that reading uses."""
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return find(path, "bold.json")
    placed = find(path, "electrodes.tsv", ("space",))[:1]
    frames = [frame for table in placed for frame in _frame_file(table)]
    return find(path, "channels.tsv")[:1] + find(path, "events.tsv")[:1] + placed + frames


def settings(found: list[Path]) -> dict[str, Any]:
    """The values of JSON sidecars; a nearer file overrules a farther one."""
    merged: dict[str, Any] = {}
    for file in reversed(found):
        try:
            merged |= json.loads(read_text(file))
        except (ValueError, TypeError) as error:
            raise InputError(f"{file}: is no JSON object ({error}). Correct it.") from None
    return merged


def _frame_file(table: Path) -> list[Path]:
    file = table.with_name(re.sub(r"electrodes\.tsv$", "coordsystem.json", table.name))
    return [file] if file != table and file.is_file() else []


def coordinates(table: Path) -> tuple[str, str]:
    """The coordinate system and the unit of an electrodes.tsv, where its coordsystem.json gives them."""
    said = settings(_frame_file(table))
    system, unit = (said.get(f"iEEG{key}") or said.get(f"EEG{key}") for key in ("CoordinateSystem", "CoordinateUnits"))
    return str(system or ""), str(unit or "")


def events(path: Path) -> list[Record]:
    """The rows of a recording's events.tsv that have an onset."""
    found = find(path, "events.tsv")[:1]
    records = read_records(found[0], required=("onset",), may_be_empty=True) if found else []
    return [record for record in records if not record.lacks("onset")]


def marks(path: Path, column: str = "trial_type") -> list[tuple[float, float, str]]:
    """The onset, duration and text of each event that has something in this column."""
    return [
        (one.number("onset") or 0.0, 0.0 if one.lacks("duration") else one.number("duration") or 0.0, one.cells[column])
        for one in events(path)
        if not one.lacks(column)
    ]


def _key(name: str) -> str:
    return re.sub(r"^eeg ", "", name.lower().strip(". "))


def described(path: Path, names: tuple[str, ...], about: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """What a file says of its channels, with the types, the status and the missing units of its channels.tsv."""
    found = find(path, "channels.tsv")[:1]
    if not found:
        return about
    rows = {_key(record.cells["name"]): record for record in read_records(found[0], required=("name",))}
    if not rows.keys() & set(map(_key, names)):
        raise InputError(
            f"{found[0]}: names none of the channels of {path.name} ({listing(names, 4)}). Correct its name column."
        )
    kinds = {key: "" if row.lacks("type") else row.cells["type"].upper() for key, row in rows.items()}
    families = Counter(FAMILIES[kind] for kind in kinds.values() if kind in FAMILIES)
    preferred = {"eeg": "EEG", "ieeg": "iEEG"}.get(path.name.split(".")[0].rpartition("_")[2], "")
    family = preferred if preferred in families else max(families, key=families.__getitem__, default="")

    def merged(name: str, channel: Channel) -> Channel:
        if (row := rows.get(_key(name))) is None:
            return channel
        kind, why = kinds[_key(name)], ""
        if kind and FAMILIES.get(kind) != family:
            why = f"of type {kind} in channels.tsv"
        elif row.cells.get("status", "").lower() == "bad":
            why = "marked as bad in channels.tsv"
        unit = row.cells.get("units", "") if channel.unit == "" else channel.unit
        return replace(channel, rejected=channel.rejected or why, certain=FAMILIES.get(kind) == "iEEG", unit=unit)

    return tuple(map(merged, names, about or (Channel(),) * len(names)))


def with_channels(recording: Recording, path: Path) -> Recording:
    about = described(path, recording.channels, recording.about)
    if about == recording.about:
        return recording
    pairs = zip(about, recording.about or about)
    scales = np.array([[(units.microvolts(new.unit or "") or 1.0) if old.unit == "" else 1.0] for new, old in pairs])
    samples = recording.samples if (scales == 1).all() else lambda start, stop: scales * recording.samples(start, stop)
    return replace(recording, about=about, samples=samples).pick(np.arange(len(about)))
