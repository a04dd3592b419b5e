"""A run in a few figures: means, speed-ups and the set-up."""

import shlex
from collections import Counter
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from harness.contenders.measures import CPU, MEMORY, WALL
from harness.contenders.protocol import ContenderInfo, Role
from harness.report.table import (
    BOLD_NOTE_START,
    NOTHING,
    UNIT,
    UNSTEADY_NOTE,
    Amount,
    Table,
    as_ratio,
    interval,
    number,
    percent,
)
from harness.runs.cells import NOT_ITS_INPUT, Row, Status, timed_cells
from harness.runs.run import Ending, Run
from harness.stats import drift, hidden_work, pairs, statistics, steadiness
from harness.stats.ratios import overall_ratio
from harness.stats.statistics import Estimate

_TELLING_GAP = 1.02  # Times have three digits, so a reader's own ratio is good to about 1%.
_ENDINGS = {
    Ending.NARROW: ", ended as the intervals were narrow enough",
    Ending.TIME: ", ended by the time budget",
    Ending.REPEATED: ", ended as every count repeated",
}


def bold_note(run: Run) -> str:
    is_checked = all(rule.get("checked", True) for rule in run.settings.definitions.values())
    best = run.measure.best + " that gives our answers" * is_checked
    return f"{BOLD_NOTE_START} {best}, with any that cannot be told from it."


def peak_mib(run: Run, workloads: Sequence[str], name: str) -> float | None:
    """Give the largest of a contender's cells."""
    cells = (cell for workload in workloads for cell in timed_cells(run.rows, workload, name))
    return max(filter(None, (cell.median_of(MEMORY.name) for cell in cells)), default=None)


def beside_wall_time(run: Run, workload: str, name: str) -> list[str | Amount]:
    """Give the mean CPU time and the peak memory, where the table is about wall time."""
    if run.measure != WALL:
        return [NOTHING] * 2
    cpu_s = [cell.median_of(CPU.name) or 0.0 for cell in timed_cells(run.rows, workload, name)]
    is_complete = all(cpu_s) and mean_time(run, workload, name)
    mean_cpu = Amount(Estimate(fmean(cpu_s)) if is_complete else None)
    return [mean_cpu, number(peak_mib(run, [workload], name))]


def baseline(run: Run, workload: str) -> str:
    """Return the baseline that was asked for if it takes part, or else the slowest."""
    chosen = run.settings.baseline
    if chosen and timed_cells(run.rows, workload, chosen):
        return chosen
    return pairs.slowest(run, workload) or NOTHING


def mean_time(run: Run, workload: str, name: str, *, geometric: bool = False) -> Estimate | None:
    """Average over the inputs, or return None if one that others have is missing."""
    rows = [row for row in run.rows if any(c.timed for c in row.cells.get(workload, {}).values())]
    cells = timed_cells(rows, workload, name)
    if not rows or len(cells) < len(rows):
        return None
    return drift.mean_estimate(rows, workload, name, geometric=geometric)


def contestants(run: Run, workload: str) -> list[str]:
    """Name those who may be called the fastest: they are right, and work the answer out anew."""
    parts = run.legend.parts_of(workload)
    remembering = {name for part in parts for name in hidden_work.remembering_contenders(run, part)}
    return [name for name in run.held_in(workload) if name not in remembering]


def unsteady(run: Run, workload: str) -> set[str]:
    """Name those who were still getting faster on a workload, or on a part of a total."""
    parts = run.legend.parts_of(workload)
    return {name for part in parts for name in steadiness.unsteady_contenders(run, part)}


def outside_note(run: Run) -> list[str]:
    """Return a note that names the commands, if the run has any."""
    outside = [each.name for each in run.contenders if each.timed_outside]
    if len(outside) == len(run.contenders):
        return ["All are timed from outside, with start-up and files."]
    return [f"Timed from outside, with start-up and files: {', '.join(outside)}."] * bool(outside)


