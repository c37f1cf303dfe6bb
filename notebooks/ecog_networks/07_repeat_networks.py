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
# # Do one recording's networks come back?
#
# - **Question.** Would the same networks come out of other data from this recording, or
#   out of other choices? And do they need slow changes of power at all?
# - **Answer.** The table under "Agreement with the lesson's networks".
#   `08_test_networks` gives the verdicts over all recordings.
# - **Paper.** Liu et al. try a second reference and keep the global mean. The other
#   controls are ours.
# - **Data.** One recording, and its networks from `03_find_networks`, with the settings
#   that those have.
# - **Time.** 10 minutes to read, 15 s to run.
#
# k-means returns $k$ groups for any matrix. So a map of networks proves nothing until
# it is found again. You will find the networks of one recording again under several
# changes, and measure each time how well they agree with the first ones.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: the first
state = ""  # empty: the first
session = ""  # only where a subject has several recordings of a state
task = ""  # likewise
n_surrogates = None  # for the null; None: 2 ("quick") or 10 ("paper")
control = ""  # such as "mixed_noise": stand-ins that lack the effect
preset = "quick"  # "quick" or "paper"
seed = 0  # of the simulation, k-means and the surrogates
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from brainstates.job import Job
from brainstates.plots import glance
from brainstates.recording import Recording
from brainstates.steps import ecog
from brainstates.steps.ecog_sessions import cut_into_sessions, cut_out

job = Job("ecog_networks/07_repeat_networks", globals())
cleaning, tools = job.borrow("01_clean_signals"), job.borrow("03_find_networks")
checks = job.borrow("06_test_controls")
(lesson,) = job.gather("03_find_networks")
if "networks" not in lesson.record["tables"]:
    job.stop("this recording gave no networks; 03_find_networks says why.")

# %% jupyter={"source_hidden": true}
# The lesson's networks, and its first session (click to unfold)
settings, saved = lesson.record["parameters"], lesson.arrays("networks")
reference, remove_global = settings["reference"], settings["remove_global"]
top_hz, clusters = lesson.table("summary").loc[0, ["top_hz", "n_networks"]]
bands, found = ecog.bands_below(top_hz), saved["labels_broadband"]

quiet = cleaning.clean(job.row.load(), settings["mains_hz"])
unreferenced = cut_out(quiet, cut_into_sessions(job, quiet, settings["session_s"])[0])
session_1 = cleaning.referenced(unreferenced, reference)
order = np.ix_(*[np.argsort(found, kind="stable")] * 2)


def show(matrices: dict[str, np.ndarray], name: str, caption: str) -> None:
    """Correlation matrices without their diagonal, in the order of the networks."""
    shown = {title: m[order] - np.eye(len(m)) for title, m in matrices.items()}
    figure = glance.images(shown, "Electrode, by network", "Correlation")
    job.show(figure, name, caption)


# %% [markdown]
# ## Two halves
#
# We take the first session again, and analyse each *half* of it as the lesson does. The
# windows overlap, so we leave out four in the middle, and the halves share no sample.
#
# The halves set a ceiling: no other state or band can agree with these networks better
# than they agree with themselves, at that length.


# %%
def halves(signals: Recording, remove_global: bool, bands: dict) -> dict:
    """Each band's matrices in the two halves, shape (2, electrodes, electrodes)."""
    _, power = ecog.spectrogram(signals, top_hz)
    middle = power.shape[1] // 2
    parts = power[:, : middle - 2], power[:, middle + 2 :]
    a, b = (tools.correlations(tools.normalise(p, remove_global), bands) for p in parts)
    return {band: np.array([a[band], b[band]], np.float32) for band in a}


def broadband(signals: Recording, remove_global: bool = remove_global) -> np.ndarray:
    return halves(signals, remove_global, {})["broadband"]


by_band = halves(session_1, remove_global, bands)

# %% tags=["display"]
first, second = by_band["broadband"]
show({"First half": first, "Second half": second}, "two_halves", "One session, twice.")

# %% [markdown]
# The electrodes stand in the order of the lesson's networks, so each network is a red
# square on the diagonal. Squares that are in both halves are repeatable.
#
# ## Other choices
#
# Two steps of the analysis change all correlations: the reference, and the subtraction
# of the mean over electrodes. We reverse each in turn. The other reference is the
# Laplacian, or the average if the lesson used the Laplacian. It needs positions.


