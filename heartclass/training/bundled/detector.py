"""Fitting the four MLPs that find beats, noise and ventricular fibrillation (VF).

Most candidates and most seconds are easy, so examples are drawn more often where they are hard. The
hyperparameters and the sampling rates were chosen by validation by patient, without DS2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Mask, Numbers
from heartclass.ecg.chunks import ANALYSIS_FS, Chunk, read_chunk
from heartclass.ecg.detection.candidates import Candidates, find_candidates
from heartclass.ecg.detection.detector import with_rhythm_context
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.levels import SignalLevels, measure_levels
from heartclass.ecg.networks import DetectorNetworks, Network
from heartclass.ecg.signal_quality import quality_features
from heartclass.evaluation.matching import match
from heartclass.training.bundled.augmentation import Augmented, open_view
from heartclass.training.bundled.corpus import View
from heartclass.training.bundled.fitting import fit_mlp
from heartclass.training.bundled.sequence_examples import dominant_frequency
from impls.interface import Floats, Ints

_MIN_FLUTTER_HZ = 2.8
_MAX_CLEAN_NOISE_FLOOR = 0.12  # Of the QRS height.
# The share of seconds that is drawn. Strips are so short that they count several times.
_CLEAN_SECOND_SHARE, _OTHER_SECOND_SHARE = 0.02, 0.2
_VFDB_EXTRA_SHARE, _POSITIVE_EXTRA_SHARE, _STRIP_SECOND_FACTOR = 0.3, 0.8, 5
# The share of candidates that is drawn.
_OBVIOUS_SHARE, _FAINT_SHARE, _OTHER_CANDIDATE_SHARE = 0.03, 0.05, 0.35
_STRIP_CANDIDATE_FACTOR, _VENTRICULAR_FACTOR = 4, 3
_MIN_OBVIOUS_CORRELATION, _MIN_OBVIOUS_HEIGHT, _MAX_FAINT_HEIGHT = 0.93, 0.6, 0.2
# Distances from an annotation.
_SAME_BEAT_S, _SCORE_LOSS_PER_S = 0.11, 4
_AMBIGUOUS_BESIDE_BEAT_S, _AMBIGUOUS_WITHOUT_BEAT_S = 0.07, 0.15
_BEFORE_FIRST_S, _AFTER_LAST_S = 0.1, 0.4


@dataclass(frozen=True, eq=False)
class DetectorExamples:
    """The seconds and the candidates that were drawn from one view."""

    seconds: FeatureTable  # A row for each drawn second of a lead.
    is_noise: Floats  # 1 or 0, or NaN where the truth is not known.
    is_vf: Floats
    candidates: Candidates | None  # All of them, since the drawn ones need their context.
    drawn: Ints
    is_beat: Mask  # For each drawn candidate.


def detector_examples(view: View) -> DetectorExamples:
    augmented, random = open_view(view), view.random
    annotations = augmented.annotated.annotations
    chunk = read_chunk(augmented.annotated.recording, 0, augmented.noise_labels.shape[1])
    levels = measure_levels(chunk)
    candidates = find_candidates(chunk, levels)
    middles = np.arange(chunk.seconds) + 0.5
    # For each second: whether the one before, itself and the one after are in VF.
    vf_around = np.array([annotations.in_flutter(middles + shift) for shift in (-1, 0, 1)])

    is_noise, is_vf = _label_seconds(view, augmented, chunk, vf_around)
    kept = random.random(is_vf.shape) < _second_shares(view, levels, is_noise, is_vf)
    kept &= chunk.valid_share == 1
    seconds = quality_features(chunk, levels, candidates)[kept], is_noise[kept], is_vf[kept]

    if candidates and len(augmented.annotated.times):
        is_beat, shares = _label_candidates(
            view, augmented, candidates, np.asarray(vf_around.any(axis=0))
        )
        if len(drawn := np.flatnonzero(random.random(len(shares)) < shares)):
            return DetectorExamples(*seconds, candidates, drawn, is_beat[drawn])
    return DetectorExamples(*seconds, None, np.empty(0, dtype=np.intp), np.empty(0, dtype=bool))


def _label_seconds(
    view: View, augmented: Augmented, chunk: Chunk, vf_around: Mask
) -> tuple[Floats, Floats]:
    """Return the labels of noise and of VF, by lead and second."""
    noise, in_vf, is_vfdb = augmented.noise_labels, vf_around[1], view.database == "vfdb"
    rhythms = augmented.annotated.annotations.episodes_at(
        np.arange(0.5, chunk.seconds, dtype=float)
    )
    is_vf = np.where((vf_around != in_vf).any(axis=0), np.nan, in_vf)
    is_vf = np.where(noise == 0, is_vf, np.where(noise == 1, 0, np.nan))
    # Nobody annotated which lead is the noisy one, nor the rhythm beneath.
    unknown = (rhythms == "unreadable") | ((rhythms == "?") & is_vfdb)
    is_vf[:, unknown] = np.nan
    # What vfdb calls a tachycardia at this rate, it calls flutter in another patient.
    is_vf[(rhythms == "vt") & is_vfdb & (dominant_frequency(chunk) > _MIN_FLUTTER_HZ)] = np.nan
    return np.where(unknown | (in_vf & bool(view.augmentation)), np.nan, noise), is_vf


def _second_shares(view: View, levels: SignalLevels, is_noise: Floats, is_vf: Floats) -> Floats:
    is_clean = (is_noise == 0) & (is_vf == 0) & (levels.noise_floor < _MAX_CLEAN_NOISE_FLOOR)
    other_share = _OTHER_SECOND_SHARE + _VFDB_EXTRA_SHARE * (view.database == "vfdb")
    is_positive = np.fmax(is_noise, is_vf) == 1
    shares = np.where(
        is_clean, _CLEAN_SECOND_SHARE, other_share + _POSITIVE_EXTRA_SHARE * is_positive
    )
    return shares * (_STRIP_SECOND_FACTOR if view.database == "ludb" else 1)


def _label_candidates(
    view: View, augmented: Augmented, candidates: Candidates, near_vf: Mask
) -> tuple[Mask, Floats]:
    """Return whether each candidate is a beat, and the probability with which to draw it."""
    annotated, heights = augmented.annotated, candidates.heights
    times, true_times = candidates.positions / ANALYSIS_FS, annotated.times
    correlations, seconds = candidates.fits.correlations.max(axis=1), times.astype(int)
    is_beat, is_ambiguous = _best_candidates(times, heights * (0.5 + correlations), true_times)
    known = (times > true_times[0] - _BEFORE_FIRST_S) & (times < true_times[-1] + _AFTER_LAST_S)
    known &= ~is_ambiguous & (augmented.noise_labels == 0).any(axis=0)[seconds]
    if view.database != "ludb":
        known &= ~near_vf[seconds]
    # Easy cases are thinned by their features and not by their labels, which keeps the logits true.
    is_obvious = (correlations > _MIN_OBVIOUS_CORRELATION) & (heights > _MIN_OBVIOUS_HEIGHT)
    shares = np.select(
        [is_obvious, heights < _MAX_FAINT_HEIGHT],
        [_OBVIOUS_SHARE, _FAINT_SHARE],
        _OTHER_CANDIDATE_SHARE,
    )
    shares *= _STRIP_CANDIDATE_FACTOR if view.database == "ludb" else 1
    # A ventricular beat is the worst to miss, and the likeliest.
    classes = np.append(annotated.classes, "")[match(times, true_times)]
    shares[is_beat & np.isin(classes, ["V", "F"]) & ~is_obvious] *= _VENTRICULAR_FACTOR
    return is_beat, shares * known


def _best_candidates(times: Floats, scores: Numbers, true_times: Floats) -> tuple[Mask, Mask]:
    """Mark each annotated beat's best candidate, and the others that could pass for that beat."""
    nearest = np.searchsorted((true_times[1:] + true_times[:-1]) / 2, times)
    gaps = np.abs(times - true_times[nearest])
    scores = np.where(gaps <= _SAME_BEAT_S, scores * (1 - _SCORE_LOSS_PER_S * gaps), 0)
    best = np.zeros(len(true_times))
    np.maximum.at(best, nearest, scores)
    is_beat = (scores > 0) & (scores == best[nearest])
    reach = np.where(best[nearest] > 0, _AMBIGUOUS_BESIDE_BEAT_S, _AMBIGUOUS_WITHOUT_BEAT_S)
    return is_beat, ~is_beat & (gaps <= reach)


