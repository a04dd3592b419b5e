"""What a fitted estimator keeps between calls, and the paths that only it takes."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from sklearn import svm

from heartclass import ENN, KNN, SVC
from impls.threads import map_in_threads
from impls.tiled import nearest, training

COMPILED = pytest.mark.parametrize("name", ["numba", "cython"])


def data(rows, width, classes=3, seed=0):
    random, labels = np.random.default_rng(seed), np.arange(rows) % classes
    return random.normal(size=(rows, width)) + 2 * labels[:, None] / width**0.5, labels


@COMPILED
@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly", "sigmoid"])
@pytest.mark.parametrize("classes", [2, 5])
def test_one_row_gets_the_answer_that_it_gets_in_a_batch(name, kernel, classes):
    X, y = data(300, 7, classes)
    fitted, queries = SVC(kernel=kernel, backend=name).fit(X, y), data(60, 7, seed=1)[0]
    singly = [
        np.concatenate([f(row[None]) for row in queries])
        for f in (fitted.predict, fitted.decision_values)
    ]
    fitted.set_params(backend="numpy")
    assert singly[0].tolist() == fitted.predict(queries).tolist()
    np.testing.assert_allclose(singly[1], fitted.decision_values(queries), atol=1e-9)


@COMPILED
def test_one_row_on_the_boundary_goes_where_libsvm_sends_it(name):
    X, y = np.array([[-1.0], [1.0]]), [0, 1]
    assert SVC(backend=name).fit(X, y).predict([[0.0]]) == svm.SVC().fit(X, y).predict([[0.0]])


@COMPILED
@pytest.mark.parametrize("estimator", [KNN, ENN])
@pytest.mark.parametrize("width", [2, 40])
def test_few_queries_find_what_numpy_finds(name, estimator, width):
    (X, y), queries = data(1200, width), data(40, width, seed=1)[0]
    fitted = estimator(backend=name).fit(X, y)
    singly = np.concatenate([fitted.predict(row[None]) for row in queries])
    assert singly.tolist() == estimator(backend="numpy").fit(X, y).predict(queries).tolist()


@pytest.mark.parametrize("estimator", [KNN, ENN, SVC])
def test_prepared_state_is_shared_by_threads_but_not_pickled_and_ends_with_a_refit(estimator):
    X, y = data(900, 2)
    fitted = estimator().fit(X, y)
    before = pickle.dumps(fitted)
    with ThreadPoolExecutor(4) as pool:
        answers = np.concatenate(list(pool.map(fitted.predict, np.split(X, 150))))
    assert answers.tolist() == pickle.loads(before).predict(X).tolist()
    assert len(pickle.dumps(fitted)) == len(before)
    assert (
        fitted.fit(-X, y).predict(X[:9]).tolist() == estimator().fit(-X, y).predict(X[:9]).tolist()
    )


def test_a_tree_is_built_once(monkeypatch):
    builds, build = [], nearest.grown_tree
    monkeypatch.setattr(nearest, "grown_tree", lambda *given: builds.append(1) or build(*given))
    X, y = data(900, 2)
    fitted = KNN(backend="cython").fit(X, y)
    for rows in (1, 300, 1):
        fitted.predict(X[:rows])
    assert len(builds) == 1


@COMPILED
@pytest.mark.parametrize(
    ("kernel", "width"), [("rbf", 4), ("rbf", 100), ("linear", 4), ("poly", 4)]
)
def test_working_sets_reach_libsvms_optimum_on_any_threads(name, kernel, width, monkeypatch):
    monkeypatch.setattr(training, "_ROWS_WORTH_WORKING_SETS", 1700)
    X, y = data(4000, width, classes=2)
    X += y[:, None] / width**0.5
    weights = np.arange(len(y)) % 3 + 0.5
    one, two = (
        SVC(kernel=kernel, tol=1e-4, backend=name, threads=n).fit(X, y, weights) for n in (1, 2)
    )
    theirs = svm.SVC(kernel=kernel, tol=1e-4).fit(X, y, weights)
    np.testing.assert_allclose(
        one.decision_function(X[:300]), theirs.decision_function(X[:300]), atol=0.02
    )
    assert np.abs(one.dual_coef_).sum() == pytest.approx(np.abs(theirs.dual_coef_).sum(), rel=1e-3)
    assert np.array_equal(one.dual_coef_, two.dual_coef_)


def test_two_threads_never_share_a_core():
    if len(getattr(os, "sched_getaffinity", lambda _: ())(0)) < 2:
        pytest.skip("It needs two cores and Linux.")
    both = Barrier(2)
    first, second = map_in_threads(lambda _: (both.wait(), os.sched_getaffinity(0))[1], [0, 1], 2)
    assert not first & second
    assert first | second == os.sched_getaffinity(0)
