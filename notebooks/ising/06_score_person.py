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
# # One new person beside the awake group
#
# - **Question.** Does one person's brain follow the story as awake brains do? And in
#   the model, what would bring it closer: restored coupling to the story, or restored
#   fibres?
# - **Paper.** Kandeepan et al. (2020) propose this in their discussion, but do not do
#   it.
# - **Data.** The series of `02_measure_isc`. One run plays the new person, and never
#   enters the reference.
# - **Time.** 15 minutes to read, 40 s to run.
#
# **This is a research tool, not a diagnosis.** A low score can come from movement, poor
# hearing or sleep, and it has not been validated on patients.

# %% jupyter={"source_hidden": true} tags=["parameters"]
# Parameters: data, subject, state and more (click to unfold)
data = "simulated"  # "simulated", "public" or the path of a manifest
subject = ""  # empty: all
state = ""  # empty: all
stimulus = ""  # the task to model; needed only if there are several besides rest
reference_state = ""  # of the reference group; empty: the waking one, or the first
person = ""  # the subject to score; empty: the last one of person_state
person_state = ""  # empty: the state with the lowest mean score
connectome = ""  # a file, or "hcp-schaefer-100"; empty: the one that goes with the data
connectome_weights = "linear"  # "log" if the files hold logarithms
person_connectome = ""  # the person's own; empty: a made-up loss of 80% of the fibres
control = ""  # such as "time_shifted": stand-ins that lack the effect
preset = "quick"  # makes no difference here
seed = 0  # of all random numbers
out = ""  # folder for results; empty: results/scratch

# %% jupyter={"source_hidden": true} tags=["shared"]
# Imports of the shared functions (click to unfold)
import numpy as np
import pandas as pd

from brainstates.steps.intervals import mean_of

# %% jupyter={"source_hidden": true}
# Set-up: imports, data and checks (click to unfold)
from brainstates.errors import InputError
from brainstates.job import Job
from brainstates.kernels.ising import metropolis
from brainstates.manifest import select
from brainstates.plots import glance
from brainstates.plots.brain import brain_grid
from brainstates.plots.style import by_state, panels
from brainstates.steps import bold
from brainstates.steps.isc import isc
from brainstates.steps.ising import QUICK_SWEEPS, coupling_matrix, thinned
from brainstates.steps.listeners import Listeners

job = Job("ising/06_score_person", globals())
listeners = Listeners(job.gather("02_measure_isc")[0], stimulus)
story, fitting = job.borrow("03_build_field"), job.borrow("04_fit_temperature")
waking = job.reference(reference_state)
if len(listeners.subjects.get(waking, [])) < 4:
    needs = f"four or more listeners in the state '{waking}'"
    job.stop(f"the reference needs {needs}. Name another reference_state.")

# %% jupyter={"source_hidden": true} tags=["display"]
# The first figure (click to unfold)
one, *rest = listeners.heard[waking]
both = {"One listener": one, "The mean of the others": np.mean(rest, axis=0)}
figure = glance.images(both, "Region", "BOLD (SD)", listeners.tr_s)
job.show(figure, "opening", "One run beside the reference.")

# %% [markdown]
# Averaging cancels what is private to each listener, and leaves the response to the
# story. The score asks how much of the right picture is in the left one.
#
# ## The score
#
# The person's ISC in a region is their mean correlation with each reference subject. We
# average it over the tenth of regions in which the reference agrees best with itself.
# The person's own awake run, if there is one, is left out of the reference, also when
# choosing those regions. For the null we roll the person's series by every possible
# shift.
#
# ISC stands for *inter-subject correlation*. Rolling a series keeps its own rhythm and
# breaks its alignment with the story, so the rolled scores show what chance alone
# gives.


# %%
def reference_without(name: str) -> np.ndarray:
    return listeners.heard[waking][np.array(listeners.subjects[waking]) != name]


def template(reference: np.ndarray) -> np.ndarray:
    return np.ma.masked_invalid(bold.standardise(reference)).mean(axis=0).filled(np.nan)


