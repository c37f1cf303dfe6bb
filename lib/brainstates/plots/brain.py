"""Regional values on a brain."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from brainstates.plots.style import panels


def on_brain(
    ax: Axes, centres: np.ndarray | None, values: np.ndarray, scale: ScalarMappable, ringed: np.ndarray | None
) -> None:
    """Dots on the left and right side of a glass brain; bars if the regions have no positions."""
    if centres is None or not np.size(centres):
        limit = scale.get_clim()[1]
        colours = "0.5" if ringed is None else np.where(ringed, "#B2182B", "0.5")
        ax.bar(np.arange(len(values)) + 1, values, width=1, color=colours)
        ax.set(xlabel="Region", ylim=(-limit if np.nanmin(values, initial=0) < -limit / 3 else -limit / 3, limit))
        return
    from nilearn.plotting import plot_glass_brain

    display = plot_glass_brain(None, display_mode="lr", axes=ax, annotate=False, alpha=0.35, colorbar=False)
    order = np.argsort(np.nan_to_num(np.abs(values)))
    for side, sign in (("l", -1), ("r", 1)):
        own = order[sign * centres[order, 0] >= 0]
        marked = np.zeros(len(own), bool) if ringed is None else ringed[own]
        edges = {"edgecolors": np.where(marked, "k", "0.7"), "linewidths": np.where(marked, 0.9, 0.3)}
        view = display.axes[side].ax
        view.scatter(*centres[own, 1:].T, s=36, facecolors=scale.to_rgba(values[own]), **edges)
        view.text(0.5, 0, side.upper(), transform=view.transAxes, size=8, color="0.4", ha="center")


def brain_grid(
    centres: np.ndarray | None,
    maps: Mapping[tuple[str, str], np.ndarray],
    label: str,
    ringed: Mapping[tuple[str, str], np.ndarray] | None = None,
    limit: float | None = None,
    signed: bool = True,
) -> Figure:
    """Maps by (row, column), on one colour scale."""
    rows, columns = (list(dict.fromkeys(key[axis] for key in maps)) for axis in (0, 1))
    limit = limit or float(np.nanmax(np.abs(list(maps.values())), initial=1e-9))
    scale = ScalarMappable(Normalize(-limit * signed, limit), "RdBu_r" if signed else "Reds")
    placed = centres is not None and np.size(centres) > 0
    figure, axes = panels(len(rows), len(columns), 1.7, squeeze=False, layout="none" if placed else "constrained")
    if placed:  # nilearn puts its views where the axes are now, so they must not move later
        figure.set_figwidth(min(10, 4.2 * len(columns) + 1.6))
        figure.subplots_adjust(0.04, 0.01, 0.89, 1 - 0.2 / len(rows), 0.03, 0.03)
        figure.set_figheight(len(rows) * min(1.7, 4.4 / len(columns)) + 0.3)
    for (i, j), ax in np.ndenumerate(axes):
        key = (rows[i], columns[j])
        if key in maps:
            on_brain(ax, centres, maps[key], scale, (ringed or {}).get(key))
        else:
            ax.set_axis_off()
        ax.set_title(columns[j] * (i == 0))
        if j == 0 and placed:
            ax.text(-0.02, 0.5, rows[i], transform=ax.transAxes, rotation=90, ha="right", va="center")
        elif j == 0:
            ax.set_ylabel(f"{rows[i]}\n{label}")
    if placed:
        figure.colorbar(scale, cax=figure.add_axes((0.91, 0.15, 0.012, 0.65)), label=label)
    return figure
