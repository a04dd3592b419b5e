"""Which contenders a request asks for. Nothing is built or run here."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from harness.contenders.backends import BackendContender
from harness.contenders.contenders_file import bundled_programs
from harness.contenders.functions import FunctionContender, as_contender
from harness.contenders.peers import PEERS
from harness.contenders.programs import Program
from harness.contenders.protocol import Contender
from harness.runner.request import Request
from harness.workloads.user_defined import Workload
from impls.errors import InputError
from impls.registry import backend_names, load_backend

UserContender = Program | FunctionContender

# `julia` is free: users' files had that name before we did, and their own program takes its place.
_RESERVED = ("auto", "package", "cpp", "octave")


def built_in() -> dict[str, Contender]:
    """Give everything that --backends can name without a contenders file."""
    backends = {name: BackendContender(name) for name in backend_names()}
    programs = bundled_programs().items()
    return {**backends, **{name: program for name, program in programs if name not in backends}}


def user_contenders(request: Request) -> list[UserContender]:
    """List the user's programs and functions, without those that belong to other workloads."""
    defined, running = request.definitions.workloads, [w.name for w in request.user_workloads]
    found: list[UserContender] = [p for ps in request.definitions.programs.values() for p in ps]
    found += [as_contender(n, f, running, defined) for n, f in request.functions.items()]
    for contender in found:
        name = contender.name
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"A contender's name must be printable text, got {name!r}.")
    require_distinct(contender.name for contender in found)
    if running:  # Ours take no part, so their names are free.
        return [contender for contender in found if set(contender.stages) & set(running)]
    found = [contender for contender in found if set(contender.stages) - set(defined)]
    taken = dict.fromkeys([*_RESERVED, *backend_names(), *(peer.name for peer in PEERS)])
    require_distinct([*taken, *(contender.name for contender in found)])
    return found


def judge_of(workload: Workload, contenders: Sequence[UserContender]) -> UserContender:
    """Find a workload's reference. Of a matrix, it is the first variant."""
    able = [contender for contender in contenders if workload.name in contender.stages]
    if not (found := _called(workload.reference, able)):
        names = ", ".join(contender.name for contender in able) or "none"
        raise InputError(
            f"Workload {workload.name}: its reference, {workload.reference}, is no contender with "
            f"{workload.name} among its stages. Those are: {names}."
        )
    judge = next(contender for contender in able if contender is found[0])
    if not judge.exact:
        raise InputError(f"Workload {workload.name}: its reference cannot have exact = false.")
    return judge


def named(request: Request, users: Sequence[UserContender]) -> list[Contender]:
    """List those that --backends names. The name of a matrix stands for all its variants."""
    ours = [] if request.user_workloads else list(built_in().values())
    found: dict[str, Contender] = {}
    for name in request.backends:
        name = load_backend(name).name if name == "auto" and ours else name
        if not (matches := _called(name, users) or _called(name, ours)):
            known = ", ".join(dict.fromkeys(contender.name for contender in (*ours, *users)))
            kind = "back end" if ours else f"contender of {', '.join(request.stages)}"
            raise InputError(f"No {kind} is called {name!r}. Choose from {known}.")
        found |= {contender.name: contender for contender in matches}
    return list(found.values())


def by_names(backends: Iterable[str]) -> list[Contender]:
    return [BackendContender(name) for name in backends]


def chosen(
    request: Request, named: Sequence[Contender], users: Sequence[UserContender]
) -> list[Contender]:
    """List those that take part: the named ones, or else all, with a variant per thread count."""
    only_users = request.user_workloads or (request.repo and (request.against or request.history))
    contenders = list(named) or ([] if only_users else by_names(backend_names()))
    if not (request.only_named or any(one is other for one in named for other in users)):
        contenders += users
    if len(counts := request.thread_counts) == 1:
        return contenders
    if not any(isinstance(contender, BackendContender) for contender in contenders):
        raise InputError(
            "Several --threads vary the back ends, and none takes part. For a program, put the "
            "counts in a matrix."
        )
    return [variant for contender in contenders for variant in _by_threads(contender, counts)]


def peers(request: Request) -> list[Contender]:
    if clashes := [peer.name for peer in PEERS if request.peers and peer.name in built_in()]:
        raise InputError(f"The back end {clashes[0]} has a peer's name. Register another.")
    return list(PEERS) if request.peers else []


def baseline(request: Request, contenders: Sequence[Contender]) -> str | None:
    if request.baseline is None:
        return None
    if not (found := _called(request.baseline, contenders)):
        names = ", ".join(contender.name for contender in contenders)
        raise InputError(f"--baseline {request.baseline} is not in this run. Choose from {names}.")
    return found[0].name


def require_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"The name {name!r} is already taken. Give the contender another.")
        seen.add(name)


def _called(name: str, contenders: Sequence[Contender]) -> list[Contender]:
    exact = [contender for contender in contenders if contender.name == name]
    return exact or [contender for contender in contenders if contender.family == name]


def _by_threads(contender: Contender, counts: Sequence[int]) -> list[Contender]:
    if not isinstance(contender, BackendContender):
        return [contender]
    return [replace(contender, threads=count, votes=count == counts[0]) for count in counts]
