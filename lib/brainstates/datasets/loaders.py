"""Manifest rows for the public data sets that need more than a table of files."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from brainstates import datasets
from brainstates.datasets import sleep_atlas
from brainstates.manifest import Row
from brainstates.readers.atlas import read_atlas
from brainstates.readers.regions import Regions, atlas_regions, read_connectome
from brainstates.recording import Recording, numbered

PROPOFOL_STATES = {"01": "awake", "02": "light", "03": "deep", "04": "recovery"}
SCHAEFER = "Schaefer2018_100Parcels_7Networks_order_Tian_Subcortex_S1"
PARCELLATIONS = {"Schaefer-100": slice(16, None), "Schaefer-100 and subcortex": slice(None)}
SONG_FILES: dict[str, Any] = {"rate_hz": 1.0, "axes": "time_channels", "variable": "ts"}

folder = cache(datasets.fetch)


def schaefer_file() -> Path:
    return folder("atlases") / f"{SCHAEFER}_MNI152NLin6Asym_2mm.nii.gz"


@cache
def schaefer(parcellation: str = "Schaefer-100") -> Regions:
    lines = (folder("atlases") / f"{SCHAEFER}_label.txt").read_text().splitlines()
    names = [name.removeprefix("7Networks_") for name in lines[::2]]
    networks = [name.split("_")[1] if "_" in name else "Subcortex" for name in names]
    centres, part = atlas_regions(schaefer_file()).centres, PARCELLATIONS[parcellation]
    assert centres is not None
    return Regions(tuple(names[part]), centres[part], tuple(networks[part]))


def hcp_connectome(name: str = "ctx_schaefer_100") -> np.ndarray:
    """The group connectome on Schaefer-100, or `with_sctx` for the one with 82 regions."""
    return read_connectome(folder("hcp-connectomes") / f"strucMatrix_{name}.csv", "log")


@cache
def valid_shen() -> np.ndarray:
    """The Shen regions that every propofol run has."""
    runs = (np.load(file, allow_pickle=False) for file in folder("propofol-fmri").glob("*.npy"))
    return np.all([np.isfinite(run).all(axis=1) for run in runs], axis=0)


@cache
def shen_to_schaefer() -> np.ndarray:
    """Weights (116, valid Shen regions): the share of each parcel's covered voxels that lies in each region."""
    (parcels, affine), (shen, shen_affine) = map(
        read_atlas, (schaefer_file(), folder("atlases") / "shen_2mm_268_parcellation.nii")
    )
    to_shen = np.linalg.inv(shen_affine) @ affine
    voxels = (np.argwhere(parcels) @ to_shen[:3, :3].T + to_shen[:3, 3]).round().astype(int)
    overlap = np.zeros((117, 269))
    np.add.at(overlap, (parcels[parcels > 0], shen[tuple(voxels.T)]), 1)
    overlap = overlap[1:, 1:][:, valid_shen()]
    return overlap / overlap.sum(axis=1, keepdims=True)


def reparcellate(shen: Recording, parcellation: str = "Schaefer-100") -> Recording:
    """A propofol run in `Shen` (its valid regions) or one of `PARCELLATIONS`."""
    if parcellation == "Shen":
        return replace(shen.pick(valid_shen()), channels=numbered(valid_shen().sum()))
    values = shen_to_schaefer()[PARCELLATIONS[parcellation]] @ shen.read()[valid_shen()]
    return shen.derive(values, channels=schaefer(parcellation).names).noting(
        f"Averaged the {valid_shen().sum()} Shen regions that all runs have into {parcellation}, by voxel overlap."
    )


def in_shen(row: Row) -> Recording:
    """A propofol run as it was published."""
    return replace(row, prepare=None).load()


def propofol() -> list[Row]:
    rows = []
    for file in sorted(folder("propofol-fmri").glob("*.npy"), key=lambda file: (file.name.split("_")[3], file.name)):
        subject, _, task, state, *_ = file.name.split("_")
        rows.append(
            Row(
                subject,
                PROPOFOL_STATES[state],
                task="listening" if task == "movie" else task,
                path=str(file),
                rate_hz=0.5,
                axes="channels_time",
                prepare=reparcellate,
                regions=schaefer,
            )
        )
    return rows


