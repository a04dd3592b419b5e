"""Choosing a run's contenders, and getting them ready."""

import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from harness.contenders.backends import BackendContender
from harness.contenders.contenders_file import bundled_programs, read_contenders
from harness.contenders.functions import as_contender
from harness.contenders.peers import PEERS
from harness.contenders.processes.host import host_id
from harness.contenders.protocol import Contender, Entry
from harness.contenders.revisions import find_revision
from harness.runner.machine import without_paths
from harness.runner.request import Request
from impls.errors import BackendUnavailableError, InputError
from impls.registry import backend_names, load_backend

_RESERVED = ("auto", "package")
_prepared_here: set[str] = set()


@dataclass(frozen=True)
class Roster:
    contenders: dict[str, Contender]
    entries: dict[str, Entry]
    unavailable: dict[str, str] = field(default_factory=dict)  # Back ends left out, and why.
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
    return {**{name: BackendContender(name) for name in backend_names()}, **bundled_programs()}


def assemble(request: Request, log: Callable[[str], None] = lambda _: None) -> Roster:
    """Every name is checked before anything is built or run."""
    ours, user_contenders = built_in(), _user_contenders(request)
    named = _named(request, [*ours, *user_contenders], log)
    if clashes := [peer.name for peer in PEERS if request.peers and peer.name in ours]:
        raise InputError(f"The back end {clashes[0]} has a peer's name. Register another.")
    chosen = [(ours | user_contenders)[name] for name in named or backend_names()]
    if not user_contenders.keys() & set(named):
        chosen += user_contenders.values()
    chosen += _other_revision(request, chosen, log)
    chosen += PEERS if request.peers else ()
    _require_distinct(contender.name for contender in chosen)
    if request.baseline not in (None, *(contender.name for contender in chosen)):
        names = ", ".join(contender.name for contender in chosen)
        raise InputError(f"--baseline {request.baseline} is not in this run. Choose from {names}.")

    entries, unavailable = {}, {}
    for contender in chosen:
        entry = contender.prepare(request.timeout)
        if entry.problem and entry.name in ours and not named:
            unavailable[entry.name] = without_paths(entry.problem)
        elif entry.problem and (entry.name in ours or entry.baseline_for):
            cause = (
                entry.problem if entry.name in entry.problem else f"{entry.name}: {entry.problem}"
            )
            raise BackendUnavailableError(cause)
        else:
            entries[entry.name] = _without_paths(entry)
    if not any(entry.serves(stage) for entry in entries.values() for stage in request.stages):
        raise InputError(f"No kernel of {', '.join(entries)} serves {', '.join(request.stages)}.")
    return Roster(
        {contender.name: contender for contender in chosen if contender.name in entries},
        entries,
        unavailable,
    )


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
    taken = dict.fromkeys([*_RESERVED, *built_in(), *(peer.name for peer in PEERS)])
    _require_distinct([*taken, *(contender.name for contender in user_contenders)])
    return {contender.name: contender for contender in user_contenders}


def _require_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"The name {name!r} is already taken. Give the contender another.")
        seen.add(name)


def _named(request: Request, known: list[str], log: Callable[[str], None]) -> list[str]:
    given = request.backends or (("auto",) if request.against else ())
    names = [load_backend(name).name if name == "auto" else name for name in given]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"No back end is called {unknown[0]!r}. Choose from {', '.join(known)}.")
    if names and not request.backends:
        log(f"Comparing {names[0]}, the fastest back end. Name others with --backends.")
    return list(dict.fromkeys(names))


def _other_revision(
    request: Request, chosen: list[Contender], log: Callable[[str], None]
) -> list[Contender]:
    if not request.against:
        return []
    names = [contender.backend for contender in chosen if isinstance(contender, BackendContender)]
    if not names:
        raise InputError("--against compares back ends, and --backends names none.")
    revision = find_revision(request.against, compiled="cython" in names)
    if not revision.is_built:
        log(f"Building {revision.label}. The build is kept for next time.")
    return [BackendContender(name, revision) for name in names]


def _without_paths(entry: Entry) -> Entry:
    """A stored run holds no absolute path."""
    return replace(
        entry,
        command=tuple(map(without_paths, entry.command)),
        build=tuple(map(without_paths, entry.build)),
        problem=entry.problem and without_paths(entry.problem),
    )
