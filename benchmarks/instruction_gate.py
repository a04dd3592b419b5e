"""Whether the gate on instructions sees 0.3% more work, and passes unchanged work.

Usage: python benchmarks/instruction_gate.py c|cython RUNS

Another process keeps a core busy throughout. The unchanged side differs by a comment, so that it is
built anew. In `cython`, the work is planted as an empty loop in Python.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from time import perf_counter

from gate_reliability import BUSY, ROOT, copy_checkout

STEPS = 5_000_000
CONTENDERS = """
[workloads.spin]
params = { kind = ["spin"] }

[c]
build = ["cc", "-O1", "-pthread", "work.c", "-o", "{build}/work"]
run = ["{build}/work", "{kind}", "STEPS"]
"""
# On package 100 and with AVX2, G-means takes 38 million instructions, and an empty step about 95.
PLANT = """

def _plant():
    from harness.heartbeats.workloads import workloads

    def call(*arguments, run=workloads()["cluster"].run):
        for _ in [None] * {steps}:
            pass
        return run(*arguments)

    workloads()["cluster"].run = call


_plant()
"""


def c_gate(scratch: Path, has_more_work: bool) -> tuple[Path, list[str]]:
    shutil.copy(ROOT / "tests/helpers/work.c", scratch)
    file = scratch / "contenders.toml"
    file.write_text(CONTENDERS.replace("STEPS", str(STEPS)))
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for words in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        subprocess.run(["git", *identity, *words], cwd=scratch, check=True, capture_output=True)
    file.write_text(CONTENDERS.replace("STEPS", str(round(STEPS * (1 + 0.003 * has_more_work)))))
    with (scratch / "work.c").open("a") as source:
        source.write("/* A comment. */\n")
    return ROOT, ["--contenders", str(file), "--repo", str(scratch), "--against", "HEAD"]


def cython_gate(scratch: Path, has_more_work: bool) -> tuple[Path, list[str]]:
    new, old = copy_checkout(scratch / "new", 0), copy_checkout(scratch / "the older", 0)
    with (new / "impls/cython/__init__.py").open("a") as file:
        file.write(PLANT.format(steps=1200) if has_more_work else "# A comment.\n")
    return new, ["--packages", "100", "--workloads", "cluster", "--against", str(old)]


def one_run(folder: Path, options: list[str], out: Path) -> tuple[bool, float, float]:
    """Return whether it raised an alarm, the ratio, and the seconds that it took."""
    command = [sys.executable, "-m", "harness", "bench", *options, "--measure", "instructions"]
    start = perf_counter()
    done = subprocess.run(
        [*command, "--json", "--out", out, "--overwrite"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    if done.returncode > 1 or (verdict := json.loads(done.stdout))["problems"]:
        sys.exit(done.stdout + done.stderr)
    return bool(verdict["regressions"]), verdict["ratios"][0]["ratio"], perf_counter() - start


def main() -> None:
    set_up, runs = {"c": c_gate, "cython": cython_gate}[sys.argv[1]], int(sys.argv[2])
    with ExitStack() as stack:
        stack.callback(subprocess.Popen([sys.executable, "-c", BUSY]).kill)
        for has_more_work in (True, False):
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            gate = set_up(scratch, has_more_work)
            results = [one_run(*gate, scratch / "run") for _ in range(runs)]
            alarms, ratios, seconds = zip(*results, strict=True)
            print(
                f"{'More' if has_more_work else 'The same'} work: {sum(alarms)} alarms in {runs}, "
                f"ratios {min(ratios):.5f} to {max(ratios):.5f}, median {median(seconds):.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
