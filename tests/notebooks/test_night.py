"""A scored night through the studies: planted stages, the results of separate files, short stages, and the manual."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import brainstates
from brainstates.cli import main
from brainstates.datasets import sleep_atlas
from brainstates.manifest import in_memory
from brainstates.plots import style
from brainstates.recording import Recording
from brainstates.results import read_table
from brainstates.simulate import night, slow_waves
from pairs import ROOT
from recorders import write_edf

STAGES = ["Wake"] * 2 + ["N1", "N2", "N3", "N2", "?", "REM", "N3", "Wake"]
EMPTY_PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture(scope="module")
def sleeper():
    return night.simulate(STAGES)


def test_the_course_follows_the_planted_stages_and_not_shifted_ones(notebook, sleeper):
    def course(stages, **parameters):
        found = notebook("compare_states/04_follow_night", data=in_memory(sleeper, stages=stages), **parameters)
        return found.table("over_time").pivot(index=["time_s", "state"], columns="measure", values="value")

    wide = course(STAGES)
    assert [(round(at), stage) for at, stage in wide.index] == [
        (15 + 30 * i, s) for i, s in enumerate(STAGES) if s != "?"
    ]
    np.testing.assert_allclose(wide.filter(like="share").sum(axis=1), 1, rtol=1e-5)
    means = wide.groupby("state").mean()
    assert list(means[["delta share", "theta share", "alpha share"]].idxmax()) == ["N3", "N1", "Wake"]
    assert wide["delta share"].xs("N3", level="state").min() > 0.8 and wide["network strength"].min() > 0.2
    assert course(STAGES[1:])["delta share"].xs("N3", level="state").max() < 0.6
    assert course(STAGES, control="phase_randomised")["network strength"].max() < 0.05


@pytest.mark.parametrize("name", ["wavelet_sync/04_measure_recording", "ecog_networks/03_find_networks"])
@pytest.mark.parametrize("control", [False, True])
def test_a_stage_reads_only_its_own_bouts(notebook, sleeper, name, control):
    read = np.zeros(sleeper.n_samples, bool)

    def samples(start, stop):
        read[start:stop] = True
        return sleeper.samples(start, stop)

    row = in_memory(replace(sleeper, samples=samples), state="N2", stages=STAGES)
    opened = row.open()
    row = replace(row, given=None, simulation=lambda: (opened, None))  # samples in memory are read for their checksum
    stand_in = {"wavelet_sync": "phase_randomised", "ecog_networks": "linear_null"}[name.partition("/")[0]]
    notebook(name, data=row, control=stand_in * control)
    np.testing.assert_array_equal(read, np.repeat(STAGES, 30 * 128) == "N2")


def test_another_hypnogram_for_the_same_samples_is_no_earlier_result(notebook, sleeper):
    for stages, seconds in ((["W", "W", "N2"], "Wake 60, N2 30 s"), (["W", "N2", "N2"], "Wake 30, N2 60 s")):
        result = notebook("ecog_networks/04_compare_networks", data=in_memory(sleeper.crop(0, 90), stages=stages))
        assert seconds in result.record["skipped"]["a comparison at equal lengths"]


def test_each_stage_has_its_planted_rhythm_and_the_planted_networks(sleeper):
    row = in_memory(sleeper, stages=STAGES)
    result = brainstates.analyse("wavelet_sync", row, n_surrogates=2)
    summary = result.tables["summary"].set_index("state")
    assert summary["peak_hz"]["Wake"] == pytest.approx(10, abs=0.6) and summary["peak_hz"]["N3"] < 2
    assert summary["used_s"]["N2"] == pytest.approx(2 * summary["used_s"]["N1"])  # no window bridges the bouts
    assert (result.claims["ours"].str.contains(r"\d") & result.claims["claim"].str.contains("sleep")).any()
    result = brainstates.analyse("ecog_networks", row)
    networks = result.tables["networks"].query("band == 'broadband'")
    for _, own in networks.groupby("state"):
        assert list(own["network"]) == [1 + i % 4 for i in range(20)]
    assert set(networks["state"]) == set(STAGES) - {"?"}
    said = " ".join(result.skipped)
    assert "N1, REM in the verdicts" in said


@pytest.mark.parametrize(
    ("parameters", "counted"), [({}, "Sleep stage 2 30"), ({"undecided_states": []}, "Sleep stage 2 30, R 30")]
)
def test_which_states_count_as_unconscious(notebook, sleeper, parameters, counted):
    parts = {"Sleep stage 2": (90, 120), "R": (210, 240), "Sleep stage W": (0, 60), "Sleep stage ?": (180, 210)}
    parts["mystery"] = (240, 270)
    rows = [in_memory(sleeper.crop(*span), state=state) for state, span in parts.items()]
    result = notebook("ecog_networks/04_compare_networks", data=rows, **parameters)
    assert f"({counted}, Sleep stage W 60 s)" in result.record["skipped"]["a comparison at equal lengths"]


def test_a_night_joined_from_two_files_gives_the_results_of_those_files(public, monkeypatch):
    monkeypatch.setattr(style, "save", lambda figure, file: file.write_bytes(EMPTY_PNG))  # only the tables are compared
    awake, deep = (row.load() for row in sleep_atlas.rows(public("mni-ieeg-sleep"))[:2])
    both = [name for name in awake.channels if name in deep.channels]
    parts = [one.pick([one.channels.index(name) for name in both]).crop(0, 60) for one in (awake, deep)]
    values = np.hstack([parts[0].read(), np.random.default_rng(0).normal(0, 900, (len(both), 6000)), parts[1].read()])
    joined = Recording.from_array(
        values, awake.rate_hz, both, lowpass_hz=awake.lowpass_hz, positions=parts[0].positions
    )
    assert joined.duration_s == 150
    scored = in_memory(joined, stages=["W", "W", "?", "N3", "N3"])
    apart = [in_memory(part, state=state) for part, state in zip(parts, ("Wake", "N3"))]
    for study, names in {
        "wavelet_sync": ["band_energy", "interaction", "regions"],
        "ecog_networks": ["networks", "controls", "agreement", "sleep_check"],
        "compare_states": ["measures"],
    }.items():
        ours, theirs = (brainstates.analyse(study, data).tables for data in (scored, apart))
        for name in names:
            pd.testing.assert_frame_equal(ours[name], theirs[name], rtol=1e-4)


@pytest.mark.parametrize("study", ["wavelet_sync", "ecog_networks", "compare_states"])
def test_a_stage_without_good_time_is_skipped_and_the_others_run(sleeper, study):
    spoiled = sleeper.crop(0, 150).without(np.arange(150 * 128) < 60 * 128, "movement")
    spoiled = spoiled.without(np.abs(spoiled.times - 135.5) < 14.5, "movement")  # one second of N3 is left
    result = brainstates.analyse(study, in_memory(spoiled, stages=STAGES[:5]))
    said = "\n".join(result.skipped)
    assert "01, Wake: it has 0 s of good time" in said and "01, N3: it has " in said
    assert set(result.tables["measures" if study == "compare_states" else "summary"]["state"]) == {"N1", "N2"}


def test_slow_waves_skips_a_short_stage_too(tmp_path):
    mouse = slow_waves.simulate(["forward", "backward"], 32)[0]
    result = brainstates.analyse("slow_waves", in_memory(mouse, stages=["W"] + ["NREM"] * 7, epoch_s=4), out=tmp_path)
    assert all(words in (tmp_path / "methods.md").read_text() for words in ("Camassa", "01, Wake: it has 4 s"))
    assert list(result.tables["summary"]["state"]) == ["NREM"] and "01, Wake: it has 4 s" in result.skipped[0]


@pytest.mark.parametrize("n_channels", [1, 3])
def test_a_few_channels_give_what_they_can(sleeper, n_channels):
    result = brainstates.analyse("compare_states", in_memory(sleeper.pick(range(n_channels)), stages=STAGES))
    measures = set(result.tables["over_time"]["measure"])
    assert "delta share" in measures and "network strength" not in measures
    assert ("spectral similarity" in measures) == (n_channels > 1) and result.tables["over_time"]["value"].notna().all()


def test_the_manuals_section_runs(tmp_path, monkeypatch, sleeper):
    """On two channels, as in a routine sleep study."""
    section = (ROOT / "docs" / "recordings.md").read_text().partition("## A scored night")[2].partition("\n## ")[0]
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", section, re.S))
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "night.edf", dict(zip(["C3", "C4"], sleeper.read().round())), n_records=300)
    marks = [
        (30 * i, 30, f"Sleep stage {stage[-1 if stage[0] == 'N' else 0]}".encode()) for i, stage in enumerate(STAGES)
    ]
    write_edf(tmp_path / "hypnogram.edf", {}, marks=marks, n_records=1)
    (tmp_path / "night.csv").write_text(blocks["text"])
    assert main(shlex.split(blocks["sh"])[1:]) == 0
    course = read_table(tmp_path / "results/compare_states/over_time.csv")
    assert list(course)[:6] == ["subject", "session", "time_s", "state", "measure", "value"]
    assert set(course["state"]) == set(read_table(tmp_path / "results/wavelet_sync/summary.csv")["state"])
    assert "night.pdf" in (tmp_path / "results/index.html").read_text()
    methods = (tmp_path / "results/methods.md").read_text()
    assert "5 recordings of 1 subject (states: Wake, N1, N2, N3, REM)" in methods and "(a file of its own)" in methods
    assert len(blocks["python"].splitlines()) <= 5
    exec(blocks["python"], {})
    assert b"/FontFile2" in (tmp_path / "night.pdf").read_bytes()
