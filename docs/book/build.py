"""Build the book from a run on the public data: `docs/book/build.py OUT` writes OUT/site.

Its pages are the repository's own, at the same places, so that their links hold. `figures/update.py` fills in this
run's verdicts and figures, and each notebook is its executed copy with the most figures and the fewest skips.
"""

import re
import runpy
import shutil
import sys
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbformat.v4 import new_markdown_cell
from sphinx.cmd.build import build_main

from brainstates import paths
from brainstates.errors import InputError
from brainstates.notebook.runner import for_batch
from brainstates.notebook.source import read_source
from brainstates.notebook.study import ROLES, all_studies
from brainstates.results import Result

ROOT = Path(__file__).resolve().parents[2]
PAGES = (
    "README.md",
    "CHANGELOG.md",
    "LICENSE",
    "CITATION.cff",
    "docs/*.md",
    "data/README.md",
    "data/*.toml",
    "data/*.csv",
    "data/examples/*",
)
MANUAL = ("python", "recordings", "sleep", "originals", "batches", "verdicts", "glossary", "performance", "development")


def page_of(notebook: Any, name: str) -> Any:
    """With set-up cells folded, and a target at the cell that decides the claims."""
    label = f"(verdicts-{name.replace('/', '-')})=\n"
    cells, target = [], [new_markdown_cell(label + "The next cell decides the verdicts.")]
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", []):
            continue
        if cell.cell_type == "code" and re.search(r"job\.(judge|claim)\(", cell.source):
            cells, target = cells + target, []
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            title, _, source = cell.source.partition("\n")
            folded = f'<details class="fold"><summary>{title[2:]}</summary>\n\n```python\n{source}\n```\n\n</details>'
            cells.append(new_markdown_cell(folded))
            cell.metadata["tags"] = ["remove-input"]
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        cells.append(cell)
    notebook.cells = [new_markdown_cell(label)] * bool(target) + cells
    notebook.metadata.pop("papermill", None)
    return nbformat.validator.normalize(notebook)[1]


def write_page(notebook: Any, name: str, source: Path) -> None:
    """Below its title, the page says what it is and offers the notebook as the repository has it."""
    study, _, stem = name.rpartition("/")
    file = source / "_static" / "notebooks" / f"{name}.ipynb"
    file.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(read_source(ROOT / "notebooks" / name).notebook, file)
    about = f"`{name}`, {all_studies()[study].notebooks[stem].role}. " if study else ""
    offer = f"{about}{{download}}`Download the notebook </{file.relative_to(source)}>`; it runs inside the project."
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0].source = f"{title}\n\n{offer}\n{rest}"
    nbformat.write(page_of(notebook, name), source / "notebooks" / f"{name}.ipynb")


def contents(caption: str, pages: list[str]) -> str:
    return "\n```{toctree}\n:hidden:\n" + f":caption: {caption}\n" * bool(caption) + "\n" + "\n".join(pages) + "\n```\n"


def fullness(run: Result) -> tuple[int, int]:
    return len(run.record["figures"]), -len(run.record["skipped"])


def gather(out: Path, source: Path) -> None:
    patterns = (*PAGES, "figures/*/*.png", "notebooks/*/*.md", "notebooks/*/*.toml")
    for file in (file for pattern in patterns for file in ROOT.glob(pattern)):
        (source / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, source / file.relative_to(ROOT))
    runpy.run_path(str(ROOT / "figures" / "update.py"))["update"](out, source, linked=True)
    ran = paths.read_json(out / "run.json")["studies"]
    for name, study in all_studies().items():
        for notebook in study.notebooks:
            runs = [out / job["folder"] for job in ran.get(name, {}).get("jobs", [])]
            runs = [Result(folder) for folder in runs if folder.parent.name == notebook]
            if fullest := max(runs, key=fullness, default=None):
                executed = nbformat.read(fullest.folder / f"{notebook}.ipynb", 4)
            else:  # a study that the run left out
                executed = for_batch(read_source(study.folder / notebook))
            write_page(executed, f"{name}/{notebook}", source)
        others = [one for role in ROLES if role != "lesson" for one in study.with_role(role)]
        with (source / "notebooks" / name / "README.md").open("a", encoding="utf-8") as page:
            page.write(contents("", ["results", *others]))
    tour = for_batch(read_source(ROOT / "notebooks" / "00_start_here"))
    tour = papermill.execute_notebook(tour, None, kernel_name="python3", progress_bar=False)
    write_page(tour, "00_start_here", source)
    lessons = [f"{name}/{one}" for name, study in all_studies().items() for one in study.with_role("lesson")]
    parts = {
        "The lessons": [f"notebooks/{name}" for name in ("00_start_here", *lessons)],
        "What holds, checks and extensions": [f"notebooks/{name}/README" for name in all_studies()],
        "Manual": [*(f"docs/{name}" for name in MANUAL), "data/README", "CHANGELOG"],
    }
    front = (source / "README.md").rename(source / "index.md")
    front.write_text(front.read_text("utf-8") + "".join(contents(*part) for part in parts.items()), "utf-8")
    for page in source.rglob("*.md"):  # the marks of figures/update.py would keep a table's cell from being read
        page.write_text(re.sub(r"<!-- .*? -->", "", page.read_text("utf-8")), "utf-8")


def build(out: Path) -> int:
    """Sphinx's exit status: a link that leads nowhere is an error."""
    source, site = out / "pages", out / "site"
    for folder in (source, site):
        shutil.rmtree(folder, ignore_errors=True)
    gather(out, source)
    shutil.copy(Path(__file__).with_name("book.css"), source / "_static")
    shutil.copy(Path(__file__).with_name("conf.py"), source)
    return build_main(["--quiet", "--fail-on-warning", "--doctree-dir", str(source / ".trees"), str(source), str(site)])


if __name__ == "__main__":
    try:
        status = build(Path(sys.argv[1]).resolve())
    except InputError as error:
        sys.exit(f"Error: {error}")
    print(f"The book: {Path(sys.argv[1], 'site', 'index.html')}")
    sys.exit(status)
