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
# # Every paper's measure on the same recordings
#
# - **Question.** Each paper uses its own data and its own measure. What do the measures give when they all see the
#   same scans?
# - **Paper.** None makes this comparison. The functions come from the other studies' notebooks.
# - **Data.** fMRI and EEG or ECoG: simulated, the public propofol scans and eyes-open EEG (`data = "public"`), or
#   yours.
# - **Time.** 15 minutes to read, 40 s to run. Read the five studies first.
#
# To compare states across people we need *one number for each recording*. You will reduce each paper's analysis to
# that. The slow-wave method is missing, because it needs discrete waves, and neither kind of recording has them.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the file holds logarithms
preset = "quick"  # "quick" or "paper"
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %%
import numpy as np
import pandas as pd
from sklearn.metrics import silhouette_score

from brainstates.job import Job
from brainstates.kernels.ising import metropolis
from brainstates.kernels.morlet import morlet
from brainstates.steps import bold, ecog, ising
from brainstates.steps.latent import Coder, harmonise

job = Job("compare_states/01_measure_recordings", globals())
networks, wavelets = job.borrow("ecog_networks/03_find_networks"), job.borrow("wavelet_sync/01_transform_signal")
is_fmri = [row.load().kind == "fmri" for row in job.rows]
fmri, electrical = ([row for row, slow in zip(job.rows, is_fmri) if slow == wanted] for wanted in (True, False))
rng, found = np.random.default_rng(seed), []
print(f"{job.label}: {len(fmri)} fMRI runs, {len(electrical)} electrical recordings")


def record(row: object, kind: str, paper: str, **values: float) -> None:
    found.extend(
        {**row.key, "kind": kind, "paper": paper, "measure": name.replace("_", " "), "value": value}
        for name, value in values.items()
    )


# %% [markdown]
# ## Two measures for any signal
#
# From Liu et al. we take the eight networks of a correlation matrix, and ask how sharply they stand apart (the
# silhouette) and how strongly their members correlate. From Maksimenko et al. we take the similarity of wavelet
# spectra, over all pairs of channels and outside the cones.


