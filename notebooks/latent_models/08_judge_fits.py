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
# # Do the fits hold up with any encoder?
#
# - **Question.** Does the AHP model fit as well as the paper says, better than Hopf,
#   and with two cliques? And does that depend on the encoder that we happened to train?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Zonca et al. (2025), Figs. 2B and 3A–B.
# - **Data.** One resting scan of each subject, for up to 16 subjects: simulated,
#   public, or yours.
# - **Time.** 15 minutes to read, 2 minutes to run.
#
# So far, all scans went through one encoder. Part of every latent FC belongs to that
# encoder, so an interval over subjects would miss a source of chance that all of them
# share. Here each subject gets an encoder of their own. The subjects' results are then
# independent, and their scatter covers people, encoders and the fit's noise at once.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
reference_state = ""  # the state to take each subject's scan from; empty: waking
n_latent = 15  # latent dimensions
epochs = 15  # passes through the training volumes
ahp_tau = "sef50"  # the AHP node's τ: SEF50 in s, as the authors code it; or "inverse"
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # the size of the fits, as in 04_fit_scan
schedule = "race"  # at "paper": poor candidates drop out early; or the paper's "exact"
seed = 0  # of the encoders and the fits
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import latent_models as plots
from brainstates.recording import Recording
from brainstates.results import listed
from brainstates.simulate.controls import phase_randomised
from brainstates.steps.latent import AHP_READINGS, MODELS, Coder, harmonise

job = Job("latent_models/08_judge_fits", globals())
tools, graphs = job.borrow("04_fit_scan"), job.borrow("05_analyse_connectivity")
keys = pd.DataFrame([row.key for row in job.rows])
if keys["subject"].nunique() < 4:
    job.stop("an interval needs four or more subjects.")
scans = harmonise([row.load() for row in job.rows])

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
two = {job.rows[i].label: np.nan_to_num(np.corrcoef(scans[i].T)) for i in (0, -1)}
figure = glance.images(two, "Region", "Correlation")
job.show(figure, "opening", "The FC of the first and the last scan.")

# %% [markdown]
# Each scan has correlations of its own, on top of a pattern that all share. A verdict
# on the fits must hold over people, and over encoders.
#
# ## An encoder for each subject
#
# We take each subject's scan in the reference state, or else another of theirs. Every
# encoder learns from all scans, as in the paper, but from a start of its own.

# %%
elsewhere = keys["state"] != job.reference(reference_state)
preferred = keys.assign(other=elsewhere).sort_values("other", kind="stable")
one_each = preferred.drop_duplicates("subject")
chosen = one_each.sample(frac=1, random_state=seed).index[:16]
coders = [Coder([], [])] * len(chosen)
if scans[0].shape[1] > n_latent:
    train = job.borrow("01_choose_dimension").train_autoencoders
    sizes = [n_latent] * len(chosen)
    (coders,) = train([np.vstack(scans)], sizes, epochs, preset, seed)
print(f"{job.label}: {len(chosen)} subjects, each with an encoder")

# %% [markdown]
# ## Fit each subject
#
# We fit both models to the whole scan, and the AHP model to its first half too. The
# paper averages time series, so its SSIM is that of one noisy run, and `ssim_one_run`
# is the number to set beside it. For the cliques we compare the GEC with its own links
# in shuffled places, as in `05_analyse_connectivity`. Almost any correlation matrix
# beats those a little, so we ask for half of the way from there to two perfect cliques.


# %%
def quality(
    variant: str, network: tuple, p: np.ndarray, fc: np.ndarray, rng: object
) -> dict:
    mean = tools.model_connectivity(network, p, rng, 64)[0]
    return {
        "variant": variant,
        "ssim": tools.ssim(mean, fc),
        "ssim_one_run": tools.one_run_ssim(network, p, fc, rng),
        "ratio": tools.strength(mean) / tools.strength(fc),
    }


def beyond_shuffles(C: np.ndarray, rng: np.random.Generator) -> float:
    """0 if the links fit two cliques as shuffled ones do, and 1 if perfectly."""
    shuffles = [graphs.shuffle_links(C, rng) for _ in range(30)]
    floor = np.mean([graphs.two_sidedness(one) for one in shuffles])
    return (graphs.two_sidedness(C) - floor) / (1 - floor) if floor < 1 else np.nan


