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
# # Start here
#
# **What changes in the brain when consciousness fades, and what stays?** Five papers
# ask this of sleep, anaesthesia, seizures and brain injury. Each turns many noisy
# channels into a few numbers that should differ between states. This course rebuilds
# each method step by step, and then checks what it can prove.
#
# This page takes ten minutes. It shows the result that we trust most, lets you make a
# first edit, and lays out the path.
#
# ## Listeners' brains stop agreeing
#
# People who hear one story have alike brain activity, moment by moment. The measure of
# that is the *inter-subject correlation* (ISC). Here it is in real scans, with a dot
# for each region of the brain, as the anaesthetic propofol deepens and wears off.
#
# ![Inter-subject correlation by state](../figures/ising/isc.png)
#
# In waking, the listeners agree in the auditory cortex and the language areas around
# it. In deep sedation little is left, and on recovery it returns. At rest there is no
# story, and the maps are blank. We trust this result because it comes from the paper's
# own scans, and because its control, rest, shows nothing.
#
# ## Make an edit
#
# Below are twelve made-up listeners. Each is a common `story` plus noise of their own.
# Run the next two cells with Shift+Enter. Then set `story_strength` to `0.3`, run both
# again, and watch the ISC fall. Can you predict its value? It is the story's share of
# the variance.

# %% tags=["parameters"]
story_strength = 1.0  # the story's SD, in units of each listener's own noise
state = "seizure onset"  # of the simulated rat further down

# %%
import numpy as np

from brainstates import methods
from brainstates.plots import style

rng = np.random.default_rng(0)
story = np.sqrt(2) * np.sin(np.arange(150) / 5)
listeners = story_strength * story + rng.normal(size=(12, 150))

lesson = methods("ising/02_measure_isc")  # the functions that this lesson explains
isc = lesson.pair_correlations(listeners[:, :, None]).mean().item()

style.use()
figure, ax = style.panels(height=2.4)
ax.plot(listeners.T, color="0.75", lw=0.5)
ax.plot(listeners.mean(axis=0), "k")
ax.set(xlabel="Volume", ylabel="Signal (a.u.)", title=f"ISC = {isc:.2f}")
style.stamp(figure, "Simulated data")

# %% [markdown]
# Every recording in the course is one kind of object, whether it comes from a file or a
# simulation. Here is a rat. Try `state = "slow-wave sleep"` or `"active waking"` too.

# %%
from brainstates.simulate.rats import simulate

rat, planted = simulate(state)
print(rat)

figure, ax = style.panels(height=3)
style.traces(ax, rat.times[:1500], rat.read(0, 1500), rat.channels, rat.unit)
style.stamp(figure, f"Simulated data · {state}")

# %% [markdown]
# ## Three words that you will meet
#
# - **`job`** is a notebook's link to the outside. `job.load()` reads its recording, and
#   `job.gather(...)` the results of an earlier notebook. `job.show` and `job.table`
#   display a figure or a table, and `job.finish()` saves them. `job.rewind` lets a cell
#   draw the same random numbers when you run it again.
# - **`shared`** is a tag on a cell whose functions other notebooks use. Each step is
#   written once, where it is explained.
# - **`job.borrow("01_extract_mua")`** gives a later notebook those functions, as
#   `methods` did above. So an edit to a shared cell changes every notebook after it,
#   once you have **saved** it.
#
# The parameters and the set-up come first in each notebook, folded: click a grey line
# to open it. `data = "public"` switches from a simulation to real recordings. Edit
# freely, and run any cell again. The exercises' solutions are folded too; Run All
# prints their answers, so think first. Each notebook is a pair of files, `.ipynb` and
# `.py`, and saving one updates the other.
#
# ## The lessons
#
# Read them in this order. They take about four hours without the exercises, and each
# runs in under a minute. You need NumPy and a first course in statistics. Each paper's
# last lesson ends on its main figure.
#
# | Paper | Lessons | Also needs | Minutes |
# |---|---|---|---|
# | 1. Slow waves travel in a few typical ways | [Firing from voltage](slow_waves/01_extract_mua.ipynb) → [sort the waves](slow_waves/02_cluster_waves.ipynb) → [compare depths](slow_waves/03_compare_states.ipynb) | Fourier transforms, matrices | 50 |
# | 2. A model from physics redraws the maps above | [Spins](ising/01_simulate_spins.ipynb) → [ISC](ising/02_measure_isc.ipynb) → [the field](ising/03_build_field.ipynb) → [one fit](ising/04_fit_temperature.ipynb) → [all states](ising/05_compare_states.ipynb) | Regression | 75 |
# | 3. Networks of power outlast consciousness | [Clean ECoG](ecog_networks/01_clean_signals.ipynb) → [find networks](ecog_networks/03_find_networks.ipynb) → [compare states](ecog_networks/04_compare_networks.ipynb) | Spectra, from paper 1 | 45 |
# | 4. A spectrum betrays hidden synchrony | [Wavelets](wavelet_sync/01_transform_signal.ipynb) → [oscillators](wavelet_sync/02_adapt_one_layer.ipynb) | Complex numbers, differential equations | 35 |
# | 5. A model for each patient | [Two node models](latent_models/03_simulate_models.ipynb) → [fit one scan](latent_models/04_fit_scan.ipynb) | fMRI, from paper 2 | 45 |
#
# ## After the lessons
#
# A lesson shows how a figure is made, and not whether it is true. The **checks** put
# the claims on trial, with intervals and controls, and give the verdicts. The
# **extensions** go on from the lessons. Each study's page says what holds, and lists
# both: [slow waves](slow_waves/README.md), [the Ising model](ising/README.md),
# [ECoG networks](ecog_networks/README.md), [wavelet synchrony](wavelet_sync/README.md),
# [latent models](latent_models/README.md), and
# [all measures compared](compare_states/README.md).
#
# Mind the verdicts' words. `recovered` means only that a method found what a simulation
# planted. `replicated` and `consistent` are about real data or a pure model. `differs`
# and `untested` mean what they say, and `inconclusive` that the data allow both
# answers.
