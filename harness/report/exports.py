"""A run's results for other programs: plain CSV, and pyperf's JSON."""

import io
import re

import pyperf

from harness.bench.cells import Sample
from harness.bench.store import Run
from harness.bench.timing import contenders
from harness.report.formats import printable
from harness.report.packages import count_of
from harness.verdicts import statistics
from heartclass.tables.write import format_csv


def clusters_csv(run: Run) -> str:
    names = run.settings.backends
    rows = [[row.name, *(count_of(row.cell("cluster", n)) for n in names)] for row in run.rows]
    return format_csv(["package", *names], rows)


def timings_csv(run: Run) -> str:
    rows = []
    for row in run.rows:
        for stage in run.settings.stages:
            for name in contenders(run.settings, stage):
                if (cell := row.cell(stage, name)) and cell.timed:
                    time = statistics.median(statistics.per_process(cell))
                    figures = [s and float(f"{s:.6g}") for s in (time.value, time.low, time.high)]
                    rows.append([row.name, name, stage, *figures])
    return format_csv(["package", "backend", "stage", "median_s", "low_s", "high_s"], rows)


def pyperf_files(run: Run) -> dict[str, str]:
    """A suite per contender. Benchmarks have the same names in each, for `pyperf compare_to`."""
    files = {}
    for name in (*run.settings.backends, *run.settings.peers):
        benchmarks = [
            pyperf.Benchmark([_pyperf_run(run, f"{row.name}/{stage}", s) for s in cell.samples])
            for row in run.rows
            for stage in run.settings.stages
            if (cell := row.cell(stage, name)) and cell.timed
        ]
        if benchmarks:
            text = io.StringIO()
            pyperf.BenchmarkSuite(benchmarks).dump(text)
            files[re.sub(r"[^\w.-]", "_", name) + ".json"] = text.getvalue()
    return files


def _pyperf_run(run: Run, name: str, sample: Sample) -> object:
    metadata = {
        "name": printable(name),
        "unit": "second",
        "loops": sample.loops,
        "date": sample.date,
        "threads": run.settings.threads,
        "cpu_model_name": run.origin.machine["processor"],
        "python_version": run.origin.machine["python"],
        **({"load_avg_1min": sample.load} if sample.load else {}),
        **({"summed_from_parts": "yes"} if sample.summed else {}),
    }
    return pyperf.Run(sample.values, metadata=metadata, collect_metadata=False)
