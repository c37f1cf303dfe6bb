"""Finds the recordings of a BIDS folder or a derivative, and the tables that go with them."""

from collections import Counter
from pathlib import Path

from brainstates import paths
from brainstates.errors import InputError, suggest
from brainstates.manifest.draft import Draft
from brainstates.readers import sidecars
from brainstates.readers.tables import read_records
from brainstates.recording import spaces as known_spaces

ELECTRICAL = tuple(
    f"_{kind}{ending}" for kind in ("eeg", "ieeg") for ending in (".edf", ".bdf", ".vhdr", ".set", ".fif", ".nwb")
)
VOLUMES = ("desc-preproc_bold.nii.gz", "desc-preproc_bold.nii", "_preproc.nii.gz")
PARCELS, TABLES = ".ptseries.nii", "_timeseries.tsv"
COMPANIONS = (".json", ".tsv", ".eeg", ".vmrk", ".fdt")
OF_THE_OUTPUT = ("space", "res", "den", "desc", "cohort", "atlas", "seg", "stat", "split")  # these name no scan


def scan_of(file: Path) -> dict[str, str]:
    return {name: value for name, value in sidecars.entities(file).items() if name not in OF_THE_OUTPUT}


def recordings_in(root: Path, space: str, found: Draft) -> list[Path]:
    """One file for each scan, all of one kind."""
    derived = [other for other in sorted(root.glob("derivatives/*")) + [root / "fmriprep"] if any(other.glob("sub-*"))]
    inside = any(part.startswith("sub-") for part in root.parts[-3:]) and not any(root.glob("sub-*/"))
    every = [file for top in ([root] if inside else root.glob("sub-*/")) for file in top.rglob("sub-*")]
    every = sorted((file for file in every if "sub" in sidecars.entities(file)), key=paths.natural_order)
    kinds = {"EEG or iEEG": ELECTRICAL, "preprocessed fMRI": VOLUMES, "CIFTI parcels": (PARCELS,)}
    groups = {kind: [file for file in every if file.name.lower().endswith(endings)] for kind, endings in kinds.items()}
    groups["region series"] = [file for file in every if file.name.endswith(TABLES) and _atlas_of(file)]
    kind = next((kind for kind in groups if groups[kind]), "")
    if not kind:
        for other in (other for tool in ("fmriprep", "xcp") for other in derived if tool in other.name.lower()):
            found.notes.append(f"Read {other.relative_to(root)}, since the folder itself has no recording to analyse.")
            return recordings_in(other, space, found)
        raise InputError(
            f"{root}: has no sub-* folder with EEG, iEEG or preprocessed fMRI. "
            "Give a BIDS folder, or for fMRI the folder that fMRIPrep or XCP-D wrote."
        )
    found.notes += [f"Did not look into {other.relative_to(root)}; give it as the folder." for other in derived]
    for file in (file for file in every if file not in groups[kind] and not file.name.endswith(COMPANIONS)):
        if file.parent.name in ("eeg", "ieeg", "meg", "func") and (file.is_file() or file.suffix):
            found.leave(file, f"not {kind} in a format that can be read")
    space_of = {file: sidecars.entities(file).get("space") if "func" in file.parts else None for file in groups[kind]}
    spaces = list(dict.fromkeys(own or "native" for own in space_of.values()))
    if space and space not in spaces:
        raise InputError(f"{root}: has no run in the space '{space}'. {suggest(space, spaces)}")
    space = space or max(spaces, key=lambda name: (name == "MNI152NLin6Asym", known_spaces.is_mni(name)))
    found.notes += [f"Took the runs in the space {space}; --space chooses another."] * (len(spaces) > 1)
    chosen: dict[tuple[object, ...], Path] = {}
    for file in groups[kind]:
        if (space_of[file] or "native") != space:
            found.leave(file, f"not in the space {space}")
        elif chosen.setdefault((file.parent, _atlas_of(file), *scan_of(file).items()), file) != file:
            found.leave(file, "another version or a later part of a listed recording")
    return list(chosen.values())


def _atlas_of(file: Path) -> str:
    """That of a file of region series."""
    named = sidecars.entities(file) if file.name.endswith((PARCELS, TABLES)) else {}
    return named.get("seg") or named.get("atlas", "")


def in_one_atlas(files: list[Path], wanted: Path | None, found: Draft) -> list[Path]:
    """Of region series, those in the atlas that `--atlas` names, or else in the one that most scans have."""
    counts = Counter(map(_atlas_of, files))
    if not any(counts):
        return files
    if wanted and str(wanted) not in counts and not wanted.is_file():
        raise InputError(f"--atlas {wanted}: no region series are in that atlas. {suggest(str(wanted), counts)}")
    chosen = str(wanted) if str(wanted) in counts else counts.most_common(1)[0][0]
    found.notes += [f"Took the series in the atlas {chosen}; --atlas NAME chooses another."] * (len(counts) > 1)
    for file in (file for file in files if _atlas_of(file) != chosen):
        found.leave(file, f"not in the atlas {chosen}")
    return [file for file in files if _atlas_of(file) == chosen]


def participants(root: Path) -> dict[str, dict[str, str]]:
    """From the folder, or from the data set that it is a part or a derivative of."""
    above = root.parents[:3] if any(part.startswith(("sub-", "derivatives")) for part in root.parts[-3:]) else ()
    for table in (table for folder in (root, *above) if (table := folder / "participants.tsv").is_file()):
        return {
            record.cells["participant_id"].removeprefix("sub-"): {
                name: "" if record.lacks(name) else value
                for name, value in record.cells.items()
                if name != "participant_id"
            }
            for record in read_records(table, required=("participant_id",), may_be_empty=True)
        }
    return {}


def beside_events(file: Path) -> Path:
    """The file, or for a run of fMRIPrep its place in the raw data set, which keeps the events."""
    subject = next((folder for folder in file.parents[:3] if folder.name.startswith("sub-")), file.parent)
    root, places = subject.parent, [file]
    if file.name.endswith(VOLUMES):
        described = sidecars.settings([one for one in [root / "dataset_description.json"] if one.is_file()])
        link = links.get("raw") if isinstance(links := described.get("DatasetLinks"), dict) else None
        raws = [root / link.removeprefix("file://")] if isinstance(link, str) else []
        raws += [folder.parent for folder in (root, *root.parents[:2]) if folder.name == "derivatives"]
        raws += [root / "sourcedata" / "raw", root / "sourcedata"]
        places += [raw / file.relative_to(root) for raw in raws]
    for place in (place for place in places if sidecars.find(place, "events.tsv")):
        return place
    where = ", or in the raw data set that holds derivatives/ or that dataset_description.json links as 'raw'"
    raise InputError(f"it has no events.tsv. One is wanted beside it{where * (len(places) > 1)}")
