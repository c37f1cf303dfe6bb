"""From `--set control` and `--controls` to the report, on a study that asks whether two channels correlate."""

from pathlib import Path

import numpy as np
import pytest

from brainstates import analyse
from brainstates.cli import main
from brainstates.results import read_table
from brainstates.results.claims import standing
from toy_study import HEAD, edit

NOTEBOOK = """control = ""
seed = 0

# %%
import numpy as np
import pandas as pd
from brainstates.job import Job
from brainstates.steps.intervals import mean_of
job = Job("pairs/01_judge", globals())
signals = [row.load().read() for row in job.rows]
r = [np.corrcoef(one)[0, 1] for one in signals]
job.table("summary", pd.DataFrame({"r": r}))
job.judge({"related": mean_of(r), "large": mean_of([one.std() for one in signals])})
job.finish()
"""
STUDY = 'title = "Pairs"\nquestion = "?"\ncontrols = ["phase_randomised", "shuffled_states"]\n[notebooks.01_judge]'
CLAIMS = """
[01_judge.related]
claim = "They are related"
quantity = "r"
above = 0.3
[01_judge.large]
claim = "They are large"
quantity = "SD"
above = 1
"""


@pytest.fixture
def pairs(tmp_path, manifest, monkeypatch):
    folder, rng = tmp_path / "notebooks" / "pairs", np.random.default_rng(0)
    folder.mkdir(parents=True)
    for name, text in {"study.toml": STUDY, "claims.toml": CLAIMS, "01_judge.py": HEAD + NOTEBOOK}.items():
        (folder / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    signals = rng.normal(size=(5, 2, 500)) + rng.normal(size=(5, 1, 500))
    return manifest(*({"values": one, "rate_hz": 100, "subject": str(i)} for i, one in enumerate(signals)))


def marks(out="results"):
    table = read_table(Path(out, "claims.csv"), text=["also_met_by", "controls"])
    return table[["verdict", "also_met_by", "controls"]].to_numpy().tolist()


def test_a_control_that_earns_a_verdict_fails_the_run_until_it_is_announced(pairs, capsys):
    page = Path("results/index.html").read_text
    assert main(["run", "--data", pairs]) == 0
    assert marks() == [["consistent", "", "not tried"]] * 2
    assert "has not tried its controls" in page() and "beats its controls" not in page()

    assert main(["run", "--data", pairs, "--controls"]) == 1
    assert 'phase_randomised earns "They are large"' in capsys.readouterr().err
    tried = [["consistent", "", "phase_randomised"], ["consistent", "phase_randomised", "phase_randomised"]]
    assert marks() == tried
    assert all(text in page() for text in ("beats its controls", "also met by phase_randomised", "1 also met by a"))
    assert "no result about brains" in Path("results/controls/phase_randomised/index.html").read_text()

    edit(Path("notebooks/pairs/claims.toml"), "above = 1", 'above = 1\nalso_met_by = ["phase_randomised"]')
    assert main(["run", "--data", pairs, "--controls"]) == 0 and marks() == tried

    np.save("0.npy", -np.load("0.npy"))  # the controls were tried on other data
    assert main(["run", "--data", pairs]) == 0
    assert marks() == [["consistent", "", "not tried"], ["consistent", "phase_randomised", "not tried"]]


@pytest.mark.parametrize("name", ["manifest.csv", "control group.csv"])
def test_one_control_from_python_is_labelled(pairs, name):
    pairs = Path(pairs).rename(name)
    assert standing(analyse("pairs", pairs, progress=False).claims.iloc[0]) == "controls not tried"
    result = analyse("pairs", pairs, control="phase_randomised", progress=False)
    assert standing(result.claims.iloc[1]) == ""
    assert result.claims["verdict"].tolist() == ["differs", "consistent"]
    labels = {*result.claims["data"], *result.tables["summary"]["data"]}
    assert labels == {f"control phase_randomised for {name}"} and labels.pop() in result.title


@pytest.mark.parametrize(
    ("words", "change", "message"),
    [
        (["--set", "control=phase_random"], None, "Did you mean 'phase_randomised'"),
        (["--set", "control=shuffled_states"], None, "two or more states"),
        (["--set", "control=phase_randomised", "--controls"], None, "Give one"),
        ([], ("study.toml", "phase_randomised", "noise"), "no control 'noise'"),
        ([], ("claims.toml", "above = 1", 'above = 1\nalso_met_by = ["mixed_noise"]'), "no control of this study"),
        ([], ("claims.toml", "above = 1", 'above = 1\nalso_met_by = "phase_randomised"'), "a list"),
        (["--controls"], ("01_judge.py", 'control = ""', ""), "would analyse the real recordings"),
    ],
)
def test_a_faulty_control_is_refused_before_anything_runs(pairs, capsys, words, change, message):
    if change:
        edit(Path("notebooks/pairs", change[0]), *change[1:])
    assert main(["run", "--data", pairs, *words]) == 2
    assert message in capsys.readouterr().err and not Path("results").exists()
