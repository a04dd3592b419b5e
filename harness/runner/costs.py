"""What a contender costs beside its steady state: its start-up, its first call and its code."""

import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from statistics import median
from time import perf_counter

from harness.contenders.measures.wall import MIN_VALUES
from harness.contenders.processes.supervised import TaskError
from harness.contenders.protocol import Contender, Costs, Session
from harness.runner.cores import best_cores, pinned
from harness.runner.plan import Plan
from harness.runs.cells import timed_cells
from harness.runs.run import Run
from harness.runs.settings import Settings
from harness.workloads.protocol import Input, Workload

Jobs = Sequence[tuple[Workload, Input]]


def add_costs(plan: Plan, run: Run, budget_s: float) -> None:
    """Measure on the first input, with the cores that each was timed on. A slow call is spared."""
    settings, inputs = plan.settings, plan.inputs[0]
    cores = best_cores(plan.roster.max_cores(settings.threads)).cores
    for name, contender in plan.roster.contenders.items():
        timed = [each for each in plan.roster.workloads if timed_cells(run.rows, each, name)]
        if not timed or name in run.costs or contender.is_older_version or contender.is_in_caller:
            continue
        cells = {each: cell for each in inputs for cell in timed_cells(run.rows[:1], each, name)}
        part = contender.part(next(iter(cells), timed[0]))
        jobs = [
            (plan.roster.workloads[each], inputs[each])
            for each in cells
            if part.stage in ("", each)
        ]
        is_quick = all(cell.samples[0].median_s <= budget_s for cell in cells.values())
        costs = Costs()
        if jobs and is_quick and not any(run.is_self_timed(each, name) for each in cells):
            with pinned(cores[: contender.cores or settings.threads]), suppress(TaskError):
                costs = _of_new_process(part, jobs, settings, budget_s)
                if contender.cache_variable and run.rounds_done > 1:
                    with tempfile.TemporaryDirectory() as empty:
                        cold = replace(contender, env={contender.cache_variable: empty})
                        cold_s = _of_new_process(cold, jobs, settings, budget_s).first_call_s
                    costs = replace(costs, cold_first_call_s=cold_s)
        run.costs[name] = replace(costs, lines=contender.lines_of_code(timed))


def _of_new_process(contender: Contender, jobs: Jobs, settings: Settings, budget_s: float) -> Costs:
    """Take a new process through the workloads once.

    Its start-up lasts until it has loaded its first input. A command's cannot be told from its
    work, so it is the time of a call on a tiny input.
    """
    start, startup_s, first_call_s = perf_counter(), None, 0.0
    with closing(
        contender.start(contender.cores or settings.threads, settings.timeout_s)
    ) as session:
        for workload, input_ in jobs:
            session.load(workload, input_)
            startup_s = startup_s or perf_counter() - start
            first_call_s += session.time(1, settings.timeout_s).wall_s
        if contender.is_command:
            startup_s = _tiny_call_s(session, *jobs[-1], budget_s)
    return Costs(startup_s, first_call_s)


def _tiny_call_s(
    session: Session, workload: Workload, input_: Input, limit_s: float
) -> float | None:
    """Time a tiny input, in a session that has just done the real one.

    If the answer is the same, the program may ignore its input, and would do the whole job.
    """
    if (miniature := workload.miniature(input_)) is None:
        return None
    with suppress(TaskError):
        real_digests = workload.digests(session.new_outcomes()[0].answer)
        session.load(workload, miniature)
        seconds = median(session.time(1, limit_s).wall_s for _ in range(MIN_VALUES))
        answers = [workload.digests(outcome.answer) for outcome in session.new_outcomes()]
        # Answers that vary, within a tolerance, would differ from the real one in any case.
        return seconds if len(answers) == 1 and answers != [real_digests] else None
    return None
