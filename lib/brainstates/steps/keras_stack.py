"""Several autoencoders side by side in one Keras model. The notebooks train with `kernels/autoencoder.py` instead."""

from typing import Any

import numpy as np

from brainstates.steps.latent import Coder


def build_autoencoders(d: int, sizes: list[int], preset: str) -> Any:
    """They share no weights, and a mask closes the bottleneck's spare units."""
    from tensorflow import keras

    n, largest = len(sizes), max(sizes)

    def dense(x: Any, width: int) -> Any:
        """A linear layer for each network: (batch, network, in) to (…, out)."""
        start = keras.initializers.RandomNormal(stddev=x.shape[-1] ** -0.5)
        options = dict(bias_axes="no", kernel_initializer=start)
        return keras.layers.EinsumDense("bni,nio->bno", (n, width), **options)(x)

    def hidden(x: Any, widths: list[int]) -> Any:
        for width in widths:
            flat = keras.ops.reshape(dense(x, width), (-1, n * width))
            normalised = keras.layers.BatchNormalization(momentum=0.9)(flat)
            x = keras.ops.tanh(keras.ops.reshape(normalised, (-1, n, width)))
        return x

    widths = [d, max(round(0.6 * d), largest), max(round(0.4 * d), largest)]
    is_open = (np.arange(largest) < np.array(sizes)[:, None]).astype("float32")
    volume = keras.Input((d,))
    copies = keras.layers.RepeatVector(n)(volume)
    bottleneck = dense(hidden(copies, widths), largest) * is_open
    rebuilt = dense(hidden(bottleneck, widths[::-1]), d)
    model = keras.Model(volume, rebuilt - copies)  # it puts out its own error
    adam = keras.optimizers.Adam({"paper": 1e-4, "quick": 4e-3}[preset])
    model.compile(adam, loss="mse", steps_per_execution=32)
    return model


def as_coders(model: Any, sizes: list[int]) -> list[Coder]:
    layers = []
    for layer in model.layers:
        weights = layer.get_weights()
        if len(weights) == 2:  # a linear layer: its bias becomes the last row
            layers.append(np.concatenate([weights[0], weights[1][:, None]], axis=1))
        elif len(weights) == 4:
            gain, shift, mean, variance = (w.reshape(len(sizes), -1) for w in weights)
            layers[-1][:, -1] -= mean
            layers[-1] *= (gain / np.sqrt(variance + layer.epsilon))[:, None]
            layers[-1][:, -1] += shift
    coders = []
    for i, size in enumerate(sizes):
        w = [layer[i] for layer in layers]
        into, out_of = w[3][:, :size], w[4][[*range(size), -1]]  # the open units
        coders.append(Coder([*w[:3], into], [out_of, *w[5:]]))
    return coders
