"""What `train --records` can expect, by leaving out one record at a time: DS1, unless named."""

from harness.studies.setup import Findings, Setup
from heartclass.ecg.features.beat_features import AXES, SCALING
from heartclass.ecg.networks import read_sieves
from heartclass.ecg.pipeline import Settings, analyse_opened
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.evaluation.scores import score
from heartclass.training.beat_examples import BEAT_RECIPE, training_beats
from heartclass.training.svm import fit_model


def run(setup: Setup) -> Findings:
    records = [
        (own, training_beats(own, read_sieves())) for own in setup.records(PATIENT_SETS["DS1"])
    ]
    truth, called = [], []
    for annotated, _ in records:
        setup.announce(f"Leaving out {annotated.opened.name}")
        others = [part for other, parts in records if other is not annotated for part in parts]
        stored = fit_model(others, BEAT_RECIPE, AXES, SCALING, setup.backend, setup.threads)
        settings = Settings(stored, setup.backend, threads=setup.threads)
        own = score(annotated, analyse_opened(annotated.opened, settings, given_s=annotated.times))
        truth += own.truth.tolist()
        called += own.called.tolist()
    title = f"Each of {len(records)} records, left out of the SVM's training in turn"
    return Findings("The beat model's recipe", {"left-out": (title, Confusion.of(truth, called))})
