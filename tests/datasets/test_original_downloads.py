"""`--data original`, against a local server."""

import hashlib
import io
import shutil
import zipfile
from types import SimpleNamespace

import pandas as pd
import pytest

from brainstates import analyse, datasets
from brainstates.cli import main
from brainstates.datasets import originals, remote
from brainstates.errors import InputError
from brainstates.manifest import read_manifest
from brainstates.notebook.data import find_data
from brainstates.notebook.study import find_study
from original_files import archive_name, write_experiment, write_mouse
from provider import serving

MICE, MONKEYS = "ebrains-mice", "neurotycho-monkeys"
pytestmark = pytest.mark.filterwarnings("ignore:The provider lists")


@pytest.fixture
def server(tmp_path, monkeypatch):
    (tmp_path / "served").mkdir()
    with serving(tmp_path / "served") as running:
        monkeypatch.setenv(remote.REHEARSAL, running.address)
        monkeypatch.setenv("BRAINSTATES_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        running.waits = []
        monkeypatch.setattr(datasets, "time", SimpleNamespace(sleep=running.waits.append))
        yield running


@pytest.fixture
def mice(server):
    """Nine files on two pages, one mouse in a folder of its own."""
    (below := server.folder / "mouse 3").mkdir()
    return [file for n in (1, 2, 3) for file in write_mouse(below if n == 3 else server.folder, n, 1.5)]


@pytest.fixture
def maps(public, tmp_path):
    """Before `server`, which changes the folder of downloads."""
    shutil.copytree(public("neurotycho-maps"), tmp_path / "data/neurotycho-maps")


@pytest.fixture
def propofol(maps, server):
    return write_experiment(server.folder, "20120730PF", 0.001)


def here(name, pattern="*.smr"):
    return {file.name: file.read_bytes() for file in originals.folder_of(name).rglob(pattern)}


def test_all_pages_arrive_once_and_are_marked_as_simulated(server, mice):
    rows = read_manifest(originals.download(MICE, ask=False))
    assert here(MICE) == {file.name: file.read_bytes() for file in mice}
    assert len(rows) == 9 and all(row.marked_simulated for row in rows) and "rehearsal" in rows[0].path
    originals.download(MICE)
    assert len(server.asked) == 9


@pytest.mark.parametrize(
    ("faults", "resumed"),
    [(["cut"] * 4, True), (["cut", "expired", 503], True), (["expired"] * 4, False), (["cut", "no ranges"], False)],
)
def test_a_broken_download_goes_on(server, mice, faults, resumed):
    server.faults[:] = faults
    originals.download(MICE, "1", ask=False)
    assert here(MICE) == {file.name: file.read_bytes() for file in mice[:3]}
    assert (server.asked[len(faults) - ("no ranges" in faults)][1] > 0) == resumed


def test_the_same_command_resumes_unless_the_file_has_changed(server, mice):
    for changed in (False, True):
        shutil.rmtree(originals.folder_of(MICE), ignore_errors=True)
        server.faults[:] = ["cut", 404]
        with pytest.raises(InputError, match="HTTP 404.*by hand into.*brainstates manifest"):
            originals.download(MICE, "1", ask=False)
        if changed:
            mice[2].write_bytes(mice[1].read_bytes())
        server.asked.clear()
        originals.download(MICE, "1", ask=False)
        assert (server.asked[0][1] == 0) == changed and here(MICE)[mice[2].name] == mice[2].read_bytes()
        assert not here(MICE, "*.part")


def with_objects(**values):
    return lambda page: {"objects": [one | values for one in page["objects"]]}


def test_a_hash_of_parts_is_no_md5(server, mice):
    server.edit = with_objects(hash=32 * "a" + "-2")
    assert len(read_manifest(originals.download(MICE, ask=False))) == 9


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda _: b"<html>Sign in</html>", "no JSON with a list of 'objects'"),
        (lambda page: {"items": page["objects"]}, "no JSON with a list of 'objects'"),
        (lambda page: {"objects": [{"key": "a"}]}, "not as we know them"),
        (lambda page: {"objects": []}, "none of the paper's files"),
        (lambda page: {"objects": [{"name": "a"}]}, "do not come to an end"),
        (with_objects(hash=32 * "a"), "size or checksum"),
        (with_objects(bytes=12), "does not fit the 12 bytes"),
        (with_objects(bytes="1 MB"), "no file that we can store"),
        (
            lambda page: {
                "objects": [
                    one | {"name": one["name"] + "/../../sub-1_ana-ISO1_stim-SPN.smr"} for one in page["objects"]
                ]
            },
            "no file that we can store",
        ),
    ],
)
def test_another_answer_leads_to_the_way_by_hand(server, mice, edit, cause):
    server.edit = edit
    with pytest.raises(InputError, match=f"{cause}.*doi.org.*brainstates manifest"):
        originals.download(MICE, ask=False)
    assert not here(MICE)


def test_a_changed_listing_is_told_and_what_is_here_serves_without_one(server, mice):
    mice[-1].rename(mice[-1].with_name("sub-3_light.smr"))
    with pytest.warns(UserWarning) as notes:
        assert len(read_manifest(originals.download(MICE, ask=False))) == 6
    assert "sub-3_light.smr" in str(notes[0].message) and "lists 8" in str(notes[1].message)
    server.edit = lambda _: b""
    with pytest.warns(UserWarning, match="Going on with the files that are here"):
        assert len(read_manifest(originals.download(MICE))) == 6
    (originals.folder_of(MICE) / ".listing.json").write_text('[{"name"')
    with pytest.raises(InputError, match="by hand"):
        originals.download(MICE)


