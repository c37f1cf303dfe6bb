# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Do alike spectra mean alike layers?
#
# - **Question.** With several coupled networks, does the likeness of their summed
#   signals tell how alike their hidden oscillators are?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Maksimenko et al. (2017), Eqs. 6–8 and Figs. 2–3.
# - **Data.** None: the model of `02_adapt_one_layer`, in layers.
# - **Time.** 15 minutes to read, 2 minutes to run.
#
# This is the step that the paper needs in order to read EEG spectra as a sign of
# coupling. It shows one run, judged by eye. You will repeat it over networks and
# couplings, and correlate.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: n_oscillators, n_seeds, step_s and more (click to unfold)
n_oscillators = None  # None: the paper's 300
n_seeds = None  # networks at the printed coupling; None: 8 ("quick") or 40 ("paper")
step_s = 0.025  # s; the integration step
preset = "quick"  # "quick" or "paper"
seed = 0  # of the networks
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of, share

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.kernels.kuramoto import kuramoto
from brainstates.kernels.morlet import morlet
from brainstates.plots import glance
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import panels, strip
from brainstates.recording import Recording

job = Job("wavelet_sync/03_couple_layers", globals())
measure, model = job.borrow("01_transform_signal"), job.borrow("02_adapt_one_layer")
N, seeds = int(n_oscillators or 300), int(n_seeds or {"quick": 8, "paper": 40}[preset])
omega, t_star = 2 * np.pi * model.HZ, model.T_STAR_S
band = (omega >= 2) & (omega <= 10)

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
t = np.arange(400) / 20
sums = np.cos(3 * t) + np.cos(np.outer([5.5, 8.2], t))
example = Recording.from_array(sums, 20.0, ["layer 1", "layer 2"])
figure = glance.signals({"": example}, 20)
caption = "Two sums that share one rhythm, and each have one of their own."
job.show(figure, "opening", caption)

# %% [markdown]
# These signals are made by hand, to show the idea: what two layers have in common
# should be found in both of their spectra.
#
# ## Two layers
#
# Oscillator $i$ now has a twin in every layer, with the same natural speed, and twins
# pull on each other with $\lambda_2 \sum_m \sin(\phi_i^m - \phi_i^l)$. The layers start
# with different phases and weights, so they may split differently. We use the printed
# couplings, $\lambda_1 = 0.5$ and $\lambda_2 = 0.005$. First, the kernel against the
# direct equations again, now with layers.

# %%
start = model.random_networks(1, 3, 10, seed)
first = [values[0] for values in start]
expected, _ = model.direct(first, 1.0, 0.3, 400, 200, 200, 0.025)
every_step = dict(sample_s=0.025, block_s=0.025)
short = kuramoto(*start, 1.0, 0.3, 10, adapt_from_s=5, memory_s=5, **every_step)
found = short.phases[0]
np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * expected), atol=1e-2)

# %% [markdown]
# The product of the two surfaces, $W = W_1 W_2$ (Eq. 6), keeps only what both have. The
# paper reads its peaks as synchrony *between* the layers. Here is one network.

# %%
run = kuramoto(*model.random_networks(1, 2, N, seed), 0.5, 0.005, 1500, step_s=step_s)
power = model.layer_power(run.signal[0])
figure, axes = panels(3, 1, 1.7, sharex=True)
surfaces = {"Layer 1": power[0], "Layer 2": power[1], "Product": power.prod(axis=0)}
for ax, (title, surface) in zip(axes, surfaces.items()):
    plots.surface(ax, np.arange(1500), model.HZ, surface, title, angular=True)
axes[-1].set_xlabel("Time (s)")
job.show(figure, "two_layers", "Two layers and the product of their surfaces (Fig. 2).")

# %% [markdown]
# We test that reading in many networks. At the product's highest peak at $t^*$, between
# 2 and 10 rad/s, we take the *coherence* of the two summed signals over the last 200 s.
# It is 1 if they keep their phases, and near 0 if two groups of nearly the same speed
# drift past each other. The wavelet's resolution of 16% cannot tell those apart. We
# also run the layers without any coupling between them, and with a strong one.


# %%
def two_layers(signals: np.ndarray, speeds: np.ndarray) -> dict:
    product = model.layer_power(signals)[:, band, t_star].prod(axis=0)
    peak = omega[band][product.argmax()]
    a, b = morlet(signals, 10, [peak / (2 * np.pi)], every=10)[:, 0, 1290:1490]
    coherence = np.abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real
    nearest = {
        f"layer_{i + 1}": layer[np.abs(layer - peak).argmin()]
        for i, layer in enumerate(speeds)
    }
    same = adjusted_rand_score(*map(model.frequency_clusters, speeds))
    return {
        "peak_rad_s": peak,
        **nearest,
        "coherence": coherence,
        "locked": coherence > 0.5,
        "same_clusters": same,
    }


