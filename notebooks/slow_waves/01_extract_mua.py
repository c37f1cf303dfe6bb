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
# # From field potential to multi-unit activity
#
# - **Question.** An electrode on the cortex records slow voltage swings. How do we get
#   from these to the firing of the neurons below it?
# - **Paper.** Camassa, Mattia & Sanchez-Vives, section II.B and Fig. 1B.
# - **Data.** 30 s of a simulated mouse, so that we can check the answer.
# - **Time.** 15 minutes to read, 20 s to run.
#
# You will build the log multi-unit activity (MUA) in four short steps, and check that
# the fast kernel behind the next notebook gives the same numbers as plain NumPy and
# SciPy. Then you will mend two faults of a real day's recording.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
from brainstates.steps.activity import noisy_channels, without_drift

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import detrend, spectrogram

from brainstates.job import Job
from brainstates.kernels.mua import window_power
from brainstates.plots.style import panels
from brainstates.simulate.slow_waves import simulate
from brainstates.steps.mua import down_level, log_mua

job = Job("slow_waves/01_extract_mua", globals())
recording, planted = simulate(["forward"], duration_s=30, seed=seed)
print(recording)

# %% [markdown]
# ## The raw signal
#
# Under anaesthesia the cortex switches about once a second between silence (the *Down*
# state) and firing (the *Up* state). Look for two things in the trace. The voltage
# drops in each Up state, and the line gets *thicker* there. The drop comes from
# synaptic currents, which spread far through the tissue. The thickness is the fast,
# summed spiking of nearby neurons. It is the more local sign, so it is the one we want
# for timing a wave.

# %%
channel = 14
voltage = recording.read()[channel]

figure, ax = panels(height=2.2)
ax.plot(recording.times[:25_000], voltage[:25_000], "k", lw=0.3)
ax.set(xlabel="Time (s)", ylabel="Field potential (µV)")
job.show(figure, "raw", "Five seconds of one electrode.")

# %% [markdown]
# ## Step 1: the spectrum of every 5 ms
#
# Spikes put their power above 200 Hz. A window of 5 ms is the shortest that holds a
# whole cycle at 200 Hz, and it gives one value every 5 ms: the paper's 200 Hz. Within
# so short a window the slow potential is close to a straight line. A line leaks into
# every frequency of a Fourier transform, so we subtract it first. For window $w$ with
# $n$ detrended samples $x_w(t)$,
#
# $$P_w(f_k) = \left| \sum_{t=0}^{n-1} x_w(t) \, e^{-2\pi i k t / n} \right|^2, \qquad f_k = 200, 400, \ldots, 1400 \text{ Hz}.$$

# %%
window = round(0.005 * recording.rate_hz)
bins = np.arange(1, 8)

pieces = detrend(voltage.reshape(-1, window))
power = np.abs(np.fft.rfft(pieces)[:, bins]) ** 2
print("power:", power.shape, "(windows, frequencies)")

# %% [markdown]
# ## Step 2: give each frequency the same weight
#
# Real field potentials have far more power at 200 Hz than at 1,400 Hz, and each
# electrode has its own gain. Dividing each frequency by its median over time removes
# both, and the signal's unit with them. We then average over frequencies and take the
# logarithm, which makes the scatter about equally wide in both states:
#
# $$m_w = \ln \left\langle \frac{P_w(f_k)}{\mathrm{median}_{w'} \, P_{w'}(f_k)} \right\rangle_k$$

# %%
relative = power / np.median(power, axis=0)
level = np.log(relative.mean(axis=1))
print("level:", level.shape, "(windows)")

# %% [markdown]
# ## Steps 3 and 4: put the Down state at zero, and smooth
#
# The median depends on how much time the cortex spends Up, and that changes with
# anaesthesia. Silence is a better reference. `down_level` finds the lowest peak of the
# histogram, and we subtract it. The paper then takes a moving average over 80 ms, which
# is 16 windows.
#
# In the picture, single windows (grey) scatter widely, and would cross a threshold by
# chance. After smoothing (black) the two states are two separate peaks of the
# histogram, and the lower one lies at zero.

