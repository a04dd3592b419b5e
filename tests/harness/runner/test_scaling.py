"""Growth with the number of beats, on planted times."""

from dataclasses import replace

from support import ROOT, sample_of

from harness.assembly import open_run
from harness.report.growth import scaling_table, series_of
from harness.runs.cells import Cell, Row, Status


def table_of(seconds_by_size):
    run = open_run(ROOT / "tests/stored/2/run")

    def row(beats, seconds):
        cell = Cell(Status.OK, samples=[sample_of(0, seconds)])
        cells = {"cluster": dict.fromkeys(run.names_in("cluster"), cell)}
        return Row(f"{beats}", beats, cells, is_scaled=True)

    run = replace(run, scaling=[row(*each) for each in seconds_by_size.items()])
    return scaling_table(run, *series_of(run, "cluster"))


def test_an_exponent_follows_from_the_figures_of_its_table():
    # The medians are flat, and the means grow tenfold.
    table = table_of({10: [1, 1, 1], 100: [1, 1, 28], 1000: [1, 1, 298]})
    assert [float(row[1]) for row in table.rows[:-1]] == [1, 10, 100]
    assert table.rows[-1] == ["exponent", "1.00", "1.00"]


def test_a_flat_curve_has_an_exponent_without_a_sign():
    table = table_of({beats: [1 - beats * 1e-9] for beats in (10, 100, 1000)})
    assert table.rows[-1] == ["exponent", "0.00", "0.00"]
