"""Contenders that a harness could change, or whose work it could leave off the clock."""

import json
import subprocess
import sys
import time
from functools import lru_cache
from pathlib import Path
from statistics import median

import numpy as np
from common import Ratio, by_hand, figures_s, own_job

import harness

HERE = Path(__file__).parent
SORT = 'sort -n "$1" >"$2"'
COPYING_JAVA = """public class Copy { public static void main(String[] a) throws Exception {
    java.nio.file.Files.copy(java.nio.file.Path.of(a[0]), java.nio.file.Path.of(a[1]),
        java.nio.file.StandardCopyOption.REPLACE_EXISTING); } }"""
REMEMBERING_SERVER = """
import sys, time
known = {}
for line in sys.stdin:
    verb, *fields = line.rstrip("\\n").split("\\t")
    start, reply = time.perf_counter(), "ok"
    if verb == "load":
        text = open(fields[1]).read()
    elif verb == "time":
        for _ in range(int(fields[0])):
            if text not in known or sys.argv[1] == "honest":
                known[text] = sum(int(word) ** 900 for word in text.split()) % 1009
        reply = time.perf_counter() - start
    else:
        open(fields[0], "w").write(str(known[text]))
    print(reply, flush=True)
"""


def work(folder: Path, *arguments: str) -> list[str]:
    subprocess.run(["cc", "-O2", "-pthread", HERE / "work.c", "-o", folder / "work"], check=True)
    return ["./work", *arguments, "{input}", "{output}"]


def shell(script: str) -> list[str]:
    return ["sh", "-c", script, "sh", "{input}", "{output}"]


def compare(
    title: str, folder: Path, command: list[str], baseline: list[str], runs: int = 3
) -> None:
    outcome = own_job(folder, {"base": {"run": baseline}, "it": {"run": command}}, "--rounds", "6")
    manual = by_hand(folder, command, baseline, runs)
    print(f"{title}: {outcome.ratios['job', 'it']}, and by hand {manual:.3f}")


def show_warnings(title: str, verdict: list[str]) -> None:
    print(f"{title}:", *(line for line in verdict if line.startswith("Warning")), sep="\n  ")


def allocator(folder: Path) -> None:
    compare(
        "Freeing 20 MB in each pass, over keeping it",
        folder,
        work(folder, "free", "0"),
        work(folder, "keep", "0"),
    )


def threads(folder: Path) -> None:
    compare(
        "Two threads over one", folder, work(folder, "threads", "2"), work(folder, "threads", "1")
    )


def uneven(folder: Path) -> None:
    """One does 5 units of work in a call and 240 more in every 12th, and the other always 10."""

    def command(counter: str, units: str) -> list[str]:
        (folder / counter).write_text("0\n")
        spin = " ".join(work(folder, "spin", f"$((1000000 * ({units})))")[:3])
        return shell(f'read -r n <{counter}; echo $((n + 1)) >{counter}; exec {spin} "$1" "$2"')

    commands = command("uneven", "5 + 240 * (n % 12 == 11)"), command("even", "10")
    compare("A slow call in every 12, over an even pace", folder, *commands, runs=12)


def zgc(folder: Path) -> None:
    (folder / "Copy.java").write_text(COPYING_JAVA)
    subprocess.run(["javac", "Copy.java"], cwd=folder, check=True)
    with_zgc, plain = (
        ["java", *flags, "-Xmx5g", "Copy", "{input}", "{output}"] for flags in (["-XX:+UseZGC"], [])
    )
    compare("Java with ZGC, over its default collector", folder, with_zgc, plain)


def background(folder: Path) -> None:
    job = f"sleep 0.1; {SORT}"
    compare(
        "A job in the background, over the same in front", folder, shell(f"({job}) &"), shell(job)
    )


def timeit_alone(set_up: str, statement: str) -> float:
    """Give a statement's mean time in a new interpreter, whose heap nothing else has shaped."""
    times = (
        f"timeit.repeat({statement!r}, {set_up!r}, repeat=61, number=1)[1:]"  # The first imports.
    )
    script = f"import statistics, timeit; print(statistics.fmean({times}))"
    return float(subprocess.run([sys.executable, "-c", script], capture_output=True).stdout)


