"""Two runs side by side: changed answers, and slowdowns that are both significant and large."""

from dataclasses import dataclass, field

from harness.bench.cells import PROBLEMS, Cell, Row, Status
from harness.bench.store import Run
from harness.bench.timing import contenders
from harness.contenders.peers import PEERS
from harness.verdicts import statistics
from harness.verdicts.statistics import Estimate
from harness.workloads import stages
from impls.errors import InputError

ALPHA = 0.01
_FEWEST_FOR_ALPHA = 5  # With fewer processes a side, the test cannot reach ALPHA.
_LONE_CELL_FACTOR = 2.0


@dataclass(frozen=True)
class Change:
    contender: str
    stage: str
    old_s: float
    new_s: float
    ratio: Estimate
    p_value: float | None
    verdict: str


@dataclass
class Comparison:
    changes: list[Change] = field(default_factory=list)
    regressions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def compare_runs(old: Run, new: Run, threshold: float) -> Comparison:
    """`threshold` is a share: 0.1 lets a slowdown of 10% pass."""
    result = Comparison(warnings=_differences(old, new))
    pairs = _same_inputs(old, new, result)
    compared = False
    for stage in _comparable_stages(old, new, result):
        for name in contenders(new.settings, stage):
            cells = [
                (after.name, one, other)
                for before, after in pairs
                if (one := before.cell(stage, name)) and (other := after.cell(stage, name))
            ]
            compared |= bool(cells)
            if name not in PEERS:
                result.regressions += _changed_answers(cells, stage, name)
            if timed := [cell for cell in cells if cell[1].timed and cell[2].timed]:
                _compare_times(timed, stage, name, threshold, result)
    if not compared:
        raise InputError("The runs share no package, stage and back end on the same inputs.")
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
    if gone := [name for name in old.settings.backends if name not in new.settings.backends]:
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
        if name not in old.settings.stages or name not in stages():
            continue
        stage = stages()[name]
        if "decision_values" in stage.kernels and not same_model:
            result.warnings.append(f"The models differ, so {name} is left out.")
        elif stage.learns and old.origin.classes != new.origin.classes:
            result.warnings.append(f"The training labels differ, so {name} is left out.")
        else:
            comparable.append(name)
    return comparable


def _changed_answers(cells: list[tuple[str, Cell, Cell]], stage: str, name: str) -> list[str]:
    exact = not (stages()[stage].reference or stages()[stage].parts)
    found = []
    for package, old, new in cells:
        if old.status == Status.OK and new.status in PROBLEMS:
            found.append(f"Package {package}, {stage}, {name}: now {new.status}. {new.reason}")
        elif exact and old.status == new.status == Status.OK and old.digests != new.digests:
            found.append(f"Package {package}, {stage}, {name}: the answers changed.")
    return found


def _compare_times(
    cells: list[tuple[str, Cell, Cell]], stage: str, name: str, threshold: float, result: Comparison
) -> None:
    old = statistics.across_packages([cell[1] for cell in cells], geometric=True)
    new = statistics.across_packages([cell[2] for cell in cells], geometric=True)
    ratio, p_value, verdict = statistics.speed_up(new, old), None, "untested"
    if (alpha := _alpha(len(old), len(new))) is not None:
        p_value, verdict = statistics.chance_of_slower(new, old), "same"
        if p_value <= alpha and ratio.value > 1 + threshold:
            verdict = "slower"
        elif statistics.chance_of_slower(old, new) <= alpha and ratio.value < 1 / (1 + threshold):
            verdict = "faster"
    medians = statistics.median(old).value, statistics.median(new).value
    result.changes.append(Change(name, stage, *medians, ratio, p_value, verdict))
    if name in PEERS:
        return
    if verdict == "slower":
        result.regressions.append(f"{name}, {stage}: {ratio.value - 1:.0%} slower.")
        return
    # One package can hide in the mean. Among hundreds of cells, only a gross change is no fluke.
    for package, before, after in cells:
        times = statistics.per_process(before), statistics.per_process(after)
        factor = max(_LONE_CELL_FACTOR, 1 + threshold)
        if _alpha(*map(len, times)) and times[1].min() > factor * times[0].max():
            slowdown = after.seconds / before.seconds - 1
            result.regressions.append(f"Package {package}, {stage}, {name}: {slowdown:.0%} slower.")


def _alpha(old: int, new: int) -> float | None:
    """Cells that the budget cut to three processes are tested at the level that three allow."""
    if min(old, new) < 3:
        return None
    return ALPHA if min(old, new) >= _FEWEST_FOR_ALPHA else 0.05
