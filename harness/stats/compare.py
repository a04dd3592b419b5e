"""Two runs side by side: changed answers, and slowdowns that are both significant and large."""

from dataclasses import dataclass, field, replace
from statistics import geometric_mean

from harness.contenders.measures import WALL
from harness.contenders.protocol import Role
from harness.runs.cells import PROBLEMS, Cell, Row, Status
from harness.runs.run import Run
from harness.runs.vector_levels import LEVEL_KEY
from harness.stats import statistics
from harness.stats.pairs import MIN_ROUNDS_FOR_INTERVAL
from harness.stats.statistics import Estimate
from impls.errors import InputError

ALPHA = 0.01  # For all the tests of one comparison together.
_LONE_CELL_FACTOR = 2.0

Cells = list[tuple[str, Cell, Cell]]  # The input, the old cell and the new.


@dataclass(frozen=True)
class Change:
    contender: str
    workload: str
    old_s: float
    new_s: float
    ratio: Estimate
    p_value: float | None  # For the direction of the change, allowing for the number of tests.
    verdict: str = "untested"


@dataclass
class Comparison:
    changes: list[Change] = field(default_factory=list)
    regressions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def compare_runs(old: Run, new: Run, threshold: float) -> Comparison:
    """Compare two runs. `threshold` is a share, so 0.1 lets a slowdown of 10% pass."""
    result = Comparison(warnings=_differences(old, new))
    old, new = old.judged_by(WALL), new.judged_by(WALL)
    pairs = _same_inputs(old, new, result)
    shared: dict[tuple[str, str], Cells] = {}
    for workload in _comparable_workloads(old, new, result):
        for name in new.names_in(workload):
            for before, after in pairs:
                if (one := before.cell(workload, name)) and (other := after.cell(workload, name)):
                    shared.setdefault((workload, name), []).append((after.name, one, other))
    if not shared:
        shareable = f"{new.legend.input_noun}, stage and {new.legend.contender_noun}"
        raise InputError(f"The runs share no {shareable} on the same inputs.")
    timed = {key: [c for c in cells if c[1].timed and c[2].timed] for key, cells in shared.items()}
    result.changes = _judged([_change(c, *key) for key, c in timed.items() if c], threshold)
    slower = {
        (c.workload, c.contender): c.ratio.value for c in result.changes if c.verdict == "slower"
    }
    for (workload, name), cells in shared.items():
        if new.contender(name).role == Role.PEER:
            continue
        result.regressions += _changed_answers(cells, workload, name, new)
        if factor := slower.get((workload, name)):
            result.regressions.append(f"{name}, {workload}: {factor - 1:.0%} slower.")
        else:
            result.regressions += _gross_slowdowns(
                timed[workload, name], workload, name, threshold, new
            )
    if any(change.p_value is None for change in result.changes):
        result.warnings.append(
            "Some timings have too few processes for a test, as in a --quick run. "
            "They cannot count as regressions."
        )
    return result


def _differences(old: Run, new: Run) -> list[str]:
    found = [f"{run.folder} is unfinished." for run in (old, new) if not run.complete]
    machines = [dict(run.origin.machine) for run in (old, new)]
    if not all(LEVEL_KEY in machine for machine in machines):  # Release 0.3.0 did not record it.
        for machine in machines:
            machine.pop(LEVEL_KEY, None)
    for what, before, after in (
        ("machines", machines[0], machines[1]),
        ("libraries", old.origin.libraries, new.origin.libraries),
        ("settings", {"threads": old.settings.threads}, {"threads": new.settings.threads}),
    ):
        keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
        if changes := [f"{key} {before.get(key)} → {after.get(key)}" for key in keys]:
            found.append(f"The {what} differ: {'; '.join(changes)}.")
    kinds = {
        str({key: value for key, value in run.machine_of(host).items() if key != LEVEL_KEY})
        for run in (old, new)
        for row in run.rows
        for host in row.hosts
    }
    if machines[0] == machines[1] and len(kinds) > 1:
        found.append(
            f"The machines differ: the {new.legend.input_noun}s were timed on unlike workers."
        )
    if {old.measure, new.measure} != {WALL}:
        found.append("Only the wall times are compared, whatever measure the runs judged.")
    present = [contender.name for contender in new.contenders]
    if gone := [e.name for e in old.contenders if e.role != Role.PEER and e.name not in present]:
        found.append(f"The new run lacks {', '.join(gone)}.")
    return found


