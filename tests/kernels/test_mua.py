import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d
from scipy.signal import spectrogram

from brainstates import recording
from brainstates.errors import InputError
from brainstates.kernels.mua import moving_average, row_medians, window_power
from brainstates.recording import Recording
from brainstates.steps.mua import down_level, log_mua


def noise(channels=3, samples=20_000):
    return np.random.default_rng(0).normal(size=(channels, samples))


@pytest.mark.parametrize("window", [16, 25, 150])
@pytest.mark.parametrize("dtype", ["<f8", "<f4", "<i2", ">i2", "<u2"])
def test_kernel_matches_scipy_and_leaves_its_input_alone(window, dtype):
    signal = (30 * noise() + 20_000).astype(dtype)
    before, bins = signal.copy(), np.arange(1, 8)
    options = dict(window="boxcar", nperseg=window, noverlap=0, detrend="linear", scaling="spectrum")
    expected = spectrogram(signal.astype(float), **options)[2][:, bins] * window**2 / 2
    np.testing.assert_allclose(window_power(signal, window, bins), expected, rtol=1e-4, atol=1e-5 * expected.mean())
    np.testing.assert_array_equal(signal, before)


def test_result_depends_on_neither_threads_nor_chunks(monkeypatch):
    raw = Recording.from_array(noise(), 5000)
    expected = log_mua(raw).read()
    monkeypatch.setattr(recording, "CHUNK_VALUES", 1000)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(log_mua(raw).read(), expected)
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.mark.parametrize("rate_hz", [3100, 4999.7, 5000, 30_000])
@pytest.mark.parametrize("up_share", [0.2, 0.7])
def test_a_ninefold_power_is_log_nine_above_the_down_state(rate_hz, up_share):
    times = np.arange(int(20 * rate_hz)) / rate_hz
    mua = log_mua(Recording.from_array(noise(2, len(times)) * np.where(times % 2 < 2 * up_share, 3, 1), rate_hz))
    assert mua.rate_hz == pytest.approx(200, rel=0.04)
    assert mua.read()[:, np.abs(mua.times % 2 - 0.2) < 0.1].mean() == pytest.approx(np.log(9), abs=0.1)
    assert mua.read()[:, np.abs(mua.times % 2 - 1.7) < 0.1].mean() == pytest.approx(0, abs=0.1)


def test_dead_channels_go_and_short_gaps_are_reported():
    values = noise(4)
    values[0], values[1], values[2, 1000:1050] = 7, np.nan, np.nan
    mua = log_mua(Recording.from_array(values, 5000))
    assert mua.channels == ("3", "4") and np.isfinite(mua.read()).all()
    assert "Left out channels 1, 2" in mua.notes[0] and "Set 2 flat or missing" in mua.notes[1]
    with pytest.raises(InputError, match="has 0 s of good time"):
        log_mua(Recording.from_array(values[:2], 5000))
    values[2, :5000] = values[3, -5000:] = 0
    with pytest.raises(InputError, match="every channel is flat"):
        log_mua(Recording.from_array(values, 5000))


def test_a_low_rate_names_the_remedy():
    with pytest.raises(InputError, match=r"eeg.npy: 3000 Hz is too low.*signal=activity"):
        log_mua(Recording.from_array(noise(), 3000, source="eeg.npy"))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_down_level_refuses_missing_samples(bad):
    with pytest.raises(ValueError, match="finite"):
        down_level(np.insert(np.arange(2000.0), 7, bad))


def test_down_level_of_a_constant():
    assert down_level(np.full(100, 2.0)) == 2


@pytest.mark.parametrize("length", [1, 2, 7, 1000, 1001])
def test_row_medians_match_numpy(length):
    values = np.vstack([np.exp(9 * noise(5, length)), np.zeros(length), np.arange(length) % 2]).astype("f4")
    np.testing.assert_allclose(row_medians(values), np.median(values, axis=1), rtol=1e-6)


@given(st.lists(st.sampled_from([0, 1e-45, 1, 2, 3e30]) | st.floats(0, 2.0**100, width=32), min_size=1, max_size=40))
def test_row_medians_with_ties_and_wide_gaps(values):
    values = np.array([values], "f4")
    np.testing.assert_array_equal(row_medians(values), np.median(values, axis=1))


@pytest.mark.parametrize("size", [1, 2, 5, 16, 300])
def test_the_moving_average_is_scipys_within_each_stretch(size):
    trace, stretches = noise(1, 200)[0].astype("f4"), np.array([[0, 1], [3, 10], [10, 190]])
    expected = np.zeros_like(trace)
    for first, last in stretches:
        expected[first:last] = uniform_filter1d(trace[first:last], size)
    np.testing.assert_allclose(moving_average(trace, size, stretches), expected, atol=1e-6)


def test_log_mua_is_the_plain_formula():
    signal = noise(1) * np.where(np.arange(20_000) % 5000 < 1500, 3, 1)
    power = spectrogram(signal[0], window="boxcar", nperseg=25, noverlap=0, detrend="linear")[2][1:8]
    level = np.log((power / np.median(power, axis=1, keepdims=True)).mean(axis=0))
    expected = uniform_filter1d(level - down_level(level, 16), 16)
    np.testing.assert_allclose(log_mua(Recording.from_array(signal, 5000)).read()[0], expected, atol=1e-4)
