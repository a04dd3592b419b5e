"""The sequences that the context networks learn from: labelled seconds, and labelled beats.

A target is 1, 0, or NaN where the truth is not known. The beats are those that our detector finds,
outside the stretches that the annotations call VF or that were replaced with noise.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from heartclass.aami import Classes
from heartclass.arrays import Float32s
from heartclass.ecg.chunk_analysis import DetectedBeats, measure_accepted
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, beat_windows, read_chunk
from heartclass.ecg.detection.candidates import find_candidates
from heartclass.ecg.detection.detector import detect_beats
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.features.contact import contact_features
from heartclass.ecg.features.context import rr_sequence_features
from heartclass.ecg.features.rr_intervals import log_rr_intervals
from heartclass.ecg.levels import measure_levels
from heartclass.ecg.networks import DetectorNetworks
from heartclass.ecg.signal_quality import quality_features
from heartclass.evaluation.annotated import AnnotatedRecording
from heartclass.evaluation.matching import NO_BEAT
from heartclass.io.annotations import read_annotations
from heartclass.training.beat_examples import label_beats
from heartclass.training.bundled.augmentation import Augmented, open_view
from heartclass.training.bundled.corpus import View, is_plain_strip, strip_labels
from impls.interface import Floats

SECOND_TARGETS = ("noise", "ventricular", "vf")
RR_TARGETS = ("af", "S", "svt")
BEAT_TARGETS = ("S", "V", "Q", "af")
# svdb has no rhythm annotations. Its other records are taken to have no atrial fibrillation.
_SVDB_WITH_POSSIBLE_AF = ("842", "866", "868")
_MAX_VT_HZ, _MAX_COMPRESSION_HZ = 3.7, 2.3  # 220 and 140 a minute.
_PERIODICITY_FEATURES = ("autocorrelation_at_vf_period", "autocorrelation_at_rr")
_MIN_VT_PERIODICITY = 0.65
_MIN_CLEAN_CORRELATION = 1.8  # Fisher's z of the peaks with their templates, which is 0.96.
_NOISY_STRIP_TARGET = 0.8
_MAX_ECG_MV = 4
_MIN_SURE_BEAT_LOGIT = 4
_RR_JITTER_S = 0.003  # The times of ltafdb are whole samples at 128 Hz, and ours are not.


@dataclass(frozen=True, eq=False)
class Sequence:
    """Items in order of time, with a column of targets for each output of a network."""

    features: FeatureTable
    targets: Float32s


@dataclass(frozen=True)
class Design:
    """The shape of a network, and how it is trained."""

    width: int
    dilations: tuple[int, ...]
    window: int  # In items.
    steps: int
    exclusive: int = 0  # The first so many outputs are classes that exclude each other and N.
    input_noise: float = 0.1  # In standard deviations, added to each item.
    input_shift: float = 0.1  # The same, added to a whole window, as another patient would differ.


@dataclass(frozen=True, eq=False)
class Weighted:
    """A sequence, with each target's weight in the loss and each item's in the draw of windows."""

    sequence: Sequence
    loss_weights: Float32s
    draw_weights: Floats


@dataclass(frozen=True, eq=False)
class ViewSequences:
    view: View
    seconds: list[Sequence]  # One per lead.
    beats: Sequence | None
    classes: Classes  # Of the beats, with `NO_BEAT` where it is not known.


def sequences_of(view: View, detector: DetectorNetworks) -> ViewSequences:
    augmented = open_view(view)
    chunk = read_chunk(augmented.annotated.recording, 0, augmented.noise_labels.shape[1])
    levels = measure_levels(chunk)
    candidates = find_candidates(chunk, levels)
    features = quality_features(chunk, levels, candidates).joined(contact_features(chunk, levels))
    targets = second_targets(view, augmented, chunk, features)
    seconds = [Sequence(features[lead], targets[lead]) for lead in range(len(features))]

    beats = None
    if candidates:
        is_vf = augmented.annotated.annotations.in_flutter(
            np.arange(0.5, chunk.seconds, dtype=float)
        )
        excluded = np.repeat(is_vf | (augmented.noise_labels == 1).all(axis=0), ANALYSIS_FS)
        accepted, logits = detect_beats(chunk, candidates, detector)
        excluded |= ~chunk.valid.any(axis=0)
        beats = measure_accepted(chunk, levels, candidates, accepted, logits, excluded)
    if beats is None:
        return ViewSequences(view, seconds, None, np.empty(0, dtype="U1"))
    classes, is_af = _beat_truth(view, augmented.annotated, beats)
    columns = [np.where(classes == NO_BEAT, np.nan, classes == name) for name in BEAT_TARGETS[:-1]]
    sequence = Sequence(
        beats.context[beats.in_core], np.column_stack([*columns, is_af]).astype(np.float32)
    )
    return ViewSequences(view, seconds, sequence, classes)


def rr_sequence(annotation_file: Path) -> Sequence:
    """Read one day of the Long Term AF Database, which has beats and rhythms but no signal here."""
    annotations = read_annotations(annotation_file)
    beats = annotations.beats()
    symbols, random = np.array(beats.symbols), np.random.default_rng(len(beats.times))
    times = beats.times + random.normal(0, _RR_JITTER_S, len(symbols))
    rhythms = annotations.rhythms_at(beats.times)
    is_af = np.where(np.isin(rhythms, ["?", "AFL"]), np.nan, rhythms == "AFIB")
    is_svt = np.where(rhythms == "?", np.nan, rhythms == "SVTA")
    is_s = np.where(rhythms == "AFIB", np.nan, (symbols == "A") | (is_svt == 1))
    log_rr = log_rr_intervals(times, np.zeros(len(times) - 1, dtype=bool))
    features = FeatureTable.from_columns(rr_sequence_features(log_rr, symbols == "V"))
    return Sequence(features, np.column_stack([is_af, is_s, is_svt]).astype(np.float32))


def second_targets(
    view: View, augmented: Augmented, chunk: Chunk, features: FeatureTable
) -> Float32s:
    """Return `SECOND_TARGETS` by lead, second and target."""
    annotated, noise = augmented.annotated, augmented.noise_labels.copy()
    rhythms = annotated.annotations.episodes_at(np.arange(0.5, chunk.seconds, dtype=float))
    ventricular = np.isin(rhythms, ["vf", "vt"]) * np.ones_like(noise)
    vf, hz = np.where(ventricular, rhythms == "vf", np.nan), dominant_frequency(chunk)
    # What vfdb calls VT in one patient, it calls VF in another. We call VT what repeats, and
    # slowly.
    periodicity = features.select(_PERIODICITY_FEATURES).max(axis=2)
    vf[(vf == 0) & ((periodicity < _MIN_VT_PERIODICITY) | (hz > _MAX_VT_HZ))] = np.nan
    if view.database == "cudb":
        vf[hz < _MAX_VT_HZ] = np.nan
        # Its shockable windows include chest compressions, which hide the rhythm.
        ventricular[(ventricular == 1) & (hz < _MAX_COMPRESSION_HZ)] = np.nan
    elif view.database != "vfdb":  # Short runs elsewhere are left to the classes of their beats.
        v_seconds = annotated.times[annotated.classes == "V"].astype(int)
        in_run = (np.bincount(v_seconds, minlength=chunk.seconds)[: chunk.seconds] > 1) | (
            rhythms == "vt"
        )
        ventricular[:, in_run & (rhythms != "vf")] = np.nan
    ventricular[noise == 1] = 0

    # Nobody annotated which seconds and leads are the noisy ones, so only clear cases count.
    unknown = (rhythms == "unreadable") | ((rhythms == "?") & (view.database == "vfdb"))
    has_beats = features.column("best_correlation") > _MIN_CLEAN_CORRELATION
    if view.database == "cinc2017":  # A strip that is too noisy to read is still no VF.
        noise[~has_beats] = _NOISY_STRIP_TARGET if unknown.all() else np.nan
        noise[has_beats & unknown] = np.nan
    else:
        ventricular[:, unknown] = noise[:, unknown] = np.nan
    if view.database == "cudb":
        noise[(features.column("ecg_range") > np.log(_MAX_ECG_MV)) | (chunk.valid_share < 1)] = (
            np.nan
        )
    return np.stack([noise, ventricular, vf], axis=2, dtype=np.float32)


def dominant_frequency(chunk: Chunk) -> Floats:
    """Return each lead's strongest frequency in Hz, in 2.5 s around each second."""
    middles, stride, size = np.arange(chunk.seconds) * ANALYSIS_FS + ANALYSIS_FS // 2, 3, 300
    frames = beat_windows(chunk.ecg_band, middles, -ANALYSIS_FS, ANALYSIS_FS // 2 * 3)
    bins = np.abs(np.fft.rfft(frames[:, :, ::stride], size)).argmax(axis=2)
    return np.asarray(bins * ANALYSIS_FS / (stride * size))


def _beat_truth(
    view: View, annotated: AnnotatedRecording, beats: DetectedBeats
) -> tuple[Classes, Floats]:
    """Return each beat's class, and whether it is in atrial fibrillation."""
    classes, rhythms = label_beats(annotated, beats), annotated.annotations.episodes_at(beats.times)
    is_af = np.where(np.isin(rhythms, ["af", "svt", ""]) & ~beats.paced, rhythms == "af", np.nan)
    if view.database == "ludb" and not is_plain_strip(view):
        classes[:] = NO_BEAT  # Its annotations give no classes.
    elif view.database == "vfdb":  # It marks no beats, but has the long runs that the others lack.
        classes[rhythms == "vt"] = "V"
    elif view.database == "svdb" and view.name not in _SVDB_WITH_POSSIBLE_AF:
        is_af[:] = 0
    elif view.database == "cudb":
        is_af[:] = np.nan
    elif view.database == "cinc2017":
        label, odd = strip_labels(view.data)[view.name], beats.features.abnormal_qrs
        doubtful = beats.features.for_classes.column("detection_logit") < _MIN_SURE_BEAT_LOGIT
        # A normal strip has few ectopic beats, so its odd shapes are mostly artefacts.
        if label == "N":
            classes[:] = np.where(odd & doubtful, "Q", "N")
        elif label == "~":
            classes[odd] = "Q"
        is_af[:] = label == "A"
    return classes, is_af
