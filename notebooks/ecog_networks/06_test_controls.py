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
# # What does each control show?
#
# - **Question.** Can our controls tell coupling from volume conduction, and does the
#   F-line keep its error rate?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** This goes beyond Liu et al., who argue against volume conduction from an
#   example and a second reference.
# - **Data.** A simulated grid of 30 electrodes, on which we choose what makes the power
#   correlate.
# - **Time.** 15 minutes to read, 30 s to run.
#
# The field of one source spreads through the tissue to several electrodes. This is
# *volume conduction*, or mixing. Their power then rises and falls together, although no
# two parts of the brain are coupled. You will build two controls, and try each where
# the answer is known. `07_repeat_networks` then applies them to real recordings.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.recording import Recording
from brainstates.steps import ecog
from brainstates.steps.intervals import jackknife, mean_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.plots import glance
from brainstates.plots.style import panels, signed_matrix
from brainstates.simulate import grids

job = Job("ecog_networks/06_test_controls", globals())
cleaning, tools = job.borrow("01_clean_signals"), job.borrow("03_find_networks")
spectra = job.borrow("05_compare_spectra")
rng = np.random.default_rng(seed)

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
example = grids.simulate(np.random.default_rng(seed), reach_mm=5)
figure = glance.signals({"": example}, 3)
job.show(figure, "opening", "Five electrodes that hear the same independent sources.")

# %% [markdown]
# No source here acts on another, and the eye sees little but noise. Yet neighbouring
# electrodes rise and fall in power together, since each source reaches several of them.
# This is *volume conduction*.
#
# ## The linear null
#
# Turn the phase of each frequency by a random angle, *the same in all channels*. Each
# channel keeps its spectrum, and each pair its difference of phase. So the null keeps
# volume conduction. It also keeps every real linear coupling, with or without a delay.
# Only what changes over time is lost, such as a swell of power. The result is a
# *stationary linear* null, and the correlation between two neighbours' voltages must
# stay as it is.
#
# `ecog.in_spectrum` applies a change to the Fourier coefficients of each unbroken
# stretch, and transforms back.


# %% tags=["shared"]
def linear_null(recording: Recording, rng: np.random.Generator) -> Recording:
    def turn(hz: np.ndarray, X: np.ndarray) -> np.ndarray:
        return X * np.exp(2j * np.pi * rng.random(len(hz))).astype(X.dtype)

    return ecog.in_spectrum(recording, turn)


# %%
job.rewind(rng, "mixture")  # the same draws if this cell runs again
mixture = grids.simulate(rng, reach_mm=5)
null = linear_null(mixture, np.random.default_rng(seed))
before, in_null = (np.corrcoef(one.read())[0, 1] for one in (mixture, null))
assert abs(in_null - before) < 0.02 < before
print(f"Two neighbours correlate at {before:.2f}, and at {in_null:.2f} in the null.")

# %% [markdown]
# ## Orthogonalisation
#
# Volume conduction has no delay, so it shows in the *real* part $C$ of the channels'
# cross-spectrum. Multiplying the signals by $C^{-1/2}$ makes that part vanish for all
# pairs at once, and changes each signal as little as possible (Colclough et al. 2015).
# We do it band by band, since each band has its own sources:
#
# $$C = \mathrm{Re} \, X X^H, \qquad X_\perp = C^{-1/2} X$$
#
# Two sources whose *power* is coupled keep that coupling, because their waves were
# uncorrelated from the start.


