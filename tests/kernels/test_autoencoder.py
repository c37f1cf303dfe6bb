import numpy as np
import pytest

from brainstates.kernels import autoencoder
from brainstates.steps.latent import Coder


def network(*widths):
    rng = np.random.default_rng(0)
    return [rng.normal(0, a**-0.5, (a, b)) for a, b in zip(widths, widths[1:])]


def test_two_linear_layers_reach_the_error_of_the_principal_components():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(500, 7)) * [3, 2, 1, 0.5, 0.5, 0.5, 0.5] + 1
    start, before = network(7, 2, 7), x.copy()
    layers = autoencoder.train(start, x, rng.integers(500, size=(3000, 100)), 3e-3)
    coder = Coder(layers[:1], layers[1:])
    least = np.linalg.eigvalsh(np.cov(x.T, ddof=0))[:5].sum() / 7
    assert np.mean((coder.decode(coder.encode(x)) - x) ** 2) == pytest.approx(least, rel=0.02)
    np.testing.assert_array_equal(x, before)
    np.testing.assert_array_equal(start[0], network(7, 2, 7)[0])


def test_hidden_layers_follow_a_curve_that_no_line_can():
    t, rng = np.linspace(-1.5, 1.5, 400), np.random.default_rng(1)
    x = np.c_[t, t**2, np.sin(2 * t)]
    layers = autoencoder.train(network(3, 9, 1, 9, 3), x, rng.integers(400, size=(4000, 101)), 4e-3)
    coder = Coder(layers[:2], layers[2:])
    assert np.mean((coder.decode(coder.encode(x)) - x) ** 2) < 0.1 * np.linalg.eigvalsh(np.cov(x.T))[:2].sum() / 3


@pytest.mark.parametrize(("widths", "last"), [((3, 2, 4), 4), ((4, 2, 4), 4), ((3, 2, 2, 3), 4), ((3, 2, 3), 5)])
def test_what_would_read_beyond_an_array_is_refused(widths, last):
    with pytest.raises(ValueError, match="must"):
        autoencoder.train(network(*widths), np.ones((5, 3)), np.array([[0, last]]), 0.01)