@pytest.mark.parametrize("answer", ["", "n\n"])
def test_size_space_and_terms_come_before_the_question(server, mice, monkeypatch, capsys, tmp_path, answer):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    assert main(["run", "slow_waves", "--data", "original", "--out", str(tmp_path / "out")]) == 2
    said, error = capsys.readouterr()
    size = f"{sum(file.stat().st_size for file in mice) / 1e9:.3g} GB in 9 files"
    assert all(part in said for part in ("non-commercial", size, "GB are free", "[y/N]")) and "--yes" in error
    assert not server.asked and not (tmp_path / "out").exists()
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert originals.download(MICE).is_file()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["wavelet_sync", "slow_waves"], "wavelet_sync has no open recordings"),
        (["slow_waves", "--set", "window=1"], "Did you mean 'window_s'"),
        (["slow_waves", "--set", "window_s=-1"], "above zero"),
        (["slow_waves", "--set", "subject=9"], "no such animal. Choose from"),
        (["slow_waves"], "too little free space"),
    ],
)
def test_what_cannot_work_is_refused_before_the_download(server, mice, monkeypatch, capsys, tmp_path, words, message):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    assert main(["run", "--data", "original", "--yes", "--out", str(tmp_path / "out"), *words]) == 2
    assert message in capsys.readouterr().err and not server.asked


def test_what_original_means_in_each_study(server, tmp_path, monkeypatch):
    assert find_data(find_study("ising"), "original").source == "public"
    with pytest.raises(InputError, match="brainstates run slow_waves --data original"):
        analyse("slow_waves", "original")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "original").write_text("subject,state,path\n01,mine,a.npy\n")
    assert [row.state for row in find_data(find_study("slow_waves"), "original").rows("quick", 0)] == ["mine"]


def test_one_monkeys_archives_of_the_paper_are_unpacked(propofol, server):
    write_experiment(server.folder, "20120731PF", 0.001)
    shutil.copy(propofol, server.folder / f"{archive_name('20120719KT', 'Chibi')}.zip")
    server.faults[:] = ["cut"]
    rows = read_manifest(originals.download(MONKEYS, "Chibi", ask=False))
    assert [row.label for row in rows] == ["Chibi, eyes closed, 20120730PF", "Chibi, propofol, 20120730PF"]
    assert {name for name, _ in server.asked} == {propofol.name} and server.asked[1][1] > 0
    assert not here(MONKEYS, "*.part") and not here(MONKEYS, "._*")
    assert len(read_manifest(originals.download(MONKEYS, ask=False))) == 4 and len(server.asked) == 3


def test_a_known_checksum_counts_for_an_archive_of_its_size(propofol, server, monkeypatch):
    size, known = propofol.stat().st_size, datasets.providers()[MONKEYS]["known"]
    monkeypatch.setitem(known, "20120730PF", [size, 64 * "0"])
    with pytest.raises(InputError, match="size or checksum.*neurotycho.org"):
        originals.download(MONKEYS, ask=False)
    known["20120730PF"] = [size, hashlib.sha256(propofol.read_bytes()).hexdigest()]
    originals.download(MONKEYS, ask=False)
    known["20120730PF"] = [size + 1, 64 * "0"]
    with pytest.warns(UserWarning, match="20120730PF: not of the size of the known copies"):
        originals.download(MONKEYS, ask=False)


@pytest.mark.parametrize("fault", ["outside", "over", "no sound archive"])
def test_an_archive_is_unpacked_whole_and_inside_its_folder_or_not_at_all(propofol, server, monkeypatch, fault):
    if fault == "outside":
        with zipfile.ZipFile(propofol, "a") as archive:
            archive.writestr("../beside.txt", "")
    elif fault == "over":
        monkeypatch.setattr(remote, "MOST_UNPACKED_GB", 0.001)
    else:
        content = bytearray(propofol.read_bytes())
        content[len(content) // 2] ^= 1
        propofol.write_bytes(content)
    with pytest.raises(InputError, match=fault):
        originals.download(MONKEYS, ask=False)
    assert not here(MONKEYS, "*.mat") and not here(MONKEYS, "*.txt")


@pytest.mark.parametrize("study", ["slow_waves", "ecog_networks"])
def test_one_animal_goes_from_the_server_to_a_report(maps, server, tmp_path, study):
    write_mouse(server.folder, 1, 12.0)
    write_experiment(server.folder, "20110621KTMD", 0.012)
    animal, out = "1" if study == "slow_waves" else "Chibi", tmp_path / "out"
    assert main(["run", study, "--data", "original", "--yes", "--set", f"subject={animal}", "--out", str(out)]) == 0
    claims = pd.read_csv(out / "claims.csv")
    assert set(claims["data"]) == {"simulated"} and not {"replicated", "consistent"} & set(claims["verdict"])
    assert f"simulated ({find_study(study).original})" in (out / "index.html").read_text()
    assert "The data were simulated" in (out / "methods.md").read_text()
