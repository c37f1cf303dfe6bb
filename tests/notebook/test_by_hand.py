"""A notebook that runs alone: its cells in any order, in JupyterLab or under papermill."""

import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import brainstates
from brainstates import InputError
from brainstates.results import Result
from recorders import noise, write_edf
from toy_study import HEAD, edit

CELLS = """gain = 1.0

# %%
import pandas as pd
from brainstates.job import Job
job = Job("toy/01_measure", globals())

# %%
values = job.load().read()

# %%
job.table("summary", pd.DataFrame({"mean": [gain * values.mean()]}))

# %%
job.finish()
"""
SET_UP, LOAD, TABLE, FINISH = range(1, 5)
SAVED = Path("results/scratch/toy/01_measure/01_deep")


class Lab:
    """Runs the cells that a student chooses, in one namespace."""

    def __init__(self, name, **parameters):
        self.cells = [
            cell.source for cell in jupytext.read(f"notebooks/toy/{name}.py").cells if cell.cell_type == "code"
        ]
        self.names = {}
        self.run(0)
        self.names.update(parameters)

    def run(self, *numbers, **parameters):
        self.names.update(parameters)
        for number in numbers or range(1, len(self.cells)):
            exec(self.cells[number], self.names)
        return self


@pytest.fixture
def lab(toy):
    Path("notebooks/toy/01_measure.py").write_text(HEAD + CELLS)
    return Lab("01_measure", data=toy).run()


def saved():
    return Result(SAVED).table("summary")[["mean", "data"]].iloc[0].tolist()


@pytest.mark.parametrize("cells", [(TABLE,), (FINISH,), (SET_UP, TABLE)])
def test_after_a_switch_of_data_nothing_old_gets_the_new_label(lab, capsys, cells):
    """The student has passed over the set-up, or the cell that loads has failed or was interrupted."""
    lab.names["mine"] = lab.names["values"]
    other = brainstates.in_memory(np.full((2, 30), 7.0), 1, state="deep")
    capsys.readouterr()
    with pytest.raises((InputError, NameError), match="data has changed since the set-up|'values' is not defined"):
        lab.run(*cells, data=other)
    assert not capsys.readouterr().out and saved() == [1, "manifest.csv"] and lab.names["mine"].mean() == 1
    lab.run()
    assert saved() == [7, "in memory"]


def test_the_set_up_can_run_again_and_an_unfinished_run_replaces_nothing(lab):
    lab.run(SET_UP, TABLE)
    lab.run(SET_UP, LOAD, TABLE, gain=5.0)
    with pytest.raises(InputError, match="Nothing has been saved"):
        lab.run(SET_UP, FINISH)
    assert saved() == [1, "manifest.csv"]


def test_a_parameter_that_changes_on_the_way_is_recorded_as_it_was(lab, toy):
    assert "changed_parameters" not in Result(SAVED).record
    lab.run(TABLE, FINISH, gain=2.0)
    record = Result(SAVED).record
    assert saved()[0] == record["parameters"]["gain"] == 2 and record["changed_parameters"] == {"gain": [1, 2]}
    with pytest.raises(InputError, match="was made while gain changed"):
        Lab("02_sum", data=toy, subject="01", out="results/scratch").run()


def test_a_kernel_notes_every_value_that_the_user_sets_and_none_that_the_notebook_does(lab, toy):
    edit(
        Path("notebooks/toy/01_measure.py"),
        "values = job.load().read()",
        "gain = gain or 5\nvalues = job.load().read()",
    )
    parameters, set_up, load, table, finish = Lab("01_measure").cells
    parameters = parameters.replace('data = ""', f"data = {toy!r}").replace("gain = 1.0", "gain = 0")
    record = f"print(__import__('json').load(open({str(SAVED / 'result.json')!r})).get('changed_parameters'))"
    own = "data = values\nfor state in 'ab':\n    job.display(pd.DataFrame(), state)"
    cells = [parameters, set_up, load, table, own, finish, record]
    cells += [parameters, set_up, "gain = 7", load, table, parameters, finish, record]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, kernel_name="python3").execute()
    assert [cell.outputs[0].text for cell in notebook.cells if cell.source == record] == [
        "None\n",
        "{'gain': [0, 7, 0]}\n",
    ]


def test_in_a_batchs_folder_the_report_stays_true_and_mixed_values_are_told(lab, toy, capsys):
    brainstates.analyse("toy", toy, out="mine", progress=False)
    lab.run(gain=50.0, out="mine")
    assert "now lacks this notebook" in capsys.readouterr().out and not Path("mine/toy/summary.csv").exists()
    assert "01_deep" not in Path("mine/index.html").read_text() and list(
        Path("mine").glob(".earlier/*/toy/summary.csv")
    )
    Lab("02_sum", data=toy, out="mine").run()
    assert "gain=50.0 or 1.0" in capsys.readouterr().out


