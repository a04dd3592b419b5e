"""Made-up ECG and packages. Run as a script, it prints an ECG as CSV."""

import sys

import numpy as np

# Waves as (seconds from R, width in seconds, mV).
NORMAL = [(-0.17, 0.022, 0.15), (-0.03, 0.008, -0.12), (0, 0.011, 1.2), (0.03, 0.009, -0.25)]
NORMAL += [(0.27, 0.045, 0.3)]
VENTRICULAR = [(0, 0.035, -1.6), (0.26, 0.06, 0.5)]


def ecg(seconds=60, fs=360, seed=0):
    """Two leads, the beats' times, and their classes. Every ninth beat is an early V."""
    random = np.random.default_rng(seed)
    times = np.arange(0.6, seconds - 0.6, 0.8)
    times += random.normal(0, 0.008, len(times))
    classes = np.where(np.arange(len(times)) % 9 == 5, "V", "N")
    times[classes == "V"] -= 0.27
    waves = [NORMAL if name == "N" else VENTRICULAR for name in classes]
    return drawn(times, waves, seconds, fs, random), times, classes


def drawn(times, waves, seconds, fs=360, random=None):
    """Two leads with these waves at these times."""
    clock = np.arange(int(seconds * fs)) / fs
    lead = np.zeros(len(clock))
    for time, beat_waves in zip(times, waves, strict=True):
        near = slice(*np.searchsorted(clock, [time - 0.5, time + 0.6]))
        for shift, width, height in beat_waves:
            lead[near] += height * np.exp(-(((clock[near] - time - shift) / width) ** 2) / 2)
    signal = np.column_stack([lead + 0.1 * np.sin(clock), -0.5 * lead])
    return signal + (random or np.random.default_rng(0)).normal(0, 0.01, signal.shape)


def package(beats=150, seed=0):
    """Eighteen columns with two kinds of beat, and each beat's class."""
    random = np.random.default_rng(seed)
    is_v = np.arange(beats) % 5 == 3
    values = random.normal(size=(beats, 18)) + 5 * is_v[:, None] * random.choice([-1, 1], 18)
    values[:, 0] = 100 + 300 * np.arange(beats)
    return values.round(4), np.where(is_v, "V", "N")


def write_ecg(file, signal, fs):
    rows = np.column_stack([np.arange(len(signal)) / fs, signal])
    np.savetxt(file, rows, fmt="%.4f", delimiter=",", header="time,MLII,V5", comments="")


if __name__ == "__main__":
    write_ecg(sys.stdout, ecg()[0], 360)
