"""Runs one notebook's own code in this process, after those that it needs."""

import copy
from dataclasses import replace

from brainstates import paths
from brainstates.notebook.by_hand import first_job, plan_alone
from brainstates.notebook.earlier_results import computed_results
from brainstates.notebook.runner import run_job
from brainstates.notebook.source import read_source
from brainstates.notebook.study import find_study
from brainstates.results.store import Store


def run_notebook(name, out, draw=False, **parameters):
    """Its result, below `out`. `draw` runs the figure cells too. The parameters may be those of earlier notebooks."""
    study_name, notebook = name.split("/")
    study = find_study(study_name)
    assert set(parameters) <= {key for other in study.notebooks for key in read_source(study.stem(other)).defaults}
    typed = read_source(study.stem(notebook)).defaults | parameters
    plan = replace(plan_alone(study, notebook, typed), draws=False)
    job = first_job(plan, notebook, typed)
    if not (parameters or draw):  # nbmake may have made it already
        return computed_results(plan, [job])[0]
    for earlier in study.notebooks[notebook].needs:
        computed_results(plan, [plan.job(earlier, need.key) for need in job.needs if need.notebook == earlier])
    if draw:
        cells = copy.deepcopy(job.source.notebook)
        for cell in cells.cells:
            cell.metadata["tags"] = [tag for tag in cell.metadata.get("tags", []) if tag != "display"]
        job = replace(job, source=replace(job.source, notebook=cells))
    return run_job(job, Store(paths.scratch() / "upstream"), into=Store(out))
