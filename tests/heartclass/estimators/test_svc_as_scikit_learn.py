import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libsvm import svmutil
from sklearn import svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import cross_val_score

from heartclass import SVC, InputError

NAMES = [np.array([7, -2, 30, 4]), np.array(["V", "N", "S", "F"]), np.array([1.0, -1.0, 3.0, 2.0])]


def blobs(seed=0, classes=3, rows=60, spread=1.0):
    random = np.random.default_rng(seed)
    numbers = np.resize([2, 0, 1, 3][:classes] if classes > 2 else [1, 0], rows)
    points = random.normal(size=(rows + 40, 3))
    points[:rows] += spread * random.normal(size=(4, 3))[numbers]
    return points[:rows], numbers, points[rows:]


def assert_alike(ours, theirs, queries):
    close = {"atol": 2e-3, "rtol": 1e-3}
    scores = theirs.decision_function(queries)
    np.testing.assert_allclose(ours.decision_function(queries), scores, **close)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, **close)
    assert ours.predict(queries).tolist() == theirs.predict(queries).tolist()


@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    classes=st.integers(2, 4),
    names=st.sampled_from(NAMES),
    weighted=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "kernel": st.sampled_from(["linear", "poly", "rbf"]),
            "C": st.sampled_from([0.3, 1, 5]),
            "gamma": st.sampled_from(["scale", "auto", 0.2]),
            "coef0": st.sampled_from([0.5, 1]),
            "degree": st.integers(1, 3),
            "class_weight": st.sampled_from([None, "balanced"]),
            "decision_function_shape": st.sampled_from(["ovr", "ovo"]),
            "shrinking": st.booleans(),
        }
    ),
)
def test_random_settings_give_scikit_learns_answers(seed, classes, names, weighted, options):
    points, numbers, queries = blobs(seed, classes)
    random = np.random.default_rng(seed)
    order = random.permutation(len(points))
    weights = random.uniform(0.2, 3, len(points)) if weighted else None
    arguments = points[order], names[numbers[order]], weights
    ours, theirs = (kind(tol=1e-7, **options).fit(*arguments) for kind in (SVC, svm.SVC))
    assert_alike(ours, theirs, queries)
    np.testing.assert_allclose(ours.class_weight_, theirs.class_weight_)
    assert (ours.shape_fit_, ours.fit_status_) == (theirs.shape_fit_, 0)
    if options["kernel"] == "linear":
        np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=2e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_vectors_and_coefficients_follow_the_classes(classes, backend):
    points, labels, _ = blobs(classes=classes)
    ours = SVC(tol=1e-7, backend=backend.name).fit(points, labels)
    theirs = svm.SVC(tol=1e-7).fit(points, labels)
    assert labels[ours.support_].tolist() == np.repeat(ours.classes_, ours.n_support_).tolist()
    assert ours.support_.tolist() == theirs.support_.tolist()
    assert np.array_equal(ours.support_vectors_, theirs.support_vectors_)
    np.testing.assert_allclose(ours.dual_coef_, theirs.dual_coef_, atol=1e-3)
    np.testing.assert_allclose(ours.n_iter_, theirs.n_iter_, rtol=0.5)


def tied_problem():
    points, labels, _ = blobs(spread=0.2)
    grid = np.random.default_rng(1).normal(size=(50_000, 3))
    theirs = svm.SVC(tol=1e-7).fit(points, labels)
    tied = grid[(theirs.decision_function(grid).round() == 1).all(axis=1)]
    assert len(tied) > 10
    return points, labels, tied


def test_tied_votes_go_to_the_first_class_also_from_a_file(tmp_path):
    points, labels, tied = tied_problem()
    fitted = SVC(tol=1e-7).fit(points, labels)
    fitted.save(tmp_path / "m")
    assert {*fitted.predict(tied), *SVC.load(tmp_path / "m").predict(tied)} == {0}
    broken = (kind(tol=1e-7, break_ties=True).fit(points, labels) for kind in (SVC, svm.SVC))
    assert_alike(*broken, tied)


