"""A workload for Python functions, whose inputs are objects that are already in memory."""

import pickle
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from pprint import pformat
from typing import Any

import numpy as np

from harness.workloads import parameters, values
from harness.workloads.protocol import (
    MAX_KEPT_OUTPUT_BYTES,
    Answer,
    Function,
    FunctionCall,
    Outcome,
    ProgramFiles,
)
from harness.workloads.user import UserInput, UserWorkload
from impls.errors import InputError

_VALUE = "value"  # The only part of an answer.


@dataclass(frozen=True, kw_only=True)
class ObjectInput(UserInput):
    pickled: bytes  # The tuple of a call's arguments.


@dataclass(frozen=True, kw_only=True)
class ObjectWorkload(UserWorkload):
    objects: tuple[ObjectInput, ...]
    rule: values.ValueRule

    def __getstate__(self) -> dict[str, Any]:
        """Leave the inputs behind, since a worker is sent the one that it needs."""
        return vars(self) | {"objects": ()}

    @property
    def is_exact(self) -> bool:
        return False  # Equal sets and dictionaries may be pickled in different orders.

    def rule_fields(self) -> dict[str, Any]:
        return asdict(self.rule) | {"in_memory": True}

    def inputs(self) -> tuple[ObjectInput, ...]:
        return self.objects

    def digest_of(self, input_: ObjectInput) -> str:
        return sha256(input_.pickled).hexdigest()

    def hand_to_function(
        self, function: Function, input_: ObjectInput, folder: Path
    ) -> FunctionCall:
        call = partial(function, *pickle.loads(input_.pickled))
        return FunctionCall(call, self._read_result, has_object_arguments=True)

    def hand_to_program(self, input_: ObjectInput, folder: Path, input_format: str) -> ProgramFiles:
        raise InputError("Only a Python function can take an object as its input.")

    def read_answer(self, output: Path, input_: ObjectInput) -> Outcome:
        raise InputError("Only a Python function can give an object as its answer.")

    def difference(self, answer: Answer, expected: Answer, input_: object) -> str | None:
        return self.rule.difference(answer[_VALUE], expected[_VALUE])

    def objection(self, answer: Answer) -> str | None:
        if self.is_checked and answer[_VALUE] is None:
            return "returns None, so there is nothing to compare. Return what it has worked out"
        return None

    def is_vacuous(self, answer: Answer) -> bool:
        return self.is_checked and values.is_vacuous(answer[_VALUE])

    def digests(self, answer: Answer) -> dict[str, str]:
        return {_VALUE: sha256(pickle.dumps(answer[_VALUE])).hexdigest()[:16]}

    def as_output(self, answer: Answer) -> str | None:
        # A number takes about three times as many bytes in text as in a pickle.
        if 3 * len(pickle.dumps(answer[_VALUE])) > MAX_KEPT_OUTPUT_BYTES:
            return None
        try:
            with np.printoptions(threshold=MAX_KEPT_OUTPUT_BYTES, floatmode="unique"):
                return pformat(answer[_VALUE], compact=True) + "\n"
        except ValueError:  # Python refuses to print integers of thousands of digits.
            return None

    def _read_result(self, result: Any) -> Outcome:
        return Outcome({_VALUE: values.plain_value(result) if self.is_checked else None})


def object_inputs(pickles: Mapping[Any, bytes]) -> tuple[ObjectInput, ...]:
    """Name each input by its key. Keys that are all numbers are sizes, and give the order."""
    is_numeric = all(parameters.as_number(key) is not None for key in pickles)
    has_sizes, inputs = parameters.are_sizes(pickles), []
    for key in sorted(pickles, key=float) if is_numeric else pickles:
        if not (str(key).strip() and str(key).isprintable()):
            raise InputError(f"An input's key must be a number or printable text, got {key!r}.")
        place = parameters.Size("size", float(key), "") if has_sizes else None
        size = max(1, round(place.value)) if place else len(pickles[key])
        inputs.append(ObjectInput(name=str(key), size=size, place=place, pickled=pickles[key]))
    if len({input_.name for input_ in inputs}) < len(inputs):
        raise InputError("Two inputs have keys that read the same. Give one another key.")
    return tuple(inputs)
