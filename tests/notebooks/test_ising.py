from itertools import combinations, product

import nibabel
import numba
import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy.ndimage import gaussian_filter1d
from scipy.stats import ks_2samp

from brainstates.errors import InputError
from brainstates.kernels.ising import metropolis
from brainstates.manifest import read_manifest
from brainstates.readers.regions import read_connectome
from brainstates.steps.isc import isc, shift_null, spin_isc

ISC, FIELD, FIT = "ising/02_measure_isc", "ising/03_build_field", "ising/04_fit_temperature"
BREAK, JUDGE = "ising/10_break_fit", "ising/11_judge_fits"


def listeners(count=4, volumes=26, **more):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(6, volumes)) * np.array([2, 1, 0, 0, 0, 0])[:, None]
    values = (shared + rng.normal(size=shared.shape) for _ in range(count))
    return [{"subject": n, "state": "awake", "values": v, "tr_s": 2, **more} for n, v in enumerate(values)]


def test_kernel_samples_the_boltzmann_distribution_in_every_block_of_lanes():
    rng = np.random.default_rng(5)
    coupling = np.triu(rng.normal(size=(4, 4)), 1)
    field, temperatures = rng.normal(size=4), np.linspace(1.5, 6, 70)
    spins = metropolis(coupling + coupling.T, temperatures, np.tile(field, (20_000, 1)), 2, 41, 0)
    patterns = np.array(list(product([-1, 1], repeat=4)))
    energy = -np.einsum("pi,ij,pj->p", patterns, coupling, patterns) - patterns @ field
    for index in (0, 30, 69):
        exact = np.exp(-energy / temperatures[index])
        visits = np.bincount((spins[index].reshape(-1, 4) > 0) @ [8, 4, 2, 1], minlength=16)
        np.testing.assert_allclose(visits / visits.sum(), exact / exact.sum(), atol=0.01)


def test_kernel_gives_one_result_on_any_number_of_threads():
    arguments = (np.ones((9, 9)) / 9, [1, 2], np.zeros((20, 9)), 5, 300, 3)
    expected = metropolis(*arguments)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(metropolis(*arguments), expected)
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


def test_a_few_temperatures_give_the_spins_that_they_give_among_many():
    temperatures, setting = np.linspace(0.5, 3, 40), (np.random.default_rng(0).normal(size=(20, 9)), 3, 300, 3)
    few, many = (metropolis(np.ones((9, 9)) / 9, temperatures[:count], *setting) for count in (5, 40))
    np.testing.assert_array_equal(few, many[:5])


@pytest.mark.parametrize("off_by", [1, 1.3, 0.2, 6])
def test_a_search_near_a_guess_finds_the_temperature_of_the_whole_search(shared, off_by):
    J, H = np.ones((30, 30)) / 30, np.random.default_rng(0).normal(size=(100, 30)) * np.linspace(0.5, 5, 30)
    search, setting = shared(FIT).best_temperature, (J, H, spin_isc(metropolis(J, [4], H, 9, 900, 0)[0]), 9, [1])
    whole, near = search(*setting), search(*setting, near=4 * off_by)
    assert near[0] == whole[0] == pytest.approx(4, rel=0.2)
    np.testing.assert_array_equal(near[1], whole[1])


@pytest.mark.parametrize("start", ["ordered", "random"])
def test_uncoupled_spins_without_a_field_share_nothing(start):
    spins = metropolis(np.zeros((40, 40)), [1.0], np.zeros((400, 40)), 17, 1600, 0, start)[0]
    assert abs(spin_isc(spins).mean()) < 0.003
    assert np.abs(np.corrcoef(spins.reshape(17, -1)) - np.eye(17)).max() < 0.04  # shared noise could cancel in the mean


def test_frozen_spins_have_no_correlation():
    spins = metropolis(np.ones((5, 5)), [0.01, 9], np.zeros((50, 5)), 4, 100, 0)
    assert np.isnan(spin_isc(spins[0])).all()
    np.testing.assert_allclose(spin_isc(spins[1]), isc(spins[1].astype(float)), atol=1e-5)


