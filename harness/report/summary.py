"""A run in a few figures: means and speed-ups."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from harness.contenders.measures import Measure
from harness.contenders.measures.cpu import MEASURE as CPU
from harness.contenders.measures.memory import MEASURE as MEMORY
from harness.report.table import (
    BOLD_NOTE_START,
    DIFFERING_MARK,
    NOTHING,
    SELF_TIMED_MARK,
    UNIT,
    UNSTEADY_NOTE,
    Amount,
    Gain,
    Table,
    number,
    percent,
)
from harness.runs.cells import NOT_ITS_INPUT, Row, Status, timed_cells, timed_rows
from harness.runs.run import Run
from harness.stats import figures, hidden_work, pairs, steadiness
from harness.stats.ratios import overall_ratio
from harness.stats.statistics import Estimate

NO_PROGRAM = "no such program"


def bold_note(run: Run) -> str:
    is_checked = all(rule.get("checked", True) for rule in run.settings.definitions.values())
    best = run.measure.best + " that gives our answers" * is_checked
    return f"{BOLD_NOTE_START} {best}, with any that cannot be told from it."


def figure_of(run: Run, row: Row, workload: str, name: str, measure: Measure) -> str | Amount:
    """Give what every table shows for a cell: its figure, or else why it has none."""
    if estimate := figures.of_cell(row, workload, name, measure):
        return Amount(estimate, remark=remark_on(run, [workload], name, [row]))
    return why_no_figure(run, workload, name, [row])


def why_no_figure(run: Run, workload: str, name: str, rows: Sequence[Row]) -> str:
    """Give the label of a contender's worst cell on these rows."""
    if workload not in run.contender(name).workloads:
        return NO_PROGRAM if run.settings.definitions else NOTHING
    cells = filter(None, (row.cell(workload, name) for row in rows))
    untimed = [cell for cell in cells if cell.status != Status.OK and cell.reason != NOT_ITS_INPUT]
    return (
        min(untimed, key=lambda cell: list(Status).index(cell.status)).label if untimed else NOTHING
    )


def remark_on(run: Run, workloads: Sequence[str], name: str, rows: Sequence[Row]) -> str:
    """Mark a time that a program has printed itself, or that went with another answer."""
    parts = [part for workload in workloads for part in run.legend.parts_of(workload)]
    is_own = run.measure.is_speed and any(run.is_self_timed(part, name) for part in parts)
    return SELF_TIMED_MARK * is_own + DIFFERING_MARK * has_differed(parts, name, rows)


def has_differed(workloads: Sequence[str], name: str, rows: Sequence[Row]) -> bool:
    return any(cell.share_differing for each in workloads for cell in timed_cells(rows, each, name))


def mean_cells(run: Run, workload: str) -> dict[str, str | Amount]:
    """Give each contender's mean on a workload, or else why it has none."""
    means = {each.name: mean_time(run, workload, each.name) for each in run.contenders}
    able = contestants(run, workload)
    leaders, marked = fastest(run, run.rows, workload, able), unsteady(run, workload)
    # The leaders count each input alike. Bold must not contradict the means that are shown.
    values = {name: mean.value for name in able if (mean := means[name])}
    if min(values, key=values.__getitem__, default=None) not in leaders:
        leaders = []
    return {
        name: Amount(
            mean, False, name in leaders, name in marked, remark_on(run, [workload], name, run.rows)
        )
        if mean
        else why_no_figure(run, workload, name, run.rows)
        for name, mean in means.items()
    }


def peak_mib(rows: Sequence[Row], workloads: Sequence[str], name: str) -> float | None:
    """Give the largest of a contender's cells."""
    peaks = (figures.of_cell(row, each, name, MEMORY) for row in rows for each in workloads)
    return max((peak.value for peak in peaks if peak), default=None)


def beside_wall_time(run: Run, workload: str, name: str) -> list[str | Amount]:
    """Give the mean CPU time and the peak memory, where the table is about wall time."""
    if not run.measure.is_speed:
        return [NOTHING] * 2
    mean_cpu = mean_time(run.judged_by(CPU), workload, name)
    return [Amount(mean_cpu), number(peak_mib(run.rows, [workload], name))]


def baseline(run: Run, workload: str) -> str:
    """Return the baseline that was asked for if it takes part, or else the slowest."""
    chosen = run.settings.baseline
    if chosen and timed_cells(run.rows, workload, chosen):
        return chosen
    return pairs.slowest(run, workload) or NOTHING


def mean_time(run: Run, workload: str, name: str, *, geometric: bool = False) -> Estimate | None:
    """Average over the inputs, or return None if one that others have is missing."""
    rows = timed_rows(run.rows, workload)
    return figures.mean_of(rows, workload, name, run.measure, geometric=geometric)


