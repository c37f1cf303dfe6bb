"""Lessons, checks and extensions are what docs/development.md says, and the way in shows the lessons first."""

import re

import pytest

from brainstates import paths
from brainstates.errors import InputError
from brainstates.notebook.source import read_source
from brainstates.notebook.study import ROLES, all_studies
from brainstates.results import Result, table_sources
from pairs import ROOT

STUDIES = all_studies()
NOTEBOOKS = {f"{study.name}/{name}": (study, name) for study in STUDIES.values() for name in study.notebooks}


def having(role):
    return [key for key, (study, name) in NOTEBOOKS.items() if study.notebooks[name].role == role]


def cells(key):
    return read_source(ROOT / "notebooks" / key).notebook.cells


@pytest.mark.parametrize("key", NOTEBOOKS)
def test_a_notebook_explains_itself_and_soon_shows_a_figure(key):
    own = cells(key)
    assert sum(len(cell.source.split()) for cell in own if cell.cell_type == "markdown") >= 500
    first = next(i for i, cell in enumerate(own) if re.search(r"\b(show|explore)\(", cell.source))
    code = [cell.source for cell in own[:first] if cell.cell_type == "code" and "jupyter" not in cell.metadata]
    assert len("\n".join(code).splitlines()) <= 15


@pytest.mark.parametrize("key", having("lesson"))
def test_a_lesson_judges_nothing_and_waits_for_no_check(key):
    study, name = NOTEBOOKS[key]
    assert not study.claims[name]
    assert not re.search(r"job\.(judge|claim)|steps\.intervals", "\n".join(cell.source for cell in cells(key)))
    assert "check" not in {study.notebooks[one].role for one in study.lineage(name)}


@pytest.mark.parametrize("key", having("check"))
def test_a_check_opens_with_its_question_and_the_place_of_its_answer(key):
    opening, *rest = (" ".join(cell.source.split()) for cell in cells(key))
    place = re.search(r'\*\*Question\.\*\* .* \*\*Answer\.\*\* [^"*]*"(.*?)"', opening)[1]
    assert f"## {place}" in " ".join(rest)


def test_the_start_page_lists_the_lessons_in_order():
    text = "\n".join(cell.source for cell in cells("00_start_here"))
    assert re.findall(r"\((\w+/\w+)\.ipynb\)", text) == having("lesson")


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_studys_page_lists_its_notebooks_by_role(study):
    listed = re.findall(r"(?m)^\| (\w+) \| \[`(\w+)`", (study.folder / "README.md").read_text())
    assert listed == [(role.title(), name) for role in ROLES for name in study.with_role(role)]


def test_an_unknown_role_is_refused(tmp_path, monkeypatch):
    (tmp_path / "notebooks/mine").mkdir(parents=True)
    (tmp_path / "notebooks/mine/study.toml").write_text('title = "A"\nquestion = "B"\n[notebooks.01_a]\nrole = "test"')
    monkeypatch.setattr(paths, "project", lambda: tmp_path)
    with pytest.raises(InputError, match="study.toml: .*lesson, check, extension, not 'test'"):
        all_studies()


def test_a_check_replaces_only_a_lessons_rows_of_the_same_key(tmp_path):
    runs = [("lesson", "a"), ("lesson", "b"), ("extension", "a"), ("check", "a"), ("check", "a")]
    for number, (_, state) in enumerate(runs):
        (tmp_path / str(number)).mkdir()
        paths.write_json(tmp_path / str(number) / "result.json", {"key": {"state": state}, "tables": {"summary": []}})
    found = table_sources((role, Result(tmp_path / str(number))) for number, (role, _) in enumerate(runs))
    assert [one.folder.name for one in found["summary"]] == ["3", "1", "2", "4"]
