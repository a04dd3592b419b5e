"""Normal against ventricular beats by LDA, as Rak and Niemczyk (2016) set it up."""

import numpy as np

from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import NOTHING, Table, percent
from heartclass.estimators.lda import LDA, qrs_features
from heartclass.evaluation.confusion import Confusion
from heartclass.io.annotations import read_annotations
from heartclass.io.packages import PACKAGE_FS
from heartclass.io.recordings.resampled import read_resampled
from impls.errors import InputError
from impls.interface import Floats

_RECORDS = ("105", "106", "114", "118", "210", "223", "233")
_CLASS_OF = {"N": "N", "V": "V", "E": "V"}
_SIGNALS = {"band-passed": (0.7, 35.0), "raw": None}
_PER_CLASS, _TRAINING, _DRAWS = 1000, 700, 20
_PUBLISHED = ["published", "90.0", NOTHING, NOTHING, "92.33", "87.67", "50.0"]


def run(setup: Setup) -> Findings:
    header = ["signal", "mean %", "lowest", "highest", "N Se %", "V Se %", "baseline %"]
    table = Table("lda", f"LDA over {_DRAWS} seeded draws", header, summary_rows=1)
    findings = Findings("LDA on four QRS features", tables=[table])
    for signal, band_hz in _SIGNALS.items():
        setup.announce(f"The {signal} signal")
        features, classes = _read(setup, band_hz)
        draws = [_draw(features, classes, seed) for seed in range(_DRAWS)]
        accuracies = [draw.accuracy or 0.0 for draw in draws]
        total = Confusion(draws[0].classes, np.sum([draw.counts for draw in draws], axis=0))
        shares = total.accuracy, min(accuracies), max(accuracies), *map(total.sensitivity, "NV")
        table.rows.append([signal, *map(percent, (*shares, total.baseline))])
        findings.confusions[signal] = f"The {signal} signal, all draws", total
    table.rows.append(_PUBLISHED)
    return findings


def _read(setup: Setup, band_hz: tuple[float, float] | None) -> tuple[Floats, list[str]]:
    features, classes = [], []
    for name, path in setup.record_paths(_RECORDS).items():
        recording = read_resampled(path, setup.reading, band_hz=band_hz, max_leads=1)
        file = (setup.annotations or path.parent) / f"{name}.atr"
        marks = read_annotations(file, recording.source_fs)
        used = [at for at, symbol in enumerate(marks.symbols) if symbol in _CLASS_OF]
        peaks = np.round(marks.times[used] * PACKAGE_FS)
        features.append(qrs_features(recording.signal[0], peaks, PACKAGE_FS))
        classes += [_CLASS_OF[marks.symbols[at]] for at in used]
    for name in "NV":
        if (count := classes.count(name)) < _PER_CLASS:
            raise InputError(f"The study needs {_PER_CLASS:,} beats of class {name}, got {count}.")
    return np.concatenate(features), classes


def _draw(features: Floats, classes: list[str], seed: int) -> Confusion:
    random, labels = np.random.default_rng(seed), np.array(classes)
    drawn = np.array([random.permutation(np.flatnonzero(labels == c))[:_PER_CLASS] for c in "NV"])
    training, test = drawn[:, :_TRAINING].ravel(), drawn[:, _TRAINING:].ravel()
    called = LDA().fit(features[training], labels[training]).predict(features[test])
    return Confusion.of(labels[test].tolist(), called.tolist())
