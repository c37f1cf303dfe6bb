"""A sound file (WAV, FLAC, Ogg, MP3, AIFF) as one channel."""

from pathlib import Path

import numpy as np
import soundfile

from brainstates.errors import InputError
from brainstates.recording import Recording, refuse_if_huge


def read_sound(path: str | Path) -> Recording:
    try:
        about = soundfile.info(path)
        refuse_if_huge(path, about.frames * about.channels)
        values, rate_hz = soundfile.read(path, always_2d=True)
    except soundfile.SoundFileError as error:
        raise InputError(f"{path}: not a readable sound ({error}). Convert it to WAV, FLAC, Ogg or MP3.") from None
    mono = values.mean(axis=1)
    if not len(mono) or not np.ptp(mono):
        raise InputError(f"{path}: is silent, or its channels cancel. Give the sound that was played.")
    notes = (f"Averaged {values.shape[1]} channels.",) * (values.shape[1] > 1)
    return Recording.from_array(mono[None], rate_hz, ["sound"], str(path), notes=notes)
