"""Each wave's direction and speed. `slow_waves/05_measure_directions` derives and checks them."""

import numpy as np
import pandas as pd
from scipy.stats import beta

from brainstates.recording import Recording
from brainstates.steps.waves import around_onsets


def latencies(window: np.ndarray, onset: float) -> np.ndarray:
    """When each column of (samples, channels) rises through half its height, in samples after `onset`, or NaN."""
    height = np.ptp(window, axis=0)
    above = window - (window.min(axis=0) + height / 2)
    rises = (above[:-1] <= 0) & (above[1:] > 0) & (height > np.median(height) / 3)
    between = -above[:-1] / np.where(rises, np.diff(above, axis=0), 1)
    times = np.where(rises, np.arange(len(rises))[:, None] + between - onset, np.inf)
    nearest = times[np.abs(times).argmin(axis=0), np.arange(window.shape[1])]
    return np.where(rises.any(axis=0), nearest, np.nan)


def fit_front(positions: np.ndarray, times_s: np.ndarray) -> tuple[float, float, float, bool]:
    """The best plane's direction in degrees, its speed and its R², and whether the wave is planar."""
    timed = np.isfinite(times_s)
    if timed.sum() < max(4, len(times_s) / 2) or not np.ptp(times_s[timed]):
        return np.nan, np.nan, np.nan, False
    x, t = positions[timed] - positions[timed].mean(axis=0), times_s[timed] - times_s[timed].mean()
    slowness, _, rank, _ = np.linalg.lstsq(x, t, rcond=1e-3)
    r2 = (x @ slowness).var() / t.var()
    if rank < 2:
        return np.nan, np.nan, np.nan, False
    planar = r2 >= max(0.8, beta.isf(0.01, 1, (len(t) - 3) / 2))
    return np.degrees(np.arctan2(slowness[1], slowness[0])) % 360, 1 / float(np.linalg.norm(slowness)), r2, planar


def lacks(activity: Recording) -> tuple[str, str] | None:
    """What the recording's positions cannot give, and why."""
    sites = activity.positions
    if sites is None or len(sites) < 4 or np.linalg.matrix_rank(sites[:, :2] - sites[0, :2], rtol=1e-3) < 2:
        return "directions and speeds", "they need four or more positions that span a plane. Give a layout."
    if activity.position_unit != "mm" or sites.shape[1] == 3:
        return "speeds", "they need positions in mm on a flat array. Give a layout in x and y, or a movie's pixel_mm."
    return None


def describe_waves(activity: Recording, onsets: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
    """The latencies in s, shape (waves, channels), and a table of each wave's front."""
    n, windows = len(activity.channels), around_onsets(onsets, activity.stretches(), 0.5 * activity.rate_hz)
    times_s = np.reshape([latencies(activity.read(a, b).T, at - a) for (a, b), at in zip(windows, onsets)], (-1, n))
    sites = np.zeros((n, 2)) if activity.positions is None else activity.positions[:, :2]
    fits = [fit_front(sites, one / activity.rate_hz) for one in times_s]
    table = pd.DataFrame(fits, columns=["tilt_deg", "speed_mm_s", "plane_r2", "planar"]).astype({"planar": bool})
    table.insert(0, "direction_deg", table["tilt_deg"].where(table["planar"]))
    table["speed_mm_s"] = table["speed_mm_s"].where(table["planar"] & (lacks(activity) is None))
    return times_s / activity.rate_hz, table
