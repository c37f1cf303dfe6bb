import hashlib
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from brainstates import datasets
from brainstates.cli import main
from brainstates.errors import InputError

CONTENT = b"samples"


REFUSALS = []  # the statuses that the server answers with before it serves the file


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        if not REFUSALS:
            return super().do_GET()
        self.send_response(status := REFUSALS.pop(0))
        if status == 429:
            self.send_header("Retry-After", "7")
        self.send_header("Content-Length", "100" if status == 200 else "0")  # 200: the line breaks before the content
        self.end_headers()


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(datasets, "time", SimpleNamespace(sleep=(asked := []).append))
    yield asked
    REFUSALS.clear()


@pytest.fixture
def origin(tmp_path, monkeypatch):
    """A local server in place of the public origin, with one file of the set `speech`."""
    served = tmp_path / "served" / "owner" / "commit" / "a file.wav"
    served.parent.mkdir(parents=True)
    served.write_bytes(CONTENT)
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served"))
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


def test_a_busy_server_and_a_broken_line_are_tried_again(origin, waits):
    REFUSALS[:] = [200, 503, 429]
    assert (datasets.fetch("speech") / "a.wav").read_bytes() == CONTENT
    assert waits == [1, 2, 7]


@pytest.mark.parametrize(("status", "tries"), [(503, 6), (404, 1)])
def test_a_lasting_refusal_is_named(origin, waits, status, tries):
    REFUSALS[:] = [status] * 9
    with pytest.raises(InputError, match=f"HTTP {status}"):
        datasets.fetch("speech")
    assert len(waits) == tries - 1


def test_a_lab_can_share_the_files(origin):
    before = os.umask(0o027)
    try:
        file = datasets.fetch("speech") / "a.wav"
        assert file.stat().st_mode & 0o777 == 0o640
    finally:
        os.umask(before)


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
