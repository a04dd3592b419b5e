"""A run in a few figures: the verdict, means and speed-ups."""

from collections import Counter

from harness.bench.agreement import problems
from harness.bench.cells import PROBLEMS, Cell, Row, Status
from harness.bench.store import Run
from harness.bench.timing import contenders
from harness.report.table import Table, central, interval, number
from harness.verdicts import statistics
from harness.verdicts.statistics import Estimate
from harness.workloads import stages

_MOST_PROBLEMS_LISTED = 20


def all_problems(run: Run) -> list[str]:
    return [problem for row in (*run.rows, *run.scaling) for problem in problems(row)]


def verdict(run: Run) -> list[str]:
    """The first sentence says whether the answers agree."""
    found, settings = all_problems(run), run.settings
    checked = [row for row in run.rows if any(c.status == Status.OK for c in _own_cells(run, row))]
    if found:
        lines = ["The check FAILED. Cells that are not verified have no timing."]
        lines += found[:_MOST_PROBLEMS_LISTED]
        if len(found) > _MOST_PROBLEMS_LISTED:
            lines.append(f"There are {len(found) - _MOST_PROBLEMS_LISTED} more problems.")
    elif not checked:
        lines = ["Nothing was checked."]
    else:
        names = [
            name
            for name in settings.backends
            if any(c.status == Status.OK for row in checked for c in _own_cells(run, row, name))
        ]
        who = (
            f"All {len(names)} back ends agree"
            if names[1:]
            else f"{names[0]} agrees with a witness"
        )
        packages = f"{len(checked)} package{'s' * (len(checked) > 1)}"
        lines = [f"{who} on {packages} ({sum(row.beats for row in checked):,} beats)."]
        lines += _headline(run)
    if not run.complete:
        lines.append("This run is unfinished. Repeat its command with --resume.")
    if settings.rounds == 1:
        lines.append("A quick run has one process per cell, and so no intervals.")
    return lines + [f"Left out: {reason}" for reason in run.unavailable.values()]


def baseline(run: Run, stage: str) -> str:
    """The slowest of our back ends that has every timing."""
    means = {name: mean_time(run, stage, name) for name in run.settings.backends}
    timed = {name: mean.value for name, mean in means.items() if mean}
    return max(timed, key=timed.__getitem__, default=run.settings.backends[0])


def mean_time(run: Run, stage: str, name: str, *, geometric: bool = False) -> Estimate | None:
    """None if the contender lacks a package that others have, which would skew its mean."""
    rows = [row for row in run.rows if any(c.timed for c in row.stages.get(stage, {}).values())]
    cells = _timed(rows, stage, name)
    if not rows or len(cells) < len(rows):
        return None
    return statistics.median(statistics.across_packages(cells, geometric=geometric))


def speed_up(run: Run, stage: str, slow: str, fast: str) -> Estimate | None:
    """The geometric mean over the packages that both have."""
    rows = [row for row in run.rows if _timed([row], stage, slow) and _timed([row], stage, fast)]
    if not rows:
        return None
    if slow == fast:
        return Estimate(1.0)
    times = (
        statistics.across_packages(_timed(rows, stage, name), geometric=True)
        for name in (slow, fast)
    )
    return statistics.speed_up(*times)


def stage_table(run: Run) -> Table:
    header = [
        "stage",
        "back end",
        "mean s",
        "95% interval",
        "speed-up",
        "95% interval",
        "processes",
    ]
    table = Table("stages", "Stage breakdown", header, text_columns=2)
    for stage in run.settings.stages:
        slowest = baseline(run, stage)
        for name in contenders(run.settings, stage):
            mean, gain = mean_time(run, stage, name), speed_up(run, stage, slowest, name)
            if counts := {len(cell.samples) for cell in _timed(run.rows, stage, name)}:
                processes = "–".join(map(str, sorted({min(counts), max(counts)})))
                figures = [central(mean), interval(mean)]
                figures += [central(gain), interval(gain)]
                table.rows.append([stage, name, *figures, processes])
    table.notes.append(
        "Times are medians over worker processes. Speed-ups are geometric means over packages, "
        "against the stage's slowest back end."
    )
    if run.settings.rounds > 1:
        table.notes.append("With fewer than six processes, an interval covers less than 95%.")
    return table


def peer_table(run: Run) -> Table:
    header = ["stage", "peer", "back end", "times as fast", "95% interval"]
    table = Table("peers", "Against the peers", header, text_columns=3)
    for stage in run.settings.stages:
        for peer in contenders(run.settings, stage)[len(run.settings.backends) :]:
            for name in run.settings.backends:
                if name != "python" and (gain := speed_up(run, stage, peer, name)):
                    table.rows.append([stage, peer, name, number(gain.value), interval(gain)])
    return table


def skip_table(run: Run) -> Table:
    reasons = Counter(
        (stage, name, cell.reason)
        for row in (*run.rows, *run.scaling)
        for stage, cells in row.stages.items()
        for name, cell in cells.items()
        if cell.status == Status.SKIPPED and not stages()[stage].parts
    )
    rows = [[*key, str(count)] for key, count in sorted(reasons.items())]
    return Table("skipped", "Skipped cells", ["stage", "back end", "why", "cells"], rows, [], 3)


def setup_table(run: Run) -> Table:
    settings, origin = run.settings, run.origin
    facts = {
        "started": run.started,
        "commit": run.commit or "not a checkout",
        "profile": settings.profile,
        "model": f"{origin.model['name']}, {origin.model['vectors']:,} vectors",
        "threads": str(settings.threads),
        **origin.machine,
        **{f"{name} back end": detail for name, detail in origin.backends.items()},
        "libraries": ", ".join(f"{name} {version}" for name, version in origin.libraries.items()),
    }
    return Table("setup", "Set-up", ["what", "value"], [*map(list, facts.items())], text_columns=2)


def _headline(run: Run) -> list[str]:
    stage = "total" if "total" in run.settings.stages else run.settings.stages[0]
    slowest = baseline(run, stage)
    gains = {name: speed_up(run, stage, slowest, name) for name in run.settings.backends}
    timed = {name: gain for name, gain in gains.items() if gain}
    if len(timed) < 2:
        return []
    best = max(timed.values(), key=lambda gain: gain.value)
    # A lead inside the interval is no lead.
    leaders = [name for name, gain in timed.items() if gain.value >= (best.low or best.value)]
    who = f"{' and '.join(leaders)} {'are' if leaders[1:] else 'is'} fastest"
    return [f"{stages()[stage].title}: {who}, {number(best.value)}× as fast as {slowest}."]


def _own_cells(run: Run, row: Row, *names: str) -> list[Cell]:
    found = (row.cell(stage, n) for stage in row.stages for n in names or run.settings.backends)
    return [cell for cell in found if cell and cell.status not in PROBLEMS]


def _timed(rows: list[Row], stage: str, name: str) -> list[Cell]:
    return [cell for row in rows if (cell := row.cell(stage, name)) and cell.timed]
