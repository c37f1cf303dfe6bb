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
# # Seizure, waking and sleep compared
#
# - **Question.** How do band energies and the likeness of spectra change from a seizure's onset to its end, and in
#   waking and sleep?
# - **Paper.** Maksimenko et al. (2017), Figs. 4–8.
# - **Data.** The results of `04_measure_recording` for every recording. Run alone, this notebook computes them first.
# - **Time.** 10 minutes to read, 20 s to run.
#
# The simulated rats follow the paper's account, which we *planted*: the thalamus leaves the seizure first. The public
# data is one person's scalp EEG, and has no thalamic channel.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
onset_states = ["seizure onset", "SWDO", "seizure"]  # your name for a seizure's first part, or for a whole one
end_states = ["seizure end", "SWDE"]  # for its last part
waking_states = ["active waking", "AW", "awake", "background"]  # for activity outside seizures
sleep_states = ["slow-wave sleep", "DSWS", "sleep"]  # for deep sleep
preset = "quick"  # of the earlier notebook
seed = 0  # of the simulation
out = ""  # folder of a batch to read from and write to; empty: compute here

# %%
import numpy as np
import pandas as pd

from brainstates.job import Job
from brainstates.plots import wavelet_sync as plots
from brainstates.results import stack

job = Job("wavelet_sync/05_compare_states", globals())
results = job.gather("04_measure_recording")
summary, regions, energy, interaction = (
    stack(results, name) for name in ("summary", "regions", "band_energy", "interaction")
)
onset, end, waking, sleep = (
    next((name for wanted in names for name in job.states if name.lower() == wanted.lower()), None)
    for names in (onset_states, end_states, waking_states, sleep_states)
)
job.display(summary[["subject", "state", "peak_hz", "peak_band", "similarity", "unit_hz"]], "Recordings", 10)

# %% [markdown]
# ## Where is the energy?
#
# The first figure shows each channel, averaged over subjects, and the second each subject's regions. Look for one
# band that takes over in a seizure, and for the low band in sleep. As the bands overlap, a rat's 8 Hz counts in both
# SWD and HF.

# %%
by_channel = {
    name: own.pivot_table("share", "channel", "band", sort=False) for name, own in energy.groupby("state", sort=False)
}
job.show(plots.shares(by_channel), "shares", "Energy by band, for each channel and state (Fig. 6, left).")
parts = regions[regions["region"].isin(["cortex", "thalamus"])]
job.show(
    plots.by_region(parts if len(parts) else regions, "share_mean", "Share of energy", job.colours),
    "region_shares",
    "Energy by band and region (Fig. 6, right).",
)

# %% [markdown]
# ## How alike are the spectra?
#
# Each band has its own scale, since Eq. 7 depends on a band's width. In the graphs, a thick line is a pair with alike
# spectra. Cortical channels are yellow.

# %%
if regions["strength"].notna().any():
    job.show(
        plots.by_region(regions.dropna(subset="strength"), "strength", "Similarity (s)", job.colours),
        "strengths",
        "Mean strength of interaction (Fig. 7a).",
    )
    job.show(
        plots.graphs(interaction, results[0].arrays("channels")["cortex"]),
        "graphs",
        "Interaction graphs for each band and state (Fig. 7b).",
    )
else:
    job.skip("the interaction figures", "no recording has two different channels.")

# %% [markdown]
# ## Does similarity follow coherence?
#
# The paper says that the two give equivalent results. For each recording and region we correlate their courses, and
# count how much of the time each lies above its surrogate level.

# %%
courses = [result.table("course") for result in results if "course" in result.record["tables"]]
agreement = pd.DataFrame(
    [
        {
            "subject": own["subject"].iloc[0],
            "state": own["state"].iloc[0],
            "region": region,
            "duration_s": np.ptp(own["time_s"]),
            "rho": own["similarity"].corr(own["coherence"], "spearman"),
            "similarity_above": (own["similarity"] > own["similarity_surrogate"]).mean(),
            "coherence_above": (own["coherence"] > own["coherence_surrogate"]).mean(),
        }
        for course in courses
        for region, own in course.groupby("region", sort=False)
    ],
    columns=["subject", "state", "region", "duration_s", "rho", "similarity_above", "coherence_above"],
)
job.table("similarity_and_coherence", agreement, rows=0)
job.display(
    agreement.groupby("state", sort=False, as_index=False)[["rho", "similarity_above", "coherence_above"]].mean(),
    "Means by state",
)

# %% [markdown]
# ## Our results beside the paper's
#
# The paper shows single examples and no statistics, so each criterion is only a direction, in the mean over subjects.
# The seizure's band is the one that holds its peak. Units follow the field if their main frequency is within 15% of
# its peak. The two measures agree if their rank correlation is 0.5 or more in the longest recordings. Every claim
# about the thalamus needs thalamic channels.