def _same_inputs(old: Run, new: Run, result: Comparison) -> list[tuple[Row, Row]]:
    for what, now in new.legend.conditions.items():
        if (then := old.legend.conditions.get(what, now)) != now:
            raise InputError(f"The {what} differ: {then} and {now}.")
    later = {row.name: row for row in new.rows}
    shared = [row for row in old.rows if row.name in later]
    pairs = [(row, later[row.name]) for row in shared if _source(old, row) == _source(new, row)]
    if left_out := len({row.name for row in old.rows} | later.keys()) - len(pairs):
        nouns = f"{new.legend.input_noun.capitalize()}s"
        result.warnings.append(f"{nouns} that differ or are in one run only: {left_out} left out.")
    return pairs


def _source(run: Run, row: Row) -> object:
    """Identify an input's data. One without a digest of its own was joined from all the others."""
    return run.origin.inputs.get(row.name, run.origin.inputs)


def _comparable_workloads(old: Run, new: Run, result: Comparison) -> list[str]:
    comparable = []
    for name in (name for name in new.settings.workloads if name in old.settings.workloads):
        then, now = (run.legend.prerequisites.get(name, {}) for run in (old, new))
        if differing := [what for what in now if now[what] != then.get(what)]:
            result.warnings.append(f"The {differing[0]} differ, so {name} is left out.")
        else:
            comparable.append(name)
    return comparable


def _changed_answers(cells: Cells, workload: str, name: str, run: Run) -> list[str]:
    if workload in run.legend.totals:  # Its parts speak for it.
        return []
    exact = workload not in run.legend.inexact
    found = []
    for input_name, old, new in cells:
        where = f"{run.legend.input_noun.capitalize()} {input_name}, {workload}, {name}"
        if old.status == Status.OK and new.status in PROBLEMS:
            found.append(f"{where}: now {new.status}. {new.reason}")
        elif exact and old.status == new.status == Status.OK and old.digests != new.digests:
            found.append(f"{where}: the answers changed.")
    return found


def _change(cells: Cells, workload: str, name: str) -> Change:
    old = statistics.across_inputs([cell[1] for cell in cells])
    new = statistics.across_inputs([cell[2] for cell in cells])
    ratio, p_value = statistics.unpaired_ratio(new, old)
    means = geometric_mean(old), geometric_mean(new)
    return Change(
        name, workload, *means, ratio, None if p_value is None else min(p_value, 1 - p_value)
    )


def _judged(changes: list[Change], threshold: float) -> list[Change]:
    p_values = {at: c.p_value for at, c in enumerate(changes) if c.p_value is not None}
    judged = list(changes)
    for at, p_value in zip(
        p_values, statistics.holm_correction(list(p_values.values())), strict=True
    ):
        ratio = changes[at].ratio.value
        stands_out = p_value <= ALPHA and max(ratio, 1 / ratio) > 1 + threshold
        verdict = ("slower" if ratio > 1 else "faster") if stands_out else "same"
        judged[at] = replace(changes[at], p_value=p_value, verdict=verdict)
    return judged


def _gross_slowdowns(
    cells: Cells, workload: str, name: str, threshold: float, run: Run
) -> list[str]:
    """Find inputs that hide in the mean. Among hundreds, only a gross change is no fluke."""
    found, factor = [], max(_LONE_CELL_FACTOR, 1 + threshold)
    for input_name, before, after in cells:
        old, new = statistics.per_process(before), statistics.per_process(after)
        if min(len(old), len(new)) >= MIN_ROUNDS_FOR_INTERVAL and new.min() > factor * old.max():
            slowdown = after.seconds / before.seconds - 1
            where = f"{run.legend.input_noun.capitalize()} {input_name}, {workload}, {name}"
            found.append(f"{where}: {slowdown:.0%} slower.")
    return found
