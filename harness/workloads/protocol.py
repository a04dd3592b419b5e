"""What the harness needs of a workload, which is a job that contenders do.

A workload lists its inputs, hands one to a program or a function, reads an answer, and compares
two. Our workloads and a user's all enter by this protocol.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from impls.errors import InputError

if TYPE_CHECKING:
    from harness.workloads.left_files import LeftFile
    from harness.workloads.originals import Original

OUTPUT_NAME = "output.txt"  # In the folder of a call.
NO_FILE = Path("-")  # What a server is told in place of a file that the workload lacks.
MAX_KEPT_OUTPUT_BYTES = 2**24  # Of each wrong answer, in the run's folder.
DEFAULT_FORMAT = "rows"  # Of a program's input file.

Answer = dict[str, Any]  # Its parts by name. Only the workload looks inside, except for a file.
OUTPUT = "output"  # The part of an answer that is a file, if it has one.
DIGEST = "digest"  # Of that file, if it is known already.
Function = Callable[..., Any]
Log = Callable[[str], None]


class IncomparableError(Exception):
    """It cannot be told whether two answers agree. The message says why."""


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
    warnings: tuple[str, ...] = ()  # Those of its call that match the workload's `warnings`.
    output_bytes: int | None = None  # The size of its output file, before any `normalise`.
    last_error_line: str = ""  # Of what a program has written to standard error.


@dataclass(frozen=True)
class ProgramFiles:
    """An input as a program gets it."""

    input: Path
    model: Path
    placeholders: Mapping[str, object] = field(default_factory=dict)  # Further ones, by name.


class Filter(NamedTuple):
    """An untimed command, such as one that an output passes through before it is compared."""

    command: tuple[str, ...]
    folder: Path  # Where it runs.
    placeholders: Mapping[str, object] = {}


class FunctionCall(NamedTuple):
    """An input as a function gets it."""

    function: Function
    arguments: tuple[Any, ...]
    read_result: Callable[[Any], Outcome]
    writes_output: bool = False  # Whether its answer is the file OUTPUT_NAME, and not its result.
    # A `Job` of the timing loop explains these.
    originals: "Sequence[Original] | None" = None
    setup: Callable[[tuple[Any, ...]], tuple[Any, ...]] | None = None
    effect_of: Callable[[Any, Mapping[int, Any]], Any] | None = None


class Workload(Protocol):
    """It is pickled, to go to other processes. Its methods raise InputError for a bad answer."""

    warnings: str | None = None  # A pattern for those Python warnings that the verdict must show.
    # Each input is a job of its own, with other code, and so is warmed up and judged on its own.
    has_separate_inputs: bool = False
    # An answer that varies, or that raises IncomparableError, is then marked and does not fail.
    answers_may_vary: bool = False

    if TYPE_CHECKING:  # At run time, these would keep a data class from having such fields.

        @property
        def name(self) -> str: ...

        @property
        def is_exact(self) -> bool:
            """Whether all of one contender's own answers must have the same digests."""

    def inputs(self) -> Sequence[Input]: ...

    def reason_to_skip(self, input_: Any) -> str | None:
        return None

    def miniature(self, input_: Any) -> Input | None:
        """Make a tiny input of the same kind, on which a call is nearly all start-up."""
        return None

    def primer(self, input_: Any) -> Input | None:
        """Make a tiny input that every contender can do, for it to import and compile on."""
        return None

    def input_of_size(self, size: int) -> Input:
        raise InputError(f"--scaling does not apply to {self.name}. Give it a numeric parameter.")

    def hand_to_program(self, input_: Any, folder: Path, input_format: str) -> ProgramFiles:
        """Write the input into a private folder."""

    def hand_to_function(self, function: Function, input_: Any, folder: Path) -> FunctionCall:
        """Set up a call. This runs in the function's own process, which has a private folder."""

    def filters(self, input_: Any) -> list[Filter]:
        return []

    def preparations(self, input_: Any) -> list[Filter]:
        """Give the commands that run before each call of a command."""
        return []

    def self_timing(self) -> tuple[str | None, str | None]:
        """Give the pattern and the unit for commands that print their own time, if it has those."""
        return None, None

    def answering_files(
        self, files: Mapping[str, "LeftFile"], input_: Any
    ) -> dict[str, "LeftFile"]:
        """Choose those of the files that a call has left which are part of its answer."""
        return {}

    def read_answer(self, output: Path, input_: Any) -> Outcome:
        """Read the file that a program has written."""

    def difference(self, answer: Answer, expected: Answer, input_: Any) -> str | None:
        """Describe where an answer first differs, or return None if the two agree."""

    def conflict(self, answer: Answer, other: Answer, expected: Answer) -> str | None:
        """Describe how two answers differ in a part that the expected one lacks."""
        return None

    def objection(self, answer: Answer) -> str | None:
        """Say why a reference's answer cannot serve as the right one, if it cannot."""
        return None

    def is_vacuous(self, answer: Answer) -> bool:
        """Tell whether an answer is what a program that does nothing would give too."""
        return False

    def share_differing(self, answer: Answer, expected: Answer) -> float: ...

    def digests(self, answer: Answer) -> dict[str, str]:
        """Digest the parts of an answer that every repeat must give again."""

    def as_output(self, answer: Answer) -> str | bytes | None:
        """Give an answer as a program would write it, or None if it cannot be kept."""

    def files_to_reproduce(self, input_: Any, input_format: str) -> dict[str, str]:
        """Give the files, by name, that the author of a wrong answer needs and does not have."""
        return {}

    def diagnose(self, input_: Any, outcome_on: Callable[[Input], Outcome | None]) -> str:
        """Look for the cause of a wrong answer, by giving its contender other inputs."""
        return ""
