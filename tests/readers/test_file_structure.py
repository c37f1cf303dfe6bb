"""Which axis, column, colour or variable of a file is the signal."""

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import savemat

from brainstates import readers
from brainstates.errors import InputError
from brainstates.readers.regions import read_connectome
from recorders import EEG, NAMES, write_nwb

MOVIE = np.random.default_rng(0).integers(0, 250, (12, 3, 2, 5, 6), dtype="u1")  # time, plane, colour, row, column
SERIES = EEG[:, :100] / 7


def pixels(frames):
    return frames.reshape(len(frames), -1).T


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"ome": True}, {"compression": "lzw"}, {"imagej": True, "truncate": True}]
)
def test_colours_and_planes_are_chosen_as_the_message_says(tmp_path, load, options):
    tifffile.imwrite(path := tmp_path / "a.tif", MOVIE, metadata={"axes": "TZCYX"}, photometric="minisblack", **options)
    with pytest.raises(InputError, match="3 planes and 2 colours.*variable.*'plane=1 colour=1'"):
        load(path, rate_hz=25)
    assert_array_equal(load(path, rate_hz=25, variable="plane=3 colour=2").read(2, 9), pixels(MOVIE[2:9, 2, 1]))


@pytest.mark.parametrize("planar", [False, True])
def test_rgb(tmp_path, load, planar):
    frames = MOVIE[:, :, 0] if planar else np.moveaxis(MOVIE[:, :, 0], 1, -1)
    tifffile.imwrite(tmp_path / "a.tif", frames, photometric="rgb", planarconfig="separate" if planar else "contig")
    for variable in ("green", "2"):
        assert_array_equal(load(tmp_path / "a.tif", rate_hz=25, variable=variable).read(), pixels(MOVIE[:, 1, 0]))


@pytest.mark.parametrize("how", ["frame by frame", "in blocks", "bare", "imagej", "zstd", "packbits"])
def test_plain_stacks(tmp_path, load, how):
    frames, path = MOVIE[:, 0, 0], tmp_path / "a.tif"
    options = {"bare": {"metadata": None}, "imagej": {"imagej": True}}.get(
        how, {"compression": how} if " " not in how else {}
    )
    for part in {"frame by frame": frames, "in blocks": np.split(frames, 2)}.get(how, [frames]):
        tifffile.imwrite(path, part, append=" " in how, **options)
    assert_array_equal(load(path, rate_hz=25).read(), pixels(frames))


def test_a_movie_split_over_files(tmp_path, load):
    (folder := tmp_path / "movie").mkdir()
    for name, part in zip(("m.tif", "m_1.tif", "m_2.tif"), np.split(MOVIE[:, 0], [5, 10])):
        tifffile.imwrite(folder / name, part, imagej=True, metadata={"axes": "TCYX"})
    assert_array_equal(load(folder, rate_hz=25, variable="2").read(3, 12), pixels(MOVIE[3:, 0, 1]))
    assert "m_1.tif continues" in str(load(folder / "m.tif", rate_hz=25, variable="2"))


def test_an_ome_series_names_its_files(tmp_path, load):
    (folder := tmp_path / "movie").mkdir()
    frames = MOVIE[:, 0, 0]
    parts = "".join(
        f'<TiffData FirstT="{6 * i}" IFD="0" PlaneCount="6"><UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for i, n in enumerate("ab")
    )
    sizes = 'DimensionOrder="XYCZT" Type="uint8" SizeX="6" SizeY="5" SizeC="1" SizeZ="1" SizeT="12"'
    for name, part in zip("ab", np.split(frames, 2)):
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{name}"><Image><Pixels {sizes}>{parts}</Pixels></Image></OME>'
        tifffile.imwrite(folder / f"{name}.ome.tif", part, description=xml, metadata=None)
    for path in (folder, folder / "a.ome.tif"):
        assert_array_equal(load(path, rate_hz=25).read(), pixels(frames))
    assert len(readers.files_of(folder / "a.ome.tif")) == 2
    (folder / "b.ome.tif").unlink()
    with pytest.raises(InputError, match="b.ome.tif, which is missing"):
        load(folder / "a.ome.tif", rate_hz=25)


