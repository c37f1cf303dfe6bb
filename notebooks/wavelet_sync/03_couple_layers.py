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
# - **Question.** With several coupled networks, does the likeness of their summed signals tell how alike their hidden
#   oscillators are?
# - **Paper.** Maksimenko et al. (2017), Eqs. 6–8 and Figs. 2–3.
# - **Data.** None: the model of `02_adapt_one_layer`, in layers.
# - **Time.** 15 minutes to read, 20 s to run.
#
# This is the step that the paper needs in order to read EEG spectra as a sign of coupling. It shows one run, judged
# by eye. You will repeat it over networks and couplings, and correlate.

# %% tags=["parameters"]
n_oscillators = None  # None: 128 ("quick") or the paper's 300 ("paper")
n_seeds = None  # networks for each setting; None: 3 ("quick") or 6 ("paper")
step_s = 0.025  # s; the integration step
preset = "quick"  # "quick" or "paper"
seed = 0  # of the networks
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.stats import spearmanr

from brainstates.job import Job
from brainstates.kernels.kuramoto import kuramoto
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import panels

job = Job("wavelet_sync/03_couple_layers", globals())
measure, model = job.borrow("01_transform_signal"), job.borrow("02_adapt_one_layer")
N, seeds = int(n_oscillators or {"quick": 128, "paper": 300}[preset]), int(n_seeds or {"quick": 3, "paper": 6}[preset])
omega = 2 * np.pi * model.HZ

# %% [markdown]
# ## Two layers
#
# Oscillator $i$ now has a twin in every layer, with the same natural speed, and twins pull on each other with
# $\lambda_2 \sum_m \sin(\phi_i^m - \phi_i^l)$. The layers start with different phases and weights, so they may split
# differently. As the last notebook found, we multiply the printed couplings by $2\pi$. First, the kernel against the
# direct equations again, now with layers.

# %%
start = model.random_networks(1, 3, 10, seed)
expected, _ = model.direct([values[0] for values in start], 1.0, 0.3, 400, 200, 200, 0.025)
found = kuramoto(*start, 1.0, 0.3, 10, adapt_from_s=5, memory_s=5, sample_s=0.025, block_s=0.025).phases[0]
np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * expected), atol=1e-2)

# %% [markdown]
# The product of the two surfaces, $W = W_1 W_2$ (Eq. 6), keeps only what both have. The paper reads its peaks as
# synchrony *between* the layers. We test that reading on the oscillators: are twins near a peak really locked to the
# same mean speed?

# %%
run = kuramoto(*model.random_networks(1, 2, N, seed), np.pi, 2 * np.pi * 0.005, 1500, step_s=step_s)
power, speeds = model.layer_power(run.signal[0]), run.frequencies[0]
figure, axes = panels(3, 1, 1.7, sharex=True)
for ax, surface, title in zip(axes, [*power, power.prod(axis=0)], ["Layer 1", "Layer 2", "Product"]):
    plots.surface(ax, np.arange(1500), model.HZ, surface, title, angular=True)
axes[-1].set_xlabel("Time (s)")
job.show(figure, "two_layers", "Two layers and the product of their surfaces (Fig. 2).")

# %%
product = power.prod(axis=0)[:, 1350:1450].mean(axis=1)
peaks = omega[find_peaks(product, prominence=0.01 * product.max())[0]]
nearest = [layer[np.abs(layer[:, None] - peaks).argmin(axis=0)] for layer in speeds]
bands = pd.DataFrame({"peak_rad_s": peaks, "layer_1": nearest[0], "layer_2": nearest[1]})
bands["locked"] = np.abs(nearest[0] - nearest[1]) < 0.02
job.table("product_peaks", bands)

# %% [markdown]
# A peak whose clusters are not locked is two groups that run at nearly the same speed and drift past each other. The
# wavelet's resolution of 16% cannot tell that from synchrony.
#
# ## Five layers
#
# The *macroscopic* similarity is Eq. 7 on two layers' spectra, from 2 to 10 rad/s. The *microscopic* one (Eq. 8) is
# the same formula on the histograms $N(f)$ of their oscillators' mean speeds. The paper gives no bin width; we use
# 0.5 rad/s, about the wavelet's resolution at the low end.

