"""Which recordings a group of the ECoG study compares."""

from collections import UserDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainstates import states as vocabulary
from brainstates.recording import spaces
from brainstates.results import Result, stack
from brainstates.results.claims import Estimate
from brainstates.steps.ecog import MAX_CHANNELS
from brainstates.steps.electrodes import shared_sites
from brainstates.steps.lengths import unequal_lengths

MATRICES = ("matrix_", "halves_", "null_")


class Run(UserDict[str, Any]):
    """A recording's arrays. Its matrices are read from disk at each use, so that a large cohort fits in memory."""

    def __getitem__(self, name: str) -> Any:
        return value() if callable(value := super().__getitem__(name)) else value


def _read(result: Result, repeats: Sequence[Result]) -> Run:
    """Without halves there are no nulls either, and its `sample` is the whole."""
    run = Run({"null_matrices": []} | result.arrays("networks", later=MATRICES) | result.key)
    for own in repeats:
        if own.key == result.key and "controls" in own.record["tables"]:
            run |= own.arrays("halves", later=MATRICES)
    halves, whole = run.data.get("halves_broadband"), run.data["matrix_broadband"]
    return run | {"sample": (lambda: halves().mean(axis=0)) if halves else whole}


@dataclass(frozen=True)
class Cohort:
    everyone: list[Run]
    """What `03_find_networks` saved of each recording, with its subject and state."""
    runs: list[Run]
    """Those that decide the claims."""
    waking: str
    unconscious: list[str]
    caveat: str = ""
    """For a caption, where these states differ in length."""
    animals: str = ""
    """Whose experiments these are, where those take the place of subjects."""

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(run["subject"] for run in self.runs))

    def of_few_animals(self) -> Iterator["Cohort"]:
        """For each of the paper's states that two or three animals have, its experiments, each as a subject."""
        for state in self.unconscious:
            having = [run for run in self.runs if run["state"] == state and run.get("experiment")]
            if 1 < len(animals := sorted({run["subject"] for run in having})) < 4:
                awake = [run for run in self.runs if run["state"] == self.waking]
                both = [run for a in awake for b in having if paired(a, b) for run in (a, b)]
                runs = [run | {"subject": f"{run['subject']} {run['experiment']}"} for run in both]
                if runs:
                    yield Cohort(runs, runs, self.waking, [state], animals=" and ".join(animals))

    def put_into(self, evidence: Mapping[str, Estimate], own: Mapping[str, Estimate]) -> dict[str, Estimate]:
        """`evidence`, with the parts about this cohort's one state taken from `own`, and named as such."""
        ending = f": {self.unconscious[0]}"
        named = {f"{key}, in {self.animals} alone": one for key, one in own.items() if key.endswith(ending)}
        return {key: one for key, one in evidence.items() if not key.endswith(ending)} | named


def paired(a: Mapping[str, Any], b: Mapping[str, Any]) -> bool:
    """Whether two recordings are compared: those of one subject, and in the paper's own data of one experiment."""
    return bool(a["subject"] == b["subject"] and a.get("experiment") == b.get("experiment"))


def _usual(state: str) -> str:
    """The vocabulary's word for a state; a kind of waking that it knows also counts as plain waking."""
    return vocabulary.WAKING if vocabulary.kind(state) == vocabulary.WAKING else vocabulary.meaning(state)


def cohort(
    job: Any,
    results: Sequence[Result],
    reference_state: str,
    waking_names: Sequence[str],
    repeats: Sequence[Result] = (),
    undecided: Sequence[str] = vocabulary.UNDECIDED,
    unconscious_states: Sequence[str] = (),
) -> Cohort:
    """Scalp and intracranial recordings are not pooled: the claims rest on the kind that more subjects have.

    `repeats` are the results of `07_repeat_networks`, which add each recording's halves and nulls. The `undecided`
    states count as neither waking nor unconscious. `unconscious_states` overrule the vocabulary.
    """
    everyone = [_read(result, repeats) for result in results]
    everyone = [run | {"experiment": run["session"] if job.original else ""} for run in everyone]
    given = job.reference(reference_state) if reference_state != "" else ""
    scalps = {run["subject"] for run in everyone if run["unit"] == "scalp"}
    voters = {run["subject"] for run in everyone if given in ("", run["state"])}
    on_scalp = 2 * len(voters & scalps) > len(voters)
    runs = [run for run in everyone if (run["subject"] in scalps) == on_scalp]
    if len(runs) < len(everyone):
        kind = "other than scalp EEG" if on_scalp else "of scalp EEG"
        job.skip(f"{len(everyone) - len(runs)} recordings {kind} in the verdicts", "the two kinds are not pooled.")
    states = list(dict.fromkeys(run["state"] for run in runs))
    if not states or given not in ("", *states):
        job.stop("no recording gave networks." if not given else f"no recording in '{given}' gave networks.")
    beginnings = tuple(map(str.lower, waking_names))
    awake = [name for name in states if any(one.lower().startswith(beginnings) for one in (name, _usual(name)))]
    familiar = vocabulary.usual_waking(states)
    waking = given or [*familiar, *awake, *states][0]
    others = [name for name in states if name not in (waking, *awake)] if given or familiar or awake else []
    unconscious = vocabulary.unconscious(others, unconscious_states, undecided)
    if given and not (unconscious or unconscious_states):  # a design in the user's own words
        unconscious = [name for name in others if not vocabulary.kind(name)]
    if neither := [name for name in others if name not in unconscious]:
        why = "neither waking, nor known to be unconscious. unconscious_states can name them."
        job.skip(f"{', '.join(neither)} in the verdicts", why)
    print(f"Waking: {waking}. Sleep or anaesthesia: {', '.join(unconscious) or 'none'}.", end=" ")
    print("reference_state, waking_names and unconscious_states change that.")
    used = stack(results, "summary").query("state == @waking or state in @unconscious")
    effect = "Networks from less time agree less, with any state; the verdicts use one session of each."
    return Cohort(everyone, runs, waking, unconscious, unequal_lengths(job, used, effect))


def common_cortex(job: Any, group: Cohort) -> tuple[list[Run], np.ndarray]:
    """The recordings that can share a map, and its sites. The job ends here if there are none."""
    if (sites := shared_sites(group.runs, MAX_CHANNELS)) is not None:
        return group.runs, sites
    deciding = {run["subject"] for run in group.runs}
    others = [run for run in group.everyone if run["subject"] not in deciding]
    if (sites := shared_sites(others, MAX_CHANNELS)) is None:
        why = "the subjects lack layouts that cover the same cortex"
        if own := sorted({space for run in group.runs if spaces.is_own(space := str(run.get("space", "")))}):
            why = f"positions are in each subject's own space ({', '.join(own)}), not in a template such as MNI"
        job.skip("the group maps", f"{why}. Each is judged alone.")
        job.stop("they draw the group maps.")
    print(f"The electrodes of {len(deciding)} subjects do not cover the same cortex, so each is judged alone.")
    print(f"The maps below are of the {len({run['subject'] for run in others})} others, and decide no verdict.")
    return others, np.asarray(sites)
