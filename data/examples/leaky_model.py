"""A node model for `brainstates run latent_models --set model_file=data/examples/leaky_model.py`."""

from brainstates.kernels.network import NodeModel


def send(state: tuple, p: tuple) -> tuple:
    return state[0], state[0]


def drift(state: tuple, p: tuple, received: tuple, strength: float, frequency: float, noise: tuple) -> tuple:
    x, y, z = state
    return -p[0] * x + received[0] + p[1] * noise[0], y, z


MODEL = NodeModel({"leak": (1.0, 10.0), "sigma": (0.1, 2.0)}, send, drift, n_variables=1)
