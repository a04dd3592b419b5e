"""A run in a few sentences. The first says whether the answers agree."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from harness.contenders.protocol import ContenderInfo
from harness.report import caveats, conditions, history, joins, separate_inputs, winners
from harness.report.presentation import Presentation
from harness.report.ratios import in_words
from harness.report.table import number
from harness.runs.cells import PROBLEMS, Cell, Row, Status
from harness.runs.file_names import EXPECTED_FILE, answer_files, file_names
from harness.runs.legend import Legend
from harness.runs.run import Run
from harness.stats import pairs, ratios
from harness.stats.league import has_league
from harness.workloads.files import NO_INPUT

_MAX_PROBLEMS_LISTED = 20
_MAX_REGRESSIONS_LISTED = 10


def problems(row: Row, legend: Legend) -> list[str]:
    return [_in_words(legend, *each) for each in _problem_cells(row, legend)]


def all_problems(run: Run) -> list[str]:
    """List the faults. One that is the same on several inputs stands once."""
    # In a history, a commit that fails is a finding, and no failure of the run.
    rows = () if run.settings.history else run.all_rows
    alike: dict[object, list[_Problem]] = {}
    for row in rows:
        mended = _mended(run, row)
        for each in _problem_cells(row, run.legend):
            repeats = each.cell.status != Status.DIFFERS
            is_of_all = _info(run, each.name).problem
            key = each.name, each.cell.reason, is_of_all or each.workload, repeats or row.name
            if (each.workload, each.name) not in mended:
                alike.setdefault(key, []).append(each)
    found = [_once(run, group) for group in alike.values()]
    return found or ([run.trouble] if run.trouble else [])


class _Problem(NamedTuple):
    row: Row
    workload: str
    name: str
    cell: Cell


def _problem_cells(row: Row, legend: Legend) -> Iterator[_Problem]:
    for workload, cells in row.cells.items():
        has_difference = any(cell.status == Status.DIFFERS for cell in cells.values())
        for name, cell in cells.items():
            parts = filter(None, (row.cell(part, name) for part in legend.totals.get(workload, ())))
            repeats_a_part = any(part.status in PROBLEMS for part in parts)
            follows_from_another = cell.status == Status.UNVERIFIED and has_difference
            if cell.status in PROBLEMS and not (repeats_a_part or follows_from_another):
                yield _Problem(row, workload, name, cell)


def _in_words(legend: Legend, row: Row, workload: str, name: str, cell: Cell) -> str:
    if row.name == NO_INPUT:
        return f"Workload {workload}, {name}: {cell.reason}"
    return f"{legend.input_noun.capitalize()} {row.name}, {workload}, {name}: {cell.reason}"


def _once(run: Run, group: list[_Problem]) -> str:
    _, workload, name, cell = group[0]
    advice = " To go on without it, pass --skip-missing." * cell.is_uninstalled
    if (info := _info(run, name)).problem_in(workload):
        where = "Every workload" if info.problem else f"Workload {workload}"
        return f"{where}, {name}: {cell.reason}{advice}"
    more = f"{len(group) - 1} more {run.legend.input_noun}{'s' * (len(group) > 2)}"
    return _in_words(run.legend, *group[0]) + f" The same holds for {more}." * bool(group[1:])


def _info(run: Run, name: str) -> ContenderInfo:
    """Describe a cell's owner. One from outside the run has a cell if it differs."""
    known = (each for each in run.contenders if each.name == name)
    return next(known, ContenderInfo(name=name, workloads=()))


def _mended(run: Run, row: Row) -> list[tuple[str, str]]:
    """List the older versions, with their workloads, that are wrong where today's are right.

    That takes a reference which is another program, and whose own answer has not changed.
    """
    found = []
    for workload, cells in row.cells.items():
        reference = run.settings.definitions.get(workload, {}).get("reference")
        twins = [(v.name, str(v.baseline_for)) for v in run.older_versions if v.name in cells]
        wrong = [(then, now) for then, now in twins if cells[then].status == Status.DIFFERS]
        of_reference = [n for _, n in wrong if reference in (n, run.contender(n).variant_of)]
        is_new = reference in cells and reference not in dict(twins).values()
        if reference and not (of_reference or is_new):
            found += [(workload, then) for then, now in wrong if _is_right_now(cells, then, now)]
    return found


def _is_right_now(cells: Mapping[str, Cell], then: str, now: str) -> bool:
    """Files that only the two versions leave have no reference, so a change there is no mend."""
    differs_from_today = cells[then].reason.startswith(f"{then} differs from {now}, ")
    return now in cells and cells[now].status == Status.OK and not differs_from_today


