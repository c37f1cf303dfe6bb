"""Defaults give the known answer, through `analyse`, on recordings whose generators share no code with the methods."""

import numpy as np
import pytest

from brainstates import analyse, in_memory
from brainstates.datasets import loaders

RATE_HZ = 100


def scalp(rng, alpha):
    """Twelve seconds of three channels, with a 10 Hz rhythm of this size."""
    time = np.arange(12 * RATE_HZ) / RATE_HZ
    return rng.normal(size=(3, len(time))) + alpha * np.sin(2 * np.pi * (10 * time + rng.random((3, 1))))


def people(alphas, count=8):
    rng = np.random.default_rng(0)
    return [
        in_memory(scalp(rng, alpha), RATE_HZ, who, state) for who in range(count) for state, alpha in alphas.items()
    ]


def compare(rows, **parameters):
    return analyse("compare_states", rows, n_resamples=2, progress=False, **parameters)


def alpha_effect(result):
    return result.tables["effects"].query("measure == 'alpha power (dB)'").iloc[0]


def test_a_drug_that_does_nothing_has_no_effect_beside_open_and_closed_eyes():
    result = compare(people({"eyes open": 0, "eyes closed": 2, "propofol": 2, "mystery": 9}))
    assert result.tables["sides"][["waking", "other"]].to_numpy().tolist() == [["eyes closed", "propofol"]]
    assert alpha_effect(result)["low"] < 0 < alpha_effect(result)["high"]
    assert any("eyes open, mystery: on neither side" in line for line in result.skipped)


def test_an_unknown_state_is_compared_only_when_it_is_named():
    rows = people({"eyes open": 0, "eyes closed": 2, "drug": 4}, count=3)
    result = compare(rows)
    assert "effects" not in result.tables and any("is known to be unconscious" in line for line in result.skipped)
    assert alpha_effect(compare(rows, unconscious_states=["drug"]))["d"] > 2


def test_resting_scans_without_a_task_or_motion_get_no_isc_and_no_matching():
    rng = np.random.default_rng(0)
    rows = [
        in_memory(10 + rng.normal(size=(4, 100)), 0.5, who, state) for who in range(3) for state in ("awake", "deep")
    ]
    result = compare(rows)
    measures = set(result.tables["measures"]["measure"])
    assert "plain FC" in measures and not measures & {"ISC", "head motion"}
    assert set(result.tables["effects"]["matching"]) == {"all runs"}


def discharges(rows, **parameters):
    return analyse("wavelet_sync", rows, n_surrogates=1, progress=False, **parameters).tables["discharges"]


def spike_and_wave(rng, hz, length_s):
    """With an SD of 1: a sharp spike, and then a half sine, in each cycle."""
    cycle = (rng.uniform(*hz) * np.arange(length_s * RATE_HZ) / RATE_HZ + rng.random()) % 1
    wave = np.where(cycle < 0.3, np.abs(cycle - 0.15) / 0.05 - 3, np.sin(np.pi * (cycle - 0.3) / 0.7))
    return (wave - wave.mean()) / wave.std()


@pytest.mark.parametrize(
    ("band", "rhythm_hz", "length_s"), [([5, 10], (6, 9), 2), ([2, 4.5], (3, 4), 3)], ids=["default", "human"]
)
def test_ordinary_sleep_has_no_discharges_and_simulated_ones_in_it_are_found(sample, band, rhythm_hz, length_s):
    sleep = np.loadtxt(sample("segment_data.csv", "scored-sleep"))
    rng, mixed, starts_s = np.random.default_rng(0), sleep.copy(), np.arange(60, 4900, 120)
    for start in starts_s * RATE_HZ:
        size = 2 * sleep[start - 1500 : start + 1500].std()
        mixed[start : start + length_s * RATE_HZ] += size * spike_and_wave(rng, rhythm_hz, length_s)
    rows = [in_memory(values[None], RATE_HZ, state=name) for name, values in {"sleep": sleep, "mixed": mixed}.items()]
    found = discharges(rows, swd_hz=band)
    assert (found["state"] == "sleep").sum() < len(sleep) / RATE_HZ / 600
    found = found[found["state"] == "mixed"]
    assert (
        np.mean([((found["start_s"] < start + 1) & (found["stop_s"] > start + 1)).any() for start in starts_s]) >= 0.9
    )


def test_the_human_seizure_is_found_and_waking_has_none(public):
    list(map(public, ("absence-eeg", "eeg-eyes", "mni-ieeg-sleep")))
    seizure, background = (row.load().read() for row in loaders.seizure_and_sleep("quick")[:2])
    joined = in_memory(np.hstack([background, seizure, background[:, ::-1]]), 256, "patient")
    waking = [
        in_memory(row.load().pick(range(0, 64, 8)), subject=row.subject, state=row.state) for row in loaders.eeg_eyes()
    ]
    found = discharges([joined, *waking])
    assert found["subject"].tolist() == ["patient"]
    edges_s = np.cumsum([background.shape[1], seizure.shape[1]]) / 256
    assert found.loc[0, ["start_s", "stop_s"]].tolist() == pytest.approx(edges_s, abs=0.5)
