"""Fitting the sieves that find beats, noise and ventricular fibrillation."""

from dataclasses import dataclass

import numpy as np

from heartclass.ecg.chunk_analysis import BEAT_ROUNDS
from heartclass.ecg.chunks import RATE, Part, read_part, windows
from heartclass.ecg.detection.candidates import Candidates, find_candidates, with_context
from heartclass.ecg.levels import measure_levels
from heartclass.ecg.networks import Sieves
from heartclass.ecg.signal_quality import describe_seconds
from heartclass.evaluation.matching import match
from heartclass.training.bundled.corpus import View, open_view
from heartclass.training.bundled.fitting import fit_sieve

_SAME_PEAK_S = 0.11
_FLUTTER_HZ = 2.8


@dataclass(frozen=True, eq=False)
class Examples:
    view: View
    candidates: Candidates | None
    drawn: np.ndarray  # The candidates to learn from.
    is_beat: np.ndarray
    seconds: np.ndarray  # A row per lead and second.
    drowned: np.ndarray  # Each is NaN where the truth is not known.
    fibrillating: np.ndarray


def examples(view: View) -> Examples:
    lesson, random = open_view(view), view.random
    annotated, drowned = lesson.annotated, lesson.drowned
    part = read_part(annotated.opened, 0, drowned.shape[1])
    levels = measure_levels(part)
    candidates = find_candidates(part, levels)
    rows, clock = describe_seconds(part, levels, candidates), np.arange(part.seconds) + 0.5
    kinds = annotated.marks.episodes_at(clock)
    around = np.array([annotated.marks.in_flutter(clock + shift) for shift in (-1, 0, 1)])
    fibrillating = np.where((around != around[1]).any(axis=0), np.nan, around[1])
    fibrillating = np.where(drowned == 0, fibrillating, np.where(drowned == 1, 0, np.nan))
    # Nobody marked which lead is the noisy one, nor the rhythm beneath.
    doubtful = (kinds == "unreadable") | ((kinds == "?") & (view.database == "vfdb"))
    fibrillating[:, doubtful] = np.nan
    # What vfdb calls a tachycardia at this pace, it calls flutter in another patient.
    fibrillating[(kinds == "vt") & (view.database == "vfdb") & (_pitch(part) > _FLUTTER_HZ)] = (
        np.nan
    )
    drowned = np.where(doubtful | (around[1] & bool(view.change)), np.nan, drowned)
    calm = (drowned == 0) & (fibrillating == 0) & (levels.floor < 0.12)
    share = np.where(
        calm,
        0.02,
        0.2 + 0.3 * (view.database == "vfdb") + 0.8 * (np.fmax(drowned, fibrillating) == 1),
    )
    kept = random.random(calm.shape) < share * (1 + 4 * (view.database == "ludb"))
    kept &= part.live.reshape(len(rows), -1, RATE).all(axis=2)
    drawn, is_beat = np.empty(0, dtype=int), np.empty(0, dtype=bool)
    if candidates and len(true := annotated.times):
        times, likeness = candidates.places / RATE, candidates.fits.likeness.max(axis=1)
        is_beat, rivals = _truth(times, candidates.strengths * (0.5 + likeness), true)
        known = (times > true[0] - 0.1) & (times < true[-1] + 0.4) & ~rivals
        if view.database != "ludb":
            known &= ~around.any(axis=0)[times.astype(int)]
        known &= (lesson.drowned == 0).any(axis=0)[times.astype(int)]
        # Easy cases are thinned by their evidence, not by their truth, so the odds stay true.
        plain = (likeness > 0.93) & (candidates.strengths > 0.6)
        share = np.where(plain, 0.03, np.where(candidates.strengths < 0.2, 0.05, 0.35))
        share = share * (1 + 3 * (view.database == "ludb"))
        # A ventricular beat is the worst to miss, and the likeliest.
        odd = np.isin(np.r_[annotated.classes, [""]][match(times, true)], ["V", "F"])
        share = np.where(is_beat & odd & ~plain, 3 * share, share)
        drawn = np.flatnonzero(known & (random.random(len(times)) < share))
    candidates = candidates if len(drawn) else None
    return Examples(view, candidates, drawn, is_beat, rows[kept], drowned[kept], fibrillating[kept])


def _pitch(part: Part) -> np.ndarray:
    """Each lead's strongest frequency around each second."""
    frames = windows(part.wide, np.arange(part.seconds) * RATE + RATE // 2, -RATE, RATE // 2 * 3)
    return np.abs(np.fft.rfft(frames[:, :, ::3], 300)).argmax(axis=2) * RATE / 900


def _truth(times: np.ndarray, merits: np.ndarray, true: np.ndarray) -> tuple:
    """Each beat's best candidate, and the others that would pass for it."""
    nearest = np.clip(np.searchsorted((true[1:] + true[:-1]) / 2, times), 0, len(true) - 1)
    gaps = np.abs(times - true[nearest])
    merits = np.where(gaps <= _SAME_PEAK_S, merits * (1 - 4 * gaps), 0)
    best = np.zeros(len(true))
    np.maximum.at(best, nearest, merits)
    is_beat = (merits > 0) & (merits == best[nearest])
    return is_beat, ~is_beat & (gaps <= np.where(best[nearest] > 0, 0.07, 0.15))


def fit_first_sieves(every: list[Examples]) -> Sieves:
    sieves, seconds = {}, np.concatenate([own.seconds for own in every])
    for name, field in (("noise", "drowned"), ("fibrillation", "fibrillating")):
        truth = np.concatenate([getattr(own, field) for own in every])
        known = ~np.isnan(truth)
        sieves[name] = fit_sieve(seconds[known], truth[known] == 1, (24,), 0.1, 20)
    beating = [own for own in every if own.candidates]
    truth = np.concatenate([own.is_beat[own.drawn] for own in beating])
    rows = np.concatenate([own.candidates.evidence[own.drawn] for own in beating])
    first = sieves[BEAT_ROUNDS[0]] = fit_sieve(rows, truth, (40, 16), 0.05, 16)
    parts = [with_context(own.candidates, first.odds(own.candidates.evidence)) for own in beating]
    pairs = [(own, rows) for own, rows in zip(beating, parts, strict=True) if rows is not None]
    rows = np.concatenate([rows[own.drawn] for own, rows in pairs])
    truth = np.concatenate([own.is_beat[own.drawn] for own, _ in pairs])
    sieves[BEAT_ROUNDS[1]] = fit_sieve(rows, truth, (40, 16), 0.1, 16)
    return sieves
