"""Writing each cell's input, model and expected output as files, for the author of a program."""

from pathlib import Path
from typing import cast

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads import workloads
from harness.heartbeats.workloads.base import PackageWorkload
from harness.runner.suite import Suite
from harness.runs.file_names import file_names
from harness.workloads.protocol import Answer, Log
from heartclass.io.files import in_the_way, write_files
from impls.registry import load_backend


def write_program_inputs(
    suite: Suite, folder: Path, input_format: str, log: Log, *, overwrite: bool
) -> int:
    """Write FOLDER/PACKAGE/WORKLOAD/ for each cell, and return their count."""
    stems, cells = file_names(suite.inputs), {}
    for row_name, inputs in suite.inputs.items():
        for name, package in cast(dict[str, PackageInput], inputs).items():
            place = folder / stems[row_name] / name
            if reason := workloads()[name].reason_to_skip(package):
                log(f"Skipping {package.name}, {name}: {reason}")
            elif place.exists() and not overwrite:
                raise in_the_way(place, "files already. To write them again,")
            else:
                cells[place] = workloads()[name], package
    for place, (workload, package) in cells.items():
        files = workload.files_to_reproduce(package, input_format)
        files["input.txt"] = files.pop(f"input.{input_format}", files["input.txt"])
        files["expected.txt"] = workload.as_output(_verified_answer(workload, package)) or ""
        write_files({place / name: text for name, text in files.items()})
    return len(cells)


def _verified_answer(workload: PackageWorkload, package: PackageInput) -> Answer:
    fastest = load_backend("auto")
    second = load_backend("python" if fastest.name == "numpy" else "numpy")
    answer, other = (
        workload.answer(workload.run(b, package, 1), package) for b in (fastest, second)
    )
    if found := workload.difference(answer, other, package):
        raise RuntimeError(f"{fastest.name} and {second.name} differ on {package.name}, {found}.")
    return answer
