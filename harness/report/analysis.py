"""The page about one recording. Its pictures are plain SVG paths, which cost no plotting time."""

from dataclasses import dataclass

import numpy as np

from harness.report.pages import render
from harness.report.table import Table, percent
from heartclass.analysis.classes import Analysis
from heartclass.beats.plausibility import doubts
from heartclass.recordings.filters import samples, windows
from heartclass.scoring import AAMI_CLASSES
from impls.interface import Floats

CLASS_NAMES = {
    "N": "normal or bundle branch block",
    "S": "supraventricular ectopic",
    "V": "ventricular ectopic",
    "F": "fusion",
    "Q": "paced or unknown",
}
_WIDTH = 1000
_BINS = 300
_STRIP_S = 10
_MOST_STRIPS = 8
_MOST_MEMBERS_DRAWN = 2000
_MOST_STRETCHES_LISTED = 50


@dataclass(frozen=True)
class _Portrait:
    number: int
    name: str
    beats: int
    mix: str
    spread: str
    trace: str


@dataclass(frozen=True)
class _Strip:
    caption: str
    trace: str
    marks: list[tuple[int, str, int]]  # Place, class and cluster.


def analysis_page(analysis: Analysis) -> str:
    recording = analysis.beats.recording
    # One scale for every picture, so that sizes can be compared.
    shapes = windows(recording.signal[0], analysis.beats.peaks[analysis.representatives], 0.1, 0.4)
    low, high = np.quantile(shapes.min(axis=1), 0.1), np.quantile(shapes.max(axis=1), 0.9)
    margin = 0.15 * (high - low) + 0.01
    limits = float(low - margin), float(high + margin)
    return render(
        "analysis",
        title=f"Beats of {recording.name}",
        recording=recording,
        doubts=doubts(analysis.beats),
        length=clock(recording.seconds),
        beats=len(analysis.classes),
        reviewed=analysis.reviewed is not None,
        counts=_count_table(analysis),
        skipped=_skipped_table(analysis),
        millivolts=f"{limits[1] - limits[0]:.2g}",
        portraits=[_portrait(analysis, n, limits) for n in range(len(analysis.representatives))],
        strips=[_strip(analysis, number, limits) for number in _worth_a_strip(analysis)],
        **_timeline(analysis),
    )


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _count_table(analysis: Analysis) -> Table:
    table = Table("counts", "Beats per class", ["class", "meaning", "beats", "%"], text_columns=2)
    for name in AAMI_CLASSES:
        if (members := analysis.classes == name).any() or name in "NSV":
            table.rows.append(
                [name, CLASS_NAMES[name], str(members.sum()), percent(members.mean())]
            )
    return table


def _skipped_table(analysis: Analysis) -> Table:
    skipped = analysis.beats.skipped
    table = Table("skipped", "Skipped stretches", ["cause", "from", "seconds"])
    for start, end, cause in skipped[:_MOST_STRETCHES_LISTED]:
        table.rows.append([cause, clock(start), f"{end - start:.1f}"])
    if len(skipped) > _MOST_STRETCHES_LISTED:
        table.notes.append(f"skipped.csv lists all {len(skipped):,}.")
    return table


def _portrait(analysis: Analysis, number: int, limits: tuple[float, float]) -> _Portrait:
    members = np.flatnonzero(analysis.clusters == number)
    drawn = [analysis.representatives[number], *members[:: 1 + len(members) // _MOST_MEMBERS_DRAWN]]
    shapes = windows(analysis.beats.recording.signal[0], analysis.beats.peaks[drawn], 0.3, 0.45, 2)
    shapes = shapes - np.median(shapes, axis=1, keepdims=True)
    x = np.linspace(0, 270, shapes.shape[1])
    lower, upper = _heights(np.quantile(shapes[1:], [0.05, 0.95], axis=0), limits, 180)
    counts = {name: int((analysis.classes[members] == name).sum()) for name in AAMI_CLASSES}
    mix = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    spread = _path(np.r_[x, x[::-1]], np.r_[lower, upper[::-1]]) + "Z"
    trace = _path(x, _heights(shapes[0], limits, 180))
    return _Portrait(number, analysis.cluster_classes[number], len(members), mix, spread, trace)


def _worth_a_strip(analysis: Analysis) -> list[int]:
    """The largest cluster of each class, then the second largest of each, and so on."""
    classes = analysis.cluster_classes.tolist()
    ranks = [classes[:number].count(name) for number, name in enumerate(classes)]
    return sorted(range(len(classes)), key=ranks.__getitem__)[:_MOST_STRIPS]


def _strip(analysis: Analysis, number: int, limits: tuple[float, float]) -> _Strip:
    recording, peaks, length = analysis.beats.recording, analysis.beats.peaks, samples(_STRIP_S)
    centre = peaks[analysis.representatives[number]]
    start = max(0, min(centre - length // 2, recording.signal.shape[1] - length))
    values = recording.signal[0, start : start + length].astype(float)
    trace = _path(np.arange(len(values)) * _WIDTH / length, 32 + _heights(values, limits, 118))
    marks = [
        (round((peaks[at] - start) * _WIDTH / length), analysis.classes[at], analysis.clusters[at])
        for at in range(*np.searchsorted(peaks, [start, start + length]))
    ]
    caption = f"Around the representative of cluster {number}, from {clock(start / recording.rate)}"
    return _Strip(caption, trace, marks)


def _timeline(analysis: Analysis) -> dict[str, object]:
    beats, seconds = analysis.beats, analysis.beats.recording.seconds
    bins = np.minimum((beats.times / seconds * _BINS).astype(np.intp), _BINS - 1)
    totals, width = np.bincount(bins, minlength=_BINS), _WIDTH / _BINS
    lanes = {}
    for name in AAMI_CLASSES:
        counts = np.bincount(bins, analysis.classes == name, _BINS)
        # At least a tick, or one beat in a thousand would not show.
        heights = 4 + 20 * counts / np.maximum(totals, 1)
        bars = (
            f"M{at * width:.1f} 26v-{heights[at]:.0f}h{width:.1f}V26z" for at in counts.nonzero()[0]
        )
        if counts.any():
            lanes[name] = "".join(bars)
    filled = totals.nonzero()[0]
    rates = 60 * totals[filled] / np.bincount(bins, beats.intervals()[:-1])[filled]
    limits = 10 * np.floor(rates.min() / 10 - 0.1), 10 * np.ceil(rates.max() / 10 + 0.1)
    pieces = np.split(
        np.arange(len(filled)), 1 + np.flatnonzero(np.diff(filled) * seconds > 3 * _BINS + seconds)
    )
    x, y = (filled + 0.5) * width, 6 + _heights(rates, limits, 70)
    gaps = "".join(
        f"M{start / seconds * _WIDTH:.1f} 0v80h{max(1, (end - start) / seconds * _WIDTH):.1f}V0z"
        for start, end, _ in beats.skipped[: 10 * _WIDTH]
    )
    return {
        "lanes": lanes,
        "gaps": gaps,
        "rate": "".join(_path(x[piece], y[piece]) for piece in pieces),
        "rate_limits": [int(limit) for limit in limits],
        "ticks": [(_WIDTH * step // 5, clock(seconds * step / 5)) for step in range(6)],
    }


def _heights(values: Floats, limits: tuple[float, float], height: int) -> Floats:
    return np.asarray(height * np.clip((limits[1] - values) / (limits[1] - limits[0]), 0, 1))


def _path(x: Floats, y: Floats) -> str:
    return "M" + " ".join(f"{a:.1f} {b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
