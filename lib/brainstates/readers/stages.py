"""Lays a `Scoring` on a recording, and takes one stage out of it."""

from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import numpy as np

from brainstates import states
from brainstates.errors import InputError, suggest
from brainstates.readers.clock import ARTEFACT, JOIN
from brainstates.readers.scoring import EPOCH_S, Scoring, seconds_of_day
from brainstates.readers.stage_tables import DAY_S
from brainstates.recording import BETWEEN, Recording, listing
from brainstates.recording.blanks import runs

INSTANT_S = 1.0  # a shorter mark says when a state begins, and not how long it lasts
MAX_STATES, SHORTEST_USUAL_BOUT_S = 20, 8.0
IGNORED = "The file marks sleep stages, which this row ignores"
Bouts = list[tuple[float, float, str]]


def own_scoring(recording: Recording) -> Scoring:
    """The file's own marks. Those of bad time are bad spans already, unless `ignore_marks` says otherwise."""
    marks = [(at - recording.start_s, lasts, text) for at, lasts, text in recording.marks]
    return Scoring(recording.source, tuple(one for one in marks if not ARTEFACT.search(one[2])))


def marked_stages(recording: Recording) -> Bouts:
    """The sleep stages in the file's own marks, on its clock. A waking mark or triggers named S1 are no hypnogram."""
    scoring = own_scoring(recording)
    if not {states.meaning(label) for label in {label for *_, label in scoring.marks}} & set(states.STAGES[1:]):
        return []
    bouts = _bouts(_timed(scoring, recording.duration_s)[0], recording.duration_s)[0]
    if not bouts or np.median([stop - start for start, stop, _ in bouts]) < SHORTEST_USUAL_BOUT_S:
        return []
    return [(a + recording.start_s, b + recording.start_s, state) for a, b, state in bouts if state in states.STAGES]


def with_stages(recording: Recording, scoring: Scoring, wanted_s: float | None = None) -> Recording:
    """With `stages`, and a note on all that was inferred. Only the first `wanted_s` need to be scored."""
    if recording.kind == "fmri":
        raise InputError(
            f"{recording.source}: is fMRI, whose filters cannot pass over a join, so its bouts cannot be pooled. "
            "Give each bout a row, with start_s and stop_s."
        )
    if not np.isfinite([mark[:2] for mark in scoring.marks]).all() or any(mark[1] < 0 for mark in scoring.marks):
        raise InputError(f"{scoring.source}: has a time that is no number, or a duration below zero. Correct it.")
    shift, aligned = _shift(scoring, recording)
    moved = replace(scoring, marks=tuple((at + shift, lasts, label) for at, lasts, label in scoring.marks))
    spans, notes = _timed(moved, recording.duration_s)
    if not 0 < len(found := {state for *_, state in spans} - {states.UNSCORED}) <= MAX_STATES:
        has = f"{len(found)} states ({listing(sorted(found), 5)})" if found else "no stages"
        raise InputError(
            f"{scoring.source}: marks {has}. In stages, give a hypnogram's path, or marks if the recording has them."
        )
    notes += _compare_lengths(scoring, spans, shift, recording, wanted_s)
    bouts, disputed_s = _bouts(spans, recording.duration_s)
    notes += [f"Left out {minutes(disputed_s)} that are scored as two states at once."] * (disputed_s >= INSTANT_S)
    if not bouts:
        raise InputError(f"{scoring.source}: scores no time of {recording.source} as one state. Check both files.")
    on_clock = tuple((a + recording.start_s, b + recording.start_s, state) for a, b, state in bouts)
    return replace(recording, stages=on_clock).noting(*scoring.notes, *aligned, *notes)