def test_libsvms_file_keeps_its_ties_but_attributes_follow_the_classes(tmp_path):
    points, labels, tied = tied_problem()
    theirs = svm.SVC(tol=1e-7).fit(points, labels)
    options = f"-q -e 1e-7 -g {1 / 3 / points.var()}"
    native = svmutil.svm_train(labels.tolist(), points.tolist(), options)
    svmutil.svm_save_model(str(tmp_path / "m"), native)
    loaded = SVC.load(tmp_path / "m")
    assert set(loaded.predict(tied)) == {labels[0]} == {2}
    for name in ("n_support_", "support_vectors_", "dual_coef_", "intercept_"):
        np.testing.assert_allclose(getattr(loaded, name), getattr(theirs, name), atol=1e-3)
    scores = theirs.decision_function(tied)
    np.testing.assert_allclose(loaded.decision_function(tied), scores, atol=1e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_each_back_end_takes_an_option_or_refuses_it(classes, backend):
    points, labels, queries = blobs(classes=classes)
    weights = np.resize([0, 1, 2.5, 0.5, 4], len(labels))
    ours = SVC(tol=1e-7, gamma=0.3, backend=backend.name)
    theirs = svm.SVC(tol=1e-7, gamma=0.3)
    if backend.name == "libsvm":
        with pytest.raises(InputError, match="does not take sample_weight"):
            ours.fit(points, labels, weights)
        with pytest.raises(InputError, match="does not take max_iter"):
            ours.set_params(max_iter=3).fit(points, labels)
        return
    assert_alike(ours.fit(points, labels, weights), theirs.fit(points, labels, weights), queries)
    assert weights[ours.support_].all()
    assert np.array_equal(points[ours.support_], ours.support_vectors_)
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        ours.set_params(max_iter=3).fit(points, labels)
    assert (set(ours.n_iter_), ours.fit_status_) == ({3}, 1)


@pytest.mark.parametrize("rows", [60, 400])
def test_precomputed_and_callable_kernels(rows, backend, tmp_path):
    points, labels, queries = blobs(rows=rows)
    theirs = svm.SVC(tol=1e-7, gamma=1 / 3).fit(points, labels)
    by_function = SVC(kernel=rbf_kernel, tol=1e-7, backend=backend.name).fit(points, labels)
    assert_alike(by_function, theirs, queries)
    by_matrix = SVC(kernel="precomputed", tol=1e-7, backend=backend.name)
    by_matrix.fit(rbf_kernel(points), labels)
    assert np.array_equal(by_matrix.predict(rbf_kernel(queries, points)), theirs.predict(queries))
    with pytest.raises(InputError, match="square"):
        by_matrix.fit(points, labels)
    with pytest.raises(InputError, match="pickled"):
        by_matrix.save(tmp_path / "m")


def test_cross_validation_cuts_a_kernel_matrix_both_ways():
    points, labels, _ = blobs()
    ours = cross_val_score(SVC(kernel="precomputed"), rbf_kernel(points), labels)
    assert ours.tolist() == cross_val_score(svm.SVC(gamma=1 / 3), points, labels).tolist()


def test_a_class_without_weight_is_left_out():
    points, labels, queries = blobs()
    weighted = SVC(gamma=0.3).fit(points, labels, labels != 1)
    assert_alike(weighted, SVC(gamma=0.3).fit(points[labels != 1], labels[labels != 1]), queries)
    assert weighted.classes_.tolist() == [0, 2]


def test_an_infinite_cost_is_a_hard_margin(backend):
    fitted = SVC(kernel="linear", C=np.inf, backend=backend.name).fit([[0], [0.01], [1]], [0, 1, 1])
    assert fitted.coef_[0, 0] == pytest.approx(200, rel=1e-3)


def test_probability_points_the_way():
    with pytest.raises(InputError, match="CalibratedClassifierCV"):
        SVC(probability=True).fit(*blobs()[:2])


@pytest.mark.parametrize(("classes", "threads"), [(2, 1), (2, 2), (3, 2)])
def test_ctrl_c_ends_a_long_fit(classes, threads):
    code = f"""
import signal, numpy as np
from heartclass import SVC
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(9000, 3))
y = np.arange(9000) % {classes}
SVC().fit(X[:9], y[:9])
print(flush=True)
SVC(kernel="linear", C=1e12, max_iter=10**12, threads={threads}).fit(X, y)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as fit:
        try:
            fit.stdout.readline()
            time.sleep(0.5)
            os.kill(fit.pid, signal.SIGINT)
            assert "KeyboardInterrupt" in fit.communicate(timeout=60)[1]
        finally:
            fit.kill()


def test_scikit_learns_default_parameters_are_accepted():
    parameters = svm.SVC().get_params() | {"probability": "deprecated"}
    assert SVC(**parameters).fit([[0], [1]], [0, 1]).predict([[1]]) == [1]
