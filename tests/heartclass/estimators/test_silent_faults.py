"""Fits that would otherwise give a wrong model without a word."""

import warnings
from unicodedata import normalize

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from support import cli

from heartclass import ENN, KNN, SVC
from heartclass.estimators.base import BackendEstimator

POINTS = np.array([[0.0], [0.1], [0.2], [5.0], [5.1], [5.2]])
LABELS = np.repeat([0, 1], 3)
SPELLINGS = [normalize(form, "café") for form in ("NFC", "NFD")]


@pytest.mark.parametrize("kind", [SVC, KNN, ENN])
def test_a_fit_during_a_prediction_is_not_lost(kind, monkeypatch):
    """The second fit comes where a thread could be switched out: while the first is prepared."""
    estimator, prepared = kind().fit(POINTS, LABELS), BackendEstimator._prepared

    def interrupted(self, fitted, make):
        return prepared(
            self, fitted, lambda backend: (self.fit(-POINTS + 5.2, LABELS), make(backend))[1]
        )

    with monkeypatch.context() as patch:
        patch.setattr(BackendEstimator, "_prepared", interrupted)
        estimator.predict(POINTS)
    assert estimator.predict(POINTS).tolist() == (1 - LABELS).tolist()


@pytest.mark.parametrize(
    "options", [{"kernel": "poly", "degree": 2, "gamma": 0.5}, {"kernel": "linear"}]
)
def test_rows_that_float32_cannot_tell_apart_get_a_warning(options):
    with pytest.warns(UserWarning, match="cannot tell the rows apart"):
        SVC(**options).fit([[3, 250_000], [5, 250_000]], [0, 1])


def test_unscaled_rows_that_can_be_told_apart_get_none():
    points, labels = load_breast_cancer(return_X_y=True)
    with warnings.catch_warnings(action="error"):
        SVC(kernel="linear").fit(points[:150], labels[:150])
        SVC(gamma=1e-12).fit(points, labels)
        SVC(kernel="poly", degree=2, gamma=0.5).fit([[3, 0], [5, 0]], [0, 1])


def test_two_spellings_of_a_label_are_one_class_in_a_file(tmp_path):
    labels = [*SPELLINGS, SPELLINGS[0], "tea", "tea", "tea"]
    rows = "".join(f"{x},{label}\n" for (x,), label in zip(POINTS, labels, strict=True))
    (tmp_path / "t.csv").write_text(f"x,label\n{rows}", "utf-8")
    options = "--profile", "table", "--weights", f"{SPELLINGS[1]}=2", "--out", tmp_path
    assert f"classes {SPELLINGS[0]}, tea." in cli("train", tmp_path / "t.csv", *options).stdout
    with pytest.warns(UserWarning, match="Unicode spellings"):
        SVC().fit(POINTS, labels)
