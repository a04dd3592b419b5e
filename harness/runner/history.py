"""Setting up `history`: the distinct versions of each contender along a line of commits.

Commits at which a contender's source is the same share one version, which is built and timed once.
All versions then take turns in one ordinary run.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from harness.contenders.backends import BackendContender
from harness.contenders.changed_code import code_digest
from harness.contenders.git import first_parent_line
from harness.contenders.programs import Program
from harness.contenders.protocol import Contender
from harness.contenders.revisions import Revision, own_repository
from harness.runner import choice, gate
from harness.runner.request import Commit, Request
from impls.errors import InputError
from impls.registry import BUILT_IN, load_backend

Log = Callable[[str], None]
Line = list[tuple[str, str, str]]  # Each commit's hash, date and subject.
# For one commit and by today's names: the digest of a contender's source, and that contender.
Snapshot = dict[str, tuple[str, Contender]]

MAX_VERSIONS = 200  # Each keeps a process alive throughout a round.
_LABEL_LENGTH = 10


def versions(
    request: Request, users: Sequence[choice.UserContender], log: Log
) -> tuple[list[Contender], tuple[Commit, ...]]:
    """Return the distinct versions, and which of them each commit has."""
    if request.repo:
        line, snapshots = _of_programs(request, request.repo, users, log)
    elif users:
        raise InputError("For the history of your own programs, pass --repo with their repository.")
    else:
        line, snapshots = _of_backends(request, log)
    distinct: dict[tuple[str, str], Contender] = {}
    commits = []
    for commit, snapshot in zip(line, snapshots, strict=True):
        names = {
            name: distinct.setdefault((name, digest), version).name
            for name, (digest, version) in snapshot.items()
        }
        commits.append(Commit(*commit, names))
    if not distinct:
        raise InputError(f"No commit of {request.history} has a contender for these workloads.")
    if len(distinct) > MAX_VERSIONS:
        raise InputError(
            f"{request.history} holds {len(distinct)} versions, and the limit is {MAX_VERSIONS}. "
            "Take a shorter range, or name fewer contenders in --backends."
        )
    log(f"{len(commits)} commits hold {len(distinct)} distinct versions.")
    return list(distinct.values()), tuple(commits)


def _of_programs(
    request: Request, repo: Path, users: Sequence[choice.UserContender], log: Log
) -> tuple[Line, list[Snapshot]]:
    repository = gate.user_repository(request, repo)
    line = first_parent_line(repository.top, str(request.history))
    named = choice.named(request, users)
    followed = [c for c in choice.chosen(request, named, users) if type(c) is Program]
    references = {choice.judge_of(workload, users).name for workload in request.user_workloads}
    tools = [
        program
        for program in followed
        if program.name in references
        and not (named or program.build or program.sources)
        and not any(file.is_relative_to(repository.top) for file in program.source_files())
    ]
    if len(tools) < len(followed):
        for tool in tools:
            log(f"Leaving out {tool.name}, which names no file of the repository. See --backends.")
            followed.remove(tool)
    snapshots: list[Snapshot] = []
    for commit, _, _ in line:
        past = repository.programs_at(commit, commit[:_LABEL_LENGTH], keep_builds=request.resume)
        then = (past[program.name] for program in followed if program.name in past)
        active = (program for program in then if set(program.stages) & set(request.stages))
        snapshots.append({program.today: (program.source_digest, program) for program in active})
    return line, snapshots


def _of_backends(request: Request, log: Log) -> tuple[Line, list[Snapshot]]:
    repository = own_repository()
    line = first_parent_line(repository, str(request.history))
    revisions = [Revision(commit[:_LABEL_LENGTH], repository, commit) for commit, _, _ in line]
    named = choice.named(request, ())
    if others := [c.name for c in named if c.name not in BUILT_IN]:
        raise InputError(f"history follows the five back ends, and {others[0]} is none of them.")
    digests: dict[str, list[str]] = {c.name: [] for c in named} or {n: [] for n in gate.loadable()}
    for revision in revisions:
        revision.build()
        for name, of_backend in digests.items():
            of_backend.append(
                code_digest(revision.installation.root or repository, name, request.stages)
            )
    if not named:
        changed = [name for name, of_backend in digests.items() if len(set(of_backend)) > 1]
        named = choice.by_names(changed or [load_backend("auto").name])
        log(f"Following {', '.join(c.name for c in named)}. --backends chooses others.")
    backends = [c for c in choice.chosen(request, named, ()) if isinstance(c, BackendContender)]
    return line, [
        {
            c.name: (
                digests[c.backend][at],
                replace(c, revision=replace(revision, compiled=c.backend == "cython")),
            )
            for c in backends
        }
        for at, revision in enumerate(revisions)
    ]
