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
# - **Question.** How far can a hundred regional signals be compressed without losing the signal, or what tells states
#   apart?
# - **Paper.** Zonca et al. (2025), Fig. 1.
# - **Data.** Resting scans: simulated controls and patients, the public propofol scans (`data = "public"`), or yours.
# - **Time.** 20 minutes to read, 50 s to run.
#
# The paper's patients have a disorder of consciousness (DoC) after a brain injury. Some wake but show no sign of
# awareness (unresponsive wakefulness syndrome, UWS), and some show fleeting signs (minimally conscious state, MCS).
# It fits a model to each one's resting scan.
#
# A model with 100 regions has 10,000 connections, far more than one scan can settle. With 15 it has 225. You will
# compress the scans with autoencoders and with principal components, and judge each size by its error and by a
# classifier.

# %% tags=["parameters"]
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
n_latent = 15  # the dimension that later notebooks use
n_folds = None  # groups of subjects; None: 3 ("quick") or 10 ("paper")
epochs = 15  # passes through the training volumes
n_permutations = None  # for the chance level; None: 39 ("quick") or 999 ("paper")
preset = "quick"  # "quick": 7 dimensions and larger training steps; "paper": all from 2 to 25
seed = 0  # of the simulation, the folds and the training
out = ""  # folder for results; empty: results/scratch

# %% tags=["shared"]
import os

import numpy as np

from brainstates.steps.latent import Coder

os.environ.update(TF_CPP_MIN_LOG_LEVEL="3", TF_ENABLE_ONEDNN_OPTS="0")  # no start-up messages from TensorFlow

# %%
import pandas as pd
from sklearn import config_context
from sklearn.decomposition import PCA
from sklearn.metrics import recall_score
from sklearn.svm import SVC

from brainstates import public
from brainstates.job import Job
from brainstates.plots import latent_models as plots
from brainstates.steps.latent import harmonise

job = Job("latent_models/01_choose_dimension", globals())
recordings = [row.load() for row in job.rows]
scans = harmonise(recordings)
subjects, states = np.array([[row.subject, row.state] for row in job.rows], object).T
trs = sorted({round(1 / recording.rate_hz, 3) for recording in recordings})
print(f"{job.label}: {len(scans)} scans of {len(set(subjects))} subjects, at TRs of {trs} s")
print("first scan:", scans[0].shape, "(volumes at a TR of 2 s, regions)")

# %% [markdown]
# `harmonise` cleans each scan as in the Ising study (0.01–0.1 Hz, unit variance) and interpolates it to a TR of 2 s,
# so that sites with different scanners can be pooled. The paper asks whether the atlas matters. For the public scans
# we have three. For other data we compare with every second region.

# %%
parcellations = {f"{scans[0].shape[1]} regions": scans}
if data == "public":
    for name in ("Schaefer-100 and subcortex", "Shen"):
        other = harmonise([public.reparcellate(public.in_shen(row), name) for row in job.rows])
        parcellations[f"{other[0].shape[1]}: {name.removeprefix('Schaefer-100 ')}"] = other
elif scans[0].shape[1] >= 60:
    parcellations["every second region"] = [scan[:, ::2] for scan in scans]
sizes = sorted({*(range(2, 26) if preset == "paper" else (2, 5, 8, 11, 15, 20, 25)), n_latent})
sizes = [size for size in sizes if size < scans[0].shape[1]]
if len(set(subjects)) < 2 or not sizes:
    job.stop("choosing a dimension needs two or more subjects and three or more regions.")

# %% [markdown]
# ## The autoencoder
#
# An autoencoder squeezes each volume $x$ of $d$ regions through layers of $d$, $0.6d$ and $0.4d$ units into a
# bottleneck $z$, and expands it again. It learns to minimise
#
# $$\mathrm{MSE} = \left\langle \left( x - \mathrm{decode}(\mathrm{encode}(x)) \right)^2 \right\rangle.$$
#
# Each hidden layer is linear, then batch-normalised, then bent by $\tanh$. The authors' public code has no such bend,
# which makes its encoder linear; the paper argues for a non-linear one.
#
# Keras spends most of a small network's time on overhead. So we train one network for every bottleneck size *side by
# side*, along an extra axis. They share no weights, and a mask closes the bottleneck's spare units.


