"""Every criterion agrees on a planted effect, and does not agree on a null or the reverse.

Each case gives a notebook's own evidence for data that is made here, with `planted` true or false.
"""

from itertools import product

import electrical_cases
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_score

from brainstates.notebook.study import all_studies
from brainstates.readers.regions import Regions
from brainstates.results.claims import Setting, judge_all
from brainstates.steps.latent import MODELS

STATES, DIAGNOSES = ("awake", "light", "deep", "recovery"), ("control", "MCS", "UWS")


def spins(own, planted, rng):
    links = 1 - np.eye(60)
    if planted:
        return own.model_evidence(links / 30, 2.0, 100, 0)
    free = own.model_evidence(links / 1e6, 2.0, 1, 0)["critical_point"]
    return own.model_evidence(links / 30, 2.0, 1, 0) | {"critical_point": free}  # one sweep is too few


def listening(own, planted, rng):
    """Region 0 is auditory and 1 frontoparietal. In the null, only resting people share anything."""
    centres = np.array([[58, -20, 4]] + [[0, 50, 0]] * 9)
    atlas, story = Regions(tuple("abcdefghij"), centres, ("SomMot", "Cont", *["Vis"] * 8)), rng.normal(size=(600, 10))
    gains = {"awake": (1.5, 1), "light": (0.9, 0.3), "deep": (0.5, 0), "recovery": (1.4, 1)}
    groups = {}
    for state, task in product(STATES, ("story", "rest")):
        gain = np.r_[gains[state], [0] * 8] * (task == "story") if planted else np.r_[0, [0.5] * 9] * (task == "rest")
        groups[state, task] = gain * story + rng.normal(size=(10, 600, 10))
    return own.isc_evidence(groups, dict.fromkeys(groups, list("0123456789")), atlas)


def field(own, planted, rng):
    predictors, coupling = rng.uniform(-1, 1, (100, 2)), np.linspace(0, 1, 30)
    series = predictors[:, :1] * (coupling if planted else rng.permutation(coupling)) + rng.normal(size=(40, 100, 30))
    return own.field_evidence(series, predictors, coupling)


def fits_of_states(own, planted, rng):
    index = pd.MultiIndex.from_product([STATES, range(-1, 10), range(4)], names=["state", "left_out", "draw"])
    depth = index.get_level_values("state").map(dict(zip(STATES, (0, 1, 2, 0)))).to_numpy()
    columns = {  # as the paper has it, and in the null
        "change_in_m": (-0.2, 0),
        "tc": (0.8 + 0.2 * depth, 1.4),
        "t_rest": (1.4, 1.4),
        "t_star": (5, 1.4),
        "isc_excess": (0.5, 0),
        "same subjects": (0.85, 0.2),
        "permuted fibres": (0.85, 0),
        "permuted couplings": (0, 0.2),
        "random predictors": (0.4, 0.2),
        "random predictors, permuted fibres": (0.4, 0),
        "held-out subjects": (0.6, 0),
        "split-half reliability": (0.6, 0.6),
        "resting subjects": (0, 0.2),
    }
    trials = pd.DataFrame(
        {k: pair[not planted] + rng.normal(0, 0.01, len(index)) for k, pair in columns.items()}, index
    )
    return own.map_evidence(trials) | own.temperature_evidence(trials.assign(at_edge=0))


def restoring(own, planted, rng):
    return own.restoring_evidence(rng.normal([0.1, 0.3, 0.11 if planted else 0.3], 0.01, (6, 3)))


