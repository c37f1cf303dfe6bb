"""The book's pages, links and equations. `make book` also fills in a run's results."""

import re
import runpy
import subprocess
import sys

import nbformat
import pandas as pd

from brainstates.notebook.runner import for_batch
from brainstates.notebook.source import cells_of, read_source
from brainstates.notebook.study import all_studies
from brainstates.results import claims
from pairs import ROOT

BUILD = ROOT / "docs" / "book" / "build.py"
LESSONS = [f"{study.name}/{name}" for study in all_studies().values() for name in study.with_role("lesson")]


def test_the_book_builds_with_whole_links_and_needs_no_network(tmp_path):
    (tmp_path / "run.json").write_text('{"studies": {}}')
    subprocess.run([sys.executable, BUILD, tmp_path], check=True)
    pages = {page: page.read_text() for page in (tmp_path / "site").rglob("*.html")}
    for page, text in pages.items():
        assert not re.search(r'<(script|link|img)[^>]* (src|href)="(https?:)?//', text), page
        for target in re.findall(r'(?:href|src)="([^#":]+)[#"]', text):
            assert (page.parent / target.partition("?")[0]).exists(), f"{page}: {target}"
    for study in all_studies().values():
        for name in (name for name, declared in study.claims.items() if declared):
            target = f"verdicts-{study.name}-{name}".replace("_", "-")
            assert f'<p id="{target}">' in pages[tmp_path / f"site/notebooks/{study.name}/{name}.html"]
    waves = pages[tmp_path / "site/notebooks/slow_waves/02_cluster_waves.html"]
    assert "<math" in waves and "$$" not in waves and "<summary>Solution" in waves
    (offered,) = re.findall(r'href="([^"]+\.ipynb)"', waves)
    download = nbformat.read(tmp_path / "site/notebooks/slow_waves" / offered, 4)
    own = read_source(ROOT / "notebooks/slow_waves/02_cluster_waves").notebook
    assert cells_of(download) == cells_of(own)
    listed = re.findall(r'href="notebooks/(\w+/\d\d_\w+)\.html"', pages[tmp_path / "site/index.html"])
    assert listed[: len(LESSONS)] == LESSONS
    assert "dendrogram" in (tmp_path / "site/searchindex.js").read_text()


def test_a_verdict_links_to_the_cell_that_decides_it():
    name = "slow_waves/07_test_states"
    cells = runpy.run_path(BUILD)["page_of"](for_batch(read_source(ROOT / "notebooks" / name)), name).cells
    row = claims.stated(claims.Setting("x"), "More clusters", "5", "4", False, "", "planted", "")
    table = runpy.run_path(ROOT / "figures/update.py")["verdicts"](
        pd.DataFrame([row | {"notebook": f"{name}/all/a.html"}]), True
    )
    target = re.search(r"\[More clusters\]\(#(.*?)\)", table)[1]
    assert "job.judge(" in cells[[cell.source.partition("\n")[0] for cell in cells].index(f"({target})=") + 1].source
