import pytest
from support import sample_of

from harness.runs.cells import Cell, Row, Status
from harness.stats.steadiness import unsteady_contenders

HOST = [1.0, 1.1, 0.9, 1.0, 1.2, 1.6]  # How much the host slows everyone, by round.


def row_with(suspect_rounds, slowdown):
    def cell(seconds, suspects=()):
        samples = []
        for number, drift in enumerate(HOST):
            time = seconds * drift * (slowdown if number in suspects else 1)
            samples.append(sample_of(number, [time], unsteady=number in suspects))
        return Cell(Status.OK, samples=samples)

    return Row("p", 10, {"cluster": {"jit": cell(3, suspect_rounds), "plain": cell(1)}})


@pytest.mark.parametrize(
    ("suspect_rounds", "slowdown", "expected"),
    [
        ([], 1, []),
        ([5], 1, []),  # Only the host was slow in that round.
        ([5], 1.04, []),
        ([5], 1.06, ["jit"]),
        ([2], 1.3, ["jit"]),
        ([0, 1, 2], 1, ["jit"]),  # Too few steady processes are left to judge by.
    ],
)
def test_a_suspect_process_is_judged_against_the_steady_ones(suspect_rounds, slowdown, expected):
    rows = [row_with(suspect_rounds, slowdown)]
    assert unsteady_contenders(rows, "cluster", ["jit", "plain"]) == expected


@pytest.mark.parametrize(
    ("first_slowdowns", "expected"),
    [
        ([1.2], ["jit"]),
        ([1.03, 1.04, 1.04, 1.1, 1.1], ["jit"]),
        ([1.1], []),
        ([1] * 20 + [1.3], []),  # A stall late in the run says nothing about the warm-up.
    ],
)
def test_many_steady_packages_do_not_hide_a_slow_start(first_slowdowns, expected):
    slowdowns = first_slowdowns + [1] * (48 - len(first_slowdowns))
    rows = [row_with([2], slowdown) for slowdown in slowdowns]
    assert unsteady_contenders(rows, "cluster", ["jit", "plain"]) == expected
