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
# # Detect discharges from the product of spectra
#
# - **Question.** Does multiplying the channels' wavelet surfaces make a good detector
#   of spike-wave discharges?
# - **Paper.** Maksimenko et al. (2017) suggest this at the end of section III, but do
#   not try it.
# - **Data.** Simulated rats; 50 clips of mouse EEG (`data = "public"`); or your
#   recordings, which are searched but not scored. Scores always come from *simulated*
#   discharges, planted in the simulated or the real background.
# - **Time.** 15 minutes to read, 10 s to run.
#
# A discharge is a rhythm in *all* channels at once, while an artefact is often in one.
# A product should reward the first and not the second.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
swd_hz = [5.0, 10.0]  # Hz; the band of the discharges
detection_level = 8.0  # times the recording's quiet level
min_duration_s = 0.3  # s; shorter detections are dropped
harmonic_level = 3.0  # times the quiet level, at three times the band; 0: not asked
locked_cycles = 2.5  # for which the harmonics must keep in step; 0: not asked
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # "quick" or "paper"
seed = 0  # of the simulation and the planted discharges
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from brainstates.steps.intervals import jackknife

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.datasets import loaders
from brainstates.job import Job
from brainstates.kernels.morlet import morlet
from brainstates.plots import glance
from brainstates.plots.style import opening, panels, traces
from brainstates.simulate.rats import with_decoy, with_discharge
from brainstates.steps.wavelets import (
    clear_of_cones,
    live_channels,
    transform_in_pieces,
)

job = Job("wavelet_sync/07_detect_discharges", globals())
own_data, own_label = job.data, job.label
job.data = "simulated"  # as all scores below are

# %% tags=["display"]
row, first = next(job.recordings(4 / swd_hz[0], "the band"))
figure = glance.signals({row.label: first})
job.show(figure, "opening", "Five channels of the first recording.", own_label)

# %% [markdown]
# A spike-wave discharge is a burst of one rhythm on all channels at once. The product
# of the channels' power should be large only then.
#
# Each mouse clip is centred on a *candidate* discharge. A classifier picked those, and
# nobody has scored them, so they are no ground truth. We search the clips as they are.
# For a score we use only the background on either side.

# %%
clips = []  # each is its names, its recording, and its background if that is known
searched, searched_label = own_data, own_label
if data == "public" and not control:
    searched, searched_label = "public: mouse-swd", "Real data (public: mouse-swd)"
    for number, (mouse, clip, (start, stop)) in enumerate(loaders.mouse_clips(), 1):
        candidate = (clip.times > start - 0.25) & (clip.times < stop + 0.25)
        key = {"subject": mouse, "state": f"clip {number}", "session": "", "task": ""}
        clips.append((key, clip, clip.without(candidate, "candidate")))
else:
    for row, as_read in job.recordings(4 / swd_hz[0], "the band"):
        clip = live_channels(as_read)
        start, stop = getattr(row.planted, "seizure_s", (0, np.inf))
        clips.append((row.key, clip, clip if start == stop else None))
shortest_s, given = 4 / swd_hz[0], len(clips)
slowest_hz = 3 * swd_hz[1]
clips = [c for c in clips if c[1].rate_hz >= slowest_hz and c[1].pieces(shortest_s)]
needs = f"{shortest_s:.2g} s of unbroken good time at {slowest_hz:g} Hz or more."
if not clips:
    job.stop(f"the band needs {needs}")
if len(clips) < given:
    job.skip(f"{given - len(clips)} of {given} recordings", f"the band needs {needs}")
print(f"{searched_label}: {len(clips)} recordings")

# %% [markdown]
# ## The detector
#
# We take the $n$-th root of the product of $n$ channels, so that the level does not
# depend on their number. Its mean over the band is then measured against its own quiet
# level, the lower quartile over time:
#
# $$D(t) = \left\langle \left( \prod_i W_i(f, t) \right)^{1/n} \right\rangle_f \Big/ \, \mathrm{quartile}$$
#
# This assumes that a quarter of the recording or more is free of discharges. For
# comparison we also compute the plain mean over channels, and the first channel alone.
# Each stretch of good time is transformed alone, without its cones.