# %%
def other_choices(signals: Recording) -> dict[str, np.ndarray]:
    """The broadband halves under each other choice, from unreferenced signals."""
    usual = cleaning.referenced(signals, reference)
    found = {"global mean": broadband(usual, not remove_global)}
    if len(saved["positions"]):
        other = "average" if reference == "laplacian" else "laplacian"
        found["other reference"] = broadband(cleaning.referenced(signals, other))
    return found


changed = other_choices(unreferenced)

# %% tags=["display"]
means = {name.capitalize(): both.mean(axis=0) for name, both in changed.items()}
show(means, "choices", "With the other choice for the global mean, and the reference.")

# %% [markdown]
# With the global mean left in, nearly everything is red, since all electrodes share its
# swings. What matters is whether the squares still stand out from their surroundings.
#
# ## What makes the networks?
#
# `06_test_controls` builds two more controls, and tests them on planted causes. The
# *linear null* keeps every steady linear relation between the channels, volume
# conduction included, and loses all slow changes of power. *Orthogonalisation* does the
# reverse: it removes whatever channels share at the same instant, and keeps coupled
# power.

# %%
rng = np.random.default_rng(seed)
draws = int(n_surrogates or {"quick": 2, "paper": 10}[preset])
null_matrices = [
    broadband(checks.linear_null(session_1, rng)).mean(axis=0) for _ in range(draws)
]
unmixed = broadband(checks.orthogonalised(unreferenced))

# %% tags=["display"]
both = {"Linear null": null_matrices[0], "Orthogonalised": unmixed.mean(axis=0)}
show(both, "controls", "Left: without coupled power. Right: without mixing.")

# %% [markdown]
# Mixing alone makes groups that repeat, and that outlast a change of reference. To know
# how well, `08_test_networks` needs every view of this page for the null too.

# %%
null = checks.linear_null(unreferenced, np.random.default_rng([seed, 1]))
null_views = other_choices(null)
null_views["broadband"] = broadband(cleaning.referenced(null, reference))
null_views["orthogonalised"] = broadband(checks.orthogonalised(null))
print("The null's views:", ", ".join(null_views))

# %% [markdown]
# ## Agreement with the lesson's networks
#
# We cluster each of these matrices, and compare with the lesson's networks by the
# adjusted Rand index. It is 1 for equal groupings and 0 for unrelated ones. Only the
# two halves are compared with each other.


# %%
def networks_of(matrix: np.ndarray) -> np.ndarray:
    return tools.converged(matrix, clusters, rng, settings["n_restarts"])[0]


def agreement(*others: np.ndarray) -> float:
    return np.mean([adjusted_rand_score(found, labels) for labels in others])


job.rewind(rng, "controls")  # the same draws if this cell runs again
views = changed | {"orthogonalised": unmixed}
nulls = [networks_of(matrix) for matrix in null_matrices]
controls = {
    "two seeds": agreement(networks_of(saved["matrix_broadband"])),
    "two halves": adjusted_rand_score(*map(networks_of, by_band["broadband"])),
    **{name: agreement(networks_of(both.mean(axis=0))) for name, both in views.items()},
    "null, with the data": agreement(*nulls),
    "bands, with broadband": agreement(*(saved[f"labels_{band}"] for band in bands)),
}
table = pd.DataFrame(controls.items(), columns=["comparison", "rand_index"])
job.table("controls", table)

# %%
arrays = {f"halves_{name}": both for name, both in (by_band | views).items()}
arrays |= {f"null_halves_{name}": both for name, both in null_views.items()}
job.arrays("halves", nulls=nulls, null_matrices=null_matrices, **arrays)
job.finish()

# %% [markdown]
# Two seeds of k-means should give 1. If the null agrees with the data as well as the
# two halves do, these networks need no slow changes of power at all.
#
# ## In short
#
# - The two halves say how repeatable the groups are. Every other agreement is read
#   against theirs.
# - Repeatable is not the same as coupled: volume conduction repeats too.
#
# ## Exercise
#
# Compare the two halves in each band, and not only the broadband ones. Which band's
# networks repeat best? Think first about how many independent values of power a narrow
# band has.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")
for band, pair in by_band.items():
    print(f"{band}: {adjusted_rand_score(*map(networks_of, pair)):.2f}")
print("A wide band averages over more frequencies, so its power is less noisy.")

# %% [markdown]
# ## Reference
#
# X. Liu et al., Cerebral Cortex, doi:10.1093/cercor/bhu089.
