"""How often a gate on pytest benchmarks finds a planted slowdown, beside pytest-benchmark's.

Usage: python benchmarks/pytest_gate.py PYTHON [--runs N] [--seed S] [--tool NAME] [--plant WHERE]

PYTHON needs pytest and pytest-benchmark. The project has 30 tests of ten kinds of work, whose calls
take from about 10 µs to 2 ms. The slowdown is 3% more of the same work, in no test, in one that is
drawn for each run, or in all. Another process keeps a core busy throughout.
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection
from pathlib import Path
from statistics import median

# Each is one step of a loop, which a planted slowdown runs 103 times in place of 100.
STEPS = {
    "arithmetic": "sum(i * i for i in range(n))",
    "sorting": "sorted(NUMBERS[: 2 * n])",
    "counting": "collections.Counter(WORDS[:n])",
    "pattern": "PATTERN.findall(TEXT, 0, 5 * n)",
    "encoding": "json.dumps(NUMBERS[:n])",
    "joining": "'-'.join(word.upper() for word in WORDS[:n])",
    "objects": "[Point(i, i).x for i in range(n)]",
    "tables": "{word: len(word) for word in WORDS[:n]}",
    "heap": "heapq.nsmallest(3, NUMBERS[:n])",
    "digest": "hashlib.sha256(BYTES[: 100 * n]).digest()",
}
SIZES = (1, 8, 60)
TESTS = [f"test_{kind}[{size}]" for kind in STEPS for size in SIZES]
HEADER = """import collections, hashlib, heapq, json, random, re
draw = random.Random(0)
NUMBERS = [draw.random() for _ in range(200)]
WORDS = [f"word{draw.randrange(50)}" for _ in range(200)]
TEXT, PATTERN, BYTES = " ".join(WORDS), re.compile(r"\\d+"), bytes(10**4)
class Point:
    def __init__(self, x, y):
        self.x, self.y = x, y
"""
# pytest-benchmark needs a statistic and a limit. Half of the planted slowdown is its best chance.
PEER_LIMITS = ("min:2%", "median:2%", "mean:2%")


def write_project(folder: Path, slow: Collection[str]) -> None:
    work, tests = HEADER, "import pytest, work\n"
    for kind, step in STEPS.items():
        counts = {size: 103 if f"test_{kind}[{size}]" in slow else 100 for size in SIZES}
        work += f"def {kind}(n):\n    for _ in range({counts}[n]):\n        result = {step}\n"
        work += "    return result\n"
        tests += f"@pytest.mark.parametrize('n', {SIZES})\n"
        tests += (
            f"def test_{kind}(benchmark, n):\n    assert benchmark(work.{kind}, n) is not None\n"
        )
    (folder / "work.py").write_text(work)
    (folder / "test_work.py").write_text(tests)


def ours(folder: Path, python: str, slow: Collection[str]) -> dict[str, bool]:
    write_project(folder, slow)
    options = "--pytest", "test_work.py", "--python", python, "--against", "HEAD", "--json"
    command = [sys.executable, "-m", "harness", "bench", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    found = json.loads(done.stdout)["regressions"]
    names_it = len(slow) != 1 or any(f"::{min(slow)}" in line for line in found)
    return {"heartclass": bool(found) and names_it}


def peer(folder: Path, python: str, slow: Collection[str]) -> dict[str, bool]:
    """Run pytest-benchmark as its manual says. One comparison lists the failures of each limit."""
    command = [python, "-B", "-m", "pytest", "test_work.py", "-q"]
    subprocess.run([*command, "--benchmark-autosave"], cwd=folder, capture_output=True, check=True)
    write_project(folder, slow)
    command += ["--benchmark-compare", "--benchmark-compare-fail", *PEER_LIMITS]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    found = re.findall(r"(test_\w+\[\d+\]).* Field '(\w+)' has failed", done.stdout + done.stderr)
    return {
        f"pytest-benchmark, {limit}": any(
            limit.startswith(field) and (len(slow) != 1 or test in slow) for test, field in found
        )
        for limit in PEER_LIMITS
    }


def trial(tool: str, python: str, slow: Collection[str]) -> tuple[dict[str, bool], float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_project(folder, ())
        author = "-c", "user.name=benchmark", "-c", "user.email=benchmark@localhost"
        for words in (("init",), ("add", "."), (*author, "commit", "-m", "Start")):
            subprocess.run(["git", *words], cwd=folder, capture_output=True, check=True)
        start = time.perf_counter()
        alarms = (ours if tool == "heartclass" else peer)(folder, python, slow)
        return alarms, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tool", nargs="+", default=["heartclass", "pytest-benchmark"])
    parser.add_argument("--plant", nargs="+", default=["none", "one", "all"])
    given = parser.parse_args()
    draw = random.Random(given.seed)
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as neighbour:
        try:
            for where in given.plant:
                plants = [
                    {"none": [], "one": [draw.choice(TESTS)], "all": TESTS}[where]
                    for _ in range(given.runs)
                ]
                for tool in given.tool:
                    alarms, seconds = zip(
                        *(trial(tool, given.python, s) for s in plants), strict=True
                    )
                    for name in alarms[0]:
                        count = sum(each[name] for each in alarms)
                        print(
                            f"3% in {where}, {name}: an alarm in {count} of {given.runs} runs, "
                            f"of {median(seconds):.0f} s each",
                            flush=True,
                        )
        finally:
            neighbour.kill()


if __name__ == "__main__":
    main()
