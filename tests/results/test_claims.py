"""From evidence to verdicts, to the report and the READMEs; and the intervals' coverage."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr, ttest_1samp

import robustness
from brainstates import paths
from brainstates.cli import main
from brainstates.errors import InputError
from brainstates.results import read_table
from brainstates.results.claims import Claim, Estimate, Setting
from brainstates.steps import intervals
from brainstates.steps.isc import isc

POSITIVE = Claim("It rises", "The rise", above=0, needs="people")
REAL, UP, DOWN, BOTH = Setting("mine.csv"), Estimate(2, 1, 3), Estimate(-2, -3, -1), Estimate(1, -1, 3)
OWN, SIMULATED = Setting("public: x", public=True, papers_own_data=True, quick=True), Setting("simulated")


@pytest.mark.parametrize(
    ("changes", "estimate", "setting", "verdict"),
    [
        ({}, UP, REAL, "consistent"),
        ({}, UP, OWN, "replicated"),
        ({"own_data": False}, UP, OWN, "consistent"),
        ({}, UP, SIMULATED, "recovered"),
        ({"kind": "model"}, UP, SIMULATED, "replicated"),
        ({"kind": "empirical"}, DOWN, SIMULATED, "untested"),
        ({}, DOWN, OWN, "differs"),
        ({"stand_in": "ours"}, DOWN, OWN, "untested"),
        ({"stand_in": "ours"}, DOWN, REAL, "differs"),
        ({"budget": True}, DOWN, OWN, "untested"),
        ({"budget": True}, DOWN, REAL, "differs"),
        ({}, BOTH, REAL, "inconclusive"),
        ({}, Estimate(0, 0, 0), REAL, "inconclusive"),
        ({"below": 2.5}, UP, REAL, "inconclusive"),
        ({"below": 0.5}, UP, REAL, "differs"),
        ({}, Estimate(2, np.nan, np.nan), REAL, "untested"),
        ({"above": -np.inf}, UP, REAL, "untested"),
    ],
)
def test_verdicts(changes, estimate, setting, verdict):
    assert replace(POSITIVE, **changes).judge({"": estimate}, setting)["verdict"] == verdict


@pytest.mark.parametrize(
    ("changes", "remark"),
    [
        ({"above": -np.inf, "below": 2}, "could have shown a value below 0"),
        ({"above": 0.5, "below": 9}, "could have shown a value above 2.5 and below 7"),
        ({"below": 3}, "could not have shown it"),
        ({"within": [-1, 1.5]}, "could not have shown it"),
    ],
)
def test_an_inconclusive_row_says_what_its_sample_could_have_shown(changes, remark):
    assert replace(POSITIVE, **changes).judge({"": BOTH}, REAL)["ours"].endswith(remark)


def test_an_interval_stays_within_what_its_quantity_can_be():
    row = replace(POSITIVE, within=[-1, 1]).judge({"": Estimate(0.5, -0.15, 1.16)}, REAL)
    assert (row["low"], row["high"]) == (-0.15, 1)


@pytest.mark.parametrize(("about", "verdict"), [("signals", "untested"), ("states", "consistent")])
def test_shuffled_states_test_only_claims_about_states(about, verdict):
    row = replace(POSITIVE, about=about).judge({"": UP}, replace(REAL, control="shuffled_states"))
    assert (row["verdict"], row["data"]) == (verdict, "control shuffled_states for mine.csv")


def test_the_weakest_part_decides():
    row = POSITIVE.judge({"a": UP, "b": BOTH}, REAL)
    assert (row["low"], row["high"], row["criterion"]) == (-1, 3, "The rise: above 0")
    assert row["ours"] == "1 (b); a sample of this size could have shown a value above 2"
    assert POSITIVE.judge({"a": DOWN, "b": BOTH}, REAL)["verdict"] == "differs"


def test_intervals_against_scipy():
    x, y = np.random.default_rng(0).normal(size=(2, 12))
    expected = (x.mean(), *ttest_1samp(x, 0).confidence_interval())
    assert intervals.mean_of(x) == pytest.approx(expected)
    assert intervals.jackknife(lambda kept: {"m": x[kept].mean()}, range(12))["m"] == pytest.approx(expected)
    twice = intervals.jackknife(lambda kept: {"m": np.r_[x, x][kept].mean()}, [*range(12)] * 2)
    assert twice["m"] == pytest.approx(expected)  # a person's second run is no second person
    assert intervals.rank_correlation(x, y).value == pytest.approx(spearmanr(x, y).statistic)
    assert intervals.share([False] * 10).high == pytest.approx(1 - 0.025**0.1)
    assert intervals.size(Estimate(-1, -3, 2)) == (1, 0, 3) and intervals.size(DOWN) == UP
    assert intervals.largest("k", {"a": UP, "b": Estimate(2.5, 0, 5)}) == {"k: a": (2, 1, 5)}


@pytest.mark.parametrize("truth", [0, 0.2])
def test_the_jackknife_covers_a_known_isc(truth):
    rng, missed = np.random.default_rng(0), []
    story = rng.normal(size=(150, 3))
    story = (story - story.mean(axis=0)) / story.std(axis=0)
    for _ in range(300):
        series = np.sqrt(truth) * story + np.sqrt(1 - truth) * rng.normal(size=(9, 150, 3))
        found = intervals.jackknife(lambda kept, series=series: {"": isc(series[kept]).mean()}, range(9))[""]
        missed.append(not found.low < truth < found.high)
    assert intervals.share(missed).low < 0.05 and found.high - found.low < 0.2


@pytest.mark.parametrize("gain", [0, 0.3])
def test_the_interval_over_pairs_holds_its_level_where_the_jackknife_is_too_wide(gain):
    """Two states of ten and seven people, five of them in both, who follow a story each with a gain of their own."""
    rng, missed, widths = np.random.default_rng(0), [], []
    for _ in range(600):
        signal, groups = np.outer(gain * rng.uniform(0, 2, 12), np.resize([1, -1], 40)), []
        for sign, absent in [(1, [10, 11]), (-1, range(5))]:
            series = signal + rng.normal(size=signal.shape)
            series[absent] = np.nan
            groups.append(sign * series @ series.T / 40 + np.diag(np.full(12, np.nan)))
        value = sum(map(np.nanmean, groups))
        others = [sum(np.nanmean(np.delete(np.delete(one, i, 0), i, 1)) for one in groups) for i in range(12)]
        found, left_out = intervals.over_pairs(value, groups), intervals.from_left_out(value, others)
        missed.append(not found.low < 0 < found.high)
        widths.append((found.high - value) / (left_out.high - value))
    assert 0.015 < np.mean(missed) < 0.08 and np.mean(widths) < 0.85
    assert np.isnan(intervals.over_pairs(1, [groups[0][:3, :3]]).low)


NOTEBOOK = """# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% tags=["parameters"]
data = ""
preset = "quick"
seed = 0
out = ""

