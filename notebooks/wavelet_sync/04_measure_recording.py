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
# # Band energies and interaction in one recording
#
# - **Question.** Which rhythms does each channel carry, and how alike are the channels'
#   spectra?
# - **Paper.** Maksimenko et al. (2017), Eq. 9 and Figs. 4–8.
# - **Data.** One recording: a simulated rat, a human absence seizure
#   (`data = "public"`), or your own. Try `state = "whole seizure"`.
# - **Time.** 20 minutes to read, 10 s to run.
#
# The default bands suit rats, whose spike-wave discharges (SWD) run near 8 Hz. Human
# ones run near 3 Hz and fall in the low band, unless you move the bands.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several recordings of a state
task = ""  # likewise
lf_hz = [1.0, 5.0]  # Hz; the low band
swd_hz = [5.0, 10.0]  # Hz; the band of the discharges
hf_hz = [7.0, 20.0]  # Hz; the high band, which overlaps the last, as in the paper
cortex = []  # channel names; empty: the paper's (S1-L4, S1-L5, S1-L6), if present
thalamus = []  # likewise (PO, VPM, ANT, RTN)
window_s = 2.5  # s; τ of Eq. 9
n_surrogates = None  # None: 19 ("quick") or 99 ("paper")
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # "quick" or "paper"
seed = 0  # of the simulation and the surrogates
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from brainstates.errors import InputError, suggest
from brainstates.job import Job
from brainstates.kernels.morlet import morlet
from brainstates.plots import glance
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import opening
from brainstates.readers.spikes import read_spikes
from brainstates.simulate.rats import CORTEX, THALAMUS
from brainstates.steps.wavelets import clear_of_cones, live_channels, window_spectra

job = Job("wavelet_sync/04_measure_recording", globals())
measure = job.borrow("01_transform_signal")
cones_s = 2 * np.sqrt(2) / min(lf_hz[0], swd_hz[0], hf_hz[0])
needed_s = window_s + cones_s
as_read = job.load_enough(needed_s, "a window between its cones", needed_s)
recording = live_channels(as_read)
names, n = np.array(recording.channels), len(recording.channels)
print(f"{job.label}\n{recording}")

# %% tags=["display"]
job.show(glance.signals({"": recording}), "opening", "Five channels, as recorded.")

# %% [markdown]
# In a seizure, look for one rhythm that takes over all channels at once.
#
# ## What this recording can show
#
# A band cannot reach above half the sampling rate, less the wavelet's own width. And
# the two cones of influence, $\sqrt 2 / f$ at each end, must leave something between
# them: a short epoch cannot show a low frequency. Every bad span has such cones too, so
# the longest unbroken stretch decides. We trim the bands to fit, and say so.
# Frequencies *between* two bands belong to neither, but we compute them too, for the
# picture and the peak.

# %%
longest_s = opening(recording, np.inf).duration_s
lowest = 2 * np.sqrt(2) / max(longest_s - 0.5, 1e-9)
highest = recording.rate_hz / 2 / 1.5
bands = {}
for band, limits in {"LF": lf_hz, "SWD": swd_hz, "HF": hf_hz}.items():
    low, high = max(limits[0], lowest), min(limits[1], highest)
    if (low, high) != tuple(limits):
        shows = f"can only show {lowest:.2g} to {highest:.3g} Hz."
        reason = f"{longest_s:g} s at {recording.rate_hz:g} Hz {shows}"
        job.skip(f"{'part' if low < high else 'all'} of the {band} band", reason)
    if low < high:
        bands[band] = low, high
        print(f"{band}: {low:.3g} to {high:.3g} Hz")

# %%
if recording.bad_spans:
    recording.require(needed_s, "a window between its cones")
if not bands:
    least_s = 0.5 + 2 * np.sqrt(2) / min(highest, max(lf_hz[1], swd_hz[1], hf_hz[1]))
    raise InputError(
        f"{recording.source}: too short or too slowly sampled for any band. It has "
        f"{longest_s:g} s of unbroken good time and needs over {least_s:.2g} s, and "
        f"shows up to {highest:.3g} Hz. Use a longer epoch, or move the bands."
    )
