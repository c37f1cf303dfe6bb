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
# - **Data.** The cleaned series of `02_measure_isc`, and a sound: the synthesised one, or your file (`audio`). Any
#   other stimulus can enter as a table (`predictors`). The
#   paper's story is under copyright, so with the public scans the predictors come from the listeners' shared
#   response.
# - **Time.** 20 minutes to read, 20 s to run.
#
# You will describe each two seconds of sound by 21 numbers, drop the redundant ones, find which regions follow which,
# and add it all up.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
stimulus = ""  # the manifest's task to model; needed only if there are several besides rest
audio = ""  # a sound file, or "none"; empty: the synthesised sound for simulated data, otherwise none
audio_start_s = None  # s into the sound at the first volume; needed only if the sound is longer than the runs
predictors = ""  # in place of audio: a table or array with one row for each volume, such as a film's features
hrf = False  # True: convolve the features with a haemodynamic response, which the paper does not
max_vif = 10.0  # features are dropped until none has a larger variance inflation factor
n_predictors = 18  # without a sound: time courses of the shared response
preset = "quick"  # makes no difference here
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from scipy.stats import t as student

from brainstates.steps.intervals import jackknife
from brainstates.steps.isc import map_correlation


# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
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
from brainstates.steps.listeners import Listeners

job = Job("ising/03_build_field", globals())
listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
if not listeners.heard:
    job.stop("no state has three or more subjects with a stimulus.")
if predictors and audio not in ("", "none"):
    raise InputError(f"{predictors}: predictors take the place of audio, and both are set. Leave one empty.")
sound = None
if audio not in ("", "none"):
    sound = read_sound(audio)
elif data == "simulated" and not audio and not predictors:
    sound = listening.sound(seed)
print(sound or predictors or "No sound was given, so the predictors will come from the listeners' shared response.")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
job.show(
    glance.images(
        {f"Listener {i + 1}": run for i, run in enumerate(next(iter(listeners.heard.values()))[:2])},
        "Region",
        "BOLD (SD)",
        listeners.tr_s,
    ),
    "opening",
    "Two listeners of the same stimulus.",
)


# %% [markdown]
# Most of each picture is private. The faint part that both share follows the stimulus, and we will now describe it in a
# form that can predict them.
#
# ## 21 features for each volume
#
# The paper takes the first 21 features of the pyAudioAnalysis library, in frames of one TR. Three describe the
# waveform: how often it crosses zero, its energy, and how evenly that energy is spread over ten parts of the frame.
# Five describe the magnitude spectrum $X(f)$: its centre and width, its evenness over ten bands, its change since the
# last frame, and the frequency below which 90% of its energy lies.


