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
# # From a sound to a field on the spins
#
# - **Question.** How does a story become a number $H_i(t)$ for each region and volume?
# - **Paper.** Kandeepan et al. (2020), sections 2.8 and 2.10, Appendices A and B.
# - **Data.** The cleaned series of `02_measure_isc`, and a sound: the synthesised one,
#   or your file (`audio`). Any other stimulus can enter as a table (`predictors`). The
#   paper's story is under copyright, so with the public scans the predictors come from
#   the listeners' shared response.
# - **Time.** 20 minutes to read, 15 s to run.
#
# You will describe each two seconds of sound by 21 numbers, drop the redundant ones,
# find which regions follow which, and add it all up.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
stimulus = ""  # the task to model; needed only if there are several besides rest
audio = ""  # a sound file, or "none"; empty: a synthesised one for simulated data
audio_start_s = None  # s into the sound at the first volume, if the sound is longer
predictors = ""  # in place of audio: a table or array with one row for each volume
hrf = False  # True: convolve with a haemodynamic response, which the paper does not
max_vif = 10.0  # features are dropped until no variance inflation factor is larger
n_predictors = 18  # without a sound: time courses of the shared response
control = ""  # such as "time_shifted": stand-ins that lack the effect
preset = "quick"  # makes no difference here
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from scipy.stats import t as student

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from pathlib import Path

import pandas as pd
from scipy.fft import dct
from scipy.stats import entropy, ttest_1samp

from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import ising as plots
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import panels, signed_matrix
from brainstates.readers.predictors import read_predictors
from brainstates.readers.sound import read_sound
from brainstates.simulate import listening
from brainstates.steps import bold
from brainstates.steps.isc import isc
from brainstates.steps.listeners import Listeners, sound_during

job = Job("ising/03_build_field", globals())
listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
if not listeners.heard:
    job.stop("no state has three or more subjects with a stimulus.")

# %% jupyter={"source_hidden": true}
# Read the stimulus, if there is one (click to unfold)
sound = None
if audio not in ("", "none"):
    if predictors:
        problem = "predictors take the place of audio, and both are set"
        raise InputError(f"{predictors}: {problem}. Leave one empty.")
    sound = read_sound(audio)
elif data == "simulated" and not audio and not predictors:
    sound = listening.sound(seed)
source = "sound" if sound else "given predictors" if predictors else "shared response"
print(f"The predictors will come from the {source}.", sound or predictors)

# %%
first, example = next(iter(listeners.heard.items()))
volumes, tr_s = max(s.shape[1] for s in listeners.heard.values()), listeners.tr_s

two = {"Listener 1": example[0], "Listener 2": example[1]}
figure = glance.images(two, "Region", "BOLD (SD)", tr_s)
job.show(figure, "opening", f"Two listeners of the same stimulus, in state {first}.")

# %% [markdown]
# Most of each picture is private. The faint part that both share follows the stimulus,
# and we will now describe it in a form that can predict them.
#
# ## 21 features for each volume
#
# The paper takes the first 21 features of the pyAudioAnalysis library, in *frames* of
# one TR. Three describe the waveform: how often it crosses zero, its energy, and how
# evenly that energy is spread over ten parts of the frame. We try each function on two
# frames whose answer we can guess: a pure tone, and a hiss.


# %%
def evenness(values: np.ndarray) -> np.ndarray:
    """The entropy, in bits, of each row's energy over ten parts; 0 for silence."""
    usable = values.shape[1] // 10 * 10
    parts = (values[:, :usable] ** 2).reshape(len(values), 10, -1).sum(axis=2)
    return np.nan_to_num(entropy(parts, base=2, axis=1))


def wave_features(frames: np.ndarray) -> dict:
    return {
        "zero crossings": np.abs(np.diff(np.sign(frames))).mean(axis=1) / 2,
        "energy": (frames**2).mean(axis=1),
        "energy entropy": evenness(frames),
    }


tone = np.sin(2 * np.pi * 440 * np.arange(16_000) / 8000)
toys = np.array([tone, np.random.default_rng(seed).uniform(-1, 1, 16_000)])
print(pd.DataFrame(wave_features(toys), ["tone", "hiss"]).round(2))

