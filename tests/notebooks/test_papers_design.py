"""On rows that are marked as a paper's own, its notebooks follow its design."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wilcoxon

from brainstates import in_memory
from brainstates.notebook.source import read_source
from brainstates.notebook.study import all_studies
from brainstates.recording import Recording
from brainstates.results.claims import Claim, Estimate, Setting
from brainstates.steps.ecog_cohort import Cohort
from brainstates.steps.intervals import mean_of, quotient, signed_rank

OWN = Setting("original: a set", original=True)
MET, MISSED = {"": Estimate(2, 1, 3)}, {"": Estimate(-2, -3, -1)}


@pytest.mark.parametrize(
    ("keys", "setting", "evidence", "verdict"),
    [
        ({}, OWN, MET, "replicated"),
        ({"own_data": False}, OWN, MET, "consistent"),
        ({}, replace(OWN, off_design=("k",)), MET, "consistent"),
        ({}, replace(OWN, control="mixed_noise"), MET, "consistent"),
        ({"kind": "empirical"}, replace(OWN, data="simulated"), MET, "recovered"),
        ({"stand_in": "people"}, OWN, MISSED, "differs"),
        ({"unknown": "its unit"}, OWN, MISSED, "untested"),
        ({"unknown": "its unit"}, Setting("mine.csv"), MISSED, "differs"),
    ],
)
def test_verdicts_on_a_papers_own_rows(keys, setting, evidence, verdict):
    assert Claim("a", "b", above=0, **keys).judge(evidence, setting)["verdict"] == verdict


@pytest.mark.parametrize("study", [one for one in all_studies().values() if one.original], ids=lambda one: one.name)
def test_the_defaults_are_the_papers_design(study):
    defaults = {k: v for name in study.notebooks for k, v in read_source(study.folder / name).defaults.items()}
    assert study.design.keys() <= defaults.keys() and not study.off_design(defaults)


@pytest.mark.parametrize("count", [5, 6, 8, 13])
def test_the_signed_rank_interval_leaves_out_zero_where_scipys_test_does(count):
    samples = np.random.default_rng(count).normal(0.8, 1, (150, count))
    significant = [wilcoxon(one).pvalue < 0.05 for one in samples]
    assert [low > 0 or high < 0 for _, low, high in map(signed_rank, samples)] == significant
    assert any(significant) == (count > 5)


def test_the_interval_of_a_quotient_keeps_its_level():
    rng = np.random.default_rng(0)

    def ratio(count, sd):
        return Estimate(*np.exp(mean_of(rng.normal(0, sd, count))))

    intervals = [quotient(ratio(4, 3), ratio(7, 1)) for _ in range(1000)]
    assert 0.02 < np.mean([not one.low < 1 < one.high for one in intervals]) < 0.06


def test_a_monkeys_experiments_count_once_in_the_group_map(shared):
    sites = np.mgrid[:3, :3].reshape(2, -1).T * 1.0
    place = dict(positions=sites, picture=np.empty(0), labels_broadband=np.arange(9) % 2)
    runs = [place | {"subject": who, "m": np.full((9, 9), r)} for who, r in zip("aaab", (0.1, 0.2, 0.3, 0.8))]
    np.testing.assert_allclose(shared("ecog_networks/04_compare_networks").pooled(runs, sites, ["m"])["m"], 0.5)


def test_a_state_of_two_monkeys_is_judged_over_their_experiments():
    experiments = [(who, "ketamine") for who in "abcd"] + [(who, "propofol") for who in "aabb"]
    runs = [
        dict(subject=who, experiment=str(number), state=state)
        for number, (who, drug) in enumerate(experiments, 1)
        for state in ("awake", drug)
    ]
    (few,) = Cohort(runs, runs, "awake", ["ketamine", "propofol"]).of_few_animals()
    assert few.subjects == ["a 5", "a 6", "b 7", "b 8"] and len(few.runs) == 8
    evidence = few.put_into({"f: ketamine": 1, "f: propofol": 2, "range": 3}, {"f: propofol": 4, "range": 5})
    assert evidence == {"f: ketamine": 1, "range": 3, "f: propofol, in a and b alone": 4}
    alone = [run for run in runs if run["subject"] == "a"]
    assert not list(Cohort(alone, alone, "awake", ["ketamine", "propofol"]).of_few_animals())
    unmarked = [run | {"experiment": ""} for run in runs]
    assert not list(Cohort(unmarked, unmarked, "awake", ["ketamine", "propofol"]).of_few_animals())


def mice(rising):
    """Six mice whose waves take 2, 4 and 7 shapes, or 4 at every level."""
    rows, time = [], np.arange(100) / 100
    for mouse in range(6):
        for state, shapes in zip(("deep", "medium", "light"), (2, 4, 7) if rising else (4, 4, 4)):
            rng = np.random.default_rng([mouse, len(state)])
            sizes = 1 + 0.25 * (np.arange(42) % shapes)
            trace = np.concatenate([size * ((time > 0.3) & (time < 0.7)) for size in sizes])
            activity = Recording.from_array(trace + rng.normal(0, 0.02, (8, len(trace))), 100.0)
            rows.append(in_memory(activity, subject=mouse, state=state, metadata={"original": "ebrains-mice"}))
    return rows


@pytest.mark.parametrize(
    ("rising", "settings", "verdict"),
    [(True, {}, "replicated"), (False, {}, "inconclusive"), (True, {"n_modes": 2}, "consistent")],
)
def test_the_mice_have_one_cut_off_and_wilcoxons_test(notebook, rising, settings, verdict):
    given = dict(signal="activity", threshold=0.5, drift_s=0, n_resamples=2)
    result = notebook("slow_waves/07_test_states", data=mice(rising), **given, **settings)
    row = pd.DataFrame(result.record["claims"]).T.loc["Fig. 4G: more clusters as anaesthesia lightens"]
    assert row["verdict"] == verdict and ("paper's n_modes" in row["ours"]) == bool(settings)
    assert result.table("one_cutoff")["cutoff"].nunique() == 1
    assert (result.table("tests").query("measure == 'n_clusters'")["p_corrected"] < 0.05).all() == rising
