"""RBF training. Solvers may take different paths, so models are compared by what they reach."""

from dataclasses import replace
from typing import Any

import numpy as np

from harness.workloads.stage import Answer, Case, Stage, first_unequal
from impls.errors import InputError
from impls.interface import Backend, Kernel, Model
from impls.registry import load_backend
from impls.svm.class_order import model_in_order
from impls.svm.kernels import scale_gamma
from impls.svm.predict import fitted_to_width, predict
from impls.svm.train import dual_objectives, train
from impls.validation import as_dense

OBJECTIVE_TOLERANCE = 1e-4
EQUAL_PREDICTIONS = 0.999


def settings(case: Case) -> dict[str, Any]:
    """Give the settings that every contender trains with, which are scikit-learn's defaults."""
    return {"kernel": "rbf", "C": 1.0, "gamma": scale_gamma(case.svm_input), "tol": 1e-3}


def run(backend: Backend, case: Case, threads: int) -> Model:
    given = settings(case)
    kernel, limits = (
        Kernel(given["kernel"], given["gamma"]),
        {"cost": given["C"], "tolerance": given["tol"]},
    )
    return train(backend, case.svm_input, case.classes, kernel, threads=threads, **limits).model


def from_outside(model: Model, case: Case) -> tuple[Answer, int]:
    """Return the answer and count of a model whose classes may be in any order."""
    classes = list(dict.fromkeys(case.classes.tolist()))  # libsvm's order, which ours have.
    labels, width = model.labels.tolist(), case.svm_input.shape[1]
    if sorted(labels) != sorted(classes):
        raise InputError(f"Its model has the classes {labels}, not {sorted(classes)}.")
    if model.vectors.shape[1] > width:
        raise InputError(f"Its model has {model.vectors.shape[1]} columns, not {width}.")
    model = fitted_to_width(model, width)
    model = replace(model, vectors=as_dense(model.vectors))
    ordered = model_in_order(model, np.array([labels.index(label) for label in classes]))
    return answer(ordered, case), len(ordered.vectors)


def answer(model: Model, case: Case) -> Answer:
    # One predictor for every model, so that only the solvers are compared.
    predictor = load_backend("numpy")
    return {
        "objectives": dual_objectives(model, predictor),
        "classes": predict(predictor, model, case.svm_input).labels,
        "vectors": model.vectors[:, 0],
        "model": model,
    }


def difference(one: Answer, other: Answer, case: Case) -> str | None:
    reached, expected = one["objectives"], other["objectives"]
    for pair in np.flatnonzero(~np.isclose(reached, expected, OBJECTIVE_TOLERANCE, atol=0)):
        return f"dual objective {reached[pair]:.7g} against {expected[pair]:.7g} in pair {pair}"
    share = (one["classes"] == other["classes"]).mean()
    if share < EQUAL_PREDICTIONS:
        where = first_unequal(one["classes"], other["classes"], "class")
        return f"only {share:.2%} of the predictions are equal, {where}"
    return None


STAGE = Stage(
    "train",
    "SVM training",
    ("solve_dual",),
    run,
    answer,
    difference,
    "classes",
    count="vectors",
    reference="libsvm",
    learns=True,
)
