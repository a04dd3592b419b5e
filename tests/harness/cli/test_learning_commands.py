import io

import numpy as np
import pandas as pd
import pytest
import synthetic
import wfdb
from support import cli, read_csv, write_record

from heartclass import SVC
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.matching import NO_BEAT, match
from heartclass.io.packages import COLUMNS


def labelled(folder, name, labels=None, seed=0):
    values, classes = synthetic.package(seed=seed)
    frame = pd.DataFrame(values, columns=COLUMNS).assign(
        label=classes if labels is None else labels
    )
    frame.to_csv(folder / f"{name}.csv", index=False)
    return folder / f"{name}.csv", classes


def test_train_classify_and_evaluate_from_a_label_column(tmp_path):
    package, classes = labelled(tmp_path, "a")
    cli("train", package, "--weights", "V=2", "--out", tmp_path / "m")
    model = tmp_path / "m/standard.model"
    assert SVC.load(model).classes_.tolist() == ["N", "V"]
    for way in ("beat", "representative"):
        table = pd.read_csv(
            io.StringIO(cli("classify", package, "--model", model, "--by", way).stdout)
        )
        assert list(table) == ["r_peak", "cluster", "class"]
        assert table["r_peak"][1] == 400
        assert table["class"].tolist() == classes.tolist()
    output = cli("evaluate", package, "--model", model, "--out", tmp_path / "e").output
    assert "Accuracy 100.0%, against a majority-class baseline of 80.0%" in output
    assert (tmp_path / "e/model-per-beat.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in cli("train", package, "--out", tmp_path / "m", status=2).stderr
    mismatch = cli("classify", package, "--model", model, "--profile", "report-2016", status=2)
    assert "expects standard scaling" in mismatch.stderr


def test_the_svm_study_takes_labels_from_annotations(tmp_path):
    for name in ("101", "100"):  # One of DS1, one of DS2.
        values, classes = synthetic.package()
        np.savetxt(tmp_path / f"{name}.txt", values)
        symbols = ["+", *np.where(classes == "N", "L", "E")[1:]]
        wfdb.wrann(name, "atr", values[:, 0].astype(int) + 20, symbols, write_dir=str(tmp_path))
    cli("evaluate", "--study", "svm", tmp_path, "--annotations", tmp_path, "--out", tmp_path / "e")
    normal, ventricular, unmatched = read_csv(tmp_path / "e/svm-per-beat.csv")
    assert (normal["N"], ventricular["V"], unmatched["N"]) == ("119", "30", "1")
    assert [row["scaling"] for row in read_csv(tmp_path / "e/svm-scaling.csv")] == [
        "standard",
        "none",
    ]


def test_a_model_trained_on_records_serves_analyse(tmp_path):
    for seed in range(2):
        record, _, classes = write_record(tmp_path / "db", f"r{seed}", seed=seed)
    cli("train", "--records", tmp_path / "db", "--out", tmp_path)
    cli("analyse", record, "--model", tmp_path / "beats.model", "--out", tmp_path)
    assert [row["class"] for row in read_csv(tmp_path / "r1/beats.csv")] == classes.tolist()
    assert "Accuracy 100.0%" in cli("evaluate", "--study", "tuning", tmp_path / "db").output


def test_unusable_labels_are_refused(packages, tmp_path):
    out = "--out", tmp_path / "m"
    assert "one class" in cli("train", labelled(tmp_path, "a", "N")[0], *out, status=2).stderr
    assert "--annotations" in cli("train", packages, *out, status=2).stderr
    assert "p0.atr" in cli("train", packages, "--annotations", tmp_path, *out, status=2).stderr
    foreign = labelled(tmp_path, "b", list("xy") * 75)[0]
    assert "none of the true labels" in cli("evaluate", foreign, status=2).stderr
    assert not (tmp_path / "m").exists()


def test_matching_is_one_to_one_within_150_ms():
    assert match([1.1, 1.02, 2.15, 3.16], [1.0, 2.0, 3.0]).tolist() == [-1, 0, 1, -1]


def test_fusion_and_unknown_beats_called_v_are_no_false_positives():
    confusion = Confusion.of([*"VVNFQ", NO_BEAT], ["V", NO_BEAT, *"VVVV"])
    assert confusion.sensitivity("V") == 0.5
    assert confusion.predictivity("V") == pytest.approx(1 / 3)
    assert (confusion.accuracy, confusion.baseline) == (0.2, 0.4)
