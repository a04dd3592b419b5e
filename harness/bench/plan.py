"""What a run will do: its settings, its back ends and its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.contenders import worker_calls as tasks
from harness.contenders.peers import PEERS
from harness.contenders.processes.worker import TaskError, Worker
from harness.workloads import stages
from harness.workloads.stage import Case
from heartclass.annotations import true_symbols
from heartclass.models import StoredModel
from heartclass.packages import Package
from heartclass.profiles import SVM_COLUMNS, prepare
from heartclass.scoring import AAMI_CLASSES, aami_class
from impls import gmeans
from impls.errors import BackendUnavailableError, InputError
from impls.interface import KERNEL_NAMES, Floats, Ints
from impls.registry import backend_names, load_backend

_PROBE_SECONDS = 120
_CLUSTERS_AS_CLASSES = 4
_JITTER = 0.01  # Of each column's deviation.


@dataclass(frozen=True)
class Settings:
    profile: str
    stages: tuple[str, ...]
    backends: tuple[str, ...]
    peers: tuple[str, ...] = ()
    threads: int = 1
    rounds: int = 0  # Worker processes per cell. A check has none.
    budget_s: float = 0.0
    timeout_s: float = 600.0
    beats: int | None = None
    scaling_sizes: tuple[int, ...] = ()
    scaling_limit_s: float = 0.0


@dataclass(frozen=True)
class Offer:
    """What a back end supplies, or why it cannot load."""

    detail: str = ""
    kernels: tuple[str, ...] = ()
    problem: str | None = None

    def runs(self, stage: str) -> bool:
        return set(stages()[stage].kernels) <= set(self.kernels)


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    offers: dict[str, Offer]
    model: StoredModel
    packages: list[Package]
    sources: list[Case]  # One per package.

    @property
    def cases(self) -> list[Case]:
        beats = self.settings.beats
        return [joined(self.sources, beats)] if beats else self.sources


def survey(wanted: Sequence[str] = ()) -> dict[str, Offer]:
    """Load the wanted back ends, or all. The rest are tried only if one is needed as a witness."""
    offers = dict.fromkeys(backend_names(), Offer(kernels=KERNEL_NAMES))
    with Worker(threads=1) as worker:
        for name in [name for name in offers if name in wanted or not wanted]:
            try:
                if name in PEERS:
                    raise TaskError(f"The name {name} belongs to a peer. Register another.")
                detail, kernels = worker.call(tasks.probe, name, timeout=_PROBE_SECONDS)
                offers[name] = Offer(str(detail), tuple(kernels))
            except TaskError as error:
                offers[name] = Offer(problem=str(error))
    return offers


def choose_backends(offers: dict[str, Offer], names: Sequence[str]) -> tuple[str, ...]:
    """Every back end that loads, unless some are named: those must load."""
    for name in names:
        if name not in offers:
            raise InputError(f"No back end is called {name!r}. Choose from {', '.join(offers)}.")
        if problem := offers[name].problem:
            raise BackendUnavailableError(problem)
    return tuple(dict.fromkeys(names or (name for name in offers if not offers[name].problem)))


def make_cases(
    packages: Sequence[Package],
    model: StoredModel,
    profile: str,
    stage_names: Sequence[str],
    annotations: Path | None = None,
) -> list[Case]:
    if "classify" in stage_names:
        model.require_inputs(SVM_COLUMNS, profile)
    learns = any(stages()[name].learns for name in stage_names)
    cases = []
    for package in packages:
        inputs = prepare(package, profile)
        classes = np.zeros(len(package.values), dtype=np.intp)
        if learns:
            classes = _classes(package, inputs.svm_input, annotations)
        arrays = inputs.cluster_input, inputs.svm_input
        cases.append(Case(package.name, *arrays, inputs.split, model.model, classes))
    return cases


def joined(cases: Sequence[Case], beats: int) -> Case:
    """The cases end to end, cut to length. Repeats are jittered, so that no beat occurs twice."""

    def stretched(parts: list[Floats]) -> Floats:
        values = np.concatenate(parts)
        long = values[np.arange(beats) % len(values)]
        repeats = long[len(values) :]
        repeats += np.random.default_rng(0).normal(size=repeats.shape) * _JITTER * values.std(0)
        return long

    svm_input = stretched([case.svm_input for case in cases])
    shared = cases[0].cluster_input is cases[0].svm_input
    cluster_input = svm_input if shared else stretched([case.cluster_input for case in cases])
    classes = np.resize(np.concatenate([case.classes for case in cases]), beats)
    return Case(f"{beats} beats", cluster_input, svm_input, cases[0].split, cases[0].model, classes)


def _classes(package: Package, points: Floats, annotations: Path | None) -> Ints:
    """True classes where they are known. Otherwise clusters stand in, as only speed is at stake."""
    if package.labels is None and annotations is None:
        numpy = load_backend("numpy")
        return gmeans.cluster(numpy, points, max_clusters=_CLUSTERS_AS_CLASSES).labels
    # A detected beat that matches no annotation goes with the normal ones, to keep every row.
    symbols = [symbol or "N" for symbol in true_symbols(package, annotations)]
    names = [aami_class(symbol) for symbol in symbols]
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*AAMI_CLASSES, *names]))}
    return np.array([numbers[name] for name in names], dtype=np.intp)
