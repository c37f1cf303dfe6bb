"""Neurodata Without Borders (NWB 2): an ElectricalSeries in pieces, and the units' spike times."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from brainstates.errors import InputError
from brainstates.readers.common import Hints, rate_of_times
from brainstates.recording import Recording, numbered


def read(path: Path, hints: Hints) -> Recording:
    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if item.attrs.get("neurodata_type") in ("ElectricalSeries", b"ElectricalSeries"):
            found[name if name.split("/")[-1] in found else name.split("/")[-1]] = item

    with h5py.File(path) as file:
        file.visititems(visit)
        if not found:
            units = " It has spike times, so it can go in the spikes column." if "units" in file else ""
            raise InputError(f"{path}: holds no ElectricalSeries. Give a file with field potentials.{units}")
        series = found[hints.choose(path, {name: item["data"].shape for name, item in found.items()})]
        data, location = series["data"], series["data"].name
        shape, offset = (*data.shape, 1)[:2], data.attrs.get("offset", 0.0)
        gain = data.attrs.get("conversion", 1.0) * np.asarray(series.get("channel_conversion", 1.0)).reshape(-1, 1)
        timed = "timestamps" in series
        rate = rate_of_times(path, series["timestamps"][:]) if timed else series["starting_time"].attrs["rate"]
        start_s = float(series["timestamps"][0] if timed else series["starting_time"][()])
        names = numbered(shape[1])
        table = file.get("general/extracellular_ephys/electrodes", {})
        for column in ("channel_name", "label"):
            if column in table and "electrodes" in series:
                names = tuple(table[column].asstr()[:][series["electrodes"][:]])

    def samples(start: int, stop: int) -> np.ndarray:
        with h5py.File(path) as file:
            return 1e6 * (file[location][start:stop].reshape(stop - start, shape[1]).T * gain + offset)

    return Recording(str(path), samples, shape[0], hints.rate(path, float(rate)), names, "µV", start_s)


def spike_times(path: Path) -> dict[str, np.ndarray]:
    try:
        with h5py.File(path) as file:
            units = file["units"]
            trains = np.split(units["spike_times"][:], units["spike_times_index"][:-1])
            return {f"unit {number}": train for number, train in zip(units["id"][:], trains)}
    except (OSError, KeyError) as error:
        raise InputError(f"{path}: has no readable units table ({error}). Give a table of unit and time_s.") from None
