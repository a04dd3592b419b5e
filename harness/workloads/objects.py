"""A workload for Python functions, whose inputs are objects that are already in memory."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from hashlib import sha256
from io import IOBase
from pathlib import Path
from pprint import pformat
from typing import Any, NamedTuple

import numpy as np

from harness.workloads import parameters, values
from harness.workloads.contrast import contrast
from harness.workloads.originals import Original
from harness.workloads.protocol import (
    MAX_KEPT_OUTPUT_BYTES,
    Answer,
    Function,
    FunctionCall,
    Outcome,
    ProgramFiles,
)
from harness.workloads.signatures import parameters_of
from harness.workloads.snapshots import Snapshot, TooDeepError
from harness.workloads.user import UserInput, UserWorkload
from impls.errors import InputError

# The parts of an answer, as in `_Effect`. Each value is a snapshot.
_VALUE, _CHANGES, _RETURNS_NONE = "value", "changes", "returns none"
_ADVICE = ". To compare only the results, pass ignore_changes=True"


@dataclass(frozen=True, kw_only=True, eq=False)
class ObjectInput(UserInput):
    originals: list[Original]  # Of its arguments, which are the caller's own objects.

    @property
    def arguments(self) -> tuple[Any, ...]:
        return tuple(original.value for original in self.originals)


class _Effect(NamedTuple):
    """All that a call has done."""

    value: Any  # Its result, or in place of None the arguments that it changed.
    changes: Mapping[int, Any]
    returns_none: bool
    changed: tuple[int, ...] = ()  # The positions of all that it changed, compared or not.


@dataclass(frozen=True, kw_only=True)
class ObjectWorkload(UserWorkload):
    objects: tuple[ObjectInput, ...]
    rule: values.ValueRule
    setup: Function | None = None
    normalise: Function | None = None
    equal: Function | None = None
    ignore_changes: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """Leave the inputs behind, since a worker is sent the one that it needs."""
        return vars(self) | {"objects": ()}

    @property
    def is_exact(self) -> bool:
        return False  # Equal sets and dictionaries may be pickled in different orders.

    def rule_fields(self) -> dict[str, Any]:
        return {"rtol": self.rule.rtol, "atol": self.rule.atol, "in_memory": True}

    def inputs(self) -> tuple[ObjectInput, ...]:
        return self.objects

    def digest_of(self, input_: ObjectInput) -> str:
        return str([original.fingerprint for original in input_.originals])

    def hand_to_function(
        self, function: Function, input_: ObjectInput, folder: Path
    ) -> FunctionCall:
        def read_result(effect: _Effect) -> Outcome:
            # A result may name the caller's own objects, which need no == to be told apart.
            unchanged = [o for at, o in enumerate(input_.originals) if at not in effect.changed]
            shared = {key for original in unchanged for key in original.instances}
            changes = {at: Snapshot(argument) for at, argument in effect.changes.items()}
            value = Snapshot(effect.value, shared)
            return Outcome({_VALUE: value, _CHANGES: changes, _RETURNS_NONE: effect.returns_none})

        needs_setup = self.setup or any(map(_is_used_up, input_.arguments))
        return FunctionCall(
            function,
            input_.arguments,
            read_result,
            originals=input_.originals,
            setup=self._arguments_for_a_call if needs_setup else None,
            effect_of=self._effect_of,
        )

    def hand_to_program(self, input_: ObjectInput, folder: Path, input_format: str) -> ProgramFiles:
        raise InputError("Only a Python function can take an object as its input.")

    def read_answer(self, output: Path, input_: ObjectInput) -> Outcome:
        raise InputError("Only a Python function can give an object as its answer.")

    def difference(self, answer: Answer, expected: Answer, input_: ObjectInput) -> str | None:
        if answer[_VALUE].data != expected[_VALUE].data and (
            found := self._of_values(answer, expected, input_)
        ):
            return found
        return self._of_changes(answer, expected, ())

    def conflict(self, answer: Answer, other: Answer, expected: Answer) -> str | None:
        return self._of_changes(answer, other, expected[_CHANGES])

    def _of_changes(self, answer: Answer, other: Answer, settled: Iterable[int]) -> str | None:
        if answer[_RETURNS_NONE] and other[_RETURNS_NONE]:  # Their changes are their values.
            return None
        for at in sorted((answer[_CHANGES].keys() & other[_CHANGES].keys()) - set(settled)):
            left, right = answer[_CHANGES][at], other[_CHANGES][at]
            if left.data != right.data and (
                found := self.rule.for_arguments().difference(
                    left.copy(), right.copy(), f"argument {at + 1}"
                )
            ):
                return found + _ADVICE
        return None

    def objection(self, answer: Answer) -> str | None:
        if self.equal or answer[_RETURNS_NONE]:
            return None
        found = self.rule.difference(answer[_VALUE].copy(), answer[_VALUE].copy())
        return found and f"gives a result that cannot be compared, {found}"

    def is_vacuous(self, answer: Answer) -> bool:
        return self.is_checked and values.is_vacuous(answer[_VALUE].copy())

    def digests(self, answer: Answer) -> dict[str, str]:
        digest = sha256()
        for snapshot in (answer[_VALUE], *answer[_CHANGES].values()):
            digest.update(snapshot.data)
        return {_VALUE: digest.hexdigest()[:16]}

    def as_output(self, answer: Answer) -> str | None:
        # A number takes about three times as many bytes in text as in a pickle.
        if 3 * len(answer[_VALUE].data) > MAX_KEPT_OUTPUT_BYTES:
            return None
        try:
            with np.printoptions(threshold=MAX_KEPT_OUTPUT_BYTES, floatmode="unique"):
                return pformat(values.spelled_out(answer[_VALUE].copy()), compact=True) + "\n"
        except (ValueError, RecursionError):  # Such as for an integer of thousands of digits.
            return None

    def _arguments_for_a_call(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        arguments = tuple(Snapshot(a).copy() if _is_used_up(a) else a for a in arguments)
        if self.setup is None:
            return arguments
        takes_the_tuple = len(arguments) > 1 and _has_one_parameter(self.setup)
        given = _called("setup", self.setup, *([arguments] if takes_the_tuple else arguments))
        return arguments if given is None else _as_arguments(given)

    def _effect_of(self, result: Any, changes: Mapping[int, Any]) -> _Effect:
        if not self.is_checked:
            return _Effect(None, {}, returns_none=True)
        changed = tuple(changes)
        if self.ignore_changes:
            changes = {}
        # An argument that is returned is compared as the result, by `normalise` and `equal` too.
        changes = {at: argument for at, argument in changes.items() if argument is not result}
        value = result
        if result is None and changes:
            value = tuple(changes.values()) if len(changes) > 1 else next(iter(changes.values()))
        return _Effect(self._normalised(value), changes, result is None, changed)

    def _normalised(self, value: Any) -> Any:
        if self.normalise is None or value is None:
            return value
        return _called("normalise", self.normalise, value)

    def _of_values(self, answer: Answer, expected: Answer, input_: ObjectInput) -> str | None:
        sides = answer, expected
        found, right = (side[_VALUE].copy() for side in sides)
        changed = sorted({at for side in sides if side[_RETURNS_NONE] for at in side[_CHANGES]})
        names = " and ".join(f"argument {at + 1}" for at in changed)
        difference = self._compared(found, right, names)
        if difference and (found is None) != (right is None) and input_.arguments:
            # An in-place sort of a sorted list changes nothing, and its answer is that list.
            original = input_.originals[changed[0] if changed else 0]
            pair = [self._as_left(original) if v is None else v for v in (found, right)]
            if (as_left := self._compared(pair[0], pair[1], names)) is None or changed:
                difference = as_left
        both_changed = answer[_CHANGES].keys() & expected[_CHANGES].keys()
        return difference and difference + _ADVICE * bool(changed and both_changed)

    def _as_left(self, original: Original) -> Any:
        try:
            return (
                self._normalised(Snapshot(original.value).copy()) if original.is_mutable else None
            )
        except InputError:  # `normalise` is not meant for this argument.
            return None

    def _compared(self, found: Any, right: Any, changed_arguments: str) -> str | None:
        if self.equal is None or found is None or right is None:
            rule = self.rule.for_arguments() if changed_arguments else self.rule
            return rule.difference(found, right, changed_arguments or "result")
        try:
            verdict = self.equal(found, right)
            if verdict is None or verdict:
                return None
        except AssertionError as error:
            return f"by equal: {' '.join(str(error).split()) or 'its assertion fails'}"
        except Exception as error:
            return f"by equal, which fails: {type(error).__name__}: {error}"
        return f"by equal: {contrast(repr(found), repr(right))}"


def _called(role: str, function: Function, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(f"{role} fails: {type(error).__name__}: {error}") from None


def _has_one_parameter(function: Function) -> bool:
    kinds = [parameter.kind.name for parameter in parameters_of(function).values()]
    return len(kinds) == 1 and kinds != ["VAR_POSITIONAL"]


def _is_used_up(argument: Any) -> bool:
    """Tell whether it is an iterator, which cannot be wound back. Each call gets a copy."""
    return isinstance(argument, Iterator) and not isinstance(argument, IOBase)


def _as_arguments(input_: Any) -> tuple[Any, ...]:
    return input_ if type(input_) is tuple else (input_,)


def object_inputs(given: Mapping[Any, Any]) -> tuple[ObjectInput, ...]:
    """Name each input by its key. Keys that are all numbers are sizes, and give the order."""
    is_numeric = all(parameters.as_number(key) is not None for key in given)
    has_sizes, inputs = parameters.are_sizes(given), []
    for key in sorted(given, key=float) if is_numeric else given:
        if not (str(key).strip() and str(key).isprintable()):
            raise InputError(f"An input's key must be a number or printable text, got {key!r}.")
        arguments = _as_arguments(given[key])
        try:
            originals = [Original(argument) for argument in arguments]
        except TooDeepError:
            raise TooDeepError(f"The input {key}") from None
        if any(_is_used_up(each) and Snapshot(each).copy() is each for each in arguments):
            raise InputError(
                f"The input {key} has an iterator that one call would use up. Give a list, with "
                "setup=iter."
            )
        place = parameters.Size("size", float(key), "") if has_sizes else None
        size = round(place.value) if place else sum(o.fingerprint.size for o in originals)
        inputs.append(
            ObjectInput(name=str(key), size=max(1, size), place=place, originals=originals)
        )
    if len({input_.name for input_ in inputs}) < len(inputs):
        raise InputError("Two inputs have keys that read the same. Give one another key.")
    return tuple(inputs)
