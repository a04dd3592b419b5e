"""Warnings that an agreement proves less than it seems to. Each kind gets one line."""

from itertools import product

from harness.runs.cells import Status
from harness.runs.run import Run
from harness.workloads.protocol import CaveatKind

_MAX_NAMES = 3
_SENTENCES = {
    CaveatKind.SWAMPED: (
        "Some numbers of {names} pass only because tolerance scales by a much larger one. The "
        "worst is {where}, {example}. Use rtol and atol, which hold each number on its own."
    ),
    CaveatKind.LAYOUT: (
        "The numbers of {names} are laid out otherwise than the reference's, which tolerance "
        "ignores. For {where}, {example}. Use rtol, which compares the layout too."
    ),
    CaveatKind.WARNING: "The solver of {names} doubts its result. For {where}, it says: {example}",
    CaveatKind.FORKS: (
        "The counts of {names} may be too high. Several processes had one command line, and one "
        "that is forked without exec starts with its parent's count."
    ),
}


def audit(run: Run) -> list[str]:
    """Say whether an implementation with no shared code has confirmed the verified answers."""
    if (auditor := run.auditor) is None:
        return []
    if auditor.problem:
        return [
            f"No implementation without shared code was asked. {auditor.name}: {auditor.problem}"
        ]
    workloads = [name for name in run.called_workloads if name in auditor.workloads]
    confirmed, reasons = False, dict[str, dict[str, None]]()
    for row, workload in product((*run.rows, *run.scaling), workloads):
        for cell in row.cells.get(workload, {}).values():
            if caveat := cell.caveats.get(CaveatKind.UNAUDITED):
                reasons.setdefault(caveat.example, {})[row.name] = None
            else:
                confirmed |= cell.status == Status.OK
    who = f"{auditor.name}, which shares no code with our back ends,"
    gaps = "; ".join(f"on {_some_of(list(names))}, as {why}" for why, names in reasons.items())
    if not confirmed:
        return [f"{who} has not confirmed the answers {gaps}."] if gaps else []
    scope = f" on {' and '.join(workloads)}" if workloads != run.called_workloads else ""
    return [
        f"{who} agrees{scope}." + (f" It has not confirmed the answers {gaps}." if gaps else "")
    ]


def _some_of(names: list[str]) -> str:
    more = len(names) - _MAX_NAMES
    return ", ".join(names[:_MAX_NAMES]) + (f" and {more} more" if more > 0 else "")


def warnings(run: Run) -> list[str]:
    lines = []
    for kind, sentence in _SENTENCES.items():
        found = [
            (cell.caveats[kind], name, f"{name} on {run.legend.input_noun} {row.name}, {workload}")
            for row in (*run.rows, *run.scaling)
            for workload, cells in row.cells.items()
            for name, cell in cells.items()
            if kind in cell.caveats
        ]
        if found:
            worst, _, where = max(found, key=lambda each: each[0].severity)
            names = ", ".join(dict.fromkeys(name for _, name, _ in found))
            lines.append(sentence.format(names=names, where=where, example=worst.example))
    if lost := sorted({name for each in run.contenders for name in each.lost_settings}):
        lines.append(
            f"The functions ran with other values of {_some_of(lost)} than your process has, since "
            "their processes import your modules afresh. Pass such a setting as an argument."
        )
    for workload in run.called_workloads:
        cells = (cell for row in run.rows for cell in row.cells.get(workload, {}).values())
        are_vacuous = [CaveatKind.VACUOUS in c.caveats for c in cells if c.status == Status.OK]
        if are_vacuous and all(are_vacuous):
            lines.append(
                f"Every output of {workload} is empty or all NaN, so equal answers prove nothing. "
                "If that output is right, set allow_empty = true."
            )
    return [f"Warning: {line}" for line in lines]
