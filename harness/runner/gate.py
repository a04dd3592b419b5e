"""Setting up `--against`: which back ends to compare, and between which two trees."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from harness.contenders.backends import BackendContender
from harness.contenders.changed_code import changed_backends, has_changed_kernels
from harness.contenders.processes.worker import ROOT
from harness.contenders.protocol import Entry
from harness.contenders.revisions import Revision, is_checkout
from harness.runner.request import Request
from impls.errors import BackendUnavailableError, InputError
from impls.registry import BUILT_IN, load_backend

Log = Callable[[str], None]


def backends_to_compare(revision: Revision, stages: Sequence[str], log: Log) -> list[str]:
    """Choose every back end whose code differs, or the fastest if none does."""
    if (other := revision.installation.root) is None:
        log("Comparing every back end, since another environment has its own libraries.")
        return list(filter(_loads, BUILT_IN))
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


def older_backends(revision: Revision, names: Sequence[str], log: Log) -> list[BackendContender]:
    """Make the other revision's contenders, and say where both trees are."""
    if not names:
        raise InputError("--against compares back ends, and --backends names none.")
    revision = replace(revision, compiled="cython" in names)
    source = f"commit {revision.commit[:12]} of " if revision.commit else ""
    log(f"This tree: {ROOT}")
    log(f"The other tree, {revision.label}: {source}{revision.place}")
    if not revision.is_built:
        log(f"Building {revision.label}. The build is kept for next time.")
    return [BackendContender(name, revision) for name in names]


def may_lack(revision: Revision, entry: Entry, request: Request) -> bool:
    """Tell whether the run goes on without this back end of another environment."""
    optional = entry.baseline_for not in (None, load_backend("auto").name)
    return optional and not request.backends and revision.installation.root is None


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


def _loads(name: str) -> bool:
    try:
        load_backend(name)
    except BackendUnavailableError:
        return False
    return True
