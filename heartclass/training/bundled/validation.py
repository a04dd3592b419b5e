"""Each patient analysed end to end by a model that never met them."""

from dataclasses import replace

import numpy as np

from heartclass.ecg.networks import Sieves
from heartclass.ecg.pipeline import Settings, analyse_opened
from heartclass.evaluation.scores import Score, Tally, score
from heartclass.models import StoredModel
from heartclass.training.bundled.corpus import PACED, STRIP_LEADS, View, is_plain_strip, open_view
from impls.registry import load_backend

Checked = tuple[View, Score, str]  # With the classes of all beats that were found.


def trials(record: View) -> list[View]:
    if record.database == "ludb":
        return [replace(record, leads=(lead,)) for lead in STRIP_LEADS]
    harder = [replace(record, change="stress"), replace(record, leads=("1",))]
    return [record, *harder * (record.database in ("mitdb", "svdb") and record.name not in PACED)]


def check(view: View, sieves: Sieves, model: StoredModel) -> Checked:
    annotated = open_view(view, whole=True).annotated
    analysis = analyse_opened(
        annotated.opened, Settings(model, load_backend("auto"), sieves=sieves)
    )
    return view, score(annotated, analysis), "".join(analysis.classes)


def report(results: list[Checked]) -> None:
    def scores(*databases: str, paced: bool = False, **like: object) -> list[Score]:
        like = {"change": "", "leads": (), **like}
        return [
            own
            for view, own, _ in results
            if view.database in databases
            and replace(view, **like) == view
            and (view.name in PACED) == paced
        ]

    for database in ("mitdb", "svdb"):
        for title, like in (
            ("", {}),
            ("first lead", {"leads": ("1",)}),
            ("6 dB", {"change": "stress"}),
        ):
            own = scores(database, **like)
            right = sum(each.right_after_review for each in own) / _total(own, "beats").true
            figures = [f"{name} {_shares(own, name)}" for name in ("beats", "V", "S")]
            print(f"{database:6}{title:11}", *figures, f"reviewed {right:.2%}", sep="  ")
    paced, others = scores("mitdb", paced=True), scores("mitdb", "svdb", "nsrdb")
    print("paced records:", *(f"{name} {_shares(paced, name)}" for name in ("beats", "V", "Q")))
    print(f"other records: {_total(others, 'Q').false} beats falsely Q")
    healthy = np.concatenate([own.called[own.truth == "N"] for own in scores("nsrdb")])
    print(f"nsrdb: {1000 * np.isin(healthy, ['S', 'V']).mean():.2f} S or V per 1,000 normal beats")
    strips = [own for view, _, own in results if view.database == "ludb" and is_plain_strip(view)]
    print(f"ludb: {np.mean(['V' in own for own in strips]):.1%} of {len(strips)} strips have a V")
    for title, own in (
        ("vfdb", scores("vfdb")),
        ("mitdb and vfdb", scores("mitdb", "vfdb") + paced),
    ):
        for kind in ("vf", "af", "vt"):
            total = _total(own, kind)
            print(
                f"{title}: {kind} {_shares(own, kind)}",
                f"of {total.true} s, false {total.false_rate:.2%}",
            )


def _total(scores: list[Score], name: str) -> Tally:
    return Tally.total([own.tally(name) for own in scores])


def _shares(scores: list[Score], name: str) -> str:
    total = _total(scores, name)
    return f"{100 * total.sensitivity:.2f}/{100 * (total.predictivity or 0):.2f}"
