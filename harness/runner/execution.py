"""Running a plan: check, time, and keep each result as it comes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from time import monotonic

from harness.runner import machine
from harness.runner.cores import best_cores
from harness.runner.costs import add_costs
from harness.runner.differences import difference_files
from harness.runner.plan import Plan
from harness.runner.quiet_machine import machine_lock, on_best_cores
from harness.runner.rounds import Round
from harness.runner.schedule import due_cells, reason_to_stop
from harness.runs import store
from harness.runs.cells import Row
from harness.runs.file_names import file_names
from harness.runs.run import Origin, Run
from harness.workloads.protocol import Log

Progress = Callable[[int], AbstractContextManager[Log]]  # Given the number of steps to announce.


def run_plan(plan: Plan, log: Log, progress: Progress) -> Run:
    schedule = plan.settings.schedule
    queue = partial(machine_lock, lambda: log("Waiting for another benchmark to end."))
    # On a cluster the workers queue instead, and some may be on this machine.
    queue_throughout = schedule and not plan.options.scheduler
    with queue() if queue_throughout else nullcontext():
        run = _open_run(plan)
        unable = [info.name for info in run.contenders if info.problem or info.problems]
        if unable and schedule and not plan.settings.history:  # The user may not want to wait.
            log(f"Not ready, for reasons that the verdict will give: {', '.join(unable)}.")
        steps = len(run.all_rows) * (schedule.rounds if schedule else 1)
        with _with_advice_to_resume(run, log), progress(steps) as announce:
            _run_rounds(plan, run, announce)
            are_costs_shown = run.folder and not run.has_separate_inputs
            if schedule and are_costs_shown and not run.trouble:
                with nullcontext() if queue_throughout else queue():
                    add_costs(plan, run, schedule.budget_s)
    run.complete = not run.trouble
    store.save(run)
    return run


def _open_run(plan: Plan) -> Run:
    """Start the run, or load it if it is to be resumed."""
    folder, suite, run = plan.options.out, plan.suite, _empty_run(plan)
    # The folder may have been taken while this run waited for the machine.
    store.require_free(folder, resume=plan.resume, overwrite=plan.options.overwrite)
    if folder and plan.resume:
        run = store.load_to_resume(folder, run)
        run.title = plan.options.title or run.title
    elif folder:
        store.clear(folder)
        store.save(run)
        if suite.save_files:
            suite.save_files(folder)
    run.set_legend(suite.legend_of(run))
    return run


def _empty_run(plan: Plan) -> Run:
    suite, referee = plan.suite, plan.roster.referee
    libraries = machine.library_versions(suite.libraries)
    of_suite = {**suite.origin, **(referee.origin if referee else {})}
    # Only a resumed run and a worker are held to the code.
    code = machine.code_digest() if plan.options.out or plan.is_shared else ""
    sizes = {name: max(each.size for each in row.values()) for name, row in suite.inputs.items()}
    scaled = (next(iter(row.values())) for row in plan.scaled_inputs)
    return Run(
        folder=plan.options.out,
        settings=plan.settings,
        origin=Origin(machine.describe_machine(), libraries, code, suite.digests, of_suite),
        contenders=list(plan.roster.infos.values()),
        started=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        commit=machine.commit(plan.options.repo or suite.home),
        unavailable=plan.roster.unavailable,
        rows=[
            Row(name, size, is_separate=suite.has_separate_inputs) for name, size in sizes.items()
        ],
        scaling=[Row(input_.name, input_.size, is_scaled=True) for input_ in scaled],
        warnings=plan.warnings,
        title=plan.options.title,
    )


def _run_rounds(plan: Plan, run: Run, announce: Log) -> None:
    """Do whatever `run` still lacks, and further rounds until there is a reason to stop."""
    number, core_count = 0, plan.roster.max_cores(plan.settings.threads)
    # Choosing takes as long as a round of functions does, and they stay in one process.
    chosen = best_cores(core_count) if run.is_in_caller and run.is_timed else None
    while number < run.rounds_done or not run.ending:
        start = monotonic()
        round_ = Round(plan.settings, plan.roster, number, due=due_cells(run, number))
        done = _saver(plan, run, f"Round {number + 1}:" if run.is_timed else "Checked", announce)
        if plan.is_shared:
            from harness.runner.sharing import share_round  # Most runs need not load it.

            run.trouble = share_round(round_, plan, run, done)
        elif not run.is_timed:
            round_.run(plan.inputs, run.all_rows, done)
        elif any(map(round_.has_work, run.all_rows)):
            with on_best_cores(core_count, chosen) as (cores, activity):
                replace(round_, cores=cores).run(plan.inputs, run.all_rows, done)
            run.note_activity(activity, machine.describe_machine())
        if run.trouble:
            return
        number += 1
        if number > run.rounds_done:
            seconds = monotonic() - start
            run.rounds_done, run.spent_s = number, round(run.spent_s + seconds, 2)
            run.ending = reason_to_stop(run, seconds)
        store.save(run)


def _saver(plan: Plan, run: Run, step: str, announce: Log) -> Callable[[int], None]:
    """Return a function that stores a round's rows. A row that is timed again is no new step."""
    announced: set[int] = set()

    def save(at: int) -> None:
        row = run.all_rows[at]
        if run.folder and any(cell.mismatch for cell in row.all_cells()):
            files = difference_files(plan.roster, row, plan.inputs[at])
            folder = f"differences/{file_names(each.name for each in run.all_rows)[row.name]}"
            store.save_files(run, {f"{folder}/{name}": text for name, text in files.items()})
        store.save_row(run, row)
        if at not in announced:
            announced.add(at)
            announce(f"{step} {row.name}")

    return save


@contextmanager
def _with_advice_to_resume(run: Run, log: Log) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if run.folder and run.is_timed:
            log(f"To go on, repeat the command with --resume and --out {run.folder}")
        raise
