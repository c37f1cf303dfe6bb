"""Files to `Recording`. Readers never unpickle, and stop where a file is ambiguous."""

import importlib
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
    "spike2": (".smr",),
    "tiff": (".tif", ".tiff"),
    "nifti": (".nii", ".nii.gz"),
}


def read(
    path: str | Path, rate_hz: float | None = None, axes: str = "", variable: str = "", atlas: str = ""
) -> Recording:
    """Open a file, or a folder of TIFF frames. The arguments mean what the manifest's columns do."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path; in a manifest it counts from the manifest's folder.")
    suffix = ".tif" if path.is_dir() else "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :]).lower()
    module = next((name for name, suffixes in FORMATS.items() if suffix in suffixes), None)
    if module is None:
        known = ", ".join(suffix for suffixes in FORMATS.values() for suffix in suffixes)
        raise InputError(f"{path}: no reader for '{suffix}' files. Convert it to one of {known}.")
    reader = importlib.import_module(f"{__name__}.{module}")
    try:
        recording: Recording = reader.read(path, Hints(rate_hz, axes, variable, atlas))
        if not recording.n_samples or not recording.channels:
            raise InputError(f"{path}: holds no samples. Check that it is the right file.")
        if module != "nifti":  # a cut-off file fails here and not mid-run; a NIfTI would have to be read whole
            recording.samples(recording.n_samples - 1, recording.n_samples)
    except InputError:
        raise
    except Exception as error:  # each format's library has errors of its own for a damaged file
        raise InputError(
            f"{path}: cannot be read as {suffix} ({type(error).__name__}: {error}). "
            "Check that the file is complete and has the right ending, or export it again."
        ) from error
    return recording


def files_of(path: Path) -> list[Path]:
    """The files that make up a recording."""
    if path.is_dir():
        return sorted((p for p in path.iterdir() if p.is_file() and not p.name.startswith(".")), key=natural_order)
    return [path]
