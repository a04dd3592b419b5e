"""Fit the bundled beat model, and validate its recipe by patient.

Usage: python -m heartclass.training.bundled DATA OUT

DATA holds the folders mitdb, svdb, nsrdb, vfdb, ludb and noise, as docs/accuracy.md describes.
DS2 is never read. OUT gets beats.model and beat-networks.json.
"""

import sys
from collections.abc import Callable, Iterable, Sequence
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from heartclass import reference
from heartclass.ecg.networks import format_networks
from heartclass.io.files import write_files
from heartclass.io.model_files import write_model
from heartclass.training.bundled.classifier import classifier_examples, fit_classifier
from heartclass.training.bundled.corpus import FOLDS, View, records, training_views
from heartclass.training.bundled.detector import detector_examples, fit_detector
from heartclass.training.bundled.validation import print_scores, validate, validation_views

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


def without_fold(fold: int, views: Sequence[View], examples: Sequence[Item | None]) -> list[Item]:
    return [item for view, item in zip(views, examples, strict=True) if item and view.fold != fold]


def train(patients: Sequence[View], out: Path) -> None:
    """Fit a model without each fold, for validation, and a last one on all, which is written."""
    folds = range(FOLDS + 1)
    views = [view for record in patients for view in training_views(record)]
    signals = on_all_cores(detector_examples, views)
    detectors = on_all_cores(lambda fold: fit_detector(without_fold(fold, views, signals)), folds)

    # Spliced runs serve detection only, as their timing is not a heart's.
    views = [view for view in views if view.augmentation != "runs"]
    # Each patient is measured as a new one would be, by a detector that was fitted without them.
    beats = on_all_cores(lambda view: classifier_examples(view, detectors[view.fold]), views)
    models = on_all_cores(
        lambda fold: fit_classifier(without_fold(fold, views, beats), detectors[fold]), folds
    )
    networks, svm = models[-1]
    write_files({out / reference.BEAT_NETWORKS.name: format_networks(networks)})
    write_model(svm, out / reference.BEAT_MODEL.name)

    held_out = [view for record in patients for view in validation_views(record)]
    print_scores(on_all_cores(lambda view: validate(view, *models[view.fold]), held_out))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with threadpool_limits(1):
        train(records(Path(sys.argv[1])), Path(sys.argv[2]))
