"""G-means: the same clusters for every beat, and centres within rounding."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.base import TOO_LARGE_TO_AUDIT, PackageWorkload, format_settings
from harness.heartbeats.workloads.labels import by_first_appearance, first_unequal, share_regrouped
from harness.workloads.protocol import Answer, Input, Outcome
from impls import gmeans
from impls.gmeans_trace import TracedRound, format_trace, trace_rounds
from impls.interface import Backend, Floats, Ints
from impls.registry import load_backend

TOLERANCE = 1e-9  # Of each column's largest magnitude.
_MAX_SEARCH_S = 30.0  # For the cause of one wrong answer.
# Plain loops in C++ then take a few seconds.
_MAX_VALUES_TO_AUDIT = 200_000
# A column's median over its typical deviation. Beyond this, rounding of a plain sum can exceed the
# margin for ties.
_MAX_OFFSET_TO_AUDIT = 1000
# Any value over the spread of dense groups. Its rounding, by 1e-16, then reaches that margin.
_MAX_REMOTENESS_TO_AUDIT = 1e6
# The power iteration takes a spread to the fourth power, which must stay within float64's range.
_MIN_SPREAD_TO_AUDIT, _MAX_SPREAD_TO_AUDIT = 1e-60, 1e60


class Cluster(PackageWorkload):
    name, title, kernels = "cluster", "G-means", ("clusterer",)
    labels, count = "clusters", "centres"
    signature = ("points",)

    def run(self, backend: Backend, package: PackageInput, threads: int) -> gmeans.Clustering:
        return gmeans.cluster(
            backend,
            package.cluster_input,
            max_clusters=package.max_clusters,
            split=package.split,
            threads=threads,
        )

    def answer(self, result: gmeans.Clustering, package: PackageInput) -> Answer:
        return {"clusters": result.labels, "centres": result.centres}

    def difference(self, answer: Answer, expected: Answer, package: PackageInput) -> str | None:
        labels_only = (
            "centres" not in answer.keys() & expected
        )  # As a program's, numbered in any way.
        given, wanted = answer["clusters"], expected["clusters"]
        if labels_only:
            given, wanted = by_first_appearance(given), by_first_appearance(wanted)
        if unequal := first_unequal(given, wanted, "cluster"):
            return f"{len(np.unique(given))} clusters against {len(np.unique(wanted))}, {unequal}"
        if labels_only:
            return None
        gaps = np.abs(answer["centres"] - expected["centres"])
        close = (gaps <= TOLERANCE * np.abs(package.cluster_input).max(axis=0)).all(axis=1)
        if close.all():
            return None
        beat = np.flatnonzero(~close[answer["clusters"]])[0]
        number = answer["clusters"][beat]
        return (
            f"first at beat {beat}: its centre, number {number}, is off by {gaps[number].max():.3g}"
        )

    def reason_not_to_audit(self, package: PackageInput) -> str | None:
        points = package.cluster_input
        if points.size > _MAX_VALUES_TO_AUDIT:
            return TOO_LARGE_TO_AUDIT
        middle = np.median(points, axis=0)
        spread = np.median(np.abs(points - middle), axis=0).max() or np.ptp(points, axis=0).max()
        # Neighbouring values show a group's spread, even where the groups lie far apart.
        gaps = np.diff(np.sort(points, axis=0), axis=0).T
        spacing = max((np.median(each[each > 0]) for each in gaps if each.any()), default=0.0)
        is_offset = np.abs(middle).max() > _MAX_OFFSET_TO_AUDIT * spread > 0
        is_remote = np.abs(points).max() > _MAX_REMOTENESS_TO_AUDIT * spacing * len(points) > 0
        if is_offset or is_remote:
            return "plain sums lose the answer so far from the origin"
        if spread and not _MIN_SPREAD_TO_AUDIT < spread < _MAX_SPREAD_TO_AUDIT:
            return "plain loops would overflow or underflow"
        return None

    def points(self, package: PackageInput) -> Floats:
        return package.cluster_input

    def model_text(self, package: PackageInput) -> str:
        limits = {"max_clusters": package.max_clusters, "critical_value": gmeans.CRITICAL_VALUE}
        return format_settings({**limits, "split": package.split})

    def arguments(self, package: PackageInput) -> tuple[Any, ...]:
        return (package.cluster_input,)

    def from_labels(self, labels: Ints) -> Outcome:
        return Outcome({"clusters": by_first_appearance(labels)}, len(np.unique(labels)))

    def share_differing(self, answer: Answer, expected: Answer) -> float:
        return share_regrouped(answer["clusters"], expected["clusters"])

    def files_to_reproduce(self, package: PackageInput, input_format: str) -> dict[str, str]:
        trace = format_trace(_trace(package))
        return super().files_to_reproduce(package, input_format) | {"trace.txt": trace}

    def diagnose(self, package: PackageInput, outcome_on: Callable[[Input], Outcome | None]) -> str:
        """Find the smallest `max_clusters` at which the contender's clusters are not ours.

        Every limit is tried in turn, because two runs that have parted may meet again.
        """
        ours, deadline = load_backend("auto"), monotonic() + _MAX_SEARCH_S
        for limit in range(1, package.max_clusters + 1):
            if monotonic() > deadline:
                return (
                    f" It agrees up to max_clusters {limit - 1}, where the search ran out of time."
                )
            limited = replace(package, max_clusters=limit)
            if (outcome := outcome_on(limited)) is None:
                return f" It fails at max_clusters {limit}."
            expected = self.answer(self.run(ours, limited, 1), limited)
            if self.difference(outcome.answer, expected, limited):
                return (
                    f" It first departs from us at max_clusters {limit}, with {outcome.tally} "
                    f"clusters against {len(expected['centres'])}. {_last_tests(_trace(limited))}"
                )
        return ""


def _trace(package: PackageInput) -> list[TracedRound]:
    return trace_rounds(
        load_backend("auto"), package.cluster_input, package.max_clusters, package.split
    )


def _last_tests(rounds: list[TracedRound]) -> str:
    tested = [(number, found) for number, found in enumerate(rounds, 1) if found.tested]
    if not tested:
        return "We make no test there, so it may not read max_clusters from its model file."
    number, last = tested[-1]
    clusters = ", ".join(f"{size} ({verdict})" for size, verdict in last.described())
    return f"Our round {number} there tests clusters of these sizes (A*²): {clusters}."


WORKLOAD = Cluster()
