"""A run in a few sentences. The first says whether the answers agree."""

import re

from harness.contenders.protocol import Role
from harness.report import history, summary
from harness.report.ratios import in_words
from harness.report.table import UNSTEADY_MARK, number
from harness.runner.agreement import problems
from harness.runner.cells import Row, Status
from harness.runner.store import Run
from harness.stats import ratios, steadiness
from harness.workloads import TOTAL, title_of
from heartclass.profiles import TABLE_PROFILES

_MAX_PROBLEMS_LISTED = 20
_BUSY_SHARE = 0.25


def all_problems(run: Run) -> list[str]:
    # In a history, a commit that fails is a finding, and no failure of the run.
    rows = () if run.settings.commits else (*run.rows, *run.scaling)
    found = [problem for row in rows for problem in problems(row, run.settings.row_noun)]
    return found or ([run.trouble] if run.trouble else [])


def regressions(run: Run) -> list[str]:
    noun = run.settings.row_noun.capitalize()
    return [
        f"Regression. {f'{noun} {slow.package}, ' if slow.package else ''}{slow.stage}: "
        f"{slow.contender} is {in_words(slow.estimate)} than {slow.baseline}."
        for slow in ratios.slowdowns(run)
    ]


def failures(run: Run) -> list[str]:
    """List whatever makes the exit status 1."""
    return all_problems(run) + regressions(run)


def verdict(run: Run) -> list[str]:
    found = _grouped_problems(run)
    checked = [row for row in run.rows if _verified(run, row)]
    if found:
        lines = ["The check FAILED. Cells that are not verified have no timing."]
        lines += found[:_MAX_PROBLEMS_LISTED]
        if len(found) > _MAX_PROBLEMS_LISTED:
            lines.append(f"There are {len(found) - _MAX_PROBLEMS_LISTED} more problems.")
        lines += _where_differences_are(run)
    elif run.settings.commits:
        lines = history.verdict(run)
    elif checked:
        lines = [_agreement(run, checked), *_headline(run)]
    else:
        lines = ["Nothing was checked."]
    lines += _against_revision(run)
    if run.trouble and run.trouble not in found:
        lines.append(f"{run.trouble} What was done is kept.")
    if not run.complete:
        advice = " Repeat its command with --resume." * bool(run.settings.rounds)
        lines.append(f"This run is unfinished.{advice}")
    if run.settings.most_rounds == 1:
        lines.append("A quick run has one process per cell, and so no intervals.")
    elif run.complete and 0 < run.rounds_done < 3 and run.settings.rounds:
        lines.append("Fewer than three rounds give no intervals.")
    return lines + _conditions(run) + [f"Left out: {why}" for why in run.unavailable.values()]


def _where_differences_are(run: Run) -> list[str]:
    cells = (cell for row in run.rows for cells in row.stages.values() for cell in cells.values())
    kept = "Both outputs" if run.settings.workloads else "The input, the model and both answers"
    if not any(cell.status == Status.DIFFERS for cell in cells):
        return []
    if run.folder is None:
        return [f"With --out, {kept.lower()} are kept."]
    return [f"{kept} are in the run's differences folder."] * (run.folder / "differences").is_dir()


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
        for stage in row.stages
        for name in run.names_in(stage, Role.BUILT_IN, Role.MUST_MATCH)
        if (cell := row.cell(stage, name)) and cell.status == Status.OK
    }


def _agreement(run: Run, checked: list[Row]) -> str:
    first, *others = {name for row in checked for name in _verified(run, row)}
    if run.settings.workloads:
        count = f"{len(checked)} input{'s' * (len(checked) > 1)}"
        if others:
            return f"All {1 + len(others)} contenders agree on {count}."
        return f"{first} gives the reference's output on {count}."
    kind = (
        "contenders" if any(run.entry(name).command for name in (first, *others)) else "back ends"
    )
    who = f"All {1 + len(others)} {kind} agree" if others else f"{first} agrees with a witness"
    whole, part = (
        ("table", "rows") if run.settings.profile in TABLE_PROFILES else ("package", "beats")
    )
    count = f"{len(checked)} {whole}{'s' * (len(checked) > 1)}"
    return f"{who} on {count} ({sum(row.beats for row in checked):,} {part})."


