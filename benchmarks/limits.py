"""The figures of docs/limits.csv, which `heartclass bench` does not give.

Usage: python benchmarks/limits.py
The things compared take turns within one process, and each ratio is a median over the turns.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial
from time import perf_counter

import numba
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from harness.contenders.processes.memory import peak_mib as process_peak_mib
from harness.heartbeats.loading import load_model, load_packages
from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.preparation import joined, make_input
from harness.heartbeats.workloads import workloads
from heartclass import SVC
from impls.interface import Backend, Kernel
from impls.numba.simd import FLOAT_LANES, lane_of, multiply_add, splat_floats
from impls.registry import load_backend
from impls.rules import MAX_LLOYD_STEPS
from impls.svm.train import train
from impls.threads import map_in_threads

TURNS = 15
FMA_STEPS = 2_000_000
FMAS_PER_KERNEL_VALUE = 18 + 5 + 3  # The product, the power of two, two weights and the bound.
FMAS_PER_FLOAT64_VALUE = 18 + 9 + 1
CACHE_MB = 20


@numba.njit(nogil=True)
def only_fmas(start: float) -> float:
    """Twelve independent registers, which keeps every multiply-add unit busy."""
    factor, a = splat_floats(start), splat_floats(start + 1)
    b, c = splat_floats(start + 2), splat_floats(start + 3)
    for _ in range(FMA_STEPS):
        a = multiply_add(a, factor, factor)
        b = multiply_add(b, factor, factor)
        c = multiply_add(c, factor, factor)
    return lane_of(a + b + c, 0)


def in_turns(*calls: Callable[[], object], turns: int = TURNS) -> np.ndarray:
    """Seconds by call and turn, after one turn to warm up."""
    times = np.empty((turns + 1, len(calls)))
    for row in times:
        for at, call in enumerate(calls):
            start = perf_counter()
            call()
            row[at] = perf_counter() - start
    return times[1:].T


def peak_mib(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def hardware_limit(backend: Backend, case: PackageInput) -> None:
    fmas, ours = in_turns(
        partial(only_fmas, 0.5), partial(workloads()["classify"].run, backend, case, 1)
    )
    limit = 1e9 * fmas / (3 * FLOAT_LANES * FMA_STEPS) * FMAS_PER_KERNEL_VALUE
    value = 1e9 * ours / (case.size * len(case.model.vectors))
    print(f"  RBF value: {np.median(value):.2f} ns; its FMAs alone: {np.median(limit):.2f} ns")


def other_limits(backend: Backend) -> None:
    """Set Lloyd and training against the multiply-adds that a plain method cannot avoid."""
    random, labels = np.random.default_rng(0), np.arange(50_000) % 2
    points = random.normal(size=(len(labels), 16))  # Shapeless, so Lloyd takes all its steps.
    apart, centres = points + 0.75 * labels[:, None], points[:25]
    fit = partial(train, backend, apart, labels, Kernel("rbf", 1 / 16))
    fmas, lloyd, training = in_turns(
        partial(only_fmas, 0.5), lambda: backend.clusterer(points, 1).refine(centres), fit, turns=3
    )
    per_fma = fmas / (3 * FLOAT_LANES * FMA_STEPS)
    scores = MAX_LLOYD_STEPS * points.size * len(centres)
    # Each support vector meets every row once, in float64, whose lanes are half as many.
    values = 2 * FMAS_PER_FLOAT64_VALUE * len(fit().support) * len(points)
    for name, seconds, count in (("Lloyd", lloyd, scores), ("training", training, values)):
        print(
            f"  {name}: its FMAs alone take {np.median(per_fma * count / seconds):.0%} of its time"
        )


def two_threads(backend: Backend, case: PackageInput) -> None:
    for stage in ("cluster", "classify"):
        one, two = in_turns(*(partial(workloads()[stage].run, backend, case, n) for n in (1, 2)))
        print(f"  2 threads, {case.size:,} beats, {stage}: {np.median(one / two):.2f}×")


def cores_limit() -> None:
    """Two virtual cores may be the halves of one, which then caps every gain from a thread."""
    calls = (partial(map_in_threads, only_fmas, [0.5] * 8, threads) for threads in (1, 2))
    one, two = in_turns(*calls)
    print(f"  2 threads, multiply-adds alone: {np.median(one / two):.2f}×")


def training_on_two_threads(backend: Backend) -> None:
    labels = np.arange(20_000) % 2
    points = np.random.default_rng(0).normal(size=(len(labels), 16)) + 0.75 * labels[:, None]
    fit = partial(train, backend, points, labels, Kernel("rbf", 1 / 16))
    one, two = in_turns(*(partial(fit, threads=n) for n in (1, 2)), turns=7)
    print(f"  2 threads, training two classes of 20,000 rows: {np.median(one / two):.2f}×")


def sparse_memory() -> None:
    """Measure the whole process's peak, so this must run before anything else."""
    points = sparse.random_array((10_000, 100_000), density=0.001, rng=0).tocsr()
    labels = (points @ np.random.default_rng(0).normal(size=100_000) > 0).astype(int)
    for kernel in ("linear", "rbf"):
        start = perf_counter()
        SVC(kernel=kernel).fit(points, labels).predict(points)
        seconds, peak = perf_counter() - start, process_peak_mib()
        print(f"sparse, 10,000 × 100,000 at 0.1%, {kernel}: {seconds:.1f} s, peak {peak:.0f} MiB")


def growth(backend: Backend, small: PackageInput, large: PackageInput) -> None:
    def lloyd(case: PackageInput) -> Callable[[], object]:
        # Shapeless points do not settle, so Lloyd takes all its 100 steps at both sizes.
        points = np.random.default_rng(0).normal(size=case.cluster_input.shape)
        return lambda: backend.clusterer(points, 1).refine(points[:50])

    def classify(case: PackageInput) -> Callable[[], object]:
        return partial(workloads()["classify"].run, backend, case, 1)

    for bind in (lloyd, classify):
        calls = bind(small), bind(large)
        short, long = in_turns(*calls, turns=3)
        memory = peak_mib(calls[1]) / peak_mib(calls[0])
        time = np.median(long / short)
        print(f"  10× the beats, {bind.__name__}: time {time:.1f}×, memory {memory:.1f}×")


def training_memory(backend: Backend, case: PackageInput) -> None:
    arguments = (
        backend,
        case.svm_input,
        (case.svm_input[:, 14] < -1.5).astype(int),
        Kernel("rbf", 1 / 16),
    )
    beyond = peak_mib(partial(train, *arguments, cache_mb=CACHE_MB)) - CACHE_MB
    print(f"  training, {case.size:,} beats: {beyond:.1f} MiB beyond a cache of {CACHE_MB} MiB")


def main() -> None:
    sparse_memory()
    model = load_model(None, "standard")
    cases = [make_input(package, "standard", model) for package in load_packages([], [])]
    holter = joined(cases, 100_000)
    for name in ("cython", "numba"):
        backend = load_backend(name)
        print(f"{name}, {backend.detail}")
        hardware_limit(backend, joined(cases, 10_000))
        other_limits(backend)
        two_threads(backend, holter)
        cores_limit()
        training_on_two_threads(backend)
        growth(backend, holter, joined(cases, 1_000_000))
        training_memory(backend, joined(cases, 10_000))
        training_memory(backend, holter)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
