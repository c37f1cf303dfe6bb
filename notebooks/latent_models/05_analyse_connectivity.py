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
# # What do the fitted connections say about the state?
#
# - **Question.** How well do the models fit, and does their effective connectivity
#   (GEC) differ between states?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Zonca et al. (2025), Figs. 2B, 3 and 4.
# - **Data.** The fits of `04_fit_scan` for every scan. Run alone, this notebook
#   computes them first.
# - **Time.** 20 minutes to read, 3 minutes to run.
#
# The paper's findings are about patients. Propofol scans can show whether the method
# behaves alike, and simulated ones whether it finds a planted difference. Neither tests
# a claim about patients.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the healthy or awake state; empty: the first
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # of the fits
seed = 0  # of the fits and the nulls
out = ""  # folder of a batch to read from and write to; empty: compute here

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import networkx as nx
import numpy as np
import pandas as pd

from brainstates.steps.intervals import effect_sizes, jackknife, largest, size

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import latent_models as plots
from brainstates.results import stack
from brainstates.steps.latent import Coder
from brainstates.steps.statistics import ks_tests

job = Job("latent_models/05_analyse_connectivity", globals())
results = job.gather("04_fit_scan")
summary = stack(results, "summary")
reference = job.reference(reference_state)
measured = summary.filter(regex="^(model|ssim.*|r_links|strength.*)$")
means = measured.groupby("model", sort=False).mean()
job.table("mean_scores", means.reset_index())

# %% [markdown]
# ## The quality of the fits
#
# The left panels are the paper's: the score over the rounds of the fit. The right ones
# are ours. Where the models have seen the scan, they should beat the mean of other
# people, and a matrix with no links. A personal model earns its name only if it also
# beats other people's mean on a half that it has *not* seen. And its correlations
# should be as strong as the scan's. `08_judge_fits` gives the verdicts on all this.

# %% jupyter={"source_hidden": true}
# The first figure (click to unfold)
rows = []
for result in results:
    for model in ("hopf", "ahp"):
        scores = result.arrays(model).get("by_round", [np.nan])
        rows += [
            {**result.key, "model": model, "round": number, "ssim": score}
            for number, score in enumerate(scores)
        ]
courses = pd.DataFrame(rows)
figure = plots.fit_quality(courses, summary, job.colours)
caption = "SSIM by round (Fig. 2B) and beside its baselines, and the FC's strength."
job.show(figure, "fit_quality", caption)

# %% [markdown]
# ## Two cliques
#
# We turn a GEC into two graphs, one of its positive and one of its negative
# connections. A *clique* is a set of nodes that are all linked. The paper finds two
# cliques that excite within and inhibit between. It takes, for each node, the largest
# positive clique that holds it, sets that against all other nodes, and averages the
# connections between the two sides.


# %% tags=["shared"]
def graphs(C: np.ndarray) -> dict[str, nx.Graph]:
    """The positive and the negative graph.

    The weight of a link is the size of the mean of its two directions.
    """
    both = (C + C.T) / 2 * (1 - np.eye(len(C)))
    return {
        "positive": nx.from_numpy_array(both.clip(0)),
        "negative": nx.from_numpy_array((-both).clip(0)),
    }


def largest_clique(graph: nx.Graph, holding: int | None = None) -> np.ndarray:
    cliques = nx.find_cliques(graph, None if holding is None else [holding])
    best = max(cliques, key=lambda own: (len(own), graph.subgraph(own).size("weight")))
    return np.isin(np.arange(len(graph)), best)


# %%
example = largest_clique(graphs(results[0].arrays("ahp")["C"])["positive"])
print("The first scan's largest positive clique: nodes", *np.flatnonzero(example) + 1)

# %% [markdown]
# The other measures: *centrality*, here the mean share of nodes that a node links to;
# the weighted *clustering* coefficient; *sparsity*, the share of $|C_{ij}| < 0.015$
# (Eq. 6); and *asymmetry*, $\| C - C^T \|$ (Eq. 7).


