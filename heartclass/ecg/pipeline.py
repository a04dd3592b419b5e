"""The steps from a recording to its analysis.

Each chunk of about half an hour goes through the first five, and chunks may run on several threads.
The rest need the whole recording.

1. `chunks` reads, filters and resamples it, and `levels` measures its QRS envelope.
2. `detection` finds the beats, and `signal_quality` the noise and ventricular fibrillation.
3. `beat_groups` finds the R peaks, the paced beats and the patient's normal shape.
4. `features` measures each beat's morphology and RR intervals against the normal beats.
5. `classification` gives each beat its class.
6. `episodes` finds atrial fibrillation, and `plausibility` warns of a wrong rate or unit.
7. `clustering` groups the beats for review.

Ventricular runs, pauses and `findings` depend on the classes, which a review may change. So the
`Analysis` works those out when it is asked.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from hashlib import sha256

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Float32s, Mask, runs
from heartclass.ecg import plausibility
from heartclass.ecg.analysis import UNLABELLED, Analysis, RecordingInfo
from heartclass.ecg.chunk_analysis import DetectedBeats, process_chunk
from heartclass.ecg.chunks import chunk_spans, read_chunk
from heartclass.ecg.classification import classify_beats
from heartclass.ecg.clustering import (
    DEFAULT_MAX_CLUSTERS,
    ClusterFeatures,
    Clusters,
    cluster_beats,
    cluster_features,
)
from heartclass.ecg.episodes import Episode, af_episodes, inside, intervals_with_gaps, spans_of
from heartclass.ecg.networks import Networks, read_networks
from heartclass.ecg.signal_quality import SignalQuality
from heartclass.ecg.trace import Trace, compress
from heartclass.io.recordings.recording import (
    Announce,
    Recording,
    Stretch,
    interpolation_notes,
    merged,
)
from heartclass.models import StoredModel
from heartclass.thread_limit import thread_limit
from impls.interface import Backend, Floats, Ints

Classifier = Callable[[DetectedBeats], Classes]

_PACED_AF_LOGIT = -4.0  # A paced rhythm shows nothing of the atria, so it counts against AF.
_SAMPLES_IN_DIGEST = 2000
_DIGEST_OFFSET_UV = 0.123  # It keeps whole and half microvolts from rounding either way.


@dataclass(frozen=True, eq=False)
class Settings:
    """The model and the options of an analysis."""

    model: StoredModel
    backend: Backend
    max_clusters: int = DEFAULT_MAX_CLUSTERS
    threads: int = 1
    networks: Networks = field(default_factory=read_networks)


@dataclass(frozen=True, eq=False)
class ChunkResult:
    """What is kept of a chunk once its signals and features are gone."""

    quality: SignalQuality
    gaps: list[Stretch]
    interpolated_samples: int
    trace_blocks: list[bytes]
    # These have an item per beat, and are empty or None for a chunk without beats.
    times: Floats = field(default_factory=lambda: np.empty(0))
    classes: Classes = field(default_factory=lambda: np.empty(0, dtype="U1"))
    af_logits: Floats = field(default_factory=lambda: np.empty(0))
    cluster_features: ClusterFeatures | None = None
    qrs_amplitude_mv: float | None = None


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The times of a recording's beats, and the episodes that do not depend on their classes."""

    times: Floats
    episodes: list[Episode]
    skipped: list[Stretch]  # The unreadable stretches, with their causes.


def analyse_recording(
    recording: Recording,
    settings: Settings,
    announce: Announce = lambda _: None,
    given_times: Floats | None = None,
) -> Analysis:
    """Analyse a recording. With `given_times`, the beats are those at these seconds."""

    def classify(beats: DetectedBeats) -> Classes:
        return classify_beats(beats, settings.networks.projection, settings.model, settings.backend)

    chunks = process_chunks(recording, settings, classify, announce, given_times)
    rhythm = find_rhythm(recording, chunks)

    classes = np.concatenate([chunk.classes for chunk in chunks])
    # Without a sinus rhythm, no beat of normal shape can be called premature.
    classes[(classes == "S") & inside(rhythm.times, spans_of(rhythm.episodes, "af"))] = "N"

    announce(f"Clustering {recording.name}")
    features = [chunk.cluster_features for chunk in chunks if chunk.cluster_features]
    clusters = cluster_beats(features, settings.backend, settings.max_clusters, settings.threads)

    last_sample = recording.channels[0].length - 1
    samples = np.minimum(np.round(rhythm.times * recording.fs), last_sample).astype(np.intp)
    return assemble(recording, settings, chunks, rhythm, samples, classes, clusters)


