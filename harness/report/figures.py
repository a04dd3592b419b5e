"""Making and saving figures, with no window and no global state left behind."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from harness.contenders.protocol import ContenderInfo, Role
from harness.report.table import printable

# Okabe and Ito's palette and three of Tol's muted colours, which are made for colour-blind readers.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#332288"),
)
GREY = "#8a8a8a"
_LONGEST_LABEL = 28
# Where a point's label may go, the best first: the offset in points, and the text's alignment.
_LABEL_PLACES = [
    ((across, up), alignment)
    for up in (0, 12, -12, 24, -24)
    for across, alignment in ((7, "left"), (-7, "right"), (0, "center"))
    if across or up
]
_MARKER_RADIUS_PX = 4
_LEADER: Any = {"color": GREY, "linewidth": 0.6, "zorder": 1, "scalex": False, "scaley": False}
_LINK = re.compile(r'<a xlink:href="#([0-9a-f]*)"[^>]*>(.*?)</a>', re.DOTALL)
_STYLE: Any = {
    "text.parse_math": False,  # A name with $ in it stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "heartclass",
    "pdf.fonttype": 42,  # Publishers refuse matplotlib's default, Type 3.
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
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind, {})
    with warnings.catch_warnings():  # An SVG's text is drawn in the reader's own fonts.
        warnings.filterwarnings("default" if kind == "png" else "ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=130, metadata=undated)
    return buffer.getvalue()


@dataclass(frozen=True)
class Chart:
    key: str  # Its file name.
    title: str
    caption: str
    svg: str
    pdf: bytes

    @classmethod
    def of(cls, figure: Figure, key: str, title: str, caption: str) -> "Chart":
        svg = saved(figure, "svg").decode()
        figure.set_layout_engine("none")  # It is laid out already, which is most of the work.
        return cls(key, title, caption, re.sub(_LINK, _as_tooltip, svg), saved(figure, "pdf"))


def name_points(points: Collection, names: Sequence[str]) -> None:
    """Give each point a tooltip. matplotlib only writes links, which `Chart` then converts."""
    points.set_urls([f"#{name.encode(errors='replace').hex()}" for name in names])


def label_points(figure: Figure, labels: Sequence[tuple[str, tuple[float, float]]]) -> None:
    """Write each label beside its point, where it covers the least and stays inside the axes."""
    figure.draw_without_rendering()  # This fixes the size of its axes.
    (axes,) = figure.axes
    centres = axes.transData.transform([point for _, point in labels])
    taken = [Bbox([at - _MARKER_RADIUS_PX, at + _MARKER_RADIUS_PX]) for at in centres]

    def faults(text: Annotation) -> int:
        box = text.get_window_extent()
        outside = len(box.corners()) - axes.bbox.count_contains(box.corners())
        return int(box.count_overlaps(taken) + outside)

    for label, point in labels:
        options = [
            axes.annotate(label, point, shift, textcoords="offset points", ha=side, va="center")
            for shift, side in _LABEL_PLACES
        ]
        best = min(options, key=faults)
        for text in options:
            if text is not best:
                text.remove()
        best.set_in_layout(False)
        if best.xyann[1]:  # Above or below, a label could be taken for a neighbour's.
            box, centre = best.get_window_extent(), axes.transData.transform(point)
            nearest = axes.transData.inverted().transform(np.clip(centre, box.min, box.max))
            axes.plot(*zip(point, nearest, strict=True), **_LEADER)
        taken.append(best.get_window_extent())


def _as_tooltip(link: re.Match[str]) -> str:
    return f"<g><title>{escape(printable(bytes.fromhex(link[1]).decode()))}</title>{link[2]}</g>"


def log_ticks(axis: Axis) -> None:
    """Make a logarithmic axis show several ticks, in plain numbers, however short it is."""
    low, high = sorted(axis.get_view_interval())
    steps = (1.0,) if high / low > 100 else (1.0, 2.0, 5.0)
    axis.set_major_locator(MaxNLocator(4) if high / low < 6 else LogLocator(subs=steps))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    """Cut the middle out of a long label, since the variants of a matrix differ at the end."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-length // 2 :]}"


def label_of(contender: ContenderInfo) -> str:
    remarks = ["peer"] * (contender.role == Role.PEER) + ["with start-up"] * contender.timed_outside
    name = shortened(contender.name)
    return f"{name} ({', '.join(remarks)})" if remarks else name