# %%
shifted = level - down_level(level, smooth=16)
mua = uniform_filter1d(shifted, 16)

figure, (left, right) = panels(1, 2, 2.6, sharey=True, width_ratios=[4, 1])
times = np.arange(1000) / 200
left.plot(times, shifted[:1000], color="0.75", lw=0.5, label="5 ms windows")
left.plot(times, mua[:1000], "k", label="80 ms average")
left.set(xlabel="Time (s)", ylabel="log MUA")
left.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
right.hist(mua, 60, orientation="horizontal", color="k")
right.set(xlabel="Windows")
job.show(figure, "mua", "Log MUA of one electrode, before and after smoothing.")

# %% [markdown]
# ## The same, fast
#
# Half an hour of 32 channels is 11.5 million windows, and 2.3 GB as double-precision
# numbers. `log_mua` reads a recording a few seconds at a time and hands each piece to
# `window_power`. That kernel uses the fact that detrending and the Fourier transform
# are both linear: one 14 × 25 matrix does both, for just the seven frequencies we keep.
#
# We check it twice: the kernel against SciPy's spectrogram, and the whole chain against
# the steps above. The kernel works in single precision, which sets the tolerances.

# %%
options = dict(nperseg=window, noverlap=0, detrend="linear", scaling="spectrum")
_, _, by_scipy = spectrogram(voltage, window="boxcar", **options)
# SciPy divides by n², and adds the negative frequencies.
by_scipy = by_scipy[bins] * window**2 / 2
by_kernel = window_power(voltage[None], window, bins)[0]
np.testing.assert_allclose(by_kernel, by_scipy, rtol=1e-3, atol=1e-5 * by_scipy.mean())

activity = log_mua(recording)
np.testing.assert_allclose(activity.read()[channel], mua, atol=1e-4)
print(activity)

# %% [markdown]
# ## All electrodes
#
# Each bright stripe is one Up state. The stripes lean, because the wave reaches the
# electrodes one after another; the channels are numbered from one end of the array to
# the other. The next notebook sorts waves by such leanings.

# %%
figure, ax = panels(height=2.8)
five_seconds, extent = activity.read(0, 1000), (0, 5, 32.5, 0.5)
image = ax.imshow(five_seconds, aspect="auto", extent=extent, cmap="magma")
ax.vlines(planted.onsets_s[planted.onsets_s < 5], 0.5, 32.5, color="#56B4E9", ls="--")
ax.set(xlabel="Time (s); dashed: planted onsets", ylabel="Electrode")
figure.colorbar(image, label="log MUA")
job.show(figure, "all_electrodes", "Log MUA of all 32 electrodes.")

# %% [markdown]
# ## A real day's recording: a noisy channel
#
# Over half an hour the saline dries and the gain drifts. A loose contact crackles.
# Clustering does not know a fault from a wave, so both make clusters of their own. The
# paper mentions neither; the two steps below are ours. We simulate a recording that has
# both faults.
#
# A sound channel is well predicted by the others, since they see the same waves. A
# noisy channel is not. So we fit each channel as a weighted sum of all the others, and
# take the standard deviation (SD) of what the fit leaves, the *residual*.


# %%
def residual_sd(F: np.ndarray, channel: int) -> float:
    """What the other columns of F (samples, channels) cannot predict of one."""
    centred = F - F.mean(axis=0)
    own, others = centred[:, channel], np.delete(centred, channel, axis=1)
    weights = np.linalg.lstsq(others, own)[0]
    return (own - others @ weights).std()


faults = dict(gain=(0.8, 1.25), crackling=[9])
faulty = log_mua(simulate(["forward"], duration_s=90, seed=seed, **faults)[0])
residuals = np.array([residual_sd(faulty.read().T, i) for i in range(32)])
limit = 2.5 * np.median(residuals)
for i in np.flatnonzero(residuals > limit):
    print(f"Above the limit: electrode {i + 1}, the channel named {faulty.channels[i]}")

