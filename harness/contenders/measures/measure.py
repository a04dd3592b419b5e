"""What the statistics and the reports need to know of a measure."""

from dataclasses import dataclass
from typing import NamedTuple


class Unit(NamedTuple):
    factor: float  # From a stored value to this unit.
    symbol: str
    word: str


@dataclass(frozen=True)
class Measure:
    name: str  # As in --measure, and in a run's files.
    noun: str
    column: str  # Of timings.csv.
    units: tuple[Unit, ...]  # The largest first.
    is_time: bool = False  # It follows the host's speed, which drifts.
    is_peak: bool = False
    caveat: str = ""  # What the verdict says of it.
    # How a comparison is worded.
    gain: str = "gain"
    worse: str = "higher"
    better: str = "lower"
    best: str = "lowest"

    @property
    def stored_unit(self) -> Unit:
        return next(unit for unit in self.units if unit.factor == 1)
