import shutil
from itertools import product

import mne
import numba
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from sklearn.metrics import adjusted_rand_score

from brainstates import cli, readers
from brainstates.datasets import sleep_atlas
from brainstates.errors import InputError
from brainstates.kernels.multitaper import multitaper_db
from brainstates.manifest import in_memory
from brainstates.readers import layouts
from brainstates.readers.neurotycho import conditions
from brainstates.recording import Recording
from brainstates.simulate import grids
from brainstates.simulate.monkeys import STATES, simulate
from brainstates.steps import ecog

FIND, COMPARE = "ecog_networks/03_find_networks", "ecog_networks/08_test_networks"
PERSIST = "the networks persist in sleep and anaesthesia"


@pytest.fixture
def cleaning(shared):
    return shared("ecog_networks/01_clean_signals")


def noise(channels=20, samples=5000):
    return np.random.default_rng(0).normal(size=(channels, samples))


@pytest.mark.parametrize("rate_hz", [160, 225, 257, 1000])
def test_kernel_matches_mne_on_any_number_of_threads(rate_hz):
    signal, step = 1e-5 * (noise().cumsum(axis=1) + 500), rate_hz // 5
    found = multitaper_db(signal, rate_hz, rate_hz, step, 70)
    windows = np.lib.stride_tricks.sliding_window_view(signal, rate_hz, axis=1)[:, ::step]
    expected = mne.time_frequency.psd_array_multitaper(
        windows, rate_hz, 0.5, 70.5, 6, normalization="full", verbose=False
    )[0]
    np.testing.assert_allclose(found, 10 * np.log10(expected), atol=0.01)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(multitaper_db(signal, rate_hz, rate_hz, step, 70), found)
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.mark.parametrize("mains_hz", [50, 60, 0])
def test_mains_is_detected_and_removed_in_any_piece(cleaning, mains_hz):
    brain, time = noise(6, 10_300), np.arange(10_300) / 500
    hum = sum(size * np.sin(2 * np.pi * h * (mains_hz + 0.02) * time) for h, size in [(1, 5), (3, 1)]) * bool(mains_hz)
    recording = Recording.from_array(brain + hum, 500)
    assert cleaning.detect_mains(*ecog.survey(recording)) == mains_hz
    cleaned = cleaning.clean(recording)
    assert (cleaned.read() - brain).std() < 0.25
    np.testing.assert_allclose(cleaned.read(1234, 10_100), cleaned.read()[:, 1234:10_100], atol=1e-4)


