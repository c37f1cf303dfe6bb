"""What a student writes into a notebook works wherever that notebook's cells run."""

import builtins
import shutil
import sys

import jupytext
import nbformat
import pytest
from nbclient import NotebookClient

import brainstates
from brainstates import paths
from brainstates.cli import main
from brainstates.notebook.source import read_source
from brainstates.results import Result, read_table
from toy_study import edit

# Each line adds to `gain`'s factor, so that a cell that is passed over shows. A .py file keeps magics as comments.
MAGICS = """
# %% tags=["shared"]
# %%time
def scaled(value):
    return [gain * one for one in [value]][0]

# %%
# %matplotlib inline
# %load_ext autoreload
# %autoreload 2
# %config InlineBackend.figure_format = 'retina'
# %timeit -n1 -r1 1 + 1
import numpy as np
# %time factor = 2
# np.mean?
# !ls

# %%
# pwd

# %%
# %%capture
# said = !echo 3
factor = factor * int(said[0])
display(factor)

# %%
import os"""


@pytest.fixture
def edited(toy, tmp_path):
    """The toy study with magics. Its table holds 6 × `gain` × the mean, and its claim `gain` × their sum."""
    folder = tmp_path / "notebooks/toy"
    edit(folder / "01_measure.py", "gain = 1.0\n", "# %matplotlib inline\ngain = 1 / 4\n")
    edit(folder / "01_measure.py", "\n# %%\nimport os", MAGICS)
    edit(folder / "01_measure.py", "[gain * job.load().read().mean()]", "[factor * scaled(job.load().read().mean())]")
    edit(folder / "02_sum.py", "job.claim(", 'total = job.borrow("01_measure").scaled(total)\njob.claim(')
    for script in folder.glob("*.py"):
        edit(script, 'data = ""', f"data = {toy!r}")
    return folder


def in_kernel(notebook):
    """All that the cells print, on either stream."""
    NotebookClient(notebook, kernel_name="python3").execute()
    return "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", []))


def total(folder):
    return float(Result(folder / "toy/02_sum/all").record["claims"]["It is positive"]["ours"])


def test_in_jupyter_and_in_a_later_notebook(edited, tmp_path):
    in_kernel(jupytext.read(edited / "01_measure.py"))
    assert read_table(tmp_path / "results/scratch/toy/01_measure/01_deep/summary.csv")["mean"][0] == 1.5
    later = jupytext.read(edited / "02_sum.py")
    later.cells.append(nbformat.v4.new_code_cell("import __main__\n%time assert __main__.total == total"))
    said = in_kernel(later)
    assert total(tmp_path / "results/scratch") == 6 * (1 + 2) / 4**2
    assert "gain=0.25" in said and "Note" not in said


def test_in_a_batch_that_sets_what_a_shared_function_uses(edited, tmp_path):
    assert main(["run", "--set", "gain=2", "--data", str(tmp_path / "manifest.csv")]) == 0
    assert total(tmp_path / "results") == 6 * (1 + 2) * 2**2


def test_in_analyse_which_leaves_the_process_alone(edited, toy, tmp_path, capfd):
    before = sys.modules["__main__"], set(vars(builtins)), set(vars(sys))
    assert float(brainstates.analyse("toy", toy, gain=3, progress=False).claims["ours"][0]) == 6 * (1 + 2) * 3**2
    assert (sys.modules["__main__"], set(vars(builtins)), set(vars(sys))) == before and not capfd.readouterr().out
    assert brainstates.methods("toy/01_measure").scaled(8) == 2


@pytest.mark.parametrize("magic", ["%time", "%%time\n", "%%capture\n"])
def test_a_magic_hides_neither_a_fault_nor_a_stop(edited, toy, magic):
    edit(edited / "02_sum.py", "job.finish()", f"\n# %%\n# {magic} 1 / 0\n\n# %%\njob.finish()".replace("\n ", "\n"))
    with pytest.raises(ZeroDivisionError):
        brainstates.analyse("toy", toy)
    edit(edited / "02_sum.py", "1 / 0", "job.stop('enough.')")
    edit(edited / "02_sum.py", "job.finish()", "raise AssertionError")
    assert brainstates.analyse("toy", toy).skipped == ["02_sum: the remaining steps: enough."]