rows = []
for between in (0.005, 0, 0.1):
    count = seeds if between == 0.005 else (seeds + 1) // 2
    networks = [values[:count] for values in model.random_networks(seeds, 2, N, seed)]
    runs = kuramoto(*networks, 0.5, between, 1500, step_s=step_s)
    for i, one in enumerate(zip(runs.signal, runs.frequencies)):
        rows.append(dict(between=between, seed=i) | two_layers(*one))
peaks = pd.DataFrame(rows)
job.table("product_peaks", peaks, rows=0)

# %% tags=["display"]
figure, axes = panels(1, 2, 2.6, sharey=True)
titles = {
    "coherence": "Coherence at the product's peak",
    "same_clusters": "Same clusters (adjusted Rand index)",
}
for ax, (column, title) in zip(axes, titles.items()):
    for x, (_, own) in enumerate(peaks.groupby("between")):
        strip(ax, x, own[column])
    ax.set_xticks(range(3), ["0", "0.005 (printed)", "0.1"])
    ax.set(title=title, xlabel="Coupling between layers λ₂")
caption = "Are two layers locked where their product peaks? Dots are networks."
job.show(figure, "locking", caption)

# %% [markdown]
# Most dots lie near 0 or near 1: a peak either is synchrony or is not. Even uncoupled
# layers can keep their phases, since the same oscillators form a cluster of the same
# mean speed in both.
#
# ## Five layers
#
# The *macroscopic* similarity is Eq. 7 on two layers' momentary spectra at $t^*$, from
# 2 to 10 rad/s. The *microscopic* one (Eq. 8) is the same formula on the histograms
# $N(f)$ of their oscillators' mean speeds. The paper gives no bin width; we use
# 0.5 rad/s, about the wavelet's resolution at the low end. A momentary spectrum
# flickers as neighbouring clusters beat, so we also try the mean spectrum of the 100 s
# around $t^*$.


# %%
def distances(
    signals: np.ndarray, speeds: np.ndarray, width: float = 0.5
) -> pd.DataFrame:
    """The inverses of Eqs. 7 and 8 for each pair of layers."""
    power, (a, b) = model.layer_power(signals)[:, band], np.triu_indices(len(speeds), 1)
    edges = np.arange(2, 10.01, width)
    counts = np.array([np.histogram(one, edges, density=True)[0] * 8 for one in speeds])
    averaged = power[:, :, t_star - 50 : t_star + 50].mean(axis=2)
    table = pd.DataFrame({"pair": [f"{i + 1}–{j + 1}" for i, j in zip(a, b)]})
    table["macro"] = measure.spectral_distance(power[:, :, t_star], omega[band])
    table["macro_averaged"] = measure.spectral_distance(averaged, omega[band])
    table["micro"] = width * np.abs(counts[a] - counts[b]).sum(axis=1).round(9)
    return table


