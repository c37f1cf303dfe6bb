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
# # How many dimensions does resting activity need?
#
# - **Question.** How far can a hundred regional signals be compressed without losing
#   the signal, or what tells states apart?
# - **Answer.** Under "Verdicts", at the end.
# - **Paper.** Zonca et al. (2025), Fig. 1.
# - **Data.** Resting scans: simulated controls and patients, the public propofol scans
#   (`data = "public"`), or yours.
# - **Time.** 20 minutes to read, 30 s to run, or 2 minutes on the public scans.
#
# The paper's patients have a disorder of consciousness (DoC) after a brain injury. Some
# wake but show no sign of awareness (unresponsive wakefulness syndrome, UWS), and some
# show fleeting signs (minimally conscious state, MCS). It fits a model to each one's
# resting scan.
#
# A model with 100 regions has 10,000 connections, far more than one scan can settle.
# With 15 it has 225. You will compress the scans with autoencoders and with principal
# components, and judge each size by its error and by a classifier.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
n_latent = 15  # the dimension that later notebooks use
n_folds = None  # groups of subjects; None: 4 ("quick") or 10 ("paper")
epochs = 15  # passes through the training volumes
n_permutations = None  # for the chance level; None: 39 ("quick") or 999 ("paper")
control = ""  # such as "phase_randomised": stand-ins that lack the effect
preset = "quick"  # 7 dimensions and larger training steps; "paper": all from 2 to 25
seed = 0  # of the simulation, the folds and the training
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import math
import os

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from brainstates.kernels import autoencoder
from brainstates.steps.intervals import jackknife, mean_of
from brainstates.steps.latent import Coder

# no start-up messages from TensorFlow
os.environ.update(TF_CPP_MIN_LOG_LEVEL="3", TF_ENABLE_ONEDNN_OPTS="0")

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from typing import NamedTuple

from sklearn import config_context
from sklearn.decomposition import PCA
from sklearn.svm import SVC

from brainstates.datasets import loaders
from brainstates.job import Job
from brainstates.plots import glance
from brainstates.plots import latent_models as plots
from brainstates.results import listed
from brainstates.steps.intervals import share
from brainstates.steps.latent import harmonise

job = Job("latent_models/01_choose_dimension", globals())
recordings = [row.load() for row in job.rows]
scans = harmonise(recordings)
subjects, states = {row.subject for row in job.rows}, {row.state for row in job.rows}
trs = sorted({round(1 / recording.rate_hz, 3) for recording in recordings})
print(f"{job.label}: {len(scans)} scans of {len(subjects)} subjects, at TRs of {trs} s")
print("first scan:", scans[0].shape, "(volumes at a TR of 2 s, regions)")

# %% tags=["display"]
figure = glance.images({job.row.label: scans[0]}, "Region", "BOLD (SD)", 2.0)
job.show(figure, "opening", "The first scan.")

# %% [markdown]
# Vertical stripes are moments at which many regions move together. That redundancy is
# what lets a few numbers stand for a whole volume.
#
# `harmonise` cleans each scan as in the Ising study (0.01–0.1 Hz, unit variance) and
# interpolates it to a TR of 2 s, so that sites with different scanners can be pooled.
# The paper asks whether the atlas matters. For the public scans we have three. For
# other data we compare with every second region.

# %%
parcellations = {f"{scans[0].shape[1]} regions": scans}
if data == "public":
    for name in ("Schaefer-100 and subcortex", "Shen"):
        shen = [loaders.in_shen(row) for row in job.rows]
        other = harmonise([loaders.reparcellate(one, name) for one in shen])
        title = f"{other[0].shape[1]}: {name.removeprefix('Schaefer-100 ')}"
        parcellations[title] = other
elif scans[0].shape[1] >= 60:
    parcellations["every second region"] = [scan[:, ::2] for scan in scans]
usual = range(2, 26) if preset == "paper" else (2, 5, 8, 11, 15, 20, 25)
sizes = sorted(size for size in {*usual, n_latent} if size < scans[0].shape[1])
if len(subjects) < 2 or not sizes:
    needs = "two or more subjects and three or more regions"
    job.stop(f"choosing a dimension needs {needs}.")
