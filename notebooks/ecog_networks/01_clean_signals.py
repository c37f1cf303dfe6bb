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
# # From raw ECoG to a spectrogram
#
# - **Question.** How do we get from 128 noisy voltages to the slow changes of power
#   that define networks?
# - **Paper.** Liu et al., "Temporal variation of ECoG power", and Fig. 1b–c.
# - **Data.** 30 s of a simulated monkey at 1 kHz, with planted mains and one bad
#   channel.
# - **Time.** 15 minutes to read, 20 s to run.
#
# Electrocorticography (ECoG) records voltages from a sheet of electrodes that lies on
# the cortex. You will find the bad channel, remove the mains, choose a reference, and
# compute a multitaper spectrogram. The next notebooks borrow the cleaning from here, so
# an edit to a rule changes them too.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

from brainstates.recording import Recording
from brainstates.steps import ecog

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from mne.time_frequency import psd_array_multitaper
from scipy.signal.windows import dpss

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots.style import panels, traces
from brainstates.simulate.monkeys import simulate

job = Job("ecog_networks/01_clean_signals", globals())
recording, planted = simulate(1, "awake", 1000, 30, seed)
print(recording)

# %% tags=["display"]
job.show(glance.signals({"": recording}, 3), "opening", "Five channels, as recorded.")

# %% [markdown]
# A real recording has hum from the mains, dead or loud electrodes, and a reference that
# all channels share. So has this simulated one.
#
# ## Bad channels
#
# The paper picks bad channels by eye. We judge each channel by its typical spectrum:
# `ecog.survey` takes the median over pieces of 2 s, so that a brief artefact does not
# count. Mains shows as a sharp line at 50 or 60 Hz, and we take whichever stands out
# more.
#
# Bad *time* is another matter. A recording lists it in `bad_spans`, which include every
# stretch that is flat or missing in all channels. No fit or window below touches such a
# span, or reaches across one.


# %% tags=["shared"]
def line_height(hz: np.ndarray, power: np.ndarray, line_hz: float) -> np.ndarray:
    """Each channel's power at one frequency, in dB above that 2 to 5 Hz away."""
    if not 0 < line_hz <= hz[-1] - 2:
        return np.zeros(len(power))
    offset = np.abs(hz - line_hz)
    beside = np.median(power[:, (offset >= 2) & (offset <= 5)], axis=1)
    with np.errstate(all="ignore"):  # a flat channel has no power
        return np.nan_to_num(10 * np.log10(power[:, offset.argmin()] / beside))


# %%
frequencies, power = ecog.survey(recording)
print("power:", power.shape, "(channels, frequencies)")
for line_hz in (50, 60):
    typical = np.median(line_height(frequencies, power, line_hz))
    print(f"At {line_hz} Hz a typical channel stands out by {typical:z.0f} dB.")

# %% [markdown]
# A line counts if it stands out by 4 dB in a quarter of the channels.


# %% tags=["shared"]
def detect_mains(hz: np.ndarray, power: np.ndarray) -> float:
    """50 or 60, whichever stands out more; 0 if neither does."""
    heights = {f: np.quantile(line_height(hz, power, f), 0.75) for f in (50.0, 60.0)}
    return max(heights, key=heights.get) if max(heights.values()) > 4 else 0.0


# %%
mains_hz = detect_mains(frequencies, power)
print(f"Mains at {mains_hz:g} Hz")

# %% [markdown]
# A channel goes if it is flat or has gaps, if it is 20 dB louder or fainter than the
# median channel, or if its mains line is 25 dB higher. It must go *before* referencing,
# which would spread its fault to all others.


# %% tags=["shared"]
def bad_channels(hz: np.ndarray, power: np.ndarray, mains_hz: float) -> np.ndarray:
    """The reason to drop each channel, or an empty string."""
    with np.errstate(all="ignore"):
        level = 10 * np.log10(power[:, (hz >= 1) & (hz <= 45)].mean(axis=1))
    live, line = np.isfinite(level), line_height(hz, power, mains_hz)
    faults = {"flat or with gaps": ~live}
    if live.any():
        louder, hum = level - np.median(level[live]), line - np.median(line[live])
        faults["20 dB louder or fainter than most"] = np.abs(louder) > 20
        faults["mains 25 dB above most"] = hum > 25
    return np.select(list(faults.values()), list(faults), "")


# %%
reasons = bad_channels(frequencies, power, mains_hz)
bad = {name: str(why) for name, why in zip(recording.channels, reasons) if why}
assert list(bad) == [planted.bad_channel]
good = recording.pick(reasons == "")
print("Bad:", bad)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 2.9)
traces(left, good.times[:1000], good.read(0, 1000)[:4], good.channels[:4], "µV")
shown = slice(2, 260)  # 1 to 130 Hz
right.semilogy(frequencies[shown], power[reasons == "", shown].T, "0.7", lw=0.3)
right.semilogy(frequencies[shown], power[reasons != "", shown].T, "r", label="bad")
right.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
right.legend()
job.show(figure, "raw", "Raw signals, and every channel's spectrum.")

