"""Passing an output through the commands that `normalise` names, outside the clock."""

import shutil
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.supervised import (
    FilterError,
    Supervised,
    TaskError,
    environment_for,
)
from harness.contenders.programs.placeholders import fill_command
from harness.workloads.left_files import LeftFiles
from harness.workloads.protocol import MAX_KEPT_OUTPUT_BYTES, Filter


def normalise(
    output: Path, left: LeftFiles | None, filters: Sequence[Filter], timeout_s: float
) -> int:
    """Filter an output, or the files that stand for it, and give their size before that."""
    files = (left.essential_paths() if left else None) or [output]
    size = sum(file.stat().st_size for file in files)
    for file in files:
        _filter(file, filters, timeout_s)
    return size


def _filter(output: Path, filters: Sequence[Filter], timeout_s: float) -> None:
    for each in filters:
        command = fill_command(each.command, each.placeholders)
        with closing(Workspace()) as space:
            result = space.folder / "normalised"
            try:
                _run(command, each.folder, space, output, result, timeout_s)
            except TaskError as error:
                name = Path(command[0]).name
                message = f"Its output cannot be normalised by {name}. {error}"
                is_small = output.stat().st_size <= MAX_KEPT_OUTPUT_BYTES
                raise FilterError(message, output.read_bytes() if is_small else None) from None
            output.unlink()  # Another contender's answer may be a link to it.
            shutil.move(result, output)


def _run(
    command: list[str], folder: Path, space: Workspace, source: Path, result: Path, timeout_s: float
) -> None:
    with (
        source.open("rb") as stdin,
        result.open("wb") as stdout,
        Supervised(
            command, folder, environment_for(None), space, stdin=stdin, stdout=stdout
        ) as run,
    ):
        run.wait(timeout_s)
        run.require_success("That")
