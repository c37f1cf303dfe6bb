"""What every notebook of the Ising study starts from: the connectome, and the length of a simulation."""

from pathlib import Path

import numpy as np

from brainstates.errors import InputError
from brainstates.readers.regions import invented_brain, read_connectome

QUICK_SWEEPS = 40  # attempts per spin and volume; `ising/08_test_sampler` checks that this is enough
MOST_VOLUMES = 256


def thinned(H: np.ndarray) -> np.ndarray:
    """Every few volumes of a long field. Spins forget one volume before the next, so their ISC stays the same."""
    return H[:: -(-len(H) // MOST_VOLUMES)]


def coupling_matrix(data: str, connectome: str, weights: str, n_regions: int | None = None) -> np.ndarray | None:
    """J from the `connectome` parameter, or else the one that goes with the data. None if there is none."""
    if connectome == "hcp-schaefer-100" or (not connectome and data == "public"):
        from brainstates.datasets.loaders import hcp_connectome

        coupling = hcp_connectome()
    elif connectome:
        coupling = read_connectome(Path(connectome), weights)
    elif data == "simulated":
        coupling = invented_brain()[1]
    else:
        return None
    if n_regions not in (None, len(coupling)):
        raise InputError(
            f"{connectome}: connects {len(coupling)} regions, but the series have {n_regions}. "
            "Give a connectome of the same atlas, with the regions in the same order."
        )
    return coupling


def model_label(data: str, connectome: str) -> str:
    return f"Simulated spins on {'an invented' if data == 'simulated' and not connectome else 'a measured'} connectome"
