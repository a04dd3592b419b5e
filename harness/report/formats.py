"""Tables as Markdown, CSV and LaTeX. Whatever a name holds, it stays text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from textwrap import wrap
from typing import NamedTuple

import numpy as np

from harness.report.table import DIGIT_SPACE, NOTHING, POINT_SPACE, Table, printable, split_padding
from heartclass.io.tables.write import format_csv


class Paragraphs(NamedTuple):
    """A part of a report that is only text."""

    title: str
    lines: Sequence[str]


class Chart(NamedTuple):
    key: str  # Its file name.
    title: str
    caption: str
    svg: str
    pdf: bytes
    width: float  # In inches.
    panels: list[str]  # An svg element for each, or else one for the whole chart.


Part = Table | Chart | Paragraphs

_HEADING_WIDTH = 12
_MAX_ROOMY_COLUMNS = 6
_ROWS_KEPT_TOGETHER = 60  # These fit on a page, with their heading and notes.
# In points, for the document's A4 page and its small type. A digit takes 4.25, and a letter less.
_LINE_WIDTH, _CHARACTER_WIDTH, _COLUMN_GAP = 510, 4.4, 8
_INCHES_OF_CHART_PER_LINE = 8.4  # That makes a chart's text about as large as a table's.
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: "{" + mark + "}" for mark in "[]*-,!?"},  # No ligatures, no arguments to \\.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    DIGIT_SPACE: r"\phantom{0}",
    POINT_SPACE: r"\phantom{.}",
    "–": "--",
    "×": r"$\times$",
    "→": r"$\to$",
    "…": r"\dots{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "≠": r"$\neq$",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "²": r"\textsuperscript{2}",
}
_LATEX_LETTERS = "łŁßøØæÆœŒđĐ"
_LATEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327\u0328"
_LATEX_HEAD = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[a4paper,margin=15mm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\tabcolsep}{4pt}
\begin{document}
"""


def as_csv(table: Table) -> str:
    return format_csv(
        table.csv_header, [[c if c != NOTHING else "" for c in row] for row in table.rows]
    )


def as_markdown(
    title: str,
    paragraphs: Sequence[str],
    parts: Sequence[Part],
    details: Sequence[Part] = (),
    level: int = 1,
) -> str:
    """Format a document. The `details` come last, after a list of them."""
    marks = "#" * level

    def section(part: Part) -> list[str]:
        heading = f"#{marks} {_markdown(part.title)}"
        if isinstance(part, Paragraphs):
            return [heading, *map(_markdown, part.lines)]
        if isinstance(part, Chart):
            return [heading, f"![{_markdown(part.title)}]({part.key}.svg)", _markdown(part.caption)]
        rule = ["---" if at < part.text_columns else "--:" for at in range(len(part.header))]
        rows = [list(map(_markdown, part.header)), rule, *_cells(part, _markdown, "**{}**")]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return [heading, lines, *map(_markdown, (*part.described_columns, *part.notes))]

    blocks = [f"{marks} {_markdown(title)}", *map(_markdown, paragraphs)]
    blocks += [block for part in parts for block in section(part)]
    if details:
        links = (f"- [{_markdown(part.title)}](#{_anchor(part.title)})" for part in details)
        blocks += [f"#{marks} Contents", "\n".join(links)]
    return "\n\n".join(blocks + [block for part in details for block in section(part)]) + "\n"


def as_latex(table: Table) -> str:
    """Format a longtable with booktabs rules, or several if one would be wider than a page."""
    return "".join(_longtable(piece, captioned=True) for piece in _pieces_that_fit(table))


def _wrapped_share(table: Table, column: int) -> float | None:
    """Give the share of the line for a column whose text must wrap, or None for any other."""
    is_crowded = len(table.header) > _MAX_ROOMY_COLUMNS
    longest = max((len(row[column]) for row in table.rows), default=0)
    if column >= table.text_columns or longest <= (25 if is_crowded else 50):
        return None
    return 0.19 if is_crowded else 0.7 if len(table.header) == 2 else 0.5


def _column_width(table: Table, column: int) -> float:
    if share := _wrapped_share(table, column):
        return share * _LINE_WIDTH + _COLUMN_GAP
    heading = wrap(table.header[column], _HEADING_WIDTH, break_long_words=False)
    texts = [*heading, *(row[column] for row in table.rows)]
    return _CHARACTER_WIDTH * max(map(len, texts), default=0) + _COLUMN_GAP


def _pieces_that_fit(table: Table) -> list[Table]:
    """Divide the columns of numbers evenly among tables that all repeat the columns of text."""
    text_columns = list(range(table.text_columns))
    number_columns = np.arange(table.text_columns, len(table.header))

    def fits(piece: Table) -> bool:
        return sum(_column_width(piece, at) for at in range(len(piece.header))) <= _LINE_WIDTH

    for count in range(1, max(1, len(number_columns)) + 1):
        groups = np.array_split(number_columns, count)
        pieces = [table.with_columns([*text_columns, *group.tolist()]) for group in groups]
        if all(map(fits, pieces)):
            break
    for piece in pieces[1:]:
        piece.title += ", continued"
    for piece in pieces[:-1]:
        piece.notes = []
    return pieces


