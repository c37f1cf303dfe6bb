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
# - **Question.** Can our controls tell coupling from volume conduction, and does the F-line keep its error rate?
# - **Paper.** This goes beyond Liu et al., who argue against volume conduction from an example and a second reference.
# - **Data.** A simulated grid of 30 electrodes, on which we choose what makes the power correlate.
# - **Time.** 15 minutes to read, 30 s to run.
#
# The field of one source spreads through the tissue to several electrodes. This is *volume conduction*, or mixing. Their
# power then rises and falls together, although no two parts of the brain are coupled. You will take the two controls
# that `03_find_networks` builds, and try each where the answer is known.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import jackknife, mean_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ecog_networks as plots
from brainstates.plots.style import panels, signed_matrix
from brainstates.simulate import grids
from brainstates.recording import Recording
from brainstates.steps import ecog

job = Job("ecog_networks/06_test_controls", globals())
cleaning, tools, spectra = map(job.borrow, ["01_clean_signals", "03_find_networks", "05_compare_spectra"])
comparing = job.borrow("04_compare_networks")
rng = np.random.default_rng(seed)

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
job.show(
    glance.signals({"": grids.simulate(np.random.default_rng(seed), reach_mm=5)}, 3),
    "opening",
    "Five electrodes that hear the same independent sources, each from its own distance.",
)


# %% [markdown]
# No source here acts on another, and the eye sees little but noise. Yet neighbouring electrodes rise and fall in power
# together, since each source reaches several of them. This is *volume conduction*.
#
# ## The two controls, where the answer is known
#
# The *linear null* of `03_find_networks` turns the phase of each frequency by a random angle, the same in all channels.
# That keeps every steady linear relation, so the correlation between two neighbours' voltages must stay as it is.
# *Orthogonalisation* removes whatever two channels share at the same instant, so there it must vanish.

# %%
job.rewind(rng, "mixture")  # the same draws if this cell runs again
mixture = grids.simulate(rng, reach_mm=5)
before, after = (np.corrcoef(one.read())[0, 1] for one in (mixture, tools.orthogonalised(mixture)))
in_null = np.corrcoef(tools.linear_null(mixture, np.random.default_rng(seed)).read())[0, 1]
print(f"Two neighbours correlate at {before:.2f}: {in_null:.2f} in the null, and {after:.2f} after orthogonalising.")
assert abs(after) < 0.02 < before and abs(in_null - before) < 0.02

# %% [markdown]
# ## Six causes of networks
#
# We simulate three kinds of mixing alone, coupled power with and without mixing, and a steady linear coupling with delays.
# In the second kind of mixing each source swells and fades on its own, which is harder. The third is the usual montage of depth electrodes: each channel is the difference of two contacts, so
# neighbours share a contact. Here are the power
# correlations of one recording of each, as recorded and under both controls.


# %%
def halves(recording: Recording) -> list[np.ndarray]:
    return [tools.correlate(tools.normalise(half)) for half in np.array_split(ecog.spectrogram(recording, 80)[1], 2, 1)]


def views(cause: dict) -> dict[str, list[np.ndarray]]:
    recording = grids.simulate(rng, **cause)
    average = cleaning.referenced(recording, "average")
    both = {"linear null": tools.linear_null(average, rng), "orthogonalised": tools.orthogonalised(recording)}
    return {name: halves(one) for name, one in {"as recorded": average, **both}.items()}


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
        image = signed_matrix(ax, np.where(np.eye(30), np.nan, np.mean(both, axis=0))[order], 0.6)
    column[0].set_title(name.replace(": ", ":\n"))
    column[-1].set_xlabel("Electrode")
for ax, view in zip(axes[:, 0], example):
    ax.set_ylabel(view)
figure.colorbar(image, ax=axes, label="Correlation of power", shrink=0.6)
job.show(figure, "causes", "Power correlations for six planted causes, and what each control leaves of them.")

# %% [markdown]
# Every cause gives red blocks in the top row. The null keeps those of mixing *and* those of the last column, which is
# real coupling. So matching the null cannot convict volume conduction. Orthogonalising clears the first two columns and
# leaves coupled power. But look at the third. Each swelling contact is in two channels, and there are more contacts
# than channels, so no linear step can take it out of one. Direct neighbours stay correlated.
#
# For a number, we find the networks in one half, and take their *contrast* in the other, as `04_compare_networks` does:
# the mean correlation within networks minus that between them. In the same half, k-means would make a contrast out of
# noise. After orthogonalising we also leave out the pairs of direct neighbours: by their positions, or else by their order.


