"""Detected beats against annotated ones, outside episodes of ventricular flutter."""

from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table, percent
from heartclass.evaluation.scores import Tally, score
from heartclass.workflow import run_analysis


def run(setup: Setup) -> Findings:
    settings, tallies = setup.analysis_settings(), {}
    for annotated in setup.records():
        analysis = run_analysis(annotated.recording, settings)
        record_score = score(annotated, analysis, ec57=setup.convention == "ec57")
        tallies[annotated.recording.name] = record_score.tally("beats")
    header = ["record", "beats", "missed", "false", "Se %", "+P %"]
    table = Table("detection", "Beat detection", header, summary_rows=1)
    for name, tally in [*tallies.items(), ("all", Tally.total(list(tallies.values())))]:
        counts = (tally.positives, tally.positives - tally.true_positives, tally.false_positives)
        shares = (tally.sensitivity, tally.predictivity)
        table.rows.append([name, *map(str, counts), *(percent(share, 2) for share in shares)])
    return Findings("Beat detection", tables=[table])
