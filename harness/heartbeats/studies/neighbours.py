"""kNN against eNN, record by record, as Mazur and Gumuła (2016) set it up."""

from collections import defaultdict

import numpy as np

from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table, percent
from heartclass.aami import aami_class
from heartclass.evaluation.annotated import true_symbols
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.matching import NO_BEAT
from heartclass.profiles import z_scores
from impls import neighbours
from impls.errors import InputError
from impls.interface import Floats

_KS = (1, 3, 5, 7, 9)
_SHOWN_K = 3
_THREE_CLASSES = {"S": "N", "F": "V"}
_COLUMNS = [(method, k) for method in ("kNN", "eNN") for k in _KS]
Called = dict[tuple[str, int], list[str]]


def run(setup: Setup) -> Findings:
    findings = Findings("kNN against eNN")
    packages = [(package, true_symbols(package, setup.annotations)) for package in setup.packages()]
    for key, title in (("three-classes", "Three classes"), ("all-types", "All beat types")):
        header = ["record", "baseline", *(f"{method} {k}" for method, k in _COLUMNS)]
        table = Table(key, f"{title}: accuracy in % by k", header, summary_rows=1)
        truths: list[str] = []
        calls: Called = defaultdict(list)
        majorities: list[str] = []
        for package, symbols in packages:
            setup.announce(f"{title}: {package.name}")
            known = np.array(symbols) != NO_BEAT
            labels = [s if key == "all-types" else _of_three(s) for s in symbols if s != NO_BEAT]
            truth, majority, called = _one_record(setup, package.values[known, 1:], labels)
            table.rows.append([package.name, *_accuracies(truth, majority, called)])
            truths += truth
            majorities += majority
            for column in _COLUMNS:
                calls[column] += called[column]
        table.rows.append(["all", *_accuracies(truths, majorities, calls)])
        table.notes.append("The baseline answers with each record's commonest training class.")
        findings.tables.append(table)
        for method in ("kNN", "eNN") if key == "three-classes" else ():
            confusion = Confusion.of(truths, calls[method, _SHOWN_K])
            findings.confusions[method.lower()] = (
                f"{method}, k = {_SHOWN_K}, three classes",
                confusion,
            )
    return findings


def _of_three(symbol: str) -> str:
    return _THREE_CLASSES.get(aami_class(symbol), aami_class(symbol))


def _one_record(
    setup: Setup, values: Floats, labels: list[str]
) -> tuple[list[str], list[str], Called]:
    cut = 2 * len(labels) // 3
    if cut <= max(_KS):
        raise InputError(f"k = {max(_KS)} needs more than {max(_KS)} training rows, got {cut}.")
    points = z_scores(values, basis=values[:cut])
    names, classes = np.unique(labels[:cut], return_inverse=True)
    majority = [str(names[np.bincount(classes).argmax()])] * (len(labels) - cut)
    called: Called = dict.fromkeys(_COLUMNS, majority)  # All that one class can teach.
    backend, threads = setup.backend, setup.threads
    for k in _KS if len(names) > 1 else ():
        examples = neighbours.as_examples(points[:cut], classes, k, spare=1)
        called["kNN", k] = names[neighbours.knn(backend, examples, points[cut:], threads)].tolist()
        fitted = neighbours.fit_enn(backend, examples, threads)
        called["eNN", k] = names[neighbours.enn(backend, fitted, points[cut:], threads)].tolist()
    return labels[cut:], majority, called


def _accuracies(truth: list[str], majority: list[str], called: Called) -> list[str]:
    answers = [majority, *(called[column] for column in _COLUMNS)]
    return [percent(float(np.mean(np.array(truth) == answer)), 2) for answer in answers]
