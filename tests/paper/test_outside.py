import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from rtlib.core.errors import InputError, RtlibError
from rtlib.paper.data import outside
from rtlib.paper.data.__main__ import main as fetch_all
from rtlib.paper.data.outside import DataUnavailableError

NAME, CONTENT = "made/up.csv", b"date,cases\n2023-01-01,3\n"
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


def point_manifest_at(port):
    rows = [f"{name},{CHECKSUM},http://127.0.0.1:{port}/{name}" for name in (NAME, "absent.csv")]
    outside.MANIFEST_FILE.write_text("\n".join(["file,sha256,url", *rows]))


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server, with a manifest that knows no other and an empty cache."""
    state = SimpleNamespace(body=CONTENT, requests=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            self.send_response(200 if self.path == f"/{NAME}" else 404)
            self.end_headers()
            self.wfile.write(state.body)

    for name in ("RTLIB_DATA", "RTLIB_OFFLINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("RTLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(outside, "MANIFEST_FILE", tmp_path / "manifest.csv")
    monkeypatch.setattr(outside, "_unreachable", {})
    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        point_manifest_at(http.server_port)
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        http.shutdown()


def test_a_file_is_downloaded_once_into_the_cache(server, tmp_path):
    assert outside.outside_file(NAME).read_bytes() == CONTENT
    assert outside.outside_file(NAME) == tmp_path / "cache" / "data" / NAME
    assert outside.outside_checksum(NAME) == CHECKSUM
    assert server.requests == 1


def assert_corrupt():
    with pytest.raises(RtlibError, match="checksum") as caught:
        outside.outside_file(NAME)
    assert not isinstance(caught.value, DataUnavailableError)


def test_a_corrupt_download_is_refused_and_not_kept(server):
    server.body = b"something else"
    assert_corrupt()
    assert not list(outside.cache_dir().rglob("*.csv"))


def test_a_corrupt_cache_is_an_error_offline_and_mended_online(server, monkeypatch):
    outside.outside_file(NAME).write_bytes(b"cut short")
    monkeypatch.setenv("RTLIB_OFFLINE", "1")
    assert_corrupt()
    monkeypatch.setenv("RTLIB_OFFLINE", "0")
    assert outside.outside_file(NAME).read_bytes() == CONTENT


def test_the_data_folder_is_verified_and_replaces_the_network(server, tmp_path, monkeypatch):
    monkeypatch.setenv("RTLIB_DATA", str(tmp_path))
    with pytest.raises(DataUnavailableError, match="does not hold"):
        outside.outside_file(NAME)
    path = tmp_path / NAME
    path.parent.mkdir()
    path.write_bytes(b"edited")
    assert_corrupt()
    path.write_bytes(CONTENT)
    assert outside.outside_file(NAME) == path
    assert server.requests == 0


def test_offline_never_asks_the_server(server, monkeypatch):
    monkeypatch.setenv("RTLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailableError, match="make data"):
        outside.outside_file(NAME)
    assert server.requests == 0


def test_one_missing_file_does_not_condemn_its_host(server):
    with pytest.raises(DataUnavailableError, match="404"):
        outside.outside_file("absent.csv")
    assert outside.outside_file(NAME).read_bytes() == CONTENT


def test_a_silent_host_is_waited_for_only_once(server, monkeypatch):
    monkeypatch.setattr(outside, "DOWNLOAD_TIMEOUT_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        point_manifest_at(silent.getsockname()[1])
        for name in (NAME, "absent.csv"):
            with pytest.raises(DataUnavailableError, match=r"Timeout.*make data"):
                outside.outside_file(name)
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_an_unwritable_cache_is_not_blamed_on_the_network(server):
    outside.cache_dir().write_text("a file, not a folder")
    with pytest.raises(RtlibError, match="RTLIB_CACHE"):
        outside.outside_file(NAME)


def test_a_name_outside_the_manifest_is_refused(server):
    with pytest.raises(InputError, match="manifest"):
        outside.outside_file("other.csv")


def test_make_data_fetches_what_it_can_and_names_the_rest(server, capsys):
    assert fetch_all() == 1
    printed = capsys.readouterr().out
    assert "1 of 2 files are in" in printed
    assert "absent.csv: it could not be downloaded (404" in printed and f"{NAME}:" not in printed


def test_make_data_for_a_chapter_fetches_only_its_files(server, tmp_path, monkeypatch, capsys):
    (tmp_path / "small.md").write_text("---\nneeds_data: [made/*]\n---\n")
    (tmp_path / "small.ipynb").touch()
    monkeypatch.setattr("rtlib.paper.data.__main__.BOOK_DIR", tmp_path)
    assert fetch_all(["small"]) == 0 and server.requests == 1
    assert "1 of 1 files" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        fetch_all(["large"])
    assert "no chapter large: use one of small" in capsys.readouterr().err