def test_a_folder_with_two_colours(tmp_path, load):
    (folder := tmp_path / "movie").mkdir()
    for time, colour in np.ndindex(12, 2):
        tifffile.imwrite(folder / f"Ch{colour + 1}_{time:03}.tif", MOVIE[time, 0, colour])
    with pytest.raises(InputError, match="file names in the variable column"):
        load(folder, rate_hz=25)
    assert_array_equal(load(folder, rate_hz=25, variable="Ch2").read(), pixels(MOVIE[:, 0, 1]))


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("time", 0.01),
        ("Time [ms]", 10),
        ("seconds", 0.01),
        ("TimeStamp", 10),
        ("t", 0.01),
        ("Sample", 1),
        ("x", 0.01),
        ("clock", "stamps"),
    ],
)
def test_a_column_of_times_is_no_channel(tmp_path, load, place, name, step):
    table = pd.DataFrame(EEG.T, columns=NAMES)
    stamps = pd.date_range("2020-01-01 23:59:50", periods=2000, freq="10ms").strftime("%H:%M:%S.%f")
    table.insert(place, name, stamps if step == "stamps" else step * np.arange(2000))
    table.to_csv(tmp_path / "a.csv", index=False)
    recording = load(tmp_path / "a.csv", **({} if name in ("Time [ms]", "seconds", "clock") else {"rate_hz": 100}))
    assert recording.channels == tuple(NAMES) and recording.rate_hz == pytest.approx(100) and not recording.bad_spans
    assert_array_equal(recording.read(), EEG)


def test_a_column_of_words_is_no_channel(tmp_path, load):
    table = pd.DataFrame({"Cz": EEG[0], "stage": ["N2 sleep", "W"] * 1000, "Pz": EEG[1], "note": "checked"})
    table.to_csv(tmp_path / "a.csv", index=False)
    recording = load(tmp_path / "a.csv", rate_hz=100)
    assert recording.channels == ("Cz", "Pz") and "column 2, which holds words" in str(recording)
    assert_array_equal(recording.read(), EEG[:2])


def test_times_in_an_array_and_positions_that_skip_them(tmp_path, load):
    np.save(tmp_path / "a.npy", np.vstack([np.arange(2000) / 100, EEG]).astype("f4"))
    assert load(tmp_path / "a.npy", rate_hz=100).channels == ("1", "2", "3", "4")
    assert_array_equal(load(tmp_path / "a.npy", rate_hz=100, use_channels="2-5").read(), EEG)


@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [2001, 2002, 2101, 2102], [17, 53, 10, 49], [10, 20, 30, 40]])
@pytest.mark.parametrize("layout", ["header", "header and index", "header and time", "first column"])
def test_region_numbers_are_no_volume(tmp_path, load, numbers, layout):
    table = pd.DataFrame(SERIES.T, columns=numbers)
    table = {"first column": table.T, "header and time": table.set_axis(pd.Index(2.0 * table.index, name="time"))}.get(
        layout, table
    )
    table.to_csv(tmp_path / "a.csv", index=layout != "header", header=layout != "first column")
    assert_allclose(load(tmp_path / "a.csv", tr_s=2).read(), SERIES)


@pytest.mark.parametrize("style", ["{i}[?]\t", "  {i}[run 1#0]\t", "{i}\t", "1D"])
def test_afni(tmp_path, load, style):
    names = "\t".join(f"Mean_{n}  \tNZcount_{n}" for n in (2, 5, 7, 9))
    text = f"#File\tSub-brick\n#\t{names}\n" if style == "1D" else f"File\tSub-brick\t{names}\n"
    for i, volume in enumerate(SERIES.T):
        start = f"#run.nii\t{i}[?]\n\t" if style == "1D" else "run.nii\t" + style.format(i=i)
        text += start + "\t".join(f"{value}\t27" for value in volume) + "\n"
    (tmp_path / "a.1D").write_text(text)
    assert_allclose(load(tmp_path / "a.1D", tr_s=2).read(), SERIES)


