"""The comparison of all measures, against planted effects and direct computation."""

import numpy as np
import pytest

from brainstates.plots.style import state_colours
from brainstates.recording import Recording
from brainstates.steps import bold

MEASURE, COMPARE = "compare_states/01_measure_recordings", "compare_states/03_compare_measures"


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


def test_a_planted_effect_survives_matching_and_motion_does_not(notebook, manifest):
    data = manifest(*listeners())
    effects = notebook(COMPARE, draw=True, data=data, n_resamples=5).table("effects").set_index(["measure", "matching"])
    isc = notebook(MEASURE, data=data).table("measures").query("measure == 'ISC'").groupby("state")["value"]
    cohen = (isc.mean()["deep"] - isc.mean()["awake"]) / np.sqrt(isc.var(ddof=0).mean())
    assert effects.loc[("ISC", "all runs"), "d"] == pytest.approx(cohen, rel=1e-5)  # the series are saved as float32
    assert (effects.loc["ISC", "high"] < 0).all()
    assert effects.loc["head motion", "separates"].tolist() == [True, False]
    assert effects.loc[("ISC", "all runs"), "p"] < 0.01
    assert effects.loc[("head motion", "matched for motion"), "p"] > 0.05
    networks = effects.query("paper == 'Liu'")
    np.testing.assert_allclose(networks["p_corrected"], np.minimum(1, 2 * networks["p"]))


def test_the_interval_of_isc_recomputes_it_and_plain_fc_is_taken_from_the_same_runs(notebook, manifest):
    rng, rows = np.random.default_rng(1), listeners()
    for row in listeners():  # in a second task, and only there, sedation makes all regions alike
        values = 10 + rng.normal(size=(6, 100)) + 3 * (row["state"] == "deep") * rng.normal(size=100)
        if row["subject"] < 2:  # too few for an ISC of their own
            rows.append(row | {"task": "eyes shut", "values": values})
    series = np.array([bold.clean(Recording.from_array(row["values"], 0.5)).series for row in rows[:16]])
    result = notebook(COMPARE, data=manifest(*rows), n_resamples=100)
    found = result.table("effects").query("matching == 'all runs'").set_index("measure")

    def cohen(awake, deep):
        return (np.mean(deep) - np.mean(awake)) / np.sqrt((np.var(deep) + np.var(awake)) / 2)

    def each_isc(group):
        matrix = np.mean([np.corrcoef(group[:, :, region]) for region in range(6)], axis=0)
        return (matrix.sum(axis=1) - 1) / (len(group) - 1)

    without = [cohen(*(each_isc(np.delete(series[k::2], n, axis=0)) for k in (0, 1))) for n in range(8)]
    assert found["se"]["ISC"] == pytest.approx(np.sqrt(7 * np.var(without)), rel=1e-3)
    fc = [np.abs(np.corrcoef(one.T)[np.triu_indices(6, 1)]).mean() for one in series]
    assert found["d_plain_fc"]["ISC"] == pytest.approx(cohen(fc[::2], fc[1::2]))
    assert abs(found["d_plain_fc"]["ISC"] - found["d"]["plain FC"]) > 0.2
    assert found["gain"]["ISC"] == pytest.approx(abs(found["d"]["ISC"]) - abs(found["d_plain_fc"]["ISC"]))
    rates = result.table("false_positives").set_index(["measure", "interval"])
    assert rates.loc[("ISC", "all runs"), "low"] < 0.05


def test_two_people_with_eeg_get_effects_but_no_verdict(notebook, manifest):
    rng, alpha = np.random.default_rng(0), np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    rows = [
        {"subject": n, "state": state, "values": rng.normal(size=(6, 2000)) + gain * alpha * rng.normal(size=(6, 1))}
        for n in range(2)
        for state, gain in (("eyes open", 0), ("eyes closed", 3))
    ]
    result = notebook(COMPARE, draw=True, data=manifest(*({"rate_hz": 100, **row} for row in rows)))
    assert result.table("effects").set_index("measure")["d"]["alpha power (dB)"] > 2
    assert {claim["verdict"] for claim in result.record["claims"].values()} == {"untested"}


def test_a_state_keeps_its_colour_between_studies_and_shares_it_with_none():
    together = state_colours(["mine", "awake", "control", "deep", "Eyes open", "eyes closed"])
    assert len(set(together.values())) == 6
    assert state_colours(["eyes closed", "Eyes open"]).items() <= together.items()
    assert state_colours(["awake"]).items() <= together.items()
