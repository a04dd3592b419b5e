"""A run's timings as pyperf's JSON."""

import io
from itertools import pairwise
from statistics import fmean

import pyperf

from harness.contenders.measures import WALL
from harness.contenders.measures.wall import MIN_VALUES
from harness.contenders.protocol import ContenderInfo
from harness.report.table import printable
from harness.runs.cells import Cell, Sample, as_stored, segment_medians
from harness.runs.file_names import file_names
from harness.runs.run import Run


def benchmark_name(input_name: str, workload: str) -> str:
    return printable(f"{input_name}/{workload}").strip()


def contender_metadata(run: Run, contender: ContenderInfo) -> dict[str, str | int]:
    """Give what a pyperf file says of the contender that it times."""
    metadata: dict[str, str | int] = {"threads": contender.cores or run.settings.threads or "any"}
    if contender.version:
        metadata["contender_version"] = printable(contender.version).strip()
    if contender.is_command:
        metadata["timed_from_outside"] = "with start-up and files"
    return metadata


def pyperf_files(run: Run) -> dict[str, str]:
    """Make a suite per contender, with the same benchmark names and number of values in each.

    pyperf's t-test needs equally many values on both sides. So the processes of a cell that has
    more than the others are merged into groups.
    """
    cells = {
        (contender.name, benchmark_name(row.name, workload)): cell
        for row in run.rows
        for workload in run.settings.workloads
        for contender in run.contenders
        if (cell := row.cell(workload, contender.name)) and cell.timed
    }
    # The rounds that were added as time allowed do not count, so that two runs match as well.
    planned_rounds = run.settings.schedule.rounds if run.settings.schedule else 0
    groups = min([max(planned_rounds, MIN_VALUES), *(len(c.samples) for c in cells.values())])
    has_turns = all(len(s.times) >= MIN_VALUES for cell in cells.values() for s in cell.samples)
    by_turn = groups < MIN_VALUES and has_turns
    files, stems = {}, file_names(contender.name for contender in run.contenders)
    for contender in run.contenders:
        benchmarks = [
            pyperf.Benchmark(
                [
                    _pyperf_run(run, contender, name, *each)
                    for each in _merged(cell, groups, by_turn)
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


def _merged(cell: Cell, groups: int, by_turn: bool) -> list[tuple[Sample, list[float]]]:
    """Give each group's first sample, with its processes' mean or else with three of its turns."""
    merged = []
    for start, end in pairwise(len(cell.samples) * at // groups for at in range(groups + 1)):
        samples = cell.samples[start:end]
        mean = as_stored(fmean(cell.by_round(WALL)[sample.round] for sample in samples))
        merged.append(
            (samples[0], segment_medians(samples[0].times, MIN_VALUES) if by_turn else [mean])
        )
    return merged


def _pyperf_run(
    run: Run, contender: ContenderInfo, name: str, sample: Sample, values: list[float]
) -> object:
    machine, alike = run.machine_of(sample.host), len(run.hosts) < 2 or len(run.machine_kinds) < 2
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
    return pyperf.Run(values, metadata=metadata, collect_metadata=False)
