"""Medians, intervals and tests. The unit is always a process, never a pooled value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, stdtr, stdtrit

from harness.contenders.measures.instructions import REPEATS_WITHIN
from harness.runs.cells import Cell
from harness.runs.run import LEVEL
from harness.stats.pairs import MIN_ROUNDS_FOR_INTERVAL, Floats, half_width, in_blocks

_SMALLEST_ERROR = 1e-12


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float | None = None
    high: float | None = None

    @property
    def uncertainty(self) -> float | None:
        """Half the interval's width, as a share of the value."""
        return (self.high - self.low) / (2 * self.value) if self.low and self.high else None

    def times(self, factor: float) -> "Estimate":
        return Estimate(
            self.value * factor, self.low and self.low * factor, self.high and self.high * factor
        )

    def inverse(self) -> "Estimate":
        return Estimate(1 / self.value, self.high and 1 / self.high, self.low and 1 / self.low)


def per_process(cell: Cell) -> Floats:
    return np.array([sample.value for sample in cell.samples])


def median(times: Floats) -> Estimate:
    """Between order statistics, which assume little. Below six, those cannot reach 95%.

    No pair of them covers exactly 95%, so the ends lie between two, by Hettmansperger and
    Sheather's interpolation (1986).
    """
    ordered, count = np.sort(times), len(times)
    value = float(np.median(ordered))
    coverages = 1 - 2 * bdtr(np.arange(count // 2 + 1), count, 0.5)
    if rank := int((coverages >= LEVEL).sum()):
        excess = (coverages[rank - 1] - LEVEL) / (coverages[rank - 1] - coverages[rank])
        inwards = (count - rank) * excess / (rank + (count - 2 * rank) * excess)
        outer, inner = ordered[[rank - 1, -rank]], ordered[[rank, -rank - 1]]
        return Estimate(value, *(outer + inwards * (inner - outer)).tolist())
    around = from_logs(np.log(ordered), LEVEL)
    if around.low is None or around.high is None:
        return Estimate(value)
    return Estimate(value, min(around.low, value), max(around.high, value))


def from_logs(logs: Floats, level: float) -> Estimate:
    """Return the geometric mean of these log ratios, with Student's interval."""
    return around(float(logs.mean()), half_width(logs, level))


def unpaired_ratio(new: Floats, old: Floats) -> tuple[Estimate, float | None]:
    """Compare two runs' times by Welch's test on logs, with a p-value for `new` being slower."""
    sides = np.log(new), np.log(old)
    shift = float(sides[0].mean() - sides[1].mean())
    if min(map(len, sides)) < MIN_ROUNDS_FOR_INTERVAL:
        return around(shift, None), None
    shares = np.array([max(s.var(ddof=1) / len(s), _SMALLEST_ERROR**2) for s in sides])
    freedom = shares.sum() ** 2 / (shares**2 / [len(s) - 1 for s in sides]).sum()
    error = float(np.sqrt(shares.sum()))
    width = float(stdtrit(freedom, (1 + LEVEL) / 2)) * error
    return around(shift, width), float(stdtr(freedom, -shift / error))


def slowdown_p_value(logs: Floats, *, are_exact: bool = False) -> float | None:
    """Return the one-sided p-value of paired log ratios. Exact counts leave no doubt."""
    if are_exact and len(logs):
        return float(logs.mean() < 0) if abs(logs.mean()) > REPEATS_WITHIN else 0.5
    if len(logs) < MIN_ROUNDS_FOR_INTERVAL:
        return None
    error = max(logs.std(ddof=1) / np.sqrt(len(logs)), _SMALLEST_ERROR)
    return float(stdtr(len(logs) - 1, -logs.mean() / error))


def holm_correction(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's method, which bounds the chance of any false finding."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(value)) for value in adjusted]


def across_inputs(cells: Sequence[Cell]) -> Floats:
    """Return the geometric mean over the inputs, once for each block of rounds.

    A round's cells share one process, so they rise and fall together, and count once.
    """
    logs = [{sample.round: np.log(sample.value) for sample in cell.samples} for cell in cells]
    return np.asarray(np.exp(in_blocks(logs).mean(axis=0)))


def exponent(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """Return the slope on log-log axes, given three sizes. Two would fit any line."""
    if len(sizes) < 3:
        return None
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0])


def around(centre: float, width: float | None) -> Estimate:
    """Turn a logarithm and half the width of its interval into an estimate."""
    if width is None:
        return Estimate(float(np.exp(centre)))
    return Estimate(*np.exp([centre, centre - width, centre + width]).tolist())