hz = np.concatenate([np.linspace(*limits, 27) for limits in bands.values()])
fine = hz.min() * 1.02 ** np.arange(np.log(hz.max() / hz.min()) / np.log(1.02))
gaps = [f for f in fine if not any(low <= f <= high for low, high in bands.values())]
hz = np.unique(np.r_[hz, gaps].round(6))
inside = {name: (hz >= a - 1e-6) & (hz <= b + 1e-6) for name, (a, b) in bands.items()}
print(f"{len(hz)} frequencies")

# %%
for name in (*cortex, *thalamus):
    if name not in as_read.channels:
        hint = suggest(name, recording.channels)
        raise InputError(f"{recording.source}: has no channel '{name}'. {hint}")
regions = {"whole network": np.ones(n, bool)}
for name, own in [("cortex", cortex or CORTEX), ("thalamus", thalamus or THALAMUS)]:
    if np.isin(names, own).any():
        regions[name] = np.isin(names, own)
if len(regions) < 3:
    why = "it needs channels of both. Name them in `cortex` and `thalamus`."
    job.skip("cortex against thalamus", why)

# %% [markdown]
# ## The surfaces
#
# In a seizure, neurons fire in step, and the field's power gathers in one ridge. The
# product of the cortical and the thalamic surface keeps the ridge only if both have it.
# If spike times are given, the dots show the main frequency of each unit's firing. We
# draw the first unbroken minute, or else the longest stretch.

# %%
every = max(1, int(recording.rate_hz / (2 * hz[-1])))
step_s, piece = every / recording.rate_hz, opening(recording, 60)
times = piece.times[::every]
spikes = getattr(job.row.planted, "spikes", {})
if job.row.spikes:
    spikes = read_spikes(Path(job.row.spikes))
main_hz = {}
for name, fired in list(spikes.items())[:3]:
    span = piece.start_s, piece.start_s + piece.duration_s
    train, _ = np.histogram(fired, piece.n_samples, span)
    power = np.abs(morlet(train[None], piece.rate_hz, hz, every)[0]) ** 2
    over_1_s = uniform_filter1d(power, round(1 / step_s) or 1)
    main_hz[name] = hz[over_1_s.argmax(axis=0)]

# %% tags=["display"]
groups = {
    "First half of the channels": np.arange(n) < n / 2,
    "Second half": np.arange(n) >= n / 2,
}
if len(regions) == 3:
    groups = {"Cortex": regions["cortex"], "Thalamus": regions["thalamus"]}
surfaces = {}
for name, members in groups.items():
    if members.any():
        M = morlet(piece.read()[members][:16], piece.rate_hz, hz, every)
        surfaces[name] = (np.abs(M) ** 2).mean(axis=0)
if len(surfaces) > 1:
    scaled = [power / power.max() for power in surfaces.values()]
    surfaces["Product"] = np.prod(scaled, axis=0)
units = {name: (spikes[name], main_hz[name]) for name in main_hz}
figure = plots.recording(piece, times, hz, surfaces, units)
job.show(figure, "surfaces", "Signals, wavelet surfaces and their product (Figs. 4–5).")

# %% [markdown]
# ## Band energies
#
# Eq. 9 sums the power over a band and over $\tau = 2.5$ s:
#
# $$W_{\mathrm{band}} = \int_{t-\tau}^{t} \int_{\mathrm{band}} W(f, \xi) \, df \, d\xi$$
#
# We cut each stretch of good time, without its cones, into such windows, and keep one
# spectrum for each. A band's *share* is its energy over the sum of the three. Long
# files go through in pieces.

# %%
longest = max(clear_of_cones(one, hz, every).sum() for one in recording.pieces())
length = max(1, min(round(window_s / step_s), longest))
if length * step_s < window_s - step_s:
    why = f"only {length * step_s:.1f} s lie clear of the edges."
    job.skip(f"windows of {window_s:g} s", why)
spectra = window_spectra(recording, hz, every, length)
count = spectra.shape[2]

by_band = [np.trapezoid(spectra[:, own], hz[own], axis=1) for own in inside.values()]
energy = np.array(by_band)
print("energy:", energy.shape, "(bands, channels, windows)")
mean_share = (energy / energy.sum(axis=0)).mean(axis=2)
shares = pd.DataFrame(mean_share.T, pd.Index(names, name="channel"), list(bands))
long = shares.reset_index().melt("channel", var_name="band", value_name="share")
job.table("band_energy", long, rows=0)