print("Parcellations:", *parcellations, "\nSizes:", *sizes, sep="  ")

# %% [markdown]
# ## The autoencoder
#
# An autoencoder squeezes each volume $x$ of $d$ regions through layers of $d$, $0.6d$
# and $0.4d$ units into a bottleneck $z$, and expands it again. It learns to minimise
#
# $$\mathrm{MSE} = \left\langle \left( x - \mathrm{decode}(\mathrm{encode}(x)) \right)^2 \right\rangle.$$
#
# Each hidden layer is linear, then batch-normalised, then bent by $\tanh$. The authors'
# public code has no such bend, which makes its encoder linear; the paper argues for a
# non-linear one. Here is one such network in Keras, trained briefly on the first scan.


# %% tags=["shared"]
def starting_weights(d: int, size: int, largest: int, rng: np.random.Generator) -> list:
    """A random matrix for each layer. No hidden layer is narrower than `largest`."""
    hidden = [d, max(round(0.6 * d), largest), max(round(0.4 * d), largest)]
    widths = [d, *hidden, size, *hidden[::-1], d]
    return [rng.normal(0, a**-0.5, (a, b)) for a, b in zip(widths, widths[1:])]


# %%
scan, narrow = scans[0][:300], min(n_latent, sizes[-1])
start = starting_weights(scan.shape[1], narrow, narrow, np.random.default_rng(seed))
steps = np.random.default_rng(seed).integers(len(scan), size=(128, 64))  # of 64 volumes
print("The layers:", *(matrix.shape for matrix in start))


# %% tags=["display"]
def in_keras(start: list) -> object:
    from tensorflow import keras

    model = keras.Sequential()
    for number, matrix in enumerate(start):
        is_hidden = number not in (3, 7)  # the bottleneck and the output are not
        first = dict(kernel_initializer=keras.initializers.Constant(matrix))
        model.add(keras.layers.Dense(matrix.shape[1], use_bias=not is_hidden, **first))
        if is_hidden:
            model.add(keras.layers.BatchNormalization(momentum=0.9))
            model.add(keras.layers.Activation("tanh"))
    model.compile(keras.optimizers.Adam(4e-3), loss="mse")
    return model


network, shown = in_keras(start), scan[steps.ravel()]
network.fit(x=shown, y=shown, batch_size=64, shuffle=False, verbose=0)
by_keras = network(scan).numpy()
both = {"In": scan, f"Out, through {narrow} numbers": by_keras}
figure = glance.images(both, "Region", "BOLD (SD)", 2.0)
job.show(figure, "reconstruction", "The first scan through one autoencoder.")

# %% [markdown]
# The stripes that many regions share come through, and each region's own flicker is
# lost.
#
# ## The same, faster
#
# We need such a network for each size, fold and atlas, and Keras spends most of a small
# network's time between its operations. The kernel `autoencoder.train` takes the same
# steps several times as fast. After training, batch normalisation is a fixed scale and
# shift, which it folds into the weights. A network is then eight plain matrices, a
# `Coder`, which runs and is stored without TensorFlow. From the same start, it must
# give what Keras gave.

# %% tags=["display"]
layers = autoencoder.train(start, scan, steps, rate=4e-3)
coder = Coder(encoder=layers[:4], decoder=layers[4:])
gap = (coder.decode(coder.encode(scan)) - by_keras).std()
print(f"The kernel and Keras differ by {gap:.1g} SD.")
assert gap < 0.02

# %% [markdown]
# The real training shows all volumes in a new random order in each pass, or *epoch*.
# Every network has a random start of its own.


# %% tags=["shared"]
def train_autoencoders(
    training_sets: list, sizes: list[int], epochs: int, preset: str, seed: int
) -> list[list[Coder]]:
    """For each set of volumes, a coder of each size."""
    coders, (batch, rate) = [], {"paper": (20, 1e-4), "quick": (128, 4e-3)}[preset]
    for number, volumes in enumerate(training_sets):
        rng, (n, d) = np.random.default_rng([seed, number]), volumes.shape
        order = np.concatenate([rng.permutation(n) for _ in range(epochs)])
        steps = np.resize(order, (math.ceil(len(order) / batch), batch))
        starts = (starting_weights(d, size, max(sizes), rng) for size in sizes)
        trained = (autoencoder.train(one, volumes, steps, rate) for one in starts)
        coders.append([Coder(layers[:4], layers[4:]) for layers in trained])
    return coders


