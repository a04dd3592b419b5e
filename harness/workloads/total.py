"""The 2016 report's job: cluster a package, then classify its beats."""

from harness.workloads import classify, cluster
from harness.workloads.stage import Answer, Case, Stage
from impls.gmeans import Clustering
from impls.interface import Backend
from impls.svm.predict import Prediction


def run(backend: Backend, case: Case, threads: int) -> tuple[Clustering, Prediction]:
    return cluster.run(backend, case, threads), classify.run(backend, case, threads)


def answer(result: tuple[Clustering, Prediction], case: Case) -> Answer:
    return cluster.answer(result[0], case) | classify.answer(result[1], case)


def difference(one: Answer, other: Answer, case: Case) -> str | None:
    return cluster.difference(one, other, case) or classify.difference(one, other, case)


STAGE = Stage(
    "G-means and SVM prediction",
    ("clusterer", "decision_values"),
    run,
    answer,
    difference,
    ("clusters", "classes"),
    parts=("cluster", "classify"),
)