def contestants(run: Run, workload: str) -> list[str]:
    """Name those who may be called the fastest: they are right, and work the answer out anew."""
    parts = run.legend.parts_of(workload)
    remembering = {name for part in parts for name in hidden_work.remembering_contenders(run, part)}
    return [name for name in run.names_in(workload, exact=True) if name not in remembering]


def unsteady(run: Run, workload: str) -> set[str]:
    """Name those who were still getting faster on a workload, or on a part of a total."""
    parts = run.legend.parts_of(workload)
    return {name for part in parts for name in steadiness.unsteady_contenders(run, part)}


def outside_note(run: Run) -> list[str]:
    """Return a note that names the commands, if the run has any."""
    commands = (each for each in run.contenders if each.is_command)
    outside = [
        c.name for c in commands if not all(run.is_self_timed(w, c.name) for w in c.workloads)
    ]
    if any(run.is_self_timed(w, n) for n in outside for w in run.contender(n).workloads):
        return ["A command's time without ‡ is taken from outside, with start-up and files."]
    if len(outside) == len(run.contenders):
        return ["All are timed from outside, with start-up and files."]
    return [f"Timed from outside, with start-up and files: {', '.join(outside)}."] * bool(outside)


def fastest(run: Run, rows: list[Row], workload: str, among: Sequence[str]) -> list[str]:
    """Name the fastest verified contender on these rows, and any that cannot be told from it."""
    timed = {name: [row for row in rows if timed_cells([row], workload, name)] for name in among}
    max_rows = max(map(len, timed.values()), default=0)
    means = {
        name: mean.value
        for name, its_rows in timed.items()
        if len(its_rows) == max_rows
        and (mean := figures.mean_of(its_rows, workload, name, run.measure, geometric=True))
    }
    if len(means) < 2:
        return []
    best = min(means, key=means.__getitem__)
    logs = {name: pairs.log_ratio(run, workload, name, best, rows) for name in means}
    ratios = {name: each.estimate(run.level) for name, each in logs.items() if each}
    return [name for name, ratio in ratios.items() if (ratio.low or ratio.value) <= 1]


def speed_up(run: Run, workload: str, slow: str, fast: str) -> Estimate | None:
    """Return the geometric mean of the paired ratios, over the inputs that both have.

    There is none if either failed on some input, or if only `fast` was stopped on one, as the
    others would flatter it.
    """
    if not all(pairs.is_working(run.rows, workload, name) for name in (slow, fast)):
        return None
    outlasted = (row for row in run.rows if timed_cells([row], workload, slow))
    if any((cell := row.cell(workload, fast)) and cell.limit_s for row in outlasted):
        return None
    gain = overall_ratio(run, workload, slow, fast)
    return Estimate(1.0) if gain and slow == fast else gain


def gain_cells(gain: Estimate | None, remark: str = "") -> tuple[Gain, Gain]:
    return Gain(gain, remark=remark), Gain(gain, as_interval=True)


def why_ratios_differ(run: Run) -> list[str]:
    """Return a note for a table that has both means over the inputs and gains."""
    note = (
        f"A {run.measure.gain} counts each {run.legend.input_noun} alike, whereas the largest "
        "dominate a mean, so the two may even give different orders."
    )
    return [note] if len(run.rows) > 1 else []


def interval_heading(run: Run) -> str:
    return f"{run.level:.0%} interval"


def unlike_machines(run: Run) -> list[str]:
    """Return a warning for averaged seconds, if they come from different machines."""
    kinds = run.machine_kinds
    note = (
        f"Seconds come from {len(kinds)} unlike machines, and their means mix them. Ratios do not."
    )
    return [note] if len(kinds) > 1 else []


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
    columns = [mean_cells(run, each) for each in workloads]
    for name in (contender.name for contender in run.contenders):
        if set(means := [column[name] for column in columns]) != {NOTHING}:
            names = [name, phrases.get(name, "")][: len(texts)]
            gain, peak = speed_up(run, main, slowest, name), peak_mib(run.rows, [main], name)
            table.add_row(*names, Gain(gain), *means, number(peak))
    table.notes.append(
        f"{_figures(run)} are means per {run.legend.input_noun}. The {measure.gain} is on "
        f"{run.legend.title_of(main)}, against {slowest}."
    )
    table.notes += why_ratios_differ(run) + [bold_note(run)] * bool(table.bold)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def agreement_table(run: Run) -> Table:
    """Count the rows on which each contender's answer was verified."""
    workloads = run.called_workloads
    title = f"Verified {run.legend.input_noun}s"
    table = Table(
        "verified", title, [run.legend.contender_noun, *map(run.legend.title_of, workloads)]
    )
    for contender in (contender for contender in run.contenders if contender.exact):
        counts = []
        for workload in workloads:
            cells = filter(None, (row.cell(workload, contender.name) for row in run.rows))
            tried = [cell.status == Status.OK for cell in cells if cell.status != Status.SKIPPED]
            why = why_no_figure(run, workload, contender.name, run.rows)
            counts.append(f"{sum(tried)} of {len(tried)}" if any(tried) else why)
        table.rows.append([contender.name, *counts])
    return table