# %% tags=["display"]
few = [sizes[0], narrow]
for size, one in zip(few, train_autoencoders([scan], few, 100, "quick", seed)[0]):
    mse = np.mean((one.decode(one.encode(scan)) - scan) ** 2)
    print(f"Through {size} numbers: MSE {mse:.2f} on the scan it was trained on")

# %% [markdown]
# ## Error on subjects the network has not seen
#
# Volumes of one person resemble each other, so we split by *subject*. Each fold's
# networks, and its principal component analysis (PCA), see only the other folds. The
# folds share neither test subjects nor starting weights, so their scatter gives an
# interval.


# %%
class Cohort(NamedTuple):
    scans: list[np.ndarray]
    subjects: np.ndarray
    states: np.ndarray
    folds: np.ndarray


def in_folds(rows: list, scans: list[np.ndarray]) -> Cohort:
    """Deal the subjects out to the folds, state by state."""
    keys = pd.DataFrame([row.key for row in rows])
    dealt = keys.sample(frac=1, random_state=seed).sort_values("state", kind="stable")
    places = pd.Index(dealt["subject"].unique()).get_indexer(keys["subject"])
    folds = places % int(n_folds or {"quick": 4, "paper": 10}[preset])
    return Cohort(scans, keys["subject"].to_numpy(), keys["state"].to_numpy(), folds)


cohort = in_folds(job.rows, scans)
print("Scans in each fold:", np.bincount(cohort.folds))


# %%
def fit_coders(cohort: Cohort, sizes: list[int]) -> dict[tuple, Coder]:
    """A coder for each method, size and fold. PCA's has one layer, with no bias."""
    training = [
        np.vstack([s for s, f in zip(cohort.scans, cohort.folds) if f != k])
        for k in np.unique(cohort.folds)
    ]
    found, trained = {}, train_autoencoders(training, sizes, epochs, preset, seed)
    for fold, (volumes, coders) in enumerate(zip(training, trained)):
        axes = PCA(max(sizes), svd_solver="full").fit(volumes).components_
        for size, coder in zip(sizes, coders):
            found["autoencoder", size, fold] = coder
            down = np.pad(axes[:size].T, [(0, 1), (0, 0)])
            up = np.pad(axes[:size], [(0, 1), (0, 0)])
            found["PCA", size, fold] = Coder([down], [up])
    return found


# %%
rows, encoders = [], {}
for parcellation, own in parcellations.items():
    coders = fit_coders(cohort._replace(scans=own), sizes)
    encoders = encoders or coders  # the classifier uses the first parcellation
    for (method, size, fold), coder in coders.items():
        for i in np.flatnonzero(cohort.folds == fold):
            mse = np.mean((coder.decode(coder.encode(own[i])) - own[i]) ** 2)
            who = cohort.subjects[i], cohort.states[i]
            rows.append((parcellation, method, size, *who, mse, fold))
columns = ["parcellation", "method", "size", "subject", "state", "mse", "fold"]
errors = pd.DataFrame(rows, columns=columns)
job.table("reconstruction", errors, rows=4)

# %% [markdown]
# The paper picks the elbow of this curve by eye. Our rule: draw the straight line
# between the curve's ends, and take the point that lies furthest below it. Beware that
# every convex curve has such a point, and that it moves with the range of sizes. Only a
# real kink marks a real dimension.


# %% tags=["shared"]
def elbow(errors: pd.DataFrame) -> float:
    curve = errors.groupby("size")["mse"].mean()
    if len(curve) < 3:
        return np.nan
    fine = np.linspace(curve.index[0], curve.index[-1], 500)
    chord = np.linspace(curve.iloc[0], curve.iloc[-1], 500)
    return fine[(chord - PchipInterpolator(curve.index, curve)(fine)).argmax()]


