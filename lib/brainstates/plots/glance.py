"""The picture that opens a notebook: its data as they are."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from brainstates.plots.style import opening, panels, signed_matrix, traces
from brainstates.recording import Recording


def signals(recordings: Mapping[str, Recording], seconds: float = 6.0, colour: str = "k") -> Figure:
    """Five channels of each recording, under its title."""
    figure, axes = panels(1, len(recordings), 2.6, squeeze=False)
    for ax, (title, recording) in zip(axes[0], recordings.items()):
        few = recording.pick(np.unique(np.linspace(0, len(recording.channels) - 1, 7)[1:-1].round().astype(int)))
        few = opening(few, 150 / few.rate_hz if few.kind == "fmri" and seconds < 20 else seconds)
        traces(ax, few.times, np.nan_to_num(few.read()), few.channels, few.unit, colour)
        ax.set(title=title, **({"ylabel": f"Signal ({few.unit})"} if len(few.channels) == 1 else {}))
    return figure


def images(arrays: Mapping[str, np.ndarray], rows: str, unit: str, tr_s: float = 0.0) -> Figure:
    """Matrices side by side on one scale; with `tr_s`, series of shape (volumes, rows) as carpets."""
    figure, axes = panels(1, len(arrays), 2.6, squeeze=False)
    figure.set_figwidth(10 if tr_s else min(10, 1 + 2.9 * len(arrays)))
    limit = max(float(np.quantile(np.abs(np.nan_to_num(values)), 0.995)) for values in arrays.values())
    lowest, highest = (end([end(values) for values in arrays.values()]) for end in (np.nanmin, np.nanmax))
    for ax, (title, values) in zip(axes[0], arrays.items()):
        extent = (0, tr_s * len(values)) if tr_s else (0.5, len(values) + 0.5)
        shown = dict(extent=(*extent, values.shape[1] + 0.5, 0.5), aspect="auto" if tr_s else "equal")
        image = signed_matrix(ax, values.T if tr_s else values, limit, **shown)
        ax.set(title=title, xlabel="Time (s)" if tr_s else rows, ylabel=rows)
        ax.locator_params(integer=True)
        if lowest >= 0:
            image.set(cmap="Reds", clim=(0, None))
    beyond = "both" if lowest < -limit else "max" if highest > limit else "neither"
    figure.colorbar(image, ax=axes[0], label=unit, extend=beyond)
    return figure