def fit_detector(examples: Sequence[DetectorExamples]) -> DetectorNetworks:
    seconds = FeatureTable.concatenate([view.seconds for view in examples])

    def fit_on_seconds(labels: list[Floats]) -> Network:
        truth = np.concatenate(labels)
        known = ~np.isnan(truth)
        return fit_mlp(seconds[known], truth[known] == 1, hidden=(24,), penalty=0.1, epochs=20)

    def fit_on_candidates(tables: list[FeatureTable | None], penalty: float) -> Network:
        pairs = [(view, table) for view, table in zip(examples, tables, strict=True) if table]
        features = FeatureTable.concatenate([table[view.drawn] for view, table in pairs])
        truth = np.concatenate([view.is_beat for view, _ in pairs])
        return fit_mlp(features, truth, hidden=(40, 16), penalty=penalty, epochs=16)

    candidates = [view.candidates for view in examples]
    beat = fit_on_candidates([c.features if c else None for c in candidates], penalty=0.05)
    in_context = [
        with_rhythm_context(c, beat.logits(c.features)) if c else None for c in candidates
    ]
    return DetectorNetworks(
        noise=fit_on_seconds([view.is_noise for view in examples]),
        vf=fit_on_seconds([view.is_vf for view in examples]),
        beat=beat,
        beat_in_context=fit_on_candidates(in_context, penalty=0.1),
    )
