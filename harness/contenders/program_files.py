"""The files that a program reads and writes. docs/contenders.md describes them."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from harness.contenders.processes.worker import TaskError
from harness.workloads import stages
from harness.workloads.stage import Answer, Case
from impls import gmeans
from impls.interface import Ints
from impls.svm.model_text import format_model

PROGRAM_STAGES = ("cluster", "classify")
INPUT_FORMATS = ("rows", "libsvm")
_MAX_BYTES_A_LINE = 64


def input_text(stage: str, case: Case, input_format: str) -> str:
    points = case.cluster_input if stage == "cluster" else case.svm_input
    columns = range(1, points.shape[1] + 1)
    fields = ["%.17g" for _ in columns]
    if input_format == "libsvm":
        fields = ["0", *(f"{index}:%.17g" for index in columns)]
    line = " ".join(fields) + "\n"
    return "".join(line % tuple(point) for point in points)


def model_text(stage: str, case: Case) -> str:
    if stage == "classify":
        return _formatted(case.given_model())
    limits = f"max_clusters {case.max_clusters}\ncritical_value {gmeans.CRITICAL_VALUE}\n"
    return f"{limits}split {case.split}\n"


def answer_text(stage: str, answer: Answer) -> str:
    """Write an answer as a program would. Clusters are numbered by their first appearance."""
    rule = stages()[stage]
    labels = rule.from_labels(answer[rule.labels])[0][rule.labels]
    return "".join(f"{label}\n" for label in labels.tolist())


_formatted = lru_cache(maxsize=1)(format_model)  # A large model is slow to format.


class ProgramFiles:
    def __init__(self, folder: Path, input_format: str) -> None:
        self.input, self.output = folder / "input.txt", folder / "output.txt"
        self.model = folder / "model.txt"
        self._format, self._beats = input_format, 0

    def write(self, stage: str, case: Case) -> None:
        self.input.write_text(input_text(stage, case, self._format))
        self.model.write_text(model_text(stage, case))
        self._beats = case.beats

    def forget_answer(self) -> None:
        self.output.unlink(missing_ok=True)

    def read_answer(self) -> Ints:
        if not self.output.is_file():
            raise TaskError("It wrote no answer.")
        if self.output.stat().st_size > _MAX_BYTES_A_LINE * (self._beats + 1):
            raise TaskError(f"Its answer is a flood: far more than {self._beats} labels.")
        lines = self.output.read_text("utf-8-sig", errors="replace").rstrip().splitlines()
        labels = [_label(line, number) for number, line in enumerate(lines, 1)]
        if len(labels) != self._beats:
            raise TaskError(f"Its answer has {len(labels)} lines for {self._beats} points.")
        return np.array(labels, dtype=np.intp)


def _label(line: str, number: int) -> int:
    try:
        value = float(line)
    except ValueError:
        value = np.nan
    if not (value.is_integer() and abs(value) <= 2**53):
        raise TaskError(f"Line {number} of its answer is {line[:40]!r}, not a whole number.")
    return int(value)
