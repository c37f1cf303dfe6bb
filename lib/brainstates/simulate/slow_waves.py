"""Simulated field potentials with travelling Up states, on the slow-wave paper's electrode array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from brainstates.manifest import Row
from brainstates.readers.layouts import mea32
from brainstates.recording import Recording

RATE_HZ = 5000
CROSSING_S = 0.15  # from the first electrode to the last
EDGE_S = 0.01  # time constant of a transition at one electrode
MODES = ("forward", "rightward", "backward", "leftward", "radial", "spiral")
# The planted repertoire and mean period (s) of each level. More modes at lighter levels is an
# assumption copied from the paper, so finding it again says nothing about brains.
LEVELS = {
    "deep": (("forward", "rightward"), 1.6),
    "medium": (("forward", "rightward", "backward", "radial"), 1.25),
    "light": (MODES, 1.0),
}
DURATION_S = {"quick": 120.0, "paper": 1200.0}


@dataclass(frozen=True)
class Planted:
    onsets_s: np.ndarray
    """When half of the electrodes have turned Up."""
    modes: np.ndarray

    def match(self, found_s: np.ndarray, tolerance_s: float = 0.05) -> tuple[float, np.ndarray]:
        """The share of planted onsets that were found, and each found onset's mode ('none' if it is false)."""
        if not len(found_s) or not len(self.onsets_s):
            return float(not len(self.onsets_s)), np.full(len(found_s), "none")
        gaps = np.abs(found_s[:, None] - self.onsets_s)
        modes = np.where(gaps.min(axis=1) <= tolerance_s, self.modes[gaps.argmin(axis=1)], "none")
        return float((gaps.min(axis=0) <= tolerance_s).mean()), modes


def delays(mode: str, positions: np.ndarray, turn: float = 0.0, one_speed: bool = False) -> np.ndarray:
    """When a wave reaches each electrode, in s after the median one. `turn` rotates it, in radians.

    Every route takes `CROSSING_S` to cross the array; with `one_speed`, only the longest does.
    """
    z = (positions - positions.mean(axis=0)) @ [1, 1j] * np.exp(1j * turn)
    planar = {"forward": z.imag, "backward": -z.imag, "rightward": z.real, "leftward": -z.real}
    order = {**planar, "radial": np.abs(z), "spiral": np.angle(z)}[mode]
    return CROSSING_S * (order - np.median(order)) / (np.ptp(positions, axis=0).max() if one_speed else np.ptp(order))


