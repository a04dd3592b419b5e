"""Both tutorials work when they are followed step by step."""

import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import wfdb
from manual import blocks, follow
from support import ROOT, contents, read_csv

from heartclass.evaluation.matching import match
from heartclass.io.fetch import DATA_SETS


def test_from_a_clone_to_a_column(tmp_path, monkeypatch):
    page = ROOT / "docs/tutorial-benchmark.md"
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    look, copy, check, spoil, bench = blocks(page, "sh")
    agreement, failure = (text.strip() for text in blocks(page, "text"))

    follow(look)
    files = {path.name: path.read_text().splitlines() for path in tmp_path.rglob("files/**/*.txt")}
    assert set(files) == {"input.txt", "model.txt", "expected.txt"}
    assert [len(line.split()) for line in files["input.txt"]] == [16] * 200
    follow(copy)
    assert blocks(page, "toml") == [(tmp_path / "mine/contenders.toml").read_text()]
    assert agreement in follow(check)
    assert failure in follow(spoil, status=1)
    follow(bench)
    assert float(read_csv("mine/run/tables/classify.csv")[0]["my-awk"]) > 0
    assert "my-awk" in (tmp_path / "mine/run/report.html").read_text("utf-8")


@pytest.fixture
def local_physionet(data, monkeypatch):
    """Let `fetch` download from the reference data."""
    handler = partial(SimpleHTTPRequestHandler, directory=data / "mitdb")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        mirror = replace(DATA_SETS["mitdb"], address=f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setitem(DATA_SETS, "mitdb", mirror)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield
        server.shutdown()


@pytest.mark.usefixtures("local_physionet")
def test_from_a_recording_to_a_reviewed_report(page, tmp_path, monkeypatch):
    fetch, analyse, apply = blocks(ROOT / "docs/tutorial-recording.md", "sh")
    monkeypatch.chdir(tmp_path)
    follow(fetch)
    assert list(contents(tmp_path / "mitdb")) == ["208.atr", "208.dat", "208.hea"]
    assert " F," not in follow(analyse)

    page.goto((tmp_path / "analyses/208/report.html").as_uri())
    page.get_by_label("Go to").fill("0:00:15")
    for key in ("Enter", "c", "f"):
        page.keyboard.press(key)
    with page.expect_download() as saving:
        page.get_by_role("button", name="Save review").click()
    saving.value.save_as(saving.value.suggested_filename)

    printed = follow(apply)
    beats = read_csv("analyses/208/beats.csv")
    fusions_s = [float(beat["time_s"]) for beat in beats if beat["class"] == "F"]
    assert f" {len(fusions_s)} F," in printed
    marks = wfdb.read_annotations("mitdb/208", annotator="atr")
    annotated_s = marks.sample[[symbol == "F" for symbol in marks.symbol]] / marks.fs
    assert len(fusions_s) > 20
    assert (match(fusions_s, annotated_s) >= 0).mean() > 0.8
