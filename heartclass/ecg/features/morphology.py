"""Each beat's waves, measured against the patient's own normal beats nearby."""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import Mask, Numbers, running_mean
from heartclass.ecg.chunks import RATE, Part, Signal, windows
from heartclass.ecg.levels import Levels
from heartclass.ecg.numerics import (
    TINY,
    Features,
    between,
    cosine,
    dot,
    norm,
    running_rank,
    shifted,
)
from impls.interface import Ints

# A beat is every second sample from 0.27 s before its centre to 0.39 s after.
_FIRST, _LAST = -48, 70
_P, _QRS, _T = slice(0, 19), slice(16, 36), slice(35, 59)
_BROAD = slice(13, 38)
_BEATS_AVERAGED = 25
_SMALLEST_MV = 0.02


def _slow_waves(length: int, first: int, last: int) -> Signal:
    """An orthonormal basis of polynomials from one degree up to another."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), last)
    return np.asarray(np.linalg.qr(powers).Q[:, first:], dtype=np.float32)


_P_BASIS, _T_BASIS = _slow_waves(19, 2, 8), _slow_waves(24, 0, 5)
_LEVELLED = _slow_waves(20, 2, 19)


@dataclass(frozen=True, eq=False)
class Shapes:
    features: Features  # Over the leads, by their weights.
    weights: Signal  # By lead and beat.
    waves: Signal  # By lead, beat and value, in units of the normal QRS: QRS, then T.
    p_waves: Signal  # By lead, beat and value, in mV.
    p_changes: Signal  # From the normal P wave, in units of its usual scatter.


def qrs_spread(shapes: Numbers) -> Signal:
    """The deviation in time of each row's squared slope, in samples: a QRS's length, in effect."""
    slopes = np.diff(shapes) ** 2
    clock = np.arange(slopes.shape[-1], dtype=np.float32) - slopes.shape[-1] / 2
    taper = np.exp(-((clock / (0.36 * len(clock))) ** 4))
    total, mean, square = np.moveaxis(slopes @ (taper * [clock**0, clock, clock**2]).T, -1, 0)
    total = total + TINY
    return np.asarray(np.sqrt(np.maximum(square / total - (mean / total) ** 2, 0.1)))


def measure_shapes(
    part: Part, levels: Levels, aligned: Ints, ordinary: Mask, timely: Mask
) -> Shapes:
    every, seconds = np.arange(len(aligned)), aligned // RATE
    wide = np.ascontiguousarray(windows(part.wide, aligned, _FIRST, _LAST)[:, :, ::2])
    wide -= wide[:, :, _QRS].mean(axis=2, keepdims=True)
    sharp = np.ascontiguousarray(windows(part.sharp, aligned, -18, 20)[:, :, ::2])
    models = np.flatnonzero(ordinary & timely if (ordinary & timely).any() else ordinary)
    clearness = levels.floor[:, seconds[models]] ** -2 * (levels.trust[:, seconds[models]] > 1e-4)
    nearest = np.minimum(np.searchsorted(models, every), len(models) - 1)

    def recent(values: Signal) -> Signal:
        votes = clearness[:, :, None].astype(np.float32) + 1
        total, count = (
            running_mean(x, _BEATS_AVERAGED, 1) for x in (values[:, models] * votes, votes)
        )
        return np.asarray((total / count)[:, nearest], dtype=np.float32)

    def usual(values: Numbers, beats: int = 21) -> Numbers:
        return between(every, models, running_rank(values[:, models], beats))

    normal, normal_sharp = recent(wide), recent(sharp)
    qrs, normal_qrs = wide[:, :, _QRS], normal[:, :, _QRS]
    levelled, normal_levelled = qrs @ _LEVELLED, normal_qrs @ _LEVELLED
    t_wave, normal_t = wide[:, :, _T] @ _T_BASIS, normal[:, :, _T] @ _T_BASIS
    p_wave, normal_p = wide[:, :, _P] @ _P_BASIS, normal[:, :, _P] @ _P_BASIS
    size, sharp_size = norm(normal_qrs) + _SMALLEST_MV, norm(normal_sharp) + _SMALLEST_MV
    distances = {
        "qrs": norm(qrs - normal_qrs) / size + 0.04,
        "sharp": norm(sharp - normal_sharp) / sharp_size + 0.04,
        "t": norm(t_wave - normal_t) / size + 0.05,
        "p": norm(p_wave - normal_p) / size + 0.005,
    }
    scatters = {name: usual(values) for name, values in distances.items()}
    spread, normal_spread = qrs_spread(wide[:, :, _BROAD]), qrs_spread(normal[:, :, _BROAD])
    width, normal_width = (norm(x) / norm(np.diff(x)) for x in (qrs, normal_qrs))
    p_likeness = cosine(p_wave, normal_p)
    part_normal = normal_sharp.mean(axis=1, keepdims=True)
    by_lead: Features = {
        **{f"{name}_distance": np.log(values) for name, values in distances.items()},
        **{f"{name}_surprise": np.log(distances[name] / scatters[name]) for name in distances},
        "qrs_unlikeness": np.sqrt(1 - cosine(levelled, normal_levelled)),
        "sharp_unlikeness": np.sqrt(1 - cosine(sharp, normal_sharp)),
        "lasting_unlikeness": np.sqrt(1 - cosine(sharp, part_normal)),
        "growth": np.log((norm(qrs) + _SMALLEST_MV) / size),
        "sharp_growth": np.log((norm(sharp) + _SMALLEST_MV) / sharp_size),
        "width": np.log(width),
        "widening": np.log(width / normal_width),
        "spread": np.log(spread),
        "spreading": np.log(spread / normal_spread),
        "discordance": np.arcsinh(2 * dot(_rise(wide - normal), _swing(wide - normal)) / size**2),
        "p_likeness": p_likeness,
        "p_gain": np.tanh(dot(p_wave, normal_p) / (dot(normal_p, normal_p) + 1e-3)),
        "p_presence": usual(p_likeness, 31),
        "floor": np.log(levels.floor[:, seconds]),
        "distance_nearby": np.log(running_rank(distances["sharp"], 15, 35)),
        "unlike_last": np.sqrt(1 - cosine(levelled, np.roll(levelled, 1, axis=1))),
        "unlike_next": np.sqrt(1 - cosine(levelled, np.roll(levelled, -1, axis=1))),
    }
    # A lead counts for less where its normal beats scatter, and where it is restless just now.
    restless = running_rank(distances["p"], 3) + 0.03
    weights = np.sqrt(levels.trust[:, seconds] / restless) / (scatters["qrs"] + 0.05)
    weights = (weights / weights.sum(axis=0)).astype(np.float32)
    features = {name: (weights * values).sum(axis=0) for name, values in by_lead.items()}
    # An ectopic beat shows in every lead, and an artefact often in one.
    surprise = np.where(weights > 0.03, by_lead["qrs_surprise"], features["qrs_surprise"])
    features["least_surprise"] = surprise.min(axis=0)
    features["most_surprise"] = surprise.max(axis=0)
    features["last_surprise"] = shifted(features["qrs_surprise"], -1)
    features["next_surprise"] = shifted(features["qrs_surprise"], 1)
    scale = np.median(size, axis=1)[:, None, None]
    waves = np.concatenate([qrs, t_wave / 2], axis=2) / scale
    p_changes = (p_wave - normal_p) / (size * scatters["p"])[:, :, None]
    return Shapes(features, weights, waves, p_wave, p_changes.astype(np.float32))


def _rise(shapes: Signal) -> Signal:
    return np.asarray(shapes[:, :, 21:29].mean(axis=2, keepdims=True) - _ends(shapes))


def _swing(shapes: Signal) -> Signal:
    return np.asarray(20 * (shapes[:, :, 40:52].mean(axis=2, keepdims=True) - _ends(shapes)))


def _ends(shapes: Signal) -> Signal:
    return np.asarray((shapes[:, :, 12:15] + shapes[:, :, -3:]).mean(axis=2, keepdims=True) / 2)
