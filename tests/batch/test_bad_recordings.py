"""A cohort goes on without a bad recording, and says so."""

import numpy as np
import pytest

import brainstates
from brainstates import paths
from brainstates.cli import main
from brainstates.errors import InputError
from brainstates.results import read_table
from recorders import noise, write_edf
from toy_study import edit

GOOD = [{"subject": f"0{i}", "values": np.full((2, 30), i), "rate_hz": 1} for i in (1, 2)]


@pytest.mark.parametrize(
    ("bad", "notebook", "words"),
    [
        ({"path": "gone.npy"}, "", "no such file"),
        ({"path": "gone.edf", "state": "", "stages": "marks"}, "", "no such file"),
        ({"values": np.ones((2, 5)), "rate_hz": 1}, "01_measure", "01_measure failed: "),
        ({"values": np.ones((2, 5)), "rate_hz": 1}, "02_sum", "has 5 s of good time"),
    ],
)
def test_the_group_is_analysed_without_it(toy, manifest, tmp_path, capsys, bad, notebook, words):
    if notebook:
        check = '[row.load().require(10, "this") for row in job.rows]\njob.finish()'
        edit(tmp_path / f"notebooks/toy/{notebook}.py", "job.finish()", check)
    data, out = manifest(GOOD[0], {"subject": "bad", **bad}, GOOD[1]), tmp_path / "results"
    assert main(["run", "toy", "--data", data]) == 1
    assert words.removesuffix(" failed: ") in (said := capsys.readouterr().err) and "the results lack 'bad" in said
    assert read_table(out / "claims.csv")["ours"].tolist() == [3]
    assert read_table(out / "toy/summary.partial.csv")["subject"].tolist() == ["01", "02"]
    record = paths.read_json(out / "run.json")
    (reason,) = record["studies"]["toy"]["left_out"].values()
    assert words in reason and not record["complete"]
    assert all(words in (out / name).read_text() for name in ("index.html", "methods.md"))
    assert main(["run", "toy", "--data", data, "--set", "subject=02"]) == 0
    with pytest.warns(UserWarning, match="lack the recording bad"):
        result = brainstates.analyse("toy", data, progress=False)
    assert result.claims["ours"].tolist() == ["3"] and result.skipped[0].startswith("the data: bad")


def test_a_fault_of_every_recording_leaves_none_out(toy, manifest, tmp_path, capsys):
    edit(tmp_path / "notebooks/toy/01_measure.py", "job.finish()", 'job.load().require(99, "this")')
    assert main(["run", "toy", "--data", manifest(*GOOD)]) == 1
    said = capsys.readouterr().err
    assert said.count("01_measure.ipynb") == 2 and "lack '" not in said
    with pytest.raises(InputError, match="needs 99 s"):
        brainstates.analyse("toy", manifest(*GOOD), progress=False)


def test_the_controls_lack_it_too(manifest, tmp_path):
    write_edf(tmp_path / "a.edf", noise("ABCD"), marks=[(15, 5, b"artefact")])
    good = {"path": "a.edf", "state": "awake", "stop_s": 15}
    data = manifest(good, {"path": "a.edf", "state": "spoilt", "start_s": 15})
    assert (
        main(
            [
                "run",
                "wavelet_sync",
                "--data",
                data,
                "--controls",
                "--set",
                "n_surrogates=2",
                "--out",
                str(tmp_path / "out"),
            ]
        )
        == 1
    )
    record = paths.read_json(tmp_path / "out/run.json")["studies"]["wavelet_sync"]
    assert record["controls_tried"] and list(record["left_out"]) == ["01, spoilt"]