def _shift(scoring: Scoring, recording: Recording) -> tuple[float, list[str]]:
    """What brings the hypnogram's onsets to seconds from the first sample."""
    zero, start, name = scoring.zero, recording.clock_zero, Path(scoring.source).name
    if zero is None or not scoring.marks:
        return 0.0, []
    first, last = (end(at for at, *_ in scoring.marks) for end in (min, max))
    elapsed = zero == time(0) and first == 0  # a column that begins 00:00:00 may be no clock
    if start is None:
        if zero == time(0) and not elapsed:
            raise InputError(
                f"{scoring.source}: gives times of day, but {recording.source} does not say when it starts. "
                "Give the onsets in seconds from the first sample."
            )
        return 0.0, [f"The recording has no time of day, so {name} was taken to start with it."]
    if isinstance(zero, datetime) and isinstance(start, datetime):
        shift = (zero - start).total_seconds() - recording.start_s
    elif zero != time(0) and seconds_of_day(zero) == seconds_of_day(start):  # both files start together
        shift = -recording.start_s
    else:  # the day on which most of it falls within the recording
        ahead = (seconds_of_day(zero) + first - seconds_of_day(start) - recording.start_s) % DAY_S
        onsets = ahead + DAY_S * np.arange(-1, 1 + recording.duration_s // DAY_S)
        outside = (-onsets).clip(0) + (onsets + last - first - recording.duration_s).clip(0)
        if (outside <= EPOCH_S).sum() > 1:
            raise InputError(
                f"{scoring.source}: its times fit several days of {recording.source}. Give the onsets in seconds."
            )
        if elapsed and outside.min() > EPOCH_S:
            return 0.0, [f"The times in {name} begin at 00:00:00, and were taken as time since the first sample."]
        shift = float(onsets[outside.argmin()] - first)
    late = shift + first
    side = "after" if late > 0 else "before"
    return shift, [f"By the clocks, {name} starts {abs(late):.6g} s {side} the first sample."] * (abs(late) > 1e-3)


def _timed(scoring: Scoring, duration_s: float) -> tuple[Bouts, list[str]]:
    """The start, stop and state of each mark that names a state or unscored time, and notes on the others."""
    names: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for label, state in states.as_stages(dict.fromkeys(label for *_, label in scoring.marks)).items():
        if states.kind(state) == states.UNSCORED or ARTEFACT.search(label):
            names[label] = states.UNSCORED
        elif not JOIN.search(label):
            names[label] = spellings.setdefault(states.spelling(label), state)
    marks = sorted({(at, lasts, names[label]) for at, lasts, label in scoring.marks if label in names})
    staged = [mark for mark in marks if mark[2] in states.STAGES]
    timed = any(lasts >= INSTANT_S for _, lasts, state in staged or marks if state != states.UNSCORED)
    events: set[str] = set()
    if not scoring.only_states:
        others = [mark for mark in marks if mark[2] not in (*states.STAGES, states.UNSCORED)]
        if timed:
            events = {mark[2] for mark in others} - {state for _, lasts, state in others if lasts >= INSTANT_S}
            events |= _within(others, [mark for mark in marks if mark[2] in (*states.STAGES, states.UNSCORED)], staged)
        elif staged:
            events = {state for *_, state in others if states.kind(state) not in (states.WAKING, states.SLEEP)}
    marks = [mark for mark in marks if mark[2] not in events]
    notes = [f"Took these marks for events, and not for states: {listing(sorted(events), 6)}."] * bool(events)
    if timed or not marks:
        return [(at, at + lasts, state) for at, lasts, state in marks if lasts >= INSTANT_S], notes
    onsets = np.array([at for at, *_ in marks])
    distinct = np.unique(onsets)
    steps, stops = np.diff(distinct), np.append(distinct[1:], max(duration_s, distinct[-1] + EPOCH_S))
    usual = float(np.median(steps)) if len(steps) else 0.0
    repeats = any(one[2] == following[2] for one, following in zip(marks, marks[1:]))
    if repeats and np.isclose(steps, usual, rtol=0.01).sum() > len(steps) / 2:  # a row for each epoch
        stops = np.where(np.append(steps, np.inf) > 1.5 * usual, distinct + usual, stops)
    elif marks[-1][2] != states.UNSCORED:
        notes.append(
            f"Its marks have no durations. Each lasts until the next, and the last ({marks[-1][2]}) to the end."
        )
    return list(zip(onsets.tolist(), stops[np.searchsorted(distinct, onsets)].tolist(), (m[2] for m in marks))), notes


def _within(marks: Bouts, scored: Bouts, staged: Bouts) -> set[str]:
    """The labels of marks that fall into scored time, as arousals and apnoeas do."""
    if not staged:
        return set()
    starts, ends = np.array([at for at, *_ in scored]), np.maximum.accumulate([at + lasts for at, lasts, _ in scored])
    before = np.searchsorted(starts, [at + lasts - 0.1 for at, lasts, _ in marks])
    return {label for (at, _, label), n in zip(marks, before) if n and ends[n - 1] > at + 0.1}


def _compare_lengths(
    scoring: Scoring, spans: Bouts, shift: float, recording: Recording, wanted_s: float | None
) -> list[str]:
    """Nobody can score what was not recorded, so much scored time outside the recording belongs to another one."""
    scored, length = np.array([span[:2] for span in spans if span[2] != states.UNSCORED]), recording.duration_s
    first, last, total = scored.min(), scored.max(), np.diff(scored).sum()
    outside = total - np.diff(scored.clip(0, length)).sum()
    dated = isinstance(scoring.zero, datetime) and isinstance(recording.clock_zero, datetime)
    excerpt = dated and shift < 0 and first <= 0 and last >= length
    allowed = max(10 * EPOCH_S, 0.05 * total) if shift else max(2 * EPOCH_S, 0.02 * total)
    if outside > min(allowed, total / 2) and not excerpt:
        raise InputError(
            f"{scoring.source}: scores {first:.7g} to {last:.7g} s{' by the clocks' * bool(shift)}, but "
            f"{recording.source} lasts {length:.7g} s, so it seems to belong to another recording. Check the pairing"
            f"{' and epoch_s' if scoring.whole else ''}. If it is a part of the night, cut the hypnogram too."
        )
    if scoring.whole and (listed := max(span[1] for span in spans)) < min(length, wanted_s or length) / 2:
        raise InputError(
            f"{scoring.source}: its {len(scoring.marks)} epochs end at {listed:.7g} s, but {recording.source} lasts "
            f"{length:.7g} s, so it seems to belong to another recording. Check the pairing and epoch_s. If only this "
            f"part was scored, set stop_s to {listed:.7g}."
        )
    return [f"{minutes(outside)} of the hypnogram lie outside the recording."] * bool(outside >= INSTANT_S)


def _bouts(spans: Bouts, duration_s: float) -> tuple[Bouts, float]:
    """The stretches of the recording that have exactly one state, and the seconds that have several."""
    if not spans:
        return [], 0.0
    limits, labels = np.array([span[:2] for span in spans]).clip(0, duration_s), np.array([span[2] for span in spans])
    edges = np.unique(limits)
    edges = edges[np.diff(edges, prepend=-np.inf) > 0.05]  # rounded times leave tiny gaps and overlaps
    at, names = np.searchsorted(edges, limits, "right") - 1, np.unique(labels)
    changes = np.zeros((len(names), len(edges)), int)
    for side, step in ((0, 1), (1, -1)):
        np.add.at(changes, (np.searchsorted(names, labels), at[:, side]), step)
    covered, real = changes.cumsum(axis=1)[:, :-1] > 0, names != states.UNSCORED
    alone = covered & (covered.sum(axis=0) == 1)
    bouts = [(a, b, str(name)) for name, own in zip(names[real], alone[real]) for a, b in edges[runs(own)].tolist()]
    return sorted(bouts), float(np.diff(edges)[covered[real].sum(axis=0) > 1].sum())


def seconds_in(bouts: Bouts | tuple[tuple[float, float, str], ...]) -> dict[str, float]:
    """The time in each state: the five stages first, and then the others as they appear."""
    seconds = dict.fromkeys(states.STAGES, 0.0)
    for start, stop, state in bouts:
        seconds[state] = seconds.get(state, 0.0) + stop - start
    return {state: total for state, total in seconds.items() if total}


def minutes(seconds: float) -> str:
    return f"{round(seconds / 60, 2 if seconds < 600 else 1):g} min"


def listed_minutes(seconds: dict[str, float]) -> str:
    return ", ".join(f"{state} {minutes(total)}" for state, total in seconds.items())


def summary(night: Recording) -> str:
    """The minutes of each stage, and the unscored ones."""
    seconds = seconds_in(night.stages)
    unscored = night.duration_s - sum(seconds.values())
    return listed_minutes(seconds | ({states.UNSCORED: unscored} if unscored >= INSTANT_S else {}))


def noting_ignored(recording: Recording, marked: Bouts) -> Recording:
    """Says so where a row takes several of its file's stages for one state."""
    begin, end = recording.start_s, recording.start_s + recording.duration_s
    inside = [(max(a, begin), min(b, end), state) for a, b, state in marked if min(b, end) - max(a, begin) >= INSTANT_S]
    note = (
        f"{IGNORED} ({listed_minutes(seconds := seconds_in(inside))}). "
        "To analyse each stage, leave state empty and write marks in the column stages."
    )
    return recording.noting(*[note] * (len(seconds) > 1))


def only_stage(recording: Recording, stage: str) -> Recording:
    """From a stage's first bout to its last, with all between its bouts as bad time. Without a name, all stages."""
    present = list(seconds_in(recording.stages))
    chosen = states.matching([stage], present)[:1] if stage else present
    if not chosen:
        hint = suggest(stage, present) if present else "Correct start_s and stop_s."
        raise InputError(f"{recording.source}: no time of it is scored as '{stage}'. {hint}")
    own, end = [bout for bout in recording.stages if bout[2] in chosen], recording.start_s + recording.duration_s
    edges = [recording.start_s, *(at for bout in own for at in bout[:2]), end]
    gaps = [(a, b, BETWEEN if stage else states.UNSCORED) for a, b in zip(edges[::2], edges[1::2]) if b - a > 1e-6]
    if not stage:
        return replace(recording, bad_spans=(*recording.bad_spans, *gaps))
    inside = [span for span in recording.bad_spans if any(span[0] < b and span[1] > a for a, b, _ in own)]
    part = replace(recording, bad_spans=(*inside, *gaps)).crop(
        *(at - recording.start_s for at in (edges[1], edges[-2]))
    )
    total = minutes(sum(stop - start for start, stop, _ in own))
    return part.noting(
        f"{chosen[0]}: {total} in {len(own)} bout{'s; the time between them is not used' * (len(own) > 1)}."
    )
