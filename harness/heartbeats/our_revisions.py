"""Another revision of heartclass: a commit, a checkout or an environment. It is only ever read."""

import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from harness.contenders.processes.sources import (
    OUR_FOLDERS,
    ROOT,
    build_folder,
    digest_of,
    fill_once,
)
from harness.contenders.processes.supervised import TaskError
from harness.contenders.processes.worker import Installation
from harness.contenders.revisions.git import GitError, find_commit, git, top_folder
from harness.contenders.revisions.repository import Revision
from impls.errors import BackendUnavailableError, InputError
from impls.registry import load_backend

_BUILD_FILES = ("setup.py", "pyproject.toml", "README.md", "LICENSE")
_BUILD_PRODUCTS = ("__pycache__", "*.so", "kernels_*.cpp")
_KERNELS = Path("impls", "cython")


@dataclass(frozen=True)
class OurRevision(Revision):
    """Its place is a repository, a checkout, or an environment's interpreter."""

    tree: str | None = None  # A checkout's digest.
    compiled: bool = False  # Whether the Cython kernels are wanted.

    @property
    def installation(self) -> Installation:
        if not (source := self.commit or self.tree):
            return Installation(str(self.place), None)
        return Installation(sys.executable, build_folder(source, self.compiled and _target()))

    @property
    def is_built(self) -> bool:
        root = self.installation.root
        return root is None or root.is_dir()

    def build(self) -> None:
        if root := self.installation.root:
            fill_once(root, self._fill)

    def describe_loaded(self, loaded: Path) -> str:
        """Say what it is, given where its worker found `impls`. Our own code must not stand in."""
        root = self.installation.root
        home = loaded.parents[1].resolve()
        if home == ROOT.resolve() or (root and home != root.resolve()):
            raise TaskError(f"{self.label} runs this very code, so there is nothing to compare.")
        return self.description

    def _fill(self, folder: Path) -> None:
        if self.commit:
            self.export(folder, (*OUR_FOLDERS, *_BUILD_FILES))
        else:
            for file in _checkout_files(self.place):
                copy = folder / file.relative_to(self.place)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        if self.compiled:
            built = ROOT / _KERNELS
            if not _has_our_kernels(folder):  # Many commits share their kernels' sources.
                built = build_folder(_kernels_digest(folder), _target())
                fill_once(built, partial(self._compile, folder))
            for library in built.glob("*.so"):
                shutil.copy(library, folder / _KERNELS)
            for leftover in ("build", "installed"):
                shutil.rmtree(folder / leftover, ignore_errors=True)

    def _compile(self, folder: Path, libraries: Path) -> None:
        target = folder / "installed"
        command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", str(target)]
        if find_spec("Cython") and find_spec("setuptools"):
            command.append("--no-build-isolation")
        done = subprocess.run([*command, str(folder)], capture_output=True, errors="replace")
        # setup.py lets the kernels fail in silence, and that must not reach the cache.
        if done.returncode or not any((target / _KERNELS).glob("*.so")):
            cause = " ".join(done.stderr.strip().splitlines()[-3:]) if done.returncode else ""
            raise TaskError(f"The Cython kernels of {self.label} do not build. {cause}".strip())
        for library in (target / _KERNELS).glob("*.so"):
            shutil.copy(library, libraries)


def find_revision(given: str) -> OurRevision:
    """Find what `--against` names. A commit wins over a folder of the same name, as in git."""
    refusal = None
    for folder in (ROOT, Path.cwd()):
        try:
            place = top_folder(folder)
        except GitError as error:
            refusal = refusal or error
            continue
        # An installed heartclass may lie inside some other project's repository.
        if place and is_checkout(place) and (commit := find_commit(place, given)):
            if not set(OUR_FOLDERS) <= set(
                git(place, "ls-tree", "--name-only", commit).split("\n")
            ):
                raise InputError(f"{given} is too old to compare with. Use release 0.1.0 or later.")
            return OurRevision(given, place, commit)
    path = Path(given).absolute()
    label = path.resolve().name
    if is_checkout(path):
        return OurRevision(label, path, tree=digest_of(_checkout_files(path)))
    if (path / "bin/python").is_file():
        return OurRevision(label, path / "bin/python")
    if path.is_file() and os.access(path, os.X_OK):
        return OurRevision(path.parents[1].name or label, path)
    if refusal:
        raise InputError(f"--against {given}: the repository cannot be read. {refusal}")
    raise InputError(
        f"--against {given}: that is no git revision of heartclass, no checkout of it and no "
        "Python environment. A shallow clone may need `git fetch --unshallow`."
    )


def our_git_folder() -> Path:
    """Find the git repository of heartclass itself."""
    for folder in (ROOT, Path.cwd()):
        if (place := top_folder(folder)) and is_checkout(place):
            return place
    raise InputError("This heartclass is in no git clone. For your own history, pass --repo.")


def is_checkout(folder: Path) -> bool:
    return all((folder / package / "__init__.py").is_file() for package in OUR_FOLDERS)


def _checkout_files(checkout: Path) -> list[Path]:
    files = [file for package in OUR_FOLDERS for file in sorted((checkout / package).rglob("*"))]
    return [
        file
        for file in (*files, *(checkout / name for name in _BUILD_FILES))
        if file.is_file()
        and not any(f.match(p) for f in (file, file.parent) for p in _BUILD_PRODUCTS)
    ]


def _has_our_kernels(folder: Path) -> bool:
    """Tell whether our build, which refuses to load if stale, came from the same sources."""
    try:
        load_backend("cython")
        return _kernels_digest(folder) == _kernels_digest(ROOT)
    except (OSError, BackendUnavailableError):
        return False


def _kernels_digest(root: Path) -> str:
    files = (file for file in _checkout_files(root) if file.parent == root / _KERNELS)
    return digest_of(
        filter(Path.exists, [root / "setup.py", *(f for f in files if f.suffix != ".py")])
    )


def _target() -> object:
    return sysconfig.get_config_var("EXT_SUFFIX"), os.environ.get("CXXFLAGS")
