"""Finished results are not lost, do not go stale, and hold no paths. Batches and `analyse` share all of this code."""

import errno
import os
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import brainstates
from brainstates import InputError, paths
from brainstates.cli import main
from brainstates.results import Result, read_table
from recorders import noise, write_brainvision, write_edf
from toy_study import edit

OUT = Path("results")


@pytest.fixture
def runs(toy, tmp_path):
    """Gives the notebooks that have run since it was last called."""
    log = tmp_path / "runs"
    for notebook in tmp_path.glob("notebooks/toy/*.py"):
        edit(notebook, "job.finish()", f"open({str(log)!r}, 'a', 1).write(job.name[:2] + '\\n')\njob.finish()")

    def since():
        names = log.read_text().split() if log.exists() else []
        log.unlink(missing_ok=True)
        return sorted(names)

    return since


def analyse(data, out=OUT, **parameters):
    return brainstates.analyse("toy", data, out=out, progress=False, **parameters)


def visible(out=OUT):
    """The content of each file that the docs' `zip` command would send, and of the notebooks and arrays."""
    files = (path.relative_to(out) for path in out.rglob("*") if path.is_file())
    return {str(file): (out / file).read_bytes() for file in files if not any(part[0] == "." for part in file.parts)}


def means(out=OUT):
    return read_table(out / "toy/summary.csv")["mean"].tolist()


@pytest.mark.parametrize("change", ["cohort", "subject", "gain"])
def test_replaced_results_move_aside_and_come_back_without_computing(toy, runs, capsys, change):
    analyse(toy)
    (OUT / "toy/02_sum/all/notes.txt").write_text("mine")
    first, _ = visible(), runs()
    other = [brainstates.in_memory(np.full((2, 30), 7.0), 1, state="deep")]
    analyse(
        *[other if change == "cohort" else toy], **{"subject": {"subject": "01"}, "gain": {"gain": 3}}.get(change, {})
    )
    earlier = Path(re.search(r"replaced is in (.*)\.", capsys.readouterr().err)[1])
    assert means() == {"cohort": [7], "subject": [1], "gain": [3, 6]}[change] and earlier.parent.name == ".earlier"
    assert (earlier / "toy/02_sum/all/notes.txt").read_text() == "mine" and means(earlier) == [1, 2]
    assert len(list(OUT.glob("toy/01_measure/*"))) == len(means())
    runs()
    analyse(toy)
    assert runs() == [] and visible() == first


def test_a_batch_does_the_same_and_shares_its_results_with_analyse(toy, runs, capsys):
    analyse(toy)
    first, _ = visible(), runs()
    assert main(["run", "--data", toy, "--set", "power=2"]) == 0
    assert runs() == ["02"] and f"replaced is in {OUT.resolve()}/.earlier/" in capsys.readouterr().out
    assert main(["run", "--data", toy]) == 0
    assert runs() == [] and visible() == first


def test_other_samples_in_memory_are_another_result_and_a_restored_figure_can_be_printed(toy, runs, tmp_path):
    drawing = 'from brainstates.plots.style import panels\njob.show(panels()[0], "axes", "Empty.")\njob.finish()'
    edit(tmp_path / "notebooks/toy/02_sum.py", "job.finish()", drawing)
    for value, computed in ((1.0, ["01", "02"]), (2.0, ["01", "02"]), (1.0, [])):
        result = analyse(brainstates.in_memory(np.full((2, 30), value), 1))
        assert result.tables["summary"]["mean"].tolist() == [value] and runs() == computed
    before = visible()
    result.figures["axes"].savefig("axes.pdf")
    assert Path("axes.pdf").read_bytes().startswith(b"%PDF") and visible() == before


