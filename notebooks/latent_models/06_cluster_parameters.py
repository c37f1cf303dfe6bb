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
# # Are the node parameters biomarkers?
#
# - **Question.** Do people fall into clusters by their fitted node parameters, do those
#   follow age, cause and outcome, and would noise cluster as well?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Zonca et al. (2025), Figs. 2C and 5, Table 1, and the virtual treatment
#   of its discussion.
# - **Data.** The fits of `04_fit_scan`, and whatever metadata the manifest has. Run
#   alone, this notebook computes the fits first.
# - **Time.** 20 minutes to read, 3 minutes to run.
#
# The simulated patients' metadata is random, so any link to it is a false alarm.
# Nothing here is fit for clinical use.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the healthy or awake state; empty: the first
n_repeats = None  # seeds, resamples and shuffles; None: 19 ("quick") or 99 ("paper")
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # of the fits
seed = 0  # of the fits and the clustering
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from brainstates.steps.intervals import around, effect_sizes, jackknife

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from scipy.stats import false_discovery_control
from sklearn.metrics import adjusted_rand_score, silhouette_score

from brainstates.job import Job
from brainstates.plots import latent_models as plots
from brainstates.results import stack
from brainstates.steps.latent import MODELS
from brainstates.steps.outcomes import outcome
from brainstates.steps.statistics import ks_tests

job = Job("latent_models/06_cluster_parameters", globals())
results = job.gather("04_fit_scan")
summary = stack(results, "summary")
fits = {m: summary[summary["model"] == m].reset_index(drop=True) for m in MODELS}
ahp, names = fits["ahp"], list(MODELS["ahp"].ranges)

# %% [markdown]
# ## The parameters by state
#
# The paper finds that one of the six, the rate of the slow AHP, is higher in minimally
# conscious patients than in controls. Each panel spans the range that the search may
# use. Dots that fill it evenly are what a search returns when a parameter makes no
# difference.

# %% jupyter={"source_hidden": true}
# The first figure (click to unfold)
for model, name, title in [
    ("ahp", "parameters", "AHP parameters (Fig. 2C)"),
    ("hopf", "parameters_hopf", "Hopf parameters (Fig. S1)"),
]:
    ranges = MODELS[model].ranges
    figure = plots.by_states(fits[model], list(ranges), job.colours, ranges)
    job.show(figure, name, f"The fitted {title}, by state.")

# %%
parts = [
    ks_tests(fits[model], list(MODELS[model].ranges), job.states).assign(model=model)
    for model in MODELS
]
tests = pd.concat(parts, ignore_index=True)
if len(tests):
    job.table("parameter_tests", tests.sort_values("p"), rows=4)
else:
    why = "they need two states with two or more subjects each."
    job.skip("the tests between states", why)

# %% [markdown]
# Three of the six act only in an AHP phase. The medium one starts when a node's
# resources $y$ fall to 0.5. A node whose $Y_{eq}$ is under 0.85 rests in the slow
# phase, with no burst, and one above it rests in the fast phase. A parameter of a phase
# that a model never enters is noise.

# %%
titles = ["up to 0.51", "0.51 to 0.85", "above 0.85"]
level = pd.cut(ahp["y_eq"], [0, 0.51, 0.85, np.inf], labels=titles)
shares = ahp.groupby(level, observed=True)[["share_fast", "share_mahp", "share_sahp"]]
in_phases = shares.mean().assign(scans=shares.size()).reset_index()
job.table("time_in_phases", in_phases.astype({"y_eq": str}))

# %% [markdown]
# ## Clusters
#
# UMAP lays the scans out in a plane so that neighbours stay neighbours, and HDBSCAN
# finds the dense patches. The settings are the paper's. We first scale each parameter
# to its range; otherwise $T_h$, which spans 40 units, would decide everything. Cluster
# −1 holds the scans that fit none.


# %%
def scaled(model: str, values: np.ndarray) -> np.ndarray:
    low, high = np.array(list(MODELS[model].ranges.values())).T
    return (values - low) / (high - low)


# %% tags=["shared"]
def cluster(points: np.ndarray, seed: int) -> tuple:
    """The embedding, and HDBSCAN's clustering of it."""
    from hdbscan import HDBSCAN

    from brainstates.steps.lazy_umap import UMAP

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # UMAP's notes on its settings
        warnings.filterwarnings("ignore", "compatibility_layout was not set")
        umap = UMAP(
            n_neighbors=5,
            min_dist=0.1,
            metric="precomputed",
            random_state=seed,
            n_jobs=1,
        )
        plane = umap.fit_transform(cdist(points, points))
        finder = HDBSCAN(min_cluster_size=3, min_samples=3, core_dist_n_jobs=1)
        return plane, finder.fit(plane.astype(float))


