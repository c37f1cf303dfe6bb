"""Figures of the Ising study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from brainstates.plots.style import panels, signed_matrix, strip

QUANTITIES = {"magnetisation": "Magnetisation |M|", "energy": "Energy per spin", "susceptibility": "Susceptibility χ"}


def thermodynamics(
    curves: Mapping[str, pd.DataFrame], critical: Mapping[str, float], colours: Mapping[str, str]
) -> Figure:
    """Mean ± SD over simulated subjects, with each curve's critical temperature dashed."""
    figure, axes = panels(1, 3, 2.9)
    for ax, (quantity, label) in zip(axes, QUANTITIES.items()):
        for name, curve in curves.items():
            shown, colour = curve[curve["temperature"] <= 6], colours.get(name, "k")
            t, mean, sd = shown["temperature"], shown[quantity], shown[f"{quantity}_sd"]
            ax.plot(t, mean, color=colour, label=name, lw=1.2)
            ax.fill_between(t, mean - sd, mean + sd, color=colour, alpha=0.2, lw=0)
            ax.axvline(critical[name], color=colour, ls="--", lw=0.7)
        ax.set(xlabel="Temperature (dashed: Tc)", ylabel=label, xlim=(0, 6))
    if len(curves) > 1:
        axes[2].set_yscale("log")
        axes[2].set_ylim(bottom=min(curve["susceptibility"].max() for curve in curves.values()) / 5)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def agreement(measured: np.ndarray, simulated: np.ndarray, temperature: float) -> Figure:
    """Two ISC maps, as cumulative shares and region by region."""
    figure, (left, right) = panels(1, 2, 2.7)
    for values, label in [(measured, "measured"), (simulated, f"model, T = {temperature:.3g}")]:
        if np.isfinite(values).any():
            left.ecdf(values[np.isfinite(values)], label=label)
    left.set(xlabel="ISC", ylabel="Cumulative share of regions")
    left.legend()
    right.plot(measured, simulated, ".")
    right.axline((0, 0), slope=1, color="0.7", lw=1)
    right.set(xlabel="Measured ISC", ylabel="Model ISC")
    return figure


def raster(spins: np.ndarray, xlabel: str, title: str) -> Figure:
    """Spins of shape (samples, regions)."""
    figure, ax = panels(height=2.4)
    ax.imshow(spins.T, cmap="gray", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    ax.set(xlabel=xlabel, ylabel="Region", title=f"{title}; white: up")
    return figure


def distances(curves: Mapping[str, pd.DataFrame], summary: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    figure, axes = panels(1, len(curves), 2.8, sharey=True, squeeze=False)
    marks = {"t_critical": ("Tc", ":"), "t_min": ("Tmin", "--"), "t_star": ("T*", "-")}
    for ax, (state, curve) in zip(axes[0], curves.items()):
        ax.axvspan(0.025, 6, color="0.93", label="the paper's range")
        ax.semilogx(curve["temperature"], curve["ks_isc"], color=colours[state], lw=1.8)
        for column, (name, dashes) in marks.items():
            ax.axvline(summary.set_index("state").loc[state, column], color="k", ls=dashes, lw=0.9, label=name)
        ax.set(title=state, xlabel="Temperature", ylim=(0, 1.02))
    axes[0, 0].set_ylabel("KS distance of the ISC values")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def field_scale(tables: Mapping[str, pd.DataFrame], colours: Mapping[str, str]) -> Figure:
    figure, axes = panels(1, 2, 3.0)
    for ax, (column, label) in zip(axes, {"t_star": "Best temperature T*", "peak": "Largest χ"}.items()):
        for state, table in tables.items():
            points, colour = table.set_index("field")[["field_sd", column]], colours[state]
            ax.plot(*points.drop("random").T.to_numpy(), ".-", color=colour, label=state)
            ax.plot(*points.loc["× 1"], "o", color=colour, mfc="none", ms=10)
            ax.plot(*points.loc["random"], "x", color=colour, ms=8, mew=2)
        ax.set(xscale="log", yscale="log", xlabel="Size of the field (mean SD of H)", ylabel=label)
    axes[0].axhline(6, color="0.6", ls="--", lw=0.8, label="end of the paper's range")
    axes[0].plot([], [], "ko", mfc="none", ms=10, label="as fitted")
    axes[0].plot([], [], "kx", ms=8, mew=2, label="random predictors")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def fields(t_maps: Mapping[str, np.ndarray], fields: Mapping[str, np.ndarray], tr_s: float) -> Figure:
    figure, axes = panels(2, len(fields), 2.4, sharey=True, squeeze=False)
    for row, maps, label in zip(axes, (t_maps, fields), ("t, where p < 0.01", "Field H")):
        limit = max(np.quantile(np.abs(values), 0.998) for values in maps.values())
        for ax, (state, values) in zip(row, maps.items()):
            span = (0, len(values) * tr_s) if maps is fields else (-0.5, len(values) - 0.5)
            image = signed_matrix(ax, values.T, limit, aspect="auto", extent=(*span, values.shape[1] + 0.5, 0.5))
            ax.set(title=state * (maps is t_maps), xlabel="Time (s)" if maps is fields else "Predictor (0: constant)")
        row[0].set_ylabel("Region")
        figure.colorbar(image, ax=row, label=label)
    return figure


def controls(table: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    """A column for each control, with a dot for each repeat."""
    names, states = list(dict.fromkeys(table["control"])), list(dict.fromkeys(table["state"]))
    figure, ax = panels(height=3.3)
    for number, state in enumerate(states):
        own = table[table["state"] == state]
        x = own["control"].map(names.index) + 0.7 * ((number + 0.5) / len(states) - 0.5)
        ax.plot(x, own["r"], "o", color=colours[state], ms=5, alpha=0.75, label=state)
    ax.axhline(0, color="0.6", lw=0.7)
    ax.set_xticks(range(len(names)), [name.replace(" ", "\n") for name in names])
    ax.set(ylabel="Correlation of two ISC maps")
    figure.legend(loc="outside right center")
    return figure


def prediction(table: pd.DataFrame) -> Figure:
    """Scores named `map, …` or `time, …`. Those of controls are grey."""
    figure, axes = panels(1, 2, 3.0, width_ratios=[4, 5])
    labels = {"map": ("Held-out people", "r of the map with their ISC"), "time": ("Held-out time", "Mean r of courses")}
    for ax, (kind, (title, label)) in zip(axes, labels.items()):
        groups = sorted(table[table["score"].str.startswith(kind)].groupby("score"), key=lambda group: group[0])
        for x, (name, own) in enumerate(groups):
            strip(ax, x, own["r"], "0.55" if str(name).count(",") > 1 else "#0072B2")
        ax.set_xticks(range(len(groups)), [",\n".join(str(name).split(", ")[1:]) for name, _ in groups])
        ax.axhline(0, color="0.8", zorder=0)
        ax.set(title=title, ylabel=label)
    return figure
