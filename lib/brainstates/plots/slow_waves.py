"""Figures of the slow-wave study."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy.cluster.hierarchy import dendrogram, leaves_list
from scipy.spatial.distance import cdist

from brainstates.plots.glance import signals
from brainstates.plots.style import GROUPS, WIDTH, panels
from brainstates.recording import Recording


def cluster_colour(cluster: int) -> str:
    return GROUPS[cluster - 1] if cluster <= len(GROUPS) else "#BBBBBB"


def on_layout(ax: Axes, recording: Recording, values: np.ndarray, norm: Normalize, cmap: str = "magma") -> object:
    """Values at the electrodes: tiles on a regular grid, dots otherwise."""
    assert recording.positions is not None
    offsets = (recording.positions - recording.positions.min(axis=0))[:, :2]
    steps = np.diff(np.unique(offsets.round(6)))
    pitch = steps.min() if len(steps) else 1.0
    cells = (offsets / pitch).round().astype(int)
    ax.set(xticks=[], yticks=[], aspect="equal")
    ax.spines[:].set_visible(False)
    if cells.max() > 500 or not np.allclose(cells * pitch, offsets, atol=pitch / 100):
        return ax.scatter(
            recording.positions[:, 0], recording.positions[:, 1], c=values, norm=norm, cmap=cmap, s=30, clip_on=False
        )
    image = np.full(cells.max(axis=0)[::-1] + 1, np.nan)
    image[cells[:, 1], cells[:, 0]] = values
    return ax.imshow(image, origin="lower", norm=norm, cmap=cmap)


def _span(recording: Recording) -> str:
    assert recording.positions is not None
    width, height = np.ptp(recording.positions[:, :2], axis=0)
    return f"{width:.3g} × {height:.3g} {recording.position_unit}"


def first_seconds(recording: Recording, colour: str, seconds: float = 6.0) -> Figure:
    return signals({"": recording}, seconds, colour)


def drift(activity: Recording, mean: np.ndarray, courses: Mapping[str, np.ndarray]) -> Figure:
    part = slice(round(120 * activity.rate_hz))
    figure, ax = panels(height=2.2)
    times = np.where(activity.good, activity.times, np.nan)[part]
    ax.plot(times, mean[part], color="0.6", lw=0.4, label="mean")
    for (name, course), colour in zip(courses.items(), ("#0072B2", "#D55E00")):
        ax.plot(times, course[part], color=colour, label=name)
    ax.set(xlabel="Time (s)", ylabel=f"Activity ({activity.unit})")
    figure.legend(loc="outside right center")
    return figure


def carpets(activity: Recording, matrices: Mapping[str, np.ndarray]) -> Figure:
    """Matrices of (samples, channels) side by side, on one scale."""
    figure, axes = panels(1, len(matrices), 2.6, sharey=True)
    norm = Normalize(*np.quantile(list(matrices.values()), [0.005, 0.995]))
    for ax, (title, F) in zip(axes, matrices.items()):
        extent = (0, len(F) / activity.rate_hz, F.shape[1] + 0.5, 0.5)
        image = ax.imshow(F.T, aspect="auto", extent=extent, norm=norm, cmap="magma", interpolation="nearest")
        ax.set(title=title, xlabel="Time (s)")
    axes[0].set_ylabel("Channel")
    figure.colorbar(image, ax=axes, label=f"Activity ({activity.unit})")
    return figure


def modes(activity: Recording, spatial: np.ndarray, variance: np.ndarray, energy: np.ndarray) -> Figure:
    n_maps = 0 if activity.positions is None else min(3, len(spatial))
    figure, axes = panels(1, 2 + n_maps, 2.8, width_ratios=[2, 2] + [1] * n_maps)
    numbers = np.arange(1, min(len(variance), 12) + 1)
    axes[0].bar(numbers, 100 * variance[numbers - 1], color="0.35")
    axes[0].set(xlabel="Mode", ylabel="Variance (%)")
    axes[1].semilogy(numbers, energy[numbers - 1], "o-", color="0.2")
    axes[1].set(xlabel="Mode", ylabel=f"Energy σ² (({activity.unit})²)")
    for ax in axes[:2]:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    limit = np.abs(spatial[:3]).max()
    for i, ax in enumerate(axes[2:]):
        image = on_layout(ax, activity, spatial[i], Normalize(-limit, limit), "RdBu_r")
        ax.set_title(f"Mode {i + 1}")
    if n_maps:
        axes[2].set_xlabel(_span(activity))
        figure.colorbar(image, ax=axes[2:], label="Weight", shrink=0.7)  # type: ignore[arg-type]
    return figure


def detection(
    activity: Recording, share: np.ndarray, needed: np.ndarray, up: np.ndarray, threshold: float, onsets_s: np.ndarray
) -> Figure:
    first = max(0, int((onsets_s[0] - activity.start_s - 2) * activity.rate_hz)) if len(onsets_s) else 0
    part = slice(first, min(activity.n_samples, first + int(8 * activity.rate_hz)))
    times, values = activity.times[part], activity.read(part.start, part.stop)
    good = activity.good[part]
    values, shown, counts = (np.where(good, one, np.nan) for one in (values, share[part].T, needed[part]))
    figure, (top, middle, bottom) = panels(3, 1, 1.8, sharex=True)
    shares = 100 * np.diff(shown.T, axis=1, prepend=0)[:, :10]
    extent = (times[0], times[-1], shares.shape[1] + 0.5, 0.5)
    image = top.imshow(shares.T, aspect="auto", extent=extent, cmap="magma", vmin=0, vmax=100, interpolation="nearest")
    figure.colorbar(image, ax=top, label="Energy (%)", pad=0.01)
    top.set_ylabel("Mode")
    middle.plot(times, counts, "k", lw=0.7)
    middle.fill_between(
        times, 0, 1, up[part], color="#E69F00", alpha=0.25, lw=0, transform=middle.get_xaxis_transform()
    )
    middle.set(ylabel="Modes for 90%\n(Up states shaded)", ylim=(0, None))
    bottom.plot(times, values[:: max(1, len(values) // 32)].T, color="0.8", lw=0.4)
    bottom.plot(times, values.mean(axis=0), "k", label="channel mean")
    if np.isfinite(threshold):
        bottom.axhline(threshold, color="#D55E00", ls="--", lw=1, label="threshold")
        bottom.plot(onsets_s, np.full(len(onsets_s), threshold), "o", color="#D55E00", ms=5, label="onset")
    bottom.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.95))
    bottom.set(xlabel="Time (s)", ylabel=f"Activity ({activity.unit})", xlim=(times[0], times[-1]))
    return figure


def trajectories(path: np.ndarray, waves: np.ndarray, quantity: str) -> Figure:
    """A path (samples, modes) and some waves (waves, samples, modes) in the space of the first three modes."""

    def three(values: np.ndarray) -> np.ndarray:
        return np.pad(values[:, :3], ((0, 0), (0, max(0, 3 - values.shape[1])))).T

    figure, (left, right) = panels(1, 2, 4.0, subplot_kw={"projection": "3d"})
    left.plot(*three(path), color="0.25", lw=0.3)
    for wave in waves:
        right.plot(*three(wave), marker="o", markevery=[0], ms=4)
    for ax, title in ((left, "The recording, up to 250 s"), (right, f"{len(waves)} random waves (dot: start)")):
        ax.set(xlabel="Mode 1", ylabel="Mode 2", zlabel="Mode 3", title=title)
        ax.set_box_aspect(None, zoom=0.85)
        ax.locator_params(nbins=4)
    figure.suptitle(quantity, size=10)
    return figure


def tree_and_matrix(
    axes: Sequence[Axes], vectors: np.ndarray, tree: np.ndarray, height: float, labels: np.ndarray
) -> None:
    """The top of the dendrogram, and the distance matrix in its order with the clusters marked."""
    member = list(labels)  # the cluster of each node's first leaf
    for left, *_ in tree:
        member.append(member[int(left)])

    def colour(node: int) -> str:
        return cluster_colour(member[node]) if tree[node - len(labels), 2] <= height else "#333333"

    dendrogram(tree, 40, "lastp", no_labels=True, link_color_func=colour, ax=axes[0])
    for lines in axes[0].findobj(LineCollection):
        lines.set_linewidth(1)
    axes[0].axhline(height, color="#D55E00", ls="--", lw=1)
    axes[0].set(xlabel="Waves (dashed: cut-off)", ylabel="Ward distance (a.u.)")
    axes[0].set_ylim(0, 1.05 * max(height, tree[-1, 2]))
    order = leaves_list(tree)[:: 1 + len(labels) // 1000]
    image = _matrix(axes[1], vectors[order], len(labels), "Wave, in dendrogram order")
    colours = ListedColormap([cluster_colour(c) for c in range(1, labels.max() + 1)])
    strip = axes[1].inset_axes((0, 1.01, 1, 0.04))
    strip.imshow(labels[order][None], cmap=colours, aspect="auto", interpolation="nearest")
    strip.set_axis_off()
    plt.colorbar(image, ax=axes[1], label="Distance (a.u.)", shrink=0.75)  # type: ignore[arg-type]


def _matrix(ax: Axes, vectors: np.ndarray, n_waves: int, label: str) -> object:
    ax.set(xlabel=label, ylabel="Wave")
    return ax.imshow(cdist(vectors, vectors), cmap="inferno", extent=(0, n_waves, n_waves, 0), interpolation="nearest")


def clustering(vectors: np.ndarray, tree: np.ndarray, height: float, labels: np.ndarray) -> Figure:
    figure, axes = panels(1, 3, 3.1)
    _matrix(axes[0], vectors[:: 1 + len(labels) // 1000], len(labels), "Wave, in time order")
    tree_and_matrix(axes[1:], vectors, tree, height, labels)
    return figure


def mean_waves(activity: Recording, means: Mapping[str, np.ndarray]) -> Figure:
    """Each mean wave (samples, channels) as a row of snapshots, and when each channel gets halfway up."""
    length = len(next(iter(means.values())))
    lags_ms = 1000 * (np.arange(length) - (length - 1) / 2) / activity.rate_hz
    everything = np.array(list(means.values()))
    norm = Normalize(*np.quantile(everything, [0.01, 0.99]))
    if activity.positions is None:
        figure, axes = panels(1, len(means), 3, sharey=True, squeeze=False)
        for ax, (name, wave) in zip(axes[0], means.items()):
            extent = (lags_ms[0], lags_ms[-1], wave.shape[1] + 0.5, 0.5)
            image = ax.imshow(wave.T, aspect="auto", extent=extent, norm=norm, cmap="magma")
            ax.set(title=name, xlabel="Lag (ms)")
        axes[0, 0].set_ylabel("Channel")
        figure.colorbar(image, ax=axes, label=f"Activity ({activity.unit})")
        return figure
    shots = np.unique(np.linspace(0, length - 1, 7).round().astype(int))
    size = (WIDTH, 1.15 * len(means) + 1.1)
    figure, axes = plt.subplots(len(means), len(shots) + 1, figsize=size, squeeze=False)
    # The time below the halfway level: for a rising wave, a smooth measure of when it crosses.
    rise = (everything - everything.min(axis=1, keepdims=True)) / np.maximum(
        np.ptp(everything, axis=1, keepdims=True), 1e-30
    )
    arrivals = (1 - rise).mean(axis=1) * np.ptp(lags_ms)
    arrivals -= np.median(arrivals, axis=1, keepdims=True)
    limit = np.quantile(np.abs(arrivals), 0.98)
    for row, (name, wave), arrival in zip(axes, means.items(), arrivals):
        for ax, shot in zip(row, shots):
            image = on_layout(ax, activity, wave[shot], norm)
        delay = on_layout(row[-1], activity, arrival, Normalize(-limit, limit), "RdBu")
        row[0].set_ylabel(name, rotation=0, ha="right", va="center")
    for ax, title in zip(axes[0], [*(f"{lags_ms[shot]:+.0f} ms" for shot in shots), "Arrival"]):
        ax.set_title(title)
    label = f"Activity ({activity.unit}); each map spans {_span(activity)}"
    figure.colorbar(image, ax=axes[-1, :-1], location="bottom", label=label, shrink=0.5, aspect=30)
    figure.colorbar(delay, ax=axes[-1, -1], location="bottom", label="Delay (ms)", aspect=7)  # type: ignore[arg-type]
    return figure


def directions(activity: Recording, latencies_s: np.ndarray, waves: pd.DataFrame) -> Figure:
    """For each of the largest clusters: its median latency map, and a rose of directions, grey if not planar."""
    clusters = np.unique(waves["cluster"])[:6]
    figure = plt.figure(figsize=(min(WIDTH, 2.6 * len(clusters) + 1.2), 3.8))
    maps = [1000 * pd.DataFrame(latencies_s[waves["cluster"] == c]).median().to_numpy() for c in clusters]
    limit, tops = np.quantile(np.abs(np.nan_to_num(maps)), 0.98) or 1.0, []
    for i, (cluster, latency) in enumerate(zip(clusters, maps)):
        own = waves[waves["cluster"] == cluster]
        tops.append(figure.add_subplot(2, len(clusters), i + 1))
        image = on_layout(tops[-1], activity, latency, Normalize(-limit, limit), "RdBu")
        tops[-1].set_title(f"Cluster {cluster}")
        rose: Any = figure.add_subplot(2, len(clusters), len(clusters) + i + 1, projection="polar")
        for column, colour in {"tilt_deg": "0.8", "direction_deg": cluster_colour(cluster)}.items():
            counts = np.bincount(((own[column].dropna() + 7.5) // 15 % 24).astype(int), minlength=24)
            rose.bar(np.radians(15 * np.arange(24)), counts, np.radians(15), color=colour)
        rose.set_thetagrids([0, 90, 180, 270], ["+x", "+y", "−x", "−y"])
        rose.tick_params(pad=-2)
        speed = f"\n{own['speed_mm_s'].median():.3g} mm/s" if own["speed_mm_s"].notna().any() else ""
        rose.set(yticks=[], xlabel=f"{counts.sum()} of {len(own)} planar{speed}")
    figure.colorbar(image, ax=tops, label="Latency (ms)", shrink=0.8)  # type: ignore[arg-type]
    return figure


def sweep(ax: Axes, table: pd.DataFrame, x: str, y: str, colours: Mapping[str, str], labels: tuple[str, str]) -> None:
    """A measure against a setting: thin lines for recordings, thick ones for each state's mean."""
    for state, colour in colours.items():
        curves = table[table["state"] == state].pivot_table(y, x, "recording")
        if len(curves):
            ax.plot(curves, color=colour, lw=0.5, alpha=0.35)
            ax.plot(curves.mean(axis=1), "o-", color=colour, lw=2, ms=3, label=state)
    ax.set(xlabel=labels[0], ylabel=labels[1])


def log_axes(ax: Axes, ticks: np.ndarray) -> None:
    ax.set(xscale="log", yscale="log")
    ax.set_xticks(ticks, [f"{float(f'{tick:.2g}'):g}" for tick in ticks])
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
