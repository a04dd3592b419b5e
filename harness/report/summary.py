"""A run in a few figures: means, speed-ups and the set-up."""

import shlex
from collections import Counter
from statistics import fmean, geometric_mean

import numpy as np

from harness.contenders.protocol import Entry, Role
from harness.report.descriptions import descriptions
from harness.report.table import NOTHING, UNIT, Seconds, Table, as_ratio, interval, percent
from harness.runner import pairs
from harness.runner.cells import Cell, Row, Status
from harness.runner.store import Ending, Run
from harness.stats import drift, statistics
from harness.stats.ratios import overall_ratio
from harness.stats.statistics import Estimate
from harness.workloads import TOTAL, title_of

BOLD_NOTE = "Bold is the fastest that gives our answers, with any that cannot be told from it."
_ENDINGS = {
    Ending.NARROW: ", ended as the intervals were narrow enough",
    Ending.TIME: ", ended by the time budget",
}


def baseline(run: Run, stage: str) -> str:
    """Return the baseline that was asked for if it takes part, or else our slowest back end."""
    chosen = run.settings.baseline
    if chosen and _timed(run.rows, stage, chosen):
        return chosen
    return pairs.slowest(run.rows, run.contenders, stage) or NOTHING


def mean_time(run: Run, stage: str, name: str, *, geometric: bool = False) -> Estimate | None:
    """Average over the packages, or return None if one that others have is missing."""
    rows = [row for row in run.rows if any(c.timed for c in row.stages.get(stage, {}).values())]
    cells = _timed(rows, stage, name)
    if not rows or len(cells) < len(rows):
        return None
    # The interval is over whole rounds, and its centre is the mean of the cells that tables show.
    by_round = statistics.median(statistics.across_packages(cells, geometric=geometric))
    shown = [drift.estimate(row, stage, name).value for row in rows]
    return by_round.times((geometric_mean if geometric else fmean)(shown) / by_round.value)


def fastest(run: Run, rows: list[Row], stage: str) -> list[str]:
    """Name the fastest verified contender on these rows, and any that cannot be told from it."""
    names = [
        n for n in run.names_in(stage, Role.BUILT_IN, Role.MUST_MATCH) if _timed(rows, stage, n)
    ]
    most = max((len(_timed(rows, stage, name)) for name in names), default=0)
    names = [name for name in names if len(_timed(rows, stage, name)) == most]
    if len(names) < 2:
        return []
    best = min(
        names,
        key=lambda n: sum(
            np.log(s.seconds) / len(c.samples) for c in _timed(rows, stage, n) for s in c.samples
        ),
    )

    def is_level(name: str) -> bool:
        logs = pairs.log_ratios(rows, stage, name, best)
        ratio = statistics.from_logs(logs, run.level) if len(logs) else None
        return bool(ratio and (ratio.low or ratio.value) <= 1)

    return [name for name in names if name == best or is_level(name)]


def speed_up(run: Run, stage: str, slow: str, fast: str) -> Estimate | None:
    """Return the geometric mean of the paired ratios, over the packages that both have."""
    gain = overall_ratio(run, stage, slow, fast)
    return Estimate(1.0) if gain and slow == fast else gain


def contender_noun(run: Run) -> str:
    return "contender" if run.settings.workloads else "back end"


def interval_heading(run: Run) -> str:
    return f"{run.level:.0%} interval"


def unlike_machines(run: Run) -> list[str]:
    """Return a warning for averaged seconds, if they come from different machines."""
    kinds = run.machine_kinds
    note = (
        f"Seconds come from {len(kinds)} unlike machines, and their means mix them. Ratios do not."
    )
    return [note] if len(kinds) > 1 else []


def other_cores_busy(run: Run) -> float | None:
    known = [
        (a.other_cores_busy, a.seconds) for a in run.activity if a.other_cores_busy is not None
    ]
    return fmean(*zip(*known, strict=True)) if any(seconds for _, seconds in known) else None


