"""Each kernel and its peers on the same work. A case returns its contestants, and a check of their answers."""

import numba
import numpy as np
from scipy import signal

rng = np.random.default_rng(0)


def threads():
    return numba.get_num_threads()


def in_threads(function, items):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(threads()) as pool:
        return list(pool.map(function, items))


def metropolis():
    """Metropolis, 82 regions, 256 temperatures from 0.025 to 6, 8 subjects, 1,640 sweeps"""
    from brainstates.datasets.loaders import hcp_connectome
    from brainstates.kernels.ising import metropolis

    J, temperatures, sweeps = hcp_connectome("with_sctx"), np.linspace(0.025, 6, 256), 1640

    def dwave():
        import dimod
        from dwave.samplers import SimulatedAnnealingSampler

        model = dimod.BinaryQuadraticModel(np.zeros(82), -np.triu(J), 0, "SPIN")
        start = (np.ones((8, 82), np.int8), range(82))

        def at(temperature):  # in sequence, its fastest order of sites
            options = dict(beta_schedule_type="custom", beta_schedule=[1 / temperature], num_sweeps_per_beta=sweeps)
            options["seed"] = round(1e4 * temperature)
            return SimulatedAnnealingSampler().sample(model, num_reads=8, initial_states=start, **options).record.sample

        return np.array(in_threads(at, temperatures))

    def ours(subjects=8):
        return metropolis(J, temperatures, np.zeros((1, 82)), subjects, sweeps * 82, 0)[:, :, 0]

    def check(_, theirs):
        # Mean energy in eight ranges of temperature. Ours share random numbers along a range, so they need 32 times the
        # subjects for as many independent samples. The difference then has a standard error under 0.008.
        a, b = (((s @ J) * s).sum(2).reshape(8, -1).mean(1) / J.sum() for s in (ours(256), theirs))
        return np.abs(a - b).max(), 0.03

    return {"ours": ours, "dwave-samplers": dwave}, check


def _network():
    C = np.abs(np.random.default_rng(0).normal(0, 0.03, (15, 15))) * (1 - np.eye(15))
    return C, np.full(15, 0.04)


def _covariance_check(ours, theirs):
    a, b = (np.cov(x[:, 10:].reshape(-1, 15).T) for x in (ours, theirs))
    return np.abs(a - b).max() / b.max(), 0.12


def hopf():
    """Hopf, 15 nodes, 6,000 steps, 128 simulations"""
    from brainstates.kernels.network import HOPF, simulate

    C, f = _network()

    def neurolib():  # Euler steps, with a quarter of RK4's evaluations
        from neurolib.models.hopf import loadDefaultParams, timeIntegration

        p = loadDefaultParams.loadDefaultParams(Cmat=C, Dmat=0 * C)
        # Its noise is an Ornstein-Uhlenbeck process, which is white when its time constant is one step.
        p.update(Cmat=C, dt=0.05, duration=300, a=-0.3, w=2 * np.pi * 0.04, K_gl=1.0, tau_ou=0.05, sigma_ou=0.1 / 0.05)
        return np.array([timeIntegration.timeIntegration({**p, "seed": n + 1})[1][:, 40::40].T for n in range(128)])

    def check(ours, theirs):  # neurolib couples x alone, so each is held against its own exact covariance
        from scipy.linalg import solve_continuous_lyapunov

        pull, turn, errors = C - np.diag(C.sum(1)), 2 * np.pi * 0.04 * np.eye(15), []
        for x, both in ((ours, 1), (theirs, 0)):
            A = np.block([[pull, -turn], [turn, both * pull]]) - 0.3 * np.eye(30)
            exact = solve_continuous_lyapunov(A, -0.01 * np.eye(30))[:15, :15]
            errors.append(np.abs(np.cov(x[:, 10:].reshape(-1, 15).T) - exact).max() / exact.max())
        return max(errors), 0.2  # the cubic term takes off about a tenth

    return {"ours": lambda: simulate(HOPF, C, f, [[-0.3, 0.1]] * 128, 300, 2)[0], "neurolib": neurolib}, check


@numba.njit(nogil=True)
def _ahp_rates(s, C, f, p, noise):
    h, x, y = s
    falling = (1 - y) / 2.9 <= 0.028 * x * y * h
    missed = ((1 - y) / 2.9 <= 0.028 * x * h) & (y > 0.5)
    fast, medium = falling | missed | ((y >= 0.85) & (h >= -7.5)), ~falling & (y <= 0.5)
    rate, rest = np.where(fast, f, np.where(medium, p[4], p[5])), np.where(medium, p[3], 0.0)
    firing = np.maximum(h - rest, 0)
    dh = rate * (rest - h + x * y * (C @ firing)) + np.sqrt(rate) * p[0] * noise
    return np.stack((dh, (p[1] - x) / 0.9 + 0.037 * (1 - x) * firing, (p[2] - y) / 2.9 - 0.028 * x * y * firing))


