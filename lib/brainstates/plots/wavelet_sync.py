"""Figures of the wavelet synchronisation study."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brainstates.plots.style import GROUPS, by_state, group_colour, panels, traces
from brainstates.recording import Recording


def surface(ax: Axes, times: np.ndarray, hz: np.ndarray, power: np.ndarray, title: str, angular: bool = False) -> None:
    """Power (frequencies, times) as a share of its maximum, with the cone of influence veiled."""
    every, scale = 1 + len(times) // 1500, 2 * np.pi if angular else 1
    shown = power[:, ::every] / np.quantile(power, 0.998)
    image = ax.pcolormesh(times[::every], scale * hz, shown, cmap="magma", vmin=0, vmax=1, rasterized=True)
    for edge, sign in ((times[0], 1), (times[-1], -1)):
        ax.fill_betweenx(scale * hz, edge, edge + sign * np.sqrt(2) / hz, color="w", alpha=0.45, lw=0)
    ax.set(title=title, xlim=(times[0], times[-1]), ylabel="Frequency (rad/s)" if angular else "Frequency (Hz)")
    plt.colorbar(image, ax=ax, label="Power / peak", pad=0.01)


def recording(
    piece: Recording, times: np.ndarray, hz: np.ndarray, surfaces: Mapping[str, np.ndarray], units: Mapping[str, Any]
) -> Figure:
    """Traces, units as (spike times, main frequency at each time), and wavelet surfaces."""
    heights = [1.6] + [0.5] * bool(units) + [1] * len(surfaces)
    figure, axes = panels(len(heights), 1, 1.5 * np.mean(heights), sharex=True, height_ratios=heights)
    few = piece.pick(np.arange(len(piece.channels))[:: 1 + len(piece.channels) // 11])
    traces(axes[0], few.times, few.read(), few.channels, few.unit)
    axes[0].set_xlabel("")
    for ax, (title, power) in zip(axes[-len(surfaces) :], surfaces.items()):
        surface(ax, times, hz, power, title)
    for number, (name, (spikes, main_hz)) in enumerate(units.items()):
        axes[1].vlines(spikes, number - 0.4, number + 0.4, color="k", lw=0.3)
        step, style = 1 + len(times) // 60, dict(color=("#56B4E9", "w", "#009E73")[number % 3], ms=3, mec="k", mew=0.3)
        axes[-1].plot(times[::step], main_hz[::step], "os^"[number % 3], label=name, **style)  # type: ignore[arg-type]
    if units:
        axes[1].set_yticks(range(len(units)), list(units))
        figure.legend(loc="outside lower right", ncols=len(units), title="Main frequency of the firing")
    axes[-1].set_xlabel("Time (s)")
    return figure


def shares(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """For each title, a table of channels × bands, as stacked bars."""
    count = max(map(len, tables.values()))
    figure, axes = panels(1, len(tables), 1.3 + 0.17 * min(count, 40), squeeze=False, sharey=True)
    for ax, (title, table) in zip(axes[0], tables.items()):
        table.plot.barh(stacked=True, ax=ax, width=0.85, legend=False, title=title, xlabel="Share of energy", ylabel="")
        ax.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
        ax.set_yticks(np.arange(len(table))[:: 1 + count // 40], table.index[:: 1 + count // 40])
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def graphs(table: pd.DataFrame, cortex: Sequence[str]) -> Figure:
    """One graph for each band and state. Widths are similarities on one scale for each band."""
    bands, states = table["band"].unique(), table["state"].unique()
    figure, axes = panels(len(bands), len(states), 2.0, squeeze=False)
    figure.set_figwidth(min(10, 2.6 * len(states)))
    names = list(dict.fromkeys([*table["channel_a"], *table["channel_b"]]))
    places = nx.circular_layout(names)
    for row, band in zip(axes, bands):
        values = table.loc[table["band"] == band, "similarity"]
        top = values[np.isfinite(values)].quantile(0.95) if np.isfinite(values).any() else 1.0
        for ax, state in zip(row, states):
            own = table[(table["band"] == band) & (table["state"] == state)]
            means = own.groupby(["channel_a", "channel_b"])["similarity"].mean().nlargest(200).clip(upper=top) / top
            graph = nx.empty_graph(names)
            fills = ["#DDCC77" if name in cortex else "#88CCEE" for name in names]
            small = len(names) > 10
            nx.draw_networkx(
                graph,
                places,
                ax=ax,
                edgelist=list(means.index),
                width=(1.5 if small else 4) * means.to_numpy() ** (1 + small),
                node_color=fills,
                node_size=60 if small else 260,
                font_size=5 if small else 6,
                with_labels=len(names) <= 32,
            )
            ax.set(title=state * (band == bands[0]), aspect="equal", xlim=(-1.25, 1.25), ylim=(-1.25, 1.25))
            ax.spines[:].set_visible(False)
        row[0].set_ylabel(f"{band}\nwidest: {top:.2g} s")
    return figure


def by_region(table: pd.DataFrame, column: str, label: str, colours: Mapping[str, str]) -> Figure:
    bands, regions = table["band"].unique(), table["region"].unique()
    figure, axes = panels(len(regions), len(bands), 2.1, squeeze=False, sharex=True, sharey="col")
    for (i, j), ax in np.ndenumerate(axes):
        own = table[(table["region"] == regions[i]) & (table["band"] == bands[j])]
        by_state(ax, own.replace(np.inf, np.nan), column, colours, label * (j == 0))
        ax.set_title(f"{bands[j]}, {regions[i]}")
    for ax in axes[0]:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return figure


def course(table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 1, 2.0, sharex=True)
    for ax, (column, label) in zip(axes, {"similarity": "Similarity, Eq. 7 (s)", "coherence": "Coherence"}.items()):
        for colour, (region, own) in zip(GROUPS[::2], table.groupby("region", sort=False)):
            ax.plot(own["time_s"], own[column], color=colour, label=region)
            ax.plot(own["time_s"], own[f"{column}_surrogate"], "--", color=colour, lw=0.8)
        ax.set_ylabel(label)
    axes[0].set_yscale("log")
    axes[1].set(xlabel="Time (s); dashed: 95% level of unrelated signals with the same spectra", ylim=(0, 1.03))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def strongest(weights: np.ndarray) -> nx.Graph:
    """The strongest twelfth of each oscillator's links."""
    return nx.from_numpy_array(weights >= np.sort(weights, axis=1)[:, [-len(weights) // 12]])


def layer(
    times: np.ndarray, hz: np.ndarray, power: np.ndarray, stages: Mapping[str, tuple[np.ndarray, Any, np.ndarray]]
) -> Figure:
    """The surface, and for each stage its spectrum, its graph of strong links, and each node's cluster."""
    figure = plt.figure(figsize=(10, 5))
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    ax = top.subplots()
    surface(ax, times, hz, power, "", angular=True)
    ax.set_xlabel("Time (s)")
    for (left, right), (title, (spectrum, graph, labels)) in zip(bottom.subplots(1, 4).reshape(2, 2), stages.items()):
        left.plot(2 * np.pi * hz, spectrum / max(stage[0].max() for stage in stages.values()), "k")
        left.set(title=title, xlabel="Frequency (rad/s)", ylabel="Power / peak", ylim=(0, 1.05))
        colours = [group_colour(label) if label >= 0 else "0.7" for label in labels]
        places = nx.spring_layout(graph, iterations=30, seed=0)
        nx.draw(graph, places, right, node_size=10, node_color=colours, width=0.1, edge_color="0.6")
        right.set_title("Strongest links")
    return figure
