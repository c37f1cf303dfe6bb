import numpy as np
from numba import njit
from scipy import stats

from brainstates.kernels import simd
from brainstates.kernels.simd import exp, load, log, store, to_normal, uniform


@njit
def apply(values):
    exps, logs = np.empty_like(values), np.empty_like(values)
    for row in range(len(values)):
        store(exps, row, exp(load(values, row, 16)))
        store(logs, row, log(load(exps, row, 16)))
    return exps, logs


@njit
def draw(state, out):
    simd.fill_uniform(out, len(out), state)
    to_normal(out, len(out), 1.0)


def test_exp_and_log_match_numpy():
    values = np.linspace(-30, 30, 16_000, dtype="f4").reshape(-1, 16)
    exps, logs = apply(values)
    np.testing.assert_allclose(exps, np.exp(values.astype(float)), rtol=1e-6)
    np.testing.assert_allclose(logs, np.log(exps.astype(float)), rtol=1e-6, atol=1e-6)


def test_normal_numbers_are_normal_and_independent():
    out = np.empty((40_000, 16), "f4")
    draw(np.random.default_rng(0).integers(1, 2**32, (4, 16), np.uint32), out)
    assert stats.kstest(out.ravel(), "norm").pvalue > 0.01
    assert abs(out.var() - 1) < 0.006
    lanes_and_lags = np.hstack([out[:-2], out[1:-1], out[2:]])
    for values in (lanes_and_lags, lanes_and_lags**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(48)).max() < 0.025


def test_the_products_for_wide_and_narrow_registers_are_equal_and_match_numpy():
    rng = np.random.default_rng(0)
    matrix, vectors = rng.normal(size=(13, 11)), rng.standard_normal((11, simd.LANES), np.float32)

    @njit
    def both(matrix, vectors, out):
        simd.multiply_by_eights(matrix, vectors, out[0])
        simd.multiply_by_fours(matrix, vectors, out[1])

    out = np.zeros((2, 16, simd.LANES), np.float32)
    both(simd.in_eights(matrix), vectors, out)
    np.testing.assert_array_equal(out[0], out[1])
    np.testing.assert_allclose(out[0, :13], matrix @ vectors, atol=1e-5)


def test_normal_numbers_are_those_of_box_and_muller():
    @njit
    def uniform_rows(state, out):
        for row in range(len(out)):
            store(out, row, uniform(state, 16))

    @njit
    def normal_rows(state, out):
        simd.fill_uniform(out, len(out), state)
        simd.to_normal(out, len(out), 2.0)

    states = np.tile(np.random.default_rng(0).integers(1, 2**32, (4, 16), np.uint32), (2, 1, 1))
    flat, normal = np.empty((2, 30, 16), "f4")
    uniform_rows(states[0], flat)
    normal_rows(states[1], normal)
    exact = 2 * np.sqrt(-2 * np.log(flat[::2].astype(float))) * np.exp(2j * np.pi * flat[1::2])
    np.testing.assert_allclose(normal[::2] + 1j * normal[1::2], exact, atol=1e-4)
    np.testing.assert_array_equal(*states)
