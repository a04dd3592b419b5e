"""Copy the stored results into the tables of the README and the manual.

Usage: python benchmarks/manual_tables.py

A table is replaced if the line above it is a comment that names a CSV file in results/. A word
after the name tells a second excerpt of that file from the first.
"""

import csv
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FASTEST_BACK_ENDS = ("numba", "cython")
PEER_STAGES = {
    "cluster": "G-means",
    "classify": "SVM prediction",
    "train": "SVM training",
    "knn": "kNN",
}

Rows = list[list[str]]  # The first is the header.


def read_rows(path: str) -> Rows:
    with (ROOT / path).open(encoding="utf-8") as file:
        return list(csv.reader(file))


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def main_job(rows: Rows) -> Rows:
    """Keep the summary's two main stages, in milliseconds, and the contenders that do both."""
    header, *body = rows
    stages = [header.index(f"{title}, s") for title in ("G-means", "SVM prediction")]
    kept = [["Implementation", "What it is", "G-means, ms", "SVM prediction, ms", "Speed-up"]]
    for row in body:
        if speed_up := row[header.index("speed-up")]:
            times = (three_digits(1000 * float(row[at])) for at in stages)
            kept.append([*row[:2], *times, f"{three_digits(float(speed_up))}×"])
    return kept


def language_and_design(rows: Rows) -> Rows:
    """Give the times in milliseconds, and the gain by design with its interval."""

    def in_ms(seconds: str) -> str:
        return three_digits(1000 * float(seconds)) if seconds else "–"

    kept = [["Language", "Same loops, ms", "Lines", "Tuned, ms", "Lines", "Gain by design"]]
    for language, plain_s, _, lines, tuned_s, _, tuned_lines, gain, interval in rows[1:]:
        by_design = f"{gain}× ({interval})" if gain else "–"
        kept.append(
            [language, in_ms(plain_s), lines, in_ms(tuned_s), tuned_lines or "–", by_design]
        )
    return kept


def fastest_against_peers(rows: Rows) -> Rows:
    """Give each stage and peer one row, with a column for each of our two fastest back ends."""
    cells: dict[tuple[str, str], list[str]] = {}
    for stage, peer, name, ratio, interval in rows[1:]:
        if name in FASTEST_BACK_ENDS:
            cells.setdefault((PEER_STAGES[stage], peer), []).append(f"{ratio} ({interval})")
    return [["Stage", "Peer", *FASTEST_BACK_ENDS], *([*key, *row] for key, row in cells.items())]


def beside_analyse(rows: Rows) -> Rows:
    """Add how many strips of each class `analyse` calls AF to the rhythm networks' scores."""
    header, *body = read_rows("results/accuracy/strips.csv")
    with_af = {
        f"{row[0].removeprefix('cinc2017 ')} called AF": row[header.index("with af")]
        for row in body
    }
    return [*rows, ["`analyse`", *(with_af.get(column, "–") for column in rows[0][1:])]]


def development_set(rows: Rows) -> Rows:
    """Give the scores of the two ectopic classes, on DS2 with and without its dominant record."""
    header = rows[0]
    kept = [header.index(name) for name in ("records", "V Se", "V +P", "S Se", "S +P")]
    return [[row[at] for at in kept] for row in rows if row is header or row[0].startswith("DS2")]


EXCERPTS = {
    "results/accuracy/beats.csv DS2": development_set,
    "results/languages/tables/same-loops.csv": language_and_design,
    "results/rhythm/strips.csv": beside_analyse,
    "results/tables/summary.csv": main_job,
    "results/tables/peers.csv": fastest_against_peers,
    "results/learning/tables/peers.csv": fastest_against_peers,
}


def with_current_tables(page: str) -> str:
    """Replace the table under each comment that names a file of results."""

    def table(found: re.Match[str]) -> str:
        header, *rows = EXCERPTS.get(found[1], list)(read_rows(found[2]))
        rule = ["--:" if cell[:1].isdigit() else "---" for cell in rows[0]]
        lines = (f"| {' | '.join(cells)} |\n" for cells in (header, rule, *rows))
        return f"<!-- {found[1]} -->\n{''.join(lines)}"

    return re.sub(r"<!-- ((results/[\w/-]+\.csv)[\w ]*) -->\n(\|.*\n)*", table, page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(with_current_tables(path.read_text("utf-8")), "utf-8")
