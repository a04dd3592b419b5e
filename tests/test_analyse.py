import re

import numpy as np
import pandas as pd
import pytest
import synthetic
import wfdb
from support import cli, contents, read_csv, write_record


@pytest.fixture
def analysed(tmp_path):
    record, times, classes = write_record(tmp_path, fs=250, seconds=120)
    cli("analyse", record, "--out", tmp_path / "out")
    return record, tmp_path / "out/rec", times, classes


def test_beats_get_their_classes_in_every_file(analysed):
    _, folder, times, classes = analysed
    beats = pd.read_csv(folder / "beats.csv")
    assert list(beats) == ["sample", "time_s", "cluster", "class"]
    np.testing.assert_allclose(beats["sample"], times * 250, atol=3)
    assert beats["class"].tolist() == classes.tolist()
    marks = wfdb.rdann(str(folder / "rec"), "ann")
    assert (marks.sample.tolist(), marks.symbol) == (beats["sample"].tolist(), classes.tolist())
    assert (marks.num.tolist(), marks.fs) == (beats["cluster"].tolist(), 250)
    sizes = [int(row["beats"]) for row in read_csv(folder / "clusters.csv")]
    assert sizes == beats["cluster"].value_counts().sort_index().tolist()


def test_the_page_is_self_contained_and_keeps_names_as_text(tmp_path):
    path = tmp_path / "a_b&<i>|=1 é.csv"
    synthetic.write_ecg(path, synthetic.ecg()[0], 360)
    path.write_text(path.read_text().replace("V5", "<b>ECG"))
    cli("analyse", path, "--out", tmp_path)
    page = (path.with_suffix("") / "report.html").read_text()
    assert "not a medical device" in page
    assert "a_b&amp;&lt;i&gt;|=1 é" in page
    assert "&lt;b&gt;ECG" in page
    assert not re.search(r'<i>|<script|(src|href)="(?!data:)|\bnan\b', page)


def correct(folder, target, change=lambda frame: frame):
    frame = pd.read_csv(folder / "clusters.csv")
    frame.loc[0, "class"] = "q"
    change(frame).to_csv(target, sep=";", decimal=",", encoding="utf-16", index=False)
    return target


def test_a_review_reaches_every_beat_and_is_never_lost(analysed):
    record, folder, _, _ = analysed
    labels = correct(
        folder, folder / "clusters.csv", lambda frame: frame[::-1].assign(note="seen,\nand sure")
    )
    edited, out = labels.read_bytes(), ("--out", folder.parent)
    assert "corrections" in cli("analyse", record, *out, status=2).stderr
    cli("analyse", record, *out, "--labels", labels)
    beats = pd.read_csv(folder / "beats.csv")
    assert ((beats["class"] == "Q") == (beats["cluster"] == 0)).all()
    assert labels.read_bytes() == edited
    copy = labels.with_name("copy.csv")
    copy.write_bytes(edited)
    cli("analyse", record, *out, "--labels", copy)
    assert (folder / "clusters.previous.csv").read_bytes() == edited
    cli("analyse", record, *out, "--overwrite")
    assert "Q" not in pd.read_csv(folder / "beats.csv")["class"].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame[1:], "no line for cluster 0"),
        (lambda frame: pd.concat([frame, frame[:1]]), "listed twice"),
        (lambda frame: frame.replace("q", "X"), "line 2: class 'X'"),
        (lambda frame: frame.drop(columns="analysis"), "no column analysis"),
    ],
)
def test_a_faulty_review_is_refused(change, message, analysed, tmp_path):
    record, folder, _, _ = analysed
    before, labels = contents(folder), correct(folder, tmp_path / "labels.csv", change)
    assert (
        message
        in cli("analyse", record, "--labels", labels, "--out", folder.parent, status=2).stderr
    )
    assert contents(folder) == before


def test_labels_from_a_different_analysis_are_refused(analysed, tmp_path):
    record, folder, _, _ = analysed
    other, _, _ = write_record(tmp_path / "other", fs=250, seconds=120, seed=1)
    for arguments in ([other], [record, "--max-clusters", 1]):
        options = "--labels", folder / "clusters.csv", "--out", tmp_path / "again"
        assert "different analysis" in cli("analyse", *arguments, *options, status=2).stderr


def test_back_ends_and_threads_give_the_same_files(analysed, tmp_path):
    record, folder, _, _ = analysed
    cli("analyse", record, "--backend", "numpy", "--threads", 2, "--out", tmp_path / "again")
    assert contents(tmp_path / "again/rec") == contents(folder)


def test_three_beats_are_enough(tmp_path):
    record, times, _ = write_record(tmp_path, seconds=3)
    cli("analyse", record, "--out", tmp_path)
    assert len(read_csv(tmp_path / "rec/beats.csv")) == len(times) == 3