# %%
band, edges = (omega >= 2) & (omega <= 10), np.arange(2, 10.01, 0.5)


def distances(signals: np.ndarray, speeds: np.ndarray) -> pd.DataFrame:
    """The inverses of Eqs. 7 and 8 for each pair of layers."""
    spectra = model.layer_power(signals)[:, band, 1350:1450].mean(axis=2)
    counts = np.array([np.histogram(layer, edges, density=True)[0] * 8 for layer in speeds])
    a, b = np.triu_indices(len(speeds), 1)
    macro, micro = measure.spectral_distance(spectra, omega[band]), 0.5 * np.abs(counts[a] - counts[b]).sum(axis=1)
    return pd.DataFrame({"pair": [f"{i + 1}–{j + 1}" for i, j in zip(a, b)], "macro": macro, "micro": micro})


run = kuramoto(*model.random_networks(1, 5, N, seed), np.pi, 2 * np.pi * 0.005, 1500, step_s=step_s)
example = distances(run.signal[0], run.frequencies[0])

# %%
figure, axes = panels(2, 3, 2.4)
for column, marker in [("macro", "o"), ("micro", "^")]:
    axes[0, 0].plot(example["pair"], measure.inverse(example[column]), marker, label=column)
axes[0, 0].set(xlabel="Pair of layers", ylabel="Similarity (s/rad)", yscale="log")
axes[0, 0].tick_params(axis="x", labelrotation=90)
axes[0, 0].legend()
spectra = model.layer_power(run.signal[0])[:, :, 1350:1450].mean(axis=2)
for number, (ax, spectrum, speeds) in enumerate(zip(axes.flat[1:], spectra, run.frequencies[0]), 1):
    counts, *_ = ax.hist(speeds, np.arange(1, 10.6, 0.5), color="0.75")
    ax.plot(omega, spectrum * counts.max() / spectrum.max())
    ax.set(title=f"Layer {number}", xlabel="Frequency (rad/s)", ylabel="Oscillators; line: power (a.u.)")
job.show(
    figure,
    "five_layers",
    "Five layers: both similarities for all pairs, and each layer's spectrum over its speeds (Fig. 3).",
)

# %% [markdown]
# In each layer the peaks of the line should sit on the tall bars. In the first panel, the two kinds of mark should
# rise and fall together.
#
# ## Over networks and couplings
#
# One run has only ten pairs, and they are not independent. We take the rank correlation within each run, and show
# every run: for the printed couplings, and for $\lambda_1 = \pi$ with no, the scaled, and a stronger $\lambda_2$. The
# paper's setting also runs at half the step.

# %%
settings = [
    (0.5, 0.005, step_s),
    (np.pi, 0, step_s),
    (np.pi, 2 * np.pi * 0.005, step_s),
    (np.pi, 2 * np.pi * 0.005, step_s / 2),
    (np.pi, 0.1, step_s),
]
networks, parts = model.random_networks(seeds, 5, N, seed + 1), []
for within, between, step in settings:
    runs = kuramoto(*networks, within, between, 1500, step_s=step)
    name = f"λ₁ {within:.3g}, λ₂ {between:.2g}" + ", half step" * (step < step_s)
    for number, (signals, speeds) in enumerate(zip(runs.signal, runs.frequencies)):
        parts.append(distances(signals, speeds).assign(setting=name, seed=number))
pairs = pd.concat(parts, ignore_index=True)


# %%
varied = pairs.groupby(["setting", "seed"]).filter(lambda run: run["micro"].nunique() > 1)  # equal layers have no ranks
by_run = varied.groupby(["setting", "seed"], sort=False)
rho = by_run.apply(lambda run: spearmanr(run["macro"], run["micro"]).statistic).rename("rho")
job.table("layer_distances", pairs, rows=0)
job.table("layer_correlations", rho.reset_index(), rows=0)