# %% tags=["display"]
figure = plots.shares({f"Windows: {count}, of {length * step_s:.1f} s each": shares})
job.show(figure, "shares", "Each channel's energy by band (Fig. 6).")

# %% [markdown]
# ## Interaction
#
# The paper calls the similarity of two channels' spectra in a band (Eq. 7) their
# *strength of interaction*. We measure the distance in each window, average, and
# invert, so that the result does not depend on the recording's length. A region's
# strength is the mean over its pairs. Identical channels have an infinite similarity:
# they stay in the table, and out of the means.

# %%
a, b = np.triu_indices(n, 1)
pairs = {name: members[a] & members[b] for name, members in regions.items()}
if len(regions) == 3:
    upper, lower = regions["cortex"], regions["thalamus"]
    pairs["between"] = (upper[a] & lower[b]) | (upper[b] & lower[a])
similarity, parts = {}, []
for band, own in inside.items():
    windows = (spectra[:, own, w] for w in range(count))
    distances = [measure.spectral_distance(one, hz[own]) for one in windows]
    similarity[band] = measure.inverse(np.mean(distances, axis=0))
    about = dict(band=band, channel_a=names[a], channel_b=names[b])
    parts.append(pd.DataFrame(about | {"similarity": similarity[band]}))
job.table("interaction", pd.concat(parts, ignore_index=True), rows=3)

# %%
distinct = np.isfinite(list(similarity.values())).all(axis=0)
if n == 1:
    job.skip("interaction", "it needs two or more channels.")
elif not distinct.all():
    example = f"{names[a][~distinct][0]} and {names[b][~distinct][0]}"
    why = f"{(~distinct).sum()} pair(s), such as {example}, have equal spectra."
    job.skip("identical channels in the means", why)


def mean_over(values: np.ndarray, own: np.ndarray) -> float:
    return values[own & distinct].mean(axis=0) if (own & distinct).any() else np.nan


# %% [markdown]
# Channels with alike spectra score high whether or not they interact. So we measure the
# strength again on a *surrogate* of up to a minute, in which each channel keeps its
# spectrum and loses all relation to the others. `over_surrogate` is the ratio of the
# two strengths in that minute.


# %%
def distances_in(sample: object) -> dict[str, np.ndarray]:
    windows, found = np.moveaxis(window_spectra(sample, hz, every, length), 2, 0), {}
    for band, own in inside.items():
        each = [measure.spectral_distance(one[:, own], hz[own]) for one in windows]
        found[band] = np.mean(each, axis=0)
    return found


sample = opening(recording, max(60, 2 * window_s + 3 / hz[0]))
twin = sample.derive(measure.surrogate(sample.read(), np.random.default_rng([seed, 1])))
recorded, unrelated = distances_in(sample), distances_in(twin)

# %%
rows = []
for name, own in pairs.items():
    for band in bands:
        strength = mean_over(similarity[band], own)
        real, null = (measure.inverse(d[band]) for d in (recorded, unrelated))
        rows.append({"region": name, "band": band, "strength": strength})
        rows[-1]["over_surrogate"] = mean_over(real, own) / mean_over(null, own)
        if name in regions:
            spread = shares[band][regions[name]].agg(["mean", "min", "max"])
            rows[-1] |= dict(spread.add_prefix("share_"))
job.table("regions", pd.DataFrame(rows))

# %% [markdown]
# ## Against coherence, through time
#
# In the band of the discharges we follow both measures through the stretch drawn above,
# on up to 12 channels. The dashed lines are what surrogates reach: signals with the
# same spectra as these, and no relation to each other. Only what rises above them is
# evidence of coupling.

