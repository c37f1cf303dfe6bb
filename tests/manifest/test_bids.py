"""BIDS sidecars, `brainstates manifest`, and the page of `brainstates check --report`."""

import re
import tracemalloc

import nibabel
import numpy as np
import pytest

from brainstates.cli import main
from brainstates.manifest import read_manifest
from brainstates.readers.confounds import USUAL
from recorders import EEG, NAMES, tsv, write_edf


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Two people, each with two runs awake and one asleep."""
    monkeypatch.chdir(tmp_path)
    root = tmp_path / "study"
    for subject in ("01", "02"):
        (folder := root / f"sub-{subject}" / "ses-a" / "ieeg").mkdir(parents=True)
        for name in ("task-wake_run-1", "task-wake_run-2", "task-sleep_run-1"):
            write_edf(folder / f"sub-{subject}_ses-a_{name}_ieeg.edf")
    tsv(root / "participants.tsv", participant_id=["sub-01", "sub-02"], age=[30, None], state=["MCS", "UWS"])
    return root


def test_a_folder_goes_to_a_report_in_two_commands(study, capsys):
    (study / "sub-02/ses-a/ieeg/sub-02_ses-a_task-odd_ieeg.edf").write_text("cut off")
    (study / "sub-02/ses-a/ieeg/sub-02_ses-a_task-other_ieeg.mefd").mkdir()
    assert main(["manifest", "study"]) == 0 and main(["check", "manifest.csv", "--report", "look.html"]) == 0
    said, rows = capsys.readouterr().out, read_manifest("manifest.csv")
    assert all(words in said for words in ("task-odd_ieeg.edf: cannot be read", "mefd: not EEG", "each file's 'task'"))
    assert [row.label for row in rows[:3]] == [
        f"01, {t}, a_run-{n}, {t}" for t, n in (("sleep", 1), ("wake", 1), ("wake", 2))
    ]
    assert len(rows) == 6 and rows[5].metadata == {"run": "2", "age": ""}
    assert (study.parent / "look.html").read_text().count("data:image/png") == 6


def test_only_the_usual_columns_of_participants_and_those_asked_for_are_copied(study, capsys):
    facts = dict(Name="Jane Smith", birth_date="1970-01-01", Sex="f", group="a", diagnosis="MCS", state="x", site="B")
    tsv(study / "participants.tsv", participant_id=["sub-01", "sub-02"], **facts)
    assert main(["manifest", "study", "--state", "diagnosis", "--keep", "Site", "state"]) == 0
    assert set(read_manifest("manifest.csv")[0].metadata) == {
        "run",
        "sex",
        "group",
        "diagnosis",
        "participant_state",
        "site",
    }
    assert "Did not copy name, birth_date" in capsys.readouterr().out
    assert main(["manifest", "study", "--force", "--keep", "sit"]) == 2 and "'site'" in capsys.readouterr().err


def test_nothing_is_overwritten_unasked(study, capsys):
    (out := study.parent / "manifest.csv").write_text("mine")
    assert main(["manifest", "study"]) == 2 and main(["check", "manifest.csv", "--report", "manifest.csv"]) == 2
    assert out.read_text() == "mine" and "--force" in capsys.readouterr().err
    assert main(["manifest", "study", "--force", "--state", "state"]) == 0
    assert [row.state for row in read_manifest(out)] == ["MCS"] * 3 + ["UWS"] * 3
    assert main(["manifest", "study", "--force", "--state", "tusk"]) == 2 and "'task'" in capsys.readouterr().err


def test_a_datalad_link_keeps_its_sidecars(study, load):
    link = study / "sub-01/ses-a/ieeg/sub-01_ses-a_task-sleep_run-1_ieeg.edf"
    (study / ".git/annex").mkdir(parents=True)
    link.symlink_to(link.rename(study / ".git/annex/MD5E-s1--0.edf"))
    tsv(study / "task-sleep_channels.tsv", name=NAMES, status=["good", "bad", "good", "good"])
    assert load(link).channels == ("Fp1", "C3", "C4")


def test_events_know_the_stages_and_a_discontinuity_is_a_join(study):
    names = ["Sleep stage W", "discontinuity", "Sleep stage 3", "Sleep stage 4", "Sleep stage ?"]
    tsv(study / "task-sleep_events.tsv", onset=[0, 2, 5, 8, 12], duration=[0] * 5, trial_type=names)
    assert main(["manifest", "study", "--events", "--shortest-s", "1"]) == 0
    rows = read_manifest("manifest.csv")
    assert [(row.state, row.start_s, row.stop_s) for row in rows] == [("Wake", 0, 5), ("N3", 5, 12)] * 2
    assert rows[0].load().bad_spans == ((2, 2, "join"),)


def test_states_from_events(study, capsys):
    stages = ["N2", "N2", "BAD_noise", "W", "N2", "N2"]
    tsv(study / "task-sleep_events.tsv", onset=[0, 4, 5, 8, 10, 14], duration=[4, 4, 1, 2, 4, 30], trial_type=stages)
    assert main(["manifest", "study", "--events", "--shortest-s", "5"]) == 0
    rows = read_manifest("manifest.csv")
    assert [(row.state, row.start_s, row.stop_s) for row in rows] == [("N2", 0, 8), ("N2", 10, 20)] * 2
    assert rows[0].load().bad_spans == ((5, 6, "BAD_noise"),) and "under 5 s" in capsys.readouterr().out


@pytest.mark.parametrize("mark", ["artefact", "Movement time", "boundary", "null"])
def test_bad_time_and_missing_values_are_no_states(study, mark):
    tsv(study / "task-sleep_events.tsv", onset=[0, 10], duration=[10, 10], trial_type=["N2", mark])
    assert main(["manifest", "study", "--events"]) == 0
    assert {row.state for row in read_manifest("manifest.csv")} == {"N2"}


def test_sidecars_give_types_status_units_and_positions(study, load):
    folder, names = study / "sub-01/ses-a/ieeg", ["EM1", "G2", "G3", "G4", "G5", "X1"]
    path = write_edf(
        folder / "sub-01_ses-a_task-wake_run-1_ieeg.edf", dict(zip(names, [*EEG, *EEG[:, ::-1]])), units=""
    )
    kinds, status = ["SEEG", "ECOG", "ECOG", "ECOG", "ECOG", "ECG"], ["good", "bad", None, "good", "good", "good"]
    tsv(study / "task-wake_channels.tsv", name=names, type="MISC")  # the nearer file wins
    tsv(folder / "sub-01_ses-a_task-wake_channels.tsv", name=names, type=kinds, units="mV", status=status)
    z = np.array([1, 2, 3, 4, np.nan])
    tsv(folder / "sub-01_ses-a_space-MNI305_electrodes.tsv", name=names[:5], x=0 * z - 0.06, y=0 * z, z=z / 100)
    (folder / "sub-01_ses-a_space-MNI305_coordsystem.json").write_text('{"iEEGCoordinateUnits": "m"}')
    recording = load(path)
    assert (recording.channels, recording.unit) == (("EM1", "G3", "G4"), "µV")
    np.testing.assert_allclose(recording.positions, [[-60, 0, 10], [-60, 0, 30], [-60, 0, 40]])
    np.testing.assert_allclose(recording.read(), 1000 * EEG[[0, 2, 3]], atol=1e-6)
    assert (
        load(path, use_channels="1-3").channels == ("EM1", "G3") and "G2" in load(path, use_channels="G2;G3").channels
    )


@pytest.mark.parametrize(("system", "right", "front"), [("CapTrak", [1, 0], [0, 1]), ("EEGLAB", [0, -1], [1, 0])])
def test_scalp_positions_have_the_nose_up(tmp_path, load, system, right, front):
    path = write_edf(tmp_path / "sub-1_task-a_eeg.edf", {"E1": EEG[0], "E2": EEG[1]})
    tsv(tmp_path / "sub-1_electrodes.tsv", name=["E1", "E2"], x=[right[0], front[0]], y=[right[1], front[1]], z=[0, 1])
    (tmp_path / "sub-1_coordsystem.json").write_text(f'{{"EEGCoordinateSystem": "{system}"}}')
    np.testing.assert_allclose(load(path).positions, [[np.pi / 2, 0], [0, np.pi / 4]])


@pytest.mark.parametrize("own_atlas", [True, False])
def test_fmriprep(tmp_path, public, own_atlas):
    rng = np.random.default_rng(0)
    nibabel.Nifti1Image(1 + np.arange(64, dtype="i2").reshape(4, 4, 4) % 3, np.eye(4)).to_filename(
        tmp_path / "atlas.nii"
    )
    for session in ("awake", "deep"):
        (folder := tmp_path / f"derivatives/fmriprep/sub-7/ses-{session}/func").mkdir(parents=True)
        stem = f"sub-7_ses-{session}_task-rest"
        for space in ("T1w", "MNI152NLin2009cAsym_res-2"):
            image = nibabel.Nifti1Image(
                rng.normal(size=(4, 4, 4, 40)), np.diag([9, 9, 9, 1.0]) if not own_atlas else np.eye(4)
            )
            image.to_filename(folder / f"{stem}_space-{space}_desc-preproc_bold.nii.gz")
            (folder / f"{stem}_space-{space}_desc-preproc_bold.json").write_text('{"RepetitionTime": 2}')
        tsv(
            folder / f"{stem}_desc-confounds_timeseries.tsv",
            **dict(zip(USUAL, rng.normal(size=(8, 40)))),
            motion_outlier00=1 * (np.arange(40) < 4),
        )
    options = ["--atlas", str(tmp_path / "atlas.nii")] if own_atlas else public("atlases") and []
    assert main(["manifest", str(tmp_path), "--out", out := str(tmp_path / "out/m.csv"), *options]) == 0
    assert main(["check", out, "--report", str(tmp_path / "look.html")]) == 0
    rows = read_manifest(out)
    assert [(row.state, row.task) for row in rows] == [("awake", "rest"), ("deep", "rest")]
    assert all("MNI" in row.path and f"ses-{row.state}" in row.confounds for row in rows)
    assert len(rows[0].load().channels) == (3 if own_atlas else 116)
    assert "10.0% of the volumes" in (tmp_path / "look.html").read_text()


def test_the_report_flags_the_odd_ones_and_names_stay_text(tmp_path, manifest, capsys):
    odd = {"fast": dict(zip(NAMES, np.tile(EEG, 2))), "loud": dict(zip(NAMES, 30 * EEG))}
    odd |= {"<i>other": {**dict(zip(NAMES[:3], EEG)), "<b>$\\x$": EEG[3]}}
    people = dict.fromkeys(("a", "b", "c")) | odd
    rows = [
        {"subject": name, "path": write_edf(tmp_path / f"{i}.edf", own)} for i, (name, own) in enumerate(people.items())
    ]
    rows += [{"subject": "flat", "values": np.zeros((4, 900)), "rate_hz": 100}, {"subject": "gone", "path": "<u>.edf"}]
    assert main(["check", manifest(*rows), "--report", str(tmp_path / "look.html")]) == 1
    flags = dict(re.findall(r"Flag: (\S+), deep: (Its \w+)", capsys.readouterr().out)[:3])
    assert flags == {"fast": "Its rate", "loud": "Its amplitude", "<i>other": "Its channels"}
    page = (tmp_path / "look.html").read_text()
    assert "&lt;b&gt;$\\x$" in page and not re.search(r"<i>|<u>|<script|(src|href)=\"(?!data:|#)", page)


def test_the_report_reads_in_pieces(tmp_path, manifest):
    data = manifest({"values": np.random.default_rng(0).integers(-99, 99, (32, 3_000_000), "i2"), "rate_hz": 1000})
    tracemalloc.start()
    try:
        assert main(["check", data, "--report", str(tmp_path / "look.html")]) == 0
        assert tracemalloc.get_traced_memory()[1] < 0.25 * 8 * 32 * 3_000_000
    finally:
        tracemalloc.stop()
