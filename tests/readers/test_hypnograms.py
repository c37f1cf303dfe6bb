"""Every form of hypnogram gives the same night, on the recording's own clock, or a refusal that names the cause."""

from datetime import UTC, datetime
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainstates.cli import main
from brainstates.errors import InputError
from brainstates.manifest import Row, as_rows, in_memory, read_manifest
from brainstates.recording import Recording
from recorders import write_brainvision, write_edf

RAMP = np.arange(3300.0) + 40 * (np.arange(3300) % 2)  # 330 s at 10 Hz; a sample tells its own place
EPOCHS = ["Wake", "Wake", "N1", "N2", "N2", "N3", "N3", "N2", "REM", "REM", "?"]
NIGHT = {"Wake": [(0, 60)], "N1": [(60, 90)], "N2": [(90, 150), (210, 240)], "N3": [(150, 210)], "REM": [(240, 300)]}
BOUTS = sorted((a, b, stage) for stage, own in NIGHT.items() for a, b in own)
OLD = [(0, 60, "W"), (60, 30, "1"), (90, 60, "2"), (150, 30, "3"), (180, 30, "4"), (210, 30, "2"), (240, 60, "R")]
MARKS = [(at, lasts, f"Sleep stage {stage}".encode()) for at, lasts, stage in OLD]
START = "01.01.00 23.58.00"


def clock(seconds, form="%H:%M:%S"):
    return f"{pd.Timestamp('2000-01-01 23:58') + pd.Timedelta(seconds=seconds):{form}}"


def lines(header, rows):
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def event(kind, concept, at, lasts):
    fields = dict(EventType=kind, EventConcept=concept, Start=at, Duration=lasts)
    return "<ScoredEvent>" + "".join(f"<{k}>{v}</{k}>" for k, v in fields.items()) + "</ScoredEvent>"


CONCEPTS = {"W": "Wake|0", "R": "REM sleep|5"} | {n: f"Stage {n} sleep|{n}" for n in "1234"}
NSRR = [event("Stages|Stages", CONCEPTS[stage], at, lasts) for at, lasts, stage in OLD]
NSRR += [event("Respiratory|Respiratory", "Hypopnea|Hypopnea", 100, 17), event("Stages|Stages", "Unscored|9", 300, 30)]
PROFUSION = "".join(f"<SleepStage>{n}</SleepStage>" for n in "00122342559")
TEXTS = {
    "nsrr.xml": f"<PSGAnnotation><ScoredEvents>{''.join(NSRR)}</ScoredEvents></PSGAnnotation>",
    "profusion.xml": f"<CMPStudyConfig><EpochLength>30</EpochLength>{PROFUSION}</CMPStudyConfig>",
    "labels.txt": lines("", EPOCHS),
    "titled.txt": lines("[HypnogramAASM]\n# scored twice", [*EPOCHS, "", "Total epochs: 11"]),
    "headed.csv": lines("Stage", [stage.lower() for stage in EPOCHS]),
    "indexed.csv": lines(",stage", [f"{i},{stage.strip('?')}" for i, stage in enumerate(EPOCHS)]),
    "epochs.csv": lines("Epoch,Sleep Stage", [f"{i},{stage}" for i, stage in enumerate(EPOCHS, 1)]),
    "durations.tsv": lines("onset\tduration\ttrial_type", [f"{a}\t{b - a}\t{stage}" for a, b, stage in BOUTS]),
    "ends.csv": lines("start,end,stage", [f"{a},{b},{stage}" for a, b, stage in BOUTS[::-1]]),
    "minutes.csv": lines("Onset (min);Duration [s];Stage", [f"{a / 60};{b - a};{stage}" for a, b, stage in BOUTS]),
    "changes.csv": lines("onset,stage", [*(f"{a},{stage}" for a, _, stage in BOUTS), "300,?"]),
    "clock.csv": lines("Time;Stage", [f"{clock(30 * i)};{stage}" for i, stage in enumerate(EPOCHS[:-1])]),
    "clock-ends.csv": lines("start,end,stage", [f"{clock(a)},{clock(b)},{stage}" for a, b, stage in BOUTS]),
    "twelve.csv": lines("time,stage", [f"{clock(30 * i, '%I:%M:%S %p')},{stage}" for i, stage in enumerate(EPOCHS)]),
    "dates.csv": lines("onset,duration,stage", [f"{clock(a, '%F %T')},{b - a},{stage}" for a, b, stage in BOUTS]),
    "elapsed.csv": lines("time,stage", [f"{clock(120 + 30 * i)},{stage}" for i, stage in enumerate(EPOCHS)]),
}


