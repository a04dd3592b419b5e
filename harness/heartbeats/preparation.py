"""From packages and tables to what the workloads take: scaled points, classes and a model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.heartbeats.package_input import PackageInput
from heartclass.aami import AAMI_CLASSES, aami_class
from heartclass.evaluation.annotated import true_symbols
from heartclass.io.packages import Package
from heartclass.models import StoredModel
from heartclass.profiles import TABLE_PROFILES, prepare, svm_columns
from heartclass.training.svm import LabelledBeats, Recipe, fit_model
from impls import gmeans
from impls.errors import InputError
from impls.interface import Floats, Ints
from impls.registry import load_backend
from impls.svm.predict import fitted_to_width
from impls.validation import as_dense

_CLUSTERS_AS_CLASSES = 4
_JITTER = 0.01  # Of each column's deviation.


def make_input(
    package: Package,
    profile: str,
    stored: StoredModel | None = None,
    *,
    learns: bool = False,
    annotations: Path | None = None,
) -> PackageInput:
    inputs, model = prepare(package, profile), None
    if stored:
        width = inputs.svm_input.shape[1]
        stored.require_inputs(svm_columns(package, profile), profile, width)
        model = fitted_to_width(stored.model, width)
        model = replace(model, vectors=as_dense(model.vectors))
    classes = np.zeros(len(package.values), dtype=np.intp)
    if learns:
        classes = _classes(package, profile, inputs.svm_input, annotations)
    return PackageInput(
        package.name, inputs.cluster_input, inputs.svm_input, inputs.split, model, classes
    )


def train_model(package: Package, profile: str, log: Callable[[str], None]) -> StoredModel | None:
    """Train a model for a table without one, or return None if it has a single class."""
    points = prepare(package, profile).svm_input
    labels = list(package.labels or map(str, _stand_in_classes(points)))
    if len(set(labels)) < 2:
        return None
    rows = [LabelledBeats(package.name, points, labels)]
    try:
        stored = fit_model(rows, Recipe(), package.columns, profile, load_backend("auto"))
    except InputError as error:
        advice = " --profile table would scale its values." * (profile == "raw")
        raise InputError(f"No model can be trained for {package.name}. {error}{advice}") from None
    source = "its labels" if package.labels else "its clusters, as it has no --label"
    vectors = len(stored.model.vectors)
    log(f"No --model: trained one for {package.name} from {source} (RBF, {vectors:,} vectors).")
    return replace(stored, name=f"trained from {'labels' if package.labels else 'clusters'}")


def joined(inputs: Sequence[PackageInput], beats: int) -> PackageInput:
    """Join the inputs and cut them to length. Repeats are jittered, so no beat occurs twice."""

    def stretched(parts: list[Floats]) -> Floats:
        values = np.concatenate(parts)
        long = values[np.arange(beats) % len(values)]
        repeats = long[len(values) :]
        repeats += np.random.default_rng(0).normal(size=repeats.shape) * _JITTER * values.std(0)
        return long

    for input_ in inputs:
        if input_.svm_input.shape[1] != inputs[0].svm_input.shape[1]:
            raise InputError(
                f"{inputs[0].name} and {input_.name} differ in their number of columns, so --beats "
                "and --scaling cannot join them. Name one."
            )
    svm_input = stretched([input_.svm_input for input_ in inputs])
    shared = inputs[0].cluster_input is inputs[0].svm_input
    cluster_input = svm_input if shared else stretched([input_.cluster_input for input_ in inputs])
    classes = np.resize(np.concatenate([input_.classes for input_ in inputs]), beats)
    return PackageInput(
        f"{beats} beats", cluster_input, svm_input, inputs[0].split, inputs[0].model, classes
    )


def _classes(package: Package, profile: str, points: Floats, annotations: Path | None) -> Ints:
    if package.labels is None and annotations is None:
        return _stand_in_classes(points)
    if profile in TABLE_PROFILES and package.labels:
        return np.unique(package.labels, return_inverse=True)[1]
    # A detected beat that matches no annotation goes with the normal ones, to keep every row.
    symbols = [symbol or "N" for symbol in true_symbols(package, annotations)]
    names = [aami_class(symbol) for symbol in symbols]
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*AAMI_CLASSES, *names]))}
    return np.array([numbers[name] for name in names], dtype=np.intp)


def _stand_in_classes(points: Floats) -> Ints:
    """Use clusters where the true classes are unknown, as only speed is at stake."""
    return gmeans.cluster(load_backend("numpy"), points, max_clusters=_CLUSTERS_AS_CLASSES).labels
