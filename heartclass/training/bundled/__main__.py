"""Fit or score the bundled beat model.

Usage: python -m heartclass.training.bundled STEP DATA OUT [MODEL]

The steps are:

  networks  Fit the detector and the projection, and write OUT/beat-networks.json.
  context   Fit the context networks and the SVM on top of the bundled beat-networks.json. It needs
            PyTorch, and writes OUT/context-networks.json and OUT/beats.model.
  score     Score the bundled model, or MODEL, and write the manual's tables to OUT.

Only `score` reads DS2. Random numbers differ between library versions, so a new model will differ
slightly from the bundled one. Users' stored models and tables depend on the bundled weights, so new
weights must get a new name in heartclass/ecg/classification.py.

DATA holds these folders, in WFDB format. docs/references.md gives their full names and authors.

  mitdb     DS1 and the four paced records.
  svdb      39 of the 78 records.
  nsrdb     The first 130 minutes of ten people.
  vfdb      11 of the 22 records.
  cudb      18 of the 35 records. windows.csv (record, start_s, end_s, shockable) has the windows of
            github.com/zenfone54/Shockable-Arrhythmia-Detection-using-optimized-XGBoost-Model.
  ltafdb    The annotations of all 84 records.
  cinc2017  1,598 strips, with their rhythms in labels.csv (record, label).
  ludb      The 100 records with even numbers, with their diagnoses in findings.csv (record, rhythm,
            extrasystoles, pacing).
  noise     The first 15 minutes of bw, em and ma. Training takes nine, and the 6 dB test the rest.

Training uses both leads together and each alone, slows each record down and speeds it up, adds
bursts of noise, and splices in lost contact, pauses and runs of V beats. It also rearranges each
patient's own beats into atrial rhythms of which the databases have too few.
"""

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from heartclass import reference
from heartclass.ecg.clustering import DEFAULT_MAX_CLUSTERS
from heartclass.ecg.networks import ContextNetworks, SequenceNetwork, format_networks, read_networks
from heartclass.io.files import write_files
from heartclass.io.model_files import read_model, write_model
from heartclass.training.bundled import context, validation
from heartclass.training.bundled.classifier import classifier_examples, fit_classifier
from heartclass.training.bundled.corpus import FOLDS, View, records, training_views
from heartclass.training.bundled.detector import detector_examples, fit_detector
from heartclass.training.bundled.sequence_examples import (
    BEAT_TARGETS,
    RR_TARGETS,
    SECOND_TARGETS,
    Design,
    Weighted,
    rr_sequence,
    sequences_of,
)
from heartclass.workflow import settings_for

Item = TypeVar("Item")
Output = TypeVar("Output")
_work: Callable[[Any], Any]


def _call(item: object) -> Any:
    return _work(item)


def on_all_cores(work: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """Map in forked workers, which see the examples in `work` without a copy."""
    global _work
    _work = work
    with get_context("fork").Pool() as pool:
        return pool.map(_call, items, chunksize=1)


def fit_networks(views: Sequence[View], out: Path) -> None:
    detector = fit_detector(on_all_cores(detector_examples, views))
    # Spliced runs serve detection only, as their timing is not a heart's.
    real = [view for view in views if view.augmentation != "runs"]
    beats = on_all_cores(partial(classifier_examples, detector=detector), real)
    networks = fit_classifier(list(filter(None, beats)), detector)
    write_files({out / reference.BEAT_NETWORKS.name: format_networks(networks)})


def fit_context(views: Sequence[View], days: Sequence[Path], out: Path) -> None:
    """Fit a member of each ensemble without each fold, so that the model can validate itself."""
    from heartclass.training.bundled.sequence_fitting import fit_member

    def ensemble(
        examples: Sequence[list[Weighted]], outputs: tuple[str, ...], design: Design
    ) -> SequenceNetwork:
        members = on_all_cores(lambda k: fit_member(examples[k], design, k), range(len(examples)))
        return SequenceNetwork(
            examples[0][0].sequence.features.names, outputs, design.dilations, members
        )

    def without_each_fold(by_view: Sequence[list[Weighted]]) -> list[list[Weighted]]:
        pairs = list(zip(views, by_view, strict=True))
        return [[x for view, xs in pairs if view.fold != fold for x in xs] for fold in range(FOLDS)]

    networks = read_networks()
    rr = ensemble(
        [context.rr_examples(on_all_cores(rr_sequence, days))], RR_TARGETS, context.RR_DESIGN
    )
    sequences = on_all_cores(partial(sequences_of, detector=networks), views)
    seconds = without_each_fold([context.second_examples([view]) for view in sequences])
    beats = without_each_fold([context.beat_examples([view], rr) for view in sequences])
    fitted = ContextNetworks(
        ensemble(seconds, SECOND_TARGETS, context.SECONDS_DESIGN),
        rr,
        ensemble(beats, BEAT_TARGETS, context.BEATS_DESIGN),
    )
    write_files({out / reference.CONTEXT_NETWORKS.name: format_networks(fitted)})
    write_model(
        context.fit_svm(sequences, fitted, networks.projection), out / reference.BEAT_MODEL.name
    )


def score(data: Path, out: Path, model: Path = reference.BEAT_MODEL) -> None:
    settings = settings_for(read_model(model), "auto", DEFAULT_MAX_CLUSTERS, 1)
    views = validation.validation_views(data)
    files = validation.score_files(
        on_all_cores(partial(validation.validate, settings=settings), views)
    )
    write_files({out / name: text for name, text in files.items()})
    print(*files.values(), sep="\n")


def main(step: str, data: Path, out: Path, *model: Path) -> None:
    views = [view for record in records(data) for view in training_views(record)]
    if step == "networks":
        fit_networks([view for view in views if view.database not in ("cudb", "cinc2017")], out)
    elif step == "context":
        fit_context(views, sorted((data / "ltafdb").glob("*.atr")), out)
    else:
        score(data, out, *model)


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5) or sys.argv[1] not in ("networks", "context", "score"):
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(sys.argv[1], *map(Path, sys.argv[2:]))
