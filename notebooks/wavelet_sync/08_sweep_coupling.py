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
# # Does the model give three clusters?
#
# - **Question.** Over many networks, does the printed coupling give the paper's three
#   clusters and three peaks, and do the peaks lie where the clusters are?
# - **Answer.** Under "Verdicts", at the end. The figure of the sweep shows the main
#   point.
# - **Paper.** Maksimenko et al. (2017), Fig. 1, which `02_adapt_one_layer` draws.
# - **Data.** None: this is a model.
# - **Time.** 10 minutes to read, 60 s to run.
#
# The paper shows one network, and so does the lesson. Another draw of the speeds and
# weights gives other clusters. You will run enough networks for an interval, at the
# printed coupling and at stronger ones.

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
from scipy.signal import find_peaks

from brainstates import methods
from brainstates.results.claims import Estimate
from brainstates.steps.intervals import jackknife, mean_of

model = methods("wavelet_sync/02_adapt_one_layer")

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.kernels.kuramoto import kuramoto
from brainstates.plots.style import panels

job = Job("wavelet_sync/08_sweep_coupling", globals())
N, seeds = int(n_oscillators or 300), int(n_seeds or {"quick": 8, "paper": 40}[preset])
networks = model.random_networks(seeds, 1, N, seed)

# %% [markdown]
# ## Peaks
#
# The paper counts the peaks of a *momentary* spectrum by eye. Our rule is that a peak
# must rise above its surroundings by a tenth of the highest one. Here are three
# networks at the printed coupling.


# %% tags=["shared"]
def peaks_of(spectrum: np.ndarray) -> np.ndarray:
    """The frequencies of a spectrum's peaks, in rad/s."""
    found, _ = find_peaks(spectrum, prominence=0.1 * spectrum.max())
    return 2 * np.pi * model.HZ[found]


# %%
few = kuramoto(*(values[:3] for values in networks), 0.5, 0, 1500, step_s=step_s)
figure, axes = panels(1, len(few.signal), 2.3, sharey=True, squeeze=False)
for ax, signal in zip(axes[0], few.signal):
    spectrum = model.layer_power(signal)[0, :, model.T_STAR_S]
    ax.plot(2 * np.pi * model.HZ, spectrum)
    ax.vlines(peaks_of(spectrum), 0, spectrum.max(), "0.6", ls=":")
    ax.set_xlabel("Frequency (rad/s)")
axes[0, 0].set_ylabel("Power of the sum (a.u.)")
job.show(figure, "peaks", "Three networks' spectra at 1,400 s. Dotted: their peaks.")

# %% [markdown]
# The same equations give another spectrum each time. Neighbouring clusters beat against
# each other, so even one network's spectrum changes from moment to moment.
#
# ## What we ask of each network
#
# We count its clusters and its peaks, and ask three things. How much higher is the
# spectrum after adaptation than before? How much of an oscillator's input comes from
# its own cluster? And what share of the peaks and clusters lie within 10% of one of the
# other kind?


# %% tags=["shared"]
def describe(power: np.ndarray, speeds: np.ndarray, weights: np.ndarray) -> dict:
    """What one network's surface, speeds and links each say about its groups."""
    before, after = power[:, model.BEFORE_S], power[:, model.T_STAR_S]
    labels, peaks = model.frequency_clusters(speeds), peaks_of(after)
    centres = np.array([speeds[labels == c].mean() for c in range(labels.max() + 1)])
    near = np.abs(np.log(peaks[:, None] / centres)) < 0.1
    same_cluster = (labels[:, None] == labels) & (labels >= 0)
    return {
        "clusters": len(centres),
        "peaks": len(peaks),
        "peaks_before": len(peaks_of(before)),
        "rise_db": 10 * np.log10(after.max() / before.max()),
        "top_db": 10 * np.log10(after.max()),
        "own_input": (weights * same_cluster).sum(axis=1).mean(),
        "matched": np.r_[near.any(axis=0), near.any(axis=1)].mean(),
    }


# %%
def described(runs: object) -> pd.DataFrame:
    each = zip(runs.signal, runs.frequencies, runs.weights)
    rows = [describe(model.layer_power(x)[0], f[0], w[0]) for x, f, w in each]
    return pd.DataFrame(rows)


job.display(described(few), "The three networks")

# %% [markdown]
# ## A sweep of the coupling
#
# We run all networks at the printed coupling, and half of them at each stronger one. A
# result that came from the integration and not from the model would change with the
# step, so we also run the printed coupling at half the step.

# %%
stronger = [(c, step_s) for c in (1, 1.5, 2, 2.5, np.pi, 4)]
parts = []
for within, step in [(0.5, step_s), (0.5, step_s / 2), *stronger]:
    count = (seeds + 1) // 2 if parts else seeds
    start = [values[:count] for values in networks]
    found = described(kuramoto(*start, within, 0, 1500, step_s=step))
    about = pd.DataFrame({"coupling": within, "seed": range(count), "step_s": step})
    parts.append(about.join(found))
sweep = pd.concat(parts, ignore_index=True)
job.table("coupling_sweep", sweep, rows=0)

