"""Sets of time, each as a list of spans from a start to an end in seconds."""

from bisect import bisect_right
from collections.abc import Iterable

Span = tuple[float, float]

_MIN_REMNANT_S = 0.002  # A review gives its times in whole milliseconds.


def united(spans: Iterable[Span]) -> list[Span]:
    """Sort the spans, and join those that overlap or touch."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Give what is left of each span outside the holes."""
    ordered, result = united(holes), []
    ends = [end for _, end in ordered]
    for start, end in spans:
        at = bisect_right(ends, start)
        while at < len(ordered) and ordered[at][0] < end:
            result.append((start, ordered[at][0]))
            start, at = ordered[at][1], at + 1
        result.append((start, end))
    return [(start, end) for start, end in result if end - start > _MIN_REMNANT_S]
