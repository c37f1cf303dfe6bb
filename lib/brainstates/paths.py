"""Where the notebooks and data are, in a checkout and in an installed package, and how files are saved."""

import hashlib
import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from brainstates.errors import InputError

PACKAGE = Path(__file__).resolve().parent
INSTALLED = (PACKAGE / "bundled").is_dir()
SHIPPED = PACKAGE / "bundled" if INSTALLED else PACKAGE.parents[1]


def project() -> Path:
    """The folder that holds `notebooks/`: the working copy around the current folder, or the shipped one."""
    if chosen := os.environ.get("BRAINSTATES_PROJECT"):
        return Path(chosen)
    here = Path.cwd()
    return next((p for p in (here, *here.parents) if any(p.glob("notebooks/*/study.toml"))), SHIPPED)


def scratch() -> Path:
    """Where a notebook that runs alone puts its results."""
    root = project()
    return (Path.cwd() if INSTALLED and root == SHIPPED else root) / "results" / "scratch"


def downloads() -> Path:
    """Where `brainstates fetch` keeps the public data."""
    if chosen := os.environ.get("BRAINSTATES_DATA"):
        return Path(chosen).resolve()
    if not INSTALLED:
        return SHIPPED / "data" / "downloads"
    fetched = Path(os.path.expanduser("~/.cache/brainstates"))  # a compute node may only read it
    return fetched if os.path.isdir(fetched) else cache_home() / "brainstates"


def is_writable(folder: str | Path) -> bool:
    """Whether files can be made in a folder, which this makes if need be."""
    with suppress(OSError):
        if os.path.isabs(folder):
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return True
    return False


def cache_home() -> Path:
    """`~/.cache`; if that cannot be written, `XDG_CACHE_HOME`, or else a folder of the user's own in `TMPDIR`."""
    for folder in (os.path.expanduser("~/.cache"), os.environ.get("XDG_CACHE_HOME", "")):
        if is_writable(os.path.join(folder, "brainstates")):
            return Path(folder)
    user = os.getuid() if hasattr(os, "getuid") else 0
    own = Path(tempfile.gettempdir(), f"brainstates-cache-{user}")
    with suppress(OSError):
        own.mkdir(0o700, exist_ok=True)
        if own.lstat().st_uid == user and not own.lstat().st_mode & 0o022:  # compiled code is loaded from it
            return own
    return Path(tempfile.mkdtemp(prefix="brainstates-cache-"))


def absolute(path: str | Path) -> Path:
    """A path as a user typed it, with `~` and links resolved."""
    return Path(os.path.expanduser(path)).resolve()


def folder_name(*words: str) -> str:
    """A safe folder name for users' own words. Different words differ on case-blind file systems too."""
    plain = "_".join(word for word in words if word)
    given = words[: sum(map(bool, words))]
    if all(re.fullmatch(r"[a-z0-9][a-z0-9-]{0,39}", word) for word in given):
        return plain or "all"
    digest = hashlib.sha256(json.dumps(words).encode()).hexdigest()[:10]
    return f"{re.sub(r'[^A-Za-z0-9_]+', '-', plain).strip('-_')[:60]}__{digest}"


def natural_order(path: Path) -> list[Any]:
    """Sort key that puts `frame_2` before `frame_10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name.lower()))]


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Put the file's name into an error that lacks it, as that of a full disk does."""
    try:
        yield path
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that a kill never leaves half of it. An equal file is left alone."""
    content = text.encode()
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing(path):
            partial.write_bytes(content)
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except ValueError:
        raise InputError(f"{path}: is damaged. Delete it, and repeat the command that made it.") from None


def read_cache(path: Path) -> dict[str, Any]:
    """The content of a JSON object that can be made again: nothing, if it is absent or damaged."""
    with suppress(OSError, TypeError, ValueError):
        return dict(read_json(path))
    return {}


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
