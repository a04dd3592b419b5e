"""Choosing a run's contenders, and getting them ready."""

import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from harness.contenders.backends import BackendContender
from harness.contenders.build_conflicts import BuildWatch
from harness.contenders.contenders_file import bundled_programs, read_contenders
from harness.contenders.functions import as_contender
from harness.contenders.peers import PEERS
from harness.contenders.processes.host import host_id
from harness.contenders.protocol import Contender, Entry
from harness.contenders.revisions import find_revision
from harness.runner import gate
from harness.runner.machine import without_paths
from harness.runner.request import Request
from impls.errors import BackendUnavailableError, InputError
from impls.registry import backend_names, load_backend

# `julia` is free: users' files had that name before we did, and their own program takes its place.
_RESERVED = ("auto", "package", "cpp", "octave")
_prepared_here: set[str] = set()


@dataclass(frozen=True)
class Roster:
    contenders: dict[str, Contender]
    entries: dict[str, Entry]
    unavailable: dict[str, str] = field(default_factory=dict)  # Back ends left out, and why.
    warnings: list[str] = field(default_factory=list)
    host: str = field(default_factory=host_id)
    token: str = field(default_factory=secrets.token_hex)

    def names_in(self, stage: str) -> list[str]:
        return [name for name, entry in self.entries.items() if stage in entry.stages]

    def prepare_here(self, timeout_s: float) -> None:
        """Another host needs builds of its own. One that fails shows when it is started."""
        if host_id() != self.host and self.token not in _prepared_here:
            for contender in self.contenders.values():
                contender.prepare(timeout_s)
            _prepared_here.add(self.token)


def built_in() -> dict[str, Contender]:
    """Everything that --backends can name without a contenders file."""
    backends = {name: BackendContender(name) for name in backend_names()}
    programs = bundled_programs().items()
    return {**backends, **{name: program for name, program in programs if name not in backends}}


def assemble(request: Request, log: Callable[[str], None] = lambda _: None) -> Roster:
    """Choose and prepare the contenders. Every name is checked before any program is built."""
    ours, user_contenders = built_in(), _user_contenders(request)
    ours = {name: contender for name, contender in ours.items() if name not in user_contenders}
    named = _named(request, [*ours, *user_contenders])
    revision = find_revision(request.against) if request.against else None
    if revision and not named:
        named = gate.backends_to_compare(revision, request.stages, log)
    if clashes := [peer.name for peer in PEERS if request.peers and peer.name in ours]:
        raise InputError(f"The back end {clashes[0]} has a peer's name. Register another.")
    chosen = [(ours | user_contenders)[name] for name in named or backend_names()]
    if not (request.only_named or user_contenders.keys() & set(named)):
        chosen += user_contenders.values()
    if revision:
        backends = [newer.backend for newer in chosen if isinstance(newer, BackendContender)]
        chosen += gate.older_backends(revision, backends, log)
    chosen += PEERS if request.peers else ()
    _require_distinct(contender.name for contender in chosen)
    if request.baseline not in (None, *(contender.name for contender in chosen)):
        names = ", ".join(contender.name for contender in chosen)
        raise InputError(f"--baseline {request.baseline} is not in this run. Choose from {names}.")

    entries, unavailable, builds = {}, {}, BuildWatch()
    for contender in chosen:
        entry = builds.prepare(contender, request.timeout)
        if entry.problem and entry.name in ours and not named:
            unavailable[entry.name] = without_paths(entry.problem)
        elif entry.problem and revision and gate.may_lack(revision, entry, request):
            unavailable[entry.name] = f"{entry.name}: {without_paths(entry.problem)}"
        elif entry.problem and (entry.name in ours or entry.baseline_for):
            cause = (
                entry.problem if entry.name in entry.problem else f"{entry.name}: {entry.problem}"
            )
            raise BackendUnavailableError(cause)
        else:
            entries[entry.name] = _without_paths(entry)
    if not any(entry.serves(stage) for entry in entries.values() for stage in request.stages):
        raise InputError(f"No kernel of {', '.join(entries)} serves {', '.join(request.stages)}.")
    contenders = {contender.name: contender for contender in chosen if contender.name in entries}
    warnings = gate.wrong_tree_warnings(revision) if revision else []
    return Roster(contenders, entries, unavailable, warnings)


def _user_contenders(request: Request) -> dict[str, Contender]:
    user_contenders: list[Contender] = [
        contender for file in request.contenders for contender in read_contenders(file)
    ]
    user_contenders += [as_contender(name, given) for name, given in request.functions.items()]
    for contender in user_contenders:
        if not (
            isinstance(contender.name, str)
            and contender.name.strip()
            and contender.name.isprintable()
        ):
            raise InputError(f"A contender's name must be printable text, got {contender.name!r}.")
    taken = dict.fromkeys([*_RESERVED, *backend_names(), *(peer.name for peer in PEERS)])
    _require_distinct([*taken, *(contender.name for contender in user_contenders)])
    return {contender.name: contender for contender in user_contenders}


def _require_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"The name {name!r} is already taken. Give the contender another.")
        seen.add(name)


def _named(request: Request, known: list[str]) -> list[str]:
    names = [load_backend(name).name if name == "auto" else name for name in request.backends]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"No back end is called {unknown[0]!r}. Choose from {', '.join(known)}.")
    return list(dict.fromkeys(names))


def _without_paths(entry: Entry) -> Entry:
    """Remove absolute paths, which a stored run must not hold."""
    return replace(
        entry,
        command=tuple(map(without_paths, entry.command)),
        build=tuple(map(without_paths, entry.build)),
        version=without_paths(entry.version),
        env={name: without_paths(value) for name, value in entry.env.items()},
        problem=entry.problem and without_paths(entry.problem),
    )