# %% tags=["display"]
figure, ax = panels(height=2.0)
ax.bar(np.arange(1, 33), residuals, color="0.35")
ax.axhline(limit, color="#D55E00", ls="--", label="2.5 × the median")
ax.set(xlabel="Electrode", ylabel="Residual SD (log MUA)")
ax.legend()
job.show(figure, "residuals", "What the other channels cannot predict of each.")

# %% [markdown]
# One bar stands out. `noisy_channels` does all these regressions at once, leaves out
# bad time, and forgives a channel whose waves are simply larger than most. It must find
# the same channel. Two channels that crackle *together* predict each other and are
# missed, so look at your traces too.

# %%
noisy = noisy_channels(faulty, factor=2.5)
np.testing.assert_array_equal(noisy, residuals > limit)
sound = faulty.pick(~noisy, "noisy")
print(sound)

# %% [markdown]
# ## A real day's recording: drift
#
# A gain that drifts moves the Down level of log MUA away from zero. The Down state is
# our reference, so we follow it. We take the median of the Down samples in blocks of
# 15 s, join the blocks by straight lines, and subtract that line.

# %%
mean = sound.read().mean(axis=0)
down = np.where(mean < 1, mean, np.nan)
medians = np.nanmedian(down.reshape(6, -1), axis=1)
middles_s = sound.times.reshape(6, -1).mean(axis=1)
drift = np.interp(sound.times, middles_s, medians)
print("The Down level in each block:", medians.round(2))

# %% [markdown]
# `without_drift` does this for each channel, in blocks of 20 s. It also evens out the
# height of the Up states in the same way, because a gain on ready-made activity scales
# the waves. A *real* slow change in the waves' strength goes too, so the next notebook
# lets you switch it off.

# %%
steady = without_drift(sound, up=mean > 1).read().mean(axis=0)
print(f"Its mean correlates with ours at {np.corrcoef(steady, mean - drift)[0, 1]:.3f}")

# %% tags=["display"]
figure, (top, bottom) = panels(2, 1, 1.6, sharex=True, sharey=True)
top.plot(sound.times, mean, "k", lw=0.5)
top.plot(sound.times, drift, color="#D55E00")
top.set(title="The channels' mean, and its Down level", ylabel="log MUA")
bottom.plot(sound.times, steady, "k", lw=0.5)
bottom.axhline(0, color="#D55E00")
bottom.set(title="Without drift", xlabel="Time (s)", ylabel="log MUA")
job.show(figure, "faults", "A gain that drifts from 0.8 to 1.25, and its removal.")

# %%
job.finish()

# %% [markdown]
# Above, the Down state climbs through zero. Below, it stays on it.
#
# ## In short
#
# Log MUA is the relative power at 200–1,500 Hz in 5 ms windows, with silence at zero.
# It has no unit, and it needs a raw rate above 3 kHz. The paper gives only the band,
# the output rate and the smoothing. The detrending, the median, the logarithm and the
# shift follow M. Mattia's analysis scripts. Imaging, EEG and ready-made MUA skip those
# steps. Noisy channels and drift must go from any of them, before waves are compared.
#
# ## Exercises
#
# **1.** Express the voltage in volts and not microvolts. How much does the log MUA
# change?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
in_volts = log_mua(recording.derive(recording.read() * 1e-6, unit="V"))
change = np.abs(in_volts.read() - activity.read()).max()
print(f"Largest change: {change:.1e}. The median divides the unit out.")

# %% [markdown]
# **2.** Add a strong, purely slow signal: a 2 Hz sine of 2,000 µV. How much power does
# it add to the band, with and without detrending?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
slow = (2000 * np.sin(2 * np.pi * 2 * recording.times)).reshape(-1, window)
for name, leak in [("without", slow), ("with", detrend(slow))]:
    added = (np.abs(np.fft.rfft(leak)[:, bins]) ** 2).mean() / np.median(power)
    print(f"{name} detrending: {added:.2g} times the median power")

# %% [markdown]
# ## Reference
#
# A. Camassa, M. Mattia & M. V. Sanchez-Vives, *Energy-based hierarchical clustering of
# cortical slow waves in multi-electrode recordings*.
