"""A plugin that has nbmake run a copy of the course with fewer repeats, study by study and in order, on one store.

Every cell of every notebook runs, with its assertions. The verdicts at full size are `make replicate`'s business.
"""

import os
import re
import shutil
from pathlib import Path

import nbformat
import pytest

from brainstates import paths

# Values that replace the saved ones in every notebook of a study that has the parameter.
PARAMETERS = {
    "slow_waves": dict(n_resamples=2),
    "ising": dict(n_repeats=2, n_simulated=5, sweeps=4, n_shifts=500),
    "wavelet_sync": dict(n_seeds=3, n_oscillators=60, n_surrogates=2),
    "latent_models": dict(n_latent=6, epochs=2, n_folds=2, n_permutations=4, n_repeats=3, n_simulations=1000),
    "compare_states": dict(n_resamples=10),
}
# With a smaller latent space the fits form no clusters, and `06_cluster_parameters` would skip most of its steps.
WHOLE = ("latent_models/02_encode_scans",)
# Repeats that are no parameter: the text in a notebook, and its replacement.
TEXTS = {
    "slow_waves/04_separate_opposite_waves": {'{"quick": 4,': '{"quick": 2,'},
    "ising/06_score_person": {"QUICK_SWEEPS * len(J)": "4 * len(J)"},
    "ising/10_break_fit": {"most=10)": "most=3)"},
    "latent_models/07_recover_parameters": {
        "for repeat in range(4)": "for repeat in range(2)",
        "0.1], 150)": "0.1], 30)",
        "(200, 6)": "(40, 6)",
        "(4000, 6)": "(100, 6)",
        "candidates, 160)": "candidates, 4)",
        "scans[:24]": "scans[:6]",
    },
    "latent_models/13_test_latent_space": {'{"quick": 2,': '{"quick": 1,'},
    "latent_models/08_judge_fits": {".index[:16]": ".index[:6]"},
}
FOLDER = "BRAINSTATES_TEST_FOLDER"


def project():
    return Path(os.environ[FOLDER], "course")


def store():
    """Where all tests keep the results of earlier notebooks."""
    return project() / "results/scratch"


def smaller(name):
    """The notebook `study/NN_name`, with fewer repeats."""
    notebook = nbformat.read(paths.SHIPPED / "notebooks" / f"{name}.ipynb", 4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []) and name not in WHOLE:
            for parameter, value in PARAMETERS.get(name.partition("/")[0], {}).items():
                cell.source = re.sub(rf"(?m)^{parameter} = .*", f"{parameter} = {value!r}", cell.source)
    for old, new in TEXTS.get(name, {}).items():
        (cell,) = [cell for cell in notebook.cells if old in cell.source]
        cell.source = cell.source.replace(old, new)
    return notebook


def pytest_sessionstart(session):
    if session.config.getoption("nbmake") and not hasattr(session.config, "workerinput"):
        copy = project() / "notebooks"
        shutil.copytree(paths.SHIPPED / "notebooks", copy, ignore=shutil.ignore_patterns("*.py", ".*"))
        for file in copy.glob("*/*.ipynb"):
            nbformat.write(smaller(f"{file.parent.name}/{file.stem}"), file)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in filter(is_ours, items):
        item.filename = str(project() / item.path.relative_to(paths.SHIPPED))
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


def is_ours(item):
    return hasattr(item, "nbmake") and item.path.is_relative_to(paths.SHIPPED / "notebooks")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """nbmake has run the notebook as it is saved and from the top, so the later ones may take its result."""
    outcome = yield
    if is_ours(item) and item.path.with_name("study.toml").exists():
        (file,) = store().glob(f"{item.path.parent.name}/{item.path.stem}/*/result.json")
        record = paths.read_json(file) | {"by_hand": False}
        assert "changed_parameters" not in record
        paths.write_json(file, record)
        kept = store() / "upstream" / file.parents[1].relative_to(store()) / record["digest"][:16]
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            file.parent.rename(kept)
    return outcome
