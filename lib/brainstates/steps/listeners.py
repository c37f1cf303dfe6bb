"""The Ising study's groups of listeners: lined up, saved by `ising/02_measure_isc`, and read after it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from brainstates.errors import InputError, NeedsGroup
from brainstates.readers.regions import Regions
from brainstates.recording import Recording
from brainstates.results import Result
from brainstates.steps.isc import MAX_SUBJECTS
from brainstates.steps.ising import coupling_matrix


def line_up(job: Any, recordings: Sequence[Recording], runs: Sequence[Any], quality: pd.DataFrame) -> tuple[dict, dict]:
    """For each state and task with three or more subjects: the series (subjects, volumes, regions), and the names."""
    for other in recordings:
        if other.channels != recordings[0].channels or not np.isclose(other.rate_hz, recordings[0].rate_hz, rtol=1e-3):
            raise InputError(
                f"{other.source}: its regions or TR differ from those of {recordings[0].source}. "
                "Use one atlas, order and TR."
            )
    if unused := (~quality["used"]).sum():
        job.skip(
            "some runs", f"{unused} have more than {job.parameters['max_censored']:.0%} of their volumes censored."
        )
    groups, subjects = {}, {}
    for (name, task), members in quality[quality["used"]].groupby(["state", "task"], sort=False):
        key, once = (name, "rest" if task.lower() == "rest" else task or "stimulus"), members.drop_duplicates("subject")
        if len(once) < len(members):
            job.skip(f"repeated sessions of {name}, {key[1]}", "each subject's first one is used.")
        if len(once) < 3:
            job.skip(f"{name}, {key[1]}", f"ISC needs three or more subjects, and there are {len(once)}.")
            continue
        if len(once) > MAX_SUBJECTS:
            raise InputError(
                f"{job.data}: has {len(once):,} subjects in one state and task, but testing all pairs is limited to "
                f"{MAX_SUBJECTS}. Split the manifest."
            )
        length, shortest = once["volumes"].min(), recordings[once["volumes"].idxmin()]
        if key[1] != "rest" and len(longer := once[once["volumes"] > length]):
            raise InputError(
                f"{recordings[longer.index[0]].source}: has {longer['volumes'].iloc[0]} volumes, but {shortest.source} "
                f"has {length}. Runs must cover the same part of the stimulus: give start_s and stop_s in the manifest."
            )
        groups[key], subjects[key] = np.array([runs[i].series[:length] for i in once.index]), once["subject"].tolist()
    if not groups:
        raise NeedsGroup(
            f"{job.data}: no state and task has three or more usable subjects, which ISC needs. "
            "Add subjects to the manifest."
        )
    return groups, subjects


def save_groups(job: Any, groups: dict, subjects: dict, atlas: Regions, tr_s: float) -> None:
    job.table("groups", pd.DataFrame(list(groups), columns=["state", "task"]), rows=0)
    for number, key in enumerate(groups):
        job.arrays(f"group_{number}", series=groups[key], subjects=subjects[key])
    centres = np.empty((0, 3)) if atlas.centres is None else atlas.centres
    job.arrays("regions", names=atlas.names, centres=centres, networks=np.array(atlas.networks, str), tr_s=tr_s)


def read_groups(result: Result) -> tuple[dict, dict]:
    """What `line_up` gave."""
    keys = result.table("groups")[["state", "task"]].itertuples(index=False, name=None)
    saved = {key: result.arrays(f"group_{number}") for number, key in enumerate(keys)}
    return {key: one["series"] for key, one in saved.items()}, {k: one["subjects"].tolist() for k, one in saved.items()}


def read_atlas(result: Result) -> Regions:
    saved = result.arrays("regions")
    centres = saved["centres"] if len(saved["centres"]) else None
    return Regions(names=tuple(saved["names"]), centres=centres, networks=tuple(saved.get("networks", ())))


def sound_during(sound: Recording, runs_s: float, tr_s: float, start_s: float | None) -> np.ndarray:
    """The sound from the first volume on. One of another length than the runs is refused, unless `start_s` is given."""
    spare_s = sound.duration_s - (start_s or 0) - runs_s
    if spare_s < -1e-6 or (start_s or 0) < 0 or (spare_s >= tr_s and start_s is None):
        raise InputError(
            f"{sound.source}: lasts {sound.duration_s:.1f} s, but the runs cover {runs_s:g} s "
            f"from second {start_s or 0:g}. For a longer sound, set audio_start_s to its time at the first "
            "volume; for a shorter one, cut the runs with stop_s."
        )
    return sound.crop(start_s).read()[0]


class Listeners:
    """Series (subjects, volumes, regions) by state: `heard` for the stimulus, `resting` for rest."""

    def __init__(self, result: Result, stimulus: str = "") -> None:
        (groups, subjects), regions = read_groups(result), result.arrays("regions")
        self.names, self.centres, self.tr_s = regions["names"], regions["centres"], float(regions["tr_s"])
        tasks = [task for task in dict.fromkeys(task for _, task in groups) if task != "rest"]
        if stimulus not in tasks and (stimulus or len(tasks) > 1):
            raise InputError(f"The model fits one stimulus, and the manifest has {tasks}. Set `stimulus` to one.")
        self.heard: dict[str, np.ndarray] = {}
        self.resting: dict[str, np.ndarray] = {}
        self.subjects: dict[str, list[str]] = {}
        self.resting_subjects: dict[str, list[str]] = {}
        for (state, task), series in groups.items():
            if task == "rest":
                self.resting[state], self.resting_subjects[state] = series, subjects[state, task]
            elif task == (stimulus or tasks[0]):
                self.heard[state], self.subjects[state] = series, subjects[state, task]

    def field_of(self, state: str, built: Result) -> dict[str, np.ndarray]:
        """A state's field and predictors, from the result of `ising/03_build_field`."""
        return built.arrays(f"state_{list(self.heard).index(state)}")


def state_to_fit(job: Any) -> tuple[Listeners, np.ndarray, dict[str, np.ndarray]]:
    """The listeners, the connectome, and the field of a job's state. The job ends here if it lacks one of them."""
    listeners = Listeners(job.gather("02_measure_isc")[0], job.parameters["stimulus"])
    data, connectome, weights = (job.parameters[name] for name in ("data", "connectome", "connectome_weights"))
    J = coupling_matrix(data, connectome, weights, len(listeners.names))
    if job.row.state not in listeners.heard:
        job.stop("this state has fewer than three subjects with a stimulus.")
    if J is None:
        job.stop("the model needs a connectome: --set connectome=FILE, or connectome=hcp-schaefer-100 for that atlas.")
    saved = listeners.field_of(job.row.state, job.gather("03_build_field")[0])
    saved.setdefault("source", np.array("sound" if saved["from_sound"] else "shared response"))
    return listeners, np.asarray(J), saved