def fastest(run: Run, rows: list[Row], workload: str, among: Sequence[str]) -> list[str]:
    """Name the fastest verified contender on these rows, and any that cannot be told from it."""
    names = [n for n in among if timed_cells(rows, workload, n)]
    most = max((len(timed_cells(rows, workload, name)) for name in names), default=0)
    names = [name for name in names if len(timed_cells(rows, workload, name)) == most]
    if len(names) < 2:
        return []

    def mean_log_time(name: str) -> float:
        cells = timed_cells(rows, workload, name)
        return sum(fmean(np.log(statistics.per_process(cell))) for cell in cells)

    def ratios_to(rival: str) -> dict[str, Estimate]:
        logs = {name: pairs.log_ratios(rows, workload, name, rival) for name in names}
        return {n: statistics.from_logs(of, run.level) for n, of in logs.items() if len(of)}

    # The times only nominate a contender, since they hold the drift that paired ratios leave out.
    nominee = min(names, key=mean_log_time)
    ratios = ratios_to(nominee)
    best = min(ratios, key=lambda name: ratios[name].value, default=nominee)
    if best != nominee:
        ratios = ratios_to(best)
    return [name for name, ratio in ratios.items() if (ratio.low or ratio.value) <= 1]


def speed_up(run: Run, workload: str, slow: str, fast: str) -> Estimate | None:
    """Return the geometric mean of the paired ratios, over the inputs that both have.

    There is none if either failed on some input, as the others would flatter it.
    """
    if not all(pairs.is_working(run.rows, workload, name) for name in (slow, fast)):
        return None
    gain = overall_ratio(run, workload, slow, fast)
    return Estimate(1.0) if gain and slow == fast else gain


def why_ratios_differ(run: Run, workload: str, *, geometric: bool = False) -> list[str]:
    """Return a note, if dividing the mean times would not give the speed-ups beside them."""
    if not run.measure.is_time:  # Its table says that gains are geometric means.
        return []
    slow = baseline(run, workload)
    slow_time = mean_time(run, workload, slow, geometric=geometric)
    for name in run.names_in(workload) if slow_time else ():
        time = mean_time(run, workload, name, geometric=geometric)
        if slow_time and time and (gain := speed_up(run, workload, slow, name)):
            gap = slow_time.value / time.value / gain.value
            if max(gap, 1 / gap) > _TELLING_GAP:
                break
    else:
        return []
    noun = run.legend.input_noun
    word = run.measure.gain
    has_weights = len(run.rows) > 1 and not geometric
    weights = (
        f" It also counts each {noun} alike, whereas the slow ones dominate a mean time, so the "
        "two may even give different orders."
    )
    return [
        f"Dividing the times does not quite give the {word}s. A {word} compares calls made "
        "moments apart, which the machine's drift affects less." + weights * has_weights
    ]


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
    """Give each contender's mean time on each workload, and its speed-up on the main one."""
    workloads, measure = run.settings.workloads, run.measure
    main = run.main_workload
    slowest = baseline(run, main)
    phrases = run.legend.descriptions
    texts = [run.legend.contender_noun, *["what it is"] * any(phrases.values())]
    header = [
        *texts,
        measure.gain,
        *(f"{run.legend.title_of(name)}, {measure.stored_unit.symbol}" for name in workloads),
    ]
    first_time = len(header) - len(workloads)
    table = Table(
        "summary", "Summary", [*header, "peak MiB"], text_columns=len(texts), measure=measure
    )
    table.descriptions = phrases
    table.headings = {
        at: f"{run.legend.title_of(s)}, {UNIT}" for at, s in enumerate(workloads, first_time)
    }
    leaders = [
        fastest(run, run.rows, workload, contestants(run, workload)) for workload in workloads
    ]
    marked = [unsteady(run, workload) for workload in workloads]
    for contender in run.contenders:
        means = [mean_time(run, workload, contender.name) for workload in workloads]
        if any(means):
            gain = speed_up(run, main, slowest, contender.name)
            led = (at for at, names in enumerate(leaders, first_time) if contender.name in names)
            table.bold |= {(len(table.rows), column) for column in led}
            slow = (at for at, names in enumerate(marked, first_time) if contender.name in names)
            table.unsteady |= {(len(table.rows), column) for column in slow}
            names = [contender.name, phrases.get(contender.name, "")][: len(texts)]
            peak = number(peak_mib(run, [main], contender.name))
            table.add_row(*names, as_ratio(gain), *map(Amount, means), peak)
    table.notes.append(
        f"{_figures(run)} are means per {run.legend.input_noun}. The {measure.gain} is on "
        f"{run.legend.title_of(main)}, against {slowest}."
    )
    table.notes += why_ratios_differ(run, main) + [bold_note(run)] * bool(table.bold)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def agreement_table(run: Run) -> Table:
    """Count the rows on which each contender's answer was verified."""
    workloads = run.called_workloads
    title = f"Verified {run.legend.input_noun}s"
    table = Table(
        "verified", title, [run.legend.contender_noun, *map(run.legend.title_of, workloads)]
    )
    for contender in (contender for contender in run.contenders if contender.role != Role.PEER):
        counts = []
        for workload in workloads:
            cells = filter(None, (row.cell(workload, contender.name) for row in run.rows))
            tried = [cell.status == Status.OK for cell in cells if cell.status != Status.SKIPPED]
            counts.append(f"{sum(tried)} of {len(tried)}" if tried else NOTHING)
        table.rows.append([contender.name, *counts])
    return table


