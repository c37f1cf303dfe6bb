"""Saved results: tables whose text stays text, and what one run of a notebook left behind."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainstates import paths
from brainstates.errors import InputError
from brainstates.results import format_1

FORMAT_VERSION = 2
RESULT_ENDINGS = (".csv", ".npz", ".png", ".pdf", ".svg", ".html")
TEXT_COLUMNS = ("subject", "state", "session", "task", "channel", "channel_a", "channel_b", "region", "data")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"-(\d+\.?\d*(e[-+]?\d+)?|inf)")


def _guard(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def _unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if pd.api.types.infer_dtype(table[name]) == "string"]


def table_text(table: pd.DataFrame) -> str:
    """As CSV that is safe to open in a spreadsheet."""
    guarded = table.assign(**{name: table[name].map(_guard) for name in text_columns(table)})
    return guarded.rename(columns=_guard).to_csv(index=False, lineterminator="\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    paths.write_text(path, table_text(table))


def read_table(path: str | Path, text: Iterable[str] = ()) -> pd.DataFrame:
    """A result table with names as they were given: `01` stays `01` and `NA` stays `NA`."""
    names = dict.fromkeys(map(_guard, (*TEXT_COLUMNS, *text)), _unguard)
    table = pd.read_csv(path, converters=names, keep_default_na=False, na_values=[""])
    return table.assign(
        **{name: table[name].astype(object).fillna("").astype(str) for name in table if name in names},
        **{name: table[name].map(_unguard) for name in text_columns(table) if name not in names},
    ).rename(columns=_unguard)


def merged_text(sources: list[Path]) -> str:
    """Saved tables as one, without a change to their cells."""
    parts = [pd.read_csv(source, dtype=str, keep_default_na=False) for source in sources]
    return pd.concat(parts).to_csv(index=False, lineterminator="\n")


def save_record(folder: Path, record: dict[str, Any]) -> None:
    """Write a job's `result.json`, with the size of each of its files."""
    files = {path.name: path.stat().st_size for path in sorted(folder.iterdir()) if path.suffix in RESULT_ENDINGS}
    paths.write_json(folder / "result.json", {"format_version": FORMAT_VERSION, **record, "files": files})


@dataclass(frozen=True)
class Result:
    """The tables and arrays that one finished run of a notebook saved."""

    folder: Path

    @cached_property
    def record(self) -> dict[str, Any]:
        saved = paths.read_json(self.folder / "result.json")
        return format_1.job_record(saved, self.folder) if saved.get("format_version") == 1 else saved

    @property
    def is_whole(self) -> bool:
        """Whether the record can be read, and every file has the size that it was saved with."""
        try:
            return all((self.folder / name).stat().st_size == size for name, size in self.record["files"].items())
        except (OSError, InputError, KeyError):
            return False

    def has_digest(self, digest: str) -> bool:
        """Whether this is the result of the job with that digest. A notebook that was run by hand may be unsaved."""
        return self.is_whole and self.record.get("digest") == digest and not self.record.get("by_hand")

    @property
    def key(self) -> dict[str, str]:
        return self.record["key"]

    def table(self, name: str) -> pd.DataFrame:
        return read_table(self.folder / f"{name}.csv", self.record["tables"][name])

    def arrays(self, name: str, later: tuple[str, ...] = (), only: str = "") -> dict[str, Any]:
        """An array whose name starts with one of `later` comes as a function that reads it."""
        with np.load(self.folder / f"{name}.npz", allow_pickle=False) as file:
            lazy = {key: lambda key=key: self.arrays(name, only=key)[key] for key in file if key.startswith(later)}
            return {key: lazy.get(key) or file[key] for key in ([only] if only else file)}


def listed(values: pd.Series, form: str = "z.2f") -> str:
    """Named numbers as text: `awake 0.81, deep 0.35`."""
    return ", ".join(f"{name} {value:{form}}" for name, value in values.dropna().items())


def table_sources(runs: Iterable[tuple[str, Result]]) -> dict[str, list[Result]]:
    """The results whose rows make each table of a study, from all of them in order, each with its notebook's role.

    A check may complete a lesson's table with more columns. Its rows then take the place of the lesson's.
    """
    found: dict[str, list[tuple[str, Result]]] = {}
    for role, result in runs:
        for name in result.record["tables"]:
            own = found.setdefault(name, [])
            lessons = [i for i, (kind, one) in enumerate(own) if kind == "lesson" and one.key == result.key]
            if role == "check" and lessons:
                own[lessons[0]] = role, result
            else:
                own.append((role, result))
    return {name: [result for _, result in own] for name, own in found.items()}


def stack(results: Iterable[Result], name: str) -> pd.DataFrame:
    """One table from the tables of that name in several results."""
    return pd.concat([result.table(name) for result in results if name in result.record["tables"]], ignore_index=True)