# %% tags=["shared"]
def build_autoencoders(d: int, sizes: list[int], preset: str) -> object:
    from tensorflow import keras

    n, widths = len(sizes), [d, max(round(0.6 * d), max(sizes)), max(round(0.4 * d), max(sizes))]
    volume = keras.Input((d,))
    x = target = keras.layers.RepeatVector(n)(volume)
    for number, width in enumerate([*widths, max(sizes), *widths[::-1], d]):
        start = keras.initializers.RandomNormal(stddev=x.shape[-1] ** -0.5)
        x = keras.layers.EinsumDense("bni,nio->bno", (n, width), bias_axes="no", kernel_initializer=start)(x)
        if number == 3:
            x = x * (np.arange(width) < np.array(sizes)[:, None]).astype("float32")
        elif number < 7:
            flat = keras.layers.BatchNormalization(momentum=0.9)(keras.ops.reshape(x, (-1, n * width)))
            x = keras.ops.tanh(keras.ops.reshape(flat, (-1, n, width)))
    model = keras.Model(volume, x - target)
    model.compile(keras.optimizers.Adam({"paper": 1e-4, "quick": 4e-3}[preset]), loss="mse", steps_per_execution=32)
    return model


# %% [markdown]
# After training, batch normalisation is a fixed scale and shift, which we fold into the weights. Each network is then
# eight plain matrices, a `Coder`, which runs and is stored without TensorFlow.


# %% tags=["shared"]
def as_coders(model: object, sizes: list[int]) -> list[Coder]:
    layers = []
    for layer in model.layers:
        weights = layer.get_weights()
        if len(weights) == 2:  # a linear layer: its bias becomes the last row
            layers.append(np.concatenate([weights[0], weights[1][:, None]], axis=1))
        elif len(weights) == 4:
            gain, shift, mean, variance = (w.reshape(len(sizes), -1) for w in weights)
            layers[-1][:, -1] -= mean
            layers[-1] *= (gain / np.sqrt(variance + layer.epsilon))[:, None]
            layers[-1][:, -1] += shift
    own = [[layer[i] for layer in layers] for i in range(len(sizes))]
    return [Coder([*w[:3], w[3][:, :size]], [w[4][[*range(size), -1]], *w[5:]]) for w, size in zip(own, sizes)]


