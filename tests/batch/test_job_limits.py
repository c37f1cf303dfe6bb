"""What a job asks for, and what the machine has."""

import os
import subprocess
import sys

import numpy as np
import pytest

from brainstates import paths
from brainstates.batch import JOBS
from brainstates.batch.job_limits import asked, machine_mb
from brainstates.batch.warm_up import forkable_imports
from brainstates.manifest import read_manifest
from brainstates.notebook.source import read_source
from brainstates.notebook.study import find_study


def test_an_ising_fit_on_400_regions_gets_hours(tmp_path):
    def minutes(n, preset):
        np.save(tmp_path / "J.npy", (np.add.outer(np.arange(n), np.arange(n)) % 4 == 1) * 1.0)
        chosen = dict(data="own.csv", connectome=str(tmp_path / "J.npy"), connectome_weights="linear", preset=preset)
        return asked(find_study("ising"), "04_fit_temperature", chosen, [])["runtime"]

    assert minutes(100, "quick") < minutes(100, "paper") < 60
    assert minutes(400, "quick") == pytest.approx(4**2 * minutes(100, "quick"), rel=0.1)  # the edges
    assert minutes(400, "paper") == pytest.approx(4**3 * minutes(100, "paper"), rel=0.1)  # times the sweeps


def test_larger_and_more_files_get_more(manifest, tmp_path):
    study, name = find_study("slow_waves"), "02_cluster_waves"
    rows = read_manifest(manifest({"values": np.ones((2, 9)), "rate_hz": 1}))
    small, many = asked(study, name, {}, rows), asked(study, name, {}, 200 * rows)
    os.truncate(tmp_path / "0.npy", 10**9)
    large = asked(study, name, {}, rows)
    assert large["mem_mb"] >= small["mem_mb"] + 1000 and large["runtime"] > small["runtime"]
    assert many["mem_mb"] > small["mem_mb"] and many["runtime"] == 10 * small["runtime"]


@pytest.mark.parametrize(
    ("study", "notebook", "needs"),
    [("", "", (4000, 60)), ("mem_mb = 900", "", (900, 60)), ("mem_mb = 900\nminutes = 5", "mem_mb = 70", (70, 5))],
)
def test_a_notebooks_needs_overrule_its_studys(tmp_path, monkeypatch, study, notebook, needs):
    text = f'title = "T"\nquestion = "Q"\n{study}\n[notebooks.01_a]\n{notebook}\n'
    paths.write_text(tmp_path / "notebooks/own/study.toml", text)
    monkeypatch.setenv("BRAINSTATES_PROJECT", str(tmp_path))
    assert tuple(asked(find_study("own"), "01_a", {}, []).values()) == needs


@pytest.mark.parametrize(
    ("line", "file"), [("0::/jobs/7", "jobs/memory.max"), ("4:memory:/7", "memory/7/memory.limit_in_bytes")]
)
def test_a_containers_limit_counts(tmp_path, line, file):
    (tmp_path / "member").write_text(line)
    (tmp_path / "memory.max").write_text("max\n")
    assert machine_mb(tmp_path, tmp_path / "member") > 500
    paths.write_text(tmp_path / file, "300000000\n")
    assert machine_mb(tmp_path, tmp_path / "member") == 300


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
def test_the_fork_server_has_one_thread_after_every_notebooks_imports(tmp_path):
    sources = [read_source(path.with_suffix("")) for path in paths.SHIPPED.glob("notebooks/*/*.py")]
    paths.write_json(tmp_path / JOBS / "schedule.json", {"imports": forkable_imports(2 * sources)})
    code = "import brainstates.batch.preload, os, sys; print(len(os.listdir('/proc/self/task')), *sys.modules)"
    unlimited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    threads, *modules = (
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=unlimited).decode().split()
    )
    assert threads == "1" and "sklearn.metrics" in modules and "tensorflow" not in modules