# %%
few = np.arange(n)[:: 1 + (n - 1) // 12]
among = np.isin(a, few) & np.isin(b, few)  # the pairs of those channels
members = {
    name: (own & distinct)[among]
    for name, own in pairs.items()
    if (own & distinct & among).any()
}
if len(regions) == 3 and len(members) > 1:
    del members["whole network"]


def both(signals: np.ndarray) -> np.ndarray:
    """Similarity and coherence, shape (2, regions, times)."""
    M = morlet(signals, piece.rate_hz, band_hz, coarse)
    power = uniform_filter1d(np.abs(M) ** 2, max(1, round(window_s / dt)))
    v = measure.inverse(measure.spectral_distance(power, band_hz))
    u = measure.coherence(M, band_hz, dt)
    return np.array([[x[own].mean(axis=0) for own in members.values()] for x in (v, u)])


# %%
if followed := "SWD" in bands and bool(members):
    band_hz = np.linspace(*bands["SWD"], 9)
    coarse = max(1, int(recording.rate_hz / bands["SWD"][1]))
    signals, t = piece.read()[few], piece.times[::coarse]
    dt = coarse / recording.rate_hz
    clear = np.minimum(t - t[0], t[-1] - t) >= np.sqrt(2) / band_hz[0]  # of the cones
    rng = np.random.default_rng(seed)
    draws = int(n_surrogates or {"quick": 19, "paper": 99}[preset])
    nulls = [both(measure.surrogate(signals, rng))[..., clear] for _ in range(draws)]
    v, u = both(signals)[..., clear]
    v_chance, u_chance = np.quantile(nulls, 0.95, axis=(0, 3))

# %%
if followed:
    parts = []
    for i, name in enumerate(members):
        found = dict(region=name, time_s=t[clear], similarity=v[i], coherence=u[i])
        found |= dict(similarity_surrogate=v_chance[i], coherence_surrogate=u_chance[i])
        parts.append(pd.DataFrame(found))
    course = pd.concat(parts, ignore_index=True)
    job.table("course", course, rows=0)
    figure = plots.course(course)
    caption = "Similarity and coherence in the band of the discharges (Fig. 8)."
    job.show(figure, "course", caption)

# %% [markdown]
# Last, a summary that does not depend on the band in which a species seizes: the peak
# of the mean spectrum, and the similarity over the two lower bands together. Again we
# average *distances* of single windows, here over all pairs too, and invert last.
# Averaging the spectra first would make a longer epoch look more alike, whatever it
# holds.

# %%
broad, overall = hz <= bands.get("SWD", (0, hz[-1]))[1] + 1e-6, spectra.mean(axis=2)
windows = (spectra[:, broad, w] for w in range(count))
distance = sum(measure.spectral_distance(one, hz[broad]) for one in windows) / count
peak_hz = hz[overall.mean(axis=0).argmax()]
holding = [band for band, own in inside.items() if peak_hz in hz[own]]
summary = {
    "n_channels": n,
    "n_windows": count,
    "used_s": count * length * step_s,
    "window_s": min(window_s, round(length * step_s + step_s, 2)),
    "lowest_hz": hz[0],
    "peak_hz": peak_hz,
    "peak_band": holding[0] if holding else "between bands",
    "similarity": float(measure.inverse(mean_over(distance, pairs["whole network"]))),
    "unit_hz": np.median(list(main_hz.values())) if main_hz else np.nan,
}
job.table("summary", pd.DataFrame([summary]), metadata=True)
job.arrays("channels", cortex=names[regions.get("cortex", np.zeros(n, bool))])
job.finish()

# %% [markdown]
# **Where we depart from the paper.** It measures one chosen window for each state; we
# average all windows of the epoch, which you choose with `start_s` and `stop_s`. Leave
# 1.5 s to spare at each end. The smoothing of the coherence and the surrogates are
# ours.
#
# ## In short
#
# - Band shares say which rhythm a channel carries, and similarity whether two channels
#   carry the same mix.
# - Both depend on the bands, which must suit the species.
# - Read a course in time against its surrogate level, and not against zero.
#
# ## Exercises
#
# **1.** The SWD and HF bands overlap. How much of the "high" energy of this recording
# lies in the overlap?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
if "HF" in bands and "SWD" in bands:
    overlap, mean = inside["HF"] & inside["SWD"], overall.mean(axis=0)
    high = np.trapezoid(mean[inside["HF"]], hz[inside["HF"]])
    print(f"{np.trapezoid(mean[overlap], hz[overlap]) / high:.0%}")

# %% [markdown]
# **2.** Does the similarity grow if you average the spectra over all windows before
# comparing them? Why?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for band, own in inside.items() if n > 1 else []:
    whole = measure.inverse(measure.spectral_distance(overall[:, own], hz[own]))
    by_window = np.median(similarity[band])
    print(f"{band}: {by_window:.2f} by window, {np.median(whole):.2f} whole")
print("Longer averages are smoother, and smooth spectra look alike.")

# %% [markdown]
# ## References
#
# - V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
# - Human EEG: Learn To Discover.
