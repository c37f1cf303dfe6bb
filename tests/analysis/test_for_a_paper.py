"""Figures for print, and `methods.md`."""

import pickle
import re
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import brainstates
from brainstates.notebook.source import read_source
from brainstates.notebook.study import all_studies
from brainstates.plots import printing
from brainstates.recording import Recording
from brainstates.report.methods import BLANK
from pairs import ROOT

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    signal, out = np.random.default_rng(0).normal(size=(4, 3000)), tmp_path_factory.mktemp("out")
    recording = Recording.from_array(signal, 100, ["a", "b", "c", "ECG"], bad_spans=[(10, 13, "cough")])
    row = brainstates.in_memory(recording, state="<b>awake</b>")
    return brainstates.analyse("wavelet_sync", row, out=out, window_s=1.75, swd_hz=[6, 9.5], seed=7), out


def test_vector_files_have_text_and_keep_images_as_rasters(run, tmp_path):
    with mpl.rc_context({"svg.fonttype": "path", "pdf.fonttype": 3}):
        for name in ("surfaces.svg", "course.svg", "course.pdf"):
            run[0].figures[name[:-4]].savefig(tmp_path / name)
    surfaces, course = (ElementTree.parse(tmp_path / name) for name in ("surfaces.svg", "course.svg"))
    assert "Time (s)" in [one.text for one in surfaces.iter(f"{SVG}text")] and list(surfaces.iter(f"{SVG}image"))
    assert any("Real data" in one.text for one in course.iter(f"{SVG}text")) and not list(course.iter(f"{SVG}image"))
    pdf = (tmp_path / "course.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf


def test_pixels_come_at_any_resolution_and_a_pickle_keeps_those_shown(run, tmp_path):
    picture = run[0].figures["course"]
    for dpi in (None, 150, 450):
        picture.savefig(tmp_path / f"{dpi}.png", dpi=dpi)
    shown, low, high = (np.array(Image.open(tmp_path / f"{dpi}.png").size) for dpi in (None, 150, 450))
    np.testing.assert_allclose([low / shown, high / shown], [[1.5] * 2, [4.5] * 2], rtol=0.05)
    copy = pickle.loads(pickle.dumps(picture))
    assert copy == picture
    with pytest.raises(brainstates.InputError, match="only its pixels"):
        copy.savefig(tmp_path / "a.pdf")


def test_many_shapes_become_a_raster(tmp_path):
    few, many = (figure := Figure()).subplots(1, 2)
    few.scatter(*np.random.default_rng(0).random((2, 50)))
    many.pcolormesh(np.random.default_rng(0).random((100, 100)))
    printing.save(figure, tmp_path / "a.svg")
    assert (text := (tmp_path / "a.svg").read_text()).count("<image") == 1 and 50 < text.count("<use") < 200


def test_a_run_that_does_not_ask_saves_no_figure_for_print(run):
    assert not [path for path in run[1].rglob("*") if path.suffix in (".pdf", ".svg")]
    assert printing.endings("PDF, .svg,png:600") == {".pdf": 300, ".svg": 300, ".600dpi.png": 600}
    for wrong in ("jpg", "png:0", "png:99999", "pdf:"):
        with pytest.raises(brainstates.InputError, match="Give pdf, svg or png"):
            printing.endings(wrong)


def test_methods_tell_this_runs_values_losses_versions_and_sources(run):
    text = (run[1] / "methods.md").read_text()
    for part in (
        "spectra of 3 channels were summed over windows of 1.75 s",
        "1–5, 6–9.5 and 7–20 Hz",
        "seed 7",
        "Bad time (cough): 3.0 s",
        "Skipped cortex against thalamus",
        f"numpy {np.__version__}",
        "Physical Review E 96",
        re.search(r'title: "(.*)"', (ROOT / "CITATION.cff").read_text())[1],
    ):
        assert part in text
    assert re.search(r"Channels \(.*\): 1 in each of 1 recording", text)
    assert not re.search(r"<b>|not recorded|incomplete|oscillators|simulated", text) and str(run[1]) not in text


@pytest.mark.parametrize("study", all_studies().values(), ids=all_studies())
def test_every_blank_of_a_sentence_is_in_its_notebook(study):
    assert any(notebook.methods for notebook in study.notebooks.values())
    steps = "".join(path.read_text() for path in (ROOT / "lib/brainstates/steps").glob("*.py"))
    for name, notebook in study.notebooks.items():
        source = study.stem(name).with_suffix(".py").read_text() + steps
        parameters = read_source(study.stem(name)).defaults
        for table, sentence in notebook.methods.items():
            assert f'"{table}"' in source
            for blank, otherwise in BLANK.findall(sentence):
                if "." in blank:
                    assert all(re.search(rf"\b{word}\b", source) for word in blank.split("."))
                else:
                    assert parameters[blank] not in (None, "") or otherwise
