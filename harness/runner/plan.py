"""What a run will do, and the parts of that which the planners share."""

from dataclasses import dataclass, field, replace

from harness.contenders.measures import measures
from harness.runner.options import GateOptions, RunOptions, TimingOptions
from harness.runner.roster import Roster
from harness.runner.schedule import schedule_for
from harness.runner.suite import RowInputs, Suite
from harness.runs.settings import Settings


@dataclass(frozen=True, eq=False)
class Plan:
    suite: Suite
    roster: Roster
    settings: Settings
    options: RunOptions
    jobs: int = 1
    resume: bool = False
    warnings: list[str] = field(default_factory=list)
    scaled_inputs: list[RowInputs] = field(default_factory=list)  # The smallest first.

    @property
    def is_shared(self) -> bool:
        """Whether other processes or hosts play its rounds."""
        return bool(self.options.scheduler) or self.jobs > 1

    @property
    def inputs(self) -> list[RowInputs]:
        """Those of each row of the run."""
        return [*self.suite.inputs.values(), *self.scaled_inputs]


def untimed_settings(suite: Suite, options: RunOptions) -> Settings:
    return Settings(
        suite.names,
        options.threads[0] if options.threads else suite.default_threads,
        options.timeout,
        thread_counts=options.threads if len(options.threads) > 1 else (),
        definitions=suite.definitions,
        suite=suite.settings,
        limit_s=options.limit if isinstance(options, GateOptions) else None,
        skips_missing=isinstance(options, GateOptions) and options.skip_missing,
    )


def timed_settings(suite: Suite, options: TimingOptions, compared_pairs: int) -> Settings:
    measure = measures()[options.measure]
    measure.require_tools()
    usual_percent = measure.threshold_percent or options.usual_threshold_percent
    return replace(
        untimed_settings(suite, options),
        schedule=schedule_for(
            options, len(suite.inputs), compared_pairs, are_separate=suite.has_separate_inputs
        ),
        threshold=(usual_percent if options.threshold is None else options.threshold) / 100,
        measure=measure.name,
    )
