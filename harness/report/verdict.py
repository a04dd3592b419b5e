"""A run in a few sentences. The first says whether the answers agree."""

import re
from collections.abc import Container, Mapping
from pathlib import Path

from harness.report import caveats, conditions, history, summary
from harness.report.presentation import Presentation
from harness.report.ratios import in_words
from harness.report.table import as_ratio, interval, number
from harness.runs.cells import PROBLEMS, Cell, Row, Status
from harness.runs.file_names import EXPECTED_FILE, answer_files, file_names
from harness.runs.legend import Legend
from harness.runs.run import Run
from harness.stats import pairs, ratios

_MAX_PROBLEMS_LISTED = 20


def problems(row: Row, legend: Legend, mended: Container[tuple[str, str]] = ()) -> list[str]:
    found = []
    for workload, cells in row.cells.items():
        has_difference = any(cell.status == Status.DIFFERS for cell in cells.values())
        for name, cell in cells.items():
            parts = filter(None, (row.cell(part, name) for part in legend.totals.get(workload, ())))
            repeats_a_part = any(part.status in PROBLEMS for part in parts)
            follows_from_another = cell.status == Status.UNVERIFIED and has_difference
            is_past = (workload, name) in mended
            if cell.status in PROBLEMS and not (repeats_a_part or follows_from_another or is_past):
                where = f"{legend.input_noun.capitalize()} {row.name}, {workload}, {name}"
                found.append(f"{where}: {cell.reason}")
    return found


def all_problems(run: Run) -> list[str]:
    # In a history, a commit that fails is a finding, and no failure of the run.
    rows = () if run.settings.history else run.all_rows
    found = [problem for row in rows for problem in problems(row, run.legend, _mended(run, row))]
    return found or ([run.trouble] if run.trouble else [])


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
        if reference and not of_reference:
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
    ]


def failures(run: Run) -> list[str]:
    """List whatever makes the exit status 1."""
    return all_problems(run) + regressions(run)


def verdict(presentation: Presentation) -> list[str]:
    return findings(presentation) + warnings(presentation.run)


def findings(presentation: Presentation) -> list[str]:
    """State what the run has found, without the `warnings` that qualify it."""
    run = presentation.run
    found = _grouped_problems(run)
    checked = [row for row in run.rows if _verified(run, row)]
    if found:
        lines = ["The check FAILED. Cells that are not verified have no timing."]
        lines += found[:_MAX_PROBLEMS_LISTED]
        if len(found) > _MAX_PROBLEMS_LISTED:
            lines.append(f"There are {len(found) - _MAX_PROBLEMS_LISTED} more problems.")
        lines += _where_differences_are(run, presentation.kept_files)
    elif run.settings.history:
        lines = history.verdict(run, run.settings.history)
    elif checked:
        verified = sorted({name for row in checked for name in _verified(run, row)})
        lines = [
            presentation.agreement(verified, checked),
            *_headline(run),
            *presentation.confirmations(),
        ]
    else:
        lines = ["Nothing was checked."]
    lines += _against_revision(run)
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
    return caveats.warnings(run) + conditions.notes(run) + left_out


def _where_differences_are(run: Run, kept: str) -> list[str]:
    stems, are_kept = file_names(row.name for row in run.all_rows), []
    for row in run.all_rows:
        for workload, cells in row.cells.items():
            folder = Path(run.folder or "", "differences", stems[row.name], workload)
            for name, file in answer_files(cells).items():
                if cells[name].status == Status.DIFFERS and workload not in run.legend.totals:
                    are_kept += [(folder / each).exists() for each in (file, EXPECTED_FILE)]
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


def _headline(run: Run) -> list[str]:
    workload = run.main_workload
    baseline = summary.baseline(run, workload)
    contestants = summary.contestants(run, workload)
    names = [n for n in contestants if not run.contender(n).baseline_for]
    gains = {
        name: gain for name in names if (gain := summary.speed_up(run, workload, baseline, name))
    }
    if not (leaders := summary.fastest(run, run.rows, workload, list(gains))):
        return []
    best = max(leaders, key=lambda name: gains[name].value)
    listed = " and ".join(filter(None, [", ".join(leaders[:-1]), leaders[-1]]))
    who = f"{listed} {'are' if leaders[1:] else 'is'} {run.measure.best}"
    if set_aside := [n for n in run.names_in(workload, exact=True) if n not in contestants]:
        who = f"leaving {', '.join(set_aside)} aside, {who}"
    title = run.legend.title_of(workload)
    if baseline in leaders:
        return [f"{title}: {who}."]
    gain = gains[best]
    bounds = f" ({summary.interval_heading(run)} {interval(gain)})" if gain.low else ""
    lead = f"{as_ratio(gain)}× as fast as {baseline}"
    if leaders[1:]:  # The figure is that of only one of them.
        lead = f"and {best} is {lead}"
    if not run.measure.is_speed:
        whose = f"the {run.measure.noun} of {best}" if leaders[1:] else f"its {run.measure.noun}"
        lead = f"and {baseline} has {as_ratio(gain)}× {whose}"
    return [f"{title}: {who}, {lead}{bounds}."]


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
    if any(then.status == Status.FAILED for then, _ in twins):
        lines.append("An export lacks the files that git ignores. Its `build` must make them.")
    sums = [ratio for ratio in ratios.against_revision(run) if ratio.input_name is None]
    lines += [
        f"{r.workload}: {r.contender} against {r.baseline}: {in_words(r.estimate, run.measure)}."
        for r in sums
    ]
    if slower := regressions(run):
        return lines + slower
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
