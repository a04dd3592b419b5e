from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_digits
from support import case_of, reference_backend

from harness.heartbeats.conformance_inputs import awkward_points, random_model
from harness.heartbeats.workloads import classify
from harness.heartbeats.workloads import train as training
from heartclass import prepare, read_package, reference
from impls.interface import KERNEL_KINDS, Kernel, Model
from impls.registry import BUILT_IN, load_backend
from impls.svm.model_text import format_model
from impls.svm.predict import predict
from impls.svm.train import train

SEEDS = st.integers(0, 2**32 - 1)


def assert_all_predict_alike(points, model):
    case = case_of(points, model)
    *ours, theirs = (
        classify.WORKLOAD.answer(classify.WORKLOAD.run(load_backend(n), case, 1), case)
        for n in BUILT_IN
    )
    assert [classify.WORKLOAD.difference(answer, theirs, case) for answer in ours] == [None] * 4


@pytest.mark.parametrize("kind", awkward_points())
@settings(max_examples=16)
@given(seed=SEEDS, kernel=st.sampled_from(KERNEL_KINDS), classes=st.integers(2, 6))
def test_predictions_agree_on_awkward_points(kind, seed, kernel, classes):
    points = awkward_points(seed, 45)[kind]
    assert_all_predict_alike(points, random_model(points, kernel, classes, seed))


@settings(max_examples=60)
@given(seed=SEEDS, width=st.integers(1, 100), scale=st.sampled_from([1e-3, 1, 10, 30, 1e3]))
def test_rbf_predictions_agree_at_any_width_and_spread(seed, width, scale):
    points = np.random.default_rng(seed).normal(size=(37, width)) * scale
    assert_all_predict_alike(points, random_model(points, "rbf", 3, seed))


@pytest.mark.parametrize("kernel", KERNEL_KINDS)
def test_libsvm_reads_our_file_and_gives_our_classes(kernel, tmp_path):
    from libsvm import svmutil

    points = awkward_points()["blobs"]
    model = random_model(points, kernel, 4)
    (tmp_path / "model").write_text(format_model(model))
    theirs = svmutil.svm_load_model(str(tmp_path / "model"))
    labels, _, values = svmutil.svm_predict([0] * len(points), points.tolist(), theirs, "-q")
    ours = predict(load_backend("cython"), model, points)
    assert ours.labels.tolist() == labels
    np.testing.assert_allclose(ours.decision_values, values, atol=1e-9)


def test_zero_votes_for_the_second_class_and_ties_go_to_the_first(backend):
    ones = np.ones(3, dtype=np.intp)
    model = Model(
        Kernel("linear"), np.array([7, 2, 5]), ones, np.eye(3), np.zeros((2, 3)), np.zeros(3)
    )
    assert predict(backend, model, [[1, 1, 1]]).labels.tolist() == [5]
    circular = replace(model, rho=np.array([-1.0, 1.0, -1.0]))
    assert predict(backend, circular, [[1, 1, 1]]).labels.tolist() == [7]


def assert_trains_like_libsvm(backend, points, labels, kernel, **options):
    case = case_of(points, classes=labels)
    ours, theirs = (
        training.WORKLOAD.answer(train(solver, points, labels, kernel, **options).model, case)
        for solver in (backend, reference_backend())
    )
    assert training.WORKLOAD.difference(ours, theirs, case) is None


@pytest.mark.parametrize("kind", KERNEL_KINDS)
def test_training_meets_the_rule_on_digits(backend, kind):
    points, labels = load_digits(return_X_y=True)
    rows = 400 if backend.name == "python" and kind != "rbf" else len(points)
    assert_trains_like_libsvm(
        backend, points[:rows] / 16, labels[:rows], Kernel(kind, 0.02, 0.3, 2)
    )


def test_training_meets_the_rule_on_ecg_with_weights_and_a_tiny_cache(backend):
    package = read_package(reference.PACKAGES / "208.txt.gz")
    points = prepare(package).svm_input[:600]
    labels = np.digitize(package.values[:600, 1], np.quantile(package.values[:, 1], [0.3, 0.8]))
    options = {"class_weights": {0: 3.0, 2: 0.5}, "cost": 2.0, "cache_mb": 0.05}
    assert_trains_like_libsvm(backend, points, labels, Kernel("rbf", 1 / 16), **options)


@pytest.mark.parametrize("name", ["numba", "cython"])
@pytest.mark.parametrize("kind", ["linear", "rbf"])
def test_training_meets_the_rule_when_it_shrinks(name, kind):
    points = np.random.default_rng(0).normal(size=(6000, 5))
    labels = (points[:, 0] + 0.2 * points[:, 1] ** 2 > 1.2).astype(int)
    assert_trains_like_libsvm(load_backend(name), points, labels, Kernel(kind, 0.3), cost=10)


def test_our_libsvm_back_end_trains_what_libsvm_itself_does():
    from libsvm import svmutil

    points, labels = load_digits(return_X_y=True)
    theirs = svmutil.svm_train(labels[:300].tolist(), points[:300].tolist(), "-q -g 0.001 -w3 2")
    kernel = Kernel("rbf", 0.001)
    ours = train(
        load_backend("libsvm"), points[:300], labels[:300], kernel, class_weights={3: 2}
    ).model
    assert ours.labels.tolist() == theirs.get_labels()
    np.testing.assert_allclose(ours.rho, theirs.rho[: len(ours.rho)], atol=1e-6)


@pytest.mark.parametrize("name", ["numba", "cython"])
def test_threads_change_nothing(name):
    points, solver = awkward_points(rows=30_000)["blobs"], load_backend(name)
    labels = np.digitize(points[:5000, 0], [-1, 1])
    models = [
        train(solver, points[:5000], labels, Kernel("rbf", 0.02), threads=n).model for n in (1, 2)
    ]
    one, two = (predict(solver, model, points, n) for model, n in zip(models, (1, 2), strict=True))
    assert np.array_equal(one.decision_values, two.decision_values)
