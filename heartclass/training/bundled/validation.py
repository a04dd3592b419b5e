"""Validating by patient: each is analysed end to end by a model that was fitted without them."""

from dataclasses import replace
from typing import Any

import numpy as np

from heartclass.ecg.networks import Networks
from heartclass.ecg.pipeline import Settings, analyse_recording
from heartclass.evaluation.scores import Score, Tally, score
from heartclass.models import StoredModel
from heartclass.training.bundled.augmentation import open_view
from heartclass.training.bundled.corpus import PACED, STRIP_LEADS, View, is_plain_strip
from impls.registry import load_backend

Validated = tuple[View, Score, str]  # With the classes of all beats that were found.


def validation_views(record: View) -> list[View]:
    if record.database == "ludb":
        return [replace(record, leads=(lead,)) for lead in STRIP_LEADS]
    harder = [replace(record, augmentation="stress"), replace(record, leads=("1",))]
    return [record, *harder * (record.database in ("mitdb", "svdb") and record.name not in PACED)]


def validate(view: View, networks: Networks, model: StoredModel) -> Validated:
    annotated = open_view(view, whole=True).annotated
    analysis = analyse_recording(
        annotated.recording, Settings(model, load_backend("auto"), networks=networks)
    )
    return view, score(annotated, analysis), "".join(analysis.classes)


def print_scores(results: list[Validated]) -> None:
    def scores(*databases: str, paced: bool = False, **fields: Any) -> list[Score]:
        fields = {"augmentation": "", "leads": (), **fields}
        return [
            view_score
            for view, view_score, _ in results
            if view.database in databases
            and replace(view, **fields) == view
            and (view.name in PACED) == paced
        ]

    for database in ("mitdb", "svdb"):
        for title, fields in (
            ("", {}),
            ("first lead", {"leads": ("1",)}),
            ("6 dB", {"augmentation": "stress"}),
        ):
            chosen = scores(database, **fields)
            right = (
                sum(each.right_after_review for each in chosen) / _total(chosen, "beats").positives
            )
            figures = [f"{name} {_shares(chosen, name)}" for name in ("beats", "V", "S")]
            print(f"{database:6}{title:11}", *figures, f"reviewed {right:.2%}", sep="  ")
    paced, others = scores("mitdb", paced=True), scores("mitdb", "svdb", "nsrdb")
    print("paced records:", *(f"{name} {_shares(paced, name)}" for name in ("beats", "V", "Q")))
    print(f"other records: {_total(others, 'Q').false_positives} beats falsely Q")
    healthy = np.concatenate([each.predicted[each.truth == "N"] for each in scores("nsrdb")])
    print(f"nsrdb: {1000 * np.isin(healthy, ['S', 'V']).mean():.2f} S or V per 1,000 normal beats")
    strips = [
        classes for view, _, classes in results if view.database == "ludb" and is_plain_strip(view)
    ]
    print(
        f"ludb: {np.mean(['V' in strip for strip in strips]):.1%} of {len(strips)} strips have a V"
    )
    for title, chosen in (
        ("vfdb", scores("vfdb")),
        ("mitdb and vfdb", scores("mitdb", "vfdb") + paced),
    ):
        for kind in ("vf", "af", "vt"):
            total = _total(chosen, kind)
            print(
                f"{title}: {kind} {_shares(chosen, kind)}",
                f"of {total.positives} s, false {total.false_rate or 0:.2%}",
            )


def _total(scores: list[Score], name: str) -> Tally:
    return Tally.total([each.tally(name) for each in scores])


def _shares(scores: list[Score], name: str) -> str:
    """Format the sensitivity and the positive predictivity, in percent."""
    total = _total(scores, name)
    return f"{100 * (total.sensitivity or 0):.2f}/{100 * (total.predictivity or 0):.2f}"
