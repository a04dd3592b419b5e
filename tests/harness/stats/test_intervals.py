"""Seeded simulations: every interval holds the truth as often as it says."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from support import sample_of

from harness.report.ratios import in_words
from harness.report.summary import fastest
from harness.runs.cells import Cell, Row, Status
from harness.runs.run import EARLY_LEVEL, LEVEL
from harness.stats import drift, pairs, statistics
from harness.stats.statistics import Estimate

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
            "p", 1, {"s": {"a": cell_of(1.03 * np.exp(logs[0])), "b": cell_of(np.exp(logs[1]))}}
        )
        hits += holds(statistics.from_logs(pairs.log_ratios([row], "s", "a", "b"), LEVEL), 1.03)
    assert MIN_HITS <= hits < 0.98 * TRIALS


@pytest.mark.parametrize("rounds", ROUNDS)
def test_the_interval_between_two_runs(rounds):
    times = np.random.default_rng(rounds).lognormal(0, [[[0.1], [0.3]]], (TRIALS, 2, rounds))
    assert sum(holds(statistics.unpaired_ratio(*sides)[0]) for sides in times) >= MIN_HITS


@pytest.mark.parametrize("spread", [0.005, 0.01, 0.015, 0.02, 0.03, 0.05])
def test_stopping_early_keeps_the_coverage(spread):
    hits = 0
    for logs in np.random.default_rng(0).normal(0, spread, (TRIALS, 20)):
        stop = next((n for n in range(6, 20) if pairs.narrow_enough(logs[:n], 0.015)), None)
        hits += holds(statistics.from_logs(logs[:stop], EARLY_LEVEL if stop else LEVEL))
    assert hits >= MIN_HITS


def unequal_run(random, noises, rounds, host_noise=0.2):
    """A slow input that has three of the rounds, beside fast ones. It takes 3 s, and they 1 s."""
    host, bias = random.normal(0, host_noise, rounds), random.normal(0, 0.005, (2, rounds))
    rows = []
    for at, noise in enumerate(noises):
        present = range(rounds) if at else [0, 2, 5, *range(6, rounds)]
        logs = host + bias + random.normal(0, noise, (2, rounds)) + (0 if at else np.log(3))
        samples = [[sample_of(n, [np.exp(side[n])]) for n in present] for side in logs]
        cells = {name: Cell(Status.OK, samples=s) for name, s in zip("ab", samples, strict=True)}
        rows.append(Row(str(at), 1, {"s": cells}))
    return rows


UNEQUAL = [([0.03, 0.01], 6), ([0.01, 0.03], 6), ([0.1, *[0.01] * 5], 6), ([0.03, 0.01, 0.01], 10)]


@pytest.mark.parametrize(("noises", "rounds"), UNEQUAL)
def test_the_summary_ratio_under_unequal_rounds_and_noise(noises, rounds):
    random = np.random.default_rng(len(noises))
    runs = (unequal_run(random, noises, rounds) for _ in range(TRIALS))
    logs = [pairs.log_ratios(rows, "s", "a", "b") for rows in runs]
    assert MIN_HITS <= sum(holds(statistics.from_logs(each, LEVEL)) for each in logs) <= MAX_HITS
    assert sum(statistics.slowdown_p_value(each) < 0.005 for each in logs) <= 0.015 * TRIALS


@pytest.mark.parametrize(("noises", "rounds"), UNEQUAL)
def test_the_mean_time_under_unequal_rounds_and_noise(noises, rounds):
    random, truth = np.random.default_rng(len(noises)), 1 + 2 / len(noises)
    runs = (unequal_run(random, noises, rounds, host_noise=0.05) for _ in range(TRIALS))
    means = [drift.mean_estimate(rows, "s", "a", geometric=False) for rows in runs]
    assert MIN_HITS <= sum(holds(mean, truth) for mean in means) <= MAX_HITS


def test_two_rounds_give_no_interval():
    assert statistics.median(np.array([1.0, 3.0])) == Estimate(2.0)
    assert statistics.from_logs(np.zeros(2), LEVEL) == Estimate(1.0)


def test_a_slow_contenders_turn_meets_the_fast_ones_of_its_stretch():
    slow, fast = cell_of([[10, 20]]), cell_of([[1, 1, 9, 2, 2, 2]])
    assert pairs.by_round(slow, fast) == {0: pytest.approx(np.log(10))}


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
        row = Row("p", 1, {"s": {str(at): cell_of(t[:, None]) for at, t in enumerate(times)}})
        estimate = drift.estimate(row, "s", "0")
        hits += holds(estimate, np.exp(host.mean()))
        widths.append(estimate.uncertainty / statistics.median(times[0]).uncertainty)
    assert hits >= MIN_HITS
    assert np.median(widths) < 0.25


def test_the_fastest_is_chosen_by_paired_ratios_and_not_by_times():
    # "quick" has the higher median, and is still the faster in two turns of three.
    cells = {"quick": cell_of([[0.9, 3.0, 3.6]]), "other": cell_of([[1.0, 2.0, 4.0]])}
    rows = [Row("p", 1, {"s": cells})]
    assert fastest(SimpleNamespace(level=LEVEL), rows, "s", ["other", "quick"]) == ["quick"]
