"""Large SVC fits, against scikit-learn-intelex and perhaps another checkout, on one thread.

Usage: python benchmarks/large_fits.py MITDB [OTHER_CHECKOUT [PATTERN]]

Each fit runs in a process of its own, and the sides take turns. The other checkout must be built.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from clouds import clouds

from harness.heartbeats.loading import load_packages
from heartclass import prepare
from heartclass.aami import aami_class
from heartclass.evaluation.annotated import true_symbols

ROOT = Path(__file__).parents[1]
TURNS = 2
FIT = """
import sys, time, numpy as np, heartclass, threadpoolctl
points, labels = np.load(sys.argv[1]).values()
if sys.argv[2] == "intelex":
    from sklearnex.svm import SVC
    svc = SVC(n_jobs=1)
else:
    svc = heartclass.SVC(backend=sys.argv[2])
with threadpoolctl.threadpool_limits(1):
    svc.fit(points[:: len(points) // 501], labels[:: len(points) // 501])
    start = time.perf_counter()
    svc.fit(points, labels)
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(time.perf_counter() - start, int(peak) / 1024, len(svc.support_))
"""


def beats(mitdb: Path) -> tuple[np.ndarray, np.ndarray]:
    """All bundled beats, ventricular against the rest."""
    packages = load_packages([], [])
    symbols = [symbol for package in packages for symbol in true_symbols(package, mitdb)]
    points = np.vstack([prepare(package, "standard").svm_input for package in packages])
    return points, np.array([aami_class(symbol) == "V" for symbol in symbols])


def fit(checkout: Path, side: str, data: Path) -> list[float]:
    command = [sys.executable, "-c", FIT, str(data), side]
    done = subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def main() -> None:
    mitdb, *other = (Path(argument).absolute() for argument in sys.argv[1:3])
    problems = {
        "beats, 109,895 × 16": lambda: beats(mitdb),
        "overlapping, 50,000 × 16": lambda: clouds(50_000, 16)[:2],
        "apart, 200,000 × 4": lambda: clouds(200_000, 4, distance=6)[:2],
        "wide, 50,000 × 100": lambda: clouds(50_000, 100, distance=5)[:2],
        "ten classes, 10,000 × 784": lambda: clouds(10_000, 784, 10, distance=8)[:2],
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name in (name for name in problems if re.search("".join(sys.argv[3:]), name)):
            np.savez(data := Path(scratch, "data.npz"), *problems[name]())
            sides = {"cython": (ROOT, "cython"), "numba": (ROOT, "numba")}
            sides |= {"other": (other[0], "cython")} if other else {}
            sides |= {"intelex": (ROOT, "intelex")} if "784" in name else {}
            turns = [[fit(*side, data) for side in sides.values()] for _ in range(TURNS)]
            figures = zip(sides, np.min(turns, axis=0), strict=True)
            shown = (
                f"{side} {s:.2f} s, {mib:.0f} MiB, {n:.0f} vectors" for side, (s, mib, n) in figures
            )
            print(name, *shown, sep="; ", flush=True)


if __name__ == "__main__":
    main()