def _longtable(table: Table, *, captioned: bool) -> str:
    """Format one table, ready to be input into a document."""

    def heading(at: int, name: str) -> str:
        side = "l" if at < table.text_columns else "r"
        lines = wrap(name, _HEADING_WIDTH, break_long_words=False)
        stacked = r"\\".join(map(_latex, lines))
        return (
            rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
            if lines[1:]
            else stacked
        )

    def column(at: int) -> str:
        if share := _wrapped_share(table, at):
            return rf"p{{{share}\linewidth}}"
        return "l" if at < table.text_columns else "r"

    columns = [column(at) for at in range(len(table.header))]
    lines = [
        rf"\begin{{longtable}}{{{''.join(columns)}}}",
        *[rf"\caption*{{{_latex(table.title)}}} \\"] * captioned,
        r"\toprule",
        " & ".join(heading(at, name) for at, name in enumerate(table.header)) + r" \\",
        r"\midrule\endhead",
    ]
    for at, row in enumerate(_cells(table, _latex, r"\textbf{{{}}}", r"\rlap{{{}}}")):
        # \raggedright redefines \\, so the row ends with that command's other name.
        cells = (r"\raggedright " * (c[0] == "p") + t for c, t in zip(columns, row, strict=True))
        lines += [r"\midrule"] * table.starts_summary(at) + [
            " & ".join(cells) + r" \tabularnewline"
        ]
    notes = (_latex(note) + r"\par" for note in (*table.described_columns, *table.notes))
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", *notes]) + "\n"


def as_latex_document(
    title: str, paragraphs: Sequence[str], parts: Sequence[Part], details: Sequence[Part] = ()
) -> str:
    """Format a document as `as_markdown` does, to be compiled in the folder of its charts.

    One pass is enough, unless a table is longer than a page.
    """

    def section(part: Part, number: str = "") -> str:
        heading = rf"\subsection*{{{number}{_latex(part.title)}}}"
        if isinstance(part, Paragraphs):
            return "\n\n".join([heading, *map(_latex, part.lines)])
        if isinstance(part, Chart):
            share = min(1, part.width / _INCHES_OF_CHART_PER_LINE)
            size = rf"width={share:.2f}\linewidth,height=0.85\textheight,keepaspectratio"
            picture = rf"\begin{{center}}\includegraphics[{size}]{{{part.key}.pdf}}\end{{center}}"
            missing = f"({part.key}.pdf is not in this folder.) "
            body = (
                rf"\IfFileExists{{{part.key}.pdf}}{{{picture}}}{{{missing}}}{_latex(part.caption)}"
            )
        else:
            body = _longtable(part, captioned=False)
        is_long = isinstance(part, Table) and len(part.rows) > _ROWS_KEPT_TOGETHER
        if is_long:
            return "\n".join([r"\clearpage", heading, body])
        # A longtable breaks before itself if it can, which would strand the heading.
        body = body.replace(r"\begin{longtable}", r"\begin{tabular}").replace(r"\endhead", "")
        body = body.replace(r"\end{longtable}", r"\end{tabular}\par\medskip")
        return _on_one_page(heading, body)

    def sections(part: Part, number: str = "") -> str:
        pieces: Sequence[Part] = _pieces_that_fit(part) if isinstance(part, Table) else [part]
        return "\n\n".join(section(piece, number) for piece in pieces)

    blocks = [rf"\section*{{{_latex(title)}}}", *map(_latex, paragraphs), r"\footnotesize"]
    blocks += map(sections, parts)
    if details:
        items = (rf"{at}\quad {_latex(part.title)}\par" for at, part in enumerate(details, 1))
        blocks.append(_on_one_page(r"\subsection*{Contents}", *items))
    blocks += (sections(part, rf"{at}\quad ") for at, part in enumerate(details, 1))
    return _LATEX_HEAD + "\n\n".join(blocks) + "\n\\end{document}\n"


def _on_one_page(*lines: str) -> str:
    return "\n".join([r"\bigskip\begin{minipage}{\linewidth}", *lines, r"\end{minipage}"])


def _cells(
    table: Table, escape: Callable[[str], str], bold: str, marked: str = "{}"
) -> list[list[str]]:
    def cell(place: tuple[int, int], padded: str) -> str:
        text, padding = split_padding(padded)
        body = bold.format(escape(text)) if place in table.bold else escape(text)
        body += marked.format(escape(marks)) if (marks := table.marks(*place)) else ""
        return body + escape(padding)

    return [[cell((r, c), text) for c, text in enumerate(row)] for r, row in enumerate(table.rows)]


def _anchor(heading: str) -> str:
    """Name a heading as GitHub does."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    def character(char: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", char))
        if char in _LATEX or char.isascii() or char in _LATEX_LETTERS:
            return _LATEX.get(char, char)
        if base.isascii() and ord(char) < 0x180 and all(a in _LATEX_ACCENTS for a in accents):
            return char
        return f"U+{ord(char):04X}"  # pdfLaTeX stops at a character that it has no glyph for.

    return "".join(map(character, unicodedata.normalize("NFC", printable(text))))