# %%
def measures(C: np.ndarray) -> dict[str, float]:
    found, signed = {}, graphs(C)
    sides = [largest_clique(signed["positive"], node) for node in range(len(C))]
    for sign, graph in signed.items():
        weights = nx.to_numpy_array(graph)
        between = [weights[side][:, ~side] for side in sides if not side.all()]
        between = between or [np.zeros(1)]
        found[f"between_mean_{sign}"] = np.mean([block.mean() for block in between])
        found[f"between_sd_{sign}"] = np.mean([block.std() for block in between])
        centrality = list(nx.degree_centrality(graph).values())
        found[f"centrality_{sign}"] = np.mean(centrality)
        found[f"clustering_{sign}"] = nx.average_clustering(graph, weight="weight")
    found |= {
        "sparsity": (np.abs(C) < 0.015).mean(),
        "asymmetry": np.linalg.norm(C - C.T),
    }
    return found | {"mean": C.mean(), "sd": C.std()}


# %%
gec = {
    model: np.array([result.arrays(model)["C"] for result in results])
    for model in ("ahp", "hopf")
}
rows = [
    {**result.key, "model": model, **measures(C)}
    for model in gec
    for result, C in zip(results, gec[model])
]
table = pd.DataFrame(rows)
job.table("graph_measures", table, rows=3)

# %%
state_of = np.array([result.key["state"] for result in results])
mean_gec = {name: gec["ahp"][state_of == name].mean(axis=0) for name in job.states}
clique = largest_clique(graphs(mean_gec[reference])["positive"])
signed = {name: graphs(C) for name, C in mean_gec.items()}
figure = plots.graphs(mean_gec, signed, clique)
caption = (
    "Each state's mean AHP GEC, and its positive (red) and negative (blue) links, "
    f"with the {reference} state's largest clique first (Fig. 3A–B)."
)
job.show(figure, "graphs", caption)

# %% [markdown]
# Any signed matrix can be sorted into two sides that look somewhat like this. So we
# measure how much of the total weight has the sign that two cliques predict, and
# compare with the same weights in shuffled places. We do the same for the plain FC,
# from which the fit started.


# %% tags=["shared"]
def two_sidedness(C: np.ndarray) -> float:
    side = np.where(largest_clique(graphs(C)["positive"]), 1, -1)
    upper = np.triu_indices(len(C), 1)
    links, expected = (C + C.T)[upper], np.outer(side, side)[upper]
    return np.abs(links[links * expected > 0]).sum() / np.abs(links).sum()


