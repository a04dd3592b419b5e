"""Estimates, intervals and tests. The unit is always a process, never a pooled value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb, dist, log, sqrt
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from harness.contenders.measures.wall import MIN_VALUES
from harness.runs.run import LEVEL

Floats = NDArray[np.float64]
ByRound = Mapping[int, float]

_TRIMMED_SHARE = 0.2  # At each end. It is the usual choice, as in Wilcox (2012).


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


@dataclass(frozen=True)
class Logarithm:
    """The logarithm of a figure or a ratio, which is taken to follow Student's t."""

    centre: float
    error: float | None = None  # The standard error. Too few processes give none.
    freedom: float = 0.0

    @classmethod
    def of_inputs(cls, terms: Sequence[ByRound], weights: Floats | None = None) -> "Logarithm":
        """Average over the inputs, each of which is given by a term for each of its rounds."""
        shares = None if weights is None else weights.tolist()
        centre = fmean([fmean(each.values()) for each in terms], shares)
        blocks = [fmean(block, shares) for block in zip(*_in_blocks(terms), strict=True)]
        if len(blocks) < MIN_VALUES:
            return cls(centre)
        spread = dist(blocks, [fmean(blocks)] * len(blocks))
        return cls(centre, spread / sqrt(len(blocks) * (len(blocks) - 1)), len(blocks) - 1)

    @classmethod
    def of_trimmed(cls, logs: Sequence[ByRound], weights: Floats | None = None) -> "Logarithm":
        """Average the inputs' trimmed means, with Yuen's error (1974) and degrees of freedom."""
        whole = cls.of_inputs(list(map(_winsorised_terms, logs)), weights)
        return replace(whole, freedom=whole.freedom - 2 * _trimmed_count(min(map(len, logs))))

    @classmethod
    def mixed(cls, parts: Sequence[tuple["Logarithm", float]]) -> "Logarithm":
        """Average with weights that sum to 1. The parts may share rounds, so their errors add."""
        centre = sum(part.centre * weight for part, weight in parts)
        errors = [part.error * weight for part, weight in parts if part.error is not None]
        if len(errors) < len(parts):
            return cls(centre)
        return cls(centre, sum(errors), min(part.freedom for part, _ in parts))

    def minus(self, other: "Logarithm") -> "Logarithm":
        """Subtract an independent one, by Welch's approximation."""
        if self.error is None or other.error is None:
            return Logarithm(self.centre - other.centre)
        variance = self.error**2 + other.error**2
        spread = self.error**4 / self.freedom + other.error**4 / other.freedom
        freedom = variance**2 / spread if spread else self.freedom + other.freedom
        return Logarithm(self.centre - other.centre, variance**0.5, freedom)

    def half_width(self, level: float) -> float | None:
        if self.error is None:
            return None
        from scipy.special import stdtrit  # It takes longer to load than a quick run does.

        return float(stdtrit(self.freedom, (1 + level) / 2)) * self.error

    def estimate(self, level: float = LEVEL) -> Estimate:
        centre = round(self.centre, 12)  # Rounding errors must not break an exact tie.
        if (width := self.half_width(level)) is None:
            return Estimate(float(np.exp(centre)))
        return Estimate(*np.exp([centre, centre - width, centre + width]).tolist())

    def p_value(self) -> float | None:
        """Test whether it is 0, on both sides."""
        if not self.error:
            return None if self.error is None else float(self.centre == 0)
        from scipy.special import stdtr

        return 2 * float(stdtr(self.freedom, -abs(self.centre) / self.error))


def log_terms(values: ByRound, divisors: ByRound | None = None) -> dict[int, float]:
    """Split the logarithm of a mean, or of a ratio of means, into a term for each round.

    The terms' mean is that logarithm, and their spread gives its error. This is the delta method.
    A mean of logarithms would instead let a program off most of its rare slow calls.
    """
    if divisors is not None:
        shared = [number for number in values if number in divisors]
        above, below = (log_terms({n: side[n] for n in shared}) for side in (values, divisors))
        return {number: above[number] - below[number] for number in shared}
    mean = fmean(values.values()) if values else 1.0
    return {number: log(mean) + (value / mean - 1) for number, value in values.items()}


def _trimmed_count(count: int) -> int:
    return int(_TRIMMED_SHARE * count)


def _winsorised_terms(values: ByRound) -> dict[int, float]:
    """Give terms whose mean is the trimmed mean, and whose spread gives that one's error."""
    count, trimmed = len(values), _trimmed_count(len(values))
    if not trimmed:
        return dict(values)
    kept = sorted(values.values())[trimmed:-trimmed]
    clipped = np.clip(list(values.values()), kept[0], kept[-1])
    scale = (count * (count - 1) / (len(kept) * (len(kept) - 1))) ** 0.5
    terms = fmean(kept) + scale * (clipped - clipped.mean())
    return dict(zip(values, terms.tolist(), strict=True))


def _in_blocks(inputs: Sequence[ByRound]) -> list[list[float]]:
    """Average each input's values, which are by round, within blocks of rounds.

    A slow input is timed in fewer rounds than the others. So there are only as many blocks as the
    slowest has rounds, and the other rounds are dealt out among them. The blocks then share no
    process, and each holds every input's noise, so Student's t holds however unequal that is. This
    is the method of batch means. The result has a row for each input and a column for each block.
    """
    slowest = min(inputs, key=len)
    firsts = sorted(slowest)
    others = sorted({number for values in inputs for number in values} - set(firsts))
    if all(len(values) == len(firsts) for values in inputs) and not others:
        return [[values[number] for number in firsts] for values in inputs]
    blocks = [[number, *others[at :: len(firsts)]] for at, number in enumerate(firsts)]

    def mean_in(block: list[int], values: ByRound) -> float:
        # An input lacks a block only after a failure on a cluster.
        return fmean([values[number] for number in block if number in values] or values.values())

    return [[mean_in(block, values) for block in blocks] for values in inputs]


def median(times: Sequence[float]) -> Estimate:
    """Between order statistics, which assume little. Below six, those cannot reach 95%.

    No pair of them covers exactly 95%, so the ends lie between two, by Hettmansperger and
    Sheather's interpolation (1986).
    """
    ordered, count = np.sort(times), len(times)
    value = float(np.median(ordered))
    chances = [comb(count, below) / 2**count for below in range(count // 2 + 1)]
    coverages = 1 - 2 * np.cumsum(chances)
    if rank := int((coverages >= LEVEL).sum()):
        excess = (coverages[rank - 1] - LEVEL) / (coverages[rank - 1] - coverages[rank])
        inwards = (count - rank) * excess / (rank + (count - 2 * rank) * excess)
        outer, inner = ordered[[rank - 1, -rank]], ordered[[rank, -rank - 1]]
        return Estimate(value, *(outer + inwards * (inner - outer)).tolist())
    around = Logarithm.of_inputs([dict(enumerate(np.log(ordered)))]).estimate()
    if around.low is None or around.high is None:
        return Estimate(value)
    return Estimate(value, min(around.low, value), max(around.high, value))


def holm_correction(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's method, which bounds the chance of any false finding."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(value)) for value in adjusted]


def exponent(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """Return the slope on log-log axes, given three sizes. Two would fit any line."""
    if len(sizes) < 3:
        return None
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0])