def workload_table(run: Run) -> Table:
    """Give a row to each workload and contender, with the means over the inputs."""
    measure = run.measure
    header = ["stage", run.legend.contender_noun, f"mean {measure.stored_unit.symbol}"]
    header += [
        "95% interval",
        measure.gain,
        interval_heading(run),
        "rounds" if run.is_in_caller else "processes",
        "CPU s",
        "peak MiB",
    ]
    table = Table("stages", "Stage breakdown", header, text_columns=2, measure=measure)
    table.headings = {2: f"mean {measure.noun}, {UNIT}", 7: f"CPU, {UNIT}"}
    baselines = {workload: baseline(run, workload) for workload in run.settings.workloads}
    for workload, slowest in baselines.items():
        for name, mean in mean_cells(run, workload).items():
            if counts := {len(cell.samples) for cell in timed_cells(run.rows, workload, name)}:
                processes = "–".join(map(str, sorted({min(counts), max(counts)})))
                bounds = Amount(mean_time(run, workload, name), as_interval=True)
                gains = gain_cells(speed_up(run, workload, slowest, name))
                others = beside_wall_time(run, workload, name)
                table.add_row(workload, name, mean, bounds, *gains, processes, *others)
            elif mean != NOTHING:
                table.add_row(workload, name, mean, *[NOTHING] * 6)
    table.notes.append(
        f"{_figures(run)} are means over the {run.legend.input_noun}s. "
        f"{measure.gain.capitalize()}s are geometric means of paired ratios, "
        f"against {' or '.join(dict.fromkeys(baselines.values()))}."
    )
    table.notes += why_ratios_differ(run) + unlike_machines(run)
    return table


def variant_table(run: Run) -> Table:
    """Set each variant of a matrix, or each thread count, against the first of its family."""
    header = ["stage", "variant", "against", "gain", interval_heading(run)]
    table = Table("variants", "Gain of each variant", header, text_columns=3, measure=run.measure)
    for workload in run.settings.workloads:
        firsts: dict[str, str] = {}
        for name in run.names_in(workload):
            if (family := run.contender(name).variant_of) and timed_cells(run.rows, workload, name):
                first = firsts.setdefault(family, name)
                if name != first and (gain := speed_up(run, workload, first, name)):
                    table.add_row(workload, name, first, *gain_cells(gain))
    meaning = "twice as fast" if run.measure.is_speed else f"half the {run.measure.noun}"
    table.notes.append(f"A gain of 2 means {meaning}. It is a paired ratio.")
    return table


def peer_table(run: Run) -> Table:
    factor = "times as fast" if run.measure.is_speed else run.measure.gain
    header = ["stage", "peer", run.legend.contender_noun, factor, interval_heading(run)]
    table = Table("peers", "Against the peers", header, text_columns=3, measure=run.measure)
    for workload in run.settings.workloads:
        for peer in run.names_in(workload, exact=False):
            for name in run.names_in(workload, exact=True):
                if gain := speed_up(run, workload, peer, name):
                    remark = remark_on(run, [workload], peer, run.rows)
                    table.add_row(workload, peer, name, *gain_cells(gain, remark))
    return table


def difference_table(run: Run, parts: str | None) -> Table:
    """Count the inputs on which each peer differs, and the share of their `parts`, if any."""
    header = ["stage", "peer", f"{run.legend.input_noun}s that differ"]
    header += [f"{parts} that differ, %", "at worst, %"] if parts else []
    table = Table("differences", "How far the peers differ", header, text_columns=2)
    for workload in run.called_workloads:
        for peer in run.names_in(workload, exact=False):
            cells = [(row.cell(workload, peer), row.size) for row in run.rows]
            known = [
                (c.share_differing, n) for c, n in cells if c and c.share_differing is not None
            ]
            if known:
                shares, sizes = zip(*known, strict=True)
                count = f"{sum(map(bool, shares))} of {len(shares)}"
                percents = percent(fmean(shares, sizes), 2), percent(max(shares), 2)
                table.rows.append([workload, peer, count, *percents][: len(header)])
    return table


def skip_table(run: Run) -> Table:
    reasons = Counter(
        (workload, name, cell.reason)
        for row in run.all_rows
        for workload, cells in row.cells.items()
        for name, cell in cells.items()
        if cell.status == Status.SKIPPED
        and cell.reason != NOT_ITS_INPUT
        and not cell.is_uninstalled
        and workload not in run.legend.totals
    )
    rows = [[*key, str(count)] for key, count in sorted(reasons.items())]
    header = ["stage", run.legend.contender_noun, "why", "cells"]
    return Table("skipped", "Skipped cells", header, rows, text_columns=3)


def _figures(run: Run) -> str:
    return "Times" if run.measure.is_time else "Figures"
