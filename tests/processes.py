"""What every test's process inherits. A plugin, since pytest skips conftest.py when it is given only notebooks."""

import os
import tempfile
from pathlib import Path

from brainstates import paths
from brainstates.batch import SKIP_GRAMMAR

exec(SKIP_GRAMMAR)


def pytest_configure(config):
    """Tests run side by side, so libraries that would each take every core get one. Kernels keep two, to compare."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
    if not hasattr(config, "workerinput"):
        config.add_cleanup((folder := tempfile.TemporaryDirectory()).cleanup)
        os.environ["BRAINSTATES_TEST_FOLDER"] = folder.name
        filter_warnings_in_kernels(Path(folder.name), config.getini("filterwarnings"))


def filter_warnings_in_kernels(folder, filters):
    """Notebooks run in kernels of their own, which pytest's filters reach through a start-up file of IPython's."""
    lines = [
        f"__import__('warnings').filterwarnings({action!r}, {message!r}, {category}, {module!r})"
        for action, message, category, module in (one.split(":") for one in filters)
    ]
    paths.write_text(folder / "profile_default/startup/filters.py", "\n".join([SKIP_GRAMMAR, *lines]))
    os.environ["IPYTHONDIR"] = str(folder)
