"""What `train --records` can expect, by leaving out one record at a time: DS1, unless named."""

from harness.heartbeats.studies.setup import Findings, Setup
from heartclass.ecg.classification import FEATURE_SET, SVM_COLUMNS
from heartclass.ecg.pipeline import Settings, analyse_recording
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.evaluation.scores import score
from heartclass.training.beat_examples import recipe_for, training_beats
from heartclass.training.svm import fit_model


def run(setup: Setup) -> Findings:
    records = [
        (annotated, training_beats(annotated)) for annotated in setup.records(PATIENT_SETS["DS1"])
    ]
    truth, predicted = [], []
    for annotated, _ in records:
        setup.announce(f"Leaving out {annotated.recording.name}")
        others = [part for other, parts in records if other is not annotated for part in parts]
        stored = fit_model(
            others,
            recipe_for(others),
            SVM_COLUMNS[FEATURE_SET],
            FEATURE_SET,
            setup.backend,
            setup.threads,
        )
        settings = Settings(stored, setup.backend, threads=setup.threads)
        result = score(
            annotated, analyse_recording(annotated.recording, settings, given_times=annotated.times)
        )
        truth += result.truth.tolist()
        predicted += result.predicted.tolist()
    title = f"Each of {len(records)} records, left out of the SVM's training in turn"
    return Findings(
        "The beat model's recipe", {"left-out": (title, Confusion.of(truth, predicted))}
    )
