"""The beat model's recipe, scored by leaving out one record of DS1 at a time."""

from harness.studies.setup import Findings, Setup
from heartclass.analysis.annotated import BEAT_RECIPE, training_beats
from heartclass.beats.features import FEATURE_NAMES, SCALING, measure_beats
from heartclass.scoring import PATIENT_SETS, Confusion
from heartclass.training import fit_model
from impls.svm.predict import predict


def run(setup: Setup) -> Findings:
    records = [
        (training_beats(annotated), measure_beats(annotated.beats()).svm_input)
        for annotated in setup.records(PATIENT_SETS["DS1"])
    ]
    truth, called = [], []
    for (own, _), inputs in records:
        setup.announce(f"Leaving out {own.name}")
        others = [part for parts, _ in records for part in parts if part.name != own.name]
        stored = fit_model(
            others, BEAT_RECIPE, FEATURE_NAMES, SCALING, setup.backend, setup.threads
        )
        truth += own.labels
        called += stored.class_names(predict(setup.backend, stored.model, inputs).labels)
    title = f"Each of {len(records)} records, left out in turn"
    return Findings("The beat model's recipe", {"left-out": (title, Confusion.of(truth, called))})
