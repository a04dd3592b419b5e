"""The schedule by which every contender is timed: warm up, calibrate, take turns, and stop.

The host's speed drifts within seconds, so only calls that are close in time can be compared.
Contenders therefore take short turns in random order. A process's memory layout biases all of its
calls, so each round has new processes. docs/method.md gives this module in prose.
"""

from collections.abc import Mapping
from functools import partial
from math import ceil, inf, log1p
from secrets import randbelow
from statistics import fmean

from harness.contenders.measures.wall import MIN_VALUES
from harness.contenders.processes.supervised import TaskTimeoutError
from harness.contenders.protocol import SHORT_WARMUP_S, Contender, Session
from harness.runner.calls import Calls, Task, in_turn, make_first_calls
from harness.runner.options import (
    DEFAULT_PRECISION_PERCENT,
    SCALING_LIMIT_S,
    BenchmarkOptions,
    TimingOptions,
)
from harness.runs.cells import Cell, Sample
from harness.runs.run import EARLY_LEVEL, Ending, Run
from harness.runs.settings import Schedule
from harness.stats import pairs
from harness.stats.hidden_work import MIN_GAIN
from harness.stats.ratios import ratios_of
from harness.stats.separate_inputs import undecided

USUAL_ROUNDS = 6  # The fewest whose range is a 95% interval for their median.
MAX_ROUNDS = 60  # The intervals are then a quarter as wide as after the usual ones.
MAX_TURNS = 16  # For a cell in a round. Beyond that, the spread between processes dominates.
MIN_TURNS = 2  # The fewest among which a stall shows, with the help of the CPU time.
# Others' turns empty the caches. On an AMD EPYC, refilling 12 MB of them takes 5% of this.
TURN_S = 0.02
# Separate inputs are many, and each is judged on its own. On a shared host, four turns of a quarter
# of that length pair the times as closely as two whole ones do, in half the time.
SHORT_TURNS = 4
# Further rounds for those that are undecided get this share of the time so far, or these seconds.
# That many fit 30 new pairs of pytest processes, with which a slowdown of 3% is mostly found.
FURTHER_SHARE, MIN_FURTHER_S = 0.5, 25.0
ALIKE = 1.5  # Contenders within this factor get turns of equally many calls.
# For a runtime that declares nothing. On one core, OpenJDK 17's last compiler finished within 2 s.
DEFAULT_WARMUP_S = 3.0
MAX_WARMUP_S = 20.0  # Ten times that compiler's need. `warmup` may ask for more.


