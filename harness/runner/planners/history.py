"""Planning a history: the distinct versions of each contender along a line of commits.

Commits at which a contender's source is the same share one version, which is built and timed once.
All versions then take turns in one ordinary run.
"""

from collections.abc import Sequence
from dataclasses import replace

from harness.contenders.protocol import Contender, ContenderInfo
from harness.contenders.revisions.git import first_parent_line
from harness.contenders.revisions.repository import Repository, Revision
from harness.runner.choice import lineup_of
from harness.runner.isolation import require_isolation
from harness.runner.options import HistoryOptions
from harness.runner.plan import Plan, timed_settings
from harness.runner.roster import Roster, as_recorded
from harness.runner.suite import Suite
from harness.runs.settings import Commit, History
from harness.workloads.protocol import Log
from impls.errors import InputError

MAX_VERSIONS = 200  # Each keeps a process alive throughout a round.
_LABEL_LENGTH = 10


def plan_history(suite: Suite, options: HistoryOptions, log: Log) -> Plan:
    repository = suite.repository
    if repository is None or (suite.supplied and not options.repo):
        raise InputError("For the history of your own programs, pass --repo with their repository.")
    line = first_parent_line(repository.git_folder(), options.commits)
    revisions = [replace(repository.find(hash_), label=hash_[:_LABEL_LENGTH]) for hash_, *_ in line]
    followed = _followed(suite, repository, revisions, options.threads, log)

    distinct: dict[tuple[str, str], Contender] = {}  # By today's name and the source's digest.
    commits = []
    for commit, revision in zip(line, revisions, strict=True):
        names = {}
        for name, version in repository.versions_at(revision, followed).items():
            if set(version.workloads) & set(suite.workloads):
                key = name, repository.source_digest(version)
                names[name] = distinct.setdefault(key, version).name
        commits.append(Commit(*commit, names))
    if not distinct:
        raise InputError(f"No commit of {options.commits} has a contender for these workloads.")
    if len(distinct) > MAX_VERSIONS:
        raise InputError(
            f"{options.commits} holds {len(distinct)} versions, and the limit is {MAX_VERSIONS}. "
            "Take a shorter range, or name fewer contenders in --backends."
        )
    log(f"{len(commits)} commits hold {len(distinct)} distinct versions.")

    versions = {version.name: version for version in distinct.values()}
    infos = {name: _prepared(version, options.timeout, log) for name, version in versions.items()}
    roster = Roster(versions, infos, suite.workloads, suite.totals)
    settings = timed_settings(suite, options, len(versions) // 2)
    settings = replace(settings, history=History(tuple(commits)))
    plan = Plan(suite, roster, settings, options, resume=options.resume)
    return replace(plan, warnings=require_isolation(plan, repository))


def _followed(
    suite: Suite,
    repository: Repository,
    revisions: Sequence[Revision],
    threads: Sequence[int],
    log: Log,
) -> list[Contender]:
    changed = [] if suite.named else repository.changed_contenders(revisions)
    chosen = lineup_of(suite, changed, threads).contenders
    versioned = repository.versioned(chosen)
    unnamed_references = [] if suite.named else list(suite.references.values())
    tools = [c for c in versioned if c in unnamed_references and not repository.holds_code_of(c)]
    followed = [contender for contender in versioned if contender not in tools] or versioned
    for name in (contender.name for contender in chosen if contender not in followed):
        log(f"Leaving out {name}, which names no file of the repository. See --backends.")
    return followed


def _prepared(version: Contender, timeout_s: float, log: Log) -> ContenderInfo:
    """Build one version. If it does not build, only its own commits fail."""
    log(f"Preparing {version.name}")
    return replace(as_recorded(version.prepare(timeout_s)), baseline_for=None)
