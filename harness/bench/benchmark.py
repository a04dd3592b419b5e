"""The main path: check, time, and keep each result as it comes."""

import fcntl
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from harness.bench.agreement import check_case, dismiss_crew
from harness.bench.cells import Cell, Row, Status
from harness.bench.plan import Plan
from harness.bench.scaling import measure_size
from harness.bench.startup_costs import measure_costs
from harness.bench.store import Run
from harness.bench.timing import measure_case
from harness.bench.worker_pool import Crew
from harness.contenders.processes.batch import Failure, run_batch

Announce = Callable[[str], None]  # Told of each step as it begins.


def count_steps(plan: Plan) -> int:
    settings = plan.settings
    cases = 1 if settings.beats else len(plan.sources)
    if not settings.rounds:
        return cases
    return cases * settings.rounds + len(settings.backends) + len(settings.scaling_sizes)


def cross_check(
    plan: Plan, run: Run, announce: Announce, jobs: int = 1, scheduler: str | None = None
) -> None:
    cases = plan.cases
    results = run_batch(partial(check_case, plan.settings, plan.offers), cases, jobs, scheduler)
    try:
        for number, (case, result) in enumerate(zip(cases, results, strict=True)):
            announce(f"Checked {case.name}")
            if isinstance(result, Failure):
                failed = dict.fromkeys(plan.settings.backends, Cell(Status.FAILED, result.message))
                result = Row(case.name, case.beats, {plan.settings.stages[0]: failed})
            run.rows[number] = result
            run.save_row(number)
    finally:
        dismiss_crew()
    run.finish()


def benchmark(plan: Plan, run: Run, announce: Announce) -> None:
    """Do whatever `run` still lacks."""
    settings, cases = plan.settings, plan.cases
    for round_number in range(settings.rounds):
        with Crew(settings) as crew:
            for number, (case, row) in enumerate(zip(cases, run.rows, strict=True)):
                announce(f"Round {round_number + 1} of {settings.rounds}: {case.name}")
                save = partial(run.save_row, number)
                measure_case(crew, plan.offers, case, row, round_number, number, save)
    for name in settings.backends:
        announce(f"First call: {name}")
        if name not in run.costs and (
            costs := measure_costs(settings, name, cases[0], run.rows[0])
        ):
            run.costs[name] = costs
            run.save()
    for number, row in enumerate(run.scaling):
        announce(f"Scaling: {row.beats:,} beats")
        smaller = run.scaling[number - 1] if number else None
        measure_size(plan, row, smaller, partial(run.save_size, number))
    run.finish()


@contextmanager
def alone_on_machine(on_wait: Callable[[], None]) -> Iterator[None]:
    """Benchmarks queue up, because two at once would measure each other."""
    path = Path(tempfile.gettempdir(), "heartclass-timing.lock")
    try:
        lock = os.open(path, os.O_RDONLY)  # It may belong to another user.
    except FileNotFoundError:
        lock = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o444)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)
