"""What every test's process inherits. A plugin, since pytest skips conftest.py when it is given only notebooks."""

import gc
import os
import tempfile
from pathlib import Path

from brainstates import paths
from brainstates.batch import SKIP_GRAMMAR

exec(SKIP_GRAMMAR)
gc.set_threshold(20_000)  # as in a batch


def pytest_configure(config):
    """Tests run side by side, so libraries that would each take every core get one. Kernels keep two, to compare."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        os.environ.setdefault(variable, "1")
    if not hasattr(config, "workerinput"):
        config.add_cleanup((folder := tempfile.TemporaryDirectory()).cleanup)
        os.environ["BRAINSTATES_TEST_FOLDER"] = folder.name
        filter_warnings_in_kernels(Path(folder.name), config.getini("filterwarnings"))
        skip_grammar_in_children(Path(folder.name, "imports"))


def filter_warnings_in_kernels(folder, filters):
    """Notebooks run in kernels of their own, which pytest's filters reach through a start-up file of IPython's."""
    lines = [
        f"__import__('warnings').filterwarnings({action!r}, {message!r}, {category}, {module!r})"
        for action, message, category, module in (one.split(":") for one in filters)
    ]
    paths.write_text(folder / "profile_default/startup/filters.py", "\n".join(lines))
    os.environ["IPYTHONDIR"] = str(folder)


def skip_grammar_in_children(folder):
    """As `SKIP_GRAMMAR` does, for every Python that a test starts."""
    paths.write_text(folder / "rfc3987_syntax.py", "raise ImportError")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
