"""Adding noise to a recording, as the MIT-BIH Noise Stress Test does (Moody, Muldrow and Mark).

The amounts only vary the training data. They were chosen by hand, and no result rests on them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.signal import resample_poly

from heartclass.io.recordings.recording import Recording
from heartclass.io.recordings.source import Channel
from impls.interface import Floats

_BEATS_MEASURED = 300
# Given a lead and times in seconds, it returns the noise's RMS over the signal's.
NoiseLevel = Callable[[int, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Noise:
    samples: Floats  # A row per channel.
    fs: float

    def at_rate(self, fs: float) -> Floats:
        """Resample the noise, and scale it to an RMS of 1 about each second's mean."""
        ratio = Fraction(fs / self.fs).limit_denominator(200)
        rows = resample_poly(self.samples, ratio.numerator, ratio.denominator, 1, padtype="line")
        size = round(fs)
        seconds = rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size)
        return np.asarray(rows / _trimmed_mean(seconds.std(axis=2))[:, None])


def synthetic_noise(random: np.random.Generator, seconds: int = 600, fs: int = 250) -> Noise:
    """Make noise like that of a moving electrode: mostly below 4 Hz, and with heavy tails."""
    hz = np.fft.rfftfreq(seconds * fs, 1 / fs)
    spectrum = np.fft.rfft(random.standard_t(2.5, (2, seconds * fs)))
    return Noise(np.fft.irfft(spectrum * hz / (0.5 + hz) / (1 + (hz / 4) ** 1.5)), fs)


def with_noise(
    recording: Recording, beats_s: Floats, noise: Floats, noise_level: NoiseLevel
) -> Recording:
    """Add `noise`, which has the recording's sampling rate, at the given level.

    The signal's RMS is that of a sine wave as high as a QRS complex, which is its height over √8.
    """

    def read(lead: int, channel: Channel, size: float, start: int, stop: int) -> Floats:
        places = np.arange(start, stop)
        row = noise[lead % len(noise)]
        # Forwards, backwards, then both upside down, so that short noise is slow to recur.
        turn, sign = places % (2 * len(row)), 1 - 2 * (places // (2 * len(row)) % 2)
        added = row[np.minimum(turn, 2 * len(row) - 1 - turn)]
        # Summing the steps leaves no jump where the level changes.
        steps = np.diff(added, prepend=added[0]) * sign
        added = np.cumsum(steps * noise_level(lead, places / channel.fs))
        return np.asarray(channel.read(start, stop) + size * added)

    channels = [
        replace(channel, read=partial(read, lead, channel, _qrs_height(channel, beats_s) / 8**0.5))
        for lead, channel in enumerate(recording.channels)
    ]
    return replace(recording, channels=channels)


def noise_bursts(random: np.random.Generator, seconds: float) -> NoiseLevel:
    """Draw stretches of 1 to 120 s, with an SNR of 0 to 18 dB in one lead or both."""
    edges = np.cumsum(np.exp(random.uniform(0, np.log(120), 2 + int(seconds))))
    decibels = random.uniform(0, 18, len(edges)) + random.normal(0, 2, (2, len(edges)))
    is_noisy = (random.random(len(edges)) < 0.65) & (random.random((2, len(edges))) < 0.8)
    levels = is_noisy * 10 ** (-decibels / 20)
    return lambda lead, s: np.asarray(levels[lead, np.searchsorted(edges, s)])


def _qrs_height(channel: Channel, beats_s: Floats) -> float:
    places, half = np.round(beats_s[:_BEATS_MEASURED] * channel.fs), round(0.05 * channel.fs)
    values = np.nan_to_num(channel.read(0, min(channel.length, int(places[-1]) + half + 1)))
    around = values.take(places.astype(np.intp)[:, None] + np.arange(-half, half + 1), mode="clip")
    return float(_trimmed_mean(np.ptp(around, axis=1)))


def _trimmed_mean(values: Floats) -> Floats:
    cut = values.shape[-1] // 20
    return np.asarray(np.sort(values)[..., cut : values.shape[-1] - cut].mean(axis=-1))
