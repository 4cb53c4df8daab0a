"""Finding and downloading the asthma file, with an invented file and a server on loopback."""

import hashlib
import signal
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import rdata

from countlib.core.errors import DataUnavailableError
from countlib.datasets import _asthma, asthma_path, load_asthma

INVENTED = {"Count": [7, 0, 9], "T1.1990": [0.5, 0.25, 0.125]}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests += 1
        if server.fault == "silence":
            server.finished.wait()
            return
        if server.fault == "not found":
            self.send_error(404)
            return
        body = b"another file" if server.fault == "wrong file" else server.content
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if server.fault in ("cut", "stall") else body)
        if server.fault == "stall":
            server.stalled.set()
            server.finished.wait()

    def log_message(self, *args):
        pass


@pytest.fixture
def content(tmp_path):
    path = tmp_path / "invented.rda"
    rdata.write_rda(path, {"Asthma": pd.DataFrame(INVENTED).astype({"Count": "int32"})})
    return path.read_bytes()


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def supplied(tmp_path, monkeypatch, server):
    folder = tmp_path / "supplied"
    folder.mkdir()
    monkeypatch.setenv("COUNTLIB_DATA", str(folder))
    yield folder
    folder.chmod(0o755)


@pytest.fixture(autouse=True)
def server(monkeypatch, content, cache):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.fault, server.requests = content, None, 0
        server.stalled, server.finished = threading.Event(), threading.Event()
        monkeypatch.setattr(_asthma, "_URL", f"http://127.0.0.1:{server.server_port}/Asthma.RData")
        monkeypatch.setattr(_asthma, "_SHA256", hashlib.sha256(content).hexdigest())
        monkeypatch.setattr("pooch.os_cache", lambda project: cache)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("COUNTLIB_DATA", raising=False)
        monkeypatch.delenv("COUNTLIB_OFFLINE", raising=False)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.finished.set()
        server.shutdown()
        thread.join()


def assert_unavailable(cause):
    with pytest.raises(DataUnavailableError, match=cause) as raised:
        load_asthma()
    assert _asthma._URL in str(raised.value)
    assert "set the environment variable COUNTLIB_DATA" in str(raised.value)


def test_the_file_is_downloaded_once(server, cache):
    for _ in range(2):
        frame = load_asthma()
        assert frame.to_dict("list") == INVENTED
        assert list(frame.dtypes) == ["int64", "float64"]
        assert list(frame.index) == list(pd.date_range("1990-01-01", periods=3))
        frame.iloc[0, 0] = -1
    assert server.requests == 1
    assert list(cache.iterdir()) == [asthma_path()]


def test_asthma_path_neither_downloads_nor_writes(server, cache):
    assert asthma_path() is None
    assert server.requests == 0
    assert not cache.exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("wrong file", "wrong checksum"), ("cut", "download failed"), ("not found", "404")],
)
def test_a_bad_download_leaves_nothing_to_spoil_the_next(server, cache, fault, cause):
    server.fault = fault
    assert_unavailable(cause)
    assert list(cache.iterdir()) == []
    server.fault = None
    assert load_asthma().to_dict("list") == INVENTED


DOWNLOAD = """
import signal, sys, pooch
from countlib.datasets import _asthma

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
_asthma._URL, _asthma._SHA256, cache = sys.argv[1:]
_asthma._TIMEOUT_SECONDS = 600
pooch.os_cache = lambda project: cache
_asthma.load_asthma()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_download_leaves_nothing_to_spoil_the_next(server, cache, name):
    server.fault = "stall"
    command = [sys.executable, "-c", DOWNLOAD, _asthma._URL, _asthma._SHA256, str(cache)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        try:
            assert server.stalled.wait(120)
            child.send_signal(signal.Signals[name])
            assert child.wait(120) == -signal.Signals[name]
        finally:
            child.kill()
    # A process that is killed outright cannot remove its temporary file.
    assert name == "SIGKILL" or list(cache.iterdir()) == []
    assert asthma_path() is None
    server.fault = None
    server.finished.set()
    assert load_asthma().to_dict("list") == INVENTED


def test_a_silent_server_times_out(server, cache, monkeypatch):
    server.fault = "silence"
    monkeypatch.setattr(_asthma, "_TIMEOUT_SECONDS", 0.1)
    assert_unavailable("timed out")
    assert list(cache.iterdir()) == []


def test_no_server(cache, monkeypatch):
    with socket.socket() as reserved:  # bound but not listening, so nothing else has the port
        reserved.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_asthma, "_URL", f"http://127.0.0.1:{reserved.getsockname()[1]}/a")
        assert_unavailable("download failed")
    assert list(cache.iterdir()) == []


def test_a_cache_that_cannot_be_made(cache):
    cache.write_text("a file where the folder should be")
    assert_unavailable("download failed")


def test_offline_forbids_the_download_but_not_the_cache(server, monkeypatch):
    monkeypatch.setenv("COUNTLIB_OFFLINE", "1")
    assert_unavailable("COUNTLIB_OFFLINE forbids")
    assert server.requests == 0
    monkeypatch.setenv("COUNTLIB_OFFLINE", "0")
    load_asthma()
    monkeypatch.setenv("COUNTLIB_OFFLINE", "1")
    assert load_asthma().to_dict("list") == INVENTED
    assert server.requests == 1


def test_a_damaged_cache_is_replaced(cache, content):
    cache.mkdir()
    (cache / "Asthma.RData").write_bytes(content[:20])
    assert asthma_path() is None
    assert load_asthma().to_dict("list") == INVENTED
    assert (cache / "Asthma.RData").read_bytes() == content


def test_the_supplied_folder_comes_first_and_may_be_read_only(server, supplied, cache, content):
    cache.mkdir()
    for folder in (supplied, cache):
        (folder / "Asthma.RData").write_bytes(content)
    supplied.chmod(0o555)
    assert asthma_path() == supplied / "Asthma.RData"
    assert load_asthma().to_dict("list") == INVENTED
    assert server.requests == 0


def test_a_supplied_folder_without_the_file_is_left_alone(supplied, cache):
    assert load_asthma().to_dict("list") == INVENTED
    assert asthma_path() == cache / "Asthma.RData"
    assert list(supplied.iterdir()) == []


def test_a_supplied_file_with_the_wrong_checksum_is_an_error(server, supplied):
    (supplied / "Asthma.RData").write_bytes(b"edited")
    assert_unavailable("found through COUNTLIB_DATA, has the wrong checksum")
    with pytest.raises(DataUnavailableError, match="wrong checksum"):
        asthma_path()
    assert (supplied / "Asthma.RData").read_bytes() == b"edited"
    assert server.requests == 0
