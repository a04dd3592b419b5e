"""What one process measured."""

from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Sample:
    """One worker process's pyperf run, in seconds per call."""

    round: int
    values: list[float]
    loops: int
    date: str
    load: float | None = None
    summed: bool = False  # Added up from the stage's parts, timed back to back.

    @property
    def seconds(self) -> float:
        return median(self.values)
