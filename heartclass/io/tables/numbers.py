"""Numbers as people write them: decimal commas, thousands separators, and times."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from heartclass.io.tables.layout import CLOCK_TIME, DATE_AND_TIME

NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.I | re.ASCII)
MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null"}

_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_ELAPSED = re.compile(r"(\d{1,4}:){1,2}\d\d([.,]\d+)?", re.ASCII)
_MIN_AS_EVIDENCE = 3


def _grouped(mark: str) -> re.Pattern[str]:
    other = "," if mark == "." else r"\."
    return re.compile(rf"[-+−]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+({other}\d+)?")


_GROUPED = {mark: _grouped(mark) for mark in ".,"}
# A mark that cannot separate thousands: after a lone 0 or four digits, or not before three.
_DECIMAL = {
    mark: re.compile(rf"((?<![\d.,])0|\d{{4}})[{mark}]\d|\d[{mark}](\d\d?|\d{{4,}})(?![\d.,])")
    for mark in ".,"
}


def thousands_mark(
    text: str, rows: Callable[[], Iterable[Sequence[str]]], separator: str | None
) -> str | None:
    """Return the mark that this text can only be using for thousands. `rows` gives its cells."""
    for mark, other in (".,", ",."):
        if mark not in text or (
            '"' not in text if mark == separator else _DECIMAL[mark].search(text)
        ):
            continue
        columns = list(zip(*rows(), strict=True))
        marked = [
            cell for column in columns for cell in column if mark in cell and cell[-1].isdigit()
        ]
        if not marked or not all(map(_GROUPED[mark].fullmatch, marked)):
            continue
        if any(other in cell or cell.count(mark) > 1 for cell in marked):
            return mark
        beside_decimals = any(_DECIMAL[other].search(cell) for column in columns for cell in column)
        if beside_decimals and len(marked) >= _MIN_AS_EVIDENCE:
            return mark
        for column in columns:  # 998, 999, 1,000.
            hundreds = sum(
                len(digits := cell.lstrip("-")) == 3 and digits.isdigit() for cell in column
            )
            if hundreds >= _MIN_AS_EVIDENCE and any(mark in cell for cell in column):
                return mark
    return None


def without_grouping(cell: str, mark: str | None) -> str:
    if mark and _GROUPED[mark].fullmatch(cell):
        return cell.replace(mark, "")
    return re.sub("[ '’]", "", cell) if _SPACED.fullmatch(cell) else cell


def seconds_in(cell: str) -> float | None:
    """Return the seconds of a duration, a date and time, or a time of day."""
    if DATE_AND_TIME.fullmatch(cell):
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if _ELAPSED.fullmatch(cell):
        parts = reversed(cell.replace(",", ".").split(":"))
        return sum(float(part) * 60.0**place for place, part in enumerate(parts))
    # Of other dates, 01/02 is two days. The time of day is enough.
    if match := CLOCK_TIME.fullmatch(cell):
        hours, minutes, seconds, fraction = match.groups()
        return 3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
    return None
