"""What a caller's Python function is given in each stage, and how its result becomes an answer.

This runs in the function's worker process.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.contenders.worker_calls import Call, Finish
from harness.workloads import train
from harness.workloads.stage import Answer, Case, Stage
from impls.errors import InputError
from impls.interface import Kernel, Model
from impls.svm.model_text import parse_model
from impls.validation import as_dense

Function = Callable[..., Any]

# What a function is given, in the stages where it returns a label for each point or query.
_ARGUMENTS: dict[str, Callable[[Case], tuple[Any, ...]]] = {
    "cluster": lambda case: (case.cluster_input,),
    "classify": lambda case: (case.svm_input, case.given_model()),
    "knn": Case.two_thirds,
    "enn": Case.two_thirds,
}


def bind(
    functions: Mapping[str, Function], stage: Stage, case: Case | tuple[Path, Path]
) -> tuple[Call, Finish]:
    """Set a job up. For a user's own workload, `case` is the input file and the output file."""
    function = functions[stage.name]
    if isinstance(case, tuple):
        return _bind_files(function, *case)
    if stage.name == "train":
        return _bind_training(function, case)
    arguments = _ARGUMENTS[stage.name](case)
    wanted = len(arguments[-1] if stage.learns else arguments[0])

    def finish(result: Any) -> tuple[Answer, int | None]:
        labels = np.asarray(result)
        whole = labels.dtype.kind in "biuf" and bool((labels % 1 == 0).all())
        if labels.shape != (wanted,) or not whole:
            raise InputError(
                f"It returned {labels.dtype} of shape {labels.shape}, not {wanted} whole numbers."
            )
        return stage.from_labels(labels.astype(np.intp))

    return partial(function, *arguments), finish


def required_parameters(function: Function) -> int:
    """Count the positional parameters that have no default."""
    return sum(
        p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
        for p in _parameters(function).values()
    )


def _parameters(function: Function) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _bind_files(function: Function, source: Path, output: Path) -> tuple[Call, Finish]:
    writes = required_parameters(function) == 2

    def finish(result: Any) -> tuple[Answer, None]:
        if not writes:
            _write_result(result, output)
        if not output.is_file():
            raise InputError("It wrote no answer.")
        return {"output": output}, None

    return partial(function, source, output) if writes else partial(function, source), finish


def _write_result(result: Any, output: Path) -> None:
    if isinstance(result, str | bytes):
        output.write_bytes(result.encode() if isinstance(result, str) else result)
    elif (numbers := np.asarray(result)).dtype.kind in "biuf":
        np.savetxt(output, numbers.ravel(), "%.17g" if numbers.dtype.kind == "f" else "%d")
    else:
        raise InputError(f"It returned {type(result).__name__}, not bytes, text or numbers.")


def _bind_training(function: Function, case: Case) -> tuple[Call, Finish]:
    settings, parameters = train.settings(case), _parameters(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    keywords = {name: value for name, value in settings.items() if takes_any or name in parameters}

    def finish(result: Any) -> tuple[Answer, int]:
        return train.from_outside(_as_model(result, settings["gamma"]), case)

    return partial(function, case.svm_input, case.classes, **keywords), finish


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
