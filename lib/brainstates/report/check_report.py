"""The page of `brainstates check --report`: a look at each recording before any analysis."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from brainstates import paths
from brainstates.manifest import Row
from brainstates.manifest.redaction import Redactor
from brainstates.pages import TEMPLATES
from brainstates.plots import preview
from brainstates.readers import stages
from brainstates.recording import BETWEEN, Recording, listing

AMPLITUDE_RATIO = 4
MUCH_LOST = 0.25
IN_WORDS = ("left_out", "spans", "notes", "flags")  # the fields of a `Look` that may name a file


@dataclass
class Look:
    """What the page shows of one recording. It holds no samples, so that memory does not grow with the manifest."""

    row: Row
    kind: str
    channels: tuple[str, ...]
    left_out: dict[str, list[str]]
    rate_hz: float
    duration_s: float
    unit: str
    amplitude: float
    """The median over channels of their standard deviation, in short stretches of good time."""
    lost: float
    """The share of the time that is bad or censored."""
    spans: tuple[tuple[float, float, str], ...]
    notes: list[str]
    picture: str
    flags: list[str] = field(default_factory=list)


def look_at(row: Row, recording: Recording) -> Look:
    if recording.kind == "fmri":
        values = recording.read()
        censored = ~np.nan_to_num(values).any(axis=0) | ~recording.good
        probes, lost = values[None, :, ~censored], float(censored.mean())
        picture = preview.fmri(recording, values, censored)
    else:
        probes, lost = _probes(recording), 1 - recording.good_s / recording.pooled_s
        picture = preview.signals(recording, probes)
    spread = np.ma.median(np.ma.masked_invalid(probes).std(axis=2), axis=0).filled(0) if probes.size else np.zeros(0)
    left_out: dict[str, list[str]] = {}
    for name, reason in recording.left_out:
        left_out.setdefault(reason, []).append(name)
    notes = [line.strip() for line in str(recording).splitlines() if not line.startswith("  Left out")]
    channels = (f"{len(recording.channels):,} pixels",) if recording.frame_shape else recording.channels
    amplitude = float(np.median(spread[spread > 0])) if spread.any() else 0.0
    facts = (recording.kind, channels, left_out, recording.rate_hz, recording.pooled_s, recording.unit, amplitude)
    spans = tuple(span for span in recording.bad_spans if span[2] != BETWEEN)
    look = Look(row, *facts, lost, spans, notes, picture)
    look.flags += [note for note in recording.notes if note.startswith(stages.IGNORED)]
    if lost > MUCH_LOST:
        look.flags.append(f"{lost:.0%} of its time is {'censored' if look.kind == 'fmri' else 'left out'}.")
    if not recording.frame_shape and (flat := [name for name, size in zip(channels, spread) if not size]):
        look.flags.append(f"Flat or without values: {listing(flat)}.")
    return look


def _probes(recording: Recording, count: int = 20) -> np.ndarray:
    """Stretches of up to 4 s, spread over the good time, shape (stretches, channels, samples)."""
    if recording.frame_shape:
        recording = recording.pick(np.unique(np.linspace(0, len(recording.channels) - 1, 64).astype(int)))
    stretches, width = recording.stretches(), len(recording.channels)
    length = int(min(4 * recording.rate_hz, np.diff(stretches).max(initial=0), max(64, 1_000_000 // width)))
    if length < 2:
        return np.empty((0, width, 0))
    starts = np.concatenate([np.arange(first, last - length + 1, length) for first, last in stretches])
    chosen = starts[np.unique(np.linspace(0, len(starts) - 1, count).astype(int))].tolist()
    parts = [recording.crop(start / recording.rate_hz, (start + length) / recording.rate_hz) for start in chosen]
    return np.array([preview.in_steps(part) for part in parts], np.float32)


def flag_outsiders(looks: list[Look]) -> None:
    """Compare each recording's rate, amplitude and channels with the usual ones, among fMRI runs or among the rest."""
    for imaging in (True, False):
        group = [look for look in looks if (look.kind == "fmri") == imaging]
        if len(group) < 2:
            continue
        rate_hz = Counter(float(f"{look.rate_hz:.4g}") for look in group).most_common(1)[0][0]
        unit = Counter(look.unit for look in group).most_common(1)[0][0]
        sizes = sorted(look.amplitude for look in group if look.unit == unit and look.amplitude)
        size = sizes[(len(sizes) - 1) // 2] if sizes else 0
        names, sharing = Counter(frozenset(look.channels) for look in group).most_common(1)[0]
        counts = Counter(name for look in group for name in set(look.channels))
        usual = set(names) if 2 * sharing >= len(group) else {name for name in counts if 2 * counts[name] > len(group)}
        width = np.median([len(look.channels) for look in group])
        for look in group:
            if abs(look.rate_hz / rate_hz - 1) > 0.01:
                look.flags.append(f"Its rate is {look.rate_hz:g} Hz; the usual one is {rate_hz:g} Hz.")
            if look.unit != unit:
                look.flags.append(f"Its amplitude is in {look.unit}; the usual unit is {unit}.")
            elif size and not 1 / AMPLITUDE_RATIO < look.amplitude / size < AMPLITUDE_RATIO:
                look.flags.append(f"Its amplitude is {look.amplitude:.3g} {unit}; the usual one is {size:.3g} {unit}.")
            lacks, adds = sorted(usual - set(look.channels)), [name for name in look.channels if name not in usual]
            if usual and (lacks or adds):  # implants have no usual names, and are compared by number
                parts = [f"{verb} {listing(own, 6)}" for verb, own in (("lacks", lacks), ("adds", adds)) if own]
                look.flags.append(f"Its channels differ from the usual ones: it {' and '.join(parts)}.")
            elif not 0.5 <= len(look.channels) / width <= 2:
                look.flags.append(f"It has {len(look.channels)} channels; the usual number is {width:g}.")


def write(
    path: Path, manifest: Path, rows: list[Row], looks: list[Look], problems: list[str], nights: Mapping[str, Recording]
) -> None:
    """Save the page, without paths. `nights` are the recordings with hypnograms, under the line that describes each."""
    redact = Redactor(rows, [paths.absolute(manifest), manifest.absolute()])
    page = TEMPLATES.get_template("check.html").render(
        title=f"A look at {manifest.name}",
        looks=[replace(look, **redact({name: getattr(look, name) for name in IN_WORDS})) for look in looks],
        problems=redact([problem.replace(str(manifest), manifest.name) for problem in problems]),
        nights={redact(text): preview.night(night) for text, night in nights.items()},
    )
    paths.write_text(path, page)
