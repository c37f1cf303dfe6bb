"""One small control for each study, through its own notebooks. `make controls` runs them all at full size."""

from dataclasses import replace

import pytest

from brainstates.notebook.study import all_studies, find_study
from brainstates.results.claims import AGREEING


def first_people(rows, count=4):
    return [row for row in rows if row.subject in list(dict.fromkeys(one.subject for one in rows))[:count]]


def patients(rows):
    return first_people([row for row in rows if row.subject.startswith("patient-")])


def small_scans(rows):
    """With no more regions than latent dimensions, no encoder is trained."""
    awake = first_people([row for row in rows if row.state == "awake"])
    return [
        replace(row, prepare=lambda scan, row=row: row.prepare(scan).pick(range(12)), regions=None) for row in awake
    ]


def listeners(rows):
    return [row for row in rows if row.task == "listening"]


def awake_and_deep(rows):
    return [row for row in listeners(rows) if row.state in ("awake", "deep")]


# The notebook; the control; the public rows to take; a claim that must be judged and must not agree; more parameters.
CASES = {
    "slow_waves": ("07_test_states", "shared_artefact", list, "travels", {}),
    "ising": ("09_test_responses", "time_shifted", awake_and_deep, "auditory", {}),
    "ecog_networks": ("08_test_networks", "mixed_noise", patients, "persist_gain", {}),
    "wavelet_sync": ("05_compare_states", "phase_randomised", patients, "beyond_spectra", {"n_surrogates": 2}),
    "latent_models": ("08_judge_fits", "phase_randomised", small_scans, "unseen", {}),
    "compare_states": ("03_compare_measures", "shuffled_states", listeners, "Kandeepan", {"n_resamples": 2}),
}


@pytest.mark.parametrize("name", all_studies())
def test_a_control_earns_no_verdict_unannounced(public, notebook, name):
    study, (judge, control, choose, sharp, more) = find_study(name), CASES[name]
    list(map(public, study.datasets))
    rows = notebook(f"{name}/{judge}", data=choose(study.rows("public")), control=control, **more).record["claims"]
    assert rows[study.claims[judge][sharp].claim]["verdict"] in ("differs", "inconclusive")
    earned = [row for row in rows.values() if row["verdict"] in AGREEING]
    assert not [row["claim"] for row in earned if control not in row["also_met_by"]]
