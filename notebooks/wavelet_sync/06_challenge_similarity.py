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
# # Do alike spectra show coupling?
#
# - **Question.** The paper reads alike spectra as interaction. What does its measure
#   say about two sources that merely have the same rhythm?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** This goes beyond Maksimenko et al. (2017); it examines their Eq. 7.
# - **Data.** Simulated pairs whose coupling we know.
# - **Time.** 10 minutes to read, 10 s to run.
#
# Two rats in different cages can both seize at 8 Hz. You will measure such a pair
# beside a truly coupled one, with similarity and with coherence, and find the chance
# level of each.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the signals
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of, share

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from brainstates.job import Job
from brainstates.kernels.morlet import morlet
from brainstates.plots import glance
from brainstates.plots.style import panels
from brainstates.recording import Recording

job = Job("wavelet_sync/06_challenge_similarity", globals())
measure = job.borrow("01_transform_signal")
rng, rate_hz, band = np.random.default_rng(seed), 100, np.linspace(5, 10, 11)
hz = np.fft.rfftfreq(30 * rate_hz, 1 / rate_hz)

# %% [markdown]
# ## Four pairs
#
# Each source is 30 s of noise, filtered to a rhythm. The pairs cross two questions: is
# there a common source, and are the spectra the same? In the last pair both channels
# hear one broad source, through different filters.


# %%
def rhythm(source: np.ndarray, peak_hz: float, width_hz: float = 0.7) -> np.ndarray:
    bell = np.exp(-(((hz - peak_hz) / width_hz) ** 2) / 2)
    filtered = np.fft.irfft(np.fft.rfft(source) * bell)
    return filtered / filtered.std() + 0.3 * rng.normal(size=len(source))


def make_pairs() -> dict[str, np.ndarray]:
    one, two = rng.normal(size=(2, 30 * rate_hz))
    return {
        "coupled, same rhythm": np.array([rhythm(one, 8), rhythm(one, 8)]),
        "unconnected, same rhythm": np.array([rhythm(one, 8), rhythm(two, 8)]),
        "unconnected, other rhythm": np.array([rhythm(one, 8), rhythm(two, 6)]),
        "coupled, other rhythm": np.array([rhythm(one, 9, 1.5), rhythm(one, 6, 1.5)]),
    }


# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
job.rewind(rng, "pairs")  # the same draws if this cell runs again, and in the table
examples = list(make_pairs().items())[:2]
two = {name: Recording.from_array(pair, float(rate_hz)) for name, pair in examples}
figure = glance.signals(two, 2)
job.show(figure, "opening", "Two of the four kinds of pair.")

# %% [markdown]
# Both pairs have the same spectra. On the left, the peaks of the two channels keep in
# step, and they swell and fade together. On the right they drift in and out of step. A
# spectrum discards this timing, the *phase*.
#
# ## Two measures, and their levels by chance
#
# *Similarity* (Eq. 7) compares the shapes of two spectra, and is high if both have
# their power at the same frequencies. *Coherence* asks, at each frequency, whether the
# difference between the two phases stays the same over time. It runs from 0 to 1.
#
# Neither is zero for unconnected signals of finite length, so we need a level by
# chance. A *surrogate* is a copy of a pair in which each channel keeps its spectrum but
# loses its timing relative to the other. Whatever a measure still finds in surrogates
# cannot be due to coupling.
#
# We compute both measures over the whole 30 s, without the cones. A pair counts as
# *above chance* if it beats all of 19 surrogates, which is a test at the 5% level.


# %%
def both(pair: np.ndarray) -> np.ndarray:
    M = morlet(pair, rate_hz, band, every=10)[:, :, 3:-3]
    spectra = (np.abs(M) ** 2).mean(axis=2)
    similarity = measure.inverse(measure.spectral_distance(spectra, band))
    return np.r_[similarity, measure.coherence(M, band, 0.1).mean()]


