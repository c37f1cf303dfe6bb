"""Spike times of units: a table of `time_s` and optionally `unit`, or an NWB file's units."""

from pathlib import Path

import numpy as np

from brainstates.readers.tables import read_records


def read_spikes(path: Path) -> dict[str, np.ndarray]:
    if path.suffix.lower() == ".nwb":
        from brainstates.readers.nwb import spike_times

        return spike_times(path)
    trains: dict[str, list[float | None]] = {}
    for record in read_records(path, required=("time_s",), aliases={"channel": "unit", "time_(s)": "time_s"}):
        trains.setdefault(record.cells.get("unit", "unit"), []).append(record.number("time_s", required=True))
    return {unit: np.sort(np.array(times, float)) for unit, times in trains.items()}
