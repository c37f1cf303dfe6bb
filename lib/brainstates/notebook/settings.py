"""From `--set NAME=VALUE` to typed notebook parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from brainstates.errors import InputError, suggest
from brainstates.notebook.plan import Plan
from brainstates.notebook.study import Study

OWN_OPTION = ("data", "preset", "out")
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def with_settings(plans: Sequence[Plan], settings: Sequence[str]) -> list[Plan]:
    """The plans with the settings of a command line, each of which is `NAME=VALUE` or `STUDY.NAME=VALUE`."""
    texts = _by_study(settings, {plan.study.name: set(plan.defaults) for plan in plans})
    return [with_texts(plan, texts[plan.study.name]) for plan in plans]


def with_texts(plan: Plan, texts: Mapping[str, str]) -> Plan:
    """The plan with parameters that are given as text."""
    return plan.having(**{name: convert(plan.study, name, text, plan.defaults[name]) for name, text in texts.items()})


def _by_study(settings: Sequence[str], known: Mapping[str, set[str]]) -> dict[str, dict[str, str]]:
    """The settings of each study, given the names its notebooks know. `study.name` reaches one study alone."""
    general: dict[str, str] = {}
    own: dict[str, dict[str, str]] = {study: {} for study in known}
    for setting in settings:
        full, equals, text = setting.partition("=")
        study, _, name = full.strip().rpartition(".")
        if not equals:
            raise InputError(f"--set {setting}: has no value. Write --set {full}=VALUE.")
        if name in OWN_OPTION:
            raise InputError(f"--set {setting}: {name} has an option of its own. Write --{name} {text}.")
        if study and study not in known:
            raise InputError(f"--set {setting}: '{study}' is no study of this run. {suggest(study, known)}")
        names = sorted((known[study] if study else set().union(*known.values())) - set(OWN_OPTION))
        if name not in names:
            raise InputError(
                f"--set {setting}: no notebook of this run has a parameter '{name}'. {suggest(name, names)}"
            )
        (own[study] if study else general)[name] = text
    return {study: {k: v for k, v in general.items() if k in known[study]} | own[study] for study in known}


def convert(study: Study, name: str, text: str, default: Any) -> Any:
    """Text as a value of the default's type. A default of None stands for a number that may be left out."""
    try:
        value = text if text in study.choices.get(name, []) else _typed(text, default)
    except (ValueError, KeyError):
        kinds = {bool: "true or false", int: "a whole number", list: f"a list with commas, like {default}"}
        raise InputError(f"--set {name}={text}: {name} takes {kinds.get(type(default), 'a number')}.") from None
    return study.checked(name, value)


def _typed(text: str, default: Any) -> Any:
    if isinstance(default, str):
        return text
    text = text.strip()
    if isinstance(default, bool):
        return TRUTH[text.lower()]
    if isinstance(default, list):
        items = [item.strip(" '\"") for item in text.strip("[]()").split(",")]
        return [_typed(item, default[0] if default else "") for item in items if item]
    if default is None and text.lower() in ("", "none", "auto"):
        return None
    if isinstance(default, int) or (default is None and text.isdigit()):
        return int(text)
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)
