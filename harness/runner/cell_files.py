"""Writing each cell's input, model and expected output as files, for the author of a program."""

from collections.abc import Callable
from pathlib import Path

from harness.contenders.program_files import output_of
from harness.runner.differences import cell_files
from harness.runner.file_names import file_names
from harness.runner.plan import make_plan
from harness.runner.request import Request
from harness.workloads import stages
from harness.workloads.stage import Answer, Case
from heartclass.io.files import in_the_way, write_files
from impls.errors import InputError
from impls.registry import load_backend


def write_cell_files(
    request: Request, folder: Path, input_format: str, log: Callable[[str], None]
) -> int:
    """Write FOLDER/PACKAGE/STAGE/ for each cell, and return their count."""
    if request.user_workloads:
        raise InputError("Your own workload's inputs are files already, so there is none to write.")
    plan = make_plan(request, log)
    chosen, cases = plan.settings.called_stages, [c for c in plan.cases if isinstance(c, Case)]
    stems = file_names(case.name for case in cases)
    cells = {}
    for case in cases:
        for stage in chosen:
            place = folder / stems[case.name] / stage
            if reason := stages()[stage].reason_to_skip(case):
                log(f"Skipping {case.name}, {stage}: {reason}")
            elif place.exists() and not request.overwrite:
                raise in_the_way(place, "files already. To write them again,")
            else:
                cells[place] = stage, case
    for place, (stage, case) in cells.items():
        expected = output_of(stages()[stage], _verified_answer(stage, case)) or ""
        files = {**cell_files(stage, case, input_format), "expected.txt": expected}
        write_files({place / name: text for name, text in files.items()})
    return len(cells)


def _verified_answer(stage_name: str, case: Case) -> Answer:
    stage, fastest = stages()[stage_name], load_backend("auto")
    second = load_backend("python" if fastest.name == "numpy" else "numpy")
    answer, other = (stage.answer(stage.run(b, case, 1), case) for b in (fastest, second))
    if difference := stage.difference(answer, other, case):
        raise RuntimeError(f"{fastest.name} and {second.name} differ on {case.name}, {difference}.")
    return answer
