"""A run's contenders and stages, built and ready."""

import os
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from harness.contenders.backends import BackendContender
from harness.contenders.build_conflicts import BuildWatch
from harness.contenders.processes.host import host_id
from harness.contenders.programs import BundledProgram
from harness.contenders.protocol import Contender, Entry, Role
from harness.runner import choice, gate, history
from harness.runner.machine import without_paths
from harness.runner.request import Commit, Request
from harness.workloads import stages
from harness.workloads.stage import Stage
from impls.errors import BackendUnavailableError, InputError
from impls.threads import allowed_cores

_prepared_here: set[str] = set()


@dataclass(frozen=True)
class Roster:
    contenders: dict[str, Contender]
    entries: dict[str, Entry]
    stages: dict[str, Stage] = field(default_factory=stages)
    judges: dict[str, Contender] = field(default_factory=dict)  # The references, timed or not.
    commits: tuple[Commit, ...] = ()
    baseline: str | None = None
    unavailable: dict[str, str] = field(default_factory=dict)  # Back ends left out, and why.
    warnings: list[str] = field(default_factory=list)
    host: str = field(default_factory=host_id)
    token: str = field(default_factory=secrets.token_hex)

    def names_in(self, stage: str) -> list[str]:
        return [name for name, entry in self.entries.items() if stage in entry.stages]

    def prepare_here(self, timeout_s: float) -> None:
        """Another host needs builds of its own. One that fails shows when it is started."""
        if host_id() != self.host and self.token not in _prepared_here:
            for contender in (self.judges | self.contenders).values():
                contender.prepare(timeout_s)
            _prepared_here.add(self.token)


def assemble(request: Request, log: Callable[[str], None] = lambda _: None) -> Roster:
    """Choose and prepare the contenders. Every name is checked before any program is built."""
    user_contenders = choice.user_contenders(request)
    judges = {w.name: choice.judge_of(w, user_contenders) for w in request.user_workloads}
    user_stages = {w.name: w.stage(judges[w.name].name) for w in request.user_workloads}
    if request.history:
        versions, commits = history.versions(request, user_contenders, log)
        entries = {v.name: _version_entry(v, request.timeout, log) for v in versions}
        return Roster({v.name: v for v in versions}, entries, stages() | user_stages, {}, commits)

    revision = gate.own_revision(request)
    named = choice.named(request, user_contenders)
    if revision and not named:
        named = choice.by_names(gate.backends_to_compare(revision, request.stages, log))
    chosen = choice.chosen(request, named, user_contenders)
    unavailable: dict[str, str] = {}
    if revision:
        chosen += gate.older_backends(revision, chosen, log)
    elif request.against:
        chosen += gate.older_programs(request, chosen, unavailable, log)
    chosen += choice.peers(request)
    choice.require_distinct(contender.name for contender in chosen)
    baseline = choice.baseline(request, chosen)

    entries, builds = {}, BuildWatch()
    for contender in chosen:
        entry = builds.prepare(contender, request.timeout)
        is_ours = isinstance(contender, BackendContender | BundledProgram)
        if not (entry.problem and (is_ours or entry.baseline_for)):
            entries[entry.name] = _without_paths(entry)
        elif not (named or entry.baseline_for):
            unavailable[entry.variant_of or entry.name] = without_paths(entry.problem)
        elif revision and gate.may_lack(revision, entry, request):
            unavailable[entry.name] = f"{entry.name}: {without_paths(entry.problem)}"
        else:
            prefix = "" if entry.name in entry.problem else f"{entry.name}: "
            raise BackendUnavailableError(prefix + entry.problem)
    witnesses: dict[str, Contender] = {judge.name: judge for judge in judges.values()}
    for name, judge in witnesses.items():
        if problem := (entries.get(name) or builds.prepare(judge, request.timeout)).problem:
            raise InputError(f"The reference, {name}, cannot run. {problem}")
    if not any(entry.serves(stage) for entry in entries.values() for stage in request.stages):
        raise InputError(f"No kernel of {', '.join(entries)} serves {', '.join(request.stages)}.")
    return Roster(
        {contender.name: contender for contender in chosen if contender.name in entries},
        entries,
        stages() | user_stages,
        witnesses,
        baseline=baseline,
        unavailable=unavailable,
        warnings=(gate.wrong_tree_warnings(revision) if revision else []) + _core_warnings(request),
    )


def _version_entry(version: Contender, timeout_s: float, log: Callable[[str], None]) -> Entry:
    """Prepare one version of a history. If it does not build, only its own commits fail."""
    log(f"Preparing {version.name}")
    entry = _without_paths(version.prepare(timeout_s))
    role = Role.PEER if entry.role == Role.PEER else Role.VERSION
    return replace(entry, role=role, baseline_for=None)


def _core_warnings(request: Request) -> list[str]:
    cores = len(allowed_cores()) or os.cpu_count()
    if request.timed and cores and (threads := max(request.thread_counts)) > cores:
        return [f"{threads} threads had only {cores} cores, which limits their gain."]
    return []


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
