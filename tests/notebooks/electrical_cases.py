"""Planted and null cases for the criteria of the slow-wave, ECoG and wavelet studies. `test_criteria.py` runs them."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

from brainstates import paths
from brainstates.notebook.source import read_source
from brainstates.steps.ecog import BANDS

LEVELS = ["deep", "medium", "light"]


def borrowed(name):
    return read_source(paths.SHIPPED / "notebooks" / name).shared()


def grid(**columns):
    return pd.DataFrame(product(*columns.values()), columns=list(columns))


def wave_states(own, planted, rng):
    table = grid(subject=range(8), state=LEVELS)
    means = np.tile([2.9, 4.5, 9.1] if planted else [8, 8, 8], 8)
    table = table.assign(n_clusters=rng.normal(means, 0.5).round(), entropy_bits=rng.normal(means, 0.3))
    columns = {"variance_3": (0.92, 0.6), "n_eig": (2, 6), "onsets_found": (0.99, 0.7), "rand_index": (0.9, 0)}
    table = table.assign(**{name: rng.normal(pair[not planted], 0.01, 24) for name, pair in columns.items()})
    tables = dict.fromkeys(["clusters", "equal", "other"], table)
    nearby = table.assign(setting="window_s", value=0.2)
    travel = own.travel_evidence(table.assign(explained=rng.normal(0.6 * planted, 0.1, 24)))
    return travel | own.mode_evidence(table, table) | own.state_evidence(tables, nearby, LEVELS, True)


def wave_features(own, planted, rng):
    scores = grid(features=["energy", "signed"], gradient=[0, 0.5], pace=[1, 0.5], repeat=range(4))
    told = rng.normal(0.98 * planted, 0.01, len(scores))
    return own.feature_evidence(scores.assign(rand_told=told), pd.Series(told[:4]))


def fronts(own, planted, rng):
    """Latencies of flat fronts, and of rings. In the null the axes are swapped and stretched, and the rings flat."""
    sites, truth = np.mgrid[:8, :4].reshape(2, -1).T * 1.0, rng.uniform([0, 15], [360, 60], (80, 2))
    fits = []
    for degrees, speed in truth:
        times = sites @ [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))] / speed + rng.normal(0, 0.002, 32)
        fits.append(own.fit_front(sites if planted else 2 * sites[:, ::-1], times))
    found = pd.DataFrame(fits, columns=["direction_deg", "speed_mm_s", "r2", "planar"])
    ring = np.linalg.norm(sites - (sites.mean(axis=0) if planted else -50), axis=1)
    curved = pd.Series([own.fit_front(sites, ring + rng.normal(0, 0.1, 32))[3] for _ in range(40)])
    return own.front_evidence(found.assign(planted_deg=truth[:, 0], planted_mm_s=truth[:, 1]), curved)


def three_clusters(vectors):
    return fcluster(linkage(vectors, "ward"), 3, "maxclust")


def wave_clusters(own, planted, rng):
    route = rng.integers(3, size=90)
    vectors, degrees = 6 * planted * np.eye(10)[route] + rng.normal(size=(90, 10)), rng.normal(120 * route, 20)
    return own.cluster_evidence([("a", kind, vectors, degrees) for kind in ("energy", "signed")], three_clusters)


def networks(own, planted, rng):
    """Eight people with four networks. In the null each state, band and preprocessing has other ones, or none."""
    tools, checks = borrowed("ecog_networks/03_find_networks"), borrowed("ecog_networks/06_test_controls")
    subjects, runs = list("abcdefgh"), []

    def halves(labels, size=1.0):
        noise = rng.normal(0, 0.05, (2, len(labels), len(labels)))
        return size * (labels[:, None] == labels) + noise + noise.mT

    def cluster(matrix, k):
        return tools.converged(matrix, k, rng, 10)[0]

    for who, state in product(subjects, ["awake", "sleep"]):
        usual = np.arange(24) % 4
        labels = usual if planted or state == "awake" else np.where(rng.random(24) < 0.3, usual, rng.permutation(usual))
        run = dict(subject=who, state=state, labels_broadband=labels, positions=np.empty((0, 2)))
        run |= dict(channels=np.char.add("e", np.arange(24).astype(str)), halves_broadband=halves(labels))
        for view in (*BANDS, "other reference", "global mean"):
            run[f"halves_{view}"] = halves(labels if planted else rng.permutation(labels))
        run |= dict(halves_orthogonalised=halves(labels, planted), sample=run["halves_broadband"].mean(axis=0))
        for view in ("broadband", "orthogonalised", "other reference", "global mean"):
            run[f"null_halves_{view}"] = halves(labels, 0) if planted else run[f"halves_{view}"]
        runs.append(run | {"null_matrices": halves(labels, not planted)})
    scores = own.half_scores(runs, "awake", ["sleep"], cluster)
    surviving = own.contrasts(runs, "awake", ["sleep"], cluster, checks)

    def statistics(kept):
        curve = tools.sweep_k(halves(np.arange(100) % (8 if planted else 20))[0], rng)
        found = own.shares_kept(scores[scores["subject"].isin(kept)]) | {
            "number": tools.elbow(curve["k"], curve["bic"])
        }
        return found | own.shares_surviving([row for row in surviving if row[0] in kept])

    people = pd.DataFrame({"subject": subjects, "state": "awake"})
    high = rng.normal(0.97 if planted else 0.3, 0.01, 8)
    agreement = pd.concat([own.state_agreement(runs, cluster), people.assign(comparison="two halves", rand_index=high)])
    summary = people.assign(planted_rand_index=high, **{f"long_range_{band}": 0.3 for band in BANDS})
    evidence = own.subject_evidence(agreement, summary.assign(long_range_gamma=high), "awake", ["sleep"])
    return (
        evidence
        | own.gain_evidence(own.gains(runs, "awake", ["sleep"], cluster))
        | own.over_subjects(statistics, subjects)
        | own.sleep_evidence(people.assign(sleep_found=high, waking_found=high))
    )


def network_spectra(own, planted, rng):
    """Planted: waking networks have rhythms of their own, most at the back. In the null, no state differs."""
    runs, labels, hz, slow_hz = [], np.arange(40) // 10, np.arange(1, 61), np.geomspace(0.02, 2, 21)
    for who, (state, own_rhythm) in product("abcdefgh", {"awake": 4, "sleep": 0.5, "propofol": 0}.items()):
        level = rng.normal(size=(40, 60)) + planted * own_rhythm * np.outer(labels, (hz >= 5) & (hz <= 25))
        level += planted * (state != "awake") * 5 * (hz < 5)
        envelope = planted * (3 * (state == "awake") - 5 * np.log10(slow_hz)) + (not planted) * labels[:, None]
        run = dict(subject=who, state=state, own=labels, fixed=labels, level=level, unit="mm", slow_hz=slow_hz)
        run |= dict(shape=level - level.mean(axis=1, keepdims=True), positions=np.c_[labels, -labels, labels])
        run["place"] = np.arange(40) % 4
        runs.append(run | {"envelope_delta": envelope + rng.normal(size=(40, 21))})
    return own.f_evidence(runs, "awake", ["sleep", "propofol"]) | own.spectrum_evidence(
        runs, "awake", ["sleep", "propofol"]
    )


def controls(own, planted, rng):
    table = grid(cause=["mixing: a", "coupled power: b", "linear coupling: c"], repeat=range(8))
    mixing = table["cause"].str.startswith("mixing")
    columns = {"as recorded": 1, "orthogonalised": mixing != planted, "linear null": planted}
    table = table.assign(**{name: rng.normal(0, 0.02, 24) + value for name, value in columns.items()})
    rates = pd.DataFrame(rng.binomial(20, 0.01 if planted else 0.05, (400, 2)) / 20, columns=["paper", "calibrated"])
    return own.control_evidence(table, rates.assign(electrodes="a"))


def layer(own, planted, rng):
    """Three locked groups with their peaks and links; in the null, twelve groups and unrelated spectra and links."""
    rows, omega = [], 2 * np.pi * own.model.HZ
    for (coupling, step), seed in product([(0.5, 0.025), (0.5, 0.0125), (np.pi, 0.025)], range(8)):
        speeds = np.resize(np.linspace(2.5, 8.5, 3 if planted else 12 if step > 0.02 else 20), 120)
        power = np.ones((len(omega), 1500)) + np.exp(-((omega[:, None] - 1.2) ** 2) / 0.02)
        if planted:
            power[:, 500:] += rng.uniform(8, 12) * np.exp(-((omega[:, None] - speeds[:3]) ** 2) / 0.1).sum(1)[:, None]
        weights = (speeds[:, None] == speeds) + (0.01 if planted else 5)
        found = own.describe(power, speeds, weights / weights.sum(axis=1, keepdims=True))
        rows.append(dict(coupling=coupling, step_s=step, seed=seed) | found)
    sweep = pd.DataFrame(rows)
    return own.layer_evidence(sweep) | own.uncoupled_evidence(sweep[:8], pd.DataFrame({"top_db": [3.0] * 8}))


def layers(own, planted, rng):
    peaks = grid(between=[0, 0.005, 0.1], seed=range(12))
    values = rng.normal(0.1 + 0.8 * planted * (peaks["between"] > 0), 0.05)
    rho = pd.Series(rng.normal(0.8 * planted, 0.1, 20))
    return own.coupling_evidence(peaks.assign(coherence=values, same_clusters=values), rho, rho)


def seizures(own, planted, rng):
    states, sign = ("onset", "end", "waking", "sleep"), 1 if planted else -1
    regions = grid(
        subject=range(6),
        state=states,
        region=["whole network", "cortex", "thalamus", "between"],
        band=["LF", "SWD", "HF"],
    )
    high = regions.eval(
        "(state == 'onset' and region != 'cortex') or (state == 'end' and region == 'cortex')"
        " or (state == 'sleep' and band == 'LF') or (state == 'waking' and band == 'HF')"
    )
    values = rng.normal(0.5 + 0.2 * sign * high, 0.02)
    summary = grid(subject=range(6), state=states).assign(peak_band="SWD", peak_hz=8.0)
    summary["unit_hz"] = rng.normal(8 if planted else 15, 0.2, 24)
    summary["similarity"] = rng.normal(0.5 + 0.2 * sign * (summary["state"] == "onset"), 0.02)
    courses = summary.assign(duration_s=30, rho=rng.normal(0.8 * planted, 0.05, 24))
    return own.state_evidence(
        summary, regions.assign(share_mean=values, strength=values, over_surrogate=values), courses, states
    )


def challenge(own, planted, rng):
    table = grid(repeat=range(30), measure=["similarity", "coherence"], pair=["coupled, a", "unconnected, b"])
    coupled = table["pair"].str.startswith("coupled")
    return own.challenge_evidence(
        table.assign(value=rng.lognormal(planted * coupled, 0.2), above_chance=coupled == planted)
    )


def detector(own, planted, rng):
    times = np.arange(200) / 50
    inside, trials = (times >= 1) & (times <= 2), []
    for number in range(10):
        D = pd.DataFrame(rng.normal(size=(200, 2)) + np.outer(inside, [4 * planted, 1]), times, ["product", "mean"])
        trials.append((number, D, (1, 2)))
    return own.detector_evidence(trials)


CASES = {
    "slow_waves/07_test_states": wave_states,
    "slow_waves/04_separate_opposite_waves": wave_features,
    "slow_waves/05_measure_directions": fronts,
    "slow_waves/06_test_clusters": wave_clusters,
    "ecog_networks/08_test_networks": networks,
    "ecog_networks/05_compare_spectra": network_spectra,
    "ecog_networks/06_test_controls": controls,
    "wavelet_sync/08_sweep_coupling": layer,
    "wavelet_sync/03_couple_layers": layers,
    "wavelet_sync/05_compare_states": seizures,
    "wavelet_sync/06_challenge_similarity": challenge,
    "wavelet_sync/07_detect_discharges": detector,
}
