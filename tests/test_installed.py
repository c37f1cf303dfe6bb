"""The package as a user installs it, in a new environment outside the checkout."""

import os
import re
import subprocess
import sys
import sysconfig
import venv

import pytest

from brainstates.results import read_table
from pairs import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install_init_edit_and_run(tmp_path, source, manifest, public):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    quiet = os.environ | {"PYTHONPATH": os.environ["PYTHONPATH"].split(os.pathsep)[0]}  # that of processes.py alone

    def call(*command, cwd=tmp_path):
        subprocess.run(command, cwd=cwd, env=quiet, check=True)

    # The new environment borrows this one's dependencies, which spares a download, but not its brainstates.
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    next(tmp_path.glob("env/lib/*/site-packages")).joinpath("dependencies.pth").write_text(
        sysconfig.get_path("purelib")
    )
    plain = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        call(sys.executable, "-m", "pip", "wheel", *plain, ROOT)
    target = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    call(python, "-m", "pip", "install", *plain, "--ignore-installed", target)
    call(python, "-c", "from brainstates import paths; assert paths.INSTALLED")

    command, work = tmp_path / "env/bin/brainstates", tmp_path
    if source == "wheel":
        work = tmp_path / "course"
        call(command, "init", work)
        script = work / "notebooks/slow_waves/02_cluster_waves.py"
        script.write_text(script.read_text().replace("job.finish()", 'job.table("mine", table)\njob.finish()'))
    values = [[float(i % 20 > 9) + 0.01 * channel * (i % 7) for i in range(200)] for channel in range(3)]
    call(command, "run", "--data", manifest({"values": values, "rate_hz": 20}), "--set", "signal=activity", cwd=work)
    summary = read_table(work / "results/slow_waves/summary.csv")
    assert summary["n_waves"][0] == 10 and (work / "results/slow_waves/mine.csv").exists() == (source == "wheel")
    if source == "wheel":
        script = re.search(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text())[1]
        quiet["BRAINSTATES_DATA"] = str(public("eeg-eyes").parent)
        (empty := tmp_path / "empty").mkdir()
        call(python, "-c", script + "assert result.tables['networks']['channel'].nunique() > 55", cwd=empty)
        assert len(script.splitlines()) == 5 and [file.name for file in empty.iterdir()] == ["networks.png"]
