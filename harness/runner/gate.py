"""Setting up `--against`: which contenders to compare, and between which two trees."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from harness.contenders.backends import BackendContender
from harness.contenders.changed_code import changed_backends, has_changed_kernels
from harness.contenders.git import require_commit
from harness.contenders.past_programs import UserRepository
from harness.contenders.processes.worker import ROOT
from harness.contenders.programs import Program
from harness.contenders.protocol import Contender, Entry
from harness.contenders.revisions import Revision, find_revision, is_checkout
from harness.runner.request import Request
from impls.errors import BackendUnavailableError, InputError
from impls.registry import BUILT_IN, load_backend

Log = Callable[[str], None]


def own_revision(request: Request) -> Revision | None:
    """Find the revision of heartclass that `--against` names, unless `--repo` names another."""
    if not request.against or request.repo:
        return None
    if request.user_workloads:
        raise InputError("For your own workload, --against needs --repo with your repository.")
    return find_revision(request.against)


def backends_to_compare(revision: Revision, stages: Sequence[str], log: Log) -> list[str]:
    """Choose every back end whose code differs, or the fastest if none does."""
    if (other := revision.installation.root) is None:
        log("Comparing every back end, since another environment has its own libraries.")
        return loadable()
    revision.build()
    names = []
    for name in changed_backends(ROOT, other, stages):
        # Changed kernels that do not load must fail the gate, and not slip past it.
        if _loads(name) or has_changed_kernels(ROOT, other, name):
            names.append(name)
        else:
            log(f"Leaving out {name}, which does not load. `heartclass backends` says why.")
    if names:
        log(f"Comparing every back end whose code differs: {', '.join(names)}.")
        return names
    fastest = load_backend("auto").name
    log(f"No back end's code differs. Comparing {fastest}, the fastest.")
    return [fastest]


def older_backends(revision: Revision, chosen: Sequence[Contender], log: Log) -> list[Contender]:
    """Make the other revision's contenders, and say where both trees are."""
    if not (backends := [c for c in chosen if isinstance(c, BackendContender)]):
        raise InputError(
            "--against compares back ends, and --backends names none. For your own programs, "
            "pass --repo."
        )
    revision = replace(revision, compiled=any(c.backend == "cython" for c in backends))
    source = f"commit {revision.commit[:12]} of " if revision.commit else ""
    log(f"This tree: {ROOT}")
    log(f"The other tree, {revision.label}: {source}{revision.place}")
    if not revision.is_built:
        log(f"Building {revision.label}. The build is kept for next time.")
    return [replace(backend, revision=revision) for backend in backends]


def user_repository(request: Request, repo: Path) -> UserRepository:
    inputs = [file for workload in request.user_workloads for file in workload.files().values()]
    return UserRepository(repo, request.definitions, inputs)


def older_programs(
    request: Request, chosen: Sequence[Contender], left_out: dict[str, str], log: Log
) -> list[Contender]:
    """Make the user's programs as they were at `against`. Newer ones are noted in `left_out`."""
    repository, label = user_repository(request, request.repo or Path()), str(request.against)
    commit = require_commit(repository.top, label)
    log(f"This tree: {repository.top}")
    log(f"The other tree, {label}: commit {commit[:12]} of it")
    past, older = repository.programs_at(commit, label, keep_builds=request.resume), []
    for program in (contender for contender in chosen if type(contender) is Program):
        then = past.get(program.name)
        stages = set(program.stages) & set(request.stages)
        if lacking := sorted(stages - set(then.stages if then else ())):
            name = f"{program.name}@{label}"
            left_out[name] = f"{name}, as it did not take part in {', '.join(lacking)} then."
        if then and stages - set(lacking):
            older.append(then)
    if not older:
        raise InputError(f"None of these programs did {', '.join(request.stages)} at {label}.")
    return list(older)


def may_lack(revision: Revision, entry: Entry, request: Request) -> bool:
    """Tell whether the run goes on without this back end of another environment."""
    optional = entry.baseline_for and not entry.name.startswith(load_backend("auto").name)
    return bool(optional) and not request.backends and revision.installation.root is None


def wrong_tree_warnings(revision: Revision) -> list[str]:
    """Warn someone who works in a checkout while the command runs a copy installed elsewhere."""
    here = next(filter(is_checkout, (Path.cwd(), *Path.cwd().parents)), None)
    is_other_side = revision.tree and here and here.samefile(revision.place)
    if here is None or here.samefile(ROOT) or is_other_side:
        return []
    return [
        "The checkout that the command was run in was not timed, because heartclass is installed "
        "from elsewhere. To time it, run `pip install --editable .` there."
    ]


def loadable() -> list[str]:
    return list(filter(_loads, BUILT_IN))


def _loads(name: str) -> bool:
    try:
        load_backend(name)
    except BackendUnavailableError:
        return False
    return True
