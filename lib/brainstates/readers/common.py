"""What all readers settle in the same way: the rate, the time axis and the variable."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainstates.errors import InputError, suggest
from brainstates.recording import Recording, numbered

RATE_TOLERANCE = 0.01
RATE_NAMES = ("fs", "srate", "sfreq", "rate", "rate_hz", "fsample", "sampling_rate", "samplingrate", "samplerate")
MICROVOLTS = {"v": 1e6, "volt": 1e6, "volts": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0}
MAX_GUESSED_CHANNELS = 512


@dataclass(frozen=True)
class Hints:
    """What the manifest says about a file."""

    rate_hz: float | None = None
    axes: str = ""
    variable: str = ""
    atlas: str = ""
    condition: str = ""

    def choose_rate(self, path: Path, rates: list[float]) -> float:
        """Among channels' rates: the one that the manifest gives, or else the commonest."""
        asked = [rate for rate in rates if self.rate_hz and abs(self.rate_hz / rate - 1) <= RATE_TOLERANCE]
        counts = Counter(asked or rates)
        return self.rate(path, max(counts, key=lambda rate: (counts[rate], rate)))

    def rate(self, path: Path, stored: float | None = None) -> float:
        if stored and self.rate_hz and abs(self.rate_hz / stored - 1) > RATE_TOLERANCE:
            raise InputError(
                f"{path}: the file's rate is {stored:g} Hz, but the manifest's is {self.rate_hz:g} Hz. "
                "Correct rate_hz or tr_s, or leave it empty."
            )
        rate = stored or self.rate_hz
        if not rate or not 0 < rate < np.inf:
            raise InputError(f"{path}: the file holds no sampling rate. Give rate_hz or tr_s in the manifest.")
        return float(rate)

    def time_first(self, path: Path, shape: tuple[int, ...]) -> tuple[bool, tuple[str, ...]]:
        """Whether time runs down the rows, and a note if that was inferred."""
        if self.axes:
            return self.axes == "time_channels", ()
        if max(shape) < 10 * min(shape) or min(shape) > MAX_GUESSED_CHANNELS:
            raise InputError(
                f"{path}: either axis of its {shape[0]} × {shape[1]} values could be time. "
                "Set the manifest's axes column to channels_time or time_channels."
            )
        return shape[0] > shape[1], ("Took the much longer axis as time; the axes column overrides this.",)

    def choose(self, path: Path, shapes: Mapping[str, tuple[int, ...]]) -> str:
        """The variable that holds the signal: the named one, or the only matrix, or the only vector."""
        if self.variable:
            if self.variable not in shapes:
                raise InputError(f"{path}: has no numeric variable '{self.variable}'. {suggest(self.variable, shapes)}")
            return self.variable
        lengths = {name: sum(n > 1 for n in shape) for name, shape in shapes.items()}
        names = [name for name, n in lengths.items() if n > 1] or [name for name, n in lengths.items() if n == 1]
        if not names:
            raise InputError(f"{path}: holds no numeric array. Save the signal as a channels × time matrix.")
        if len(names) > 1:
            found = ", ".join(f"{name} {shapes[name]}" for name in names)
            raise InputError(f"{path}: holds several arrays: {found}. Name one in the manifest's variable column.")
        return names[0]


def stored_rate(scalars: Mapping[str, float]) -> float | None:
    """The sampling rate among a file's scalar variables, if it has one."""
    rates = {name: value for name, value in scalars.items() if name.split(".")[-1].lower() in RATE_NAMES}
    return next(iter(rates.values())) if len(set(rates.values())) == 1 else None


def from_matrix(
    path: Path,
    hints: Hints,
    shape: tuple[int, ...],
    dtype: np.dtype,
    take: Callable[[tuple[slice, ...]], Any],
    stored_hz: float | None = None,
) -> Recording:
    """A recording from a vector or matrix, of which `take` gives a slice."""
    if dtype.kind not in "iuf" or len(shape) not in (1, 2):
        raise InputError(
            f"{path}: holds {dtype} values of shape {shape}. Save real numbers as a channels × time matrix."
        )
    rate_hz = hints.rate(path, stored_hz)
    if len(shape) == 1:
        return Recording(str(path), lambda a, b: np.array(take((slice(a, b),)))[None], shape[0], rate_hz, ("1",))
    time_first, notes = hints.time_first(path, shape)
    n_samples, n_channels = shape if time_first else shape[::-1]

    def samples(start: int, stop: int) -> np.ndarray:
        time, every = slice(start, stop), slice(None)
        return np.array(take((time, every))).T if time_first else np.array(take((every, time)))

    return Recording(str(path), samples, n_samples, rate_hz, numbered(n_channels), notes=notes)


def from_variables(path: Path, hints: Hints, arrays: Mapping[str, np.ndarray]) -> Recording:
    """A recording from a file of named arrays that is already in memory."""
    name = hints.choose(path, {name: array.shape for name, array in arrays.items()})
    rate = stored_rate({name: float(array.item()) for name, array in arrays.items() if array.size == 1})
    values = np.squeeze(arrays[name])
    return from_matrix(path, hints, values.shape, values.dtype, values.__getitem__, rate).noting(
        f"Read the variable '{name}'."
    )


def to_microvolts(units: list[str]) -> tuple[np.ndarray, str]:
    """A column of factors that put every voltage in µV, and the unit or units that result."""
    scales = [MICROVOLTS.get(unit.strip().lower()) for unit in units]
    names = dict.fromkeys("µV" if scale else unit.strip() or "a.u." for unit, scale in zip(units, scales))
    return np.array([[scale or 1.0] for scale in scales]), " or ".join(names)


def rate_of_times(path: Path, times: np.ndarray) -> float:
    step = (times[-1] - times[0]) / max(1, len(times) - 1)
    if not step > 0 or not (np.abs(np.diff(times) - step) < 0.5 * step).all():
        raise InputError(f"{path}: its times have gaps or uneven steps. Resample it, or split it at the gaps.")
    return 1 / step
