"""How a table is set out for readers, while its CSV file keeps seconds."""

from itertools import combinations

from harness.report.figures import label_points, new_figure
from harness.report.formats import as_csv, as_latex, as_markdown
from harness.report.table import NOTHING, UNIT, Amount, Table, interval
from harness.stats.statistics import Estimate


def test_times_get_one_unit_aligned_digits_and_keep_their_marks():
    table = Table("t", "Work: seconds per input", ["input", "unused", "slow s", "fast s"])
    table.headings, table.bold, table.noisy = {3: f"fast, {UNIT}"}, {(0, 3)}, {(1, 3)}
    for name, slow, fast in (("a", 2.0, 0.000701), ("b", 0.9312, 0.0012)):
        table.add_row(name, NOTHING, Amount(Estimate(slow)), Amount(Estimate(fast)))
    shown = table.for_readers()
    assert shown.title == "Work: milliseconds per input"
    assert shown.header == ["input", "slow s", "fast, ms"]
    assert "| a | 2,000 | **0.701** |\n| b | 931 | 1.200\\* |" in as_markdown("", [], [shown])
    assert r"\textbf{0.701}" in as_latex(shown)
    assert as_csv(table).splitlines()[:2] == ["package,unused,slow s,fast s", "a,,2,0.000701"]


def test_a_wide_range_of_times_shows_no_false_digits_and_still_lines_up():
    table = Table("t", "Work", ["who", "speed-up", "s"], bold={(1, 2)})
    for name, gain, seconds in (("a", "1", 2.46169), ("b", "11.9", 0.20653), ("c", "247", 0.00997)):
        table.add_row(name, gain, Amount(Estimate(seconds)))
    shown = table.for_readers()
    visible = str.maketrans("\u2008\u2007", ":_")
    assert [[cell.translate(visible) for cell in row[1:]] for row in shown.rows] == [
        ["1:_", "2,462:__"],
        ["11.9", "206.5_"],
        ["247:_", "9.97"],
    ]
    assert "| **206.5**_ |" in as_markdown("", [], [shown]).translate(visible)
    assert r"\textbf{206.5}\phantom{0}" in as_latex(shown)


def test_the_ends_of_an_interval_keep_their_significant_zeros():
    assert interval(Estimate(1.88, 1.8512, 1.9004)) == "1.85–1.90"
    assert interval(Estimate(1000, 999.96, 12345)) == "1000–12300"
    assert interval(Estimate(0.004, 0.0039999, 0.00412), 4) == "0.004000–0.004120"


def test_the_labels_of_crowded_points_stay_apart_and_inside_the_axes():
    points = [(0.01, 0.02), (0.97, 0.5), (0.98, 0.51), (0.5, 0.5), (0.5, 0.5), (0.5, 0.5)]
    with new_figure(5, 3) as figure:
        axes = figure.subplots()
        label_points(figure, [("a rather long label", point) for point in points])
        boxes = [text.get_window_extent() for text in axes.texts]
        leaders = [tuple(line.get_xydata()[0]) for line in axes.lines]
    assert leaders == [text.xy for text in axes.texts if text.xyann[1]] != []
    assert len(boxes) == len(points)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)
