"""Medians, intervals and tests. The unit is always a worker process, never a pooled value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from harness.bench.cells import Cell
from impls.interface import Floats

NOISY_WIDTH = 0.2  # An interval wider than this share of its median.
_FEWEST_FOR_AN_INTERVAL = 3
_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float | None = None
    high: float | None = None

    @property
    def noisy(self) -> bool:
        return bool(self.low and self.high and self.high - self.low > NOISY_WIDTH * self.value)


def per_process(cell: Cell) -> Floats:
    return np.array([sample.seconds for sample in cell.samples])


def median(times: Floats) -> Estimate:
    return _bootstrap(np.median, times)


def speed_up(slow: Floats, fast: Floats) -> Estimate:
    def ratio(one: Floats, other: Floats, axis: int = -1) -> Any:
        return np.median(one, axis=axis) / np.median(other, axis=axis)

    return _bootstrap(ratio, slow, fast)


def across_packages(cells: Sequence[Cell], *, geometric: bool) -> Floats:
    """One value per round, whose median is the mean of the cells' medians.

    A round's cells share one process, so they rise and fall together: it counts once.
    """
    by_round: dict[int, list[float]] = {}
    for cell in cells:
        for sample in cell.samples:
            by_round.setdefault(sample.round, []).append(sample.seconds / cell.seconds)
    drift = np.array([stats.gmean(ratios) for ratios in by_round.values()])
    medians = [cell.seconds for cell in cells]
    mean = stats.gmean(medians) if geometric else np.mean(medians)
    return np.asarray(mean * drift / np.median(drift))


def chance_of_slower(new: Floats, old: Floats) -> float:
    """The one-sided Mann-Whitney p-value for `new` taking longer."""
    return float(stats.mannwhitneyu(new, old, alternative="greater").pvalue)


def exponent(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """The slope on log-log axes."""
    if len(sizes) < 2:
        return None
    return float(stats.linregress(np.log(sizes), np.log(values)).slope)


def _bootstrap(statistic: Callable[..., Any], *samples: Floats) -> Estimate:
    value = float(statistic(*samples))
    if min(map(len, samples)) < _FEWEST_FOR_AN_INTERVAL:
        return Estimate(value)
    # Seeded, so that a stored run always gives the same report.
    low, high = stats.bootstrap(
        samples, statistic, n_resamples=_RESAMPLES, method="percentile", rng=0
    ).confidence_interval
    return Estimate(value, float(low), float(high))
