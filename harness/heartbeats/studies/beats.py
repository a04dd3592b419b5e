"""What `analyse` gives, against the annotations: on DS2, unless other records are named."""

from collections.abc import Sequence

import numpy as np

from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table, percent
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.matching import NO_BEAT
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.evaluation.scores import SCORED_EPISODES, Score, Tally, score
from heartclass.workflow import run_analysis


def run(setup: Setup) -> Findings:
    settings, ec57 = setup.analysis_settings(), setup.convention == "ec57"
    end_to_end: list[Score] = []
    from_annotated: dict[str, Score] = {}
    for annotated in setup.records(PATIENT_SETS["DS2"]):
        recording = annotated.recording
        end_to_end.append(score(annotated, run_analysis(recording, settings), ec57=ec57))
        if len(end_to_end[-1].truth):
            analysis = run_analysis(recording, settings, given_times=annotated.times)
            from_annotated[recording.name] = score(annotated, analysis, ec57=ec57)
    tables = [_summary(end_to_end)] * bool(from_annotated) + [_episodes(end_to_end)]
    findings = Findings(f"Beat classes in {len(end_to_end)} records", tables=tables)
    if from_annotated:
        tables.insert(0, _by_record(from_annotated))
        given, review = list(from_annotated.values()), "With each representative's true label"
        findings.confusions = {
            "annotated": ("From annotated beat positions", _confusion(given, "predicted")),
            "end-to-end": ("End to end", _confusion(end_to_end, "predicted")),
            "reviewed": (f"{review}, from annotated positions", _confusion(given, "reviewed")),
            "reviewed-end-to-end": (f"{review}, end to end", _confusion(end_to_end, "reviewed")),
        }
    return findings


def _confusion(scores: Sequence[Score], side: str) -> Confusion:
    truth, predicted = (
        np.concatenate([getattr(record, key) for record in scores]) for key in ("truth", side)
    )
    counted = (truth != NO_BEAT) | (predicted != NO_BEAT)
    return Confusion.of(truth[counted].tolist(), predicted[counted].tolist(), scores[0].ec57)


def _by_record(scores: dict[str, Score]) -> Table:
    header = ["record", "beats", "S", "S found", "S false", "V", "V found", "V false", "reviewed %"]
    table = Table("records", "By record, from annotated positions", header)
    for name, record in scores.items():
        beats = record.tally("beats").positives
        counts = [beats, *record.tally("S")[:3], *record.tally("V")[:3]]
        table.rows.append(
            [name, *map(str, counts), percent(record.right_after_review / max(beats, 1))]
        )
    return table


def _summary(scores: Sequence[Score]) -> Table:
    header = ["of", "count", "gross Se %", "gross +P %", "mean Se %", "mean +P %"]
    table = Table("summary", "End to end: over all beats, and the mean over records", header)
    for name in ("beats", "V", "S"):
        table.rows.append([name, *_figures([record.tally(name) for record in scores], 2)])
    return table


def _episodes(scores: Sequence[Score]) -> Table:
    header = ["kind", "seconds", "gross Se %", "gross +P %", "mean Se %", "mean +P %", "false %"]
    table = Table("episodes", "Episodes, by the second", header)
    for kind in SCORED_EPISODES:
        tallies = [record.tally(kind) for record in scores]
        table.rows.append(
            [kind, *_figures(tallies, 1), percent(Tally.total(tallies).false_rate, 2)]
        )
    table.notes.append(
        "False is the share of all other seconds with a rhythm mark that were marked."
    )
    return table


def _figures(tallies: Sequence[Tally], decimals: int) -> list[str]:
    total = Tally.total(tallies)
    each = [tally.sensitivity for tally in tallies], [tally.predictivity for tally in tallies]
    defined = ([share for share in shares if share is not None] for shares in each)
    means = [float(np.mean(shares)) if shares else None for shares in defined]
    shares = total.sensitivity, total.predictivity, *means
    return [str(total.positives), *(percent(share, decimals) for share in shares)]
