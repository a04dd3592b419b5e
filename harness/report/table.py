"""A table of text, and how numbers are written in it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TypeVar

import numpy as np

from harness.contenders.measures import WALL, Measure
from harness.stats.statistics import Estimate

Item = TypeVar("Item")

NOTHING = "–"
NOISY_MARK, UNSTEADY_MARK = "*", "†"
UNSTEADY_NOTE = f"{UNSTEADY_MARK} Not steady: its process was still getting faster."
SELF_TIMED_MARK, DIFFERING_MARK = "‡", "≠"
NOTES_OF_MARKS = {
    SELF_TIMED_MARK: f"{SELF_TIMED_MARK} The time that the program printed, which may leave out "
    "its start-up and files.",
    DIFFERING_MARK: f"{DIFFERING_MARK} A peer that gave another answer.",
}
BOLD_NOTE_START = "Bold is the"
UNIT = "{unit}"  # In a heading, it stands for the symbol of the table's unit.
# These spaces are as wide as a digit and a decimal point. They align a number of fewer decimals.
DIGIT_SPACE, POINT_SPACE = "\u2007", "\u2008"
_NUMBER = re.compile(r"-?[\d,]+(\.\d+)?")
_SHORT_COLUMN = 16  # Rows.
_MAX_DIGITS = 4  # No time is known more closely, so further decimals are left out.


@dataclass(frozen=True)
class Amount:
    """A cell that holds a value of the table's measure, or its interval."""

    estimate: Estimate | None
    as_interval: bool = False
    is_best: bool = False
    is_unsteady: bool = False
    remark: str = ""  # Any of the keys of NOTES_OF_MARKS.

    def __str__(self) -> str:
        return interval(self.estimate) if self.as_interval else central(self.estimate)


