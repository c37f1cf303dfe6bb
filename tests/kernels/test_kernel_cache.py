"""Compiled kernels are shared between processes, and compiled again after an edit."""

import os
import shutil
import subprocess
import sys

from brainstates import errors, paths

KERNEL = """
import numpy as np
from brainstates.kernels import kernel
from brainstates.kernels.simd import load, log, store

@kernel()
def apply(values):
    store(values, 0, 1.0 * log(load(values, 0, 16)))

values = np.full(16, 8, "f4")
apply(values)
print(round(float(values[0]), 2), "loaded" if apply.stats.cache_hits else "compiled")
"""


CHAOTIC = """
import numpy as np
from brainstates.kernels.kuramoto import kuramoto
rng = np.random.default_rng(0)
start = rng.uniform(1, 10, (2, 40)), rng.uniform(0, 6, (2, 2, 40)), rng.random((2, 2, 40, 40)) / 20
print(kuramoto(*start, 0.5, 0.01, 60, adapt_from_s=20, memory_s=10).phases.tolist())
"""


def test_a_chaotic_model_gives_the_same_when_just_compiled_and_from_the_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, loaded = (subprocess.check_output([sys.executable, "-c", CHAOTIC], env=environment) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc")) and compiled == loaded


def test_the_cache_is_reused_until_a_kernel_or_its_building_blocks_change_or_it_is_cut_short(tmp_path):
    kernels = tmp_path / "brainstates/kernels"
    shutil.copytree(paths.PACKAGE / "kernels", kernels, ignore=shutil.ignore_patterns("__pycache__"))
    (kernels.parent / "__init__.py").touch()
    for module in (errors, paths):
        shutil.copy(module.__file__, kernels.parent)
    (kernels / "toy.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run():
        command = [sys.executable, "-c", "import brainstates.kernels.toy"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    def edit(name, old, new):
        (kernels / name).write_text((kernels / name).read_text().replace(old, new))

    assert [run(), run()] == ["2.08 compiled", "2.08 loaded"]  # ln 8
    for ending, size in (("nbi", 0), ("nbc", 500)):  # as after a crash, or on a full disk
        os.truncate(next(tmp_path.glob(f"cache/**/toy.*.{ending}")), size)
        assert run() == "2.08 compiled"
    edit("toy.py", "1.0 * log", "2.0 * log")
    assert run() == "4.16 compiled"
    edit("simd.py", "twos * 0.6931471805599453", "twos * 1.0")  # now log₂ 8
    assert run() == "6.0 compiled"


def test_a_second_process_finds_the_network_kernel_in_the_cache():
    code = (
        "import numpy as np; from brainstates.kernels import network as n\n"
        "n.simulate(n.AHP, np.eye(2), np.ones(2), np.ones(6), 1, 1); print(len(n._integrator(n.AHP).stats.cache_hits))"
    )
    assert [subprocess.check_output([sys.executable, "-c", code]).strip() for _ in range(2)][1] == b"1"


def test_a_numba_that_ignores_our_folder_caches_in_its_own_with_one_warning(tmp_path):
    (tmp_path / "toy.py").write_text(KERNEL + KERNEL.replace("apply", "again"))
    code = "import numba.core.caching as c, types; c.config = types.SimpleNamespace(**vars(c.config)); import toy"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    for how in ("compiled", "loaded"):
        ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert ran.stdout.split() == ["2.08", how] * 2 and ran.stderr.count("Numba does not cache in") == 1
