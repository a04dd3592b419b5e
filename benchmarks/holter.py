"""Join the MIT-BIH records into one two-lead recording of 24 hours.

Usage: python benchmarks/holter.py MITDB OUT
"""

import sys
from pathlib import Path

BYTES_PER_FRAME = 3  # Two 12-bit samples.


def main() -> None:
    mitdb, out = map(Path, sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    samples = b"".join(path.read_bytes() for path in sorted(mitdb.glob("*.dat")))
    (out / "holter.dat").write_bytes(samples)
    lines = [f"holter 2 360 {len(samples) // BYTES_PER_FRAME}"]
    lines += [f"holter.dat 212 200 11 1024 0 0 0 {lead}" for lead in ("MLII", "V1")]
    (out / "holter.hea").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
