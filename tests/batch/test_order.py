"""Lessons run first, and the report follows the run."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from brainstates import paths
from brainstates.batch.progress import Progress, roughly, seconds_left
from brainstates.batch.schedule import Schedule
from brainstates.cli import main
from brainstates.notebook.data import find_data
from brainstates.notebook.digest import Checksums
from brainstates.notebook.plan import Plan
from brainstates.notebook.study import find_study
from brainstates.results import read_table
from brainstates.results.store import Store
from toy_study import HEAD, edit

CHECK = """
# %%
import pathlib, time
from brainstates.job import Job
job = Job("toy/00_check", globals())
while pathlib.Path(data).with_name("hold_check").exists():
    time.sleep(0.1)
job.claim("It is checked", "yes", "yes", True)
job.finish()
"""


@pytest.fixture
def checked(toy, tmp_path):
    """A check that needs nothing stands first, and the lesson needs an extension."""
    folder = tmp_path / "notebooks/toy"
    (folder / "00_check.py").write_text(HEAD + CHECK)
    roles = '[notebooks.00_check]\nrole = "check"\n[notebooks.01_measure]\nrole = "extension"'
    edit(folder / "study.toml", "[notebooks.01_measure]", roles)
    return ["run", "--data", toy, "--set", "subject=01"]


def ended(out):
    """When each notebook did, in that order."""
    times = {"/".join(path.parts[-4:-2]): path.stat().st_mtime_ns for path in out.glob("*/*/*/result.json")}
    return dict(sorted(times.items(), key=lambda item: item[1]))


def test_lessons_run_first_and_study_by_study(checked, tmp_path):
    shutil.copytree(tmp_path / "notebooks/toy", early := tmp_path / "notebooks/zoo")
    edit(early / "study.toml", 'title = "Toy"', 'title = "Zoo"\norder = 1')
    for notebook in early.glob("*.py"):
        edit(notebook, 'Job("toy/', 'Job("zoo/')
    assert main([*checked, "--cores", "1"]) == 0
    lessons = ["zoo/01_measure", "zoo/02_sum", "toy/01_measure", "toy/02_sum"]
    assert list(ended(tmp_path / "results")) == [*lessons, "zoo/00_check", "toy/00_check"]


def test_the_lessons_are_in_the_report_while_a_check_runs(checked, tmp_path):
    (hold := tmp_path / "hold_check").touch()
    out, command = tmp_path / "results", [sys.executable, "-m", "brainstates", *checked]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            told = next(line for line in process.stdout if "Ready to read" in line)
            page, claims = (out / "index.html").read_text(), read_table(out / "claims.csv")
            tables, record = [path.name for path in out.glob("toy/*.csv")], paths.read_json(out / "run.json")
        finally:
            hold.unlink()
        process.communicate()
    assert "the lessons of toy" in told and told.endswith(" left. Report: results/index.html\n")
    assert 'href="toy/02_sum/all/02_sum.html"' in page and "pending" in page and "incomplete" not in page
    assert claims["claim"].tolist() == ["It is positive"]
    assert tables == ["summary.partial.csv"] and not record["complete"]
    assert process.returncode == 0 and "pending" not in (out / "index.html").read_text()
    assert len(read_table(out / "claims.csv")) == 2 and [path.name for path in out.glob("toy/*.csv")] == ["summary.csv"]


def test_the_first_recordings_figures_do_not_wait_for_the_others(toy, manifest, tmp_path):
    folder, rows = tmp_path / "notebooks/toy", [{"subject": f"0{n}", "values": np.ones((2, 30))} for n in range(5)]
    edit(folder / "study.toml", "per =", 'figures = ["means"]\nper =')
    drawn = 'from matplotlib.figure import Figure\njob.show(Figure(), "means", "All of the means.")\njob.finish()'
    edit(folder / "01_measure.py", "job.finish()", drawn)
    (hold := tmp_path / "hold").touch()
    options = ["--cores", "2", "--data", manifest(*(row | {"rate_hz": 1} for row in rows))]
    with subprocess.Popen([sys.executable, "-m", "brainstates", "run", *options], stdout=subprocess.PIPE) as process:
        try:
            told = next(line for line in process.stdout if b"Ready to read" in line)
            page = (tmp_path / "results/index.html").read_text()
        finally:
            hold.unlink()
        process.communicate()
    assert b"the first figures of toy/01_measure" in told and "All of the means." in page and "pending" in page


def test_a_full_run_reuses_the_lessons_and_lessons_alone_keep_the_checks(checked, tmp_path, capsys):
    out = tmp_path / "results"
    assert main([*checked, "--roles", "lesson"]) == 0
    lessons, printed = ended(out), capsys.readouterr()
    assert list(lessons) == ["toy/01_measure", "toy/02_sum"] and "Pending: 1 " in printed.out and not printed.err
    assert not paths.read_json(out / "run.json")["complete"]
    assert "This run is incomplete" in (out / "methods.md").read_text()
    assert main(checked) == 0
    assert lessons.items() < (whole := ended(out)).items() and paths.read_json(out / "run.json")["complete"]
    assert main([*checked, "--roles", "lesson"]) == 0
    assert ended(out) == whole and paths.read_json(out / "run.json")["complete"]

    # A verdict on other recordings must not stand beside new lessons.
    assert main([*checked, "state=deep", "--roles", "lesson,extension"]) == 0
    assert read_table(out / "claims.csv")["claim"].tolist() == ["It is positive"]


def test_checks_leave_the_cores_to_a_lesson_that_needs_all(checked, tmp_path):
    edit(tmp_path / "notebooks/toy/study.toml", "needs =", "threaded = true\nneeds =")
    assert main([*checked, "--cores", "2"]) == 0
    assert list(ended(tmp_path / "results")) == ["toy/01_measure", "toy/02_sum", "toy/00_check"]


def test_a_failed_lesson_runs_once_and_stops_only_what_needs_it(checked, tmp_path):
    folder, tries = tmp_path / "notebooks/toy", tmp_path / "tries"
    (folder / "03_judge.py").write_text(HEAD + CHECK.replace("00_check", "03_judge"))
    judge = 'threaded = true\n[notebooks.03_judge]\nrole = "check"\nneeds = ["02_sum"]'
    edit(folder / "study.toml", 'needs = ["01_measure"]', f'needs = ["01_measure"]\n{judge}')
    edit(folder / "02_sum.py", "job.finish()", f"open({str(tries)!r}, 'a', 1).write('tried\\n'); 1 / 0")
    assert main([*checked, "--cores", "2"]) == 1
    assert list(ended(tmp_path / "results")) == ["toy/01_measure", "toy/00_check"] and tries.read_text() == "tried\n"
    page = (tmp_path / "results/index.html").read_text()
    assert "This study is incomplete" in page and "pending" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--roles", "lessons"], "Did you mean 'lesson'"),
        (["--roles", ""], "no notebook has the role"),
        (["--roles", "check"], "toy has no such notebook"),
        (["--roles", "lesson", "--controls"], "Leave --roles out"),
    ],
)
def test_mistaken_roles_stop_before_anything_is_written(toy, tmp_path, capsys, arguments, message):
    assert main(["run", "--data", toy, *arguments]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "results").exists()


def test_the_time_left_follows_the_runs_own_pace():
    assert seconds_left(0, 0, 1000, cores=2) == 500
    # Jobs that usually take 10,000 s are done in 20,000, whatever the cores; as many again remain.
    assert seconds_left(20_000, 10_000, 10_000, cores=2) == pytest.approx(20_000, rel=0.02)
    assert list(map(roughly, (20, 200, 9000))) == ["under a minute", "about 3 min", "about 2.5 h"]


def test_the_line_on_a_terminal(toy, tmp_path, monkeypatch, capsys):
    edit(tmp_path / "notebooks/toy/study.toml", "per =", "usual_s = 595\nper =")
    plan = Plan(find_data(find_study("toy"), toy), Checksums())
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    progress = Progress(Schedule([plan], plan.jobs, 2, tmp_path / "results"), Store(tmp_path / "results"))
    for columns, line in {80: "0 of 3, about 10 min left. Report: results/index.html", 20: "0 of 3, ab"}.items():
        monkeypatch.setenv("COLUMNS", str(columns))
        capsys.readouterr()
        progress.update()
        assert capsys.readouterr().out == f"\r\033[K   0:00  {line}"
