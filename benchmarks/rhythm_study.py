"""Test the rhythm networks on three data sets, and store the tables of docs/rhythm.md.

Usage: python benchmarks/rhythm_study.py DATA OUT [STUDY ...]

DATA holds the folders cinc2017, mitdb, nsrdb and chf_excerpts. The studies are:

strips
    Normal rhythm, atrial fibrillation and other rhythms, all from one type of recorder.
databases
    The thesis's three classes, each of which comes from a database of its own.
recorders
    Normal sinus rhythm from two databases, so that only the database differs.
"""

import csv
import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import wfdb

from harness.report.table import percent
from heartclass.io.recordings.source import ReadOptions
from heartclass.io.tables.write import format_csv
from heartclass.rhythm.pieces import read_pieces
from heartclass.rhythm.scalogram import PIECE, SCALOGRAM_FS

FOLDS = 5
PIECES_PER_RECORDING = 50  # The default of `rhythm train`.
MARGIN_S = 2  # A normal piece has no other annotation within this time of either end.
RESNET_50 = "microsoft/resnet-50"

Manifest = list[list[object]]  # The columns are path, label, patient and fs.
Metrics = dict[str, Any]


def patient_of(header: Path) -> str:
    """Name a record's patient. MIT-BIH records 201 and 202 are from the same man."""
    return "201" if header.stem == "202" else header.stem


def strips_manifest(data: Path, _scratch: Path) -> Manifest:
    """List the strips that are not too noisy. The data name no patients, so a strip is one."""
    with (data / "cinc2017/labels.csv").open(encoding="utf-8") as file:
        labels = {row["record"]: row["label"] for row in csv.DictReader(file)}
    return [
        [data / f"cinc2017/{record}.hea", label, record, ""]
        for record, label in labels.items()
        if label != "~"
    ]


def databases_manifest(data: Path, _scratch: Path) -> Manifest:
    """List every record of three databases, with its database as its class."""
    return [
        [header, label, patient_of(header), ""]
        for label, folder in (("ARR", "mitdb"), ("CHF", "chf_excerpts"), ("NSR", "nsrdb"))
        for header in sorted((data / folder).glob("*.hea"))
    ]


def recorders_manifest(data: Path, scratch: Path) -> Manifest:
    """Write each record's first pieces of normal sinus rhythm to `scratch`, and list them."""
    rows: Manifest = []
    for folder in ("mitdb", "nsrdb"):
        for header in sorted((data / folder).glob("*.hea")):
            pieces, starts_s = read_pieces(header, ReadOptions(), None, print)
            pieces = pieces[are_normal(header, starts_s)][:PIECES_PER_RECORDING]
            if len(pieces) == PIECES_PER_RECORDING:
                np.save(path := scratch / f"{header.stem}.npy", pieces.ravel())
                rows.append([path, folder, patient_of(header), SCALOGRAM_FS])
    return rows


def are_normal(header: Path, starts_s: np.ndarray) -> np.ndarray:
    """Find the pieces in sinus rhythm that have only normal beats in or near them."""
    marks = wfdb.read_annotations(header.with_suffix(".atr"))
    rhythm, abnormal = "(N", []  # nsrdb has no rhythm annotations, since all of it is sinus.
    for symbol, remark in zip(marks.symbol, marks.aux_note, strict=True):
        rhythm = remark.strip("\0") if remark.startswith("(") else rhythm
        abnormal.append(symbol != "N" or rhythm != "(N")
    times_s = marks.sample[abnormal] / marks.fs
    before = np.searchsorted(times_s, starts_s - MARGIN_S)
    return before == np.searchsorted(times_s, starts_s + PIECE / SCALOGRAM_FS + MARGIN_S)


def with_interval(figures: Metrics, name: str) -> str:
    """Format a share as a percentage, followed by its 95% interval."""
    low, high = figures[f"{name}_interval"]
    return f"{percent(figures[name])} ({percent(low, 0)}–{percent(high, 0)})"


def strip_scores(metrics: Metrics) -> dict[str, str]:
    """Give the three-class scores, and how many strips of each class are called AF."""
    figures = metrics["by_patient"]
    af = figures["classes"].index("A")
    return {
        "accuracy": with_interval(figures, "accuracy"),
        "baseline": percent(figures["baseline"]),
        "mean Se": with_interval(figures, "mean_sensitivity"),
        **{
            f"{name} called AF": percent(calls[af] / sum(calls))
            for name, calls in zip(figures["classes"], figures["confusion"], strict=True)
        },
    }


def patient_scores(metrics: Metrics) -> dict[str, str]:
    """Give the accuracy, its baseline and the mean sensitivity, by piece and by patient."""
    scores = {}
    for unit, figures in (("piece", metrics), ("patient", metrics["by_patient"])):
        scores[f"accuracy by {unit}"] = with_interval(figures, "accuracy")
        scores[f"baseline by {unit}"] = percent(figures["baseline"])
        scores[f"mean Se by {unit}"] = with_interval(figures, "mean_sensitivity")
    return scores


class Study(NamedTuple):
    manifest: Callable[[Path, Path], Manifest]
    scores: Callable[[Metrics], dict[str, str]]
    networks: list[str]  # Each is a value of --network, with any further options.


STUDIES = {
    "strips": Study(strips_manifest, strip_scores, ["thesis", RESNET_50]),
    "databases": Study(
        databases_manifest,
        patient_scores,
        ["thesis", RESNET_50, f"{RESNET_50} --tune", "facebook/dinov2-small"],
    ),
    "recorders": Study(recorders_manifest, patient_scores, [RESNET_50]),
}


def table_of(study: Study, data: Path, scratch: Path) -> str:
    """Cross-validate each of the study's networks, and return their scores as CSV."""
    manifest = scratch / "manifest.csv"
    listed = format_csv(["path", "label", "patient", "fs"], study.manifest(data, scratch))
    manifest.write_text(listed, "utf-8")
    rows = []
    for network in study.networks:
        command = [sys.executable, "-m", "harness", "rhythm", "train", str(manifest)]
        command += ["--folds", str(FOLDS), "--out", str(scratch), "--overwrite"]
        subprocess.run([*command, "--network", *network.split()], check=True)
        scores = study.scores(json.loads((scratch / "metrics.json").read_text("utf-8")))
        rows.append({"network": network, **scores})
    return format_csv(list(rows[0]), [list(row.values()) for row in rows])


def main() -> None:
    data, out = (Path(argument).absolute() for argument in sys.argv[1:3])
    out.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[3:] or STUDIES:
        with TemporaryDirectory() as scratch:
            (out / f"{name}.csv").write_text(table_of(STUDIES[name], data, Path(scratch)), "utf-8")


if __name__ == "__main__":
    main()
