"""Carrying a plan out: check, time, and keep each result as it comes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from math import inf
from time import monotonic

from harness.runner import machine
from harness.runner.cores import Choice, best_cores, pinned
from harness.runner.differences import difference_files
from harness.runner.parallelism import Findings, look_for_parallelism
from harness.runner.plan import MIN_ROUNDS, Plan
from harness.runner.quiet_machine import activity_on, machine_lock
from harness.runner.rounds import Round
from harness.runner.scaling import measure_size
from harness.runner.sharing import share_round
from harness.runs import store
from harness.runs.cells import Row, Status, timed_cells
from harness.runs.file_names import file_names
from harness.runs.run import Ending, Origin, Run
from harness.runs.settings import Schedule
from harness.stats import pairs
from harness.workloads.protocol import Log

Progress = Callable[[int], AbstractContextManager[Log]]  # Given the number of steps to announce.

_SECONDS_TO_KEEP_CORES = 2.0  # Choosing them takes 0.05 s, which is a third of the shortest round.


def carry_out(plan: Plan, log: Log, progress: Progress) -> Run:
    schedule = plan.settings.schedule
    queue = partial(machine_lock, lambda: log("Waiting for another benchmark to end."))
    # On a cluster the workers queue instead, and some may be on this machine.
    queue_throughout = schedule and not plan.options.scheduler
    with queue() if queue_throughout else nullcontext():
        plan, findings = _with_cores_chosen(plan) if plan.chooses_cores else (plan, Findings())
        run = _open_run(plan)
        for row_name, workload, name, cell in findings.problems:
            row = next(row for row in run.rows if row.name == row_name)
            row.cells.setdefault(workload, {})[name] = cell
        if schedule:
            _tell_of_failures(plan, findings, log)
        steps = len(run.rows) * (schedule.rounds if schedule else 1) + len(run.scaling)
        with _with_advice_to_resume(run, log), progress(steps) as announce:
            _run_rounds(plan, run, announce)
            if schedule and not (run.trouble or schedule.is_brief):
                with nullcontext() if queue_throughout else queue():
                    _measure_costs(plan, run)
                    _measure_scaling(plan, schedule, run, announce)
    run.complete = not run.trouble
    store.save(run)
    return run


def _with_cores_chosen(plan: Plan) -> tuple[Plan, Findings]:
    """Give everyone every core if anyone uses several. A resumed run keeps its first choice."""
    if plan.resume and plan.options.out:
        findings = Findings(set(store.load_run(plan.options.out).settings.parallel or ()))
    else:
        findings = look_for_parallelism(plan)
    parallel = tuple(name for name in plan.roster.contenders if name in findings.parallel)
    settings = replace(plan.settings, threads=None if parallel else 1, parallel=parallel)
    return replace(plan, settings=settings), findings


def _tell_of_failures(plan: Plan, findings: Findings, log: Log) -> None:
    """Spare the user a wait for the verdict, where a contender is known to fail already."""
    reasons = {name: info.problem for name, info in plan.roster.infos.items() if info.problem}
    failed = {name: c.reason for *_, name, c in findings.problems if c.status == Status.FAILED}
    for name, reason in (failed | reasons).items() if not plan.settings.history else ():
        log(f"Warning: {name} fails, and the others go on. {reason}")


def _choice(plan: Plan) -> Choice:
    return best_cores(plan.roster.most_cores(plan.settings.threads))


def _open_run(plan: Plan) -> Run:
    """Start the run, or load it if it is to be resumed."""
    folder, suite, run = plan.options.out, plan.suite, _empty_run(plan)
    # The folder may have been taken while this run waited for the machine.
    store.require_free(folder, resume=plan.resume, overwrite=plan.options.overwrite)
    if folder and plan.resume:
        run = store.load_to_resume(folder, run)
    elif folder:
        store.clear(folder)
        store.save(run)
        if suite.save_files:
            suite.save_files(folder)
    run.legend = suite.legend_of(run)
    return run


def _empty_run(plan: Plan) -> Run:
    suite, schedule, repo = plan.suite, plan.settings.schedule, plan.options.repo
    software = machine.describe_machine(), machine.library_versions(), machine.code_digest()
    sizes = {name: max(each.size for each in row.values()) for name, row in suite.inputs.items()}
    return Run(
        plan.options.out,
        plan.settings,
        Origin(*software, suite.digests, suite.origin),
        list(plan.roster.infos.values()),
        datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        machine.commit(repo or suite.home),
        plan.roster.unavailable,
        [Row(name, size) for name, size in sizes.items()],
        [Row(str(size), size) for size in (schedule.scaling_sizes if schedule else ())],
        warnings=plan.warnings,
        auditor=plan.roster.auditor_info,
    )


def _run_rounds(plan: Plan, run: Run, announce: Log) -> None:
    """Do whatever `run` still lacks, and further rounds until there is a reason to stop."""
    inputs, number = list(plan.suite.inputs.values()), 0
    choice, chosen_at = Choice(), -inf
    while number < run.rounds_done or not run.ending:
        round_, start = Round(plan.settings, plan.roster, number), monotonic()
        done = _saver(plan, run, f"Round {number + 1}:" if run.is_timed else "Checked", announce)
        if plan.options.scheduler or plan.jobs > 1:
            run.trouble = share_round(round_, plan, run, done)
        elif not run.is_timed:
            round_.run(inputs, run.rows, done)
        elif any(map(round_.has_work, run.rows)):
            if start - chosen_at > _SECONDS_TO_KEEP_CORES:
                choice, chosen_at = _choice(plan), start
            round_ = replace(round_, cores=choice.cores)
            with activity_on(choice) as activity:
                round_.run(inputs, run.rows, done)
            run.note_activity(activity, machine.describe_machine())
        if run.trouble:
            return
        number += 1
        if number > run.rounds_done:
            seconds = monotonic() - start
            run.rounds_done, run.spent_s = number, round(run.spent_s + seconds, 2)
            run.ending = _reason_to_stop(run, seconds)
        store.save(run)


def _saver(plan: Plan, run: Run, step: str, announce: Log) -> Callable[[int], None]:
    """Return a function that stores a round's rows. A row that is timed again is no new step."""
    announced: set[int] = set()

    def save(at: int) -> None:
        row = run.rows[at]
        if run.folder and any(cell.mismatch for cell in row.all_cells()):
            files = difference_files(plan.roster, row, plan.suite.inputs[row.name])
            folder = f"differences/{file_names(plan.suite.inputs)[row.name]}"
            store.save_files(run, {f"{folder}/{name}": text for name, text in files.items()})
        store.save_row(run, row)
        if at not in announced:
            announced.add(at)
            announce(f"{step} {row.name}")

    return save