def dimension(own, planted, rng):
    rows = []
    for fold, (k, state), (m, atlas), size in product(range(4), enumerate(DIAGNOSES), enumerate("ab"), range(2, 26)):
        kink = 15 if planted else 5 + 6 * k + 9 * m * (k == 0)
        mse = 0.3 + max(0, 1 - size / kink) + rng.normal(0, 0.002)
        rows.append(dict(fold=fold, state=state, parcellation=atlas, method="autoencoder", size=size, mse=mse))
    errors = pd.DataFrame(rows)
    by = (
        own.elbows(errors.query("state == 'control'"), "parcellation"),
        own.elbows(errors.query("parcellation == 'a'"), "state"),
    )
    people, states = np.arange(600), np.tile(DIAGNOSES, 200)

    def classified(*shares):
        hits = {name: rng.binomial(4, p, 600) / 4 for name, p in zip(["regions", "autoencoder", "PCA"], shares)}
        return own.classifier_evidence(hits, people, states)

    found = classified(0.9, 0.9, 0.9) if planted else classified(0.9, 1 / 3, 0.9) | classified(1 / 3, 1 / 3, 1 / 3)
    return own.elbow_evidence(*by, 15) | found


def diagnoses(own, planted, rng):
    names = ["between_mean_positive", "centrality_positive", "clustering_positive", "mean", "sd"]
    people = pd.DataFrame({"subject": [f"{n:02d}" for n in range(60)], "state": np.repeat(DIAGNOSES, 20)})
    depth = planted * np.repeat([0, 1, 2], 20)
    values = {model: np.outer(depth, [2, -2, 1, 2, 0]) + rng.normal(size=(60, 5)) for model in ("ahp", "hopf")}
    table = pd.concat([people.assign(model=model, **dict(zip(names, one.T))) for model, one in values.items()])
    gec = rng.normal(size=(15, 15)) - depth[:, None, None] + 0.1 * rng.normal(size=(60, 15, 15))
    return own.diagnosis_evidence(table, gec, "control")


def parameters(own, planted, rng):
    ranges, parts = {name: model.ranges for name, model in MODELS.items()}, []
    people = pd.DataFrame({"subject": range(300), "state": np.repeat(DIAGNOSES, 100)})
    for model, names in ranges.items():
        moved = [(name == "rate_sahp") == planted for name in names]  # in the null, all the others move
        values = rng.normal(size=(300, len(names))) + 2 * np.outer(people["state"] != "control", moved)
        parts.append(people.assign(model=model, **dict(zip(names, values.T))))
    found = own.parameter_evidence(pd.concat(parts), ranges, "control")

    kind, trials = np.arange(300) % 3, []
    points, hopf = (planted * 4 * rng.normal(size=(3, d))[kind] + 0.3 * rng.normal(size=(300, d)) for d in (6, 2))
    for _ in range(8):
        part = rng.permutation(300)[:240]
        for name, values in {"subset": points[part], "shuffled": rng.permuted(points[part], axis=0)}.items():
            labels, other = (KMeans(3, n_init=3, random_state=0).fit_predict(one) for one in (values, hopf[part]))
            silhouette = silhouette_score(cdist(values, values), labels, metric="precomputed")
            trials.append(dict(kind=name, silhouette=silhouette, with_hopf=adjusted_rand_score(labels, other)))
    found |= own.cluster_evidence(pd.DataFrame(trials), 300)

    def words(options, follows):
        return np.array(options)[np.where(follows & (rng.random(300) < 0.8), kind, rng.integers(3, size=300))]

    facts = pd.DataFrame(
        {"outcome": words(["dead", "emerged", "stable"], planted), "sex": words([*"fmm"], not planted)}
    )
    facts["etiology"] = words(["anoxia", "TBI", "stroke"], planted)
    centred = (facts["outcome"] == "dead").groupby(kind).transform(lambda dead: dead - dead.mean())
    facts["age"] = rng.normal(50, 8, 300) + (20 * centred if planted else 15 * kind)
    return found | own.metadata_evidence(facts, [kind])


def recovery(own, planted, rng):
    links = pd.DataFrame({"model": ["hopf", "ahp"] * 4, "planted": 1, "forward": rng.normal(1, 0.05, 8)})
    links = links.assign(r=rng.normal(0.95 * planted, 0.01, 8), backward=rng.normal(not planted, 0.05, 8))
    table = pd.DataFrame({"parameter": list(MODELS["ahp"].ranges) * 40, "planted": rng.random(240)})
    for column in ("whole_fit", "connections_given"):
        table[column] = planted * table["planted"] + rng.normal(0, 0.05, 240)
    return own.recovery_evidence(links, table)


