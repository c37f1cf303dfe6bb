"""What `analyse` returns."""

import base64
import io
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from brainstates.errors import InputError
from brainstates.pages import TEMPLATES
from brainstates.plots import printing
from brainstates.report.finished import FinishedStudy, SavedFigure
from brainstates.results import claims, stack


@dataclass(frozen=True)
class Picture:
    """A finished figure, with its data's label on it. Jupyter shows it."""

    png: bytes = field(repr=False)
    caption: str
    _draw: Callable[[], Figure] | None = field(default=None, repr=False, compare=False)

    @property
    def figure(self) -> Figure | None:
        """Matplotlib's own, for changes before `savefig`. A copy that was pickled has only the PNG."""
        return self._draw() if self._draw else None

    def savefig(self, path: Any, dpi: float | None = None, **options: Any) -> None:
        """PDF and SVG are vectors, with text that can be edited. Pixels come at `dpi`, or as shown without it."""
        ending = options.get("format") or (Path(path).suffix[1:].lower() if isinstance(path, str | Path) else "png")
        if dpi is None and not options and ending not in ("pdf", "svg", "svgz", "eps", "ps"):
            Image.open(io.BytesIO(self.png)).convert("RGB").save(path, None if isinstance(path, str | Path) else "png")
        elif self.figure is None:
            raise InputError(f"{path}: this picture holds only its pixels. Save it from the result of analyse itself.")
        else:
            printing.save(self.figure, path, dpi or printing.DPI, **options)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_draw": None}

    def _repr_png_(self) -> bytes:
        return self.png


@dataclass(frozen=True, repr=False)
class Analysis:
    title: str
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Picture]
    """By name. A name that several runs have is followed by the notebook or the recording: `clusters (01, deep)`."""
    claims: pd.DataFrame
    skipped: list[str]
    """Each step that was left out, with the reason."""
    headline: str
    """The figure that the summary shows."""

    @classmethod
    def read(cls, study: FinishedStudy, figure_of: Callable[[str, str], Figure]) -> "Analysis":
        """`figure_of` gives Matplotlib's figure from a job's digest and the figure's name."""
        record, names, figures = study.record, _unique_names(study.figures), {}
        for name, saved in names.items():
            draw = partial(figure_of, saved.job.entry.digest, saved.name)
            figures[name] = Picture((study.store.root / saved.path()).read_bytes(), saved.caption, draw)
        main = [name for name, saved in names.items() if saved.name in record.notebooks[saved.job.notebook]["figures"]]
        verdicts = pd.DataFrame(study.claims, columns=claims.COLUMNS)
        verdicts["notebook"] = [Path(page).stem for page in verdicts["notebook"]]
        skipped = [f"the data: {label}: {reason}" for label, reason in record.left_out.items()]
        for job, result in study.done:
            skipped += [f"{job.notebook}: {step}: {reason}" for step, reason in result.record["skipped"].items()]
        count, data = len(record.recordings), claims.controlled(record.data, record.control)
        return cls(
            title=f"{record.title}: {count} recording{'' if count == 1 else 's'} ({data})",
            tables={name: stack(results, name) for name, results in study.tables.items()},
            figures=figures,
            claims=verdicts,
            skipped=list(dict.fromkeys(skipped)),
            headline=next(iter(main or figures), ""),
        )

    def _overview(self) -> dict[str, str]:
        verdicts = self.claims["verdict"].value_counts().items()
        untried = "; controls not tried" * bool((self.claims["controls"] == claims.NOT_TRIED).any())
        return {
            "tables": ", ".join(self.tables) or "none",
            "figures": ", ".join(dict.fromkeys(name.partition(" ")[0] for name in self.figures)) or "none",
            "claims": ", ".join(f"{count} {verdict}" for verdict, count in verdicts) + untried or "none",
        }

    def __repr__(self) -> str:
        lines = [f"{name}: {text}" for name, text in self._overview().items()]
        return "\n  ".join([self.title, *lines, *(f"skipped in {text}" for text in self.skipped)])

    def _repr_html_(self) -> str:
        picture = self.figures.get(self.headline)
        png = base64.b64encode(picture.png).decode() if picture else ""
        return TEMPLATES.get_template("analysis.html").render(result=self, overview=self._overview(), png=png)


def _unique_names(figures: list[SavedFigure]) -> dict[str, SavedFigure]:
    """Each figure under its name, with the notebook and the recording where those tell it from another."""
    runs = Counter((figure.job.notebook, figure.name) for figure in figures)
    notebooks, named = Counter(name for _, name in runs), {}
    for figure in figures:
        words = [figure.job.notebook] if notebooks[figure.name] > 1 else []
        if runs[figure.job.notebook, figure.name] > 1:
            words += filter(None, figure.job.entry.key.values())
        named[f"{figure.name} ({', '.join(words)})" if words else figure.name] = figure
    return named
