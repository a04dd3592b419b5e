"""The files that a program reads and writes. docs/contenders.md describes them."""

from pathlib import Path

import numpy as np

from harness.contenders.processes.worker import TaskError
from harness.workloads.stage import Case
from impls import gmeans
from impls.interface import Ints, Model
from impls.svm.model_text import format_model

INPUT_FORMATS = ("rows", "libsvm")
_MAX_BYTES_A_LINE = 64


class ProgramFiles:
    def __init__(self, folder: Path, input_format: str) -> None:
        self.input, self.output = folder / "input.txt", folder / "output.txt"
        self.model = folder / "model.txt"
        self._format, self._beats = input_format, 0
        self._last_model: tuple[Model, str] | None = None  # A large one is slow to format.

    def write(self, stage: str, case: Case) -> None:
        points = case.cluster_input if stage == "cluster" else case.svm_input
        columns = range(1, points.shape[1] + 1)
        fields = ["%.17g" for _ in columns]
        if self._format == "libsvm":
            fields = ["0", *(f"{index}:%.17g" for index in columns)]
        np.savetxt(self.input, points, " ".join(fields))
        self.model.write_text(self._settings(case) if stage == "cluster" else self._model(case))
        self._beats = len(points)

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

    def _settings(self, case: Case) -> str:
        limits = f"max_clusters {gmeans.MAX_CLUSTERS}\ncritical_value {gmeans.CRITICAL_VALUE}\n"
        return f"{limits}split {case.split}\n"

    def _model(self, case: Case) -> str:
        model = case.given_model()
        if not self._last_model or self._last_model[0] is not model:
            self._last_model = model, format_model(model)
        return self._last_model[1]


def _label(line: str, number: int) -> int:
    try:
        value = float(line)
    except ValueError:
        value = np.nan
    if not (value.is_integer() and abs(value) <= 2**53):
        raise TaskError(f"Line {number} of its answer is {line[:40]!r}, not a whole number.")
    return int(value)
