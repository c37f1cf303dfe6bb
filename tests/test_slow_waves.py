"""The slow-wave notebooks' own code, against planted truths and the real movie."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from sklearn.metrics import adjusted_rand_score

from brainstates.errors import InputError
from brainstates.layouts import mea32
from brainstates.simulate.slow_waves import MODES, simulate
from brainstates.steps import waves
from brainstates.steps.statistics import paired_tests
from smr import write_smr

CLUSTER, COMPARE = "slow_waves/02_cluster_waves", "slow_waves/03_compare_states"


def raw(recording, **more):
    return {"values": recording.read().astype("f4"), "rate_hz": 5000, "layout": "mea32-RH", **more}


def verdicts(result):
    return {name: claim["verdict"] for name, claim in result.record["claims"].items()}


@pytest.mark.parametrize(
    ("modes", "unit"), [(["forward", "backward"], 1e-6), (["radial", "spiral", "leftward"], 1e3), (MODES, 1)]
)
def test_planted_onsets_and_routes_are_found_in_any_unit(notebook, manifest, modes, unit):
    recording, planted = simulate(modes, 60, seed=41)
    data = manifest(raw(recording.derive(recording.read() * unit)))
    found = notebook(CLUSTER, data=data, features="signed").table("waves")
    share, routes = planted.match(found["onset_s"].to_numpy())
    assert share >= 0.95 and "none" not in routes
    assert adjusted_rand_score(routes, found["cluster"]) >= 0.9


def test_ready_made_activity_gives_the_same_clusters_at_any_scale(notebook, manifest):
    from brainstates.steps.mua import log_mua

    mua = log_mua(simulate(MODES, 40, seed=3)[0]).read()
    tables = [
        notebook(CLUSTER, data=manifest({"values": mua * scale + 5 * scale, "rate_hz": 200}), signal="activity")
        for scale in (1e-6, 1e4)
    ]
    pd.testing.assert_frame_equal(tables[0].table("waves"), tables[1].table("waves"))
    assert len({round(result.table("summary")["entropy_bits"][0], 6) for result in tables}) == 1


@pytest.mark.parametrize(
    ("onsets_s", "expected"), [([], []), ([4.0], [4.0]), ([-0.1, 3.0, 6.0, 9.93], [3.0, 6.0]), ([0.09, 5.0], [5.0])]
)
def test_none_one_and_cut_off_waves(notebook, manifest, onsets_s, expected):
    data = manifest(raw(simulate(["forward"], 10, onsets_s=onsets_s)[0]))
    result = notebook(CLUSTER, draw=True, data=data)
    np.testing.assert_allclose(result.table("waves")["onset_s"].astype(float), expected, atol=0.03)
    summary = result.table("summary").iloc[0]
    assert summary["n_waves"] == len(expected)
    if len(expected) < 2:
        assert summary["n_clusters"] == len(expected) and np.isnan(summary["entropy_bits"])
        assert result.record["skipped"]
        assert "the tests" in notebook(COMPARE, data=data).record["skipped"]


def test_noise_that_all_channels_share_is_no_wave(notebook, manifest):
    values = np.random.default_rng(1).normal(size=(9, 100_000))
    result = notebook(CLUSTER, data=manifest({"values": values[0] + 0.3 * values[1:], "rate_hz": 5000}))
    assert result.table("summary")["n_waves"][0] == 0


def test_threshold_and_cutoff_can_be_overridden(notebook, manifest):
    data = manifest(raw(simulate(MODES, 15)[0]))
    assert notebook(CLUSTER, data=data, threshold=50).table("summary")["n_waves"][0] == 0
    summary = notebook(CLUSTER, data=data, cutoff=1e-9).table("summary").iloc[0]
    assert summary["n_clusters"] == summary["n_waves"] > 10


def test_spike2_with_a_dead_channel_and_a_start_time(notebook, manifest, tmp_path):
    recording, planted = simulate(["forward"], 15, seed=2)
    counts = list((recording.read() * 6.5536).astype("i2"))
    counts[5][:], counts[7] = 0, counts[7][:-1]
    write_smr(tmp_path / "mouse.smr", counts[::-1], mea32().names[::-1])
    result = notebook(CLUSTER, draw=True, data=manifest({"path": "mouse.smr", "layout": "mea32-RH", "start_s": 5}))
    assert result.table("summary")["n_channels"][0] == 31
    np.testing.assert_allclose(result.table("waves")["onset_s"], planted.onsets_s[planted.onsets_s > 5.13], atol=0.03)


def test_the_real_movie(notebook, public):
    public("widefield-slow-waves")
    summary = notebook(CLUSTER, data="public").table("summary").iloc[0]
    assert 55 <= summary["n_waves"] <= 63 and summary["n_clusters"] > 1
    assert summary["variance_3"] == pytest.approx(0.96, abs=0.01)
    result = notebook(COMPARE, data="public")
    assert "1 subject(s) and 1 state(s)" in result.record["skipped"]["the tests"]
    assert verdicts(result)["Fig. 4G: more clusters as anaesthesia lightens"] == "untested"


def test_the_group_verdict_follows_the_order_of_depth(notebook, manifest):
    """Smooth ready-made waves: one route in state a, two in state b."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(6):
        for state, signs in (("a", [1, 1]), ("b", [1, -1])):
            phase = np.arange(2000) % 100 - 50
            lag = np.linspace(-6, 6, 6)[:, None] * np.repeat(np.resize(signs, 20), 100)
            values = np.exp(-(((phase - lag) / 15) ** 4)) + rng.normal(0, 0.005, lag.shape)
            rows.append({"subject": subject, "state": state, "values": values, "rate_hz": 100})
    data, claim = manifest(*rows), "Fig. 4G: more clusters as anaesthesia lightens"
    options = dict(data=data, features="signed", signal="activity", n_resamples=2)
    assert verdicts(notebook(COMPARE, depth_order=["a", "b"], **options))[claim] == "consistent"
    assert verdicts(notebook(COMPARE, depth_order=["b", "a"], **options))[claim] == "differs"
    assert verdicts(notebook(COMPARE, **options))[claim] == "untested"


def test_wilcoxon_and_its_correction_against_exact_values():
    base = np.arange(1.0, 9)
    values = {"a": base, "b": 2 * base, "c": 2 * base}
    table = pd.DataFrame(values).rename_axis("subject").reset_index().melt("subject", var_name="state")
    tests = paired_tests(table, "value", ["a", "b", "c"])
    exact = 2 * binom.pmf(0, 8, 0.5)
    np.testing.assert_allclose(tests["p"], [exact, exact, 1])
    np.testing.assert_allclose(tests["p_corrected"], [exact * 3 / 2, exact * 3 / 2, 1])


def test_entropy_of_four_equal_bins_is_two_bits(shared):
    assert shared(CLUSTER).distance_entropy(np.array([0.5, 1.5, 2.5, 7.5]), 1) == pytest.approx(2)


def test_too_many_waves_are_refused_before_their_distances():
    with pytest.raises(InputError, match="limited to 10,000"):
        waves.cut_windows(np.zeros((10, 3)), np.zeros(10_001), 4)
