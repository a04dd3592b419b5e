"""An SVM together with what it expects of its inputs.

Pickled estimators name this module, so `StoredModel` stays here.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np

from impls.errors import InputError
from impls.interface import Floats, Ints, Model
from impls.svm.model_text import format_model
from impls.svm.predict import Prediction
from impls.validation import is_sparse

_BIAS_SHARE = 0.9
_ROWS_TO_JUDGE_BY = 100


class DistantInputWarning(UserWarning):
    """The inputs lie so far from a model's support vectors that its bias decides their class.

    The usual cause is input that was scaled differently from the training rows.

    Examples
    --------
    >>> import warnings
    >>> from heartclass import DistantInputWarning
    >>> with warnings.catch_warnings(action="error", category=DistantInputWarning):
    ...     pass  # Here, such inputs raise an exception.
    """


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A model with what is known about its inputs. A bare libsvm file says none of it."""

    name: str
    model: Model
    width: int | None = None
    columns: tuple[str, ...] | None = None
    scaling: str | None = None
    classes: tuple[Any, ...] | None = None  # The class behind each of `model.labels`.

    @property
    def digest(self) -> str:
        return text_digest(format_model(self.model))

    def class_names(self, labels: Ints) -> list[Any]:
        codes = self.model.labels.tolist()
        names = dict(zip(codes, self.classes or codes, strict=True))
        return [names[label] for label in labels.tolist()]

    def require_inputs(self, columns: Sequence[str] | None, scaling: str, width: int = 0) -> None:
        """Refuse other inputs than the model's. `width` stands in for columns without names."""
        if columns and self.columns not in (None, tuple(columns)):
            raise InputError(
                f"{self.name} expects the columns {', '.join(self.columns or ())}, but this "
                f"command supplies {', '.join(columns)}. Choose or train another model."
            )
        if self.scaling not in (None, scaling):
            raise InputError(
                f"{self.name} expects {self.scaling} scaling, but the inputs have {scaling} "
                "scaling. Change --profile, or train a model for this one."
            )
        self.require_width(len(columns) if columns else width)

    def require_width(self, width: int) -> None:
        vectors = self.model.vectors
        if width == (expected := self.width or vectors.shape[1]):
            return
        # A sparse file leaves out columns that are zero in every vector; a dense one cannot.
        sparse = self.width is None and (is_sparse(vectors) or not vectors.all(axis=1).any())
        if not (sparse and width > expected):
            raise InputError(f"The rows have {width} columns, but {self.name} expects {expected}.")

    def warn_if_distant(self, prediction: Prediction, inputs: str) -> None:
        if self.scaling is not None or self.model.kernel.kind != "rbf":
            return
        share = bias_share(self.model, prediction.sample(_ROWS_TO_JUDGE_BY).decision_values)
        if share >= _BIAS_SHARE:
            warnings.warn(
                f"{share:.0%} of {inputs} lie so far from the vectors of {self.name} that its "
                "bias decides their class. Scale them as the model's training data was scaled.",
                DistantInputWarning,
                stacklevel=3,
            )


def bias_share(model: Model, decisions: Floats) -> float:
    """Return the share of rows whose kernel sums stay under 1% of the bias in every pair."""
    return float((np.abs(decisions + model.rho) <= 0.01 * np.abs(model.rho)).all(axis=1).mean())


def text_digest(text: str) -> str:
    # Git and editors change line ends, which leaves the model as it was.
    return sha256(" ".join(text.split()).encode()).hexdigest()
