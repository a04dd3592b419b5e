"""A total is not called. Its cell is made from those of its parts."""

from harness.contenders.measures import measures
from harness.runs.cells import PROBLEMS, Cell, Sample, Status, as_stored, segment_medians


def total_of(parts: list[Cell]) -> Cell:
    if unsound := [part for part in parts if part.status != Status.OK]:
        worst = max(unsound, key=lambda part: part.status in PROBLEMS)
        return Cell(
            worst.status, worst.reason, is_uninstalled=worst.is_uninstalled, limit_s=worst.limit_s
        )
    total = Cell(Status.OK, digests={k: v for part in parts for k, v in part.digests.items()})
    total.parts = parts
    for first in parts[0].samples:
        samples = [sample for part in parts if (sample := part.sample_of(first.round))]
        if len(samples) == len(parts):
            total.samples.append(_summed(samples))
    return total


def _summed(parts: list[Sample]) -> Sample:
    first, series = parts[0], {}
    for name in (name for name in first.measures if all(name in part.measures for part in parts)):
        turns = min(len(part.measures[name]) for part in parts)
        by_part = [segment_medians(part.measures[name], turns) for part in parts]
        combined = map(max if measures()[name].is_peak else sum, zip(*by_part, strict=True))
        series[name] = [as_stored(value) for value in combined]
    return Sample(first.round, series, 1, first.date, first.load, summed=True, host=first.host)
