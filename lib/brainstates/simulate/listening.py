"""Simulated people who listen to a synthesised sound or rest. Their BOLD is a linear model, with no spins in it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from brainstates.manifest import Row
from brainstates.readers.regions import invented_brain as brain
from brainstates.recording import Recording
from brainstates.steps.bold import haemodynamic, standardise

TR_S, SOUND_HZ = 2.0, 16_000
VOLUMES = {"listening": 152, "rest": 253}
# The planted strength of the response in auditory and in frontoparietal regions. Its fall with sedation is
# copied from the paper, so finding it again says nothing about brains.
GAINS = {"awake": (1.0, 1.0), "light": (0.7, 0.4), "deep": (0.45, 0.0), "recovery": (0.9, 0.85)}


@dataclass(frozen=True)
class Planted:
    coupling: np.ndarray
    """The size of each region's response to the sound, in units of its noise."""


def _scenes(seed: int) -> np.ndarray:
    """Slow courses of loudness, hiss and pitch, shape (volumes, 3)."""
    noise = np.random.default_rng([seed, 0]).normal(size=(VOLUMES["listening"], 3))
    return standardise(gaussian_filter1d(noise, 2.0, axis=0))


def sound(seed: int) -> Recording:
    """A buzzing voice with hiss, whose loudness, hiss and pitch follow the scenes."""
    scenes, time = _scenes(seed), np.arange(int(VOLUMES["listening"] * TR_S * SOUND_HZ)) / SOUND_HZ
    loudness, hiss, pitch = (np.interp(time / TR_S - 0.5, np.arange(len(scenes)), course) for course in scenes.T)
    voice = 2 * (np.cumsum(160 * np.exp(0.2 * pitch)) / SOUND_HZ % 1) - 1
    noise = 0.2 * np.exp(0.6 * hiss) * np.random.default_rng([seed, 1]).normal(size=len(time))
    wave = np.exp(0.4 * loudness) * (1.2 + np.sin(2 * np.pi * 4 * time)) * (voice + noise)
    return Recording.from_array(wave[None] / np.abs(wave).max(), SOUND_HZ, ["sound"], "synthesised sound")


def run(state: str, task: str, subject: int, seed: int) -> tuple[Recording, Planted]:
    regions, connectome = brain()
    assert regions.centres is not None
    mirrored = np.column_stack([np.abs(regions.centres[:, 0]), regions.centres[:, 1:]])
    auditory, frontal, parietal = np.exp(-((cdist([(56, -20, 6), (42, 30, 25), (42, -58, 42)], mirrored) / 24) ** 2))
    primary, higher = np.array(GAINS[state]) * (task != "rest")
    couplings = np.array([primary * auditory, 0.6 * higher * frontal, 0.6 * higher * parietal])

    rng = np.random.default_rng([seed, 2, subject, list(GAINS).index(state), task == "rest"])
    mixing = np.linalg.inv(np.eye(84) - 0.7 * connectome / np.linalg.eigvalsh(connectome)[-1])
    values = standardise(lfilter([1], [1, -0.6], rng.normal(size=(VOLUMES[task], 84)) @ mixing, axis=0))
    if task != "rest":
        values += rng.normal(1, 0.15) * standardise(haemodynamic(_scenes(seed), TR_S)) @ couplings
    values = 100 + values + np.outer(np.linspace(-1, 1, len(values)), rng.normal(size=84))
    restless = min(0.5, rng.exponential(0.08 if state in ("light", "deep") else 0.02))
    values[rng.random(len(values)) < restless] = 0  # censored for motion
    recording = Recording.from_array(values.T, 1 / TR_S, regions.names, "simulation")
    return recording, Planted(np.linalg.norm(couplings, axis=0))


def cohort(preset: str, seed: int) -> list[Row]:
    """17 subjects × 4 states × listening and rest, at either preset."""
    return [
        Row(f"{n:02d}", state, task=task, simulation=partial(run, state, task, n, seed), regions=lambda: brain()[0])
        for state in GAINS
        for task in VOLUMES
        for n in range(1, 18)
    ]