# %% [markdown]
# The hiss crosses zero at every second sample, and both spread their energy evenly over
# time. Five more features describe the magnitude spectrum $X(f)$: its centre and width,
# its evenness over ten bands, its change since the last frame, and the frequency below
# which 90% of its energy lies. Frequencies are shares of the highest one.


# %%
def spectra_of(frames: np.ndarray) -> np.ndarray:
    half = frames.shape[1] // 2
    return np.abs(np.fft.rfft(frames)[:, :half]) / half


def spectrum_features(spectra: np.ndarray) -> dict:
    bins = spectra.shape[1]
    frequency = np.arange(1, bins + 1) / bins
    share = spectra / (spectra.sum(axis=1, keepdims=True) + 1e-300)
    centroid = share @ frequency
    below = (spectra**2).cumsum(axis=1)
    return {
        "centroid": centroid,
        "spread": np.sqrt(np.maximum(share @ frequency**2 - centroid**2, 0)),
        "spectral entropy": evenness(spectra),
        "flux": (np.diff(share, axis=0, prepend=share[:1]) ** 2).sum(axis=1),
        "roll-off": (below > 0.9 * below[:, -1:]).argmax(axis=1) / bins,
    }


print(pd.DataFrame(spectrum_features(spectra_of(toys)), ["tone", "hiss"]).round(2))

# %% [markdown]
# The tone sits at 440 of 4,000 Hz, with no spread. The hiss fills the spectrum.
#
# The other 13 features are mel-frequency cepstral coefficients (MFCCs). Forty
# triangular filters, spaced roughly as the ear resolves pitch, sum the spectrum. The
# cosine transform of their logarithms gives its broad shape. pyAudioAnalysis places its
# filters at *half* their nominal frequencies, from 67 Hz to 3.4 kHz. We do the same, to
# get the paper's features; the tests compare all 21 with that library.


# %%
def mel_filters(bins: int, rate_hz: float) -> np.ndarray:
    even = 133.33 + 200 / 3 * np.arange(13)
    corners = np.r_[even, even[-1] * 1.0711703 ** np.arange(1, 30)]
    nominal_hz = np.arange(bins) * rate_hz / bins
    triangles = zip(corners, corners[1:], corners[2:])
    filters = [np.interp(nominal_hz, t, [0, 2 / np.ptp(t), 0]) for t in triangles]
    return np.array(filters)


def mfccs(spectra: np.ndarray, rate_hz: float) -> dict:
    loudness = spectra @ mel_filters(spectra.shape[1], rate_hz).T
    cepstrum = dct(np.log10(loudness + np.finfo(float).eps), norm="ortho")
    return {f"MFCC {k + 1}": cepstrum[:, k] for k in range(13)}


# %% tags=["display"]
figure, ax = panels(height=1.8)
ax.plot(np.arange(4000), mel_filters(4000, 8000).T, color="0.3", lw=0.7)
ax.set(xlabel="Frequency (Hz)", ylabel="Weight")
caption = "The forty filters: narrow at low pitch, wide at high."
job.show(figure, "filters", caption, "No data")

# %% [markdown]
# Now the stimulus itself. Frame $v$ must be the sound that played during volume $v$. A
# sound of another length than the runs would be misaligned without anyone noticing, so
# `sound_during` refuses it unless `audio_start_s` says where the runs begin.


# %%
def sound_features(wave: np.ndarray, rate_hz: float) -> pd.DataFrame:
    wave = wave - wave.mean()
    wave /= np.abs(wave).max()
    starts = [round(v * tr_s * rate_hz) for v in range(volumes)]
    frames = np.array([wave[start:][: int(tr_s * rate_hz)] for start in starts])
    spectra = spectra_of(frames)
    found = wave_features(frames) | spectrum_features(spectra) | mfccs(spectra, rate_hz)
    return pd.DataFrame(found)


features = None
if sound:
    wave = sound_during(sound, volumes * tr_s, tr_s, audio_start_s)
    features = sound_features(wave, sound.rate_hz)
    job.table("sound_features", features, rows=3)
elif predictors:
    features = read_predictors(Path(predictors), volumes)
else:
    why = "the predictors are the shared response, which is more circular."
    job.skip("the sound features", f"without `audio` or `predictors` {why}")

# %% [markdown]
# ## Drop what is redundant
#
# If the other features explain a share $R^2$ of one, its coefficient's variance grows
# by the variance inflation factor, $\mathrm{VIF} = 1/(1 - R^2)$. We drop the worst
# feature until all are under 10, a common limit; the paper does not give its own.


