"""From any recording to activity that is zero in the Down state, without faulty channels or drift."""

from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from brainstates.errors import InputError
from brainstates.recording import Recording
from brainstates.steps.imaging import bin_pixels
from brainstates.steps.mua import down_level, log_mua
from brainstates.steps.waves import slow_course, slowed, values_of


def ready_for_waves(recording: Recording, window_s: float, keep_flat: bool = False) -> Recording:
    """Refuses one with too little good time. With `keep_flat`, time that is flat in all channels counts as good."""
    if keep_flat:
        recording = replace(recording, bad_spans=tuple(span for span in recording.bad_spans if span[2] != "flat"))
    recording.require(5 if recording.bad_spans else 2 * window_s, "finding waves", shortest_s=window_s)
    return recording


def measure_activity(recording: Recording, signal: str = "auto", block_px: int = 5) -> Recording:
    """Log MUA of `raw` voltage, ΔF/F of `imaging`, or ready-made `activity`, without dead channels."""
    kind = signal if signal != "auto" else "imaging" if recording.frame_shape else "raw"
    if kind == "raw":
        activity = log_mua(recording)
    else:
        activity = _from_down_state(slowed(bin_pixels(recording, block_px)), kind == "imaging")
    if len(activity.channels) < 2:
        raise InputError(
            f"{recording.source}: a travelling wave needs two or more live channels. Check the file's axes."
        )
    return activity


def _from_down_state(recording: Recording, imaging: bool) -> Recording:
    values, good = values_of(recording), recording.good
    live = np.array([np.isfinite(trace).all() and np.ptp(trace[good]) > 0 for trace in values])
    recording, values = recording.pick(live, "flat or with gaps"), values[live]
    if imaging and live.any():
        brightness = values[:, good].mean(axis=1)
        bright = brightness >= np.median(brightness)
        recording, values = replace(recording.pick(bright), unit="ΔF/F"), values[bright] / brightness[bright, None]
        for first, last in recording.stretches():
            values[:, first:last] = detrend(values[:, first:last])
    for trace in values:
        trace -= down_level(trace[good])
    return recording.derive(values)


def noisy_channels(activity: Recording, factor: float = 2.5) -> np.ndarray:
    """Which channels the others cannot predict. With under five channels, or few samples for each, none.

    A channel's residual SD must be `factor` times the median one, and over a tenth of a typical signal. One whose
    waves are larger than most may have a residual that is larger by as much.
    """
    F = values_of(activity).T[np.flatnonzero(activity.good)[:: 1 + activity.n_samples // 100_000]].astype(float)
    if F.shape[1] < 5 or len(F) < 3 * F.shape[1]:
        return np.zeros(F.shape[1], bool)
    C, typical = np.cov(F.T), np.median(F, axis=1)
    residual = np.diag(np.linalg.inv(C + 1e-9 * np.diag(C.diagonal()))) ** -0.5  # of every regression at once
    residual /= np.maximum(1, (typical - typical.mean()) @ F / max(len(F) * typical.var(), 1e-300))
    return residual > max(factor * np.median(residual), 0.1 * np.median(C.diagonal()) ** 0.5)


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


def slow_median(trace: np.ndarray, chosen: np.ndarray, activity: Recording, block_s: float) -> np.ndarray:
    """The median of a trace's `chosen` good samples in blocks of time, joined by lines."""
    return slow_course(trace, chosen & activity.good, activity.stretches(), block_s * activity.rate_hz, 1)
