"""An output folder. A result replaces another only once it is complete, and what it replaces moves aside."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from brainstates.errors import InputError
from brainstates.results import Result

EARLIER, CONTROLS = ".earlier", "controls"


@dataclass(frozen=True)
class Store:
    """One run's view of an output folder. A job's `folder` is a path below `root`, such as `study/notebook/key`."""

    out: Path
    control: str = ""
    """The control whose results these are, if they lie beside those of a real run."""
    started: str = field(default_factory=lambda: datetime.now().strftime("%Y-%m-%d_%H-%M-%S.%f")[:-3])

    @property
    def root(self) -> Path:
        return self.out / CONTROLS / self.control if self.control else self.out

    @property
    def workflow(self) -> Path:
        """Holds what only a run in progress needs, and the notebooks that failed."""
        return self.out / ".workflow"

    @property
    def checksums(self) -> Path:
        return self.workflow / "checksums.json"

    @property
    def aside(self) -> Path:
        """Where this run moves what it replaces."""
        return self.out / EARLIER / self.started

    def of_control(self, name: str) -> "Store":
        return replace(self, control=name)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out."""
        try:
            self.workflow.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.workflow / "run.lock").acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.out}: another run is writing here. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out {self.out}: cannot write there ({error.strerror}). Choose another folder."
            ) from None
        with lock:
            shutil.rmtree(self.workflow / "unfinished", ignore_errors=True)  # left by a run that was killed
            yield

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """An empty hidden folder for a result in the making. It is removed unless it has been published."""
        (unfinished := self.workflow / "unfinished").mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=unfinished, ignore_cleanup_errors=True) as private:
            (folder := Path(private, "result")).mkdir()  # with the usual permissions
            yield folder

    def result(self, folder: str, digest: str) -> Result | None:
        """The result in a job's place, if it has this digest."""
        result = Result(self.root / folder)
        return result if result.has_digest(digest) else None

    def find(self, folder: str, suits: Callable[[Result], bool]) -> Result | None:
        """The newest suitable result that is in a job's place, or has been there."""
        place = self.root / folder
        earlier = (run / place.relative_to(self.out) for run in sorted(self.out.glob(f"{EARLIER}/*"), reverse=True))
        return next(filter(suits, map(Result, [place, *earlier])), None)

    def restore(self, folder: str, suits: Callable[[Result], bool]) -> bool:
        """Bring a suitable result into a job's place. False if there is none."""
        result = self.find(folder, suits)
        if result and result.folder != self.root / folder:
            self.publish(result.folder, folder)
        return result is not None

    def publish(self, finished: Path, folder: str) -> Result:
        """Move a finished result into a job's place."""
        place = self.root / folder
        self.set_aside(place)
        place.parent.mkdir(parents=True, exist_ok=True)
        return Result(finished.rename(place))

    def set_aside(self, path: Path, copy: bool = False) -> None:
        """Move or copy a file or folder, if it exists, to the same place below this run's folder in `.earlier`."""
        if not path.exists():
            return
        runs = (self.started if number == 1 else f"{self.started}_{number}" for number in count(1))
        targets = (self.out / EARLIER / run / path.relative_to(self.out) for run in runs)
        target = next(target for target in targets if not target.exists())
        target.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copy2 if copy else shutil.move)(path, target)

    def sweep(self, study: str, kept: set[str]) -> None:
        """Set aside a study's job folders, except the `kept` ones. A folder that no job has written stays."""
        for place in sorted(self.root.glob(f"{study}/*/*/")):
            written_by_a_job = (place / "result.json").is_file() or (place / f"{place.parent.name}.ipynb").is_file()
            if written_by_a_job and place.relative_to(self.root).as_posix() not in kept:
                self.set_aside(place)

    def note_on_earlier(self) -> str:
        """A sentence on where this run has moved other results. Empty if it has moved none."""
        return f"What this run replaced is in {self.aside}." if self.aside.exists() else ""
