"""How many times its usual time a notebook needs with some parameters. `work` in study.toml names these."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from brainstates.errors import InputError
from brainstates.steps.ising import QUICK_SWEEPS, coupling_matrix


def ising_work(parameters: Mapping[str, Any]) -> float:
    """A sweep visits every edge, and `paper` has ten sweeps for each region. Usual: 100 regions, 2,200 edges."""
    try:
        coupling = coupling_matrix(*(parameters[name] for name in ("data", "connectome", "connectome_weights")))
    except InputError:  # the notebook will report it
        return 1
    if coupling is None:
        return 1
    sweeps, usual = (10 * len(coupling), 1000) if parameters.get("preset") == "paper" else (QUICK_SWEEPS,) * 2
    return (parameters.get("sweeps") or sweeps) / usual * np.count_nonzero(coupling) / 2200


def network_work(parameters: Mapping[str, Any]) -> float:
    return (parameters.get("n_latent", 15) / 15) ** 2
