"""Fit the bundled beat model, and validate its recipe by patient.

Usage: python benchmarks/beat_model DATA OUT

DATA holds the folders mitdb, svdb, nsrdb, vfdb, ludb and noise, as docs/accuracy.md describes.
DS2 is never read. OUT gets beats.model and sieves.json.
"""

import sys
from collections.abc import Callable, Iterable
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

from heartclass import reference
from heartclass.ecg.networks import format_sieves
from heartclass.io.files import write_files
from heartclass.io.model_files import write_model
from heartclass.training.bundled.classifier import fit_classes, measure
from heartclass.training.bundled.corpus import FOLDS, lessons, records
from heartclass.training.bundled.detector import examples, fit_first_sieves
from heartclass.training.bundled.validation import check, report, trials

_work: Callable


def _call(item: object) -> object:
    return _work(item)


def on_all_cores(work: Callable, items: Iterable) -> list:
    """Forked workers see the examples without a copy."""
    global _work
    _work = work
    with get_context("fork").Pool() as pool:
        return pool.map(_call, items, chunksize=1)


def fit_without_each_fold(fit: Callable, every: list) -> list:
    """The last is fitted on all."""
    return on_all_cores(
        lambda fold: fit([x for x in every if x and x.view.fold != fold]), range(FOLDS + 1)
    )


def main() -> None:
    data, out = map(Path, sys.argv[1:])
    patients = records(data)
    views = [view for record in patients for view in lessons(record)]
    first = fit_without_each_fold(fit_first_sieves, on_all_cores(examples, views))
    # Spliced runs teach detection only, as their timing is not a heart's.
    views = [view for view in views if view.change != "runs"]
    # Each patient is measured as a new one would be: by sieves that never met them.
    measured = on_all_cores(lambda view: measure(view, first[view.fold]), views)
    fitted = fit_without_each_fold(fit_classes, measured)
    models = [(own | later, model) for own, (later, model) in zip(first, fitted, strict=True)]
    write_files({out / reference.SIEVES.name: format_sieves(models[-1][0])})
    write_model(models[-1][1], out / reference.BEAT_MODEL.name)
    tried = [view for record in patients for view in trials(record)]
    report(on_all_cores(lambda view: check(view, *models[view.fold]), tried))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
