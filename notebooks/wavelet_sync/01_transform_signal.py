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
# # The Morlet wavelet, and two ways to compare signals
#
# - **Question.** How do we follow a signal's rhythms through time, and say whether two
#   signals are alike?
# - **Paper.** Maksimenko et al. (2017), Eqs. 4, 5 and 7.
# - **Data.** Made-up signals whose answer we know.
# - **Time.** 15 minutes to read, 10 s to run.
#
# You will write the wavelet transform, check the fast version against an exact result
# and against PyWavelets, and define the paper's similarity and the usual coherence. The
# other notebooks borrow these two.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: seed, out (click to unfold)
seed = 0  # of the noise
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
from scipy.ndimage import gaussian_filter1d

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import pywt

from brainstates.job import Job
from brainstates.kernels.morlet import morlet, morlet_power
from brainstates.plots import wavelet_sync as plots
from brainstates.plots.style import panels

job = Job("wavelet_sync/01_transform_signal", globals())

# %%
rate_hz = 500
times = np.arange(12 * rate_hz) / rate_hz
glide = np.cos(2 * np.pi * (4 * times + 10 * times**2 / 24))

figure, ax = panels(height=1.8)
ax.plot(times, glide, "k", lw=0.6)
ax.set(xlabel="Time (s)", ylabel="Signal (a.u.)")
job.show(figure, "opening", "A tone whose frequency glides from 4 to 14 Hz.")

# %% [markdown]
# One spectrum of this whole signal would show a smear of frequencies. We want to know
# which frequency is there *when*.
#
# ## The transform
#
# A Morlet wavelet is a wave under a bell curve, a few cycles long at any frequency. We
# slide it along the signal, and the power is $W = |M|^2$ (Eqs. 4–5):
#
# $$M(f, t') = \sqrt f \int X(t) \, \psi^*\!\left( (t - t') f \right) dt, \qquad \psi(\zeta) = \pi^{-1/4} e^{2 \pi i \zeta} e^{-\zeta^2 / 2}$$
#
# The paper prints the constant as $1/\sqrt{4\pi}$; $\pi^{-1/4}$ is the one that gives
# the wavelet unit energy. Here is the transform at one frequency.


# %%
def wavelet(f: float) -> np.ndarray:
    reach = round(5 * rate_hz / f)  # samples in five cycles
    zeta = np.arange(-reach, reach + 1) / rate_hz * f
    return np.pi**-0.25 * np.exp(2j * np.pi * zeta - zeta**2 / 2)


def transform(signal: np.ndarray, f: float) -> np.ndarray:
    # `correlate` slides the wavelet along, and takes its conjugate.
    sliding = np.correlate(signal - signal.mean(), wavelet(f), "same")
    return np.sqrt(f) * sliding / rate_hz


