"""A study is a folder of notebooks with a `study.toml`. docs/development.md lists its keys."""

import importlib
import inspect
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from brainstates import __version__, datasets, paths
from brainstates.errors import InputError, suggest, suggest_path
from brainstates.manifest import Row, distinct, read_manifest
from brainstates.results.claims import CONTROLS, SHUFFLED, Claim, Departure

PRESETS = ("quick", "paper")
ROLES = {"lesson": "Lessons", "check": "Checks", "extension": "Extensions"}


@dataclass(frozen=True)
class Notebook:
    per: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)
    borrows: list[str] = field(default_factory=list)
    recordings: bool = True
    threaded: bool = False
    figures: list[str] = field(default_factory=list)
    mem_mb: int = 4000
    minutes: int = 60
    paper_factor: float = 2
    work: str = ""
    role: str = "lesson"
    methods: dict[str, str] = field(default_factory=dict)
    usual_s: float = 10

    def __post_init__(self) -> None:
        if self.role not in list(ROLES):
            raise ValueError(f"a notebook's role is one of {', '.join(ROLES)}, not {self.role!r}")
        if not self.usual_s > 0:
            raise ValueError(f"usual_s is a number above zero, not {self.usual_s!r}")


@dataclass(frozen=True)
class Study:
    folder: Path
    title: str
    question: str
    notebooks: dict[str, Notebook]
    paper: str = ""
    order: int = 99
    simulated: str = ""
    public: str = "public.csv"
    datasets: list[str] = field(default_factory=list)
    public_label: str = ""
    suits: list[str] = field(default_factory=list)
    papers_own_data: bool = False
    choices: dict[str, list[str]] = field(default_factory=dict)
    positive: list[str] = field(default_factory=list)
    bands: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    controls: list[str] = field(default_factory=list)
    fewest_channels: int = 1
    original: str = ""
    design: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.original not in ("", *datasets.providers()):
            raise ValueError(f"`original` is one of {', '.join(datasets.providers())}, not {self.original!r}")
        if unknown := [name for name in self.controls if name not in CONTROLS]:
            raise ValueError(f"there is no control {unknown[0]!r}. {suggest(str(unknown[0]), CONTROLS).rstrip('.')}")

    @property
    def name(self) -> str:
        return self.folder.name

    @cached_property
    def claims(self) -> dict[str, dict[str, Claim]]:
        """Each notebook's claims by key, from `claims.toml`."""
        with _declaration(self.folder / "claims.toml") as declared:
            if unknown := declared.keys() - self.notebooks.keys():
                raise ValueError(f"{min(unknown)} is no notebook of this study")
            found = {name: {k: Claim(**v) for k, v in declared.get(name, {}).items()} for name in self.notebooks}
            names = [one.claim for own in found.values() for one in own.values()]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"the claim '{repeated[0]}' stands twice")
            for one in (one for own in found.values() for one in own.values() if one.kind != "model"):
                if unknown := set(one.also_met_by) - set(self.controls):
                    raise ValueError(
                        f"'{one.claim}' is also met by {min(unknown)!r}, which is no control of this study"
                    )
            return found

    @cached_property
    def departures(self) -> dict[str, Departure]:
        with _declaration(self.folder / "departures.toml") as declared:
            return {key: Departure(**entry) for key, entry in declared.items()}

    def rows(self, data: str, preset: str = "quick", seed: int = 0) -> list[Row]:
        """The recordings for `simulated`, `public` or the path of a manifest."""
        if data == "simulated":
            if not self.simulated:
                raise InputError(f"{self.folder}/study.toml: names no simulator. Use public data or a manifest.")
            return function_at(self.simulated)(preset, seed)
        if data != "public":
            return read_manifest(data)
        for name in self.datasets:
            datasets.fetch(name)
        if ":" not in self.public:
            return read_manifest(self.folder / self.public, paths.downloads())
        rows = function_at(self.public)
        return rows(preset=preset) if "preset" in inspect.signature(rows).parameters else rows()

    def original_data(self) -> str:
        """What `original` stands for in this study: `public`, or the manifest of a download."""
        if self.papers_own_data:
            return "public"
        if not self.original:
            raise InputError(f"{self.name} has no open recordings of its paper. Give public, simulated or a manifest.")
        from brainstates.datasets.originals import manifest_of

        if not (manifest := manifest_of(self.original)).is_file():
            remedy = f"`brainstates run {self.name} --data original` downloads them."
            raise InputError(f"{manifest.parent}: the paper's recordings are not here yet. {remedy}")
        return str(manifest)

    def on_original(self, rows: list[Row]) -> bool:
        """Whether all these rows are marked as the paper's own recordings."""
        return bool(self.original) and {row.metadata.get("original") for row in rows} == {self.original}

    def off_design(self, parameters: Mapping[str, Any]) -> list[str]:
        """The parameters that do not have the paper's value. None leaves the choice to the notebook."""
        return [name for name, value in self.design.items() if parameters.get(name) not in (None, value)]

    def under_control(self, rows: list[Row], control: str, seed: int = 0) -> list[Row]:
        """The rows with stand-ins in the place of their recordings. Without a control, they stay as they are."""
        if control == SHUFFLED and len(distinct(rows, "state")) < 2:
            raise InputError(f"The control {SHUFFLED} needs two or more states. Choose another control.")
        return function_at("brainstates.simulate.controls:stand_ins")(rows, control, seed) if control else rows

    def with_role(self, role: str) -> list[str]:
        return [name for name, notebook in self.notebooks.items() if notebook.role == role]

    def relative_work(self, name: str, parameters: Mapping[str, Any]) -> float:
        """How many times its usual time a notebook needs with these parameters, where it declares a rule."""
        return function_at(work)(parameters) if (work := self.notebooks[name].work) else 1

    def stem(self, name: str) -> Path:
        """The path, without ending, of one of this study's notebooks, or of `other_study/notebook`."""
        return (self.folder.parent if "/" in name else self.folder) / name

    def check_notebook(self, name: str) -> None:
        if name not in self.notebooks:
            raise InputError(f"{self.name} has no notebook '{name}'. {suggest(name, self.notebooks)}")

    def lineage(self, name: str) -> list[str]:
        """A notebook, and all whose results it rests on."""
        return list(dict.fromkeys([name, *(one for need in self.notebooks[name].needs for one in self.lineage(need))]))

    def check(self, name: str, value: Any) -> None:
        """Refuse a parameter value that the declaration rules out."""
        if name == "control" and self.controls and value not in ("", *self.controls):
            raise InputError(f"{self.name} has no control {value!r}. {suggest(str(value), self.controls)}")
        allowed = PRESETS if name == "preset" else self.choices.get(name)
        if allowed and value in allowed:
            return
        if allowed and name not in (*self.files, *self.positive):  # a file or a number may have keywords too
            raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), allowed)}")
        if name in self.positive and value is not None and not (isinstance(value, int | float) and value > 0):
            raise InputError(
                f"{name} cannot be {value!r}. Give {' or '.join(['a number above zero', *(allowed or [])])}."
            )
        if name == "seed" and not (isinstance(value, int) and value >= 0):
            raise InputError(f"seed cannot be {value!r}. Give a whole number from zero up.")
        if name in self.bands and not (len(value) == 2 and 0 < value[0] < value[1]):
            raise InputError(f"{name} cannot be {value!r}. Give two rising frequencies above zero, such as 5,10.")
        if self.names_file(name, value) and not (file := paths.absolute(value)).is_file():
            raise InputError(f"{name} is '{value}', and there is no such file: {file}. {suggest_path(file)}")

    def names_file(self, name: str, value: Any) -> bool:
        """Whether a parameter's value is a path. One that takes a file may have keywords among its `choices`."""
        return name in self.files and bool(value) and value not in self.choices.get(name, [])

    def checked(self, name: str, value: Any) -> Any:
        """A parameter's value after `check`, as an absolute path if it names an input file."""
        self.check(name, value)
        return str(paths.absolute(value)) if self.names_file(name, value) else value

    def input_files(self, parameters: Mapping[str, Any]) -> dict[str, Path]:
        """The files that parameters name, by parameter."""
        return {name: Path(value) for name, value in parameters.items() if self.names_file(name, value)}


