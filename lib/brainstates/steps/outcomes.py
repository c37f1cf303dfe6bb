"""The latent-model paper's five outcome categories, from a patient's successive diagnoses."""

import re

from brainstates.errors import InputError, suggest

LEVELS = {"COMA": 0, "UWS": 1, "VS": 1, "VS/UWS": 1, "MCS-": 2, "MCS": 2.5, "MCS+": 3, "EMCS": 4, "CONSCIOUS": 4}
DEAD = ("DEAD", "DIED", "DECEASED")


def outcome(diagnoses: str) -> str:
    """`dead`, `decreasing`, `stable`, `increasing` or `emerged` for text such as `UWS > MCS- > EMCS`.

    Empty where the text gives no course: nothing, or one diagnosis of a disorder.
    """
    words = [word for word in re.split(r"[\s>;,|]+", diagnoses.upper().replace("–", "-")) if word.strip("-")]
    if unknown := [word for word in words if word not in (*LEVELS, *DEAD)]:
        raise InputError(
            f"crs_r '{diagnoses}': '{unknown[0]}' is no diagnosis. {suggest(unknown[0], [*LEVELS, *DEAD])}"
        )
    if set(words) & set(DEAD):
        return "dead"
    if words and LEVELS[words[-1]] == 4:
        return "emerged"
    if len(words) < 2:
        return ""
    change = LEVELS[words[-1]] - LEVELS[words[0]]
    return "stable" if abs(change) < 1 else "increasing" if change > 0 else "decreasing"
