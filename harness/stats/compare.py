"""Two runs side by side: changed answers, and slowdowns that are both significant and large."""

from dataclasses import dataclass, field
from math import exp

from harness.contenders.measures import WALL
from harness.runs.cells import PROBLEMS, Cell, Row, Status
from harness.runs.run import Run
from harness.runs.vector_levels import LEVEL_KEY
from harness.stats.ratios import Ratio, adjusted_p_values, significant_and_large
from harness.stats.statistics import Logarithm, log_terms
from impls.errors import InputError

Cells = list[tuple[str, Cell, Cell]]  # The input, the old cell and the new.


@dataclass(frozen=True)
class Change:
    ratio: Ratio
    old_s: float
    new_s: float
    p_value: float | None  # It allows for the number of tests.
    verdict: str


@dataclass
class Comparison:
    changes: list[Change] = field(default_factory=list)
    regressions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def compare_runs(old: Run, new: Run, threshold: float) -> Comparison:
    """Compare two runs. `threshold` is a share, so 0.1 lets a slowdown of 10% pass."""
    result = Comparison(warnings=_differences(old, new))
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
    for (workload, name), cells in shared.items():
        if new.contender(name).exact:
            result.regressions += _changed_answers(cells, workload, name, new)
    _compare_times(shared, new, max(old.level, new.level), threshold, result)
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
    libraries = new.origin.libraries
    for what, before, after in (
        ("machines", machines[0], machines[1]),
        ("libraries", {name: old.origin.libraries.get(name) for name in libraries}, libraries),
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
    if gone := [e.name for e in old.contenders if e.exact and e.name not in present]:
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


def _compare_times(
    shared: dict[tuple[str, str], Cells],
    run: Run,
    level: float,
    threshold: float,
    result: Comparison,
) -> None:
    """Test the ratios, which are of independent figures since the runs share no round."""
    means: dict[Ratio, list[float]] = {}
    for (workload, name), cells in shared.items():
        timed = [each for each in cells if each[1].timed and each[2].timed]
        groups = [(None, timed), *((each[0], [each]) for each in timed)] if timed else []
        for input_name, group in groups:
            old = Logarithm.of_inputs([log_terms(cell.by_round(WALL)) for _, cell, _ in group])
            new = Logarithm.of_inputs([log_terms(cell.by_round(WALL)) for _, _, cell in group])
            ratio = Ratio(input_name, workload, name, name, new.minus(old), level)
            means[ratio] = [exp(old.centre), exp(new.centre)]
    changed = significant_and_large(list(means), threshold, are_separate=run.has_separate_inputs)
    overall = [ratio for ratio in means if ratio.input_name is None]
    p_values = adjusted_p_values(overall)
    for ratio in overall:
        verdict = "same" if ratio in p_values else "untested"
        if ratio in changed:
            verdict = "slower" if ratio.logarithm.centre > 0 else "faster"
        old_s, new_s = means[ratio]
        result.changes.append(Change(ratio, old_s, new_s, p_values.get(ratio), verdict))
    for ratio in changed:
        where = f"{ratio.contender}, {ratio.workload}"
        if ratio.input_name:
            noun = run.legend.input_noun.capitalize()
            where = f"{noun} {ratio.input_name}, {ratio.workload}, {ratio.contender}"
        if ratio.logarithm.centre > 0 and run.contender(ratio.contender).exact:
            result.regressions.append(f"{where}: {ratio.estimate.value - 1:.0%} slower.")
