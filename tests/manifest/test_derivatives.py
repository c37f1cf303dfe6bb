"""`brainstates manifest` on what fMRIPrep and XCP-D write."""

import json

import nibabel
import numpy as np
import pytest
from nibabel import cifti2
from numpy.testing import assert_allclose

from brainstates.cli import main
from brainstates.errors import InputError
from brainstates.manifest import read_manifest
from recorders import tsv

SERIES = np.random.default_rng(0).normal(size=(150, 3))
CENSORED = np.isin(np.arange(150), [0, *range(40, 70), 149])


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(*words):
    assert main(["manifest", *map(str, words), "--force"]) == 0
    return read_manifest("manifest.csv")


def xcpd(root, subject, atlas, values=SERIES, ending=".tsv"):
    (folder := root / f"sub-{subject}/func").mkdir(parents=True, exist_ok=True)
    path = folder / f"sub-{subject}_task-rest_space-fsLR_seg-{atlas}_stat-mean_timeseries{ending}"
    if ending == ".tsv":
        tsv(path, **dict(zip("abc", values.T)))
        path.with_suffix(".json").write_text('{"RepetitionTime": 2}')
    else:
        parts = [(name, cifti2.BrainModelAxis.from_surface([i], 3, "cortex_left")) for i, name in enumerate("abc")]
        axes = cifti2.SeriesAxis(0, 2, len(values)), cifti2.ParcelsAxis.from_brain_models(parts)
        nibabel.Cifti2Image(values, axes).to_filename(path)
    return path


@pytest.mark.parametrize("ending", [".tsv", ".ptseries.nii"])
@pytest.mark.parametrize("stored", [SERIES[~CENSORED], SERIES], ids=["deleted", "filled in"])
def test_censored_volumes_keep_their_time(tmp_path, ending, stored):
    table = xcpd(tmp_path, 1, "Gordon", stored, ending).with_name("sub-1_task-rest_outliers.tsv")
    tsv(table, framewise_displacement=1 * CENSORED, exact_100=1 * (np.arange(150) % 3 == 0))
    (row,) = rows_of(tmp_path)
    assert row.load().rate_hz == 0.5 and table in row.files()
    assert_allclose(row.load().read().T, np.where(CENSORED[:, None], np.nan, SERIES))
    tsv(table, framewise_displacement=[0] * 99)
    with pytest.raises(InputError, match="keeps 99 of 99 volumes"):
        row.load()


def test_all_scans_get_one_atlas(tmp_path, capsys):
    for subject, atlas in ((1, "Glasser"), (1, "Gordon"), (2, "Gordon"), (3, "Tian")):
        xcpd(tmp_path / "derivatives/xcp_d", subject, atlas)
    assert [(row.subject, "Gordon" in row.path) for row in rows_of(tmp_path)] == [("1", True), ("2", True)]
    assert "Tian_stat-mean_timeseries.tsv: not in the atlas Gordon" in capsys.readouterr().out
    assert [row.subject for row in rows_of(tmp_path, "--atlas", "Tian")] == ["3"]
    assert main(["manifest", ".", "--force", "--atlas", "Glaser"]) == 2 and "'Glasser'" in capsys.readouterr().err


def fmriprep(root, space="MNI152NLin6Asym"):
    (folder := root / "sub-1/func").mkdir(parents=True, exist_ok=True)
    image = nibabel.Nifti1Image(np.random.default_rng(0).normal(size=(2, 2, 2, 40)), np.eye(4))
    image.header.set_zooms((1, 1, 1, 2))
    image.to_filename(folder / f"sub-1_task-rest_space-{space}_desc-preproc_bold.nii.gz")
    nibabel.Nifti1Image(1 + np.arange(8, dtype="i2").reshape(2, 2, 2) % 2, np.eye(4)).to_filename("atlas.nii")
    return root


@pytest.mark.parametrize(
    ("output", "raw", "link"),
    [("ds/derivatives/fmriprep", "ds", ""), ("out", "out/sourcedata/raw", ""), ("out", "far/ds", "../far/ds")],
)
def test_events_lie_in_the_raw_data_set(tmp_path, capsys, output, raw, link):
    root = fmriprep(tmp_path / output)
    (root / "dataset_description.json").write_text(json.dumps({"DatasetLinks": {"raw": link}} if link else {}))
    assert main(["manifest", output, "--events", "--atlas", "atlas.nii"]) == 2
    assert "has no events.tsv. One is wanted beside it, or in the raw data set" in capsys.readouterr().out
    events = tmp_path / raw / "sub-1/func/sub-1_task-rest_events.tsv"
    tsv(events, onset=[0, 30], duration=[30, 50], trial_type=["awake", "deep"])
    rows = rows_of(output, "--events", "--atlas", "atlas.nii")
    assert [(row.state, row.start_s, row.stop_s) for row in rows] == [("awake", 0, 30), ("deep", 30, 80)]


@pytest.mark.parametrize("space", ["MNIInfant_cohort-1", "MNIPediatricAsym_cohort-2"])
def test_a_child_gets_no_adults_atlas_unasked(tmp_path, capsys, space):
    assert main(["manifest", str(fmriprep(tmp_path, space))]) == 2 and "child's template" in capsys.readouterr().out
    assert "child's template" in repr(rows_of(tmp_path, "--atlas", "atlas.nii")[0].load())
    assert "MNI152" in rows_of(fmriprep(tmp_path, "MNI152NLin2009cAsym"), "--atlas", "atlas.nii")[0].path
