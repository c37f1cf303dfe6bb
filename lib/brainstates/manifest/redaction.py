"""Takes paths out of text that may be sent to others. A folder's or a file's name often holds a patient's."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from brainstates.manifest.row import KEYS, Row

# A path in a folder that has been taken out, up to its ending if it has one. Or an absolute path that the run
# does not know.
OTHER_PATH = re.compile(r"…/[^\n:]{0,200}?\w(?:\.\w+)+|(?:…|(?<![\w.:/<)\]}])~?/[\w.@+-]+)(?:/[\w.@+-]*[\w@+-])+")


class Redactor:
    """Names a row's file after the row, and takes out the paths of other files.

    `other_paths` keep their last part. They are those of the run, such as its manifest and its output folder.
    """

    def __init__(self, rows: Iterable[Row], other_paths: Iterable[str | Path] = ()) -> None:
        readers: dict[Path, list[Row]] = {}
        for row in rows:
            sources = [row.path, row.given.source if row.given else ""]
            recording = [Path(source) for source in sources if os.path.isabs(source)]
            for file in {*recording, *row.files()}:
                readers.setdefault(file, []).append(row)
        others = [Path(path) for path in other_paths if os.path.isabs(path)]
        folders = {folder for file in (*readers, *others, Path(sys.prefix, "lib")) for folder in file.parents[:-1]}
        names = {str(folder): "…" for folder in folders} | {str(path): path.name for path in others}
        for file, its_rows in readers.items():
            names[str(file)] = _name_of(file, its_rows)
            if file.suffix:
                names[file.name] = names[str(file)]
        self.names = dict(sorted(names.items(), key=lambda item: -len(item[0])))

    def __call__(self, value: Any) -> Any:
        """A text, or lists, tuples and dicts of texts, without paths. Other values pass unchanged."""
        if isinstance(value, dict):
            return {self(key): self(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(self, value))
        if not isinstance(value, str):
            return value
        for path, name in self.names.items():
            if path in value:
                value = re.sub(rf"(?<![\w.-]){re.escape(path)}(?![\w-])", name.replace("\\", r"\\"), value)
        return OTHER_PATH.sub("…", value)


def _name_of(file: Path, rows: list[Row]) -> str:
    """By what the rows that read the file have in common."""
    common = [rows[0].key[name] for name in KEYS if len({row.key[name] for row in rows}) == 1]
    kind = f"{file.suffix} file".strip()
    return f"[{kind} of {', '.join(filter(None, common)) or 'several subjects'}]"
