"""The Ising model with a stimulus that is given as a table."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from brainstates.datasets import loaders as public_data
from brainstates.errors import InputError
from brainstates.readers.predictors import read_predictors
from brainstates.steps import bold

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=["faces", "speech", "motion"])


def test_tables_and_arrays_read_alike(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv")
    TABLE.assign(time_s=2.0 * np.arange(60)).to_csv(tmp_path / "b.tsv", sep="\t", index=False)
    np.savetxt(tmp_path / "c.txt", TABLE)
    np.save(tmp_path / "d.npy", TABLE)
    savemat(tmp_path / "e.mat", {"X": TABLE.to_numpy()})
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(read_predictors(path, 60), TABLE)
    blocks = (np.arange(60) // 10 % 2).astype(int)
    np.save(tmp_path / "one.npy", blocks.astype(bool))
    pd.Series(blocks, name="task").to_csv(tmp_path / "one.csv", index=False)
    for name in ("one.npy", "one.csv"):
        np.testing.assert_array_equal(read_predictors(tmp_path / name, 60), blocks[:, None])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[:59], "has 59 rows, but the runs have 60 volumes"),
        (TABLE.T.add_prefix("v"), "has 3 rows.*Transpose it"),
        (TABLE.assign(speech=1), "'speech' is constant"),
        (TABLE.assign(motion=TABLE["motion"].mask(TABLE.index == 9)), "'motion' has a gap in row 10"),
        (pd.DataFrame(np.random.default_rng(0).normal(size=(60, 21))).add_prefix("f"), "allow 1 to 20"),
    ],
)
def test_a_faulty_table_is_refused_by_name(tmp_path, table, message):
    table.to_csv(tmp_path / "design.csv", index=False)
    with pytest.raises(InputError, match=f"design.csv: .*{message}"):
        read_predictors(tmp_path / "design.csv", 60)


@pytest.mark.parametrize("true", [True, False])
def test_held_out_time_is_predicted_only_by_the_true_features(notebook, manifest, tmp_path, true):
    rng = np.random.default_rng(0)
    features, others = bold.standardise(bold.band_pass(rng.normal(size=(2, 400, 3)), 2))
    response = features @ (rng.normal(size=(3, 20)) * np.linspace(0, 0.4, 20))
    data = manifest(*({"subject": i, "values": (response + rng.normal(size=(400, 20))).T, "tr_s": 2} for i in range(6)))
    np.save(tmp_path / "p.npy", features if true else others)
    np.save(tmp_path / "j.npy", np.eye(20, k=1))
    given = dict(data=data, predictors=str(tmp_path / "p.npy"), connectome=str(tmp_path / "j.npy"))
    found = notebook("ising/10_break_fit", n_repeats=1, **given).table("summary").iloc[0]
    assert abs(found["r_held_out_time_null"]) < 0.1 and found["predictors"] == "given predictors"
    assert found["r_held_out_time"] > 0.3 if true else abs(found["r_held_out_time"]) < 0.2
    claim = notebook("ising/07_predict_responses", **given).record["claims"][
        "The model predicts responses in held-out time"
    ]
    assert (claim["verdict"] == "consistent") == true


def test_the_mean_of_a_free_spin_is_exact(shared):
    H = np.random.default_rng(0).normal(size=(30, 4))
    np.testing.assert_allclose(
        shared("ising/07_predict_responses").mean_spins(np.zeros((4, 4)), H, 2, [0]), np.tanh(H / 2)
    )


def test_the_sitcoms_connectome_is_in_the_order_of_its_regions(public):
    public("song-fmri")
    features, connectome = public_data.song_stimulus()
    series = bold.clean(public_data.song("sitcomep1")[0].load()).series
    upper = np.triu_indices(200, 1)
    assert series.shape == (len(features), 200)
    assert np.corrcoef(np.corrcoef(series.T)[upper], connectome[upper] > 0)[0, 1] > 0.15
