"""Figures of the latent-model study."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from brainstates.plots.style import GROUPS, by_state, group_colour, panels, signed_matrix, strip

LABELS = {
    "a": "Bifurcation parameter a",
    "sigma": "Noise σ",
    "x_eq": "Facilitation at rest, Xeq",
    "y_eq": "Resources at rest, Yeq",
    "t_h": "AHP depth Th",
    "rate_mahp": "Medium AHP rate (Hz)",
    "rate_sahp": "Slow AHP rate (Hz)",
}
TITLES = {"hopf": "Hopf", "ahp": "AHP", "own": "Own model"}


def _label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " ").capitalize().replace(" sd ", " SD ").replace("Sd", "SD"))


def dimension(errors: pd.DataFrame, scores: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    figure, axes = panels(1, 3 if len(scores) else 2, 3.3)
    for colour, (name, own) in zip(GROUPS, errors.groupby("parcellation", sort=False)):
        curves = own.pivot_table("mse", "size", "method")
        axes[0].plot(curves["autoencoder"], "o-", ms=3, color=colour, label=name)
        axes[0].plot(curves["PCA"], "--", color=colour, lw=1)
    main = errors[(errors["parcellation"] == errors["parcellation"].iloc[0]) & (errors["method"] == "autoencoder")]
    for state, own in main.groupby("state", sort=False):
        axes[1].plot(own.pivot_table("mse", "size", "subject"), color=colours[state], lw=0.4, alpha=0.4)
        axes[1].plot(own.groupby("size")["mse"].mean(), "o-", ms=3, color=colours[state], label=state)
    axes[0].set(ylabel="Held-out MSE (variance = 1)", title="Autoencoder (solid), PCA (dashed)")
    axes[1].set(ylabel="Held-out MSE (variance = 1)", title="Autoencoder, by state")
    if len(scores):
        for method, dashes in (("autoencoder", "o-"), ("PCA", "s--")):
            own = scores[scores["method"] == method]
            axes[2].plot(own["size"], own["accuracy"], dashes, ms=3, label=method)
        axes[2].axhline(scores["accuracy"].iloc[0], color="k", label="all regions")
        axes[2].axhline(scores["chance_95"].max(), color="0.5", ls=":", label="95% of chance")
        axes[2].set(ylabel="Balanced accuracy", ylim=(0, 1.02), title="Telling the states apart")
    for ax in axes:
        ax.set_xlabel("Latent dimensions")
        ax.set_ylim(bottom=0)
        ax.legend(fontsize=8, loc="lower left" if ax in axes[:2] else "best")
    return figure


def fit(target: np.ndarray, fits: Mapping[str, dict[str, Any]]) -> Figure:
    figure, axes = panels(len(fits), 4, 2.3, squeeze=False)
    for row, (name, found) in zip(axes, fits.items()):
        for ax, matrix, title in zip(row, (target[0], found["fresh"][0]), ("Scan's FC", f"{TITLES[name]}: FC")):
            image = signed_matrix(ax, matrix, 1)
            ax.set(title=title, xlabel="Node", ylabel="Node")
        figure.colorbar(image, ax=row[1], label="Correlation", shrink=0.8)
        figure.colorbar(signed_matrix(row[2], found["C"]), ax=row[2], label="Coupling", shrink=0.8)
        row[2].set(title="GEC", xlabel="From node", ylabel="To node")
        rounds, scores = found["history"].T
        row[3].plot(scores, lw=1)
        row[3].vlines(np.flatnonzero(np.diff(rounds)) + 0.5, 0, 1, color="0.8", lw=0.8)
        row[3].set(xlabel="Step (grey: a new search)", ylabel="SSIM, FC and lagged FC", ylim=(0, 1))
    return figure


def fit_quality(courses: pd.DataFrame, summary: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    figure, axes = panels(2, 2, 2.9, width_ratios=[1, 1.5])
    axes = axes.ravel()[[0, 2, 1, 3]]
    for ax, (model, own) in zip(axes, courses.groupby("model", sort=False)):
        for (_, state, *_), one in own.groupby(["subject", "state", "session", "task"]):
            ax.plot(one["round"], one["ssim"], color=colours[state], lw=0.8, alpha=0.7)
        ax.set(title=TITLES[model], xlabel="Round (0: before any descent)", xticks=own["round"].unique())
        ax.set(ylabel="SSIM of one simulated scan", ylim=(0, 1))
    hopf, ahp = (summary[summary["model"] == model] for model in ("hopf", "ahp"))
    columns = [(hopf, "ssim"), (ahp, "ssim"), (ahp, "ssim_baseline"), (ahp, "ssim_identity")]
    columns += [(hopf, "ssim_held_out"), (ahp, "ssim_held_out"), (ahp, "ssim_baseline_held_out"), (ahp, "ssim_halves")]
    for x, (table, column) in enumerate(columns):
        strip(axes[2], x, table[column], table["state"].map(colours))
    axes[2].set_xticks(
        range(8), ["Hopf", "AHP", "Other\npeople", "No\nlinks", "Hopf", "AHP", "Other\npeople", "Own\nfirst half"]
    )
    axes[2].axvline(3.5, color="0.7")
    axes[2].set_title("Whole scan", loc="left")
    axes[2].set_title("Held-out half", loc="right")
    axes[2].set(ylabel="SSIM of the mean FC", ylim=(min(0, summary["ssim_held_out"].min() - 0.05), 1))
    for own, marker, name in ((hopf, "x", "Hopf"), (ahp, "o", "AHP")):
        strengths = own.reindex(columns=["strength_scan", "strength"]).T.to_numpy()
        axes[3].scatter(*strengths, 16, own["state"].map(colours), marker=marker)
        axes[3].plot([], [], "k" + marker, ms=4, label=name)
    axes[3].axline((0, 0), slope=1, color="0.7", lw=1, label="equal")
    axes[3].set(xlabel="Mean |FC| of the scan", ylabel="Mean |FC| of the model")
    axes[3].legend()
    for state in summary["state"].unique():
        axes[0].plot([], [], color=colours[state], label=state)
    axes[0].legend(loc="lower right")
    return figure


def variants(table: pd.DataFrame) -> Figure:
    """Each subject's score and strength, for each way to fit."""
    figure, axes = panels(1, 2, 3.0, sharey=True)
    ways = table.groupby("variant", sort=False)
    for ax, (column, label) in zip(
        axes, {"ssim_one_run": "SSIM of one simulated scan", "ratio": "Mean |FC|: model over scan"}.items()
    ):
        for y, (_, own) in enumerate(ways):
            ax.plot(own[column], y + np.linspace(-0.2, 0.2, len(own)), "o", ms=4, alpha=0.7, color=GROUPS[0])
            ax.vlines(own[column].mean(), y - 0.35, y + 0.35, "k")
        ax.set(xlabel=label, yticks=range(len(ways)), yticklabels=[name for name, _ in ways])
    axes[0].axvspan(0.80, 0.86, color="0.88", zorder=0, label="the paper's AHP")
    axes[0].axvline(0.6, color="0.5", ls="--", lw=0.8, label="the paper's Hopf")
    axes[0].invert_yaxis()
    axes[1].axvline(1, color="0.7", lw=0.8)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def graphs(matrices: Mapping[str, np.ndarray], signed: Mapping[str, dict[str, Any]], clique: np.ndarray) -> Figure:
    figure, axes = panels(3, len(matrices), 2.1, squeeze=False)
    figure.set_figwidth(min(10, 2.4 * len(matrices) + 1))
    order = np.argsort(~clique, kind="stable")
    places = dict(zip(order, nx.circular_layout(range(len(order))).values()))
    off = 1 - np.eye(len(order))
    limit = max(np.abs(matrix * off).max() for matrix in matrices.values())
    for column, (state, matrix) in zip(axes.T, matrices.items()):
        image = signed_matrix(column[0], (matrix * off)[np.ix_(order, order)], limit)
        column[0].set(title=state, xlabel="From node", ylabel="To node", xticks=[], yticks=[])
        for ax, graph, colour in zip(column[1:], signed[state].values(), ("#B2182B", "#2166AC")):
            widths = [2.5 * weight / limit for *_, weight in graph.edges(data="weight")]
            fills = np.where(clique, "k", "w")
            nx.draw(graph, places, ax, width=widths, edge_color=colour, node_size=35, node_color=fills, edgecolors="k")
            ax.set_aspect("equal")
    figure.colorbar(image, ax=axes[0], label="Coupling", shrink=0.8)
    return figure


