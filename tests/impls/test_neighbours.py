import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.heartbeats.conformance_inputs import awkward_points
from impls import neighbours
from impls.registry import load_backend


def problem(kind, seed, rows):
    points = awkward_points(seed, rows + 8)[kind]
    classes = np.random.default_rng(seed).permutation(np.arange(rows) % 3)
    return points[:rows], classes, points[rows:]


KINDS = st.sampled_from([kind for kind in awkward_points() if kind != "one row"])
SEEDS = st.integers(0, 2**32 - 1)


@settings(max_examples=40)
@given(kind=KINDS, seed=SEEDS, k=st.integers(1, 9))
def test_knn_equals_a_stable_sort(backend, kind, seed, k):
    points, classes, queries = problem(kind, seed, 70)
    distances = np.cumsum((queries[:, None] - points) ** 2, axis=2)[:, :, -1]
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :k]
    expected = [np.bincount(classes[rows]).argmax() for rows in nearest]
    examples = neighbours.as_examples(points, classes, k)
    assert neighbours.knn(backend, examples, queries).tolist() == expected


@settings(max_examples=40)
@given(kind=KINDS, seed=SEEDS, k=st.integers(1, 7), rows=st.integers(8, 40))
def test_incremental_enn_equals_the_basic_one(backend, kind, seed, k, rows):
    points, classes, queries = problem(kind, seed, rows)
    examples = neighbours.as_examples(points, classes, k, spare=1)
    incremental = neighbours.enn(backend, neighbours.fit_enn(backend, examples), queries)
    for definer in (backend, load_backend("numpy")):
        assert incremental.tolist() == neighbours.basic_enn(definer, examples, queries).tolist()


def test_enn_favours_the_sparse_class_where_knn_does_not():
    points = np.array([[0.0], [0.1], [0.2], [0.3], [3.0], [6.0], [9.0], [12.0]])
    examples = neighbours.as_examples(points, np.repeat([0, 1], 4), 3, spare=1)
    numpy = load_backend("numpy")
    assert neighbours.knn(numpy, examples, [[2.0]]).tolist() == [0]
    assert neighbours.enn(numpy, neighbours.fit_enn(numpy, examples), [[2.0]]).tolist() == [1]


@pytest.mark.parametrize("name", ["numpy", "cython", "libsvm"])
def test_no_matrix_of_all_distances_is_made(name):
    rows = 6000
    points = np.random.default_rng(0).normal(size=(rows, 4))
    examples = neighbours.as_examples(points, np.arange(rows) % 2, 3, spare=1)
    searcher = load_backend(name)
    tracemalloc.start()
    neighbours.fit_enn(searcher, examples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * rows**2 / 8
