"""How high each lead's beats stand above its noise, second by second."""

from dataclasses import dataclass

import numpy as np

from heartclass.arrays import running_mean
from heartclass.ecg.chunks import PAD, RATE, Part, Signal
from heartclass.ecg.numerics import running_rank, shifted

STEP = 2  # Samples to one value of an envelope.
_PER_SECOND = RATE // STEP
_SMALLEST_MV = 0.012


@dataclass(frozen=True, eq=False)
class Levels:
    """A row per lead. All but `envelope` have a column per second."""

    envelope: Signal  # The sharp band's RMS over a QRS's length.
    height: Signal  # Of the envelope at the beats nearby.
    usual_height: Signal  # The same over minutes.
    floor: Signal  # The envelope between the beats, over `height`.
    sway: Signal  # How far the whole ECG moves in 50 ms between the waves, in mV.
    trust: Signal  # The leads' shares, which add up to 1.

    @property
    def strength(self) -> Signal:
        """The leads' envelopes in one, which is 1 at a typical beat."""
        by_second = self.envelope.reshape(len(self.height), -1, _PER_SECOND)
        return np.asarray((by_second * (self.trust / self.height)[:, :, None]).sum(axis=0).ravel())


def measure_levels(part: Part) -> Levels:
    size = part.seconds * RATE
    energy = part.sharp[:, PAD - 6 : PAD + size + 8] ** 2
    twos = energy[:, 0::2] + energy[:, 1::2]
    fours = twos[:, :-1] + twos[:, 1:]
    eights = fours[:, :-2] + fours[:, 2:]
    envelope = np.sqrt((eights[:, :-4] + eights[:, 3:-1]) / 16) * part.live[:, ::STEP]
    ordered = np.sort(envelope.reshape(len(envelope), -1, _PER_SECOND), axis=2)
    tops = np.maximum(ordered[:, :, -1], shifted(ordered[:, :, -1], 1))
    typical = np.array([np.median(own[own > 0]) if own.any() else 0 for own in tops])[:, None]
    least = np.maximum(_SMALLEST_MV, 0.15 * typical)
    usual = np.maximum(running_rank(tops, 121, 40), least)
    height = np.maximum(running_rank(tops, 11, 40), least)
    between = ordered[:, :, : _PER_SECOND // 2].mean(axis=2)
    floor = np.maximum(running_mean(between, 3) / height, 0.015)
    # A lead that has come off is quiet, not clear.
    alive = np.minimum(1, np.maximum(tops, shifted(tops, -1)) / (0.3 * height)) ** 2
    alive *= part.live.reshape(len(envelope), -1, RATE).mean(axis=2) ** 4
    trust = alive / floor**1.5 + 1e-6
    moves = np.abs(np.diff(part.wide[:, PAD : PAD + size + 1 : RATE // 20]))
    sway = running_mean(np.sort(moves.reshape(len(moves), -1, 20))[:, :, :8].mean(axis=2), 3)
    figures = height, usual, floor, np.abs(sway), trust / trust.sum(axis=0)
    return Levels(envelope, *(figure.astype(np.float32) for figure in figures))
