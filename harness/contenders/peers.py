"""Other libraries, timed on the same data but not held to our answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from harness.contenders.processes.worker import Worker
from harness.contenders.protocol import Contender, Entry, Role, Session
from harness.contenders.worker_calls import Call, Finish
from harness.contenders.worker_session import WorkerSession
from harness.workloads import stages
from harness.workloads.stage import NEIGHBOURS, Answer, Case
from impls import exact, gmeans, rules
from impls.interface import Backend, Candidate, Floats, Ints, Model, Split
from impls.svm.kernels import scale_gamma

Binder = Callable[[Case, int], tuple[Call, Finish]]


@dataclass(frozen=True)
class Library(Contender):
    title: str
    module: str
    binders: dict[str, Binder]

    @property
    def name(self) -> str:
        return self.title

    @property
    def predictable(self) -> bool:
        return True

    def prepare(self, timeout_s: float) -> Entry:
        advice = f'{self.module} is not installed. In the clone, run: pip install ".[peers]"'
        skips = {} if find_spec(self.module) else dict.fromkeys(self.binders, advice)
        return Entry(self.name, Role.PEER, tuple(self.binders), skips=skips)

    def start(self, threads: int, timeout_s: float) -> Session:
        return WorkerSession(Worker(threads), self._bind, threads, timeout_s, timeout_s)

    def _bind(self, stage: str, case: Case, threads: int) -> tuple[Call, Finish]:
        return self.binders[stage](case, threads)


def _clusters(labels: Ints) -> tuple[Answer, int | None]:
    return stages()["cluster"].from_labels(labels)


def _pyclustering(case: Case, threads: int) -> tuple[Call, Finish]:
    from pyclustering.cluster.gmeans import gmeans as their_gmeans

    def call() -> Any:
        rows = case.cluster_input.tolist()
        return their_gmeans(rows, k_max=gmeans.MAX_CLUSTERS, repeat=1, random_state=1).process()

    def finish(found: Any) -> tuple[Answer, int | None]:
        labels = np.zeros(case.beats, dtype=np.intp)
        for number, members in enumerate(found.get_clusters()):
            labels[members] = number
        return _clusters(labels)

    return call, finish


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


def _on_kmeans(case: Case, threads: int) -> tuple[Call, Finish]:
    backend = Backend("sklearn-kmeans", clusterer=_OnKMeans)
    call = partial(gmeans.cluster, backend, case.cluster_input, split=case.split)
    return call, lambda clustering: _clusters(clustering.labels)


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


def _classify(library: str, case: Case, threads: int) -> tuple[Call, Finish]:
    svc = _stand_in(library, case.given_model(), case.svm_input.shape[1], threads)
    # The stand-in has other coefficients, so its classes say nothing.
    return partial(svc.predict, case.svm_input), lambda _: ({}, len(svc.support_))


def _train(library: str, case: Case, threads: int) -> tuple[Call, Finish]:
    svc = _estimator(library, "svm", "SVC", threads, gamma=scale_gamma(case.svm_input))

    def finish(fitted: Any) -> tuple[Answer, int | None]:
        return {"classes": fitted.predict(case.svm_input)}, len(fitted.support_)

    return partial(svc.fit, case.svm_input, case.classes), finish


def _knn(library: str, case: Case, threads: int) -> tuple[Call, Finish]:
    knn = _estimator(library, "neighbors", "KNeighborsClassifier", threads, n_neighbors=NEIGHBOURS)

    def call() -> Any:
        points, classes, queries = case.two_thirds()
        return knn.fit(points, classes).predict(queries)

    return call, lambda classes: ({"classes": classes}, None)


def _learners(name: str, library: str) -> Library:
    binders = {"classify": _classify, "train": _train, "knn": _knn}
    return Library(
        name, library, {stage: partial(bind, library) for stage, bind in binders.items()}
    )


PEERS = (
    Library("sklearn-kmeans", "sklearn", {"cluster": _on_kmeans}),
    Library("pyclustering", "pyclustering", {"cluster": _pyclustering}),
    _learners("scikit-learn", "sklearn"),
    _learners("intelex", "sklearnex"),
)
