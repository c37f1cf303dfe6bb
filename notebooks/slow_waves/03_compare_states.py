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
# - **Question.** Do the number of wave clusters and the entropy differ between states, and does the answer survive
#   other choices of window, cut-off and wave count?
# - **Paper.** Camassa, Mattia & Sanchez-Vives, Fig. 4.
# - **Data.** The results of `02_cluster_waves` for every recording. Run alone, this notebook computes them first.
# - **Time.** 15 minutes to read, 30 s to run.
#
# In the simulated mice we *planted* 2, 4 and 6 routes for deep, medium and light anaesthesia. Finding that rise shows
# that the method works. It says nothing about mice.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
depth_order = ["deep", "medium", "light"]  # your names for the levels of anaesthesia, deepest first
window_s = 0.25  # s around each onset
features = "energy"  # "energy" as in the paper, or "signed"
relative_cutoff = 0.035  # no unit
cutoff = None  # a.u.; an absolute Ward distance, which replaces relative_cutoff
n_resamples = None  # draws at equal wave counts; None: 20 ("quick") or 100 ("paper")
preset = "quick"  # "quick" or "paper"
seed = 0  # of the simulation and the draws
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.results.claims import Estimate
from brainstates.steps.intervals import mean_of

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from brainstates.job import Job
from brainstates.plots import slow_waves as plots
from brainstates.plots.style import by_state, panels
from brainstates.results import listed, stack
from brainstates.steps.waves import whole_windows
from brainstates.steps.statistics import paired_tests

job = Job("slow_waves/03_compare_states", globals())
waves = job.borrow("02_cluster_waves")  # its functions
results = job.gather("02_cluster_waves")
summary = stack(results, "summary")
job.display(
    summary[["subject", "state", "n_waves", "n_clusters", "entropy_bits", "variance_3", "n_eig"]], "Recordings", 6
)

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
figure, ax = panels(height=2.6)
own = [result for result in results if result.key["subject"] == job.row.subject][:8]
for y, result in enumerate(own):
    onsets_s = result.table("waves")["onset_s"].to_numpy(float)[:60]
    ax.vlines(onsets_s - onsets_s[:1].sum(), y - 0.4, y + 0.4, color=job.colours[result.key["state"]])
ax.set(
    yticks=range(len(own)), yticklabels=[result.key["state"] for result in own], xlabel="Time from the first wave (s)"
)
job.show(figure, "opening", f"The onsets of up to 60 waves in each recording of subject {job.row.subject}.")

# %% [markdown]
# Each tick is a wave. States can differ in how many they have. More waves can give more clusters by that alone, so we
# will also compare at equal counts.
#
# A recording with fewer than two waves has no distances, so it stays out of what follows. The others get two small
# functions that put the last notebook's steps together, for any settings.

# %%
usable = summary[summary["n_waves"] > 1]
if len(usable) < len(summary):
    job.skip("some recordings", f"{len(summary) - len(usable)} of {len(summary)} have fewer than two waves.")


def vectors_of(index: int, window_s: float = window_s, features: str = features) -> np.ndarray:
    """The wave vectors of one recording, shape (waves, samples × modes)."""
    saved = results[index].arrays("waves")
    length = max(2, round(window_s * saved["rate_hz"].item()))
    onsets = saved["onsets"][whole_windows(saved["onsets"], length, len(saved["projection"]), saved.get("stretches"))]
    return waves.wave_vectors(saved["projection"], onsets, length, features)


# %%
def measures(
    vectors: np.ndarray, relative_cutoff: float = relative_cutoff, cutoff: float | None = cutoff, bin_width: float = 0
) -> dict:
    """The cluster count and the entropy of a set of waves."""
    if len(vectors) < 2:
        return {"n_clusters": np.nan, "entropy_bits": np.nan}
    distances = pdist(vectors)
    labels = waves.clusters_at(linkage(distances, "ward"), cutoff or waves.cut_height(vectors, relative_cutoff))
    entropy_bits = waves.distance_entropy(distances, bin_width or 0.01 * waves.wave_size(vectors))
    return {"n_clusters": labels.max(), "entropy_bits": entropy_bits}


