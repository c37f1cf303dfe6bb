"""BrainVision's header, marker and data files, through MNE."""

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from brainstates.errors import InputError
from brainstates.readers.clock import with_marks
from brainstates.readers.common import Hints, limits_of, lower_case_link, quiet_mne, to_microvolts
from brainstates.readers.mne_formats import signals
from brainstates.readers.parts import brainvision_parts, header_text
from brainstates.recording import Channel, Recording, units

# A row of the recorder's table of filters: number, name, socket, resolution, unit, low cut-off, high cut-off.
FILTER = re.compile(r"(?m)^(\d+) +.+? +\d+ +[\d.]+ +\S+ +(?:DC|[\d.]+) +([\d.]+) ")


def _beside(header: Path, named: str) -> Path:
    """A file that a header names, as a whole path. Reports take those out, and an old name may be a patient's."""
    return header.parent / PureWindowsPath(named).name


def read(path: Path, hints: Hints) -> Recording:
    text, parts = header_text(path), brainvision_parts(path)
    named, data = parts["DataFile"]
    if not data.is_file():
        raise InputError(
            f"{path}: its samples are in {_beside(path, named)}, which is not there, and neither is {data}. "
            "Copy that file into the same folder."
        )
    with lower_case_link(path) as header, quiet_mne():
        overrides = {"data_fname": str(data.resolve()), "marker_fname": False}
        raw = mne.io.read_raw_brainvision(header, overrides=overrides)
    hints.rate(path, raw.info["sfreq"])
    section = text.partition("[Channel Infos]")[2].partition("\n[")[0]
    given = {int(n): (row.split(",") + [""] * 3)[3].strip() for n, row in re.findall(r"(?m)^Ch(\d+)=(.*)", section)}
    spellings = [given.get(i + 1) or "µV" for i in range(len(raw.ch_names))]  # the format's default
    filters = {int(number): float(hz) for number, hz in FILTER.findall(text)}
    limits = limits_of("i2" if re.search(r"(?mi)^BinaryFormat=INT_16", text) else "f4")
    steps = to_microvolts(spellings)[0][:, 0] * [channel["cal"] for channel in raw.info["chs"]]
    about = tuple(
        Channel(unit, min(filters.get(i + 1) or np.inf, raw.info["lowpass"]), limits=limits).scaled(steps[i])
        for i, unit in enumerate(spellings)
    )
    scales = to_microvolts(spellings)[0] / [[channel["range"]] for channel in raw.info["chs"]]
    # MNE takes a channel for "misc" if it does not know the unit's spelling.
    voltages = any(map(units.microvolts, spellings))
    unknown = [
        unit not in ("V", "mV", "µV", "uV", "nV") and (units.microvolts(unit) or not voltages) for unit in spellings
    ]
    kinds = ["eeg" if odd else kind for kind, odd in zip(raw.get_channel_types(), unknown)]
    recording = signals(raw, str(path), hints.use_channels, about, scales, kinds)
    for named, found in parts.values():
        if named and found.name != named:
            recording = recording.noting(
                f"The header names {_beside(path, named)}, which is not there; read {found.name} beside it."
            )
    named, markers = parts["MarkerFile"]
    if not markers.is_file():
        return recording.noting(
            *[f"{_beside(path, named)} is missing, so joins and marked artefacts are not known."] * bool(named)
        )
    with lower_case_link(markers, ".vmrk") as link, quiet_mne():
        marks = mne.read_annotations(link, raw.info["sfreq"])
    recording = replace(recording, clock_zero=marks.orig_time and marks.orig_time.replace(tzinfo=None))
    return with_marks(recording, zip(marks.onset, marks.duration, marks.description))
