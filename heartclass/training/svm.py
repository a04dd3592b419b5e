"""Fitting a model file's SVM to labelled beats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from heartclass.aami import AAMI_CLASSES
from heartclass.evaluation.matching import NO_BEAT
from heartclass.models import StoredModel
from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import Backend, Floats, Ints, Kernel
from impls.svm.kernels import scale_gamma
from impls.svm.train import train


@dataclass(frozen=True, eq=False)
class LabelledBeats:
    """The SVM inputs and the labels of one record's or package's beats."""

    name: str
    inputs: Floats
    labels: list[str]


@dataclass(frozen=True)
class Recipe:
    """The hyperparameters of an SVM, and which beats it is trained on."""

    kernel: str = "rbf"
    cost: float = 1.0
    gamma: float | None = None  # None is scikit-learn's "scale".
    degree: int = 3
    coef0: float = 0.0
    weights: Mapping[str, float] = field(default_factory=dict)
    most_per_class: int | None = None  # From each record, so that no patient dominates.
    classes: tuple[str, ...] = ()  # Empty for all.


def fit_model(
    records: Sequence[LabelledBeats],
    recipe: Recipe,
    columns: Sequence[str] | None,
    scaling: str,
    backend: Backend,
    threads: int = 1,
) -> StoredModel:
    chosen = [(record, _chosen_rows(record, recipe)) for record in records]
    points = np.concatenate([record.inputs[rows] for record, rows in chosen])
    names = [record.labels[row] for record, rows in chosen for row in rows]
    if not names:
        raise InputError("No beat has a label to train on.")
    if unknown := set(recipe.weights) - set(names):
        raise InputError(f"A weight is given for {', '.join(sorted(unknown))}, which no beat has.")
    codes = _codes(names)
    gamma = recipe.gamma or scale_gamma(points)
    with thread_limit(1):  # The solver has its own threads, which never change a result.
        model = train(
            backend,
            points,
            np.array([codes[name] for name in names]),
            Kernel(recipe.kernel, gamma, recipe.coef0, recipe.degree),
            cost=recipe.cost,
            class_weights={codes[name]: weight for name, weight in recipe.weights.items()},
            threads=threads,
        ).model
    name_of = {code: name for name, code in codes.items()}
    classes = tuple(name_of[code] for code in model.labels.tolist())
    column_names = tuple(columns) if columns else None
    return StoredModel("the model", model, points.shape[1], column_names, scaling, classes)


def _codes(names: Sequence[str]) -> dict[str, int]:
    """Give the classes libsvm labels. Small integers stay, and N, S, V, F and Q become 1 to 5."""
    distinct = sorted(set(names))
    if all(name.isdecimal() and len(name) < 9 and name == str(int(name)) for name in distinct):
        return {name: int(name) for name in distinct}
    order = dict.fromkeys([*AAMI_CLASSES, *distinct])
    return {name: code for code, name in enumerate(order, start=1)}


def _chosen_rows(record: LabelledBeats, recipe: Recipe) -> Ints:
    labels = np.array(record.labels)
    chosen = [np.empty(0, dtype=np.intp)]
    for name in set(recipe.classes or record.labels) - {NO_BEAT}:
        rows = np.flatnonzero(labels == name)
        count = min(len(rows), recipe.most_per_class or len(rows))
        chosen.append(rows[np.linspace(0, len(rows) - 1, count).astype(np.intp)])
    return np.sort(np.concatenate(chosen))