def propofol_rest() -> list[Row]:
    return [row for row in propofol() if row.task == "rest"]


def _networks(file: Path) -> list[Path]:
    return sorted(file.parent.glob(file.name.replace("Auditory", "*")))


def _join_networks(file: Path, _: Recording) -> Recording:
    """A scan of `propofol-rest-17`, from one of its eleven files."""
    parts = _networks(file)
    values = np.hstack([np.loadtxt(part, delimiter=",") for part in parts]).T
    names = [f"{part.name.split('_')[1]}_{number}" for part in parts for number in range(1, 6)]
    return Recording.from_array(values, 0.5, names, str(file)).noting("Joined the files of 11 networks.")


def propofol_rest_17() -> list[Row]:
    """67 resting scans of 17 people. They are probably those of `propofol`, under other names and in another atlas."""
    rows = []
    for level, state in zip(("Awake", "Mild", "Deep", "Recovery"), PROPOFOL_STATES.values()):
        for number in range(1, 18):
            if (state, number) != ("recovery", 10):  # one of its files has another length than the rest
                file = folder("propofol-rest-17") / level / f"ts_Auditory_parcellation_5_Sub{number}.csv"
                row = Row(f"sub{number:02d}", state, task="rest", path=str(file), rate_hz=0.5, axes="time_channels")
                rows.append(replace(row, prepare=partial(_join_networks, file), more_files=tuple(_networks(file))))
    return rows


def song(*runs: str) -> list[Row]:
    """Runs of `song-fmri`, of `sitcomep1`, `rest1` and `rest2`. The TR of 1 s is that of the scans on OpenNeuro."""
    return [
        Row(person.name, "film" if run == "sitcomep1" else "rest", run, path=str(person / f"{run}.mat"), **SONG_FILES)
        for person in sorted(folder("song-fmri").glob("sub-*"))
        for run in runs
    ]


def song_stimulus() -> tuple[np.ndarray, np.ndarray]:
    """The episode's 100 principal components, shape (volumes, 100), and the connectome of the same 200 regions."""
    connectome = read_connectome(folder("song-fmri") / "strucMatrix_ctx_schaefer_200.csv", "log")
    return np.load(folder("song-fmri") / "sitcomep1_input_pc.npy", allow_pickle=False), connectome


def mouse_clips() -> list[tuple[str, Recording, tuple[float, float]]]:
    """The mouse, the two-channel clip, and the start and end in s of its unscored candidate, for all 50 clips."""
    from scipy.io import loadmat

    clips = []
    for clip in loadmat(folder("mouse-swd") / "SWDGUI_exampleData.mat", simplify_cells=True)["D"]["data"]:
        recording = Recording.from_array(clip["signalClips"].T, 256.0, source="mouse-swd", unit="µV")
        middle, half = recording.duration_s / 2, clip["seizureDuration"] / 256 / 2
        clips.append((Path(clip["animalInfo"]).stem.split("_")[0], recording, (middle - half, middle + half)))
    return clips


def eeg_eyes() -> list[Row]:
    files = sorted(folder("eeg-eyes").glob("*.edf"))
    return [Row(f.stem[:4], "eyes open" if f.stem.endswith("1") else "eyes closed", path=str(f)) for f in files]


def sleep_and_eeg(preset: str = "paper") -> list[Row]:
    """The sleep atlas's 36 people, or every third of them at `quick`; and the scalp EEG."""
    return sleep_atlas.rows(folder("mni-ieeg-sleep"), every=3 if preset == "quick" else 1) + eeg_eyes()


def seizure_and_sleep(preset: str = "paper") -> list[Row]:
    """One absence seizure and its background; and the sleep atlas's people, as in `sleep_and_eeg`."""
    files = {"seizure": "EEG_absence.txt", "background": "EEG_background.txt"}
    rows = [
        Row("patient", state, path=str(folder("absence-eeg") / name), rate_hz=256.0, use_channels="1-19")
        for state, name in files.items()
    ]
    return rows + sleep_atlas.rows(folder("mni-ieeg-sleep"), every=3 if preset == "quick" else 1)


def all_propofol_and_sleep() -> list[Row]:
    """Both sets of propofol scans, and the sleep atlas's 36 people."""
    return propofol() + propofol_rest_17() + sleep_atlas.rows(folder("mni-ieeg-sleep"))
