"""The main path: check, time, and keep each result as it comes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from time import monotonic

from harness.runner import machine, pairs, store
from harness.runner.plan import Plan, make_plan
from harness.runner.quiet_machine import machine_lock, on_idlest_cores
from harness.runner.request import MIN_ROUNDS, Request
from harness.runner.rounds import Round, has_work, run_round
from harness.runner.scaling import measure_size
from harness.runner.sharing import share_round
from harness.runner.store import Ending, Run

Announce = Callable[[str], None]  # Told of each step.
Progress = Callable[[int], AbstractContextManager[Announce]]  # Given the number of steps.


def run_benchmark(request: Request, log: Callable[[str], None], progress: Progress) -> Run:
    """Run a whole check or benchmark."""
    store.require_free(request.out, resume=request.resume, overwrite=request.overwrite)
    return run_plan(make_plan(request, log), request, log, progress)


def run_plan(plan: Plan, request: Request, log: Callable[[str], None], progress: Progress) -> Run:
    folder = request.out
    queue = partial(machine_lock, lambda: log("Waiting for another benchmark to end."))
    # On a cluster the workers queue instead, and some may be on this machine.
    queue_throughout = request.timed and not request.scheduler
    with queue() if queue_throughout else nullcontext():
        store.require_free(folder, resume=request.resume, overwrite=request.overwrite)
        run = (
            store.resume_run(folder, plan)
            if folder and request.resume
            else store.start_run(folder, plan)
        )
        with _with_advice_to_resume(run, log), progress(_count_steps(plan)) as announce:
            _run_rounds(plan, run, announce, request.jobs, request.scheduler)
            if request.timed and not run.trouble:
                with nullcontext() if queue_throughout else queue():
                    _measure_extras(plan, run, announce)
    run.complete = not run.trouble
    run.save()
    return run


def _count_steps(plan: Plan) -> int:
    return len(plan.cases) * max(1, plan.settings.rounds) + len(plan.settings.scaling_sizes)


def _run_rounds(plan: Plan, run: Run, announce: Announce, jobs: int, address: str | None) -> None:
    """Do whatever `run` still lacks, and further rounds until there is a reason to stop."""
    settings, number = plan.settings, 0
    while number < run.rounds_done or not run.ending:
        round_, start = Round(settings, plan.roster, number), monotonic()
        step = f"Round {number + 1}:" if settings.rounds else "Checked"
        done = _saver(plan, run, step, announce)
        if address or jobs > 1:
            run.trouble = share_round(round_, plan, run, done, jobs, address)
        elif not settings.rounds:
            run_round(round_, plan.cases, run.rows, done)
        elif any(has_work(round_, row) for row in run.rows):
            with on_idlest_cores(settings.cores) as activity:
                run_round(round_, plan.cases, run.rows, done)
            run.note_activity(activity, machine.describe_machine())
        if run.trouble:
            return
        if (number := number + 1) > run.rounds_done:
            seconds = monotonic() - start
            run.rounds_done, run.spent_s = number, round(run.spent_s + seconds, 2)
            run.ending = _reason_to_stop(run, seconds)
            run.save()


def _saver(plan: Plan, run: Run, step: str, announce: Announce) -> Callable[[int], None]:
    """Return a function that stores a round's rows. A row that is timed again is no new step."""
    announced: set[int] = set()

    def save(at: int) -> None:
        run.save_row(at, plan.cases[at])
        if at not in announced:
            announced.add(at)
            announce(f"{step} {run.rows[at].name}")

    return save


def _reason_to_stop(run: Run, round_s: float) -> Ending | None:
    settings, rounds_done = run.settings, run.rounds_done
    if rounds_done >= settings.most_rounds:
        return Ending.ROUNDS
    if rounds_done < settings.rounds:
        return None
    if rounds_done >= MIN_ROUNDS:
        logs = [
            pairs.log_ratios(run.rows, stage, *pair)
            for stage in settings.stages
            for pair in pairs.comparisons(run.rows, run.contenders, stage, settings)
        ]
        if not any(map(len, logs)):
            return Ending.ROUNDS
        if all(
            pairs.narrow_enough(pair_logs, settings.precision)
            for pair_logs in logs
            if len(pair_logs)
        ):
            return Ending.NARROW
    over = settings.time_budget_s is not None and run.spent_s + round_s > settings.time_budget_s
    return Ending.TIME if over else None


def _measure_extras(plan: Plan, run: Run, announce: Announce) -> None:
    """Measure the start-up costs and the scaling, on this machine."""
    settings, first = plan.settings, run.rows[0]
    for name, contender in plan.roster.contenders.items():
        passed = [s for s in settings.called_stages if (c := first.cell(s, name)) and c.timed]
        stages = [plan.roster.stages[stage] for stage in passed]
        arguments = stages, plan.cases[0], settings.threads, settings.timeout_s
        wanted = passed and name not in run.costs
        if wanted and (costs := contender.startup_costs(*arguments, cold=run.rounds_done > 1)):
            run.costs[name] = costs
            run.save()
    for number, row in enumerate(run.scaling):
        announce(f"Scaling: {row.beats:,} beats")
        smaller = run.scaling[number - 1] if number else None
        with on_idlest_cores(settings.cores):
            measure_size(plan, row, smaller, partial(run.save_size, number))


@contextmanager
def _with_advice_to_resume(run: Run, log: Callable[[str], None]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if run.folder and run.settings.rounds:
            log(f"To go on, repeat the command with --resume and --out {run.folder}")
        raise