def test_isc_and_its_null_against_corrcoef_with_a_missing_region():
    rng = np.random.default_rng(0)
    series, shifts = rng.normal(size=(5, 31, 2)), rng.integers(31, size=(3, 5))
    series[2, :, 1] = np.nan

    def direct(x):
        pairs = list(combinations(range(5), 2))
        return [np.nanmean([np.corrcoef(x[a, :, r], x[b, :, r])[0, 1] for a, b in pairs]) for r in (0, 1)]

    np.testing.assert_allclose(isc(series), direct(series))
    expected = [direct(np.array([np.roll(x, k, axis=0) for x, k in zip(series, draw)])) for draw in shifts]
    np.testing.assert_allclose(shift_null(series, shifts), expected, atol=1e-6)


def test_ks_distance_matches_scipy(shared):
    first, second = np.random.default_rng(0).normal(size=(2, 50)).round(1)
    assert shared(FIT).ks_distance(first, second[:30]) == pytest.approx(ks_2samp(first, second[:30]).statistic)


def test_thermodynamics_of_free_spins_in_a_field_are_exact(shared):
    field, temperatures = np.full((40, 30), 1.0), np.array([1.0, 2.0])
    curves = shared("ising/01_simulate_spins").thermodynamics(np.zeros((30, 30)), temperatures, field, 20, 0, [0])
    mean = np.tanh(1 / temperatures)
    np.testing.assert_allclose(curves[["magnetisation", "energy"]], np.c_[mean, -mean], rtol=0.02)
    np.testing.assert_allclose(curves["susceptibility"], (1 - mean**2) / temperatures, rtol=0.08)


def test_the_papers_scans_and_the_false_positive_rate(notebook, public):
    public("propofol-fmri"), public("atlases")
    result = notebook("ising/09_test_responses", data="public")
    verdicts = {name: claim["verdict"] for name, claim in result.record["claims"].items()}
    assert verdicts["Fig. 1: ISC peaks in superior temporal cortex"] == "replicated"
    assert verdicts["Fig. 1: ISC falls with sedation"] == "replicated"
    assert verdicts["No ISC at rest"] == "replicated"
    assert result.table("false_positives")["shift_test"][0] == pytest.approx(0.05, abs=0.015)  # 2,000 tests: 3 SD


def test_sound_features_match_pyaudioanalysis_from_a_stereo_file(notebook, manifest, public, tmp_path):
    from pyAudioAnalysis.ShortTermFeatures import feature_extraction

    speech, rate = soundfile.read(public("speech") / "mono.16000.wav", dtype="int16")
    soundfile.write(tmp_path / "stereo.flac", np.c_[speech, speech], rate)
    result = notebook(FIELD, data=manifest(*listeners()), audio=str(tmp_path / "stereo.flac"))
    expected = feature_extraction(speech, rate, 2 * rate, 2 * rate, deltas=False)[0][:21].T
    np.testing.assert_allclose(result.table("sound_features").drop(columns="data"), expected, rtol=1e-5, atol=1e-8)
    predictors = result.arrays("state_0")["predictors"]
    assert np.diag(np.linalg.inv(np.corrcoef(predictors.T))).max() <= 10
    assert (predictors.min(axis=0) == -1).all() and (predictors.max(axis=0) == 1).all()


def test_wrong_sound_or_connectome_and_none_at_all(notebook, manifest, tmp_path):
    data = manifest(*listeners())
    for seconds in (30, 90):
        soundfile.write(tmp_path / "a.wav", np.random.default_rng(0).uniform(-1, 1, 8000 * seconds), 8000)
        with pytest.raises(InputError, match=f"a.wav: lasts {seconds}.0 s, but the runs cover 52 s"):
            notebook(FIELD, data=data, audio=str(tmp_path / "a.wav"))
    assert len(notebook(FIELD, data=data, audio=str(tmp_path / "a.wav"), audio_start_s=6).table("sound_features")) == 26
    np.savetxt(tmp_path / "j.csv", np.ones((5, 5)), delimiter=",")
    with pytest.raises(InputError, match="j.csv: connects 5 regions, but the series have 6"):
        notebook(FIT, data=data, connectome=str(tmp_path / "j.csv"))
    assert "needs a connectome" in notebook(FIT, data=data).record["skipped"]["the remaining steps"]


