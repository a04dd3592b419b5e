"""Reading a git repository. Its working tree and index are never written."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from impls.errors import InputError

_SUBMODULE = "160000"  # Its mode in a tree.


class GitError(InputError):
    """git failed, and the message holds its own words."""


def git(repository: Path, *arguments: str, variables: Mapping[str, str] | None = None) -> str:
    """Run git and return its output, without the last newline."""
    environment = {**os.environ, "LC_ALL": "C", **(variables or {})}
    try:
        done = subprocess.run(
            ["git", *arguments], cwd=repository, env=environment, capture_output=True
        )
    except (OSError, ValueError) as error:
        raise GitError(f"git cannot be run: {error}.") from None
    # git goes on after a filter has failed, and then writes the file unfiltered.
    if done.returncode or b"error: external filter" in done.stderr:
        raise GitError(f"git says: {' '.join(os.fsdecode(done.stderr).split())}")
    return os.fsdecode(done.stdout).removesuffix("\n")


def top_folder(inside: Path) -> Path | None:
    """Find the repository around a folder. One that git refuses to read is an error."""
    if not any((folder / ".git").exists() for folder in (inside, *inside.absolute().parents)):
        return None
    return Path(git(inside, "rev-parse", "--show-toplevel"))


def find_commit(repository: Path, revision: str) -> str | None:
    try:
        return git(
            repository, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
        )
    except GitError:
        return None


def first_parent_line(repository: Path, span: str) -> list[tuple[str, str, str]]:
    """List the hash, date and subject of A and of each later commit up to B, given `A..B`."""
    first, dots, last = span.partition("..")
    if not (first and dots) or last.startswith("."):
        raise InputError(f"{span!r} is no range. Give A..B, such as v1.0..main or HEAD~10..HEAD.")
    start, end = (require_commit(repository, revision) for revision in (first, last or "HEAD"))
    line = git(repository, "rev-list", "--first-parent", "--parents", f"{start}..{end}").split("\n")
    if start == end or line[-1].split()[1:2] != [start]:
        raise InputError(
            f"{first} is not an earlier commit on the first-parent line of {last or 'HEAD'}."
        )
    commits = []
    for commit in [start, *(entry.split()[0] for entry in reversed(line))]:
        shown = git(repository, "log", "-1", "--no-show-signature", "--format=%cI %s", commit, "--")
        date, _, subject = shown.encode(errors="replace").decode().partition(" ")
        commits.append((commit, date, subject))
    return commits


def require_commit(repository: Path, revision: str) -> str:
    if not (commit := find_commit(repository, revision)):
        raise InputError(
            f"{revision} is no git revision of {repository}. A shallow clone may need "
            "`git fetch --unshallow`."
        )
    return commit


def tracked_files(repository: Path, commit: str) -> dict[str, str]:
    """Give the mode and the hash of each file of a commit, by its path."""
    entries = filter(
        None, git(repository, "ls-tree", "-r", "-z", "--full-tree", commit).split("\0")
    )
    return {path: content for content, _, path in (entry.partition("\t") for entry in entries)}


def export(repository: Path, commit: str, folder: Path, names: tuple[str, ...] = ()) -> None:
    """Write a commit's files, or only those under `names`, into a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        # A sparse checkout would otherwise leave files out, and a split index write to .git.
        settings = ("core.sparseCheckout=false", "core.splitIndex=false", "core.fsmonitor=false")
        options = [word for setting in settings for word in ("-c", setting)]
        # With the folder as its working tree, git applies the commit's .gitattributes, not today's.
        variables = {
            "GIT_DIR": git(repository, "rev-parse", "--absolute-git-dir"),
            "GIT_INDEX_FILE": str(Path(scratch, "index")),
            "GIT_WORK_TREE": str(folder.absolute()),
        }
        folder.mkdir(parents=True, exist_ok=True)
        git(folder, *options, "read-tree", commit, variables=variables)
        listed = git(folder, *options, "ls-files", "-z", "--", *names, variables=variables)
        wanted = ("--", *filter(None, listed.split("\0"))) if names else ("--all",)
        git(folder, *options, "checkout-index", "--force", *wanted, variables=variables)
    for name, entry in tracked_files(repository, commit).items() if not names else ():
        if entry.startswith(_SUBMODULE) and _is_checked_out(repository / name):
            export(repository / name, entry.split()[2], folder / name)


def working_files(repository: Path) -> dict[str, bool]:
    """List the files that are there and not ignored, each with whether it is tracked.

    Stored runs and Python's bytecode are left out, as no commit has their like.
    """
    tracked, others = (
        list(filter(None, git(repository, "ls-files", "-z", *options).split("\0")))
        for options in ((), ("--others", "--exclude-standard", "--exclude=__pycache__"))
    )
    records = (name for name in others if name.endswith("/run.json"))
    runs = tuple(name.removesuffix("run.json") for name in records if _is_run(repository / name))
    files = dict.fromkeys((name for name in others if not name.startswith(runs)), False)
    for name in (*tracked, *(name.rstrip("/") for name in others if name.endswith("/"))):
        if _is_checked_out(repository / name):
            files |= {f"{name}/{n}": is_in for n, is_in in working_files(repository / name).items()}
        else:
            files[name] = True
    paths = ((name, repository / name) for name in files)
    return {name: files[name] for name, path in paths if path.is_symlink() or path.is_file()}


def export_working_tree(repository: Path, folder: Path) -> None:
    """Copy the working files with their dates, by which make rebuilds what it would by hand.

    Untracked files are dated back behind the tracked ones, since they may be stale products.
    """
    files = working_files(repository)
    dates_ns = {name: (repository / name).lstat().st_mtime_ns for name in files}
    oldest_tracked_ns = min((dates_ns[name] for name in files if files[name]), default=0)
    newest_other_ns = max((dates_ns[name] for name in files if not files[name]), default=0)
    back_ns = max(0, newest_other_ns - oldest_tracked_ns + 10**9)
    for name, is_tracked in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(repository / name, folder / name, follow_symlinks=False)
        date_ns = max(0, dates_ns[name] - back_ns * (not is_tracked))
        os.utime(folder / name, ns=(date_ns, date_ns), follow_symlinks=False)


def _is_checked_out(submodule: Path) -> bool:
    return (submodule / ".git").exists() and not submodule.is_symlink()


def _is_run(file: Path) -> bool:
    return file.is_file() and b"heartclass-run" in file.read_bytes()[:100]
