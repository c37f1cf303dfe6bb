"""What all readers settle in the same way: the rate, the time axis and the variable."""

import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainstates.errors import InputError, suggest
from brainstates.readers import channels
from brainstates.recording import Channel, Recording, numbered
from brainstates.recording.units import after_scaling, microvolts

RATE_TOLERANCE = 0.01
RATE_NAMES = ("fs", "srate", "sfreq", "rate", "rate_hz", "fsample", "sampling_rate", "samplingrate", "samplerate")
MAX_GUESSED_CHANNELS = 512
SLOWEST_BRAIN_HZ = 20
PLAUSIBLE_TR_S = (0.02, 30.0)


@dataclass(frozen=True)
class Hints:
    """What the manifest says about a file."""

    rate_hz: float | None = None
    axes: str = ""
    variable: str = ""
    atlas: str = ""
    condition: str = ""
    use_channels: str = ""

    def rate_among(
        self, path: Path, names: Sequence[str], rates: Sequence[float], about: Sequence[Channel]
    ) -> tuple[float, dict[str, str]]:
        """The rate of the brain channels, or of those in `use_channels`; and why each at another rate is left out."""
        why = channels.reasons(names, about)
        wanted = [word.lower() for word in channels.listed(self.use_channels)]
        named = {name: rate for name, rate in zip(names, rates) if name.lower() in wanted and not name.isdigit()}
        if len(set(named.values())) > 1:
            found = ", ".join(f"{name} {rate:g} Hz" for name, rate in named.items())
            raise InputError(f"{path}: use_channels mixes rates ({found}). Give each rate a row of its own.")
        brain = [(name, rate) for name, rate, reason in zip(names, rates, why) if not reason]
        sure = [rate for name, rate in brain if channels.LIKE_BRAIN.fullmatch(name) and rate >= SLOWEST_BRAIN_HZ]
        likely = sure or [rate for _, rate in brain if rate >= SLOWEST_BRAIN_HZ]
        possible = list(rates) if wanted and self.rate_hz else [rate for _, rate in brain] or list(rates)
        chosen = self.choose_rate(path, list(named.values()) or (possible if self.rate_hz else likely or possible))
        other = "at another rate, which rate_hz can choose"
        return chosen, {
            name: f"{reason}; use_channels overrides this" if reason else other
            for name, rate, reason in zip(names, rates, why)
            if rate != chosen
        }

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
        if self.axes == "one_channel":
            raise InputError(f"{path}: axes one_channel is for text files. Write channels_time or time_channels.")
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


def is_mask(array: np.ndarray) -> bool:
    """MATLAB's logical arrays arrive as bytes."""
    return array.size > 1 and array.dtype in (bool, np.uint8) and array.max() <= 1


def from_variables(path: Path, hints: Hints, arrays: Mapping[str, np.ndarray]) -> Recording:
    """A recording from a file of named arrays that is already in memory."""
    masks = [name for name, array in arrays.items() if is_mask(array) and name != hints.variable]
    if masks and not any(array.size > 1 for name, array in arrays.items() if name not in masks):
        raise InputError(
            f"{path}: holds no signal, only masks of 0 and 1 ({', '.join(masks)}). "
            "Check the file, or name one in the manifest's variable column."
        )
    name = hints.choose(path, {name: array.shape for name, array in arrays.items() if name not in masks})
    rate = stored_rate({name: float(array.item()) for name, array in arrays.items() if array.size == 1})
    values = np.squeeze(arrays[name])
    return from_matrix(path, hints, values.shape, values.dtype, values.__getitem__, rate).noting(
        f"Read the variable '{name}'."
    )


def to_microvolts(units: list[str]) -> tuple[np.ndarray, str]:
    """A column of factors that put every voltage in µV, and the unit or units that result."""
    return np.array([[microvolts(unit) or 1.0] for unit in units]), after_scaling(units)


def limits_of(dtype: Any) -> tuple[float, float] | None:
    """For samples that are stored as 16-bit counts. Some converters stop a few counts before the end."""
    return (-32763.5, 32763.5) if np.dtype(dtype).str[1:] == "i2" else None


@contextmanager
def lower_case_link(path: Path, ending: str = "") -> Iterator[Path]:
    """The file under a name that ends in small letters, which some libraries insist on."""
    if path.suffix == (ending := ending or path.suffix.lower()):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, f"recording{ending}")
        link.symlink_to(path.resolve())
        yield link


@contextmanager
def without_remarks() -> Iterator[None]:
    """Without a library's remarks on a file, for which readers have notes. Its notices of coming changes pass."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", UserWarning)
        yield


@contextmanager
def quiet_mne() -> Iterator[None]:
    """The same for MNE. At the level ERROR it would give no notice either."""
    import mne

    with without_remarks(), mne.use_log_level("WARNING"):
        yield
