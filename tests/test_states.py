"""The vocabulary of states."""

import numpy as np
import pytest

from brainstates import states
from brainstates.errors import InputError
from brainstates.manifest import as_rows, in_memory, read_manifest, select
from brainstates.plots.style import state_colours
from pairs import ROOT

SPELLINGS = {
    "Wake": ["W", "AWAKE", "awake.", "Sleep stage W", "Stage - W", "SLEEP-S0", "wakefulness", "WK", "Comment/Wake"],
    "N1": ["Sleep stage 1", "Stage 1 sleep", "sleep_stage_N1", "S1", "NREM 1"],
    "N3": ["Sleep stage 3", "Sleep stage 4", "SLEEP-S4", "SWS", "Slow wave sleep", "deep sleep", "Ｎ３"],
    "REM": ["R", "Sleep stage R", "REM sleep", "SLEEP-REM"],
    "unscored": ["?", "Sleep stage ?", "UNS", "Undefined", "n/a"],
    "sleep": ["Sleep", "asleep"],
    "deep": ["Deep", "deep sedation"],
    "anaesthesia": ["Anesthetized", "general anesthesia"],
    "seizure": ["ictal", "SWD"],
    "eyes open": ["eyes_open", "Eyes opened"],
    "": ["2", "4", "sleep 2", "L", "stage 5", "Stimulus/S  1", "Response/R", "placebo", "stage", ""],
}


@pytest.mark.parametrize("state", SPELLINGS)
def test_spellings(state):
    assert {name: states.meaning(name) for name in SPELLINGS[state]} == dict.fromkeys(SPELLINGS[state], state)


def test_no_spelling_has_two_meanings_and_the_manual_lists_all_states():
    page = (ROOT / "docs" / "sleep.md").read_text()
    for known in states.VOCABULARY.values():
        for state, others in known.items():
            assert {states.meaning(name) for name in filter(None, [state, *others.split(", ")])} == {state}
            assert f"`{state}`" in page


def test_lists_of_names_find_synonyms_after_their_own_spelling():
    assert states.matching(["awake", "N3"], ["SWS", "N2", "Wake", "Awake"]) == ["Awake", "Wake", "SWS"]
    assert states.usual_waking(["Sleep stage 2", "Sleep stage W", "recovery"]) == ["Sleep stage W"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("L WK N2 Undefined N3 L", {"Wake": 30, "N2": 30, "N3": 30}),
        ("WAKE LIGHT LIGHT DEEP REM UNS", {"Wake": 30, "light sleep": 60, "N3": 30, "REM": 30}),
        ("WAKE WAKE LIGHT LIGHT DEEP DEEP", {"Wake": 60, "light sleep": 60, "N3": 60}),
        ("W L L D R R", {"Wake": 30, "light sleep": 60, "N3": 30, "REM": 60}),
        ("awake light deep deep light recovery", {"Wake": 30, "light": 60, "deep": 60, "recovery": 30}),
    ],
)
def test_a_hypnograms_labels_have_their_meanings(labels, expected):
    signal = np.random.default_rng(0).normal(size=(1, 18_000))
    rows = as_rows(in_memory(signal, 100, stages=labels.split()))
    assert {row.state: round(row.load().good_s) for row in rows} == expected


def test_each_stage_has_one_colour_in_every_spelling():
    colours = state_colours(states.STAGES)
    assert len(set(colours.values())) == 5
    assert list(state_colours(["Sleep stage 4", "awake"]).values()) == [colours["N3"], colours["Wake"]]


def rows_of(tmp_path, *pairs):
    text = "subject,state,path\n" + "".join(f"{subject},{state},a.edf\n" for subject, state in pairs)
    (tmp_path / "m.csv").write_text(text, "utf-8")
    return read_manifest(tmp_path / "m.csv")


def test_names_that_differ_only_in_typing_are_merged_with_a_note(tmp_path):
    names = ["awake", "AWAKE", "awake.", "éveil", "e\u0301veil"]
    with pytest.warns(UserWarning, match="was taken for") as notes:
        rows = rows_of(tmp_path, *enumerate(names), ("Zoé", "a"), ("Zoe\u0301", "b"))
    assert [row.state for row in rows[:5]] == ["awake"] * 3 + ["éveil"] * 2 and len(notes) == 4
    assert rows[-1].subject == "Zoé" and len(select(rows, state="AWAKE")) == 3
    with pytest.warns(UserWarning), pytest.raises(InputError, match="line 3: '01, awake' appears twice"):
        rows_of(tmp_path, ("01", "awake"), ("01", "Awake"))


def test_names_that_differ_in_a_sign_or_a_number_stay_apart(tmp_path):
    names = ["MCS+", "MCS-", "MCS", "iso 1.5", "iso 15", "iso 1-5", "t-1", "t1", "?", "."]
    assert [row.state for row in rows_of(tmp_path, *(("01", name) for name in names))] == names
