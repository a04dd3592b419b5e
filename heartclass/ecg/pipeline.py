"""From an opened recording to its analysis, part by part."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from heartclass import legacy as hc1
from heartclass.aami import AAMI_CLASSES, Classes
from heartclass.arrays import runs
from heartclass.ecg.analysis import UNLABELLED, About, Analysis
from heartclass.ecg.chunk_analysis import Found, Survey, survey
from heartclass.ecg.chunks import read_part, spans
from heartclass.ecg.clustering import (
    MAX_CLUSTERS,
    Clusters,
    Layout,
    cluster_beats,
    cluster_input,
    lay_out,
)
from heartclass.ecg.episodes import (
    Episode,
    atrial_episodes,
    broken_intervals,
    inside,
    spans_of,
)
from heartclass.ecg.features.beat_features import AXES, SCALING
from heartclass.ecg.networks import Sieves, read_sieves
from heartclass.ecg.plausibility import MIN_BEATS, doubts, note_skipped, too_few_beats
from heartclass.ecg.trace import Trace, pack
from heartclass.io.recordings.recording import Announce, Opened, Stretch, merged, note_bridged
from heartclass.models import StoredModel
from heartclass.thread_limit import thread_limit
from impls.errors import InputError
from impls.interface import Backend, Floats, Ints
from impls.svm.predict import predict

_SURELY_NOT = -4.0


@dataclass(frozen=True, eq=False)
class Settings:
    model: StoredModel
    backend: Backend
    max_clusters: int = MAX_CLUSTERS
    threads: int = 1
    sieves: Sieves = field(default_factory=read_sieves)

    def __post_init__(self) -> None:
        require_beat_model(self.model)

    def classify(self, rows: Floats) -> Classes:
        if not len(rows):
            return np.empty(0, dtype="U1")
        labels = predict(self.backend, self.model.model, rows).labels
        return np.array(self.model.class_names(labels), dtype="U1")


class _Beats(NamedTuple):
    times: Floats
    classes: Classes
    atrial_odds: Floats


@dataclass(frozen=True, eq=False)
class _Digest:
    """What is kept of a part."""

    seconds: Survey
    beats: _Beats
    layout: Layout | None
    height_mv: float | None
    gaps: list[Stretch]
    bridged: int
    blocks: list[bytes]


def require_beat_model(stored: StoredModel) -> None:
    if (stored.columns, stored.scaling) not in ((AXES, SCALING), (hc1.COLUMNS, hc1.SCALING)):
        raise InputError(
            f"{stored.name} was not trained on the beat features of raw ECG. "
            "Make a model with: heartclass train --records"
        )
    if not set(stored.classes or ()) <= set(AAMI_CLASSES):
        raise InputError(f"{stored.name} has classes other than {', '.join(AAMI_CLASSES)}.")


def analyse_opened(
    opened: Opened,
    settings: Settings,
    announce: Announce = lambda _: None,
    given_s: Floats | None = None,
) -> Analysis:
    """With `given_s`, the beats are those at these times."""
    parts = _digest_parts(opened, settings, announce, given_s)
    times, classes, odds = map(np.concatenate, zip(*(part.beats for part in parts), strict=True))
    blind, skipped = _blind_stretches(parts, opened.seconds)
    if len(times) < MIN_BEATS and not len(spans_of(blind, "vf")):
        raise too_few_beats(opened.name, opened.leads[0], skipped)
    marked = sorted(blind + atrial_episodes(times, odds, blind, opened.seconds))
    notes = opened.notes + note_bridged(sum(part.bridged for part in parts))
    if len(intervals := np.diff(times)[~broken_intervals(times, blind)]):
        height = np.median([part.height_mv for part in parts if part.height_mv is not None])
        notes += doubts(opened.fs, float(intervals.mean()), float(height))
    announce(f"Clustering {opened.name}")
    if settings.model.scaling == hc1.SCALING:
        first = hc1.analyse(opened, settings.backend, settings.max_clusters, announce, given_s)
        samples, clusters, classes = (
            first.samples,
            first.clusters,
            settings.classify(first.svm_input),
        )
    else:
        samples = np.minimum(np.round(times * opened.fs), opened.channels[0].length - 1).astype(
            np.intp
        )
        classes[(classes == "S") & inside(times, spans_of(marked, "af"))] = "N"
        clusters = _clusters([part.layout for part in parts if part.layout], settings)
    return Analysis(
        about=_about(opened, settings),
        notes=notes + note_skipped(skipped),
        samples=samples,
        clusters=clusters,
        called=classes,
        labels=np.full(len(samples), UNLABELLED),
        marked=marked,
        skipped=skipped,
        quality=np.hstack([part.seconds.quality for part in parts]),
        trace=Trace(
            len(opened.leads), [s for s, _ in spans(opened.seconds)], [p.blocks for p in parts]
        ),
    )


def _digest_parts(
    opened: Opened, settings: Settings, announce: Announce, given_s: Floats | None
) -> list[_Digest]:
    def digest(span: tuple[int, int]) -> _Digest:
        part = read_part(opened, *span)
        seconds, found = survey(part, settings.sieves, given_s)
        layout = lay_out(found.measured, found.paced, settings.sieves) if found else None
        beats, height = _classified(found, settings), found.height_mv if found else None
        return _Digest(seconds, beats, layout, height, part.gaps, part.bridged, pack(part))

    parts: list[_Digest] = []
    todo, pool = spans(opened.seconds), ThreadPoolExecutor(settings.threads)
    try:
        with thread_limit(1):  # Sums in BLAS depend on its threads, and the beats must not.
            for part in pool.map(digest, todo) if todo[1:] else map(digest, todo):
                parts.append(part)
                announce(f"Analysing {opened.name}: {len(parts) / len(todo):.0%}")
    finally:
        pool.shutdown(cancel_futures=True)
    return parts


def _classified(found: Found | None, settings: Settings) -> _Beats:
    if found is None:
        return _Beats(np.empty(0), np.empty(0, dtype="U1"), np.empty(0))
    classes = np.full(len(found.times), "Q")
    if settings.model.scaling == SCALING:
        rows = found.measured.svm_input(settings.sieves)[~found.paced]
        classes[~found.paced] = settings.classify(rows)
    odds = settings.sieves["atrial fibrillation"].odds(found.measured.atrial)
    return _Beats(found.times, classes, np.where(found.paced, _SURELY_NOT, odds))


def _blind_stretches(
    parts: Sequence[_Digest], seconds: float
) -> tuple[list[Episode], list[Stretch]]:
    """The episodes in which no beats are given, and why the unreadable ones are."""

    def stretches(name: str, cause: str) -> list[Stretch]:
        mask = np.concatenate([getattr(part.seconds, name) for part in parts])
        return [Stretch(start, min(end, seconds), cause) for start, end in runs(mask).tolist()]

    skipped = merged([gap for part in parts for gap in part.gaps] + stretches("noisy", "noise"))
    unreadable = merged([stretch._replace(cause="unreadable") for stretch in skipped])
    return [Episode(*own) for own in unreadable + stretches("fibrillating", "vf")], skipped


def _clusters(layouts: Sequence[Layout], settings: Settings) -> Clusters:
    if not layouts:
        nothing: Ints = np.empty(0, dtype=np.intp)
        return Clusters(nothing, nothing, [])
    with thread_limit(1):
        points = cluster_input(layouts)
    return cluster_beats(points, settings.backend, settings.max_clusters, settings.threads)


def _about(opened: Opened, settings: Settings) -> About:
    main, origin = opened.channels[0], sha256()
    origin.update(repr((main.length, settings.max_clusters, settings.model.scaling)).encode())
    for lead, own in enumerate(opened.channels):
        middle = opened.read(lead, own.length // 2, min(own.length, own.length // 2 + 2000)).values
        origin.update(np.round(1000 * middle + 0.123).astype("<i8").tobytes())  # No value is a tie.
    return About(
        opened.name, opened.leads, main.fs, opened.seconds, main.start_s, origin.hexdigest()[:6]
    )