# %%
job.rewind(rng, "contrasts")
rows, near = [], comparing.neighbours(grids.POSITIONS, 30)
for name, own in trials.items():
    for trial in own:
        labels = [tools.converged(half, 6, rng)[0] for half in trial["as recorded"]]
        rows.append({"cause": name})
        for view, both in trial.items():
            without = near & (view == "orthogonalised")
            rows[-1][view] = np.mean([comparing.contrast(both[1 - half], labels[half], without) for half in (0, 1)])
contrasts = pd.DataFrame(rows)
job.table("planted_contrasts", contrasts, rows=0)

# %% tags=["display"]
figure = plots.strips(contrasts, "cause", {view: view for view in trial}, "Contrast of the networks (r)")
job.show(figure, "contrasts", "The networks' contrast in sixteen recordings of each cause.")

# %% [markdown]
# A little survives where sources swell on their own. That residue is why we ask for more than a *quarter* before we call real networks more than mixing.
#
# ## False alarms of the F-line
#
# We draw spectra in which no network has a rhythm of its own, for eight subjects in two states, and count how often the
# F-line of `05_compare_spectra` passes each threshold. Both promise 1%. First the electrodes are independent, as the
# paper's test assumes. Then neighbours share their deviations, and then recordings also differ in noise.


# %%
def alarms(**setting: float) -> tuple[float, float]:
    first, second = (
        spectra.squares_of(
            [dict(subject=str(i), state="", shape=one, own=grids.NETWORK) for i, one in enumerate(state)], "own"
        )
        for state in grids.chance_spectra(rng, 8, **setting).swapaxes(0, 1)
    )
    f, paper, calibrated = spectra.thresholds(first, second)
    return (f > paper).mean(), (f > calibrated).mean()


job.rewind(rng, "false alarms")
SETTINGS = {"independent": {}, "neighbours alike": dict(reach_mm=5), "and unequal noise": dict(reach_mm=5, variety=0.3)}
rows = [(name, *alarms(**setting)) for name, setting in SETTINGS.items() for _ in range(400)]
rates = pd.DataFrame(rows, columns=["electrodes", "paper", "calibrated"])
job.table("false_alarms", rates.groupby("electrodes", sort=False, as_index=False).mean())

# %% [markdown]
# ## Verdicts
#
# These are our own questions, and they describe the methods on this simulator.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def control_evidence(contrasts: pd.DataFrame, rates: pd.DataFrame) -> dict:
    evidence = {}
    for name, own in contrasts.groupby("cause"):
        kind, _, part = name.partition(": ")
        key = {"mixing": "unmixes", "coupled power": "keeps", "linear coupling": "null_blind"}[kind]
        view = "linear null" if key == "null_blind" else "orthogonalised"

        def left(keep: np.ndarray, own: pd.DataFrame = own, view: str = view) -> dict[str, float]:
            return {"": own[view][keep].mean() / own["as recorded"][keep].mean()}

        evidence[f"{key}: {part}"] = jackknife(left, own.index.astype(str))[""]
    for name, own in rates.groupby("electrodes"):
        evidence |= {f"{key}: {name}": mean_of(own[key]) for key in ("paper", "calibrated")}
    return evidence


# %%
job.show_criteria()
job.judge(control_evidence(contrasts, rates))
job.finish()

# %% [markdown]
# ## In short
#
# - Phase-randomised data keep real linear coupling as well as mixing. They test for slow changes of power.
# - Orthogonalised data, without direct neighbours, test for volume conduction. They also lose real coupling that has no delay, so what survives is
#   a lower bound.
# - A threshold is only as good as its assumptions. Count its false alarms where you know that there is nothing to find.
#
# ## Exercises
#
# **1.** The paper's own control is the Laplacian reference. Does it remove the networks of steady mixing?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
labels = tools.converged(halves(cleaning.referenced(mixture, "average"))[0], 6, rng)[0]
for name in ("average", "laplacian"):
    print(f"{name}: contrast {comparing.contrast(halves(cleaning.referenced(mixture, name))[1], labels):.2f}")

# %% [markdown]
# **2.** How large is the contrast of pure noise, if you measure it in the half that gave the networks?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
first, second = halves(grids.simulate(rng))
labels = tools.converged(first, 6, rng)[0]
print(f"Same half {comparing.contrast(first, labels):.3f}, other half {comparing.contrast(second, labels):.3f}")

# %% [markdown]
# ## References
#
# - X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
# - G. L. Colclough, M. J. Brookes, S. M. Smith & M. W. Woolrich (2015), *A symmetric multivariate leakage correction
#   for MEG connectomes*, NeuroImage 117, 439–448.
