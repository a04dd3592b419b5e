"""Copy the scores in results/accuracy/ into the tables of docs/accuracy.md.

Usage: python benchmarks/accuracy_tables.py
"""

import csv
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/accuracy.md"


def with_current_tables(page: str) -> str:
    """Replace the table under each comment that names a file of scores."""

    def table(found: re.Match[str]) -> str:
        with (ROOT / found[1]).open(encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        rule = ["--:" if cell.replace(".", "").isdigit() else "---" for cell in rows[0]]
        lines = (f"| {' | '.join(cells)} |\n" for cells in (header, rule, *rows))
        return f"<!-- {found[1]} -->\n{''.join(lines)}"

    return re.sub(r"<!-- (results/accuracy/\w+\.csv) -->\n(\|.*\n)*", table, page)


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text("utf-8")), "utf-8")
