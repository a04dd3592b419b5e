"""How a table is set out for readers, while its CSV file keeps seconds."""

from harness.report.formats import as_csv, as_latex, as_markdown
from harness.report.table import NOTHING, UNIT, Seconds, Table
from harness.stats.statistics import Estimate


def test_times_get_one_unit_aligned_digits_and_keep_their_marks():
    table = Table("t", "Work: seconds per input", ["input", "unused", "slow s", "fast s"])
    table.headings, table.bold, table.noisy = {3: f"fast, {UNIT}"}, {(0, 3)}, {(1, 3)}
    for name, slow, fast in (("a", 2.0, 0.000701), ("b", 0.9312, 0.0012)):
        table.add_row(name, NOTHING, Seconds(Estimate(slow)), Seconds(Estimate(fast)))
    shown = table.for_readers()
    assert shown.title == "Work: milliseconds per input"
    assert shown.header == ["input", "slow s", "fast, ms"]
    assert "| a | 2,000 | **0.701** |\n| b | 931 | 1.200\\* |" in as_markdown("", [], [shown])
    assert r"\textbf{0.701}" in as_latex(shown)
    assert as_csv(table).splitlines()[:2] == ["package,unused,slow s,fast s", "a,,2,0.000701"]
