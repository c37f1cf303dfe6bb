"""Files to `Recording`. Readers never unpickle, and stop where a file is ambiguous."""

import importlib
import re
from pathlib import Path

from brainstates.errors import InputError
from brainstates.paths import natural_order
from brainstates.readers.common import RATE_TOLERANCE, Hints
from brainstates.recording import Recording

__all__ = ["RATE_TOLERANCE", "files_of", "read"]

# Each module has `read(path, hints)`, and is imported only when a file needs it.
FORMATS = {
    "npy": (".npy", ".npz"),
    "matlab": (".mat",),
    "text": (".csv", ".tsv", ".txt", ".1d", ".xlsx"),
    "mne_formats": (".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz"),
    "neo_formats": (".smr", *(f".ns{n}" for n in range(1, 7))),
    "nwb": (".nwb",),
    "windaq": (".wdq", ".wdh"),
    "tiff": (".tif", ".tiff"),
    "nifti": (".nii", ".nii.gz"),
}
READ_WHOLE = ("nifti", "neurotycho")  # too slow to try out while checking a manifest


def read(
    path: str | Path,
    rate_hz: float | None = None,
    axes: str = "",
    variable: str = "",
    atlas: str = "",
    condition: str = "",
) -> Recording:
    """Open a file, a folder of TIFF frames or a Neurotycho session. The arguments are the manifest's columns."""
    path = Path(path)
    module = _format(path)
    try:
        reader = importlib.import_module(f"{__name__}.{module}")
        recording: Recording = reader.read(path, Hints(rate_hz, axes, variable, atlas, condition))
        if not recording.n_samples or not recording.channels:
            raise InputError(f"{path}: holds no samples. Check that it is the right file.")
        if module not in READ_WHOLE:  # a cut-off file fails here, and not in the middle of a run
            recording.samples(recording.n_samples - 1, recording.n_samples)
    except InputError:
        raise
    except Exception as error:  # each format's library has errors of its own for a damaged file
        raise InputError(
            f"{path}: cannot be read ({type(error).__name__}: {error}). "
            "Check that the file is complete and has the right ending, or export it again."
        ) from error
    return recording


def _format(path: Path) -> str:
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path; in a manifest it counts from the manifest's folder.")
    if path.is_dir():
        return "neurotycho" if any(path.glob("ECoG_ch*.mat")) or (path / "Condition.mat").exists() else "tiff"
    for module, suffixes in FORMATS.items():
        if path.name.lower().endswith(suffixes):
            return module
    header = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}.get(path.suffix.lower())
    known = ", ".join(suffix for suffixes in FORMATS.values() for suffix in suffixes)
    remedy = f"Name the {header} file beside it." if header else f"Convert it to one of {known}."
    raise InputError(f"{path}: no reader for '{path.suffix}' files. {remedy}")


def files_of(path: Path) -> list[Path]:
    """The files that make up a recording."""
    if path.is_dir():
        return sorted((p for p in path.iterdir() if p.is_file() and not p.name.startswith(".")), key=natural_order)
    suffix = path.suffix.lower()
    if suffix == ".vhdr" and path.is_file():
        named = re.findall(r"(?m)^DataFile=(.+?)\s*$", path.read_text(errors="replace"))
        return [path, *(path.parent / name for name in named)]
    if suffix == ".fif":  # a long recording goes on in name-1.fif, name-2.fif
        return [path, *sorted(p for p in path.parent.glob("*-[0-9]*.fif") if p.stem.rpartition("-")[0] == path.stem)]
    return [path, path.with_suffix(".fdt")] if suffix == ".set" and path.with_suffix(".fdt").exists() else [path]
