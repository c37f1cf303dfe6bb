"""Which of a file's channels are analysed."""

import re

from brainstates.errors import InputError, suggest
from brainstates.recording import Recording

NOT_BRAIN = re.compile(
    r"(?:^|[^a-z])(?:e[ck]g|[hvlr]?eog|emg|exg\d|e[om]\d|trig(?:ger)?s?|status|stim?|ttl|markers?|events?|resp|"
    r"pho(?:tic)?|spo2|pulse|ainp)(?![a-z])",
    re.IGNORECASE,
)


def brain_channels(recording: Recording, wanted: str = "") -> Recording:
    """The channels that `use_channels` lists (names, or positions such as `1-19`), or else all that look like brain."""
    if not wanted:
        keep = [not NOT_BRAIN.search(name) for name in recording.channels] if not recording.frame_shape else [True]
        if not any(keep):
            return recording.noting("No channel is named like a brain signal, so all were kept.")
        return (
            recording
            if all(keep)
            else recording.pick(keep, "not named like brain signals; use_channels overrides this")
        )
    index = {name.lower(): i for i, name in enumerate(recording.channels)}
    chosen: set[int] = set()
    for word in filter(None, map(str.strip, re.split(r"[,;|]", wanted))):
        span = re.fullmatch(r"(\d+)(?:\s*-\s*(\d+))?", word)
        if word.lower() in index:
            chosen.add(index[word.lower()])
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(recording.channels):
            chosen.update(range(int(span[1]) - 1, int(span[2] or span[1])))
        else:
            raise InputError(
                f"{recording.source}: use_channels has '{word}'. {suggest(word, recording.channels[:300])}"
            )
    return recording.pick(sorted(chosen), "not in use_channels")
