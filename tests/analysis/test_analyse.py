"""`brainstates.analyse` and `brainstates.methods`."""

import re
import subprocess
import sys
import tempfile

import matplotlib as mpl
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest

import brainstates
from brainstates.notebook.study import find_study
from brainstates.results import read_table
from pairs import ROOT

PAGE = (ROOT / "docs" / "python.md").read_text()
SIGNAL = np.random.default_rng(0).normal(size=(3, 2000)) + 3 * np.sin(2 * np.pi * 8 * np.arange(2000) / 100)


def test_a_raw_leaves_nothing_changed_and_nothing_behind(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    raw = mne.io.RawArray(1e-6 * SIGNAL, mne.create_info(["a", "b", "c"], 100, "ecog"), verbose="ERROR")
    with mpl.rc_context({"font.size": 31}):
        own, before, random = plt.figure(), dict(mpl.rcParams), np.random.get_state()[1].copy()  # noqa: NPY002
        result = brainstates.analyse("wavelet_sync", raw, swd_hz=(6, 10))
        assert dict(mpl.rcParams) == before and plt.gcf() is own and (np.random.get_state()[1] == random).all()  # noqa: NPY002
    plt.close(own)
    said = capsys.readouterr()
    assert not list(tmp_path.iterdir()) and (raw.get_data() == 1e-6 * SIGNAL).all()
    assert not said.out and "04_measure_recording" in said.err
    assert result.tables["summary"]["peak_hz"][0] == pytest.approx(8, abs=0.3)
    assert set(result.claims["verdict"]) == {"untested"} and "Skipped steps" in result._repr_html_()
    result.figures["surfaces"].savefig("surfaces.pdf")
    assert (tmp_path / "surfaces.pdf").read_bytes().startswith(b"%PDF")


def test_arrays_a_manifest_and_the_notebook_itself_agree(tmp_path, manifest, notebook):
    rows = [brainstates.in_memory(SIGNAL * gain, 100, state=state) for gain, state in ((1, "deep"), (2, "light"))]
    result = brainstates.analyse("wavelet_sync", rows, out=tmp_path / "out", seed=np.int64(3))
    data = manifest({"values": SIGNAL, "rate_hz": 100})
    expected = notebook("wavelet_sync/04_measure_recording", data=data, seed=3).table("interaction")
    saved = read_table(tmp_path / "out/wavelet_sync/interaction.csv")
    for table in (
        result.tables["interaction"],
        saved,
        brainstates.analyse("wavelet_sync", data, seed=3).tables["interaction"],
    ):
        pd.testing.assert_series_equal(table["similarity"][: len(expected)], expected["similarity"])
    assert {"surfaces (01, deep)", "surfaces (01, light)", "graphs"} <= set(result.figures)
    report = (tmp_path / "out/index.html").read_text()
    assert "incomplete" not in report
    assert all((tmp_path / "out" / link).exists() for link in re.findall(r'(?:href|src)="([^#"]+)"', report))


def test_steps_that_need_a_group_are_skipped_with_the_reason():
    result = brainstates.analyse("ising", brainstates.in_memory(np.random.default_rng(0).normal(size=(6, 80)), 0.5))
    on_recordings = {name for name, notebook in find_study("ising").notebooks.items() if notebook.recordings}
    assert {line.partition(":")[0] for line in result.skipped} == on_recordings
    assert all("three or more usable subjects" in line for line in result.skipped)
    assert set(result.claims["verdict"]) == {"untested"}


@pytest.mark.parametrize(
    ("study", "data", "parameters", "message"),
    [
        ("slow_wave", "simulated", {}, "Did you mean 'slow_waves'"),
        ("slow_waves", SIGNAL, {}, r"in_memory\(array, rate_hz"),
        ("slow_waves", [], {}, "each recording once"),
        ("slow_waves", [brainstates.in_memory(SIGNAL, 100)] * 2, {}, "each recording once"),
        ("slow_waves", {"a": 1}, {}, "A dict is no recording"),
        ("slow_waves", "gone.edf", {}, "no such file: .*/gone.edf"),
        ("slow_waves", "simulated", {"feature": "signed"}, "Did you mean 'features'"),
        ("slow_waves", "simulated", {"window_s": "long"}, "^window_s=long: window_s takes a number"),
        ("slow_waves", brainstates.in_memory(SIGNAL, 100), {}, "100 Hz is too low for MUA"),
    ],
)
def test_bad_input(study, data, parameters, message):
    with pytest.raises(brainstates.InputError, match=message):
        brainstates.analyse(study, data, **parameters)


def test_the_import_is_light():
    code = "import sys, brainstates; assert 'numpy' not in sys.modules\n"
    code += "brainstates.analyse; assert 'tensorflow' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_import_changes_nothing_in_the_process():
    code = """import os, sys, warnings
def state():
    return dict(os.environ), sys.path[:], sys.meta_path[:], sys.path_hooks[:], warnings.filters[:]
before = state()
import brainstates
assert state() == before
brainstates.analyse
assert sys.modules.get("rfc3987_syntax", "not blocked")"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_manuals_examples_and_functions(capsys):
    for example in re.findall(r"(?s)```python\n(.*?)```", PAGE):
        exec(example, {})
    assert capsys.readouterr().out.endswith("\n2 clusters\n")  # the two planted routes
    for name, functions in re.findall(r"(?m)^\| `(\w+/\w+)` \| (.*)", PAGE):
        assert set(re.findall(r"`(\w+)[`(]", functions)) <= set(vars(brainstates.methods(name)))