def person_isc(series: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """In each region, the mean correlation of a series with the reference subjects."""
    return (bold.standardise(series) * template(reference)).mean(axis=-2)


def best_regions(reference: np.ndarray) -> np.ndarray:
    count = max(1, reference.shape[2] // 10)
    return np.argsort(-np.nan_to_num(isc(reference)))[:count]


def score(series: np.ndarray, reference: np.ndarray) -> dict:
    best, n = best_regions(reference), len(series)
    both = template(reference[:, :, best]), bold.standardise(series[:, best])
    a, b = np.fft.rfft(both, axis=1)
    by_shift = np.fft.irfft(a * b.conj(), n, axis=0) / n  # every roll at once
    scores = np.nanmean(by_shift, axis=1)
    p = (scores >= scores[0]).mean() if np.isfinite(scores[0]) else np.nan
    return {"score": scores[0], "p": p}


example = score(listeners.heard[waking][0], listeners.heard[waking][1:])
print("The first listener: score {score:.3f}, p = {p:.3f}".format(**example))

# %% [markdown]
# To know what a score means, we score everyone this way. A person needs a group to get
# an ISC at all, but not to get a score, so runs of states with fewer than three
# subjects count here too.

# %%
length = listeners.heard[waking].shape[1]
tasks = [r.task for r in job.rows if r.state == waking and r.task.lower() != "rest"]
task = stimulus or tasks[0]
people = {}
for row in job.rows:
    if row.task == task or (task, row.task) == ("stimulus", ""):
        series = bold.clean(row.load()).series
        if len(series) == length:
            people.setdefault((row.subject, row.state), series)
        else:
            why = f"it has {len(series)} volumes, and the reference has {length}."
            job.skip(row.label, why)
found = [score(series, reference_without(who)) for (who, _), series in people.items()]
names = pd.DataFrame(list(people), columns=["subject", "state"])
scores = names.join(pd.DataFrame(found))
job.table("person_scores", scores, metadata=True, rows=3)

# %%
matching = select(job.rows, subject=person, state=person_state)
candidates = {(row.subject, row.state) for row in matching}
chosen = scores[[key in candidates for key in people]]
if chosen.empty:
    raise InputError(
        f"Subject '{person}' has no run of the stimulus in the state '{person_state}'. "
        "Choose another person or person_state."
    )
lowest = chosen.groupby("state")["score"].mean().idxmin()
who, when, own_score, p = chosen[chosen["state"] == lowest].iloc[-1]
reference = reference_without(who)
others = scores.loc[(scores["state"] == waking) & (scores["subject"] != who), "score"]
print(f"Subject {who}, {when}: score {own_score:.3f}, p = {p:.3f} against chance.")
print(f"{(others > own_score).sum()} of {len(others)} reference subjects score higher.")

# %% tags=["display"]
figure, ax = panels(height=2.7)
by_state(ax, scores, "score", job.colours, "Score (correlation with the reference)")
ax.axhline(own_score, color="k", ls="--", lw=0.8, label=f"subject {who}, {when}")
ax.legend()
caption = "Every run scored against the reference group without that subject."
job.show(figure, "scores", caption)
maps = {
    ("", f"Reference ({waking})"): isc(reference),
    ("", f"Subject {who}, {when}"): person_isc(people[who, when], reference),
}
figure = brain_grid(listeners.centres, maps, "ISC")
caption = "The reference's ISC, and the person's correlation with it."
job.show(figure, "person_map", caption)

# %% [markdown]
# Where the states' dots overlap, a single score cannot tell them apart.
#
# ## A virtual treatment
#
# The reference's field weights each predictor by $t = \bar\beta / \mathrm{SE}$. We give
# the person the same kind of field, with their own coefficients $\beta$ in place of the
# group's mean, wherever the group's is significant. Then we move a share $a$ of the way
# from their field to the reference's, and a share $b$ from their fibres to the healthy
# ones:
#
# $$H = (1 - a) H_{\mathrm{person}} + a H_{\mathrm{reference}}, \qquad J = (1 - b) J_{\mathrm{person}} + b J_{\mathrm{healthy}}$$
#
# Each simulated person runs at the reference's $T^*$, and is scored against a simulated
# reference group.

# %%
J = coupling_matrix(data, connectome, connectome_weights, len(listeners.names))
if J is None:
    job.stop("the virtual treatment needs a connectome: --set connectome=FILE.")
saved = listeners.field_of(waking, job.gather("03_build_field")[0])


def fields(who: str) -> tuple[np.ndarray, np.ndarray]:
    """The person's field and the reference's."""
    reference = reference_without(who)
    P = saved["predictors"]
    if not saved["from_sound"]:
        P = story.shared_response(reference, int(saved["n_predictors"]))
    t, error = story.t_map(story.glm(reference, P))
    own = np.nan_to_num(story.glm(people[who, when], P) / error * (t != 0))
    return thinned(story.with_constant(P) @ own), thinned(story.with_constant(P) @ t)


def injured(number: int) -> np.ndarray:
    if person_connectome:
        return coupling_matrix(data, person_connectome, connectome_weights, len(J))
    spared = np.triu(np.random.default_rng([seed, number]).random(J.shape) > 0.8, 1)
    return J * (spared + spared.T)


print(f"The person has {injured(0).sum() / J.sum():.0%} of the healthy fibre weight.")


# %%
def treat(who: str, shares: list[tuple], number: int = 0) -> pd.DataFrame:
    """The simulated person's score for each pair of shares (a, b).

    `number` sets the random numbers.
    """
    H_person, H_reference = fields(who)
    J_person, reference = injured(number), reference_without(who)
    target, best = isc(reference), best_regions(reference)
    own = [seed, number, 0]
    T, _ = fitting.best_temperature(J, H_reference, target, 17, own, fresh=False)

    def simulate(fibres: np.ndarray, H: np.ndarray, draw: int) -> np.ndarray:
        attempts, own = QUICK_SWEEPS * len(J), [seed, number, draw]
        return metropolis(fibres, [T], H, 17, attempts, own)[0].astype(float)

    group, rows = simulate(J, H_reference, 1), []
    for a, b in shares:
        H, fibres = (1 - a) * H_person + a * H_reference, (1 - b) * J_person + b * J
        found = np.nanmean(person_isc(simulate(fibres, H, 2), group)[:, best], axis=1)
        rows.append((a, b, found.mean(), found.std()))
    columns = ["coupling_restored", "fibres_restored", "score", "sd"]
    return pd.DataFrame(rows, columns=columns)


treatment = treat(who, [(a, b) for a in np.linspace(0, 1, 5) for b in (0.0, 0.5, 1.0)])
job.table("restoration", treatment.assign(subject=who, state=when), rows=0)

# %% tags=["display"]
figure, ax = panels(height=2.9)
for b, line in treatment.groupby("fibres_restored"):
    x = 100 * line["coupling_restored"] + 2 * (b - 0.5)
    ax.errorbar(x, line["score"], line["sd"], marker="o", label=f"{b:.0%}")
injury = "" if person_connectome else ", with a made-up injury"
ax.set_title(f"Model of subject {who}, {when}{injury}")
ax.set(xlabel="Coupling to the stimulus restored (%)", ylabel="Model score (mean ± SD)")
ax.legend(title="Fibres restored")
caption = "The score as both are restored: a property of the model, not a prediction."
job.show(figure, "restoration", caption)

# %% [markdown]
# A line's slope is what restored coupling gains. The gaps between the lines are what
# restored fibres gain.
#
# ## Verdicts
#
# The paper expects coupling to matter more than fibres. We treat up to six people of
# the chosen state, each with an injury of their own, and compare the two gains. This
# needs predictors from the true sound. The shared response makes the field so strong
# that the fibres cannot matter, and the answer would be built in. It also fits the
# reference's own noise, so even an awake newcomer has something to "restore".


# %% tags=["shared"]
def restoring_evidence(scores: list) -> dict:
    """From each person's scores: untreated, with coupling, and with fibres restored."""
    gains = [coupled - none - 2 * abs(wired - none) for none, coupled, wired in scores]
    return {"restoring": mean_of(gains)}


# %%
job.show_criteria()
in_state = [name for name, own in people if own == when]
treated = in_state[:6] if saved["from_sound"] else []
gains = [
    treat(name, [(0, 0), (1, 0), (0, 1)], number)["score"]
    for number, name in enumerate(treated)
]
job.judge(restoring_evidence(gains))
job.finish()

# %% [markdown]
# ## In short
#
# - A person's score is their correlation with a reference that they are no part of.
# - A virtual treatment shows what the model's equations imply. It is no evidence about
#   a treatment.
#
# ## Exercises
#
# **1.** In each state, what share of runs follows the story better than chance?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
print((scores["p"] <= 0.05).groupby(scores["state"], sort=False).mean())
print("Following the sound is not the same as being awake.")

# %% [markdown]
# **2.** Score the person's run played backwards. What do you expect?

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution (click to unfold)
backwards = score(people[who, when][::-1], reference)
print(backwards, "A score near zero, and usually a large p.")

# %% [markdown]
# ## Reference
#
# S. Kandeepan et al. (2020), NeuroImage 223, 117367.