def summary_table(run: Run) -> Table:
    """Give each contender's mean time on each stage, and its speed-up on the main one."""
    stages = run.settings.stages
    main = TOTAL if TOTAL in stages else stages[0]
    slowest = baseline(run, main)
    phrases = descriptions(run)
    texts = [contender_noun(run), *["what it is"] * any(phrases.values())]
    header = [*texts, "speed-up", *(f"{title_of(stage)}, s" for stage in stages)]
    first_time = len(header) - len(stages)
    table = Table("summary", "Summary", header, text_columns=len(texts))
    table.descriptions = phrases
    table.headings = {at: f"{title_of(s)}, {UNIT}" for at, s in enumerate(stages, first_time)}
    leaders = [fastest(run, run.rows, stage) for stage in stages]
    for entry in run.contenders:
        means = [mean_time(run, stage, entry.name) for stage in stages]
        if any(means):
            gain = speed_up(run, main, slowest, entry.name)
            led = (at for at, names in enumerate(leaders, first_time) if entry.name in names)
            table.bold |= {(len(table.rows), column) for column in led}
            names = [entry.name, phrases.get(entry.name, "")][: len(texts)]
            table.add_row(*names, as_ratio(gain), *map(Seconds, means))
    table.notes.append(
        f"Times are means per {run.settings.row_noun}. The speed-up is on {title_of(main)}, "
        f"against {slowest}."
    )
    table.notes += [BOLD_NOTE] * bool(table.bold)
    return table


def agreement_table(run: Run) -> Table:
    """Count the rows on which each contender's answer was verified."""
    stages = run.settings.called_stages
    title = f"Verified {run.settings.row_noun}s"
    table = Table("verified", title, [contender_noun(run), *map(title_of, stages)])
    for entry in (entry for entry in run.contenders if entry.role != Role.PEER):
        counts = []
        for stage in stages:
            cells = filter(None, (row.cell(stage, entry.name) for row in run.rows))
            tried = [cell.status == Status.OK for cell in cells if cell.status != Status.SKIPPED]
            counts.append(f"{sum(tried)} of {len(tried)}" if tried else NOTHING)
        table.rows.append([entry.name, *counts])
    return table


def stage_table(run: Run) -> Table:
    header = [
        "stage",
        contender_noun(run),
        "mean s",
        "95% interval",
        "speed-up",
        interval_heading(run),
    ]
    table = Table("stages", "Stage breakdown", [*header, "processes"], text_columns=2)
    table.headings = {2: f"mean time, {UNIT}"}
    for stage in run.settings.stages:
        slowest, leaders = baseline(run, stage), fastest(run, run.rows, stage)
        for name in run.names_in(stage):
            mean, gain = mean_time(run, stage, name), speed_up(run, stage, slowest, name)
            if counts := {len(cell.samples) for cell in _timed(run.rows, stage, name)}:
                processes = "–".join(map(str, sorted({min(counts), max(counts)})))
                times = Seconds(mean), Seconds(mean, as_interval=True)
                table.bold |= {(len(table.rows), 2)} if name in leaders else set()
                table.add_row(stage, name, *times, as_ratio(gain), interval(gain), processes)
    against = " or ".join(dict.fromkeys(baseline(run, stage) for stage in run.settings.stages))
    table.notes.append(
        f"Times are means over the {run.settings.row_noun}s. Speed-ups are geometric means of "
        f"paired ratios, against {against}."
    )
    table.notes += unlike_machines(run)
    return table


def variant_table(run: Run) -> Table:
    """Set each variant of a matrix, or each thread count, against the first of its family."""
    header = ["stage", "variant", "against", "gain", interval_heading(run)]
    table = Table("variants", "Gain of each variant", header, text_columns=3)
    for stage in run.settings.stages:
        firsts: dict[str, str] = {}
        for name in run.names_in(stage):
            if (family := run.entry(name).variant_of) and _timed(run.rows, stage, name):
                first = firsts.setdefault(family, name)
                if name != first and (gain := speed_up(run, stage, first, name)):
                    table.rows.append([stage, name, first, as_ratio(gain), interval(gain)])
    table.notes.append("A gain of 2 means twice as fast. It comes from pairs of turns.")
    return table


def peer_table(run: Run) -> Table:
    header = ["stage", "peer", contender_noun(run), "times as fast", interval_heading(run)]
    table = Table("peers", "Against the peers", header, text_columns=3)
    for stage in run.settings.stages:
        for peer in run.names_in(stage, Role.PEER):
            for name in run.names_in(stage, Role.BUILT_IN, Role.MUST_MATCH):
                if name != "python" and (gain := speed_up(run, stage, peer, name)):
                    table.rows.append([stage, peer, name, as_ratio(gain), interval(gain)])
    return table


