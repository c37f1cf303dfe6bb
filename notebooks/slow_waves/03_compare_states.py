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
# # Do waves grow more varied as anaesthesia lightens?
#
# - **Question.** Do the number of wave clusters and the entropy differ between levels
#   of anaesthesia?
# - **Paper.** Camassa, Mattia & Sanchez-Vives, Fig. 4, its main result.
# - **Data.** The results of `02_cluster_waves` for every recording. Run alone, this
#   notebook computes them first.
# - **Time.** 10 minutes to read, 30 s to run.
#
# The last lesson turned one recording into two numbers. Here you will put those of all
# recordings side by side, first for one mouse and then for all.
#
# In the simulated mice we *planted* 2, 4 and 6 routes for deep, medium and light
# anaesthesia. Finding that rise would show that the method works, and say nothing about
# mice. The paper's squared features find only part of it: try `features = "signed"`.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
depth_order = ["deep", "medium", "light"]  # your names for the levels, deepest first
window_s = 0.25  # s around each onset
features = "energy"  # "energy" as in the paper, or "signed"
relative_cutoff = 0.035  # no unit
cutoff = None  # a.u.; a Ward distance that replaces relative_cutoff
control = ""  # such as "shared_artefact": stand-ins that lack the effect
preset = "quick"  # "quick" or "paper"
seed = 0  # of the simulation
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true}
# Set-up (click to unfold)
import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage

from brainstates.job import Job
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import by_state, panels
from brainstates.results import stack
from brainstates.states import matching
from brainstates.steps.wave_results import saved_paths

job = Job("slow_waves/03_compare_states", globals())
waves = job.borrow("02_cluster_waves")
results = job.gather("02_cluster_waves", having="summary")

# %%
summary = stack(results, "summary")
columns = ["subject", "state", "n_waves", "n_clusters", "entropy_bits", "variance_3"]
job.display(summary[columns], "Recordings", rows=6)

# %% [markdown]
# Each row is one run of the last lesson. A recording with fewer than two waves has no
# distances, so it stays out of what follows.
#
# ## One subject
#
# The paper's example mouse has two tight clusters under deep anaesthesia, and more and
# looser ones as it lightens. We rebuild the tree of each of our first subject's
# recordings, with the functions of the last lesson.

# %%
usable = summary[summary["n_waves"] > 1]
if usable.empty:
    job.stop("no recording has two or more waves.")
first = usable["subject"].iloc[0]
example = usable[usable["subject"] == first].drop_duplicates("state").head(4)
print(f"Subject {first}:", ", ".join(example["state"]))

# %%
figure, axes = panels(2, len(example), 2.8, squeeze=False)
figure.set_figwidth(min(10, 3.6 * len(example)))
for column, row in zip(axes.T, example.itertuples()):
    projection, onsets, length = saved_paths(results[row.Index], window_s)
    vectors = waves.wave_vectors(projection, onsets, length, features)
    tree = linkage(vectors, "ward")
    labels = waves.clusters_at(tree, row.cut_height)
    plots.tree_and_matrix(column, vectors, tree, row.cut_height, labels)
    column[0].set_title(f"{row.state}: {labels.max()} clusters")
job.show(figure, "example", f"Trees and distances of subject {first} (Fig. 4A–F).")

# %% [markdown]
# In the top row, count the branches that the dashed line cuts: each is a cluster. In
# the bottom row, every dark square on the diagonal is a group of waves that lie close
# together. Few large squares mean that the cortex repeats a few patterns. Many small or
# blurred ones mean that its waves vary.
#
# ## All subjects
#
# One mouse is an example, and mice differ: in where the array lies, and in how strong
# their waves are. So the paper records each mouse at every level, and each is its own
# control. In the figure, a grey line joins one subject's recordings. If the paper is
# right, the lines rise from deep to light anaesthesia in both panels. Black diamonds
# are the counts that the paper reports for its eight mice, with their SDs. It gives the
# entropy only as a picture.
#
# The figure needs at least two states. The public mouse has only one, so use
# `data = "simulated"` to see it.

# %%
reported = pd.DataFrame({"mean": [2.87, 4.5, 9.12], "sd": [0.83, 1.2, 1.5]})
levels = matching(depth_order, usable["state"])
states = list(dict.fromkeys([*levels, *usable["state"]]))
means = usable.groupby("state")[["n_clusters", "entropy_bits"]].mean().loc[states]
job.display(means.reset_index(), "Means over recordings")

# %% tags=["display"]
if len(states) > 1:
    colours = {name: job.colours[name] for name in states}
    figure, (left, right) = panels(1, 2, 3.0)
    by_state(left, usable, "n_clusters", colours, "Clusters")
    by_state(right, usable, "entropy_bits", colours, "Entropy (bits)")
    if len(levels) == 3:
        x = np.arange(3) + 0.35
        left.errorbar(x, reported["mean"], reported["sd"], fmt="kD", label="the paper")
        left.legend(loc="upper left", frameon=True)
    caption = "Clusters and entropy by state (Fig. 4G–H). Bars: means."
    job.show(figure, "states", caption)
else:
    print(f"There is only one state, '{states[0]}', so there is no rise to draw.")
    print("The paper has 2.87, 4.5 and 9.12 clusters, from deep to light anaesthesia.")

# %%
job.finish()

# %% [markdown]
# Compare the *rise* with the paper's, and not the counts themselves. A count depends on
# where the tree is cut, and the unit of the paper's cut-off is unknown.
#
# A rise is not yet a result. Waves come faster under light anaesthesia, and more waves
# alone can give more clusters. `07_test_states` repeats the comparison at equal numbers
# of waves and with other windows and cut-offs, and gives the verdicts.
#
# **Where we depart from the paper.** We draw each recording and not a violin, which
# eight points cannot fill.
#
# ## In short
#
# - Each subject is its own control, so look at the lines and not only at the means.
# - The number of clusters and the entropy are two views of one thing: how varied the
#   waves are.
#
# ## Exercises
#
# **1.** In how many subjects does the entropy rise from the first state to the last?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
wide = usable.pivot_table("entropy_bits", index="subject", columns="state")
change = (wide[states[-1]] - wide[states[0]]).dropna()
print(f"In {(change > 0).sum()} of {len(change)}; on average, {change.mean():.2f} bits")

# %% [markdown]
# **2.** Take one recording and a fixed absolute cut-off. How does the cluster count
# change from a quarter of its waves to all of them? And with the relative cut-off?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
fixed = cutoff or waves.cut_height(vectors, relative_cutoff / 2)
for share in (0.25, 0.5, 1):
    part = vectors[: max(2, round(share * len(vectors)))]
    heights = fixed, waves.cut_height(part, relative_cutoff / 2)
    counts = [waves.clusters_at(linkage(part, "ward"), h).max() for h in heights]
    print(f"{len(part)} waves: {counts[0]} clusters (fixed), {counts[1]} (relative)")

# %% [markdown]
# ## Reference
#
# A. Camassa, M. Mattia & M. V. Sanchez-Vives, *Energy-based hierarchical clustering of
# cortical slow waves in multi-electrode recordings*. Its recordings: M. V.
# Sanchez-Vives, doi:10.25493/WKA8-Q4T.
