"""Growth with the number of beats, on a simulated host whose speed changes."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from support import ROOT, case_of, sample_of

from harness.assembly import open_run
from harness.contenders.protocol import Timing
from harness.heartbeats.workloads import workloads
from harness.report.growth import scaling_table, series_of
from harness.runner.scaling import Size, paired_growth
from harness.runs.cells import Cell, Row, Status


class LinearSession:
    """Each beat takes a millisecond, times `slowdown(the number of timed requests so far)`."""

    def __init__(self, slowdown, pauses_after_load=()):
        self.slowdown, self.requests, self.pauses_after_load = slowdown, count(), pauses_after_load

    def load(self, stage, case):
        self.beats, self.pauses = case.size, iter(self.pauses_after_load)

    def new_outcomes(self):
        return []

    def time(self, loops, limit_s):
        seconds = loops * self.beats * 1e-3 * self.slowdown(next(self.requests))
        return Timing({"wall": seconds + next(self.pauses, 0)}, True)


def growth_of(session):
    small, large = (
        Size(
            case_of(np.zeros((beats, 1))),
            Cell(Status.OK, samples=[sample_of(0, [beats * 1e-3], loops)]),
        )
        for beats, loops in ((100, 2), (300, 1))
    )
    return paired_growth(session, workloads()["cluster"], small, large, 60)


@pytest.mark.parametrize(
    "slowdown",
    [
        lambda request: 1.8,
        lambda request: 1.1**request,
        lambda request: 1 if request < 3 else 1.8,
        lambda request: 9 if request == 3 else 1,
    ],
    ids=["slower than for the cells", "ever slower", "a jump", "a stall"],
)
def test_growth_does_not_depend_on_the_hosts_speed(slowdown):
    assert growth_of(LinearSession(slowdown)) == pytest.approx(3)


@pytest.mark.parametrize("pauses", [[0.5], [0, 0.5], [0, 0, 0.5]])
def test_growth_leaves_out_a_pause_that_follows_each_load(pauses):
    assert growth_of(LinearSession(lambda request: 1, pauses)) == pytest.approx(3)


def test_an_exponent_comes_from_the_pairs_or_is_said_not_to():
    run = open_run(ROOT / "tests/stored/2/run")
    paired, unpaired = names = run.names_in("cluster")

    def row(beats, seconds, growths):
        samples = [sample_of(0, [seconds])]
        cells = {
            name: Cell(Status.OK, samples=samples, growth=growth)
            for name, growth in zip(names, growths, strict=True)
        }
        return Row(f"{beats} beats", beats, {"cluster": cells})

    # The times are linear, but the host became twice as fast from each size to the next.
    sizes = [row(10, 1, [None, None]), row(100, 5, [10, 10]), row(1000, 25, [10, None])]
    run = replace(run, scaling=sizes)
    table = scaling_table(run, *series_of(run, "cluster"), memory=False)
    exponents = dict(zip(table.header, table.rows[-1], strict=True))
    assert (exponents[paired], exponents[unpaired]) == ("1.00", "0.70")
    assert table.notes[-1].endswith(f"drift included: {unpaired}.")


def test_a_flat_curve_has_an_exponent_without_a_sign():
    run = open_run(ROOT / "tests/stored/2/run")

    def row(beats):
        cell = Cell(Status.OK, samples=[sample_of(0, [1 - beats * 1e-9])])
        return Row(f"{beats}", beats, {"cluster": dict.fromkeys(run.names_in("cluster"), cell)})

    run = replace(run, scaling=[row(10), row(100), row(1000)])
    table = scaling_table(run, *series_of(run, "cluster"), memory=False)
    assert table.rows[-1] == ["exponent", "0.00", "0.00"]