# %%
def evidence(recording: object, harmonic: int = 1) -> pd.DataFrame:
    hz, every = harmonic * np.linspace(*swd_hz, 12), max(1, int(recording.rate_hz / 50))
    parts = []
    for piece in recording.pieces(shortest_s):
        three = []
        for M in transform_in_pieces(piece, hz, every):
            W = np.abs(M).astype(float) ** 2 + 1e-60
            product = np.exp(np.log(W).mean(axis=0)).mean(axis=0)
            three.append(np.c_[product, W.mean(axis=(0, 1)), W[0].mean(axis=0)])
        columns = ["product", "mean", "one channel"]
        part = pd.DataFrame(np.vstack(three), piece.times[::every], columns)
        part[~clear_of_cones(piece, hz, every)] = np.nan  # which also ends a detection
        parts.append(part)
    return pd.concat(parts) / pd.concat(parts).quantile(0.25)


# %%
def events(D: pd.Series, level: float) -> np.ndarray:
    """Start and end of each stretch above the level, shape (events, 2)."""
    switches = np.diff(D.to_numpy() > level, prepend=False, append=False)
    edges = np.flatnonzero(switches).reshape(-1, 2)
    return D.index.to_numpy()[edges - [0, 1]]


traces_of = [evidence(recording) for _, recording, _ in clips]
candidates = [events(D["product"], detection_level) for D in traces_of]
print(f"{sum(map(len, candidates))} stretches lie above the level.")

# %% [markdown]
# Power in the band is not yet a discharge. Alpha waves and sleep spindles have it, and
# so has the jump of a loose electrode. Two things set a discharge apart. It *lasts* for
# several cycles. And its spikes are sharp, so it has *harmonics*, which a smooth rhythm
# lacks. We ask for the same evidence at three times the frequencies.
#
# Sleep still gets through. A K-complex is sharp, and an arousal has alpha waves beside
# fast muscle activity. What they lack is a sharp wave that *repeats*. In a discharge,
# the phase $\phi_k$ of the $k$-th harmonic runs exactly $k$ times as fast as that of
# the rhythm, so their *phase-locking value* is near 1:
#
# $$L = \left| \left\langle e^{i (\phi_k - k \phi_1)} \right\rangle_t \right|$$
#
# We average it over the second and third harmonic, and over the channels. By chance,
# $L^2$ falls as one over the number of cycles, so their product, the *locked cycles*,
# has one scale for long and short events. A slower rhythm, such as the 3 Hz of a human
# absence seizure, reaches the band through its harmonics. So we also try a half and a
# third of the peak's frequency.


# %%
def locking(event: object, rhythm_hz: float) -> float:
    harmonics = np.array([1, 2, 3])
    phases = np.angle(morlet(event.read(), event.rate_hz, rhythm_hz * harmonics, 1))
    lags = phases[:, 1:] - harmonics[1:, None] * phases[:, :1]
    return np.abs(np.exp(1j * lags).mean(axis=2)).mean()


def count_locked_cycles(recording: object, start_s: float, stop_s: float) -> float:
    """In the first ten seconds of a detection."""
    first = start_s - recording.start_s
    event = recording.crop(first, first + min(stop_s - start_s, 10))
    hz = np.linspace(*swd_hz, 12)
    power = np.abs(morlet(event.read(), event.rate_hz, hz, 1)) ** 2 + 1e-30
    peak_hz = hz[np.log(power).mean(axis=(0, 2)).argmax()]
    rhythms = peak_hz / np.array([1, 2, 3])
    return max(locking(event, f) ** 2 * f * event.duration_s for f in rhythms)


# %%
def confirmed(recording: object, found: np.ndarray) -> np.ndarray:
    lasting = found[found[:, 1] - found[:, 0] >= min_duration_s]
    if not len(lasting) or not harmonic_level or recording.rate_hz < 3 * slowest_hz:
        return lasting
    sharp = evidence(recording, harmonic=3)["product"]
    kept = lasting[[sharp[a:b].median() > harmonic_level for a, b in lasting]]
    if not locked_cycles:
        return kept
    return kept[
        [count_locked_cycles(recording, *span) > locked_cycles for span in kept]
    ]


if harmonic_level and any(clip.rate_hz < 3 * slowest_hz for _, clip, _ in clips):
    job.skip("the harmonic in some recordings", f"it needs {3 * slowest_hz:g} Hz.")
rows = []
for (key, recording, _), found in zip(clips, candidates):
    rows += [(*key.values(), *span) for span in confirmed(recording, found)]
