import numba
import numpy as np
import pytest

from brainstates.errors import InputError
from brainstates.kernels.kuramoto import kuramoto
from brainstates.kernels.morlet import morlet, morlet_power
from brainstates.manifest import in_memory
from brainstates.recording import Recording
from brainstates.simulate.rats import with_decoy, with_discharge
from brainstates.steps import wavelets

MEASURE = "wavelet_sync/04_measure_recording"


@pytest.fixture(scope="module")
def model(shared):
    return shared("wavelet_sync/02_adapt_one_layer")


def noise(channels=3, samples=4000):
    return np.random.default_rng(0).normal(size=(channels, samples))


def test_transform_is_the_integral_and_fast_power_is_close_to_it():
    signal, hz = noise(1), np.array([1, 3.3, 20, 110])
    signal -= signal.mean()
    time, exact = np.arange(4000) / 500, morlet(signal, 500, hz)
    for at in (0, 1234, 3999):
        zeta = (time - time[at]) * hz[:, None]
        integral = np.sqrt(hz) * (signal * np.pi**-0.25 * np.exp(-2j * np.pi * zeta - zeta**2 / 2)).sum(axis=1) / 500
        np.testing.assert_allclose(exact[0, :, at], integral, atol=1e-5)
    np.testing.assert_allclose(morlet(signal, 500, hz, every=37), exact[:, :, ::37], atol=1e-6)
    power = np.abs(exact) ** 2
    assert (np.abs(morlet_power(signal, 500, hz) - power).max(axis=2) < 0.002 * power.max(axis=2)).all()


def test_pieces_join_without_a_trace(monkeypatch):
    signal, hz = noise(2, 20_003), np.array([2.0, 9.0])
    monkeypatch.setattr(wavelets, "CHUNK_VALUES", 1000)
    parts = list(wavelets.transform_in_pieces(Recording.from_array(signal, 200), hz, 5))
    assert len(parts) > 10
    np.testing.assert_allclose(
        np.concatenate(parts, axis=2)[..., 100:-100], morlet(signal, 200, hz, 5)[..., 100:-100], atol=1e-4
    )


def test_kuramoto_matches_the_direct_equations_beyond_one_group_of_lanes(model):
    start = model.random_networks(2, 2, 70, 0)
    before = [values.copy() for values in start]
    options = dict(adapt_from_s=3, memory_s=2, sample_s=0.025, block_s=0.025)
    run = kuramoto(*start, [1.0, 2.0], 0.2, 6, **options)
    phases, weights = model.direct([values[1] for values in start], 2.0, 0.2, 240, 120, 80, 0.025)
    np.testing.assert_allclose(run.weights[1], weights, atol=1e-4)
    np.testing.assert_allclose(run.signal[1, :, -1], np.sin(phases).sum(axis=1), atol=0.01)
    np.testing.assert_allclose(run.weights.sum(axis=3), 1, atol=1e-5)
    assert all((a == b).all() for a, b in zip(start, before))
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(kuramoto(*start, [1.0, 2.0], 0.2, 6, **options).signal, run.signal)
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


def test_blocks_of_a_second_give_the_stepwise_clusters(model):
    start = model.random_networks(4, 1, 40, 0)
    blocked, stepwise = (kuramoto(*start, 2.0, 0, 900, **more) for more in ({}, dict(sample_s=0.025, block_s=0.025)))
    assert np.median(np.abs(blocked.frequencies - stepwise.frequencies)) < 0.01
    assert np.median(np.abs(blocked.weights - stepwise.weights).sum(axis=3)) < 0.05


def test_two_oscillators_beat_at_the_exact_rate():
    run = kuramoto(np.array([[3.0, 5.0]]), np.zeros((1, 1, 2)), 1 - np.eye(2)[None, None], 0.6, 0, 2000, memory_s=2000)
    assert np.ptp(run.frequencies) == pytest.approx(np.sqrt(2**2 - 1.2**2), rel=0.002)


def test_the_real_absence_seizure(notebook, public):
    public("absence-eeg")
    seizure, background = (
        notebook(MEASURE, data="public", state=state).table("summary").iloc[0] for state in ("seizure", "background")
    )
    assert seizure["peak_hz"] == pytest.approx(2.7, abs=0.2) and seizure["n_channels"] == 19
    assert seizure["similarity"] > 1.2 * background["similarity"]


def test_the_detector_is_scored_on_planted_discharges_in_real_background(notebook, public):
    public("mouse-swd")
    result = notebook("wavelet_sync/07_detect_discharges", data="public")
    scores = result.table("detector_by_size").query("method == 'product'")
    assert scores["area_under_roc"].is_monotonic_increasing and np.ptp(scores["area_under_roc"]) > 0.2
    assert set(scores["data"]) == {"simulated"} and set(result.table("discharges")["data"]) == {"public: mouse-swd"}


