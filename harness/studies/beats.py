"""What `analyse` gives, against the annotations: on DS2, unless other records are named."""

from collections.abc import Sequence

import numpy as np

from harness.report.table import Table, percent
from harness.studies.setup import Findings, Setup
from heartclass.ecg.pipeline import analyse_opened
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.matching import NO_BEAT
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.evaluation.scores import SCORED_EPISODES, Score, Tally, score


def run(setup: Setup) -> Findings:
    settings, ec57 = setup.analysis_settings(), setup.convention == "ec57"
    found: list[Score] = []
    known: dict[str, Score] = {}
    for annotated in setup.records(PATIENT_SETS["DS2"]):
        opened = annotated.opened
        found.append(score(annotated, analyse_opened(opened, settings), ec57=ec57))
        if len(found[-1].truth):
            analysis = analyse_opened(opened, settings, given_s=annotated.times)
            known[opened.name] = score(annotated, analysis, ec57=ec57)
    tables = [_summary(found)] * bool(known) + [_episodes(found)]
    findings = Findings(f"Beat classes in {len(found)} records", tables=tables)
    if known:
        tables.insert(0, _by_record(known))
        given, review = list(known.values()), "With each representative's true label"
        findings.confusions = {
            "annotated": ("From annotated beat positions", _confusion(given, "called")),
            "end-to-end": ("End to end", _confusion(found, "called")),
            "reviewed": (f"{review}, from annotated positions", _confusion(given, "reviewed")),
            "reviewed-end-to-end": (f"{review}, end to end", _confusion(found, "reviewed")),
        }
    return findings


def _confusion(scores: Sequence[Score], side: str) -> Confusion:
    truth, called = (
        np.concatenate([getattr(own, key) for own in scores]) for key in ("truth", side)
    )
    counted = (truth != NO_BEAT) | (called != NO_BEAT)
    return Confusion.of(truth[counted].tolist(), called[counted].tolist(), scores[0].ec57)


def _by_record(scores: dict[str, Score]) -> Table:
    header = ["record", "beats", "S", "S found", "S false", "V", "V found", "V false", "reviewed %"]
    table = Table("records", "By record, from annotated positions", header)
    for name, own in scores.items():
        beats = own.tally("beats").true
        counts = [beats, *own.tally("S")[:3], *own.tally("V")[:3]]
        table.rows.append(
            [name, *map(str, counts), percent(own.right_after_review / max(beats, 1))]
        )
    return table


def _summary(scores: Sequence[Score]) -> Table:
    header = ["of", "count", "gross Se %", "gross +P %", "mean Se %", "mean +P %"]
    table = Table("summary", "End to end: over all beats, and the mean over records", header)
    for name in ("beats", "V", "S"):
        table.rows.append([name, *_figures([own.tally(name) for own in scores], 2)])
    return table


def _episodes(scores: Sequence[Score]) -> Table:
    header = ["kind", "seconds", "gross Se %", "gross +P %", "mean Se %", "mean +P %", "false %"]
    table = Table("episodes", "Episodes, by the second", header)
    for kind in SCORED_EPISODES:
        tallies = [own.tally(kind) for own in scores]
        table.rows.append(
            [kind, *_figures(tallies, 1), percent(Tally.total(tallies).false_rate, 2)]
        )
    table.notes.append(
        "False is the share of all other seconds with a rhythm mark that were marked."
    )
    return table


def _figures(tallies: Sequence[Tally], decimals: int) -> list[str]:
    total = Tally.total(tallies)
    each = [own.sensitivity for own in tallies], [own.predictivity for own in tallies]
    defined = ([share for share in shares if share is not None] for shares in each)
    means = [float(np.mean(shares)) if shares else None for shares in defined]
    shares = total.sensitivity, total.predictivity, *means
    return [str(total.true), *(percent(share, decimals) for share in shares)]
