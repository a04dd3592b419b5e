"""A package model against the true labels, per beat and per representative."""

from collections import Counter
from collections.abc import Sequence

from harness.heartbeats.loading import load_model
from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table, percent
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.matching import NO_BEAT
from heartclass.io.packages import Package, as_label
from heartclass.labelling import label_package
from heartclass.models import StoredModel
from impls.errors import InputError


def run(setup: Setup) -> Findings:
    return score(setup, setup.packages(), load_model(setup.model, setup.profile))


def score(setup: Setup, packages: Sequence[Package], stored: StoredModel) -> Findings:
    truth: list[str] = []
    by_beat: list[str] = []
    by_representative: list[str] = []
    histograms = {}
    for package in packages:
        setup.announce(f"Package {package.name}")
        labelling = label_package(package, setup.profile, stored, setup.backend, setup.threads)
        classes = setup.classes(package)
        truth += classes
        by_beat += labelling.by_beat
        by_representative += labelling.by_representative
        histograms[package.name] = classes, labelling.by_beat
    known = {as_label(str(name)) for name in stored.class_names(stored.model.labels)}
    if not known & set(truth):
        raise InputError(
            f"The classes of {stored.name} ({', '.join(sorted(known))}) are none of the "
            f"true labels ({', '.join(sorted(set(truth) - {NO_BEAT}))}). "
            "Fit one with `heartclass train`."
        )
    confusions = {
        "per-beat": ("Each beat on its own", Confusion.of(truth, by_beat)),
        "per-representative": ("By representative", Confusion.of(truth, by_representative)),
    }
    table = _histograms(histograms, confusions["per-beat"][1].classes)
    return Findings(f"The SVM on {len(packages)} packages", confusions, [table])


def _histograms(labels: dict[str, tuple[list[str], list[str]]], classes: Sequence[str]) -> Table:
    counted = [f"{side} {name}" for side in ("true", "called") for name in classes]
    table = Table(
        "histograms", "Classes per package", ["package", *counted, "right %", "baseline %"]
    )
    for package, sides in labels.items():
        confusion = Confusion.of(*sides)
        counts = [str(counter[name]) for counter in map(Counter, sides) for name in classes]
        table.rows.append(
            [package, *counts, *map(percent, (confusion.accuracy, confusion.baseline))]
        )
    return table
