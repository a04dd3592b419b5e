"""Making and saving figures, with no window and no global state left behind."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from math import ceil
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from harness.report import summary
from harness.report.formats import Chart
from harness.report.table import DIFFERING_MARK, SELF_TIMED_MARK, printable
from harness.runs.run import Run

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
_SUBFIGURE = re.compile(r'^  <g id="subfigure_\d+">.*?^  </g>', re.DOTALL | re.MULTILINE)
_POINTS_PER_INCH = 72
PANEL_WIDTH = 4.2  # Inches. On a phone, a panel's 8-point text is then still over 9 pixels high.
_PANEL_COLUMNS = 2  # In a chart's own files. A web page has as many as fit.
_TITLE_CHARACTERS, _LEGEND_CHARACTERS = 46, 66  # That fit across a panel.
_LEGEND_KEY_CHARACTERS = 8  # The room that a line's sample takes.
_LINE_HEIGHT = 0.17  # Inches.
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


@contextmanager
def new_panels(
    titles: Sequence[str], heights: Sequence[float]
) -> Iterator[tuple[Figure, list[SubFigure]]]:
    """Give a figure of panels that can each stand alone, with room in inches below each title."""
    wrapped = [fill(title, _TITLE_CHARACTERS) for title in titles]
    needed = [
        height + _LINE_HEIGHT * (title.count("\n") + 2)
        for title, height in zip(wrapped, heights, strict=True)
    ]
    columns = min(len(titles), _PANEL_COLUMNS)
    rows = [max(needed[at : at + columns]) for at in range(0, len(needed), columns)]
    with new_figure(PANEL_WIDTH * columns, sum(rows)) as figure:
        grid = figure.add_gridspec(len(rows), columns, height_ratios=rows)
        panels = [figure.add_subfigure(grid[at]) for at in range(len(titles))]
        for panel, title in zip(panels, wrapped, strict=True):
            panel.suptitle(title, x=0.01, ha="left", fontsize=10, fontweight="bold")
        yield figure, panels


def legend_height(labels: Sequence[str]) -> float:
    """Give the inches that `add_legend` needs."""
    return _LINE_HEIGHT * (ceil(len(labels) / _legend_columns(labels)) + 0.5)


def add_legend(panel: Figure | SubFigure, keys: Sequence[Artist], labels: Sequence[str]) -> None:
    style: Any = {"fontsize": 8, "frameon": False, "columnspacing": 1, "handletextpad": 0.4}
    panel.legend(keys, labels, loc="outside lower center", ncols=_legend_columns(labels), **style)


def _legend_columns(labels: Sequence[str]) -> int:
    longest = max(map(len, labels), default=0)
    return max(1, _LEGEND_CHARACTERS // (longest + _LEGEND_KEY_CHARACTERS))


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind, {})
    with warnings.catch_warnings():  # An SVG's text is drawn in the reader's own fonts.
        warnings.filterwarnings("default" if kind == "png" else "ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=130, metadata=undated)
    return buffer.getvalue()


def as_chart(figure: Figure, key: str, title: str, caption: str) -> Chart:
    svg = re.sub(_LINK, _as_tooltip, saved(figure, "svg").decode())
    figure.set_layout_engine("none")  # It is laid out already, which is most of the work.
    pdf = saved(figure, "pdf")
    return Chart(key, title, caption, svg, pdf, figure.get_figwidth(), _panels_of(figure, svg))


def _panels_of(figure: Figure, svg: str) -> list[str]:
    """Cut a drawing into its panels, so that a page can arrange them to suit its width."""
    if not figure.subfigs:
        return [re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], flags=re.DOTALL)]
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    clip_paths = svg[svg.rindex("\n </g>") + len("\n </g>") : svg.rindex("</svg>")]
    panels: list[str] = []
    for panel, drawing in zip(figure.subfigs, _SUBFIGURE.findall(svg), strict=True):
        box = panel.bbox_relative
        view = box.x0 * width, (1 - box.y1) * height, box.width * width, box.height * height
        corners = " ".join(f"{value:.2f}" for value in view)
        # One copy of the clip paths serves the whole page.
        panels.append(f'<svg viewBox="{corners}">{drawing}{"" if panels else clip_paths}</svg>')
    return panels


def name_points(points: Collection, names: Sequence[str]) -> None:
    """Give each point a tooltip. matplotlib only writes links, which `as_chart` then converts."""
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
    # Multiples of these steps include 1, the baseline's ratio.
    evenly = MaxNLocator(5, steps=[1, 2, 5, 10])
    axis.set_major_locator(evenly if high / low < 6 else LogLocator(subs=steps))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def shortened(text: str, length: int = _LONGEST_LABEL) -> str:
    """Cut the middle out of a long label, since the variants of a matrix differ at the end."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-length // 2 :]}"


def label_of(run: Run, name: str) -> str:
    contender = run.contender(name)
    marks = summary.remark_on(run, contender.workloads, name, run.rows)
    start = "self-timed" if SELF_TIMED_MARK in marks else "with start-up"
    remarks = ["peer"] * (not contender.exact) + ["another answer"] * (DIFFERING_MARK in marks)
    remarks += [start] * contender.is_command
    return f"{shortened(name)} ({', '.join(remarks)})" if remarks else shortened(name)