first_fc = tools.connectivity(coders[0].encode(scans[chosen[0]]))[0]
two_sided = beyond_shuffles(first_fc, np.random.default_rng(seed))
size = tools.strength(first_fc)
print(f"The first subject's latent FC: strength {size:.2f}, cliques {two_sided:.2f}")

# %% [markdown]
# A good fit to the scan is no evidence: 225 free links can copy any 105 correlations,
# and those of noise too. So we score the fit of the first half on the second, and set
# two rivals beside it. One is the mean FC of other people. The other is the same fit
# against that half *without connectivity*: each region's phases are randomised before
# encoding. What the fit still matches there belongs to the encoder, and not to the
# brain.


# %%
def without_connectivity(regions: np.ndarray, number: int) -> np.ndarray:
    """A scan of shape (volumes, regions), with each region's spectrum and no more."""
    rng = np.random.default_rng([seed, number, 1])
    return phase_randomised(Recording.from_array(regions.T, 0.5), rng).read().T


def held_out(
    model: object, scan: np.ndarray, null: np.ndarray, others: list, rng: object
) -> dict:
    first, second = np.array_split(scan, 2)
    own = tools.fit(model, first, preset, rng, schedule)["fresh"][0]
    unseen = tools.connectivity(second)[0]
    unconnected = tools.connectivity(null[len(first) :])[0]
    r = np.corrcoef([tools.links(fc) for fc in (own, unseen, unconnected)])[0]
    return {
        "held_out_own": tools.ssim(own, unseen),
        "held_out_others": tools.ssim(np.mean(others, axis=0)[0], unseen),
        "held_out_null": tools.ssim(own, unconnected),
        "held_out_r": r[1],
        "held_out_r_null": r[2],
    }


first_null = coders[0].encode(without_connectivity(scans[chosen[0]], 0))
left = tools.strength(tools.connectivity(first_null)[0])
print(f"Without any connectivity, that latent FC still has a strength of {left:.2f}")

# %% [markdown]
# We also try two other readings of the method. One is the other unit for $\tau$. The
# other is the descent of the authors' public code, which is not their Eq. 5. It adds
# the *absolute* residual, only after a new best score, and its lag for the model is
# 0.15 s, which we take as none.


# %%
def public_descent(
    model: object, target: np.ndarray, found: dict, rng: np.random.Generator
) -> np.ndarray:
    C, best = target[0], 0
    for _ in range(40):
        fc = tools.each_run((model, C, found["f"]), found["p"], rng, runs=1)[0, 0]
        if (score := tools.ssim(fc, target).mean()) >= best:
            C, best = C + 0.01 * np.abs(target - fc).sum(axis=0), score
    return C


# %%
models = {"AHP": AHP_READINGS[ahp_tau], "Hopf": MODELS["hopf"]}
other_tau = {f"AHP, τ = {k}": one for k, one in AHP_READINGS.items() if k != ahp_tau}
rows = []
for number, (index, coder) in enumerate(zip(chosen, coders)):
    rng, own = np.random.default_rng([seed, number]), []
    scan = coder.encode(scans[index])
    target = tools.connectivity(scan)
    strangers = keys.index[keys["subject"] != keys["subject"][index]]
    others = [tools.connectivity(coder.encode(scans[i])) for i in strangers]
    for name, model in (models | other_tau).items():
        found = tools.fit(model, scan, preset, rng, schedule)
        C, p, f, by_round = (found[key] for key in ("C", "p", "f", "by_round"))
        row = quality(name, (model, C, f), p, target[0], rng)
        row |= dict(gain=by_round[-1] - by_round[0], cliques=beyond_shuffles(C, rng))
        own.append(row | {"best_round": np.max(by_round[1:])})
        if name in models:
            network = model, public_descent(model, target, found, rng), f
            variant = f"{name}, the code's descent"
            own.append(quality(variant, network, p, target[0], rng))
    null = coder.encode(without_connectivity(scans[index], number))
    own[0] |= held_out(models["AHP"], scan, null, others, rng)
    own[0]["cliques_fc"] = beyond_shuffles(target[0], rng)
    rows += [keys.loc[index].to_dict() | row for row in own]
table = pd.DataFrame(rows).sort_values("variant", kind="stable")
job.table("variants", table, rows=5)

