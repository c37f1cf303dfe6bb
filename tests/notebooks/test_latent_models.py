from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from brainstates import paths
from brainstates.datasets.loaders import propofol_rest_17
from brainstates.errors import InputError
from brainstates.kernels.network import AHP, HOPF, simulate
from brainstates.recording import Recording
from brainstates.steps import latent
from brainstates.steps.outcomes import outcome

STUDY = "latent_models/"
MIDDLE = np.mean(list(AHP.ranges.values()), axis=1)


@pytest.fixture(scope="module")
def tools(shared):
    return shared(STUDY + "04_fit_scan")


def scans(count=2, regions=5, **more):
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(regions, regions))
    return [{"subject": n, "values": mixing @ rng.normal(size=(regions, 120)), "tr_s": 2, **more} for n in range(count)]


def test_one_result_on_any_number_of_threads_and_no_shared_noise():
    arguments = (AHP, np.eye(3), np.full(3, 0.04), np.tile(MIDDLE, (40, 1)), 7)
    expected = latent.simulate_bold(*arguments)
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(latent.simulate_bold(*arguments), expected)
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    assert np.abs(np.corrcoef(expected.reshape(40, -1)) - np.eye(40)).max() < 0.45


def test_the_coarser_balloon_step_costs_little(monkeypatch):
    arguments = (AHP, 2 * np.eye(4), np.full(4, 0.04), MIDDLE, 1)
    coarse = latent.simulate_bold(*arguments)[0]
    monkeypatch.setattr(latent, "BALLOON_EVERY", 1)
    fine = latent.simulate_bold(*arguments)[0]
    assert np.abs(latent.bold.standardise(coarse) - latent.bold.standardise(fine)).std() < 0.02


@pytest.mark.parametrize("step_s", [0.01, 0.05])
def test_ahp_noise_has_the_variance_of_an_ornstein_uhlenbeck_process(step_s):
    h = simulate(AHP, np.zeros((1, 1)), [0.3], [[2, 0.1, 0.8, -30, 10, 0.3]] * 32, 2000, 2, 0, step_s)[0]
    assert h.var() == pytest.approx(2**2 / 2, rel=0.03)


def test_diverging_candidates_are_rejected_and_counted(tools):
    coupling, f, rng = np.full((3, 3), 40.0), np.full(3, 0.04), np.random.default_rng(0)
    assert np.isnan(latent.simulate_bold(HOPF, coupling, f, [0, 1], 0)).all()
    best, rejected = tools.search((HOPF, coupling, f), np.eye(3), np.array([0.0, 1]), 1, (5, 2), rng)
    assert rejected == 5 and best.tolist() == [0, 1]
    sound, _, history = tools.descend((HOPF, coupling, f), np.array([np.eye(3)] * 2), best, [0.01] * 30, rng)
    assert np.isnan(history[0]) and np.isfinite(latent.simulate_bold(HOPF, sound, f, best, 0)).all()


def test_a_descent_stops_after_its_patience_with_the_best_connections_so_far(tools):
    network, target = (HOPF, np.zeros((3, 3)), np.full(3, 0.04)), np.array([np.eye(3), -np.ones((3, 3))])
    setting = network, target, [-0.3, 0.5], [0.1] * 30
    best, _, history = tools.descend(*setting, np.random.default_rng(0), patience=3)
    assert len(history) == np.nanargmax(history) + 4 < 30
    whole = tools.descend(*setting, np.random.default_rng(0))[2]
    assert len(whole) == 30 and whole[: len(history)] == history


def test_a_one_way_link_is_recovered(tools):
    model, planted, p, rng = latent.MODELS["hopf"], np.zeros((3, 3)), [-0.3, 0.1], np.random.default_rng(0)
    f = model.pace(np.full(3, 0.04))
    planted[2, 0] = 0.2
    target = tools.model_connectivity((model, planted, f), p, rng, 512)
    found = tools.descend((model, np.zeros((3, 3)), f), target, p, [0.01] * 400, rng, enough=1)[1]
    np.testing.assert_allclose(found * (1 - np.eye(3)), planted, atol=0.05)


def test_ssim_against_scipys_filter_and_sef50_against_a_tone(tools):
    a, b = np.random.default_rng(0).uniform(0, 1, (2, 15, 15))
    ma, mb, aa, bb, ab = (uniform_filter(m, 8)[4:-3, 4:-3] for m in (a, b, a * a, b * b, a * b))
    expected = (
        (2 * ma * mb + 1e-4) * (2 * (ab - ma * mb) + 9e-4) / (ma**2 + mb**2 + 1e-4) / (aa + bb - ma**2 - mb**2 + 9e-4)
    )
    assert tools.ssim(a, b) == pytest.approx(expected.mean())
    tones = np.sin(2 * np.pi * np.outer(2 * np.arange(200), [1.5 / 24, 3.5 / 24]))  # in the middle of bins of 1/24 Hz
    np.testing.assert_allclose(tools.sef50(tones), [1 / 24, 3 / 24])