# %% [markdown]
# How many peaks would there be without any coupling? A sum of free oscillators has a
# bumpy momentary spectrum too, and our rule counts bumps by their relative height. Free
# oscillators need no integration: each phase just grows at its natural speed.

# %%
rows = []
for speeds, phases in zip(networks[0], networks[1]):
    angles = phases.reshape(-1, 1) + speeds.reshape(-1, 1) * np.arange(15_000) / 10
    free = model.layer_power(np.sin(angles).sum(axis=0)[None])[0, :, model.T_STAR_S]
    rows.append({"peaks": len(peaks_of(free)), "top_db": 10 * np.log10(free.max())})
uncoupled = pd.DataFrame(rows).rename_axis("seed")
job.table("uncoupled", uncoupled.reset_index(), rows=0)
without = "{:.1f} ± {:.1f}".format(*uncoupled["peaks"].agg(["mean", "std"]))
print(f"Uncoupled oscillators give {without} peaks.")

# %% tags=["display"]
titles = {"clusters": "Clusters of speeds", "peaks": "Peaks of the spectrum at t*"}
figure, axes = panels(1, 2, 2.8, sharey=True)
for ax, (column, title) in zip(axes, titles.items()):
    for (step, own), marker in zip(sweep.groupby("step_s"), "xo"):
        x = own["coupling"] + 0.3 * (own["seed"] / seeds - 0.4)
        ax.plot(x, own[column], marker, ms=4, mfc="none", label=f"step {step:g} s")
    ax.axhline(3, color="0.6", ls="--", label="the paper's three")
    ax.set(xlabel="Coupling λ₁ (the paper prints 0.5)", title=title)
axes[0].set(ylabel=f"Count in a network of {N}", ylim=(0, sweep["clusters"].max() + 2))
axes[1].legend()
caption = "Clusters and peaks against the coupling. Marks are networks."
job.show(figure, "sweep", caption)

# %% [markdown]
# At the printed coupling the *peaks* are few, and may be what the paper counted. Three
# clusters of *speeds* need a coupling five or six times as strong. Uncoupled
# oscillators give as many peaks, so the count says nothing about clusters. Their height
# does.
#
# ## Verdicts
#
# The paper shows one network, so its count of three agrees with ours if it is an
# ordinary draw: within two SDs of our networks' mean. Counts are whole numbers, so we
# take that SD as at least 0.5. Intervals are over networks.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def uncoupled_evidence(printed: pd.DataFrame, uncoupled: pd.DataFrame) -> dict:
    return {"above_uncoupled": mean_of(printed["top_db"] - uncoupled["top_db"])}


def layer_evidence(sweep: pd.DataFrame) -> dict:
    full = sweep["step_s"] == sweep["step_s"].max()
    printed = sweep[full & (sweep["coupling"] == 0.5)].set_index("seed")
    strong = sweep[full & (sweep["coupling"] == np.pi)].set_index("seed")
    half_step = sweep[~full].set_index("seed")

    def from_three(keep: np.ndarray) -> dict[str, float]:
        """On the scale of asinh, where the error of a large ratio is even."""
        counts = printed.loc[keep, ["clusters", "peaks"]]
        return np.arcsinh((counts.mean() - 3) / counts.std().clip(lower=0.5)).to_dict()

    on_asinh = jackknife(from_three, printed.index.astype(str))
    return {key: Estimate(*np.sinh(one)) for key, one in on_asinh.items()} | {
        "rise": mean_of(printed["rise_db"]),
        "modules": mean_of(printed["own_input"]),
        "matched": mean_of(printed["matched"]),
        "stronger": mean_of(strong["clusters"]),
        "matched_stronger": mean_of(strong["matched"]),
        "step": mean_of(half_step["clusters"] - printed["clusters"]),
    }


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
printed, notes = parts[0], {}
for key in ("clusters", "peaks"):
    mean, low, high = printed[key].agg(["mean", "min", "max"])
    notes[key] = f"a mean of {mean:.1f}, from {low:g} to {high:g}"
notes["peaks"] += f", and {without} without coupling"
job.judge(layer_evidence(sweep) | uncoupled_evidence(printed, uncoupled), **notes)
job.finish()

# %% [markdown]
# **A verdict about the peaks can change on another computer.** The model is chaotic: a
# difference in the last digit of one phase grows until the network ends in other
# clusters. Another processor rounds differently, and so draws, in effect, other
# networks from the same seed. With the eight networks of `quick`, the two claims about
# peaks at the printed coupling lie near their bounds. The `paper` preset runs forty.
#
# ## In short
#
# - Adaptation does split the network into modules, and raises peaks in the spectrum of
#   its sum.
# - The number of peaks is the number of clusters only where the clusters are few and
#   far apart.

# %% [markdown]
# ## Exercise
#
# See the chaos for yourself. Move one starting phase of the first network by a
# millionth of a turn. Do its counts of clusters and peaks stay the same?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
omega, phi, weights = (values[:1].copy() for values in networks)
phi[0, 0, 0] += 2e-6 * np.pi
nudged = described(kuramoto(omega, phi, weights, 0.5, 0, 1500, step_s=step_s))
both = pd.concat([described(few)[:1], nudged]).set_axis(["as before", "nudged"])
print(both.round(2))

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