job.rewind(rng, "pairs")
rows = []
for repeat in range(30):
    for name, pair in make_pairs().items():
        chance = np.max([both(measure.surrogate(pair, rng)) for _ in range(19)], axis=0)
        for kind, value, level in zip(["similarity", "coherence"], both(pair), chance):
            rows.append((repeat, name, kind, value, level))
columns = ["repeat", "pair", "measure", "value", "surrogate_level"]
table = pd.DataFrame(rows, columns=columns)
table["above_chance"] = table["value"] > table["surrogate_level"]
means = table.groupby(["measure", "pair"], sort=False).mean().drop(columns="repeat")
job.table("challenge", means.reset_index().sort_values("measure", kind="stable"))

# %%
job.rewind(rng, "dots")
figure, axes = panels(1, 2, 2.8, sharey=True)
for ax, (kind, own) in zip(axes, table.groupby("measure", sort=False)):
    y = pd.factorize(own["pair"])[0] + rng.uniform(-0.2, 0.2, len(own))
    ax.plot(own["surrogate_level"], y, "|", color="0.6", label="surrogate level")
    ax.plot(own["value"], y, "o", ms=3, label="pair")
    ax.set(yticks=range(4), yticklabels=own["pair"].unique())
axes[0].set(xlabel="Similarity, Eq. 7 (s)", xscale="log")
axes[1].set(xlabel="Coherence", xlim=(0, 1))
figure.legend(*axes[1].get_legend_handles_labels(), loc="outside right center")
caption = "Thirty pairs of each kind, beside their surrogate levels."
job.show(figure, "challenge", caption)

# %% [markdown]
# Each dot is one simulated pair, and the grey ticks are the levels by chance.
#
# Similarity sorts the pairs by their *rhythm*: the unconnected pair with the same
# rhythm scores above the coupled pair with different ones. Coherence sorts them by
# their *coupling*, once each pair is held against its own surrogates: a narrow rhythm
# raises the chance level. The surrogates cannot rescue Eq. 7 over a whole epoch, since
# they keep the very spectra that it compares.
#
# ## Verdicts
#
# A measure tracks coupling if both coupled pairs score higher than both unconnected
# ones. The paper never tries such pairs, so these are our own questions. Intervals are
# over the repeats.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def challenge_evidence(table: pd.DataFrame) -> dict:
    evidence = {}
    for kind, own in table.groupby("measure"):
        in_db = own.assign(db=10 * np.log10(own["value"]))
        wide = in_db.pivot(index="repeat", columns="pair", values="db")
        coupled = wide.columns.str.startswith("coupled")
        for a in wide.columns[coupled]:
            for b in wide.columns[~coupled]:
                evidence[f"{kind}: {a} against {b}"] = mean_of(wide[a] - wide[b])
        unconnected = own[own["pair"].str.startswith("unconnected")]
        evidence[f"alarms: {kind}"] = share(unconnected["above_chance"])
    return evidence


# %%
job.show_criteria()
job.judge(challenge_evidence(table))
job.finish()

# %% [markdown]
# ## In short
#
# Alike spectra are no proof of coupling. This does not make the paper's measure
# useless. It needs no phases, works on many channels at once, and does mark a shared
# rhythm, which the next notebook puts to work. It is just no evidence that one region
# acts on another.
#
# ## Exercises
#
# **1.** Delay one channel of the coupled pair by ten seconds. Which measure notices?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 1")
pair = make_pairs()["coupled, same rhythm"]
delayed = np.array([pair[0], np.roll(pair[1], 10 * rate_hz)])
for name, one in [("as it is", pair), ("delayed", delayed)]:
    print("{}: similarity {:.1f} s, coherence {:.2f}".format(name, *both(one)))

# %% [markdown]
# **2.** Coherence has its own trap. Let two unconnected sources each leak half into the
# other's electrode.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise 2")
pair = make_pairs()["unconnected, same rhythm"]
mixed = pair + 0.5 * pair[::-1]
print(f"Coherence {both(pair)[1]:.2f} before and {both(mixed)[1]:.2f} after.")
print("Volume conduction looks like coupling.")
