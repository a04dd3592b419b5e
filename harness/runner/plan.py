"""What a run will do, and the parts of that which the planners share."""

from dataclasses import dataclass, field, replace
from typing import cast

from harness.contenders.measures import instructions
from harness.runner.options import (
    DEFAULT_PRECISION_PERCENT,
    BenchmarkOptions,
    RunOptions,
    TimingOptions,
)
from harness.runner.roster import Roster
from harness.runner.suite import Suite
from harness.runs.settings import MIN_TURNS, Schedule, Settings

MIN_ROUNDS = 6  # The fewest whose range is a 95% interval for their median.
_MAX_ROUNDS = 60
_MAX_TURNS = 16
_TURNS_PER_PROCESS = 30  # Of a workload, over all the inputs.
_SECONDS_FOR_MORE_ROUNDS = 40.0
# With its checks, a brief run then takes no longer than hyperfine, which gives each command at
# least 10 calls and 3 s.
_BRIEF_ROUNDS, _BRIEF_TURNS, _BRIEF_SECONDS_PER_CONTENDER = 5, 8, 1.25


@dataclass(frozen=True, eq=False)
class Plan:
    suite: Suite
    roster: Roster
    settings: Settings
    options: RunOptions
    jobs: int = 1
    resume: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def chooses_cores(self) -> bool:
        """Whether the run begins by seeing if anyone uses more than one core."""
        is_left_open = not (self.options.threads or self.suite.default_threads)
        return is_left_open and self.settings.schedule is not None


def untimed_settings(suite: Suite, options: RunOptions) -> Settings:
    return Settings(
        suite.names,
        options.threads[0] if options.threads else 1,
        options.timeout,
        thread_counts=options.threads if len(options.threads) > 1 else (),
        definitions=suite.definitions,
        suite=suite.settings,
    )


def timed_settings(
    suite: Suite,
    options: TimingOptions,
    compared_pairs: int,
    scaling_sizes: tuple[int, ...] = (),
    scaling_limit_s: float = BenchmarkOptions.limit,
) -> Settings:
    """Derive the schedule. The time for more rounds grows with the pairs of versions to compare."""
    most_rounds = 1 if options.quick else options.rounds or _MAX_ROUNDS
    time_budget_s: float | None
    if options.time_budget:
        rounds, time_budget_s = 1, options.time_budget
    elif options.rounds:
        rounds = min(options.rounds, MIN_ROUNDS) if options.precision else options.rounds
        time_budget_s = None
    else:
        rounds = min(most_rounds, MIN_ROUNDS)
        time_budget_s = _SECONDS_FOR_MORE_ROUNDS * max(1, compared_pairs)
    turns = min(max(_TURNS_PER_PROCESS // len(suite.inputs), MIN_TURNS), _MAX_TURNS)
    schedule = Schedule(
        rounds,
        most_rounds,
        MIN_TURNS if options.quick else turns,
        options.budget,
        time_budget_s,
        (options.precision or DEFAULT_PRECISION_PERCENT) / 100,
        scaling_sizes,
        scaling_limit_s,
    )
    untimed = untimed_settings(suite, options)
    percent = options.usual_threshold_percent
    if options.measure == instructions.INSTRUCTIONS.name:
        instructions.require_valgrind()
        percent = instructions.THRESHOLD_PERCENT
    threshold = (percent if options.threshold is None else options.threshold) / 100
    return replace(untimed, schedule=schedule, threshold=threshold, measure=options.measure)


def as_brief(plan: Plan, options: TimingOptions) -> Plan:
    """Cut a plan down to a first result, except where the options ask for more."""
    schedule = cast(Schedule, plan.settings.schedule)
    schedule = replace(schedule, turns=min(schedule.turns, _BRIEF_TURNS), is_brief=True)
    if not (options.quick or options.rounds or options.time_budget or options.precision):
        time_budget_s = _BRIEF_SECONDS_PER_CONTENDER * len(plan.roster.contenders)
        schedule = replace(schedule, rounds=_BRIEF_ROUNDS, time_budget_s=time_budget_s)
    return replace(plan, settings=replace(plan.settings, schedule=schedule))
