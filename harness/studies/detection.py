"""Detected beats against annotated ones, outside episodes of ventricular flutter."""

import numpy as np

from harness.report.table import Table, percent
from harness.studies.setup import Findings, Setup
from heartclass.beats.find import find_beats
from heartclass.scoring import match


def run(setup: Setup) -> Findings:
    counts = {}
    for annotated in setup.records():
        marks = annotated.marks
        found, true = (
            times[~marks.in_flutter(times)]
            for times in (find_beats(annotated.recording).times, marks.beats().times)
        )
        hits = int((match(found, true) >= 0).sum())
        counts[annotated.recording.name] = [len(true), len(true) - hits, len(found) - hits]
    header = ["record", "beats", "missed", "false", "Se %", "+P %"]
    table = Table("detection", "Beat detection", header, summary_rows=1)
    for name, (beats, missed, false) in [*counts.items(), ("all", np.sum([*counts.values()], 0))]:
        hits = beats - missed
        shares = hits / max(beats, 1), hits / max(hits + false, 1)
        table.rows.append(
            [name, *map(str, (beats, missed, false)), *(percent(s, 2) for s in shares)]
        )
    return Findings("Beat detection", tables=[table])
