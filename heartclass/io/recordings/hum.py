"""Subtracting mains hum where it would mislead a test on the unfiltered signal."""

from dataclasses import replace

import numpy as np

from heartclass.arrays import Float32s, rolling_mean
from heartclass.io.recordings.source import Channel, why_unusable
from impls.interface import Floats

MAINS_HZ = (50, 60)
_TOLERANCE = 0.04  # As a share, since the sampling rate may be known only roughly.
_MIN_POWER_SHARE = 0.5  # Of all the power above the baseline's wander.
_WANDER_HZ, _SECONDS_TO_JUDGE = 3, 20
_WINDOW_S = 0.3  # The hum's amplitude and phase are followed this closely. It notches ±2 Hz.
_MAX_HARMONIC = 3
_MAX_SAMPLE = 1e30
_MIN_STEADY_HUM_MV = 0.1  # Amplitude. Less does not pass for lost contact.
_MAX_STEADY_RATIO = 2  # Over the usual amplitude. An open electrode picks up far more.


def without_hum(channel: Channel) -> Channel | None:
    """Return the channel less its hum, or None if hum is not most of it."""
    if why_unusable(channel.fs, channel.length) or (hz := _hum_frequency(channel)) is None:
        return None
    margin = round(2 * _WINDOW_S * channel.fs)

    def read(start: int, stop: int) -> Floats:
        first, last = max(0, start - margin), min(channel.length, stop + margin)
        values = channel.read(first, last)
        for harmonic in range(1, _MAX_HARMONIC + 1):
            if harmonic * hz < channel.fs / 2:
                values = values - _sinusoid_in(values, harmonic * hz / channel.fs, margin // 2)
        return values[start - first : stop - first]

    return replace(channel, read=read)


def without_steady_hum(values_mv: Float32s, fs: float) -> Float32s:
    """Subtract the hum that a lead has most of the time, and leave any that comes on top of it."""
    size = round(fs)
    seconds = values_mv[: len(values_mv) // size * size].reshape(-1, size)
    judged = seconds[:: max(1, len(seconds) // _SECONDS_TO_JUDGE)]
    taper = np.hanning(size)
    for hz in (mains for mains in MAINS_HZ if mains < fs / 2 and len(judged)):
        wave = taper * np.exp(2j * np.pi * hz / fs * np.arange(size))
        usual_mv = np.median(2 * np.abs(judged @ wave) / taper.sum())
        if usual_mv > _MIN_STEADY_HUM_MV:
            window = round(_WINDOW_S * fs)
            hum = _sinusoid_in(values_mv.astype(np.float64), hz / fs, window)
            amplitude_mv = np.sqrt(2 * np.abs(rolling_mean(hum**2, window)))
            most_mv = _MAX_STEADY_RATIO * usual_mv
            steady = hum * most_mv / np.maximum(amplitude_mv, most_mv)
            return np.asarray(values_mv - steady, dtype=np.float32)
    return values_mv


def _hum_frequency(channel: Channel) -> float | None:
    start, stop = max(channel.stretches, key=lambda stretch: stretch[1] - stretch[0])
    size = min(stop - start, round(_SECONDS_TO_JUDGE * channel.fs))
    values = channel.read(first := (start + stop - size) // 2, first + size)
    if not (is_known := np.abs(values) < _MAX_SAMPLE).any():
        return None
    centred = np.where(is_known, values - values[is_known].mean(), 0)
    power = np.abs(np.fft.rfft(centred * np.hanning(size))) ** 2
    hz = np.fft.rfftfreq(size, 1 / channel.fs)
    for mains in MAINS_HZ:
        is_near = np.abs(hz / mains - 1) < _TOLERANCE
        if power[is_near].sum() > _MIN_POWER_SHARE * power[hz > _WANDER_HZ].sum():
            return float(np.average(hz[is_near], weights=power[is_near]))
    return None


def _sinusoid_in(values: Floats, cycles_a_sample: float, window: int) -> Floats:
    """Estimate one frequency's part by complex demodulation, also next to gaps and at the ends."""
    weights = np.pad(np.abs(values) < _MAX_SAMPLE, window).astype(np.float64)
    known = np.where(weights > 0, np.pad(values, window), 0)

    def local_mean(series: Floats) -> Floats:
        sums, counts = (
            rolling_mean(rolling_mean(x * weights, window), window) for x in (series, 1)
        )
        return np.asarray(sums / np.maximum(counts, 1e-9))

    angles = 2 * np.pi * cycles_a_sample * np.arange(len(known))
    swing = known - local_mean(known)
    hum = sum(2 * local_mean(swing * wave) * wave for wave in (np.cos(angles), np.sin(angles)))
    return np.asarray(hum)[window:-window]
