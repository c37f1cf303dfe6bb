"""Files that must stay in step with each other."""

import os
import re
import shutil
import subprocess
import tomllib

import jupytext
import pytest
import yaml

from brainstates import sources
from brainstates.manifest import parse_manifest
from brainstates.studies import all_studies
from pairs import ROOT, SCRIPTS, sync

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = {re.split(r"[^\w-]", name)[0] for name in PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_pairs_agree_and_are_committed_without_outputs(script):
    paired = script.with_suffix(".ipynb")
    notebook = jupytext.read(paired)
    assert sources.cells_of(notebook) == sources.cells_of(jupytext.read(script)), "run `make sync`"
    assert notebook.metadata.jupytext.formats == "ipynb,py:percent"
    staged = subprocess.run(["git", "show", f":./{paired.name}"], cwd=script.parent, capture_output=True, text=True)
    assert '"output_type"' not in (staged.stdout or paired.read_text()), "run `make clean-notebooks`"


def test_every_notebook_is_declared_and_paired():
    declared = {study.folder / name for study in all_studies().values() for name in study.notebooks}
    for suffix in ("py", "ipynb"):
        assert {path.with_suffix("") for path in ROOT.glob(f"notebooks/*/[0-9]*.{suffix}")} == declared


@pytest.mark.parametrize("study", all_studies().values(), ids=lambda study: study.name)
def test_a_parameter_has_one_default_in_a_study(study):
    seen = {}
    for name in study.notebooks:
        for parameter, value in sources.defaults(study.folder / name).items():
            assert seen.setdefault(parameter, value) == value, f"{name}: {parameter}"
    assert {*study.choices, *study.positive, *study.files} <= seen.keys()


def test_conda_environment_follows_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == ["python=3.11", "pip"] and PROJECT["requires-python"] == ">=3.11"
    assert pip == {"pip": ["--constraint constraints.txt", "--editable .[dev]"]}


def test_constraints_pin_every_dependency_and_hold_no_address():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    assert {line.split("==")[0].lower().replace("_", "-") for line in lines} >= NEEDED


@pytest.mark.parametrize("path", sorted(ROOT.glob("data/examples/*.csv")), ids=lambda path: path.stem)
def test_example_manifests_parse(path):
    rows, problems = parse_manifest(path)
    assert rows and not problems


@pytest.mark.parametrize("edited", [".py", ".ipynb"])
def test_an_edit_to_either_file_reaches_the_other(tmp_path, edited):
    for suffix in (".py", ".ipynb"):
        os.utime(shutil.copy(SCRIPTS[0].with_suffix(suffix), tmp_path / f"a{suffix}"), (0, 0))
    path = tmp_path / f"a{edited}"
    path.write_text(path.read_text().replace("Start here", "Begin here"))
    assert "Begin here" in sources.read_notebook(tmp_path / "a").cells[0].source
    sync(tmp_path / "a.py")
    assert all("Begin here" in (tmp_path / f"a{suffix}").read_text() for suffix in (".py", ".ipynb"))


def test_links_in_the_docs_and_the_tour_lead_somewhere():
    for page in [ROOT / "README.md", SCRIPTS[0], *ROOT.glob("d[ao]*/*.md"), *ROOT.glob("notebooks/*/README.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page}: {target}"
