"""Working out a table's separator and header from its first lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from impls.errors import InputError

Line = tuple[int, str]

COMMENT_MARKS = ("#", "%", "//")
_MAX_LINES_IN_A_CELL = 20
_SEPARATORS = ("\t", ";", "|", "->", ",", None)  # None stands for runs of spaces.
DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:[\d:.,+Z-]+")
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
CLOCK_TIME = re.compile(
    rf"\[?(?:{_DATE}[ T,_]+)?(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?(?: ?[ap]m)?(?: {_DATE})?\]?", re.I
)
_NUMBER_LIKE = re.compile(
    r"'?[-+−]?([.,]?\d[\d.,:]*(e[-+]?\d+)?|\d{1,3}([ '’]\d{3})+([.,]\d+)?|nan|inf(inity)?)'?"
    rf"|{DATE_AND_TIME.pattern}|{CLOCK_TIME.pattern}",
    re.I,
)
_NO_VALUE = re.compile(r"n/a|N/A|NA|null|NULL|None")  # As BIDS, R, SQL and Python write it.
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\s]*', re.I)
_STATEMENT = re.compile(
    r'[^,;:=\t]+[,;:=\t][ "]*([muµμ]v|м[к]?в|[微毫]伏|[\d.,]+ ?[^\d,;]*)[",;\s]*', re.I
)
_NAMED_VALUE = re.compile(r"([a-z_]+?)(-?\d.*|-?nan|-?inf)")
_UNIT = re.compile(
    r"['(\[]?([muµμ]?v|[mnuµμ]?s|m?sec(ond)?s?|samples?|hh:mm:ss\S*?|no_units|ticks|m/\(?s\S*?|deg/s|g|bpm|%|k?ohms?|adu|-|)[')\]]?",
    re.I,
)
_RULE = re.compile(r"[-=_*]{3,}")
# The units of other measurements, which count only under a header that is as wide.
_SYMBOL = (
    r"[kMcdmµμun]?(m|g|l|L|s|Hz|Pa|N|J|W|A|V|mol|cal|eq|U|IU)|min|h|d|yrs?|years?|days?|mmHg"
    r"|°[CF]?|K|deg|rad|dB|ppm|rpm|bpm|beats|%|in|ft|lbs?|1|USD|EUR|[$€£]"
)
_ANY_UNIT = re.compile(rf"[(\[].*[)\]]|-?|({_SYMBOL})(\^?[23²³])?([/·*]({_SYMBOL})(\^?[23²³])?)*")
_SETTING = re.compile(r"[A-Za-z]+=(\t|$)")  # As LabChart writes above each block.
_INTEGER_PAIR = re.compile(r"-?\d+,\d+")


@dataclass(frozen=True)
class Layout:
    separator: str | None
    header: tuple[str, ...] | None
    first_line: int  # Of the data.
    width: int
    names_in_cells: bool = False  # The 2016 report's variant: "r_peak82.0 r_peak_value1.37".


def normalised(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


@lru_cache(maxsize=256)
def word_key(word: str) -> str:
    """Give the same key for the spellings of one word, whatever their case, width or marks."""
    return normalised(unicodedata.normalize("NFKC", word))


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    if "=" in text[:30] and _SETTING.match(text):
        return True
    # "#N/A" and its kin are a spreadsheet's damaged cells.
    return text.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?]|##+[,;\t])", text)


def split_cells(line: str, separator: str | None) -> list[str]:
    """Return a line's cells, trimmed, without the empty ones at its end."""
    if '"' in line and len(separator or " ") == 1:
        text = line if separator else line.strip().replace("\t", " ")
        try:
            cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [cell.strip().strip("\ufeff\u200b") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def holds_text(cell: str) -> bool:
    return any(char.isalpha() for char in cell) and not _NUMBER_LIKE.fullmatch(cell)


def whole_rows(lines: Sequence[str], first: int, separator: str | None) -> Iterator[Line]:
    """Yield numbered lines, joined where a quoted cell holds line breaks."""
    at = 0
    while at < len(lines):
        text, span = lines[at], 1
        if separator and text.count('"') % 2 and f'{separator}"' in separator + text:
            later = lines[at + 1 : at + _MAX_LINES_IN_A_CELL]
            span = next((n for n, line in enumerate(later, 2) if line.count('"') % 2), 1)
        yield first + at, " ".join(lines[at : at + span])
        at += span


def find_layout(
    sample: Sequence[Line], known: Collection[str], source: str, fewest_known: int = 2
) -> Layout:
    """Find the layout. Enough of the `known` column names mark the header wherever it stands."""
    sample = [line for line in sample if not _SETTING.match(line[1])]
    content = [line for line in sample if line[1].strip(' \t,;"') and not is_comment(line[1])]
    if content and _DECLARED_SEPARATOR.fullmatch(content[0][1]):
        content.pop(0)  # A note to Excel. The rows themselves show the separator.
    if not content:
        raise InputError(f"{source}, line 1: the file holds no rows.")
    return (
        _with_names_in_cells(content, known)
        or _with_known_header(sample, content, known, fewest_known)
        or _with_numbers(sample, content, source)
    )


def _with_names_in_cells(content: Sequence[Line], known: Collection[str]) -> Layout | None:
    for number, text in content[:10]:
        separator = _separator([text])
        cells = split_cells(text, separator)
        matches = (_NAMED_VALUE.fullmatch(cell) for cell in cells)
        names = tuple(match[1] if match else "" for match in matches)
        if sum(name in known for name in names) > max(2, len(names) / 2):
            return Layout(separator, names, number, len(names), names_in_cells=True)
        if _is_numeric(cells):
            break
    return None


def _with_known_header(
    sample: Sequence[Line], content: Sequence[Line], known: Collection[str], fewest: int
) -> Layout | None:
    best: tuple[tuple[int, bool], int, str | None, list[str]] | None = None
    for number, text in sample:
        commented = is_comment(text)
        for separator in _SEPARATORS:
            cells = split_cells(text.lstrip("#%/ ") if commented else text, separator)
            score = len({normalised(cell) for cell in cells}.intersection(known)), not commented
            # One name alone may be a word of a title.
            is_statement = separator is None and any(cell.endswith(":") for cell in cells)
            marked = (score[0] >= 2 and not is_statement) or (
                score[0] >= fewest and _heads(number, cells, content, separator)
            )
            if marked and (best is None or score > best[0]):
                best = score, number, separator, cells
        if not commented and _is_numeric(split_cells(text, _separator([text]))):
            break
    if best is None:
        return None
    (_, plain), number, separator, header = best
    data = [line for line in content if line[0] > number]
    if data and not plain:
        separator = _separator([text for _, text in data])
        if len(split_cells(data[0][1], separator)) != len(header):
            return None  # A remark that happens to name some columns.
    return _under_header(header, number, data, separator)


def _heads(number: int, cells: list[str], content: Sequence[Line], separator: str | None) -> bool:
    """Tell whether rows with numbers, and as wide as these cells, follow them."""
    rows = [split_cells(text, separator) for line, text in content if line > number][:3]
    rows = [row for row in rows if not _are_units(row, cells)]
    fitting = [len(row) - len(cells) in (0, 1) and _holds_number(row) for row in rows]
    return len(cells) > 1 and 2 * sum(fitting) > len(rows) and _holds_number(rows[0])


def _with_numbers(sample: Sequence[Line], content: Sequence[Line], source: str) -> Layout:
    rows = [(line, _gaps_as_nan(split_cells(line[1], _separator([line[1]])))) for line in content]
    numeric = [line for line, cells in rows if _is_numeric(cells)]
    if 2 * len(numeric) < len(rows) and rows[-1][0] not in numeric:  # Mostly words, in every row.
        shape = [holds_text(cell) for cell in rows[-1][1]]
        alike = [line for line, cells in rows if [holds_text(cell) for cell in cells] == shape]
        numeric = alike if 2 * len(alike) > len(rows) and _holds_number(rows[-1][1]) else numeric
    if not numeric:
        number, text = content[0]
        raise InputError(
            f"{source}, line {number}: found {text.strip()[:40]!r}, but neither the expected "
            "header nor rows of numbers."
        )
    # A line above the data may hold more numbers than words, as a date and a time do.
    worded = {line: any(map(holds_text, cells)) for line, cells in rows}
    while (
        numeric[1:]
        and worded[numeric[0]]
        and not worded[numeric[-1]]
        and not _is_like(numeric[0], numeric[-1])
    ):
        numeric.pop(0)
    first = numeric[0][0]
    texts = [text.strip() for _, text in numeric]
    separator = _separator([text for _, text in numeric])
    above = [line for line in content if line[0] < first]
    is_one_column = separator is None and len(texts[0].split()) == 1
    pairs = all(_INTEGER_PAIR.fullmatch(text) or text.lstrip("-").isdigit() for text in texts)
    if above and _STATEMENT.fullmatch(above[-1][1]):
        # A statement such as "Unit,µV" may look like a header, but heads no columns.
        follows_a_gap = above[-1][0] < first - 1
        ends_a_preamble = follows_a_gap or len(above) > 2
        if is_one_column or (pairs and ends_a_preamble):
            above = []
            if pairs:  # With no header to say otherwise, their commas are decimal marks.
                separator = None
    if pairs:
        separator = _pairs_or_decimals(texts, above, separator, f"{source}, line {first}")
    widths = Counter(len(split_cells(text, separator)) for _, text in numeric)
    width = widths.most_common(1)[0][0]
    while len(above) > 1 and _are_units(*(split_cells(above[at][1], separator) for at in (-1, -2))):
        above.pop()
    if not above:  # NumPy writes its header as a comment.
        remarks = [(n, text.lstrip("#%/ ")) for n, text in sample if n == first - 1]
        above = [line for line in remarks if len(split_cells(line[1], separator)) == width > 1]
    if above:
        number, text = above[-1]
        # A last column may be empty in most rows.
        has_columns = width > 1 or (separator and max(widths) > 1)
        header = split_cells(text, separator) if has_columns else [text.strip(' "')]
        if len(header) >= max(width - 1, min(width, 2)) and (separator or len(header) <= width):
            data = [line for line in content if line[0] > number]
            return _under_header(header, number, data, separator)
    return Layout(separator, None, first, width)


def _gaps_as_nan(cells: list[str]) -> list[str]:
    """Keep the rows of a late start from passing for a header or a preamble."""
    return ["nan" if _NO_VALUE.fullmatch(cell) else cell for cell in cells]


def _is_like(line: Line, other: Line) -> bool:
    """Tell whether both begin with a number and have as many cells."""
    cells, others = (split_cells(text, _separator([other[1]])) for _, text in (line, other))
    return len(cells) == len(others) and not holds_text(cells[0])


def _under_header(
    header: list[str], number: int, data: Sequence[Line], separator: str | None
) -> Layout:
    header = [name.strip("'") for name in header]
    rows = [split_cells(text, separator) for _, text in data[:50]]
    data = list(data)
    while rows and _are_units(rows[0], header):
        units = [unit.strip("'()[]-=_*") for unit in rows.pop(0)] + [""] * len(header)
        pairs = zip(header, units, strict=False)
        header = [f"{name} ({unit})" if unit else name for name, unit in pairs]
        number = data.pop(0)[0]
    # R, and pandas with spaces, leave the index column out of the header.
    if rows and all(len(row) == len(header) + 1 and row[0].isdigit() for row in rows):
        steps = {int(row[0]) - position for position, row in enumerate(rows)}
        header = ["", *header] if steps in ({0}, {1}) else header
    return Layout(separator, tuple(header), number + 1, len(header))


def _separator(texts: Sequence[str]) -> str | None:
    def mostly(flags: list[bool]) -> bool:
        return 2 * sum(flags) > len(flags)

    for separator in ("\t", ";", "|", "->"):
        if mostly([separator in text.strip() for text in texts]):
            plain = [CLOCK_TIME.sub("0", text) for text in texts]
            spaced = [bool(re.search(r"\d +(?!\d{3}\b)[-\d]", text)) for text in plain]
            return None if separator == "\t" and mostly(spaced) else separator
    # "1,5 2,5" is two numbers; "1,5, 2,5" and "1,5,2,5" are four.
    words = [text.split() for text in texts]
    if mostly([len(row) > 1 and all(_is_one_number(word) for word in row) for row in words]):
        return None
    return "," if any("," in text for text in texts) else None


def _pairs_or_decimals(
    texts: Sequence[str], above: Sequence[Line], separator: str | None, place: str
) -> str | None:
    if separator is None:
        return None
    if above and not any(re.search(r"^(-0|-?[1-9]\d*),0\d", text) for text in texts):
        return "," if "," in above[-1][1] else None
    if any(re.search(r"^-0,|,0\d", text) or "," not in text for text in texts):
        return None
    raise InputError(
        f"{place}: {texts[0]!r} may be two whole numbers or one with a decimal comma. "
        "Add a header line."
    )


def _is_one_number(word: str) -> bool:
    return "," not in word or (word.count(",") == 1 and word == word.strip(",") and "." not in word)


def _is_numeric(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in filled) > len(filled)


def _holds_number(cells: Sequence[str]) -> bool:
    return any(map(_NUMBER_LIKE.fullmatch, cells))


def _are_units(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Tell whether a row under this one holds units, or is a rule."""
    if all(_UNIT.fullmatch(cell) or _RULE.fullmatch(cell) for cell in cells):
        return bool(cells)
    # The label's cell may be empty, and a row of one-letter names is a header.
    fits = len(header) - len(cells) in (0, 1) and len(header) > 1 and not _is_numeric(cells)
    is_worded = any(len(cell) > 1 and not _NUMBER_LIKE.fullmatch(cell) for cell in cells)
    return fits and is_worded and all(map(_ANY_UNIT.fullmatch, cells))