def shuffle_links(C: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shuffled, upper = np.zeros_like(C), np.triu_indices(len(C), 1)
    shuffled[upper] = rng.permutation((C + C.T)[upper] / 2)
    return shuffled + shuffled.T


# %%
rng = np.random.default_rng(seed)
fcs = np.array([result.arrays("ahp")["target"][0] for result in results])
mean_fc = fcs[state_of == reference].mean(axis=0)
sided, sided_fc = two_sidedness(mean_gec[reference]), two_sidedness(mean_fc)
shuffles = [shuffle_links(mean_gec[reference], rng) for _ in range(199)]
null = np.array([two_sidedness(one) for one in shuffles])
p_sided = (1 + (null >= sided).sum()) / 200
print(f"GEC {sided:.2f}; shuffled {null.mean():.2f} (p = {p_sided:.3f})")
print(f"Plain FC {sided_fc:.2f}")

# %% [markdown]
# The paper also counts the links of each state's mean GEC. Here a pair has a link of
# one sign if either direction has. It finds positive links a little denser in controls
# than in unresponsive patients, and negative ones a little sparser.


# %% tags=["shared"]
def density(links: np.ndarray) -> float:
    return (links | links.T)[np.triu_indices(len(links), 1)].mean()


# %%
rows = [
    dict(state=name, positive=density(C > 0), negative=density(C < 0))
    for name, C in mean_gec.items()
]
job.table("densities", pd.DataFrame(rows))

# %% [markdown]
# ## Do the measures differ between states?
#
# As in the paper we use two-sample Kolmogorov–Smirnov tests, but with one value for
# each subject and state, and with a Benjamini–Hochberg correction. (The paper's values
# for each node are not independent.) Where the same people are in both states, the test
# ignores the pairing, which costs power.

# %%
names = list(measures(mean_fc))
parts = [
    ks_tests(table[table["model"] == model], names, job.states).assign(model=model)
    for model in gec
]
tests = pd.concat(parts, ignore_index=True)
if len(tests):
    job.table("graph_tests", tests.sort_values("p"), rows=6)
else:
    why = "they need two states with two or more subjects each."
    job.skip("the tests between states", why)

# %% tags=["display"]
for model, name, title in [
    ("ahp", "measures", "AHP GEC by state (Fig. 3C–E)"),
    ("hopf", "measures_hopf", "Hopf GEC (Fig. S2)"),
]:
    figure = plots.by_states(table[table["model"] == model], names, job.colours)
    job.show(figure, name, f"Measures of the {title}.")

# %% [markdown]
# The first figure is the AHP model's, and the second the Hopf model's. A difference
# between states that is more than an artefact of one model should show in both.
#
# ## What are the cliques, in the brain?
#
# We keep the reference state's activity on one clique, or on one latent dimension,
# decode it to regions, and compare its FC with that of each resting network alone. As
# in the paper, the rest is filled with faint noise, and the comparison is the SSIM.

# %%
encoded = job.gather("02_encode_scans")[0]
saved, coder = encoded.arrays("scans"), Coder.load(encoded.folder / "encoder.npz")
own = np.flatnonzero(encoded.table("encoding")["state"] == reference)
latent = np.vstack([saved[f"latent_{i}"] for i in own])
regional = np.vstack([saved[f"regions_{i}"] for i in own])
print(f"{len(latent):,} volumes of the state {reference}")


def only(series: np.ndarray, keep: np.ndarray) -> np.ndarray:
    faint = series.mean(axis=0) + 1e-3 * rng.normal(size=series.shape)
    return np.where(keep, series, faint)


# %%
job.rewind(rng, "likeness")  # the same draws if this cell runs again
likeness = pd.DataFrame()
if len(saved["networks"]):
    ssim = job.borrow("04_fit_scan").ssim
    parts = {"clique 0": clique, "clique 1": ~clique}
    for i, keep in enumerate(np.eye(len(clique), dtype=bool)):
        parts[f"dimension {i + 1}"] = keep
    decoded = {
        name: np.corrcoef(coder.decode(only(latent, keep)).T)
        for name, keep in parts.items()
    }
    alone = {
        name: np.corrcoef(only(regional, saved["networks"] == name).T)
        for name in dict.fromkeys(saved["networks"])
    }
    scores = [[ssim(a, b) for b in decoded.values()] for a in alone.values()]
    likeness = pd.DataFrame(scores, list(alone), list(parts))
    wide = likeness.rename_axis("network").reset_index()
    long = wide.melt("network", var_name="part", value_name="ssim")
    job.table("network_likeness", long, rows=0)
    caption = "Decoded cliques, and their likeness to the resting networks (Fig. 4)."
    job.show(plots.likeness(decoded, likeness), "networks", caption)
else:
    why = "the regions have no labels. Give a table of name and network as `regions`."
    job.skip("the comparison with networks", why)

# %% [markdown]
# Mind the scale of that colour bar: an SSIM near zero means no likeness, and the
# largest of seven such values is still none.
#
# ## Verdicts
#
# Fig. 3 compares diagnoses, so it needs states named `MCS` and `UWS` beside the
# reference. A difference is measured by Cohen's $d$, the gap between two means in units
# of the scatter within the groups; 0.2 is by convention the smallest that counts. The
# intervals leave out one subject at a time. They hold for this encoder, as the paper's
# results do for its own.


# %% tags=["shared"]
def contrasts(table: pd.DataFrame, gec: np.ndarray, reference: str) -> dict[str, float]:
    """d of each AHP measure and pair of groups, and the other deciding quantities.

    `gec` has the AHP rows' matrices.
    """
    names = list(table.select_dtypes("number"))

    def sizes(rows: pd.DataFrame) -> pd.Series:
        found = {}
        for a, b in [("MCS", reference), ("UWS", reference), ("UWS", "MCS")]:
            for name, d in effect_sizes(rows, names, [a], [b]).items():
                found[f"{a} minus {b}, {name}"] = d
        return pd.Series(found)

    ahp, hopf = (table[table["model"] == model] for model in ("ahp", "hopf"))
    d, d_hopf = sizes(ahp), sizes(hopf)
    healthy = density(gec[ahp["state"] == reference].mean(axis=0) > 0)
    ill = density(gec[ahp["state"] == "UWS"].mean(axis=0) > 0)
    return d.to_dict() | {"density": healthy - ill, "hopf": d.corr(d_hopf)}


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def diagnosis_evidence(table: pd.DataFrame, gec: np.ndarray, reference: str) -> dict:
    is_ahp = (table["model"] == "ahp").to_numpy()

    def among(kept: np.ndarray) -> dict[str, float]:
        return contrasts(table[kept], gec[kept[is_ahp]], reference)

    def sizes(intervals: dict, starts: str | tuple) -> dict:
        return {k: size(d) for k, d in intervals.items() if k.startswith(starts)}

    one, of_four, of_eight = (jackknife(among, table["subject"], n) for n in (1, 4, 8))
    found = {key: one[key] for key in ("density", "hopf")}
    for name in ("MCS", "UWS"):
        found[f"mean: {name}"] = one[f"{name} minus {reference}, mean"]
    for pair in (f"MCS minus {reference}", f"UWS minus {reference}", "UWS minus MCS"):
        found |= largest("between", sizes(of_four, f"{pair}, between"))
    starts = tuple(
        f"{a} minus {reference}, {b}"
        for a in ("MCS", "UWS")
        for b in ("centrality", "clustering")
    )
    return found | largest("graph", sizes(of_eight, starts))


# %%
job.show_criteria()
patients = {"MCS", "UWS"} <= set(job.states) - {reference}
note = ""
if len(likeness):
    cliques = likeness[["clique 0", "clique 1"]]
    nearest, best = " and ".join(cliques.idxmax()), cliques.max(axis=None)
    note = f"ours are most like {nearest}, at an SSIM of up to {best:.2f}"
evidence = diagnosis_evidence(table, gec["ahp"], reference) if patients else {}
job.judge(evidence, networks=note)
job.finish()

# %% [markdown]
# **If there are no two cliques**, the encoder is the likely cause. The GEC starts from
# the latent FC, and how strongly that splits into two sides depends on how the training
# happened to turn the axes.
#
# **Where we depart from the paper.** The graphs are undirected, the tests count
# subjects and are corrected, and the null for the cliques is ours.
#
# ## In short
#
# - A personal model must predict its person better than other people's mean does.
# - The GEC starts from the latent FC, so its cliques and signs depend on the encoder's
#   arbitrary axes.
#
# ## Exercises
#
# **1.** How much of the GEC is simply the FC?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
off = ~np.eye(len(mean_fc), dtype=bool)
for model in gec:
    r = [np.corrcoef(C[off], fc[off])[0, 1] for C, fc in zip(gec[model], fcs)]
    print(f"{model}: r = {np.mean(r):.2f} between a scan's GEC and its FC")

# %% [markdown]
# **2.** A latent axis can be flipped without changing what the encoder knows. Flip the
# axes of one clique in the mean GEC. What is left of the negative links?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
flip = np.where(clique, -1, 1)
fitted = mean_gec[reference]
for name, C in [("as fitted", fitted), ("flipped", fitted * np.outer(flip, flip))]:
    print(f"{name}: {graphs(C)['negative'].size('weight'):.1f} of negative weight")
print("Which links are negative depends on the encoder's arbitrary signs.")

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
