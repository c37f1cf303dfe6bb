"""Simulated field potentials and units of rats with absence seizures, in cortex and thalamus."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from brainstates.manifest import Row
from brainstates.recording import Recording

RATE_HZ = 500
CORTEX, THALAMUS = ("S1-L4", "S1-L5", "S1-L6"), ("PO", "VPM", "ANT", "RTN")
# Each state's duration and its seizure's start and end, in s. A seizure may reach beyond the recording.
STATES = {
    "seizure onset": (8.0, -1.0, 40.0),
    "seizure end": (8.0, -30.0, 9.0),
    "active waking": (8.0, 0.0, 0.0),
    "slow-wave sleep": (8.0, 0.0, 0.0),
    "whole seizure": (36.0, 8.0, 28.0),
}


@dataclass(frozen=True)
class Planted:
    seizure_s: tuple[float, float]
    spikes: dict[str, np.ndarray]


def simulate(state: str, seed: int | list[int] = 0) -> tuple[Recording, Planted]:
    """As in the paper's account, the thalamus leaves the common 8 Hz rhythm in a seizure's second half."""
    rng = np.random.default_rng(seed)
    duration_s, start, stop = STATES[state]
    time = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    hz = np.fft.rfftfreq(len(time), 1 / RATE_HZ)

    def noise(shape: np.ndarray, count: int) -> np.ndarray:
        values = np.fft.irfft(np.fft.rfft(rng.normal(size=(count, len(time)))) * shape, len(time))
        return values / values.std(axis=1, keepdims=True)

    signal = 40 * noise((hz > 1) * (hz < 100) / np.sqrt(hz + 1), 7)
    if state == "active waking":
        signal += 30 * noise(np.exp(-(((hz - 15) / 4) ** 2)), 1)
    if state == "slow-wave sleep":
        signal += 150 * noise(np.exp(-(((hz - 2) / 1) ** 2)), 1)
    ictal = gaussian_filter1d(((time >= start) & (time < stop)).astype(float), 0.05 * RATE_HZ, mode="nearest")
    leaving = np.clip(2 * (time - start) / max(stop - start, 1) - 1, 0, 1) * (np.arange(7) >= 3)[:, None]
    drift = leaving * np.array([0, 0, 0, -1.5, -0.7, 0.7, 1.5])[:, None]
    phase = 2 * np.pi * np.cumsum(8 + 0.2 * noise(hz < 0.5, 1) + drift, axis=1) / RATE_HZ + rng.uniform(0, 0.5, (7, 1))
    spike = np.exp(8 * (np.cos(phase) - 1))
    signal += rng.uniform(70, 110, (7, 1)) * ictal * (1 - 0.7 * leaving) * (-np.cos(phase) - 2.5 * (spike - 0.14))
    rates = 8 * (1 - ictal) + 150 * ictal * spike
    fired = {f"unit {name}": time[rng.random(len(time)) < rates[i] / RATE_HZ] for name, i in (("S1", 1), ("PO", 3))}
    return Recording.from_array(signal, RATE_HZ, CORTEX + THALAMUS, "simulation", unit="µV"), Planted(
        (start, stop), fired
    )


def with_discharge(
    background: Recording, size: float, rng: np.random.Generator
) -> tuple[Recording, tuple[float, float]]:
    """A spike-wave discharge of 0.5 to 1.5 s at 6 to 9 Hz, added to a stretch of good time; and its start and end.

    Its SD is about `size` times each channel's own. The stretch must last 2.5 s.
    """
    piece = (pieces := background.pieces(2.5))[rng.integers(len(pieces))]
    length_s, time, values = rng.uniform(0.5, 1.5), background.times, background.read()
    start = piece.start_s + rng.uniform(0.5, piece.duration_s - 0.5 - length_s)
    phase = 2 * np.pi * (rng.uniform(6, 9) * time + rng.random())
    wave = -np.cos(phase) - 2.5 * np.exp(8 * (np.cos(phase) - 1))
    ramp = np.clip(np.minimum(time - start, start + length_s - time) / 0.1, 0, 1)
    sizes = size * values[:, background.good].std(axis=1) * rng.uniform(0.7, 1.3, len(values))
    return background.derive(values + np.outer(sizes, ramp * (wave - wave.mean()) / wave.std())), (
        start,
        start + length_s,
    )


def with_decoy(background: Recording, kind: str, rng: np.random.Generator) -> tuple[Recording, tuple[float, float]]:
    """As `with_discharge`, for one second that is none: a `spindle` in all channels, or a `pop` of one electrode."""
    piece = (pieces := background.pieces(2.5))[rng.integers(len(pieces))]
    middle, values = piece.start_s + rng.uniform(1, piece.duration_s - 1), background.read()
    time, sizes = background.times - middle, values[:, background.good].std(axis=1)
    if kind == "spindle":
        wave = 3 * np.sin(2 * np.pi * rng.uniform(7, 10) * time) * np.exp(-((time / 0.25) ** 2) / 2)
    else:
        wave = 20 * (time > 0) * np.exp(-np.abs(time) / 0.1)
        sizes *= np.arange(len(sizes)) == rng.integers(len(sizes))
    return background.derive(values + np.outer(sizes, wave)), (middle - 0.5, middle + 0.5)


def cohort(preset: str, seed: int) -> list[Row]:
    """Four rats, or eight at the `paper` preset."""
    return [
        Row(f"rat-{rat}", state, simulation=partial(simulate, state, [seed, rat, number]))
        for rat in range(1, 9 if preset == "paper" else 5)
        for number, state in enumerate(STATES)
    ]
