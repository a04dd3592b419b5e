"""Which contenders a run compares, and the ratio of two.

The unit is the round. Turns within one share a process, whose memory layout is a bias of its own.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import log

import numpy as np

from harness.contenders.measures import Measure
from harness.runs.cells import PROBLEMS, Cell, Row, timed_cells
from harness.runs.run import Run
from harness.runs.settings import History
from harness.stats import figures
from harness.stats.statistics import ByRound, Logarithm, log_terms

# The cells of one workload and input, with their share.
Weighted = tuple[Mapping[str, Cell], float]


def log_ratio(
    run: Run, workload: str, name: str, baseline: str, rows: Sequence[Row] | None = None
) -> Logarithm | None:
    """Divide two contenders' figures. Each input counts alike."""
    return log_ratio_over(run, {workload: run.rows if rows is None else rows}, name, baseline)


def log_ratio_over(
    run: Run, jobs: Mapping[str, Sequence[Row]], name: str, baseline: str
) -> Logarithm | None:
    """Divide two contenders' figures on several workloads, each of which counts alike.

    Two that come from different runs are compared through contenders that those runs share.
    """
    groups = [
        [row.cells[w] for row in rows if all(timed_cells([row], w, n) for n in (name, baseline))]
        for w, rows in jobs.items()
    ]
    if not all(groups) or run.contender(name).machine != run.contender(baseline).machine:
        return None
    by_path: dict[tuple[str, ...], list[Weighted]] = {}
    for group in groups:
        for cells in group:
            path = path_between(cells, name, baseline) if run.sources else (name, baseline)
            by_path.setdefault(path, []).append((cells, 1 / len(group) / len(groups)))
    pieces = []
    for path, tasks in by_path.items():
        piece = _along(path, tasks, run) if path else _unpaired(tasks, name, baseline, run.measure)
        if piece is None:
            return None
        pieces.append((piece, sum(weight for _, weight in tasks)))
    return Logarithm.mixed(pieces)


def path_between(cells: Mapping[str, Cell], name: str, baseline: str) -> tuple[str, ...]:
    """Find the shortest line from one contender to another, in which neighbours shared rounds."""
    rounds = {each: {s.round for s in cell.samples} for each, cell in cells.items() if cell.timed}
    if rounds[name] & rounds[baseline]:
        return name, baseline
    paths: dict[str, tuple[str, ...]] = {name: (name,)}
    for reached in (waiting := [name]):
        for other in (each for each in rounds if each not in paths):
            if rounds[other] & rounds[reached]:
                paths[other] = (*paths[reached], other)
                waiting.append(other)
    return paths.get(baseline, ())


def _along(path: Sequence[str], tasks: Sequence[Weighted], run: Run) -> Logarithm | None:
    """Multiply paired ratios. Each comes from another run, so their errors are independent."""
    total = _paired(tasks, path[0], path[1], run)
    for nearer, further in pairwise(path[1:]):
        step = _paired(tasks, further, nearer, run)
        total = total and step and total.minus(step)
    return total


def _paired(tasks: Sequence[Weighted], name: str, baseline: str, run: Run) -> Logarithm | None:
    measure = run.measure
    if run.has_separate_inputs:
        return _trimmed(tasks, name, baseline, measure)
    terms = [(t, w) for cells, w in tasks for t in _factors(cells[name], cells[baseline], measure)]
    return _weighted_mean(terms) if terms else None


def _trimmed(
    tasks: Sequence[Weighted], name: str, baseline: str, measure: Measure
) -> Logarithm | None:
    """Leave out each input's extreme rounds, since no other input dilutes them.

    About one Python process in twenty has a memory layout that slows some test by 7 to 60%.
    """
    logs = []
    for cells, weight in tasks:
        above, below = (cells[each].by_round(measure) for each in (name, baseline))
        if by_round := {n: log(above[n] / below[n]) for n in above if n in below}:
            logs.append((by_round, weight))
    if not logs:
        return None
    values, weights = zip(*logs, strict=True)
    return Logarithm.of_trimmed(values, np.array(weights))


def _unpaired(tasks: Sequence[Weighted], name: str, baseline: str, measure: Measure) -> Logarithm:
    above, below = (
        _weighted_mean([(log_terms(cells[each].by_round(measure)), w) for cells, w in tasks])
        for each in (name, baseline)
    )
    return above.minus(below)


