"""The error for bad input."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence with the known word nearest to a mistyped one, or else with all of them."""
    spelling = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), spelling, n=1)
    return f"Did you mean '{spelling[near[0]]}'?" if near else f"Choose from: {', '.join(spelling.values())}."
