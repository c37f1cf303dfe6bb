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
# - **Time.** 10 minutes to read, 15 s to run.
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


def state_among(names: list[str]) -> str | None:
    return next((own for name in names for own in job.states if own.lower() == name.lower()), None)


onset, end, waking, sleep = map(state_among, (onset_states, end_states, waking_states, sleep_states))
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
rows = []
for course in courses:
    for about, own in course.groupby(["subject", "state", "region"], sort=False):
        above = [(own[name] > own[f"{name}_surrogate"]).mean() for name in ("similarity", "coherence")]
        rows.append((*about, np.ptp(own["time_s"]), own["similarity"].corr(own["coherence"], "spearman"), *above))
found = ["rho", "similarity_above", "coherence_above"]
agreement = pd.DataFrame(rows, columns=["subject", "state", "region", "duration_s", *found])
job.table("similarity_and_coherence", agreement, rows=0)
job.display(agreement.groupby("state", sort=False, as_index=False)[found].mean(), "Means by state")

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


def claim_higher(
    claim: str, published: str, table: pd.Series, high: object, low: object, needs: str, kind: str = "planted"
) -> None:
    """The claim that one entry of a table is above another."""
    if all(key in table.index and np.isfinite(table[key]) for key in (high, low)):
        job.claim(
            claim,
            published=published,
            ours=f"{table[high]:.2f} against {table[low]:.2f}",
            agrees=table[high] > table[low],
            kind=kind,
        )
    else:
        job.claim(claim, published=published, ours="", agrees=None, needs=needs)


# %%
peak, unit = overall["peak_hz"].get(onset, np.nan), overall["unit_hz"].get(onset, np.nan)
job.claim(
    "Fig. 4: units fire at the frequency of the field's peak",
    published="shown by example",
    ours=f"field {peak:.1f} Hz" + f", units {unit:.1f} Hz" * bool(unit > 0) if onset else "",
    agrees=abs(unit / peak - 1) < 0.15 if unit > 0 else None,
    needs="spike times in a seizure",
)
claim = "Fig. 7a: spectra are more alike in a seizure than outside it"
claim_higher(
    claim, "high at the onset", overall["similarity"], onset, waking, "two channels in a seizure and in waking"
)


# %% [markdown]
# The other claims each say that, in one region and band, a measure is higher in one state than in another. Three of
# them were never planted in the simulated rats, which could agree only by chance. They stay untested there.


# %%
whole, ends = "whole network", "channels of that region at a seizure's onset and end"
energies = [  # claim, region, band, higher in, lower in, needs
    (
        f"Figs. 4–6: a seizure gathers the energy in one band ({band})",
        whole,
        band,
        onset,
        waking,
        "a seizure and waking",
    ),
    ("Fig. 6: the cortex's SWD share grows towards the end", "cortex", band, end, onset, ends),
    ("Fig. 6: the thalamus's SWD share falls towards the end", "thalamus", band, onset, end, ends),
    ("Fig. 6: sleep gathers the energy in the low band", whole, "LF", sleep, waking, "sleep and waking"),
]
interactions = [
    ("Fig. 7a: the cortex interacts more at the end", "cortex", band, end, onset, ends),
    ("Fig. 7a: the thalamus interacts less at the end", "thalamus", band, onset, end, ends),
    ("Fig. 7: cortex and thalamus part at the end", "between", band, onset, end, ends),
    ("Fig. 7b: the onset also interacts in the low band", whole, "LF", onset, waking, "a seizure and waking"),
    ("Fig. 7b: sleep interacts in the low band", whole, "LF", sleep, waking, "sleep and waking"),
    ("Fig. 7b: waking interacts in the high band", whole, "HF", waking, sleep, "sleep and waking"),
]


# %%
for table, claims in [(share, energies), (strength, interactions)]:
    for claim, region, name, high, low, needs in claims:
        published = "about 50%, more than in waking" if claim.startswith("Figs. 4–6") else "shown by example"
        planted = region != "cortex" and (name, high) != ("LF", onset)
        claim_higher(
            claim,
            published,
            table,
            (high, region, name),
            (low, region, name),
            needs,
            "planted" if planted else "empirical",
        )
long = agreement[agreement["duration_s"] >= 15]
job.claim(
    "Fig. 8: similarity and coherence run alike through a seizure",
    published="equivalent",
    ours=f"mean ρ {(long if len(long) else agreement)['rho'].mean():.2f}",
    agrees=long["rho"].mean() >= 0.5 if len(long) else None,
    needs="15 s or more that hold a seizure's whole course",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If the share differs on human EEG**, the rats' bands are the cause. A 3 Hz seizure falls in the low band, which
# background activity fills too, and its sharp spikes add power to the high band.
#
# **Where we depart from the paper.** Its text gives sleep's band as $\Delta f_3$, which must be a misprint for the
# low band, $\Delta f_1$.
#
# ## In short
#
# - A seizure gathers all channels' power at one frequency, which makes their spectra alike.
# - The verdicts here are directions in a few examples, as in the paper. They are no statistical tests.
#
# ## Exercises
#
# **1.** In each state, which pair of channels is the most alike in the low band?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
low = interaction[interaction["band"] == "LF"]
print(low.loc[low.groupby("state")["similarity"].idxmax(), ["state", "channel_a", "channel_b", "similarity"]])
print("On the scalp, neighbours win through volume conduction.")

# %% [markdown]
# **2.** In which states is coherence above its surrogate level far more often than similarity is?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(agreement.eval("gap = coherence_above - similarity_above").groupby("state")["gap"].mean().round(2))
print("Surrogates keep each spectrum, so a steady rhythm makes them alike too.")

# %% [markdown]
# ## Reference
#
# V. A. Maksimenko et al. (2017), Physical Review E 96, 012316.
