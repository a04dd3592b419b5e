"""Programs and functions that train an SVM."""

import numpy as np
import pytest
from fake_contenders import needs
from sklearn.datasets import load_iris
from sklearn.svm import SVC
from support import cli

import harness

SVM_TRAIN = """
[{}]
run = ["svm-train", "-q", "-c", "{}", "-g", "{{gamma}}", "{{input}}", "{{output}}"]
format = "libsvm"
stages = ["train"]
"""


def iris():
    """Its classes first appear in another order than that of their numbers."""
    points, classes = load_iris(return_X_y=True)
    return points[::-1], classes[::-1]


@needs("svm-train")
def test_svm_train_is_held_to_the_agreement_rule(tmp_path):
    np.savetxt(tmp_path / "iris.csv", np.c_[iris()], "%g", ",")
    (tmp_path / "c.toml").write_text(
        SVM_TRAIN.format("right", "{C}") + SVM_TRAIN.format("wrong", 2)
    )
    options = "--profile", "table", "--label", 5, "--workloads", "train", "--backends", "cython"
    options += "--contenders", tmp_path / "c.toml", "--out", tmp_path / "run"
    output = cli("check", tmp_path / "iris.csv", *options, status=1).stdout
    assert "wrong differs from libsvm, dual objective" in output
    assert "train, right:" not in output
    assert (
        "svm_type c_svc" in (tmp_path / "run/differences/iris/train/answer-wrong.txt").read_text()
    )


def test_a_function_may_return_a_fitted_svc():
    contenders = {
        "defaults": {"train": lambda X, y: SVC().fit(X, y)},
        "told": {"train": lambda X, y, C, gamma: SVC(C=C, gamma=gamma).fit(X, y)},
        "wrong": {"train": lambda X, y: SVC(gamma=5).fit(X, y)},
    }
    tables = {"two": tuple(part[:100] for part in iris()), "three": iris()}
    with pytest.raises(harness.CheckFailedError) as failure:
        harness.check(
            tables, profile="table", workloads="train", backends="cython", contenders=contenders
        )
    assert ["wrong differs" in problem for problem in failure.value.result.problems] == [True] * 2