discharges = pd.DataFrame(rows, columns=[*job.row.key, "start_s", "stop_s"])
job.table("discharges", discharges.assign(data=searched), rows=4, label=searched_label)


# %% tags=["display"]
def show_evidence(recording: object, D: pd.DataFrame, planted: tuple = ()) -> object:
    few = recording.pick(np.arange(len(recording.channels))[:7])
    few = few if few.duration_s <= 60 else opening(few, 60)
    figure, (top, bottom) = panels(2, 1, 2.3, sharex=True)
    bottom.semilogy(D["product"][few.times[0] : few.times[-1]], "k")
    values = np.where(few.good, few.read(), np.nan)
    traces(top, few.times, values, few.channels, few.unit)
    bottom.axhline(detection_level, color="#D55E00", ls="--", label="level")
    if planted:
        bottom.axvspan(*planted, alpha=0.2, label="planted discharge")
    top.set_xlabel("")
    bottom.set(xlabel="Time (s)", ylabel="D")
    figure.legend(loc="outside right lower")
    return figure


index = np.argmax([D["product"].max() for D in traces_of])
figure = show_evidence(clips[index][1], traces_of[index])
caption = "The recording with the strongest evidence."
job.show(figure, "example", caption, searched_label)

# %% [markdown]
# ## The score
#
# To score a detector we must know the truth. So we add a discharge of our own to each
# background, at a random time, and at several sizes: its SD as a multiple of the
# background's. It is *found* if a detection overlaps it. Any other detection is a false
# alarm. Real background may hold real discharges that we know nothing of, so the false
# alarms are an upper bound.

# %%
backgrounds = [own for *_, own in clips if own and own.pieces(2.5)]
if not backgrounds:
    job.stop("your recordings have no known discharges to score against.")
label = own_label
if data == "public":
    label = "Simulated discharges in real background (public: mouse-swd)"
