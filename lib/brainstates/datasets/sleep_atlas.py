"""The MNI Open iEEG Atlas, person by person. Its files hold one brain region each, with the people mixed."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from brainstates import readers
from brainstates.manifest import Row
from brainstates.recording import Recording

FOLDERS = {"awake": "Wakefulness_AllRegions", "N3": "N3_AllRegions"}
FEWEST_CHANNELS = 16  # that a person must have in both states
LOWPASS_HZ = 80.0  # the atlas's own filter, which the headers do not state


def rows(folder: Path, every: int = 1) -> list[Row]:
    """Waking and N3 sleep of every `every`-th person with enough channels."""
    table = folder / "Information" / "ChannelInformation.csv"
    channels = pd.read_csv(table, quotechar="'", index_col="Channel name")
    for state, name in FOLDERS.items():
        channels[state] = pd.Series({label: file for file in (folder / name).glob("*.edf") for label in _labels(file)})
    people = [own for _, own in channels.groupby("Patient") if len(own.dropna(subset=[*FOLDERS])) >= FEWEST_CHANNELS]
    found = []
    for own in people[::every]:
        for state in FOLDERS:
            first, *others = sorted(set(own[state].dropna()))
            row = Row(f"patient-{own['Patient'].iloc[0]:03d}", state, path=str(first), more_files=(*others, table))
            found.append(replace(row, prepare=partial(_gather, own.dropna(subset=state), state)))
    return found


def _labels(file: Path) -> list[str]:
    """The channels in an EDF header, without the last letter, which is the state's."""
    with file.open("rb") as edf:
        return [edf.read(16).decode("latin-1").strip()[:-1] for _ in range(int(edf.read(256)[252:]))]


def _gather(channels: pd.DataFrame, state: str, first: Recording) -> Recording:
    values: dict[str, np.ndarray] = {}
    for file in set(channels[state]):
        region = readers.read(file)
        values |= {label[:-1]: trace for label, trace in zip(region.channels, region.read())}
    return Recording.from_array(
        np.array([values[name] for name in channels.index]),
        first.rate_hz,
        list(channels.index),
        str(Path(first.source).parent),
        unit=first.unit,
        positions=channels[["x", "y", "z"]].to_numpy(float),
        lowpass_hz=LOWPASS_HZ,
        notes=(f"Gathered this person's bipolar channels from the files of {channels[state].nunique()} regions.",),
    )
