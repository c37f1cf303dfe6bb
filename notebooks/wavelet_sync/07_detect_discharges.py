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
# - **Question.** Does multiplying the channels' wavelet surfaces make a good detector of spike-wave discharges?
# - **Paper.** Maksimenko et al. (2017) suggest this at the end of section III, but do not try it.
# - **Data.** Simulated seizures; 50 clips of mouse EEG with marked discharges (`data = "public"`); or your
#   recordings, which are searched but not scored.
# - **Time.** 15 minutes to read, 10 s to run.
#
# A discharge is a rhythm in *all* channels at once, while an artefact is often in one. A product should reward the
# first and not the second.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
swd_hz = [5.0, 10.0]  # Hz; the band of the discharges
detection_level = 8.0  # times the recording's quiet level
preset = "quick"  # "quick" or "paper"
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from brainstates import public
from brainstates.job import Job
from brainstates.plots.style import panels, traces
from brainstates.steps.wavelets import live_channels, transform_in_pieces

job = Job("wavelet_sync/07_detect_discharges", globals())
# %%
clips = []  # each is its names, its recording, and its marked discharge's start and end, if it has a mark
if data == "public":
    job.data = "public: mouse-swd"
    for number, (mouse, clip, marked) in enumerate(public.mouse_clips(), 1):
        clips.append(({"subject": mouse, "state": f"clip {number}"}, clip, marked))
else:
    for row in job.rows:
        clip, marked = live_channels(row.load()), getattr(row.planted, "seizure_s", None)
        if marked is None or 0 <= marked[0] <= marked[1] <= clip.duration_s:  # not those that are all seizure
            clips.append((row.key, clip, marked))
clips = [clip for clip in clips if clip[1].rate_hz >= 3 * swd_hz[1] and clip[1].duration_s > 4 / swd_hz[0]]
if not clips:
    job.stop("no recording is long enough, and sampled fast enough, for the band of the discharges.")
print(f"{job.label}: {len(clips)} recordings")

# %% [markdown]
# ## The detector
#
# We take the $n$-th root of the product of $n$ channels, so that the level does not depend on their number. Its mean
# over the band is then measured against its own quiet level, the lower quartile over time:
#
# $$D(t) = \left\langle \left( \prod_i W_i(f, t) \right)^{1/n} \right\rangle_f \Big/ \, \mathrm{quartile}$$
#
# This assumes that a quarter of the recording or more is free of discharges. For comparison we also compute the plain
# mean over channels, and the first channel alone.


# %%
def evidence(recording: object) -> pd.DataFrame:
    hz, every = np.linspace(*swd_hz, 12), max(1, int(recording.rate_hz / 50))
    parts = []
    for M in transform_in_pieces(recording, hz, every):
        W = np.abs(M).astype(float) ** 2 + 1e-60
        product = np.exp(np.log(W).mean(axis=0)).mean(axis=0)
        parts.append(pd.DataFrame({"product": product, "mean": W.mean(axis=(0, 1)), "one channel": W[0].mean(axis=0)}))
    times, edge = recording.times[::every], np.sqrt(2) / hz[0]
    found = pd.concat(parts).set_axis(times)[(times >= times[0] + edge) & (times <= times[-1] - edge)]
    return found / found.quantile(0.25)


# %%
def events(D: pd.Series, level: float) -> np.ndarray:
    """Start and end of each stretch above the level, shape (events, 2)."""
    edges = np.flatnonzero(np.diff(D.to_numpy() > level, prepend=False, append=False)).reshape(-1, 2)
    return D.index.to_numpy()[edges - [0, 1]]


traces_of = [evidence(recording) for _, recording, _ in clips]
rows = []
for (key, *_), D in zip(clips, traces_of):
    rows += [{**key, "start_s": start, "stop_s": stop} for start, stop in events(D["product"], detection_level)]
job.table("discharges", pd.DataFrame(rows, columns=["subject", "state", "start_s", "stop_s"]), rows=4)

# %%
index = next((i for i, (*_, marked) in enumerate(clips) if marked and marked[1] > marked[0]), 0)
(_, recording, marked), D = clips[index], traces_of[index]
few = recording.pick(np.arange(len(recording.channels))[:7]).crop(0, min(60, recording.duration_s))
figure, (top, bottom) = panels(2, 1, 1.9, sharex=True)
bottom.semilogy(D["product"][: few.times[-1]], "k")
traces(top, few.times, few.read(), few.channels, few.unit)
bottom.axhline(detection_level, color="#D55E00", ls="--", label="level")
if marked:
    bottom.axvspan(*marked, alpha=0.2, label="marked discharge")
