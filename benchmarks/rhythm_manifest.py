"""Print the manifest behind docs/rhythm.md.

Usage: python benchmarks/rhythm_manifest.py MITDB QTDB CHF > manifest.csv
"""

import csv
import sys
from pathlib import Path


def healthy(qtdb: Path) -> list[Path]:
    return sorted(qtdb.glob("sel1[67]???.hea"))


def patient_of(header: Path) -> str:
    """Name a record's patient. Records 201 and 202 are from the same man."""
    return "201" if header.stem == "202" else header.stem


def main() -> None:
    mitdb, qtdb, chf = (Path(argument).absolute() for argument in sys.argv[1:])
    normal = healthy(qtdb)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["path", "label", "patient"])
    for label, paths in (("ARR", mitdb.glob("*.hea")), ("CHF", chf.glob("*.hea")), ("NSR", normal)):
        for path in sorted(paths):
            writer.writerow([path, label, patient_of(path)])


if __name__ == "__main__":
    main()