def test_a_small_study_with_a_constant_region_and_no_rest(notebook, manifest, tmp_path):
    rows = listeners(5, 80)
    for row in rows:
        row["values"][5] = 3
    rows[0]["values"][1], rows[1]["values"][:, 10:14] = np.nan, 0
    np.savetxt(tmp_path / "j.csv", np.ones((6, 6)), delimiter=",")
    data = manifest(*rows, *listeners(2, 80, state="deep"))
    result = notebook(ISC, draw=True, data=data)
    assert result.table("isc")["significant"].tolist() == [True, True, False, False, False, False]
    assert np.isnan(result.table("isc")["isc"][5]) and "deep, stimulus" in result.record["skipped"]
    options = dict(draw=True, data=data, connectome=str(tmp_path / "j.csv"))
    assert notebook(FIT, **options).table("summary")["r_in_sample"][0] > 0.7
    assert notebook(FIELD, **options).table("field")["state"].nunique() == 1
    assert notebook("ising/09_test_responses", **options).table("false_positives")["shift_test"][0] < 0.1
    fit = notebook(BREAK, n_repeats=1, **options)
    assert set(fit.record["skipped"]) >= {"the held-out fit", "the resting control"}
    assert len(notebook("ising/06_score_person", **options).table("person_scores")) == 7


def test_with_the_true_predictors_the_fit_carries_over_and_temperatures_follow_the_field(notebook, manifest, tmp_path):
    rng, gains = np.random.default_rng(0), np.r_[np.linspace(0.2, 1.2, 8), np.zeros(8)][:, None]
    loudness = gaussian_filter1d(rng.normal(size=100), 1.5)
    loudness /= loudness.std()
    wave = np.repeat(np.exp(0.3 * loudness), 16_000) * rng.normal(size=1_600_000)
    soundfile.write(tmp_path / "a.wav", wave / np.abs(wave).max(), 8000)
    np.savetxt(tmp_path / "j.csv", np.ones((16, 16)), delimiter=",")
    rows = [{"subject": n, "state": "awake", "tr_s": 2} for n in range(10)]
    data = manifest(*(row | {"values": gains * loudness + rng.normal(size=(16, 100))} for row in rows))
    options = dict(data=data, connectome=str(tmp_path / "j.csv"), n_repeats=2)
    with_sound = notebook(JUDGE, audio=str(tmp_path / "a.wav"), **options).record["claims"]
    without = notebook(JUDGE, **options).record["claims"]
    judged, judged_without = (
        {name for name, row in rows.items() if row["low"] is not None} for rows in (with_sound, without)
    )
    assert judged > judged_without
    assert with_sound["Fig. 5: the model's map matches the measured one, awake"]["verdict"] == "consistent"
    assert with_sound["Fig. 2: the stimulus is a source of disorder"]["low"] is not None
    assert {claim["verdict"] for name, claim in without.items() if name[:6] in ("Fig. 2", "Fig. 3", "Fig. 4")} == {
        "untested"
    }
    fit = notebook(BREAK, audio=str(tmp_path / "a.wav"), **options)
    assert fit.table("summary")["r_held_out"][0] > 0.7
    t_star = fit.table("field_scale").set_index("field")["t_star"]
    assert t_star["× 2"] > t_star["× 1"] > t_star["× 0.25"]


def test_unequal_runs_and_too_few_subjects(notebook, manifest):
    with pytest.raises(InputError, match="has 30 volumes, but .* has 26.*start_s and stop_s"):
        notebook(ISC, data=manifest(*listeners(3), {**listeners(1, 30)[0], "subject": "late"}))
    with pytest.raises(InputError, match="three or more usable subjects"):
        notebook(ISC, data=manifest(*listeners(2)))


def test_too_many_subjects_are_refused_before_their_pairs(notebook, manifest, monkeypatch):
    monkeypatch.setattr("brainstates.steps.listeners.MAX_SUBJECTS", 3)
    with pytest.raises(InputError, match="has 4 subjects .* limited to 3. Split"):
        notebook(ISC, data=manifest(*listeners(4)))


