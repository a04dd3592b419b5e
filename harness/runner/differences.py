"""Help with a wrong answer: a search for its cause, and the files to reproduce it."""

from harness.contenders.protocol import Contender
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runner.suite import RowInputs
from harness.runner.turns import call_once
from harness.runs.cells import Row
from harness.runs.file_names import EXPECTED_FILE, answer_files
from harness.workloads.protocol import Input, Workload

_MAX_DIAGNOSES = 3  # For each contender. One fault usually shows on many inputs.


def diagnosis(pool: SessionPool, contender: Contender, workload: Workload, input_: Input) -> str:
    """Give a few sentences for the cell's reason, or nothing if no cause was sought or found."""
    key = contender.name, workload.name
    pool.diagnoses[key] += 1
    if not contender.traits.follows_settings or pool.diagnoses[key] > _MAX_DIAGNOSES:
        return ""
    return workload.diagnose(
        input_, lambda other: call_once(pool, contender, workload, other).outcome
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
