"""A run's results for other programs: plain tables, and pyperf's JSON."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import pyperf

from harness.contenders.measures import CPU, INSTRUCTIONS, MEMORY, WALL
from harness.contenders.measures.measure import Measure
from harness.contenders.protocol import ContenderInfo
from harness.report.summary import unlike_machines
from harness.report.table import printable
from harness.runs.cells import ALL, Cell, Sample, as_stored, segment_medians
from harness.runs.file_names import file_names
from harness.runs.run import Run
from harness.runs.settings import MIN_TURNS
from harness.stats import drift, statistics
from harness.stats.ratios import Ratio, ratios_of
from harness.stats.statistics import Estimate

RATIO_HEADER = ("package", "stage", "contender", "baseline", "ratio", "low", "high")


class Records(NamedTuple):
    header: list[str]
    rows: list[list[object]]


def timing_records(run: Run) -> Records:
    others = [CPU, MEMORY, *[INSTRUCTIONS] * (run.measure == INSTRUCTIONS)]
    run = run.judged_by(WALL)
    rows = [
        [
            row.name,
            name,
            workload,
            *figures_of(statistics.median(statistics.per_process(cell))),
            *figures_of(drift.estimate(row, workload, name)),
            *(_other_figure(cell, measure) for measure in others),
        ]
        for row in run.rows
        for workload in run.settings.workloads
        for name in run.names_in(workload)
        if (cell := row.cell(workload, name)) and cell.timed
    ]
    header = ["package", "backend", "stage", "median_s", "low_s", "high_s"]
    header += ["estimate_s", "estimate_low_s", "estimate_high_s"]
    return Records([*header, *(measure.column for measure in others)], rows)


def _other_figure(cell: Cell, measure: Measure) -> float | None:
    if (value := cell.median_of(measure.name)) is None:
        return None
    return round(value) if measure == INSTRUCTIONS else as_stored(value)


def ratio_record(ratio: Ratio) -> list[object]:
    names = ratio.input_name or ALL, ratio.workload, ratio.contender, ratio.baseline
    return [*names, *figures_of(ratio.estimate)]


def ratio_records(run: Run) -> Records:
    rows = list(map(ratio_record, ratios_of(run)))
    return Records(list(RATIO_HEADER), rows)


def benchmark_name(input_name: str, workload: str) -> str:
    return printable(f"{input_name}/{workload}").strip()


def contender_metadata(run: Run, contender: ContenderInfo) -> dict[str, str | int]:
    """Give what a pyperf file says of the contender that it times."""
    metadata: dict[str, str | int] = {"threads": contender.cores or run.settings.threads or "any"}
    if contender.version:
        metadata["contender_version"] = printable(contender.version).strip()
    if contender.timed_outside:
        metadata["timed_from_outside"] = "with start-up and files"
    return metadata


def pyperf_files(run: Run) -> dict[str, str]:
    """Make a suite per contender, with the same benchmark names and number of values in each.

    pyperf's t-test needs equally many values on both sides. So the processes of a cell that has
    more than the others are merged into groups, and each value is a group's median.
    """
    run = run.judged_by(WALL)
    cells = {
        (contender.name, benchmark_name(row.name, workload)): cell
        for row in run.rows
        for workload in run.settings.workloads
        for contender in run.contenders
        if (cell := row.cell(workload, contender.name)) and cell.timed
    }
    # The rounds that were added as time allowed do not count, so that two runs match as well.
    planned_rounds = run.settings.schedule.rounds if run.settings.schedule else 0
    groups = min([max(planned_rounds, MIN_TURNS), *(len(c.samples) for c in cells.values())])
    has_turns = all(len(s.values) >= MIN_TURNS for cell in cells.values() for s in cell.samples)
    values_per_group = MIN_TURNS if groups < MIN_TURNS and has_turns else 1
    files, stems = {}, file_names(contender.name for contender in run.contenders)
    alike = not unlike_machines(run)
    for contender in run.contenders:
        benchmarks = [
            pyperf.Benchmark(
                [
                    _pyperf_run(run, contender, name, sample, alike=alike)
                    for sample in _merged(cell.samples, groups, values_per_group)
                ]
            )
            for (owner, name), cell in cells.items()
            if owner == contender.name
        ]
        if benchmarks:
            text = io.StringIO()
            pyperf.BenchmarkSuite(benchmarks).dump(text)
            files[f"{stems[contender.name]}.json"] = text.getvalue()
    return files


def _merged(samples: list[Sample], groups: int, values_per_group: int) -> Iterator[Sample]:
    for start, end in pairwise(len(samples) * at // groups for at in range(groups + 1)):
        values = [segment_medians(sample.values, values_per_group) for sample in samples[start:end]]
        medians = [median(turn) for turn in zip(*values, strict=True)]
        yield replace(samples[start], measures={WALL.name: medians})


def figures_of(estimate: Estimate) -> list[object]:
    return [v and as_stored(v) for v in (estimate.value, estimate.low, estimate.high)]


def _pyperf_run(
    run: Run, contender: ContenderInfo, name: str, sample: Sample, *, alike: bool
) -> object:
    machine = run.machine_of(sample.host)
    metadata = {
        "name": name,
        "unit": "second",
        "loops": sample.loops,
        "date": sample.date,
        **contender_metadata(run, contender),
        # pyperf refuses runs that differ in the keys that it knows.
        "cpu_model_name" if alike else "processor": machine["processor"],
        **({"python_version": machine["python"]} if alike and not contender.command else {}),
        **({"load_avg_1min": sample.load} if sample.load else {}),
        **({"summed_from_parts": "yes"} if sample.summed else {}),
    }
    return pyperf.Run(sample.values, metadata=metadata, collect_metadata=False)