# %%
points = scaled("ahp", ahp[names].to_numpy())
labels = np.full(len(ahp), -1)
if len(ahp) >= 8:
    plane, found = cluster(points, seed)
    labels = found.labels_
    hopf_points = scaled("hopf", fits["hopf"][list(MODELS["hopf"].ranges)].to_numpy())
    hopf_labels = cluster(hopf_points, seed)[1].labels_
    _, unscaled = cluster(ahp[names].to_numpy(), seed)
    agreement = adjusted_rand_score(labels, unscaled.labels_)
    index = f"adjusted Rand index of {agreement:z.2f}"
    job.effect("scaling", f"The clusters with and without it agree at an {index}")
    with_hopf = adjusted_rand_score(labels, hopf_labels)
    print(f"{labels.max() + 1} clusters. Agreement with Hopf's: {with_hopf:.2f}")
    members = pd.DataFrame([result.key for result in results])
    members = members.assign(cluster=labels, cluster_hopf=hopf_labels)
    members[["umap_1", "umap_2"]] = plane
    job.table("clusters", members, metadata=True, rows=0)

# %%
if clustered := labels.max() > 0:
    caption = "The embedding, its tree, and each cluster's parameters (Fig. 5A–B)."
    job.show(plots.clusters(plane, found, points, names), "clusters", caption)
else:
    why = "UMAP needs eight or more scans." if len(ahp) < 8 else "HDBSCAN found none."
    job.skip("the clusters", why)

# %% [markdown]
# ## Would noise cluster as well?
#
# With five neighbours, UMAP draws islands from almost anything. We test three ways. Do
# other seeds give the same clusters? Do random subsets of 80% of the subjects? And if
# each parameter is shuffled within the subset, which destroys any profile, are the
# clusters less distinct? Distinctness is the silhouette, measured on the parameters and
# not on UMAP's picture.


# %%
def distinctness(points: np.ndarray, labels: np.ndarray) -> float:
    if labels.max() < 1:
        return 0.0
    return silhouette_score(points[labels >= 0], labels[labels >= 0])


def trial(kind: str, values: np.ndarray, before: np.ndarray | None, seed: int) -> dict:
    again = cluster(values, seed)[1].labels_
    agreement = np.nan if before is None else adjusted_rand_score(before, again)
    quality = dict(agreement=agreement, silhouette=distinctness(values, again))
    return dict(kind=kind, n_clusters=again.max() + 1, **quality, labels=again)


# %%
rng, trials = np.random.default_rng(seed), []
repeats = int(n_repeats or {"quick": 19, "paper": 99}[preset])
people = ahp["subject"].unique()
if clustered:
    for other in seed + 1 + np.arange(repeats):
        chosen = rng.permutation(people)[: int(np.ceil(0.8 * len(people)))]
        part = ahp["subject"].isin(chosen).to_numpy()
        trials.append(trial("other seed", points, labels, other))
        trials.append(trial("subset", points[part], labels[part], other))
        by_hopf = trial("", hopf_points[part], trials[-1]["labels"], other)
        trials[-1]["with_hopf"] = by_hopf["agreement"]
        mixed = rng.permuted(points[part], axis=0)
        trials.append(trial("shuffled", mixed, None, other))
    trials = pd.DataFrame(trials)
    job.table("cluster_stability", trials.drop(columns="labels"), rows=0)
    figure = plots.stability(trials)
    caption = "Clusters under other seeds, in subsets, and from shuffled parameters."
    job.show(figure, "stability", caption)

# %% [markdown]
# If the shuffled parameters give as many clusters, and as distinct, the clusters are no
# evidence of kinds of people.
#
# ## Clusters against the metadata
#
# A column `crs_r` with successive diagnoses on the Coma Recovery Scale–Revised, such as
# `UWS > MCS- > EMCS`, becomes the paper's five outcomes: dead, decreasing, stable,
# increasing, emerged. For each column we ask what share of its variance the clusters
# explain, and compare with shuffled clusters. Each subject counts once.

# %%
facts = pd.DataFrame([row.metadata for row in job.rows])
facts = facts.drop(columns="simulated", errors="ignore")
if "crs_r" in facts:
    facts["outcome"] = facts.get("outcome", facts.pop("crs_r").map(outcome))
facts = facts.replace("", np.nan).assign(cluster=labels)[~ahp["subject"].duplicated()]
for column in facts:
    numbers = pd.to_numeric(facts[column], errors="coerce")
    if numbers.count() == facts[column].count():
        facts[column] = numbers