def test_a_value_that_makes_the_run_fail_loses_nothing(toy, runs, tmp_path, capsys):
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.table(", "assert gain > 0\njob.table(")
    analyse(toy)
    first = visible()
    assert main(["run", "--data", toy, "--set", "gain=-1"]) == 1
    assert visible() == first and "still shows the run before it" in capsys.readouterr().out
    with pytest.raises(AssertionError):
        analyse(toy, gain=-1)
    assert visible() == first


def test_a_dry_run_changes_nothing(toy, tmp_path):
    analyse(toy)
    before = {path: path.is_file() and path.read_bytes() for path in OUT.rglob("*")}
    assert main(["run", "--data", toy, "--set", "gain=2", "--", "-nq"]) == 0
    assert {path: path.is_file() and path.read_bytes() for path in OUT.rglob("*")} == before
    shutil.copytree(tmp_path / "notebooks/toy", zoo := tmp_path / "notebooks/zoo")
    for notebook in zoo.glob("*.py"):
        edit(notebook, 'Job("toy/', 'Job("zoo/')
    brainstates.analyse("zoo", toy, out=OUT, progress=False)
    assert means() == [1, 2] and read_table(OUT / "claims.csv")["study"].tolist() == ["toy", "zoo"]


def test_own_and_edited_files_are_kept(toy, capsys):
    paths.write_text(OUT / "index.html", "my page")
    paths.write_json(OUT / "run.json", ["mine"])
    analyse(toy)
    edit(OUT / "methods.md", "# Methods", "# Our methods")
    edited = (OUT / "methods.md").read_text()
    (OUT / "toy/summary.csv").write_text("mean\n9\n")
    (OUT / "toy/mine.csv").write_text("a\n1\n")
    analyse(toy)
    assert (OUT / "index.html").read_text() == "my page" and (OUT / "methods.md").read_text() == edited
    assert (
        "methods.new.md" in (OUT / "index.new.html").read_text() and "# Methods" in (OUT / "methods.new.md").read_text()
    )
    assert "This run's is methods.new.md" in capsys.readouterr().err and (OUT / "toy/mine.csv").exists()
    assert means() == [1, 2] and means(max(OUT.glob(".earlier/*"))) == [9]
    assert paths.read_json(min(OUT.glob(".earlier/*")) / "run.json") == ["mine"]
    (OUT / "index.html").unlink()
    analyse(toy)
    assert [path.name for path in OUT.glob("*.html")] == ["index.html"]


def test_a_recording_that_is_replaced_during_the_run_leaves_no_result(toy, tmp_path):
    swap = "if os.path.exists('swap') and subject == '01':\n    os.replace('swap', '0.npy')\njob.table("
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.table(", swap)
    first = Path("0.npy").read_bytes()
    shutil.copy("1.npy", "swap")
    with pytest.raises(InputError, match="0.npy: has changed during the run"):
        analyse(toy)
    Path("0.npy").write_bytes(first)
    assert analyse(toy).tables["summary"]["mean"].tolist() == [1, 2]


def test_a_manifest_or_a_notebook_that_is_edited_during_a_batch_does_not_reach_it(toy, tmp_path):
    changes = f"""pathlib.Path(data).write_text(pathlib.Path(data).read_text().replace("1.npy", "0.npy"))
later = pathlib.Path({str(tmp_path / "notebooks/toy/02_sum.py")!r})
later.write_text(later.read_text().replace("** power", "* 100"))
job.table("""
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.table(", changes)
    assert main(["run", "--data", toy, "--cores", "1"]) == 0
    assert means() == [1, 2] and read_table(OUT / "claims.csv")["ours"].tolist() == [3]


@pytest.mark.parametrize(
    "call",
    [
        'job.borrow("lender")',
        'methods("toy/lender")',
        'methods("toy/relay").lender',
        '[*map(methods, ["toy/lender"])][0]',
    ],
)
def test_an_edit_to_a_borrowed_function_runs_the_borrower_again(toy, runs, tmp_path, call):
    folder = tmp_path / "notebooks/toy"
    shared = '# %% tags=["shared"]\nfrom brainstates import methods\n{}\n\n# %%\nunshared = 1\n'
    (folder / "lender.py").write_text(shared.format("def factor():\n    return 2"))
    (folder / "relay.py").write_text(shared.format('lender = methods("toy/lender")'))
    edit(
        folder / "study.toml",
        "[notebooks.01",
        "[notebooks.lender]\nrecordings = false\n[notebooks.relay]\nrecordings = false\n[notebooks.01",
    )
    edit(folder / "02_sum.py", "job.claim(", f"from brainstates import methods\ntotal *= {call}.factor()\njob.claim(")
    assert analyse(toy).claims["ours"].tolist() == ["6"] and runs()
    edit(folder / "lender.py", "unshared = 1", "unshared = 2")
    assert analyse(toy).claims["ours"].tolist() == ["6"] and runs() == []
    edit(folder / "lender.py", "return 2", "return 5")
    assert analyse(toy).claims["ours"].tolist() == ["15"] and runs() == ["02"]


def test_a_computed_name_of_a_lender_must_be_declared(toy, tmp_path):
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.table(", 'job.borrow("02" + "_sum")\njob.table(')
    with pytest.raises(InputError, match="add it to the notebook's `borrows`"):
        analyse(toy)
    edit(tmp_path / "notebooks/toy/study.toml", "per =", 'borrows = ["02_sum"]\nper =')
    assert analyse(toy).claims["ours"].tolist() == ["3"]


def test_cells_after_the_end_affect_no_other_notebook(toy, runs, tmp_path):
    analyse(toy)
    runs()
    (notes := OUT / "toy/01_measure/01_deep/notes.txt").write_text("mine")
    answer = 'job.finish()\n\n# %% tags=["shared"]\nmy_answer = 1 / 0\n'
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.finish()\n", answer)
    assert analyse(toy).claims["ours"].tolist() == ["3"] and runs() == ["01", "01"]
    assert notes.exists() and "my_answer" in (OUT / "toy/01_measure/01_deep/01_measure.html").read_text()
    assert not hasattr(brainstates.methods("toy/01_measure"), "my_answer")


def test_moved_results_and_moved_recordings_need_no_job(toy, runs, tmp_path):
    analyse(toy)
    first, _ = visible(), runs()
    shutil.copytree(OUT, "copy", copy_function=shutil.copyfile, ignore=shutil.ignore_patterns(".*"))
    (tmp_path / "moved").mkdir()
    for name in ("manifest.csv", "0.npy", "1.npy"):
        shutil.move(name, "moved")
    assert main(["run", "--data", "moved/manifest.csv", "--out", "copy"]) == 0
    assert runs() == [] and visible(Path("copy")) == first


@pytest.mark.parametrize(
    ("file", "redone"),
    [
        ("toy/01_measure/01_deep/result.json", ["01"]),
        ("toy/01_measure/01_deep/summary.csv", ["01"]),
        ("toy/study.json", []),
        ("run.json", []),
        (".workflow/checksums.json", []),
    ],
)
def test_a_file_that_was_cut_short_is_made_again(toy, runs, file, redone):
    analyse(toy)
    names, _ = visible().keys(), runs()
    os.truncate(OUT / file, 10)
    analyse(toy)
    assert runs() == redone and (OUT / file).stat().st_size > 10 and means() == [1, 2] and visible().keys() == names


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_names_the_file_and_blames_no_recording(toy, tmp_path, capsys, monkeypatch):
    filling = "if subject == '01':\n    os.symlink('/dev/full', job.folder / 'big.npz')\njob.arrays('big', x=[1])"
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.finish()", f"{filling}\njob.finish()")
    assert main(["run", "--data", toy]) == 1
    said = capsys.readouterr().err
    assert "big.npz: cannot be written (No space left on device)" in said and "results lack" not in said

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert main(["run", "--data", toy, "--out", "other"]) == 1
    assert re.search(r"Error: \S+/other/\S+: No space left on device", capsys.readouterr().err)


def test_nothing_that_is_sent_has_a_path_or_a_removed_subject(tmp_path, monkeypatch, capsys):
    (folder := tmp_path / "Jane Smith's ward").mkdir()
    monkeypatch.chdir(folder)
    for name in ("Smith_a", "Smith_b"):
        write_edf(folder / f"{name}.edf", noise("ABCD"))
    (folder / "Smith_cut.edf").write_bytes((folder / "Smith_a.edf").read_bytes()[:300])
    write_brainvision(folder / "coded.vhdr", stem="Jane Smith")  # renamed, but its header has the old name
    (folder / "coded.vmrk").unlink()
    rows = [
        "subject,state,path",
        "renamed,awake,coded.vhdr",
        "kept,awake,Smith_a.edf",
        "bad,awake,Smith_cut.edf",
        "withdrawn,awake,Smith_b.edf",
    ]
    for count in (5, 4):
        Path("cohort.csv").write_text("\n".join(rows[:count]))
        with pytest.warns(UserWarning, match="Smith_cut.edf"):  # the user is told which file it is
            brainstates.analyse("wavelet_sync", "cohort.csv", out=OUT, n_surrogates=2, progress=False)
    assert main(["check", "cohort.csv", "--report", str(OUT / "check.html")]) == 1
    sent = visible()
    assert b"[.edf file of bad, awake]" in sent["index.html"] and b"[.edf file of kept, awake]" in sent["check.html"]
    for word in ("Smith", "withdrawn", str(tmp_path), str(paths.SHIPPED)):
        assert [name for name, content in sent.items() if word in name or word.encode() in content] == []


@pytest.mark.parametrize("commit", ["fcd1efb", "6a20051"])
def test_a_folder_of_an_earlier_release_opens_whole(toy, commit):
    """Each archive is what that commit wrote for a study of two notebooks and two simulated recordings."""
    with tarfile.open(Path(__file__).with_name("released") / f"{commit}.tar.xz") as archive:
        archive.extractall(filter="data")
    stored, claims = visible(), read_table(OUT / "claims.csv")
    job = Result(OUT / "kept/01_measure/02_deep")
    assert job.table("summary")["mean"].tolist() == [4] and job.arrays("values")["values"].shape == (2, 30)
    analyse(toy)
    now = visible()
    assert all(now[name] == content for name, content in stored.items() if name.startswith("kept/"))
    assert all(
        content in (now[name], *map(Path.read_bytes, OUT.glob(f".earlier/*/{name}")))
        for name, content in stored.items()
    )
    kept = read_table(OUT / "claims.csv").query("study == 'kept'")
    same = ["claim", "published", "verdict", "data", "notebook"]
    assert kept[same].to_numpy().tolist() == claims[same].to_numpy().tolist() and list(kept["origin"]) == [
        "paper",
        "added",
    ]
    about = paths.read_json(OUT / "run.json")["studies"]["kept"]
    assert (
        about["complete"]
        and about["figures"] == ["kept/01_measure/01_awake/trace.png"]
        and about["settings"] == {"gain": 2}
    )
    assert b"it needs more subjects" in now["index.html"] and b"run with brainstates 0.1.0" in now["methods.md"]

    shutil.copytree("notebooks/toy", "notebooks/kept")
    for notebook in Path("notebooks/kept").glob("*.py"):
        edit(notebook, 'Job("toy/', 'Job("kept/')
    brainstates.analyse("kept", toy, out=OUT, progress=False)
    assert all(content in map(Path.read_bytes, OUT.glob(f".earlier/*/{name}")) for name, content in stored.items())