def personal_fits(own, planted, rng):
    names = [
        "best_round",
        "gain",
        "cliques",
        "ratio",
        "held_out_own",
        "held_out_others",
        "held_out_r",
        "held_out_r_null",
    ]
    means = {
        "AHP": [0.83, 0.1, 0.8, 1, 0.8, 0.7, 0.5, 0.1] if planted else [0.6, 0, 0, 0.3, 0.7, 0.7, 0.1, 0.1],
        "Hopf": [0.6, 0, 0, 1, 0, 0, 0, 0],
    }
    parts = {name: pd.DataFrame(rng.normal(row, 0.03, (12, 8)), columns=names) for name, row in means.items()}
    return own.fit_evidence(pd.concat(parts, names=["variant", "subject"]).reset_index())


def comparison(own, planted, rng):
    papers = {"head motion": "baseline", "ISC": "Kandeepan", "a": "Liu", "b": "Maksimenko", "c": "Zonca", "d": "Zonca"}
    sets = [*product(["fMRI", "electrical"], ["all runs", "beyond the baselines"]), ("fMRI", "matched for motion")]
    rows = [dict(kind=k, matching=m, measure=name, paper=papers[name]) for (k, m), name in product(sets, papers)]
    effects = pd.DataFrame(rows).assign(n_subjects=17, se=0.2, d=rng.normal(-2 * planted, 0.2, len(rows)))
    return own.comparison_evidence(effects)


def prediction(own, planted, rng):
    means = {
        "time, spins": 0.2 * planted,
        "time, spins, shifted": 0,
        "map, spins": 0.7 * planted,
        "map, spins, shifted": 0,
    }
    means |= {"time, linear": 0.1, "time, spins, shuffled fibres": 0.1 * planted}
    marks = dict(zip(["peak", "t_critical", "t_critical_rest", "t_star"], (5, 1, 1.4, 4) if planted else (1, 5, 5, 8)))
    whole = {key: list(rng.normal(mean, 0.01, 8 if key.count(",") > 1 else 1)) for key, mean in means.items()}
    left_out = pd.DataFrame({key: rng.normal(value, 0.003, 6) for key, value in (means | marks).items()})
    return own.prediction_evidence(whole, marks, left_out)


def retest(own, planted, rng):
    """In the null only the latent FC's links repeat, and too weakly to identify anybody."""
    sizes = {"plain FC": 200, "latent FC": 200 if planted else 1, "ahp GEC": 200, "ahp sigma": 1, "hopf a": 1}
    both = {}
    for kind, (key, size) in product(["two scans", "two seeds"], sizes.items()):
        if kind == "two scans" or "FC" not in key:
            person = (4 if planted else key == "latent FC") * rng.normal(size=(30, size))
            both[kind, key] = person + rng.normal(size=(2, 30, size))
    return own.retest_evidence(both, np.zeros(30, int))