# %% [markdown]
# The raw traces carry a fine, regular ripple. That is the mains, and the spectra show
# it as two spikes.
#
# ## Mains
#
# A notch filter would cut several hertz out of the gamma band. Mains is a pure sine, so
# we can fit it and subtract it, which leaves a hole only about 1 Hz wide. In each
# window of 2 s we fit
#
# $$x(t) \approx \sum_h (a_h + c_h t) \cos(2 \pi h f_0 t) + (b_h + d_h t) \sin(2 \pi h f_0 t)$$
#
# over the harmonics $h$. The terms in $t$ follow the grid's slight drift in frequency.
# The fit gives less weight to the window's ends, so that large slow waves do not leak
# into it.

# %%
x, t = good.read(0, 2000)[0], good.times[:2000]
angles = 2 * np.pi * np.outer(t, np.arange(mains_hz, 499, mains_hz))
sines = np.hstack([np.cos(angles), np.sin(angles)])
sines = np.hstack([sines, t[:, None] * sines])
weight = np.sqrt(np.hanning(len(t)))
fitted = sines @ np.linalg.lstsq(sines * weight[:, None], x * weight)[0]

figure, ax = panels(height=2.2)
ax.plot(t[:400], x[:400], "0.6", label="as recorded")
ax.plot(t[:400], fitted[:400], "#D55E00", label="fitted mains")
ax.plot(t[:400], (x - fitted)[:400], "k", lw=0.8, label="the difference")
ax.set(xlabel="Time (s)", ylabel="Voltage (µV)")
figure.legend(loc="outside right center")
job.show(figure, "mains", "The sine fit in one window of one channel.")

# %% [markdown]
# `ecog.without_mains` makes the same fit in every window and channel, and must give the
# same difference here.

# %%
quiet = ecog.without_mains(good, mains_hz)
np.testing.assert_allclose(quiet.read(0, 2000)[0], x - fitted, atol=0.01)
print(quiet)

# %% [markdown]
# ## The reference
#
# A voltage is a difference, and whatever the reference electrode picks up appears in
# every channel. The *common average* subtracts the mean of all channels. The
# *Laplacian* subtracts the mean of the four nearest, which also removes much of what
# spreads through the tissue between neighbours (volume conduction). Either way, the new
# signal is a matrix times the old one.


# %% tags=["shared"]
def referenced(recording: Recording, reference: str) -> Recording:
    """Against the `average`, the four nearest (`laplacian`), or as it is (`none`)."""
    n = len(recording.channels)
    subtracted = np.zeros((n, n))
    if reference == "average":
        subtracted[:] = 1 / n
    elif reference == "laplacian":
        near = ecog.nearest(recording, 4)  # (channels, channels), True for neighbours
        subtracted = near / np.maximum(near.sum(axis=1, keepdims=True), 1)
    return ecog.mixed(recording, np.eye(n) - subtracted)


# %%
cleaned, before = referenced(quiet, "average"), quiet.read(0, 1000)
after = cleaned.read(0, 1000)
common = before.mean(axis=0)
np.testing.assert_allclose(after, before - common, atol=1e-3)
print(f"SD of a channel: {before.std():.0f} µV; of their mean: {common.std():.0f} µV")

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 2.8)
for name, one in [("as recorded", good), ("without mains", quiet)]:
    median = np.median(ecog.survey(one)[1], axis=0)
    left.semilogy(frequencies[shown], median[shown], label=name)
left.set(xlabel="Frequency (Hz)", ylabel="Median power (µV²/Hz)", ylim=(0.05, None))
distance = np.linalg.norm(good.positions[:, None] - good.positions, axis=2).round()
for name in ("none", "average", "laplacian"):
    r = np.corrcoef(referenced(quiet, name).read())
    by_distance = [r[distance == d].mean() for d in range(4, 30)]
    right.plot(range(4, 30), by_distance, label=name)
right.set(xlabel="Distance (mm)", ylabel="Correlation of the voltages")
left.legend()
right.legend(title="Reference")
job.show(figure, "cleaned", "The spectrum without mains, and what each reference does.")

# %% [markdown]
# On the left, two narrow holes replace the spikes, and the rest of the spectrum is
# untouched. On the right, see how far each reference pulls down the correlation between
# close electrodes. The Laplacian overshoots: each of two neighbours now holds the other
# with a minus sign.
#
# The first two steps in one function, for the next notebooks:


# %% tags=["shared"]
def clean(recording: Recording, mains_hz: float | None = None) -> Recording:
    """Without bad channels and mains, and not yet referenced."""
    hz, power = ecog.survey(recording)
    if mains_hz is None:
        mains_hz = detect_mains(hz, power)
    sound = ecog.without_channels(recording, bad_channels(hz, power, mains_hz))
    return ecog.without_mains(sound, mains_hz)


