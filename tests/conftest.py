import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import small_course
from brainstates import datasets, paths
from brainstates.errors import InputError
from brainstates.manifest import read_manifest
from brainstates.notebook.source import read_source
from running import run_notebook
from toy_study import toy  # noqa: F401

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


# `make test-fast` leaves out these files and folders, which start batches or run whole studies.
SLOW = ("batch", "notebooks", "test_book.py", "test_installed.py", "test_original_downloads.py", "test_environment.py")


def pytest_collection_modifyitems(items):
    for item in items:
        if set(SLOW) & set(item.path.relative_to(item.config.rootpath).parts):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def public():
    """The folder of a public data set. Without network or mirror the test is skipped."""

    def folder(name):
        try:
            return datasets.fetch(name)
        except InputError as error:
            if os.environ.get("BRAINSTATES_MIRROR"):
                raise
            pytest.skip(str(error))

    return folder


@pytest.fixture(scope="session")
def sample():
    """A real file of some format, or of another set that is only in the mirror."""

    def path(name, dataset="format-samples"):
        found = Path(os.environ.get("BRAINSTATES_MIRROR", "none"), dataset, name).resolve()
        if not found.exists():
            pytest.skip(f"{dataset} needs BRAINSTATES_MIRROR")
        return found

    return path


@pytest.fixture
def notebook(tmp_path_factory, monkeypatch):
    """Run a notebook's own code in this process, and return its result. `draw` runs the figure cells too."""
    monkeypatch.setattr(paths, "scratch", small_course.store)
    return lambda name, **options: run_notebook(name, tmp_path_factory.mktemp("result"), **options)


@pytest.fixture(scope="session")
def shared():
    """The functions in a notebook's cells tagged `shared`."""
    return lambda name: read_source(paths.SHIPPED / "notebooks" / name).shared()


@pytest.fixture
def manifest(tmp_path):
    """Save rows as a manifest. A row's `values` are saved as its .npy file."""

    def write(*rows):
        table = []
        for number, row in enumerate(rows):
            row = {"subject": "01", "state": "deep", **row}
            if "values" in row:
                np.save(tmp_path / f"{number}.npy", row.pop("values"))
                row = {"path": f"{number}.npy", "axes": "channels_time", **row}
            table.append(row)
        pd.DataFrame(table).to_csv(tmp_path / "manifest.csv", index=False)
        return str(tmp_path / "manifest.csv")

    return write


@pytest.fixture
def load(manifest):
    """A file as a manifest's row with these columns gives it."""
    return lambda path, **columns: read_manifest(manifest({"path": str(path), **columns}))[0].load()
