"""The incremental eNN, fitted and applied, on kNN's split and under kNN's agreement rule."""

from dataclasses import replace

from harness.workloads import knn
from harness.workloads.stage import NEIGHBOURS, Case
from impls import neighbours
from impls.interface import Backend, Ints


def run(backend: Backend, case: Case, threads: int) -> Ints:
    points, classes, queries = case.two_thirds()
    examples = neighbours.as_examples(points, classes, NEIGHBOURS, spare=1)
    return neighbours.enn(backend, neighbours.fit_enn(backend, examples, threads), queries, threads)


STAGE = replace(knn.STAGE, name="enn", title="eNN", run=run)
