"""Statistics and comparisons, on made-up times."""

from dataclasses import replace

import numpy as np
import pytest
from support import cli, run_of, sample_of, settings_of

from harness.contenders.measures import WALL
from harness.runs import store
from harness.runs.cells import Cell, Row, Status
from harness.runs.run import Origin
from harness.stats import figures, statistics

MODEL = {"name": "m", "sha256": "0", "vectors": 1}
ORIGIN = Origin(
    {"processor": "A"},
    {},
    "code",
    dict.fromkeys("abcdefghijklmnop", "0"),
    {"model": MODEL, "classes": ""},
)


def cell_of(times, digest="same"):
    samples = [sample_of(at, [float(time)]) for at, time in enumerate(times)]
    return Cell(Status.OK, digests={"clusters": digest}, samples=samples)


def stored(folder, factor=1.0, noise=0.02, rounds=6, first=None, origin=ORIGIN):
    random = np.random.default_rng(len(folder.name))
    drift = random.lognormal(0, noise, rounds)
    cells = [cell_of(factor * drift * random.lognormal(0, 0.01, rounds)) for _ in origin.inputs]
    cells[0] = first or cells[0]
    rows = [Row(n, 9, {"cluster": {"numpy": c}}) for n, c in zip(origin.inputs, cells, strict=True)]
    run = run_of(rows, folder=folder, settings=settings_of(rounds), origin=origin, complete=True)
    for row in rows:
        store.save_row(run, row)
    store.save(run)
    return folder


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({}, 0, "same"),
        ({"factor": 1.25}, 1, "% slower"),
        ({"factor": 1.07, "noise": 0.001}, 0, "same"),
        ({"factor": 1.25, "noise": 0.6}, 0, "same"),
        ({"factor": 0.7}, 0, "faster"),
        ({"factor": 3, "rounds": 1}, 0, "too few processes"),
        ({"first": cell_of([3] * 6)}, 1, "Package a, cluster, numpy"),
        ({"first": cell_of([1] * 6, "other")}, 1, "the answers changed"),
        ({"first": Cell(Status.FAILED, "It died.")}, 1, "now failed"),
        ({"origin": replace(ORIGIN, machine={"processor": "B"})}, 0, "machines differ"),
        ({"origin": replace(ORIGIN, inputs={"a": "1"})}, 2, "share no package"),
    ],
)
def test_verdicts(change, status, message, tmp_path):
    old, new = stored(tmp_path / "old"), stored(tmp_path / "newer", **change)
    assert message in cli("compare", old, new, status=status).output


def test_the_threshold_can_be_raised(tmp_path):
    old, new = stored(tmp_path / "old"), stored(tmp_path / "newer", 1.25)
    assert "No regression" in cli("compare", old, new, "--threshold", 40).output


def row_of(cell):
    return Row("p", 1, {"cluster": {"numpy": cell}})


def test_more_values_in_a_process_do_not_narrow_the_interval():
    few = cell_of([1, 1.1, 1.2, 1.3, 1.4, 2])
    many = replace(few, samples=[sample_of(s.round, s.times * 64) for s in few.samples])
    one, other = (figures.of_cell(row_of(cell), "cluster", "numpy", WALL) for cell in (few, many))
    assert one == other
    assert one.low < one.value == pytest.approx(8 / 6)


def test_a_round_counts_once_however_many_packages_it_has():
    rows = [row_of(cell_of(np.array([1, 1.1, 0.9]) * scale)) for scale in (1, 4, 16)]
    alone, together = (figures.mean_of(some, "cluster", "numpy", WALL) for some in (rows[:1], rows))
    assert together.value == pytest.approx(7)
    assert together.uncertainty == pytest.approx(alone.uncertainty)


def test_the_exponent_is_the_slope_on_log_axes():
    assert statistics.exponent([10, 100, 1000], [3, 300, 30_000]) == pytest.approx(2)