# %%
def evenness(values: np.ndarray) -> np.ndarray:
    """The entropy, in bits, of each row's energy over ten equal parts; 0 for silence."""
    parts = (values[:, : values.shape[1] // 10 * 10] ** 2).reshape(len(values), 10, -1).sum(axis=2)
    return np.nan_to_num(entropy(parts, base=2, axis=1))


# %%
def simple_features(frames: np.ndarray, spectra: np.ndarray) -> dict:
    frequency = np.arange(1, spectra.shape[1] + 1) / spectra.shape[1]  # as a share of the highest
    share = spectra / (spectra.sum(axis=1, keepdims=True) + 1e-300)
    centroid = share @ frequency
    below = (spectra**2).cumsum(axis=1)
    return {
        "zero crossings": np.abs(np.diff(np.sign(frames))).mean(axis=1) / 2,
        "energy": (frames**2).mean(axis=1),
        "energy entropy": evenness(frames),
        "centroid": centroid,
        "spread": np.sqrt(np.maximum(share @ frequency**2 - centroid**2, 0)),
        "spectral entropy": evenness(spectra),
        "flux": (np.diff(share, axis=0, prepend=share[:1]) ** 2).sum(axis=1),
        "roll-off": (below > 0.9 * below[:, -1:]).argmax(axis=1) / spectra.shape[1],
    }


# %% [markdown]
# The other 13 are mel-frequency cepstral coefficients (MFCCs). Forty triangular filters, spaced roughly as the ear
# resolves pitch, sum the spectrum. The cosine transform of their logarithms gives its broad shape. pyAudioAnalysis
# places its filters at *half* their nominal frequencies, from 67 Hz to 3.4 kHz. We do the same, to get the paper's
# features; the tests compare all 21 with that library.


# %%
def mfccs(spectra: np.ndarray, rate_hz: float) -> dict:
    corners = 133.33 + 200 / 3 * np.arange(13)
    corners = np.r_[corners, corners[-1] * 1.0711703 ** np.arange(1, 30)]
    nominal_hz = np.arange(spectra.shape[1]) * rate_hz / spectra.shape[1]
    triangles = np.lib.stride_tricks.sliding_window_view(corners, 3)
    filters = np.array([np.interp(nominal_hz, three, [0, 2 / np.ptp(three), 0]) for three in triangles])
    cepstrum = dct(np.log10(spectra @ filters.T + np.finfo(float).eps), norm="ortho")
    return {f"MFCC {k + 1}": cepstrum[:, k] for k in range(13)}


# %%
def sound_features(wave: np.ndarray, rate_hz: float, tr_s: float, volumes: int) -> pd.DataFrame:
    wave = wave - wave.mean()
    wave /= np.abs(wave).max()
    frames = np.array([wave[round(v * tr_s * rate_hz) :][: int(tr_s * rate_hz)] for v in range(volumes)])
    half = frames.shape[1] // 2
    spectra = np.abs(np.fft.rfft(frames)[:, :half]) / half
    return pd.DataFrame(simple_features(frames, spectra) | mfccs(spectra, rate_hz))


# %% [markdown]
# Frame $v$ must be the sound that played during volume $v$. A sound of another length than the runs would be
# misaligned without anyone noticing, so we stop unless `audio_start_s` says where the runs begin.

# %%
volumes = max(series.shape[1] for series in listeners.heard.values())
if sound:
    spare_s = sound.duration_s - (audio_start_s or 0) - volumes * listeners.tr_s
    if spare_s < -1e-6 or (audio_start_s or 0) < 0 or (spare_s >= listeners.tr_s and audio_start_s is None):
        raise InputError(
            f"{sound.source}: lasts {sound.duration_s:.1f} s, but the runs cover {volumes * listeners.tr_s:g} s "
            f"from second {audio_start_s or 0:g}. For a longer sound, set audio_start_s to its time at the first "
            "volume; for a shorter one, cut the runs with stop_s."
        )
    features = sound_features(sound.crop(audio_start_s).read()[0], sound.rate_hz, listeners.tr_s, volumes)
    job.table("sound_features", features, rows=3)
elif predictors:
    features = read_predictors(Path(predictors), volumes)
else:
    job.skip(
        "the sound features",
        "without `audio` or `predictors` the predictors are the shared response, which is more circular.",
    )

# %% [markdown]
# ## Drop what is redundant
#
# If the other features explain a share $R^2$ of one, its coefficient's variance grows by the variance inflation
# factor, $\mathrm{VIF} = 1/(1 - R^2)$. We drop the worst feature until all are under 10, a common limit; the paper
# does not give its own.


# %%
def prune(features: pd.DataFrame) -> pd.DataFrame:
    kept = features.loc[:, features.std() > 1e-12 * features.abs().max()]
    while kept.shape[1] > 1:
        vif = np.diag(np.linalg.inv(kept.corr() + 1e-10 * np.eye(kept.shape[1])))
        if vif.max() <= max_vif:
            break
        kept = kept.drop(columns=kept.columns[vif.argmax()])
    return kept


source = "sound" if sound else "given predictors" if predictors else "shared response"
if independent := bool(sound or predictors):
    convolved = pd.DataFrame(bold.haemodynamic(features.to_numpy(), listeners.tr_s), columns=features.columns)
    kept = prune(convolved if hrf else features)
    print(
        f"Kept {kept.shape[1]} of {features.shape[1]}; dropped {', '.join(features.columns.difference(kept.columns)) or 'none'}."
    )


# %% [markdown]
# ## The predictors
#
# The features that remain are scaled to $[-1, 1]$, and become the predictors. Without a sound, we use the leading
# principal components of each state's mean response. They hold whatever the listeners share, but also some of each
# listener's own noise. That inflates the t-values below, and the next notebook measures by how much.


# %% tags=["shared"]
def to_unit_range(columns: np.ndarray) -> np.ndarray:
    return 2 * (columns - columns.min(axis=0)) / np.ptp(columns, axis=0) - 1


def shared_response(series: np.ndarray, count: int = 18) -> np.ndarray:
    """The leading time courses of the mean over subjects, shape (volumes, count). A short run gives fewer."""
    mean = np.nan_to_num(series).mean(axis=0)
    courses, strengths, _ = np.linalg.svd(mean - mean.mean(axis=0), full_matrices=False)
    rank = (strengths > 1e-8 * strengths[0]).sum()
    return to_unit_range(courses[:, : min(count, rank, len(mean) // 3)])


# %%
designs = {
    name: to_unit_range(kept.to_numpy())[: series.shape[1]] if independent else shared_response(series, n_predictors)
    for name, series in listeners.heard.items()
}

# %% tags=["display"]
first = next(iter(designs))
P = designs[first][:, :30]  # more would not be legible
figure, ax = panels(height=1.2 + 0.16 * P.shape[1])
image = signed_matrix(ax, P.T, 1, aspect="auto", extent=(0, len(P) * listeners.tr_s, P.shape[1] - 0.5, -0.5))
ax.set_yticks(
    range(P.shape[1]), kept.columns[:30] if independent else [f"shared {k + 1}" for k in range(P.shape[1])], size=8
)
ax.set(xlabel="Time (s)", title=source.capitalize() if independent else f"Shared response, {first}")
figure.colorbar(image, label="Scaled value")
job.show(figure, "predictors", "The predictors (Appendix A).")

# %% [markdown]
# ## Which region follows which predictor?
#
# For each subject and region, a general linear model (GLM) explains the series by a constant $P^0 = 1$ and the
# predictors $P^k$. A one-sample t-test over subjects then asks whether a coefficient is reliably other than zero. The
# t-values with $p < 0.01$ weight the predictors in the field (Eq. 3):
#
# $$H_i(t) = \sum_{k=0}^{N_p} P^k(t) \, t_i^k$$


# %% tags=["shared"]
def with_constant(P: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(P)), P])


def glm(series: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Each subject's coefficients, shape (subjects, 1 + predictors, regions)."""
    return np.linalg.pinv(with_constant(P)) @ series


def t_map(betas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """t over subjects, zero where p ≥ 0.01 or under three have the region; and the standard errors."""
    present = np.ma.masked_invalid(betas)
    count = present.count(axis=0)
    error = (present.std(axis=0, ddof=1) / np.sqrt(np.maximum(count, 1))).filled(np.inf)
    error = np.where((error > 1e-9) & (count > 2), error, np.inf)
    t = present.mean(axis=0).filled(0) / error
    return np.where(2 * student.sf(np.abs(t), np.maximum(count - 1, 1)) < 0.01, t, 0), error


def field(series: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Eq. 3, shape (volumes, regions)."""
    return with_constant(P) @ t_map(glm(series, P))[0]


# %% [markdown]
# We write the t-test out, because some subjects may lack a region. Where none does, it must equal SciPy's.


# %%
t_maps, fields, rows = {}, {}, []
for name, series in listeners.heard.items():
    betas = glm(series, designs[name])
    t_maps[name], fields[name] = t_map(betas)[0], field(series, designs[name])
    whole = np.isfinite(betas).all(axis=(0, 1))
    test = ttest_1samp(betas[:, 1:, whole], 0)
    np.testing.assert_allclose(t_maps[name][1:, whole], np.where(test.pvalue < 0.01, test.statistic, 0), rtol=1e-6)
    about = dict(state=name, predictors=designs[name].shape[1], source=source)
    rows.append(
        about | dict(share_significant=(t_maps[name][1:] != 0).mean(), field_sd=fields[name].std(axis=0).mean())
    )
job.table("field", pd.DataFrame(rows))


# %% tags=["display"]
job.show(
    plots.fields(t_maps, fields, listeners.tr_s), "fields", "The t-maps (Appendix B) and the field that they give."
)
strengths = {("", name): H.std(axis=0) for name, H in fields.items()}
job.show(
    brain_grid(listeners.centres, strengths, "SD of H", signed=False),
    "field_maps",
    "How strongly the field drives each region.",
)

# %% [markdown]
# Look for a few rows that stand out in both halves of the first figure: the regions that follow the story. A row of
# the field can keep one sign for long, because Eq. 3 does not centre the predictors.
#
# By chance alone, 1% of the t-values pass. Note the scale too: t-values grow with the root of the number of subjects,
# and the field with them. A larger group therefore needs a higher temperature for the same ISC, so temperatures from
# groups of different sizes are not comparable.
#
# ## Our results beside the paper's
#
# The paper's features capture auditory regions. For simulated data we ask whether the field's size follows the
# planted coupling over regions, in the first state. The other two claims are about the paper's own sound.


# %% tags=["shared"]
def field_evidence(series: np.ndarray, P: np.ndarray, planted: np.ndarray) -> dict:
    return jackknife(
        lambda kept: {"t_maps": map_correlation(field(series[kept], P).std(axis=0), planted)}, range(len(series))
    )


# %%
job.show_criteria()
first = next(iter(fields))
planted = next(row for row in job.rows if row.state == first and row.task.lower() != "rest").planted
evidence = field_evidence(listeners.heard[first], designs[first], planted.coupling) if planted else {}
job.judge(evidence, pruning=f"{kept.shape[1]} of 21 for another sound" if sound else "")

# %%
for number, name in enumerate(fields):
    made = dict(predictors=designs[name], t_maps=t_maps[name], field=fields[name])
    job.arrays(f"state_{number}", **made, from_sound=independent, source=source, n_predictors=n_predictors)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** Only in the shared response, when there is no sound, and in the option `hrf`.
# BOLD lags sound by about five seconds, and the paper's GLM ignores that.
#
# ## In short
#
# - The field is a weighted sum of predictors, and the weights are t-values from the very scans that the model must
#   later match.
# - Its size grows with the number of subjects, and so will the best temperature.
#
# ## Exercises
#
# **1.** How much of the first state's variance do the predictors explain in its best region, with and without a
# haemodynamic response?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
series = np.nan_to_num(listeners.heard[first])
for name, P in [("as given", designs[first]), ("convolved", bold.haemodynamic(designs[first], listeners.tr_s))]:
    print(f"{name}: {(with_constant(P) @ glm(series, P)).var(axis=1).mean(axis=0).max():.0%}")

# %% [markdown]
# **2.** Play the predictors backwards. What share of t-values is still significant, and why is it above 1%?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
backwards, _ = t_map(glm(listeners.heard[first], designs[first][::-1]))
print(f"{(backwards[1:] != 0).mean():.1%}")
print("Any slow predictor overlaps a shared response by chance, and does so in every subject.")

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - T. Giannakopoulos (2015), pyAudioAnalysis, which defines the features.