# %%
parts, PRINTED = [], "λ₁ 0.5, λ₂ 0.005"
for within, between, count in [(np.pi, 0.03, -(-3 * seeds // 4)), (0.5, 0.005, seeds)]:
    five = [values[:count] for values in model.random_networks(seeds, 5, N, seed + 1)]
    runs = kuramoto(*five, within, between, 1500, step_s=step_s)
    setting = f"λ₁ {within:.3g}, λ₂ {between:g}"
    for number, one in enumerate(zip(runs.signal, runs.frequencies)):
        parts.append(distances(*one).assign(setting=setting, seed=number))
pairs = pd.concat(parts, ignore_index=True)
job.table("layer_distances", pairs, rows=4)

# %% tags=["display"]
figure, axes = panels(2, 3, 2.4)
example = parts[-seeds]
for column, marker in [("macro", "o"), ("micro", "^")]:
    similarity = measure.inverse(example[column])
    axes[0, 0].plot(example["pair"], similarity, marker, label=column)
axes[0, 0].set(xlabel="Pair of layers", ylabel="Similarity (s/rad)", yscale="log")
axes[0, 0].tick_params(axis="x", labelrotation=90)
axes[0, 0].legend(loc="lower center", bbox_to_anchor=(0.5, 0.95), ncols=2)
spectra = model.layer_power(runs.signal[0])[:, :, t_star]
layers = zip(axes.flat[1:], spectra, runs.frequencies[0])
for number, (ax, spectrum, speeds) in enumerate(layers, 1):
    counts, *_ = ax.hist(speeds, np.arange(1, 10.6, 0.5), color="0.75")
    ax.plot(omega, spectrum * counts.max() / spectrum.max())
    ax.set_title(f"Layer {number}")
    ax.set(xlabel="Frequency (rad/s)", ylabel="Oscillators")
caption = "One network (Fig. 3). Bars: a layer's speeds. Line: its spectrum, rescaled."
job.show(figure, "five_layers", caption)

# %% [markdown]
# If the paper is right, the two kinds of mark in the first panel rise and fall
# together. Note how alike the five histograms are: at these couplings, the microscopic
# distance comes from a handful of oscillators.
#
# ## Over networks
#
# One network has only ten pairs, and they are not independent. So we take the rank
# correlation within each network, and show them all. We do the same at couplings six
# times as strong, which give a few large clusters.


# %%
def rank_correlations(run: pd.DataFrame) -> pd.Series:
    return run[["macro", "macro_averaged"]].corrwith(run["micro"], method="spearman")


by = ["setting", "seed"]
varied = pairs.groupby(by).filter(lambda run: run["micro"].nunique() > 1)  # or no ranks
rho = varied.groupby(by)[["micro", "macro", "macro_averaged"]].apply(rank_correlations)
rho = rho.set_axis(["rho", "rho_averaged"], axis=1).reset_index()
job.table("layer_correlations", rho, rows=0)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 3.2)
ticks = []
for number, (name, own) in enumerate(pairs.groupby("setting")):
    left.plot(own["micro"], own["macro"], ".", ms=4, color=f"C{2 * number}", label=name)
    for column, kind in {"rho": "momentary", "rho_averaged": "100 s mean"}.items():
        values = rho.loc[rho["setting"] == name, column]
        strip(right, len(ticks), values, f"C{2 * number}")
        ticks.append(kind)
left.set_xlabel("Microscopic distance, 1 / Eq. 8 (rad/s)")
left.set_ylabel("Macroscopic distance, 1 / Eq. 7 (rad/s)")
left.legend()
right.axhline(0, color="0.7")
right.set_xticks(range(4), ticks)
right.set(xlabel="Spectra", ylabel="Rank correlation in a network", ylim=(-1.05, 1.05))
caption = "Macroscopic against microscopic distance, for all pairs and networks."
job.show(figure, "macro_micro", caption)

# %% [markdown]
# Look at the spread on the right. At the printed couplings one network can give almost
# any answer, and the median of six still can.
#
# ## Verdicts
#
# The paper shows one network, and says that the two similarities correspond. We ask
# whether they do on average, and whether a network as good as its figure is an ordinary
# draw. Intervals are over networks.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def coupling_evidence(
    peaks: pd.DataFrame, printed: pd.Series, stronger: pd.Series
) -> dict:
    """From the two-layer networks, and the five-layer ones' rank correlations."""
    wide = peaks.pivot(index="seed", columns="between")
    return {
        "locked": mean_of(wide["coherence"][0.005]),
        "through_coupling": mean_of(wide["coherence"][0.005] - wide["coherence"][0]),
        "same_clusters": mean_of(wide["same_clusters"][0.1] - wide["same_clusters"][0]),
        "follows": mean_of(printed),
        "as_figure": share(printed >= 0.7),
        "stronger": mean_of(stronger),
    }


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
printed, locked = rho["setting"] == PRINTED, peaks.query("between == 0.005")["locked"]
evidence = coupling_evidence(peaks, rho.loc[printed, "rho"], rho.loc[~printed, "rho"])
job.judge(
    evidence,
    locked=f"{locked.sum()} of {len(locked)} networks are locked",
    follows=f"{printed.sum()} networks",
)
momentary, averaged = rho.loc[printed, ["rho", "rho_averaged"]].mean()
both = f"{momentary:.2f} with momentary spectra, and {averaged:.2f} with means"
job.effect("spectra", f"Mean ρ is {both}")
job.finish()

# %% [markdown]
# ## In short
#
# - Layers with alike spectra tend to have alike clusters, so the summed signal says
#   something about hidden units. How much depends on the coupling, and on the network
#   that one happens to draw.
# - A peak that two layers share need not be synchrony, and synchrony need not come from
#   coupling between them.
#
# ## Exercises
#
# **1.** Take the median correlation of six networks, drawn at random from ours. How far
# apart can two such studies be?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
draws = np.random.default_rng(seed).choice(rho.loc[printed, "rho"], (1000, 6))
print(np.quantile(np.median(draws, axis=1), [0.025, 0.975]).round(2))

# %% [markdown]
# **2.** How does the first network's correlation depend on the histogram's bin width?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for width in (0.1, 0.25, 0.5, 1, 2):
    found = distances(runs.signal[0], runs.frequencies[0], width)
    print(f"{width}: {found['macro'].corr(found['micro'], 'spearman'):.2f}")

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