everyone, facts = facts, facts[facts["cluster"] >= 0]
# A column of text with many kinds, such as names, is no category.
kinds = facts.drop(columns="cluster").nunique()
varied = kinds.index[kinds > 1]
columns = [c for c in varied if facts[c].dtype.kind in "if" or kinds[c] <= 9]
print("Metadata to compare:", ", ".join(columns) or "none")


# %% tags=["shared"]
def explained(values: np.ndarray, labels: np.ndarray) -> float:
    centred = values - values.mean(axis=0)
    members = [centred[labels == c] for c in set(labels)]
    between = sum(len(own) * (own.mean(axis=0) ** 2).sum() for own in members)
    return between / (centred**2).sum() if centred.any() else np.nan


# %%
job.rewind(rng, "metadata")  # the same draws if this cell runs again
links = {}
for column in columns if clustered else []:
    known = facts[[column, "cluster"]].dropna()
    values = pd.get_dummies(known[[column]]).to_numpy(float)
    own = known["cluster"].to_numpy()
    share = explained(values, own)
    chance = np.array([explained(values, rng.permutation(own)) for _ in range(999)])
    links[column] = {
        "explained": share,
        "p": (1 + (chance >= share - 1e-12).sum()) / 1000,
    }

# %%
if links:
    link_tests = pd.DataFrame(links).T
    link_tests["p_corrected"] = false_discovery_control(link_tests["p"])
    job.table("metadata_tests", link_tests.rename_axis("column").reset_index())
    # numbers stay, categories become 0 or 1
    shares = pd.get_dummies(facts[columns], prefix_sep=": ", dtype=float)
    shares = shares.where(facts[[c.split(": ")[0] for c in shares]].notna().to_numpy())
    job.table("table_1", shares.groupby(facts["cluster"]).mean().reset_index())
else:
    why = "it needs clusters, and manifest columns such as age, sex or crs_r."
    job.skip("the comparison with metadata", why)

# %% tags=["display"]
if len(links):
    figure = plots.composition(facts, columns, ["cluster"])
    job.show(figure, "composition", "Who is in each cluster (Fig. 5C).")
    if "outcome" in columns and len(columns) > 1:
        still = dict.fromkeys(["decreasing", "stable", "increasing"], "still DoC")
        fates = facts.assign(outcome=facts["outcome"].replace(still))
        others = [column for column in columns if column != "outcome"]
        figure = plots.composition(fates, others, ["cluster", "outcome"])
        job.show(figure, "cofactors", "The same, split by outcome (Fig. 5D).")

# %% [markdown]
# ## A virtual treatment
#
# The paper proposes to move one parameter of a patient's model and see whether they
# join a better cluster. We take the scan whose FC is least like the reference state's,
# sweep each parameter over its range, and follow both the model's FC and the cluster of
# the nearest scan.

# %%
tools, reference = job.borrow("04_fit_scan"), job.reference(reference_state)
saved = [result.arrays("ahp") for result in results]
fcs = np.array([one["target"][0] for one in saved])
goal = fcs[ahp["state"] == reference].mean(axis=0)
index = int(np.argmin([tools.ssim(fc, goal) for fc in fcs]))
person = saved[index]
network = MODELS["ahp"], person["C"], person["f"]

# %%
rows = []
for k, (name, bounds) in enumerate(MODELS["ahp"].ranges.items()):
    for value in np.linspace(*bounds, 7):
        p = np.where(np.arange(6) == k, value, person["p"])
        noise = np.random.default_rng(seed)
        fc, _ = tools.model_connectivity(network, p, noise, runs=32)
        row = dict(parameter=name, value=value, ssim_own=tools.ssim(fc, fcs[index]))
        nearest = cdist([scaled("ahp", p)], points).argmin()
        row |= dict(ssim_reference=tools.ssim(fc, goal), cluster=labels[nearest])
        rows.append(row)
treatment = pd.DataFrame(rows).assign(**results[index].key)
job.table("treatment", treatment, rows=0)
caption = f"{job.rows[index].label}, as one parameter moves. Digits: its cluster."
job.show(plots.treatment(treatment, reference), "treatment", caption)

# %% [markdown]
# Where the digits change and the lines stay flat, the "treatment" has moved the person
# to another cluster without changing anything in their simulated brain.
#
# ## Verdicts
#
# The paper's claims need real patients, in a state named `MCS`. Differences between
# states are in Cohen's $d$, where 0.8 is by convention a large one. For the clusters,
# the subsets give the interval: estimates from 80% of the people scatter half as widely
# as new cohorts would.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def parameter_evidence(summary: pd.DataFrame, ranges: dict, reference: str) -> dict:
    def among(kept: np.ndarray) -> dict:
        found = {}
        for model, names in ranges.items():
            own = summary[kept & (summary["model"] == model)]
            d = effect_sizes(own, list(names), ["MCS", "UWS"], [reference])
            found |= {
                f"others: {model} {name}": value
                for name, value in d.items()
                if name != "rate_sahp"
            }
        slow = effect_sizes(summary[kept], ["rate_sahp"], ["MCS"], [reference])
        return found | {"slow_rate": slow["rate_sahp"]}

    return jackknife(among, summary["subject"])