top.set_xlabel("")
bottom.set(xlabel="Time (s)", ylabel="D")
figure.legend(loc="outside right lower")
job.show(figure, "example", "One recording and the detector's evidence.")
if marked is None:
    job.stop("your recordings have no marked discharges to score against.")

# %% [markdown]
# ## The score
#
# A marked discharge is *found* if a detection overlaps it. Any other detection is a false alarm. We sweep the level,
# so that no choice of it can flatter the result. In the mouse clips only the central event is marked, so a real
# discharge elsewhere in a clip counts against us.


# %%
def score(method: str, level: float) -> dict:
    hits, alarms, quiet_s = [], 0, 0.0
    for (*_, (start, stop)), D in zip(clips, traces_of):
        found = events(D[method], level)
        touching = (found[:, 0] <= stop) & (found[:, 1] >= start) & (stop > start)
        hits += [touching.any()] * (stop > start)
        alarms, quiet_s = alarms + (~touching).sum(), quiet_s + np.ptp(D.index) - (stop - start)
    found = np.mean(hits) if hits else np.nan
    return {"method": method, "level": level, "found": found, "false_per_minute": 60 * alarms / quiet_s}


# %%


methods = list(traces_of[0])
curves = pd.DataFrame([score(method, level) for method in methods for level in np.geomspace(3, 100, 30)])
truth = np.concatenate([(D.index >= start) & (D.index <= stop) for (*_, (start, stop)), D in zip(clips, traces_of)])
areas = {method: roc_auc_score(truth, pd.concat(traces_of)[method]) if truth.any() else np.nan for method in methods}
at_level = pd.DataFrame([score(method, detection_level) | {"area_under_roc": areas[method]} for method in methods])
job.table("detector", at_level)


# %% tags=["display"]

figure, ax = panels(height=2.8)
for (method, own), width in zip(curves.groupby("method", sort=False), (3.5, 2.2, 1)):  # so that none hides another
    ax.plot(own["false_per_minute"], 100 * own["found"], lw=width, label=method)
ax.set(xlabel="False alarms per minute", ylabel="Discharges found (%)", ylim=(0, 104))
ax.legend()
job.show(figure, "detector", "Discharges found against false alarms, as the level moves.")

# %% [markdown]
# The better curve lies further up and to the left. Simulated seizures are so plain that every detector finds them;
# the real test is `data = "public"`. The area under the ROC curve is the chance that a moment inside a discharge has
# more evidence than one outside.
#
# ## Verdict
#
# The product is a usable detector if that area is 0.9 or more. It owes that to being a product if it beats the plain
# mean by 0.01 or more.

# %%
ours = at_level.iloc[0]
job.claim(
    "The product of spectra detects discharges",
    published="proposed",
    ours=f"area {ours.area_under_roc:.2f}; at level {detection_level:g}, {ours.found:.0%} found with {ours.false_per_minute:.1f} false alarms a minute",
    agrees=areas["product"] >= 0.9 if truth.any() else None,
    needs="a marked discharge",
)
job.claim(
    "The product beats simpler detectors",
    published="a major advantage",
    ours=", ".join(f"{method} {area:.3f}" for method, area in areas.items()),
    agrees=areas["product"] >= areas["mean"] + 0.01,
    needs="real recordings with marked discharges",
    kind="empirical",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If the product is no better than the mean**, consider that two nearby electrodes carry nearly the same signal. A
# product can only help where the channels' noise differs.
#
# ## In short
#
# - A product is high only where every channel is, so it resists an artefact in one of them.
# - Judge a detector by its whole curve of finds and false alarms, and beside a simpler one.
#
# ## Exercises
#
# **1.** Are short discharges harder to find than long ones?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
peaks = [(b - a, D["product"][a:b].max()) for (*_, (a, b)), D in zip(clips, traces_of) if b > a]
peaks = pd.DataFrame(peaks, columns=["duration_s", "evidence"])
print(peaks.groupby(peaks["duration_s"] > 0.5)["evidence"].median().rename_axis("longer than 0.5 s"))

# %% [markdown]
# **2.** Add a loud 8 Hz artefact to one channel of the example, for one second. How much does each detector respond?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
values = recording.read()
values[0] += 10 * values.std() * np.sin(2 * np.pi * 8 * recording.times) * (np.abs(recording.times - 1.5) < 0.5)
print(evidence(recording.derive(values))[1.2:1.8].mean().round(1))

# %% [markdown]
# ## References
#
# - V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
# - Mouse clips and their marks: Pfammatter, Maganti & Jones, doi:10.1101/309146.
