"""Our workloads and contenders, in the form that the planners take."""

from collections.abc import Sequence
from dataclasses import replace

from harness.contenders.protocol import Contender
from harness.heartbeats.backends import backend_contender, bundled_contenders
from harness.heartbeats.bundled_programs import AUDITORS, PLAIN, bundled_programs, plain_names
from harness.heartbeats.legend import legend_of
from harness.heartbeats.options import PackageOptions
from harness.heartbeats.peers import PEERS
from harness.heartbeats.source import PackageSource
from harness.heartbeats.voting import Vote
from harness.heartbeats.workloads import catalogue, workloads
from harness.runner import choice
from harness.runner.suite import Suite
from harness.workloads.protocol import Log
from impls.errors import InputError
from impls.registry import backend_names, load_backend

# `julia` is free: users' files had that name before we did, and their own program takes its place.
_RESERVED = ("auto", "package", "cpp", "octave")
_LIBRARIES = (
    *("numpy", "scipy", "numba", "llvmlite", "libsvm-official", "pyperf"),
    *("scikit-learn", "scikit-learn-intelex", "pyclustering"),
)


def heartbeat_suite(
    names: tuple[str, ...], supplied: Sequence[Contender], contender_names: Sequence[str]
) -> Suite:
    """Make the suite without its packages, which `with_packages` adds."""
    able = [c for c in supplied if set(c.workloads) & set(workloads())]
    taken = dict.fromkeys([*_RESERVED, *backend_names(), *(peer.name for peer in PEERS)])
    choice.require_distinct([*taken, *(contender.name for contender in able)])
    wanted = [each for name in contender_names for each in _meant_by(name, able)]
    named = choice.named(wanted, able, list(bundled_contenders().values()), "back end")
    return Suite(
        names=names,
        workloads={name: workload for name, workload in workloads().items() if name in names},
        totals={total: parts for total, parts in catalogue().totals.items() if total in names},
        named=named,
        supplied=[] if any(contender in able for contender in named) else able,
        standard=[backend_contender(name) for name in backend_names()],
        optional=frozenset(plain_names()).intersection(wanted).difference(contender_names),
        referee=Vote([_auditor(name, able) for name in AUDITORS]),
        libraries=_LIBRARIES,
        legend_of=legend_of,
    )


def _meant_by(name: str, supplied: Sequence[Contender]) -> list[str]:
    if name == PLAIN and not choice.called(name, supplied) and name not in backend_names():
        return plain_names()
    return [load_backend(name).name if name == "auto" else name]


def _auditor(name: str, supplied: Sequence[Contender]) -> Contender:
    """Give our program of this name, under another if the user has taken it."""
    program = bundled_programs()[name]
    return replace(program, name=f"our {name}") if choice.called(name, supplied) else program


def with_packages(suite: Suite, options: PackageOptions, only: Sequence[str], log: Log) -> Suite:
    chosen = [workloads()[name] for name in suite.workloads]
    source = PackageSource(options, only, chosen, log)
    return replace(
        suite,
        workloads={workload.name: workload.over(source) for workload in chosen},
        digests=source.digests,
        settings={"profile": options.profile, "beats": options.beats},
        origin=source.origin(),
        save_files=source.save_trained_models,
    )


def with_peers(suite: Suite) -> Suite:
    if clashes := [peer.name for peer in PEERS if peer.name in bundled_contenders()]:
        raise InputError(f"The back end {clashes[0]} has a peer's name. Register another.")
    return replace(suite, peers=list(PEERS))
