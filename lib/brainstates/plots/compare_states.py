"""Figures of the comparison of all measures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from brainstates.plots.style import GROUPS, by_state, panels

UNITS = {"spectral similarity": " (s)", "head motion": " (share censored)"}


def effects(table: pd.DataFrame) -> Figure:
    """fMRI if there is any; the effects of a few electrical recordings say less than the recordings do."""
    table = table[table["kind"] == "fMRI"] if (table["kind"] == "fMRI").any() else table
    names = table["paper"].str.capitalize() + ": " + table["measure"]
    order = sorted(names.unique(), key=lambda name: (not name.startswith("Baseline"), name.split(":")[0]))
    figure, ax = panels(height=1.2 + 0.27 * len(order))
    ax.axhspan(-0.5, sum(name.startswith("Baseline") for name in order) - 0.5, color="0.93")
    for shift, colour, (matching, own) in zip((-0.16, 0.16), (GROUPS[0], GROUPS[4]), table.groupby("matching")):
        y = names[own.index].map(order.index) + shift
        ax.hlines(y, own["low"], own["high"], colour)
        ax.scatter(own["d"], y, 28, np.where(own["separates"], colour, "w"), edgecolors=colour, zorder=3)
        ax.plot([], [], "o-", color=colour, label=matching)
    ax.axvline(0, color="k", lw=0.8)
    ax.set(yticks=range(len(order)), yticklabels=order, ylim=(len(order) - 0.5, -0.5), title=table["kind"].iloc[0])
    ax.set_xlabel("Effect size d: other states minus waking (filled: the interval misses zero)")
    figure.legend(loc="outside right center")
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
