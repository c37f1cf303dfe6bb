"""The comparison of all measures, against planted effects and direct computation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from brainstates.plots.style import state_colours
from brainstates.recording import Recording
from brainstates.steps import bold

MEASURE, COMPARE = "compare_states/01_measure_recordings", "compare_states/03_compare_measures"
KEY = ["subject", "state", "session", "task"]


def listeners():
    """Eight people who share a response only when awake. The first four also move more under sedation."""
    rng, rows = np.random.default_rng(0), []
    story = rng.normal(size=(6, 100))
    for subject in range(8):
        for state, gain in (("awake", 1), ("deep", 0)):
            values = 10 + gain * story + rng.normal(size=story.shape)
            censored = 30 if state == "deep" and subject < 4 else 4 + (subject + gain) % 2
            values[:, rng.permutation(100)[:censored]] = 0
            rows.append({"subject": subject, "state": state, "task": "story", "values": values, "tr_s": 2})
    return rows


def test_each_listeners_isc_is_their_mean_correlation_with_the_others(notebook, manifest):
    rows = listeners()[::2]
    result = notebook(MEASURE, data=manifest(*rows))
    series = np.array([bold.clean(Recording.from_array(row["values"], 0.5)).series for row in rows])
    matrix = np.mean([np.corrcoef(series[:, :, region]) for region in range(6)], axis=0)
    found = result.table("measures").query("measure == 'ISC'")["value"]
    np.testing.assert_allclose(found, (matrix.sum(axis=1) - 1) / 7)
    assert "the Ising temperatures" in result.record["skipped"]


def paired_d(awake, deep):
    changes = np.subtract(deep, awake)
    return changes.mean() / changes.std(ddof=1)


def test_a_planted_effect_survives_matching_for_motion(notebook, manifest):
    data = manifest(*listeners())
    result = notebook(COMPARE, draw=True, data=data, n_resamples=5)
    effects = result.table("effects").set_index(["measure", "matching"])
    isc = notebook(MEASURE, data=data).table("measures").query("measure == 'ISC'")["value"].to_numpy()
    assert effects.loc[("ISC", "all runs"), "d"] == pytest.approx(paired_d(isc[:8], isc[8:]), rel=1e-4)
    assert (effects.loc["ISC", "high"] < 0).all()
    assert result.table("beyond_baselines").set_index("measure")["high"]["ISC"] < 0
    assert np.isnan(effects.loc[("head motion", "matched for motion"), "d"])
    networks = effects.query("paper == 'Liu'")
    np.testing.assert_allclose(networks["p_corrected"], np.minimum(1, 2 * networks["p"]))
    row = result.record["claims"]["ISC or an Ising temperature separates the states"]
    assert row["verdict"] == "consistent" and "ISC falls" in row["ours"]


def test_the_interval_of_isc_allows_for_pairs_and_plain_fc_is_taken_from_the_same_runs(notebook, manifest):
    rng, rows = np.random.default_rng(1), listeners()
    for row in listeners():  # in a second task, and only there, sedation makes all regions alike
        values = 10 + rng.normal(size=(6, 100)) + 3 * (row["state"] == "deep") * rng.normal(size=100)
        if row["subject"] < 2:  # too few for an ISC of their own
            rows.append(row | {"task": "eyes shut", "values": values})
    series = np.array([bold.clean(Recording.from_array(row["values"], 0.5)).series for row in rows[:16]])
    result = notebook(COMPARE, data=manifest(*rows), n_resamples=100)
    found = result.table("effects").query("matching == 'all runs'").set_index("measure")
    assert found["se"]["plain FC"] == pytest.approx(8**-0.5) and found["se"]["ISC"] > 1.2 * 8**-0.5
    fc = [np.abs(np.corrcoef(one.T)[np.triu_indices(6, 1)]).mean() for one in series]
    assert found["d_plain_fc"]["ISC"] == pytest.approx(paired_d(fc[::2], fc[1::2]))
    assert abs(found["d_plain_fc"]["ISC"] - found["d"]["plain FC"]) > 0.2
    assert found["gain"]["ISC"] == pytest.approx(abs(found["d"]["ISC"]) - abs(found["d_plain_fc"]["ISC"]))
    rates = result.table("false_positives").set_index(["measure", "interval"])
    assert rates.loc[("ISC", "all runs"), "low"] < 0.05 < rates.loc[("ISC", "all runs"), "high"]


def effects_in(own, subjects, changed, tasks="", **measures):
    keys = pd.DataFrame(dict(subject=subjects, state=changed, session="", task=tasks))
    runs = pd.DataFrame(measures, pd.MultiIndex.from_frame(keys[KEY]))
    rows = own.all_effects(runs, np.asarray(changed, bool)).reset_index()
    return own.with_intervals(rows).set_index(["measure", "quantity"])


def test_the_tests_are_students_for_pairs_and_for_two_groups(shared):
    own, rng = shared(COMPARE), np.random.default_rng(0)
    changed, x = np.tile([False, True], 9), rng.normal(size=18)
    paired = effects_in(own, np.repeat(range(9), 2), changed, x=x).loc["x", "all runs"]
    assert paired["p"] == pytest.approx(stats.ttest_rel(x[1::2], x[::2]).pvalue)
    assert stats.nct.cdf(3 * paired["value"], 8, 3 * paired[["low", "high"]].to_numpy(float)) == pytest.approx(
        [0.975, 0.025], abs=1e-6
    )
    # A task that only one side has is no task effect.
    apart = effects_in(own, range(18), changed, np.where(changed, "sleep", "rest"), x=x).loc["x", "all runs"]
    assert apart["p"] == pytest.approx(stats.ttest_ind(x[1::2], x[::2]).pvalue)
    assert apart["value"] == pytest.approx(
        np.diff(x.reshape(9, 2)).mean() / x.reshape(9, 2).var(0, ddof=1).mean() ** 0.5
    )


def test_people_without_both_sides_leave_a_paired_effect_alone(shared):
    own, x = shared(COMPARE), np.random.default_rng(0).normal(size=16)
    subjects, changed = [*np.repeat(range(8), 2)], [False, True] * 8
    found = effects_in(own, [*subjects, 8, 9], [*changed, False, True], x=[*x, 100, -100]).loc["x", "all runs"]
    assert found["value"] == pytest.approx(paired_d(x[::2], x[1::2])) and found["n_subjects"] == 8


@pytest.mark.parametrize("changed", [[], [True] * 4, [False, True]], ids=["no runs", "one side", "one run each"])
def test_too_little_gives_no_effect(shared, changed):
    found = effects_in(shared(COMPARE), range(len(changed)), changed, x=np.arange(len(changed), dtype=float))
    assert found[["value", "low", "high", "p"]].isna().all(axis=None)


def test_the_intervals_hold_their_level_with_an_effect_and_with_one_that_a_baseline_explains(shared):
    """Twelve people, and 2,000 independent measures of each kind."""
    own, rng = shared(COMPARE), np.random.default_rng(0)
    changed, person = np.tile([False, True], 12), np.repeat(range(12), 2)
    motion = 0.05 + 0.1 * changed + 0.1 * rng.random(24)
    causes = {"nothing": 0, "state": 0.8 * 2**0.5 * changed, "motion": 20 * motion}
    measures = {
        f"{name} {number}": cause + 3 * rng.normal(size=12)[person] + rng.normal(size=24)
        for name, cause in causes.items()
        for number in range(2000)
    }
    found = effects_in(own, person, changed, **measures, **{"head motion": motion}).reset_index()

    def missed(name, quantity, truth):
        rows = found[found["measure"].str.startswith(name) & (found["quantity"] == quantity)]
        return 1 - ((rows["low"] < truth) & (truth < rows["high"])).mean()

    nulls = (
        missed("nothing", "all runs", 0),
        missed("state", "all runs", 0.8),
        missed("motion", "matched for motion", 0),
    )
    assert nulls == pytest.approx([0.05] * 3, abs=0.015)
    assert missed("state", "all runs", 0) > 0.65 and missed("motion", "all runs", 0) > 0.9


def test_two_people_with_eeg_get_effects_but_no_verdict(notebook, manifest):
    rng, alpha = np.random.default_rng(0), np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    rows = [
        {"subject": n, "state": state, "values": rng.normal(size=(6, 2000)) + gain * alpha * rng.normal(size=(6, 1))}
        for n in range(2)
        for state, gain in (("eyes open", 0), ("eyes closed", 3))
    ]
    result = notebook(
        COMPARE, draw=True, data=manifest(*({"rate_hz": 100, **row} for row in rows)), waking_states=["eyes open"]
    )
    assert result.table("effects").set_index("measure")["d"]["alpha power (dB)"] > 2
    assert {claim["verdict"] for claim in result.record["claims"].values()} == {"untested"}


def test_a_state_keeps_its_colour_between_studies_and_shares_it_with_none():
    together = state_colours(["mine", "awake", "control", "deep", "Eyes open", "eyes closed"])
    assert len(set(together.values())) == 6
    assert state_colours(["eyes closed", "Eyes open"]).items() <= together.items()
    assert state_colours(["awake"]).items() <= together.items()
    assert state_colours(["background", "awake"])["awake"] == together["awake"]