# %%
means = table.groupby("variant").mean(numeric_only=True)
job.table("variant_means", means[["ssim", "ssim_one_run", "ratio"]].reset_index())
figure = plots.variants(table)
caption = "Fit quality and strength. Each dot is a subject with their own encoder."
job.show(figure, "variants", caption)

# %% [markdown]
# On the left, compare the bars with the paper's two levels. On the right, a model that
# copies the scan's correlations at their true size sits at 1. A high SSIM can go with
# correlations that are far too weak.
#
# ## Verdicts
#
# If a claim of the paper misses its criterion on the public scans or at the `quick`
# preset, the verdict is `untested`. Other people, another encoder or a smaller search
# could each be the cause. The authors' code reports its best score, so we take each
# fit's best round. The gain over the rounds is judged only at the `paper` preset: the
# first search of `quick` is so small that later rounds gain for that reason alone.


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def fit_evidence(table: pd.DataFrame) -> dict:
    ahp = table[table["variant"] == "AHP"].set_index("subject")
    hopf = table[table["variant"] == "Hopf"].set_index("subject")
    return {
        "ahp": mean_of(ahp["best_round"]),
        "hopf": mean_of(ahp["best_round"] - hopf["best_round"]),
        "improves: AHP": mean_of(ahp["gain"]),
        "improves: AHP minus Hopf": mean_of(ahp["gain"] - hopf["gain"]),
        "cliques": mean_of(ahp["cliques"]),
        "strength": mean_of(ahp["ratio"]),
        "unseen": mean_of(ahp["held_out_r"] - ahp["held_out_r_null"]),
        "personal": mean_of(ahp["held_out_own"] - ahp["held_out_others"]),
    }


# %% jupyter={"source_hidden": true}
# Judge the claims (click to unfold)
job.show_criteria()
ahp, one_run = means.loc["AHP"], means["ssim_one_run"]
evidence = fit_evidence(table)
if preset != "paper":  # too few rounds to show a gain
    evidence = {k: one for k, one in evidence.items() if not k.startswith("improves")}
job.judge(
    evidence,
    ahp=f"held out {ahp.held_out_own:.2f}, against {ahp.held_out_null:.2f} unconnected",
    unseen=f"r = {ahp.held_out_r:.2f} against {ahp.held_out_r_null:.2f}",
    hopf=listed(means["best_round"][["AHP", "Hopf"]]),
    cliques=f"the plain latent FC gives {ahp.cliques_fc:.2f}",
    personal=f"own fit {ahp.held_out_own:.2f}, others {ahp.held_out_others:.2f}",
)
with_code = one_run.filter(like="descent").rename(lambda name: name.split(",")[0])
ours = listed(one_run[["AHP", "Hopf"]])
job.effect("step", f"SSIM is {ours}; with the code's step {listed(with_code)}")
both = f"{ahp.ssim:.2f} for the mean FC, and {ahp.ssim_one_run:.2f} for one run"
job.effect("average", f"The AHP model's SSIM is {both}")
job.finish()

# %% [markdown]
# Cliques that the plain FC shows as clearly are no finding of the model. Correlations
# tend to form them: two signals that both follow a third also follow each other.
#
# ## In short
#
# - An interval must vary everything that is random in a method, the encoder included.
# - Compare a score with a paper's only after computing it the same way.
#
# ## Exercises
#
# **1.** Encode the first scan with every encoder. How far does the size of its
# correlations depend on the encoder?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
fcs = [tools.connectivity(coder.encode(scans[0]))[0] for coder in coders]
print(np.sort([tools.strength(fc) for fc in fcs]).round(2))

# %% [markdown]
# **2.** What is the best `ssim_one_run` that a perfect model could reach? Draw scans of
# 300 s from a Gaussian with the last scan's own FC, with one independent sample every
# 5 s.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
job.rewind(rng, "exercise")  # the same draws if this cell runs again
draws = rng.multivariate_normal(np.zeros(len(target[0])), target[0], (100, 60))
scores = tools.ssim(tools.connectivity(draws)[:, 0], target[0])
print(f"{scores.mean():.2f}: one short run is noisy, whatever the model.")

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), PLOS ONE, doi:10.1371/journal.pone.0328219.
