"""A run's results as plain tables, for other programs."""

from statistics import fmean
from typing import NamedTuple

from harness.contenders.measures import WALL, measures
from harness.runs.cells import ALL, Row, as_stored, timed_cells
from harness.runs.run import Run
from harness.stats import figures, statistics
from harness.stats.league import overall_ratios
from harness.stats.ratios import Ratio, ratios_of
from harness.stats.statistics import Estimate

RATIO_HEADER = ("package", "stage", "contender", "baseline", "ratio", "low", "high")


class Records(NamedTuple):
    header: list[str]
    rows: list[list[object]]


def timing_records(run: Run) -> Records:
    sides = [_timings_of(side, run) for side in run.by_machine]
    return Records(sides[0].header, [row for side in sides for row in side.rows])


def _timings_of(run: Run, whole: Run) -> Records:
    others = [each for each in measures().values() if each.is_routine and each != WALL]
    others += [] if run.measure.is_routine else [run.measure]
    header = ["package", "backend", "stage", "median_s", "low_s", "high_s"]
    header += ["estimate_s", "estimate_low_s", "estimate_high_s"]
    header += [*(measure.column for measure in others), "mean_s", "min_s", "max_s"]
    has_peers = not all(contender.exact for contender in whole.contenders)
    has_own_times = any(
        whole.is_self_timed(w, c.name) for c in whole.contenders for w in c.workloads
    )
    header += ["share_differing"] * has_peers + ["self_timed"] * has_own_times

    def record(row: Row, workload: str, name: str) -> list[object]:
        samples = row.cells[workload][name].samples
        median = statistics.median([sample.median_s for sample in samples])
        fields = [row.name, name, workload, *figures_of(median)]
        fields += figures_of(figures.of_cell(row, workload, name, WALL))
        for measure in others:
            figure = figures.of_cell(row, workload, name, measure)
            fields.append(figure and (round if measure.repeats_within else as_stored)(figure.value))
        times = [seconds for sample in samples for seconds in sample.times]
        fields += [as_stored(fmean(fmean(s.times) for s in samples)), min(times), max(times)]
        fields += [row.cells[workload][name].share_differing] * has_peers
        return fields + [int(run.is_self_timed(workload, name))] * has_own_times

    rows = [
        record(row, workload, name)
        for row in run.rows
        for workload in run.settings.workloads
        for name in run.names_in(workload)
        if timed_cells([row], workload, name)
    ]
    return Records(header, rows)


def ratio_record(ratio: Ratio) -> list[object]:
    names = ratio.input_name or ALL, ratio.workload, ratio.contender, ratio.baseline
    return [*names, *figures_of(ratio.estimate)]


def ratio_records(run: Run) -> Records:
    rows = list(map(ratio_record, ratios_of(run) + overall_ratios(run)))
    return Records(list(RATIO_HEADER), rows)


def figures_of(estimate: Estimate | None) -> list[object]:
    ends = (estimate.value, estimate.low, estimate.high) if estimate else (None,) * 3
    return [end and as_stored(end) for end in ends]
