"""Spike2's .smr, through Neo, in pieces."""

from collections import Counter
from pathlib import Path

import numpy as np
from neo.rawio import Spike2RawIO

from brainstates.errors import InputError
from brainstates.readers.common import RATE_TOLERANCE, Hints
from brainstates.recording import Recording

MICROVOLTS = {"v": 1e6, "volt": 1e6, "volts": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0}


def read(path: Path, hints: Hints) -> Recording:
    file = Spike2RawIO(filename=str(path), try_signal_grouping=False)  # so each channel is a stream
    file.parse_header()
    header = file.header["signal_channels"]
    if not len(header):
        raise InputError(f"{path}: holds no waveform channel. Export the raw signal from Spike2.")
    rates = header["sampling_rate"]
    asked = [rate for rate in rates if hints.rate_hz and abs(hints.rate_hz / rate - 1) <= RATE_TOLERANCE]
    counts = Counter(asked or rates)
    rate_hz = hints.rate(path, max(counts, key=lambda rate: (counts[rate], rate)))
    streams = [int(i) for i in np.flatnonzero(rates == rate_hz)]
    names = [str(name).strip() or f"Ch{int(number) + 1}" for name, number in header[["name", "id"]]]
    segment = _segment(path, hints, file.segment_count(0))
    units = [str(unit).strip() for unit in header["units"][streams]]
    volts = all(unit.lower() in MICROVOLTS for unit in units)

    def samples(start: int, stop: int) -> np.ndarray:
        values = np.empty((len(streams), stop - start), np.float32)
        for row, stream in enumerate(streams):
            counts = file.get_analogsignal_chunk(0, segment, start, stop, stream_index=stream)
            values[row] = file.rescale_signal_raw_to_float(counts, "float64", stream_index=stream)[:, 0]
            values[row] *= MICROVOLTS[units[row].lower()] if volts else 1
        return values

    lengths = [file.get_signal_size(0, segment, stream) for stream in streams]
    unit = "µV" if volts else " or ".join(dict.fromkeys(filter(None, units))) or "a.u."
    recording = Recording(str(path), samples, min(lengths), rate_hz, tuple(names[i] for i in streams), unit)
    if others := [f"{names[i]} ({rate:g} Hz)" for i, rate in enumerate(rates) if i not in streams]:
        recording = recording.noting(f"Left out {', '.join(others)}: at another rate, which rate_hz can choose.")
    if max(lengths) > min(lengths):
        recording = recording.noting(f"Cut up to {max(lengths) - min(lengths)} samples to equal the channels' lengths.")
    return recording


def _segment(path: Path, hints: Hints, count: int) -> int:
    choices = [str(i + 1) for i in range(count)]
    if hints.variable in choices or (count == 1 and not hints.variable):
        return int(hints.variable or 1) - 1
    raise InputError(
        f"{path}: has {count} stretch(es) of recording between pauses. "
        f"Give the number of one (1 to {count}) in the manifest's variable column."
    )
