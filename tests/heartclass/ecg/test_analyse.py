import json
import re

import numpy as np
import pandas as pd
import pytest
import synthetic
import wfdb
from support import cli, contents, read_csv, write_record

import heartclass
from heartclass.ecg import chunks, clustering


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
    marks = wfdb.read_annotations(str(folder / "rec"), annotator="ann")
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
    assert not re.search(r'<i>|<b>|(src|href)="(?!data:)', page)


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
        (lambda frame: frame.replace("q", "Z"), "line 2: class 'Z'"),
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


def test_python_and_the_command_give_the_same(analysed, tmp_path):
    record, folder, _, _ = analysed
    result = heartclass.analyse(record)
    result.save(tmp_path / "saved")
    assert contents(tmp_path / "saved") == contents(folder)
    pd.testing.assert_frame_equal(result.beats, pd.read_csv(folder / "beats.csv"))
    assert result.findings.items() <= json.loads((folder / "findings.json").read_text()).items()
    assert result.hourly["beats"].tolist() == [len(result.beats)]
    assert result._repr_html_().startswith('<iframe srcdoc="&lt;!doctype html&gt;')
    signal = wfdb.rdrecord(str(record)).p_signal
    for samples in (signal, signal.T, pd.DataFrame(signal, columns=["MLII", "V5"])):
        pd.testing.assert_frame_equal(heartclass.analyse(samples, fs=250).beats, result.beats)
    assert (
        heartclass.analyse(signal[:, 0].tolist(), fs=250)
        .beats["class"]
        .equals(result.beats["class"])
    )


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (np.ones(999), {}, "no rate"),
        (np.ones(999), {"fs": -1}, "fs"),
        (np.ones(999), {"fs": 250, "units": "kV"}, "uV, mV or V"),
        (np.ones(999), {"fs": 250, "max_clusters": 101}, "at most 100"),
        (np.ones(999), {"fs": 250}, "flat"),
        (np.ones((9, 9, 9)), {"fs": 250}, "column per lead"),
        ([], {"fs": 250}, "column per lead"),
        (["a", "b"], {"fs": 250}, "real numbers"),
    ],
)
def test_unusable_samples_name_the_cause(samples, options, message):
    with pytest.raises(heartclass.InputError, match=message):
        heartclass.analyse(samples, **options)


def test_parts_and_threads_leave_no_seam(monkeypatch):
    signal, times, classes = synthetic.ecg(400, 250)
    monkeypatch.setattr(chunks, "_CHUNK_S", 57)
    one, two = (heartclass.analyse(signal, fs=250, threads=count).beats for count in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    np.testing.assert_allclose(one["time_s"], times, atol=0.012)
    assert one["class"].tolist() == classes.tolist()


def reviewed(folder, labels, **changes):
    """A review as the page saves it."""
    beats = pd.read_csv(folder / "beats.csv")["time_s"].tolist()
    document = {"format": "heartclass-review", "version": 1, "recording": "rec", "length_s": 120}
    path = folder / "rec.review.json"
    path.write_text(json.dumps(document | {"landmarks_s": beats, "labels": labels} | changes))
    return path


def test_a_review_goes_by_time_whatever_the_options(analysed):
    record, folder, times, _ = analysed
    labels = {"S": [times[3] + 0.04], "removed": [times[10]], "F": [times[20] + 0.4]}
    reviewed(folder, labels)
    options = (
        "--leads",
        "V5",
        "--max-clusters",
        2,
        "--labels",
        folder.parent,
        "--out",
        folder.parent,
    )
    assert "1 labelled beats are none" in cli("analyse", record, *options).output
    beats = pd.read_csv(folder / "beats.csv")
    np.testing.assert_allclose(beats["time_s"], np.delete(times, 10), atol=0.012)
    assert np.flatnonzero(beats["class"] == "S").tolist() == [3]
    kept = json.loads((folder / "applied-review.json").read_text())["labels"]
    assert kept["F"] == pytest.approx(labels["F"], abs=0.001)
    assert json.loads((folder / "findings.json").read_text())["classes"]["S"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length_s": 60}, "its length is not"),
        ({"landmarks_s": [0.2, 1.0, 1.8]}, "its beats are not"),
        ({"version": 4}, "Upgrade"),
        ({"labels": {"Z": [1]}}, "'Z' is not one of"),
        ({"labels": {"V": ["1"]}}, "no number"),
        ({"labels": {"V": [1], "N": [1]}}, "twice"),
    ],
)
def test_a_faulty_saved_review_is_refused(changes, message, analysed):
    record, folder, _, _ = analysed
    with pytest.raises(heartclass.InputError, match=message):
        heartclass.analyse(record, labels=reviewed(folder, **{"labels": {}} | changes))


def test_corrections_outlive_clusters_that_another_processor_rounds_otherwise(
    analysed, monkeypatch
):
    record, folder, _, _ = analysed
    labels, before = correct(folder, folder / "clusters.csv"), pd.read_csv(folder / "beats.csv")
    original = clustering._points
    monkeypatch.setattr(clustering, "_points", lambda features: original(features)[::-1])
    after = heartclass.analyse(record, labels=labels).beats
    assert not after["cluster"].equals(before["cluster"])
    assert (after["class"] == "Q").equals(before["cluster"] == 0)


@pytest.mark.parametrize(("start", "clock"), [("23:59:30 01/02/2003", "23:59:30"), ("0:0:0", None)])
def test_findings_go_by_the_time_of_day(start, clock, tmp_path):
    record, _, _ = write_record(tmp_path)
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace("21600", f"21600 {start}", 1))
    findings = heartclass.analyse(record).findings
    assert findings["start"] == clock
    assert [row["clock"] for row in findings["hourly"]] == [clock, "00:00:00"][not clock :]
