"""UMAP with its compiling put off gives what it gives as shipped."""

import os
import subprocess
import sys

import numpy as np
import pytest

EMBED = """
import sys, numpy as np
from scipy.spatial.distance import cdist
from {module} import UMAP
points = np.random.default_rng(0).random((40, 6))
options = dict(n_neighbors=5, random_state=3, n_jobs=1)
by_distances = UMAP(metric="precomputed", **options).fit_transform(cdist(points, points))
np.save(sys.argv[1], [by_distances, UMAP(**options).fit_transform(points)])
"""


def test_random_numbers_have_the_declared_32_bits():
    import brainstates.steps.lazy_umap  # noqa: F401

    draw = sys.modules["umap.utils"].tau_rand_int
    state = np.array([123456789, -987654321, 555555555], np.int64)
    plain = state.copy()
    expected = np.array([draw.py_func(plain) for _ in range(50)]).astype(np.int32)
    assert [draw(state) for _ in range(50)] == expected.tolist() and expected.min() < 0


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.typeinfer.register_dispatcher",
        "numba.core.dispatcher.Dispatcher.get_call_template = property(lambda _: None)",
        "sys.new = True",
    ],
)
def test_with_other_insides_umap_is_imported_as_shipped(tmp_path, change):
    # A stand-in for UMAP, whose real import takes minutes. It tells which `njit` it was compiled with.
    (tmp_path / "umap.py").write_text(
        "import numba, sys\nUMAP = numba.njit.__module__\nassert UMAP.startswith('numba') or not hasattr(sys, 'new')"
    )
    code = f"import sys, numba; numba.njit(lambda: 0)(); {change}\n"
    code += "from brainstates.steps.lazy_umap import UMAP; print(UMAP)"
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout == "numba.core.decorators\n" and ran.stderr.count("UserWarning: UMAP is imported") == 1


@pytest.mark.skipif(not os.environ.get("BRAINSTATES_TEST_SLOW"), reason="takes minutes; set BRAINSTATES_TEST_SLOW=1")
def test_a_seed_gives_stock_umaps_embedding(tmp_path):
    for module in ("umap", "brainstates.steps.lazy_umap"):
        command = [sys.executable, "-c", EMBED.format(module=module), tmp_path / f"{module}.npy"]
        subprocess.run(command, check=True, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / module)})
    np.testing.assert_array_equal(np.load(tmp_path / "umap.npy"), np.load(tmp_path / "brainstates.steps.lazy_umap.npy"))
