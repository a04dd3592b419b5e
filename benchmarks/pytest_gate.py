"""How often a gate on pytest benchmarks finds a planted slowdown, beside pytest-benchmark's.

Usage: python benchmarks/pytest_gate.py PYTHON [--tool NAME] [--plant WHERE:RUNS] [--neighbours N]

PYTHON needs pytest and pytest-benchmark. The project has 30 tests of ten kinds of work, whose calls
take from about 10 µs to 2 ms. The slowdown is 3% more of the same work, in no test, in one that is
drawn for each run, or in all. Each neighbour keeps a core busy throughout.
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack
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
# pytest-benchmark needs a statistic and a limit. This one lies between 0 and the planted 3%.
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


class Ours:
    def __init__(self, folder: Path, python: str) -> None:
        self.folder, self.python = folder, python
        author = "-c", "user.name=benchmark", "-c", "user.email=benchmark@localhost"
        for words in (("init",), ("add", "."), (*author, "commit", "-m", "Start")):
            subprocess.run(["git", *words], cwd=folder, capture_output=True, check=True)

    def alarms(self, slow: Collection[str]) -> dict[str, bool]:
        options = "--pytest", "test_work.py", "--python", self.python, "--against", "HEAD", "--json"
        command = [sys.executable, "-m", "harness", "bench", *options]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        found = json.loads(done.stdout)["regressions"]
        names_it = len(slow) != 1 or any(f"::{min(slow)}" in line for line in found)
        return {"heartclass, for both versions": bool(found) and names_it}


class Peer:
    """It compares with its last saved run of the unchanged code, and times only the new one."""

    def __init__(self, folder: Path, python: str) -> None:
        self.folder, self.command = folder, [python, "-B", "-m", "pytest", "test_work.py", "-q"]
        first = [*self.command, "--benchmark-autosave"]
        subprocess.run(first, cwd=folder, capture_output=True, check=True)

    def alarms(self, slow: Collection[str]) -> dict[str, bool]:
        command = [*self.command, *["--benchmark-autosave"] * (not slow), "--benchmark-compare"]
        command += ["--benchmark-compare-fail", *PEER_LIMITS]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        found = re.findall(
            r"(test_\w+\[\d+\]).* Field '(\w+)' has failed", done.stdout + done.stderr
        )
        fields = {field for test, field in found if len(slow) != 1 or test in slow}
        return {
            f"pytest-benchmark {limit}, for one version": limit.partition(":")[0] in fields
            for limit in PEER_LIMITS
        }


TOOLS = {"heartclass": Ours, "pytest-benchmark": Peer}


def report(tool: Ours | Peer, where: str, runs: int, seed: int) -> None:
    draw, alarms, seconds = random.Random(seed), Counter[str](), []
    for _ in range(runs):
        slow = {"none": [], "one": [draw.choice(TESTS)], "all": TESTS}[where]
        write_project(tool.folder, slow)
        start = time.perf_counter()
        alarms.update({name: int(has_one) for name, has_one in tool.alarms(slow).items()})
        seconds.append(time.perf_counter() - start)
    duration = f"{median(seconds):.0f} s a run, and at most {max(seconds):.0f}"
    for name, count in alarms.items():
        print(f"3% in {where}: an alarm in {count} of {runs}. {name}: {duration}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--tool", nargs="+", choices=TOOLS, default=list(TOOLS))
    parser.add_argument("--plant", nargs="+", default=["none:20", "one:10", "all:10"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--neighbours", type=int, default=1)
    given = parser.parse_args()
    with ExitStack() as stack:
        for _ in range(given.neighbours):
            stack.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
        for name in given.tool:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            write_project(folder, ())
            tool = TOOLS[name](folder, given.python)
            for where, runs in (plant.split(":") for plant in given.plant):
                report(tool, where, int(runs), given.seed)


if __name__ == "__main__":
    main()
