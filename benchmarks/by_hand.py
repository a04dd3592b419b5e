"""Time a stored run's contenders without the harness, and set the speed-ups beside the run's.

Usage: python benchmarks/by_hand.py RUN

Each back end is called in this process, and each server is driven through a pipe. Nothing is pinned
or suspended. A contender makes its calls in a row, and their mean counts. The host's speed drifts,
so all contenders do one package, in random order, before the next.
"""

import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean, geometric_mean
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from harness.assembly import open_run
from harness.heartbeats.bundled_programs import bundled_programs
from harness.report import summary
from heartclass.io.model_files import read_model
from impls import gmeans
from impls.registry import BUILT_IN, load_backend
from impls.svm.predict import predict

WORKLOADS = ("cluster", "classify")
SECONDS_OF_CALLS = 0.25  # A call that takes longer is made once.
WARM_UP_S = 3.0

Timer = Callable[[], float]
Loader = Callable[[str, Path], Timer]


def back_end(name: str) -> Loader:
    backend = load_backend(name)

    def load(workload: str, files: Path) -> Timer:
        points = np.loadtxt(files / "input.txt")
        model = read_model(files / "model.txt").model if workload == "classify" else None

        def seconds() -> float:
            start = perf_counter()
            result = predict(backend, model, points) if model else gmeans.cluster(backend, points)
            assert len(result.labels) == len(points)
            return perf_counter() - start

        return seconds

    return load


def server(name: str, stack: ExitStack) -> Loader:
    program = bundled_programs()[name]
    program.prepare(600)
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    process = stack.enter_context(
        subprocess.Popen(
            program.filled(program.command),
            cwd=program.folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
    )

    def ask(*fields: object) -> str:
        assert process.stdin
        assert process.stdout
        print(*fields, sep="\t", file=process.stdin, flush=True)
        return process.stdout.readline()

    def load(workload: str, files: Path) -> Timer:
        ask("load", workload, files / "input.txt", files / "model.txt")
        return lambda: float(ask("time", 1))

    return load


def mean_seconds(timer: Timer, for_s: float) -> float:
    times = [timer()]
    while sum(times) < for_s:
        times.append(timer())
    return fmean(times)


def main(folder: Path) -> None:
    run = open_run(folder)
    baseline, packages = summary.baseline(run, "total"), [row.name for row in run.rows]
    with ExitStack() as stack:
        files = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(threadpool_limits(1))
        options = ["--packages", ",".join(packages), "--out", str(files)]
        subprocess.run([sys.executable, "-m", "harness", "inputs", *options], check=True)
        names = run.names_in("total", exact=True)
        loaders = {n: back_end(n) if n in BUILT_IN else server(n, stack) for n in names}
        for load in loaders.values():
            for workload in WORKLOADS:
                mean_seconds(load(workload, files / packages[0] / workload), WARM_UP_S / 2)
        totals = {name: [0.0] * len(packages) for name in names}
        for at, package in enumerate(packages):
            for workload in WORKLOADS:
                for name in random.sample(names, len(names)):
                    timer = loaders[name](workload, files / package / workload)
                    totals[name][at] += mean_seconds(timer, SECONDS_OF_CALLS)
    print(f"contender, speed-up over {baseline} by hand, in the run, ratio")
    for name in names:
        by_hand = geometric_mean(totals[baseline]) / geometric_mean(totals[name])
        if stored := summary.speed_up(run, "total", baseline, name):
            print(f"{name}, {by_hand:.4g}, {stored.value:.4g}, {stored.value / by_hand:.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