@numba.njit(nogil=True)
def _ahp_by_arrays(C, f, p):
    s, out = np.stack((0 * f, 0 * f + p[1], 0 * f + p[2])), np.empty((150, len(f)))
    for step in range(6000):
        noise = np.random.standard_normal(len(f)) / np.sqrt(0.05)  # noqa: NPY002
        a = _ahp_rates(s, C, f, p, noise)
        b = _ahp_rates(s + 0.025 * a, C, f, p, noise)
        c = _ahp_rates(s + 0.025 * b, C, f, p, noise)
        s = s + 0.05 / 6 * (a + 2 * b + 2 * c + _ahp_rates(s + 0.05 * c, C, f, p, noise))
        out[step // 40] = s[0]
    return out


def ahp():
    """AHP, 15 nodes, 6,000 steps, 128 simulations"""
    from brainstates.kernels.network import AHP, simulate

    (C, f), p = _network(), np.array([3, 0.1, 0.8, -30, 10, 0.25])
    return {
        "ours": lambda: simulate(AHP, 10 * C, f, [p] * 128, 300, 2)[0],
        "numba with array expressions": lambda: np.array(
            in_threads(lambda _: _ahp_by_arrays(10 * C, f, p), range(128))
        ),
    }, _covariance_check


def kuramoto():
    """Adaptive Kuramoto, 300 oscillators, 2 networks, 30 s with adaptation from 10 s"""
    from brainstates import paths
    from brainstates.kernels.kuramoto import kuramoto
    from brainstates.notebook.source import read_source

    model = read_source(paths.SHIPPED / "notebooks/wavelet_sync/02_adapt_one_layer").shared()
    start = model.random_networks(2, 1, 300, 0)
    return {
        "ours": lambda: kuramoto(*start, 0.5, 0, 30, adapt_from_s=10, memory_s=10).weights,
        "direct NumPy": lambda: np.array(
            in_threads(lambda one: model.direct(one, 0.5, 0, 1200, 400, 400, 0.025)[1], zip(*start))
        ),
    }, lambda ours, theirs: (np.abs(ours - theirs).sum(axis=3).mean(), 0.05)


def multitaper():
    """Multitaper spectrogram, 128 channels × 5 min at 1 kHz"""
    from brainstates.kernels.multitaper import multitaper_db

    x = rng.standard_normal((128, 300_000), np.float32)

    def mne():
        from mne.time_frequency import psd_array_multitaper

        def one(channel):
            windows = np.lib.stride_tricks.sliding_window_view(channel, 1000)[::200]
            return psd_array_multitaper(windows, 1000, 1, 100, 6, normalization="full", verbose=False)[0]

        return 10 * np.log10(in_threads(one, x))

    return {"ours": lambda: multitaper_db(x, 1000, 1000, 200, 100), "MNE": mne}, lambda a, b: (
        np.abs(a - b).max(),
        0.001,
    )


def morlet():
    """Morlet power, 7 channels × 60 s at 500 Hz × 96 frequencies"""
    from brainstates.kernels.morlet import morlet_power

    x, hz = signal.detrend(rng.standard_normal((7, 30_000)), type="constant").astype("f4"), np.linspace(1, 20, 96)

    def pywavelets():
        import pywt

        return in_threads(
            lambda one: np.abs(pywt.cwt(one, 500 / hz, "cmor2.0-1.0", method="fft", precision=16)[0]) ** 2, x
        )

    def mne():
        from mne.time_frequency import tfr_array_morlet

        options = dict(n_cycles=2 * np.pi, zero_mean=False, output="power", verbose=False)
        return in_threads(lambda one: tfr_array_morlet(one[None, None], 500, hz, **options)[0, 0], x)

    def ssqueezepy():
        from ssqueezepy import Wavelet, cwt

        wavelet = Wavelet(("morlet", {"mu": 2 * np.pi, "dtype": "float32"}))
        options = dict(scales=(500 / hz)[::-1], l1_norm=False, padtype="zero")
        import ssqueezepy._cwt as inner

        inner.process_scales = lambda scales, *_, **__: scales.reshape(-1, 1)  # it otherwise refuses uneven scales
        return [np.abs(cwt(one, wavelet, **options)[0][::-1]) ** 2 for one in x]

    def check(ours, theirs):  # each library has a constant of its own
        a, b = ours[:, :, 3000:-3000], np.array(theirs)[:, :, 3000:-3000]
        return np.abs(a - b * a.mean() / b.mean()).mean() / a.mean(), 0.03

    return {
        "ours": lambda: morlet_power(x, 500, hz),
        "PyWavelets": pywavelets,
        "MNE": mne,
        "ssqueezepy": ssqueezepy,
    }, check


def log_mua():
    """Log MUA, 32 channels × 5 min at 5 kHz"""
    from scipy.ndimage import uniform_filter1d

    from brainstates.recording import Recording
    from brainstates.steps.mua import down_level, log_mua

    x = rng.standard_normal((32, 1_500_000), np.float32)

    def one(channel):
        power = signal.spectrogram(channel, window="boxcar", nperseg=25, noverlap=0, detrend="linear")[2][1:8]
        level = np.log((power / np.median(power, axis=1, keepdims=True)).mean(axis=0))
        return uniform_filter1d(level - down_level(level, 16), 16)

    contestants = {
        "ours": lambda: log_mua(Recording.from_array(x, 5000)).read(),
        "SciPy": lambda: np.array(in_threads(one, x)),
    }
    return contestants, lambda a, b: (np.abs(np.diff(a - b)).max(), 1e-3)


def isc():
    """Pairwise ISC with 1,000 shifts, 17 × 84 × 152"""
    from brainstates.steps.isc import isc, shift_null

    x = rng.normal(size=(17, 152, 84)) + 0.3 * rng.normal(size=(152, 84))

    def brainiak():
        from brainiak.isc import timeshift_isc

        observed, _, null = timeshift_isc(x.transpose(1, 2, 0), True, "mean", 1000, tolerate_nans=False, random_state=0)
        return observed, null

    def check(ours, theirs):  # BrainIAK averages Fisher's z and not r
        return max(np.abs(ours[0] - theirs[0]).max(), abs(ours[1].std() / theirs[1].std() - 1) / 10), 0.005

    return {"ours": lambda: (isc(x), shift_null(x, rng.integers(152, size=(1000, 17)))), "BrainIAK": brainiak}, check


# The ratio that each case aims for, against its fastest peer.
TARGETS = {metropolis: 60, hopf: 20, ahp: 30, kuramoto: 50, multitaper: 18, morlet: 8, log_mua: 20, isc: 20}
