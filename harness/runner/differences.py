"""Help with a wrong answer: a search for its cause, and the files to reproduce it."""

from dataclasses import replace

from harness.contenders.protocol import Contender
from harness.runner.calls import Task
from harness.runner.roster import Roster
from harness.runner.suite import RowInputs
from harness.runs.cells import Row
from harness.runs.file_names import EXPECTED_FILE, answer_files

_MAX_DIAGNOSES = 3  # For each contender. One fault usually shows on many inputs.


def diagnosis(task: Task, contender: Contender) -> str:
    """Give a few sentences for the cell's reason, or nothing if no cause was sought or found."""
    key = contender.name, task.workload.name
    task.pool.diagnoses[key] += 1
    if not contender.can_be_diagnosed or task.pool.diagnoses[key] > _MAX_DIAGNOSES:
        return ""
    return task.workload.diagnose(
        task.input, lambda other: replace(task, input=other).call_once(contender).outcome
    )


def difference_files(roster: Roster, row: Row, inputs: RowInputs) -> dict[str, str | bytes]:
    """Give the files of each cell that has just been found to differ, as WORKLOAD/FILE."""
    files: dict[str, str | bytes | None] = {}
    for workload, cells in row.cells.items():
        mismatches = {name: cell.mismatch for name, cell in cells.items() if cell.mismatch}
        for input_format in {mismatch.input_format for mismatch in mismatches.values()}:
            given = roster.workloads[workload].files_to_reproduce(inputs[workload], input_format)
            files |= {f"{workload}/{name}": text for name, text in given.items()}
        for name, mismatch in mismatches.items():
            if mismatch.expected is not None:
                files[f"{workload}/{EXPECTED_FILE}"] = mismatch.expected
            files[f"{workload}/{answer_files(cells)[name]}"] = mismatch.answer
            cells[name].mismatch = None
    return {name: text for name, text in files.items() if text is not None}
