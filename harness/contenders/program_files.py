"""The files that a program reads and writes, for each stage. docs/contenders.md describes them."""

import shutil
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from harness.contenders.processes.worker import TaskError
from harness.contenders.protocol import Outcome
from harness.workloads import train
from harness.workloads.stage import NEIGHBOURS, Answer, AnyCase, Case, FileCase, Stage
from impls import gmeans
from impls.errors import InputError
from impls.interface import Floats, Ints
from impls.svm.model_text import format_model, parse_model

INPUT_FORMATS = ("rows", "libsvm")
_NEIGHBOUR_STAGES = ("knn", "enn")
_MAX_BYTES_A_NUMBER = 64
_MAX_KEPT_OUTPUT_BYTES = 2**24
_formatted = lru_cache(maxsize=1)(format_model)  # A large model is slow to format.


def input_text(stage: str, case: Case, input_format: str) -> str:
    return _rows(_points(stage, case), case.classes if stage == "train" else None, input_format)


def model_text(stage: str, case: Case) -> str:
    if stage == "classify":
        return _formatted(case.given_model())
    if stage in _NEIGHBOUR_STAGES:
        points, classes, _ = case.two_thirds()
        return f"k {NEIGHBOURS}\n{_rows(points, classes, 'rows')}"
    return "".join(f"{name} {value}\n" for name, value in _settings(stage, case).items())


def output_of(stage: Stage, answer: Answer) -> str | bytes | None:
    """Give an answer as a program would write it, or None if it is too large to keep."""
    if file := answer.get("output"):
        return file.read_bytes() if file.stat().st_size <= _MAX_KEPT_OUTPUT_BYTES else None
    if stage.name == "train":
        return format_model(answer["model"]) if "model" in answer else None
    labels = stage.from_labels(answer[stage.labels])[0][stage.labels]
    return "".join(f"{label}\n" for label in labels.tolist())


class ProgramFiles:
    """The input, model and output files of one cell, in a session's private folder."""

    def __init__(
        self, folder: Path, stage: Stage, case: AnyCase, input_format: str = "rows"
    ) -> None:
        self._stage, self._case, self._stamp = stage, case, (0, 0, 0)
        self.output = folder / "output.txt"
        self.placeholders: dict[str, object] = {"stage": stage.name, "output": self.output}
        if isinstance(case, FileCase):
            # A copy keeps the user's file safe. Its name stays, as a program may go by the suffix.
            name = "".join(c if c.isprintable() else "_" for c in case.files[stage.name].name)
            shutil.rmtree(folder / "input", ignore_errors=True)
            self.input, self.model = folder / "input" / name, Path("-")
            self.restore_input()
        else:
            self.input, self.model = folder / "input.txt", folder / "model.txt"
            self.input.write_text(input_text(stage.name, case, input_format))
            self.model.write_text(model_text(stage.name, case))
            self.placeholders |= train.settings(case) if stage.name == "train" else {}
        self.placeholders |= {"input": self.input, "model": self.model}

    def restore_input(self) -> bool:
        """Copy a user's file again if a call has changed or removed it, and tell whether it had."""
        if not isinstance(self._case, FileCase) or self._stamp == _stamp_of(self.input):
            return False
        self.input.parent.mkdir(exist_ok=True)
        self.input.unlink(missing_ok=True)
        try:
            shutil.copy2(self._case.files[self._stage.name], self.input)
        except OSError as error:
            raise TaskError(f"Its input cannot be copied: {error}.") from None
        self._stamp = _stamp_of(self.input)
        return True

    def forget_answer(self) -> None:
        shutil.rmtree(self.output, ignore_errors=True)  # A program may have made a folder of it.
        self.output.unlink(missing_ok=True)

    def read_answer(self) -> Outcome:
        if not self.output.is_file():
            raise TaskError("It wrote no answer.")
        if isinstance(self._case, FileCase):
            return Outcome({"output": self.output}, None)
        points, is_model = _points(self._stage.name, self._case), self._stage.name == "train"
        classes = int(self._case.classes.max()) + 1 if is_model else 0
        numbers = (
            (len(points) + classes + 9) * (points.shape[1] + classes)
            if is_model
            else len(points) + 1
        )
        if self.output.stat().st_size > _MAX_BYTES_A_NUMBER * numbers:
            raise TaskError(f"Its answer is a flood: far more than {len(points)} points need.")
        text = self.output.read_text("utf-8-sig", errors="replace")
        if not is_model:
            return Outcome(*self._stage.from_labels(_labels(text, len(points))))
        try:
            return Outcome(*train.from_outside(parse_model(text, "Its answer"), self._case))
        except InputError as error:
            raise TaskError(str(error)) from None


def _stamp_of(file: Path) -> tuple[int, int, int]:
    status = file.stat() if file.exists() else None
    return (status.st_ino, status.st_size, status.st_mtime_ns) if status else (-1, 0, 0)


def _points(stage: str, case: Case) -> Floats:
    if stage in _NEIGHBOUR_STAGES:
        return case.two_thirds()[2]
    return case.cluster_input if stage == "cluster" else case.svm_input


def _settings(stage: str, case: Case) -> dict[str, Any]:
    if stage == "train":
        return train.settings(case)
    limits = {"max_clusters": case.max_clusters, "critical_value": gmeans.CRITICAL_VALUE}
    return {**limits, "split": case.split}


def _rows(points: Floats, classes: Ints | None, input_format: str) -> str:
    columns, indexed = range(1, points.shape[1] + 1), input_format == "libsvm"
    line = " ".join(f"{index}:%.17g" if indexed else "%.17g" for index in columns) + "\n"
    if classes is None:
        return "".join("0 " * indexed + line % tuple(point) for point in points)
    return "".join(f"{c} " + line % tuple(point) for c, point in zip(classes, points, strict=True))


def _labels(text: str, count: int) -> Ints:
    labels = [_label(line, number) for number, line in enumerate(text.rstrip().splitlines(), 1)]
    if len(labels) != count:
        raise TaskError(f"Its answer has {len(labels)} lines for {count} points.")
    return np.array(labels, dtype=np.intp)


def _label(line: str, number: int) -> int:
    try:
        value = float(line)
    except ValueError:
        value = np.nan
    if not (value.is_integer() and abs(value) <= 2**53):
        raise TaskError(f"Line {number} of its answer is {line[:40]!r}, not a whole number.")
    return int(value)