def workload_table(run: Run) -> Table:
    header = [
        "stage",
        run.legend.contender_noun,
        f"mean {run.measure.stored_unit.symbol}",
        "95% interval",
        run.measure.gain,
        interval_heading(run),
    ]
    table = Table(
        "stages",
        "Stage breakdown",
        [*header, "processes", "CPU s", "peak MiB"],
        text_columns=2,
        measure=run.measure,
    )
    table.headings = {2: f"mean {run.measure.noun}, {UNIT}", 7: f"CPU, {UNIT}"}
    for workload in run.settings.workloads:
        slowest, leaders = (
            baseline(run, workload),
            fastest(run, run.rows, workload, contestants(run, workload)),
        )
        for name in run.names_in(workload):
            mean, gain = mean_time(run, workload, name), speed_up(run, workload, slowest, name)
            if counts := {len(cell.samples) for cell in timed_cells(run.rows, workload, name)}:
                processes = "–".join(map(str, sorted({min(counts), max(counts)})))
                times = Amount(mean), Amount(mean, as_interval=True)
                table.bold |= {(len(table.rows), 2)} if name in leaders else set()
                gains, others = (
                    (as_ratio(gain), interval(gain)),
                    beside_wall_time(run, workload, name),
                )
                table.add_row(workload, name, *times, *gains, processes, *others)
    against = " or ".join(
        dict.fromkeys(baseline(run, workload) for workload in run.settings.workloads)
    )
    table.notes.append(
        f"{_figures(run)} are means over the {run.legend.input_noun}s. "
        f"{run.measure.gain.capitalize()}s are geometric means of paired ratios, against {against}."
    )
    notes = (why_ratios_differ(run, workload) for workload in run.settings.workloads)
    table.notes += next(filter(None, notes), []) + unlike_machines(run)
    return table


def variant_table(run: Run) -> Table:
    """Set each variant of a matrix, or each thread count, against the first of its family."""
    header = ["stage", "variant", "against", "gain", interval_heading(run)]
    table = Table("variants", "Gain of each variant", header, text_columns=3)
    for workload in run.settings.workloads:
        firsts: dict[str, str] = {}
        for name in run.names_in(workload):
            if (family := run.contender(name).variant_of) and timed_cells(run.rows, workload, name):
                first = firsts.setdefault(family, name)
                if name != first and (gain := speed_up(run, workload, first, name)):
                    table.rows.append([workload, name, first, as_ratio(gain), interval(gain)])
    meaning = "twice as fast" if run.measure == WALL else f"half the {run.measure.noun}"
    table.notes.append(f"A gain of 2 means {meaning}. It comes from pairs of turns.")
    return table


def peer_table(run: Run) -> Table:
    factor = "times as fast" if run.measure == WALL else run.measure.gain
    header = ["stage", "peer", run.legend.contender_noun, factor, interval_heading(run)]
    table = Table("peers", "Against the peers", header, text_columns=3)
    for workload in run.settings.workloads:
        for peer in run.names_in(workload, Role.PEER):
            for name in run.held_in(workload):
                if gain := speed_up(run, workload, peer, name):
                    table.rows.append([workload, peer, name, as_ratio(gain), interval(gain)])
    return table