# %%
def prune(features: pd.DataFrame) -> pd.DataFrame:
    kept = features.loc[:, features.std() > 1e-12 * features.abs().max()]
    while kept.shape[1] > 1:
        vif = np.diag(np.linalg.inv(kept.corr() + 1e-10 * np.eye(kept.shape[1])))
        if vif.max() <= max_vif:
            break
        kept = kept.drop(columns=kept.columns[vif.argmax()])
    return kept


from_stimulus = features is not None
if from_stimulus:
    delayed = bold.haemodynamic(features.to_numpy(), tr_s)
    kept = prune(pd.DataFrame(delayed, columns=features.columns) if hrf else features)
    print(f"Kept {kept.shape[1]} of {features.shape[1]}; the paper keeps 18 of 21.")

# %% [markdown]
# ## The predictors
#
# The features that remain are scaled to $[-1, 1]$, and become the predictors. Without a
# sound, we use the leading principal components of each state's mean response. They
# hold whatever the listeners share, but also some of each listener's own noise. That
# inflates the t-values below, and `10_break_fit` measures by how much.


# %% tags=["shared"]
def to_unit_range(columns: np.ndarray) -> np.ndarray:
    return 2 * (columns - columns.min(axis=0)) / np.ptp(columns, axis=0) - 1


