"""Layers of Kuramoto oscillators whose weights adapt to their past synchrony, with oscillators in SIMD lanes."""

from dataclasses import dataclass

import numpy as np

from brainstates.kernels import in_threads, kernel
from brainstates.kernels.simd import aligned, cos_sin, exp, inlined, load, maximum, rint, sqrt, store

WIDTH = 64


@dataclass(frozen=True)
class Run:
    signal: np.ndarray
    """The sum of sin φ over each layer after each `sample_s`, shape (runs, layers, samples)."""
    frequencies: np.ndarray
    """Each oscillator's mean angular frequency over the last `memory_s`, shape (runs, layers, oscillators)."""
    phases: np.ndarray
    weights: np.ndarray
    """At the end, shape (runs, layers, to, from)."""


def kuramoto(
    omega: np.ndarray,
    phases: np.ndarray,
    weights: np.ndarray,
    within: np.ndarray | float,
    between: np.ndarray | float,
    duration_s: float,
    adapt_from_s: float = 500.0,
    memory_s: float = 100.0,
    step_s: float = 0.025,
    sample_s: float = 0.1,
    block_s: float = 1.0,
) -> Run:
    """Independent runs, one on each thread. Phases advance by Heun's method, and weights once in each block.

    `omega` is (runs, oscillators) in rad/s, `phases` (runs, layers, oscillators) and `weights` (runs, layers, to,
    from). `within` and `between` are λ₁ and λ₂, for all runs or for each. The memory sums one sample in `sample_s`.
    """
    n_runs, n_layers, n = phases.shape
    if (
        omega.shape != (n_runs, n)
        or weights.shape != (*phases.shape, n)
        or not step_s <= sample_s <= block_s <= memory_s
    ):
        raise ValueError("shapes must agree, and step_s ≤ sample_s ≤ block_s ≤ memory_s")

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -n % WIDTH)]).astype(np.float32)

    turns = padded(phases / (2 * np.pi))
    links = padded(weights.mT).reshape(n_runs, n_layers, n, -1, WIDTH).swapaxes(2, 3).copy()  # (…, group, from, to)
    strengths = np.array([np.broadcast_to(value, n_runs) for value in (within, between)], np.float32).T / (2 * np.pi)
    per_block = round(block_s / sample_s)
    signal = np.zeros((n_runs, n_layers, round(duration_s / block_s) * per_block), np.float32)
    travelled = np.zeros(turns.shape, np.float32)
    counts = np.array([round(sample_s / step_s), per_block, round(memory_s / block_s), round(adapt_from_s / block_s)])
    speeds, step = padded(omega / (2 * np.pi)), np.float32(step_s)

    def one(i: int) -> None:
        _run(speeds[i], turns[i], links[i], strengths[i].copy(), step, counts, signal[i], travelled[i])

    # Not `prange`: numba's cached copy of a parallel loop rounds otherwise than its first, and this model is chaotic.
    in_threads(one, range(n_runs))
    final = links.swapaxes(2, 3).reshape(n_runs, n_layers, n, -1)[..., :n].mT
    return Run(signal, 2 * np.pi * travelled[..., :n] / min(memory_s, duration_s), 2 * np.pi * turns[..., :n], final)


@inlined
def _speeds(
    turns: np.ndarray, omega: np.ndarray, links: np.ndarray, strengths: np.ndarray, unit: np.ndarray, out: np.ndarray
) -> None:
    """Eq. 1 in turns a second, through sin(a - b) = sin a cos b - cos a sin b. `unit` gets each cos and sin."""
    n_layers, groups, n, _ = links.shape
    cosines, sines = unit[0], unit[1]
    for row in range(n_layers * groups):
        cosine, sine = cos_sin(load(turns, row, WIDTH))
        store(cosines, row, cosine)
        store(sines, row, sine)
    for row in range(n_layers * groups):
        layer, group = divmod(row, groups)
        pull_cos = pull_sin = 0.0 * load(turns, row, WIDTH)
        own_cos, own_sin = cosines[layer], sines[layer]
        for j in range(n):
            link = load(links, row * n + j, WIDTH)
            pull_cos, pull_sin = pull_cos + own_cos[j] * link, pull_sin + own_sin[j] * link
        pull_cos, pull_sin = strengths[0] * pull_cos, strengths[0] * pull_sin
        for other in range(n_layers):
            pull_cos += strengths[1] * load(cosines, other * groups + group, WIDTH)
            pull_sin += strengths[1] * load(sines, other * groups + group, WIDTH)
        pull = pull_sin * load(cosines, row, WIDTH) - pull_cos * load(sines, row, WIDTH)
        store(out, row, load(omega, group, WIDTH) + pull)


