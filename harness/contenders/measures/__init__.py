"""The measures that a run can judge. Each module declares one, and holds the means to take it."""

from harness.contenders.measures.cpu import CPU
from harness.contenders.measures.instructions import INSTRUCTIONS
from harness.contenders.measures.memory import MEMORY
from harness.contenders.measures.wall import WALL

__all__ = ["CPU", "INSTRUCTIONS", "MEASURES", "MEMORY", "WALL", "is_peak"]

MEASURES = {measure.name: measure for measure in (WALL, CPU, MEMORY, INSTRUCTIONS)}


def is_peak(name: str) -> bool:
    """Tell whether the values of several calls combine by their maximum, and not by their sum."""
    return name in MEASURES and MEASURES[name].is_peak