@pytest.fixture
def night(tmp_path):
    """Each stage's good stretches, from a manifest of one row. The recording passes midnight."""

    def read(stages, text=None, marks=(), **columns):
        write_edf(tmp_path / "night.edf", {"C3": RAMP, "C4": -RAMP}, marks=marks, n_records=330, start=START)
        if text is not None:
            (tmp_path / stages).write_text(text)
        row = {"subject": "01", "state": "", "path": "night.edf", "stages": stages, **columns}
        pd.DataFrame([row]).to_csv(tmp_path / "manifest.csv", index=False)
        return stretches(read_manifest(tmp_path / "manifest.csv"))

    return read


def stretches(rows):
    found = {}
    for row in rows:
        pieces = row.load().pieces()
        found[row.state] = [(round(one.start_s, 3), round(one.start_s + one.duration_s, 3)) for one in pieces]
    return found


@pytest.mark.parametrize("name", TEXTS)
def test_each_form_gives_the_same_night(night, name):
    assert list(night(name, TEXTS[name]).items()) == list(NIGHT.items())


def test_a_stage_holds_the_samples_of_its_bouts(night, tmp_path):
    night("labels.txt", TEXTS["labels.txt"])
    n2 = read_manifest(tmp_path / "manifest.csv")[2]
    np.testing.assert_allclose(
        np.hstack([one.read()[0] for one in n2.load().pieces()]), RAMP[np.r_[900:1500, 2100:2400]]
    )
    assert tmp_path / "labels.txt" in n2.files()


@pytest.mark.parametrize(("start", "late"), [(START, 0), ("02.01.00 00.00.30", 150), ("01.01.85 23.57.00", -60)])
def test_an_edf_of_marks_is_aligned_by_its_header(night, tmp_path, start, late):
    marks = [(at - late, lasts, text) for at, lasts, text in [*MARKS, (300, 900, b"Sleep stage ?")] if at >= late]
    write_edf(tmp_path / "scored.EDF", {}, marks=marks, n_records=1, start=start)
    expected = {stage: kept for stage, own in NIGHT.items() if (kept := [bout for bout in own if bout[0] >= late])}
    assert night("scored.EDF") == expected


def test_a_files_own_marks_without_its_events(night):
    others = [(100, 12, b"Arousal"), (5, 0, b"Lights off"), (20, 0, b"7"), (160, 10, b"artefact")]
    assert night("marks", marks=MARKS + others) == NIGHT | {"N3": [(150, 160), (170, 210)]}
    assert night("marks", marks=MARKS + others, ignore_marks="all") == NIGHT


def test_bids_events_and_markers_without_durations(tmp_path):
    path = write_edf(tmp_path / "sub-01_task-sleep_eeg.edf", {"C3": RAMP, "C4": -RAMP}, n_records=330)
    (tmp_path / "sub-01_task-sleep_events.tsv").write_text(TEXTS["durations.tsv"])
    assert stretches(as_rows(in_memory(path, stages="marks"))) == NIGHT
    path = write_brainvision(
        tmp_path / "a.vhdr", markers=["Comment,W,1,1,0", "Stimulus,S 12,301,1,0", "Comment,N2,801,1,0"]
    )
    assert stretches(as_rows(in_memory(path, stages="marks"))) == {"Wake": [(0, 8)], "N2": [(8, 20)]}


def test_other_labels_stay_and_epochs_have_their_length(night):
    found = night("a.txt", lines("", ["W", "NREM", "NREM", "cataplexy", "MT"]), epoch_s=66)
    assert found == {"Wake": [(0, 66)], "NREM": [(66, 198)], "cataplexy": [(198, 264)]}


def test_numbers_mean_what_stage_codes_says(night):
    text = lines("", ["0", "0", "1", "2", "2", "3", "3", "2", "4.0", "4", "-1"])
    assert night("a.txt", text, stage_codes="0=Wake 1=N1 2=N2 3=N3 4=REM") == NIGHT
    assert night("a.txt", text, stage_codes="0 = eyes open, 3=S3; 4=S4") == {
        "N3": [(150, 210), (240, 300)],
        "eyes open": [(0, 60)],
    }


