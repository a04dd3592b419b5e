"""Seeded simulations: every interval holds the truth as often as it says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import run_of, sample_of, settings_of

from harness.contenders.measures import WALL
from harness.report.ratios import in_words
from harness.report.summary import fastest
from harness.runner.schedule import reason_to_stop
from harness.runs.cells import Cell, Row, Status
from harness.runs.run import Ending
from harness.runs.settings import Schedule
from harness.stats import figures, pairs, ratios, statistics
from harness.stats.statistics import Estimate, Logarithm, log_terms

TRIALS = 1000
# A true 95% falls below this once in 10,000 simulations.
MIN_HITS = stats.binom.ppf(1e-4, TRIALS, 0.95)
MAX_HITS = stats.binom.isf(1e-4, TRIALS, 0.95)
ROUNDS = (3, 4, 5, 6, 7, 9, 13, 20)  # The intervals change their kind at six.


def holds(estimate, truth=1.0):
    return estimate.low <= truth <= estimate.high


def cell_of(times):
    samples = [sample_of(at, values) for at, values in enumerate(times)]
    return Cell(Status.OK, samples=samples)


def log_ratio(rows):
    return pairs.log_ratio(run_of(rows), "cluster", "a", "b")


def logarithm_of(times):
    return Logarithm.of_inputs([log_terms(dict(enumerate(times)))])


@pytest.mark.parametrize("rounds", ROUNDS)
def test_a_medians_interval(rounds):
    random = np.random.default_rng(rounds)
    times = random.lognormal(0, 0.2, (TRIALS, rounds))
    assert MIN_HITS <= sum(holds(statistics.median(row)) for row in times) <= MAX_HITS
    if rounds >= 6:  # From here on, the shape does not matter.
        skewed = 1 + random.exponential(1, (TRIALS, rounds))
        assert sum(holds(statistics.median(row), 1 + np.log(2)) for row in skewed) >= MIN_HITS


@pytest.mark.parametrize("rounds", ROUNDS)
def test_a_paired_ratios_interval_under_drift_and_a_bias_per_process(rounds):
    random, hits = np.random.default_rng(rounds), 0
    for _ in range(TRIALS):
        drift = random.normal(0, 0.3, (rounds, 3))
        logs = (
            drift + random.normal(0, 0.02, (2, rounds, 1)) + random.normal(0, 0.01, (2, rounds, 3))
        )
        row = Row(
            "p",
            1,
            {"cluster": {"a": cell_of(1.03 * np.exp(logs[0])), "b": cell_of(np.exp(logs[1]))}},
        )
        hits += holds(log_ratio([row]).estimate(), 1.03)
    assert MIN_HITS <= hits < 0.98 * TRIALS


@pytest.mark.parametrize("rounds", ROUNDS)
def test_the_interval_between_two_runs(rounds):
    spreads = np.array([[0.1], [0.3]])
    times = np.random.default_rng(rounds).lognormal(-(spreads**2) / 2, spreads, (TRIALS, 2, rounds))
    found = (logarithm_of(new).minus(logarithm_of(old)).estimate() for old, new in times)
    assert sum(map(holds, found)) >= MIN_HITS


def gate_on_equal_code(random, spread):
    """Play rounds until the schedule itself stops, as a gate on one input does."""
    schedule = Schedule(6, 20, 3, 3, None, 0.015, 20)
    cells = {name: Cell(Status.OK) for name in ("old", "a")}
    run = run_of(
        [Row("p", 1, {"cluster": cells})], settings=replace(settings_of(6), schedule=schedule)
    )
    run.contenders[0] = replace(run.contenders[0], baseline_for="a")
    while not run.ending:
        for cell in cells.values():
            cell.put(sample_of(run.rounds_done, [0.1 * random.lognormal(0, spread / 2**0.5)]))
        run.rounds_done += 1
        run.ending = reason_to_stop(run, 0)
    return run


@pytest.mark.parametrize("spread", [0.01, 0.02, 0.03])
def test_stopping_early_keeps_the_coverage_and_the_rate_of_false_alarms(spread):
    random = np.random.default_rng(0)
    runs = [gate_on_equal_code(random, spread) for _ in range(TRIALS)]
    assert any(run.ending == Ending.NARROW for run in runs)
    assert sum(holds(ratios.overall_ratio(run, "cluster", "a", "old")) for run in runs) >= MIN_HITS
    assert sum(bool(ratios.slowdowns(run)) for run in runs) <= stats.binom.isf(0.01, TRIALS, 0.005)


def unequal_run(random, noises, rounds, host_noise=0.2):
    """A slow input that has three of the rounds, beside fast ones. It takes 3 s, and they 1 s."""
    host, bias = random.normal(0, host_noise, rounds), random.normal(0, 0.005, (2, rounds))
    rows = []
    for at, noise in enumerate(noises):
        present = range(rounds) if at else [0, 2, 5, *range(6, rounds)]
        logs = host + bias + random.normal(0, noise, (2, rounds)) + (0 if at else np.log(3))
        samples = [[sample_of(n, [np.exp(side[n])]) for n in present] for side in logs]
        cells = {name: Cell(Status.OK, samples=s) for name, s in zip("ab", samples, strict=True)}
        rows.append(Row(str(at), 1, {"cluster": cells}))
    return rows


UNEQUAL = [([0.03, 0.01], 6), ([0.01, 0.03], 6), ([0.1, *[0.01] * 5], 6), ([0.03, 0.01, 0.01], 10)]


@pytest.mark.parametrize(("noises", "rounds"), UNEQUAL)
def test_the_summary_ratio_under_unequal_rounds_and_noise(noises, rounds):
    random = np.random.default_rng(len(noises))
    runs = (unequal_run(random, noises, rounds) for _ in range(TRIALS))
    logs = list(map(log_ratio, runs))
    assert MIN_HITS <= sum(holds(each.estimate()) for each in logs) <= MAX_HITS
    assert sum(each.centre > 0 and each.p_value() < 0.01 for each in logs) <= 0.015 * TRIALS


@pytest.mark.parametrize(("noises", "rounds"), UNEQUAL)
def test_the_mean_time_under_unequal_rounds_and_noise(noises, rounds):
    random, truth = np.random.default_rng(len(noises)), 1 + 2 / len(noises)
    runs = (unequal_run(random, noises, rounds, host_noise=0.05) for _ in range(TRIALS))
    means = [figures.mean_of(rows, "cluster", "a", WALL) for rows in runs]
    assert MIN_HITS <= sum(holds(mean, truth) for mean in means) <= MAX_HITS


def test_two_rounds_give_no_interval():
    assert statistics.median(np.array([1.0, 3.0])) == Estimate(2.0)
    assert logarithm_of([1, 1]).estimate() == Estimate(1.0)


def test_many_tests_are_allowed_for():
    assert statistics.holm_correction([0.04, 0.001, 0.03]) == pytest.approx([0.06, 0.003, 0.06])


def test_a_ratio_in_words():
    assert in_words(Estimate(1.002, 0.99, 1.0141)) == "no difference seen, within ±1.5%"
    assert in_words(Estimate(1.03, 1.02, 1.04)) == "3.0% slower"
    assert in_words(Estimate(0.25, 0.2, 0.3)) == "4× faster"


@pytest.mark.parametrize(("rounds", "contenders"), [(3, 2), (3, 7), (6, 4), (12, 7)])
def test_a_cells_interval_without_the_hosts_drift(rounds, contenders):
    random, hits, widths = np.random.default_rng(rounds), 0, []
    for _ in range(TRIALS):
        host = random.normal(0, 0.2, rounds)
        errors = (
            random.normal(size=(contenders, rounds)) * np.linspace(0.03, 0.01, contenders)[:, None]
        )
        times = np.exp(np.arange(contenders)[:, None] + host + errors)
        row = Row("p", 1, {"cluster": {str(at): cell_of(t[:, None]) for at, t in enumerate(times)}})
        estimate = figures.of_cell(row, "cluster", "0", WALL)
        hits += holds(estimate, np.exp(host).mean())
        widths.append(estimate.uncertainty / statistics.median(times[0]).uncertainty)
    assert hits >= MIN_HITS
    assert np.median(widths) < 0.25


def test_a_contender_that_sat_out_the_hosts_slow_rounds_is_not_the_faster_for_that():
    cells = {"sitter": cell_of([[1.1]] * 3), "quick": cell_of([[1.0]] * 3 + [[2.0]] * 3)}
    rows = [Row("p", 1, {"cluster": cells})]
    assert fastest(run_of(rows), rows, "cluster", list(cells)) == ["quick"]
    assert figures.of_cell(rows[0], "cluster", "sitter", WALL).value == pytest.approx(1.1 * 1.5)