def difference_table(run: Run, parts: str | None) -> Table:
    """Count the inputs on which each peer differs, and the share of their `parts`, if any."""
    header = ["stage", "peer", f"{run.legend.input_noun}s that differ"]
    header += [f"{parts} that differ, %", "at worst, %"] if parts else []
    table = Table("differences", "How far the peers differ", header, text_columns=2)
    for workload in run.called_workloads:
        for peer in run.names_in(workload, Role.PEER):
            cells = [(row.cell(workload, peer), row.size) for row in run.rows]
            known = [
                (c.share_differing, n) for c, n in cells if c and c.share_differing is not None
            ]
            if known:
                shares, sizes = zip(*known, strict=True)
                count = f"{sum(map(bool, shares))} of {len(shares)}"
                figures = percent(fmean(shares, sizes), 2), percent(max(shares), 2)
                table.rows.append([workload, peer, count, *figures][: len(header)])
    return table


def skip_table(run: Run) -> Table:
    reasons = Counter(
        (workload, name, cell.reason)
        for row in (*run.rows, *run.scaling)
        for workload, cells in row.cells.items()
        for name, cell in cells.items()
        if cell.status == Status.SKIPPED
        and cell.reason != NOT_ITS_INPUT
        and workload not in run.legend.totals
    )
    rows = [[*key, str(count)] for key, count in sorted(reasons.items())]
    return Table(
        "skipped",
        "Skipped cells",
        ["stage", run.legend.contender_noun, "why", "cells"],
        rows,
        [],
        3,
    )


def machine_table(run: Run) -> Table:
    """List the machines, if some input was timed elsewhere than the run was made."""
    table = Table(
        "machines", "Machines", [run.legend.input_noun, "host", "machine"], text_columns=3
    )
    if len(run.hosts) > 1 or any(machine != run.origin.machine for machine in run.hosts.values()):
        for row in run.rows:
            table.rows += [[row.name, h, ", ".join(run.machine_of(h).values())] for h in row.hosts]
    return table


def setup_table(run: Run, of_suite: list[tuple[str, str]], noun: str = "") -> Table:
    """Describe the set-up. The `noun` follows the name of each contender that is no program."""
    settings, origin = run.settings, run.origin
    facts = [
        *origin.machine.items(),
        ("started", run.started),
        ("commit", run.commit or "not a checkout"),
        *of_suite,
        (
            "threads",
            ", ".join(map(str, settings.thread_counts or [settings.threads or "no limit"])),
        ),
    ]
    if run.activity:
        ending = _ENDINGS.get(run.ending or Ending.ROUNDS, "")
        facts += [("rounds", f"{run.rounds_done}{ending}"), ("machine's activity", _activity(run))]
    for contender in run.contenders:
        if description := _described(contender):
            name = contender.name if contender.command else f"{contender.name} {noun}".strip()
            facts.append((name, description))
    return Table(
        "setup", "Machine and versions", ["what", "value"], [*map(list, facts)], text_columns=2
    )


def _figures(run: Run) -> str:
    return "Times" if run.measure.is_time else "Figures"


def _described(contender: ContenderInfo) -> str:
    variables = shlex.join(f"{name}={value}" for name, value in contender.env.items())
    parts = [
        shlex.join(contender.command),
        contender.build and f"built by {shlex.join(contender.build)}",
        variables and f"with {variables}",
        contender.normalise and f"its output passed through {shlex.join(contender.normalise)}",
        contender.cores and f"{contender.cores} core{'s' * (contender.cores > 1)}",
        contender.warmup_s and f"warm-up of at least {contender.warmup_s:g} s",
        contender.detail,
        contender.version,
    ]
    return "; ".join(str(part) for part in parts if part)


def _activity(run: Run) -> str:
    busy = other_cores_busy(run)
    others = "" if busy is None else f", other cores {busy:.0%} busy"
    load, stolen = max(a.load for a in run.activity), max(a.stolen for a in run.activity)
    return f"load up to {load:g}{others}, up to {stolen:.1%} of the time stolen by the host"
