"""Statistics and comparisons, on made-up times."""

from dataclasses import replace

import numpy as np
import pytest
from support import cli, sample_of, settings_of

from harness.contenders.protocol import ContenderInfo, Role
from harness.runs import store
from harness.runs.cells import Cell, Row, Status
from harness.runs.run import Origin, Run
from harness.stats import statistics

MODEL = {"name": "m", "sha256": "0", "vectors": 1}
ORIGIN = Origin(
    {"processor": "A"}, {}, "code", dict.fromkeys("abcdefghijklmnop", "0"), {"model": MODEL}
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
    settings = settings_of(rounds)
    run = Run(
        folder,
        settings,
        origin,
        [ContenderInfo("numpy", Role.VOTER, ("cluster",))],
        "today",
        None,
        {},
        rows,
        [],
        complete=True,
    )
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


def test_more_values_in_a_process_do_not_narrow_the_interval():
    few = cell_of([1, 1.1, 1.2, 1.3, 1.4, 2])
    many = replace(few, samples=[sample_of(s.round, s.values * 50) for s in few.samples])
    one, other = (statistics.median(statistics.per_process(cell)) for cell in (few, many))
    assert one == other
    assert one.low < 1.25 == one.value < one.high


def test_a_round_counts_once_however_many_packages_it_has():
    cells = [cell_of(np.array([1, 1.1, 0.9]) * scale) for scale in (1, 4, 16)]
    np.testing.assert_allclose(statistics.across_inputs(cells), [4, 4.4, 3.6])


def test_the_exponent_is_the_slope_on_log_axes():
    assert statistics.exponent([10, 100, 1000], [3, 300, 30_000]) == pytest.approx(2)
