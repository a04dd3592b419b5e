"""Time `analyse` from the raw file to the page, alone or in turns with another built checkout.

Usage: python benchmarks/analyse_speed.py MITDB [OTHER_CHECKOUT]

The day is the 48 MIT-BIH records joined, and the week is seven such days.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

ROOT = Path(__file__).parents[1]
BYTES_PER_FRAME = 3  # Two 12-bit samples.


def joined(mitdb: Path, header: Path, days: int) -> Path:
    samples, data = b"".join(p.read_bytes() for p in sorted(mitdb.glob("*.dat"))), f"{days}.dat"
    with header.with_name(data).open("wb") as file:
        file.writelines([samples] * days)
    lines = [f"{header.stem} 2 360 {days * len(samples) // BYTES_PER_FRAME}"]
    lines += [f"{data} 212 200 11 1024 0 0 0 {lead}" for lead in ("MLII", "V1")]
    header.write_text("\n".join(lines) + "\n")
    return header


def timed(checkout: Path, record: Path) -> tuple[float, float]:
    """Seconds, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "harness", "analyse", str(record), "--out", out]
        start = perf_counter()
        with subprocess.Popen(
            command, cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"analyse failed in {checkout}.")
        return perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def main() -> None:
    mitdb, *other = (Path(argument).absolute() for argument in sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        day, week = (joined(mitdb, Path(scratch, f"days{n}.hea"), n) for n in (1, 7))
        for checkout in (ROOT, *other):
            timed(checkout, mitdb / "208.hea")  # Fills the caches.
        for name, record, checkouts, rounds in (
            ("half an hour", mitdb / "208.hea", (ROOT, *other), 7),
            ("a day", day, (ROOT, *other), 3),
            ("a week", week, (ROOT,), 1),
        ):
            turns = [[timed(checkout, record) for checkout in checkouts] for _ in range(rounds)]
            sides = [
                list(map(median, zip(*side, strict=True))) for side in zip(*turns, strict=True)
            ]
            print(name, *("{:.2f} s, {:.2f} GB".format(*side) for side in sides), sep="; ", end="")
            ratio = median(turn[-1][0] / turn[0][0] for turn in turns)
            print(f"; {ratio:.2f} times as fast" if checkouts[1:] else "", flush=True)


if __name__ == "__main__":
    main()
