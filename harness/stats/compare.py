"""Two runs side by side: changed answers, and slowdowns that are both significant and large."""

from dataclasses import dataclass, field, replace

from harness.contenders.protocol import Role
from harness.runner.cells import PROBLEMS, Cell, Row, Status
from harness.runner.pairs import MIN_ROUNDS_FOR_INTERVAL
from harness.runner.request import Settings
from harness.runner.store import Run
from harness.stats import statistics
from harness.stats.statistics import Estimate
from harness.workloads import TOTAL, parts_of, stages
from impls.errors import InputError

ALPHA = 0.01  # For all the tests of one comparison together.
_LONE_CELL_FACTOR = 2.0

Cells = list[tuple[str, Cell, Cell]]  # The package, the old cell and the new.


@dataclass(frozen=True)
class Change:
    contender: str
    stage: str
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
    pairs = _same_inputs(old, new, result)
    shared: dict[tuple[str, str], Cells] = {}
    for stage in _comparable_stages(old, new, result):
        for name in new.names_in(stage):
            for before, after in pairs:
                if (one := before.cell(stage, name)) and (other := after.cell(stage, name)):
                    shared.setdefault((stage, name), []).append((after.name, one, other))
    if not shared:
        raise InputError("The runs share no package, stage and back end on the same inputs.")
    timed = {key: [c for c in cells if c[1].timed and c[2].timed] for key, cells in shared.items()}
    result.changes = _judged([_change(c, *key) for key, c in timed.items() if c], threshold)
    slower = {
        (c.stage, c.contender): c.ratio.value for c in result.changes if c.verdict == "slower"
    }
    for (stage, name), cells in shared.items():
        if new.entry(name).role == Role.PEER:
            continue
        result.regressions += _changed_answers(cells, stage, name, new.settings)
        if factor := slower.get((stage, name)):
            result.regressions.append(f"{name}, {stage}: {factor - 1:.0%} slower.")
        else:
            result.regressions += _gross_slowdowns(timed[stage, name], stage, name, threshold)
    if any(change.p_value is None for change in result.changes):
        result.warnings.append(
            "Some timings have too few processes for a test, as in a --quick run. "
            "They cannot count as regressions."
        )
    return result


def _differences(old: Run, new: Run) -> list[str]:
    found = [f"{run.folder} is unfinished." for run in (old, new) if not run.complete]
    for what, before, after in (
        ("machines", old.origin.machine, new.origin.machine),
        ("libraries", old.origin.libraries, new.origin.libraries),
        ("settings", {"threads": old.settings.threads}, {"threads": new.settings.threads}),
    ):
        keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
        if changes := [f"{key} {before.get(key)} → {after.get(key)}" for key in keys]:
            found.append(f"The {what} differ: {'; '.join(changes)}.")
    if old.origin.machine == new.origin.machine and len(old.machine_kinds | new.machine_kinds) > 1:
        found.append("The machines differ: the packages were timed on unlike workers.")
    present = [entry.name for entry in new.contenders]
    if gone := [e.name for e in old.contenders if e.role != Role.PEER and e.name not in present]:
        found.append(f"The new run lacks {', '.join(gone)}.")
    return found


def _same_inputs(old: Run, new: Run, result: Comparison) -> list[tuple[Row, Row]]:
    if old.settings.profile != new.settings.profile:
        raise InputError(f"The profiles differ: {old.settings.profile} and {new.settings.profile}.")
    before, after = old.origin.packages, new.origin.packages
    later = {row.name: row for row in new.rows}
    pairs = [
        (row, later[row.name])
        for row in old.rows
        if row.name in later
        and (before == after if old.settings.beats else before[row.name] == after.get(row.name))
    ]
    if left_out := len({row.name for row in old.rows} | later.keys()) - len(pairs):
        result.warnings.append(f"Packages that differ or are in one run only: {left_out} left out.")
    return pairs


def _comparable_stages(old: Run, new: Run, result: Comparison) -> list[str]:
    same_model = old.origin.model["sha256"] == new.origin.model["sha256"]
    comparable = []
    for name in new.settings.stages:
        if name not in old.settings.stages:
            continue
        parts = [stages()[part] for part in parts_of(name) if part in stages()]
        if any(part.needs_model for part in parts) and not same_model:
            result.warnings.append(f"The models differ, so {name} is left out.")
        elif any(part.learns for part in parts) and old.origin.classes != new.origin.classes:
            result.warnings.append(f"The training labels differ, so {name} is left out.")
        else:
            comparable.append(name)
    return comparable


def _changed_answers(cells: Cells, stage: str, name: str, settings: Settings) -> list[str]:
    if stage == TOTAL:  # Its parts speak for it.
        return []
    if stage in settings.workloads:
        exact = settings.workloads[stage]["tolerance"] is None
    else:
        exact = stage in stages() and not stages()[stage].reference
    found = []
    for package, old, new in cells:
        where = f"{settings.row_noun.capitalize()} {package}, {stage}, {name}"
        if old.status == Status.OK and new.status in PROBLEMS:
            found.append(f"{where}: now {new.status}. {new.reason}")
        elif exact and old.status == new.status == Status.OK and old.digests != new.digests:
            found.append(f"{where}: the answers changed.")
    return found


def _change(cells: Cells, stage: str, name: str) -> Change:
    old = statistics.across_packages([cell[1] for cell in cells], geometric=True)
    new = statistics.across_packages([cell[2] for cell in cells], geometric=True)
    ratio, p_value = statistics.unpaired_ratio(new, old)
    medians = statistics.median(old).value, statistics.median(new).value
    return Change(
        name, stage, *medians, ratio, None if p_value is None else min(p_value, 1 - p_value)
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


def _gross_slowdowns(cells: Cells, stage: str, name: str, threshold: float) -> list[str]:
    """Find packages that hide in the mean. Among hundreds, only a gross change is no fluke."""
    found, factor = [], max(_LONE_CELL_FACTOR, 1 + threshold)
    for package, before, after in cells:
        old, new = statistics.per_process(before), statistics.per_process(after)
        if min(len(old), len(new)) >= MIN_ROUNDS_FOR_INTERVAL and new.min() > factor * old.max():
            slowdown = after.seconds / before.seconds - 1
            found.append(f"Package {package}, {stage}, {name}: {slowdown:.0%} slower.")
    return found
