"""The one type that every reader and simulator returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brainstates.errors import InputError

MAX_VALUES_IN_MEMORY = 1_000_000_000
CHUNK_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels sampled at one rate. Samples stay in their file until `read` or `chunks` asks for them."""

    source: str
    """The file, or a description of the simulation."""
    samples: Callable[[int, int], np.ndarray]
    """Gives the samples from start to stop, shape (channels, samples)."""
    n_samples: int
    rate_hz: float
    channels: tuple[str, ...]
    unit: str = "a.u."
    start_s: float = 0.0
    """Time of the first sample in the file."""
    positions: np.ndarray | None = None
    """Shape (channels, 2), in `position_unit`."""
    position_unit: str = "mm"
    picture: np.ndarray | None = None
    """An image that the positions are pixels of, counted from its lower left corner."""
    lowpass_hz: float | None = None
    frame_shape: tuple[int, int] | None = None
    """Rows and columns, where the channels are the pixels of a movie."""
    notes: tuple[str, ...] = ()
    """What was left out or inferred on the way here."""

    @classmethod
    def from_array(
        cls, values: np.ndarray, rate_hz: float, channels: Sequence[str] = (), source: str = "array", **fields: Any
    ) -> "Recording":
        """Wrap an array of shape (channels, samples)."""
        names = tuple(channels) or numbered(len(values))
        if values.ndim != 2 or len(names) != len(values):
            raise InputError(f"{source}: shape {values.shape} is not ({len(names)} channels, samples). Reshape it.")
        return cls(source, lambda start, stop: values[:, start:stop], values.shape[1], rate_hz, names, **fields)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    @property
    def kind(self) -> str:
        """`movie`, `fmri` (under 5 Hz), `wideband` (over 3 kHz) or `eeg`, for choosing the studies that suit it."""
        if self.frame_shape:
            return "movie"
        return "fmri" if self.rate_hz < 5 else "wideband" if self.rate_hz > 3000 else "eeg"

    @property
    def times(self) -> np.ndarray:
        """Time of each sample in the file, in s."""
        return self.start_s + np.arange(self.n_samples) / self.rate_hz

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A float64 copy of the samples, shape (channels, samples)."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        refuse_if_huge(self.source, len(self.channels) * (stop - start))
        return np.array(self.samples(start, stop), dtype=np.float64, order="C")

    def chunks(self, multiple_of: int = 1) -> Iterator[tuple[int, np.ndarray]]:
        """The first sample's index and the samples, in their own type, for pieces of a few million values."""
        length = multiple_of * max(1, CHUNK_VALUES // (len(self.channels) * multiple_of))
        for start in range(0, self.n_samples, length):
            yield start, self.samples(start, min(start + length, self.n_samples))

    def crop(self, start_s: float | None = None, stop_s: float | None = None) -> "Recording":
        """The part between two times, counted from this recording's first sample."""
        first = round((start_s or 0) * self.rate_hz)
        last = self.n_samples if stop_s is None else round(stop_s * self.rate_hz)
        if not 0 <= first < last <= self.n_samples:
            raise InputError(
                f"{self.source}: {first / self.rate_hz:g} to {last / self.rate_hz:g} s is no part of this "
                f"recording of {self.duration_s:g} s. Correct start_s and stop_s."
            )
        return replace(
            self,
            samples=lambda start, stop: self.samples(first + start, first + stop),
            n_samples=last - first,
            start_s=self.start_s + first / self.rate_hz,
        )

    def pick(self, keep: Sequence[int] | np.ndarray, reason: str = "") -> "Recording":
        """The channels given by a mask or by indices. With a reason, a note names those left out."""
        index = np.arange(len(self.channels))[keep]
        dropped = [self.channels[i] for i in np.setdiff1d(np.arange(len(self.channels)), index)]
        picked = replace(
            self,
            samples=lambda start, stop: self.samples(start, stop)[index],
            channels=tuple(self.channels[i] for i in index),
            positions=None if self.positions is None else self.positions[index],
            frame_shape=None,
        )
        return picked.noting(f"Left out {listing(dropped)}: {reason}.") if dropped and reason else picked

    def derive(self, values: np.ndarray, **changes: Any) -> "Recording":
        """A recording of new values, shape (channels, samples), with this one's other facts."""
        return replace(self, samples=lambda start, stop: values[:, start:stop], n_samples=values.shape[1], **changes)

    def noting(self, *notes: str) -> "Recording":
        return replace(self, notes=(*self.notes, *notes))

    def __repr__(self) -> str:
        what = f"{len(self.channels)} channel{'s' * (len(self.channels) != 1)}"
        what = "{} × {} pixels".format(*self.frame_shape) if self.frame_shape else what
        size = f"{what}, {self.duration_s:g} s at {self.rate_hz:g} Hz ({self.n_samples:,} samples, {self.unit})"
        return "\n  ".join([f"{self.source}: {size}", *self.notes])


def numbered(count: int) -> tuple[str, ...]:
    """The names of channels that have none: 1, 2, 3 and so on."""
    return tuple(str(i + 1) for i in range(count))


def listing(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def refuse_if_huge(source: object, n_values: int) -> None:
    if n_values > MAX_VALUES_IN_MEMORY:
        raise InputError(
            f"{source}: {n_values:,} values would have to be in memory at once, and the limit is "
            f"{MAX_VALUES_IN_MEMORY:,}. Save it as .npy, and choose a part with start_s and stop_s."
        )