# %%
def network_measures(matrix: np.ndarray) -> dict:
    labels, _ = networks.kmeans(matrix, max(2, min(8, len(matrix) // 2)), 10, rng)
    together = (labels[:, None] == labels) & ~np.eye(len(labels), dtype=bool)
    return {
        "network_sharpness": silhouette_score(matrix, labels, metric="correlation"),
        "within-network_correlation": matrix[together].mean(),
    }


def similarity(signals: np.ndarray, rate_hz: float, low: float, high: float) -> float:
    hz, every = np.linspace(low, high, 19), max(1, int(rate_hz / high / 2))
    edge = min(int(np.sqrt(2) / low * rate_hz / every) + 1, signals.shape[1] // every // 3)
    return (
        1
        / wavelets.spectral_distance(
            (np.abs(morlet(signals, rate_hz, hz, every)[:, :, edge:-edge]) ** 2).mean(axis=2), hz
        ).mean()
    )


def plain(matrix: np.ndarray) -> float:
    return np.abs(matrix[np.triu_indices(len(matrix), 1)]).mean()


# %% [markdown]
# ## fMRI
#
# Two baselines go beside them. *Plain FC* is the mean size of the correlations between regions, which costs one line.
# *Head motion* is the share of censored volumes, which needs no brain at all.
#
# BOLD is already a slow measure of activity, so the networks come from its own correlations, without the global mean.
# For Kandeepan et al. we simulate the resting Ising model once, and give each run the temperature at which the
# model's correlations are distributed most like its own.

# %%
runs = [bold.clean(row.load()) for row in fmri]
J = ising.coupling_matrix(data, connectome, connectome_weights, runs[0].series.shape[1]) if runs else None
if J is not None:
    upper, grid = np.triu_indices(len(J), 1), np.geomspace(0.3, 8, 128)
    spins = metropolis(J, grid, np.zeros((250, len(J))), 4, ising.QUICK_SWEEPS * len(J), seed).astype(np.float32)
    model_pairs = [
        np.nanmean((z := bold.standardise(s)).mT @ z / 250, axis=0)[upper] if s.std(axis=1).all() else np.nan * upper[0]
        for s in spins
    ]
elif runs:
    job.skip("the Ising temperatures", "they need a connectome: --set connectome=FILE.")

for row, run in zip(fmri, runs):
    series = run.series[:, np.isfinite(run.series[0])]
    fc = np.corrcoef(series.T)
    record(row, "fMRI", "baseline", head_motion=run.censored.mean(), plain_FC=plain(fc))
    record(row, "fMRI", "Liu", **network_measures(np.corrcoef((series - series.mean(axis=1, keepdims=True)).T)))
    record(row, "fMRI", "Maksimenko", spectral_similarity=similarity(series.T, 1 / run.tr_s, 0.02, 0.1))
    if J is not None:
        record(
            row,
            "fMRI",
            "Kandeepan",
            log_Tmin=np.log(
                grid[np.nanargmin([ising.ks_distance(fc[np.triu_indices(len(fc), 1)], pairs) for pairs in model_pairs])]
            ),
        )

# %% [markdown]
# ISC belongs to a group, but each listener has a share in it: their mean correlation with the others of the same
# state. Their own $T^*$ is where the state's driven model best matches that map. Listeners of one state share these
# data, so their values are not quite independent.

# %%
keys = pd.DataFrame(
    [row.key | {"volumes": len(run.series)} for row, run in zip(fmri, runs)],
    columns=["subject", "state", "task", "volumes"],
)
for _, members in (
    keys[keys["task"].str.lower() != "rest"]
    .drop_duplicates(["subject", "state", "task"])
    .groupby(["state", "task", "volumes"])
):
    if len(members) < 3:
        continue
    series = np.array([runs[i].series for i in members.index])
    if J is not None:
        P = ising.shared_response(series)
        H, hot = ising.with_constant(P) @ ising.t_maps(ising.glm(series, P))[0], np.geomspace(2, 100, 64)
        maps = [ising.spin_isc(s) for s in metropolis(J, hot, H, 17, ising.QUICK_SWEEPS * len(J), seed)]
    for place, i in enumerate(members.index):
        own = (series[place] * np.nan_to_num(np.delete(series, place, axis=0)).mean(axis=0)).mean(axis=0)
        record(fmri[i], "fMRI", "Kandeepan", ISC=np.nanmean(own))
        if J is not None:
            record(
                fmri[i],
                "fMRI",
                "Kandeepan",
                **{"log_T*": np.log(hot[np.nanargmin([ising.ks_distance(own, m) for m in maps])])},
            )

# %% [markdown]
# For Zonca et al. we train one encoder on the resting runs, and leave the fits to the next notebook, which runs once
# for each state.

# %%
resting = [row for row in fmri if row.task.lower() in ("rest", "")]
scans, coder = harmonise([row.load() for row in resting]), Coder([], [])
if scans and scans[0].shape[1] > 15:
    coder = job.borrow("latent_models/01_choose_dimension").train_autoencoders(
        [np.vstack(scans)], [15], 15, preset, seed
    )[0][0]
job.arrays(
    "latent",
    labels=np.array([row.label for row in resting], str),
    **{f"scan_{i}": coder.encode(scan) for i, scan in enumerate(scans)},
)

# %% [markdown]
# ## EEG and ECoG
#
# Here the networks come from the co-variation of power, as in their own paper, and the similarity from the waves
# between 1 and 20 Hz. The baselines are the plain correlation of the voltages and the alpha power. We use up to five
# minutes of each recording.

# %%
for row in electrical:
    recording = row.load()
    recording = ecog.referenced(ecog.clean(recording.crop(0, min(300, recording.duration_s))), "average")
    decibels, voltages = ecog.spectrogram(recording, ecog.top_frequency(recording))[1], recording.read()
    record(
        row,
        "electrical",
        "baseline",
        plain_FC=plain(np.corrcoef(voltages)),
        **{"alpha_power_(dB)": decibels[:, :, 8:12].mean()},
    )
    record(row, "electrical", "Liu", **network_measures(networks.correlate(networks.normalise(decibels))))
    record(
        row,
        "electrical",
        "Maksimenko",
        spectral_similarity=similarity(
            voltages[:: 1 + len(voltages) // 65], recording.rate_hz, 1, min(20, recording.rate_hz / 3)
        ),
    )
found = pd.DataFrame(found)
job.table("measures", found, rows=0)
job.display(found.pivot_table("value", ["kind", "measure"], "state", sort=False).reset_index(), "Means by state")
job.finish()

# %% [markdown]
# ## Exercises
#
# **1.** Which measure is most like plain FC, over the recordings?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
wide = found[found["kind"] == found["kind"].iloc[0]].pivot_table(
    "value", ["subject", "state", "session", "task"], "measure"
)
print(wide.corr("spearman")["plain FC"].round(2).sort_values())

# %% [markdown]
# **2.** Censor a fifth of a clean run at random. How does that alone change its spectral similarity?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for row in fmri[:1]:
    recording = row.load()
    for share in (0, 0.2, 0.4):
        run = bold.clean(recording.derive(recording.read() * (rng.random(recording.n_samples) >= share)))
        print(
            f"{share:.0%} censored: {similarity(run.series.T[np.isfinite(run.series[0])], 1 / run.tr_s, 0.02, 0.1):.1f}"
        )
