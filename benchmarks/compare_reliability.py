"""How often `heartclass compare` cries wolf, and how often it catches a 25% slowdown.

Usage: python benchmarks/compare_reliability.py OUT
Each trial compares the last unchanged run with a new one, and with one that is slowed down.
"""

import os
import subprocess
import sys
from pathlib import Path

TRIALS = 10
BACKEND = """
import os
from time import perf_counter
from impls import cython

def decision_values(*arguments):
    return slowed(cython.decision_values, *arguments)

class clusterer:
    def __init__(self, *arguments):
        self.inner = slowed(cython.clusterer, *arguments)
    def refine(self, centres):
        return slowed(self.inner.refine, centres)
    def try_splits(self, candidates):
        return slowed(self.inner.try_splits, candidates)

def slowed(kernel, *arguments):
    start = perf_counter()
    result = kernel(*arguments)
    end = start + (perf_counter() - start) * float(os.environ["SLOWDOWN"])
    while perf_counter() < end:
        pass
    return result
"""


def heartclass(*arguments: object, **environment: str) -> int:
    command = [sys.executable, "-m", "harness", *map(str, arguments)]
    status = subprocess.run(command, env=os.environ | environment, capture_output=True).returncode
    if status > 1:
        sys.exit(f"Failed: {' '.join(command)}")
    return status


def main() -> None:
    out = Path(sys.argv[1]).absolute()
    info = out / "site/trial-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: trial\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[heartclass.backends]\ntrial = trial_backend\n")
    (out / "site/trial_backend.py").write_text(BACKEND)

    def bench(name: str, factor: str) -> Path:
        options = "--packages", "100,119,203", "--backend", "trial", "--out", out / name
        heartclass("bench", *options, PYTHONPATH=str(info.parent), SLOWDOWN=factor)
        return out / name

    base, alarms = bench("base", "1"), {"same": 0, "slow": 0}
    for trial in range(TRIALS):
        slow, same = bench(f"{trial}-slow", "1.25"), bench(f"{trial}-same", "1")
        alarms["slow"] += heartclass("compare", base, slow)
        alarms["same"] += heartclass("compare", base, same)
        base = same
    print(f"Regressions in {TRIALS} trials: {alarms['same']} unchanged, {alarms['slow']} slowed.")


if __name__ == "__main__":
    main()
