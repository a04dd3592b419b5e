"""A new measure is one module."""

import pytest
from support import cli, read_csv

from harness.contenders import measures

ENERGY = """
from harness.contenders.measures.measure import Measure, Unit

class Energy(Measure):
    name, noun, column, units = "energy", "energy", "joules", (Unit(1, "J", "joules"),)
    is_routine = True

    def take(self, probe, *, is_judged):
        return [3.0 for _ in probe.turns]

MEASURE = Energy()
"""


@pytest.fixture
def energy(tmp_path, monkeypatch):
    (tmp_path / "energy.py").write_text(ENERGY)
    monkeypatch.setattr(measures, "__path__", [*measures.__path__, str(tmp_path)])
    measures.measures.cache_clear()
    yield
    measures.measures.cache_clear()


@pytest.mark.usefixtures("energy")
def test_a_further_measure_is_taken_stored_and_summed(packages, tmp_path):
    options = "--quick", "--backends", "numpy,cython", "--out", tmp_path / "run"
    cli("bench", packages / "p0.txt", *options)
    rows = read_csv(tmp_path / "run/timings.csv")
    found = {(row["stage"], float(row["joules"])) for row in rows}
    assert found == {("cluster", 3), ("classify", 3), ("total", 6)}
