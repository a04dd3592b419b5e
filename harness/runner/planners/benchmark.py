"""Planning a benchmark: a check whose verified contenders are then timed in rounds."""

import os
from collections.abc import Sequence
from dataclasses import replace

from harness.contenders.protocol import Contender
from harness.runner.choice import Lineup, called
from harness.runner.cores import allowed_cores
from harness.runner.options import BenchmarkOptions
from harness.runner.plan import Plan, timed_settings
from harness.runner.quota import quota_cores
from harness.runner.references import with_sound_references
from harness.runner.roster import prepare_roster
from harness.runner.suite import Suite
from impls.errors import InputError

SIZES = (1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)


def plan_benchmark(suite: Suite, lineup: Lineup, options: BenchmarkOptions) -> Plan:
    sizes = sorted(options.sizes) or (SIZES if options.scaling else ())
    workloads = suite.workloads.items()
    scaled = [{name: each.input_of_size(size) for name, each in workloads} for size in sizes]
    lineup = replace(lineup, contenders=[*lineup.contenders, *suite.peers])
    baseline = _baseline(options.baseline, lineup.contenders)
    roster = prepare_roster(suite, lineup, options.timeout)
    suite = suite.with_references(roster.references)
    older_versions = sum(bool(info.baseline_for) for info in roster.infos.values())
    settings = replace(timed_settings(suite, options, older_versions), baseline=baseline)
    roster = with_sound_references(roster, suite, settings)
    warnings = lineup.warnings + roster.reference_warnings()
    warnings += _core_warnings(roster.max_cores(settings.threads) or 0)
    return Plan(
        suite,
        roster,
        settings,
        options,
        resume=options.resume,
        warnings=warnings,
        scaled_inputs=scaled,
    )


def _baseline(name: str | None, contenders: Sequence[Contender]) -> str | None:
    if name is None:
        return None
    if not (found := called(name, contenders)):
        names = ", ".join(contender.name for contender in contenders)
        raise InputError(f"--baseline {name} is not in this run. Choose from {names}.")
    return found[0].name


def _core_warnings(threads: int) -> list[str]:
    cores = len(allowed_cores()) or os.cpu_count()
    if cores and threads > cores:
        return [f"{threads} threads had only {cores} cores, which limits their gain."]
    if (quota := quota_cores()) and threads > max(1, quota):
        return [f"{threads} threads had a CPU quota of {quota:g} cores, which limits their gain."]
    return []
