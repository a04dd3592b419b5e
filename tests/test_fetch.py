import io
import threading
import zipfile
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from support import cli, contents

from heartclass import reference

FILES = {"100.hea": b"header", "deep/100.dat": bytes(range(256)) * 40}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path[1:]
        self.server.requests.append(name)
        body = self.server.files.get(name, b"")
        self.send_response(200 if body else 404)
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


def test_ecgdata_is_unpacked_and_checked(server, tmp_path):
    assert "404" in cli("fetch", "ecgdata", *server.mirror, status=2).stderr
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("ECGData.mat", b"matrix" * 30)
    server.files["ECGData.zip"] = buffer.getvalue()
    server.spoil = lambda body: body.replace(b"matrix", b"MATRIX", 1)
    assert "corrupt" in cli("fetch", "ecgdata", *server.mirror, status=2).stderr
    server.spoil = bytes
    cli("fetch", "ecgdata", *server.mirror)
    assert (tmp_path / "ecgdata/ECGData.mat").read_bytes() == b"matrix" * 30


def test_the_checksums_are_those_of_the_real_files(data):
    for name, folders in (
        ("mitdb", {"": "mitdb"}),
        ("report-2016", {"Ref": "packages", "SVM": "models"}),
    ):
        for file, digest in reference.checksums(name).items():
            top, slash, rest = file.partition("/")
            path = data / folders[top[:3] if slash else ""] / (rest or file)
            assert sha256(path.read_bytes()).hexdigest() == digest