def elbows(errors: pd.DataFrame, by: str) -> pd.DataFrame:
    """The autoencoder's elbow in each fold, for each parcellation or state."""
    own = errors.query("method == 'autoencoder'")
    found = own.groupby(["fold", by])[["size", "mse"]].apply(elbow).unstack()
    return found[errors[by].unique()]


# %%
main = errors[errors["parcellation"] == next(iter(parcellations))]
by_parcellation, by_state = elbows(errors, "parcellation"), elbows(main, "state")
print("Elbows by parcellation:", listed(by_parcellation.mean(), ".1f"))
print("By state:", listed(by_state.mean(), ".1f"))

# %% [markdown]
# ## Can the states still be told apart?
#
# We cut each scan into four parts and describe each by its functional connectivity
# (FC), the correlations between its signals. A support vector machine with the paper's
# kernel, $(7.5 \, x \cdot y)^3$, learns the states from all subjects but one and names
# those of the one left out. The encoder it uses has not seen that subject either. We
# score the mean recall over states, so that unequal groups do not flatter it. As a
# control we also try the plain kernel $x \cdot y$. As in the authors' code, $x$ is the
# whole matrix: its diagonal of ones gives the cube its linear and quadratic terms.
#
# The paper's penalty for an error is $C = 0.1$. What counts is $C$ times the size of
# the kernel, which the cube makes huge. Where the states overlap, in a few dimensions,
# the solver then never ends. So we limit that product to 300. States that can be
# separated without error need less, and for those nothing changes.


# %%
def kernel_matrix(series: list[np.ndarray]) -> np.ndarray:
    parts = [part for scan in series for part in np.array_split(scan, 4)]
    parts = [part - part.mean(axis=0) for part in parts]
    units = [part / np.maximum(np.linalg.norm(part, axis=0), 1e-12) for part in parts]
    features = np.array([(unit.T @ unit).ravel() for unit in units])
    return (7.5 * features @ features.T) ** 3


print("kernel:", kernel_matrix(scans[:2]).shape, "for two scans of four parts each")


# %%
def hits(kernels: list[np.ndarray], cohort: Cohort, groups: np.ndarray) -> np.ndarray:
    """The share of each scan's parts named rightly when its group is left out."""
    truth = np.repeat(pd.factorize(cohort.states)[0], 4)
    guesses = np.empty_like(truth)
    for group in set(groups):
        test = np.repeat(groups == group, 4)
        kernel = kernels[cohort.folds[groups == group][0]]
        options = dict(kernel="precomputed", class_weight="balanced", max_iter=10**6)
        with config_context(assume_finite=True, skip_parameter_validation=True):
            machine = SVC(C=min(0.1, 300 / kernel.diagonal().mean()), **options)
            machine.fit(kernel[np.ix_(~test, ~test)], truth[~test])
            guesses[test] = machine.predict(kernel[test][:, ~test])
    return (guesses == truth).reshape(-1, 4).mean(axis=1)


# %% tags=["shared"]
def accuracy(hits: np.ndarray, states: np.ndarray) -> float:
    return np.mean([hits[states == name].mean() for name in dict.fromkeys(states)])


# %%
per_state = pd.Series(cohort.subjects).groupby(cohort.states).nunique()
print("Subjects in each state:", listed(per_state, "d"))

# %% [markdown]
# For the chance level we shuffle the states: within each subject if subjects have
# several, and otherwise between subjects. Leaving out every subject for every shuffle
# takes a time that grows with the cube of their number. So beyond 30 subjects the test
# leaves out whole folds, for the true states and the shuffled ones alike. The shuffles
# also show how often an interval over subjects lies above chance when it should not.


# %%
def shuffled(cohort: Cohort, rng: np.random.Generator) -> Cohort:
    own = pd.Series(cohort.states).groupby(cohort.subjects)
    if own.nunique().max() > 1:
        return cohort._replace(states=own.transform(rng.permutation).to_numpy())
    labels = pd.Series(rng.permutation(own.first()), own.first().index)
    return cohort._replace(states=labels[cohort.subjects].to_numpy())


