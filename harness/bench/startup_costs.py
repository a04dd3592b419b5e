"""What a back end costs beside its steady state."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

from harness.bench.cells import Costs, Row
from harness.bench.plan import Settings
from harness.contenders import worker_calls as tasks
from harness.contenders.processes.worker import TaskError, Worker
from harness.workloads import stages
from harness.workloads.stage import Case
from impls.registry import module_of

SOURCE_SUFFIXES = (".py", ".pyx", ".pxi", ".hpp")
_SHARED = {
    **dict.fromkeys(["numba", "cython"], "impls.tiled"),
    **dict.fromkeys(["numpy", "libsvm"], "impls.exact"),
}


def measure_costs(settings: Settings, name: str, case: Case, row: Row) -> Costs | None:
    """On the stages that the back end passed. None if there are none, or if it fails now."""
    passed = [
        stage
        for stage, cells in row.stages.items()
        if cells[name].timed and not stages()[stage].parts
    ]
    if not passed:
        return None

    def first_call(environment: dict[str, str]) -> tuple[float, ...]:
        with Worker(settings.threads, environment) as worker:
            arguments = name, passed, case, settings.threads
            return worker.call(tasks.first_call, *arguments, timeout=settings.timeout_s)

    try:
        import_s, first_call_s, peak_mib = first_call({})
        cold = None
        if name == "numba" and settings.rounds > 1:
            with tempfile.TemporaryDirectory() as empty:
                cold = first_call({"NUMBA_CACHE_DIR": empty})[1]
    except TaskError:
        return None
    return Costs(import_s, first_call_s, cold, peak_mib, _lines_of_code(name))


def source_files(module: str) -> list[Path]:
    spec = find_spec(module)
    if spec is None or spec.origin is None:
        return []
    origin = Path(spec.origin)
    files = sorted(origin.parent.rglob("*")) if spec.submodule_search_locations else [origin]
    return [file for file in files if file.suffix in SOURCE_SUFFIXES]


def _lines_of_code(name: str) -> int:
    """Lines that are neither blank nor comments, with the helpers it shares with one other."""
    modules = [module_of(name), *([_SHARED[name]] if name in _SHARED else [])]
    return sum(
        bool(line.strip()) and not line.lstrip().startswith((b"# ", b"//"))
        for module in modules
        for file in source_files(module)
        for line in file.read_bytes().splitlines()
    )
