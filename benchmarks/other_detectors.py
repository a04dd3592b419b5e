"""Score the beat detectors of three libraries on lead MLII of DS1, with their default settings.

Usage: python benchmarks/other_detectors.py MITDB OUT.csv

It needs `pip install neurokit2 sleepecg`. As in our own scores, ventricular flutter is left out.
"""

import sys
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
import wfdb
from wfdb.processing import xqrs_detect

from harness.report.table import percent
from heartclass.evaluation.matching import match
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.io.annotations import read_annotations
from heartclass.io.tables.write import format_csv

FS = 360


def neurokit_peaks(signal: np.ndarray) -> np.ndarray:
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(signal, FS), FS)[1]["ECG_R_Peaks"]


DETECTORS = {
    "sleepecg": lambda signal: sleepecg.detect_heartbeats(signal, FS),
    "NeuroKit2": neurokit_peaks,
    "wfdb's XQRS": lambda signal: xqrs_detect(signal, FS, verbose=False),
}


def main() -> None:
    mitdb, out = map(Path, sys.argv[1:])
    rows = []
    for name, detect in DETECTORS.items():
        matched = detected = annotated = 0
        for record in PATIENT_SETS["DS1"]:
            signal = wfdb.rdsamp(str(mitdb / record), channel_names=["MLII"])[0][:, 0]
            marks = read_annotations(mitdb / f"{record}.atr")
            both = np.asarray(detect(signal)) / FS, marks.beats().times
            found_s, true_s = (times[~marks.in_flutter(times)] for times in both)
            matched += np.count_nonzero(match(found_s, true_s) >= 0)
            detected, annotated = detected + len(found_s), annotated + len(true_s)
        rows.append([name, percent(matched / annotated, 2), percent(matched / detected, 2)])
    out.write_text(format_csv(["detector", "beats Se", "beats +P"], rows), "utf-8")


if __name__ == "__main__":
    main()
