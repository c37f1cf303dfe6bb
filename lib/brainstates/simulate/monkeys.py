"""Simulated ECoG of four monkeys. Networks share slow changes of power, and no phase."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.fft import irfft, rfftfreq
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from brainstates.manifest import Row
from brainstates.recording import Recording

# The planted networks' centres on the side of a hemisphere, in mm, from front to back.
CENTRES = np.array([(-26, 0), (-14, -11), (-13, 11), (-1, -6), (2, 12), (13, -11), (16, 8), (27, -2)])
LONG_RANGE = (0, 6)  # these two also share changes of gamma power
# Each state's planted slope of the spectrum, and its peak: frequency (Hz) and height (dB).
STATES = {"awake": (1.4, 10, 0), "sleep": (1.6, 2, 10), "ketamine": (2.0, 1.5, 9), "propofol": (1.8, 12, 5)}
SIZES = {"quick": (250, 100.0), "paper": (1000, 600.0)}  # rate in Hz, duration in s


@dataclass(frozen=True)
class Planted:
    network: dict[str, int]
    bad_channel: str
    asleep_s: list[tuple[float, float]]
    distinct_spectra: bool


def electrodes(monkey: int) -> np.ndarray:
    """128 sites of a jittered and turned grid that fills an ellipse, in mm."""
    rng = np.random.default_rng(monkey)
    grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T @ [1, 1j] + rng.uniform(0, 1, 2) @ [1, 1j]
    sites = 4.0 * grid * np.exp(1j * rng.uniform(0, 1.5)) + rng.normal(0, 0.3, (len(grid), 2)) @ [1, 1j]
    sites = sites[np.argsort(np.hypot(sites.real / 34, sites.imag / 19))[:128]]
    return np.column_stack([sites.real, sites.imag])[np.argsort(sites.real)]


def simulate(monkey: int, state: str, rate_hz: int, duration_s: float, seed: int = 0) -> tuple[Recording, Planted]:
    positions, names = electrodes(monkey), tuple(f"e{i + 1}" for i in range(128))
    network, bad = cdist(positions, CENTRES).argmin(axis=1), 20 * monkey + 7
    duration_s *= 1.5 if state == "sleep" else 1  # a third of that recording is awake
    asleep_s = [(duration_s / 6, duration_s / 2), (2 * duration_s / 3, duration_s)] * (state == "sleep")
    n = round(rate_hz * duration_s)

    @cache
    def values() -> np.ndarray:
        rng = np.random.default_rng([seed, monkey, list(STATES).index(state)])
        f, time = rfftfreq(n, 1 / rate_hz), np.arange(n) / rate_hz
        slow = gaussian_filter1d(rng.normal(size=(10, int(5 * duration_s) + 1)), 4, axis=1)
        slow = np.array([np.interp(5 * time, np.arange(len(one)), one / one.std()) for one in slow], np.float32)
        gains, gamma = np.exp(0.3 * slow[:8] + 0.15 * slow[8]), np.exp(0.35 * slow[9])
        asleep = sum(((time >= start) & (time < stop) for start, stop in asleep_s), np.zeros(n, bool))

        def amplitude(state: str, own: int) -> np.ndarray:
            slope, peak_hz, height = STATES[state]
            if state == "awake":  # only now does each network have a rhythm of its own
                peak_hz, height = 22 - 2 * own, 6
            decibels = -10 * slope * np.log10((f + 1) / 10) + height * np.exp(-(((f - peak_hz) / 2.5) ** 2) / 2)
            return (10 ** (decibels / 20) * (f > 0.3)).astype(np.float32)

        shapes = {(name, own): amplitude(name, own) for name in {state, "awake"} for own in range(8)}
        knots, signal = np.log(f + 1), np.empty((128, n), np.float32)
        for channel, own in enumerate(network):
            quirk = np.exp(np.interp(knots, np.linspace(0, 5, 12), rng.normal(0, 0.06, 12)))  # of this electrode
            white = rng.standard_normal(2 * len(f), np.float32).view(np.complex64) * quirk.astype(np.float32)
            wave = irfft(white * shapes[state, own], n)
            if asleep_s:
                wave = np.where(asleep, wave, irfft(white * shapes["awake", own], n))
            if own in LONG_RANGE:
                wave += (gamma - 1) * irfft(white * shapes[state, own] * (f > 30), n)
            signal[channel] = wave * gains[own]
        conduction = np.exp(-cdist(positions, positions) / 2.0) * rng.lognormal(0, 0.15, (128, 1))
        signal = (3 * np.sqrt(n * rate_hz) * conduction).astype(np.float32) @ signal
        mains = np.sin(2 * np.pi * 50 * time) + 0.3 * np.sin(2 * np.pi * 100 * time + 1)
        pickup = np.where(np.arange(128) == bad, 2000, rng.uniform(5, 25, 128))
        return signal + np.outer(pickup.astype(np.float32), mains.astype(np.float32))

    recording = Recording("simulation", lambda a, b: values()[:, a:b], n, rate_hz, names, "µV", positions=positions)
    return recording, Planted(dict(zip(names, network.tolist())), names[bad], asleep_s, state == "awake")


def cohort(preset: str, seed: int) -> list[Row]:
    return [
        Row(f"monkey-{monkey}", state, simulation=partial(simulate, monkey, state, *SIZES[preset], seed))
        for monkey in range(1, 5)
        for state in STATES
    ]
