"""What earlier releases wrote must keep opening."""

from pathlib import Path

import pytest
import safetensors.torch
import synthetic
import torch
from support import cli, read_csv, write_record

from heartclass import SVC

FIRST = Path(__file__).parent / "stored/1"


def test_a_run(tmp_path):
    assert "All 2 back ends agree" in cli("report", FIRST / "run", "--out", tmp_path).output
    timings = read_csv(tmp_path / "timings.csv")
    assert (len(timings), timings[0]["median_s"]) == (6, "0.00197142")
    assert "No regression" in cli("compare", FIRST / "run", FIRST / "run").output


def test_a_run_of_version_2(tmp_path):
    second = FIRST.with_name("2") / "run"
    assert "All 2 contenders agree" in cli("report", second, "--out", tmp_path).output
    assert {row["baseline"] for row in read_csv(tmp_path / "ratios.csv")} == {"cpp"}
    assert "cython" in cli("compare", FIRST / "run", second, "--threshold", 1000).stdout


def test_a_model():
    values, classes = synthetic.package(30)
    called = SVC.load(FIRST / "beats.model").predict(values[:10, 1:4])
    assert called.tolist() == classes[:10].tolist()


@pytest.mark.parametrize("model", [(), ("--model", FIRST / "beat-features-1.model")])
def test_reviewed_labels(model, tmp_path):
    record, _, classes = write_record(tmp_path / "in", seconds=120)
    (labels := tmp_path / "rec/clusters.csv").parent.mkdir()
    labels.write_bytes((FIRST / "clusters.csv").read_bytes())
    cli("analyse", record, *model, "--labels", labels, "--out", tmp_path)
    beats = read_csv(tmp_path / "rec/beats.csv")
    assert classes_in(tmp_path).replace("F", "N") == "".join(classes)
    assert classes_in(tmp_path).count("F") == 38
    assert [beat["class"] for beat in beats if abs(int(beat["sample"]) - 39388) < 4] == ["F"]
    assert labels.read_bytes() == (FIRST / "clusters.csv").read_bytes()
    assert read_csv(tmp_path / "rec/clusters.current.csv")[0]["analysis"].startswith("hc2-")


def classes_in(folder):
    return "".join(beat["class"] for beat in read_csv(folder / "rec/beats.csv"))


@pytest.mark.parametrize(
    "name", ["1/beat-features-1.model", "3/beat-features-2.model", "4/beat-features-3.model"]
)
def test_a_beat_model(name, tmp_path):
    record, _, classes = write_record(tmp_path / "in", seconds=120)
    cli("analyse", record, "--model", FIRST.parent / name, "--out", tmp_path)
    assert classes_in(tmp_path) == "".join(classes)


@pytest.mark.parametrize("name", ["3/clusters.csv", "3/rec.review.json", "4/clusters.csv"])
def test_reviews_that_call_every_v_an_f(name, tmp_path):
    record, _, classes = write_record(tmp_path / "in", seconds=120)
    cli("analyse", record, "--labels", FIRST.parent / name, "--out", tmp_path)
    assert classes_in(tmp_path) == "".join(classes).replace("V", "F")


def test_a_review_with_an_added_beat_and_edited_episodes(tmp_path):
    record, _, _ = write_record(
        tmp_path / "in", seconds=120, change=lambda s: s[25_200:28_800].fill(0)
    )
    cli("analyse", record, "--labels", FIRST.with_name("4") / "rec.review.json", "--out", tmp_path)
    assert (classes_in(tmp_path).count("Q"), classes_in(tmp_path).count("F")) == (5, 1)
    assert [row["kind"] for row in read_csv(tmp_path / "rec/episodes.csv")] == ["af", "vf"]


def test_a_review_whose_episode_sets_the_classes(tmp_path):
    record, _, _ = write_record(tmp_path / "in", seconds=120)
    cli("analyse", record, "--labels", FIRST.with_name("5") / "rec.review.json", "--out", tmp_path)
    assert classes_in(tmp_path)[:16] == "NNNNNVNSSSSQNNVN"
    assert [row["kind"] for row in read_csv(tmp_path / "rec/episodes.csv")] == ["svt"]


@pytest.mark.usefixtures("charts")
def test_a_run_of_version_3(tmp_path):
    assert "agree" in cli("report", FIRST.with_name("4") / "run", "--out", tmp_path).output
    assert read_csv(tmp_path / "timings.csv")[0]["median_s"] == "0.0438263"


def test_a_run_of_version_4(tmp_path):
    output = cli("report", FIRST.with_name("5") / "run", "--out", tmp_path).output
    assert "All 2 contenders agree on 1 input." in output
    assert "pass only because tolerance" in output
    assert [row["backend"] for row in read_csv(tmp_path / "timings.csv")] == ["exact", "rough"]


def test_a_run_of_version_5(tmp_path):
    output = cli("report", FIRST.with_name("6") / "run", "--out", tmp_path).output
    assert "All 2 back ends agree" in output
    assert read_csv(tmp_path / "timings.csv")[0]["estimate_s"] == "0.00114263"


def test_a_joined_suite_of_version_5(tmp_path):
    output = cli("report", FIRST.with_name("6") / "joined", "--out", tmp_path).output
    assert "This report joins 2 runs" in output
    cells = {row["contender"]: row["a, s"] for row in read_csv(tmp_path / "tables/summary.csv")}
    assert cells == {"c": "0.00001", "go": "0.00002", "slow": "> 1 s", "absent": "not installed"}


def test_a_pytest_gate_of_version_5(tmp_path):
    output = cli("report", FIRST.with_name("6") / "pytest", "--out", tmp_path, status=1).output
    assert "Of 5 tests: 2 slower, 2 with no change seen, 1 new." in output
    assert "Not compared: 1 test, tests/test_words.py::test_nothing. It returns None." in output


def test_rhythm_weights(tmp_path):
    """The layout is spelled out, as a stored file would be large."""
    tensors = {"16.weight": torch.zeros(2, 50_176), "16.bias": torch.tensor([0.0, 9.0])}
    for layer, inputs, outputs in ((0, 3, 8), (4, 8, 16), (8, 16, 32), (12, 32, 64)):
        tensors[f"{layer}.weight"] = torch.zeros(outputs, inputs, 3, 3)
        tensors[f"{layer}.bias"] = torch.zeros(outputs)
        for name in ("weight", "bias", "running_mean", "running_var"):
            tensors[f"{layer + 1}.{name}"] = torch.ones(outputs)
        tensors[f"{layer + 1}.num_batches_tracked"] = torch.tensor(1)
    metadata = {"format": "heartclass-rhythm", "version": "1", "classes": '["ARR", "NSR"]'}
    safetensors.torch.save_file(tensors, tmp_path / "weights", metadata)
    record, _, _ = write_record(tmp_path, seconds=5)
    assert (
        "Verdict: NSR" in cli("rhythm", "predict", record, "--model", tmp_path / "weights").stderr
    )
