"""Which states stand on which side of a comparison with waking."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from brainstates import states


def two_sides(
    job: Any,
    present: Iterable[str],
    waking_names: Sequence[str],
    unconscious_names: Sequence[str],
    undecided: Sequence[str],
) -> tuple[list[str], list[str]]:
    """The waking states, and those that they are compared with. The job ends here if a side is empty.

    Where names are not given, the vocabulary decides. If it knows no unconscious state, the other side is what is left:
    all states if the waking ones were named, and otherwise only such as REM or a seizure.
    """
    present = list(dict.fromkeys(present))
    if waking_names:
        waking = states.matching(waking_names, present)
    else:
        waking = states.waking(name for name in present if not states.among(name, unconscious_names))
    rest = [name for name in present if name not in waking and states.kind(name) != states.UNSCORED]
    other = states.unconscious(rest, unconscious_names, undecided)
    if not other and not unconscious_names:
        other = [name for name in rest if waking_names or states.kind(name) not in ("", states.WAKING)]
    remedy = "waking_states and unconscious_states name the sides."
    if not (waking and other):
        lacking = "unconscious" if waking else "waking"
        job.stop(f"none of the states ({', '.join(present)}) is known to be {lacking}. {remedy}")
    if neither := [name for name in present if name not in (*waking, *other)]:
        job.skip(", ".join(neither), f"on neither side of the comparison. {remedy}")
    job.table("sides", pd.DataFrame({"waking": [", ".join(waking)], "other": [", ".join(other)]}))
    return waking, other
