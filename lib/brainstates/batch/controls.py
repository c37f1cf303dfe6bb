"""`brainstates run --controls`: each study again on its controls, and which claims those earn too."""

import sys
from collections.abc import Sequence

from brainstates.batch import only_looks
from brainstates.batch.run import run
from brainstates.errors import InputError
from brainstates.notebook.plan import Plan
from brainstates.report import files
from brainstates.results import claims
from brainstates.results.store import Store


def _trials(plans: Sequence[Plan]) -> dict[str, list[Plan]]:
    """The plans of each control, checked."""
    trials: dict[str, list[Plan]] = {}
    for plan in plans:
        for name in plan.controls:
            trials.setdefault(name, []).append(trial := plan.under(name))
            trial.check()
    return trials


def try_all(plans: Sequence[Plan], store: Store, cores: int, options: Sequence[str]) -> int:
    """Run the studies, and their controls in folders below theirs. Fails if one earns a verdict unannounced."""
    if any(plan.control for plan in plans):
        raise InputError("--controls tries all controls beside the real run, and --set control one alone. Give one.")
    trials = _trials(plans)  # a faulty control is refused before anything runs
    code, plans = run(plans, store, cores, options)
    if code:
        if not all(store.result(job.folder, job.digest) for plan in plans for job in plan.jobs):
            return code
        trials = _trials(plans)  # without the recordings that the run left out
    for name, controlled in trials.items():
        print(f"Control {name}", flush=True)
        code |= run(controlled, store.of_control(name), cores, options)[0]
    if only_looks(options):
        return code
    with store.locked():
        rows = [row for study in files.write(store) for row in study.claims]
    surprises = [row for row in rows if row.get("unannounced") and row["study"] in [plan.study.name for plan in plans]]
    for row in surprises:
        controls = claims.joined(row["unannounced"])
        print(f'Unannounced: {controls} earns "{row["claim"]}" ({row["study"]}).', file=sys.stderr)
    if surprises:
        print("Sharpen each criterion, or name the control in its `also_met_by` in claims.toml.", file=sys.stderr)
    print(f"Report, with the controls: {files.page_path(store)}")
    return code or int(bool(surprises))
