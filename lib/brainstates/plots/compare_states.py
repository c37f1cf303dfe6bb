"""Figures of the comparison of all measures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brainstates.plots.style import GROUPS, by_state, panels

UNITS = {"spectral similarity": " (s)", "head motion": " (share censored)"}


def _bars(ax: Axes, y: pd.Series, values: pd.DataFrame, colour: str) -> None:
    """Dots with intervals, from the columns value, low and high. A dot is filled if its interval misses zero."""
    value, low, high = values.T.to_numpy(float)
    ax.hlines(y, low, high, colour)
    ax.scatter(value, y, 28, np.where((low > 0) | (high < 0), colour, "w"), edgecolors=colour, zorder=3)


def effects(table: pd.DataFrame) -> Figure:
    """fMRI if there is any; the effects of a few electrical recordings say less than the recordings do."""
    table = table[table["kind"] != "electrical"] if (table["kind"] != "electrical").any() else table
    table = table.assign(name=table["paper"].str.capitalize() + ": " + table["measure"])
    order = sorted(table["name"].unique(), key=lambda name: (not name.startswith("Baseline"), name.split(":")[0]))
    kinds, across = table.groupby("kind", sort=False), 2 if "gain" in table else 1
    figure, axes = panels(1, across * len(kinds), 1.5 + 0.27 * len(order), sharey=True, squeeze=False)
    for pair, (kind, rows) in zip(axes.reshape(-1, across), kinds):
        for shift, colour, (matching, own) in zip((-0.16, 0.16), (GROUPS[0], GROUPS[4]), rows.groupby("matching")):
            y = own["name"].map(order.index)
            _bars(pair[0], y + shift, own[["d", "low", "high"]], colour)
            pair[0].plot([], [], "o-", color=colour, label=matching)
            if across == 2 and matching == "all runs":
                _bars(pair[1], y, own[["gain", "gain_low", "gain_high"]], colour)
                pair[1].set(xlabel="|d| minus that of plain\nFC on the same runs", title=kind)
        pair[0].set(xlabel="Effect size d: other\nstates minus waking", title=kind)
    for ax in axes.flat:
        ax.axhspan(-0.5, sum(name.startswith("Baseline") for name in order) - 0.5, color="0.93", zorder=0)
        ax.axvline(0, color="k", lw=0.8)
    axes[0, 0].set(yticks=range(len(order)), yticklabels=order, ylim=(len(order) - 0.5, -0.5))
    title = "Filled: the interval misses zero"
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, title=title)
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
