"""Installing beside what a user has, and running where little is allowed."""

import importlib.util
import os
import subprocess
import sys
import tomllib
import warnings

import mne
import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from packaging.requirements import Requirement

from brainstates.cli import main
from brainstates.readers.common import quiet_mne
from pairs import ROOT
from toy_study import edit

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_every_dependency_has_a_floor_that_its_pin_meets():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.partition(";")[0].strip().lower().split("==") for line in lines if "==" in line.partition(";")[0])
    for one in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["tensorflow"]):
        assert [limit.operator for limit in one.specifier] == [">="] and pins[one.name] in one.specifier


def test_an_install_leaves_tensorflow_alone_and_a_run_says_when_it_lacks_it(toy, tmp_path, monkeypatch, capsys):
    assert not [name for name in PROJECT["dependencies"] if "tensorflow" in name]
    edit(tmp_path / "notebooks/toy/02_sum.py", "job.finish()", "def train():\n    import tensorflow\njob.finish()")
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *more: None if "tensorflow" in name else find(name))
    assert main(["run", "--data", toy, "--", "--dry-run"]) == 0
    assert "TensorFlow is not installed, and 02_sum" in capsys.readouterr().err


@pytest.mark.parametrize("category", [FutureWarning, DeprecationWarning])
def test_notice_of_a_coming_change_is_an_error_here(category):
    with pytest.raises(category), quiet_mne():
        mne.utils.warn("this will go", category)
    with pytest.raises(category):
        warnings.warn_explicit("this will go", category, "x.py", 1, "brainstates.readers")


def test_and_in_a_notebook():
    cell = nbformat.v4.new_code_cell("import warnings; warnings.warn('this will go', FutureWarning)")
    with pytest.raises(CellExecutionError, match="this will go"):
        NotebookClient(nbformat.v4.new_notebook(cells=[cell])).execute()


def test_a_notebook_tested_alone_has_the_filters_and_one_thread(tmp_path):
    code = """import numpy, pytest, threadpoolctl, warnings
assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
pytest.raises(FutureWarning, lambda: warnings.warn("this will go", FutureWarning))"""
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), tmp_path / "alone.ipynb")
    plain = {name: value for name, value in os.environ.items() if not name.endswith(("_NUM_THREADS", "IPYTHONDIR"))}
    command = [sys.executable, "-m", "pytest", "--nbmake", "-c", ROOT / "pyproject.toml", "alone.ipynb"]
    subprocess.run(command, cwd=tmp_path, env=plain, check=True)


def test_everything_imports_without_what_windows_lacks():
    """These libraries choose their own ways on each platform, so they are loaded first."""
    script = """import importlib, os, pkgutil, sys, brainstates, filelock, psutil
sys.modules["resource"] = None
del os.killpg
for module in pkgutil.walk_packages(brainstates.__path__, "brainstates."):
    if not module.name.endswith(("__main__", "preload")):
        importlib.import_module(module.name)
from brainstates.cli import main
main(["run", "slow_waves"])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and "On Windows, use WSL" in done.stderr, done.stderr


def test_a_run_without_a_home_folder(toy, tmp_path):
    (tmp_path / "home").write_text("a file, in which not even root can make a folder")
    own = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "IPYTHON", "JUPYTER", "MPL", "NUMBA"))}
    own |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-m", "brainstates", "run", "--data", toy], env=own, capture_output=True)
    assert done.returncode == 0 and b"cannot be written, so they go to" in done.stderr, done.stderr


def test_a_users_profile_goes_before_ours(toy, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    (folder := tmp_path / "config/snakemake/slurm").mkdir(parents=True)
    (folder / "config.yaml").write_text("set-resources:\n  toy_02_sum:\n    runtime: 777\n")
    assert main(["run", "--data", toy, "--", "--profile", "slurm", "--dry-run"]) == 0
    assert f"Profile: {folder}" in (said := "".join(capfd.readouterr())) and "runtime=777" in said


def test_snakemakes_reason_is_shown(toy, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path / "nowhere"))
    assert main(["run", "--data", toy]) == 1
    assert "nowhere" in capsys.readouterr().err.partition("Snakemake stopped early")[2].partition("Log:")[0]
