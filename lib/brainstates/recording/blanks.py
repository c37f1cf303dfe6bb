"""Finds the stretches in which a recording is flat or missing in all channels."""

from collections.abc import Callable, Iterable

import numpy as np

FLAT_S = 0.05  # the shortest flat stretch
FLAT_STEP = 0.01  # the largest step in it, as a share of the channel's usual step
PROBES = 30


def runs(mask: np.ndarray) -> np.ndarray:
    """The first index of each run of true values, and the one after its last, shape (runs, 2)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)) if mask.any() else np.empty(0, np.intp)
    return edges.reshape(-1, 2)


def usual_steps(lengths: list[int], n_channels: int, read: Callable[[int, int, int], np.ndarray]) -> np.ndarray:
    """Each channel's mean step from sample to sample: the upper quartile of that in short probes. 0 if it is dead.

    `read` takes the number of one of the stretches that have these lengths, and a start and a stop in it.
    """
    ends, length = np.cumsum(lengths), int(np.clip(100_000 // n_channels, 4, 200))
    sizes = []
    for at in np.linspace(0, ends[-1], PROBES, endpoint=False).astype(int):
        number = int(np.searchsorted(ends, at, "right"))
        start = max(0, min(at - ends[number], -length) + lengths[number])
        with np.errstate(invalid="ignore"):
            steps = np.abs(np.diff(read(number, start, start + length)))
        sizes.append(steps.sum(axis=1, where=np.isfinite(steps)) / max(1, steps.shape[1]))
    ordered = np.sort(sizes, axis=0)
    return np.take_along_axis(ordered, PROBES - 1 - (ordered > 0).sum(axis=0, keepdims=True) // 4, axis=0)[0]


def blank_runs(
    chunks: Iterable[tuple[int, np.ndarray]], n_samples: int, rate_hz: float, usual: np.ndarray
) -> list[tuple[int, int, str]]:
    """The runs of samples that no live channel has, and of those that differ from the one before in none."""
    live, tolerance = np.flatnonzero(usual > 0) if usual.any() else np.arange(len(usual)), FLAT_STEP * usual
    missing, still = np.zeros((2, n_samples), bool)
    before = np.full(len(tolerance), np.inf)
    for start, chunk in chunks:
        # Two channels rule out nearly every sample, at little cost.
        moving, present = np.zeros((2, chunk.shape[1]), bool)
        for channel in live[:2]:
            row = chunk[channel].astype(np.result_type(chunk.dtype, np.float32), copy=False)
            with np.errstate(invalid="ignore", over="ignore"):
                steps = np.diff(row)
                moving[1:] |= np.abs(steps, out=steps) > row.dtype.type(1.001 * tolerance[channel])
            present |= np.isfinite(row)
        gone, quiet = np.flatnonzero(~present), np.flatnonzero(~moving)
        gone = gone[~np.isfinite(chunk[np.ix_(live, gone)]).any(axis=0)]
        now, last = (chunk[np.ix_(live, quiet - lag)].astype(float) for lag in (0, 1))
        last[:, quiet == 0] = before[live, None]
        with np.errstate(invalid="ignore"):
            same = (np.abs(now - last) <= tolerance[live, None]) | ~(np.isfinite(now) | np.isfinite(last))
        quiet = quiet[same.all(axis=0)]
        missing[start + gone], still[start + quiet], before = True, True, chunk[:, -1].astype(float)
    # One quantised channel can repeat a value by chance, for longer than many channels can at once.
    shortest = max(4, round(FLAT_S * rate_hz), -(-32 // len(live)))
    flat = [(first - 1, last, "flat") for first, last in runs(still & ~missing).tolist() if last - first >= shortest]
    return [(first, last, "missing") for first, last in runs(missing).tolist()] + flat
