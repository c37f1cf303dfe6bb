"""The error for bad input."""

import difflib
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback."""
        return str(self).splitlines()


class NeedsGroup(InputError):
    """A step that compares subjects has too few. `analyse` skips it, where a batch reports a failure."""


def naming_row(label: str) -> str:
    """How a message ends that blames one row of a manifest."""
    return f" (Row '{label}')"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence with the known word nearest to a mistyped one, or else with all of them."""
    spelling = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), spelling, n=1)
    return f"Did you mean '{spelling[near[0]]}'?" if near else f"Choose from: {', '.join(spelling.values())}."


def suggest_path(path: str | Path, otherwise: str = "Check the path.") -> str:
    """A sentence with the path that differs from a missing one only in case or Unicode form, if there is one."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKD", name).casefold()

    found = Path()
    with suppress(OSError, ValueError):
        for part in Path(path).parts:
            there = (found / part).exists()
            found = found / part if there else min(one for one in found.iterdir() if folded(one.name) == folded(part))
        if found != Path(path):
            looks_alike = unicodedata.normalize("NFC", str(found)) == unicodedata.normalize("NFC", str(path))
            how = "Its accents are stored in another Unicode form: copy it." if looks_alike else "Case matters here."
            return f"Did you mean '{found}'? {how}"
    return otherwise
