"""Figures for print: vector files with text that can be edited, and pixels at any resolution."""

import os
import re
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure

from brainstates.errors import InputError
from brainstates.plots import style

DPI, MOST_DPI = 300, 1200
DENSE = 5000  # shapes in one collection, beyond which a drawing program chokes on them
# Text stays text, and the layout stays as `style.save` has made it.
SETTINGS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none", "figure.constrained_layout.use": False}


def endings(formats: str) -> dict[str, int]:
    """`pdf,png:600` gives each file's ending and resolution: {".pdf": 300, ".600dpi.png": 600}."""
    found = {}
    for word in filter(None, re.split(r"[\s,;]+", formats.lower())):
        parts = re.fullmatch(r"\.?(pdf|svg|png)(?::([1-9]\d*))?", word)
        if not parts or not 30 <= (dpi := int(parts[2] or DPI)) <= MOST_DPI:
            raise InputError(
                f"--figures {formats}: '{word}' is no format for figures. Give pdf, svg or png, with commas between "
                f"them. png:600 sets the dots per inch, from 30 to {MOST_DPI}."
            )
        found[f".{dpi}dpi.png" if parts[1] == "png" else f".{parts[1]}"] = dpi
    return found


def endings_asked_for() -> dict[str, int]:
    """The `endings` of the formats in the environment variable BRAINSTATES_FIGURES."""
    return endings(os.environ.get("BRAINSTATES_FIGURES", ""))


def save(figure: Figure, path: Any, dpi: float = DPI, **options: Any) -> None:
    """As Matplotlib's `savefig`, whatever the caller's settings. In a vector file, `dpi` is that of the dense parts."""
    for shapes in figure.findobj(Collection):
        if isinstance(shapes, QuadMesh):
            count = np.size(shapes.get_coordinates()) // 2
        else:
            count = max(len(shapes.get_paths()), np.size(shapes.get_offsets()) // 2)
        shapes.set_rasterized(shapes.get_rasterized() or count > DENSE)
    with mpl.style.context("default"):
        style.use()
        with mpl.rc_context(SETTINGS):
            figure.savefig(Path(path).expanduser() if isinstance(path, str) else path, dpi=dpi, **options)