def _reason_to_stop(run: Run, round_s: float) -> Ending | None:
    schedule = run.settings.schedule
    if schedule is None or run.rounds_done >= schedule.most_rounds:
        return Ending.ROUNDS
    if schedule.most_rounds > schedule.rounds and pairs.counts_repeat(run):
        return Ending.REPEATED
    if run.rounds_done < schedule.rounds:
        return None
    if run.rounds_done >= MIN_ROUNDS:
        compared = [
            (w, *pair) for w in run.settings.workloads for pair in pairs.comparisons(run, w)
        ]
        all_logs = [logs for each in compared if len(logs := pairs.log_ratios(run.rows, *each))]
        if not all_logs:
            return Ending.ROUNDS
        if all(pairs.narrow_enough(logs, schedule.precision) for logs in all_logs):
            return Ending.NARROW
    is_late = schedule.time_budget_s is not None and run.spent_s + round_s > schedule.time_budget_s
    return Ending.TIME if is_late else None


def _measure_costs(plan: Plan, run: Run) -> None:
    """Measure the start-up costs on the first input, with the cores that each was timed on."""
    settings, inputs, cores = (
        plan.settings,
        plan.suite.inputs[run.rows[0].name],
        _choice(plan).cores,
    )
    for name, contender in plan.roster.contenders.items():
        passed = [workload for workload in inputs if timed_cells(run.rows[:1], workload, name)]
        tasks = [(plan.roster.workloads[workload], inputs[workload]) for workload in passed]
        if not tasks or name in run.costs:
            continue
        threads, is_cold = contender.traits.cores or settings.threads, run.rounds_done > 1
        with pinned(cores[:threads]):
            costs = contender.startup_costs(tasks, threads, settings.timeout_s, cold=is_cold)
        if costs:
            run.costs[name] = costs
            store.save(run)


def _measure_scaling(plan: Plan, schedule: Schedule, run: Run, announce: Log) -> None:
    for smaller, row in zip([None, *run.scaling], run.scaling, strict=False):
        announce(f"Scaling: {row.size:,} {run.legend.size_unit}")
        with pinned(cores := _choice(plan).cores):
            measure_size(plan, schedule, cores, row, smaller, partial(store.save_row, run, row))


@contextmanager
def _with_advice_to_resume(run: Run, log: Log) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if run.folder and run.is_timed:
            log(f"To go on, repeat the command with --resume and --out {run.folder}")
        raise