def cluster_evidence(trials: pd.DataFrame, n_subjects: int) -> dict:
    subsets = trials[trials["kind"] == "subset"]
    noise = trials.loc[trials["kind"] == "shuffled", "silhouette"]
    real, hopf = subsets["silhouette"], subsets["with_hopf"]
    count, variance = min(len(subsets), n_subjects), 4 * real.var() + noise.sem() ** 2
    excess = around(real.mean() - noise.mean(), variance, count)
    return {
        "clusters": excess,
        "any_clusters": excess,
        "hopf": around(hopf.mean(), 4 * hopf.var(), count),
    }


# %% [markdown]
# For the metadata we take off the share of variance that any clusters would explain by
# chance, and average over the clusterings of several seeds. A share of 0.14 is by
# convention a large one.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def links_to(facts: pd.DataFrame, clusters: np.ndarray) -> dict:
    facts, found = facts.assign(cluster=clusters)[clusters >= 0], {}
    for column in facts.columns.intersection(["outcome", "etiology", "age", "sex"]):
        known = facts[[column, "cluster"]].dropna()
        if len(known) > (count := known["cluster"].nunique()):
            values = pd.get_dummies(known[[column]]).to_numpy(float)
            share = explained(values, known["cluster"].to_numpy())
            found[column] = 1 - (1 - share) * (len(known) - 1) / (len(known) - count)
    if {"age", "outcome"} <= set(facts) and facts["age"].dtype.kind in "if":
        ages = facts.groupby(["cluster", "outcome"])["age"].mean().unstack()
        ages = ages.reindex(columns=["dead", "emerged"])
        found["older"] = (ages["dead"] - ages["emerged"]).mean()
    return found


def metadata_evidence(facts: pd.DataFrame, clusterings: list) -> dict:
    def among(kept: np.ndarray) -> pd.Series:
        each = [links_to(facts[kept], clusters[kept]) for clusters in clusterings]
        return pd.DataFrame(each).mean()

    found = jackknife(among, facts.index)
    # Where clusters happen to be very alike, leaving people out moves little.
    # Chance alone scatters a share this far.
    count = np.mean([one.max() + 1 for one in clusterings])
    reach = 2 * np.sqrt(2 * max(count - 1, 1)) / max(len(facts) - count, 1)
    for key in found.keys() - {"older"}:
        one = found[key]
        found[key] = one._replace(high=max(one.high, one.value + reach))
    return found


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
job.show_criteria()
evidence, notes = cluster_evidence(trials, len(people)) if clustered else {}, {}
if clustered:
    mean = trials.groupby("kind")[["n_clusters", "agreement"]].mean()
    real, noise = mean.loc[["subset", "shuffled"], "n_clusters"]
    notes["any_clusters"] = f"{real:.1f} clusters, and {noise:.1f} when shuffled"
if "MCS" in job.states and reference != "MCS":
    all_ranges = {name: model.ranges for name, model in MODELS.items()}
    evidence |= parameter_evidence(summary, all_ranges, reference)
if "MCS" in job.states and clustered:
    reseeded = trials.query("kind == 'other seed'")["labels"][:5]
    clusterings = [one[everyone.index] for one in reseeded]
    evidence |= metadata_evidence(everyone, clusterings)
if "MCS" not in job.states:  # the other claims are about patients
    evidence = {key: one for key, one in evidence.items() if key == "any_clusters"}
job.judge(evidence, **notes)
job.finish()

# %% [markdown]
# **Where we depart from the paper.** The scaling, the tests and the stability checks
# are ours. We cluster every scan; the paper clusters a subset of its patients.
#
# ## In short
#
# - UMAP and HDBSCAN find clusters in noise too. Shuffled parameters and subsets tell
#   the difference.
# - Many columns of metadata against several clusters give some link by chance, unless
#   the tests are corrected.
#
# ## Exercises
#
# **1.** Cluster as many points drawn evenly from the six ranges, five times. How many
# clusters do you get?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")
for _ in range(5):
    _, in_noise = cluster(rng.random((max(len(points), 8), 6)), seed)
    print(in_noise.labels_.max() + 1, "clusters")

# %% [markdown]
# **2.** For each parameter, how far does the treatment move the model's likeness to the
# reference?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print(treatment.groupby("parameter", sort=False)["ssim_reference"].agg(np.ptp).round(3))

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
