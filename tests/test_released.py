"""What was written against a release still runs."""

import importlib
import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest

import brainstates
from brainstates import aliases
from brainstates.results import claims
from pairs import ROOT

RELEASES = ("fcd1efb", "fc34d4e")


def git(*words):
    done = subprocess.run(["git", *words], cwd=ROOT, capture_output=True)
    return pytest.skip("needs the repository's history") if done.returncode else done.stdout


@pytest.mark.parametrize("commit", RELEASES)
def test_every_released_module_has_its_functions_and_classes(commit):
    found = git("grep", "-E", "^(def|class) [A-Za-z]", commit, "--", "lib/*.py").decode()
    for path, name in re.findall(r"(?m)^\w+:lib/(.*?)(?:/__init__)?\.py:\w+ (\w+)", found):
        if not path.endswith("preload"):  # importing it prepares a fork server
            assert hasattr(importlib.import_module(path.replace("/", ".")), name), path


def test_an_old_name_is_the_module_itself():
    from brainstates import claims as old

    assert old is claims and pickle.loads(b"cbrainstates.claims\nEstimate\n.") is claims.Estimate
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("brainstates.job.claims")


@pytest.mark.parametrize(
    "name",
    [
        "slow_waves/05_measure_directions.describe_waves",
        "slow_waves/01_extract_mua.noisy_channels",
        "slow_waves/03_compare_states.state_evidence",
        "ising/01_simulate_spins.model_evidence",
        "ising/02_measure_isc.isc_evidence",
        "ising/03_build_field.field_evidence",
        "ising/05_compare_states.combined",
        "ecog_networks/04_compare_networks.half_scores",
        "wavelet_sync/02_adapt_one_layer.describe",
    ],
)
def test_a_notebook_still_offers_a_function_that_has_moved(name):
    notebook, function = name.split(".")
    assert callable(getattr(brainstates.methods(notebook), function))


def test_the_released_stack_of_keras_autoencoders_still_gives_its_coders():
    tools = brainstates.methods("latent_models/01_choose_dimension")
    model, x = tools.build_autoencoders(10, [2, 3], "quick"), np.random.default_rng(0).random((5, 10), "f4")
    for number, coder in enumerate(tools.as_coders(model, [2, 3])):
        np.testing.assert_allclose(coder.decode(coder.encode(x)) - x, model(x)[:, number], atol=1e-4)


def test_a_broken_check_does_not_break_the_lesson_whose_functions_it_took(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "notebooks/wavelet_sync", tmp_path / "notebooks/wavelet_sync")
    monkeypatch.chdir(tmp_path)
    check = folder / "08_sweep_coupling.py"
    check.write_text(check.read_text().replace("def peaks_of(", "1 / 0\ndef peaks_of("))
    lesson = brainstates.methods("wavelet_sync/02_adapt_one_layer")
    assert callable(lesson.direct)
    with pytest.raises(ZeroDivisionError):
        lesson.peaks_of(np.ones(3))


@pytest.mark.parametrize("commit", RELEASES)
def test_released_notebooks_run_on_this_lib(commit, tmp_path, monkeypatch):
    subprocess.run(["tar", "x"], input=git("archive", commit, "notebooks"), cwd=tmp_path, check=True)
    monkeypatch.chdir(tmp_path)
    values = [[float(i % 20 > 9) + 0.01 * channel * (i % 7) for i in range(200)] for channel in range(3)]
    row = brainstates.in_memory(np.array(values), 20)
    assert brainstates.analyse("slow_waves", row, signal="activity").tables["summary"]["n_waves"][0] == 10


def test_we_use_the_new_names_alone():
    old = "|".join(map(re.escape, aliases.MODULES))
    files = git("ls-files", "*.py", "*.md", "*.toml", "*Snakefile").decode().split()
    for file in set(files) - {"tests/test_released.py"}:
        assert not re.search(rf"brainstates(\.| import (\w+, )*)({old})\b", (ROOT / file).read_text()), file