def test_a_part_of_the_night_one_stage_and_a_condition(night, tmp_path, capsys):
    assert night("marks", marks=MARKS, start_s=100, stop_s=200) == {"N2": [(100, 150)], "N3": [(150, 200)]}
    assert night("marks", marks=MARKS, state="SWS") == {"SWS": NIGHT["N3"]}
    assert night("", marks=MARKS, state="x", condition="Sleep stage 2") == {"x": NIGHT["N2"]}
    assert night("", marks=MARKS, state="x", condition="placebo") == {"x": [(0, 330)]}
    assert main(["check", str(tmp_path / "manifest.csv")]) == 0
    assert "this row ignores (Wake 1 min, N1 0.5 min, N2 1.5 min, N3 1 min, REM 1 min)" in capsys.readouterr().out


def test_triggers_named_like_stages_are_no_hypnogram(night, tmp_path):
    night("", marks=[(2 * i, 0, b"S%d" % (1 + i % 2)) for i in range(160)], state="task")
    assert not read_manifest(tmp_path / "manifest.csv")[0].open().notes


def test_a_released_manifest_keeps_such_columns_as_metadata(night, tmp_path):
    with pytest.warns(UserWarning, match="only metadata"):
        assert night("N2 and N3", state="sleep", epoch_s="long") == {"sleep": [(0, 330)]}
        assert read_manifest(tmp_path / "manifest.csv")[0].metadata == {"stages": "N2 and N3", "epoch_s": "long"}


def test_time_with_two_stages_is_left_out(night):
    assert night("a.csv", "onset,duration,stage\n0,100,W\n80,220,N2\n") == {"Wake": [(0, 80)], "N2": [(100, 300)]}


BOMB = "<!DOCTYPE a [<!ENTITY b0 'b'>" + "".join(f"<!ENTITY b{i + 1} '" + 9 * f"&b{i};" + "'>" for i in range(12))


