"""A workload whose inputs are the benchmarks of a pytest suite."""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from harness.workloads.protocol import (
    MAX_KEPT_OUTPUT_BYTES,
    Answer,
    Function,
    FunctionCall,
    IncomparableError,
    Outcome,
    ProgramFiles,
)
from harness.workloads.user import UserInput, UserWorkload
from impls.errors import InputError

WORKLOAD = "pytest"
RESULT = "result"  # The one part of an answer.
_ONLY_PYTEST = "Only pytest can run a test."


class PickledResult(NamedTuple):
    """What a benchmarked function has returned. Only a test's own process can load it."""

    data: bytes
    doubt: str  # Why it cannot be compared, if that is known from it alone.
    rtol: float
    atol: float
    parameters: str  # A digest of the test's.
    consult: Callable[..., Any]  # It asks that process, and gives None if that cannot tell.


@dataclass(frozen=True, kw_only=True)
class PytestWorkload(UserWorkload):
    name: str = WORKLOAD
    tests: tuple[str, ...]  # Their ids.
    arguments: str  # Those of pytest.
    has_separate_inputs: bool = True
    answers_may_vary: bool = True

    @property
    def is_exact(self) -> bool:
        return False  # Equal sets may be pickled in different orders.

    def inputs(self) -> list[UserInput]:
        return [UserInput(name=test, size=1) for test in self.tests]

    def digest_of(self, input_: UserInput) -> str:
        return input_.name

    def rule_fields(self) -> dict[str, Any]:
        return {"pytest": self.arguments}

    def hand_to_program(self, input_: UserInput, folder: Path, input_format: str) -> ProgramFiles:
        raise InputError(_ONLY_PYTEST)

    def hand_to_function(self, function: Function, input_: UserInput, folder: Path) -> FunctionCall:
        raise InputError(_ONLY_PYTEST)

    def read_answer(self, output: Path, input_: UserInput) -> Outcome:
        raise InputError(_ONLY_PYTEST)

    def difference(self, answer: Answer, expected: Answer, input_: UserInput) -> str | None:
        found, right = answer[RESULT], expected[RESULT]
        difference, doubt = "", found.doubt or right.doubt
        if found.data != right.data:
            difference, doubt = _compared(found, right)
        if difference and found.parameters != right.parameters:
            raise IncomparableError("Its parameters are not the same in each version.")
        if doubt and not difference:
            raise IncomparableError(doubt)
        return difference or None

    def digests(self, answer: Answer) -> dict[str, str]:
        return {RESULT: sha256(answer[RESULT].data).hexdigest()[:16]}

    def as_output(self, answer: Answer) -> str | None:
        result = answer[RESULT]
        is_small = 3 * len(result.data) <= MAX_KEPT_OUTPUT_BYTES  # Text is longer than a pickle.
        return result.consult("as_text", result.data) if is_small else None


def _compared(found: PickledResult, right: PickledResult) -> tuple[str, str]:
    """Give where two results differ, and else why that cannot be told."""

    def ask(alike: list[object]) -> Any:
        question = "compare", found.data, right.data, right.rtol, right.atol, alike
        unknown = found.doubt or right.doubt or "Neither version can load the other's result."
        return found.consult(*question) or right.consult(*question) or ("", unknown, [])

    difference, doubt, suspects = ask([])
    # Where both have the same class, its == can be trusted on the other version's object.
    alike = [s for s in suspects if found.consult("source_of", s) == right.consult("source_of", s)]
    if alike and not difference:
        difference, doubt, _ = ask(alike)
    return difference, doubt