vectors = {index: vectors_of(index) for index in usable.index}
assert [measures(v)["n_clusters"] for v in vectors.values()] == usable["n_clusters"].tolist()

# %% [markdown]
# ## One subject
#
# The paper's example mouse has two tight clusters under deep anaesthesia, and more and looser ones as it lightens.
# Here is our first subject. Compare the number of branches above the dashed line, and the squares on the diagonal.

# %%
if len(usable):
    example = usable[usable["subject"] == usable["subject"].iloc[0]].drop_duplicates("state").head(4)
    figure, axes = panels(2, len(example), 2.8, squeeze=False)
    figure.set_figwidth(min(10, 3.6 * len(example)))
    for column, (index, row) in zip(axes.T, example.iterrows()):
        tree = linkage(vectors[index], "ward")
        plots.tree_and_matrix(
            column, vectors[index], tree, row["cut_height"], waves.clusters_at(tree, row["cut_height"])
        )
        column[0].set_title(f"Subject {row['subject']}, {row['state']}: {row['n_clusters']} clusters")
    job.show(figure, "example", "Dendrograms and ordered distances of one subject (Fig. 4A–F).")

# %% [markdown]
# ## All subjects
#
# Each subject is measured in every state, so we test the *changes within subjects*. The Wilcoxon signed-rank test
# ranks the changes by size and asks whether the rises outweigh the falls. Three states make three pairs, and the
# Benjamini–Hochberg procedure corrects each measure for that. The smallest two-sided p that $n$ subjects can give is
# $2 / 2^n$, so it takes six to get below 0.05.

# %%
NAMES = {"n_clusters": "Clusters", "entropy_bits": "Entropy (bits)"}


