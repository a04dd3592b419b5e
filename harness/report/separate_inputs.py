"""A run whose inputs are separate jobs: those that have changed, and a count of the rest."""

from collections import Counter
from collections.abc import Sequence

from harness.report import summary
from harness.report.caveats import some_of
from harness.report.ratios import in_words
from harness.report.table import NOTHING, Table, interval, number
from harness.runs.cells import NOT_COMPARED, Cell, Row, Status
from harness.runs.run import Run
from harness.stats import pairs
from harness.stats.separate_inputs import Finding, findings_of, input_ratios, undecided

MAX_CHANGES_SHOWN = 25  # They fit a screen, and a pull request.
_MAX_PACKAGES_NAMED = 10


def agreement(run: Run) -> str:
    """Say on how many inputs answers were compared and found equal."""
    count = sum(_is_compared(_cells(run, row)) for row in run.rows)
    if len(run.contenders) == 1:
        return f"No answer was compared, since {run.contenders[0].name} is alone."
    if not count:
        return "No answer could be compared."
    return f"The answers agree on {count} of {_counted(run, len(run.rows))}."


def verdict(run: Run) -> list[str]:
    lines = [] if run.settings.history else [_tally(run)]
    for remark, rows in _remarks(run).items():
        name, reason = next(iter(rows.items()))
        such_as = f", such as {name}" if len(rows) > 1 else f", {name}"
        lines.append(f"{remark.capitalize()}: {_counted(run, len(rows))}{such_as}. {reason}")
    if packages := _differing_packages(run):
        shown = [f"{name} ({', '.join(versions)})" for name, versions in packages.items()]
        more = len(shown) - _MAX_PACKAGES_NAMED
        lines.append(
            f"The environments differ in {', '.join(shown[:_MAX_PACKAGES_NAMED])}"
            f"{f', and {more} more' * (more > 0)}."
        )
    return lines


def warnings(run: Run) -> list[str]:
    lines, noun = [], run.legend.input_noun
    for version in run.older_versions:
        cells = [cell for row in run.rows if (cell := _cells(run, row).get(version.name))]
        if cells and all(cell.is_new for cell in cells):
            lines.append(f"No {noun} can run on {version.name}, so nothing was compared with it.")
    limit = 1 + run.settings.threshold
    if likely := [r for r in undecided(run) if (r.estimate.low or 0) > limit]:
        likely.sort(key=lambda ratio: -ratio.logarithm.centre)
        names = [f"{r.input_name} ({in_words(r.estimate, run.measure)})" for r in likely]
        lines.append(
            f"The rounds suggest a change, but cannot make it certain, for {some_of(names)}. "
            "Raise --time-budget, and --budget if a call is longer than that."
        )
    return [f"Warning: {line}" for line in lines]


def change_table(run: Run, findings: Sequence[Finding], max_rows: int | None = None) -> Table:
    """List the findings. With one pair of contenders, their figures stand beside each."""
    noun, workload = run.legend.input_noun, run.main_workload
    compared = pairs.comparisons(run, workload)
    sides = compared[0][::-1] if len(compared) == 1 and run.is_timed else ()
    texts = [noun, *["contender"] * (len(compared) > 1), "change"]
    header = [*texts, *sides, "ratio", summary.interval_heading(run)]
    title = (
        f"{noun.capitalize()}s that changed{f', in {run.measure.stored_unit.word}' * bool(sides)}"
    )
    table = Table("changes", title, header, text_columns=len(texts), measure=run.measure)
    rows = {row.name: row for row in run.rows}
    for each in findings[:max_rows]:
        names = [
            each.input_name,
            *[each.contender] * (len(compared) > 1),
            change_in_words(run, each),
        ]
        row = rows[each.input_name]
        figures = (summary.figure_of(run, row, workload, name, run.measure) for name in sides)
        ratio = number(each.ratio.value, 4) if each.ratio else NOTHING
        table.add_row(*names, *figures, ratio, interval(each.ratio, 4))
    if more := len(findings) - len(table.rows):
        table.notes.append(f"The full report has {more} more.")
    return table


