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
# - **Data.** The cleaned series of `02_measure_isc`, and a sound: the synthesised one, or your file (`audio`). The
#   paper's story is under copyright, so with the public scans the predictors come from the listeners' shared
#   response.
# - **Time.** 20 minutes to read, 15 s to run.
#
# You will describe each two seconds of sound by 21 numbers, drop the redundant ones, find which regions follow which,
# and add it all up.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
stimulus = ""  # the manifest's task to model; needed only if there are several besides rest
audio = ""  # a sound file, or "none"; empty: the synthesised sound for simulated data, otherwise none
audio_start_s = None  # s into the sound at the first volume; needed only if the sound is longer than the runs
hrf = False  # True: convolve the features with a haemodynamic response, which the paper does not
max_vif = 10.0  # features are dropped until none has a larger variance inflation factor
n_predictors = 18  # without a sound: time courses of the shared response
preset = "quick"  # makes no difference here
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd
from scipy.fft import dct
from scipy.stats import entropy, ttest_1samp

from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.plots import ising as plots
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import panels, signed_matrix
from brainstates.readers.sound import read_sound
from brainstates.simulate import listening
from brainstates.steps import bold, ising
from brainstates.steps.listeners import Listeners

job = Job("ising/03_build_field", globals())
listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
if not listeners.heard:
    job.stop("no state has three or more subjects with a stimulus.")
sound = (
    read_sound(audio)
    if audio not in ("", "none")
    else listening.sound(seed)
    if data == "simulated" and not audio
    else None
)
print(sound or "No sound was given, so the predictors will come from the listeners' shared response.")

# %% [markdown]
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
    filters = np.array(
        [np.interp(nominal_hz, corners[k : k + 3], [0, 2 / np.ptp(corners[k : k + 3]), 0]) for k in range(40)]
    )
    cepstrum = dct(np.log10(spectra @ filters.T + np.finfo(float).eps), norm="ortho")
    return {f"MFCC {k + 1}": cepstrum[:, k] for k in range(13)}


def sound_features(wave: np.ndarray, rate_hz: float, tr_s: float, volumes: int) -> pd.DataFrame:
    wave = wave - wave.mean()
    frames = (
        np.array([wave[round(v * tr_s * rate_hz) :][: int(tr_s * rate_hz)] for v in range(volumes)])
        / np.abs(wave).max()
    )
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
            f"{sound.source}: lasts {sound.duration_s:.1f} s, but the runs cover {volumes * listeners.tr_s:g} s from second {audio_start_s or 0:g}. "
            "For a longer sound, set audio_start_s to its time at the first volume; for a shorter one, cut the runs with stop_s."
        )
    features = sound_features(sound.crop(audio_start_s).read()[0], sound.rate_hz, listeners.tr_s, volumes)
    job.table("sound_features", features, rows=3)
else:
    job.skip(
        "the sound features",
        "no `audio` was given. Predictors come from the shared response, which makes the fit more circular than the paper's.",
    )

# %% [markdown]
# ## Drop what is redundant
#
# If the other features explain a share $R^2$ of one, its coefficient's variance grows by the variance inflation
# factor, $\mathrm{VIF} = 1/(1 - R^2)$. We drop the worst feature until all are under 10, a common limit; the paper
# does not give its own. The rest are scaled to $[-1, 1]$.


# %%
def prune(features: pd.DataFrame) -> pd.DataFrame:
    kept = features.loc[:, features.std() > 1e-12 * features.abs().max()]
    while kept.shape[1] > 1:
        vif = np.diag(np.linalg.inv(kept.corr() + 1e-10 * np.eye(kept.shape[1])))
        if vif.max() <= max_vif:
            break
        kept = kept.drop(columns=kept.columns[vif.argmax()])
    return kept


if sound:
    kept = prune(
        features.apply(lambda column: bold.haemodynamic(column.to_numpy()[:, None], listeners.tr_s)[:, 0])
        if hrf
        else features
    )
    print(f"Kept {kept.shape[1]} of 21; dropped {', '.join(features.columns.difference(kept.columns)) or 'none'}.")
    predictors = {
        name: ising.to_unit_range(kept.to_numpy())[: series.shape[1]] for name, series in listeners.heard.items()
    }
else:
    predictors = {name: ising.shared_response(series, n_predictors) for name, series in listeners.heard.items()}

# %% [markdown]
# Without a sound, the predictors are the leading principal components of each state's mean response. They hold
# whatever the listeners share, but also some of each listener's own noise. Keep that in mind: the next notebook
# measures how much it flatters the fit.

