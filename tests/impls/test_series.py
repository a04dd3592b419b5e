"""Classes that the Taylor series settles are those of the defined sums."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support import reference_backend

from heartclass import prepare, read_package, reference
from heartclass.io.model_files import read_model
from impls.interface import Kernel, Model
from impls.registry import load_backend
from impls.shapes import Path
from impls.svm.predict import class_pairs, pair_terms, predict

REFERENCE = reference_backend()


@pytest.fixture(scope="module", params=["numba", "cython"])
def compiled(request):
    return load_backend(request.param)


def expansion_of(backend, model):
    return backend.fast_paths[Path.PACKED_MODEL](model)._in_float32[1]


def settled(backend, model, points, about=None):
    """Apply the series, whether or not that pays."""
    expansion = expansion_of(backend, model)
    series = expansion._series_for(points if about is None else about)
    return expansion._winners(series, expansion._squared_norms, series.lift.points(points))


def made_up_model(draw, classes, width, gamma, size):
    counts = draw.integers(1, 60, classes)
    vectors = draw.normal(size=(counts.sum(), width))
    coefficients = size * draw.normal(size=(classes - 1, len(vectors)))
    rho = size * draw.normal(size=classes * (classes - 1) // 2)
    return Model(Kernel("rbf", gamma), np.arange(classes), counts, vectors, coefficients, rho)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32 - 1),
    classes=st.integers(2, 5),
    width=st.sampled_from([1, 2, 7, 40]),
    t=st.sampled_from([1e-7, 1e-3, 0.1, 0.6]),
    size=st.sampled_from([1e-6, 1, 1e6]),
    offset=st.sampled_from([0, 1e4]),
)
def test_rows_at_every_distance_from_a_boundary(compiled, seed, classes, width, t, size, offset):
    draw = np.random.default_rng(seed)
    model = made_up_model(draw, classes, width, t / (2 * width), size)
    model = replace(model, vectors=model.vectors + offset)
    bulk = draw.normal(size=(200, width)) + offset
    # Every boundary goes through the first row, which the next ones approach.
    through_first = predict(REFERENCE, model, bulk[:1]).decision_values[0] + model.rho
    model = replace(model, rho=through_first)
    near = bulk[0] + np.geomspace(1e-12, 30, 300)[:, None] * draw.normal(size=(300, width))
    points = np.vstack([bulk, near, np.full((1, width), 1e30)])
    winners = settled(compiled, model, points, about=bulk)
    sure = winners >= 0
    assert not sure[[0, -1]].any()
    assert np.array_equal(winners[sure], predict(REFERENCE, model, points).labels[sure])


def test_the_bound_is_tight_enough_to_be_tested(compiled):
    """With one vector, the series's error on that vector itself reaches the bound."""
    vector, centre = np.array([[1.0]]), np.zeros((1, 1))
    model = Model(Kernel("rbf", 0.4), np.arange(2), np.array([1, 0]), vector, vector, np.zeros(1))
    tail = 1 - np.exp(-0.8) * (1 + 0.8 + 0.8**2 / 2)
    # The true value is 1, the series gives 1 − tail, and the bound is tail.
    answers = [
        settled(compiled, replace(model, rho=np.array([rho])), vector, about=centre)[0]
        for rho in (1 - 2.05 * tail, 1 - 1.95 * tail, 1 - 1e-6, 1 + 0.05 * tail)
    ]
    assert answers == [0, -1, -1, 1]


def test_the_norm_is_bounded_closely_from_above(compiled):
    model = made_up_model(np.random.default_rng(0), 4, 5, 0.05, 3.0)
    expansion = expansion_of(compiled, model)
    matrix = np.exp(-0.05 * cdist(model.vectors, model.vectors, "sqeuclidean"))
    terms = (pair_terms(model, *pair) for pair in class_pairs(model))
    exact = np.array([w @ matrix[np.ix_(n, n)] @ w for n, w in terms])
    exact /= np.abs(model.coefficients).max() ** 2
    assert (exact < expansion._squared_norms).all()
    assert expansion._squared_norms == pytest.approx(exact, rel=0.02)


def test_it_settles_most_beats_and_stays_out_where_it_cannot_help(compiled):
    model = read_model(reference.package_model("standard")).model
    beats = prepare(read_package(reference.PACKAGES / "100.txt.gz")).svm_input
    assert (expansion_of(compiled, model).settle(beats, 1) >= 0).mean() > 0.6
    assert np.array_equal(*(predict(b, model, beats).labels for b in (compiled, REFERENCE)))
    for other, rows in ((model, beats[:100]), (replace(model, kernel=Kernel("rbf", 1.0)), beats)):
        expansion = expansion_of(compiled, other)
        assert expansion.settle(rows, 1) is None
        assert "_squared_norms" not in vars(expansion)