def shared_response(series: np.ndarray, count: int = 18) -> np.ndarray:
    """The leading time courses of the mean over subjects. A short run gives fewer."""
    mean = np.nan_to_num(series).mean(axis=0)
    courses, strengths, _ = np.linalg.svd(mean - mean.mean(axis=0), full_matrices=False)
    rank = (strengths > 1e-8 * strengths[0]).sum()
    return to_unit_range(courses[:, : min(count, rank, len(mean) // 3)])


# %%
designs = {}
for name, series in listeners.heard.items():
    if from_stimulus:
        designs[name] = to_unit_range(kept.to_numpy())[: series.shape[1]]
    else:
        designs[name] = shared_response(series, n_predictors)
P = designs[first]
print("P:", P.shape, "(volumes, predictors)")

# %% tags=["display"]
shown = P[:, :30].T  # more would not be legible
names = kept.columns if from_stimulus else [f"shared {k}" for k in range(1, 31)]
figure, ax = panels(height=1.2 + 0.16 * len(shown))
extent = (0, len(P) * tr_s, len(shown) - 0.5, -0.5)
image = signed_matrix(ax, shown, 1, aspect="auto", extent=extent)
ax.set_yticks(range(len(shown)), names[: len(shown)], size=8)
ax.set_xlabel("Time (s)")
figure.colorbar(image, label="Scaled value")
job.show(figure, "predictors", f"The predictors, from the {source} (Appendix A).")

# %% [markdown]
# ## Which region follows which predictor?
#
# A general linear model (GLM) explains a region's series as a weighted sum of a
# constant $P^0 = 1$ and the predictors $P^k$. The weights, or *betas*, are those with
# the least squared error. Here is that fit for one listener, in the region with the
# highest ISC.


# %% tags=["shared"]
def with_constant(P: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(P)), P])


def glm(series: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Each subject's betas, shape (subjects, 1 + predictors, regions)."""
    return np.linalg.pinv(with_constant(P)) @ series


# %%
betas = glm(example, P)
region = np.nanargmax(isc(example))
listener = np.isfinite(example[:, 0, region]).argmax()  # the first with that region
fitted = with_constant(P) @ betas[listener, :, region]

figure, ax = panels(height=2.2)
ax.plot(tr_s * np.arange(len(P)), example[listener, :, region], "0.6", label="measured")
ax.plot(tr_s * np.arange(len(P)), fitted, label="GLM")
ax.set(xlabel="Time (s)", ylabel="BOLD (SD)")
figure.legend(loc="outside right center")
job.show(figure, "glm", f"One listener's {listeners.names[region]}, and its fit.")

# %% [markdown]
# So many predictors can follow much of any smooth series, so one listener's betas mean
# little. A one-sample t-test over the listeners asks which betas are reliably other
# than zero: $t$ is their mean over its standard error. The paper keeps the t-values
# with $p < 0.01$. We write the test out, because some subjects may lack a region. Where
# none does, it must equal SciPy's.


# %% tags=["shared"]
def t_map(betas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The t-values, zero where p ≥ 0.01, and the standard errors."""
    present = np.ma.masked_invalid(betas)
    n = present.count(axis=0)
    error = (present.std(axis=0, ddof=1) / np.sqrt(np.maximum(n, 1))).filled(np.inf)
    error = np.where((error > 1e-9) & (n > 2), error, np.inf)  # otherwise no test
    t = present.mean(axis=0).filled(0) / error
    p = 2 * student.sf(np.abs(t), np.maximum(n - 1, 1))
    return np.where(p < 0.01, t, 0), error


# %%
t, _ = t_map(betas)
whole = np.isfinite(betas).all(axis=(0, 1))
by_scipy = ttest_1samp(betas[:, 1:, whole], 0)
expected = np.where(by_scipy.pvalue < 0.01, by_scipy.statistic, 0)
np.testing.assert_allclose(t[1:, whole], expected, rtol=1e-6)
print(f"{(t[1:] != 0).mean():.1%} of the t-values pass; chance gives 1%.")

# %% [markdown]
# ## The field
#
# The t-values that pass weight the predictors in the field of each region $i$ (Eq. 3):
#
# $$H_i(t) = \sum_{k=0}^{N_p} P^k(t) \, t_i^k$$


# %% tags=["shared"]
def field(series: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Eq. 3, shape (volumes, regions)."""
    t, _ = t_map(glm(series, P))
    return with_constant(P) @ t


# %%
t_maps, fields, rows = {}, {}, []
for name, series in listeners.heard.items():
    t_maps[name], _ = t_map(glm(series, designs[name]))
    fields[name] = field(series, designs[name])
    passing, size = (t_maps[name][1:] != 0).mean(), fields[name].std(axis=0).mean()
    rows.append((name, designs[name].shape[1], source, passing, size))
columns = ["state", "predictors", "source", "share_significant", "field_sd"]
job.table("field", pd.DataFrame(rows, columns=columns))

# %% tags=["display"]
figure = plots.fields(t_maps, fields, tr_s)
job.show(figure, "fields", "The t-maps (Appendix B) and the field that they give.")
strengths = {("", name): H.std(axis=0) for name, H in fields.items()}
figure = brain_grid(listeners.centres, strengths, "SD of H", signed=False)
job.show(figure, "field_maps", "How strongly the field drives each region.")

# %% [markdown]
# Look for a few rows that stand out in both halves of the first figure: the regions
# that follow the story. The paper finds them in the auditory cortex. A row of the field
# can keep one sign for long, because Eq. 3 does not centre the predictors.
#
# Note the scale too: t-values grow with the root of the number of subjects, and the
# field with them. A larger group therefore needs a higher temperature for the same ISC,
# so temperatures from groups of different sizes are not comparable.

# %%
about = dict(from_sound=from_stimulus, source=source, n_predictors=n_predictors)
for number, name in enumerate(fields):
    made = dict(predictors=designs[name], t_maps=t_maps[name], field=fields[name])
    job.arrays(f"state_{number}", **made, **about)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** Only in the shared response, when there is no
# sound, and in the option `hrf`. BOLD lags sound by about five seconds, and the paper's
# GLM ignores that.
#
# ## In short
#
# - The field is a weighted sum of predictors, and the weights are t-values from the
#   very scans that the model must later match.
# - Its size grows with the number of subjects, and so will the best temperature.
#
# ## Exercises
#
# **1.** How much of the first state's variance do the predictors explain in its best
# region, with and without a haemodynamic response?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
complete = np.nan_to_num(example)
for name, design in [("as given", P), ("convolved", bold.haemodynamic(P, tr_s))]:
    explained = (with_constant(design) @ glm(complete, design)).var(axis=1)
    print(f"{name}: {explained.mean(axis=0).max():.0%}")

# %% [markdown]
# **2.** Play the predictors backwards. What share of t-values is still significant, and
# why is it above 1%?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
backwards, _ = t_map(glm(example, P[::-1]))
print(f"{(backwards[1:] != 0).mean():.1%}")
print("Any slow predictor overlaps a shared response by chance, and in every subject.")

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - T. Giannakopoulos (2015), pyAudioAnalysis, which defines the features.
