"""Warnings that an agreement or a figure proves less than it seems to. Each kind gets one line."""

from harness.runs.cells import VACUOUS, Status
from harness.runs.run import Run

_MAX_NAMES = 3
_OF_STORED_TOLERANCE = {  # Runs of release 0.4.0 may have been checked under this key.
    "swamped": "Some numbers of {names} pass only because tolerance scaled by a much larger one. "
    "One is {where}, {example}.",
    "layout": "The numbers of {names} are laid out otherwise than the reference's, which tolerance "
    "ignored. For {where}, {example}.",
}


def some_of(names: list[str]) -> str:
    more = len(names) - _MAX_NAMES
    return ", ".join(names[:_MAX_NAMES]) + (f" and {more} more" if more > 0 else "")


def warnings(run: Run) -> list[str]:
    lines = []
    for kind, sentence in {
        **run.legend.caveats,
        **run.measure.caveats,
        **_OF_STORED_TOLERANCE,
    }.items():
        found = [
            (name, f"{name} on {run.legend.input_noun} {row.name}, {workload}", cell.caveats[kind])
            for row in run.all_rows
            for workload, cells in row.cells.items()
            for name, cell in cells.items()
            if kind in cell.caveats
        ]
        if found:
            names, (_, where, example) = ", ".join(dict.fromkeys(n for n, *_ in found)), found[0]
            lines.append(sentence.format(names=names, where=where, example=example))
    for workload in run.called_workloads:
        cells = (cell for row in run.rows for cell in row.cells.get(workload, {}).values())
        are_vacuous = [VACUOUS in c.caveats for c in cells if c.status == Status.OK]
        if are_vacuous and all(are_vacuous):
            lines.append(
                f"Every output of {workload} is empty or all NaN, so equal answers prove nothing. "
                "If that output is right, set allow_empty = true."
            )
    return [f"Warning: {line}" for line in lines]
