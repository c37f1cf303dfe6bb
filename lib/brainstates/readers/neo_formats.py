"""Spike2's .smr and Blackrock's .ns1 to .ns6, through Neo, in pieces."""

from pathlib import Path

import numpy as np
from neo.rawio import BlackrockRawIO, Spike2RawIO

from brainstates.errors import InputError
from brainstates.readers.common import Hints, to_microvolts
from brainstates.recording import Recording, listing


def read(path: Path, hints: Hints) -> Recording:
    if path.suffix.lower() == ".smr":
        file = Spike2RawIO(filename=str(path), try_signal_grouping=False)  # channels can differ in length
    else:
        file = BlackrockRawIO(filename=str(path), nsx_to_load=int(path.suffix[-1]), load_nev=False)
    file.parse_header()
    header = file.header["signal_channels"]
    if not len(header):
        raise InputError(f"{path}: holds no waveform channel. Export the raw signal.")
    rate_hz = hints.choose_rate(path, list(header["sampling_rate"]))
    names = np.array([str(name).strip() or f"Ch{int(number) + 1}" for name, number in header[["name", "id"]]])
    ids = list(file.header["signal_streams"]["id"])
    streams = list(dict.fromkeys(ids.index(one["stream_id"]) for one in header if one["sampling_rate"] == rate_hz))
    order = np.concatenate([np.flatnonzero(header["stream_id"] == ids[stream]) for stream in streams])
    segment = _segment(path, hints, file.segment_count(0))
    scales, unit = to_microvolts([str(unit) for unit in header["units"][order]])

    def samples(start: int, stop: int) -> np.ndarray:
        counts = [file.get_analogsignal_chunk(0, segment, start, stop, stream_index=stream).T for stream in streams]
        return (np.vstack(counts) * header["gain"][order, None] + header["offset"][order, None]) * scales

    lengths = [file.get_signal_size(0, segment, stream) for stream in streams]
    recording = Recording(str(path), samples, min(lengths), rate_hz, tuple(names[order].tolist()), unit)
    if others := np.delete(names, order).tolist():
        recording = recording.noting(f"Left out {listing(others)}: at another rate, which rate_hz can choose.")
    if max(lengths) > min(lengths):
        recording = recording.noting(f"Cut up to {max(lengths) - min(lengths)} samples to equal the channels' lengths.")
    return recording


def _segment(path: Path, hints: Hints, count: int) -> int:
    if hints.variable in [str(i + 1) for i in range(count)] or (count == 1 and not hints.variable):
        return int(hints.variable or 1) - 1
    raise InputError(
        f"{path}: has {count} stretch(es) of recording between pauses. "
        f"Give the number of one (1 to {count}) in the manifest's variable column."
    )
