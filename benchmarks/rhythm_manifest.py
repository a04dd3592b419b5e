"""Print the manifest behind docs/rhythm.md.

Usage: python benchmarks/rhythm_manifest.py MITDB QTDB CHF > manifest.csv
"""

import csv
import sys
from pathlib import Path


def main() -> None:
    mitdb, qtdb, chf = (Path(argument).absolute() for argument in sys.argv[1:])
    normal = qtdb.glob("sel1[67]???.hea")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["path", "label", "patient"])
    for label, paths in (("ARR", mitdb.glob("*.hea")), ("CHF", chf.glob("*.hea")), ("NSR", normal)):
        for path in sorted(paths):
            # Records 201 and 202 are from the same man.
            writer.writerow([path, label, "201" if path.stem == "202" else path.stem])


if __name__ == "__main__":
    main()
