"""3-NN: the first two thirds of a package label the last."""

from harness.workloads.stage import NEIGHBOURS, Answer, Case, Stage, first_unequal
from impls import neighbours
from impls.interface import Backend, Ints


def run(backend: Backend, case: Case, threads: int) -> Ints:
    points, classes, queries = case.two_thirds()
    examples = neighbours.as_examples(points, classes, NEIGHBOURS)
    return neighbours.knn(backend, examples, queries, threads)


def answer(classes: Ints, case: Case) -> Answer:
    return {"classes": classes}


def difference(one: Answer, other: Answer, case: Case) -> str | None:
    first_query = case.beats - len(other["classes"])
    return first_unequal(one["classes"], other["classes"], "class", first_query)


STAGE = Stage("knn", "kNN", ("neighbours",), run, answer, difference, "classes", learns=True)
