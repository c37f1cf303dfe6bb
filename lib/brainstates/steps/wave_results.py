"""What `slow_waves/02_cluster_waves` saves of a recording, and how later notebooks read it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainstates.recording import Recording
from brainstates.results import Result
from brainstates.steps.fronts import describe_waves, lacks
from brainstates.steps.waves import in_blocks, whole_windows


@dataclass
class Waves:
    """All that is known of a recording's waves before they are clustered. `F` is the activity by sample."""

    activity: Recording
    F: np.ndarray
    noisy: np.ndarray
    threshold: float
    up: np.ndarray
    onsets: np.ndarray
    modes: np.ndarray
    projection: np.ndarray
    variance: np.ndarray
    modes_needed: np.ndarray

    def save(self, job: Any, labels: Any = 1, height: float = np.nan, entropy_bits: float = np.nan) -> tuple:
        """Write the tables and arrays. Returns each wave's latencies, and the table of waves."""
        activity, up, n_modes = self.activity, self.up, self.projection.shape[1]
        latencies_s, table = describe_waves(activity, self.onsets)
        table.insert(0, "onset_s", activity.start_s + self.onsets / activity.rate_hz)
        table.insert(1, "cluster", labels)
        if lacking := lacks(activity):
            job.skip(*lacking)
        job.table("waves", table, rows=5)
        summary = {
            "n_waves": len(table),
            "n_clusters": table["cluster"].nunique(),
            "entropy_bits": entropy_bits,
            "variance_3": self.variance[:3].sum(),
            "n_eig": self.modes_needed[up].mean() if up.any() else np.nan,
            "duration_s": activity.duration_s,
            "used_s": activity.good_s,
            "n_channels": len(activity.channels),
            "noisy_channels": ", ".join(self.noisy),
            "n_modes": n_modes,
            "share_planar": table["planar"].mean(),
            "threshold": self.threshold if np.isfinite(self.threshold) else np.nan,
            "cut_height": height,
            "features": job.parameters["features"],
        }
        job.table("summary", pd.DataFrame([summary | _against(job.row.planted, table)]), metadata=True, rows=0)
        saved = dict(projection=self.projection, modes=self.modes[:n_modes])
        timing = dict(onsets=self.onsets, stretches=activity.stretches(), rate_hz=activity.rate_hz)
        job.arrays("waves", latencies_s=latencies_s, tenths=self._tenths(), **saved, **timing)
        return latencies_s, table

    def _tenths(self) -> list[tuple[float, float]]:
        """The variance of three modes, and NEig, in each tenth of the good time."""
        good = np.flatnonzero(self.activity.good)
        projection = in_blocks(lambda block: block @ self.modes[:3].T, self.F)
        return [
            (
                projection[own].var(axis=0).sum() / self.F[own].var(axis=0).sum(),
                pd.Series(self.modes_needed[own][self.up[own]]).mean(),
            )
            for own in np.array_split(good, min(10, len(good) // 2))
        ]


def _against(planted: Any, table: pd.DataFrame) -> dict[str, float]:
    if not planted:
        return {}
    from sklearn.metrics import adjusted_rand_score

    share, routes = planted.match(table["onset_s"].to_numpy())
    rand_index = adjusted_rand_score(routes, table["cluster"])
    return {"onsets_found": share, "planted_modes": len(set(planted.modes)), "rand_index": rand_index}


def saved_paths(result: Result, window_s: float) -> tuple[np.ndarray, np.ndarray, int]:
    """A recording's projection on its modes, the onsets that have a whole window, and that window's length."""
    saved = result.arrays("waves")
    length, onsets = max(2, round(window_s * saved["rate_hz"].item())), saved["onsets"]
    whole = whole_windows(onsets, length, len(saved["projection"]), saved.get("stretches"))
    return saved["projection"], onsets[whole], length
