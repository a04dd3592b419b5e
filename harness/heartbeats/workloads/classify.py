"""SVM prediction: the same class for every beat, and decision values within rounding."""

from functools import lru_cache
from typing import Any

import numpy as np

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.base import TOO_LARGE_TO_AUDIT, PackageWorkload
from harness.workloads.protocol import Answer
from impls.interface import Backend, Floats
from impls.svm.model_text import format_model
from impls.svm.predict import Prediction, decision_scales, predict

TOLERANCE = 1e-9  # Of Σ|coef·K|, or of 1 if that is larger.
_MAX_PRODUCTS_TO_AUDIT = 2e9  # Plain loops in C++ then take a few seconds.
_formatted = lru_cache(maxsize=1)(format_model)  # A large model is slow to format.


class Classify(PackageWorkload):
    name, title, kernels = "classify", "SVM prediction", ("decision_values",)
    needs_model = True
    signature = ("points", "model")

    def run(self, backend: Backend, package: PackageInput, threads: int) -> Prediction:
        return predict(backend, package.given_model(), package.svm_input, threads)

    def answer(self, result: Prediction, package: PackageInput) -> Answer:
        return {"classes": result.labels, "decisions": result.decision_values}

    def difference(self, answer: Answer, expected: Answer, package: PackageInput) -> str | None:
        if unequal := super().difference(answer, expected, package):
            return unequal
        if "decisions" not in answer.keys() & expected:  # A program gives classes only.
            return None
        gaps = np.abs(answer["decisions"] - expected["decisions"])
        for beat in np.flatnonzero((gaps > TOLERANCE).any(axis=1)):
            scales = decision_scales(package.given_model(), package.svm_input[beat])
            if not (gaps[beat] <= TOLERANCE * scales).all():
                return f"first at beat {beat}: a decision value is off by {gaps[beat].max():.3g}"
        return None

    def reason_not_to_audit(self, package: PackageInput) -> str | None:
        products = package.svm_input.size * package.given_model().vectors.shape[0]
        return TOO_LARGE_TO_AUDIT if products > _MAX_PRODUCTS_TO_AUDIT else None

    def points(self, package: PackageInput) -> Floats:
        return package.svm_input

    def model_text(self, package: PackageInput) -> str:
        return _formatted(package.given_model())

    def arguments(self, package: PackageInput) -> tuple[Any, ...]:
        return package.svm_input, package.given_model()


WORKLOAD = Classify()