# %% tags=["shared"]
def inverse_root(C: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(C)
    usable = values > 1e-5  # a reference can take a rank from C
    return (vectors * usable / np.sqrt(np.maximum(values, 1e-5))) @ vectors.T


def orthogonalised(recording: Recording) -> Recording:
    def unmix(hz: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        band = np.digitize(hz, [0.5, 4.5, 8.5, 12.5, 30.5, 60, 100])
        spectrum[:, band == 0] = 0  # offsets and drift would spread over all channels
        for number in np.unique(band[band > 0]):
            own = spectrum[:, band == number]
            size = np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-30)
            X = own / size
            root = inverse_root((X @ X.conj().T).real.astype(float))
            spectrum[:, band == number] = (size * root).astype(size.dtype) @ X
        return spectrum

    return ecog.in_spectrum(recording, unmix)


# %%
after = np.corrcoef(orthogonalised(mixture).read())[0, 1]
assert abs(after) < 0.02
print(f"After orthogonalising, the two neighbours correlate at {after:z.2f}.")

# %% [markdown]
# ## Six causes of networks
#
# We simulate three kinds of mixing alone, coupled power with and without mixing, and a
# steady linear coupling with delays. In the second kind of mixing each source swells
# and fades on its own, which is harder. The third is the usual montage of depth
# electrodes: each channel is the difference of two contacts, so neighbours share a
# contact. Here are the power correlations of one recording of each, as recorded and
# under both controls.


# %%
def halves(recording: Recording) -> list[np.ndarray]:
    both = np.array_split(ecog.spectrogram(recording, 80)[1], 2, axis=1)
    return [tools.correlate(tools.normalise(half)) for half in both]


def views(cause: dict) -> dict[str, list[np.ndarray]]:
    recording = grids.simulate(rng, **cause)
    average = cleaning.referenced(recording, "average")
    return {
        "as recorded": halves(average),
        "linear null": halves(linear_null(average, rng)),
        "orthogonalised": halves(orthogonalised(recording)),
    }


job.rewind(rng, "causes")
CAUSES = {
    "mixing: steady sources": dict(reach_mm=5),
    "mixing: swelling sources": dict(reach_mm=5, own=0.3),
    "mixing: bipolar pairs": dict(own=0.6, bipolar=True),
    "coupled power: no mixing": dict(shared=0.3),
    "coupled power: with mixing": dict(shared=0.3, own=0.3, reach_mm=5),
    "linear coupling: with delays": dict(delayed=1.5),
}
trials = {name: [views(cause) for _ in range(16)] for name, cause in CAUSES.items()}

# %% tags=["display"]
figure, axes = panels(3, len(CAUSES), 1.8, sharex=True, sharey=True)
order = np.ix_(*[np.argsort(grids.NETWORK, kind="stable")] * 2)
for column, (name, (example, *_)) in zip(axes.T, trials.items()):
    for ax, both in zip(column, example.values()):
        matrix = np.where(np.eye(30), np.nan, np.mean(both, axis=0))
        image = signed_matrix(ax, matrix[order], 0.6)
    column[0].set_title(name.replace(": ", ":\n"))
    column[-1].set_xlabel("Electrode")
for ax, view in zip(axes[:, 0], example):
    ax.set_ylabel(view)
figure.colorbar(image, ax=axes, label="Correlation of power", shrink=0.6)
job.show(figure, "causes", "Six planted causes, and what each control leaves.")

# %% [markdown]
# Every cause gives red blocks in the top row. The null keeps those of mixing *and*
# those of the last column, which is real coupling. So matching the null cannot convict
# volume conduction. Orthogonalising clears the first two columns and leaves coupled
# power. But look at the third. Each swelling contact is in two channels, and there are
# more contacts than channels, so no linear step can take it out of one. Direct
# neighbours stay correlated.
#
# For a number, we find the networks in one half, and take their *contrast* in the
# other: the mean correlation within networks minus that between them. In the same half,
# k-means would make a contrast out of noise. After orthogonalising we also leave out
# the pairs of direct neighbours: by their positions, or else by their order.


# %% tags=["shared"]
def contrast(
    matrix: np.ndarray, labels: np.ndarray, without: np.ndarray | bool = False
) -> float:
    together = labels[:, None] == labels
    used = ~(np.eye(len(labels), dtype=bool) | without)
    within, between = matrix[together & used], matrix[~together & used]
    return within.mean() - between.mean() if len(within) and len(between) else np.nan


def neighbours(positions: np.ndarray, n: int) -> np.ndarray:
    """The pairs that lie about as near as the nearest electrode of either."""
    sites = positions if len(positions) else np.arange(n)[:, None]
    distances = np.linalg.norm(sites[:, None] - sites, axis=2)
    nearest = np.sort(distances, axis=1)[:, 1]
    return distances <= 1.3 * np.maximum(nearest[:, None], nearest)


# %%
job.rewind(rng, "contrasts")
rows, near = [], neighbours(grids.POSITIONS, 30)
for name, own in trials.items():
    for trial in own:
        labels = [tools.converged(half, 6, rng)[0] for half in trial["as recorded"]]
        rows.append({"cause": name})
        for view, both in trial.items():
            without = near & (view == "orthogonalised")
            found = [contrast(both[1 - i], labels[i], without) for i in (0, 1)]
            rows[-1][view] = np.mean(found)
contrasts = pd.DataFrame(rows)
job.table("planted_contrasts", contrasts, rows=0)

# %% tags=["display"]
names = {view: view for view in trial}
figure = plots.strips(contrasts, "cause", names, "Contrast of the networks (r)")
caption = "The networks' contrast in sixteen recordings of each cause."
job.show(figure, "contrasts", caption)

# %% [markdown]
# A little survives where sources swell on their own. That residue is why we ask for
# more than a *quarter* before we call real networks more than mixing.
#
# ## False alarms of the F-line
#
# We draw spectra in which no network has a rhythm of its own, for eight subjects in two
# states, and count how often the F-line of `05_compare_spectra` passes each threshold.
# Both promise 1%. First the electrodes are independent, as the paper's test assumes.
# Then neighbours share their deviations, and then recordings also differ in noise.


# %%
def squares(shapes: np.ndarray) -> pd.DataFrame:
    runs = [
        dict(subject=str(i), state="", shape=shape, own=grids.NETWORK)
        for i, shape in enumerate(shapes)
    ]
    return spectra.squares_of(runs, "own")


def alarms(**setting: float) -> tuple[float, float]:
    first, second = grids.chance_spectra(rng, 8, **setting).swapaxes(0, 1)
    f, paper, calibrated = spectra.thresholds(squares(first), squares(second))
    return (f > paper).mean(), (f > calibrated).mean()


job.rewind(rng, "false alarms")
SETTINGS = {
    "independent": {},
    "neighbours alike": dict(reach_mm=5),
    "and unequal noise": dict(reach_mm=5, variety=0.3),
}
rows = [(name, *alarms(**own)) for name, own in SETTINGS.items() for _ in range(400)]
rates = pd.DataFrame(rows, columns=["electrodes", "paper", "calibrated"])
job.table("false_alarms", rates.groupby("electrodes", sort=False).mean().reset_index())

# %% [markdown]
# ## Verdicts
#
# These are our own questions, and they describe the methods on this simulator.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def control_evidence(contrasts: pd.DataFrame, rates: pd.DataFrame) -> dict:
    def share_left(own: pd.DataFrame, view: str) -> object:
        def among(keep: np.ndarray) -> dict[str, float]:
            return {"": own[view][keep].mean() / own["as recorded"][keep].mean()}

        return jackknife(among, own.index.astype(str))[""]

    claims = {
        "mixing": ("unmixes", "orthogonalised"),
        "coupled power": ("keeps", "orthogonalised"),
        "linear coupling": ("null_blind", "linear null"),
    }
    evidence = {}
    for name, own in contrasts.groupby("cause"):
        kind, _, part = name.partition(": ")
        key, view = claims[kind]
        evidence[f"{key}: {part}"] = share_left(own, view)
    for name, own in rates.groupby("electrodes"):
        for key in ("paper", "calibrated"):
            evidence[f"{key}: {name}"] = mean_of(own[key])
    return evidence


# %%
job.show_criteria()
job.judge(control_evidence(contrasts, rates))
job.finish()

# %% [markdown]
# ## In short
#
# - Phase-randomised data keep real linear coupling as well as mixing. They test for
#   slow changes of power.
# - Orthogonalised data, without direct neighbours, test for volume conduction. They
#   also lose real coupling that has no delay, so what survives is a lower bound.
# - A threshold is only as good as its assumptions. Count its false alarms where you
#   know that there is nothing to find.
#
# ## Exercises
#
# **1.** The paper's own control is the Laplacian reference. Does it remove the networks
# of steady mixing?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
labels = tools.converged(halves(cleaning.referenced(mixture, "average"))[0], 6, rng)[0]
for name in ("average", "laplacian"):
    _, second = halves(cleaning.referenced(mixture, name))
    print(f"{name}: contrast {contrast(second, labels):.2f}")

# %% [markdown]
# **2.** How large is the contrast of pure noise, if you measure it in the half that
# gave the networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
first, second = halves(grids.simulate(rng))
labels = tools.converged(first, 6, rng)[0]
print(f"Same half {contrast(first, labels):.3f}, other {contrast(second, labels):.3f}")

# %% [markdown]
# ## References
#
# - X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
# - G. L. Colclough, M. J. Brookes, S. M. Smith & M. W. Woolrich (2015), *A symmetric
#   multivariate leakage correction for MEG connectomes*, NeuroImage 117, 439–448.
