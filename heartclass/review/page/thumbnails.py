"""The waveforms on the page's cluster cards: each representative, its outliers and its spread."""

from typing import Any

import numpy as np

from heartclass.ecg.analysis import Analysis
from heartclass.ecg.chunks import to_samples
from heartclass.ecg.numerics import subsample

_BEFORE, _AFTER = to_samples(0.3), to_samples(0.45)
_MEMBERS_IN_SPREAD, _SPREAD_QUANTILES = 40, (0.05, 0.95)
# Amplitudes are in the trace's steps of 0.01 mV.
_DEFAULT_LIMITS = (-50.0, 100.0)
_CLIPPED_SHARE = 0.1  # Of the representatives, so that one huge artefact does not set the scale.
_MARGIN_SHARE, _MIN_MARGIN = 0.08, 2


def thumbnails(analysis: Analysis) -> dict[str, Any]:
    clusters = analysis.clusters
    shown = [
        np.r_[beats] for beats in zip(clusters.representatives, clusters.outliers, strict=True)
    ]
    members = (np.flatnonzero(clusters.labels == number) for number in range(len(shown)))
    sampled = [beats[subsample(len(beats), _MEMBERS_IN_SPREAD)] for beats in members]
    needed = np.unique(np.concatenate([np.empty(0, dtype=np.intp), *shown, *sampled]))
    waveforms = analysis.trace.around(analysis.samples[needed] / analysis.info.fs, _BEFORE, _AFTER)
    waveforms = waveforms - np.median(waveforms, axis=2, keepdims=True).astype(np.int32)

    cards = []
    for beats, sample in zip(shown, sampled, strict=True):
        band = np.quantile(waveforms[np.searchsorted(needed, sample)], _SPREAD_QUANTILES, axis=0)
        shapes = waveforms[np.searchsorted(needed, beats)].tolist()
        cards.append({"beats": beats.tolist(), "shapes": shapes, "band": band.astype(int).tolist()})

    # All cards have one scale for each lead, so that sizes can be compared.
    low, high = (np.full(len(analysis.info.leads), limit) for limit in _DEFAULT_LIMITS)
    if cards:
        typical = waveforms[np.searchsorted(needed, clusters.representatives)]
        low = np.quantile(typical.min(axis=2), _CLIPPED_SHARE, axis=0)
        high = np.quantile(typical.max(axis=2), 1 - _CLIPPED_SHARE, axis=0)
    margin = _MARGIN_SHARE * (high - low) + _MIN_MARGIN
    return {
        "thumbnails": cards,
        "thumbnail_limits": np.c_[low - margin, high + margin].tolist(),
        "leads_point_up": (high > -low).tolist(),
    }