# %% tags=["display"]
first = next(iter(predictors))
P = predictors[first]
figure, ax = panels(height=1.2 + 0.16 * P.shape[1])
image = signed_matrix(ax, P.T, 1, aspect="auto", extent=(0, len(P) * listeners.tr_s, P.shape[1] - 0.5, -0.5))
ax.set_yticks(range(P.shape[1]), kept.columns if sound else [f"shared {k + 1}" for k in range(P.shape[1])], size=8)
ax.set(xlabel="Time (s)", title="Sound features" if sound else f"Shared response, {first}")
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

# %%
t_maps, fields = {}, {}
for name, series in listeners.heard.items():
    design = np.column_stack([np.ones(series.shape[1]), predictors[name]])
    betas = np.linalg.pinv(design) @ series  # (subjects, 1 + predictors, regions)
    t_maps[name], _ = ising.t_maps(betas)
    fields[name] = design @ t_maps[name]

    whole = np.isfinite(betas).all(axis=(0, 1))
    test = ttest_1samp(betas[:, 1:, whole], 0)
    np.testing.assert_allclose(t_maps[name][1:, whole], np.where(test.pvalue < 0.01, test.statistic, 0), rtol=1e-6)
job.table(
    "field",
    pd.DataFrame(
        [
            {
                "state": name,
                "predictors": predictors[name].shape[1],
                "source": "sound" if sound else "shared response",
                "share_significant": (t_maps[name][1:] != 0).mean(),
                "field_sd": fields[name].std(axis=0).mean(),
            }
            for name in fields
        ]
    ),
)

# %% tags=["display"]
job.show(
    plots.fields(t_maps, fields, listeners.tr_s), "fields", "The t-maps (Appendix B) and the field that they give."
)
job.show(
    brain_grid(listeners.centres, {("", name): H.std(axis=0) for name, H in fields.items()}, "SD of H"),
    "field_maps",
    "How strongly the field drives each region.",
)

# %% [markdown]
# By chance alone, 1% of the t-values pass. Note the scale too: t-values grow with the root of the number of subjects,
# and the field with them. A larger group therefore needs a higher temperature for the same ISC, so temperatures from
# groups of different sizes are not comparable.
#
# ## Our results beside the paper's
#
# The paper's features capture auditory regions. For simulated data we ask whether the field's size follows the
# planted coupling over regions, with a correlation of 0.7 or more in the first state.

# %%
first = next(iter(fields))
planted = next(row for row in job.rows if row.state == first and row.task.lower() != "rest").planted
match = ising.map_correlation(fields[first].std(axis=0), planted.coupling) if planted else None
job.claim(
    "Appendix A: features left after pruning",
    "18 of 21",
    f"{kept.shape[1]} of 21 for another sound" if sound else "",
    None,
    "the paper's story",
)
job.claim(
    "Appendix B: the t-maps find the regions that respond",
    "auditory regions, through MFCCs",
    "" if match is None else f"r = {match:.2f} with the planted coupling",
    None if match is None else match >= 0.7,
    "the paper's story",
)
job.show_claims()
for number, name in enumerate(fields):
    job.arrays(
        f"state_{number}",
        predictors=predictors[name],
        t_maps=t_maps[name],
        field=fields[name],
        from_sound=bool(sound),
        n_predictors=n_predictors,
    )
job.finish()

# %% [markdown]
# **Where we depart from the paper.** Only in the shared response, when there is no sound, and in the option `hrf`.
# BOLD lags sound by about five seconds, and the paper's GLM ignores that.
#
# ## Exercises
#
# **1.** How much of the first state's variance do the predictors explain in its best region, with and without a
# haemodynamic response?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
series = np.nan_to_num(listeners.heard[first])
for name, P in [("as given", predictors[first]), ("convolved", bold.haemodynamic(predictors[first], listeners.tr_s))]:
    print(f"{name}: {(ising.with_constant(P) @ ising.glm(series, P)).var(axis=1).mean(axis=0).max():.0%}")

# %% [markdown]
# **2.** Play the predictors backwards. What share of t-values is still significant, and why is it above 1%?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
backwards, _ = ising.t_maps(ising.glm(listeners.heard[first], predictors[first][::-1]))
print(
    f"{(backwards[1:] != 0).mean():.1%}. Any slow predictor overlaps a shared response by chance, and does so in every subject."
)

# %% [markdown]
# ## References
#
# - S. Kandeepan et al. (2020), NeuroImage 223, 117367.
# - T. Giannakopoulos (2015), pyAudioAnalysis, which defines the features.
