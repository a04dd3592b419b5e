"""The incremental eNN, fitted and applied, on kNN's split and under kNN's agreement rule."""

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.base import NEIGHBOURS
from harness.heartbeats.workloads.knn import Knn
from impls import neighbours
from impls.interface import Backend, Ints


class Enn(Knn):
    name, title, signature = "enn", "eNN", ()

    def run(self, backend: Backend, package: PackageInput, threads: int) -> Ints:
        points, classes, queries = package.two_thirds()
        examples = neighbours.as_examples(points, classes, NEIGHBOURS, spare=1)
        fitted = neighbours.fit_enn(backend, examples, threads)
        return neighbours.enn(backend, fitted, queries, threads)


WORKLOAD = Enn()
