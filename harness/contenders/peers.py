"""Other libraries, timed on the same data but not held to our answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from harness.workloads.stage import NEIGHBOURS, Case
from impls import exact, gmeans, rules
from impls.interface import Backend, Candidate, Floats, Ints, Model, Split
from impls.svm.kernels import scale_gamma

Call = Callable[[], int | None]  # Returns the count to show: clusters or vectors.


@dataclass(frozen=True)
class Peer:
    module: str
    stages: dict[str, Callable[[Case, int], Call]]

    @property
    def missing(self) -> str | None:
        if find_spec(self.module):
            return None
        return f'{self.module} is not installed. In the clone, run: pip install ".[peers]"'


def _pyclustering(case: Case, threads: int) -> Call:
    from pyclustering.cluster.gmeans import gmeans as their_gmeans

    def call() -> int:
        rows = case.cluster_input.tolist()
        found = their_gmeans(rows, k_max=gmeans.MAX_CLUSTERS, repeat=1, random_state=1).process()
        return len(found.get_centers())

    return call


class _OnKMeans:
    """Our G-means kernels, with scikit-learn's KMeans for Lloyd."""

    def __init__(self, points: Floats, threads: int) -> None:
        self.points = points

    def refine(self, centres: Floats) -> tuple[Floats, Ints]:
        return _kmeans(self.points, centres)

    def try_splits(self, candidates: Sequence[Candidate]) -> list[Split | None]:
        from impls.libsvm.gmeans import tested_split

        splits = []
        for members, centre, given_step in candidates:
            gaps = self.points[members] - centre
            step = exact.principal_step(gaps) if given_step is None else given_step
            children, labels = _kmeans(gaps, np.array([-step, step]))
            splits.append(tested_split(gaps, children + centre, labels))
        return splits


def _kmeans(points: Floats, centres: Floats) -> tuple[Floats, Ints]:
    from sklearn.cluster import KMeans

    steps = rules.MAX_LLOYD_STEPS
    fitted = KMeans(len(centres), init=centres, n_init=1, max_iter=steps, tol=0).fit(points)
    return fitted.cluster_centers_, fitted.labels_


def _on_kmeans(case: Case, threads: int) -> Call:
    backend = Backend("sklearn-kmeans", clusterer=_OnKMeans)
    return lambda: len(gmeans.cluster(backend, case.cluster_input, split=case.split).centres)


def _estimator(library: str, module: str, name: str, threads: int, **settings: Any) -> Any:
    if library == "sklearnex":  # It has its own thread pool, deaf to the environment.
        settings["n_jobs"] = threads
    return getattr(import_module(f"{library}.{module}"), name)(**settings)


_stand_ins: dict[tuple[str, bytes], Any] = {}


def _stand_in(library: str, model: Model, width: int, threads: int) -> Any:
    """An SVC with our model's vectors and kernel. Neither library can load a libsvm file."""
    key = library, model.vectors.tobytes()
    if key not in _stand_ins:
        kind, gamma, coef0, degree = model.kernel
        kernel = "poly" if kind == "polynomial" else kind
        settings = {"kernel": kernel, "gamma": gamma or 1.0, "coef0": coef0, "degree": degree}
        # Under so small a C, with balanced classes, every training row becomes a vector.
        svc = _estimator(
            library, "svm", "SVC", threads, C=1e-4, class_weight="balanced", **settings
        )
        vectors = np.pad(model.vectors, ((0, 0), (0, width - model.vectors.shape[1])))
        _stand_ins[key] = svc.fit(vectors, np.repeat(model.labels, model.vectors_per_class))
    return _stand_ins[key]


def _classify(library: str, case: Case, threads: int) -> Call:
    svc = _stand_in(library, case.model, case.svm_input.shape[1], threads)

    def call() -> int:
        svc.predict(case.svm_input)
        return len(svc.support_)

    return call


def _train(library: str, case: Case, threads: int) -> Call:
    svc = _estimator(library, "svm", "SVC", threads, gamma=scale_gamma(case.svm_input))
    return lambda: len(svc.fit(case.svm_input, case.classes).support_)


def _knn(library: str, case: Case, threads: int) -> Call:
    settings = {"n_neighbors": NEIGHBOURS, "algorithm": "brute"}
    knn = _estimator(library, "neighbors", "KNeighborsClassifier", threads, **settings)

    def call() -> None:
        points, classes, queries = case.two_thirds()
        knn.fit(points, classes).predict(queries)

    return call


def _learners(library: str) -> Peer:
    binders = {"classify": _classify, "train": _train, "knn": _knn}
    return Peer(library, {stage: partial(bind, library) for stage, bind in binders.items()})


PEERS = {
    "sklearn-kmeans": Peer("sklearn", {"cluster": _on_kmeans}),
    "pyclustering": Peer("pyclustering", {"cluster": _pyclustering}),
    "scikit-learn": _learners("sklearn"),
    "intelex": _learners("sklearnex"),
}
