"""One recording of a manifest, and how it is read."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from brainstates import readers, states
from brainstates.errors import InputError
from brainstates.readers import layouts, stages
from brainstates.readers.channels import brain_channels
from brainstates.readers.clock import ignoring_marks
from brainstates.readers.confounds import remove_confounds
from brainstates.readers.hypnograms import read_hypnogram
from brainstates.readers.regions import Regions, atlas_regions
from brainstates.readers.scoring import Scoring
from brainstates.readers.screening import screened
from brainstates.recording import BETWEEN, Recording, spaces

KEYS = ("subject", "state", "session", "task")
MARKS = "marks"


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
    stages: str = ""
    """`marks`, or the path of a hypnogram."""
    stage_codes: str = ""
    epoch_s: float | None = None
    stage: str = ""
    """The part of that hypnogram which this row holds. It is the state, unless a control has dealt those out."""
    scoring: Scoring | None = field(default=None, repr=False)
    """A hypnogram that is already in memory, in place of a file."""
    found: dict[str, Any] = field(default_factory=dict, repr=False, compare=False, init=False)
    """What `load` has read and left out, for the run's record."""

    @property
    def key(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in KEYS}

    @property
    def label(self) -> str:
        return ", ".join(word for word in self.key.values() if word)

    @property
    def marked_simulated(self) -> bool:
        return self.metadata.get("simulated", "").lower() in ("yes", "true", "1")

    @property
    def planted(self) -> Any:
        """The truth behind a simulated recording; None for any other, and under a control."""
        return self.simulation()[1] if self.simulation and not self.stand_in else None

    @property
    def night(self) -> "Row":
        """The row for all scored time of the recording that this stage comes from."""
        return replace(self, state="", stage="")

    def load(self) -> Recording:
        recording = self.simulation()[0] if self.simulation else self._screened()
        self.found.update(_facts(recording))
        return self.stand_in(recording) if self.stand_in else recording

    def _screened(self) -> Recording:
        recording = replace(screened(self._described(), self.use_channels, self.ignore_marks), about=())
        if not self.stage:  # one that has too little is skipped, as the night's other stages go on
            recording.require_some()
        return replace(recording, label=self.label)

    def open(self) -> Recording:
        """As `load`, without the pass through all samples that finds blank or clipped time, and copied channels."""
        return replace(self._described(), about=())

    def _described(self) -> Recording:
        hints = (self.rate_hz, self.axes, self.variable, self.atlas, self.metadata.get("condition", ""))
        recording = self.given or readers.read(self.path, *hints, self.use_channels)
        recording = brain_channels(recording, self.use_channels)
        if self.ignore_marks:
            recording = ignoring_marks(recording, self.ignore_marks)
        if self.confounds:
            recording = remove_confounds(recording, Path(self.confounds))
        if self.prepare:
            recording = self.prepare(recording)
        marked = [] if self.stages else stages.marked_stages(recording)
        stage = self.stage
        if self.stages:
            recording = stages.with_stages(recording, self._scoring(recording).decoded(self.stage_codes), self.stop_s)
        elif marked and states.meaning(condition := self.metadata.get("condition", "")) in states.STAGES:
            note = f"condition picks one of the file's stages ({stages.listed_minutes(stages.seconds_in(marked))})."
            recording, stage = replace(recording, stages=tuple(marked)).noting(note), condition
        if self.start_s is not None or self.stop_s is not None:
            if recording.start_s:
                first, last = self.start_s or 0, recording.duration_s if self.stop_s is None else self.stop_s
                recording = recording.noting(
                    f"start_s and stop_s ({first:g} to {last:g} s) count from the first sample, "
                    f"which is at {recording.start_s:.9g} s on the file's clock."
                )
            recording = recording.crop(self.start_s, self.stop_s)
        if self.stages or stage:
            recording = stages.only_stage(recording, stage)
        elif marked:
            recording = stages.noting_ignored(recording, marked)
        if self.layout:
            recording = layouts.place(recording, layouts.read_layout(self.layout))
        elif self.path and recording.kind in ("eeg", "wideband"):
            recording = layouts.place_by_sidecar(recording, Path(self.path))
        if spaces.is_own(space := recording.position_space):
            recording = recording.noting(f"Positions are in no shared template ({space}), so no group map pools them.")
        if self.pixel_mm:
            if recording.positions is None or recording.position_unit != "pixels" or recording.picture is not None:
                raise InputError(f"{recording.source}: is no movie, so pixel_mm means nothing. Leave it empty.")
            recording = replace(recording, positions=self.pixel_mm * recording.positions, position_unit="mm")
        if " or " in recording.unit:
            recording = recording.noting("Some channels have no known unit, so their sizes cannot be compared.")
        return replace(recording, marks=())

    def _scoring(self, recording: Recording) -> Scoring:
        if self.stages == MARKS:
            return stages.own_scoring(recording)
        return self.scoring or read_hypnogram(Path(self.stages), self.epoch_s)

    def files(self) -> list[Path]:
        """Every file that `load` reads."""
        own = readers.files_of(Path(self.path)) if self.path else []
        hypnogram = "" if self.scoring or self.stages == MARKS else self.stages
        others = (self.layout, self.atlas, self.confounds, self.spikes, hypnogram)
        return own + list(self.more_files) + [Path(name) for name in others if name and name not in layouts.BUILT_IN]

    def known_regions(self) -> Regions | None:
        return self.regions() if self.regions else atlas_regions(Path(self.atlas)) if self.atlas else None

    def describe(self) -> dict[str, Any]:
        """The row as plain values, for JSON."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def _facts(recording: Recording) -> dict[str, Any]:
    reasons = {why for start, stop, why in recording.bad_spans if stop > start} - {BETWEEN}
    return {
        "n_channels": len(recording.channels),
        "rate_hz": float(recording.rate_hz),
        "good_s": recording.good_s,
        "bad_s": recording.pooled_s - recording.good_s,
        "bad_reasons": sorted(reasons),
        "left_out": dict(Counter(reason for _, reason in recording.left_out)),
    }
