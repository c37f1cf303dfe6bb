"""Electrode positions: built-in arrays, and tables that a manifest's `layout` column names."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.recording import Recording, listing, numbered
from brainstates.tables import read_records

BUILT_IN = ("mea32-RH", "mea32-LH")


@dataclass(frozen=True)
class Layout:
    source: str
    names: tuple[str, ...]
    positions: np.ndarray
    unit: str = "mm"


def mea32(hemisphere: str = "RH") -> Layout:
    """The slow-wave paper's array, with its Spike2 labels. Positions are from M. Mattia's analysis scripts."""
    # For each column of the 0.55 mm grid: its first row, last row, and first label on the right hemisphere.
    columns = [(0, 7, 27), (0, 8, 18), (1, 8, 10), (3, 8, 4), (6, 6, 3)]
    sites = sorted(
        (row, column, label + row - first)
        for column, (first, last, label) in enumerate(columns)
        for row in range(first, last + 1)
    )
    right = hemisphere == "RH"
    names = tuple(f"Ch{label if right else 37 - label}" for _, _, label in sites)
    grid = [(-column if right else column, row) for row, column, _ in sites]
    return Layout(f"mea32-{hemisphere}", names, 0.55 * np.array(grid))


def read_layout(name: str) -> Layout:
    """A built-in layout, or a table with the columns `x_mm`, `y_mm` and, optionally, `channel`."""
    if name in BUILT_IN:
        return mea32(name[-2:])
    aliases = {"x": "x_mm", "y": "y_mm", "name": "channel", "label": "channel", "smr_label": "channel"}
    records = read_records(Path(name), required=("x_mm", "y_mm"), aliases=aliases)
    positions = np.array([[record.number(axis, required=True) for axis in ("x_mm", "y_mm")] for record in records])
    names = tuple(record.cells["channel"] for record in records) if "channel" in records[0].cells else ()
    if len(set(map(str.lower, names))) < len(names):
        raise InputError(f"{name}: a channel appears twice. Keep one row for each channel.")
    return Layout(name, names, positions)


def place(recording: Recording, layout: Layout) -> Recording:
    """Give each channel its position: by name where both have names, otherwise in order."""
    row_of = {name.lower(): row for row, name in enumerate(layout.names)}
    found = np.array([name.lower() in row_of for name in recording.channels])
    unnamed = not layout.names or recording.channels == numbered(len(found))
    if found.all() or (found.any() and not unnamed):
        recording = recording.pick(found, "not in the layout")
        positions = layout.positions[[row_of[name.lower()] for name in recording.channels]]
    elif unnamed and len(found) == len(layout.positions):
        recording = recording.noting("Channels were matched to the layout in order.")
        positions = layout.positions
    else:
        raise InputError(
            f"{layout.source}: its {len(layout.positions)} electrodes ({listing(layout.names, 3) or 'unnamed'}) "
            f"do not match the {len(found)} channels of {recording.source} ({listing(recording.channels, 3)}). "
            "Give a layout table with the columns channel, x_mm and y_mm, and one row for each channel."
        )
    return replace(recording, positions=positions, position_unit=layout.unit)
