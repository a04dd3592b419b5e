"""How often `heartclass history` names exactly the commits that it should.

Usage: python benchmarks/history_reliability.py RUNS

It makes a throwaway repository of eight commits of a C program, which is timed from outside. Every
commit changes the source. The fourth adds 5% to its work, and the sixth changes its answer.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

EXPECTED = ["", "", "", "slower", "", "answer", "", ""]
PROGRAM = """// Version {version}
#include <stdio.h>
int main(int argc, char **argv) {{
    volatile unsigned long seed = 1;
    unsigned long state = seed;
    for (long step = 0; step < {steps}; step++) state = state * state + 12345;
    seed = state;
    return fprintf(fopen(argv[2], "w"), "{answer}\\n") < 0;
}}
"""
CONTENDERS = """
[workloads.spin]
inputs = ["input.txt"]
reference = "spin"

[spin]
build = ["cc", "-O1", "main.c", "-o", "{build}/main"]
run = ["{build}/main", "{input}", "{output}"]
stages = ["spin"]
"""


def make_repository(folder: Path) -> None:
    git = ["git", "-C", str(folder), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    (folder / "contenders.toml").write_text(CONTENDERS)
    (folder / "input.txt").touch()
    subprocess.run([*git, "init", "--quiet"], check=True)
    for version in range(len(EXPECTED)):
        steps = 10_500_000 if version >= EXPECTED.index("slower") else 10_000_000
        answer = int(version >= EXPECTED.index("answer"))
        (folder / "main.c").write_text(PROGRAM.format(version=version, steps=steps, answer=answer))
        subprocess.run([*git, "add", "."], check=True)
        subprocess.run([*git, "commit", "--quiet", "--message", f"Version {version}"], check=True)


def main() -> None:
    runs, right = int(sys.argv[1]), 0
    with tempfile.TemporaryDirectory() as scratch:
        (repository := Path(scratch, "repository")).mkdir()
        make_repository(repository)
        options = ["--contenders", repository / "contenders.toml", "--repo", repository]
        for number in range(runs):
            out, start = Path(scratch, str(number)), perf_counter()
            command = [sys.executable, "-m", "harness", "history", "HEAD~7..HEAD", *options]
            subprocess.run([*command, "--out", out], check=True, capture_output=True)
            with (out / "history.csv").open() as file:
                rows = list(csv.DictReader(file))
            right += [row["change"] for row in rows] == EXPECTED
            found = " ".join(f"{float(row['ratio']):.3f}{row['change']}" for row in rows)
            print(f"{perf_counter() - start:.0f} s: {found}", flush=True)
    print(f"{right} of {runs} runs named those two commits and no other.")


if __name__ == "__main__":
    main()