rng, SIZES = np.random.default_rng(seed), (0.25, 0.5, 1, 2)
# Each trial is the background's number, the evidence, and the planted start and end.
trials = {size: [] for size in SIZES}
for size in SIZES:
    for number in list(range(len(backgrounds))) * -(-100 // len(backgrounds)):
        planted, span = with_discharge(backgrounds[number], size, rng)
        trials[size].append((number, evidence(planted), span))

# %% tags=["display"]
figure = show_evidence(planted, *trials[2][-1][1:])
job.show(figure, "planted", "A planted discharge of size 2.", label)

# %% [markdown]
# We sweep the level, so that no choice of it can flatter the result. The *area under
# the ROC curve* needs no level: it is the chance that a moment inside a discharge has
# more evidence than one outside.


# %% tags=["shared"]
def areas(trials: list[tuple]) -> dict[str, float]:
    truth = np.concatenate([(D.index >= a) & (D.index <= b) for _, D, (a, b) in trials])
    found = pd.concat([D for _, D, _ in trials])
    known = found.notna().all(axis=1).to_numpy()
    return {name: roc_auc_score(truth[known], found[name][known]) for name in found}


# %%
def score(trials: list[tuple], method: str, level: float) -> dict:
    hits, alarms, quiet_s = [], 0, 0.0
    for _, D, (start, stop) in trials:
        found = events(D[method], level)
        touching = (found[:, 0] <= stop) & (found[:, 1] >= start)
        hits.append(touching.any())
        alarms += (~touching).sum()
        searched_s = D[method].count() * (D.index[1] - D.index[0])
        quiet_s = quiet_s + searched_s - (stop - start)
    return {
        "method": method,
        "level": level,
        "found": np.mean(hits),
        "false_per_minute": 60 * alarms / quiet_s,
    }


# %%
rows = []
for size, own in trials.items():
    rows += [
        score(own, method, detection_level) | {"area_under_roc": area, "size": size}
        for method, area in areas(own).items()
    ]
by_size = pd.DataFrame(rows)
job.table("detector", by_size[by_size["size"] == 1])
job.table("detector_by_size", by_size, rows=0)

# %% tags=["display"]
figure, (left, right) = panels(1, 2, 2.8)
# The lines differ in width, so that none hides another.
for (method, own), width in zip(by_size.groupby("method", sort=False), (3.5, 2.2, 1)):
    levels = np.geomspace(3, 100, 20)
    curve = pd.DataFrame([score(trials[1], method, level) for level in levels])
    left.plot(curve["false_per_minute"], 100 * curve["found"], lw=width, label=method)
    right.semilogx(own["size"], own["area_under_roc"], lw=width)
left.set(title="Size 1, as the level moves", xlabel="False alarms per minute")
left.set(ylabel="Discharges found (%)", ylim=(0, 104))
right.set_xlabel("Size of the discharge (SDs of the background)")
right.set(ylabel="Area under the ROC curve", ylim=(0.5, 1.01))
left.legend()
caption = "Planted discharges found against false alarms, and the area at each size."
job.show(figure, "detector", caption, label)

# %% [markdown]
# On the left, the better curve lies further up and to the left. On the right, see how
# faint a discharge may be.
#
# ## What else does it find?
#
# We also plant two things that are no discharges: a spindle in all channels, and a pop
# of one electrode. The table gives the share of each that the level alone finds, and
# the share that is left after asking for the duration and locked harmonics. An empty
# second of `background` shows what is found where we planted nothing.

# %%
job.rewind(rng, "decoys")  # the same draws if this cell runs again
makers = {
    "discharge, size 1": lambda one: with_discharge(one, 1, rng),
    "discharge, size 2": lambda one: with_discharge(one, 2, rng),
    "spindle": lambda one: with_decoy(one, "spindle", rng),
    "pop": lambda one: with_decoy(one, "pop", rng),
    "background": lambda one: (one, with_decoy(one, "pop", rng)[1]),
}
rows = []
for kind, make in makers.items():
    for number, *_ in trials[1]:
        made, (start, stop) = make(backgrounds[number])
        found = events(evidence(made)["product"], detection_level)
        touching = found[(found[:, 0] <= stop) & (found[:, 1] >= start)]
        rows.append((kind, len(touching) > 0, len(confirmed(made, touching)) > 0))
decoys = pd.DataFrame(rows, columns=["planted", "above_level", "confirmed"])
job.table("decoys", decoys.groupby("planted", sort=False, as_index=False).mean())

# %% [markdown]
# These demands cost faint discharges, and many that last under a second. Set
# `min_duration_s` and `harmonic_level` to zero to keep every stretch above the level.
#
# ## Verdicts
#
# The paper only proposes this detector, so the questions are ours. We judge the
# evidence $D$ for a discharge that is as large as its background. Intervals are over
# the backgrounds, which in the public data come from three mice.


# %% tags=["shared"]
def detector_evidence(trials: list[tuple]) -> dict:
    def statistics(keep: np.ndarray) -> dict[str, float]:
        area = areas([trial for trial, kept in zip(trials, keep) if kept])
        return {
            "detects": area["product"],
            "beats": (area["product"] - area["mean"]) / (1 - area["mean"]),
        }

    return jackknife(statistics, [str(number) for number, *_ in trials])


# %%
job.show_criteria()
note = "in real background" if data == "public" else ""
job.judge(detector_evidence(trials[1]), detects=note)
job.finish()

# %% [markdown]
# **If the product is no better than the mean**, consider that two nearby electrodes
# carry nearly the same signal. A product can only help where the channels' noise
# differs.
#
# ## In short
#
# - A product is high only where every channel is, so it resists an artefact in one of
#   them.
# - Events that another detector picked are no ground truth. Planted ones are, but only
#   for discharges of their shape.
# - Judge a detector by its whole curve of finds and false alarms, and beside a simpler
#   one.
#
# ## Exercises
#
# **1.** Are short discharges harder to find than long ones?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
peaks = [(b - a, D["product"][a:b].max()) for _, D, (a, b) in trials[1]]
peaks = pd.DataFrame(peaks, columns=["duration_s", "evidence"])
long = (peaks["duration_s"] > 1).rename("longer than 1 s")
print(peaks.groupby(long)["evidence"].median())

# %% [markdown]
# **2.** Add a loud 8 Hz artefact to one channel of a background, for one second. How
# much does each detector respond?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
recording = backgrounds[0]
values = recording.read()
burst = np.sin(2 * np.pi * 8 * recording.times) * (np.abs(recording.times - 1.5) < 0.5)
values[0] += 10 * values.std() * burst
print(evidence(recording.derive(values))[1.2:1.8].mean().round(1))

# %% [markdown]
# ## References
#
# - V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
# - Mouse clips: Pfammatter, Maganti & Jones, doi:10.1101/309146.
