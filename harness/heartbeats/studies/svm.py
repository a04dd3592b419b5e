"""The experiment that the 2016 report left out: train on DS1, score on DS2."""

from time import perf_counter

from harness.heartbeats.loading import load_packages
from harness.heartbeats.studies import model
from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table, number, percent
from heartclass.evaluation.confusion import Confusion
from heartclass.profiles import SVM_COLUMNS, SVM_POSITIONS, prepare
from heartclass.training.svm import LabelledBeats, Recipe, fit_model
from impls.svm.predict import predict

_RECIPE = Recipe(gamma=1 / len(SVM_COLUMNS))  # libsvm's defaults.


def run(setup: Setup) -> Findings:
    training, test = (load_packages(setup.data, [name]) for name in ("DS1", "DS2"))
    classes = {package.name: setup.classes(package) for package in (*training, *test)}
    header = ["scaling", "training s", "vectors", "accuracy %", "baseline %"]
    table = Table("scaling", "Training on DS1, with and without scaling", header)
    fitted = {}
    for scaling in (setup.profile, "none"):
        setup.announce(f"Training with scaling {scaling}")
        inputs = {
            p.name: p.values[:, SVM_POSITIONS]
            if scaling == "none"
            else prepare(p, scaling).svm_input
            for p in (*training, *test)
        }
        beats = [LabelledBeats(p.name, inputs[p.name], classes[p.name]) for p in training]
        start = perf_counter()
        stored = fit_model(beats, _RECIPE, SVM_COLUMNS, scaling, setup.backend, setup.threads)
        seconds, fitted[scaling] = perf_counter() - start, stored
        called = [predict(setup.backend, stored.model, inputs[p.name], setup.threads) for p in test]
        confusion = Confusion.of(
            [name for package in test for name in classes[package.name]],
            [name for prediction in called for name in stored.class_names(prediction.labels)],
        )
        scores = map(percent, (confusion.accuracy, confusion.baseline))
        table.rows.append([scaling, number(seconds), str(len(stored.model.vectors)), *scores])
    table.notes.append(
        f"RBF, C = 1, gamma = 1/16. Timed once, on the {setup.backend.name} back end."
    )
    findings = model.score(setup, test, fitted[setup.profile])
    findings.title = "The SVM from DS1 to DS2"
    findings.tables.append(table)
    return findings
