"""Simulated resting scans of controls and patients. No person is behind them, and neither node model makes them."""

from functools import cache, partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from brainstates.manifest import Row
from brainstates.readers.regions import Regions, spread_over_cortex
from brainstates.recording import Recording
from brainstates.steps.bold import standardise

NETWORKS = ("Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default")
N_SOURCES = 14  # two for each network
SITES = {"A": (2.0, 240), "B": (2.4, 200)}  # TR in s, and volumes
# The planted weight of one fluctuation that sets the sensory networks against the others, and of one that all share.
STATES = {"control": (0.9, 0.2), "MCS": (0.5, 0.5), "UWS": (0.1, 0.8)}
COURSES = ("{} > dead", "{0} > {0}", "{} > MCS+ > EMCS", "{} > MCS+", "{} > coma")


@cache
def regions() -> Regions:
    networks = tuple(NETWORKS[i % 50 * 7 // 50] for i in range(100))
    return Regions(tuple(f"{name}_{i + 1}" for i, name in enumerate(networks)), spread_over_cortex(100), networks)


def scan(state: str, site: str, number: int, seed: int, session: int = 0) -> tuple[Recording, int]:
    """A scan, and the planted number of sources. Another `session` has the same patterns and new fluctuations."""
    tr_s, volumes = SITES[site]
    source = 2 * np.array([NETWORKS.index(name) for name in regions().networks]) + np.arange(100) % 2
    loadings = np.eye(N_SOURCES)[source] + 0.3 * np.eye(N_SOURCES)[source ^ 1]
    loadings += np.random.default_rng([seed, 0]).normal(0, 0.08, loadings.shape)
    rng = np.random.default_rng([seed, 1, number])
    slow = standardise(gaussian_filter1d(rng.normal(size=(volumes, N_SOURCES + 3)), 3 / tr_s, axis=0))
    opposed, common = np.array(STATES[state]) + rng.normal(0, 0.1, 2)
    patterns = [
        opposed * np.where(np.arange(N_SOURCES) < 8, 1, -1),
        np.full(N_SOURCES, common),
        rng.normal(0, 0.4, N_SOURCES),
    ]
    if session:
        rng = np.random.default_rng([seed, 3, number, session])
        slow = standardise(gaussian_filter1d(rng.normal(size=slow.shape), 3 / tr_s, axis=0))
    values = (slow[:, :N_SOURCES] + slow[:, N_SOURCES:] @ patterns) @ loadings.T + rng.normal(size=(volumes, 100))
    return Recording.from_array(100 + values.T, 1 / tr_s, regions().names, "simulation"), N_SOURCES


def retest(preset: str, seed: int) -> list[Row]:
    """Two sessions of four further controls, or of eight at the `paper` preset."""
    return [
        Row(f"sim-{number}", "control", str(session), simulation=partial(scan, "control", "A", number, seed, session))
        for number in range(101, 109 if preset == "paper" else 105)
        for session in (1, 2)
    ]


def cohort(preset: str, seed: int) -> list[Row]:
    """Five scans for each state, or eight at the `paper` preset. The metadata is random: no link to it is planted."""
    rng, rows = np.random.default_rng([seed, 2]), []
    for number, state in enumerate(np.repeat(list(STATES), 8 if preset == "paper" else 5).tolist(), 1):
        site, ill = "AB"[number % 2], state != "control"
        metadata = {
            "site": site,
            "age": str(rng.integers(20, 75)),
            "sex": str(rng.choice(["f", "m"])),
            "etiology": str(rng.choice(["anoxia", "TBI", "stroke"])) * ill,
            "crs_r": str(rng.choice(COURSES)).format(state) * ill,
        }
        simulation = partial(scan, state, site, number, seed)
        rows.append(Row(f"sim-{number:02d}", state, metadata=metadata, simulation=simulation, regions=regions))
    return rows
