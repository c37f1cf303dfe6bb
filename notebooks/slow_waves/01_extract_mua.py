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
# - **Question.** An electrode on the cortex records slow voltage swings. How do we get from these to the firing of
#   the neurons below it?
# - **Paper.** Camassa, Mattia & Sanchez-Vives, section II.B and Fig. 1B.
# - **Data.** 30 s of a simulated mouse, so that we can check the answer.
# - **Time.** 15 minutes to read, 20 s to run.
#
# You will build the log multi-unit activity (MUA) in four short steps, and check that the fast kernel behind the next
# notebook gives the same numbers as plain NumPy and SciPy. Then you will mend two faults of a real day's recording.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np

from brainstates.recording import Recording
from brainstates.steps.mua import down_level
from brainstates.steps.waves import slow_course, values_of

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
from scipy.ndimage import uniform_filter1d
from scipy.signal import detrend, spectrogram

from brainstates.job import Job
from brainstates.kernels.mua import window_power
from brainstates.plots.style import panels
from brainstates.simulate.slow_waves import simulate
from brainstates.steps.mua import log_mua

job = Job("slow_waves/01_extract_mua", globals())
recording, planted = simulate(["forward"], duration_s=30, seed=seed)
print(recording)

# %% [markdown]
# ## The raw signal
#
# Under anaesthesia the cortex switches about once a second between silence (the *Down* state) and firing (the *Up*
# state). Look for two things in the trace. The voltage drops in each Up state, and the line gets *thicker* there. The
# drop comes from synaptic currents, which spread far through the tissue. The thickness is the fast, summed spiking of
# nearby neurons. It is the more local sign, so it is the one we want for timing a wave.

# %% jupyter={"source_hidden": true}
# The first figure (click to unfold)
channel = 14
voltage = recording.read()[channel]

figure, ax = panels(height=2.2)
ax.plot(recording.times[:25_000], voltage[:25_000], "k", lw=0.3)
ax.set(xlabel="Time (s)", ylabel="Field potential (µV)")
job.show(figure, "raw", "Five seconds of one electrode.")

# %% [markdown]
# ## Step 1: the spectrum of every 5 ms
#
# Spikes put their power above 200 Hz. A window of 5 ms is the shortest that holds a whole cycle at 200 Hz, and it
# gives one value every 5 ms: the paper's 200 Hz. Within so short a window the slow potential is close to a straight
# line. A line leaks into every frequency of a Fourier transform, so we subtract it first. For window $w$ with $n$
# detrended samples $x_w(t)$,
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
# Real field potentials have far more power at 200 Hz than at 1,400 Hz, and each electrode has its own gain. Dividing
# each frequency by its median over time removes both, and the signal's unit with them. We then average over
# frequencies and take the logarithm, which makes the scatter about equally wide in both states:
#
# $$m_w = \ln \left\langle \frac{P_w(f_k)}{\mathrm{median}_{w'} \, P_{w'}(f_k)} \right\rangle_k$$

# %%
level = np.log((power / np.median(power, axis=0)).mean(axis=1))

# %% [markdown]
# ## Steps 3 and 4: put the Down state at zero, and smooth
#
# The median depends on how much time the cortex spends Up, and that changes with anaesthesia. Silence is a better
# reference. `down_level` finds the lowest peak of the histogram, and we subtract it. The paper then takes a moving
# average over 80 ms, which is 16 windows.
#
# In the picture, single windows (grey) scatter widely, and would cross a threshold by chance. After smoothing (black)
# the two states are two separate peaks of the histogram, and the lower one lies at zero.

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
# Half an hour of 32 channels is 11.5 million windows, and 2.3 GB as double-precision numbers. `log_mua` reads a
# recording a few seconds at a time and hands each piece to `window_power`. That kernel uses the fact that detrending
# and the Fourier transform are both linear: one 14 × 25 matrix does both, for just the seven frequencies we keep.
#
# We check it twice: the kernel against SciPy's spectrogram, and the whole chain against the steps above. The kernel
# works in single precision, which sets the tolerances.

# %%
_, _, reference = spectrogram(
    voltage, window="boxcar", nperseg=window, noverlap=0, detrend="linear", scaling="spectrum"
)
reference = reference[bins] * window**2 / 2  # SciPy divides by n² and adds the negative frequencies
np.testing.assert_allclose(
    window_power(voltage[None], window, bins)[0], reference, rtol=1e-3, atol=1e-5 * reference.mean()
)

activity = log_mua(recording)
np.testing.assert_allclose(activity.read()[channel], mua, atol=1e-4)
print(activity)

# %% [markdown]
# ## All electrodes
#
# Each bright stripe is one Up state. The stripes lean, because the wave reaches the electrodes one after another; the
# channels are numbered from one end of the array to the other. The next notebook sorts waves by such leanings.

# %%
figure, ax = panels(height=2.8)
image = ax.imshow(activity.read(0, 1000), aspect="auto", extent=(0, 5, 32.5, 0.5), cmap="magma")
ax.vlines(planted.onsets_s[planted.onsets_s < 5], 0.5, 32.5, color="#56B4E9", ls="--")
ax.set(xlabel="Time (s); dashed: planted onsets", ylabel="Electrode")
figure.colorbar(image, label="log MUA")
job.show(figure, "all_electrodes", "Log MUA of all 32 electrodes.")

