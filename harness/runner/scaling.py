"""Time and memory against the number of beats."""

from collections.abc import Callable
from dataclasses import replace

from harness.runner.cases import joined
from harness.runner.cells import Cell, Row, Status
from harness.runner.plan import Plan
from harness.runner.request import MIN_TURNS
from harness.runner.rounds import Round, check_stage, confirm_steady, fail_all
from harness.runner.session_pool import SessionPool


def measure_size(plan: Plan, row: Row, smaller: Row | None, save: Callable[[], None]) -> None:
    settings, case = replace(plan.settings, turns=MIN_TURNS), joined(plan.sources, row.beats)
    round_ = Round(settings, plan.roster, 0)
    for stage in settings.called_stages:
        cells = row.stages.setdefault(stage, {})
        for name, before in (smaller.stages.get(stage, {}) if smaller else {}).items():
            if before.status == Status.OVER_LIMIT:
                cells[name] = Cell(Status.OVER_LIMIT, "Not run: fewer beats passed the limit.")
        # New processes, so that memory freed by one call cannot hide the next one's peak.
        with SessionPool(settings, [smaller] if smaller else [], settings.scaling_limit_s) as pool:
            check_stage(round_, pool, case, row, stage)
            confirm_steady(round_, pool, [case], [row], stage)
            fail_all(row, pool.finish(), [stage])
        save()