def test_nifti_with_an_atlas_and_fmriprep_confounds(manifest, tmp_path):
    rng = np.random.default_rng(0)
    labels = np.zeros((6, 4, 4), "i2")
    labels[:2], labels[2:4], labels[5] = 3, 10, 7
    signal, motion = rng.normal(size=(2, 200)), rng.normal(size=(200, 6))
    voxels = 100 + (labels == 3)[..., None] * signal[0] + (labels == 10)[..., None] * signal[1] + 5 * motion[:, 0]
    run = nibabel.Nifti1Image(voxels[:4], np.eye(4))  # region 7 lies outside the run
    run.header.set_zooms((1, 1, 1, 2.4))
    run.to_filename(tmp_path / "run.nii.gz")
    nibabel.Nifti1Image(labels, np.eye(4)).to_filename(tmp_path / "atlas.nii")
    table = pd.DataFrame(motion, columns=[f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"])
    table = table.assign(global_signal=signal[0], dvars=[np.nan] + [1] * 199, motion_outlier00=np.eye(200)[9])
    table.to_csv(tmp_path / "confounds.tsv", sep="\t", index=False, na_rep="n/a")
    (row,) = read_manifest(manifest({"path": "run.nii.gz", "atlas": "atlas.nii", "confounds": "confounds.tsv"}))
    recording = row.load()
    values = recording.read()
    assert recording.channels == ("3", "7", "10") and recording.rate_hz == pytest.approx(1 / 2.4)
    assert np.isnan(values[1]).all() and np.isnan(values[:, 9]).all()
    for found, planted in zip(values[[0, 2]], signal):
        assert np.corrcoef(np.delete(found, 9), np.delete(planted, 9))[0, 1] > 0.95


def test_connectomes(tmp_path, public):
    path = public("hcp-connectomes") / "strucMatrix_ctx_schaefer_100.csv"
    logs = np.loadtxt(path, delimiter=",")
    expected = np.where(logs != 0, np.exp(logs), 0)
    np.testing.assert_allclose(read_connectome(path, "log"), expected / expected.max())
    np.save(tmp_path / "half.npy", np.triu(expected))
    np.testing.assert_allclose(read_connectome(tmp_path / "half.npy"), expected / expected.max())
    np.save(tmp_path / "skew.npy", np.arange(9.0).reshape(3, 3))
    with pytest.raises(InputError, match="not symmetric"):
        read_connectome(tmp_path / "skew.npy")


def test_the_narrowed_interval_of_a_fit_holds_its_level_on_planted_listeners(shared):
    """Unlinked spins stand in for the simulation: their ISC follows from tanh(H / T)."""
    story, rng = shared(FIELD), np.random.default_rng(0)
    pair_factor, map_evidence = shared(BREAK).pair_factor, shared(JUDGE).map_evidence
    response = rng.normal(size=(60, 4)) @ rng.normal(0, 0.5, (4, 30)) * rng.exponential(0.3, 30)
    wrong = ["random predictors", "random predictors, permuted fibres", "permuted fibres", "permuted couplings"]
    index = pd.MultiIndex.from_product([["awake"], range(-1, 8), [0]], names=["state", "left_out", "draw"])

    def model(series):
        return np.tanh(story.field(series, story.shared_response(series, 8)) / 10).var(axis=0)

    found = []
    for _ in range(100):
        series = rng.normal(1, 0.4, (8, 1, 1)) * response + rng.normal(size=(8, 60, 30))
        groups = [series[np.arange(8) != absent] for absent in range(-1, 8)]
        scores = {"same subjects": [np.corrcoef(isc(one), model(one))[0, 1] for one in groups]}
        trials = pd.DataFrame(scores | dict.fromkeys(wrong, 0.0), index)
        narrowed = trials.assign(pair_factor=pair_factor(series, model(series)))
        found.append([map_evidence(one)["map_awake"] for one in (narrowed, trials)])
    z, low, high = np.arctanh(found).T  # each (narrowed or not, cohorts)
    assert 0 < np.mean((low[0] > z.mean()) | (high[0] < z.mean())) <= 0.08
    assert 0.7 < np.mean((high - low)[0] / (high - low)[1]) < 0.92


def test_the_pair_factor_is_that_of_noise_without_a_response_and_skips_missing_regions(shared):
    pair_factor, rng = shared(BREAK).pair_factor, np.random.default_rng(0)
    cohorts, model = rng.normal(size=(30, 12, 80, 20)), rng.random(20)
    assert 0.68 < np.mean([pair_factor(one, model) for one in cohorts]) < 0.8  # √½, or a little more
    series = cohorts[0].copy()
    series[:, :, 0], model[1] = np.nan, np.nan
    assert pair_factor(series, model) == pytest.approx(pair_factor(series[:, :, 2:], model[2:]))
    assert pair_factor(series[:3], model) == 1  # too few for any interval
