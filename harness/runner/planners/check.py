"""Planning a check: every contender answers, and nobody is timed."""

from harness.runner.choice import Lineup
from harness.runner.options import CheckOptions
from harness.runner.plan import Plan, untimed_settings
from harness.runner.references import with_sound_references
from harness.runner.roster import prepare_roster
from harness.runner.suite import Suite


def plan_check(suite: Suite, lineup: Lineup, options: CheckOptions) -> Plan:
    roster = prepare_roster(suite, lineup, options.timeout)
    suite = suite.with_references(roster.references)
    settings = untimed_settings(suite, options)
    roster = with_sound_references(roster, suite, settings)
    return Plan(
        suite,
        roster,
        settings,
        options,
        jobs=options.jobs,
        warnings=lineup.warnings + roster.reference_warnings(),
    )
