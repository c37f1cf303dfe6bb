"""Count the vector instructions in each kernel's machine code. NUMBA_CPU_NAME=haswell shows the AVX2 build."""

import os
import re
import tempfile

os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()  # cached code cannot be inspected

import numpy as np  # noqa: E402

from brainstates.kernels import autoencoder, balloon, ising, kuramoto, morlet, mua, multitaper, network  # noqa: E402

PACKED = {
    "AVX-512": r"vf\w*m(?:add|sub)\w*ps.*zmm",
    "AVX2": r"vf\w*m(?:add|sub)\w*ps.*ymm",
    "NEON": r"fml[as]\s+v\d+\.4s",
}
signal = np.ones((2, 1000), "f4")
ising.metropolis(np.eye(2), np.ones(ising.LANES), np.zeros((1, 2)), 1, 1, 0)
for model in (network.HOPF, network.AHP):
    network.simulate(model, np.eye(2), np.ones(2), np.ones(len(model.ranges)), 1, 1)
balloon.balloon(np.ones((1, 1, 1, 16)), 0.1)
kuramoto.kuramoto(np.ones((1, 2)), np.ones((1, 1, 2)), np.ones((1, 1, 2, 2)), 1, 0, 1)
morlet.morlet_power(signal, 100, [5])
mua.window_power(signal, 25, np.arange(1, 8))
multitaper.multitaper_db(signal, 100, 100, 20, 40)
autoencoder.train([np.eye(2)] * 2, signal.T, np.zeros((1, 2), int), 0.1)
kernels = {
    "Autoencoder": autoencoder._train,
    "Metropolis": ising._compiled(ising.LANES),
    "Hopf": network._integrator(network.HOPF),
    "AHP": network._integrator(network.AHP),
    "Balloon": balloon._integrate,
    "Kuramoto": kuramoto._run,
    "Morlet": morlet._interpolate,
    "MUA": mua._window_power,
    "Multitaper": multitaper._spectrogram,
}
for name, function in kernels.items():
    code = function.inspect_asm(function.signatures[0])
    counts = {kind: count for kind, pattern in PACKED.items() if (count := len(re.findall(pattern, code)))}
    print(f"{name}: packed fused multiply-adds {counts}")
    assert counts, f"{name} is not vectorised"
