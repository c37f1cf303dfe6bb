import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from brainstates import datasets
from brainstates.cli import main
from brainstates.errors import InputError

CONTENT = b"samples"


@pytest.fixture
def origin(tmp_path, monkeypatch):
    """A local server in place of the public origin, with one file of the set `speech`."""
    served = tmp_path / "served" / "owner" / "commit" / "a file.wav"
    served.parent.mkdir(parents=True)
    served.write_bytes(CONTENT)
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    entry = dict(dataset="speech", file="a.wav", origin="owner/commit/a file.wav")
    monkeypatch.setattr(datasets, "listed_files", lambda _: [entry | {"sha256": hashlib.sha256(CONTENT).hexdigest()}])
    monkeypatch.setattr(datasets, "ORIGIN", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("BRAINSTATES_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BRAINSTATES_MIRROR", raising=False)
    yield served
    server.shutdown()
    server.server_close()


def test_download_repair_and_no_second_download(origin):
    file = datasets.fetch("speech") / "a.wav"
    file.write_bytes(b"damaged")
    datasets.fetch("speech")
    origin.unlink()
    assert (datasets.fetch("speech") / "a.wav").read_bytes() == CONTENT


def test_a_wrong_checksum_is_not_kept(origin, tmp_path):
    origin.write_bytes(b"other")
    with pytest.raises(InputError, match="fails its SHA-256"):
        datasets.fetch("speech")
    assert not list((tmp_path / "data" / "speech").iterdir())


def test_mirror_replaces_the_origin(origin, tmp_path, monkeypatch):
    monkeypatch.setenv("BRAINSTATES_MIRROR", str(tmp_path / "mirror"))
    with pytest.raises(InputError, match="lacks a.wav.*BRAINSTATES_MIRROR"):
        datasets.fetch("speech")
    (tmp_path / "mirror" / "speech").mkdir(parents=True)
    origin.rename(tmp_path / "mirror" / "speech" / "a.wav")
    assert (datasets.fetch("speech") / "a.wav").read_bytes() == CONTENT


def test_a_public_run_without_its_data_says_so_and_simulates_nothing(origin, tmp_path, capsys):
    origin.unlink()
    assert main(["run", "slow_waves", "--data", "public", "--out", str(tmp_path / "out")]) == 2
    assert "brainstates fetch" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_an_unknown_data_set(capsys):
    assert main(["fetch", "speach"]) == 2
    assert "Did you mean 'speech'" in capsys.readouterr().err
