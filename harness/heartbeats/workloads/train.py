"""RBF training. Solvers may take different paths, so models are compared by what they reach."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.base import (
    PackageWorkload,
    format_rows,
    format_settings,
    read_output,
)
from harness.heartbeats.workloads.labels import first_unequal
from harness.workloads.protocol import Answer, Function, FunctionCall, Outcome, ProgramFiles
from harness.workloads.signatures import parameters_of
from impls.errors import InputError
from impls.interface import Backend, Floats, Kernel, Model
from impls.registry import load_backend
from impls.svm.class_order import model_in_order
from impls.svm.kernels import scale_gamma
from impls.svm.model_text import format_model, parse_model
from impls.svm.predict import fitted_to_width, predict
from impls.svm.train import dual_objectives, train
from impls.validation import as_dense

OBJECTIVE_TOLERANCE = 1e-4
EQUAL_PREDICTIONS = 0.999
_HEADER_LINES = 9  # Of a libsvm model.


def settings(package: PackageInput) -> dict[str, Any]:
    """Give the settings that every contender trains with, which are scikit-learn's defaults."""
    return {"kernel": "rbf", "C": 1.0, "gamma": scale_gamma(package.svm_input), "tol": 1e-3}


class Train(PackageWorkload):
    name, title, kernels = "train", "SVM training", ("solve_dual",)
    count, preferred_voter, learns = "vectors", "libsvm", True
    placeholders = ("kernel", "C", "gamma", "tol")

    def run(self, backend: Backend, package: PackageInput, threads: int) -> Model:
        given = settings(package)
        kernel = Kernel(given["kernel"], given["gamma"])
        limits = {"cost": given["C"], "tolerance": given["tol"]}
        return train(
            backend, package.svm_input, package.classes, kernel, threads=threads, **limits
        ).model

    def answer(self, result: Model, package: PackageInput) -> Answer:
        # One predictor for every model, so that only the solvers are compared.
        predictor = load_backend("numpy")
        return {
            "objectives": dual_objectives(result, predictor),
            "classes": predict(predictor, result, package.svm_input).labels,
            "vectors": result.vectors[:, 0],
            "model": result,
        }

    def difference(self, answer: Answer, expected: Answer, package: PackageInput) -> str | None:
        reached, wanted = answer["objectives"], expected["objectives"]
        for pair in np.flatnonzero(~np.isclose(reached, wanted, OBJECTIVE_TOLERANCE, atol=0)):
            return f"dual objective {reached[pair]:.7g} against {wanted[pair]:.7g} in pair {pair}"
        share = (answer["classes"] == expected["classes"]).mean()
        if share < EQUAL_PREDICTIONS:
            where = first_unequal(answer["classes"], expected["classes"], "class")
            return f"only {share:.2%} of the predictions are equal, {where}"
        return None

    def points(self, package: PackageInput) -> Floats:
        return package.svm_input

    def input_text(self, package: PackageInput, input_format: str) -> str:
        return format_rows(package.svm_input, package.classes, input_format)

    def model_text(self, package: PackageInput) -> str:
        return format_settings(settings(package))

    def arguments(self, package: PackageInput) -> tuple[Any, ...]:
        return package.svm_input, package.classes

    def hand_to_program(
        self, package: PackageInput, folder: Path, input_format: str
    ) -> ProgramFiles:
        files = super().hand_to_program(package, folder, input_format)
        return replace(files, placeholders=settings(package))

    def hand_to_function(
        self, function: Function, package: PackageInput, folder: Path
    ) -> FunctionCall:
        given, parameters = settings(package), parameters_of(function)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        keywords = {name: value for name, value in given.items() if takes_any or name in parameters}

        def read_result(result: Any) -> Outcome:
            return self._from_outside(_as_model(result, given["gamma"]), package)

        return FunctionCall(partial(function, **keywords), self.arguments(package), read_result)

    def read_answer(self, output: Path, package: PackageInput) -> Outcome:
        (rows, columns), classes = package.svm_input.shape, int(package.classes.max()) + 1
        max_lines = rows + classes + _HEADER_LINES
        text = read_output(output, max_lines * (columns + classes), rows)
        return self._from_outside(parse_model(text, "Its answer"), package)

    def as_output(self, answer: Answer) -> str | None:
        return format_model(answer["model"]) if "model" in answer else None

    def _from_outside(self, model: Model, package: PackageInput) -> Outcome:
        """Return the outcome of a model whose classes may be in any order."""
        classes = list(dict.fromkeys(package.classes.tolist()))  # libsvm's order, which ours have.
        labels, width = model.labels.tolist(), package.svm_input.shape[1]
        if sorted(labels) != sorted(classes):
            raise InputError(f"Its model has the classes {labels}, not {sorted(classes)}.")
        if model.vectors.shape[1] > width:
            raise InputError(f"Its model has {model.vectors.shape[1]} columns, not {width}.")
        model = fitted_to_width(model, width)
        model = replace(model, vectors=as_dense(model.vectors))
        ordered = model_in_order(model, np.array([labels.index(label) for label in classes]))
        return Outcome(self.answer(ordered, package), len(ordered.vectors))


def _as_model(result: Any, scale_gamma: float) -> Model:
    """Take a `Model`, a libsvm text model, or a fitted SVC of ours or of scikit-learn."""
    if isinstance(result, Model):
        return result
    if isinstance(result, str):
        return parse_model(result, "Its model")
    if not hasattr(result, "dual_coef_") or result.kernel != "rbf":
        raise InputError(
            f"It returned {type(result).__name__}, not a fitted RBF SVC, a Model or libsvm's text."
        )
    named = {"scale": scale_gamma, "auto": 1 / result.n_features_in_}
    # Of two classes, scikit-learn counts the second as positive.
    sign = -1 if len(result.classes_) == 2 else 1
    return Model(
        Kernel("rbf", named.get(result.gamma, result.gamma)),
        np.asarray(result.classes_),
        np.asarray(result.n_support_),
        as_dense(result.support_vectors_),
        sign * as_dense(result.dual_coef_),
        -sign * result.intercept_,
    )


WORKLOAD = Train()
