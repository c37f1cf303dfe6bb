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
# - **Question.** How do we get from 128 noisy voltages to the slow changes of power that define networks?
# - **Paper.** Liu et al., "Temporal variation of ECoG power", and Fig. 1b–c.
# - **Data.** 30 s of a simulated monkey at 1 kHz, with planted mains and one bad channel.
# - **Time.** 15 minutes to read, 15 s to run.
#
# You will find the bad channel, remove the mains, choose a reference, and compute a multitaper spectrogram. Each step
# is first written plainly, and then checked against the version that the next notebooks use on long files.

# %% tags=["parameters"]
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
from mne.time_frequency import psd_array_multitaper
from scipy.signal.windows import dpss

from brainstates.job import Job
from brainstates.plots.style import panels, traces
from brainstates.plots.widgets import explore
from brainstates.simulate.monkeys import simulate
from brainstates.steps import ecog

job = Job("ecog_networks/01_clean_signals", globals())
recording, planted = simulate(1, "awake", 1000, 30, seed)
print(recording)

# %% [markdown]
# ## Bad channels
#
# The paper picks bad channels by eye. We look at each channel's typical spectrum. Mains shows as a sharp line at 50
# or 60 Hz, and we take whichever stands out more. A channel goes if it is flat or has gaps, if it is 20 dB louder or
# fainter than the median channel, or if its mains line is 25 dB higher. It must go *before* referencing, which would
# spread its fault to all others.

# %%
frequencies, power = ecog.survey(recording)
mains_hz = ecog.detect_mains(frequencies, power)
reasons = ecog.bad_channels(frequencies, power, mains_hz)
print(
    f"Mains at {mains_hz:g} Hz. Bad:",
    {name: str(reason) for name, reason in zip(recording.channels, reasons) if reason},
)
assert np.array(recording.channels)[reasons != ""].tolist() == [planted.bad_channel]
good = recording.pick(reasons == "")

figure, (left, right) = panels(1, 2, 2.9)
traces(left, good.times[:1000], good.read(0, 1000)[:4], good.channels[:4], "µV")
right.semilogy(frequencies[2:260], power[reasons == "", 2:260].T, color="0.7", lw=0.3)
right.semilogy(frequencies[2:260], power[reasons != "", 2:260].T, color="#D55E00", label="bad channel")
right.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
right.legend()
job.show(figure, "raw", "Raw signals, and every channel's spectrum.")

# %% [markdown]
# ## Mains
#
# A notch filter would cut several hertz out of the gamma band. Mains is a pure sine, so we can fit it and subtract
# it, which leaves a hole only about 1 Hz wide. In each window of 2 s we fit
#
# $$x(t) \approx \sum_h (a_h + c_h t) \cos(2 \pi h f_0 t) + (b_h + d_h t) \sin(2 \pi h f_0 t)$$
#
# over the harmonics $h$. The terms in $t$ follow the grid's slight drift in frequency. The fit gives less weight to
# the window's ends, so that large slow waves do not leak into it.

# %%
x, t = good.read(0, 2000)[0], good.times[:2000]
sines = np.column_stack(
    [
        t**slope * wave(2 * np.pi * hz * t)
        for hz in np.arange(50, 499, 50)
        for wave in (np.cos, np.sin)
        for slope in (0, 1)
    ]
)
weight = np.sqrt(np.hanning(len(t)))
fitted = sines @ np.linalg.lstsq(sines * weight[:, None], x * weight)[0]

quiet = ecog.without_mains(good, mains_hz)
np.testing.assert_allclose(quiet.read(0, 2000)[0], x - fitted, atol=0.01)

# %% [markdown]
# ## The reference
#
# A voltage is a difference, and whatever the reference electrode picks up appears in every channel. The *common
# average* subtracts the mean of all channels. The *Laplacian* subtracts the mean of the four nearest, which also
# removes much of what spreads through the tissue between neighbours (volume conduction). In the right panel, see how
# far each reference pulls down the correlation between close electrodes.

# %%
cleaned = ecog.referenced(quiet, "average")
np.testing.assert_allclose(cleaned.read(0, 100), quiet.read(0, 100) - quiet.read(0, 100).mean(axis=0), atol=1e-3)

figure, (left, right) = panels(1, 2, 2.8)
for name, one in [("as recorded", good), ("without mains", quiet)]:
    left.semilogy(frequencies[2:260], np.median(ecog.survey(one)[1], axis=0)[2:260], label=name)