@inlined
def _remember(real: np.ndarray, imag: np.ndarray, samples: np.ndarray, sign: float) -> None:
    """Add or take away a block's terms of Eq. 3. `samples` is (layers, times, cos and sin, oscillators)."""
    n_layers, groups, n, _ = real.shape
    for row in range(n_layers * groups):
        own, group = samples[row // groups], row % groups
        for j in range(n):
            re, im = load(real, row * n + j, WIDTH), load(imag, row * n + j, WIDTH)
            for t in range(len(own)):
                cosine, sine = load(own, 2 * t * groups + group, WIDTH), load(own, (2 * t + 1) * groups + group, WIDTH)
                c, s = np.float32(sign) * own[t, 0, j], np.float32(sign) * own[t, 1, j]
                re, im = re + c * cosine + s * sine, im + c * sine - s * cosine
            store(real, row * n + j, re)
            store(imag, row * n + j, im)


@inlined
def _adapt(links: np.ndarray, real: np.ndarray, imag: np.ndarray, p: np.ndarray, elapsed: float) -> None:
    """Eq. 2's exact solution for fixed p. `elapsed` is the block's length over the number of remembered samples."""
    n_layers, groups, n, _ = links.shape
    for row in range(n_layers * groups):
        total = 0.0 * load(links, 0, WIDTH)
        for j in range(n):
            re, im = load(real, row * n + j, WIDTH), load(imag, row * n + j, WIDTH)
            store(p, j, sqrt(re * re + im * im))
            if j // WIDTH == row % groups:
                p[j, j % WIDTH] = 0
            total += load(p, j, WIDTH)
        kept = exp(maximum(-elapsed * total, -30.0))  # the limit keeps slow subnormal numbers away
        gained = (1.0 - kept) / maximum(total, 1e-20)
        for j in range(n):
            store(links, row * n + j, kept * load(links, row * n + j, WIDTH) + gained * load(p, j, WIDTH))


@kernel(nogil=True)
def _run(
    omega: np.ndarray,
    turns: np.ndarray,
    weights: np.ndarray,
    strengths: np.ndarray,
    step: float,
    counts: np.ndarray,
    signal: np.ndarray,
    way: np.ndarray,
) -> None:
    n_layers, groups, n, _ = weights.shape
    per_sample, per_block, remembered, adapt_from = counts[0], counts[1], counts[2], counts[3]
    rows, n_blocks = n_layers * groups, signal.shape[1] // per_block
    links = aligned(rows * n, WIDTH).reshape(n_layers, groups, n, WIDTH)
    real = aligned(rows * n, WIDTH).reshape(n_layers, groups, n, WIDTH)
    imag = aligned(rows * n, WIDTH).reshape(n_layers, groups, n, WIDTH)
    for row in range(rows * n):
        store(links, row, load(weights, row, WIDTH))
    first, second, trial, p = aligned(rows, WIDTH), aligned(rows, WIDTH), aligned(rows, WIDTH), aligned(n, WIDTH)
    unit = aligned(2 * rows, WIDTH).reshape(2, n_layers, groups * WIDTH)
    past = aligned(remembered * per_block * 2 * rows, WIDTH).reshape(remembered, n_layers, per_block, 2, -1)
    for block in range(n_blocks):
        slot, counted = past[block % remembered], block >= adapt_from - remembered and adapt_from < n_blocks
        if counted and block >= max(adapt_from, remembered):
            _remember(real, imag, slot, -1.0)
        for sample in range(per_block):
            for _ in range(per_sample):
                _speeds(turns, omega, links, strengths, unit, first)
                for row in range(rows):
                    store(trial, row, load(turns, row, WIDTH) + step * load(first, row, WIDTH))
                _speeds(trial, omega, links, strengths, unit, second)
                for row in range(rows):
                    moved = (step / 2) * (load(first, row, WIDTH) + load(second, row, WIDTH))
                    after = load(turns, row, WIDTH) + moved
                    store(turns, row, after - rint(after))
                    if block >= n_blocks - remembered:
                        store(way, row, load(way, row, WIDTH) + moved)
            for layer in range(n_layers):
                own = slot[layer, sample]
                for group in range(groups):
                    cosine, sine = cos_sin(load(turns, layer * groups + group, WIDTH))
                    store(own, group, cosine)
                    store(own, groups + group, sine)
                total = 0.0
                for i in range(n):
                    total += own[1, i]
                signal[layer, block * per_block + sample] = total
        if counted:
            _remember(real, imag, slot, 1.0)
        if block >= adapt_from:
            _adapt(links, real, imag, p, step * per_sample / remembered)
    for row in range(rows * n):
        store(weights, row, load(links, row, WIDTH))
