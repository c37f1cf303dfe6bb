"""Figures of the comparison of all measures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from brainstates.plots.style import GROUPS, by_state, panels

UNITS = {"spectral similarity": " (s)", "head motion": " (share censored)"}
MATCHINGS = {
    "all runs": (-0.27, GROUPS[0]),
    "matched for motion": (0.0, GROUPS[4]),
    "beyond the baselines": (0.27, GROUPS[6]),
}


def _bars(ax: Axes, y: pd.Series, values: pd.DataFrame, colour: str) -> None:
    """Dots with intervals, from the columns value, low and high. A dot is filled if its interval misses zero."""
    value, low, high = values.T.to_numpy(float)
    ax.hlines(y, low, high, colour)
    ax.scatter(value, y, 20, list(np.where((low > 0) | (high < 0), colour, "w")), edgecolors=colour, zorder=3)


def effects(table: pd.DataFrame) -> Figure:
    """A panel for each set of recordings, and a bar for each measure and each kind of matching."""
    table = table.assign(name=table["paper"].str.capitalize() + ": " + table["measure"])
    order = sorted(table["name"].unique(), key=lambda name: (not name.startswith("Baseline"), name.split(":")[0]))
    kinds = table.groupby("kind", sort=False)
    figure, axes = panels(1, len(kinds), 1.5 + 0.33 * len(order), sharey=True, squeeze=False)
    for ax, (kind, rows) in zip(axes.flat, kinds):
        for matching, (shift, colour) in MATCHINGS.items():
            own = rows[rows["matching"] == matching]
            _bars(ax, own["name"].map(order.index).astype(float) + shift, own[["d", "low", "high"]], colour)
        ax.set(xlabel="Effect size d: other\nstates minus waking", title=kind.replace("electrical", "EEG or ECoG"))
        ax.axhspan(-0.5, sum(name.startswith("Baseline") for name in order) - 0.5, color="0.93", zorder=0)
        ax.hlines(np.arange(len(order) - 1) + 0.5, 0, 1, "0.88", lw=0.5, transform=ax.get_yaxis_transform())
        ax.axvline(0, color="k", lw=0.8)
    axes[0, 0].set(yticks=range(len(order)), yticklabels=order, ylim=(len(order) - 0.5, -0.5))
    shown = {name: colour for name, (_, colour) in MATCHINGS.items() if name in set(table["matching"])}
    keys = [Line2D([], [], marker="o", color=colour, label=name) for name, colour in shown.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, title="Filled: the interval misses zero")
    return figure


def subjects(table: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    count = table["measure"].nunique()
    across = count if count <= 5 else 4
    figure, axes = panels(-(-count // across), across, 2.6)
    for ax, (name, own) in zip(axes.flat, table.groupby("measure", sort=False)):
        label = name if name.startswith("log") else name[0].upper() + name[1:]
        by_state(ax, own, "value", colours, label + UNITS.get(name, ""))
    for ax in axes.flat[count:]:
        ax.set_axis_off()
    return figure
