"""A program's own slow calls count, and a stall of the host does not. The times are planted."""

import numpy as np
import pytest
from support import run_of, sample_of

from harness.contenders.measures import WALL
from harness.runs.cells import Cell, Row, Status
from harness.stats import figures, hidden_work, ratios

TURNS = 12


def run_with(rounds, slow_calls, *, works, threads=1):
    """`even` takes 10 ms. `uneven` takes 5, and 240 more in each (round, turn) of `slow_calls`."""
    samples = {"uneven": [], "even": []}
    for number in range(rounds):
        extra = np.array([0.24 * ((number, turn) in slow_calls) for turn in range(TURNS)])
        cpu_s = threads * (0.005 + extra * works)
        samples["uneven"].append(sample_of(number, 0.005 + extra, cpu_s=cpu_s))
        samples["even"].append(sample_of(number, [0.01] * TURNS))
    cells = {name: Cell(Status.OK, samples=each) for name, each in samples.items()}
    return run_of([Row("p", 1, {"cluster": cells})])


def ratio_of(run):
    return ratios.overall_ratio(run, "cluster", "uneven", "even").value


@pytest.mark.parametrize(("rounds", "works"), [(1, True), (6, True), (6, False)])
def test_a_slow_call_in_every_twelve_counts(rounds, works):
    run = run_with(rounds, {(number, number) for number in range(rounds)}, works=works)
    assert ratio_of(run) == pytest.approx(2.5)
    assert figures.of_cell(run.rows[0], "cluster", "uneven", WALL).value == pytest.approx(0.025)
    assert not hidden_work.stalled_contenders(run, "cluster")


def test_work_that_only_one_process_met_counts_in_full():
    assert ratio_of(run_with(6, {(2, 7)}, works=True)) == pytest.approx((5 + 240 / 72) / 10)


def test_two_turns_are_enough_to_leave_a_stall_out():
    cell = Cell(Status.OK, samples=[sample_of(0, [0.3, 0.01], cpu_s=[0.01, 0.01])])
    assert cell.by_round(WALL) == {0: pytest.approx(0.01)}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("rounds", [1, 2, 3, 6])
def test_a_stall_is_left_out_and_pointed_out(rounds, threads):
    run = run_with(rounds, {(0, 7)}, works=False, threads=threads)
    assert ratio_of(run) == pytest.approx(0.5)
    assert list(hidden_work.stalled_contenders(run, "cluster")) == ["uneven"]


def test_slow_calls_count_from_rounds_that_the_other_sat_out_and_are_no_drift():
    run = run_with(6, {(4, 7)}, works=True)
    del run.rows[0].cell("cluster", "even").samples[3:]
    assert ratio_of(run) == pytest.approx((5 + 240 / 72) / 10)
    assert figures.of_cell(run.rows[0], "cluster", "even", WALL).value == pytest.approx(0.01)
