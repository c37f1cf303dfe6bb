"""Adam for a small autoencoder. Keras spends most of such a network's time between its operations.

Each layer is linear, batch-normalised and bent by tanh; the bottleneck and the output are only linear.
`latent_models/01_choose_dimension` builds the same network in Keras, and compares the two.
"""

from collections.abc import Sequence

import numpy as np

from brainstates.kernels import kernel
from brainstates.kernels.simd import LANES, aligned, exp, inlined, load, sqrt, store

MOMENTUM, EPSILON = 0.9, 1e-3  # of the batch normalisation
BETA_1, BETA_2, ADAM_EPSILON = 0.9, 0.999, 1e-7


def train(start: Sequence[np.ndarray], volumes: np.ndarray, batches: np.ndarray, rate: float) -> list[np.ndarray]:
    """Each layer's weights, with the bias as the last row and the normalisation folded in.

    `start` holds the matrices (in, out) of an even number of layers. Each row of `batches` lists one step's volumes.
    """
    widths = np.array([volumes.shape[1], *(len(matrix.T) for matrix in start)])
    if [len(matrix) for matrix in start] != list(widths[:-1]) or widths[0] != widths[-1] or len(start) % 2:
        raise ValueError(f"the layers must lead from {widths[0]} values back to as many, in two halves")
    if batches.ndim != 2 or not 0 <= batches.min() <= batches.max() < len(volumes):
        raise ValueError(f"batches must be (steps, batch), with places among the {len(volumes)} volumes")
    # Below each matrix stand a gain and a shift for each unit, and its running mean and variance.
    layers = [np.vstack([matrix, np.outer([1, 0, 0, 1], np.ones(len(matrix.T)))]) for matrix in start]
    ends = np.cumsum([0, *(layer.size for layer in layers)])
    flat = np.pad(np.concatenate([layer.ravel() for layer in layers]), (0, -ends[-1] % LANES)).astype(np.float32)
    _train(flat, ends, widths, np.ascontiguousarray(volumes, np.float32), batches, float(rate))
    folded = []
    for number, (layer, first) in enumerate(zip(layers, ends)):
        weights, (gain, shift, mean, variance) = np.split(flat[first : first + layer.size].reshape(layer.shape), [-4])
        scale = gain / np.sqrt(variance + EPSILON) if (number + 1) % (len(layers) // 2) else gain
        folded.append(np.vstack([weights * scale, shift - mean * scale]))
    return folded


@inlined
def _forward(z: np.ndarray, out: np.ndarray, own: np.ndarray, scale: np.ndarray, mean: np.ndarray) -> None:
    """Normalise z in place, and put its scaled and shifted values into `out`. Keeps 1 / SD in `scale`."""
    (batch, n), share = z.shape, np.float32(1 / len(z))
    gain, shift, running_mean, running_variance = own[-4], own[-3], own[-2], own[-1]
    mean[:n] = scale[:n] = 0
    for b in range(batch):
        for j in range(n):
            mean[j] += share * z[b, j]
    for b in range(batch):
        for j in range(n):
            scale[j] += share * (z[b, j] - mean[j]) * (z[b, j] - mean[j])
    for j in range(n):
        running_mean[j] += np.float32(1 - MOMENTUM) * (mean[j] - running_mean[j])
        running_variance[j] += np.float32(1 - MOMENTUM) * (scale[j] - running_variance[j])
        scale[j] = np.float32(1) / np.sqrt(scale[j] + np.float32(EPSILON))
    for b in range(batch):
        for j in range(n):
            z[b, j] = (z[b, j] - mean[j]) * scale[j]
        for j in range(n):
            out[b, j] = gain[j] * z[b, j] + shift[j]


@inlined
def _backward(
    error: np.ndarray, z: np.ndarray, out: np.ndarray, gain: np.ndarray, scale: np.ndarray, gradient: np.ndarray
) -> None:
    """Take the loss's slope back through tanh and the normalisation, in place."""
    (batch, n), share, by_gain, by_shift = z.shape, np.float32(1 / len(z)), gradient[-4], gradient[-3]
    by_gain[:] = by_shift[:] = 0
    for b in range(batch):
        for j in range(n):
            error[b, j] *= np.float32(1) - out[b, j] * out[b, j]
        for j in range(n):
            by_shift[j] += error[b, j]
            by_gain[j] += error[b, j] * z[b, j]
    for b in range(batch):
        for j in range(n):
            error[b, j] = gain[j] * scale[j] * (error[b, j] - share * (by_shift[j] + by_gain[j] * z[b, j]))


@inlined
def _adam(flat: np.ndarray, gradient: np.ndarray, first: np.ndarray, second: np.ndarray, size: float) -> None:
    for row in range(len(flat) // LANES):
        g = load(gradient, row, LANES)
        m = BETA_1 * load(first, row, LANES) + (1 - BETA_1) * g
        v = BETA_2 * load(second, row, LANES) + (1 - BETA_2) * g * g
        store(first, row, m)
        store(second, row, v)
        store(flat, row, load(flat, row, LANES) - size * m / (sqrt(v) + ADAM_EPSILON))


@kernel(nogil=True)
def _train(
    flat: np.ndarray, ends: np.ndarray, widths: np.ndarray, volumes: np.ndarray, batches: np.ndarray, rate: float
) -> None:
    n_layers, batch, rows = len(widths) - 1, batches.shape[1], -(-batches.shape[1] * widths.max() // LANES)
    gradient, first, second = np.zeros_like(flat), np.zeros_like(flat), np.zeros_like(flat)
    room = aligned(3 * (n_layers + 1), rows * LANES).reshape(3, n_layers + 1, -1)
    values, normalised, errors = [
        [room[kind, i, : batch * width].reshape(batch, width) for i, width in enumerate(widths)] for kind in range(3)
    ]
    layers, slopes = [
        [whole[ends[i] : ends[i + 1]].reshape(-1, widths[i + 1]) for i in range(n_layers)] for whole in (flat, gradient)
    ]
    scales = aligned(n_layers + 1, widths.max())
    for step in range(len(batches)):
        x = values[0]
        for b in range(batch):
            for j in range(widths[0]):
                x[b, j] = volumes[batches[step, b], j]
        for i, own in enumerate(layers):
            z, out = normalised[i + 1], values[i + 1]
            np.dot(values[i], own[:-4], z)
            if (i + 1) % (n_layers // 2):
                _forward(z, out, own, scales[i], scales[-1])
                for row in range(-(-out.size // LANES)):  # tanh
                    store(out, row, 1.0 - 2.0 / (exp(2.0 * load(out, row, LANES)) + 1.0))
            else:
                for b in range(batch):
                    for j in range(out.shape[1]):
                        out[b, j] = z[b, j] + own[-3, j]
        error, out = errors[-1], values[-1]
        for b in range(batch):
            for j in range(widths[0]):
                error[b, j] = (out[b, j] - x[b, j]) * np.float32(2 / x.size)
        for i in range(n_layers - 1, -1, -1):
            error, slope = errors[i + 1], slopes[i]
            if (i + 1) % (n_layers // 2):
                _backward(error, normalised[i + 1], values[i + 1], layers[i][-4], scales[i], slope)
            else:
                by_shift = slope[-3]
                by_shift[:] = 0
                for b in range(batch):
                    for j in range(len(by_shift)):
                        by_shift[j] += error[b, j]
            np.dot(values[i].T, error, slope[:-4])
            if i:
                np.dot(error, layers[i][:-4].T, errors[i])
        _adam(flat, gradient, first, second, rate * np.sqrt(1 - BETA_2 ** (step + 1.0)) / (1 - BETA_1 ** (step + 1.0)))