def regressions(run: Run) -> list[str]:
    noun = run.legend.input_noun.capitalize()
    what = f", in {run.measure.noun}" * (not run.measure.is_speed)
    return [
        f"Regression. {f'{noun} {slow.input_name}, ' if slow.input_name else ''}{slow.workload}: "
        f"{slow.contender} is {in_words(slow.estimate, run.measure)} than {slow.baseline}{what}."
        for slow in ratios.slowdowns(run)
    ] + [
        f"Regression. {noun} {row.name}, {workload}: {old.baseline_for} is stopped at the limit, "
        f"of which {old.name} needs under half."
        for row, workload, old in ratios.newly_stopped(run)
    ]


def failures(run: Run) -> list[str]:
    """List whatever makes the exit status 1."""
    return all_problems(run) + regressions(run)


def verdict(presentation: Presentation) -> list[str]:
    return findings(presentation) + warnings(presentation.run)


def findings(presentation: Presentation) -> list[str]:
    """State what the run has found, without the `warnings` that qualify it."""
    run = presentation.run
    if (sides := presentation.by_machine)[1:]:
        return [
            line
            for number, side in enumerate(sides, 1)
            for line in (f"Machine {number} is {conditions.place(side.run)}.", *findings(side))
        ]
    found = _grouped_problems(run)
    checked = [row for row in run.rows if _verified(run, row)]
    if found:
        lines = ["The check FAILED. Cells that are not verified have no timing."]
        lines += found[:_MAX_PROBLEMS_LISTED]
        if len(found) > _MAX_PROBLEMS_LISTED:
            lines.append(f"There are {len(found) - _MAX_PROBLEMS_LISTED} more problems.")
        lines += _where_differences_are(run, presentation.kept_files)
        lines += winners.headlines(run) if has_league(run) else []
    elif run.settings.history:
        lines = history.verdict(run, run.settings.history)
    elif checked:
        verified = sorted({name for row in checked for name in _verified(run, row)})
        lines = [
            presentation.agreement(verified, checked),
            *winners.headlines(run),
            *presentation.confirmations(),
        ]
    else:
        lines = ["Nothing was checked."]
    lines += separate_inputs.verdict(run) if run.has_separate_inputs else []
    lines += _over_limit(run) + _against_revision(run)
    lines += [line for line in joins.notes(run) if not line.startswith("Warning")]
    if run.trouble and run.trouble not in found:
        lines.append(f"{run.trouble} What was done is kept.")
    if not run.complete:
        advice = " Repeat its command with --resume." * run.is_timed
        lines.append(f"This run is unfinished.{advice}")
    lines += conditions.measure(run) + conditions.few_calls(run)
    if pairs.counts_repeat(run):
        lines.append(
            f"Every count repeated within {run.measure.repeats_within:.2%}, so no test is needed."
        )
    elif run.settings.schedule and run.settings.schedule.max_rounds == 1:
        lines.append("A quick run has one round, and so no intervals.")
    elif run.complete and run.is_timed and run.rounds_done and not run.has_intervals:
        lines.append("Fewer than three rounds give no intervals.")
    return lines


def warnings(run: Run) -> list[str]:
    """Give one line for each kind of doubt, and one for each contender that was left out."""
    left_out = [f"Left out: {why}" for why in run.unavailable.values()]
    for name, why in _uninstalled(run).items():
        left_out.append(f"Left out: {name}. {why}")
    doubts = [
        line
        for side in run.by_machine
        for line in (*caveats.warnings(side), *conditions.notes(side), *joins.notes(side))
        if line.startswith("Warning")
    ]
    doubts += separate_inputs.warnings(run) if run.has_separate_inputs else []
    return list(dict.fromkeys(doubts)) + left_out


def _uninstalled(run: Run) -> dict[str, str]:
    cells = (item for row in run.rows for cells in row.cells.values() for item in cells.items())
    return {n: c.reason for n, c in cells if c.is_uninstalled and c.status == Status.SKIPPED}


def _over_limit(run: Run) -> list[str]:
    """Name who was stopped, and where that has left an answer with none to compare it with."""
    stopped, alone = dict[str, None](), []
    for row in run.rows:
        for workload, cells in row.cells.items():
            names = [name for name, cell in cells.items() if cell.limit_s]
            stopped |= dict.fromkeys(names)
            finished = [name for name, cell in cells.items() if cell.status == Status.OK]
            reference = run.settings.definitions.get(workload, {}).get("reference")
            if names and len(finished) == 1 and reference in cells:
                alone.append(f"{workload} on {row.name}" if row.name != NO_INPUT else workload)
    lines = [f"Stopped at the limit: {', '.join(stopped)}."] * bool(stopped)
    if alone:
        lines.append(f"Only one finished {caveats.some_of(alone)}, so its answer may be unchecked.")
    return lines


