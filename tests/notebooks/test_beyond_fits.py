"""Test-retest, posteriors and the linear Hopf fit."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from brainstates.errors import InputError
from brainstates.kernels.network import HOPF
from brainstates.simulate import patients
from brainstates.steps import linear_hopf, posterior
from brainstates.steps.latent import simulate_bold

RETEST, TRAIN = "latent_models/09_repeat_fits", "latent_models/10_train_estimator"


def test_icc_of_shrout_and_fleiss_own_example(shared):
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]])
    assert shared(RETEST).icc(ratings.T[:, :, None]) == pytest.approx(0.29, abs=0.005)


def test_a_manifest_with_two_sessions_gets_the_retest_table(notebook, manifest):
    rng, rows = np.random.default_rng(0), []
    for who in range(4):
        mixing = rng.normal(size=(4, 4))
        rows += [dict(subject=who, session=s, values=mixing @ rng.normal(size=(4, 200)), tr_s=2) for s in "ab"]
    table = notebook(RETEST, draw=True, data=manifest(*rows)).table("retest").set_index(["comparison", "measure"])
    assert table.loc["two scans", "plain FC"]["identified"] == 4 and table.loc["two scans", "plain FC"]["icc"] > 0.8
    assert {"ahp GEC", "hopf sigma", "ahp rate_sahp"} <= set(table.loc["two seeds"].index)
    assert "two sessions" in notebook(RETEST, data=manifest(*rows[::2])).record["skipped"]["the remaining steps"]


def test_a_second_session_has_new_fluctuations_and_the_same_pattern():
    first, second, other = (
        patients.scan("control", "A", who, 0, run)[0].read() for who, run in [(1, 1), (1, 2), (2, 2)]
    )
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.2
    apart = [np.abs(np.corrcoef(first) - np.corrcoef(one)).mean() for one in (second, other)]
    assert apart[0] < apart[1]


def test_quantiles_and_ranks_of_a_known_histogram():
    halves = np.r_[np.full(10, 0.08), np.full(10, 0.02)][None]
    np.testing.assert_allclose([posterior.quantiles(halves, level)[0] for level in (0.4, 0.9)], [0.25, 0.75])
    np.testing.assert_allclose(posterior.ranks(halves, np.array([0.76])), 0.904)


@pytest.fixture
def saved(shared, tmp_path):
    """An untrained estimator for four nodes, whose simulations are white noise."""
    tools, rng = shared(TRAIN), np.random.default_rng(0)
    examples = tools.summaries(rng.normal(size=(1000, 100, 4)))
    both = {
        name: posterior.Estimator([np.zeros((17, n * posterior.BINS))], examples)
        for name, n in [("hopf", 3), ("ahp", 7)]
    }
    np.savez(tmp_path / "estimator.npz", **posterior.estimator_arrays(both, tools.settings(4, "sef50")))
    return tmp_path / "estimator.npz"


def test_scans_unlike_the_simulations_are_flagged_and_like_ones_are_not(shared, saved):
    tools, noise = shared(TRAIN), np.random.default_rng(1).normal(size=(400, 100, 4))
    estimator = posterior.load_estimators(saved, tools.settings(4, "sef50"))["ahp"]
    assert (estimator.typicality(tools.summaries(noise)) < 0.01).mean() < 0.03
    for other in (noise.cumsum(axis=1), noise + noise[..., :1], noise**3):
        assert (estimator.typicality(tools.summaries(other)) < 0.01).mean() > 0.9
    turned = tools.summaries(noise[:3, :, ::-1] * [1, -5, 0.1, 2] + 7)
    np.testing.assert_allclose(turned, tools.summaries(noise[:3]), atol=1e-8)


def test_a_saved_estimator_serves_a_new_scan_and_is_refused_for_other_settings(notebook, manifest, shared, saved):
    data = manifest({"values": np.random.default_rng(2).normal(size=(4, 100)), "tr_s": 2})
    result = notebook("latent_models/11_infer_parameters", draw=True, data=data, estimator=str(saved))
    table = result.table("posteriors")
    np.testing.assert_allclose(table["width"], 1)
    assert len(table) == 8 and not table["within_model"].any()  # band-passed noise is not white
    assert "the reading of some posteriors" in result.record["skipped"]
    good = shared(TRAIN).settings(4, "sef50")
    for change, message in [
        ({"nodes": 15}, "nodes = 4"),
        ({"ahp_tau": "inverse"}, "ahp_tau"),
        ({"summaries": [0] * 16}, "other summaries"),
    ]:
        with pytest.raises(InputError, match=f"estimator.npz: was made for {message}"):
            posterior.load_estimators(saved, good | change)
    np.savez(saved, **(dict(np.load(saved)) | {"format_version": 99}))
    with pytest.raises(InputError, match="later version"):
        posterior.load_estimators(saved, good)


@pytest.mark.parametrize("coupled", [0, 1])
def test_the_gradient_is_the_losss_slope_also_for_equal_nodes(coupled):
    rng = np.random.default_rng(0)
    x, given = np.r_[coupled * rng.normal(0, 0.5, 16), -6], (rng.normal(size=(2, 4, 4)), np.full(4, 0.04))
    slope = approx_fprime(x, lambda x: linear_hopf.misfit(x, *given)[0], 1e-6)
    np.testing.assert_allclose(linear_hopf.misfit(x, *given)[1], slope, atol=1e-4)


def test_the_formula_matches_simulation_and_the_fit_finds_a_one_way_link(shared):
    C, hz = np.zeros((4, 4)), np.array([0.03, 0.04, 0.05, 0.06])
    C[1, 0] = 0.2
    runs = simulate_bold(HOPF, C, hz, np.tile([-0.1, 0.001], (64, 1)), 0, 1200)
    measured = shared("latent_models/04_fit_scan").connectivity(runs).mean(axis=0).astype(float)
    np.testing.assert_allclose(linear_hopf.linear_connectivity(C, hz, -0.1), measured, atol=0.03)
    fit = linear_hopf.fit_linear(measured, hz)
    np.testing.assert_allclose(fit.connectivity, measured, atol=0.02)
    np.testing.assert_allclose(fit.C, C, atol=0.03)
    assert fit.a == pytest.approx(-0.1, abs=0.02)
    assert np.isnan(linear_hopf.linear_connectivity(C, hz, 0.01)).all()


def test_the_linear_fit_runs_on_regions_of_which_one_is_missing(notebook, manifest):
    values = np.random.default_rng(0).normal(size=(12, 3)) @ np.random.default_rng(1).normal(size=(3, 200))
    values += np.random.default_rng(2).normal(size=values.shape)
    values[5] = np.nan
    result = notebook(
        "latent_models/12_fit_linear_hopf", data=manifest({"values": values, "tr_s": 2}), linear_space="regions"
    )
    assert result.table("linear_fits")["r_links"][0] > 0.95 and np.isnan(result.arrays("linear_fits")["C"][0, 5]).all()