def simulate(
    modes: Sequence[str],
    duration_s: float = 60.0,
    period_s: float = 1.0,
    seed: int | Sequence[int] = 0,
    onsets_s: Sequence[float] | None = None,
    one_speed: bool = False,
    gradient: float = 0.0,
    paces: Sequence[float] = (),
    gain: tuple[float, float] = (1.0, 1.0),
    crackling: Sequence[int] = (),
) -> tuple[Recording, Planted]:
    """A raw 5 kHz recording in µV and its planted waves. Samples are made when they are read.

    With a `gradient` of 0.5, firing rises from half its mean at the back to 1.5 times at the front. `paces` multiply
    each mode's crossing time. The amplifier's `gain` drifts from its first value to its second, and the `crackling`
    channels have bursts of noise.
    """
    rng = np.random.default_rng(seed)
    layout = mea32()
    if onsets_s is None:
        times = np.cumsum(0.75 + rng.gamma(4, (period_s - 0.75) / 4, int(duration_s / 0.75) + 1))
        times = times[times < duration_s - 0.5]
    else:
        times = np.array(onsets_s, dtype=float)
    kinds = rng.permutation(np.resize(np.array(modes), len(times)))
    lags = np.array([delays(kind, layout.positions, rng.normal(0, 0.05), one_speed) for kind in kinds]).reshape(-1, 32)
    lags *= np.array([dict(zip(modes, paces)).get(kind, 1) for kind in kinds]).reshape(-1, 1)
    rises = times[:, None] + lags * rng.normal(1, 0.08, (len(times), 1)) + rng.normal(0, 0.005, lags.shape)
    falls = rises + rng.uniform(0.25, 0.38, (len(times), 1))
    strengths = rng.normal(1, 0.05, len(times))
    gains = rng.lognormal(0, 0.3, (32, 1)).astype(np.float32)
    firing = rng.uniform(1.6, 2.4, (32, 1)).astype(np.float32)  # extra noise amplitude in the Up state
    firing *= 1 + gradient * np.interp(layout.positions[:, 1:], [0, layout.positions[:, 1].max()], [-1, 1])
    noise_seed = int(rng.integers(2**63))

    def second(index: int) -> np.ndarray:
        time = np.arange(RATE_HZ, dtype=np.float32) / RATE_HZ
        up = np.zeros((32, RATE_HZ), np.float32)
        for wave in np.flatnonzero((times > index - 0.7) & (times < index + 1.3)):
            rise, fall = ((edge[wave, :, None] - index).astype(np.float32) for edge in (rises, falls))
            # Twelve times EDGE_S outside the Up state, both steps are flat to float32's last digit.
            near = slice(*time.searchsorted([rise.min() - 12 * EDGE_S, fall.max() + 12 * EDGE_S]))
            steps = np.tanh((time[near] - rise) / EDGE_S) - np.tanh((time[near] - fall) / EDGE_S)
            up[:, near] += float(strengths[wave] / 2) * steps
        own = np.random.default_rng([noise_seed, index])
        noise = own.standard_normal(up.shape, np.float32)
        values = 8 * noise * (1 + firing * up) - 150 * up
        for channel in crackling:  # a tenth of the time, in bursts of 0.1 s
            values[channel] += 150 * noise[channel] * (own.random(10) < 0.1).repeat(RATE_HZ // 10)
        return gains * values * np.interp(index + time, [0, duration_s], gain).astype(np.float32)

    def samples(start: int, stop: int) -> np.ndarray:
        first = start // RATE_HZ
        seconds = np.hstack([second(index) for index in range(first, max(start, stop - 1) // RATE_HZ + 1)])
        return seconds[:, start - first * RATE_HZ : stop - first * RATE_HZ]

    n_samples = round(duration_s * RATE_HZ)
    recording = Recording("simulation", samples, n_samples, RATE_HZ, layout.names, "µV", positions=layout.positions)
    return recording, Planted(times, kinds)


def plane_waves(
    positions: np.ndarray, directions_deg: np.ndarray, speeds_mm_s: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Activity at 200 Hz with one flat front at each whole second from 1 s on, shape (samples, channels)."""
    angles = np.radians(directions_deg)
    lags = (np.c_[np.cos(angles), np.sin(angles)] / speeds_mm_s[:, None]) @ (positions - positions.mean(axis=0)).T
    rises = np.arange(1, len(lags) + 1)[:, None] + lags + rng.normal(0, 0.005, lags.shape)
    since = np.arange(200 * (len(lags) + 1))[:, None, None] / 200 - rises
    up = (np.clip(since / 0.08, -0.5, 0.5) - np.clip((since - 0.3) / 0.08, -0.5, 0.5)).sum(axis=1)
    return up * rng.uniform(0.8, 1.2, len(positions)) + rng.normal(0, 0.05, up.shape)


def cohort(preset: str, seed: int) -> list[Row]:
    """Eight mice at three levels of anaesthesia, with a drifting gain and a crackling channel.

    Nobody knows how even a real mouse's firing is, so the gradient runs from 0 in the first mouse to 0.5 in the last.
    """

    def row(mouse: int, level: int, state: str) -> Row:
        modes, period_s = LEVELS[state]
        faults: dict[str, Any] = dict(
            one_speed=True, gradient=(mouse - 1) / 14, gain=(0.8, 1.25), crackling=[3 * mouse]
        )
        made = partial(simulate, modes, DURATION_S[preset], period_s, [seed, mouse, level], **faults)
        return Row(f"{mouse:02d}", state, simulation=made)

    return [row(mouse, level, state) for mouse in range(1, 9) for level, state in enumerate(LEVELS)]