def test_similarity_does_not_grow_with_the_epoch(notebook):
    values = noise(12, 24_000)
    short = [notebook(MEASURE, data=in_memory(part, 100), n_surrogates=1) for part in np.split(values[:, :4000], 5, 1)]
    long = notebook(MEASURE, data=in_memory(values, 100), n_surrogates=1).table("summary")["similarity"][0]
    assert np.mean([result.table("summary")["similarity"][0] for result in short]) == pytest.approx(long, rel=0.06)


def test_an_epoch_too_short_for_the_others_window_stays_out_of_the_verdicts(notebook, manifest):
    rows = [{"state": state, "values": noise(3, n), "rate_hz": 100} for state, n in [("seizure", 400), ("awake", 900)]]
    result = notebook("wavelet_sync/05_compare_states", data=manifest(*rows))
    assert "1 short recording(s) in the verdicts" in result.record["skipped"]


def test_a_rhythm_between_two_bands_is_computed(notebook):
    data = in_memory(np.sin(2 * np.pi * 5.75 * np.arange(3000) / 100) + 0.3 * noise(4, 3000), 100)
    summary = notebook(MEASURE, data=data, lf_hz=[0.5, 2], swd_hz=[2, 4.5]).table("summary").iloc[0]
    assert summary["peak_hz"] == pytest.approx(5.75, abs=0.15) and summary["peak_band"] == "between bands"


def test_one_channel_with_a_tone_and_spikes(notebook, manifest, tmp_path):
    np.savetxt(tmp_path / "spikes.csv", np.arange(0, 20, 1 / 15), header="time_s")
    data = manifest(
        {"values": np.sin(2 * np.pi * 3 * np.arange(4000) / 200)[None], "rate_hz": 200, "spikes": "spikes.csv"}
    )
    result = notebook(MEASURE, draw=True, data=data)
    assert (
        result.table("band_energy").set_index("band")["share"]["LF"] > 0.99
        and "interaction" in result.record["skipped"]
    )
    assert result.table("summary")["unit_hz"][0] == pytest.approx(15, abs=0.6)
    assert "the interaction figures" in notebook("wavelet_sync/05_compare_states", data=data).record["skipped"]


def test_identical_channels(notebook, manifest):
    data = manifest({"values": noise()[[0, 0, 1]] * [[1], [3], [1]], "rate_hz": 200})
    result = notebook(MEASURE, draw=True, data=data)
    assert np.isinf(result.table("interaction")["similarity"]).tolist() == [True, False, False] * 3
    assert np.isfinite(result.table("regions")["strength"]).all()
    assert notebook("wavelet_sync/05_compare_states", data=data).record["claims"]


def test_bands_that_the_recording_cannot_show(notebook, manifest):
    slow = notebook(MEASURE, data=manifest({"values": noise(), "rate_hz": 20}))
    assert {"all of the HF band", "part of the SWD band"} <= set(slow.record["skipped"])
    short = notebook(MEASURE, draw=True, data=manifest({"values": noise(3, 400), "rate_hz": 200}))
    assert {"part of the LF band", "windows of 2.5 s"} <= set(short.record["skipped"])
    np.testing.assert_allclose(short.table("band_energy").groupby("channel")["share"].sum(), 1, rtol=1e-5)
    with pytest.raises(InputError, match="too short or too slowly sampled"):
        notebook(MEASURE, data=manifest({"values": noise(3, 60), "rate_hz": 200}))
    with pytest.raises(InputError, match="has no channel 'Cx'"):
        notebook(MEASURE, data=manifest({"values": noise(), "rate_hz": 200}), cortex=["Cx"])


def test_a_cohort_without_seizures_leaves_every_claim_about_them_untested(notebook):
    rng = np.random.default_rng(0)
    rows = [in_memory(rng.normal(size=(3, 2500)), 100, who, "awake") for who in "abcde"]
    claims = notebook("wavelet_sync/05_compare_states", data=rows, n_surrogates=1).record["claims"]
    assert {row["verdict"] for row in claims.values()} == {"untested"}


def test_the_detector_keeps_a_discharge_with_its_session_and_drops_spindles_and_pops(notebook):
    rng = np.random.default_rng(0)
    background = Recording.from_array(rng.normal(size=(4, 4000)), 200)
    made = {kind: with_decoy(background, kind, rng) for kind in ("spindle", "pop")}
    made["discharge"] = with_discharge(background, 3, rng)
    rows = [in_memory(recording, session=kind) for kind, (recording, _) in made.items()]
    strict, loose = (
        notebook("wavelet_sync/07_detect_discharges", data=rows, **more).table("discharges")
        for more in ({}, {"min_duration_s": 0, "harmonic_level": 0})
    )
    assert strict["session"].tolist() == ["discharge"] and {"spindle", "discharge"} <= set(loose["session"])
    assert strict.loc[0, ["start_s", "stop_s"]].tolist() == pytest.approx(made["discharge"][1], abs=0.35)
