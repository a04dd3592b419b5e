"""What the estimators do unasked: their threads, their short cuts and their warnings."""

import warnings
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_classification
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

from heartclass import ENN, KNN, LDA, SVC, GMeans, default_threads, thread_limit
from heartclass.estimators import base, scatter


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(default_threads, "_usable_cores", lambda _: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with threadpool_limits(8, "openmp"):
        yield


@pytest.mark.usefixtures("eight_cores")
def test_the_default_threads_keep_within_each_limit(monkeypatch):
    count = default_threads.default_threads
    assert count() == 8
    with threadpool_limits(3, "openmp"):
        assert count() == 3
    assert joblib.Parallel(2, "threading")([joblib.delayed(count)()] * 2) == [1, 1]
    monkeypatch.setenv("OMP_NUM_THREADS", "2,1")
    assert count() == 2


@pytest.mark.usefixtures("eight_cores")
@pytest.mark.parametrize("kind", [KNN, ENN, SVC, LDA, GMeans])
@pytest.mark.filterwarnings("ignore:G-means")
def test_each_estimator_finds_the_default_threads(kind, monkeypatch):
    found = []
    monkeypatch.setattr(
        base, "default_threads", lambda: found.append(default_threads.default_threads()) or 1
    )
    X, y = make_classification(100, 5, random_state=0)
    kind().fit(X, y).predict(X)
    assert set(found) == {8}


@pytest.mark.usefixtures("eight_cores")
def test_a_blas_that_runs_on_openmp_does_not_hide_the_default_threads(monkeypatch):
    shared = SimpleNamespace(filepath="faiss's OpenBLAS", num_threads=6)
    shared.set_num_threads = lambda count: setattr(shared, "num_threads", count)
    pool = SimpleNamespace(lib_controllers=[shared])
    monkeypatch.setattr(thread_limit, "_pools", lambda _: (pool, pool))
    with thread_limit.thread_limit(1):
        assert (shared.num_threads, default_threads.default_threads()) == (1, 6)
    assert shared.num_threads == 6


def test_threads_change_no_bit_of_a_result():
    X, y = make_classification(4500, 100, n_informative=20, n_classes=3, random_state=0)
    values = [SVC(threads=n, cache_size=30).fit(X, y).decision_values(X[:500]) for n in (1, 2, 5)]
    assert np.array_equal(values[0], values[1])
    assert np.array_equal(values[0], values[2])
    assert np.array_equal(*(scatter.whitening(X, y, 1e-4, n).matrix for n in (1, 3)))


@pytest.mark.parametrize("metric", ["manhattan", "chebyshev", "cosine"])
@pytest.mark.parametrize("width", [2, 20])
def test_other_metrics_have_scikit_learns_distances_and_one_order_of_ties(metric, width):
    draw = np.random.default_rng(0)
    X, queries = (draw.integers(-2, 3, (rows, width)).astype(float) for rows in (700, 250))
    X[[3, 50]] = queries[7] = 0
    for asked in (queries, None):
        expected, _ = NearestNeighbors(n_neighbors=9, metric=metric).fit(X).kneighbors(asked)
        found = [
            KNN(9, metric=metric, backend=name).fit(X, np.arange(700) % 2).kneighbors(asked)
            for name in ("cython", "numba", "numpy")
        ]
        for distances, rows in found:
            assert distances == pytest.approx(expected, abs=1e-12)
            assert np.array_equal(rows, found[0][1])
            assert (np.diff(rows)[np.diff(distances) == 0] > 0).all()


def test_the_cosine_keeps_sparse_rows_sparse():
    X = sparse.random_array((300, 2000), density=0.002, rng=0).tocsr()  # A few rows are empty.
    fitted = KNN(4, metric="cosine").fit(X, np.arange(300) % 2)
    expected, _ = NearestNeighbors(n_neighbors=4, metric="cosine").fit(X).kneighbors(X[:90])
    assert fitted.kneighbors(X[:90])[0] == pytest.approx(expected, abs=1e-12)
    assert sparse.issparse(fitted._space.points)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_rows_that_share_no_column_with_a_query_tie_in_their_order(form):
    X = np.random.default_rng(0).integers(1, 9, (40, 400)) * (np.arange(400) // 5 == np.c_[:40])
    query = X[[7]] + np.eye(400)[[399]]
    distances, rows = KNN(4, metric="cosine").fit(form(X), np.arange(40)).kneighbors(form(query))
    assert rows.tolist() == [[7, 0, 1, 2]]
    assert distances[0, 1:].tolist() == [1, 1, 1]


def test_a_constant_column_does_not_change_lda():
    X, y = make_classification(3000, 5, n_informative=3, n_classes=3, random_state=0)
    wider = np.column_stack([X, np.full(len(X), 0.1)])
    assert LDA().fit(wider, y).predict_proba(wider) == pytest.approx(
        LDA().fit(X, y).predict_proba(X)
    )


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda X: X,
        lambda X: X * np.geomspace(1e-6, 1e6, 12) + 1e3,
        lambda X: np.column_stack([X, X[:, 0] - X[:, 1], np.zeros(len(X))]),
        lambda X: np.column_stack([X, X[:, 0] + 1e-3 * np.sin(np.arange(len(X)))]),
    ],
    ids=["plain", "scales", "redundant", "nearly redundant"],
)
def test_lda_has_scikit_learns_attributes_with_their_signs(classes, spoil):
    options = {"n_informative": 6, "n_redundant": 0, "n_classes": classes, "random_state": 1}
    X, y = make_classification(900, 12, **options)
    X, priors = spoil(X), np.arange(1, classes + 1) / sum(range(classes + 1))
    ours, theirs = (kind(priors=priors).fit(X, y) for kind in (LDA, LinearDiscriminantAnalysis))
    assert vars(ours).keys() == vars(theirs).keys()
    assert ours.transform(X) == pytest.approx(theirs.transform(X), abs=1e-5)
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-5)
    assert ours.explained_variance_ratio_ == pytest.approx(theirs.explained_variance_ratio_)


@pytest.mark.parametrize(("rows", "width", "spread"), [(5000, 1, 5), (5000, 1, 10), (5000, 2, 1)])
def test_gmeans_says_when_rounding_has_made_its_clusters(rows, width, spread):
    X = np.random.default_rng(0).normal(0, spread, (rows, width)).round()
    with pytest.warns(UserWarning, match="steps of 1, .* finds 1 in place of"):
        GMeans().fit(X)


def test_gmeans_says_when_it_stops_early_and_is_silent_on_true_clusters():
    noise = np.random.default_rng(0).normal(0, 20, (600, 2))
    X = (noise + np.repeat([[0, 0], [300, 0], [0, 300]], 200, axis=0)).round()
    with pytest.warns(UserWarning, match="stopped at max_clusters=2"):
        GMeans(2).fit(X)
    with warnings.catch_warnings(action="error"):
        assert GMeans().fit(X).n_clusters_ == 3
