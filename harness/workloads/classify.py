"""SVM prediction: the same class for every beat, and decision values within rounding."""

import numpy as np

from harness.workloads.stage import Answer, Case, Stage, first_unequal
from impls.interface import Backend
from impls.svm.predict import Prediction, decision_scales, predict

TOLERANCE = 1e-9  # Of Σ|coef·K|, or of 1 if that is larger.


def run(backend: Backend, case: Case, threads: int) -> Prediction:
    return predict(backend, case.given_model(), case.svm_input, threads)


def answer(prediction: Prediction, case: Case) -> Answer:
    return {"classes": prediction.labels, "decisions": prediction.decision_values}


def difference(one: Answer, other: Answer, case: Case) -> str | None:
    if unequal := first_unequal(one["classes"], other["classes"], "class"):
        return unequal
    if "decisions" not in one.keys() & other:  # A program gives classes only.
        return None
    gaps = np.abs(one["decisions"] - other["decisions"])
    for beat in np.flatnonzero((gaps > TOLERANCE).any(axis=1)):
        scales = decision_scales(case.given_model(), case.svm_input[beat])
        if not (gaps[beat] <= TOLERANCE * scales).all():
            return f"first at beat {beat}: a decision value is off by {gaps[beat].max():.3g}"
    return None


STAGE = Stage(
    "classify",
    "SVM prediction",
    ("decision_values",),
    run,
    answer,
    difference,
    "classes",
    needs_model=True,
)
