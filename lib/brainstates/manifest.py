"""The manifest: a table with one row for each recording."""

import difflib
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from brainstates import readers
from brainstates.errors import InputError, suggest
from brainstates.readers import layouts, sidecars
from brainstates.readers.channels import brain_channels
from brainstates.readers.clock import ignoring_marks
from brainstates.readers.confounds import remove_confounds
from brainstates.readers.regions import Regions, atlas_regions
from brainstates.readers.tables import Record, read_records
from brainstates.recording import Recording

KEYS = ("subject", "state", "session", "task")
COLUMNS = (
    *KEYS,
    "path",
    "rate_hz",
    "tr_s",
    "axes",
    "start_s",
    "stop_s",
    "variable",
    "layout",
    "atlas",
    "confounds",
    "spikes",
    "use_channels",
    "pixel_mm",
    "ignore_marks",
)
AXES = ("channels_time", "time_channels", "one_channel")
WAKING_STATES = ("eyes closed", "awake", "control", "eyes open")
MAX_ROWS = 20_000


@dataclass(frozen=True)
class Row:
    """One recording: who and what it is, and how to read it."""

    subject: str
    state: str
    session: str = ""
    task: str = ""
    path: str = ""
    rate_hz: float | None = None
    axes: str = ""
    start_s: float | None = None
    stop_s: float | None = None
    variable: str = ""
    layout: str = ""
    atlas: str = ""
    confounds: str = ""
    spikes: str = ""
    use_channels: str = ""
    metadata: dict[str, str] = field(default_factory=dict)
    given: Recording | None = field(default=None, repr=False)
    """A recording that is already in memory, in place of a file."""
    prepare: Callable[[Recording], Recording] | None = field(default=None, repr=False)
    """A last step of reading, which a public data set may need."""
    regions: Callable[[], Regions] | None = field(default=None, repr=False)
    """Gives the regions of a public or simulated fMRI run."""
    simulation: Callable[[], tuple[Recording, Any]] | None = field(default=None, repr=False)
    """Gives a simulated recording and its planted truth, in place of a file."""
    pixel_mm: float | None = None
    more_files: tuple[Path, ...] = field(default=(), repr=False)
    """The files that `prepare` reads."""
    ignore_marks: str = ""
    stand_in: Callable[[Recording], Recording] | None = field(default=None, repr=False)
    """Under a control, gives what takes the recording's place."""

    @property
    def key(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in KEYS}

    @property
    def label(self) -> str:
        return ", ".join(word for word in self.key.values() if word)

    @property
    def planted(self) -> Any:
        """The truth behind a simulated recording; None for any other, and under a control."""
        return self.simulation()[1] if self.simulation and not self.stand_in else None

    def load(self) -> Recording:
        recording = self.simulation()[0] if self.simulation else self.open().without_blanks()
        return self.stand_in(recording) if self.stand_in else recording

    def open(self) -> Recording:
        """As `load`, without the pass through all samples that finds flat and missing stretches."""
        hints = (self.rate_hz, self.axes, self.variable, self.atlas, self.metadata.get("condition", ""))
        recording = self.given or readers.read(self.path, *hints, self.use_channels)
        recording = brain_channels(recording, self.use_channels)
        if self.ignore_marks:
            recording = ignoring_marks(recording, self.ignore_marks)
        if self.confounds:
            recording = remove_confounds(recording, Path(self.confounds))
        if self.prepare:
            recording = self.prepare(recording)
        if self.start_s is not None or self.stop_s is not None:
            if recording.start_s:
                first, last = self.start_s or 0, recording.duration_s if self.stop_s is None else self.stop_s
                recording = recording.noting(
                    f"start_s and stop_s ({first:g} to {last:g} s) count from the first sample, "
                    f"which is at {recording.start_s:.9g} s on the file's clock."
                )
            recording = recording.crop(self.start_s, self.stop_s)
        if self.layout:
            recording = layouts.place(recording, layouts.read_layout(self.layout))
        elif self.path and recording.kind in ("eeg", "wideband"):
            recording = layouts.place_by_sidecar(recording, Path(self.path))
        if self.pixel_mm:
            if recording.positions is None or recording.position_unit != "pixels" or recording.picture is not None:
                raise InputError(f"{recording.source}: is no movie, so pixel_mm means nothing. Leave it empty.")
            recording = replace(recording, positions=self.pixel_mm * recording.positions, position_unit="mm")
        if " or " in recording.unit:
            recording = recording.noting("Some channels have no known unit, so their sizes cannot be compared.")
        return replace(recording, about=())

    def files(self) -> list[Path]:
        """Every file that `load` reads."""
        own = readers.files_of(Path(self.path)) if self.path else []
        others = (self.layout, self.atlas, self.confounds, self.spikes)
        return own + list(self.more_files) + [Path(name) for name in others if name and name not in layouts.BUILT_IN]

    def known_regions(self) -> Regions | None:
        return self.regions() if self.regions else atlas_regions(Path(self.atlas)) if self.atlas else None

    def describe(self) -> dict[str, Any]:
        """The row as plain values, for JSON."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def in_memory(
    signal: Any, rate_hz: float | None = None, subject: str = "01", state: str = "recording", **more: Any
) -> Row:
    """A row for a notebook's `data`, from a (channels, samples) array, an MNE `Raw` or a `Recording`."""
    if isinstance(signal, np.ndarray):
        if not rate_hz:
            raise InputError("An array holds no sampling rate. Write data = in_memory(array, rate_hz=...).")
        signal = Recording.from_array(signal, rate_hz)
    elif not isinstance(signal, Recording):
        if not hasattr(signal, "ch_names"):
            raise InputError(
                f"A {type(signal).__name__} is no recording. Give an MNE Raw, or in_memory(array, rate_hz)."
            )
        from brainstates.readers.mne_formats import from_raw

        signal = from_raw(signal, use_channels=more.get("use_channels", ""))
    return Row(str(subject), str(state), given=signal, **more)


