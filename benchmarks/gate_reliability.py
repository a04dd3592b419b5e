"""How often `bench --against` cries wolf, and how often it sees a planted slowdown.

Usage: python benchmarks/gate_reliability.py SLOWDOWN_PERCENT RUNS [--backend=NAME] [--busy]

Two copies of this checkout are compared on three packages, with the default settings. In one, each
timed call of one back end (cython, unless another is named) is followed by a spin for that share of
its own time. The gate must find the changed back end by itself. With --busy, another process
multiplies matrices throughout.
"""

import csv
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from time import perf_counter

ROOT = Path(__file__).parents[1]
# Appended to the back end's module, so that only this back end's code differs.
PLANT = """

def _plant():
    from time import perf_counter

    from harness.heartbeats.workloads import workloads

    def slowed(run):
        def call(backend, *arguments):
            start = perf_counter()
            result = run(backend, *arguments)
            end = start + (perf_counter() - start) * {factor}
            while backend.name == "{backend}" and perf_counter() < end:
                pass
            return result

        return call

    for workload in workloads().values():
        workload.run = slowed(workload.run)


_plant()
"""
BUSY = """
import os; os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy
matrix = numpy.ones((1500, 1500))
while True: matrix @ matrix
"""


def copy_checkout(folder: Path, percent: float, backend: str = "") -> Path:
    for name in ("impls", "heartclass", "harness", "reference_data"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("kernels_*.cpp"))
    shutil.copy(ROOT / "setup.py", folder)
    if percent:
        with (folder / f"impls/{backend}/__init__.py").open("a") as file:
            file.write(PLANT.format(factor=1 + percent / 100, backend=backend))
    return folder


def one_run(new: Path, old: Path) -> tuple[int, float, float, float]:
    """Return the exit status, the seconds taken, and the interval of the total's ratio."""
    options = "--packages", "100,119,203", "--against", str(old), "--out", "run", "--overwrite"
    start = perf_counter()
    command = [sys.executable, "-m", "harness", "bench", *options]
    done = subprocess.run(command, cwd=new, capture_output=True, text=True)
    if done.returncode > 1 or "back ends agree" not in done.stdout:
        sys.exit(done.stdout + done.stderr)
    with (new / "run/ratios.csv").open() as file:
        rows = {(row["package"], row["stage"]): row for row in csv.DictReader(file)}
    total = rows["all", "total"]
    return done.returncode, perf_counter() - start, float(total["low"]), float(total["high"])


def main() -> None:
    percent, runs = float(sys.argv[1]), int(sys.argv[2])
    named = [word.removeprefix("--backend=") for word in sys.argv if word.startswith("--backend=")]
    backend = named[0] if named else "cython"
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        new, old = (
            copy_checkout(scratch / "new", percent, backend),
            copy_checkout(scratch / "old", 0),
        )
        if "--busy" in sys.argv:
            stack.callback(subprocess.Popen([sys.executable, "-c", BUSY]).kill)
        results = []
        for _ in range(runs):
            results.append(one_run(new, old))
            print("status {}, {:.0f} s, {:.4f} to {:.4f}".format(*results[-1]), flush=True)
    statuses, seconds, lows, highs = zip(*results, strict=True)
    widths = [high - low for low, high in zip(lows, highs, strict=True)]
    held = sum(low <= 1 + percent / 100 <= high for low, high in zip(lows, highs, strict=True))
    print(f"{sum(statuses)} of {runs} runs reported a slowdown; {held} intervals held the truth.")
    print(f"Width: median {median(widths):.1%}, at most {max(widths):.1%}.")
    print(f"Seconds: median {median(seconds):.0f}, at most {max(seconds):.0f}.")


if __name__ == "__main__":
    main()