# %%
print(clean(recording))

# %% [markdown]
# ## The multitaper spectrum
#
# One Fourier transform of noise gives a power that is off by 100% at every frequency.
# Thomson's method multiplies the window by several orthogonal tapers $w_k$, and
# averages their nearly independent spectra:
#
# $$S(f) = \frac{2}{f_s} \sum_{k=1}^{5} \lambda_k \left| \sum_t w_k(t) \, x(t) \, e^{-2 \pi i f t} \right|^2$$
#
# The weights $\lambda_k$ sum to 1 and are almost equal. Five tapers on 1 s cost
# resolution: the bins are 1 Hz apart, but each is smoothed over ±3 Hz. The paper's
# bands are only 4 Hz wide, so neighbouring bands share signal.


# %%
def multitaper(x: np.ndarray, rate_hz: float, n_tapers: int = 5) -> np.ndarray:
    """Power in dB at 1 to 100 Hz, for a window of 1 s."""
    width = (n_tapers + 1) / 2
    tapers, weights = dpss(len(x), width, n_tapers, sym=False, return_ratios=True)
    spectra = np.abs(np.fft.rfft(tapers * (x - x.mean()))[:, 1:101]) ** 2
    return 10 * np.log10(2 / rate_hz * np.average(spectra, axis=0, weights=weights))


window = cleaned.read(600, 1600)[64]
figure, ax = panels(height=2.2)
ax.plot(np.arange(1, 101), multitaper(window, 1000, 1), "0.6", label="one taper")
ax.plot(np.arange(1, 101), multitaper(window, 1000), "k", label="five tapers")
ax.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)")
ax.legend()
job.show(figure, "one_window", "The spectrum of one second of one electrode.")

# %% [markdown]
# A *spectrogram* is that spectrum for a window every 0.2 s. The kernel behind
# `ecog.spectrogram` computes it for all channels. Its fourth window is ours, so it must
# agree with our function, and with the MNE library.

# %%
times, decibels = ecog.spectrogram(cleaned, top_hz=100)
options = dict(fmin=1, fmax=100, bandwidth=6, normalization="full", verbose=False)
by_mne, _ = psd_array_multitaper(window, 1000, **options)
np.testing.assert_allclose(decibels[64, 3], multitaper(window, 1000), atol=0.01)
np.testing.assert_allclose(decibels[64, 3], 10 * np.log10(by_mne), atol=0.01)
print("spectrogram:", decibels.shape, "(channels, windows, frequencies)")

# %% [markdown]
# Move the number of tapers. Fewer give a grainy picture, and more a blurred one.


# %% tags=["display"]
def with_tapers(tapers: int) -> object:
    figure, ax = panels(height=2.6)
    windows = np.lib.stride_tricks.sliding_window_view(voltage, 1000)[::200]
    surface = np.array([multitaper(piece, 1000, tapers) for piece in windows])
    hz = np.arange(1, 101)
    image = ax.pcolormesh(times, hz, surface.T, cmap="magma", vmin=-10, vmax=25)
    figure.colorbar(image, label="Power (dB re 1 µV²/Hz)")
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", title=f"{tapers} taper(s)")
    return figure


voltage = cleaned.read()[64]
job.explore(with_tapers, "spectrogram", "One electrode.", tapers=[1, 3, 5, 9, 15])

# %%
job.finish()

# %% [markdown]
# Look for vertical stripes: seconds in which all frequencies grow or fade together.
# Electrodes whose stripes line up form a network.
#
# **Where we depart from the paper.** The rules for bad channels and the slope in the
# sine fit are ours. The paper uses Chronux, which weights the tapers equally; we follow
# MNE.
#
# ## In short
#
# - The order matters: drop bad channels, then remove the mains, then reference.
# - Every reference changes the correlations between neighbours.
# - Tapers trade resolution in frequency for a steadier estimate.
#
# ## Exercises
#
# **1.** Keep the bad channel, skip the mains removal, and take the common average. How
# high is the mains line in a good channel, before and after?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for name in ("none", "average"):
    heights = line_height(*ecog.survey(referenced(recording, name)), 50)
    print(f"Reference {name}: {np.median(heights):.0f} dB")

# %% [markdown]
# **2.** For white noise, how does the scatter of the estimate, in dB, fall with the
# number of tapers?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
noise = np.random.default_rng(seed).normal(size=(50, 1000))
for n in (1, 5, 15):
    print(f"{n} taper(s): {np.std([multitaper(x, 1000, n) for x in noise]):.1f} dB")

# %% [markdown]
# ## Reference
#
# X. Liu, T. Yanagawa, D. A. Leopold, N. Fujii & J. H. Duyn, *Robust long-range
# coordination of spontaneous neural activity in waking, sleep and anesthesia*, Cerebral
# Cortex, doi:10.1093/cercor/bhu089.
