"""Files that must stay in step with each other."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from importlib import metadata
from pathlib import Path

import jupytext
import pytest
import requests
import yaml
from packaging.specifiers import SpecifierSet
from requests.adapters import Retry

from brainstates import __version__
from brainstates.cli import main
from brainstates.manifest import parse_manifest
from brainstates.notebook.data import find_data
from brainstates.notebook.digest import Checksums
from brainstates.notebook.plan import Plan
from brainstates.notebook.source import cells_of, read_source
from brainstates.notebook.study import all_studies
from pairs import ROOT, SCRIPTS, sync
from toy_study import edit

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
NEEDED = {re.split(r"[^\w-]", name)[0] for name in PROJECT["dependencies"] + EXTRAS["tensorflow"] + EXTRAS["dev"]}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_pairs_agree_and_are_committed_without_outputs(script):
    paired = script.with_suffix(".ipynb")
    notebook = jupytext.read(paired)
    assert cells_of(notebook) == cells_of(jupytext.read(script)), "run `make sync`"
    assert notebook.metadata.jupytext.formats == "ipynb,py:percent"
    staged = subprocess.run(["git", "show", f":./{paired.name}"], cwd=script.parent, capture_output=True, text=True)
    assert '"output_type"' not in (staged.stdout or paired.read_text()), "run `make clean-notebooks`"


def test_imports_point_downward_and_form_no_cycle():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "2 kept, 0 broken" in checked.stdout, checked.stdout


def test_the_manual_shows_the_rows_that_the_test_holds():
    rows = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    shown = re.findall(r"(?m)^\| (\d+) \| `(\w+)", (ROOT / "docs/development.md").read_text())
    assert shown == [(str(number), part) for number, row in enumerate(rows[1:], 1) for part in row.split(" | ")]


@pytest.mark.parametrize("study", all_studies().values(), ids=lambda study: study.name)
def test_a_notebook_borrows_only_from_those_before_it(study):
    course = [f"{other.name}/{name}" for other in all_studies().values() for name in other.notebooks]
    plan = Plan(find_data(study, "simulated"), Checksums())
    assert any(map(plan.lenders, study.notebooks))
    for name in study.notebooks:
        assert set(plan.lenders(name)) <= set(course[: course.index(f"{study.name}/{name}")]), name


def test_jupyterlab_opens_every_pair_whose_ipynb_is_newer(tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    for script in tmp_path.rglob("*.py"):
        os.utime(script, (1e9, 1e9))
    (tmp_path / "notebooks/00_start_here.py").write_text(SCRIPTS[0].read_text().replace("Start here", "Older"))
    os.utime(tmp_path / "notebooks/00_start_here.py", (1e9, 1e9))
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    own = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("RUNTIME", "CONFIG")}
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | own) as lab, requests.Session() as browser:
        try:
            while not (pages := list(tmp_path.glob("RUNTIME/jpserver-*-open.html"))):
                assert lab.poll() is None
                time.sleep(0.1)
            server = json.loads(pages[0].with_name(pages[0].name.replace("-open.html", ".json")).read_text())
            browser.trust_env, browser.params = False, {"token": server["token"]}
            browser.mount("http://", requests.adapters.HTTPAdapter(max_retries=Retry(10, backoff_factor=0.1)))
            names = [script.relative_to(ROOT).with_suffix(".ipynb") for script in SCRIPTS]
            refused = [name for name in names if not browser.get(f"{server['url']}api/contents/{name}").ok]
        finally:
            lab.terminate()
    assert refused == names[:1]  # the one whose files do differ


def test_every_notebook_is_declared_and_paired():
    declared = {study.folder / name for study in all_studies().values() for name in study.notebooks}
    for suffix in ("py", "ipynb"):
        assert {path.with_suffix("") for path in ROOT.glob(f"notebooks/*/[0-9]*.{suffix}")} == declared


@pytest.mark.parametrize("study", all_studies().values(), ids=lambda study: study.name)
def test_a_parameter_has_one_default_in_a_study(study):
    seen = {}
    for name in study.notebooks:
        for parameter, value in read_source(study.folder / name).defaults.items():
            assert seen.setdefault(parameter, value) == value, f"{name}: {parameter}"
    assert {*study.choices, *study.positive, *study.bands, *study.files} <= seen.keys()


def test_conda_environment_follows_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == ["python=3.11", "pip"] and PROJECT["requires-python"] == ">=3.11"
    assert pip == {"pip": ["--constraint constraints.txt", "--editable .[tensorflow]"]}


def test_constraints_pin_every_dependency_and_hold_no_address():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    assert {line.split("==")[0].lower().replace("_", "-") for line in lines} >= NEEDED


def test_every_pin_installs_on_every_supported_python():
    pins = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().splitlines() if "==" in line)
    plain = {re.sub(r"[-_.]", "-", name.lower()): version for name, version in pins.items()}
    found = [
        one for one in metadata.distributions() if plain.get(re.sub(r"[-_.]", "-", one.name.lower())) == one.version
    ]
    assert len(found) > 0.95 * len(pins), "run `make test`, which installs the pinned versions"
    pythons = [f"3.{minor}.{patch}" for minor in (11, 12, 13) for patch in (0, 1, 2, 20)]
    needs = {one.name: SpecifierSet(one.metadata.get("Requires-Python") or "") for one in found}
    assert {name: str(need) for name, need in needs.items() if not all(map(need.contains, pythons))} == {}


def test_make_says_which_python_it_needs_and_mends_an_install(tmp_path):
    def make(python):
        return subprocess.run(
            ["make", ".venv/.ready", f"PYTHON={python}"], cwd=tmp_path, capture_output=True, text=True
        )

    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    assert "needs Python 3.11, 3.12 or 3.13" in make("false").stderr and not (tmp_path / ".venv").exists()
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    # A stand-in for pip, whose first install fails.
    next(tmp_path.glob(".venv/lib/*/site-packages")).joinpath("pip.py").write_text(
        "import os, sys\nif 'install' in sys.argv:\n    first = not os.path.exists('calls')\n"
        "    print(*sys.argv, file=open('calls', 'a'), flush=True)\n    sys.exit(first)\n"
    )
    assert [bool(make(sys.executable).returncode) for _ in range(3)] == [True, False, False]
    assert ["--force-reinstall" in call for call in (tmp_path / "calls").read_text().splitlines()] == [False, True]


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
    assert "Begin here" in read_source(tmp_path / "a").notebook.cells[0].source
    sync(tmp_path / "a.py")
    assert all("Begin here" in (tmp_path / f"a{suffix}").read_text() for suffix in (".py", ".ipynb"))


@pytest.mark.parametrize("older", [".py", ".ipynb"])
def test_edits_to_both_files_both_survive(tmp_path, capsys, older):
    for suffix in (".py", ".ipynb"):
        text = (
            SCRIPTS[0].with_suffix(suffix).read_text().replace("Start here", "First" if suffix == older else "Second")
        )
        (tmp_path / f"a{suffix}").write_text(text)
    os.utime(tmp_path / f"a{older}", (0, 0))
    sync(tmp_path / "a.py")
    (kept,) = (tmp_path / "earlier_edits").iterdir()
    assert "# First" in kept.read_text() and str(kept) in capsys.readouterr().out
    assert all("# Second" in (tmp_path / f"a{suffix}").read_text() for suffix in (".py", ".ipynb"))


def test_one_version_everywhere_and_a_copy_belongs_to_it(tmp_path, monkeypatch, capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"brainstates {__version__}\n"
    assert f"version: {__version__}" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text())[1] == __version__
    for name, version in {"same": __version__, "other": "0.7.1", "unmarked": "0.1.0"}.items():
        assert main(["init", str(tmp_path / name)]) == 0 and f"brainstates {__version__}" in capsys.readouterr().out
        monkeypatch.chdir(tmp_path / name)
        edit(Path("notebooks/version.txt"), __version__, version)
        if name == "unmarked":
            Path("notebooks/version.txt").unlink()
        assert main(["run", "no_such_study"]) == 2
        assert (f"belong to brainstates {version}" in capsys.readouterr().err) == (name != "same")


def test_links_in_the_docs_and_the_tour_lead_somewhere():
    for page in [ROOT / "README.md", SCRIPTS[0], *ROOT.glob("d[ao]*/*.md"), *ROOT.glob("notebooks/*/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page}: {target}"
