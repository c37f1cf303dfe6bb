"""The one vocabulary of brain states. docs/sleep.md lists it for users."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

WAKING, SLEEP, ANAESTHESIA, SEIZURE, UNSCORED = "waking", "sleep", "anaesthesia", "seizure", "unscored"
DISORDER = "disorder of consciousness"
STAGES = ("Wake", "N1", "N2", "N3", "REM")
UNDECIDED = ("N1", "REM")
"""Sleep from which people mostly report an experience, so neither waking nor unconscious."""

# Each kind of state, its states, and their other spellings.
VOCABULARY = {
    WAKING: {
        "eyes closed": "closed eyes, awake eyes closed, awakeeyesclosed, ec",
        "Wake": "w, wk, s0, stage 0, awake, waking, wakefulness",
        "control": "",
        "eyes open": "eyes opened, open eyes, awake eyes open, awakeeyesopened, eo",
        "active waking": "aw, active wake",
        "quiet waking": "qw, quiet wake",
        "background": "interictal",
        "recovery": "recovered",
    },
    SLEEP: {
        "N1": "s1, nrem1, non-rem1, stage 1",
        "N2": "s2, nrem2, non-rem2, stage 2",
        "N3": "s3, nrem3, non-rem3, stage 3, n4, s4, nrem4, non-rem4, stage 4, stage 3/4, sws, dsws, slow-wave sleep, "
        "deep sleep",
        "REM": "r, rapid eye movement, paradoxical",
        "NREM": "non-rem, nr",
        "light sleep": "",
        "sleep": "asleep, sleeping",
    },
    ANAESTHESIA: {
        "anaesthesia": "anesthesia, anaesthetised, anaesthetized, anesthetized, general anaesthesia, "
        "general anesthesia",
        "sedation": "sedated",
        "deep": "deep anaesthesia, deep anesthesia, deep sedation",
        "medium": "medium anaesthesia, medium anesthesia",
        "light": "light anaesthesia, light anesthesia, light sedation, mild sedation",
        "propofol": "",
        "ketamine": "ketamine-medetomidine",
        "isoflurane": "",
        "sevoflurane": "",
        "dexmedetomidine": "medetomidine",
        "midazolam": "",
        "urethane": "",
        "xenon": "",
    },
    DISORDER: {
        "coma": "comatose",
        "UWS": "vs, vs/uws, uws/vs, unresponsive wakefulness syndrome, vegetative state",
        "MCS": "mcs+, minimally conscious state",
    },
    SEIZURE: {
        "seizure": "ictal, sz, swd, absence, absence seizure",
        "seizure onset": "swdo",
        "seizure end": "swde",
        "whole seizure": "",
    },
    UNSCORED: {
        "unscored": "?, u, uns, not scored, unstaged, no stage, unknown, undefined, n/a, na, nan, mt, movement, art"
    },
}


def spelling(name: str) -> str:
    """What two names share if they differ only in case, Unicode form, spacing or a final full stop."""
    text = "".join(c for c in unicodedata.normalize("NFKC", name).casefold() if unicodedata.category(c) != "Cf")
    return re.sub(r"[\s_]+|(?<=[^\W\d])[-‐–](?=[^\W\d])", " ", text).strip().rstrip(" .,;:") or text


def _letters(name: str) -> str:
    return re.sub(r"[ \-‐–]", "", spelling(name))


_KINDS = {state: kind for kind, states in VOCABULARY.items() for state in states}
_STATES = {
    _letters(name): state
    for states in VOCABULARY.values()
    for state, others in states.items()
    for name in (state, *others.split(", "))
    if name
}


def meaning(name: str) -> str:
    """The vocabulary's word for a state: `Sleep stage 4` and `SWS` give `N3`. Empty if the name is not known."""
    if re.match(r"(?i)(stimulus|response)/[sr] *\d", name):  # BrainVision's triggers
        return ""
    word = _letters(re.sub(r"(?i)^(?:stimulus|comment|event)/", "", name))
    bare = re.sub(r"^(?:sleep)?(?:stage)?:?|sleep$", "", word)
    scored = _STATES.get(f"stage{bare}" if bare.isdigit() and "stage" in word else bare, "")
    return _STATES.get(word) or (scored if scored in (*STAGES, "NREM", UNSCORED) else "")


def kind(name: str) -> str:
    """Waking, sleep, anaesthesia, seizure or unscored. Empty if the name is not known."""
    return _KINDS.get(meaning(name), "")


def as_stages(labels: Iterable[str]) -> dict[str, str]:
    """The state for each label of one hypnogram: one of the five stages if it means one, and otherwise mostly itself.

    Beside sleep stages, and in YASA's capitals, `light` and `deep` are depths of sleep and not of anaesthesia.
    `L` is light sleep beside `D`, and otherwise Luna's time with the lights on, which is not scored.
    """
    labels = list(labels)
    spellings = set(map(spelling, labels))
    of_sleep = {}
    if any(kind(label) == SLEEP for label in labels) or {"LIGHT", "DEEP"} & set(labels) or {"l", "d"} <= spellings:
        of_sleep = {
            "light": "light sleep",
            "deep": "N3",
            "d": "N3",
            "l": "light sleep" if "d" in spellings else UNSCORED,
        }
    stages = {label: meaning(label) if meaning(label) in STAGES else label for label in labels}
    return {label: of_sleep.get(spelling(label), stage) for label, stage in stages.items()}


def matching(names: Sequence[str], states: Iterable[str]) -> list[str]:
    """The states that are among these names, in the names' order. A name's own spelling comes before its synonyms."""
    given = list(dict.fromkeys(states))
    found = []
    for name in names:
        found += [state for state in given if spelling(state) == spelling(name)]
        found += [state for state in given if meaning(state) == meaning(name) != ""]
    return list(dict.fromkeys(found))


def among(state: str, names: Sequence[str]) -> bool:
    return bool(matching(names, [state]))


def usual_waking(states: Iterable[str]) -> list[str]:
    """The waking ones among these states, with the most usual reference first. Recovery is none."""
    return matching([name for name in VOCABULARY[WAKING] if name != "recovery"], states)


def waking(states: Iterable[str]) -> list[str]:
    """The waking ones among these states. Open eyes are none beside closed ones, which the unconscious have too."""
    given = list(dict.fromkeys(states))
    awake = [state for state in given if kind(state) == WAKING]
    return [state for state in awake if meaning(state) != "eyes open" or not matching(["eyes closed"], given)]


def unconscious(states: Iterable[str], named: Sequence[str] = (), undecided: Sequence[str] = UNDECIDED) -> list[str]:
    """The `named` ones among these states; or else those of sleep, anaesthesia or a disorder, less the `undecided`.

    A state that the vocabulary does not know counts only if it is named.
    """
    given = list(dict.fromkeys(states))
    if named:
        return [state for state in given if among(state, named)]
    return [state for state in given if kind(state) in (SLEEP, ANAESTHESIA, DISORDER) and not among(state, undecided)]


def renamed(states: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """For each of these names, the state that stands for it: {"Wake": "awake"}."""
    given = list(states)
    return {found[0]: name for name in names if (found := matching([name], given))}
