import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm
from support import case_of

from harness.heartbeats.conformance_inputs import awkward_points
from harness.heartbeats.workloads import cluster
from impls import gmeans
from impls.errors import InputError
from impls.interface import Candidate
from impls.registry import BUILT_IN, load_backend

SEEDS = st.integers(0, 2**32 - 1)
SPLITS = st.sampled_from(gmeans.SPLIT_RULES)


def assert_all_agree(points, split):
    case = case_of(points, split=split)
    first, *others = (
        cluster.WORKLOAD.answer(cluster.WORKLOAD.run(load_backend(n), case, 1), case)
        for n in BUILT_IN
    )
    assert [cluster.WORKLOAD.difference(other, first, case) for other in others] == [None] * 4


@pytest.mark.parametrize("kind", awkward_points())
@settings(max_examples=12)
@given(seed=SEEDS, rows=st.integers(12, 200), split=SPLITS)
def test_back_ends_agree_on_awkward_points(kind, seed, rows, split):
    assert_all_agree(awkward_points(seed, rows)[kind], split)


@settings(max_examples=40)
@given(seed=SEEDS, width=st.integers(1, 100), rows=st.integers(1, 90), split=SPLITS)
def test_back_ends_agree_at_any_width(seed, width, rows, split):
    random = np.random.default_rng(seed)
    assert_all_agree(random.exponential(size=(rows, width)) ** 2, split)


@settings(max_examples=80)
@given(
    arrays(
        np.float64, st.tuples(st.integers(1, 60), st.integers(1, 4)), elements=st.integers(-3, 3)
    ),
    SPLITS,
)
def test_back_ends_agree_on_ties(points, split):
    assert_all_agree(points, split)


def test_separate_gaussians_are_found(backend):
    random = np.random.default_rng(1)
    truth = np.repeat(range(3), 200)
    points = np.array([[0, 0], [30, 0], [0, 50]])[truth] + random.normal(size=(600, 2))
    labels = gmeans.cluster(backend, points).labels
    assert len(set(labels)) == len(set(zip(truth, labels, strict=True))) == 3


def test_the_limit_holds(backend):
    points = np.random.default_rng(0).exponential(size=(600, 1)) ** 3
    assert len(gmeans.cluster(backend, points, max_clusters=5).centres) == 5


def test_ties_go_to_the_first_centre(backend):
    points = np.array([[0.0], [1.0], [2.0]])
    _, labels = backend.clusterer(points, 1).refine(np.array([[2.0], [0.0]]))
    assert list(labels) == [1, 0, 0]


def test_the_statistic_follows_its_formula(backend):
    points = np.random.default_rng(2).uniform(size=(90, 1))
    z, n = np.sort((points[:, 0] - points.mean()) / points.std()), len(points)
    terms = (2 * np.arange(1, n + 1) - 1) * (norm.logcdf(z) + norm.logcdf(-z[::-1]))
    candidate = Candidate(np.arange(n), points.mean(axis=0), None)
    (split,) = backend.clusterer(points, 1).try_splits([candidate])
    assert split.statistic == pytest.approx((-n - terms.mean()) * (1 + 4 / n - 25 / n**2), abs=1e-9)


def test_the_earlier_of_two_equal_members_represents():
    points = np.array([[0.1], [0.7], [9.0]])
    clustering = gmeans.Clustering(np.array([[0.4], [9.0]]), np.array([0, 0, 1]))
    assert gmeans.representatives(points, clustering).tolist() == [0, 2]


@pytest.mark.parametrize("name", ["numba", "cython"])
def test_threads_change_nothing(name):
    points = awkward_points(rows=40_000)["blobs"] ** 3
    one, two = (gmeans.cluster(load_backend(name), points, threads=n) for n in (1, 2))
    assert len(one.centres) > 4
    assert np.array_equal(one.labels, two.labels)
    assert np.array_equal(one.centres, two.centres)


@pytest.mark.parametrize("points", [[[np.nan]], [[np.inf]], [[1e200]], np.empty((0, 2)), [1.0]])
def test_unusable_points_are_refused(points):
    with pytest.raises(InputError):
        gmeans.cluster(load_backend("numpy"), points)
