"""What the harness needs of a workload, which is a job that contenders do.

A workload lists its inputs, hands one to a program or a function, reads an answer, compares two,
and says where the right answer comes from. Our own workloads and a user's all enter by this
protocol.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol

from impls.errors import InputError

DEFAULT_FORMAT = "rows"  # Of a program's input file.

Answer = dict[str, Any]  # Its parts by name. Only the workload looks inside.
Function = Callable[..., Any]
Log = Callable[[str], None]


class Input(Protocol):
    """One thing that a workload is done on. Only the workload knows what else it holds."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int:
        """A count of at least 1, such as of bytes, with which the work grows."""


class Outcome(NamedTuple):
    answer: Answer  # Empty where a peer has none to compare.
    tally: int | None = None  # A count that the tables show beside the time.


@dataclass(frozen=True)
class ProgramFiles:
    """An input as a program gets it."""

    input: Path
    model: Path
    placeholders: Mapping[str, object] = field(default_factory=dict)  # Further ones, by name.
    restore: Callable[[], bool] = (
        bool  # It undoes a change to the input, and tells if it found one.
    )


class FunctionCall(NamedTuple):
    """An input as a function gets it."""

    call: Callable[[], Any]
    read_result: Callable[[Any], Outcome]
    restore: Callable[[], bool] = bool  # As for a program.


class Named(NamedTuple):
    """The right answer is that of one contender."""

    contender: str


class Vote(NamedTuple):
    """The right answer is that of a majority of at least two independent implementations."""

    precedence: Sequence[str]  # The first of the majority supplies the answer.
    substitutes: Sequence[str]  # Whom to ask, in this order, if too few take part in the run.
    always_asked: str | None = None


class Workload(Protocol):
    """It is pickled, to go to other processes. Its methods raise InputError for a bad answer."""

    if TYPE_CHECKING:  # At run time, these would keep a data class from having such fields.

        @property
        def name(self) -> str: ...

        @property
        def tolerance(self) -> float | None:
            """How far one contender's own answers may differ, or None if they must be equal."""

    def inputs(self) -> Sequence[Input]: ...

    def reason_to_skip(self, input_: Any) -> str | None:
        return None

    def miniature(self, input_: Any) -> Input:
        """Make a tiny input of the same kind, on which a call is nearly all start-up."""

    def require_sizes(self, sizes: Sequence[int]) -> None:
        """Refuse sizes that `input_of_size` cannot make."""
        self._refuse_sizes()

    def input_of_size(self, size: int) -> Input:
        self._refuse_sizes()

    def hand_to_program(self, input_: Any, folder: Path, input_format: str) -> ProgramFiles:
        """Write the input into a private folder."""

    def hand_to_function(self, function: Function, input_: Any, folder: Path) -> FunctionCall:
        """Set up a call. This runs in the function's own process, which has a private folder."""

    def read_answer(self, output: Path, input_: Any) -> Outcome:
        """Read the file that a program has written."""

    def difference(self, answer: Answer, expected: Answer, input_: Any) -> str | None:
        """Describe where an answer first differs, or return None if the two agree."""

    def share_differing(self, answer: Answer, expected: Answer) -> float: ...

    def digests(self, answer: Answer) -> dict[str, str]:
        """Digest the parts of an answer that every repeat must give again."""

    def reference(self, input_: Any) -> Named | Vote: ...

    def as_output(self, answer: Answer) -> str | bytes | None:
        """Give an answer as a program would write it, or None if it cannot be kept."""

    def files_to_reproduce(self, input_: Any, input_format: str) -> dict[str, str]:
        """Give the files, by name, that the author of a wrong answer needs and does not have."""
        return {}

    def diagnose(self, input_: Any, outcome_on: Callable[[Input], Outcome | None]) -> str:
        """Look for the cause of a wrong answer, by giving its contender other inputs."""
        return ""

    def _refuse_sizes(self) -> NoReturn:
        raise InputError(f"--scaling does not apply to {self.name}, which has its own inputs.")


Task = tuple[Workload, Input]
