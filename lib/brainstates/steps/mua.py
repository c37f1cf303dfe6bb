"""From a raw field potential to log multi-unit activity (MUA). `slow_waves/01_extract_mua` derives it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from brainstates.errors import InputError
from brainstates.kernels import in_threads
from brainstates.kernels.mua import find_blanks, log_sum, moving_average, row_medians, window_power
from brainstates.recording import Recording

WINDOW_S = 0.005
BAND_HZ = (200.0, 1500.0)
MAX_BLANK_SHARE = 0.05
MAX_POWERS = 170_000_000  # held at once; beyond that, the file is read once for each group of channels


def log_mua(raw: Recording, smooth_s: float = 0.08) -> Recording:
    """Log MUA near 200 Hz with the Down state at zero, read in chunks. Dead channels are left out.

    Windows that touch a bad span are zero, and the smoothing stops at them.
    """
    if raw.rate_hz <= 2 * BAND_HZ[1]:
        raise InputError(
            f"{raw.source}: {raw.rate_hz:g} Hz is too low for MUA, whose 200–1,500 Hz band needs more than "
            "3,000 Hz. Use the unfiltered recording. If this file already holds MUA, EEG or another measure "
            'of activity, set signal="activity" (--set signal=activity).'
        )
    window = round(WINDOW_S * raw.rate_hz)
    rate_hz = raw.rate_hz / window
    if raw.n_samples < window:
        raise InputError(f"{raw.source}: shorter than one 5 ms window. Use a longer recording.")
    bins = np.arange(round(BAND_HZ[0] / rate_hz), int(BAND_HZ[1] / rate_hz) + 1)
    mua = np.zeros((len(raw.channels), raw.n_samples // window), np.float32)
    n_blank = np.zeros(len(mua), int)
    result = raw.derive(mua, rate_hz=rate_hz, unit="log MUA")
    result.require(1 / rate_hz, "MUA")
    good, stretches = result.good, result.stretches()
    all_good, most_blank = good.all(), MAX_BLANK_SHARE * good.sum()

    def smoothed(trace: np.ndarray, seconds: float) -> np.ndarray:
        return moving_average(trace, max(1, round(seconds * rate_hz)), stretches)

    def fill(own: tuple[int, np.ndarray]) -> None:
        channel, spectra = own
        n_blank[channel] = find_blanks(spectra, good, blank := np.empty_like(good))
        if n_blank[channel] <= most_blank:
            trace, kept = mua[channel], good & ~blank if n_blank[channel] or not all_good else slice(None)
            spectra = np.ascontiguousarray(spectra[:, kept])  # a slice copies nothing
            trace[kept] = level = log_sum(spectra, 1 / (len(bins) * row_medians(spectra)))
            if n_blank[channel]:
                trace[blank] = np.median(level[::16])
            trace -= down_level(smoothed(trace, 0.08)[kept][:: max(1, round(0.08 * rate_hz) // 4)])
            if n_blank[channel]:
                trace[blank] = 0
            trace[:] = smoothed(trace, smooth_s)

    groups = min(len(mua), -(-mua.size * len(bins) // MAX_POWERS))
    for group in np.array_split(np.arange(len(mua)), groups):
        in_threads(fill, zip(group, _powers(raw, slice(group[0], group[-1] + 1), window, bins)))
    alive = n_blank <= most_blank
    if not alive.any():
        raise InputError(
            f"{raw.source}: every channel is flat or missing for over {MAX_BLANK_SHARE:.0%} of the time. "
            "Check the file, or leave the gap out with start_s and stop_s."
        )
    if not alive.all():
        result = result.pick(alive, f"flat or missing for over {MAX_BLANK_SHARE:.0%} of the time")
    if filled := n_blank[alive].sum():
        result = result.noting(f"Set {filled} flat or missing 5 ms windows to the Down level.")
    return result


def _powers(raw: Recording, channels: slice, window: int, bins: np.ndarray) -> np.ndarray:
    power = np.empty((len(raw.channels[channels]), len(bins), raw.n_samples // window), np.float32)
    for start, chunk in raw.chunks(multiple_of=window):
        window_power(chunk[channels], window, bins, power[:, :, start // window : (start + chunk.shape[1]) // window])
    return power


def down_level(trace: np.ndarray, smooth: int = 1) -> float:
    """The lowest clear peak in the histogram of a trace, after a moving average over `smooth` samples."""
    if smooth > 1:
        trace = uniform_filter1d(trace, smooth)[:: max(1, smooth // 4)]  # neighbours in a moving average add little
    trace = np.sort(trace)  # one sort is faster than NumPy's quantiles and histogram
    if not np.isfinite(trace[[0, -1]]).all():  # NaN sorts last
        raise ValueError("the trace must be finite; leave out its missing samples")
    low, high = np.interp(np.array([0.002, 0.998]) * (len(trace) - 1), np.arange(len(trace)), trace)
    if low == high:
        return float(low)
    edges = np.linspace(low, high, 201)
    counts = np.diff(np.append(trace.searchsorted(edges[:-1]), trace.searchsorted(high, "right")))
    density = gaussian_filter1d(counts.astype(float), 4, mode="constant")
    peak = np.argmax((density >= np.append(density[1:], 0)) & (density >= density.max() / 5))
    return float(edges[peak : peak + 2].mean())