# %% [markdown]
# ## A real day's recording
#
# Over half an hour the saline dries and the gain drifts. A loose contact crackles. Clustering does not know a fault
# from a wave, so both make clusters of their own. The paper mentions neither; the two steps below are ours.
#
# A sound channel is well predicted by the others, since they see the same waves. A **noisy channel** is not. The
# variance that a regression on all other channels leaves is $1 / (C^{-1})_{ii}$, for the covariance matrix $C$. We drop
# a channel if that rest, as an SD, is 2.5 times the median channel's and over a tenth of a typical signal. A channel
# whose waves are larger than most may have a rest that is larger by as much.


# %% tags=["shared"]
def noisy_channels(activity: Recording, factor: float = 2.5) -> np.ndarray:
    """Which channels the others cannot predict. With under five channels, or few samples for each, none."""
    F = values_of(activity).T[np.flatnonzero(activity.good)[:: 1 + activity.n_samples // 100_000]].astype(float)
    if F.shape[1] < 5 or len(F) < 3 * F.shape[1]:
        return np.zeros(F.shape[1], bool)
    C, typical = np.cov(F.T), np.median(F, axis=1)
    rest = np.diag(np.linalg.inv(C + 1e-9 * np.diag(C.diagonal()))) ** -0.5
    rest /= np.maximum(1, (typical - typical.mean()) @ F / max(len(F) * typical.var(), 1e-300))
    return rest > max(factor * np.median(rest), 0.1 * np.median(C.diagonal()) ** 0.5)


# %% [markdown]
# **Drift** moves the Down level, and it can scale the waves. A gain on the raw voltage does the first to log MUA, and
# a gain on ready-made activity does the second. In blocks of 20 s we take each channel's median in the Down state, and
# the median height of the Up states, and join the blocks by straight lines. We subtract the one and divide by the
# other. A *real* slow change in the waves' strength goes too, so this can be switched off.


# %% tags=["shared"]
def without_drift(activity: Recording, up: np.ndarray, block_s: float = 20.0) -> Recording:
    """With a steady Down level at zero, and steady waves. `up` marks the samples of Up states, roughly."""
    values, good, stretches = values_of(activity), activity.good, activity.stretches()
    block, second = block_s * activity.rate_hz, round(activity.rate_hz)
    for trace in values:
        trace -= slow_course(trace, good & ~up, stretches, block, second // 4)
    if (good & up).any():
        height = slow_course(values.mean(axis=0), good & up, stretches, block, 2 * second)
        values /= np.clip(height / np.median(height[good]), 0.25, 4)
    for trace in values:
        trace[:] = good * (trace - down_level(trace[good]))
    return activity.derive(values)


# %%
faulty = log_mua(simulate(["forward"], duration_s=90, seed=seed, gain=(0.8, 1.25), crackling=[9])[0])
noisy = noisy_channels(faulty)
assert np.flatnonzero(noisy).tolist() == [9]
sound = faulty.pick(~noisy, "noisy")
steady = without_drift(sound, up=sound.read().mean(axis=0) > 1)

# %% tags=["display"]
figure, axes = panels(3, 1, 1.4, sharex=True)
shown = {"The noisy channel": faulty.pick(noisy), "Mean of the sound channels": sound, "The same without drift": steady}
for ax, (title, one) in zip(axes, shown.items()):
    ax.plot(one.times, one.read().mean(axis=0), "k", lw=0.5)
    ax.axhline(0, color="#D55E00", lw=0.8)
    ax.set(title=title, ylabel="log MUA")
axes[-1].set_xlabel("Time (s)")
job.show(figure, "faults", "A crackling channel and a gain that drifts from 0.8 to 1.25, and the mended signal.")
job.finish()

# %% [markdown]
# In the middle, the Down state climbs through the orange zero. Below, it stays on it. Two channels that crackle
# *together* predict each other and are missed, so look at your traces too.
#
# ## In short
#
# Log MUA is the relative power at 200–1,500 Hz in 5 ms windows, with silence at zero. It has no unit, and it needs a
# raw rate above 3 kHz. The paper gives only the band, the output rate and the smoothing. The detrending, the median,
# the logarithm and the shift follow M. Mattia's analysis scripts. Imaging, EEG and ready-made MUA skip those steps.
# Noisy channels and drift must go from any of them, before waves are compared.
#
# ## Exercises
#
# **1.** Express the voltage in volts and not microvolts. How much does the log MUA change?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
in_volts = log_mua(recording.derive(recording.read() * 1e-6, unit="V"))
print(f"Largest change: {np.abs(in_volts.read() - activity.read()).max():.1e}. The median divides the unit out.")

# %% [markdown]
# **2.** Add a strong, purely slow signal: a 2 Hz sine of 2,000 µV. How much power does it add to the band, with and
# without detrending?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
slow = (2000 * np.sin(2 * np.pi * 2 * recording.times)).reshape(-1, window)
for name, leak in [("without", slow), ("with", detrend(slow))]:
    added = (np.abs(np.fft.rfft(leak)[:, bins]) ** 2).mean() / np.median(power)
    print(f"{name} detrending: {added:.2g} times the median power")

# %% [markdown]
# ## Reference
#
# A. Camassa, M. Mattia & M. V. Sanchez-Vives, *Energy-based hierarchical clustering of cortical slow waves in
# multi-electrode recordings*.