def process_chunks(
    recording: Recording,
    settings: Settings,
    classify: Classifier | None,
    announce: Announce,
    given_times: Floats | None,
) -> list[ChunkResult]:
    """Run the steps on each chunk. Without `classify`, only the rhythm's inputs are kept."""
    networks = settings.networks

    def process(span: tuple[int, int]) -> ChunkResult:
        chunk = read_chunk(recording, *span)
        quality, beats = process_chunk(chunk, networks, given_times)
        of_signal = quality, chunk.gaps, chunk.interpolated_samples, compress(chunk)
        if beats is None:
            return ChunkResult(*of_signal)
        af_logits = networks.af.logits(beats.features.for_af)
        result = ChunkResult(
            *of_signal,
            times=beats.times,
            af_logits=np.where(beats.paced, _PACED_AF_LOGIT, af_logits),
            qrs_amplitude_mv=beats.qrs_amplitude_mv,
        )
        if classify is None:
            return result
        features = cluster_features(beats, networks)
        return replace(result, classes=classify(beats), cluster_features=features)

    results: list[ChunkResult] = []
    spans, pool = chunk_spans(recording.seconds), ThreadPoolExecutor(settings.threads)
    try:
        with thread_limit(1):  # Sums in BLAS depend on its threads, and the beats must not.
            for result in pool.map(process, spans) if len(spans) > 1 else map(process, spans):
                results.append(result)
                announce(f"Analysing {recording.name}: {len(results) / len(spans):.0%}")
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def find_rhythm(recording: Recording, chunks: Sequence[ChunkResult]) -> Rhythm:
    """Join the chunks' beats, and find the unreadable stretches and both kinds of fibrillation."""

    def stretches(by_chunk: list[Mask], cause: str) -> list[Stretch]:
        edges = runs(np.concatenate(by_chunk)).tolist()
        return [Stretch(start, min(end, recording.seconds), cause) for start, end in edges]

    noise = stretches([chunk.quality.noisy for chunk in chunks], "noise")
    vf = stretches([chunk.quality.vf for chunk in chunks], "vf")
    skipped = merged([gap for chunk in chunks for gap in chunk.gaps] + noise)
    unreadable = merged([stretch._replace(cause="unreadable") for stretch in skipped])
    without_beats = [Episode(*stretch) for stretch in unreadable + vf]

    times = np.concatenate([chunk.times for chunk in chunks])
    if len(times) < plausibility.MIN_BEATS and not vf:
        raise plausibility.too_few_beats(recording.name, recording.leads[0], skipped)
    af_logits = np.concatenate([chunk.af_logits for chunk in chunks])
    af = af_episodes(times, af_logits, without_beats, recording.seconds)
    return Rhythm(times, sorted(without_beats + af), skipped)


def assemble(
    recording: Recording,
    settings: Settings,
    chunks: Sequence[ChunkResult],
    rhythm: Rhythm,
    samples: Ints,
    classes: Classes,
    clusters: Clusters,
) -> Analysis:
    """Put the steps' results together, as an analysis that nobody has reviewed yet."""
    starts_s = [start for start, _ in chunk_spans(recording.seconds)]
    quality: Float32s = np.hstack([chunk.quality.lead_quality for chunk in chunks])
    return Analysis(
        info=_recording_info(recording, settings),
        notes=_notes(recording, chunks, rhythm),
        samples=samples,
        clusters=clusters,
        predicted=classes,
        review_labels=np.full(len(samples), UNLABELLED),
        signal_episodes=rhythm.episodes,
        skipped=rhythm.skipped,
        quality=quality,
        trace=Trace(len(recording.leads), starts_s, [chunk.trace_blocks for chunk in chunks]),
    )


def _notes(recording: Recording, chunks: Sequence[ChunkResult], rhythm: Rhythm) -> list[str]:
    notes = recording.notes + interpolation_notes(sum(c.interpolated_samples for c in chunks))
    rr = np.diff(rhythm.times)[~intervals_with_gaps(rhythm.times, rhythm.episodes)]
    if len(rr):
        amplitudes = [c.qrs_amplitude_mv for c in chunks if c.qrs_amplitude_mv is not None]
        mean_rr, amplitude = float(rr.mean()), float(np.median(amplitudes))
        notes += plausibility.rate_and_unit_warnings(recording.fs, mean_rr, amplitude)
    return notes + plausibility.skipped_notes(rhythm.skipped)


def _recording_info(recording: Recording, settings: Settings) -> RecordingInfo:
    """Describe the recording. Stored clusters.csv files hold the digest, so it must not change."""
    main, digest = recording.channels[0], sha256()
    digest.update(repr((main.length, settings.max_clusters, settings.model.scaling)).encode())
    for lead, channel in enumerate(recording.channels):
        middle = channel.length // 2
        values = recording.read(
            lead, middle, min(channel.length, middle + _SAMPLES_IN_DIGEST)
        ).values
        digest.update(np.round(1000 * values + _DIGEST_OFFSET_UV).astype("<i8").tobytes())
    return RecordingInfo(
        name=recording.name,
        leads=recording.leads,
        fs=main.fs,
        seconds=recording.seconds,
        start_s=main.start_s,
        input_digest=digest.hexdigest()[:6],
    )
