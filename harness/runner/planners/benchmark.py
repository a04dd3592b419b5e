"""Planning a benchmark: a check whose verified contenders are then timed in rounds."""

import os
from collections.abc import Sequence
from dataclasses import replace

from harness.contenders.protocol import Contender
from harness.runner.choice import Lineup, called
from harness.runner.cores import allowed_cores
from harness.runner.options import BenchmarkOptions
from harness.runner.plan import Plan, timed_settings
from harness.runner.references import require_sound_references
from harness.runner.roster import prepare_roster
from harness.runner.suite import Suite
from impls.errors import InputError

SIZES = (1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)


def plan_benchmark(suite: Suite, lineup: Lineup, options: BenchmarkOptions) -> Plan:
    sizes = tuple(sorted(options.sizes)) or (SIZES if options.scaling else ())
    for workload in suite.workloads.values() if sizes else ():
        workload.require_sizes(sizes)
    lineup = replace(lineup, contenders=[*lineup.contenders, *suite.peers])
    baseline = _baseline(options.baseline, lineup.contenders)
    roster = prepare_roster(suite, lineup, options.timeout)
    older_versions = sum(bool(info.baseline_for) for info in roster.infos.values())
    settings = timed_settings(suite, options, older_versions, sizes, options.limit)
    require_sound_references(suite, settings)
    warnings = lineup.warnings + _core_warnings(roster.most_cores(settings.threads) or 0)
    settings = replace(settings, baseline=baseline)
    return Plan(suite, roster, settings, options, resume=options.resume, warnings=warnings)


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
    return []