# %%
figure, (left, right) = panels(1, 2, 3.2)
for number, (name, own) in enumerate(pairs.groupby("setting", sort=False)):
    left.plot(own["micro"], own["macro"], ".", color=f"C{number}")
    values = rho.get(name, pd.Series())
    right.plot(values, np.full(len(values), number), "o", color=f"C{number}", alpha=0.7)
left.set(xlabel="Microscopic distance, 1 / Eq. 8 (rad/s)", ylabel="Macroscopic distance, 1 / Eq. 7 (rad/s)")
right.axvline(0, color="0.7")
right.set_yticks(range(len(settings)), pairs["setting"].unique())
right.set(xlabel="Rank correlation within a run", xlim=(-1.05, 1.05))
job.show(figure, "macro_micro", "Macroscopic against microscopic distance, for all pairs, runs and settings.")

# %% [markdown]
# Look at the setting with $\lambda_2 = 0$. Those layers do not interact at all. If their points mingle with the
# coupled ones, then similarity measures likeness, and not interaction. A strong $\lambda_2$ can make all layers
# identical; such a run has no ranks, and no dot on the right.
#
# ## Our results beside the paper's
#
# The criteria: the product's highest peak marks synchrony if the layers are locked there. The two similarities
# correspond if the median rank correlation is 0.5 or more: over all runs, and then at the printed couplings alone.
# Halving the step must not move that setting's median by more than 0.25. Coupling makes layers alike if the strongest
# $\lambda_2$ halves their microscopic distance.

# %%
medians = rho.groupby("setting", sort=False).median()
highest = bands.iloc[np.abs(peaks - omega[product.argmax()]).argmin()]
job.claim(
    "Fig. 2: the product's highest peak is synchrony between layers",
    published="the maxima match",
    ours=f"{bands['locked'].sum()} of {len(bands)} peaks are locked; at the highest, {highest.layer_1:.2f} and {highest.layer_2:.2f} rad/s",
    agrees=highest.locked,
    kind="model",
)
job.claim(
    "Fig. 3: macroscopic similarity follows microscopic",
    published="by eye, in one run",
    ours=f"median ρ {rho.median():.2f} (N = {N}); "
    + "; ".join(f"{name}: {value:.2f}" for name, value in medians.items()),
    agrees=rho.median() >= 0.5,
    kind="model",
)

# %%
printed = medians.get(pairs["setting"].iloc[0], np.nan)
job.claim(
    "Fig. 3: it also does so at the printed couplings",
    published="λ₁ = 0.5, λ₂ = 0.005",
    ours=f"median ρ {printed:.2f} (N = {N})",
    agrees=printed >= 0.5,
    kind="model",
)

# %%
full, half = (medians.get(name, np.nan) for name in pairs["setting"].unique()[2:4])
job.claim(
    "That correspondence holds at half the step",
    published="not tested",
    ours=f"{full:.2f} and {half:.2f}",
    agrees=abs(full - half) <= 0.25,
    kind="model",
)
apart, together = pairs.groupby("setting", sort=False)["micro"].mean().iloc[[1, -1]]
job.claim(
    "Fig. 2: a large λ₂ gives the layers the same clusters",
    published="stated",
    ours=f"distance {apart:.2f} rad/s without coupling, {together:.2f} at λ₂ = 0.1",
    agrees=together < apart / 2,
    kind="model",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If a row differs**, note that single runs are chaotic: a change of step moves borderline oscillators to other
# clusters, so few networks give a noisy median. A histogram also jumps when a cluster crosses the edge of a bin.
#
# ## In short
#
# - Layers with alike spectra do have alike clusters, so the summed signal says something about hidden units.
# - That holds without any coupling between the layers too. Likeness alone does not show interaction.
#
# ## Exercises
#
# **1.** Does the mean macroscopic distance fall as $\lambda_2$ grows?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(pairs.groupby("setting", sort=False)[["macro", "micro"]].mean().round(2))

# %% [markdown]
# **2.** How does the example's correlation depend on the histogram's bin width?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for width in (0.1, 0.25, 0.5, 1, 2):
    edges = np.arange(2, 10.01, width)
    print(width, distances(run.signal[0], run.frequencies[0])[["macro", "micro"]].corr("spearman").iloc[0, 1].round(2))

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
