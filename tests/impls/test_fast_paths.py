"""Each method for a special shape gives the answers of the plain kernels."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import log_ndtr
from sklearn import svm as their_svm
from support import case_of, reference_backend

from harness.heartbeats.conformance_inputs import awkward_points, random_model
from harness.heartbeats.workloads import train as training
from heartclass import ENN, KNN, SVC, InputError
from impls import rules, shapes
from impls.interface import KERNEL_KINDS, Kernel, Reach
from impls.registry import load_backend
from impls.shapes import Path, Search
from impls.svm.predict import predict
from impls.svm.train import train
from impls.tiled import normal_tails, small_duals

SEEDS = st.integers(0, 2**32 - 1)
KINDS = st.sampled_from([kind for kind in awkward_points() if kind != "one row"])
REFERENCE = reference_backend()


@pytest.fixture(scope="module", params=["numba", "cython"])
def compiled(request):
    return load_backend(request.param)


def plain(backend):
    return replace(backend, fast_paths={})


def sparse_problem(rows=300, width=400, classes=3, density=0.02, seed=0):
    points = sparse.random_array((rows, width), density=density, rng=seed).tocsr()
    scores = points @ np.random.default_rng(seed).normal(size=(width, classes))
    return points, scores.argmax(axis=1)


def test_the_short_series_is_as_good_as_the_proof_says():
    r = np.linspace(-0.5, 0.5, 1_000_001, dtype=np.float32)
    values = np.polyval(np.float32(rules.SHORT_POWER_OF_TWO_SERIES), r)
    assert np.abs(values / 2 ** r.astype(float) - 1).max() < rules.SHORT_SERIES_ERROR


def test_the_table_of_normal_tails():
    z = np.random.default_rng(0).uniform(0, 8, 10_000)
    pieces = (z * normal_tails.PIECES_PER_UNIT).astype(int)
    offsets = z - (pieces + 0.5) / normal_tails.PIECES_PER_UNIT
    found = np.polyval(normal_tails.tail_table()[pieces].transpose(1, 2, 0), offsets)
    np.testing.assert_allclose(found, log_ndtr([-z, z]), rtol=4e-15, atol=1e-15)


@pytest.mark.parametrize(
    ("width", "classes", "spread"), [(2, 2, 1), (16, 3, 1), (16, 5, 4), (300, 3, 1)]
)
def test_float32_is_never_sure_and_wrong_on_the_boundary(compiled, width, classes, spread):
    random = np.random.default_rng(width)
    points = random.normal(size=(4000, width))
    model = random_model(points, "rbf", classes)
    model = replace(model, kernel=Kernel("rbf", spread / width), rho=model.rho / 100)
    labels = predict(REFERENCE, model, points).labels
    one, other = points[labels == labels[0]][:60], points[labels != labels[0]][:60]
    one, other = one[: len(other)], other[: len(one)]
    placed = []
    for _ in range(52):  # Halving brings rows to every distance from the boundary, down to none.
        placed.append(middle := (one + other) / 2)
        inside = (predict(REFERENCE, model, middle).labels == labels[0])[:, None]
        one, other = np.where(inside, middle, one), np.where(inside, other, middle)
    placed = np.concatenate(placed)
    truth = predict(REFERENCE, model, placed).labels
    winners = compiled.fast_paths[Path.PACKED_MODEL](model).sure_classes(placed, 1)
    sure = winners >= 0
    assert sure[: len(one)].mean() > 0.9
    assert not sure[-len(one) :].any()
    assert np.array_equal(model.labels[winners[sure]], truth[sure])
    assert np.array_equal(predict(compiled, model, placed).labels, truth)


@settings(max_examples=60)
@given(
    kind=KINDS,
    seed=SEEDS,
    classes=st.integers(2, 40),
    power=st.sampled_from([-200, -3, 0, 2, 40, 80]),
)
def test_classes_agree_at_any_scale(compiled, kind, seed, classes, power):
    points = awkward_points(seed, 100)[kind]
    model = random_model(points, "rbf", classes, seed)
    for model_, points_ in [
        (replace(model, coefficients=model.coefficients * 10.0**power), points),
        (model, points * 10.0**power),
        (replace(model, kernel=Kernel("rbf", 10.0**power), rho=0 * model.rho), points[:50]),
    ][: 3 if classes < 6 else 2]:
        ours, theirs = (predict(b, model_, points_).labels for b in (compiled, REFERENCE))
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("method", [Search.TREE, Search.PRODUCTS, Search.SHORTLISTS])
@settings(max_examples=60)
@given(
    kind=KINDS,
    seed=SEEDS,
    k=st.integers(1, 40),
    rows=st.sampled_from([41, 257, 2500]),
    power=st.sampled_from([-30, -8, 0, 0, 25]),
)
def test_every_search_breaks_ties_alike(compiled, method, kind, seed, k, rows, power):
    points = awkward_points(seed, rows + 30)[kind] * 10.0**power
    known, queries = points[:rows], points[rows - 10 :]
    # Each radius ends exactly on another point, which is then not inside it.
    radii = REFERENCE.neighbours(known, known, 4, None, 1).squared_distances[:, -1].copy()
    reach = Reach(radii, np.arange(rows) % 3, 3)
    ours = compiled.fast_paths[Path.INDEX](known, reach).search(method, queries, k, 1)
    theirs = REFERENCE.neighbours(known, queries, k, reach, 1)
    assert np.array_equal(ours.reached, theirs.reached)
    assert np.array_equal(ours.rows, theirs.rows)
    assert np.array_equal(ours.squared_distances, theirs.squared_distances)


def test_the_shape_chooses_the_method():
    def search(rows, width, queries=1000):
        return shapes.for_search(np.empty((rows, width)), queries)

    assert [search(10_000, 2), search(10_000, 16), search(1000, 600), search(10_000, 2, 1)] == [
        *(Search.TREE, Search.SHORTLISTS, Search.SHORTLISTS, Search.TILES)
    ]
    model = random_model(np.ones((5, 30)), "linear", 3)
    assert shapes.for_decisions(model, 1000) == [Path.WEIGHTS]


@pytest.mark.parametrize("kind", KERNEL_KINDS)
@pytest.mark.parametrize(
    ("sizes", "width", "cache_mb"),
    [([9, 1, 30, 12, 250, 17, 5], 4, 200), ([300, 260], 120, 200), ([300, 260], 120, 0.001)],
)
def test_small_classes_and_wide_rows_train_as_the_plain_solver_does(
    compiled, kind, sizes, width, cache_mb
):
    random = np.random.default_rng(0)
    labels = random.permutation(np.repeat(np.arange(len(sizes)), sizes))
    points = random.normal(size=(len(sizes), width))[labels] + random.normal(
        size=(len(labels), width)
    )
    options = {"class_weights": {0: 2.0}, "cache_mb": cache_mb}
    ours, theirs = (
        train(backend, points, labels, Kernel(kind, 0.2 / width, 0.1, 2), **options)
        for backend in (compiled, plain(compiled))
    )
    assert np.array_equal(ours.support, theirs.support)
    np.testing.assert_allclose(ours.model.coefficients, theirs.model.coefficients, atol=1e-9)
    np.testing.assert_allclose(ours.model.rho, theirs.model.rho, atol=1e-9)


def test_wide_classes_share_their_kernel_values_in_any_grouping(compiled, monkeypatch):
    labels = np.arange(1000) % 4
    points = np.random.default_rng(0).normal(size=(1000, 100)) + labels[:, None] / 5
    whole = train(compiled, points, labels, Kernel("rbf", 0.01)).model
    monkeypatch.setattr(small_duals, "_VALUES_AT_ONCE", 1)
    by_pair = train(compiled, points, labels, Kernel("rbf", 0.01)).model
    expected = train(REFERENCE, points, labels, Kernel("rbf", 0.01)).model
    for model in (whole, by_pair):
        np.testing.assert_allclose(model.rho, expected.rho, atol=2e-3)


def test_products_survive_cancellation(compiled):
    random = np.random.default_rng(0)
    labels = np.arange(90) % 3
    points = random.normal(size=(90, 100)) + 1e7 * (np.arange(90) % 2)[:, None]
    ours, theirs = (
        train(backend, points, labels, Kernel("rbf", 0.01)).model
        for backend in (compiled, load_backend("python"))
    )
    case = case_of(points, classes=labels)
    assert (
        training.WORKLOAD.difference(
            training.WORKLOAD.answer(ours, case), training.WORKLOAD.answer(theirs, case), case
        )
        is None
    )


@pytest.mark.parametrize("width", [5, 100])
def test_two_classes_train_alike_on_any_threads(compiled, width):
    points = np.random.default_rng(0).normal(size=(9000, width))
    labels = (points[:, 0] + 0.2 * points[:, 1] ** 2 > 2).astype(int)
    one, *others = (
        train(compiled, points, labels, Kernel("rbf", 1 / width), threads=n).model
        for n in (1, 2, 3)
    )
    for other in others:
        assert np.array_equal(one.coefficients, other.coefficients)
        assert np.array_equal(one.rho, other.rho)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf", "sigmoid"])
@pytest.mark.parametrize("classes", [2, 4])
def test_sparse_rows_give_scikit_learns_svm(backend, kernel, classes, tmp_path):
    points, labels = sparse_problem(120, 200, classes)
    order = np.argsort(labels, kind="stable")
    points, labels = points[order], labels[order]
    ours = SVC(kernel=kernel, backend=backend.name, tol=1e-6).fit(points, labels)
    theirs = their_svm.SVC(kernel=kernel, tol=1e-6, decision_function_shape="ovo")
    expected = theirs.fit(points.toarray(), labels).decision_function(points.toarray())
    ours.save(tmp_path / "model")
    for model in (ours, SVC.load(tmp_path / "model", backend=backend.name)):
        for rows in (points, points.toarray()):
            found = model.decision_values(rows)
            np.testing.assert_allclose(-found[:, 0] if classes == 2 else found, expected, atol=1e-4)
            assert np.array_equal(model.predict(rows), theirs.predict(points.toarray()))
    assert ours.support_vectors_.shape == theirs.support_vectors_.shape


@pytest.mark.parametrize("estimator", [KNN, ENN])
@pytest.mark.parametrize("whole", [False, True])
def test_sparse_rows_have_the_dense_rows_neighbours(backend, estimator, whole):
    points, labels = sparse_problem(100, 200)
    points.data = np.ceil(points.data) if whole else points.data  # Whole numbers tie.
    dense = estimator(4, backend="numpy").fit(points[:70].toarray(), labels[:70])
    ours = estimator(4, backend=backend.name).fit(points[:70].tocoo(), labels[:70])
    for rows in (points, points.toarray()):
        assert np.array_equal(ours.predict(rows), dense.predict(points.toarray()))


def test_a_wide_sparse_problem_is_never_made_dense(tmp_path):
    points, labels = sparse_problem(600, 300_000, 2, 1e-4)
    tracemalloc.start()
    for kernel in ("linear", "rbf"):
        SVC(kernel=kernel).fit(points, labels).save(tmp_path / "model")
        assert SVC.load(tmp_path / "model").score(points, labels) > 0.99
    assert KNN(1).fit(points, labels).score(points, labels) == 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 600 * 300_000 / 20


def test_nan_in_sparse_rows_is_placed():
    points, labels = sparse_problem()
    points = points.tolil()
    points[7, 30] = np.nan
    with pytest.raises(InputError, match="Row 7, column 30 is nan"):
        SVC().fit(points, labels)
