"""Our back ends at other revisions of heartclass, for the gate and the history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from harness.contenders.processes.sources import ROOT
from harness.contenders.protocol import Contender
from harness.contenders.revisions.repository import Repository, Revision
from harness.heartbeats.backends import BackendContender, backend_contender
from harness.heartbeats.changed_code import code_digest, has_changed_kernels
from harness.heartbeats.our_revisions import OurRevision, find_revision, is_checkout, our_git_folder
from harness.workloads.protocol import Log
from impls.errors import BackendUnavailableError, InputError
from impls.registry import BUILT_IN, load_backend


@dataclass
class OurRepository(Repository):
    workloads: Sequence[str]  # A back end's code includes the code of these.
    log: Log
    top: Path = ROOT

    def git_folder(self) -> Path:
        return our_git_folder()

    def find(self, name: str) -> Revision:
        return find_revision(name)

    def changed_contenders(self, revisions: Sequence[Revision]) -> list[Contender]:
        roots = [root for revision in revisions if (root := _source_of(revision))]
        if not roots:
            self.log("Comparing every back end, since another environment has its own libraries.")
            return [backend_contender(name) for name in BUILT_IN if _loads(name)]
        is_gate, names = len(roots) == 1, []
        trees = [ROOT, *roots] if is_gate else roots
        for name in BUILT_IN:
            if len({code_digest(tree, name, self.workloads) for tree in trees}) == 1:
                continue
            # Changed kernels that do not load must fail the gate, and not slip past it.
            if _loads(name) or (is_gate and has_changed_kernels(ROOT, roots[0], name)):
                names.append(name)
            else:
                self.log(
                    f"Leaving out {name}, which does not load. `heartclass backends` says why."
                )
        if names:
            self.log(f"Comparing every back end whose code differs: {', '.join(names)}.")
        else:
            names = [load_backend("auto").name]
            self.log(f"No back end's code differs. Comparing {names[0]}, the fastest.")
        return [backend_contender(name) for name in names]

    def versioned(self, contenders: Sequence[Contender]) -> list[Contender]:
        backends: list[Contender] = [c for c in contenders if isinstance(c, BackendContender)]
        if not backends:
            raise InputError(
                "Revisions of heartclass hold back ends, and --backends names none. For your own "
                "programs, pass --repo."
            )
        return backends

    def versions_at(
        self, revision: Revision, contenders: Sequence[Contender]
    ) -> dict[str, Contender]:
        versions: dict[str, Contender] = {}
        for backend in cast(Sequence[BackendContender], contenders):
            wanted = replace(cast(OurRevision, revision), compiled=backend.backend == "cython")
            versions[backend.name] = backend_contender(backend.backend, wanted, backend.cores)
        return versions

    def source_digest(self, version: Contender) -> str:
        backend = cast(BackendContender, version)
        root = backend.revision and _source_of(backend.revision)
        if backend.backend not in BUILT_IN or not root:
            raise InputError(
                f"history follows the five back ends, and {backend.backend} is none of them."
            )
        return code_digest(root, backend.backend, self.workloads)

    def may_lack(self, version: Contender) -> bool:
        backend = cast(BackendContender, version)
        is_environment = backend.revision is not None and backend.revision.installation.root is None
        return is_environment and backend.backend != load_backend("auto").name

    def review(self, revision: Revision, versions: Sequence[Contender]) -> list[str]:
        builds = (backend.revision for backend in cast(Sequence[BackendContender], versions))
        if not all(build.is_built for build in builds if build):
            self.log(f"Building {revision.label}. The build is kept for next time.")
        here = next(filter(is_checkout, (Path.cwd(), *Path.cwd().parents)), None)
        if here is None or here.samefile(ROOT):
            return []
        if not revision.commit and here.samefile(revision.place):  # It is the other side.
            return []
        return [
            "The checkout that the command was run in was not timed, because heartclass is "
            "installed from elsewhere. To time it, run `pip install --editable .` there."
        ]


def _source_of(revision: Revision) -> Path | None:
    """Export a revision without compiling it. An environment has no source of its own."""
    uncompiled = replace(cast(OurRevision, revision), compiled=False)
    uncompiled.build()
    return uncompiled.installation.root


def _loads(name: str) -> bool:
    try:
        load_backend(name)
    except BackendUnavailableError:
        return False
    return True