def schedule_for(
    options: TimingOptions, inputs: int, compared_pairs: int, *, are_separate: bool = False
) -> Schedule:
    """Plan the rounds. The time for further ones grows with the pairs of versions to compare."""
    max_rounds = 1 if options.quick else options.rounds or MAX_ROUNDS
    rounds, time_budget_s = min(max_rounds, USUAL_ROUNDS), options.time_budget
    if options.time_budget:
        rounds = 1
    elif not options.rounds:
        time_budget_s = options.seconds_for_more_rounds * max(1, compared_pairs)
    elif not options.precision:
        rounds = options.rounds
    # Over two inputs, a process has taken enough turns. More inputs share those.
    turns = min(max(2 * MAX_TURNS // inputs, SHORT_TURNS if are_separate else MIN_TURNS), MAX_TURNS)
    precision = (options.precision or DEFAULT_PRECISION_PERCENT) / 100
    limit_s = (
        options.limit or SCALING_LIMIT_S
        if isinstance(options, BenchmarkOptions)
        else options.timeout
    )
    return Schedule(rounds, max_rounds, turns, options.budget, time_budget_s, precision, limit_s)


def takes_part(cell: Cell, schedule: Schedule, round_number: int) -> bool:
    """Tell whether a verified cell is timed in a round. Slow ones share the first three."""
    is_planned = round_number < schedule.rounds < schedule.max_rounds  # And not asked for.
    needed_s = cell.samples[0].median_s * (schedule.rounds if is_planned else 1)
    return round_number < MIN_VALUES or needed_s <= schedule.budget_s


def begin(all_calls: list[Calls]) -> None:
    """Let each new process import and compile on a tiny input, and make everyone's first call."""
    new = [calls for calls in all_calls if not (calls.contender.is_command or calls.state.inputs)]
    in_turn(new, partial(Calls.prime, loops=1))
    for calls in new:
        if not isinstance(calls.error, TaskTimeoutError):
            calls.error = None  # It need not be able to do that input.
    make_first_calls(all_calls)


def time_in_turns(all_calls: list[Calls], cells: Mapping[str, Cell], schedule: Schedule) -> None:
    """Fill in the `turns` of each contender, after its first call. `cells` has earlier rounds."""

    def last_sample(calls: Calls) -> Sample | None:
        return next(reversed(cells[calls.contender.name].samples), None)

    in_turn(all_calls, lambda c, session: warm_up(c, session, schedule.budget_s, last_sample(c)))
    in_turn(all_calls, lambda c, session: calibrate(c, session, schedule.budget_s, last_sample(c)))
    allowances_s = {c: _allowance_s(c, schedule, last_sample(c)) for c in all_calls if not c.error}
    places = _share_out_turns(allowances_s, schedule)
    for turn in range(schedule.turns):
        in_turn([calls for calls, turns in places.items() if turn in turns], _take_turn)


def warm_up(
    calls: Calls, session: Session, budget_s: float = inf, earlier: Sample | None = None
) -> None:
    """Call a new process, untimed, for as long as it declares and until it stops getting faster.

    A tiered JIT compiler gains in steps, with plateaus between them. So a process is steady once
    it has gone without a gain for as long as it took to make the last one.
    """
    may_have_compiled = not (calls.contender.is_command or _has_typical_first_call(calls, earlier))
    if calls.pace_s > budget_s and may_have_compiled:
        calls.call(session, 1)
    if calls.state.is_warm or calls.pace_s > budget_s:
        return
    min_s = _min_warmup_s(calls)
    left_s, max_s = min_s - calls.passed_s, max(MAX_WARMUP_S, 2 * min_s)
    elapsed_s, last_gain_at_s, best_s = 0.0, 0.0, inf
    while elapsed_s < min(max(left_s, 2 * last_gain_at_s), max_s):
        call_s = calls.call(session, _loops_for(calls, calls.pace_s)).wall_s
        if 0 < call_s * MIN_GAIN < best_s:
            best_s, last_gain_at_s = call_s, elapsed_s
        elapsed_s += calls.passed_s
    if calls.key in calls.task.pool.uneven and not calls.contender.is_command:
        # Otherwise every process would take its turns at the same place in a cycle of slow calls.
        calls.call(session, 1 + randbelow(ceil(min(MAX_TURNS, budget_s / calls.pace_s))))
    calls.state.is_warm, calls.state.is_steady = True, elapsed_s >= 2 * last_gain_at_s
    # What made a command faster, such as a disk cache, is still there in the next round.
    has_gained = last_gain_at_s > SHORT_WARMUP_S and not calls.contender.is_command
    calls.task.pool.needed_warmups_s.setdefault(calls.key, elapsed_s if has_gained else 0.0)


def calibrate(
    calls: Calls, session: Session, budget_s: float = inf, earlier: Sample | None = None
) -> None:
    """Find the pace of warm calls. One that is long enough for a turn counts as that."""
    first_counts = calls.latest is calls.first and _has_typical_first_call(calls, earlier)
    warm = [calls.latest] if first_counts or calls.pace_s > budget_s else []
    was_faster = earlier and earlier.median_s < min(budget_s, calls.latest.wall_s / ALIKE)
    if was_faster or not warm:
        warm.append(calls.call(session, 1))
    if calls.contender.is_command or calls.pace_s >= TURN_S:
        calls.turns = warm
        return
    # A request takes up to 1 ms, which hides a short call's pace until a batch is far longer.
    turn_s = _turn_s(calls)
    while calls.passed_s < turn_s / 4:
        calls.call(session, ceil(turn_s / 3 / calls.pace_s))


def warm_calls(task: Task, contender: Contender, digests: Mapping[str, str]) -> Calls:
    """Take a verified contender up to its turns, for a tool that makes those itself."""
    calls = Calls(task, contender)
    calls.hold_to(digests)
    begin([calls])
    in_turn([calls], warm_up)
    in_turn([calls], calibrate)
    if calls.error:
        raise calls.error
    calls.state.inputs.append(task.input.name)
    return calls


def reason_to_stop(run: Run, last_round_s: float) -> Ending | None:
    schedule = run.settings.schedule
    if schedule is None or run.rounds_done >= schedule.max_rounds:
        return Ending.ROUNDS
    if schedule.max_rounds > schedule.rounds and pairs.counts_repeat(run):
        return Ending.REPEATED
    if run.rounds_done < schedule.rounds:
        return None
    cells = (cell for row in run.all_rows for cell in row.all_cells() if cell.timed)
    if not any(takes_part(cell, schedule, run.rounds_done) for cell in cells):
        return Ending.ROUNDS
    time_budget_s = schedule.time_budget_s or inf
    if (due := due_cells(run, run.rounds_done)) is not None:
        if not due:
            return Ending.NARROW
        usual_s = sum(activity.seconds for activity in run.activity[:USUAL_ROUNDS])
        if schedule.rounds >= USUAL_ROUNDS:  # Otherwise the user has set the budget.
            time_budget_s = max(
                time_budget_s, usual_s + max(FURTHER_SHARE * usual_s, MIN_FURTHER_S)
            )
    elif run.rounds_done >= USUAL_ROUNDS:
        ratios = ratios_of(run, only_overall=True)
        widths = [ratio.logarithm.half_width(EARLY_LEVEL) for ratio in ratios]
        if all(width is not None and width <= log1p(schedule.precision) for width in widths):
            return Ending.NARROW if ratios else Ending.ROUNDS
    is_late = run.spent_s + last_round_s > time_budget_s
    return Ending.TIME if is_late else None


def due_cells(run: Run, round_number: int) -> set[tuple[str, str]] | None:
    """Give the inputs and contenders that a further round is kept to, or None if it has all."""
    schedule = run.settings.schedule
    if not (schedule and run.has_separate_inputs) or round_number < max(
        schedule.rounds, USUAL_ROUNDS
    ):
        return None
    cells = {row.name: row.cells.get(run.main_workload, {}) for row in run.rows}
    due: set[tuple[str, str]] = set()
    for ratio in undecided(run):
        input_name, names = str(ratio.input_name), (ratio.contender, ratio.baseline)
        if all(takes_part(cells[input_name][name], schedule, round_number) for name in names):
            due |= {(input_name, name) for name in names}
    return due


def is_typical(sample: Sample) -> bool:
    """Tell whether a first call took no longer than later ones, so that it needed no warming."""
    return (sample.first_call_s or inf) <= MIN_GAIN * sample.median_s


def is_uneven(sample: Sample) -> bool:
    return fmean(sample.times) > MIN_GAIN * sample.median_s


def _has_typical_first_call(calls: Calls, earlier: Sample | None) -> bool:
    """Go by this input's last round, or else by the last input of this process."""
    was_typical = is_typical(earlier) if earlier else calls.state.had_typical_first_call
    return was_typical and not calls.first.has_compiled


def _min_warmup_s(calls: Calls) -> float:
    declared_s = calls.task.roster.infos[calls.contender.name].warmup_s
    needed_s = calls.task.pool.needed_warmups_s.get(calls.key)
    if declared_s is None and not calls.contender.is_command:
        declared_s = DEFAULT_WARMUP_S if needed_s is None else SHORT_WARMUP_S
    if calls.contender.is_in_caller and declared_s == SHORT_WARMUP_S:
        declared_s = TURN_S  # Its process is running already.
    return max(declared_s or 0.0, needed_s or 0.0)


def _turn_s(calls: Calls) -> float:
    """Halve a turn in the caller's process, where untimed calls refill the caches before it."""
    if calls.task.workload.has_separate_inputs:
        return TURN_S / SHORT_TURNS
    return TURN_S / 2 if calls.contender.is_in_caller else TURN_S


def _loops_for(calls: Calls, pace_s: float) -> int:
    """Fill a turn with calls. A command's caches are always cold, so it makes only one."""
    return 1 if calls.contender.is_command else max(1, round(_turn_s(calls) / pace_s))


def _allowance_s(calls: Calls, schedule: Schedule, earlier: Sample | None) -> float:
    """Give a round's share of the budget, or all of it where slow calls may come late.

    A process that collects garbage every so many calls starts counting anew in each round. So the
    first one looks for such calls, and later ones make as many if it found any.
    """
    may_be_uneven = earlier is None or calls.key in calls.task.pool.uneven
    is_first_input = not (calls.state.inputs or calls.task.workload.has_separate_inputs)
    if may_be_uneven and is_first_input and not calls.contender.is_command:
        return schedule.budget_s
    return schedule.budget_s / USUAL_ROUNDS * schedule.turns / MAX_TURNS


def _share_out_turns(
    allowances_s: Mapping[Calls, float], schedule: Schedule
) -> dict[Calls, list[int]]:
    """Give each contender its turns. One whose calls are long takes fewer, evenly spread."""
    places, pace_s = {}, 0.0
    for calls in sorted(allowances_s, key=lambda calls: calls.pace_s):
        if calls.pace_s > ALIKE * pace_s:
            pace_s = calls.pace_s
        calls.loops = _loops_for(calls, pace_s)
        affordable = min(int(allowances_s[calls] / (calls.loops * pace_s)), schedule.turns)
        if calls.contender.is_in_caller:  # A round has no new process to pay for.
            affordable = min(affordable, max(MIN_TURNS, ceil(schedule.turns / calls.loops)))
        count = max(affordable, _min_turns(calls, schedule)) - len(calls.turns)
        places[calls] = [(2 * at + 1) * schedule.turns // (2 * count) for at in range(count)]
    return places


def _min_turns(calls: Calls, schedule: Schedule) -> int:
    """Ask for turns that a stall would show against, unless the CPU time rules one out."""
    first = calls.first
    has_sure_turn = first in calls.turns and first.wall_s <= MIN_GAIN * first.cpu_s
    is_enough = has_sure_turn or schedule.rounds >= MIN_VALUES or calls.pace_s > schedule.budget_s
    return 1 if is_enough else MIN_TURNS


def _take_turn(calls: Calls, session: Session) -> None:
    calls.turns.append(calls.call(session, calls.loops))
