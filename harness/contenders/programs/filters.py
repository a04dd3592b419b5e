"""Passing an output through the commands that `normalise` names, outside the clock."""

import shutil
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.supervised import Supervised, TaskError, environment_for
from harness.contenders.programs.placeholders import fill_command
from harness.workloads.protocol import Filter


def normalise(output: Path, filters: Sequence[Filter], timeout_s: float) -> None:
    """Replace a file's contents with what the filters make of them."""
    for each in filters:
        command = fill_command(each.command, each.placeholders)
        with closing(Workspace()) as space:
            result = space.folder / "normalised"
            try:
                _run(command, each.folder, space, output, result, timeout_s)
            except TaskError as error:
                name = Path(command[0]).name
                raise TaskError(f"Its output cannot be normalised by {name}. {error}") from None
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
