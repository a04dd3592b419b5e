"""Other libraries, timed on the same data but not held to our answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from harness.contenders.functions.timed_call import Job
from harness.contenders.functions.worker_calls import SetUp
from harness.contenders.functions.worker_session import WorkerSession
from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import SHORT_WARMUP_S, Contender, ContenderInfo, Session
from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads import cluster
from harness.heartbeats.workloads.base import NEIGHBOURS
from harness.workloads.protocol import Outcome, Workload
from impls import exact, gmeans, rules
from impls.interface import Backend, Candidate, Floats, Ints, Model, Split
from impls.svm.kernels import scale_gamma

Binder = Callable[[PackageInput, int], Job]


@dataclass(frozen=True, kw_only=True)
class Library(Contender):
    module: str
    binders: dict[str, Binder]  # By workload.

    def prepare(self, timeout_s: float) -> ContenderInfo:
        advice = f'{self.module} is not installed. In the clone, run: pip install ".[peers]"'
        return self.info(
            skips={} if find_spec(self.module) else dict.fromkeys(self.binders, advice)
        )

    def start(self, threads: int | None, timeout_s: float) -> Session:
        def set_up(workload: Workload, package: Any, _folder: object) -> SetUp:
            return partial(self._set_up_in_worker, workload.name, package, threads or 1)

        return WorkerSession(Worker(threads), set_up, timeout_s)

    def _set_up_in_worker(self, workload: str, package: PackageInput, threads: int) -> Job:
        """Only its first result is read, since a peer is not held to an answer."""
        return self.binders[workload](package, threads)._replace(essence=lambda _: None)


def _pyclustering(package: PackageInput, threads: int) -> Job:
    from pyclustering.cluster.gmeans import gmeans as their_gmeans

    def call() -> Any:
        rows = package.cluster_input.tolist()
        return their_gmeans(rows, k_max=gmeans.MAX_CLUSTERS, repeat=1, random_state=1).process()

    def finish(found: Any) -> Outcome:
        labels = np.zeros(package.size, dtype=np.intp)
        for number, members in enumerate(found.get_clusters()):
            labels[members] = number
        return cluster.WORKLOAD.from_labels(labels)

    return Job(call, finish)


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


def _on_kmeans(package: PackageInput, threads: int) -> Job:
    backend = Backend("sklearn-kmeans", clusterer=_OnKMeans)
    call = partial(gmeans.cluster, backend, package.cluster_input, split=package.split)
    return Job(call, lambda clustering: cluster.WORKLOAD.from_labels(clustering.labels))


def _estimator(library: str, module: str, name: str, threads: int, **settings: Any) -> Any:
    if library == "sklearnex":  # It has its own thread pool, deaf to the environment.
        settings["n_jobs"] = threads
    return getattr(import_module(f"{library}.{module}"), name)(**settings)


_stand_ins: dict[tuple[str, bytes], Any] = {}


def _stand_in(library: str, model: Model, width: int, threads: int) -> Any:
    """Make an SVC with our model's vectors and kernel, as neither library loads libsvm's files."""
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


def _classify(library: str, package: PackageInput, threads: int) -> Job:
    svc = _stand_in(library, package.given_model(), package.svm_input.shape[1], threads)
    # The stand-in has other coefficients, so its classes say nothing.
    return Job(partial(svc.predict, package.svm_input), lambda _: Outcome({}, len(svc.support_)))


def _train(library: str, package: PackageInput, threads: int) -> Job:
    svc = _estimator(library, "svm", "SVC", threads, gamma=scale_gamma(package.svm_input))

    def finish(fitted: Any) -> Outcome:
        return Outcome({"classes": fitted.predict(package.svm_input)}, len(fitted.support_))

    return Job(partial(svc.fit, package.svm_input, package.classes), finish)


def _knn(library: str, package: PackageInput, threads: int) -> Job:
    knn = _estimator(library, "neighbors", "KNeighborsClassifier", threads, n_neighbors=NEIGHBOURS)

    def call() -> Any:
        points, classes, queries = package.two_thirds()
        return knn.fit(points, classes).predict(queries)

    return Job(call, lambda classes: Outcome({"classes": classes}))


def _library(name: str, module: str, **binders: Binder) -> Library:
    return Library(
        name=name,
        workloads=tuple(binders),
        exact=False,
        warmup_s=SHORT_WARMUP_S,
        module=module,
        binders=binders,
    )


def _learners(name: str, library: str) -> Library:
    binders = {"classify": _classify, "train": _train, "knn": _knn}
    return _library(name, library, **{key: partial(bind, library) for key, bind in binders.items()})


PEERS = (
    _library("sklearn-kmeans", "sklearn", cluster=_on_kmeans),
    _library("pyclustering", "pyclustering", cluster=_pyclustering),
    _learners("scikit-learn", "sklearn"),
    _learners("intelex", "sklearnex"),
)
