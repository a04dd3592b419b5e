import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.neighbors import BallTree, KDTree, KNeighborsClassifier, NearestNeighbors

from heartclass import KNN, InputError

NAMES = [np.array([7, -2, 30]), np.array(["V", "N", "S"]), np.array([True, False, True])]


@settings(max_examples=50)
@given(
    seed=st.integers(0, 999),
    names=st.sampled_from(NAMES),
    shape=st.sampled_from([(50,), (50, 3)]),
    backend=st.sampled_from(["python", "numpy", "cython", "libsvm"]),
    options=st.fixed_dictionaries(
        {
            "n_neighbors": st.integers(1, 8),
            "weights": st.sampled_from(["uniform", "distance", lambda gaps: np.exp(-gaps)]),
            "metric": st.sampled_from(["minkowski", "euclidean", "chebyshev"]),
            "p": st.sampled_from([1, 2, 3]),
            "algorithm": st.sampled_from(["kd_tree", "ball_tree"]),
            "n_jobs": st.sampled_from([None, 2]),
        }
    ),
)
def test_random_settings_give_scikit_learns_answers(seed, names, shape, backend, options):
    random = np.random.default_rng(seed)
    points, labels = random.normal(size=(50, 4)), random.choice(names, shape)
    ours = KNN(backend=backend, **options).fit(points, labels)
    theirs = KNeighborsClassifier(**options).fit(points, labels)
    for queries in (np.vstack([points[:3], random.normal(size=(20, 4))]), None):
        assert ours.predict(queries).tolist() == theirs.predict(queries).tolist()
        shares = (np.column_stack(estimator.predict_proba(queries)) for estimator in (ours, theirs))
        np.testing.assert_allclose(*shares)
        np.testing.assert_allclose(ours.kneighbors(queries, 4), theirs.kneighbors(queries, 4))
        graphs = (
            estimator.kneighbors_graph(queries, mode="distance") for estimator in (ours, theirs)
        )
        np.testing.assert_allclose(*(graph.toarray() for graph in graphs))


def test_asking_for_more_neighbours_than_rows():
    fitted = KNN().fit(np.eye(4), [0, 0, 1, 1])
    with pytest.raises(InputError, match="only 3 rows"):
        fitted.kneighbors(None, 4)


@pytest.mark.parametrize("search", [KDTree, BallTree, NearestNeighbors().fit])
def test_a_search_that_is_already_built_stands_for_its_rows(search):
    points, labels = np.arange(6.0)[:, None] ** 2, ["a", "a", "a", "b", "b", "b"]
    assert KNN().fit(search(points), labels).predict([[0], [20]]).tolist() == ["a", "b"]
    with pytest.raises(InputError, match="6 rows but 5 labels"):
        KNN().fit(search(points), labels[1:])