@dataclass(frozen=True)
class Gain:
    """A cell that holds a speed-up or its interval. Readers get one below 1 as "198× slower"."""

    estimate: Estimate | None
    as_interval: bool = False
    remark: str = ""

    def __str__(self) -> str:
        return interval(self.estimate) if self.as_interval else as_ratio(self.estimate)

    def for_readers(self, measure: Measure) -> str:
        if (
            self.estimate is None
            or as_ratio(self.estimate.inverse()) == "1.00"
            or self.estimate.value > 1
        ):
            return str(self)
        inverse = replace(self, estimate=self.estimate.inverse())
        return str(inverse) if self.as_interval else f"{inverse}× {measure.worse}"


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
    bold: set[tuple[int, int]] = field(default_factory=set)
    remarks: dict[tuple[int, int], str] = field(default_factory=dict)
    # Programs rely on the header and on seconds in the CSV file. `for_readers` applies these.
    headings: dict[int, str] = field(default_factory=dict)
    amounts: dict[tuple[int, int], Estimate] = field(default_factory=dict)
    gains: dict[tuple[int, int], Gain] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # Of the contenders, by name.
    measure: Measure = WALL

    @property
    def csv_header(self) -> list[str]:
        """The header for programs, whose first column has a released name."""
        # A spreadsheet would take "+P" for a formula.
        first, *rest = (name.replace("+P", "predictivity") for name in self.header)
        return ["package" if first == "input" else first, *rest]

    def marks(self, row: int, column: int) -> str:
        place = row, column
        doubts = NOISY_MARK * (place in self.noisy) + UNSTEADY_MARK * (place in self.unsteady)
        return doubts + self.remarks.get(place, "")

    def add_row(self, *cells: "str | Amount | Gain") -> None:
        for column, cell in enumerate(cells):
            if not isinstance(cell, str) and cell.remark and cell.estimate:
                self.remarks[len(self.rows), column] = cell.remark
            if isinstance(cell, Gain):
                self.gains[len(self.rows), column] = cell
            if (
                isinstance(cell, Amount)
                and cell.estimate
                and cell.estimate.value
                and str(cell) != NOTHING
            ):
                place, estimate = (len(self.rows), column), cell.estimate
                self.amounts[place] = estimate if cell.as_interval else Estimate(estimate.value)
                if cell.is_best:
                    self.bold.add(place)
                if cell.is_unsteady:
                    self.unsteady.add(place)
        self.rows.append([str(cell) for cell in cells])

    def for_readers(self) -> "Table":
        """Give all amounts one unit, align the digits, and leave out the empty columns."""
        rows = [list(row) for row in self.rows]
        smallest = min((estimate.value for estimate in self.amounts.values()), default=1)
        units = self.measure.units
        factor, symbol, word = next((u for u in units if smallest * u.factor >= 0.1), units[-1])
        for column in {column for _, column in self.amounts}:
            cells = {r: e.times(factor) for (r, c), e in self.amounts.items() if c == column}
            decimals = _decimals([estimate.value for estimate in cells.values()])
            for row, estimate in cells.items():
                rows[row][column] = _time_text(estimate, decimals)
        for (row, column), gain in self.gains.items():
            rows[row][column] = gain.for_readers(self.measure)
        for column in range(self.text_columns, len(self.header)):
            _align_digits(rows, column, len(rows) - self.summary_rows)
        header = [self.headings.get(at, name) for at, name in enumerate(self.header)]
        header = [
            name.replace(UNIT, symbol) if at in self.headings else name
            for at, name in enumerate(header)
        ]
        stored_word = self.measure.stored_unit.word
        title = word.join(self.title.rsplit(stored_word, 1)) if self.amounts else self.title
        marks = "".join(self.remarks.values())
        notes = self.notes + [note for mark, note in NOTES_OF_MARKS.items() if mark in marks]
        return replace(
            self,
            title=title,
            header=header,
            rows=rows,
            notes=list(dict.fromkeys(notes)),
            headings={},
            amounts={},
            gains={},
        ).without_empty_columns()

    def without_empty_columns(self) -> "Table":
        kept = [
            at
            for at in range(len(self.header))
            if at < self.text_columns or any(row[at] != NOTHING for row in self.rows)
        ]
        return self.with_columns(kept)

    def with_columns(self, kept: list[int]) -> "Table":
        """Keep these columns, among which must be all those of text."""

        def moved(places: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
            return [(row, kept.index(column)) for row, column in places if column in kept]

        def moved_keys(cells: Mapping[tuple[int, int], Item]) -> dict[tuple[int, int], Item]:
            return {(r, kept.index(c)): item for (r, c), item in cells.items() if c in kept}

        header, *rows = ([row[at] for at in kept] for row in (self.header, *self.rows))
        return replace(
            self,
            header=header,
            rows=rows,
            noisy=set(moved(self.noisy)),
            unsteady=set(moved(self.unsteady)),
            bold=set(moved(self.bold)),
            headings={kept.index(at): name for at, name in self.headings.items() if at in kept},
            amounts=moved_keys(self.amounts),
            gains=moved_keys(self.gains),
            remarks=moved_keys(self.remarks),
        )

    @property
    def described_columns(self) -> list[str]:
        """The columns' descriptions as a note, for formats that have no room in the header."""
        named = [
            f"{name}: {self.descriptions[name]}"
            for name in self.header
            if self.descriptions.get(name)
        ]
        return [f"{'; '.join(named)}."] if named else []

    def starts_summary(self, row: int) -> bool:
        return bool(self.summary_rows) and row == len(self.rows) - self.summary_rows


def _decimals(values: list[float]) -> int:
    """Give a column's typical value three digits, and its smallest two, or in a short one three."""
    typical, smallest = (int(np.floor(np.log10(v))) for v in (np.median(values), min(values)))
    return max(0, 2 - typical, 1 + (len(values) <= _SHORT_COLUMN) - smallest)


def _time_text(estimate: Estimate, decimals: int) -> str:
    shown = max(0, min(decimals, _MAX_DIGITS - 1 - int(np.floor(np.log10(estimate.value)))))
    ends = (estimate.low, estimate.high) if estimate.low else (estimate.value,)
    return "–".join(f"{end:,.{shown}f}" for end in ends)


def _align_digits(rows: list[list[str]], column: int, body_rows: int) -> None:
    """Pad a column's numbers on the right, so that their decimal points line up with the body's."""
    numbers = enumerate(_NUMBER.fullmatch(row[column]) for row in rows)
    fractions = {at: len(found[1] or "") for at, found in numbers if found}
    longest = max((length for at, length in fractions.items() if at < body_rows), default=0)
    for at, length in fractions.items():
        rows[at][column] += (POINT_SPACE + DIGIT_SPACE * longest)[length:longest]


def split_padding(cell: str) -> tuple[str, str]:
    """Divide a cell into its text and the spaces that align its digits."""
    text = cell.rstrip(DIGIT_SPACE + POINT_SPACE)
    return text, cell[len(text) :]


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return NOTHING
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _with_all_digits(value: float, digits: int) -> str:
    """Round as `number` does, but keep the significant zeros, as in 1.90."""
    return f"{Decimal(f'{value:.{digits - 1}e}'):f}"


def central(estimate: Estimate | None) -> str:
    return number(estimate.value if estimate else None)


def as_ratio(estimate: Estimate | None) -> str:
    """Give a ratio as many digits as the ends of its interval have."""
    return _with_all_digits(estimate.value, 3) if estimate else NOTHING


def interval(estimate: Estimate | None, digits: int = 3) -> str:
    if estimate is None or estimate.low is None or estimate.high is None:
        return NOTHING
    return "–".join(_with_all_digits(end, digits) for end in (estimate.low, estimate.high))


def percent(share: float | None, decimals: int = 1) -> str:
    return NOTHING if share is None else f"{100 * share:.{decimals}f}"


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