@pytest.mark.parametrize("length", [998, 1000])
def test_one_channel_wrapped_over_lines(tmp_path, load, length):
    values = (50 * np.sin(np.arange(length) / 3) + EEG[0, :length] / 50).round(2)
    (tmp_path / "a.txt").write_text("\n".join(" ".join(map(str, values[i : i + 5])) for i in range(0, length, 5)))
    with pytest.raises(InputError, match="wrapped over lines.*axes column to one_channel"):
        load(tmp_path / "a.txt", rate_hz=100)
    assert_array_equal(load(tmp_path / "a.txt", rate_hz=100, axes="one_channel").read(), [values])


def test_nwb_transposed_and_behind_links(tmp_path, load):
    assert_allclose(load(write_nwb(tmp_path / "raw.nwb", data=EEG)).read(), EEG)
    with h5py.File(tmp_path / "series.nwb", "w") as file:
        file["acquisition/linked"] = h5py.ExternalLink("raw.nwb", "/acquisition/lfp")
    with h5py.File(tmp_path / "bulk.h5", "w") as file:
        file["acquisition/other/data"] = 1e-6 * EEG.T
    with h5py.File(write_nwb(tmp_path / "data.nwb"), "a") as file:
        del file["acquisition/lfp/data"]
        file["acquisition/lfp/data"] = h5py.ExternalLink("bulk.h5", "/acquisition/other/data")
        file["acquisition/other/data"] = 0 * EEG.T
    for name, other in (("series.nwb", "raw.nwb"), ("data.nwb", "bulk.h5")):
        assert_allclose(load(tmp_path / name).read(), EEG)
        assert tmp_path / other in readers.files_of(tmp_path / name)
        (tmp_path / other).unlink()
        with pytest.raises(InputError, match=f"'{other}', which is not there"):
            load(tmp_path / name)


@pytest.mark.parametrize(
    ("ids", "first_name"), [(range(8), None), (range(8), 0), (range(8), 1), (range(100, 108), 100)]
)
def test_nwb_channels_land_on_their_electrodes(tmp_path, load, ids, first_name):
    layout = pd.DataFrame({"x_mm": np.arange(8), "y_mm": 0})
    (layout if first_name is None else layout.assign(channel=first_name + layout.index)).to_csv(
        tmp_path / "l.csv", index=False
    )
    recording = load(write_nwb(tmp_path / "a.nwb", electrodes=[6, 0, 3, 5], ids=ids), layout="l.csv")
    assert recording.positions[:, 0].tolist() == [6, 0, 3, 5]


def test_masks_and_sparse_matrices(tmp_path, load):
    savemat(tmp_path / "a.mat", {"lfp": EEG[0], "rec": {"clean": EEG > 0}, "fs": 100})
    assert_array_equal(load(tmp_path / "a.mat").read(), EEG[:1])
    savemat(tmp_path / "a.mat", {"clean": EEG > 0, "fs": 100})
    with pytest.raises(InputError, match=r"only masks of 0 and 1 \(clean\)"):
        load(tmp_path / "a.mat")
    weights = np.array([[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]])
    savemat(tmp_path / "a.mat", {"sc": sparse.csc_array(weights), "edges": weights > 0, "xy": np.ones((3, 2))})
    savemat(tmp_path / "binary.mat", {"edges": weights > 0})
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(weights))
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        stored, group = sparse.csc_array(weights), file.create_group("sc")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
        group["data"], group["ir"], group["jc"] = stored.data, stored.indices.astype("u8"), stored.indptr.astype("u8")
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name in ("a.mat", "a.npz", "v73.mat"):
        assert_array_equal(read_connectome(tmp_path / name), weights)
    assert_array_equal(read_connectome(tmp_path / "binary.mat"), weights > 0)
