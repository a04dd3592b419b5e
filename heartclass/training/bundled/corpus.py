"""The records that the bundled beat model learns from, and the views of each.

A view is one version of a record: some of its leads, perhaps played faster or slower, and perhaps
with noise or spliced rhythms. `augmentation` makes the signal of a view.
"""

import csv
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal
from zlib import crc32

import numpy as np

from heartclass.evaluation.annotated import AnnotatedRecording, read_annotated
from heartclass.evaluation.patient_sets import PACED, PATIENT_SETS
from heartclass.io.annotations import Annotations
from heartclass.io.recordings.recording import open_recording
from heartclass.io.recordings.source import ReadOptions

FOLDS = 4
STRIP_LEADS = ("i", "ii", "v1", "v3")
_OTHER_STRIP_LEADS = ("iii", "avr", "avl", "avf", "v2", "v4", "v5", "v6")
_STRIP_LEAD_PAIRS = (("ii", "v1"), ("ii", "v5"))
# Records with a rare rhythm are dealt first, so that they land in different folds.
_RARE_IN_MITDB = ("201", "203", "102", "217", "104", "207")
_RARE_IN_VFDB = ("418", "422", "424", "426", "420", "602", "607", "612")
_SLOW_SPEEDS, _FAST_SPEEDS = (0.75, 0.95), (1.05, 1.25)
_LATER_STARTS_S = (2400, 4800)
_INFANT_SPEEDS = (1.5, 2.0)  # An infant's beats are this much faster and narrower.
_WHOLE_S, _EXCERPT_S = 2400, 720

# "noise" is electrode motion, "harsh" is any noise with pauses and lost leads, "runs" is spliced
# ventricular tachycardia, "contact" is lost contact and asystole, and "rhythms" is the patient's
# beats in made-up atrial rhythms. "stress" is the Noise Stress Test, and serves validation only.
Augmentation = Literal["", "noise", "harsh", "runs", "contact", "rhythms", "stress"]


@dataclass(frozen=True)
class View:
    """One version of a record. All views of a patient are in the same fold."""

    data: Path
    database: str
    name: str
    fold: int
    leads: tuple[str, ...] = ()  # Names, or numbers from 1. Empty for the usual choice.
    augmentation: Augmentation = ""
    speed: float = 1.0
    start_s: int = 0
    max_s: float = np.inf  # Of the record, before any change of speed.

    @property
    def random(self) -> np.random.Generator:
        """A new generator, seeded by the view's values and by no name in the code."""
        values = self.database, self.name, *self.leads, self.augmentation, self.speed, self.start_s
        return np.random.default_rng(crc32("|".join(map(str, values)).encode()))


@cache
def strip_findings(data: Path) -> dict[str, dict[str, str]]:
    """Read the cardiologists' diagnosis of each 10-second strip of LUDB."""
    with (data / "ludb/findings.csv").open(encoding="utf-8") as file:
        return {row["record"]: row for row in csv.DictReader(file)}


@cache
def strip_labels(data: Path) -> dict[str, str]:
    """Read the rhythm of each handheld strip: N normal, A fibrillation, O other or ~ too noisy."""
    with (data / "cinc2017/labels.csv").open(encoding="utf-8") as file:
        return {row["record"]: row["label"] for row in csv.DictReader(file)}


def is_plain_strip(view: View) -> bool:
    """Tell whether a strip of LUDB has neither ectopic nor paced beats."""
    findings = strip_findings(view.data)[view.name]
    return not (findings["extrasystoles"] or findings["pacing"])


def records(data: Path) -> list[View]:
    """List the training records as they are, with the patients dealt to the folds in turn."""
    names = {
        database: sorted(header.stem for header in (data / database).glob("*.hea"))
        for database in ("svdb", "nsrdb", "vfdb", "cudb", "cinc2017")
    }
    names["mitdb"] = list(dict.fromkeys([*_RARE_IN_MITDB, *PACED, *PATIENT_SETS["DS1"]]))
    names["vfdb"] = list(dict.fromkeys([*_RARE_IN_VFDB, *names["vfdb"]]))
    names["cinc2017"].sort(key=strip_labels(data).__getitem__)
    findings = strip_findings(data)
    names["ludb"] = sorted(findings, key=lambda name: (findings[name]["rhythm"], int(name)))
    return [View(data, db, name, at % FOLDS) for db in names for at, name in enumerate(names[db])]


