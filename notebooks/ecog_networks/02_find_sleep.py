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
# # When was the subject asleep?
#
# - **Question.** A monkey in the dark dozes and wakes. Which seconds count as sleep?
# - **Paper.** Liu et al., "Definition of sleep state".
# - **Data.** One subject's recording in the sleep state, and one with open eyes as a baseline. Without either, there
#   is nothing to select.
# - **Time.** 10 minutes to read, 10 s to run.
#
# Sleep brings large slow waves to much of the cortex at once. You will measure their size at each electrode, then how
# widespread they are.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # leave empty: this notebook needs two states
sleep_states = ["sleep", "asleep", "sleeping"]  # the states in which sleep is selected
baseline_states = ["eyes open", "awake"]  # the first of these that the subject has is the baseline
delta_factor = 3.0  # times the baseline's median delta power
ssi_level = 0.3  # share of electrodes
reference = "average"  # "average", "laplacian" or "none"
mains_hz = None  # Hz; None: detect; 0: remove nothing
preset = "quick"  # simulated recordings: 100 s at 250 Hz ("quick") or 10 minutes at 1 kHz ("paper")
seed = 0  # of the simulation
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd

from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.plots import ecog_networks as plots
from brainstates.steps import ecog

job = Job("ecog_networks/02_find_sleep", globals())
cleaning = job.borrow("01_clean_signals")  # its functions
sleeps = [row for row in job.rows if row.state.lower() in map(str.lower, sleep_states)]
baselines = [row for name in baseline_states for row in job.rows if row.state.lower() == name.lower()]
if not sleeps:
    job.stop(f"there is no recording in a state named {' or '.join(sleep_states)}.")
if not baselines:
    job.stop(
        f"no state is named {' or '.join(baseline_states)}. Without that baseline, sleep recordings are used whole."
    )

# %% [markdown]
# ## Slow waves at each electrode
#
# We take the delta power $P_i(t)$, 1–4 Hz, from the spectrogram of the last notebook, and divide by that electrode's
# median with open eyes. This removes differences of gain and site. The baseline is the one of the same session, if
# there is one. Both recordings keep only the channels that are good in both, so that they have the same reference.


# %%
def delta_power(recording: object) -> tuple[np.ndarray, np.ndarray]:
    times, decibels = ecog.spectrogram(cleaning.referenced(recording, reference), 4)
    return times, (10 ** (decibels / 10)).mean(axis=2)


def delta_ratio(row: object) -> tuple:
    baseline = next((one for one in baselines if one.session == row.session), baselines[0])
    night, day = cleaning.clean(row.load(), mains_hz), cleaning.clean(baseline.load(), mains_hz)
    shared = [name for name in night.channels if name in day.channels]
    if len(shared) < 4 or night.unit != day.unit:
        raise InputError(
            f"{night.source}: its channels or unit do not match those of the baseline {day.source}. Export both alike."
        )
    night, day = (one.pick([one.channels.index(name) for name in shared]) for one in (night, day))
    times, power = delta_power(night)
    return night, times, power / np.median(delta_power(day)[1], axis=1, keepdims=True)


# %% [markdown]
# ## How widespread are they?
#
# The spatial synchronisation index is the share of electrodes with over three times their baseline, and sleep is
# where it exceeds 0.3:
#
# $$\mathrm{SSI}(t) = \frac{1}{n} \sum_i \left[ \frac{P_i(t)}{\mathrm{median} \, P_i^{\mathrm{open}}} > 3 \right]$$

# %%
rows = []
for number, row in enumerate(sleeps):
    night, times, ratio = delta_ratio(row)
    ssi = (ratio > delta_factor).mean(axis=0)
    asleep = ssi > ssi_level
    rows.append({**row.key, "share_asleep": asleep.mean(), "asleep_s": ecog.STEP_S * asleep.sum()})
    if planted := row.planted:
        truth = np.any([(times >= a) & (times < b) for a, b in planted.asleep_s], axis=0)
        rows[-1]["agreement_with_planted"] = (asleep == truth).mean()
    job.arrays(f"sleep_{number}", times=times, ssi=ssi, asleep=asleep)
    figure = plots.sleep(times, ratio, ssi, ssi_level, night.pick([0, len(ratio) // 2]))
    job.show(figure, f"sleep_{number}", "Delta power against the baseline, and the periods taken as sleep.")
job.table("sleep", pd.DataFrame(rows))
job.finish()

# %% [markdown]
# The index should jump between two levels, with the dashed line in the gap. If it hovers around the line, the
# selection depends on the paper's arbitrary 3 and 0.3. The next notebook keeps only the shaded periods. This is
# slow-wave sleep alone: dreaming sleep has no large delta waves, and counts as awake here.
#
# ## In short
#
# - Sleep is defined by large slow waves at many electrodes at once, against the subject's own waking baseline.
# - Both limits are conventions. Check that the index jumps clear across them.
#
# ## Exercises
#
# **1.** How much does the time asleep depend on the two limits?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for factor in (2, 3, 5):
    index = (ratio > factor).mean(axis=0)
    print(f"factor {factor}:", ", ".join(f"{(index > level).mean():.0%} above {level}" for level in (0.1, 0.3, 0.5)))

# %% [markdown]
# **2.** Apply the rule to the baseline itself. How much of it "sleeps"?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(f"{((delta_ratio(baselines[0])[2] > delta_factor).mean(axis=0) > ssi_level).mean():.1%}")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
