"""The wavelet transform of a recording of any length, in pieces."""

from collections.abc import Iterator

import numpy as np

from brainstates.errors import InputError
from brainstates.kernels.morlet import REACH, morlet
from brainstates.recording import CHUNK_VALUES, Recording

MAX_CHANNELS = 512


def transform_in_pieces(recording: Recording, frequencies: np.ndarray, every: int) -> Iterator[np.ndarray]:
    """M(f, t) at every `every`-th sample, shape (channels, frequencies, times), for one stretch after another.

    Each stretch is read with a margin that holds the longest wavelet, so that the joins leave no trace.
    """
    margin = every * int(REACH * recording.rate_hz / frequencies.min() / every + 1)
    length = every * max(2 * margin // every, CHUNK_VALUES // (len(recording.channels) * max(len(frequencies), every)))
    for start in range(0, recording.n_samples, length):
        first, stop = max(0, start - margin), min(start + length, recording.n_samples)
        whole = morlet(recording.read(first, stop + margin), recording.rate_hz, frequencies, every)
        yield whole[:, :, (start - first) // every : -(-(stop - first) // every)]


def live_channels(recording: Recording) -> Recording:
    """Without the channels that are flat or have gaps, which have no spectrum."""
    if len(recording.channels) > MAX_CHANNELS:
        raise InputError(
            f"{recording.source}: has {len(recording.channels)} channels, and comparing all pairs is limited to "
            f"{MAX_CHANNELS}. Choose some in the manifest's use_channels column."
        )
    ranges = np.array([(chunk.min(axis=1), chunk.max(axis=1)) for _, chunk in recording.chunks()], float)
    live = np.isfinite(ranges).all(axis=(0, 1)) & (ranges.max(axis=(0, 1)) > ranges.min(axis=(0, 1)))
    if not live.any():
        raise InputError(
            f"{recording.source}: every channel is flat or has gaps. Choose a part with start_s and stop_s."
        )
    return recording.pick(live, "flat or with gaps")