def training_views(record: View) -> list[View]:
    random = record.random
    if record.database == "cinc2017":
        return [replace(record, leads=("1",))]
    if record.database == "ludb":
        singles = [*STRIP_LEADS, *random.choice(_OTHER_STRIP_LEADS, 2, replace=False).tolist()]
        return [replace(record, leads=leads) for leads in [*zip(singles), *_STRIP_LEAD_PAIRS]]
    slow, fast, infant = (
        round(random.uniform(*limits), 2) for limits in (_SLOW_SPEEDS, _FAST_SPEEDS, _INFANT_SPEEDS)
    )
    whole = replace(record, max_s=_WHOLE_S, leads=("1",) if record.database == "cudb" else ())
    if record.database in ("vfdb", "cudb"):
        return [
            whole,
            *(replace(whole, speed=speed) for speed in (0.9, 1.1)),
            replace(whole, augmentation="noise", leads=("1",)),
        ]

    def excerpt(leads: tuple[str, ...] | None = None, **changes: Any) -> View:
        chosen = ((), (), ("1",), ("2",))[random.integers(4)] if leads is None else leads
        start_s = int(random.integers(1800 - _EXCERPT_S))
        return replace(record, leads=chosen, start_s=start_s, max_s=_EXCERPT_S, **changes)

    views = [
        whole,
        excerpt(("1",), speed=slow),
        excerpt(("2",)),
        excerpt((), augmentation="noise"),
        excerpt(augmentation="noise", speed=fast),
        excerpt(augmentation="harsh"),
        excerpt(augmentation="contact"),
    ]
    if record.name not in PACED:
        views += [excerpt(augmentation=kind) for kind in ("runs", "rhythms", "rhythms")]
    if record.database == "nsrdb":
        views += [replace(whole, start_s=start) for start in _LATER_STARTS_S]
    return [*views, replace(excerpt(speed=infant), max_s=_EXCERPT_S / 2)]


def read_record(view: View) -> AnnotatedRecording:
    """Open a view's leads, and annotate the rhythm where a database states it in another way."""
    path, options = view.data / view.database / f"{view.name}.hea", ReadOptions(leads=view.leads)
    if view.database == "cudb":
        return AnnotatedRecording(open_recording(path, options), _shockable_windows(view))
    if view.database == "cinc2017":
        rhythm = {"N": "(N", "A": "(AFIB", "O": "(N", "~": "(NOISE"}[
            strip_labels(view.data)[view.name]
        ]
        return AnnotatedRecording(
            open_recording(path, options), Annotations(np.zeros(1), ["+"], [rhythm])
        )
    is_strip = view.database == "ludb"
    annotated = read_annotated(path, options, suffix="ii" if is_strip else "atr")
    if not (is_strip or view.database == "nsrdb"):
        return annotated
    is_af = is_strip and strip_findings(view.data)[view.name]["rhythm"].startswith("Atrial")
    given, rhythm = annotated.annotations, "(AFIB" if is_af else "(N"
    annotations = Annotations(
        np.r_[0, given.times], ["+", *given.symbols], [rhythm, *given.remarks]
    )
    return replace(annotated, annotations=annotations)


def _shockable_windows(view: View) -> Annotations:
    """Annotate the shockable windows as VF. Their labels do not tell it from a fast VT."""
    with (view.data / "cudb/windows.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["record"] == view.name]
    times = np.array([*(float(row["start_s"]) for row in rows), float(rows[-1]["end_s"])])
    rhythms = ["(VF" if row["shockable"] == "1" else "(N" for row in rows] + ["(NOISE"]
    return Annotations(times, ["+"] * len(times), rhythms)
