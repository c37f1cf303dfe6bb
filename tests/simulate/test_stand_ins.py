"""Each control keeps what it says it keeps, and lacks what it says it lacks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from brainstates.errors import InputError
from brainstates.manifest import Row, in_memory
from brainstates.recording import Recording
from brainstates.results.claims import CONTROLS, SHUFFLED
from brainstates.simulate.controls import SIGNALS, stand_ins
from brainstates.steps import bold
from brainstates.steps.isc import isc

RATE = 200


def rhythm():
    """Eight channels on a line that share a 10 Hz rhythm, which is on only in the first half."""
    rng, time = np.random.default_rng(0), np.arange(60 * RATE) / RATE
    shared = np.convolve(rng.normal(size=len(time)), np.hanning(100) * np.sin(2 * np.pi * 10 * time[:100]), "same")
    values = 7 + rng.normal(size=(8, len(time))) + shared * (time < 30)
    return Recording.from_array(values, RATE, positions=np.c_[np.arange(8), np.zeros(8)])


def under(name, recording, seed=0):
    return stand_ins([in_memory(recording)], name, seed)[0].load()


def test_every_named_control_exists():
    assert {*SIGNALS, SHUFFLED} == set(CONTROLS)


@pytest.mark.parametrize("name", sorted(SIGNALS.keys() - {"time_shifted"}))
def test_a_stand_in_keeps_the_layout_bad_time_and_dead_channels_and_depends_on_the_seed_alone(name):
    values = rhythm().read()
    values[3], values[:, 1000:1400] = 0, np.nan
    before = values.copy()
    recording = Recording.from_array(values, RATE, positions=rhythm().positions)
    original, made = in_memory(recording).load(), under(name, recording)
    assert (made.channels, made.bad_spans, made.n_samples) == (original.channels, original.bad_spans, 60 * RATE)
    samples = made.read()[:, made.good]
    assert made.bad_spans and np.isfinite(samples).all() and not samples[3].any() and name in made.notes[-1]
    assert abs(np.corrcoef(samples[0], values[0, made.good])[0, 1]) < 0.2
    assert samples[0].mean() == pytest.approx(7, abs=0.2)
    np.testing.assert_array_equal(made.read(), under(name, recording).read())
    assert not np.allclose(samples, under(name, recording, seed=1).read()[:, made.good])
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize(("name", "related"), [("phase_randomised", False), ("linear_null", True)])
def test_random_phases_keep_the_spectra_and_lose_the_change_through_time(name, related):
    real, made = rhythm().read(), under(name, rhythm()).read()
    np.testing.assert_allclose(*(np.abs(np.fft.rfft(x))[:, 100:] for x in (made, real)), atol=5)  # of about 100
    assert real[:, :6000].var() > 10 * real[:, 6000:].var()
    assert made[:, :6000].var() / made[:, 6000:].var() == pytest.approx(1, abs=0.4)
    assert np.corrcoef(made)[0, 7] == pytest.approx(np.corrcoef(real)[0, 7] * related, abs=0.01 if related else 0.2)


def test_mixed_noise_is_alike_only_between_neighbours_and_has_one_size():
    made = under("mixed_noise", rhythm()).read()
    r = np.corrcoef(made)[0]
    assert r[1] > 0.7 > r[4] > r[7] and r[7] < 0.3
    np.testing.assert_allclose(made.std(axis=1), 50, rtol=0.15)


def test_slope_only_keeps_a_planted_slope_and_level_and_loses_a_rhythm():
    rng, hz = np.random.default_rng(0), np.fft.rfftfreq(120 * RATE, 1 / RATE).clip(1)
    values = np.fft.irfft(np.fft.rfft(rng.normal(size=(2, 120 * RATE))) * [10 / hz, 3 / hz**0.5])
    at, real = welch(values, RATE, nperseg=RATE)
    made = welch(under("slope_only", Recording.from_array(values, RATE)).read(), RATE, nperseg=RATE)[1]
    assert np.abs(np.log(made / real)[:, 3:80]).mean() < 0.15
    power = welch(under("slope_only", rhythm()).read(), RATE, nperseg=RATE)[1].mean(axis=0)
    assert power[at == 10] < 1.2 * power[at == 5]
    with pytest.raises(InputError, match="no slope"):
        under("slope_only", Recording.from_array(values, 0.5))


def test_a_shared_artefact_reaches_all_channels_without_delay():
    made = under("shared_artefact", rhythm()).read()
    by_lag = [np.corrcoef(made[0], np.roll(made[7], lag))[0, 1] for lag in range(-3, 4)]
    assert np.argmax(by_lag) == 3 and max(by_lag) > 0.9


@pytest.mark.parametrize("name", ["time_shifted", "phase_randomised"])
def test_scans_lose_their_isc_and_keep_their_censoring(name):
    rng = np.random.default_rng(0)
    scans = 100 + rng.normal(size=(30, 300)) + rng.normal(size=300) + rng.normal(size=(12, 30, 300))
    scans[:, :, 40:47] = 0
    rows = [in_memory(scan, 0.5, subject=str(i)) for i, scan in enumerate(scans)]
    real, made = ([bold.clean(row.load()) for row in own] for own in (rows, stand_ins(rows, name, 0)))
    assert isc(np.array([run.series for run in real])).mean() > 0.5
    assert abs(isc(np.array([run.series for run in made])).mean()) < 0.05
    assert all(run.censored.sum() == 7 for run in made)
    fc = [np.corrcoef(runs[0].series.T)[np.triu_indices(30, 1)].mean() for runs in (real, made)]
    assert fc[0] > 0.2 and fc[1] == pytest.approx(fc[0] * (name == "time_shifted"), abs=0.05)


def test_shuffled_states_stay_within_a_subject_who_has_several_and_hide_the_planted_truth():
    row = Row("", "", simulation=lambda: (rhythm(), "truth"))
    twice = [replace(row, subject=f"p{i}", state=s, path=s) for i in range(30) for s in ("awake", "deep")]
    once = [replace(row, subject=f"q{i}", state=s, path=s) for i, s in enumerate(["MCS", "UWS"] * 15)]
    shuffled = stand_ins(twice + once, SHUFFLED, 0)
    assert sorted(one.label for one in shuffled if one.subject[0] == "p") == sorted(one.label for one in twice)
    assert sorted(one.state for one in shuffled if one.subject[0] == "q") == sorted(one.state for one in once)
    for kind in "pq":
        assert 0.25 < np.mean([one.state == one.path for one in shuffled if one.subject[0] == kind]) < 0.75
    assert row.planted == "truth" and shuffled[0].planted is None and shuffled[0].state == "awake"