at_8_hz = transform(glide, 8)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 2.2, width_ratios=[2, 3])
psi = wavelet(8)
lags_s = (np.arange(len(psi)) - len(psi) // 2) / rate_hz
left.plot(lags_s, np.c_[psi.real, psi.imag], label=["real", "imaginary"])
left.set(xlabel="Time (s)", ylabel="ψ")
left.legend(loc="upper right", fontsize=8, handlelength=1)
right.plot(times, np.abs(at_8_hz) ** 2, "k")
right.set(xlabel="Time (s)", ylabel="Power W (a.u.)")
job.show(figure, "one_frequency", "The wavelet at 8 Hz, and the glide's power there.")

# %% [markdown]
# The power peaks near 4.8 s, when the glide passes through 8 Hz.
#
# ## All frequencies, fast
#
# The kernel `morlet` multiplies spectra in place of sliding, and `morlet_power` also
# skips samples that slow wavelets do not need. They must agree with our function. And
# for a cosine of frequency $\nu$ the integral can be done exactly:
#
# $$W(f) = \frac{\sqrt\pi}{2 f} \, e^{-4 \pi^2 (\nu / f - 1)^2}$$

# %%
hz = np.linspace(1, 20, 96)
by_kernel = morlet(glide[None], rate_hz, [8.0])[0, 0]
np.testing.assert_allclose(by_kernel, at_8_hz, atol=1e-5)

cosine = np.cos(2 * np.pi * 7 * times)
ours = morlet_power(cosine[None], rate_hz, hz)[0, :, 3000]  # in the middle
exact = np.sqrt(np.pi) / (2 * hz) * np.exp(-4 * np.pi**2 * (7 / hz - 1) ** 2)
np.testing.assert_allclose(ours, exact, atol=1e-3 * exact.max())
print(f"A cosine of 7 Hz peaks at {hz[ours.argmax()]:.1f} Hz.")

# %% [markdown]
# This wavelet is also PyWavelets' `cmor2.0-1.0`, up to a constant. PyWavelets samples
# its wavelet from a table, which is too coarse at its default precision of 12 for low
# frequencies.

# %%
noise = np.random.default_rng(seed).normal(size=len(times))
noise -= noise.mean()
power = morlet_power(noise[None], rate_hz, hz)[0].mean(axis=1)
for precision in (12, 16):
    options = dict(method="fft", precision=precision)
    M, _ = pywt.cwt(noise, rate_hz / hz, "cmor2.0-1.0", **options)
    theirs = (np.abs(M) ** 2).mean(axis=1) * 2 * np.sqrt(np.pi) / rate_hz
    error = np.abs(theirs / power - 1).max()
    print(f"PyWavelets at precision {precision}: largest difference {error:.1%}")
assert error < 0.02

# %% [markdown]
# ## The edges
#
# Near an end, the wavelet hangs over the signal's edge and sees zeros. The *cone of
# influence* is where that matters: within $\sqrt 2 / f$ of an end. It is veiled in
# every picture, and left out of every average. Move the noise level to see how much a
# rhythm can bear.


# %%
def glide_in(noise_level: float) -> object:
    figure, ax = panels(height=2.8)
    power = morlet_power((glide + noise_level * noise)[None], rate_hz, hz)[0]
    plots.surface(ax, times, hz, power, f"A glide in noise of SD {noise_level:g}")
    ax.set_xlabel("Time (s)")
    return figure


caption = "Wavelet power of a gliding tone, with the cone of influence."
job.explore(glide_in, "glide", caption, noise_level=[0, 0.5, 1, 3, 10])

# %% [markdown]
# The ridge gets wider as it rises. A wavelet's resolution in frequency is a fixed 16%
# of the frequency.
#
# ## The paper's similarity
#
# Scale each spectrum to a mean of 1 over a band, and invert the area between them
# (Eq. 7):
#
# $$\hat W = \frac{(f_2 - f_1) \, W}{\int_{f_1}^{f_2} W \, df}, \qquad v_{ij} = \left[ \int_{f_1}^{f_2} \left| \hat W_i - \hat W_j \right| df \right]^{-1}$$
#
# It is infinite for identical spectra, so we always average the *area* and invert last.
# Its unit is 1/Hz, or seconds, so bands of different width cannot be compared.


# %% tags=["shared"]
def spectral_distance(spectra: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """1 / v for all pairs of (channels, frequencies, ...), shape (pairs, ...).

    The pairs come in the order of `np.triu_indices`.
    """
    scaled = spectra * np.ptp(hz) / np.trapezoid(spectra, hz, axis=1)[:, None]
    gaps = (np.abs(scaled[i + 1 :] - own) for i, own in enumerate(scaled))
    return np.concatenate([np.trapezoid(gap, hz, axis=1) for gap in gaps])


def inverse(distance: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 1 / np.where(distance < 1e-5, 0, distance)  # below that is rounding


# %%
band = np.linspace(5, 10, 11)
for other_hz in (7.1, 7.5, 9):
    tones = np.array([cosine, np.cos(2 * np.pi * other_hz * times)])
    spectra = morlet_power(tones, rate_hz, band).mean(axis=2)
    (v,) = inverse(spectral_distance(spectra, band))
    print(f"7 Hz and {other_hz} Hz: similarity {v:.2f} s")

# %% [markdown]
# ## Coherence
#
# Coherence asks something else: whether the *phase* between two signals holds still.
#
# $$u_{ij} = \frac{\left| \langle M_i M_j^* \rangle \right|^2}{\langle |M_i|^2 \rangle \langle |M_j|^2 \rangle}$$
#
# Without the averaging $\langle \cdot \rangle$ it is exactly 1, for any two signals. We
# average over time with a bell curve of three wavelet widths, and over the band's
# frequencies within 20% of each other.


# %% tags=["shared"]
def coherence(M: np.ndarray, hz: np.ndarray, step_s: float) -> np.ndarray:
    """From (channels, frequencies, times): the band's mean, shape (pairs, times)."""
    near = (np.abs(np.log(hz[:, None] / hz)) < 0.2).astype(np.float32)

    def smooth(values: np.ndarray) -> np.ndarray:
        widths = 3 / hz / step_s
        rows = [gaussian_filter1d(values[:, i], sd) for i, sd in enumerate(widths)]
        return near @ np.stack(rows, axis=1)

    a, b = np.triu_indices(len(M), 1)
    M = M / np.abs(M).max()
    power, cross = smooth(np.abs(M) ** 2), smooth(M[a] * M[b].conj())
    return (np.abs(cross) ** 2 / (power[a] * power[b])).mean(axis=1)


# %%
def compare(first: np.ndarray, second: np.ndarray) -> str:
    M = morlet(np.array([first, second]), rate_hz, band, every=20)
    (v,) = inverse(spectral_distance((np.abs(M) ** 2).mean(axis=2), band))
    return f"similarity {v:.3g} s, coherence {coherence(M, band, 0.04).mean():.2f}"


twins = morlet(np.array([noise, -3 * noise]), rate_hz, band, every=20)
np.testing.assert_allclose(coherence(twins, band, 0.04), 1, atol=1e-3)
print("A signal and its multiple:", compare(noise, -3 * noise))
print("A signal and its reverse:", compare(noise, noise[::-1]))

# %% [markdown]
# A signal and its multiple are perfectly alike by both measures. A signal and its
# reverse have the same spectrum and nothing else in common, and only coherence notices.
#
# The reverse is a simple *surrogate*: a signal with the same spectrum, and no relation
# to the first. Random phases give as many as we like. The checks use them to learn what
# either measure gives by chance.


# %% tags=["shared"]
def surrogate(signals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    spectra = np.fft.rfft(signals)
    turns = np.exp(2j * np.pi * rng.random(spectra.shape))
    return np.fft.irfft(spectra * turns, signals.shape[1])


# %%
(twin,) = surrogate(noise[None], np.random.default_rng([seed, 1]))
print("A signal and a surrogate:", compare(noise, twin))
job.finish()

# %% [markdown]
# ## In short
#
# - A wavelet gives power through time, at a resolution that is a fixed share of the
#   frequency.
# - Similarity compares the *shapes* of two spectra. Coherence compares *phases*, and
#   needs averaging to mean anything.
#
# ## Exercises
#
# **1.** How close can two tones be, near 8 Hz, before their peaks merge?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
fine = np.linspace(5, 14, 181)
for other in (9, 10, 11, 12):
    tones = np.cos(2 * np.pi * 8 * times) + np.cos(2 * np.pi * other * times)
    spectrum = morlet_power(tones[None], rate_hz, fine)[0].mean(axis=1)
    peaks = np.diff(np.sign(np.diff(spectrum))) < 0
    print(f"8 and {other} Hz: {peaks.sum()} peak(s)")

# %% [markdown]
# **2.** How much of a 2 Hz cosine's power is left at the very edge, and at the border
# of the cone?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
edge = morlet_power(np.cos(2 * np.pi * 2 * times)[None], rate_hz, [2.0])[0, 0]
border = round(np.sqrt(2) / 2 * rate_hz)
print(f"{edge[0] / edge[3000]:.0%} and {edge[border] / edge[3000]:.0%}")

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), *Macroscopic and microscopic spectral properties of
# brain networks during local and global synchronization*, Physical Review E 96, 012316.
