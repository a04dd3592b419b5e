"""RBF training. Solvers may take different paths, so models are compared by what they reach."""

import numpy as np

from harness.workloads.stage import Answer, Case, Stage, first_unequal
from impls.interface import Backend, Kernel, Model
from impls.registry import load_backend
from impls.svm.kernels import scale_gamma
from impls.svm.predict import predict
from impls.svm.train import dual_objectives, train

OBJECTIVE_TOLERANCE = 1e-4
EQUAL_PREDICTIONS = 0.999


def run(backend: Backend, case: Case, threads: int) -> Model:
    kernel = Kernel("rbf", scale_gamma(case.svm_input))
    return train(backend, case.svm_input, case.classes, kernel, threads=threads).model


def answer(model: Model, case: Case) -> Answer:
    # One predictor for every model, so that only the solvers are compared.
    predictor = load_backend("numpy")
    return {
        "objectives": dual_objectives(model, predictor),
        "classes": predict(predictor, model, case.svm_input).labels,
        "vectors": model.vectors[:, 0],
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
