"""Which recordings made a job fail, so that the others can go on without them."""

from collections.abc import Iterable

from brainstates.errors import InputError, naming_row
from brainstates.manifest import Row
from brainstates.notebook.planned_job import PlannedJob


def unreadable(rows: Iterable[Row]) -> dict[str, str]:
    """Why each row that cannot be read cannot, by its label."""
    reasons = {}
    for row in rows:
        try:
            row.load()
        except InputError as error:
            reasons[row.label] = str(error)
    return reasons


def blamed(job: PlannedJob, cause: str) -> dict[str, str]:
    """The row that an error names, or those that cannot be read, or else all of a job that is about one subject.

    A control blames none: it must have the recordings of the real run.
    """
    if job.control:
        return {}
    reason = f"{job.notebook} failed: {cause}"
    if named := [row for row in job.rows if cause.endswith(naming_row(row.label))]:
        return {named[0].label: reason.removesuffix(naming_row(named[0].label))}
    files = unreadable(row for row in job.rows if cause.startswith(row.path))
    return files or {row.label: reason for row in job.rows if "subject" in job.key}