def interval(kernels: list[np.ndarray], cohort: Cohort) -> tuple:
    groups = cohort.subjects if len(set(cohort.subjects)) <= 30 else cohort.folds
    own, states = hits(kernels, cohort, groups), cohort.states
    return jackknife(lambda k: {"": accuracy(own[k], states[k])}, cohort.subjects)[""]


def against_chance(kernels: list[np.ndarray], cohort: Cohort) -> dict:
    rng = np.random.default_rng(seed)
    draws = int(n_permutations or {"quick": 39, "paper": 999}[preset])
    cohorts = [cohort, *(shuffled(cohort, rng) for _ in range(draws))]
    values, lows, _ = np.transpose([interval(kernels, one) for one in cohorts])
    alarms = share(lows[1:] > 1 / len(set(cohort.states)))
    return {
        "chance_95": np.quantile(values[1:], 0.95),
        "p": (values >= values[0]).mean(),
        **dict(zip(["false_positives", "false_low", "false_high"], alarms)),
    }


print("One shuffle:", *shuffled(cohort, np.random.default_rng(seed)).states[:8])


# %%
def classify(
    cohort: Cohort, coders: dict, sizes: list[int]
) -> tuple[pd.DataFrame, dict]:
    """The accuracy in each space.

    For the regions and the chosen size: its chance level, and each scan's hits.
    """
    rows, chosen, folds = [], {}, range(cohort.folds.max() + 1)
    spaces = [(method, size) for method in ("autoencoder", "PCA") for size in sizes]
    for method, size in [("regions", cohort.scans[0].shape[1]), *spaces]:
        if method == "regions":
            kernels = [kernel_matrix(cohort.scans)] * len(folds)
        else:
            encodes = [coders[method, size, fold].encode for fold in folds]
            kernels = [kernel_matrix(list(map(one, cohort.scans))) for one in encodes]
        own = hits(kernels, cohort, cohort.subjects)
        row = {"method": method, "size": size, "accuracy": accuracy(own, cohort.states)}
        if method == "regions" or size == n_latent:
            chosen[method] = own
            linear = hits([np.cbrt(k) / 7.5 for k in kernels], cohort, cohort.subjects)
            row |= against_chance(kernels, cohort)
            row["accuracy_linear"] = accuracy(linear, cohort.states)
        rows.append(row)
    return pd.DataFrame(rows), chosen


# %%
scores, chosen = pd.DataFrame(), {}
if len(states) > 1 and per_state.min() >= 3 and len(scans) <= 500:
    scores, chosen = classify(cohort, encoders, sizes)
    job.table("classification", scores, rows=0)
    job.display(scores.dropna(), "Accuracy against chance")
else:
    needs = "two or more states with three or more subjects each, and at most 500 scans"
    job.skip("the classifier", f"it needs {needs}.")
caption = "Reconstruction error and classification by dimension (Fig. 1B–D)."
job.show(plots.dimension(errors, scores, job.colours), "dimension", caption)

# %% [markdown]
# In the first panel, look for a kink, and for whether the autoencoder (solid) ever
# beats PCA (dashed). If it does not, its non-linearity has found nothing that carries
# over to new people. In the last panel, only accuracies above the dotted line mean
# anything.
#
# The 29 public scans are too few and too uneven to decide this. So the public run
# repeats it on `propofol-rest-17`: 17 people at all four levels, in 55 regions. They
# are probably the same people, so it is fuller evidence, not a second study.

# %%
# the scans that decide the verdicts, and which of them were told right
judged, judged_hits = cohort, chosen
if data == "public" and chosen and n_latent < 55:
    rows = job.under_control(loaders.propofol_rest_17())
    judged = in_folds(rows, harmonise([row.load() for row in rows]))
    fuller, judged_hits = classify(judged, fit_coders(judged, [n_latent]), [n_latent])
    job.table("classification_rest_17", fuller.assign(data="public: propofol-rest-17"))

# %% [markdown]
# ## Verdicts
#
# The paper's states are diagnoses, so only states named `MCS` and `UWS` test Figs. 1C
# and 1D. Whether the same holds for other states is a question of ours. A latent space
# can keep information only if the regions have some.


