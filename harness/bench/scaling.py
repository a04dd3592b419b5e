"""Time and memory against the number of beats."""

from collections.abc import Callable

from harness.bench.cells import Cell, Row, Status
from harness.bench.plan import Plan, joined
from harness.bench.timing import check_stage
from harness.bench.worker_pool import Crew
from harness.workloads import stages

SIZES = (1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)


def measure_size(plan: Plan, row: Row, smaller: Row | None, save: Callable[[], None]) -> None:
    settings, case = plan.settings, joined(plan.sources, row.beats)
    for stage in settings.stages:
        if stages()[stage].parts:
            continue
        cells = row.stages.setdefault(stage, {})
        for name in settings.backends:
            before = smaller.cell(stage, name) if smaller else None
            if before and before.status == Status.OVER_LIMIT:
                cells[name] = Cell(Status.OVER_LIMIT, "Not run: fewer beats passed the limit.")
        # New processes, so that memory freed by one call cannot hide the next one's peak.
        with Crew(settings, settings.scaling_limit_s) as crew:
            check_stage(crew, plan.offers, case, row, stage, settings.backends)
        save()
