"""The steps from a recording to its analysis.

Each chunk of about half an hour goes through the first five, and chunks may run on several threads.
The rest need the whole recording.

1. `chunks` reads, filters and resamples it, and `levels` measures its QRS envelope.
2. `detection` finds the beats, and `signal_quality` the noise and ventricular fibrillation.
   In both steps, `mishaps` sets aside what a recorder writes that is no ECG.
3. `beat_groups` finds the R peaks, the paced beats and the patient's normal shape.
4. `features` measures each beat's morphology and RR intervals against the normal beats.
5. `classification` gives each beat its class, from the features of the beats around it too.
6. `lost_contact` tells a loose electrode from an asystole, `sustained_svt` follows tachycardias,
   and `episodes` finds atrial fibrillation. `plausibility` warns of a wrong rate or unit.
7. `clustering` groups the beats for review.

Runs of V or S, pauses and `findings` depend on the classes, which a review may change. So the
`Analysis` works those out when it is asked.

The model has these learned parts beside its SVM. They need only NumPy to run. The first three are
the context networks, which are dilated convolutional networks, and the rest are mostly MLPs.

- `seconds`, an ensemble of four: is this second of this lead noise, VT or fibrillation?
- `rr`: judged by the RR intervals alone, is this beat S, in SVT, or in AF?
- `beats`, an ensemble of four: judged by `rr` and all features, is it S, V, an artefact, or in AF?
- `beat` and `beat_in_context`: is this peak a QRS complex, alone and given the rhythm around it?
- `ventricular` and `supraventricular`: is this beat V, or S? These only guide the clustering.
- `projection`, a linear map: which 24 combinations summarise the 64 features?
- `af`, a logistic regression: by its own P wave and intervals, is this beat in AF? Its answer is
  averaged with that of `beats`.
- `noise` and `vf` do the job of `seconds` for the models of earlier releases.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Float32s, Mask, runs
from heartclass.ecg import plausibility
from heartclass.ecg.analysis import UNLABELLED, Analysis, RecordingInfo
from heartclass.ecg.chunk_analysis import process_chunk
from heartclass.ecg.chunks import read_chunk, spans_with_gaps, stretch_around
from heartclass.ecg.classification import FEATURE_SET, Evidence, classify_beats, weigh_beats
from heartclass.ecg.clustering import (
    DEFAULT_MAX_CLUSTERS,
    ClusterFeatures,
    Clusters,
    cluster_beats,
    cluster_features,
)
from heartclass.ecg.episodes import Episode, af_episodes, inside, intervals_with_gaps, spans_of
from heartclass.ecg.lost_contact import without_contact
from heartclass.ecg.networks import ContextNetworks, Networks, read_context_networks, read_networks
from heartclass.ecg.signal_quality import SignalQuality
from heartclass.ecg.sustained_svt import sustained_svt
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

Classifier = Callable[[Evidence], Classes]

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
    other_context: ContextNetworks | None = None  # In place of the bundled ones, for validation.
    skips_mishaps: bool = True  # Releases up to 0.3.0 did not, and their beats may be needed again.

    @property
    def context(self) -> ContextNetworks | None:
        """The context networks, if the model was trained with them."""
        if self.model.scaling != FEATURE_SET:
            return None
        return self.other_context or read_context_networks()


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
    paced: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    af_logits: Floats = field(default_factory=lambda: np.empty(0))
    cluster_features: ClusterFeatures | None = None
    qrs_amplitude_mv: float | None = None

    def without_beats_in(self, spans: Floats) -> "ChunkResult":
        if (kept := ~inside(self.times, spans)).all() or self.cluster_features is None:
            return self
        by_beat = {
            name: getattr(self, name)[kept] for name in ("times", "classes", "paced", "af_logits")
        }
        features = ClusterFeatures(*(values[kept] for values in self.cluster_features))
        return replace(self, **by_beat, cluster_features=features if kept.any() else None)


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
    classify = partial(classify_beats, model=settings.model, backend=settings.backend)
    chunks = process_chunks(recording, settings, classify, announce, given_times)
    if settings.context:
        chunks = _with_lost_contact(recording, chunks)
    rhythm = find_rhythm(recording, chunks)

    classes = np.concatenate([chunk.classes for chunk in chunks])
    if settings.context:
        spans_gap = intervals_with_gaps(rhythm.times, rhythm.episodes)
        classes[(classes == "N") & sustained_svt(rhythm.times, classes, spans_gap)] = "S"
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
    networks, context = settings.networks, settings.context

    def process(span: tuple[int, int]) -> ChunkResult:
        if stretch_around(recording, span[0]) is None:
            return _blank_chunk(recording, *span)
        chunk = read_chunk(recording, *span, skips_mishaps=settings.skips_mishaps and bool(context))
        quality, beats = process_chunk(chunk, networks, context, given_times)
        of_signal = quality, chunk.gaps, chunk.interpolated_samples, compress(chunk)
        if beats is None:
            return ChunkResult(*of_signal)
        evidence = weigh_beats(beats, networks, context)
        result = ChunkResult(
            *of_signal,
            times=beats.times,
            paced=evidence.paced,
            af_logits=np.where(evidence.paced, _PACED_AF_LOGIT, evidence.af_logits),
            qrs_amplitude_mv=beats.qrs_amplitude_mv,
        )
        if classify is None:
            return result
        classes, seconds = classify(evidence), beats.times.astype(np.intp) - span[0]
        classes[quality.vt[seconds] & ~evidence.paced] = "V"
        return replace(result, classes=classes, cluster_features=cluster_features(beats, networks))

    results: list[ChunkResult] = []
    spans, pool = spans_with_gaps(recording), ThreadPoolExecutor(settings.threads)
    try:
        with thread_limit(1):  # Sums in BLAS depend on its threads, and the beats must not.
            for result in pool.map(process, spans) if len(spans) > 1 else map(process, spans):
                results.append(result)
                announce(f"Analysing {recording.name}: {len(results) / len(spans):.0%}")
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _blank_chunk(recording: Recording, start_s: int, end_s: int) -> ChunkResult:
    """Stand in for a long gap, without reading it."""
    lead_quality = np.zeros((len(recording.leads), end_s - start_s), dtype=np.float32)
    quality = SignalQuality(lead_quality, *np.zeros((3, end_s - start_s), dtype=bool))
    return ChunkResult(quality, [Stretch(start_s, end_s, "no samples")], 0, [])


def find_rhythm(recording: Recording, chunks: Sequence[ChunkResult]) -> Rhythm:
    """Join the chunks' beats, and find the unreadable stretches and both kinds of fibrillation."""
    skipped, vf = _skipped(recording, chunks), _stretches(recording, chunks, "vf")
    unreadable = merged([stretch._replace(cause="unreadable") for stretch in skipped])
    without_beats = [Episode(*stretch) for stretch in unreadable + vf]

    times = np.concatenate([chunk.times for chunk in chunks])
    if len(times) < plausibility.MIN_BEATS and not vf:
        raise plausibility.too_few_beats(recording.name, recording.leads[0], skipped)
    af_logits = np.concatenate([chunk.af_logits for chunk in chunks])
    af = af_episodes(times, af_logits, without_beats, recording.seconds)
    return Rhythm(times, sorted(without_beats + af), skipped)