def as_rows(data: Any) -> list[Row]:
    """From a row, an MNE `Raw`, or a list of them. Those without a subject are numbered by their place."""
    given = data if isinstance(data, list | tuple) else [data]
    return [one if isinstance(one, Row) else in_memory(one, subject=f"{i:02}") for i, one in enumerate(given, 1)]


def read_manifest(path: str | Path, root: Path | None = None) -> list[Row]:
    """All rows, or one error that lists every faulty row. Paths count from `root` or the manifest's folder."""
    rows, problems = parse_manifest(Path(path), root)
    if problems:
        raise InputError("\n".join(problems))
    return rows


def parse_manifest(path: Path, root: Path | None = None) -> tuple[list[Row], list[str]]:
    """The sound rows, and a message for each of the others."""
    records = read_records(path, required=("subject", "state", "path"))
    if len(records) > MAX_ROWS:
        raise InputError(f"{path}: has {len(records):,} rows, and the limit is {MAX_ROWS:,}. Split it.")
    absent = [name for name in COLUMNS if name not in records[0].cells]
    for name in records[0].cells:
        if name not in COLUMNS and (near := difflib.get_close_matches(name, absent, n=1, cutoff=0.8)):
            warnings.warn(f"{path}: the column '{name}' is kept as metadata. Did you mean '{near[0]}'?", stacklevel=2)
    rows: dict[tuple[str, ...], Row] = {}
    problems = []
    for record in records:
        try:
            row = _row(record, root or path.absolute().parent)
            if rows.setdefault(tuple(row.key.values()), row) is not row:
                raise InputError(f"{record.where}: '{row.label}' appears twice. Tell them apart in a session column.")
        except InputError as error:
            problems.append(str(error))
    return list(rows.values()), problems


def _row(record: Record, root: Path) -> Row:
    cells = {**dict.fromkeys(COLUMNS, ""), **record.cells}
    if empty := [name for name in ("subject", "state", "path") if not cells[name]]:
        raise InputError(f"{record.where}: {empty[0]} is empty. Fill it in, or remove the row.")
    rate_hz, tr_s, pixel_mm = map(record.number, ("rate_hz", "tr_s", "pixel_mm"))
    if any(value is not None and value <= 0 for value in (rate_hz, tr_s, pixel_mm)):
        raise InputError(f"{record.where}: rate_hz, tr_s and pixel_mm must be above zero. Correct the value.")
    if rate_hz and tr_s and abs(rate_hz * tr_s - 1) > readers.RATE_TOLERANCE:
        raise InputError(f"{record.where}: rate_hz {rate_hz:g} contradicts tr_s {tr_s:g}. Keep one of them.")
    axes = cells["axes"].lower()
    if axes and axes not in AXES:
        raise InputError(f"{record.where}: axes is '{axes}'. {suggest(axes, AXES)}")

    def located(name: str) -> str:
        path = root / Path(name.replace("\\", "/")).expanduser()
        if path.is_symlink() and (".git" in path.resolve().parts or sidecars.files(path)):
            return str(path.parent.resolve() / path.name)  # as in DataLad, where the sidecars lie beside the link
        return str(path.resolve()) if name else ""

    built_in = {name.lower(): name for name in layouts.BUILT_IN}
    return Row(
        cells["subject"],
        cells["state"],
        cells["session"],
        cells["task"],
        path=located(cells["path"]),
        rate_hz=1 / tr_s if tr_s else rate_hz,
        axes=axes,
        start_s=record.number("start_s"),
        stop_s=record.number("stop_s"),
        variable=cells["variable"],
        layout=built_in.get(cells["layout"].lower()) or located(cells["layout"]),
        spikes=located(cells["spikes"]),
        use_channels=cells["use_channels"],
        pixel_mm=pixel_mm,
        ignore_marks=cells["ignore_marks"],
        atlas=located(cells["atlas"]),
        confounds=located(cells["confounds"]),
        metadata={name: value for name, value in cells.items() if name not in COLUMNS},
    )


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
