"""The rule for inputs that are judged one by one, on simulated rounds."""

import numpy as np
import pytest
from scipy import stats

from harness.contenders.protocol import ContenderInfo
from harness.presentations import presentation_of
from harness.report.run import Report
from harness.runner import schedule
from harness.runner.user_suite import user_legend
from harness.runs.cells import Cell, Row, Sample, Status
from harness.runs.run import Origin, Run
from harness.runs.settings import Schedule, Settings
from harness.stats import figures, ratios
from harness.stats.statistics import Logarithm

MACHINE = {"processor": "simulated", "cores": "2", "system": "Linux"}


def simulated_gate(factors, seed, max_rounds=35):
    """Play a gate whose processes vary by 1%, but for one in twenty that is up to 40% slower."""
    draw, names = np.random.default_rng(seed), ("new", "old")
    run = Run(
        settings=Settings(
            ("pytest",),
            None,
            600.0,
            Schedule(6, max_rounds, 4, 3.0, 40.0, 0.015, 20.0),
            threshold=0.01,
            definitions={"pytest": {"reference": None, "pytest": "tests"}},
        ),
        origin=Origin(MACHINE, {}, "", {}),
        contenders=[
            ContenderInfo(name="new", workloads=("pytest",)),
            ContenderInfo(name="old", workloads=("pytest",), baseline_for="new"),
        ],
        rows=[
            Row(f"test_{n}", 1, {"pytest": {k: Cell(Status.OK) for k in names}}, is_separate=True)
            for n in range(len(factors))
        ],
        complete=True,
    )
    run.set_legend(user_legend(run))
    while (
        run.rounds_done < max_rounds and (due := schedule.due_cells(run, run.rounds_done)) != set()
    ):
        for row, factor in zip(run.rows, factors, strict=True):
            for name, level in zip(names, (factor, 1), strict=True):
                if due is None or (row.name, name) in due:
                    noise = draw.normal(1, 0.01) + draw.uniform(0, 0.4) * (draw.random() < 0.05)
                    times = [1e-3 * level * noise]
                    sample = Sample(run.rounds_done, {"wall": times, "cpu": times}, 1, "")
                    row.cells["pytest"][name].put(sample)
        run.rounds_done += 1
    return run


def test_a_trimmed_mean_has_yuens_error():
    values = np.random.default_rng(0).standard_t(2, 17)
    found = Logarithm.of_trimmed([dict(enumerate(values))])
    # Against a constant sample, SciPy's test of two has the error and the freedom of one.
    expected = stats.ttest_ind(values, np.zeros(17), equal_var=False, trim=0.2)
    assert found.centre == pytest.approx(stats.trim_mean(values, 0.2))
    assert found.p_value() == pytest.approx(expected.pvalue)


def test_three_percent_in_one_of_thirty_is_found_and_equal_code_passes():
    def slower(factors, seed):
        return [ratio.input_name for ratio in ratios.slowdowns(simulated_gate(factors, seed))]

    assert sum("test_0" in slower([1.03] + [1] * 29, seed) for seed in range(20)) >= 18
    assert sum(bool(slower([1] * 30, seed)) for seed in range(20, 60)) <= 2


def test_further_rounds_go_only_to_the_undecided():
    run = simulated_gate([3] + [1.015] + [1] * 28, seed=0)
    rounds = [len(row.cells["pytest"]["new"].samples) for row in run.rows]
    assert rounds[0] <= 7 < rounds[1]
    assert np.median(rounds) == 6


def test_a_slow_process_moves_neither_a_figure_nor_its_ratio():
    run = simulated_gate([1], seed=1, max_rounds=6)
    (row,) = run.rows
    row.cells["pytest"]["new"].put(Sample(0, {"wall": [3e-3], "cpu": [3e-3]}, 1, ""))
    assert figures.of_cell(row, "pytest", "new", run.measure).value == pytest.approx(1e-3, rel=0.02)
    assert ratios.against_revision(run)[0].estimate.value == pytest.approx(1, rel=0.02)


def test_the_summary_of_500_tests_has_the_worst_and_counts_the_rest():
    factors = [*np.geomspace(3, 3000, 40), *[0.2] * 10, *[1] * 450]
    report = Report(presentation_of(simulated_gate(factors, seed=0, max_rounds=12)))
    (table,) = report.for_terminal
    assert [row[0] for row in table.rows] == [f"test_{n}" for n in range(39, 14, -1)]
    assert "Of 500 tests: 40 slower, 10 faster, 450 with no change seen." in report.verdict
    assert len(report.in_brief().splitlines()) < 70
