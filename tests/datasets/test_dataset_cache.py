import hashlib
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer

import pooch
import pytest

from lsmmn.datasets import _cache, _public, fetch_aucs, fetch_eurovision

BODY = b"a,b,work\n" * 1000
FILE = _cache.RemoteFile("small.mpx", "repo/commit/small.mpx", hashlib.sha256(BODY).hexdigest())


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Point every download at a loopback port that was just closed."""
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
    monkeypatch.setattr(_cache, "HOST", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("time.sleep", lambda seconds: None)  # between retries
    monkeypatch.delenv("LSMMN_DATA", raising=False)


@pytest.fixture
def server(no_network, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.requests.append(self.path)
            body = httpd.files.get(self.path[1:], b"")
            self.send_response(httpd.failures.pop() if httpd.failures else 200 if body else 404)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: httpd.cuts.pop() if httpd.cuts else httpd.cut_at])

        def log_message(self, *args):
            pass

    # HTTPServer would look up the host's name, which can be very slow on macOS.
    with TCPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.files, httpd.requests, httpd.cut_at = {FILE.location: BODY}, [], None
        httpd.failures, httpd.cuts = [], []
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(_cache, "HOST", f"http://127.0.0.1:{httpd.server_address[1]}")
        yield httpd
        httpd.shutdown()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_downloads_once(server, tmp_path):
    folder = tmp_path / "new" / "cache"
    for _ in range(2):
        assert _cache.fetch_files([FILE], folder) == [folder / FILE.name]
    assert contents(folder) == {FILE.name: BODY}
    assert server.requests == ["/repo/commit/small.mpx"]


def test_replaces_a_damaged_copy(server, tmp_path):
    (tmp_path / FILE.name).write_bytes(b"damaged")
    _cache.fetch_files([FILE], tmp_path)
    assert contents(tmp_path) == {FILE.name: BODY}


@pytest.mark.parametrize("earlier", [{}, {FILE.name: b"earlier"}])
@pytest.mark.parametrize(
    ("body", "cut_at"), [(BODY, 5000), (b"other", None), (b"", None)], ids=["cut", "wrong", "404"]
)
def test_broken_download_changes_nothing(server, tmp_path, earlier, body, cut_at):
    for name, content in earlier.items():
        (tmp_path / name).write_bytes(content)
    server.files, server.cut_at = {FILE.location: body}, cut_at
    with pytest.raises(OSError, match=r"Could not download small\.mpx"):
        _cache.fetch_files([FILE], tmp_path)
    assert contents(tmp_path) == earlier


def test_interrupted_download_leaves_no_file(tmp_path, monkeypatch):
    def interrupted(self, url, output_file, *args, **kwargs):
        with open(output_file, "wb") as file:
            file.write(BODY[:10])
        raise KeyboardInterrupt

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        _cache.fetch_files([FILE], tmp_path)
    assert contents(tmp_path) == {}


def test_error_without_network_names_the_files_and_the_folder(tmp_path):
    with pytest.raises(OSError) as caught:
        fetch_eurovision(covariates=True, data_home=tmp_path)
    for file in [_public.VOTES, _public.NAMES, _public.CENTROIDS, _public.CEPII]:
        assert f"{file.name} from {file.url}" in str(caught.value)
    assert str(tmp_path) in str(caught.value)


def test_filled_cache_is_only_read(tmp_path):
    (tmp_path / FILE.name).write_bytes(BODY)
    os.utime(tmp_path, (0, 0))
    tmp_path.chmod(0o555)
    try:
        assert _cache.fetch_files([FILE], tmp_path) == [tmp_path / FILE.name]
    finally:
        tmp_path.chmod(0o755)
    assert tmp_path.stat().st_mtime == 0


def test_choice_of_cache_folder(tmp_path, monkeypatch):
    assert _cache.cache_folder(None) == pooch.os_cache("lsmmn")
    monkeypatch.setenv("LSMMN_DATA", str(tmp_path / "a"))
    assert _cache.cache_folder(None) == tmp_path / "a"
    assert _cache.cache_folder(str(tmp_path / "b")) == tmp_path / "b"


def test_fetchers_download_only_what_they_need(server, downloads, tmp_path):
    files = [_public.AUCS, _public.VOTES, _public.NAMES, _public.CENTROIDS]
    server.files = {file.location: (downloads / file.name).read_bytes() for file in files}
    assert len(fetch_aucs(tmp_path).nodes) == 61
    assert len(fetch_eurovision(covariates=["log_distance"], data_home=tmp_path).nodes) == 49
    assert set(contents(tmp_path)) == {file.name for file in files}


def test_a_busy_server_is_asked_again(server, tmp_path):
    server.failures = [503] * 3
    with pytest.raises(OSError, match="503"):
        _cache.fetch_files([FILE], tmp_path)
    server.failures = [503, 429]
    _cache.fetch_files([FILE], tmp_path)
    assert (len(server.requests), contents(tmp_path)) == (6, {FILE.name: BODY})


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_a_download_has_the_mode_of_the_umask(server, tmp_path):
    earlier = os.umask(0o027)
    try:
        (path,) = _cache.fetch_files([FILE], tmp_path)
    finally:
        os.umask(earlier)
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_download_that_breaks_off_is_tried_again(server, tmp_path):
    server.cuts = [5000]
    _cache.fetch_files([FILE], tmp_path)
    assert (len(server.requests), contents(tmp_path)) == (2, {FILE.name: BODY})
