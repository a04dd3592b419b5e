"""Tables as Markdown, CSV and LaTeX. Whatever a name holds, it stays text."""

import re
import unicodedata
from collections.abc import Sequence

from harness.report.table import NOTHING, Table
from heartclass.io.tables.write import format_csv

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
    "–": "--",
    "×": r"$\times$",
    "→": r"$\to$",
    "…": r"\dots{}",
    "†": r"\dag{}",
    "²": r"\textsuperscript{2}",
}
_LATEX_LETTERS = "łŁßøØæÆœŒđĐ"
_LATEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327\u0328"
_LATEX_HEAD = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\tabcolsep}{3pt}
\begin{document}
"""


def as_csv(table: Table) -> str:
    return format_csv(
        table.csv_header, [[c if c != NOTHING else "" for c in row] for row in table.rows]
    )


def as_markdown(
    title: str, paragraphs: Sequence[str], tables: Sequence[Table], level: int = 1
) -> str:
    marks = "#" * level
    blocks = [f"{marks} {_markdown(title)}", *map(_markdown, paragraphs)]
    for table in tables:
        rule = ["---" if at < table.text_columns else "--:" for at in range(len(table.header))]
        rows = [[_markdown(cell) for cell in row] for row in (table.header, *table.marked_rows())]
        lines = ["| " + " | ".join(row) + " |" for row in (rows[0], rule, *rows[1:])]
        blocks += [
            f"#{marks} {_markdown(table.title)}",
            "\n".join(lines),
            *map(_markdown, table.notes),
        ]
    return "\n\n".join(blocks) + "\n"


def as_latex(table: Table) -> str:
    """Format a longtable with booktabs rules, ready to be input into a document."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    def column(at: int) -> str:
        if at >= table.text_columns:
            return "r"
        return r"p{0.5\linewidth}" if any(len(row[at]) > 50 for row in table.rows) else "l"

    lines = [
        rf"\begin{{longtable}}{{{''.join(map(column, range(len(table.header))))}}}",
        rf"\caption*{{{_latex(table.title)}}} \\",
        r"\toprule",
        line(table.header),
        r"\midrule\endhead",
    ]
    for at, row in enumerate(table.marked_rows()):
        lines += [r"\midrule"] * table.starts_summary(at) + [line(row)]
    lines += [r"\bottomrule", r"\end{longtable}", *(_latex(note) + r"\par" for note in table.notes)]
    return "\n".join(lines) + "\n"


def as_latex_document(title: str, paragraphs: Sequence[str], tables: Sequence[Table]) -> str:
    blocks = [rf"\section*{{{_latex(title)}}}", *map(_latex, paragraphs), r"\footnotesize"]
    return _LATEX_HEAD + "\n\n".join([*blocks, *map(as_latex, tables)]) + "\\end{document}\n"


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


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