def _stretches(recording: Recording, chunks: Sequence[ChunkResult], name: str) -> list[Stretch]:
    """Join one of the masks of `SignalQuality` over the chunks, and list its runs."""
    edges = runs(np.concatenate([getattr(chunk.quality, name) for chunk in chunks])).tolist()
    cause = "noise" if name == "noisy" else name
    return [Stretch(start, min(end, recording.seconds), cause) for start, end in edges]


def _skipped(recording: Recording, chunks: Sequence[ChunkResult]) -> list[Stretch]:
    gaps = [gap for chunk in chunks for gap in chunk.gaps]
    return merged(gaps + _stretches(recording, chunks, "noisy"))


def _with_lost_contact(recording: Recording, chunks: Sequence[ChunkResult]) -> list[ChunkResult]:
    """Add the stretches without contact to the gaps, and drop the artefacts in them."""
    beats = (
        np.concatenate([getattr(c, name) for c in chunks]) for name in ("times", "classes", "paced")
    )
    times, classes, paced = beats
    ventricular = _stretches(recording, chunks, "vf") + _stretches(recording, chunks, "vt")
    quality = np.concatenate([chunk.quality.lead_quality.max(axis=0) for chunk in chunks])
    lost = without_contact(
        times, classes, paced, quality, _skipped(recording, chunks), ventricular, recording.seconds
    )
    spans = np.reshape([stretch[:2] for stretch in lost], (-1, 2))
    first, *others = (chunk.without_beats_in(spans) for chunk in chunks)
    return [replace(first, gaps=first.gaps + lost), *others]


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
    starts_s = [start for start, _ in spans_with_gaps(recording)]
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


def input_digest(recording: Recording, max_clusters: int, feature_set: str | None) -> str:
    """Digest the signal and the options. Stored clusters.csv files hold this, so it must stay."""
    digest = sha256(repr((recording.channels[0].length, max_clusters, feature_set)).encode())
    for lead, channel in enumerate(recording.channels):
        middle = channel.length // 2
        values = recording.read(
            lead, middle, min(channel.length, middle + _SAMPLES_IN_DIGEST)
        ).values
        digest.update(np.round(1000 * values + _DIGEST_OFFSET_UV).astype("<i8").tobytes())
    return digest.hexdigest()[:6]


def _recording_info(recording: Recording, settings: Settings) -> RecordingInfo:
    return RecordingInfo(
        name=recording.name,
        leads=recording.leads,
        fs=recording.fs,
        seconds=recording.seconds,
        start_s=recording.channels[0].start_s,
        input_digest=input_digest(recording, settings.max_clusters, settings.model.scaling),
    )
