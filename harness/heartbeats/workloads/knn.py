"""3-NN: the first two thirds of a package label the last."""

from typing import Any

from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.base import NEIGHBOURS, PackageWorkload, format_rows
from harness.workloads.protocol import DEFAULT_FORMAT, Answer
from impls import neighbours
from impls.interface import Backend, Floats, Ints


class Knn(PackageWorkload):
    name, title, kernels = "knn", "kNN", ("neighbours",)
    learns = True
    signature: tuple[str, ...] = ("points", "classes", "queries")

    def run(self, backend: Backend, package: PackageInput, threads: int) -> Ints:
        points, classes, queries = package.two_thirds()
        examples = neighbours.as_examples(points, classes, NEIGHBOURS)
        return neighbours.knn(backend, examples, queries, threads)

    def answer(self, result: Ints, package: PackageInput) -> Answer:
        return {"classes": result}

    def points(self, package: PackageInput) -> Floats:
        return package.two_thirds()[2]

    def model_text(self, package: PackageInput) -> str:
        points, classes, _ = package.two_thirds()
        return f"k {NEIGHBOURS}\n{format_rows(points, classes, DEFAULT_FORMAT)}"

    def arguments(self, package: PackageInput) -> tuple[Any, ...]:
        return package.two_thirds()


WORKLOAD = Knn()
