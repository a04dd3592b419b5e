"""Running a benchmark from a table of programs, and timing the same commands by hand."""

import csv
import json
import shlex
import subprocess
import sys
from collections.abc import Sequence
from math import exp, log
from pathlib import Path
from statistics import median
from typing import NamedTuple

PAIRS_BY_HAND = 15


class Ratio(NamedTuple):
    value: float
    low: float
    high: float

    def over(self, other: "Ratio") -> "Ratio":
        """Divide by the ratio of an independent run. The half-widths add in quadrature."""
        value = self.value / other.value
        width = (log(self.high / self.value) ** 2 + log(other.high / other.value) ** 2) ** 0.5
        return Ratio(value, value / exp(width), value * exp(width))

    def __str__(self) -> str:
        return f"{self.value:.3f} ({self.low:.3f} to {self.high:.3f})"


class Outcome(NamedTuple):
    ratios: dict[tuple[str, str], Ratio]  # Over all inputs, by workload and contender.
    verdict: list[str]


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(v)}" for key, v in value.items()) + "}"
    return json.dumps(value)


def bench(folder: Path, tables: dict[str, dict], *options: str) -> Outcome:
    lines = [f"{json.dumps(name)} = {toml(table)}\n" for name, table in tables.items()]
    (folder / "contenders.toml").write_text("".join(lines))
    command = [sys.executable, "-m", "harness", "bench", *options, "--json", "--overwrite"]
    command += ["--contenders", str(folder / "contenders.toml"), "--out", str(folder / "run")]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    verdict = json.loads(done.stdout)
    ratios = {
        (row["stage"], row["contender"]): Ratio(row["ratio"], row["low"], row["high"])
        for row in verdict["ratios"]
    }
    return Outcome(ratios, verdict["verdict"])


def own_job(folder: Path, programs: dict[str, dict], *options: str, inputs: int = 1) -> Outcome:
    """Run programs on a job whose inputs are files of numbers. The first is the baseline."""
    for number in range(inputs):
        (folder / f"{number}.in").write_text(
            "".join(f"{n * 7919 % 1000}\n" for n in range(number, 1000))
        )
    first = next(iter(programs))
    tables = {name: {"stages": ["job"], **table} for name, table in programs.items()}
    tables["workloads"] = {"job": {"inputs": ["*.in"], "reference": first}}
    return bench(folder, tables, "--baseline", first, *options)


def by_hand(folder: Path, command: Sequence[str], baseline: Sequence[str], runs: int) -> float:
    """Give the median ratio of two commands' times by hyperfine, which calls them in turns here."""
    lines = [
        shlex.join(word.format(input="0.in", output="by-hand.out") for word in words)
        for words in (command, baseline)
    ]
    # Reading the output to its end makes hyperfine wait for a command's children too.
    options = ["-N", "--runs", str(runs), "--output", "pipe", "--prepare", "rm -f by-hand.out"]
    options += ["--export-json", "by-hand.json"]

    def ratio() -> float:
        subprocess.run(["hyperfine", *options, *lines], cwd=folder, check=True, capture_output=True)
        one, other = json.loads((folder / "by-hand.json").read_text())["results"]
        return one["mean"] / other["mean"]

    return median(ratio() for _ in range(PAIRS_BY_HAND))


def figures_s(folder: Path) -> dict[str, float]:
    with (folder / "run/timings.csv").open() as file:
        return {row["backend"]: float(row["estimate_s"]) for row in csv.DictReader(file)}
