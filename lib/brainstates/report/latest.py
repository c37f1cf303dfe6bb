"""Makes a run the one that its output folder shows, and moves the run before it aside."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from brainstates import paths
from brainstates.errors import InputError
from brainstates.notebook.plan import Plan
from brainstates.report import files
from brainstates.results import format_1
from brainstates.results.store import CONTROLS, Store
from brainstates.results.study_record import FILE, JobEntry, StudyRecord, read_record, studies_in


def update(plans: Sequence[Plan], store: Store, causes: Mapping[str, str], ended: bool = False) -> list[str]:
    """Make these plans the folder's latest runs, and write the report. Returns the studies left as they were.

    An earlier run stays for as long as the new one has made nothing to put in its place, so a run that fails at once
    changes nothing. `causes` says why jobs have failed, by their folders. Once the run has `ended`, no result of
    another run is left in a job's place.
    """
    unchanged = []
    for plan in plans:
        record, earlier = plan.record(causes), _earlier_record(store, plan.study.name)
        done = {job.digest for job in record.jobs if store.result(job.folder, job.digest)}
        if earlier and _replaces_results(store, earlier, record):
            is_unfinished = any(job.digest not in done for job in plan.wanted)
            if is_unfinished and done <= {job.digest for job in earlier.jobs}:
                unchanged.append(record.name)
                continue
            files.keep_a_copy(store, record.name)
            store.set_aside(store.root / record.name / FILE)
        record.save(store.root)
        store.set_aside(format_1.plan_of(store.root, record.name))
        store.sweep(record.name, {job.folder for job in record.jobs if job.digest in done or not ended})
        _retire_controls(store, record)
    if len(unchanged) < len(plans):
        files.write(store)
    return unchanged


def withdraw(store: Store, study: str, folder: str) -> str:
    """Take a job out of the report, as a notebook that was run by hand has taken its place. Returns what to say."""
    jobs = paths.read_cache(store.root / "run.json").get("studies", {}).get(study, {}).get("jobs", [])
    if not any(job["folder"] == folder and job["state"] == "done" for job in jobs):
        return ""
    files.keep_a_copy(store, study)
    files.write(store)
    return f"The report in {store.root} now lacks this notebook. The command that made it brings its own result back."


def notes(store: Store, unchanged: Sequence[str]) -> list[str]:
    """What to tell the user about the output folder, once a run has ended. `unchanged` comes from `update`."""
    told = [
        f"This run made no new result for {study}, so the report still shows the run before it." for study in unchanged
    ]
    for name in files.PAGES:
        if (ours := files.page_path(store, name)).name != name:
            told.append(f"{store.root / name} is your own or edited, and was kept. This run's is {ours.name}.")
    return [*told, *filter(None, [store.note_on_earlier()])]


def _earlier_record(store: Store, study: str) -> StudyRecord | None:
    with suppress(InputError):  # a damaged one is made again
        return read_record(store.root, study) if study in studies_in(store.root) else None
    return None


def _replaces_results(store: Store, earlier: StudyRecord, record: StudyRecord) -> bool:
    def has_result(job: JobEntry) -> bool:
        return store.find(job.folder, lambda result: result.has_digest(job.digest)) is not None

    digests = {job.digest for job in record.jobs}
    return any(has_result(job) for job in earlier.jobs if job.digest not in digests)


def _retire_controls(store: Store, record: StudyRecord) -> None:
    """Set aside a study's controls that were tried on other data or code."""
    for folder in [] if store.control else sorted(store.root.glob(f"{CONTROLS}/*/")):
        control = store.of_control(folder.name)
        trial = _earlier_record(control, record.name)
        if not trial or trial.shared_with_controls == record.shared_with_controls:
            continue
        if studies_in(folder) == [record.name]:
            store.set_aside(folder)
        else:
            store.set_aside(folder / record.name)
            store.set_aside(format_1.plan_of(folder, record.name))
            files.write(control)
