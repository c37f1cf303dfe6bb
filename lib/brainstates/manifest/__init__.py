"""The manifest: one row for each recording, from a table or from Python."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from brainstates import states
from brainstates.errors import InputError, suggest
from brainstates.manifest.nights import by_stage
from brainstates.manifest.row import KEYS, MARKS, Row
from brainstates.manifest.spellings import Spellings
from brainstates.manifest.table import COLUMNS, parse_manifest, read_manifest
from brainstates.readers.hypnograms import in_python
from brainstates.readers.scoring import codes_as_text
from brainstates.recording import Recording

__all__ = ["COLUMNS", "KEYS", "MARKS", "Row", "parse_manifest", "read_manifest"]
__all__ += ["as_rows", "distinct", "in_memory", "select"]


def in_memory(
    signal: Any, rate_hz: float | None = None, subject: str = "01", state: str = "recording", **more: Any
) -> Row:
    """A row for a notebook's `data`, from a (channels, samples) array, an MNE `Raw`, a `Recording` or a file's path.

    The row keeps a copy, so later changes to the array or `Raw` do not reach it.
    With `stages`, the row stands for one recording of each state in that hypnogram.
    """
    if (stages := more.pop("stages", None)) is not None and not (isinstance(stages, str) and not stages):
        more |= _hypnogram(signal, stages, more)
        more["stage"] = state = "" if state == "recording" else state
    if isinstance(signal, str | Path):
        return Row(str(subject), str(state), path=str(Path(signal).expanduser().absolute()), rate_hz=rate_hz, **more)
    if isinstance(signal, np.ndarray):
        if not rate_hz:
            raise InputError("An array holds no sampling rate. Write data = in_memory(array, rate_hz=...).")
        signal = Recording.from_array(signal if _is_fixed(signal) else signal.copy(), rate_hz)
    elif not isinstance(signal, Recording):
        if not hasattr(signal, "ch_names"):
            raise InputError(
                f"A {type(signal).__name__} is no recording. Give an MNE Raw, or in_memory(array, rate_hz)."
            )
        from brainstates.readers.mne_formats import from_raw

        signal = from_raw(signal.copy(), use_channels=more.get("use_channels", ""))
    return Row(str(subject), str(state), given=signal, **more)


def _is_fixed(values: np.ndarray) -> bool:
    """A file that is mapped for reading may be larger than memory."""
    return isinstance(values, np.memmap) and values.mode == "r"


def _hypnogram(signal: Any, stages: Any, more: dict[str, Any]) -> dict[str, Any]:
    epoch_s = None if more.get("epoch_s") is None else float(more["epoch_s"])
    if epoch_s is not None and not epoch_s >= 1:
        raise InputError(f"epoch_s is {epoch_s:g}. Give 1 s or more, such as 30.")
    codes = {"stage_codes": codes_as_text(more.get("stage_codes") or ""), "epoch_s": epoch_s}
    if stages is getattr(signal, "annotations", None) or (isinstance(stages, str) and stages.lower() == MARKS):
        return codes | {"stages": MARKS}
    if isinstance(stages, str | Path):
        return codes | {"stages": str(Path(stages).expanduser().absolute())}
    return codes | {"stages": "in memory", "scoring": in_python(stages, epoch_s)}


def as_rows(data: Any) -> list[Row]:
    """From a row, an MNE `Raw`, or a list of them. Those without a subject are numbered by their place."""
    given = data if isinstance(data, list | tuple) else [data]
    rows = [one if isinstance(one, Row) else in_memory(one, subject=f"{i:02}") for i, one in enumerate(given, 1)]
    spellings = Spellings("data")
    return [spellings.merged(part) for row in rows for part in by_stage(row)]


def distinct(rows: Iterable[Row], name: str) -> list[str]:
    """The values of `subject`, `state`, `session` or `task`, in order of first appearance."""
    return list(dict.fromkeys(getattr(row, name) for row in rows))


def select(rows: list[Row], **wanted: object) -> list[Row]:
    """The rows with the wanted subject, state and so on; an empty value keeps all.

    `papermill -p subject 01` delivers the number 1. It finds `01` unless another name means 1 too.
    """
    for name, value in wanted.items():
        if value == "":
            continue
        known = distinct(rows, name)
        matches = [word for word in known if (word if isinstance(value, str) else _as_typed(word)) == value]
        if name == "state" and not matches:
            matches = states.matching([str(value)], known)[:1]
        if len(matches) > 1:
            raise InputError(f"{name} {value!r} could be any of {matches}. Pass it as text: papermill -r {name} ...")
        if not matches:
            raise InputError(f"No recording has the {name} {value!r}. {suggest(str(value), known)}")
        rows = [row for row in rows if getattr(row, name) == matches[0]]
    return rows


def _as_typed(word: str) -> object:
    """What papermill's -p option makes of a word."""
    try:
        return float(word)
    except ValueError:
        return {"True": True, "False": False, "None": None}.get(word, word)
