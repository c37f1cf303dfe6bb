"""The slow-wave notebooks' own code, against planted truths and the real movie."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.stats import binom
from sklearn.metrics import adjusted_rand_score

from brainstates.errors import InputError
from brainstates.manifest import in_memory
from brainstates.notebook.settings import convert
from brainstates.notebook.study import find_study
from brainstates.readers.layouts import mea32
from brainstates.recording import Recording
from brainstates.simulate.slow_waves import MODES, plane_waves, simulate
from brainstates.steps import waves
from brainstates.steps.intervals import jackknife
from brainstates.steps.mua import log_mua
from brainstates.steps.statistics import paired_tests
from smr import write_smr

CLUSTER, COMPARE = "slow_waves/02_cluster_waves", "slow_waves/07_test_states"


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
        assert "the remaining steps" in notebook("slow_waves/03_compare_states", data=data).record["skipped"]


@pytest.mark.parametrize("signal", ["raw", "activity"])
def test_two_routes_despite_drift_and_a_crackling_channel(notebook, signal):
    drift = (0.8, 1.25) if signal == "raw" else (1, 1)
    recording, planted = simulate(["forward", "rightward"], 90, seed=5, gain=drift, crackling=[12])
    if signal == "activity":  # there a gain scales the waves, and their offset too
        recording = log_mua(recording)
        recording = recording.derive((recording.read() + 2) * np.linspace(0.8, 1.25, recording.n_samples))
    scores = []
    for mending in ({"noisy_factor": 0, "drift_s": 0}, {}):
        result = notebook(CLUSTER, data=in_memory(recording), signal=signal, features="signed", **mending)
        found = result.table("waves")
        scores.append(adjusted_rand_score(planted.match(found["onset_s"].to_numpy())[1], found["cluster"]))
    assert scores[0] < 0.6 and scores[1] >= 0.9
    assert result.table("summary")["noisy_channels"][0] == recording.channels[12]


def test_sound_channels_are_kept_even_if_some_are_loud(shared):
    activity = log_mua(simulate(MODES, 40, gradient=0.5)[0])
    loud = activity.derive(activity.read() * np.where(np.arange(32) < 3, 5, 1)[:, None])
    assert not any(shared("slow_waves/01_extract_mua").noisy_channels(one).any() for one in (activity, loud))


def test_directions_and_speeds_on_an_uneven_grid_and_without_millimetres(notebook):
    rng, sites = np.random.default_rng(3), np.mgrid[:10, :4].reshape(2, -1).T * [0.4, 0.9]
    degrees, speeds = np.arange(0, 360, 15), rng.uniform(12, 40, 24)
    activity = Recording.from_array(plane_waves(sites, degrees, speeds, rng).T, 200)

    def found(**place):
        return notebook(
            CLUSTER, draw=True, data=in_memory(activity.derive(activity.read(), **place)), signal="activity"
        )

    waves = found(positions=sites).table("waves")
    assert np.abs((waves["direction_deg"].to_numpy() - degrees + 180) % 360 - 180).max() < 15
    np.testing.assert_allclose(waves["speed_mm_s"], speeds, rtol=0.2)
    in_pixels = found(positions=sites, position_unit="pixels")
    assert "speeds" in in_pixels.record["skipped"] and in_pixels.table("waves")["speed_mm_s"].isna().all()
    np.testing.assert_allclose(in_pixels.table("waves")["direction_deg"], waves["direction_deg"])
    for place in ({}, {"positions": np.c_[np.arange(40.0), np.zeros(40)]}):
        assert found(**place).table("waves")["direction_deg"].isna().all()


def test_a_movie_gets_a_speed_from_its_pixel_size(notebook, manifest, tmp_path):
    row, column = np.mgrid[:20, :30].reshape(2, -1)
    upward = plane_waves(0.1 * np.c_[column, -row], np.full(8, 90), np.full(8, 10.0), np.random.default_rng(0))
    tifffile.imwrite(tmp_path / "a.tif", (1000 + 100 * upward[::2]).reshape(-1, 20, 30).astype("u2"))
    found = notebook(CLUSTER, data=manifest({"path": "a.tif", "rate_hz": 100, "pixel_mm": 0.1}), block_px=2).table(
        "waves"
    )
    np.testing.assert_allclose(found[["direction_deg", "speed_mm_s"]], [[90, 10]] * 8, rtol=0.15)
    with pytest.raises(InputError, match="is no movie"):
        notebook(CLUSTER, data=manifest({"values": upward.T, "rate_hz": 200, "pixel_mm": 0.1}))


def test_eq_4_can_choose_the_number_of_modes(notebook):
    study = find_study("slow_waves")
    assert [convert(study, "n_modes", text, 3) for text in ("auto", "5")] == ["auto", 5]
    result = notebook(CLUSTER, draw=True, data=in_memory(simulate(MODES, 20)[0]), n_modes="auto")
    summary = result.table("summary").iloc[0]
    assert len(result.arrays("waves")["modes"]) == summary["n_modes"] == np.ceil(summary["n_eig"]) != 3


def test_clusters_that_ignore_direction_rarely_seem_to_follow_it(shared):
    own, rng = shared("slow_waves/06_test_clusters"), np.random.default_rng(0)
    values, alarms = [], 0
    for _ in range(200):
        labels, degrees = rng.integers(10, size=60), rng.normal(40, 60, 60)
        tenth = (np.arange(60) // 6).astype(str)
        found = jackknife(lambda keep: {"": own.direction_share(degrees[keep], labels[keep])}, tenth)[""]  # noqa: B023
        values.append(found.value)
        alarms += found.low > 0
    assert abs(np.mean(values)) < 0.02 and alarms <= 10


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