def full_table(run: Run) -> Table:
    """Give each input's figures, and why it lacks one or was not compared."""
    noun, workload, names = (
        run.legend.input_noun,
        run.main_workload,
        run.names_in(run.main_workload),
    )
    unit = f", in {run.measure.stored_unit.word}" * run.is_timed
    table = Table(workload, f"All {noun}s{unit}", [noun, *names], measure=run.measure)
    for row in run.rows:
        cells = _cells(run, row)
        table.add_row(
            row.name,
            *(
                summary.figure_of(run, row, workload, name, run.measure)
                if run.is_timed or name not in cells
                else cells[name].label
                for name in names
            ),
        )
    return table


def remark_table(run: Run) -> Table:
    noun = run.legend.input_noun
    rows = [[name, kind, why] for kind, of in _remarks(run).items() for name, why in of.items()]
    title = f"{noun.capitalize()}s whose answers were not compared"
    return Table("not-compared", title, [noun, "remark", "why"], rows, text_columns=3)


def package_table(run: Run) -> Table:
    names = list(_environments(run))
    rows = [[name, *versions] for name, versions in _differing_packages(run).items()]
    header = ["package", *names]
    return Table("environments", "Packages that differ", header, rows, text_columns=len(header))


def change_in_words(run: Run, finding: Finding) -> str:
    if finding.ratio:
        return in_words(finding.ratio, run.measure)
    return "answer changed" if finding.change == "answer" else finding.change


def _tally(run: Run) -> str:
    """Count each input once, by its worst finding."""
    measure = run.measure
    words = {"answer": "with another answer", "slower": measure.worse, "faster": measure.better}
    worst = {each.input_name: each.change for each in reversed(findings_of(run))}
    counts = Counter(words.get(change, change) for change in reversed(worst.values()))
    judged = {ratio.input_name for ratio in input_ratios(run)} if pairs.can_judge(run) else set()
    for row in (row for row in run.rows if row.name not in worst):
        cells = _cells(run, row).values()
        label = next((cell.label for cell in cells if cell.status != Status.OK), "passed")
        counts["with no change seen" if row.name in judged else label] += 1
    parts = ", ".join(f"{count} {what}" for what, count in counts.items())
    return f"Of {_counted(run, len(run.rows))}: {parts}."


def _remarks(run: Run) -> dict[str, dict[str, str]]:
    """Give the inputs of each kind of remark, with a reason for each."""
    found: dict[str, dict[str, str]] = {NOT_COMPARED: {}, "new": {}, "skipped": {}}
    for row in run.rows:
        cells = _cells(run, row)
        skipped = {name: cell for name, cell in cells.items() if cell.status == Status.SKIPPED}
        for name, cell in sorted(skipped.items(), key=lambda item: item[1].is_new)[:1]:
            if not any(each.status == Status.FAILED for each in cells.values()):
                found[cell.label][row.name] = f"On {name}: {cell.reason}"
        doubts = [
            each.caveats[NOT_COMPARED] for each in cells.values() if NOT_COMPARED in each.caveats
        ]
        if doubts and sum(cell.status == Status.OK for cell in cells.values()) > 1:
            found[NOT_COMPARED][row.name] = doubts[0]
    return {remark: rows for remark, rows in found.items() if rows}


def _is_compared(cells: dict[str, Cell]) -> bool:
    passed = [cell for cell in cells.values() if cell.status == Status.OK]
    return len(passed) > 1 and not any(NOT_COMPARED in cell.caveats for cell in passed)


def _environments(run: Run) -> dict[str, dict[str, str]]:
    """Give each interpreter's packages, by the first contender that ran in it."""
    found: dict[str, dict[str, str]] = {}
    for each in (each for each in run.contenders if each.packages):
        found.setdefault(each.name.partition("@")[0], each.packages)
    return found


def _differing_packages(run: Run) -> dict[str, list[str]]:
    """List those with two versions first, as one that is merely absent seldom matters."""
    environments = _environments(run).values()
    names = sorted({name for packages in environments for name in packages})
    versions = {name: [each.get(name, "none") for each in environments] for name in names}
    differing = [item for item in versions.items() if len(set(item[1])) > 1]
    return dict(sorted(differing, key=lambda item: "none" in item[1]))


def _cells(run: Run, row: Row) -> dict[str, Cell]:
    return row.cells.get(run.main_workload, {})


def _counted(run: Run, count: int) -> str:
    return f"{count} {run.legend.input_noun}{'s' * (count != 1)}"