left.set(xlabel="Frequency (Hz)", ylabel="Median power (µV²/Hz)", ylim=(0.05, None))
distance = np.linalg.norm(good.positions[:, None] - good.positions, axis=2).round()
for name in ("none", "average", "laplacian"):
    r = np.corrcoef(ecog.referenced(quiet, name).read())
    right.plot(range(4, 30), [r[distance == d].mean() for d in range(4, 30)], label=name)
right.set(xlabel="Distance (mm)", ylabel="Correlation of the voltages")
left.legend()
right.legend(title="Reference")
job.show(figure, "cleaned", "The spectrum without mains, and what each reference does.")

# %% [markdown]
# ## The multitaper spectrum
#
# One Fourier transform of noise gives a power that is off by 100% at every frequency. Thomson's method multiplies the
# window by several orthogonal tapers $w_k$, and averages their nearly independent spectra:
#
# $$S(f) = \frac{2}{f_s} \sum_{k=1}^{5} \lambda_k \left| \sum_t w_k(t) \, x(t) \, e^{-2 \pi i f t} \right|^2$$
#
# The weights $\lambda_k$ sum to 1 and are almost equal. Five tapers on 1 s cost resolution: the bins are 1 Hz apart,
# but each is smoothed over ±3 Hz. The paper's bands are only 4 Hz wide, so neighbouring bands share signal.


# %%
def multitaper(x: np.ndarray, rate_hz: float, n_tapers: int = 5) -> np.ndarray:
    """Power in dB at 1 to 100 Hz, for a window of 1 s."""
    tapers, weights = dpss(len(x), (n_tapers + 1) / 2, n_tapers, sym=False, return_ratios=True)
    spectra = np.abs(np.fft.rfft(tapers * (x - x.mean()))[:, 1:101]) ** 2
    return 10 * np.log10(2 / rate_hz * np.average(spectra, axis=0, weights=weights))


times, decibels = ecog.spectrogram(cleaned, 100)  # the kernel: 1 s windows, every 0.2 s
window = cleaned.read(600, 1600)[64]
by_mne, _ = psd_array_multitaper(window, 1000, 1, 100, bandwidth=6, normalization="full", verbose=False)
np.testing.assert_allclose(decibels[64, 3], multitaper(window, 1000), atol=0.01)
np.testing.assert_allclose(decibels[64, 3], 10 * np.log10(by_mne), atol=0.01)
print("spectrogram:", decibels.shape, "(channels, windows, frequencies)")


# %%
def with_tapers(tapers: int) -> object:
    figure, ax = panels(height=2.6)
    surface = np.array(
        [multitaper(piece, 1000, tapers) for piece in np.lib.stride_tricks.sliding_window_view(voltage, 1000)[::200]]
    )
    figure.colorbar(
        ax.pcolormesh(times, np.arange(1, 101), surface.T, cmap="magma", vmin=-10, vmax=25),
        label="Power (dB re 1 µV²/Hz)",
    )
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)", title=f"{tapers} taper(s)")
    return figure


voltage = cleaned.read()[64]
explore(job, with_tapers, "spectrogram", "One electrode's spectrogram.", tapers=[1, 3, 5, 9, 15])
job.finish()

# %% [markdown]
# Look for vertical stripes: seconds in which all frequencies grow or fade together. Electrodes whose stripes line up
# form a network.
#
# **Where we depart from the paper.** The rules for bad channels and the slope in the sine fit are ours. The paper
# uses Chronux, which weights the tapers equally; we follow MNE.
#
# ## Exercises
#
# **1.** Keep the bad channel, skip the mains removal, and take the common average. How high is the mains line in a
# good channel, before and after?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for name, one in [("as recorded", recording), ("common average", ecog.referenced(recording, "average"))]:
    print(f"{name}: {np.median(ecog.line_height(*ecog.survey(one), 50)):.0f} dB")

# %% [markdown]
# **2.** For white noise, how does the scatter of the estimate, in dB, fall with the number of tapers?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
noise = np.random.default_rng(seed).normal(size=(50, 1000))
print({n: round(float(np.std([multitaper(x, 1000, n) for x in noise])), 1) for n in (1, 5, 15)})

# %% [markdown]
# ## Reference
#
# X. Liu, T. Yanagawa, D. A. Leopold, N. Fujii & J. H. Duyn, *Robust long-range coordination of spontaneous neural
# activity in waking, sleep and anesthesia*, Cerebral Cortex, doi:10.1093/cercor/bhu089.
