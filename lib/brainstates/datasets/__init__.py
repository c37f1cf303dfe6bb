"""The public data sets, and how they get here."""

import csv
import os
import shutil
import time
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from brainstates import paths
from brainstates.errors import InputError, suggest

ORIGIN = "https://raw.githubusercontent.com"
WAITS_S = (1, 2, 4, 8, 16)  # before each new try, unless the server says how long to wait
BUSY = (408, 425, 429, 500, 502, 503, 504)
EXPIRED = (401, 403, 410)  # from the store that a redirect led to
Answer = TypeVar("Answer")


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """Each data set's description, credit and terms."""
    return tomllib.loads((paths.SHIPPED / "data" / "datasets.toml").read_text(encoding="utf-8"))


@cache
def providers() -> dict[str, dict[str, Any]]:
    """The same for the papers' own recordings, which `fetch` leaves alone."""
    return tomllib.loads((paths.SHIPPED / "data" / "originals.toml").read_text(encoding="utf-8"))


def credit(name: str, simulated: bool = False) -> str:
    entry = (catalogue() | providers())[name]
    return f"{'Simulated, in the place of: ' * simulated}{entry['about']}. {entry['credit']}. Terms: {entry['terms']}."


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
            entries, mode = wanted(), _usual_mode()
            done = pool.map(lambda entry: _get(entry, folder / entry["file"], mode), entries)
            list(tqdm(done, name, len(entries), unit="file", leave=False, disable=None))
    return folder


def _usual_mode() -> int:
    os.umask(mask := os.umask(0o022))
    return 0o666 & ~mask


def _sound(path: Path, checksum: str) -> bool:
    return path.is_file() and paths.sha256(path) == checksum


def retrying(attempt: Callable[[], Answer], progress: Callable[[], int] = int) -> Answer:
    """Tries again while the server is busy, the line breaks or a link expires. Without a network it gives up sooner.

    The tries count anew whenever `progress` has reached a new height.
    """
    import requests

    tries, reached = 0, progress()
    while True:
        try:
            return attempt()
        except requests.RequestException as error:
            answer = error.response
            if progress() > reached:
                tries, reached = 0, progress()
            passing = tries < 2 if answer is None else answer.status_code in BUSY + EXPIRED * bool(answer.history)
            if tries == len(WAITS_S) or not passing:
                status = f"HTTP {answer.status_code} {answer.reason}" if answer is not None else type(error).__name__
                raise OSError(f"{status}{f', after {tries + 1} tries' * bool(tries)}") from None
            asked = "" if answer is None else answer.headers.get("Retry-After", "")
            time.sleep(min(int(asked), 120) if asked.isdigit() else WAITS_S[tries])
            tries += 1


def _download(source: str, output: str, _: object) -> None:
    import pooch

    retrying(lambda: pooch.HTTPDownloader()(source, output, None))


def _get(entry: dict[str, str], target: Path, mode: int) -> None:
    import pooch

    mirror = os.environ.get("BRAINSTATES_MIRROR")
    source = str(Path(mirror, entry["dataset"], entry["file"])) if mirror else f"{ORIGIN}/{quote(entry['origin'])}"
    copy = (lambda source, output, _: shutil.copyfile(source, output)) if mirror else _download
    pooch.get_logger().setLevel("WARNING")
    missing = f"The data set '{entry['dataset']}' lacks {entry['file']}"
    try:
        pooch.retrieve(source, f"sha256:{entry['sha256']}", target.name, target.parent, downloader=copy)
        target.chmod(mode)  # pooch leaves that of a temporary file
    except OSError as error:
        remedy = (
            "Point BRAINSTATES_MIRROR at a folder that has it, or unset it to download."
            if mirror
            else f"Run `brainstates fetch {entry['dataset']}` again, which keeps what it has, "
            "or set BRAINSTATES_MIRROR to a copy."
        )
        raise InputError(f"{missing}, and {source} is out of reach ({error.strerror or error}). {remedy}") from None
    except ValueError:
        raise InputError(f"{missing}: {source} fails its SHA-256 check and was not kept. Get a sound copy.") from None