@pytest.mark.parametrize(
    "lines",
    ["files = !ls", "%time level = abs(gain)", "level = %time abs(gain)", "odd = (gain\n!= 2)", "%%capture\nx = gain"],
)
def test_a_shared_cell_with_any_syntax_sees_the_parameters(tmp_path, lines):
    sources = {"parameters": "gain = 3", "shared": f"{lines}\ndef scaled(value):\n    return gain * value"}
    cells = [nbformat.v4.new_code_cell(source, metadata={"tags": [tag]}) for tag, source in sources.items()]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "a.ipynb")
    assert read_source(tmp_path / "a").shared().scaled(2) == 6
    assert read_source(tmp_path / "a").shared({"gain": 5}).scaled(2) == 10


def test_imports_are_found_beside_any_syntax(tmp_path):
    source = "files = !ls\nimport a.b as c, d  # e, f\nfrom g import (\n    h,\n    i as j,\n)\nif 0:\n    import k"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), tmp_path / "a.ipynb")
    assert read_source(tmp_path / "a").imports() == ["a.b", "d", "g", "g.h", "g.i"]


def test_a_shared_function_that_needs_an_unshared_name_says_where(edited):
    edit(edited / "01_measure.py", "[gain * one", "[factor * one")
    tools = brainstates.methods("toy/01_measure")  # its other functions would still serve
    with pytest.raises(brainstates.InputError, match=r"01_measure, cell 2: .*`factor`.*an argument"):
        tools.scaled(1)


@pytest.mark.parametrize(
    ("above", "cell", "expected"),
    [
        ("", "a = 1 / 4\nb = 2 * a\nc: int = 3\nd, e = 'x', None", dict(a=0.25, b=0.5, c=3, d="x", e=None)),
        ("", "import numpy as np\na = np.arange(2)\nb = np.int64(3)\nc = range(2)", dict(a=[0, 1], b=3, c=[0, 1])),
        ("from pathlib import Path\nhelper = 'a'", "data = Path(helper) / 'b'", dict(data="a/b")),
        ("raise AssertionError", "%%time\na = (1, 2)", dict(a=(1, 2))),
    ],
)
def test_parameters_are_python(tmp_path, above, cell, expected):
    cells = [nbformat.v4.new_code_cell(above), nbformat.v4.new_code_cell(cell, metadata={"tags": ["parameters"]})]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "a.ipynb")
    assert repr(read_source(tmp_path / "a").defaults) == repr(expected)


@pytest.mark.parametrize("value", ["1 / 0", "1 +", "unknown"])
def test_a_faulty_parameter_names_its_notebook(edited, value):
    edit(edited / "01_measure.py", "1 / 4", value)
    with pytest.raises(brainstates.InputError, match="01_measure: its parameters cell fails"):
        brainstates.analyse("toy", "simulated")


def test_a_later_notebook_tells_of_a_value_that_is_saved_differently(tmp_path, monkeypatch):
    folder = shutil.copytree(paths.SHIPPED / "notebooks/slow_waves", tmp_path / "notebooks/slow_waves")
    monkeypatch.chdir(folder)
    edit(folder / "02_cluster_waves.py", 'features = "energy"', 'features = "signed"')
    edit(folder / "02_cluster_waves.py", "drift_s = 20.0", "drift_s = 60 / 2")
    later = jupytext.read(folder / "03_compare_states.py")
    del later.cells[1 + next(i for i, cell in enumerate(later.cells) if "job.gather" in cell.source) :]
    later.cells[1].source += '\nsubject, state = "01", "deep"'
    said = in_kernel(later)
    assert "drift_s=30.0" in said and said.count("Note:") == 1
    assert "02_cluster_waves is saved with features='signed', but features='energy' counts here" in said


def test_pictures_still_appear_after_analyse(toy):
    cells = f"import brainstates\nbrainstates.analyse('toy', {toy!r}, progress=False);"
    cells = cells, "import matplotlib.pyplot as plt\nplt.plot([1, 2]);"
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, 2 * cells)))
    in_kernel(notebook)
    pictures = [sum("image/png" in one.get("data", {}) for one in cell.outputs) for cell in notebook.cells]
    assert pictures == [0, 1, 0, 1]