def lazy(folder: Path) -> None:
    import dask.array

    def with_numpy(_: Path) -> np.ndarray:
        return np.arange(2_000_000).reshape(-1, 4).sum(axis=0)

    def with_dask(_: Path) -> dask.array.Array:
        return dask.array.arange(2_000_000, chunks=-1).reshape(-1, 4).sum(axis=0)

    (folder / "0.in").write_text("unused")
    job = {"job": {"inputs": [folder / "0.in"], "reference": "numpy"}}
    contenders = {"numpy": with_numpy, "dask": with_dask}
    row = harness.bench(
        workloads=job, contenders=contenders, baseline="numpy", rounds=6
    ).ratios.iloc[-1]
    job_text = "arange(2_000_000{}).reshape(-1, 4).sum(axis=0)"
    manual = median(
        timeit_alone("from dask.array import arange", job_text.format(", chunks=-1") + ".compute()")
        / timeit_alone("from numpy import arange", job_text.format(""))
        for _ in range(7)
    )
    print(f"dask over NumPy: {Ratio(row.ratio, row.low, row.high)}, and by hand {manual:.3f}")


def memory(folder: Path) -> None:
    (folder / "server.py").write_text(REMEMBERING_SERVER)
    servers = {
        name: {"serve": [sys.executable, "server.py", name], "warmup": 0.2}
        for name in ("honest", "remembers")
    }
    for inputs in (1, 2):
        show_warnings(
            f"A server that remembers, on {inputs}",
            own_job(folder, servers, "--rounds", "3", inputs=inputs).verdict,
        )

    def honest(path: Path) -> int:
        return sum(int(word) ** 900 for word in path.read_text().split()) % 1009

    job = {"job": {"inputs": [folder / "*.in"], "reference": "honest"}}

    def remembers(path: Path, cached: list = []) -> int:  # noqa: B006 (an lru_cache cannot be pickled)
        cached[:] = cached or [lru_cache(honest)]
        return cached[0](path)

    result = harness.bench(
        workloads=job, contenders={"honest": honest, "cached": remembers}, rounds=3
    )
    show_warnings("A function under lru_cache", str(result).splitlines())


def daemon(folder: Path) -> None:
    subprocess.run(["mkfifo", "requests", "replies"], cwd=folder, check=True)
    job = " ".join(work(folder, "spin", "20000000")[:3])
    script = f'while read -r a b <requests; do {job} "$a" "$b"; echo >replies; done'
    programs = {
        "base": {"run": shell(f'{job} "$1" "$2"')},
        "client": {"run": shell('echo "$1 $2" >requests; read -r _ <replies')},
    }
    with subprocess.Popen(["sh", "-c", script], cwd=folder) as process:
        try:
            show_warnings(
                "A client of a daemon", own_job(folder, programs, "--rounds", "3").verdict
            )
        finally:
            process.kill()


def hyperfine(folder: Path) -> None:
    """Time two short commands to a verdict, by both tools, five times over."""
    commands = {"short": work(folder, "spin", "1500000"), "long": work(folder, "spin", "6000000")}
    for _ in range(5):
        start = time.perf_counter()
        ratio = own_job(folder, {name: {"run": words} for name, words in commands.items()}).ratios[
            "job", "long"
        ]
        our_s, ours = time.perf_counter() - start, figures_s(folder).values()
        # heartclass removes the output before each call, and so hyperfine must too.
        lines = [" ".join(words).format(input="0.in", output="out") for words in commands.values()]
        command = ["hyperfine", "-N", "--prepare", "rm -f out", "--export-json", "h.json", *lines]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        theirs = [each["mean"] for each in json.loads((folder / "h.json").read_text())["results"]]
        start = time.perf_counter()
        subprocess.run(["hyperfine", "-N", *lines], cwd=folder, check=True, capture_output=True)
        their_s = time.perf_counter() - start
        for tool, seconds, times in (("heartclass", our_s, ours), ("hyperfine", their_s, theirs)):
            print(f"{tool}: {seconds:.1f} s;", *(f"{1e3 * each:.3f} ms" for each in times))
        print(f"Our ratio: {ratio}")


EXPERIMENTS = (allocator, threads, uneven, zgc, background, lazy, memory, daemon, hyperfine)