def difference_table(run: Run) -> Table:
    header = ["stage", "peer", f"{run.settings.row_noun}s that differ"]
    header += [] if run.settings.workloads else ["labels that differ, %", "at worst, %"]
    table = Table("differences", "How far the peers differ", header, text_columns=2)
    for stage in run.settings.called_stages:
        for peer in run.names_in(stage, Role.PEER):
            cells = [(row.cell(stage, peer), row.beats) for row in run.rows]
            known = [
                (c.share_differing, n) for c, n in cells if c and c.share_differing is not None
            ]
            if known:
                shares, beats = zip(*known, strict=True)
                count = f"{sum(map(bool, shares))} of {len(shares)}"
                figures = percent(fmean(shares, beats), 2), percent(max(shares), 2)
                table.rows.append([stage, peer, count, *figures][: len(header)])
    if not run.settings.workloads:
        table.notes.append("Against our verified answer. Clusters are first matched one to one.")
    return table


def skip_table(run: Run) -> Table:
    reasons = Counter(
        (stage, name, cell.reason)
        for row in (*run.rows, *run.scaling)
        for stage, cells in row.stages.items()
        for name, cell in cells.items()
        if cell.status == Status.SKIPPED and stage not in (TOTAL, *run.settings.workloads)
    )
    rows = [[*key, str(count)] for key, count in sorted(reasons.items())]
    return Table("skipped", "Skipped cells", ["stage", "back end", "why", "cells"], rows, [], 3)


def machine_table(run: Run) -> Table:
    """List the machines, if some package was timed elsewhere than the run was made."""
    table = Table(
        "machines", "Machines", [run.settings.row_noun, "host", "machine"], text_columns=3
    )
    if len(run.hosts) > 1 or any(machine != run.origin.machine for machine in run.hosts.values()):
        for row in run.rows:
            table.rows += [[row.name, h, ", ".join(run.machine_of(h).values())] for h in row.hosts]
    return table


def setup_table(run: Run) -> Table:
    settings, origin = run.settings, run.origin
    facts = [
        *origin.machine.items(),
        ("started", run.started),
        ("commit", run.commit or "not a checkout"),
        *_inputs(run),
        ("threads", ", ".join(map(str, settings.thread_counts or [settings.threads]))),
    ]
    if run.activity:
        ending = _ENDINGS.get(run.ending or Ending.ROUNDS, "")
        facts += [("rounds", f"{run.rounds_done}{ending}"), ("machine's activity", _activity(run))]
    for entry in run.contenders:
        if description := _described(entry):
            is_backend = not (entry.command or settings.workloads)
            facts.append((f"{entry.name} back end" if is_backend else entry.name, description))
    if not settings.workloads:
        facts.append(("libraries", ", ".join(" ".join(item) for item in origin.libraries.items())))
    return Table(
        "setup", "Machine and versions", ["what", "value"], [*map(list, facts)], text_columns=2
    )


def _inputs(run: Run) -> list[tuple[str, str]]:
    if not run.settings.workloads:
        model = f"{run.origin.model['name']}, {run.origin.model['vectors']:,} vectors"
        return [("profile", run.settings.profile), ("model", model)]
    facts = []
    for name, rule in run.settings.workloads.items():
        tolerance = rule["tolerance"]
        how = (
            "byte for byte"
            if tolerance is None
            else f"as numbers, with a tolerance of {tolerance:g}"
        )
        facts.append((f"workload {name}", f"compared with {rule['reference']}, {how}"))
    return facts


def _described(entry: Entry) -> str:
    variables = shlex.join(f"{name}={value}" for name, value in entry.env.items())
    parts = [
        shlex.join(entry.command),
        entry.build and f"built by {shlex.join(entry.build)}",
        variables and f"with {variables}",
        entry.warmup_s and f"warm-up of at least {entry.warmup_s:g} s",
        entry.detail,
        entry.version,
    ]
    return "; ".join(str(part) for part in parts if part)


def _activity(run: Run) -> str:
    busy = other_cores_busy(run)
    others = "" if busy is None else f", other cores {busy:.0%} busy"
    load, stolen = max(a.load for a in run.activity), max(a.stolen for a in run.activity)
    return f"load up to {load:g}{others}, up to {stolen:.1%} of the time stolen by the host"


def _timed(rows: list[Row], stage: str, name: str) -> list[Cell]:
    return [cell for row in rows if (cell := row.cell(stage, name)) and cell.timed]