def test_a_later_notebook_takes_from_out_only_what_is_still_true(lab, toy):
    def total():
        return Lab("02_sum", data=toy, subject="01", out="mine").run().names["total"]

    with pytest.raises(InputError, match="holds no finished result"):
        total()
    lab.run(gain=3.0, out="mine")  # the later notebook has no such parameter
    assert total() == 3
    np.save("0.npy", np.zeros((2, 30)))
    with pytest.raises(InputError, match="was made with other recordings"):
        total()
    lab.run()
    edit(Path("notebooks/toy/01_measure.py"), "gain * values", "gain + values")
    with pytest.raises(InputError, match="was made with other code"):
        total()


def test_an_answer_to_an_exercise_does_not_run_for_the_next_lesson(toy):
    edit(Path("notebooks/toy/01_measure.py"), "job.finish()\n", "job.finish()\n\n# %%\n1 / 0\n")
    assert Lab("02_sum", data=toy).run().names["total"] == 3


def test_a_batch_does_not_take_over_what_was_run_by_hand(lab, toy):
    lab.cells[TABLE] = lab.cells[TABLE].replace("gain *", "99 *")  # an edit that is not saved
    lab.run(out="mine")
    assert brainstates.analyse("toy", toy, out="mine", progress=False).tables["summary"]["mean"].tolist() == [1, 2]


def test_data_may_be_a_recording_or_begin_with_a_tilde(lab, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_edf(tmp_path / "a.edf", noise("ABCD"))
    expected = brainstates.analyse("toy", "~/a.edf", progress=False).tables["summary"]
    lab.run(data="~/a.edf", out="~/mine")
    assert Result(tmp_path / "mine/toy/01_measure/01_recording").table("summary").equals(expected)
    assert lab.run(data="~/manifest.csv").names["values"].mean() == 1
    with pytest.raises(InputError, match=f"no such file: {tmp_path}/gone.csv"):
        lab.run(data="gone.csv")


def test_a_refusal_and_a_stop_are_plain_lines_and_papermill_tells_them_apart(toy, tmp_path):
    set_up = f'from brainstates.job import Job\ndata = {toy!r}\njob = Job("toy/01_measure", globals())'
    cells = [set_up, "job.load().require(99, 'this')", "job.stop('enough.')"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, kernel_name="python3", allow_errors=True).execute()
    refusal, stop = (cell.outputs[-1].traceback for cell in notebook.cells[1:])
    assert (
        len(refusal) == 1
        and "needs 99 s" in refusal[0]
        and stop == ["The notebook ends here, and its result is saved."]
    )

    shutil.rmtree("results")
    notebook.cells = list(map(nbformat.v4.new_code_cell, [set_up, cells[2], "1 / 0"]))
    nbformat.write(notebook, "stops.ipynb")
    subprocess.run(
        [sys.executable, "-m", "papermill", "stops.ipynb", "done.ipynb", "-k", "python3", "-l", "python"], check=True
    )
    assert Result(SAVED).record["skipped"] == {"the remaining steps": "enough."}


def test_a_job_has_the_outputs_that_a_kernel_gives(toy):
    cells = """
# %%
import matplotlib.pyplot as plt, sys
from IPython.display import Markdown, display
print("a")
display(Markdown("*b*"))
print("c", file=sys.stderr)
pd.DataFrame({"d": [1]})

# %%
1 + 1;

# %%
plt.switch_backend(plt.get_backend())  # as importing nilearn does
plt.plot([1, 2])
plt.show()
print("e")

# %%
plt.plot([1, 2])
2 + 2

# %%
job.finish()"""
    edit(path := Path("notebooks/toy/01_measure.py"), "job.finish()", cells)
    edit(path, 'data = ""', f"data = {toy!r}")
    brainstates.analyse("toy", toy, out="results", subject="01", progress=False)
    ours = nbformat.read("results/toy/01_measure/01_deep/01_measure.ipynb", 4)
    NotebookClient(theirs := jupytext.read(path), kernel_name="python3").execute()

    def outputs(cell):
        """The two streams of a kernel have no fixed order."""
        parts = [(one.output_type, one.get("text"), dict(sorted(one.get("data", {}).items()))) for one in cell.outputs]
        return sorted(repr((kind, text, "a picture" if "image/png" in data else data)) for kind, text, data in parts)

    assert list(map(outputs, ours.cells[-5:])) == list(map(outputs, theirs.cells[-5:]))
    assert [len(cell.outputs) for cell in ours.cells[-5:]] == [4, 0, 2, 2, 0]


def test_analyse_has_no_note_on_what_the_call_has_set(tmp_path, capsys):
    write_edf(tmp_path / "a.edf", noise("ABCDEFGH"))
    result = brainstates.analyse("ecog_networks", tmp_path / "a.edf", k=2, progress=False)
    assert result.tables["summary"]["n_networks"].tolist() == [2] and "Note" not in "".join(capsys.readouterr())
