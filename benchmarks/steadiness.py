"""How often the steadiness rule sees a planted late speed-up, and how often it flags none.

Usage: python benchmarks/steadiness.py PERCENT RUNS [--busy]

Two servers do the same real work on three inputs, in six rounds. One does PERCENT more of it until
its second input, which is after its warm-up and its first timings.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from gate_reliability import BUSY

SERVER = """
import sys, time
loads = 0
for line in sys.stdin:
    verb, *fields = line.rstrip("\\n").split("\\t")
    start, reply = time.perf_counter(), "ok"
    loads += verb == "load"
    if verb == "time":
        steps = round(20_000 * (float(sys.argv[1]) if loads == 1 else 1))
        for _ in range(int(fields[0])):
            sum(step * step for step in range(steps))
        reply = time.perf_counter() - start
    elif verb == "write":
        open(fields[0], "w").write("done")
    print(reply, flush=True)
"""
CONTENDERS = """
[workloads.job]
inputs = ["*.in"]
reference = "steady"

[steady]
serve = ["{python}", "-S", "server.py", "1"]
stages = ["job"]
warmup = 0

[planted]
serve = ["{python}", "-S", "server.py", "{factor}"]
stages = ["job"]
warmup = 0
"""


def flagged_names(folder: Path) -> list[str]:
    command = [sys.executable, "-m", "harness", "bench", "--rounds", "6", "--json", "--overwrite"]
    command += ["--contenders", str(folder / "contenders.toml"), "--out", str(folder / "run")]
    verdict = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["verdict"]
    line = next((line for line in verdict if "still getting faster" in line), "")
    return [name for name in ("steady", "planted") if name in line]


def main() -> None:
    percent, runs = float(sys.argv[1]), int(sys.argv[2])
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "server.py").write_text(SERVER)
        text = CONTENDERS.format(python=sys.executable, factor=1 + percent / 100)
        (folder / "contenders.toml").write_text(text)
        for name in "abc":
            (folder / f"{name}.in").write_text(name)
        if "--busy" in sys.argv:
            stack.callback(subprocess.Popen([sys.executable, "-c", BUSY]).kill)
        results = [flagged_names(folder) for _ in range(runs)]
    for name in ("planted", "steady"):
        print(f"{name}: flagged in {sum(name in names for names in results)} of {runs} runs")


if __name__ == "__main__":
    main()
