"""The table of times: a row for each input, and a column for each contender."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import median

from harness.contenders.measures import Measure
from harness.report import growth, summary
from harness.report.table import (
    NOISY_MARK,
    NOTHING,
    UNIT,
    UNSTEADY_NOTE,
    Amount,
    Gain,
    Table,
    central,
    number,
)
from harness.runs.cells import NOT_ITS_INPUT, Row
from harness.runs.run import Run
from harness.stats import figures
from harness.stats.statistics import Estimate
from harness.workloads.files import NO_INPUT

_NOISY_FACTOR, _MIN_NOISY_UNCERTAINTY = 4, 0.05  # Times the typical uncertainty, and at least this.


def time_table(run: Run, workload: str, *, in_short: bool = False) -> Table:
    names = run.names_in(workload)
    noun, measure = run.legend.input_noun, run.measure
    title = f"{run.legend.title_of(workload)}: {measure.stored_unit.word} per {noun}"
    table = Table(workload, title, [noun, *names], measure=measure)
    table.descriptions, uncertainties = run.legend.descriptions, {}
    for at, (row, shown) in enumerate(_marked_figures(run, workload)):
        table.add_row(row.name, *shown)
        for column, figure in enumerate(shown, 1):
            if (
                isinstance(figure, Amount)
                and figure.estimate
                and figure.estimate.uncertainty is not None
            ):
                uncertainties[at, column] = figure.estimate.uncertainty
    is_exported = measure.is_speed and not in_short
    _note_uncertainty(table, uncertainties, " timings.csv has each one." * is_exported)
    table.notes += [summary.bold_note(run)] * bool(table.bold and not in_short)
    baseline = summary.baseline(run, workload)
    means = [summary.mean_time(run, workload, name) for name in names]
    geometric = [summary.mean_time(run, workload, name, geometric=True) for name in names]
    gains = [summary.speed_up(run, workload, baseline, name) for name in names]
    remarks = [summary.remark_on(run, [workload], name, run.rows) for name in names]

    def marked(estimates: list[Estimate | None]) -> list[Amount]:
        return [
            Amount(each, remark=remark) for each, remark in zip(estimates, remarks, strict=True)
        ]

    foot: list[list[str | Amount | Gain]] = [
        ["mean", *marked(means)],
        ["geometric mean", *marked(geometric)],
        [f"{measure.gain} over {baseline}", *map(Gain, gains)],
    ]
    if in_short:
        foot = [foot[1], [measure.gain, *map(Gain, gains)]]
    if run.has_intervals:
        foot.append(
            [summary.interval_heading(run), *(Gain(each, as_interval=True) for each in gains)]
        )
    for series in [] if run.scaling else growth.series_of(run, workload):
        if set(slopes := growth.exponents(series, names)) != {NOTHING}:
            foot.append(
                [", ".join(filter(None, [f"exponent in {series.unit}", series.label])), *slopes]
            )
            table.notes += {growth.exponent_note(run, series)} - set(table.notes)
    if in_short and not measure.is_peak:
        foot.append(
            ["peak MiB", *(number(summary.peak_mib(run.rows, [workload], n)) for n in names)]
        )
    for line in foot:
        table.add_row(*line)
    table.summary_rows = len(foot)
    lacking = [each.name for each in run.contenders if each.name not in names]
    if lacking and run.settings.definitions:
        table.notes.append(f"{summary.NO_PROGRAM.capitalize()}: {', '.join(lacking)}.")
    table.notes += summary.unlike_machines(run)
    table.notes += [UNSTEADY_NOTE] * bool(table.unsteady)
    return table


def peak_table(run: Run, workload: str, measure: Measure) -> Table:
    """Give each cell's figure for a peak, in a run that judges another measure."""
    names, noun = run.names_in(workload), run.legend.input_noun
    title = f"{run.legend.title_of(workload)}: {measure.stored_unit.word} per {noun}"
    table = Table(f"{workload}-{measure.name}", title, [noun, *names], notes=[measure.remark])
    for row in run.rows:
        peaks = [figures.of_cell(row, workload, name, measure) for name in names]
        if any(peaks):
            table.rows.append([row.name, *map(central, peaks)])
    return table


def one_input_table(run: Run, workload: str) -> Table:
    """Turn the table of times on its side, for a run with a single input."""
    ((row, shown),) = _marked_figures(run, workload)
    names, measure = run.names_in(workload), run.measure
    header = [run.legend.contender_noun, measure.noun, "95% interval", measure.gain]
    header += [summary.interval_heading(run), "CPU time", "peak MiB"]
    where = f", on {run.legend.input_noun} {row.name}" * (row.name != NO_INPUT)
    title = run.legend.title_of(workload) + where
    table = Table(workload, title, header, measure=measure)
    table.headings = {1: f"{measure.noun}, {UNIT}", 5: f"CPU, {UNIT}"}
    baseline = summary.baseline(run, workload)
    for name, figure in zip(names, shown, strict=True):
        if isinstance(figure, Amount):
            gain = summary.speed_up(run, workload, baseline, name)
            bounds = Amount(figure.estimate, as_interval=True)
            others = summary.beside_wall_time(run, workload, name)
            table.add_row(name, figure, bounds, *summary.gain_cells(gain), *others)
        else:
            table.add_row(name, figure, *[NOTHING] * 5)
    for name in (each.name for each in run.contenders if each.name not in names):
        table.add_row(name, summary.NO_PROGRAM, *[NOTHING] * 5)
    return table


def has_one_input(run: Run, workload: str) -> bool:
    return sum(_is_its_input(row, workload) for row in run.rows) == 1


def _is_its_input(row: Row, workload: str) -> bool:
    return {cell.reason for cell in row.cells.get(workload, {}).values()} != {NOT_ITS_INPUT}


def _marked_figures(run: Run, workload: str) -> Iterator[tuple[Row, list[str | Amount]]]:
    """Give a workload's rows with their figures, but not the inputs of other workloads."""
    unsteady, contestants = summary.unsteady(run, workload), summary.contestants(run, workload)
    for row in (row for row in run.rows if _is_its_input(row, workload)):
        leaders, shown = summary.fastest(run, [row], workload, contestants), []
        for name in run.names_in(workload):
            figure = summary.figure_of(run, row, workload, name, run.measure)
            if isinstance(figure, Amount):
                figure = replace(figure, is_best=name in leaders, is_unsteady=name in unsteady)
            shown.append(figure)
        yield row, shown


def _note_uncertainty(
    table: Table, uncertainties: dict[tuple[int, int], float], pointer: str
) -> None:
    """State the typical uncertainty once, and mark only the cells that are well beyond it."""
    if not uncertainties:
        return
    typical = median(uncertainties.values())
    limit = max(_NOISY_FACTOR * typical, _MIN_NOISY_UNCERTAINTY)
    table.noisy = {place for place, share in uncertainties.items() if share > limit}
    marked = f" {NOISY_MARK} marks those beyond ±{limit:.0%}." * bool(table.noisy)
    cell = "With the drift that all contenders share taken out, a cell"
    table.notes.append(
        f"{cell if table.measure.is_time else 'A cell'}'s 95% interval is typically "
        f"±{typical:.1%}.{marked}{pointer}"
    )
