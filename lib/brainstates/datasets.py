"""The public data sets, and how they get here."""

import csv
import os
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from urllib.parse import quote

from brainstates import paths
from brainstates.errors import InputError, suggest

ORIGIN = "https://raw.githubusercontent.com"


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """Each data set's description, credit and terms."""
    return tomllib.loads((paths.SHIPPED / "data" / "datasets.toml").read_text(encoding="utf-8"))


def listed_files(name: str) -> list[dict[str, str]]:
    if name not in catalogue():
        raise InputError(f"There is no data set '{name}'. {suggest(name, catalogue())}")
    with (paths.SHIPPED / "data" / "files.csv").open(encoding="utf-8", newline="") as file:
        return [entry for entry in csv.DictReader(file) if entry["dataset"] == name]


def fetch(name: str) -> Path:
    """The folder of a data set, after getting every file that is absent or fails its SHA-256."""
    from filelock import FileLock
    from tqdm import tqdm

    folder = paths.downloads() / name

    def wanted() -> list[dict[str, str]]:
        return [entry for entry in listed_files(name) if not _sound(folder / entry["file"], entry["sha256"])]

    if wanted():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.parent / f".{name}.lock"), ThreadPoolExecutor(4) as pool:
            entries = wanted()
            done = pool.map(lambda entry: _get(entry, folder / entry["file"]), entries)
            list(tqdm(done, name, len(entries), unit="file", leave=False, disable=None))
    return folder


def _sound(path: Path, checksum: str) -> bool:
    return path.is_file() and paths.sha256(path) == checksum


def _get(entry: dict[str, str], target: Path) -> None:
    import pooch

    mirror = os.environ.get("BRAINSTATES_MIRROR")
    source = str(Path(mirror, entry["dataset"], entry["file"])) if mirror else f"{ORIGIN}/{quote(entry['origin'])}"
    copy = (lambda source, output, _: shutil.copyfile(source, output)) if mirror else None
    pooch.get_logger().setLevel("WARNING")
    missing = f"The data set '{entry['dataset']}' lacks {entry['file']}"
    try:
        pooch.retrieve(source, f"sha256:{entry['sha256']}", target.name, target.parent, downloader=copy)
    except OSError as error:
        remedy = (
            "Point BRAINSTATES_MIRROR at a folder that has it, or unset it to download."
            if mirror
            else f"Run `brainstates fetch {entry['dataset']}` with a network, or set BRAINSTATES_MIRROR to a copy."
        )
        raise InputError(f"{missing}, and {source} is out of reach ({type(error).__name__}). {remedy}") from None
    except ValueError:
        raise InputError(f"{missing}: {source} fails its SHA-256 check and was not kept. Get a sound copy.") from None