@pytest.mark.parametrize("sef50", [0.04, 0.021, 0.015, 0.01, 0])
def test_short_time_constants_stay_stable_and_keep_their_correlations(sef50, tools, monkeypatch):
    coupling, p = np.array([[1, 5, -3], [5, 1, 0], [-3, 0, 1.0]]), [3, 0.1, 0.95, -30, 10, 0.25]
    if not sef50:  # at the shortest τ, bursts and chance dips into the slow phase do depend on the step: avoid both
        coupling, p[0] = coupling / 2, 1.5
    network = AHP, coupling, AHP.pace(np.full(3, sef50))
    found = tools.model_connectivity(network, p, np.random.default_rng(0), 128)[0]
    monkeypatch.setattr(latent, "MAX_RATE_STEP", 0.5)
    np.testing.assert_allclose(found, tools.model_connectivity(network, p, np.random.default_rng(1), 128)[0], atol=0.05)
    assert found[0, 1] > 0.2


@pytest.mark.parametrize(
    ("h", "y", "phase"),
    [(0, 0.9, 0), (-8, 0.9, 2), (0, 0.7, 2), (0, 0.4, 1), (300, 0.4, 0), (45, 0.7, 0), (30, 0.7, 2), (100, 0.4, 1)],
)
def test_the_kernel_and_the_notebook_take_the_authors_phases(shared, h, y, phase):
    """At y = 0.7, y falls from h = 53, and the slow phase ends at h = 37. Y_eq has no part in either."""
    assert shared(STUDY + "03_simulate_models").ahp_phases((h, 0.1, y)) == phase
    start, (rate, rest) = np.array([[h], [0.1], [y]]), [(25, 0), (10, -30), (0.25, 0)][phase]
    after = simulate(AHP, np.zeros((1, 1)), [25], [0, 0.1, 0.6, -30, 10, 0.25], 1e-3, 1e-3, 0, 1e-3, start)[0].item()
    assert after == pytest.approx(rest + (h - rest) * np.exp(-rate * 1e-3), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("diverged", [np.nan, np.inf, 1e30])
def test_runs_that_diverge_count_for_no_phase(shared, monkeypatch, diverged):
    shares = shared(STUDY + "03_simulate_models").phase_shares
    states = np.zeros((3, 16, 4, 1)) + np.reshape([0, 0.1, 0.7], (3, 1, 1, 1))  # slow AHP
    states[2, :, 0] = 0.4  # a quarter of the time in the medium one
    monkeypatch.setitem(shares.__globals__, "simulate", lambda *_: states)
    states[0, :8, 2:] = diverged
    assert shares(np.eye(1), np.ones(1), np.ones(6), 0).tolist() == [0, 0.25, 0.75]
    states[0, :, 2:] = diverged
    assert np.isnan(shares(np.eye(1), np.ones(1), np.ones(6), 0)).all()


def test_on_real_scans_the_ahp_model_has_the_strength_of_the_data(notebook, shared, public):
    """One quick fit reaches 0.2 to 1.6 of its scan's strength, and differs between processors. So take ten."""
    for name in ("propofol-fmri", "propofol-rest-17", "atlases"):
        public(name)
    scans, own = notebook(STUDY + "02_encode_scans", data="public").arrays("scans"), shared(STUDY + "04_fit_scan")
    rng, ratios = np.random.default_rng(0), {"sef50": [], "inverse": []}
    for scan in (scans[f"latent_{number}"] for number in range(10)):
        fits = {tau: own.fit(latent.models_to_fit(tau)["ahp"], scan, "quick", rng) for tau in ratios}
        np.testing.assert_allclose(fits["sef50"]["f"] * fits["inverse"]["f"], 1)
        for tau, fit in fits.items():
            ratios[tau].append(own.strength(fit["fresh"][0]) / own.strength(np.corrcoef(scan.T)))
    assert np.mean(ratios["sef50"]) > max(0.6, np.mean(ratios["inverse"]))


def test_the_fuller_propofol_set_joins_each_scans_own_files(public):
    folder, rows = public("propofol-rest-17"), propofol_rest_17()
    assert len(rows) == 67 and {row.load().read().shape for row in rows} == {(55, 245)}
    (scan,) = (row.load() for row in rows if (row.subject, row.state) == ("sub01", "light"))
    expected = np.loadtxt(folder / "Mild/ts_Visual_parcellation_5_Sub1.csv", delimiter=",")[:, 4]
    np.testing.assert_array_equal(scan.read()[scan.channels.index("Visual_5")], expected)


def test_two_trs_give_one_series():
    def scan(tr_s):
        return Recording.from_array(np.sin(2 * np.pi * 0.04 * np.arange(0, 480, tr_s))[None], 1 / tr_s)

    a, b = latent.harmonise([scan(2.0), scan(2.4)])
    np.testing.assert_allclose(a[20:200], b[20:200], atol=0.03)


@pytest.mark.parametrize(
    ("course", "expected"),
    [("UWS > MCS- > dead", "dead"), ("mcs+; uws", "decreasing"), ("UWS, VS", "stable"), ("MCS > MCS+", "stable")]
    + [("UWS -> MCS+", "increasing"), ("MCS– > EMCS", "emerged"), ("UWS", ""), ("", "")],
)
def test_outcomes(course, expected):
    assert outcome(course) == expected


def test_an_unknown_diagnosis():
    with pytest.raises(InputError, match="Did you mean 'UWS'"):
        outcome("UWZ > MCS")


def test_a_tiny_study_skips_only_what_it_cannot_do(notebook, manifest):
    data = manifest(*scans())
    assert "the autoencoder" in notebook(STUDY + "02_encode_scans", draw=True, data=data).record["skipped"]
    graphs = notebook(STUDY + "05_analyse_connectivity", data=data)
    assert set(graphs.record["skipped"]) == {"the tests between states", "the comparison with networks"}
    assert len(graphs.table("graph_measures")) == 4
    clusters = notebook(STUDY + "06_cluster_parameters", data=data)
    assert set(clusters.record["skipped"]) == {
        "the tests between states",
        "the clusters",
        "the comparison with metadata",
    }
    assert len(clusters.table("treatment")) == 42


def test_a_users_own_model_is_fitted(notebook, manifest):
    model_file = str(paths.SHIPPED / "data/examples/leaky_model.py")
    summary = (
        notebook(STUDY + "04_fit_scan", data=manifest(*scans()), model_file=model_file)
        .table("summary")
        .set_index("model")
    )
    assert summary.loc["own", "r_links"] > 0.8 and 1 <= summary.loc["own", "leak"] <= 10


def test_ahp_tau_chooses_the_reading_that_is_fitted(notebook, manifest):
    options = dict(data=manifest(*scans()), fit_half=False)
    usual, inverse = (notebook(STUDY + "04_fit_scan", ahp_tau=tau, **options) for tau in ("sef50", "inverse"))
    np.testing.assert_allclose(usual.arrays("ahp")["f"] * inverse.arrays("ahp")["f"], 1)


def test_a_saved_encoder_takes_a_new_subject_and_one_state_skips_the_classifier(notebook, manifest):
    rows = scans(3, regions=12)
    assert (
        "the classifier"
        in notebook(STUDY + "01_choose_dimension", data=manifest(*rows), n_folds=2, epochs=1).record["skipped"]
    )
    trained = notebook(STUDY + "02_encode_scans", data=manifest(*rows), n_latent=4, epochs=150)
    assert trained.table("encoding")["mse"].mean() < 0.45  # four principal components leave 0.21
    encoder = str(trained.folder / "encoder.npz")
    alone = notebook(STUDY + "02_encode_scans", data=manifest(rows[2]), encoder=encoder)
    np.testing.assert_array_equal(alone.arrays("scans")["latent_0"], trained.arrays("scans")["latent_2"])
    with pytest.raises(InputError, match="takes 12 regions, but the scans have 5"):
        notebook(STUDY + "02_encode_scans", data=manifest(*scans()), encoder=encoder)


def test_a_race_finds_a_planted_parameter_with_a_tenth_of_the_simulations(shared, monkeypatch):
    tools, rng, counts = shared("latent_models/04_fit_scan"), np.random.default_rng(0), []
    network = replace(HOPF, ranges={"a": (-3, -0.05), "sigma": (0.01, 0.02)}), 0.3 * (1 - np.eye(3)), np.full(3, 0.04)
    fc, simulate = tools.model_connectivity(network, np.array([-0.4, 0.01]), rng, 256)[0], tools.simulate_bold

    def counted(*arguments, **options):
        counts[-1] += len(arguments[3])
        return simulate(*arguments, **options)

    monkeypatch.setitem(tools.search.__globals__, "simulate_bold", counted)
    for race in (False, True):
        counts.append(0)
        best, _ = tools.search(network, fc, np.array([-2, 0.01]), 2, (400, 24), rng, race)
        assert abs(best[0] + 0.4) < 0.1
    assert counts[0] == 400 * 24 > 10 * counts[1]