def _where_differences_are(run: Run, kept: str) -> list[str]:
    stems, are_kept = file_names(row.name for row in run.all_rows), []
    unreadable = []
    for row in run.all_rows:
        for workload, cells in row.cells.items():
            folder = Path(run.folder or "", "differences", stems[row.name], workload)
            for name, file in answer_files(cells).items():
                if cells[name].status == Status.FAILED and run.folder and (folder / file).exists():
                    unreadable.append(f"differences/{stems[row.name]}/{workload}/{file}")
                if cells[name].status == Status.DIFFERS and workload not in run.legend.totals:
                    are_kept += [(folder / each).exists() for each in (file, EXPECTED_FILE)]
    lines = [f"What normalise failed on is in {caveats.some_of(unreadable)}."] * bool(unreadable)
    return lines + _which_are_kept(run, kept, are_kept)


def _which_are_kept(run: Run, kept: str, are_kept: list[bool]) -> list[str]:
    if are_kept and run.folder is None:
        return [f"With --out, or out= in Python, {kept.lower()} are kept."]
    if not any(are_kept):
        return []
    if all(are_kept):
        return [f"{kept} are in the run's differences folder."]
    return [
        "The run's differences folder has only some of the outputs. It leaves out those of over 16 "
        "MiB, and any that were no longer at hand."
    ]


def _grouped_problems(run: Run) -> list[str]:
    """List each contender's first problem before anyone's second, so none is crowded out."""
    found, seen, ranks = all_problems(run), dict.fromkeys((e.name for e in run.contenders), 0), {}
    for problem in found:
        name = next((name for name in seen if f", {name}: " in problem), None)
        ranks[problem] = seen[name] if name else 0
        if name:
            seen[name] += 1
    return sorted(found, key=ranks.__getitem__)


def _verified(run: Run, row: Row) -> set[str]:
    return {
        name
        for workload in row.cells
        for name in run.names_in(workload, exact=True)
        if (cell := row.cell(workload, name)) and cell.status == Status.OK
    }


def _against_revision(run: Run) -> list[str]:
    older = {version.name for version in run.older_versions}
    lines = [_both_trees(run, min(older))] if older else []
    mended = {row.name: _mended(run, row) for row in run.rows}
    twins = [
        (cells[version.name], cells.get(str(version.baseline_for)))
        for row in run.rows
        for workload, cells in row.cells.items()
        for version in run.older_versions
        if version.name in cells and (workload, version.name) not in mended[row.name]
    ]
    reasons = {n: row.cells[w][n].reason for row in reversed(run.rows) for w, n in mended[row.name]}
    lines += [f"This change has fixed an answer. {reason}" for reason in reasons.values()]
    if any(then.status == Status.DIFFERS and not _differ_alike(then, now) for then, now in twins):
        lines.append("Regression. An answer has changed from the other revision's.")
    if any(then.status == Status.FAILED for then, _ in twins) and not run.has_separate_inputs:
        lines.append("An export lacks the files that git ignores. Its `build` must make them.")
    sums = [ratio for ratio in ratios.against_revision(run) if ratio.input_name is None]
    lines += [
        f"{r.workload}: {r.contender} against {r.baseline}: {in_words(r.estimate, run.measure)}."
        for r in sums
    ]
    if slower := regressions(run):
        more = len(slower) - _MAX_REGRESSIONS_LISTED
        rest = [f"There are {more} more regressions."] * (more > 0)
        return lines + slower[:_MAX_REGRESSIONS_LISTED] + rest
    if any(ratio.estimate.low is None for ratio in sums) and not pairs.counts_repeat(run):
        lines.append("There are too few rounds to judge the speed, so only the answers count.")
    elif sums:
        threshold = number(100 * run.settings.threshold)
        increase = "slowdown" if run.measure.is_speed else f"increase in {run.measure.noun}"
        lines.append(f"No {increase} is both certain and above {threshold}%.")
        if any((ratio.estimate.low or 0) > 1 + run.settings.threshold for ratio in sums):
            lines.append(
                f"Warning: {run.rounds_timed} rounds suggest one, but cannot make it certain. "
                "Raise --rounds, and --budget if a call is longer than that."
            )
    return lines


def _differ_alike(one: Cell, other: Cell | None) -> bool:
    """Tell whether two cells are wrong in the same words, but for their contenders' names."""
    how = one.reason.partition(" differs from ")[2]
    return bool(how and other and other.reason.endswith(how))


def _both_trees(run: Run, older: str) -> str:
    contender = run.contender(older)
    head, dirty, _ = (run.commit or "").partition("-dirty")
    ours = (
        f"commit {head}{', with uncommitted changes' * bool(dirty)}" if head else "no git checkout"
    )
    label = older.removeprefix(f"{contender.baseline_for}@")
    theirs = re.search(r"commit \w{12}$", contender.detail)
    return f"This tree ({ours}) ran against {label}{f' ({theirs[0]})' if theirs else ''}."
