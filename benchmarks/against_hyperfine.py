"""Hold the harness against hyperfine and GNU time, on commands from 1 ms to 0.3 s.

Usage: against_hyperfine.py. It prints our wall time, CPU time and peak memory over theirs, and
exits with 1 if any is more than 10% off. The tools take turns, since the machine's speed drifts.
"""

import json
import os
import random
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import harness

MAX_GAP = 1.1
REPEATS = 3
# GNU time's own pages count in its child's peak, and so decide a smaller one.
MIN_COMPARED_MIB = 4
PYTHON = f"{sys.executable} -S"
COMMANDS = {
    "echo": "echo 1",
    "wc": "wc -l words",
    "cat": "cat words",
    "grep": "grep -c ab words",
    "sed": "sed s/a/b/g words",
    "awk": "awk '{ n[$1]++ } END { print length(n) }' words",
    "sort": "sort words",
    "sort numbers": "sort -n --parallel=1 numbers",
    "sha256sum": "sha256sum words",
    "gzip": "gzip -nc words",
    "xz": "xz -1c numbers",
    "tar": "tar cf - words numbers",
    "find": "find /usr/include -name '*.h'",
    "perl": "perl -e '$n{$_} = 1 for 1..2e5; print scalar keys %n'",
    "python start": f"{PYTHON} -c 'print(1)'",
    "python loop": f"{PYTHON} -c 'print(sum(n * n for n in range(10**6)))'",
    "python memory": f"{PYTHON} -c 'print(len(bytes(range(256)) * 2**19))'",
    "shell loop": "bash -c 'for ((i = 0; i < 20000; i++)); do :; done; echo $i'",
    "many children": "sh -c 'for n in $(seq 100); do /bin/echo $n; done'",
    "pipeline": "sh -c 'tr a b <words | cut -c2 | wc -c'",
    "sleep": "sh -c 'sleep 0.05; echo 1'",
    "node": "node -e 'console.log(1)'",
    "java": "java --version",
}
WITH_CHILDREN = (
    "many children",
    "pipeline",
    "sleep",
)  # We sum their memory, and GNU time does not.


def by_harness(command: str) -> tuple[float, float, float]:
    Path("one.toml").write_text(
        f"[workloads.job]\ninputs = ['empty']\n[one]\nrun = {json.dumps(shlex.split(command))}\n"
    )
    row = harness.bench(contenders="one.toml", rounds=2, budget=1.5).timings.iloc[0]
    return row["estimate_s"], row["cpu_s"], row["peak_mib"]


def by_hand(command: str) -> tuple[float, float, float]:
    options = "--shell=none", "--warmup=2", "--min-runs=5", "--max-runs=32", "--output=./output"
    hyperfine = ["hyperfine", *options, "--prepare=rm -f output", "--export-json=times", command]
    subprocess.run(hyperfine, check=True, capture_output=True)
    (times,) = json.loads(Path("times").read_text())["results"]
    timed = ["/usr/bin/time", "--format=%M", "--output=peak", *shlex.split(command)]
    subprocess.run(timed, check=True, stdout=subprocess.DEVNULL)
    return times["mean"], times["user"] + times["system"], int(Path("peak").read_text()) / 1024


def write_inputs() -> None:
    generator = random.Random(0)
    words = ("".join(generator.choices("abcdefgh", k=6)) for _ in range(300_000))
    Path("words").write_text("\n".join(words))
    Path("numbers").write_text("\n".join(str(generator.random()) for _ in range(100_000)))
    Path("empty").touch()


def main() -> int:
    write_inputs()
    print("| Command | By hand, ms | Wall | CPU | Memory |")
    gaps = []
    for name, command in COMMANDS.items():
        pairs = [(by_harness(command), by_hand(command)) for _ in range(REPEATS)]
        ratios = [median(ours[at] / theirs[at] for ours, theirs in pairs) for at in range(3)]
        seconds, _, peak_mib = pairs[-1][1]
        if name in WITH_CHILDREN or peak_mib < MIN_COMPARED_MIB:
            del ratios[2]
        gaps += [max(ratio, 1 / ratio) for ratio in ratios]
        shown = " | ".join(f"{ratio:.3f}" for ratio in ratios)
        print(f"| {name} | {seconds * 1e3:.3g} | {shown} |", flush=True)
    print(f"{len(gaps)} ratios. Median gap {median(gaps) - 1:.1%}, largest {max(gaps) - 1:.1%}.")
    return int(max(gaps) > MAX_GAP)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.exit(main())