# %% tags=["shared"]
def elbow_evidence(
    by_parcellation: pd.DataFrame, by_state: pd.DataFrame, expected: int
) -> dict:
    found = {"elbow": mean_of(by_parcellation.iloc[:, 0] - expected)}
    for key, table in {"parcellation": by_parcellation, "state": by_state}.items():
        if key == "parcellation" or {"MCS", "UWS"} <= set(table):
            for name in table.columns[1:]:
                found[f"{key}: {name}"] = mean_of(table[name] - table.iloc[:, 0])
    return found


# %% jupyter={"source_hidden": true} tags=["shared"]
# The numbers and intervals behind the claims (click to unfold)
def classifier_evidence(hits: dict, subjects: np.ndarray, states: np.ndarray) -> dict:
    def among(kept: np.ndarray) -> dict:
        scores = {name: accuracy(own[kept], states[kept]) for name, own in hits.items()}
        spaces = ["regions", "autoencoder", "PCA"]
        regions, latent, pca = (scores.get(name, np.nan) for name in spaces)
        found = {
            "any_states": regions - 1 / len(set(states)),
            "keeps_any": latent - regions,
        }
        diagnoses = {
            "accuracy": regions,
            "keeps": latent - regions,
            "alike": latent - pca,
        }
        return found | (diagnoses if {"MCS", "UWS"} <= set(states) else {})

    found = jackknife(among, subjects)
    return {
        key: one
        for key, one in found.items()
        if found["any_states"].low > 0 or key in ("any_states", "accuracy")
    }


# %%
job.show_criteria()
evidence = elbow_evidence(by_parcellation, by_state, job.row.planted or 15)
evidence |= classifier_evidence(judged_hits, judged.subjects, judged.states)
scored = {name: accuracy(own, judged.states) for name, own in judged_hits.items()}
note = f"{len(judged.scans)} scans: {listed(pd.Series(scored))}" if chosen else ""
where = listed(by_parcellation.mean(), ".1f")
job.judge(evidence, elbow=where, any_states=note, keeps_any=note)

# %%
at_chosen = main[main["size"] == min(n_latent, max(sizes))]
at_size = at_chosen.groupby("method")["mse"].mean()
smooth = elbow(pd.DataFrame({"size": sizes, "mse": np.array(sizes) ** -0.5}))
job.effect("activation", f"Held-out error at the chosen size: {listed(at_size)}")
ours = by_parcellation.iloc[:, 0].mean()
job.effect("elbow", f"It gives {ours:.1f}, and {smooth:.1f} for a curve with no kink")
job.finish()

# %% [markdown]
# **If an accuracy lies far below chance**, the classifier has learnt each training scan
# by heart. It then falls back on the larger groups, and the left-out subject's group is
# always the smaller. If `accuracy_linear` is much higher, the kernel has lost the
# information, and not the compression. And an elbow that is the same everywhere may be
# the elbow of any smooth curve: see exercise 2.
#
# **Where we depart from the paper.** The activation function, the elbow rule, the
# balanced accuracy, the limit on $C$ and the permutations are ours. `quick` trains in
# larger steps than the paper's Adam at $10^{-4}$ with batches of 20.
#
# ## In short
#
# - Score a compression on subjects that it has never seen, and beside PCA.
# - An elbow is a weak sign of a true dimension, since every convex curve has one.
# - A classifier's accuracy means something only beside its shuffled-label level.
#
# ## Exercises
#
# **1.** At which size does the autoencoder do best against PCA?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
mean = main.groupby(["size", "method"])["mse"].mean().unstack()
print((mean["autoencoder"] / mean["PCA"]).round(3), "\nA ratio above 1 favours PCA.")

# %% [markdown]
# **2.** Apply the elbow rule to the curve $1/\sqrt{\mathrm{size}}$, which has no
# special size, over 2–25 and over 2–100.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for last in (25, 100):
    x = np.arange(2, last + 1)
    print(last, round(elbow(pd.DataFrame({"size": x, "mse": x**-0.5}))))

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), *Personalized models of disorders of consciousness reveal
# complementary roles of connectivity and local parameters in diagnosis and prognosis*,
# PLOS ONE, doi:10.1371/journal.pone.0328219.
