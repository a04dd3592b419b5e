"""classify, train and evaluate."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from harness.cli import options

if TYPE_CHECKING:
    from collections.abc import Callable

    from harness.heartbeats.studies.setup import Setup

_STUDIES = (
    *("model", "svm", "neighbours", "lda", "report-2016"),
    *("detection", "boundaries", "beats", "tuning"),
)
_labelled_data = options.together(
    options.data,
    options.annotations,
    options.packages,
    options.reading,
    options.backend,
    options.threads,
)


@click.command()
@click.argument("package", type=options.PATH)
@options.profile_and_label
@options.model
@options.backend
@options.threads
@click.option(
    "--by",
    type=click.Choice(["beat", "representative"]),
    default="beat",
    help="Label each beat on its own, or as its cluster's representative.",
)
def classify(
    package: Path,
    profile: str,
    label: str | None,
    model: Path | None,
    backend: str,
    threads: int,
    by: str,
) -> None:
    """Print each beat's r_peak, cluster and class as CSV. A table's rows are numbered from 0."""
    from harness.heartbeats.loading import load_model, load_packages
    from harness.heartbeats.preparation import train_model
    from harness.report.terminal import log
    from heartclass.io.tables.write import format_csv
    from heartclass.labelling import label_package
    from heartclass.profiles import TABLE_PROFILES
    from impls.registry import load_backend

    is_table = profile in TABLE_PROFILES
    trains = is_table and model is None
    beats, *others = load_packages([package], (), profile, label, learnable=trains)
    if others:
        raise click.UsageError(f"{package} holds {1 + len(others)} packages. Name one of them.")
    if trains and not beats.labels:
        raise click.UsageError("A table needs --model, or --label to train one from.")
    stored = (trains and train_model(beats, profile, log)) or load_model(model, profile)
    labelling = label_package(beats, profile, stored, load_backend(backend), threads)
    classes = labelling.by_beat if by == "beat" else labelling.by_representative
    places = range(len(classes)) if is_table else (f"{peak:.15g}" for peak in beats.r_peaks)
    rows = zip(places, labelling.clusters, classes, strict=True)
    click.echo(format_csv(["row" if is_table else "r_peak", "cluster", "class"], rows), nl=False)


@click.command()
@_labelled_data
@options.profile_and_label
@click.option("--records", is_flag=True, help="DATA is raw ECG: fit a model for analyse.")
@click.option("--kernel", type=click.Choice(["linear", "polynomial", "rbf", "sigmoid"]))
@click.option("-C", "--cost", type=options.POSITIVE, help="The penalty for a wrong side.")
@click.option("--gamma", type=options.POSITIVE)
@click.option("--degree", type=click.IntRange(0, 1000))
@click.option("--coef0", type=options.Number())
@options.comma_list("--weights", metavar="S=2,V=2", help="Factors on the cost, by class.")
@options.comma_list("--classes", metavar="N,S,V", help="Train on these classes only.")
@click.option("--most-per-class", type=options.COUNT, help="The most beats of a class per record.")
@options.out("heartclass-model")
@options.overwrite
def train(
    records: bool, weights: tuple[str, ...], out: Path, overwrite: bool, **given: Any
) -> None:
    """Fit an SVM to labelled beats: DIR/PROFILE.model, or DIR/beats.model with --records.

    Labels come from --annotations or a label column. Packages are fitted with an RBF kernel,
    C = 1 and scikit-learn's gamma; records as the bundled model was. Options change either.
    """
    from dataclasses import fields, replace
    from functools import partial

    from harness.report.terminal import progress
    from heartclass.io.model_files import write_model
    from heartclass.io.packages import as_label
    from heartclass.training.svm import LabelledBeats, Recipe, fit_model
    from impls.errors import InputError

    given["weights"] = dict(map(_weight, map(as_label, weights)))
    given["classes"] = tuple(map(as_label, given["classes"]))
    chosen = {field.name: given.pop(field.name) for field in fields(Recipe)}
    changes = {name: value for name, value in chosen.items() if value not in (None, (), {})}
    path = out / f"{'beats' if records else given['profile']}.model"
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")
    with progress(None) as announce:
        setup = _setup(announce, model=None, **given)
        columns: tuple[str, ...] | None
        if records:
            from heartclass.ecg.classification import FEATURE_SET, SVM_COLUMNS
            from heartclass.training.beat_examples import recipe_for, training_beats

            beats_of = partial(training_beats, thinned="most_per_class" not in changes)
            beats = [part for annotated in setup.records() for part in beats_of(annotated)]
            recipe = recipe_for(beats)
            columns, scaling = SVM_COLUMNS[FEATURE_SET], FEATURE_SET
        else:
            from heartclass.profiles import prepare, svm_columns

            packages, scaling = setup.packages(), setup.profile
            layouts = {(svm_columns(p, scaling), p.values.shape[1]) for p in packages}
            if len(layouts) > 1:
                raise InputError("The tables differ in their columns, so one model cannot fit all.")
            beats = [
                LabelledBeats(
                    package.name, prepare(package, scaling).svm_input, setup.classes(package)
                )
                for package in packages
            ]
            recipe, columns = Recipe(), svm_columns(packages[0], scaling)
        announce("Training")
        recipe = replace(recipe, **changes)
        stored = fit_model(beats, recipe, columns, scaling, setup.backend, setup.threads)
    write_model(stored, path)
    classes = ", ".join(sorted(stored.classes or ()))
    click.echo(f"Wrote {path}: {len(stored.model.vectors):,} vectors, classes {classes}.")


@click.command()
@_labelled_data
@options.ecg_profile
@options.model
@click.option("--study", type=click.Choice(_STUDIES), default="model", help="What to score.")
@click.option(
    "--convention",
    type=click.Choice(["all", "ec57"]),
    default="all",
    help="For beats and detection: ec57 scores as WFDB's bxb does, from the fifth minute on.",
)
@options.out(None, "Also write the tables and pictures here.")
def evaluate(study: str, out: Path | None, **given: Any) -> None:
    """Score against annotations.

    \b
    On packages, with --annotations or a label column:
      model        --model, per beat and per representative
      svm          train on DS1, score on DS2, with and without scaling
      neighbours   kNN against eNN, record by record
      report-2016  what rerunning the 2016 report shows (needs no labels)
    On recordings, with their annotations beside them:
      lda          normal against ventricular beats
      detection    the beat detector
      boundaries   wave boundaries, against .q1c files
      beats        the beats, classes and episodes of analyse (of MIT-BIH, on DS2)
      tuning       the beat SVM, leaving out one DS1 record at a time
    """
    from importlib import import_module

    from harness.heartbeats.studies.confusions import confusion_table, score_files
    from harness.report.terminal import progress, show_tables
    from heartclass.io.files import write_files

    if given["convention"] == "ec57" and study not in ("beats", "detection"):
        if click.get_current_context().get_parameter_source("study") != ParameterSource.DEFAULT:
            raise click.UsageError("--convention ec57 is for the studies beats and detection.")
        study = "beats"
    with progress(None) as announce:
        module = import_module(f"harness.heartbeats.studies.{study.replace('-', '_')}")
        findings = module.run(_setup(announce, **given))
    confusions = [confusion_table(key, *titled) for key, titled in findings.confusions.items()]
    tables = [*findings.tables, *confusions]
    if out:
        files = score_files(findings.title, tables, findings.confusions)
        write_files({out / f"{study}{ending}": content for ending, content in files.items()})
    show_tables(tables)


def _setup(
    announce: "Callable[[str], None]",
    backend: str,
    lead: str | None,
    leads: tuple[str, ...],
    fs: float | None,
    units: str | None,
    **given: Any,
) -> "Setup":
    from harness.heartbeats.studies.setup import Setup
    from heartclass.io.recordings.source import ReadOptions
    from impls.registry import load_backend

    reading = ReadOptions(lead, fs, units, leads)
    return Setup(reading=reading, backend=load_backend(backend), announce=announce, **given)


def _weight(text: str) -> tuple[str, float]:
    name, equals, factor = text.rpartition("=")
    if not equals:
        raise click.BadParameter(f"{text!r} is not CLASS=FACTOR.", param_hint="--weights")
    return name, options.POSITIVE.convert(factor, None, None)
