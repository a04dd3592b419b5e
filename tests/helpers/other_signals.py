"""Made-up signals that recorders store beside an ECG."""

import numpy as np
from scipy.signal import butter, lfilter, sosfilt


def other_signals(seconds=30, fs=250, seed=0):
    random = np.random.default_rng(seed)
    count = seconds * fs
    clock = np.arange(count) / fs

    def noise(low, high):
        band = butter(2, [low, min(high, 0.45 * fs)], "bandpass", fs=fs, output="sos")
        values = sosfilt(band, random.normal(size=count))
        return values / values.std()

    def bump(phase, centre, width):
        return np.exp(-(((phase - centre) / width) ** 2) / 2)

    beat = (clock + 0.03 * np.sin(clock)) % 0.85
    pressure = np.where(
        beat < 0.08, np.sin(beat / 0.08 * np.pi / 2) ** 2, np.exp((0.08 - beat) / 0.3)
    )
    eeg = noise(0.5, 30) + noise(8, 12) * (1 + np.sin(clock / 2))
    return {
        "counter": np.arange(count) % 256.0,
        "fast counter": np.arange(count) % 16.0,
        "noisy sawtooth": clock % 0.9 + 0.003 * noise(1, 100),
        "breathing": np.sin(1.6 * clock) + 0.02 * noise(1, 100),
        "eeg": 0.03 * eeg,
        "eeg with blinks": 0.02 * eeg + 0.2 * bump(clock % 3.3, 1, 0.08),
        "pulse wave": bump(beat, 0.2, 0.06) + 0.4 * bump(beat, 0.42, 0.09) + 0.003 * noise(1, 100),
        "blood pressure": 80 + 40 * pressure + 3 * bump(beat, 0.36, 0.02),
        "walking": 1
        + 0.3 * np.sin(11 * clock)
        + 0.15 * np.sin(22 * clock + 1)
        + 0.05 * noise(1, 30),
        "muscle bursts": noise(20, 120) * (0.05 + bump(clock % 1.1, 0.5, 0.08)),
        "square wave": (clock % 1 < 0.1) + 0.0,
        "heart rate": np.repeat(random.integers(60, 90, seconds), fs) + 0.0,
        "drift": lfilter([1], [1, -1], random.normal(size=count)),
    }