# %%
import pandas as pd
from brainstates.results.claims import Estimate
from brainstates.job import Job
job = Job("toy/01_judge", globals())
job.claim("Stated as released", "not tested", "7", True)
job.judge({"rise": Estimate(2, 1, 3) if seed < 2 else Estimate(-2, -3, -1)}, rise="a|b")
job.effect("grid", "Moves by 0.1")
job.table("sizes", pd.DataFrame({"d": [-0.12345]}))
job.finish()
"""
CLAIMS = """
[01_judge.rise]
claim = "It rises"
published = "by 2"
quantity = "The rise"
above = 0
[01_judge.lasts]
claim = "It lasts"
quantity = "The same a year later"
needs = "a year"
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    folder = tmp_path / "notebooks" / "toy"
    folder.mkdir(parents=True)
    files = {
        "study.toml": 'title = "Toy"\nquestion = "?"\n[notebooks.01_judge]\nrecordings = false',
        "01_judge.py": NOTEBOOK,
        "claims.toml": CLAIMS,
        "departures.toml": '[grid]\npaper = "Short"\nours = "Long"\nwhy = "Edges"',
        "README.md": "<!-- verdicts -->old<!-- end --><!-- departures --><!-- end --><!-- table sizes.csv d=Size -->"
        "<!-- end -->",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    (tmp_path / "README.md").write_text("<!-- counts toy --><!-- end -->, <!-- counts other -->kept<!-- end -->")
    monkeypatch.chdir(tmp_path)
    return folder


def test_from_a_notebook_to_the_report_and_the_readmes(toy, tmp_path):
    out, update = tmp_path / "results", runpy.run_path(str(paths.SHIPPED / "figures/update.py"))["update"]
    assert main(["run", "--data", "public"]) == 0
    rows = read_table(out / "claims.csv").set_index("claim")
    assert rows.loc["It rises", ["origin", "criterion", "low", "high"]].tolist() == ["paper", "The rise: above 0", 1, 3]
    assert rows["verdict"]["It lasts"] == "untested" and rows["origin"]["Stated as released"] == "added"
    page = (out / "index.html").read_text()
    assert all(text in page for text in ("1 to 3", "The rise: above 0", "Our added questions", "Moves by 0.1"))

    update(out, tmp_path)
    counts = "<!-- counts toy -->1 recovered, 1 untested | 1 recovered<!-- end -->, <!-- counts other -->kept"
    assert (tmp_path / "README.md").read_text().startswith(counts)
    readme = (toy / "README.md").read_text()
    assert "| It rises | by 2 | The rise: above 0 | 1 to 3 | 2; a\\|b | recovered |" in readme and "old" not in readme
    assert "| Short | Long | Edges | Moves by 0.1 |" in readme and "| −0.123 |" in readme

    (toy / "claims.toml").write_text(CLAIMS.replace("above = 0", "above = 2"))
    assert main(["run"]) == 0
    assert read_table(out / "claims.csv").set_index("claim")["verdict"]["It rises"] == "inconclusive"
    with pytest.raises(InputError, match="not on the public data"):
        update(out, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("above", "abov", "abov"),
        ("above = 0", 'above = "0"', "number"),
        ("above = 0", "above = 1\nbelow = 0", "above < below"),
        ('"by 2"', '"by 2"\norigin = "ours"', "origin"),
        ("01_judge.rise", "01_juge.rise", "01_juge is no notebook"),
        ("It lasts", "It rises", "twice"),
    ],
)
def test_a_faulty_declaration_stops_the_run(toy, capsys, old, new, message):
    (toy / "claims.toml").write_text(CLAIMS.replace(old, new))
    assert main(["run"]) == 2
    error = capsys.readouterr().err
    assert "claims.toml" in error and message in error


def test_robustness_fails_on_a_contradiction(toy, capsys):
    assert robustness.main(["--seeds", "0", "--paper", "toy"]) == 0
    assert robustness.main(["--seeds", "0", "2"]) == 1
    assert "quick-seed-2: differs, paper-seed-0: recovered  CONTRADICTION" in capsys.readouterr().out


def test_robustness_lists_a_less_sure_verdict_and_faults_a_changing_name():
    def run(**verdicts):
        return pd.DataFrame({"study": "s", "claim": list(verdicts), "verdict": list(verdicts.values())})

    runs = {"a": run(x="consistent", y="differs", z="differs"), "b": run(x="inconclusive", y="differs"), "c": run()}
    assert robustness.changes(runs).set_index("claim")["fault"].to_dict() == {"x": "", "z": "missing"}