@pytest.mark.parametrize(
    ("name", "text", "columns", "message"),
    [
        ("a.txt", "0\n" * 11, {}, r"as numbers \(0\).*stage_codes.*4=REM' \(YASA\).*5=REM"),
        ("a.txt", "W\n1\n" * 5, {}, "as numbers"),
        ("a.txt", "0\n" * 11, {"stage_codes": "0=Wake 0=N1"}, "one meaning"),
        ("a.txt", "0\n" * 11, {"stage_codes": "Wake N1"}, "one meaning"),
        ("a.txt", "N2\n" * 15, {}, "scores 0 to 450 s.*another recording.*epoch_s"),
        ("a.txt", "N2\n" * 3, {}, "3 epochs end at 90 s.*another recording.*stop_s"),
        ("a.txt", "N2\n" * 11, {"epoch_s": 0}, "1 s or more"),
        ("a.txt", "?\n" * 11, {}, "no stages"),
        ("a.txt", "W\n" * 300_001, {}, "limit is 300,000"),
        ("a.txt", "", {}, "no stages"),
        ("a.txt", "N2\n" * 5 + "\n" + "N2\n" * 5, {}, "line 6: is empty"),
        ("a.txt", "Stadium\n" + "N2\n" * 10, {}, "a title or the first epoch"),
        ("a.csv", "0,60,W\n60,240,N2\n", {}, "line 1.*header"),
        ("a.csv", "time,stage\n13:00:00,W\n13:00:30,W\n", {}, "by the clocks.*another recording"),
        ("a.csv", "onset,duration,stage\n2000-01-02 23:58:00,300,W\n", {}, "another recording"),
        ("a.csv", "start,end,stage\n60,30,W\n", {}, "line 2: ends before it starts"),
        ("a.csv", "onset,stage\n0,W\nsoon,N1\n", {}, "line 3.*plain number"),
        ("a.csv", "epoch,stage\n5,W\n6,W\n", {}, "from 0 or 1"),
        ("a.xml", "<a><b/></a>", {}, "neither NSRR's nor Profusion's"),
        ("a.xml", TEXTS["nsrr.xml"][:200], {}, "cannot be read as a hypnogram"),
        ("a.xml", BOMB + "]><a>&b12;</a>", {}, "XML entities"),
        ("a.edf", "0" * 300, {}, "no stages"),
        ("marks", None, {}, "no stages"),
        ("absent.txt", None, {}, "no such file"),
        ("", None, {}, "state is empty.*stages"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(night, name, text, columns, message):
    with pytest.raises(InputError, match=f"manifest.csv, line 2: .*{message}"):
        night(name, text, **columns)


def test_a_file_beyond_the_limit_is_not_read(night, tmp_path):
    with (tmp_path / "a.xml").open("wb") as file:
        file.truncate(20_000_001)
    with pytest.raises(InputError, match="limit of 20 MB"):
        night("a.xml")


def test_times_of_day_need_a_recording_with_a_clock_and_fmri_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text(TEXTS["clock.csv"])
    with pytest.raises(InputError, match="does not say when it starts"):
        as_rows(in_memory(RAMP[None], 10, stages=tmp_path / "a.csv"))
    with pytest.raises(InputError, match="fMRI.*start_s"):
        as_rows(in_memory(RAMP[None, :330], 1, stages=EPOCHS))


def test_hypnograms_in_python(tmp_path):
    raw = mne.io.RawArray(RAMP[None], mne.create_info(["C3"], 10, "eeg"), verbose="ERROR")
    raw.set_meas_date(start := datetime(2000, 1, 1, 23, 58, tzinfo=UTC))
    onsets, stops, labels = map(np.array, zip(*BOUTS))
    plain = mne.Annotations(onsets, stops - onsets, labels)
    dated = mne.Annotations(onsets + 60, stops - onsets, labels, orig_time=start - pd.Timedelta(minutes=1))
    like_yasa = SimpleNamespace(hypno=pd.Series(np.repeat(EPOCHS, 2)).replace({"?": "UNS"}), freq="15s", start=None)
    saved = [tmp_path / name for name in ("a-annot.fif", "a.txt", "a.csv", "plain.csv")]
    for path in saved:
        (plain if path.stem == "plain" else dated).save(path)
    for stages in (EPOCHS, np.array(EPOCHS), plain, dated, like_yasa, *saved):
        assert stretches(as_rows([in_memory(raw, stages=stages)])) == NIGHT
    coded = in_memory(raw, stages=np.arange(11) // 6, stage_codes={0: "W", 1: "R"})
    assert stretches(as_rows(coded)) == {"Wake": [(0, 180)], "REM": [(180, 330)]}
    part = raw.set_annotations(plain).copy().crop(120, 180, include_tmax=False)
    for stages in (dated, part.annotations, "marks"):
        assert stretches(as_rows(in_memory(part, stages=stages))) == {"N2": [(0, 30)], "N3": [(30, 60)]}
    with pytest.raises(InputError, match="one label for each epoch"):
        in_memory(raw, stages=3)


@given(st.lists(st.sampled_from(["Wake", "N1", "N2", "N3", "REM", "?"]), min_size=1, max_size=30), st.integers(1, 30))
def test_every_sample_has_the_stage_of_its_epoch(labels, epoch_s):
    labels = [*labels, "N2"]
    planted = np.repeat(labels, 7 * epoch_s)
    recording = Recording.from_array(np.arange(float(len(planted)))[None], 7.0)
    rows = as_rows(in_memory(recording, stages=labels, epoch_s=epoch_s))
    assert {row.state for row in rows} == set(labels) - {"?"}
    for row in rows:
        found = np.hstack([piece.read()[0] for piece in row.open().pieces()])
        np.testing.assert_array_equal(found, np.flatnonzero(planted == row.state))


def test_the_studies_of_a_run_do_not_open_every_night_but_an_edit_counts(night, tmp_path, monkeypatch):
    night("labels.txt", TEXTS["labels.txt"])
    with monkeypatch.context() as patch:
        patch.setattr(Row, "open", None)
        assert [row.state for row in read_manifest(tmp_path / "manifest.csv")] == list(NIGHT)
    (tmp_path / "labels.txt").write_text(TEXTS["labels.txt"].replace("N1", "Wake"))
    assert "N1" not in [row.state for row in read_manifest(tmp_path / "manifest.csv")]


def test_check_gives_the_minutes_and_draws_the_night(night, tmp_path, capsys):
    night("labels.txt", TEXTS["labels.txt"])
    assert main(["check", str(tmp_path / "manifest.csv"), "--report", str(tmp_path / "check.html")]) == 0
    said = capsys.readouterr().out
    assert "Stages of 01: Wake 1 min, N1 0.5 min, N2 1.5 min, N3 1 min, REM 1 min, unscored 0.5 min" in said
    assert "of its time is left out" not in said  # the time between two bouts is no loss
    assert (tmp_path / "check.html").read_text().count('alt="Hypnogram over the spectrogram') == 1
