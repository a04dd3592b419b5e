import io
import socket
import subprocess
import threading
import time
import zipfile
from email.utils import formatdate
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from support import cli, contents

from heartclass import reference
from heartclass.io import fetch

FILES = {"100.hea": b"header", "deep/100.dat": bytes(range(256)) * 40}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path[1:]
        self.server.requests.append(name)
        body = self.server.files.get(name, b"")
        status, wait = self.server.refusals.pop() if self.server.refusals else (200, None)
        self.send_response(status if body else 404)
        if wait:
            self.send_header("Retry-After", wait)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(self.server.spoil(body) if len(body) > 100 else body)

    def log_message(self, *_):
        """Keep the test's output clean."""


@pytest.fixture
def server(monkeypatch, tmp_path):
    digests = {name: sha256(body).hexdigest() for name, body in FILES.items()}
    monkeypatch.setattr(reference, "checksums", lambda _: digests)
    monkeypatch.setenv("HEARTCLASS_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as local:
        local.files, local.requests, local.spoil = dict(FILES), [], bytes
        local.refusals, local.pauses = [], []
        monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=local.pauses.append))
        local.mirror = "--mirror", f"http://127.0.0.1:{local.server_port}"
        threading.Thread(target=local.serve_forever, args=[0.01], daemon=True).start()
        yield local
        local.shutdown()


def test_files_reach_the_cache_once_and_damage_is_repaired(server, tmp_path):
    assert cli("fetch", "mitdb", *server.mirror).stdout.strip() == str(tmp_path / "mitdb")
    (tmp_path / "mitdb/100.hea").write_bytes(b"damaged")
    cli("fetch", "mitdb", *server.mirror)
    assert contents(tmp_path / "mitdb") == FILES
    assert server.requests == [*FILES, "100.hea"]


def test_single_records_are_fetched_alone(server, tmp_path, monkeypatch):
    server.files = {name: name.encode() for name in ("100.dat", "100.hea", "101.dat", "208.hea")}
    digests = {name: sha256(body).hexdigest() for name, body in server.files.items()}
    monkeypatch.setattr(reference, "checksums", lambda _: digests)
    refused = cli("fetch", "mitdb", "--records", "100,10", *server.mirror, status=2)
    assert "no record 10. It has: 100, 101, 208." in refused.stderr
    assert "whole" in cli("fetch", "ecgdata", "--records", "100", *server.mirror, status=2).stderr
    cli("fetch", "mitdb", "--records", "208,100", *server.mirror)
    assert (
        server.requests == list(contents(tmp_path / "mitdb")) == ["100.dat", "100.hea", "208.hea"]
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(lambda body: body[:50], "cut off"), (lambda body: body[::-1], "corrupt")],
)
def test_a_bad_download_is_not_kept(spoil, message, server, tmp_path):
    server.spoil = spoil
    assert message in cli("fetch", "report-2016", *server.mirror, status=2).stderr
    assert list(contents(tmp_path / "report-2016")) == ["100.hea"]
    server.spoil = bytes
    cli("fetch", "report-2016", *server.mirror)
    assert contents(tmp_path / "report-2016") == FILES


def test_ecgdata_is_checked_by_gits_hash_and_unpacked(server, tmp_path, monkeypatch):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("ECGData.mat", b"matrix" * 30)
    server.files["ECGData.zip"] = buffer.getvalue()
    assert "corrupt" in cli("fetch", "ecgdata", *server.mirror, status=2).stderr
    assert contents(tmp_path / "ecgdata") == {}
    blob = subprocess.check_output(["git", "hash-object", "--stdin"], input=buffer.getvalue())
    monkeypatch.setattr(fetch, "_ECGDATA_BLOB", blob.decode().strip())
    cli("fetch", "ecgdata", *server.mirror)
    assert (tmp_path / "ecgdata/ECGData.mat").read_bytes() == b"matrix" * 30


def test_a_missing_file_is_asked_for_once(server):
    assert "404" in cli("fetch", "ecgdata", *server.mirror, status=2).stderr
    assert (server.requests, server.pauses) == (["ECGData.zip"], [])


def test_retries_back_off_and_obey_the_server(server):
    server.refusals = [(503, None)] * 3
    assert "503" in cli("fetch", "mitdb", *server.mirror, status=2).stderr
    server.refusals = [(429, "3600")]
    assert "again in 3600 s" in cli("fetch", "mitdb", *server.mirror, status=2).stderr
    server.refusals = [(503, formatdate(time.time() + 100, usegmt=True)), (429, "7")]
    cli("fetch", "mitdb", *server.mirror)
    assert server.pauses == [1, 2, 7, pytest.approx(90, abs=10)]


def test_tls_and_proxy_errors_keep_their_reason(server, monkeypatch):
    secure = "--mirror", server.mirror[1].replace("http:", "https:")
    assert "TLS failed ([SSL" in cli("fetch", "mitdb", *secure, status=2).stderr
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        message = cli("fetch", "mitdb", *server.mirror, status=2).stderr
    assert "the proxy failed" in message
    assert "refused" in message


def test_the_checksums_are_those_of_the_real_files(data):
    for name, folders in (
        ("mitdb", {"": "mitdb"}),
        ("report-2016", {"Ref": "packages", "SVM": "models"}),
    ):
        for file, digest in reference.checksums(name).items():
            top, slash, rest = file.partition("/")
            path = data / folders[top[:3] if slash else ""] / (rest or file)
            assert sha256(path.read_bytes()).hexdigest() == digest
