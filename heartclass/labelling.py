"""Clustering beats and giving each a class."""

from dataclasses import dataclass

from heartclass.io.packages import Package, as_label
from heartclass.models import StoredModel
from heartclass.profiles import prepare, svm_columns
from heartclass.thread_limit import thread_limit
from impls import gmeans
from impls.interface import Backend, Ints
from impls.svm.predict import predict


@dataclass(frozen=True, eq=False)
class Labelling:
    clusters: Ints
    by_beat: list[str]
    by_representative: list[str]


def label_package(
    package: Package, profile: str, stored: StoredModel, backend: Backend, threads: int = 1
) -> Labelling:
    inputs = prepare(package, profile)
    stored.require_inputs(svm_columns(package, profile), profile, inputs.svm_input.shape[1])
    points = inputs.cluster_input
    with thread_limit(threads):
        clustering = gmeans.cluster(backend, points, split=inputs.split, threads=threads)
        prediction = predict(backend, stored.model, inputs.svm_input, threads)
    stored.warn_if_distant(prediction, f"the beats of {package.name}")
    classes = [as_label(str(name)) for name in stored.class_names(prediction.labels)]
    representatives = gmeans.representatives(points, clustering)[clustering.labels]
    return Labelling(clustering.labels, classes, [classes[beat] for beat in representatives])