# %%
share, strength = (regions.groupby(["state", "region", "band"])[column].mean() for column in ("share_mean", "strength"))
overall = summary.groupby("state")[["peak_hz", "similarity", "unit_hz"]].mean()
band = summary.loc[summary["state"] == onset, "peak_band"].mode().get(0)


def claim_higher(claim: str, published: str, table: pd.Series, high: object, low: object, needs: str) -> None:
    known = all(key in table.index and np.isfinite(table[key]) for key in (high, low))
    job.claim(
        claim,
        published,
        f"{table[high]:.2f} against {table[low]:.2f}" if known else "",
        table[high] > table[low] if known else None,
        needs,
    )


whole, deep = "whole network", "thalamic channels at a seizure's onset and end"
peak, unit = overall["peak_hz"].get(onset, np.nan), overall["unit_hz"].get(onset, np.nan)
job.claim(
    "Fig. 4: units fire at the frequency of the field's peak",
    "shown by example",
    f"field {peak:.1f} Hz" + f", units {unit:.1f} Hz" * bool(unit > 0) if onset else "",
    abs(unit / peak - 1) < 0.15 if unit > 0 else None,
    "spike times in a seizure",
)
claim_higher(
    f"Figs. 4–6: a seizure gathers the energy in one band ({band}, peak {peak:.1f} Hz)",
    "about 50%, more than in waking",
    share,
    (onset, whole, band),
    (waking, whole, band),
    "a seizure and waking",
)
claim_higher(
    "Fig. 6: the cortex's SWD share grows towards the seizure's end",
    "grows",
    share,
    (end, "cortex", band),
    (onset, "cortex", band),
    "cortical channels at a seizure's onset and end",
)
claim_higher(
    "Fig. 6: the thalamus's SWD share is higher at the onset",
    "falls",
    share,
    (onset, "thalamus", band),
    (end, "thalamus", band),
    deep,
)
claim_higher(
    "Fig. 6: sleep gathers the energy in the low band",
    "most of it",
    share,
    (sleep, whole, "LF"),
    (waking, whole, "LF"),
    "sleep and waking",
)

# %%
claim_higher(
    "Fig. 7a: spectra are more alike in a seizure than outside it",
    "high at the onset",
    overall["similarity"],
    onset,
    waking,
    "a seizure and waking, with two or more channels",
)
claim_higher(
    "Fig. 7: the thalamus interacts more at the onset than at the end",
    "weak at the end",
    strength,
    (onset, "thalamus", band),
    (end, "thalamus", band),
    deep,
)
claim_higher(
    "Fig. 7: cortex and thalamus interact more at the onset than at the end",
    "they part at the end",
    strength,
    (onset, "between", band),
    (end, "between", band),
    deep,
)
claim_higher(
    "Fig. 7b: sleep has the stronger interaction in the low band",
    "high in sleep",
    strength,
    (sleep, whole, "LF"),
    (waking, whole, "LF"),
    "sleep and waking",
)
claim_higher(
    "Fig. 7b: waking has the stronger interaction in the high band",
    "high in waking",
    strength,
    (waking, whole, "HF"),
    (sleep, whole, "HF"),
    "sleep and waking",
)
long = agreement[agreement["duration_s"] >= 15]
job.claim(
    "Fig. 8: similarity and coherence run alike through a seizure",
    "equivalent",
    f"mean ρ {(long if len(long) else agreement)['rho'].mean():.2f}",
    long["rho"].mean() >= 0.5 if len(long) else None,
    "15 s or more that hold a seizure's whole course",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If the share differs on human EEG**, the rats' bands are the cause. A 3 Hz seizure falls in the low band, which
# background activity fills too, and its sharp spikes add power to the high band.
#
# **If a row differs on simulated data**, it may never have been planted: our cortex is equally strong throughout a
# seizure. The paper's text gives sleep's band as $\Delta f_3$, which must be a misprint for the low band,
# $\Delta f_1$.
#
# ## Exercises
#
# **1.** In each state, which pair of channels is the most alike in the low band?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
low = interaction[interaction["band"] == "LF"]
print(
    low.loc[low.groupby("state")["similarity"].idxmax(), ["state", "channel_a", "channel_b", "similarity"]],
    "\nOn the scalp, neighbours win through volume conduction.",
)

# %% [markdown]
# **2.** In which states is coherence above its surrogate level far more often than similarity is?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(
    agreement.eval("gap = coherence_above - similarity_above").groupby("state")["gap"].mean().round(2),
    "\nSurrogates keep each spectrum, so a steady rhythm makes them alike too.",
)

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
