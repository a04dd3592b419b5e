"""Wall time, which a worker, a server or a command's launcher reads from its own clock."""

from harness.contenders.measures.measure import Measure, Unit

WALL = Measure(
    "wall",
    "time",
    "median_s",
    (Unit(1, "s", "seconds"), Unit(1e3, "ms", "milliseconds"), Unit(1e6, "µs", "microseconds")),
    is_time=True,
    gain="speed-up",
    worse="slower",
    better="faster",
    best="fastest",
)
