"""One recording of the ECoG study: its sessions, and what `ecog_networks/03_find_networks` saves of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.fft import ifft, rfft
from scipy.signal.windows import dpss

from brainstates.plots.style import opening
from brainstates.recording import Recording
from brainstates.steps import ecog

SLOW_HZ = np.geomspace(0.02, 2, 21)


def cut_into_sessions(job: Any, recording: Recording, session_s: float) -> list[np.ndarray]:
    """The numbers of each session's windows. Where `02_find_sleep` has scored the recording, only those of sleep."""
    kept, (scored,) = np.arange(len(ecog.window_times(recording))), job.gather("02_find_sleep")
    if "sleep" in scored.record["tables"]:
        for number in np.flatnonzero(scored.table("sleep")[list(job.key)].eq(job.key).all(axis=1)):
            kept = np.flatnonzero(scored.arrays(f"sleep_{number}")["asleep"])
            if len(kept) * ecog.STEP_S < 9:
                job.stop(f"{len(kept) * ecog.STEP_S:g} s count as sleep, and 9 s are needed. See 02_find_sleep.")
    return np.array_split(kept, max(1, round(len(kept) * ecog.STEP_S / max(session_s, 9))))


def during(recording: Recording, windows: np.ndarray) -> Recording:
    """With all time marked as bad that lies under none of these windows."""
    return ecog.under(recording, ecog.window_times(recording)[windows])


def cut_out(recording: Recording, windows: np.ndarray) -> Recording:
    """The samples under these windows, with their stretches end to end."""
    return ecog.glued(during(recording, windows).pieces())


def envelope_spectra(piece: Recording, bands: Mapping[str, slice]) -> dict[str, list[np.ndarray]]:
    """Each band's envelope in dB at SLOW_HZ, for each channel of an unbroken stretch; nothing if it is under 20 s.

    The spectrogram's windows would smooth the envelope, so it comes from the Hilbert transform.
    """
    spectrum, hz = rfft(piece.samples(0, piece.n_samples)), np.fft.rfftfreq(piece.n_samples, 1 / piece.rate_hz)
    slots, found = int(5 * piece.duration_s), {}  # the envelope is averaged down to 5 Hz
    for band, bins in bands.items() if piece.duration_s >= 20 else []:
        inside = (hz >= bins.start + 0.5) & (hz < bins.stop + 0.5)
        analytic = ifft(spectrum[:, inside], 30 * slots)  # shifted down in frequency, which keeps its size
        envelope = np.abs(analytic).reshape(len(spectrum), slots, 30).mean(axis=2)
        relative = envelope / envelope.mean(axis=1, keepdims=True) - 1
        power = 10 * np.log10(2 / 5 * (np.abs(rfft(relative[:, None] * dpss(slots, 3, 5))) ** 2).mean(axis=1))
        found[band] = [np.interp(SLOW_HZ, np.arange(len(one)) / piece.duration_s, one) for one in power]
    return found


def save_networks(job: Any, session: Recording, place: dict, matrices: dict, networks: dict, spectra: Any) -> None:
    """With five seconds of two channels, and the envelopes' spectra, from the session's longest stretch."""
    piece, n = opening(session, np.inf), len(session.channels)
    saved = dict(spectra=spectra, example=piece.read(0, round(5 * piece.rate_hz))[[n // 4, 3 * n // 4]])
    saved |= dict(slow_hz=SLOW_HZ, rate_hz=piece.rate_hz, signal_unit=piece.unit)
    envelopes = envelope_spectra(piece, ecog.bands_below(spectra.shape[1]))
    for prefix, by_band in {"matrix": matrices, "labels": networks, "envelope": envelopes}.items():
        saved |= {f"{prefix}_{band}": values for band, values in by_band.items()}
    job.arrays("networks", **saved, **place)
