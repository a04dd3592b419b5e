"""Making and saving figures, with no window and no global state left behind."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from harness.contenders.protocol import Entry, Role

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")
GREY = "#8a8a8a"
_LONGEST_LABEL = 28
_STYLE: Any = {
    "text.parse_math": False,  # A name with $ in it stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "heartclass",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():  # An SVG's text is drawn in the reader's own fonts.
        warnings.filterwarnings("ignore" if kind == "svg" else "default", "Glyph .* missing")
        figure.savefig(
            buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else {}
        )
    return buffer.getvalue()


def shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    """Cut the middle out of a long label, since the variants of a matrix differ at the end."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-length // 2 :]}"


def label_of(entry: Entry) -> str:
    remarks = ["peer"] * (entry.role == Role.PEER) + ["with start-up"] * entry.timed_outside
    name = shortened(entry.name)
    return f"{name} ({', '.join(remarks)})" if remarks else name
