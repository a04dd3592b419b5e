"""What our workloads share: a package goes in, and a label for each beat comes out."""

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from hashlib import sha256
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.labels import as_labels, first_unequal, parse_labels
from harness.workloads.protocol import (
    DEFAULT_FORMAT,
    Answer,
    Function,
    FunctionCall,
    Outcome,
    ProgramFiles,
    Workload,
)
from impls.errors import InputError
from impls.interface import Backend, Floats, Ints

INPUT_FORMATS = (DEFAULT_FORMAT, "libsvm")
NEIGHBOURS = 3
TOO_LARGE_TO_AUDIT = "plain loops would take too long"
_MAX_BYTES_A_NUMBER = 64  # In a program's answer. A float64 needs 24.


class Source(Protocol):
    """The packages of one run."""

    @property
    def inputs(self) -> Sequence[PackageInput]: ...

    def input_of_size(self, size: int) -> PackageInput: ...


class PackageWorkload(Workload):
    name: str
    title: str
    kernels: tuple[str, ...]  # What a back end must supply to take part.
    labels = "classes"  # The part of the answer that every repeat must give again.
    count: str | None = None  # The part whose length is shown beside the timing.
    preferred_voter: str | None = None  # Set where right answers may differ a little.
    learns = False  # Whether it needs the package's classes.
    needs_model = False
    signature: tuple[str, ...] = ()  # A bare function with as many parameters does this workload.
    placeholders: tuple[str, ...] = ()  # Further ones that it fills in a program's command.
    is_exact = True
    # What solvers say when they doubt their result: ours, scikit-learn's and libsvm's.
    warnings = r"(?s).*(converge|step limit|terminated early|cannot tell the rows apart)"
    _source: Source

    @abstractmethod
    def run(self, backend: Backend, package: PackageInput, threads: int) -> Any:
        """Make the timed call of a back end."""

    @abstractmethod
    def answer(self, result: Any, package: PackageInput) -> Answer:
        """Turn what `run` returned into an answer."""

    @abstractmethod
    def points(self, package: PackageInput) -> Floats:
        """Give the rows of a program's input file, each of which gets a label."""

    @abstractmethod
    def model_text(self, package: PackageInput) -> str:
        """Give a program's model file."""

    @abstractmethod
    def arguments(self, package: PackageInput) -> tuple[Any, ...]:
        """Give what a function is called with."""

    def over(self, source: Source) -> Self:
        bound = copy(self)
        bound._source = source
        return bound

    def __getstate__(self) -> None:
        """Leave the source behind, since another process is handed one input at a time."""

    def inputs(self) -> Sequence[PackageInput]:
        return self._source.inputs

    def input_of_size(self, size: int) -> PackageInput:
        return self._source.input_of_size(size)

    def miniature(self, package: PackageInput) -> PackageInput:
        return package.miniature()

    def primer(self, package: PackageInput) -> PackageInput:
        return package.miniature()

    def reason_to_skip(self, package: PackageInput) -> str | None:
        if self.needs_model and package.model is None:
            return "The table has no labels and one cluster, so no model could be trained."
        if self.learns:
            _, classes, _ = package.two_thirds()
            if len(classes) <= NEIGHBOURS or classes.max() == 0:
                return "The first two thirds hold too few beats or one class only."
        return None

    def input_text(self, package: PackageInput, input_format: str) -> str:
        return format_rows(self.points(package), None, input_format)

    def hand_to_program(
        self, package: PackageInput, folder: Path, input_format: str
    ) -> ProgramFiles:
        files = ProgramFiles(folder / "input.txt", folder / "model.txt")
        files.input.write_text(self.input_text(package, input_format))
        files.model.write_text(self.model_text(package))
        return files

    def hand_to_function(
        self, function: Function, package: PackageInput, folder: Path
    ) -> FunctionCall:
        def read_result(result: Any) -> Outcome:
            return self.from_labels(as_labels(result, len(self.points(package))))

        return FunctionCall(function, self.arguments(package), read_result)

    def read_answer(self, output: Path, package: PackageInput) -> Outcome:
        count = len(self.points(package))
        return self.from_labels(parse_labels(read_output(output, count + 1, count), count))

    def from_labels(self, labels: Ints) -> Outcome:
        """Return the outcome of a contender that gives labels and nothing else."""
        return Outcome({self.labels: labels})

    def difference(self, answer: Answer, expected: Answer, package: PackageInput) -> str | None:
        first_beat = package.size - len(expected[self.labels])  # The last beats get the labels.
        return first_unequal(answer[self.labels], expected[self.labels], "class", first_beat)

    def share_differing(self, answer: Answer, expected: Answer) -> float:
        return float(np.mean(answer[self.labels] != expected[self.labels]))

    def digests(self, answer: Answer) -> dict[str, str]:
        labels = np.ascontiguousarray(answer[self.labels], dtype="<i8")
        return {self.labels: sha256(labels.tobytes()).hexdigest()[:16]}

    def reason_not_to_audit(self, package: PackageInput) -> str | None:
        """Say why plain float64 loops are not to be asked for this answer, if they are not."""
        return None

    def as_output(self, answer: Answer) -> str | None:
        labels = self.from_labels(answer[self.labels]).answer[self.labels]
        return "".join(f"{label}\n" for label in labels.tolist())

    def files_to_reproduce(self, package: PackageInput, input_format: str) -> dict[str, str]:
        files = {"input.txt": self.input_text(package, DEFAULT_FORMAT)}
        if input_format != DEFAULT_FORMAT:
            files[f"input.{input_format}"] = self.input_text(package, input_format)
        return files | {"model.txt": self.model_text(package)}


def format_rows(points: Floats, classes: Ints | None, input_format: str) -> str:
    columns, indexed = range(1, points.shape[1] + 1), input_format == "libsvm"
    line = " ".join(f"{index}:%.17g" if indexed else "%.17g" for index in columns) + "\n"
    if classes is None:
        return "".join("0 " * indexed + line % tuple(point) for point in points)
    return "".join(f"{c} " + line % tuple(point) for c, point in zip(classes, points, strict=True))


def format_settings(settings: dict[str, Any]) -> str:
    return "".join(f"{name} {value}\n" for name, value in settings.items())


def read_output(output: Path, max_numbers: int, points: int) -> str:
    if output.stat().st_size > _MAX_BYTES_A_NUMBER * max_numbers:
        raise InputError(f"Its answer is a flood: far more than {points} points need.")
    return output.read_text("utf-8-sig", errors="replace")
