"""Write a manifest in which only the database differs: normal stretches of two of them.

Usage: python benchmarks/rhythm_recorder.py MITDB QTDB OUT
"""

import sys
from pathlib import Path

import numpy as np
import wfdb
from rhythm_manifest import healthy, patient_of

from heartclass.io.recordings.source import ReadOptions
from heartclass.io.tables.write import format_csv
from heartclass.rhythm.pieces import read_pieces
from heartclass.rhythm.scalogram import PIECE, SCALOGRAM_FS

PIECES = 50
MARGIN_S = 2


def are_normal(header: Path, starts: np.ndarray) -> np.ndarray:
    """In normal sinus rhythm, with no mark but that of a normal beat in or near the piece."""
    marks = wfdb.rdann(str(header.with_suffix("")), "atr")
    rhythm, odd = "", []
    for symbol, remark in zip(marks.symbol, marks.aux_note, strict=True):
        rhythm = remark.strip("\0") if remark.startswith("(") else rhythm
        odd.append(symbol != "N" or rhythm != "(N")
    times = marks.sample[odd] / marks.fs
    ends = starts + PIECE / SCALOGRAM_FS
    return np.searchsorted(times, starts - MARGIN_S) == np.searchsorted(times, ends + MARGIN_S)


def main() -> None:
    mitdb, qtdb, out = map(Path, sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    rows = []
    for label, headers in (("MIT-BIH", sorted(mitdb.glob("*.hea"))), ("healthy", healthy(qtdb))):
        for header in headers:
            pieces, starts = read_pieces(header, ReadOptions(), None, print)
            pieces = pieces if label == "healthy" else pieces[are_normal(header, starts)]
            if len(pieces) >= PIECES:
                np.save(out / f"{header.stem}.npy", pieces[:PIECES].ravel())
                rows.append([f"{header.stem}.npy", label, patient_of(header), SCALOGRAM_FS])
    (out / "manifest.csv").write_text(format_csv(["path", "label", "patient", "fs"], rows))


if __name__ == "__main__":
    main()