def test_states(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([paired_tests(table, measure, job.states) for measure in NAMES], ignore_index=True)


tests = test_states(usable)
if tests["p"].notna().any():
    job.table("tests", tests)
else:
    job.skip(
        "the tests",
        f"they need two or more subjects with waves in the same two states, and this run has "
        f"{usable['subject'].nunique()} subject(s) and {usable['state'].nunique()} state(s). The figures only describe.",
    )

# %% [markdown]
# ## The same number of waves in every state
#
# Waves come faster under light anaesthesia, and Ward distances grow with their number. With a fixed cut-off, more
# waves alone give more clusters. Our relative cut-off allows for that, but a direct control is better: draw as many
# waves from each recording as the subject's poorest recording has, and average over draws. A difference between
# states that is in the figure's first column and not in its second came from the wave count.

# %%
rng = np.random.default_rng(seed)
fewest = usable.groupby("subject")["n_waves"].transform("min")
draws = int(n_resamples or {"quick": 20, "paper": 100}[preset])


def at_equal_count(index: int) -> pd.Series:
    repeats = draws if fewest[index] < len(vectors[index]) else 1
    subsets = [rng.choice(vectors[index], fewest[index], replace=False) for _ in range(repeats)]
    return pd.DataFrame(map(measures, subsets)).mean()


def by_recording(found: list) -> pd.DataFrame:
    """Each usable recording's names, beside the measures found for it."""
    return usable[["subject", "state", "session", "task"]].join(pd.DataFrame(found, usable.index, list(NAMES)))


equal = by_recording([at_equal_count(index) for index in usable.index])
job.table("equal_counts", equal.assign(n_waves=fewest), rows=0)
if tests["p"].notna().any():
    job.table("tests_equal_counts", test_states(equal))

# %% [markdown]
# The figure's third column repeats the first with the other kind of feature, which the next notebook explains.

# %%
other = {"energy": "signed", "signed": "energy"}[features]
swapped = by_recording([measures(vectors_of(index, features=other), cutoff=None) for index in usable.index])
job.table("other_features", swapped.assign(features=other), rows=0)


# %% tags=["display"]
if len(usable):
    figure, axes = panels(2, 3, 2.6, sharey="row")
    columns = {
        f"{features.title()} features": usable,
        "At equal wave counts": equal,
        f"{other.title()} features": swapped,
    }
    for row, (title, table) in zip(axes.T, columns.items()):
        for ax, (measure, name) in zip(row, NAMES.items()):
            by_state(ax, table, measure, job.colours, name)
            ax.set_title(title)
    job.show(figure, "states", "Cluster count and entropy by state (Fig. 4G–H). Dots are recordings, bars are means.")

# %% [markdown]
# ## Does the answer depend on our choices?
#
# The paper says that other windows and cut-offs left its results unchanged, but does not show it. We try both. We
# also try the paper's own way, one absolute cut-off and one set of absolute bins for all recordings, at several
# multiples of the median wave size. There, a state with stronger waves gets more clusters for that reason alone. A
# sound result keeps the order of the coloured lines from left to right.

# %%
size = np.median([waves.wave_size(v) for v in vectors.values()] or [np.nan])
height = np.median([waves.cut_height(v, relative_cutoff) for v in vectors.values()] or [np.nan])
rows = []
for index, own in vectors.items():
    settings = {("window_s", w): measures(vectors_of(index, w)) for w in (0.15, 0.2, 0.25, 0.35, 0.5)}
    for factor in (0.25, 0.5, 1, 2, 4):
        settings["relative_cutoff", factor * relative_cutoff] = measures(own, factor * relative_cutoff, cutoff=None)
        settings["cutoff", factor * height] = measures(own, cutoff=factor * height, bin_width=0.01 * size)
    about = {"recording": index, **usable.loc[index, ["subject", "state"]]}
    rows += [{**about, "setting": name, "value": value, **found} for (name, value), found in settings.items()]
sensitivity = pd.DataFrame(rows, columns=["recording", "subject", "state", "setting", "value", *NAMES])
job.table("sensitivity", sensitivity, rows=0)

# %%
if len(usable):
    figure, axes = panels(2, 2, 2.6)
    sweeps = [
        ("window_s", "n_clusters", "Window (s)"),
        ("window_s", "entropy_bits", "Window (s)"),
        ("relative_cutoff", "n_clusters", "Relative cut-off c"),
        ("cutoff", "n_clusters", "Absolute cut-off (a.u.)"),
    ]
    for ax, (setting, measure, label) in zip(axes.flat, sweeps):
        own = sensitivity[sensitivity["setting"] == setting]
        plots.sweep(ax, own, "value", measure, job.colours, (label, NAMES[measure]))
        if setting != "window_s":
            plots.log_axes(ax, own["value"].unique())
    axes[1, 1].legend()
    job.show(figure, "sensitivity", "The measures under other windows and cut-offs. Thin lines are recordings.")

# %% [markdown]
# ## Our results beside the paper's
#
# A measure *rises* if the interval of its change within subjects lies above zero at every step of `depth_order`. That
# needs six subjects, as the paper's test does. The two claims about modes need only one: with under four subjects,
# their interval comes from the tenths of each recording, and then speaks for those recordings alone.

# %%
job.show_criteria()


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def rises(key: str, table: pd.DataFrame, measure: str, order: list[str]) -> dict[str, Estimate]:
    """The change within subjects at each step of `order`."""
    wide = table.groupby(["subject", "state"])[measure].mean().unstack().reindex(columns=order).dropna()
    steps = zip(order, order[1:]) if len(wide) >= 6 else []
    return {f"{key}{', ' if ':' in key else ': '}{a} to {b}": mean_of(wide[b] - wide[a]) for a, b in steps}


def state_evidence(tables: dict[str, pd.DataFrame], nearby: pd.DataFrame, order: list[str], paper_cut: bool) -> dict:
    evidence = rises("entropy", tables["clusters"], "entropy_bits", order)
    for key, table in tables.items():
        evidence |= rises(key, table, "n_clusters", order)
    for (setting, value), own in nearby.groupby(["setting", "value"]):
        evidence |= rises(f"robust: {setting} {value:g}", own, "n_clusters", order[:: max(1, len(order) - 1)])
    counts = tables["clusters"].groupby(["state", "subject"])["n_clusters"].mean()
    for name, mean, sd in zip(order, (2.87, 4.5, 9.12), (0.83, 1.2, 1.5)) if paper_cut and len(order) == 3 else []:
        evidence[f"counts: {name}"] = mean_of((counts.get(name, np.nan) - mean) / sd)
    return evidence


def mode_evidence(summary: pd.DataFrame, tenths: pd.DataFrame) -> dict[str, Estimate]:
    means = summary.groupby("subject").mean(numeric_only=True)
    columns = {"variance": "variance_3", "n_eig": "n_eig", "onsets": "onsets_found", "routes": "rand_index"}
    if len(means) > 3:
        return {key: mean_of(means.get(column, [])) for key, column in columns.items()}
    alone = tenths.groupby("subject")
    return {f"{key}: in {who} alone": mean_of(own[columns[key]]) for who, own in alone for key in ("variance", "n_eig")}


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
spelling = {name.lower(): name for name in job.states}
order = [spelling[name.lower()] for name in depth_order if name.lower() in spelling]
tenths = [(one.key["subject"], *part) for one in results for part in one.arrays("waves").get("tenths", [])]
nearby = sensitivity[
    (sensitivity["setting"] == "window_s") | sensitivity["value"].isin(relative_cutoff * np.array([0.5, 1, 2]))
]

evidence = mode_evidence(summary, pd.DataFrame(tenths, columns=["subject", "variance_3", "n_eig"]))
evidence |= state_evidence({"clusters": usable, "equal": equal, "other": swapped}, nearby, order, cutoff == 25)
counts = {
    key: listed(table.groupby("state", sort=False)["n_clusters"].mean(), ".3g")
    for key, table in [("clusters", usable), ("other", swapped)]
}
job.judge(
    evidence,
    routes=f"with {features} features",
    clusters=counts["clusters"],
    other=f"{other} features, {counts['other']}",
)

# %% jupyter={"source_hidden": true}
# The numbers and intervals behind the claims (click to unfold)
if len(usable):
    at_25 = np.mean([measures(own, cutoff=25)["n_clusters"] for own in vectors.values()])
    job.effect(
        "cutoff",
        f"A mean of {usable['n_clusters'].mean():.3g} clusters, and {at_25:.3g} at a cut-off of 25 in our units",
    )
    job.effect("modes", f"NEig is {summary['n_eig'].mean():.2f} on average")
job.finish()

# %% [markdown]
# **If a row differs on simulated data**, it describes the method on our simulator, whose firing runs from even to a
# gradient of ±50% over the eight mice. The likely cause is the squaring, which merges some routes. The next notebook
# says when. The row for the other kind of feature shows how much of the difference it explains.
#
# **Where we depart from the paper.** We draw each recording and not a violin, which eight points cannot fill. The
# relative cut-off and bins, and the control at equal wave counts, are ours.
#
# ## In short
#
# - Each subject is its own control, so the tests are on changes within subjects.
# - A state with more waves, or stronger ones, can get more clusters for that reason alone. Equal counts and a
#   relative cut-off guard against it.
# - A finding that flips with the window or the cut-off is a finding about the analysis.
#
# ## Exercises
#
# **1.** Take one recording and a fixed absolute cut-off. How does the cluster count change from a quarter of its
# waves to all of them? And with the relative cut-off?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for own in list(vectors.values())[:1]:
    fixed = waves.cut_height(own, relative_cutoff) / 2
    for part in (own[: len(own) // 4], own[: len(own) // 2], own):
        absolute, relative = measures(part, cutoff=fixed), measures(part, relative_cutoff / 2, cutoff=None)
        print(f"{len(part)} waves: {absolute['n_clusters']} clusters (absolute), {relative['n_clusters']} (relative)")

# %% [markdown]
# **2.** Shuffle the states within each subject 100 times. How often does a corrected test of the entropy fall below
# 0.05?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")  # the same draws if this cell runs again
hits = 0
for _ in range(100):
    shuffled = usable.assign(state=usable.groupby("subject")["state"].transform(rng.permutation))
    hits += (paired_tests(shuffled, "entropy_bits", job.states)["p_corrected"] < 0.05).any()
print(f"{hits} of 100; the correction promises about 5 at most.")

# %% [markdown]
# ## Reference
#
# A. Camassa, M. Mattia & M. V. Sanchez-Vives, *Energy-based hierarchical clustering of cortical slow waves in
# multi-electrode recordings*. Its recordings: M. V. Sanchez-Vives, doi:10.25493/WKA8-Q4T.
