"""A table of text, and how numbers are written in it."""

from dataclasses import dataclass, field, replace

import numpy as np

from harness.stats.statistics import Estimate

NOTHING = "–"
NOISY_MARK, UNSTEADY_MARK = "*", "†"


@dataclass
class Table:
    key: str  # Its file name.
    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1  # The rest hold numbers.
    summary_rows: int = 0  # At the foot, under a rule.
    noisy: set[tuple[int, int]] = field(default_factory=set)  # By row and column.
    unsteady: set[tuple[int, int]] = field(default_factory=set)

    @property
    def csv_header(self) -> list[str]:
        """The header for programs, in which the rows are always called packages."""
        # A spreadsheet would take "+P" for a formula.
        first, *rest = (name.replace("+P", "predictivity") for name in self.header)
        return ["package" if first == "input" else first, *rest]

    def marked_rows(self) -> list[list[str]]:
        def marks(place: tuple[int, int]) -> str:
            return NOISY_MARK * (place in self.noisy) + UNSTEADY_MARK * (place in self.unsteady)

        return [
            [text + marks((row, column)) for column, text in enumerate(cells)]
            for row, cells in enumerate(self.rows)
        ]

    def without_empty_columns(self) -> "Table":
        kept = [
            at
            for at in range(len(self.header))
            if at < self.text_columns or any(row[at] != NOTHING for row in self.rows)
        ]
        header, *rows = ([row[at] for at in kept] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)

    def starts_summary(self, row: int) -> bool:
        return bool(self.summary_rows) and row == len(self.rows) - self.summary_rows


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return NOTHING
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def central(estimate: Estimate | None) -> str:
    return number(estimate.value if estimate else None)


def interval(estimate: Estimate | None, digits: int = 3) -> str:
    if estimate is None or estimate.low is None:
        return NOTHING
    return f"{number(estimate.low, digits)}–{number(estimate.high, digits)}"


def percent(share: float | None, decimals: int = 1) -> str:
    return NOTHING if share is None else f"{100 * share:.{decimals}f}"
