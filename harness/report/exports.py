"""A run's results for other programs: plain tables, and pyperf's JSON."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import pyperf

from harness.contenders.protocol import Entry, Role
from harness.report.summary import unlike_machines
from harness.report.table import printable
from harness.runner.cells import Sample, as_stored
from harness.runner.file_names import file_names
from harness.runner.request import MIN_TURNS
from harness.runner.store import Run
from harness.stats import drift, statistics
from harness.stats.ratios import ALL, ratios_of
from harness.stats.statistics import Estimate

RATIO_HEADER = ("package", "stage", "contender", "baseline", "ratio", "low", "high")


class Records(NamedTuple):
    header: list[str]
    rows: list[list[object]]


def cluster_records(run: Run) -> Records:
    """List the cluster counts, or else the status. Libraries have a column in Table 1 only."""
    entries = map(run.entry, run.names_in("cluster"))
    names = [entry.name for entry in entries if entry.role != Role.PEER or entry.command]
    rows: list[list[object]] = []
    for row in run.rows if "cluster" in run.settings.stages else ():
        cells = (row.cell("cluster", name) for name in names)
        rows.append(
            [row.name, *(c and (str(c.status) if c.count is None else c.count) for c in cells)]
        )
    return Records(["package", *names], rows)


def timing_records(run: Run) -> Records:
    rows = [
        [
            row.name,
            name,
            stage,
            *figures_of(statistics.median(statistics.per_process(cell))),
            *figures_of(drift.estimate(row, stage, name)),
        ]
        for row in run.rows
        for stage in run.settings.stages
        for name in run.names_in(stage)
        if (cell := row.cell(stage, name)) and cell.timed
    ]
    header = ["package", "backend", "stage", "median_s", "low_s", "high_s"]
    return Records([*header, "estimate_s", "estimate_low_s", "estimate_high_s"], rows)


def ratio_records(run: Run) -> Records:
    rows = [
        [
            ratio.package or ALL,
            ratio.stage,
            ratio.contender,
            ratio.baseline,
            *figures_of(ratio.estimate),
        ]
        for ratio in ratios_of(run)
    ]
    return Records(list(RATIO_HEADER), rows)


def benchmark_name(package: str, stage: str) -> str:
    return printable(f"{package}/{stage}").strip()


def contender_metadata(run: Run, entry: Entry) -> dict[str, str | int]:
    """Give what a pyperf file says of the contender that it times."""
    metadata: dict[str, str | int] = {"threads": run.settings.threads}
    if entry.version:
        metadata["contender_version"] = printable(entry.version).strip()
    if entry.timed_outside:
        metadata["timed_from_outside"] = "with start-up and files"
    return metadata


def pyperf_files(run: Run) -> dict[str, str]:
    """Make a suite per contender, with the same benchmark names and number of values in each.

    pyperf's t-test needs equally many values on both sides. So the processes of a cell that has
    more than the others are merged into groups, and each value is a group's median.
    """
    cells = {
        (entry.name, benchmark_name(row.name, stage)): cell
        for row in run.rows
        for stage in run.settings.stages
        for entry in run.contenders
        if (cell := row.cell(stage, entry.name)) and cell.timed
    }
    # The rounds that were added as time allowed do not count, so that two runs match as well.
    groups = min([max(run.settings.rounds, MIN_TURNS), *(len(c.samples) for c in cells.values())])
    has_turns = all(len(s.values) >= MIN_TURNS for cell in cells.values() for s in cell.samples)
    values_per_group = MIN_TURNS if groups < MIN_TURNS and has_turns else 1
    files, stems = {}, file_names(entry.name for entry in run.contenders)
    alike = not unlike_machines(run)
    for entry in run.contenders:
        benchmarks = [
            pyperf.Benchmark(
                [
                    _pyperf_run(run, entry, name, sample, alike=alike)
                    for sample in _merged(cell.samples, groups, values_per_group)
                ]
            )
            for (contender, name), cell in cells.items()
            if contender == entry.name
        ]
        if benchmarks:
            text = io.StringIO()
            pyperf.BenchmarkSuite(benchmarks).dump(text)
            files[f"{stems[entry.name]}.json"] = text.getvalue()
    return files


def _merged(samples: list[Sample], groups: int, values_per_group: int) -> Iterator[Sample]:
    for start, end in pairwise(len(samples) * at // groups for at in range(groups + 1)):
        values = [sample.segment_medians(values_per_group) for sample in samples[start:end]]
        yield replace(samples[start], values=[median(turn) for turn in zip(*values, strict=True)])


def figures_of(estimate: Estimate) -> list[object]:
    return [v and as_stored(v) for v in (estimate.value, estimate.low, estimate.high)]


def _pyperf_run(run: Run, entry: Entry, name: str, sample: Sample, *, alike: bool) -> object:
    machine = run.machine_of(sample.host)
    metadata = {
        "name": name,
        "unit": "second",
        "loops": sample.loops,
        "date": sample.date,
        **contender_metadata(run, entry),
        # pyperf refuses runs that differ in the keys that it knows.
        "cpu_model_name" if alike else "processor": machine["processor"],
        **({"python_version": machine["python"]} if alike and not entry.command else {}),
        **({"load_avg_1min": sample.load} if sample.load else {}),
        **({"summed_from_parts": "yes"} if sample.summed else {}),
    }
    return pyperf.Run(sample.values, metadata=metadata, collect_metadata=False)