def function_at(address: str) -> Any:
    """The function that a declaration names as `module:function`."""
    module, _, name = address.partition(":")
    return getattr(importlib.import_module(module), name)


def all_studies() -> dict[str, Study]:
    _warn_of_another_version(paths.project() / "notebooks")
    found = [_read(path) for path in sorted(paths.project().glob("notebooks/*/study.toml"))]
    return {study.name: study for study in sorted(found, key=lambda study: study.order)}


def find_study(name: str) -> Study:
    studies = all_studies()
    if name not in studies:
        raise InputError(f"There is no study '{name}'. {suggest(name, studies)}")
    return studies[name]


@cache
def _warn_of_another_version(notebooks: Path) -> None:
    """A copy of the course names its version in `version.txt`; those of 0.1.0 lack the file."""
    if not any(notebooks.glob("00_start_here.*")):
        return
    file = notebooks / "version.txt"
    named = re.search(r"\d+(\.\d+)+", file.read_text(encoding="utf-8")) if file.is_file() else None
    version = named[0] if named else "0.1.0"
    if version != __version__:
        warnings.warn(
            f"The notebooks in {notebooks} belong to brainstates {version}, and this is {__version__}, so they may "
            "fail. Make a new copy with `brainstates init`, and carry your edits over.",
            stacklevel=1,
        )


@contextmanager
def _declaration(path: Path) -> Iterator[dict[str, Any]]:
    """A TOML file's content, or nothing if it is absent. A fault in it, or in what is built from it, names the file."""
    try:
        yield tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None
    except (ValueError, TypeError, AttributeError) as error:
        page = "development" if path.name == "study.toml" else "verdicts"
        raise InputError(f"{path}: {error}. docs/{page}.md lists the keys of a declaration.") from None


def _read(path: Path) -> Study:
    with _declaration(path) as declared:
        usual = {key: declared.pop(key) for key in ("mem_mb", "minutes") if key in declared}
        notebooks = {name: Notebook(**usual | keys) for name, keys in declared.pop("notebooks", {}).items()}
        study = Study(path.parent, notebooks=notebooks, **declared)
    for position, (name, notebook) in enumerate(notebooks.items()):
        if late := [need for need in notebook.needs if need not in list(notebooks)[:position]]:
            raise InputError(f"{path}: {name} needs {late[0]}, which is not declared before it. Declare it first.")
    return study