def _weighted_mean(terms: Sequence[tuple[ByRound, float]]) -> Logarithm:
    values, weights = zip(*terms, strict=True)
    return Logarithm.of_inputs(values, np.array(weights))


def _factors(cell: Cell, other: Cell, measure: Measure) -> list[dict[int, float]]:
    """Give the log terms of mean / other mean, where the two may have different rounds.

    The ratio is (median / other median) × (mean / median) × (other median / other mean). The first
    factor comes from the shared rounds, in which the host's speed cancels. The others say what each
    contender's slow calls add, and come from all of its rounds. Every term is tripled, because
    `Logarithm.of_inputs` averages the factors' logarithms, and the ratio's is their sum.
    """
    typical, other_typical = (each.typical_by_round(measure) for each in (cell, other))
    factors = [
        log_terms(typical, other_typical),
        log_terms(cell.by_round(measure), typical),
        log_terms(other_typical, other.by_round(measure)),
    ]
    if not all(factors):
        return []
    return [{number: len(factors) * term for number, term in each.items()} for each in factors]


def counts_repeat(run: Run) -> bool:
    """Tell whether the run's measure is a count, and each cell's counts are all but equal.

    Its ratios are then exact, and need neither further rounds nor a test.
    """
    if not run.measure.repeats_within:
        return False
    cells = [cell for row in run.rows for cell in row.all_cells() if cell.timed]
    are_repeated = [sum(len(s.measures[run.measure.name]) for s in c.samples) > 1 for c in cells]
    varies = any(varying_counts(run, workload) for workload in run.called_workloads)
    return bool(cells) and all(are_repeated) and not varies


def varying_counts(run: Run, workload: str) -> dict[str, float]:
    """Give the largest spread within a cell, for contenders whose counts should repeat but vary."""
    measure, spreads = run.measure, dict[str, float]()
    for name in run.names_in(workload) if measure.repeats_within else ():
        for cell in timed_cells(run.rows, workload, name):
            counts = [count for sample in cell.samples for count in sample.measures[measure.name]]
            spreads[name] = max(spreads.get(name, 0.0), max(counts) / min(counts) - 1)
    return {name: spread for name, spread in spreads.items() if spread > measure.repeats_within}


def can_judge(run: Run) -> bool:
    return run.has_intervals or counts_repeat(run)


def slowest(run: Run, workload: str) -> str | None:
    """Choose the default baseline: another revision if any, or else the slowest of the usual."""

    def rank(name: str) -> tuple[bool, bool, bool, int, float]:
        rows = [row for row in run.rows if timed_cells([row], workload, name)]
        mean = figures.mean_of(rows, workload, name, run.measure, geometric=True)
        is_older, is_usual = bool(run.contender(name).baseline_for), name in run.legend.baselines
        return bool(rows), is_older, is_usual, len(rows), mean.value if mean else 0.0

    return max(run.names_in(workload), key=rank, default=None)


def is_working(rows: Sequence[Row], workload: str, name: str) -> bool:
    """Tell whether a contender was timed on a workload, and failed on none of its inputs."""
    cells = [cell for row in rows if (cell := row.cell(workload, name))]
    return any(cell.timed for cell in cells) and not any(cell.status in PROBLEMS for cell in cells)


def steps_of(history: History, rows: Sequence[Row], workload: str) -> list[tuple[str, str]]:
    """Pair each version that works on these inputs with the last one before it that does."""
    lines = history.lines.values()
    working = ([name for name in line if is_working(rows, workload, name)] for line in lines)
    steps = ((new, old) for line in working for old, new in pairwise(line) if new != old)
    return list(dict.fromkeys(steps))


def comparisons(run: Run, workload: str) -> list[tuple[str, str]]:
    """List the pairs of contender and baseline that the run is about.

    Each contender meets its other revision, and all meet the baseline. In a history, each version
    meets the one before it.
    """
    if history := run.settings.history:
        return steps_of(history, run.rows, workload)
    older = (version for version in run.older_versions if workload in version.workloads)
    pairs = [(str(version.baseline_for), version.name) for version in older]
    baseline = run.settings.baseline if run.settings.baseline in run.names_in(workload) else None
    if not (baseline or pairs):
        baseline = slowest(run, workload)
    if baseline:
        pairs += [(name, baseline) for name in run.names_in(workload) if name != baseline]
    return list(dict.fromkeys(pairs))
