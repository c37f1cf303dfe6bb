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
# each method step by step, and checks it: against exact results, against a planted
# truth, and on real recordings.
#
# This page takes ten minutes. It shows one picture from each study, then how to work
# with the notebooks.
#
# ## 1. Slow waves travel in a few typical ways
#
# Under anaesthesia, waves of firing sweep the cortex about once a second. Camassa and
# colleagues sort them by their paths, and count more kinds as anaesthesia lightens.
# Below are the kinds in a real mouse, each as a short film. You will find when the
# method can tell a wave from its opposite, and give each wave a direction.
#
# ![Mean slow waves of a mouse](../figures/slow_waves/mean_waves.png)
#
# ## 2. Listeners' brains stop agreeing
#
# People who hear one story have alike activity, and propofol takes that away. Kandeepan
# and colleagues reproduce the maps with a model from physics. You will fit it to the
# paper's own scans, and measure how much of the fit is circular.
#
# ![Inter-subject correlation by state](../figures/ising/isc.png)
#
# ## 3. Networks stay, their rhythms go
#
# Liu and colleagues find the same networks of co-varying power in waking, sleep and
# anaesthesia. You will test that inside the brains of sleeping people, and ask how much
# of it is mere volume conduction.
#
# ![One person's networks, awake and asleep](../figures/ecog_networks/one_subject.png)
#
# ## 4. A spectrum betrays hidden synchrony
#
# Maksimenko and colleagues read the synchrony of unseen units from the spectrum of
# their sum, in a model and in seizures. You will see where that works, and that alike
# spectra are no proof of coupling.
#
# ![Wavelet surfaces of an absence seizure](../figures/wavelet_sync/surfaces.png)
#
# ## 5. A model for each patient
#
# Zonca and colleagues fit a whole-brain model to each scan, and use its parameters as
# biomarkers. You will fit the same models, and test whether the parameters can be
# recovered at all, come back in a second scan, and have error bars.
#
# ![Fit quality beside its baselines](../figures/latent_models/fit_quality.png)
#
# ## Try it
#
# Every recording is one kind of object, whether it comes from a file or a simulation.
# Run the next cell with Shift+Enter. Then change `state` to `"slow-wave sleep"` or
# `"active waking"`, and run both cells again.

# %% tags=["parameters"]
state = "seizure onset"  # of a simulated rat

# %%
from brainstates.plots import style
from brainstates.simulate.rats import simulate

recording, planted = simulate(state)
print(recording)

style.use()
figure, ax = style.panels(height=3)
style.traces(
    ax,
    recording.times[:1500],
    recording.read(0, 1500),
    recording.channels,
    recording.unit,
)
style.stamp(figure, f"Simulated data · {state}")

# %% [markdown]
# ## How the notebooks work
#
# - The **parameters** and the set-up come first, folded: click a grey line to open it.
#   `data = "public"` switches from the simulation to real recordings.
# - Each step has an equation, a few lines of code, and a picture. Where there is a
#   slider, move it.
# - A notebook ends with **verdicts** and exercises. The solutions are folded: click the
#   grey line to open one. Run All prints their answers, so think first.
# - `recovered` means only that a method found what a simulation planted. `replicated`
#   and `consistent` are about real data or a pure model. `differs` and `untested` mean
#   what they say, and `inconclusive` that the data allow both answers. A claim of
#   origin `added` is a question of ours, not of the paper.
# - Edit freely. Any cell can be run again: `job.rewind` makes one that draws random
#   numbers draw the same ones. Later notebooks use your edits once you have **saved**
#   them. They print the values that the earlier results have, and say so if a saved
#   notebook has another.
# - Each notebook is a pair of files, `.ipynb` and `.py`. Saving one updates the other.
#
# ## A reading order
#
# All studies need NumPy and a first course in statistics. Times are for reading and
# running, without the exercises.
#
# | Study | Start at | You should know | Time |
# |---|---|---|---|
# | 1. Slow waves | [01_extract_mua](slow_waves/01_extract_mua.ipynb) | Fourier transforms, matrices | 1.5 h |
# | 2. Ising model | [01_simulate_spins](ising/01_simulate_spins.ipynb) | Correlation, regression | 2.5 h |
# | 3. ECoG networks | [01_clean_signals](ecog_networks/01_clean_signals.ipynb) | Spectra and clustering, from study 1 | 2 h |
# | 4. Wavelet synchrony | [01_transform_signal](wavelet_sync/01_transform_signal.ipynb) | Complex numbers, differential equations | 2 h |
# | 5. Latent models | [01_choose_dimension](latent_models/01_choose_dimension.ipynb) | Cross-validation; fMRI, from study 2 | 4 h |
# | 6. All measures compared | [01_measure_recordings](compare_states/01_measure_recordings.ipynb) | Studies 2 to 5 | 40 min |