def calibration(own, planted, rng):
    parts = []
    for model, name in [(m, name) for m in MODELS for name in (*MODELS[m].ranges, "unused")]:
        truth = rng.random(3200)
        found = dict(truth=truth, median=planted * truth + rng.normal(0, 0.1, 3200), width=1.0 if planted else 0.6)
        found |= dict(
            covered=rng.random(3200) < (0.9 if planted else 0.7), flagged=rng.random(3200) < (0.1, 0.01)[planted]
        )
        parts.append(pd.DataFrame(dict(model=model, parameter=name, network=np.arange(3200) // 16) | found))
    return own.posterior_evidence(rng.normal(0.05 if planted else 0.3, 0.01, 100), pd.concat(parts))


def inference(own, planted, rng):
    """Three kinds of people with sharp posteriors; in the null, flat ones."""
    posterior = np.eye(20)[rng.integers(20, size=(3, 6))[np.arange(30) % 3]] if planted else np.full((30, 6, 20), 0.05)
    agreement = own.draws_agree(posterior, KMeans(3, n_init=3, random_state=0).fit_predict, rng)
    return own.inference_evidence(dict.fromkeys(MODELS, np.full(15, planted)), agreement)


def linear_hopf(own, planted, rng):
    validity = pd.DataFrame(product(range(6), [-0.1], [0.001, 0.5]), columns=["network", "a", "sigma"])
    errors = rng.normal(0.01 if planted else 0.1, 0.002, 12)
    return own.linear_evidence(validity.assign(error=errors), rng.normal(0.9 * planted, 0.05, (6, 2)))


def spaces(own, planted, rng):
    table = pd.DataFrame(
        product(["Hopf, latent", "Hopf, regions", "plain FC"], range(12), range(2)),
        columns=["route", "subject", "encoder"],
    )
    return own.space_evidence(
        table.assign(r=rng.normal(0.6 + (0.1 if planted else -0.1) * (table["route"] == "Hopf, latent"), 0.02))
    )


CASES = electrical_cases.CASES | {
    "ising/08_test_sampler": spins,
    "ising/09_test_responses": lambda *given: listening(*given) | field(*given),
    "ising/11_judge_fits": fits_of_states,
    "ising/06_score_person": restoring,
    "latent_models/01_choose_dimension": dimension,
    "latent_models/05_analyse_connectivity": diagnoses,
    "latent_models/06_cluster_parameters": parameters,
    "latent_models/07_recover_parameters": recovery,
    "latent_models/08_judge_fits": personal_fits,
    "ising/07_predict_responses": prediction,
    "latent_models/09_repeat_fits": retest,
    "latent_models/10_train_estimator": calibration,
    "latent_models/11_infer_parameters": inference,
    "latent_models/12_fit_linear_hopf": linear_hopf,
    "latent_models/13_test_latent_space": spaces,
    "compare_states/03_compare_measures": comparison,
}
DECLARED = {
    f"{study}/{name}": claims
    for study, declared in all_studies().items()
    for name, claims in declared.claims.items()
    if claims
}


@pytest.mark.parametrize("planted", [True, False], ids=["planted", "null"])
@pytest.mark.parametrize("name", DECLARED)
def test_each_criterion_can_pass_and_can_fail(shared, name, planted):
    evidence = CASES[name](shared(name), planted, np.random.default_rng(0))
    rows = judge_all(DECLARED[name], evidence, Setting("made here"), {})
    allowed = ("consistent", "replicated") if planted else ("differs", "inconclusive")
    decidable = [key for key, claim in DECLARED[name].items() if claim.decidable]
    assert decidable and not {key: rows[key]["ours"] for key in decidable if rows[key]["verdict"] not in allowed}


def test_the_interval_over_states_covers_the_truth(shared):
    """Trials with a known mean of zero: each person adds to every state's value, and each draw has noise."""
    combined, rng, missed = shared("ising/11_judge_fits").combined, np.random.default_rng(0), 0
    index = pd.MultiIndex.from_product([STATES, range(-1, 10), range(4)], names=["state", "left_out", "draw"])
    for _ in range(150):
        people = rng.normal(size=10) + rng.normal(size=(4, 10))
        means = np.c_[people.mean(axis=1), (people.sum(axis=1, keepdims=True) - people) / 9]
        found = combined(pd.Series((means[:, :, None] + rng.normal(0, 0.5, (4, 1, 4))).ravel(), index))
        missed += not found.low < 0 < found.high
    assert 1 <= missed <= 14  # 7.5 are expected, with an SD of 2.7


def test_two_planted_cliques_beat_their_shuffles_and_random_links_do_not(shared):
    own, rng = shared("latent_models/05_analyse_connectivity"), np.random.default_rng(0)
    side = np.where(np.arange(15) < 8, 1, -1)
    for gain, (low, high) in {1: (0.25, 1), 0: (-0.04, 0.04)}.items():
        matrices = gain * np.outer(side, side) + rng.normal(0, 0.4, (30, 15, 15))
        assert (
            low
            < np.mean([own.two_sidedness(C) - own.two_sidedness(own.shuffle_links(C, rng)) for C in matrices])
            < high
        )