def test_some_windows_of_a_spectrogram_are_those_of_the_whole():
    recording = Recording.from_array(noise(3), 100).without(np.arange(5000) // 100 == 20, "bad")
    only = np.r_[3:9, 11, 90:120]  # the last ones lie on both sides of the bad span
    (times, whole), (some_times, some) = ecog.spectrogram(recording, 40), ecog.spectrogram(recording, 40, only)
    np.testing.assert_allclose(some, whole[:, only], atol=1e-3)
    np.testing.assert_array_equal(some_times, times[only])


def test_flat_loud_and_broken_channels_are_dropped(cleaning):
    values = noise(8)
    values[0], values[1, 4000], values[2] = 0, np.nan, 100 * values[2]
    assert cleaning.clean(Recording.from_array(values, 250)).channels == ("4", "5", "6", "7", "8")


def test_the_laplacian_of_a_plane_is_zero_inside_a_grid(cleaning):
    positions = np.mgrid[:5, :5].reshape(2, -1).T.astype(float)
    plane = Recording.from_array(3 + positions @ noise(2, 10), 100, positions=positions)
    found = cleaning.referenced(plane, "laplacian").read().reshape(5, 5, -1)
    assert np.abs(found[1:-1, 1:-1]).max() < 1e-5 < 0.1 < np.abs(found[0, 0]).max()


@pytest.mark.parametrize("state", STATES)
def test_planted_networks_and_sleep_are_found(notebook, state):
    result = notebook(FIND, subject="monkey-3", state=state, seed=11)
    found, planted = result.table("networks").query("band == 'broadband'"), simulate(3, state, 250, 100)[1]
    assert list(found["channel"]) == [name for name in planted.network if name != planted.bad_channel]
    assert adjusted_rand_score(found["channel"].map(planted.network), found["network"]) >= 0.9
    if state == "sleep":
        sleep = notebook("ecog_networks/02_find_sleep", subject="monkey-3", seed=11).table("sleep")
        assert sleep["agreement_with_planted"][0] > 0.9


def verdicts(result):
    return {name.partition(": ")[2] or name: row["verdict"] for name, row in result.record["claims"].items()}


def test_the_planted_monkeys_are_recovered_as_a_group(notebook):
    found = verdicts(notebook("ecog_networks/05_compare_spectra")) | verdicts(notebook(COMPARE))
    assert found["the networks' spectra differ more in waking"] == found[PERSIST] == "recovered"


@pytest.mark.parametrize("seed", range(3))
def test_converged_k_means_finds_the_best_of_all_partitions(shared, seed):
    tools, rng = shared(FIND), np.random.default_rng(seed)
    matrix = np.corrcoef(rng.normal(size=(9, 12)))
    members = np.eye(3)[np.array(list(product(range(3), repeat=9)))].mT
    costs = 9 - np.linalg.norm(members @ tools.unit_rows(matrix), axis=2).sum(axis=1)
    labels, cost = tools.converged(matrix, 3, rng)
    assert (
        cost == pytest.approx(costs.min()) and adjusted_rand_score(labels, members[costs.argmin()].argmax(axis=0)) == 1
    )


def test_another_sleep_stage_as_arrays_whose_channels_differ_by_state(notebook, manifest, tmp_path):
    """Each person lies elsewhere in the brain, and sleep has lost its first rows, so that the numbers shift."""
    rng, rows = np.random.default_rng(0), []
    for who, (state, kept) in product(range(4), {"wake": slice(None), "N2": slice(3, None)}.items()):
        sites = np.c_[grids.POSITIONS, grids.POSITIONS[:, 0] / 2] + [-30, 30 * who - 70, 0]
        np.savetxt(tmp_path / f"{who}{state}.csv", sites[kept], delimiter=",", header="x,y,z", comments="")
        values = grids.simulate(rng, shared=0.3).read()[kept]
        rows.append(dict(subject=who, state=state, values=values, rate_hz=200, layout=f"{who}{state}.csv"))
    result = notebook(COMPARE, draw=True, data=manifest(*rows), k=6)
    assert result.table("agreement").query("comparison == 'two states'")["rand_index"].min() > 0.95
    assert verdicts(result)[PERSIST] == "consistent"
    lesson = notebook("ecog_networks/04_compare_networks", draw=True, data=manifest(*rows), k=6)
    assert "the group maps" in lesson.record["skipped"]
    bare = [{key: value for key, value in row.items() if key != "layout"} for row in rows]
    result = notebook(COMPARE, data=manifest(*bare), k=6)
    assert verdicts(result)[PERSIST] == "untested" and "some pairs of states" in result.record["skipped"]
    assert notebook("ecog_networks/05_compare_spectra", data=manifest(*bare), k=6).table("f_lines")["f"].notna().any()


def test_the_sleep_atlas(notebook, public, capsys):
    folder = public("mni-ieeg-sleep")
    assert cli.main(["fetch", "mni-ieeg-sleep"]) == 0 and "Non-commercial" in capsys.readouterr().out
    rows = sleep_atlas.rows(folder)
    assert len(rows) == 2 * 36
    awake = rows[0].load()
    assert awake.bad_spans == ((25, 27, "flat"), (62, 68, "flat")) and awake.positions.shape == (17, 3)
    raw = mne.io.read_raw_edf(rows[0].path, verbose="error")
    name = next(name for name in raw.ch_names if name[:-1] in awake.channels)
    np.testing.assert_allclose(awake.read()[awake.channels.index(name[:-1])], 1e6 * raw.get_data(name)[0])
    about = dict(data="public", subject=rows[0].subject)
    summary = notebook(FIND, draw=True, state="awake", **about).table("summary").iloc[0]
    assert summary[["used_s", "top_hz", "n_networks"]].tolist() == [60, 80, 3]
    assert notebook("ecog_networks/02_find_sleep", **about).table("sleep_check")["sleep_found"][0] > 0.5


def test_real_eeg_keeps_its_networks_while_alpha_changes(notebook, public):
    public("eeg-eyes")
    saved = [
        notebook(FIND, data="public", subject="S003", state=f"eyes {eyes}").arrays("networks")
        for eyes in ("open", "closed")
    ]
    assert 0.45 < adjusted_rand_score(*(one["labels_broadband"] for one in saved)) < 0.8
    occipital = np.isin(saved[0]["channels"], ["O1", "Oz", "O2"])
    assert (saved[1]["spectra"] - saved[0]["spectra"])[occipital, 8:12].mean() > 6
    assert saved[0]["positions"][occipital, 1].max() < -1


def test_short_slow_few_channels_and_no_positions(notebook, manifest):
    data = manifest({"values": noise(6, 2000), "rate_hz": 100})
    result = notebook(FIND, draw=True, data=data)
    assert set(result.record["skipped"]) == {"frequencies above 47 Hz", "full-length sessions", "k = 8", "the maps"}
    assert result.table("networks")["network"].max() == 2
    assert notebook(FIND, data=data, k=3).table("networks")["network"].max() == 3
    assert "the group maps" in notebook("ecog_networks/04_compare_networks", data=data).record["skipped"]
    assert len(notebook("ecog_networks/05_compare_spectra", data=data).table("f_lines")) == 2 * 47
    with pytest.raises(InputError, match="Give 10 s or more"):
        notebook(FIND, data=manifest({"values": noise(6, 500), "rate_hz": 100}))


def test_no_sleep_found(notebook, manifest):
    rows = [{"state": state, "values": noise(6, 3000), "rate_hz": 100} for state in ("eyes open", "sleep")]
    result = notebook(FIND, data=manifest(*rows), state="sleep")
    assert "count as sleep" in result.record["skipped"]["the remaining steps"]


def test_an_array_and_an_mne_raw_give_the_same(notebook):
    values = noise(8, 3000)
    raw = mne.io.RawArray(1e-6 * values, mne.create_info([str(i + 1) for i in range(8)], 100, "ecog"), verbose=False)
    a, b = (notebook(FIND, data=data).arrays("networks")["matrix_broadband"] for data in (in_memory(values, 100), raw))
    np.testing.assert_allclose(a, b, atol=1e-4)
    with pytest.raises(InputError, match="in_memory"):
        notebook(FIND, data=values)


def test_real_neurotycho_session(public):
    folder = public("neurotycho-chibi")
    recording = readers.read(folder / "Session1", condition="AwakeEyesClosed")
    np.testing.assert_array_equal(
        recording.read(), loadmat(folder / "Session1/ECoG_ch1.mat")["ECoGData_ch1"][:, 1007107:1927428]
    )
    assert recording.start_s == pytest.approx(1007.107)
    assert list(conditions(folder / "Session2")) == ["Anesthetized", "RecoveryEyesClosed"]
    with pytest.raises(InputError, match="Did you mean 'AwakeEyesOpened'"):
        readers.read(folder / "Session1", condition="AwakeEyesOpen")


@pytest.mark.parametrize(("monkey", "medial"), [("Chibi", 20), ("George", 20), ("Kin", 0), ("Sue", 0)])
def test_real_maps_keep_their_views_apart(public, monkey, medial):
    path = public("neurotycho-maps") / f"{monkey}Map.mat"
    layout, upper = layouts.read_layout(str(path)), loadmat(path)["Y"].ravel() < 550
    across = np.isinf(layouts.separations(layout.positions, layout.positions, layout.picture))
    np.testing.assert_array_equal(across, upper[:, None] != upper)
    assert upper.any() == bool(medial)


def test_a_manifest_names_a_session_and_networks_go_on_the_monkeys_picture(notebook, manifest, public, tmp_path):
    (tmp_path / "Session1").mkdir()
    for number, channel in enumerate((100 * noise(128, 14_000)).astype("i2"), 1):
        savemat(tmp_path / f"Session1/ECoG_ch{number}.mat", {f"ECoGData_ch{number}": channel[None]})
    labels = np.array(["Anesthetized-Start", "Anesthetized-End"], object)
    marks = {"ConditionIndex": [-7, 13_000], "ConditionTime": [1.0, 12.999], "ConditionLabel": labels}
    savemat(tmp_path / "Session1/Condition.mat", marks)
    shutil.copy(public("neurotycho-maps") / "ChibiMap.mat", tmp_path)
    data = manifest({"path": "Session1", "condition": "Anesthetized", "layout": "ChibiMap.mat"})
    saved = notebook(FIND, draw=True, data=data, reference="laplacian", n_restarts=2).arrays("networks")
    assert saved["channels"][9] == "ch10" and saved["picture"].shape == (1242, 1035, 3)


def test_the_rule_for_sleep_is_not_scored_against_the_same_times_median(notebook):
    """The waking power grows fourfold halfway. Beside its own median, that would hardly count as sleep."""
    values = np.random.default_rng(0).normal(size=(30, 12_000))
    rows = [in_memory(values * np.repeat([1, 2], 6000), 200, state="awake"), in_memory(9 * values, 200, state="N3")]
    check = notebook("ecog_networks/02_find_sleep", data=rows).table("sleep_check")
    assert check["sleep_found"][0] == 1 and check["waking_found"][0] == pytest.approx(0.5, abs=0.05)
