"""Scoring the bundled model from end to end, on every database that has a truth to score against.

A training patient is analysed by the one member of each ensemble that was fitted without them. DS2
is analysed as a user's recording is, by the whole ensembles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from heartclass.ecg.edits import apply_edits
from heartclass.ecg.episodes import inside, spans_of
from heartclass.ecg.pipeline import Settings
from heartclass.evaluation.matching import match
from heartclass.evaluation.patient_sets import PACED, PATIENT_SETS
from heartclass.evaluation.scores import Tally, score
from heartclass.io.tables.write import format_csv
from heartclass.training.bundled.augmentation import open_view
from heartclass.training.bundled.context import held_out
from heartclass.training.bundled.corpus import (
    FOLDS,
    STRIP_LEADS,
    View,
    is_plain_strip,
    records,
    strip_labels,
)
from heartclass.workflow import run_analysis
from impls.errors import InputError

_ALARMS = ("vf", "vt", "pause")


@dataclass(frozen=True)
class Validated:
    view: View
    tallies: dict[str, Tally]  # Of beats, classes and episodes.
    found: frozenset[str]  # The classes and the kinds of episode that the analysis has.


def validation_views(data: Path) -> list[View]:
    views = [View(data, "mitdb", name, FOLDS) for name in PATIENT_SETS["DS2"]]
    for record in records(data):
        if record.database == "ludb":
            views += [
                replace(record, leads=(lead,)) for lead in STRIP_LEADS if is_plain_strip(record)
            ]
        elif record.database in ("mitdb", "svdb") and record.name not in PACED:
            views += [record, replace(record, augmentation="stress"), replace(record, leads=("1",))]
        else:  # A strip is named as a lead, so that it is analysed however noisy it is.
            views.append(replace(record, leads=("1",)) if record.database == "cinc2017" else record)
    return views


def validate(view: View, settings: Settings) -> Validated:
    annotated = open_view(view).annotated
    if settings.context and view.fold < FOLDS:
        settings = replace(settings, other_context=held_out(settings.context, view.fold))
    try:
        analysis = run_analysis(annotated.recording, settings)
    except InputError:  # A strip without beats raises no alarm.
        if view.database != "cinc2017":
            raise
        return Validated(view, {}, frozenset())
    scored, times = score(annotated, analysis), analysis.samples / analysis.info.fs
    tallies = {name: scored.tally(name) for name in ("beats", "V", "S", "Q", "af", "vf", "vt")}
    tallies["reviewed"] = Tally(tallies["beats"].positives, scored.right_after_review, 0)
    healthy = scored.predicted[scored.truth == "N"]
    tallies["N called ectopic"] = Tally(len(healthy), int(np.isin(healthy, ["S", "V"]).sum()), 0)

    middles = np.arange(0.5, analysis.info.seconds, dtype=float)
    is_vf = annotated.annotations.in_flutter(middles)
    alarm = inside(middles, spans_of(analysis.episodes, "vf", "vt"))
    tallies["shockable"] = Tally(int(is_vf.sum()), int((is_vf & alarm).sum()), 0)

    true_runs = apply_edits(
        annotated.times, annotated.classes, [], [], analysis.info.seconds
    ).episodes
    in_true_run, is_marked = (
        inside(beat_times, spans_of(episodes, "svt") + np.array([0, 1e-6]))
        for beat_times, episodes in ((annotated.times, true_runs), (times, analysis.episodes))
    )
    right = int(np.append(in_true_run, False)[match(times, annotated.times)][is_marked].sum())
    tallies["svt"] = Tally(int(in_true_run.sum()), right, int(is_marked.sum()) - right)
    found = frozenset(
        [*analysis.classes.tolist(), *(episode.kind for episode in analysis.episodes)]
    )
    return Validated(view, tallies, found)


def score_files(results: Sequence[Validated]) -> dict[str, str]:
    """Give the three tables of docs/accuracy.md as CSV, by file name. Figures are in percent."""
    groups = _groups(results)
    return {
        "beats.csv": _beat_table(groups),
        "episodes.csv": _episode_table(groups),
        "strips.csv": _strip_table(groups),
    }


def _groups(results: Sequence[Validated]) -> dict[str, list[Validated]]:
    groups: dict[str, list[Validated]] = {}
    for result in results:
        view = result.view
        names = [view.database]
        if view.database == "mitdb":
            names = ["DS2" if view.fold == FOLDS else "paced" if view.name in PACED else "DS1"]
            names += ["DS2 without 232"] * (view.fold == FOLDS and view.name != "232")
        if view.database == "cinc2017":
            names = [f"cinc2017 {strip_labels(view.data)[view.name]}"]
        elif view.augmentation:
            names = [f"{names[0]} at 6 dB"]
        elif view.leads and view.database != "ludb":
            names = [f"{names[0]} first lead"]
        elif view.database in ("mitdb", "svdb"):
            names.append("mitdb and svdb")
        for name in names:
            groups.setdefault(name, []).append(result)
    return groups


def _total(results: Sequence[Validated], name: str) -> Tally:
    return Tally.total([result.tallies[name] for result in results])


def _percent(share: float | None, decimals: int = 1) -> str:
    return "" if share is None else f"{100 * share:.{decimals}f}"


def _beat_table(groups: dict[str, list[Validated]]) -> str:
    names = ["DS2", "DS2 without 232"]
    names += [f"{name}{how}" for name in ("DS1", "svdb") for how in ("", " first lead", " at 6 dB")]
    rows = []
    for name in [*names, "paced", "nsrdb"]:
        row = [name]
        for key, decimals in (("beats", 2), ("V", 1), ("S", 1)):
            total = _total(groups[name], key)
            row += [_percent(total.sensitivity, decimals), _percent(total.predictivity, decimals)]
        for key, decimals in (("N called ectopic", 3), ("reviewed", 1)):
            row.append(_percent(_total(groups[name], key).sensitivity, decimals))
        rows.append(row)
    header = ["records", "beats Se", "beats +P", "V Se", "V +P", "S Se", "S +P"]
    return format_csv([*header, "N called S or V", "reviewed"], rows)


def _episode_table(groups: dict[str, list[Validated]]) -> str:
    tests = [("af", "DS2"), ("af", "DS1"), ("svt", "mitdb and svdb"), ("svt", "nsrdb")]
    tests += [("vf", "vfdb"), ("vt", "vfdb"), ("vf", "cudb"), ("shockable", "cudb"), ("Q", "paced")]
    rows = []
    for kind, name in tests:
        total = _total(groups[name], kind)
        predictivity = None if kind == "shockable" else total.predictivity
        shares = _percent(total.sensitivity), _percent(predictivity), _percent(total.false_rate, 2)
        rows.append([kind, name, total.positives, *shares])
    return format_csv(["kind", "records", "count", "Se", "predictivity", "false"], rows)


def _strip_table(groups: dict[str, list[Validated]]) -> str:
    rows = []
    for name in [*(f"cinc2017 {label}" for label in "ANO~"), "ludb"]:
        shares = (
            float(np.mean([not result.found.isdisjoint(wanted) for result in groups[name]]))
            for wanted in (["af"], ["V"], _ALARMS)
        )
        rows.append([name, len(groups[name]), *map(_percent, shares)])
    return format_csv(["strips", "count", "with af", "with a V", "with vf, vt or pause"], rows)
