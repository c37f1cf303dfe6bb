"""The released names that have moved. They keep working for users; nothing of ours uses them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

# Each old module, and the one or several that now hold its names.
MODULES = {
    "bids": ["workflow.bids_manifest", "workflow.bids_folder", "manifest.draft"],
    "blanks": ["recording.blanks", "recording"],
    "channels": ["readers.channels"],
    "claims": ["results.claims"],
    "job.cohort": ["steps.ecog_cohort"],
    "layouts": ["readers.layouts"],
    "preview": ["workflow.check_report"],
    "public": ["datasets.loaders"],
    "regions": ["readers.regions"],
    "sidecars": ["readers.sidecars", "readers.channel_table"],
    "sleep_atlas": ["datasets.sleep_atlas"],
    "sources": ["studies.notebook_files"],
    "tables": ["readers.tables"],
    "umap_import": ["steps.lazy_umap"],
    "units": ["recording.units"],
    "upstream": ["studies.earlier_results", "studies.cells", "studies.notebook_files"],
    "workflow.kernel": ["workflow.forked_kernel"],
    "workflow.launch": ["workflow.start_job", "workflow"],
    "workflow.resources": ["workflow.job_limits", "steps.workload"],
}
# Each notebook, and those that now explain some of the functions that it shared.
NOTEBOOKS = {
    "slow_waves/03_compare_states": ["07_test_states"],
    "ising/01_simulate_spins": ["08_test_sampler"],
    "ising/02_measure_isc": ["09_test_responses"],
    "ising/03_build_field": ["09_test_responses"],
    "ising/05_compare_states": ["11_judge_fits"],
    "ecog_networks/04_compare_networks": ["08_test_networks"],
    "wavelet_sync/02_adapt_one_layer": ["08_sweep_coupling"],
}
# Each notebook, and the module that now holds some of the functions that it shared.
IN_LIB = {"latent_models/01_choose_dimension": "steps.keras_stack"}


def moved_to_lib(stem: Path) -> dict[str, Any]:
    home = IN_LIB.get(f"{stem.parent.name}/{stem.name}")
    return vars(importlib.import_module(f"brainstates.{home}")) if home else {}


def homes_of(stem: Path) -> list[Path]:
    """A user's copy of a released study lacks them, and has the functions where they were."""
    homes = map(stem.with_name, NOTEBOOKS.get(f"{stem.parent.name}/{stem.name}", []))
    return [home for home in homes if home.with_suffix(".py").is_file() or home.with_suffix(".ipynb").is_file()]


class _Finder:
    """Python asks it last, and only for a package that has this file on its `__path__`. No other import meets it."""

    def find_spec(self, name: str, _: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.partition(".")[2] in MODULES else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None: ...

    def exec_module(self, old: ModuleType) -> None:
        homes = [importlib.import_module(f"brainstates.{home}") for home in MODULES[old.__name__.partition(".")[2]]]
        for home in homes:
            vars(old).update({name: value for name, value in vars(home).items() if name[:2] != "__"})
        sys.modules[old.__name__] = homes[0] if len(homes) == 1 else old


sys.path_importer_cache[__file__] = _Finder()
