"""What `analyse` gives, against the annotations: on DS2, unless other records are named."""

from collections import defaultdict

import numpy as np

from harness.report.table import Table, percent
from harness.studies.setup import Findings, Setup
from heartclass import reference
from heartclass.analysis.annotated import Annotated
from heartclass.analysis.classes import Analysis, analyse_beats, require_beat_model
from heartclass.beats.find import find_beats
from heartclass.models import read_model
from heartclass.scoring import NO_BEAT, PATIENT_SETS, Confusion, match

_TITLES = {
    "annotated": "From annotated beat positions",
    "end-to-end": "End to end",
    "reviewed": "With each representative's true label, from annotated positions",
    "reviewed-end-to-end": "With each representative's true label, end to end",
}


def run(setup: Setup) -> Findings:
    stored = read_model(setup.model or reference.BEAT_MODEL)
    require_beat_model(stored)
    pairs: dict[str, list[tuple[str, str]]] = defaultdict(list)
    header = ["record", "beats", "S", "S found", "S false", "V", "V found", "V false", "reviewed %"]
    table = Table("records", "By record, from annotated positions", header)
    for annotated in setup.records(PATIENT_SETS["DS2"]):
        known, found = (
            analyse_beats(beats, stored, setup.backend, threads=setup.threads)
            for beats in (annotated.beats(), find_beats(annotated.recording))
        )
        truth = np.array(annotated.classes)
        reviewed = truth[known.representatives[known.clusters]]
        pairs["annotated"] += zip(truth.tolist(), known.classes.tolist(), strict=True)
        pairs["reviewed"] += zip(truth.tolist(), reviewed.tolist(), strict=True)
        for key, own in _end_to_end(annotated, found).items():
            pairs[key] += own
        counts = [len(truth)]
        for name, excused in (("S", ["S"]), ("V", ["V", "F", "Q"])):
            is_true, called = truth == name, known.classes == name
            counts += [is_true.sum(), called[is_true].sum(), called[~np.isin(truth, excused)].sum()]
        purity = percent(np.mean(reviewed == truth))
        table.rows.append([annotated.recording.name, *map(str, counts), purity])
    confusions = {
        key: (title, Confusion.of(*zip(*pairs[key], strict=True))) for key, title in _TITLES.items()
    }
    return Findings(f"Beat classes in {len(table.rows)} records", confusions, [table])


def _end_to_end(annotated: Annotated, analysis: Analysis) -> dict[str, list[tuple[str, str]]]:
    """True and called classes, with missed beats and false detections counted against us."""
    classes, times = annotated.classes, analysis.beats.times
    partners = match(times, annotated.marks.beats().times)
    truth = np.array([classes[at] if at >= 0 else NO_BEAT for at in partners])
    scored = (partners >= 0) | ~annotated.marks.in_flutter(times)
    missed = [(classes[at], NO_BEAT) for at in np.setdiff1d(np.arange(len(classes)), partners)]
    calls = {
        "end-to-end": analysis.classes,
        "reviewed-end-to-end": truth[analysis.representatives[analysis.clusters]],
    }
    return {
        key: [*zip(truth[scored].tolist(), called[scored].tolist(), strict=True), *missed]
        for key, called in calls.items()
    }