# %% tags=["shared"]
def train_autoencoders(
    training_sets: list[np.ndarray], sizes: list[int], epochs: int, preset: str, seed: int
) -> list[list[Coder]]:
    """For each set of volumes, a coder of each size. Every set starts from the same untrained weights."""
    from tensorflow import keras

    keras.utils.set_random_seed(seed)
    model = build_autoencoders(training_sets[0].shape[1], sizes, preset)
    model.optimizer.build(model.trainable_variables)
    untrained = [(variable, variable.numpy()) for variable in (*model.weights, *model.optimizer.variables)]
    coders, batch = [], {"paper": 20, "quick": 128}[preset]
    for volumes in training_sets:
        for variable, value in untrained:
            variable.assign(value)
        rng = np.random.default_rng(seed)
        order = np.concatenate([rng.permutation(len(volumes)) for _ in range(epochs)])
        order = np.resize(order, -(-len(order) // batch) * batch)
        no_error = np.zeros((len(order), 1, 1), "float32")  # the model puts out its error, so the target is zero
        model.fit(volumes.astype("float32")[order], no_error, batch, shuffle=False, verbose=0)
        coders.append(as_coders(model, sizes))
        last, few = coders[-1][-1], volumes[:20]
        np.testing.assert_allclose(last.decode(last.encode(few)) - few, model(few.astype("float32"))[:, -1], atol=1e-3)
    return coders


# %% [markdown]
# ## Error on subjects the network has not seen
#
# Volumes of one person resemble each other, so we split by *subject*. Each fold's networks, and its principal
# component analysis (PCA), see only the other folds. `quick` scores the extra parcellations on one fold.

# %%
names = np.random.default_rng(seed).permutation(np.unique(subjects))
fold_of = np.array([list(names).index(name) for name in subjects]) % int(n_folds or {"quick": 3, "paper": 10}[preset])


def fit_coders(own: list[np.ndarray], folds: range) -> dict[tuple, Coder]:
    """A coder for each method, size and fold. That of PCA has one layer, with no bias."""
    training = [np.vstack([scan for scan, f in zip(own, fold_of) if f != fold]) for fold in folds]
    found = {}
    for fold, volumes, coders in zip(folds, training, train_autoencoders(training, sizes, epochs, preset, seed)):
        axes = PCA(max(sizes), svd_solver="full").fit(volumes).components_
        for size, coder in zip(sizes, coders):
            found["autoencoder", size, fold] = coder
            found["PCA", size, fold] = Coder(*([np.pad(m, [(0, 1), (0, 0)])] for m in (axes[:size].T, axes[:size])))
    return found


# %%
rows, encoders = [], {}
for parcellation, own in parcellations.items():
    coders = fit_coders(own, range(fold_of.max() + 1 if own is scans or preset == "paper" else 1))
    encoders = encoders or coders  # the classifier uses the first parcellation
    for (method, size, fold), coder in coders.items():
        for i in np.flatnonzero(fold_of == fold):
            about = dict(parcellation=parcellation, method=method, size=size, subject=subjects[i], state=states[i])
            rows.append(about | {"mse": np.mean((coder.decode(coder.encode(own[i])) - own[i]) ** 2)})
errors = pd.DataFrame(rows)
job.table("reconstruction", errors, rows=0)

# %% [markdown]
# The paper picks the elbow of this curve by eye. Our rule: draw the straight line between the curve's ends, and take
# the point that lies furthest below it. Beware that every convex curve has such a point, and that it moves with the
# range of sizes. Only a real kink marks a real dimension.


# %%
def elbow(errors: pd.DataFrame) -> int:
    curve = errors.groupby("size")["mse"].mean()
    return (np.interp(curve.index, curve.index[[0, -1]], curve.iloc[[0, -1]]) - curve).idxmax()


main = errors[errors["parcellation"] == next(iter(parcellations))]
by_parcellation = errors.query("method == 'autoencoder'").groupby("parcellation", sort=False).apply(elbow)
by_state = main.query("method == 'autoencoder'").groupby("state", sort=False).apply(elbow)


def listed(values: pd.Series) -> str:
    return ", ".join(f"{value} ({name})" for name, value in values.items())


print(f"Elbows by parcellation: {listed(by_parcellation)}\nBy state: {listed(by_state)}")

# %% [markdown]
# ## Can the states still be told apart?
#
# We cut each scan into four parts and describe each by its functional connectivity (FC), the correlations between its
# signals. A support vector machine with the paper's kernel, $(7.5 \, x \cdot y)^3$, learns the states from all
# subjects but one and names those of the one left out. The encoder it uses has not seen that subject either. We score
# the mean recall over states, so that unequal groups do not flatter it. As a control we also try the plain kernel
# $x \cdot y$.


# %%
def kernel_matrix(series: list[np.ndarray]) -> np.ndarray:
    parts = [part - part.mean(axis=0) for scan in series for part in np.array_split(scan, 4)]
    units = [part / np.maximum(np.linalg.norm(part, axis=0), 1e-12) for part in parts]
    features = np.array([(unit.T @ unit)[np.triu_indices(unit.shape[1], 1)] for unit in units])
    return (7.5 * features @ features.T) ** 3


# %%
def accuracy(kernels: list[np.ndarray], labels: np.ndarray, groups: np.ndarray = subjects) -> float:
    """Balanced accuracy when each of the scans' `groups` is left out in turn, given each fold's kernel matrix."""
    truth, guesses = np.repeat(labels, 4), np.repeat(labels, 4)
    for group in set(groups):
        test, kernel = np.repeat(groups == group, 4), kernels[fold_of[groups == group][0]]
        with config_context(assume_finite=True, skip_parameter_validation=True):
            machine = SVC(C=0.1, kernel="precomputed", class_weight="balanced", max_iter=10**6)
            machine.fit(kernel[np.ix_(~test, ~test)], truth[~test])
            guesses[test] = machine.predict(kernel[test][:, ~test])
    return recall_score(truth, guesses, average="macro")


# %% [markdown]
# For the chance level we shuffle the states: within each subject if subjects have several, and otherwise between
# subjects. Leaving out every subject for every shuffle takes a time that grows with the cube of their number. So
# beyond 30 subjects the test leaves out whole folds, for the true states and the shuffled ones alike.


# %%
def shuffled(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    own = pd.Series(labels).groupby(subjects)
    if own.nunique().max() > 1:
        return own.transform(rng.permutation).to_numpy()
    return pd.Series(rng.permutation(own.first()), own.first().index)[subjects].to_numpy()


def classify(method: str, size: int) -> dict:
    """The accuracy in one space; for the regions and the chosen size, with its chance level."""
    if method == "regions":
        kernels = [kernel_matrix(scans)] * (fold_of.max() + 1)
    else:
        coders = [encoders[method, size, fold] for fold in range(fold_of.max() + 1)]
        kernels = [kernel_matrix([coder.encode(scan) for scan in scans]) for coder in coders]
    found = {"method": method, "size": size, "accuracy": accuracy(kernels, labels), "chance_95": np.nan, "p": np.nan}
    if method == "regions" or size == n_latent:
        rng, draws = np.random.default_rng(seed), int(n_permutations or {"quick": 39, "paper": 999}[preset])
        groups = subjects if len(names) <= 30 else fold_of
        null = np.array([accuracy(kernels, shuffled(labels, rng), groups) for _ in range(draws)])
        p = (1 + (null >= accuracy(kernels, labels, groups)).sum()) / (1 + draws)
        found |= {"chance_95": np.quantile(null, 0.95), "p": p}
        found["accuracy_linear"] = accuracy([np.cbrt(kernel) / 7.5 for kernel in kernels], labels)
    return found


# %%
labels, scores = pd.factorize(states)[0], pd.DataFrame()
spaces = [("regions", scans[0].shape[1]), *((method, size) for method in ("autoencoder", "PCA") for size in sizes)]
enough = len(set(states)) > 1 and pd.Series(subjects).groupby(states).nunique().min() >= 3
if classifiable := enough and len(scans) <= 500:
    scores = pd.DataFrame([classify(*space) for space in spaces])
    job.table("classification", scores, rows=0)
    job.display(scores.dropna(), "Accuracy against chance")
else:
    job.skip("the classifier", "it needs two or more states with three or more subjects each, and at most 500 scans.")
caption = "Reconstruction error and classification against the latent dimension (Fig. 1B–D)."
job.show(plots.dimension(errors, scores, job.colours), "dimension", caption)


# %% [markdown]
# In the first panel, look for a kink, and for whether the autoencoder (solid) ever beats PCA (dashed). If it does
# not, its non-linearity has found nothing that carries over to new people. In the last panel, only accuracies above
# the dotted line mean anything.
#
# ## Our results beside the paper's
#
# The criteria:
#
# - An **elbow** agrees if it is within 4 of the paper's 15, or of the planted number of sources. Elbows are alike if
#   they span 5 or less.
# - The latent space **keeps the information** if its accuracy beats chance at p ≤ 0.05, and is at most 0.05 below
#   that of the regions.
# - **The two methods classify alike** if both beat chance, and lie within 0.1 of each other. Neither of these can
#   be tested unless the regions themselves beat chance.
# - The paper's **accuracy** is for patients, and only they can test it.

# %%
expected = job.row.planted or 15
job.claim(
    "Fig. 1B: the error has an elbow near 15",
    published="15",
    ours=f"{by_parcellation.iloc[0]}" + (f" ({expected} planted)" if job.row.planted else ""),
    agrees=abs(by_parcellation.iloc[0] - expected) <= 4,
)
job.claim(
    "Fig. 1B: the parcellation does not move the elbow",
    published="no difference",
    ours=listed(by_parcellation),
    agrees=np.ptp(by_parcellation) <= 5 if len(by_parcellation) > 1 else None,
    needs="a second parcellation",
)

# %%
job.claim(
    "Fig. 1C: the state does not move the elbow",
    published="no difference",
    ours=listed(by_state),
    agrees=np.ptp(by_state) <= 5 if len(by_state) > 1 else None,
    needs="two or more states",
)
tested = scores.dropna().set_index("method") if classifiable else pd.DataFrame()
keeps = alike = None
if "autoencoder" in tested.index and tested["p"]["regions"] <= 0.05:
    found, p = tested["accuracy"], tested["p"]
    keeps = p["autoencoder"] <= 0.05 and found["autoencoder"] >= found["regions"] - 0.05
    alike = max(p["autoencoder"], p["PCA"]) <= 0.05 and abs(found["autoencoder"] - found["PCA"]) <= 0.1
needs = "states that the regions' own FC tells apart"
ours = ", ".join(f"{method} {row.accuracy:.2f} (p = {row.p:.3f})" for method, row in tested.iterrows())
job.claim(
    "Fig. 1D: states are told apart as well in the latent space",
    published="as well or better",
    ours=ours,
    agrees=keeps,
    needs=needs,
)

# %%
job.claim(
    "Fig. 1D: the autoencoder and PCA classify alike", published="both best at 15", ours=ours, agrees=alike, needs=needs
)
job.claim(
    "Fig. 1D: FC separates controls, MCS and UWS",
    published="over 82%",
    ours=ours,
    agrees=tested["p"]["regions"] <= 0.05 if classifiable and {"MCS", "UWS"} <= set(states) else None,
    needs="real patients in the states MCS and UWS",
    kind="empirical",
)
job.show_claims()
job.finish()

# %% [markdown]
# **If an accuracy lies far below chance**, as PCA's can, the classifier has learnt each training scan by heart. It
# then falls back on the larger groups, and the left-out subject's group is always the smaller. Principal components
# invite this: their mean FC is zero, and the paper's cubic kernel sees next to no likeness between scans. If
# `accuracy_linear` is much higher, the kernel has lost the information, and not the compression.
#
# **If the classifier is at chance**, on all regions too, then the latent space had nothing to keep. Four levels of
# propofol with six to nine scans each are a much harder task than the paper's 140 people. And an elbow that is the
# same everywhere may be the elbow of any smooth curve: see exercise 2.
#
# **Where we depart from the paper.** The activation function, the elbow rule, the balanced accuracy and the
# permutations are ours. `quick` trains in larger steps than the paper's Adam at $10^{-4}$ with batches of 20.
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
# **2.** Apply the elbow rule to the curve $1/\sqrt{\mathrm{size}}$, which has no special size, over 2–25 and over
# 2–100.

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
for last in (25, 100):
    print(last, elbow(pd.DataFrame({"size": range(2, last + 1), "mse": np.arange(2, last + 1) ** -0.5})))

# %% [markdown]
# ## Reference
#
# L. Zonca et al. (2025), *Personalized models of disorders of consciousness reveal complementary roles of
# connectivity and local parameters in diagnosis and prognosis*, PLOS ONE, doi:10.1371/journal.pone.0328219.