def by_states(
    table: pd.DataFrame, names: Sequence[str], colours: Mapping[str, str], ranges: Mapping[str, Any] | None = None
) -> Figure:
    across = min(3, len(names)) if len(names) <= 6 else 4
    figure, axes = panels(-(-len(names) // across), across, 2.3)
    for ax, name in zip(axes.flat, names):
        by_state(ax, table, name, colours, _label(name))
        if ranges:
            ax.set_ylim(ranges[name] + np.array([-0.04, 0.04]) * np.ptp(ranges[name]))
    return figure


def likeness(decoded: Mapping[str, np.ndarray], table: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 3, 3.0, width_ratios=[1, 1, 2.2])
    for ax, name in zip(axes[:2], decoded):
        image = signed_matrix(ax, decoded[name], 1)
        ax.set(title=f"Decoded {name}", xlabel="Region", ylabel="Region")
    figure.colorbar(image, ax=axes[:2], label="Correlation", shrink=0.55)
    figure.colorbar(signed_matrix(axes[2], table.to_numpy(), aspect="auto"), ax=axes[2], label="SSIM")
    axes[2].set_yticks(range(len(table)), table.index)
    axes[2].set_xticks(range(table.shape[1]), ["C0", "C1", *range(1, table.shape[1] - 1)], size=7)
    axes[2].set_xlabel("Clique, or latent dimension")
    return figure


def clusters(plane: np.ndarray, found: Any, points: np.ndarray, names: Sequence[str]) -> Figure:
    labels = found.labels_
    colours = np.array([*map(group_colour, range(labels.max() + 1)), "#BBBBBB"])
    figure, axes = panels(1, 3, 3.1, width_ratios=[1, 1, 1.8])
    for number in np.unique(labels):
        axes[0].scatter(*plane[labels == number].T, color=colours[number], label=str(number) if number >= 0 else "none")
        places = np.arange(len(names)) + 0.7 * ((number + 1) / (labels.max() + 1) - 0.5)
        axes[2].plot(places, points[labels == number].T, ".", color=colours[number])
    axes[0].set(xlabel="UMAP 1", ylabel="UMAP 2")
    figure.legend(loc="outside right center", title="Cluster")
    found.condensed_tree_.plot(axis=axes[1], colorbar=False)
    axes[1].set(ylabel="Density λ", xlabel="Branch width: scans")
    axes[2].set(xticks=range(len(names)), xticklabels=names, ylabel="Place in the range (0 to 1)")
    axes[2].tick_params(axis="x", labelrotation=30)
    return figure


def stability(trials: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 3, 2.7)
    labels = {"n_clusters": "Clusters", "silhouette": "Silhouette", "agreement": "Agreement (adjusted Rand index)"}
    for ax, (column, label) in zip(axes, labels.items()):
        for x, (_, own) in enumerate(kinds := trials.dropna(subset=column).groupby("kind", sort=False)):
            strip(ax, x, own[column])
        ax.set(ylabel=label, xticks=range(len(kinds)), xticklabels=[kind for kind, _ in kinds])
    return figure


def composition(facts: pd.DataFrame, columns: Sequence[str], by: list[str]) -> Figure:
    """Numbers as dots and categories as stacked counts, for each group."""
    facts = facts.dropna(subset=by).sort_values(by)
    group = facts[by].astype(str).agg(", ".join, axis=1)
    figure, axes = panels(1, len(columns), 1.8 + 0.22 * group.nunique(), sharey=True, squeeze=False)
    for ax, column in zip(axes[0], columns):
        if facts[column].dtype.kind in "if":
            ax.plot(facts[column], group.map(list(group.unique()).index), "o", ms=4, alpha=0.7)
            ax.set_xlabel(column)
        else:
            counts = pd.crosstab(group, facts[column]).reindex(group.unique(), fill_value=0)
            counts.plot.barh(stacked=True, ax=ax, color=sns.color_palette("colorblind"), xlabel="Subjects")
            ax.legend(title=column, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=8)
    axes[0, 0].set(yticks=range(group.nunique()), yticklabels=group.unique(), ylabel=", ".join(by).capitalize())
    return figure


def treatment(table: pd.DataFrame, reference: str) -> Figure:
    figure, axes = panels(2, 3, 2.3, sharey=True)
    for ax, (name, own) in zip(axes.flat, table.groupby("parameter", sort=False)):
        ax.plot(own["value"], own["ssim_own"], "o-", ms=3, label="with the own scan")
        ax.plot(own["value"], own["ssim_reference"], "s-", ms=3, label=f"with the mean of {reference}")
        for value, number in zip(own["value"], own["cluster"]):
            ax.text(value, 1.03, "–" if number < 0 else number, ha="center")
        ax.set(xlabel=_label(name), ylim=(min(0, table["ssim_reference"].min()), 1.15))
    figure.supylabel("SSIM of the model's FC", size=9.5)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
