"""EDF, BDF, BrainVision, EEGLAB and FIF through MNE, in pieces where MNE can."""

import warnings
from collections import Counter
from pathlib import Path

import mne
import numpy as np

from brainstates.errors import InputError
from brainstates.layouts import on_scalp
from brainstates.readers.common import Hints
from brainstates.recording import Recording, listing, refuse_if_huge

BRAIN = ("eeg", "ecog", "seeg", "dbs", "grad", "mag")


def read(path: Path, hints: Hints) -> Recording:
    options, notes = {}, []
    if path.suffix.lower() in (".edf", ".bdf"):
        slower = _other_rates(path, hints)
        options, notes = {"exclude": slower}, [f"Left out {listing(slower)}: at another rate."] * bool(slower)
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        raw = mne.io.read_raw(path, **options)
    if any("does not match the file size" in str(warning.message) for warning in caught):
        notes.append("The header promises another length than the file has; it may be cut off.")
    hints.rate(path, raw.info["sfreq"])
    return from_raw(raw, str(path)).noting(*notes)


def from_raw(raw: mne.io.BaseRaw, source: str = "MNE Raw") -> Recording:
    """The good channels of the commonest brain type, in µV, or in fT or fT/cm for MEG."""
    kinds = np.array(raw.get_channel_types())
    counts = Counter(kind for kind in kinds if kind in BRAIN)
    if not counts:
        raise InputError(
            f"{source}: has no brain channel, only {', '.join(set(kinds))}. Set the channels' types in MNE."
        )
    kind = counts.most_common(1)[0][0]
    unit, scale = {"mag": ("fT", 1e15), "grad": ("fT/cm", 1e13)}.get(kind, ("µV", 1e6))

    def samples(start: int, stop: int) -> np.ndarray:
        refuse_if_huge(source, len(kinds) * (stop - start))
        return scale * raw.get_data(start=start, stop=stop, verbose="ERROR")

    names = tuple(name.strip(". ") or name for name in raw.ch_names)
    recording = Recording(
        source, samples, int(raw.n_times), raw.info["sfreq"], names, unit, lowpass_hz=raw.info["lowpass"]
    )
    if kind == "eeg":
        recording = on_scalp(recording, np.array([channel["loc"][:3] for channel in raw.info["chs"]]), kinds == kind)
    bad = np.isin(raw.ch_names, raw.info["bads"])[kinds == kind]
    return recording.pick(kinds == kind, f"not {kind.upper()}").pick(~bad, "marked as bad")


def _other_rates(path: Path, hints: Hints) -> list[str]:
    """The channels that MNE would silently resample: those not at `rate_hz`, or else not at the commonest rate."""
    with path.open("rb") as file:
        head = file.read(256)
        count = int(head[252:])
        fields = file.read(256 * count)
    names = [fields[16 * i : 16 * i + 16].decode("latin-1").strip() for i in range(count)]
    rates = {
        name: int(fields[216 * count + 8 * i :][:8]) / (float(head[244:252]) or 1)
        for i, name in enumerate(names)
        if "Annotations" not in name
    }
    chosen = hints.choose_rate(path, list(rates.values()))
    return [name for name, rate in rates.items() if rate != chosen]