def _headline(run: Run) -> list[str]:
    stage = TOTAL if TOTAL in run.settings.stages else run.settings.stages[0]
    baseline = summary.baseline(run, stage)
    names = [
        n
        for n in run.names_in(stage, Role.BUILT_IN, Role.MUST_MATCH)
        if not run.entry(n).baseline_for
    ]
    gains = {name: gain for name in names if (gain := summary.speed_up(run, stage, baseline, name))}
    if len(gains) < 2:
        return []
    best = max(gains, key=lambda name: gains[name].value)
    # A lead inside the interval is no lead.
    leads = {name: summary.speed_up(run, stage, name, best) for name in gains}
    leaders = [name for name, lead in leads.items() if lead and (lead.low or lead.value) <= 1]
    who = f"{' and '.join(leaders)} {'are' if leaders[1:] else 'is'} fastest"
    if baseline in leaders:
        return [f"{title_of(stage)}: {who}."]
    return [f"{title_of(stage)}: {who}, {number(gains[best].value)}× as fast as {baseline}."]


def _against_revision(run: Run) -> list[str]:
    older = {entry.name for entry in run.contenders if entry.baseline_for}
    cells = (row.cell(stage, name) for row in run.rows for stage in row.stages for name in older)
    lines = [_both_trees(run, min(older))] if older else []
    if any(cell and cell.status == Status.DIFFERS for cell in cells):
        lines.append("Regression. An answer has changed from the other revision's.")
    sums = [ratio for ratio in ratios.against_revision(run) if ratio.package is None]
    lines += [
        f"{r.stage}: {r.contender} against {r.baseline}: {in_words(r.estimate)}." for r in sums
    ]
    if slower := regressions(run):
        return lines + slower
    if any(ratio.estimate.low is None for ratio in sums):
        lines.append("There are too few rounds to judge the speed, so only the answers count.")
    elif sums:
        threshold = number(100 * run.settings.threshold)
        lines.append(f"No slowdown is both certain and above {threshold}%.")
    return lines


def _both_trees(run: Run, older: str) -> str:
    entry = run.entry(older)
    head, dirty, _ = (run.commit or "").partition("-dirty")
    ours = (
        f"commit {head}{', with uncommitted changes' * bool(dirty)}" if head else "no git checkout"
    )
    label = older.removeprefix(f"{entry.baseline_for}@")
    theirs = re.search(r"commit \w{12}$", entry.detail)
    return f"This tree ({ours}) ran against {label}{f' ({theirs[0]})' if theirs else ''}."


def _conditions(run: Run) -> list[str]:
    lines = [f"Warning: {note}" for note in (*run.warnings, *summary.unlike_machines(run))]
    for stage in run.settings.called_stages:
        lines += [
            f"Warning: {name} was still getting faster on {stage}{where}, so the times marked "
            f"{UNSTEADY_MARK} may be too long. Give it a longer warmup."
            for rows, where in ((run.rows, ""), (run.scaling, " in the scaling tables"))
            for name in steadiness.unsteady_contenders(rows, stage, run.names_in(stage))
        ]
        lines += [
            f"The mean time of {name} on {stage} is {factor - 1:.0%} above its median, as when "
            "garbage collection pauses some calls. The tables give medians, which leave that out."
            for name, factor in steadiness.pausing_contenders(run, stage).items()
        ]
    if (busy := summary.other_cores_busy(run)) and busy > _BUSY_SHARE:
        lines.append(
            f"Warning: the other cores were {busy:.0%} busy. Trust the ratios above the seconds."
        )
    return lines
