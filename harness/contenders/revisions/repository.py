"""How a revision becomes a contender, for both the gate and the history.

A `Repository` finds a revision, and gives the contenders as they were at it. A user's programs and
our own code each have one. A revision is only ever read: its files are exported into the cache.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Protocol

from harness.contenders.protocol import Contender
from harness.contenders.revisions import git
from impls.errors import InputError

# A change to these alone makes no new version of a program, unless it names them.
_DOCUMENTATION = re.compile(
    r".*\.(md|rst|adoc)|(readme|notes|news|todo|changelog|changes|licen[cs]e|authors)(\.txt)?"
    r"|\.gitignore",
    re.IGNORECASE,
)


def is_documentation(file: str) -> bool:
    return bool(_DOCUMENTATION.fullmatch(PurePosixPath(file).name))


def require_top(given: Path) -> Path:
    """Find the repository that `--repo` names."""
    if not (top := git.top_folder(given) if given.is_dir() else None):
        raise InputError(f"--repo {given} is no git repository.")
    return top.resolve()


@dataclass(frozen=True)
class Revision:
    label: str  # A contender at this revision is called NAME@LABEL.
    place: Path
    commit: str = ""  # Empty if the place is a folder or an environment that stands for itself.

    @property
    def description(self) -> str:
        return f"commit {self.commit[:12]}" if self.commit else f"from {self.label}"

    def export(self, folder: Path, names: tuple[str, ...] = ()) -> None:
        git.export(self.place, self.commit, folder, names)


@dataclass(frozen=True)
class WorkingTree(Revision):
    """Today's files, with those that are uncommitted, and without those that git ignores."""

    @property
    def description(self) -> str:
        return "an export of the working tree"

    def export(self, folder: Path, names: tuple[str, ...] = ()) -> None:
        git.export_working_tree(self.place, folder)


class Repository(Protocol):
    top: Path  # The folder of today's code.

    def git_folder(self) -> Path:
        """Find the repository whose commits a history follows."""
        return self.top

    def find(self, name: str) -> Revision: ...

    def changed_contenders(self, revisions: Sequence[Revision]) -> list[Contender]:
        """Choose among the bundled contenders, where the user has named none.

        The code of those chosen differs between the revisions, or between today and a single one.
        """
        return []

    def versioned(self, contenders: Sequence[Contender]) -> list[Contender]:
        """Keep the contenders of which this repository can give other versions."""

    def holds_code_of(self, contender: Contender) -> bool:
        """Tell whether a versioned contender is more than a call of some installed tool."""
        return True

    def versions_at(
        self, revision: Revision, contenders: Sequence[Contender]
    ) -> dict[str, Contender]:
        """Give versioned contenders as they were, by today's names, unless they did not exist."""

    def todays_version(self, contender: Contender) -> Contender:
        """Give a versioned contender in the same surroundings as its older versions have."""
        return contender

    def source_digest(self, version: Contender) -> str:
        """Digest all that a version depends on, so that equal ones are built and timed once."""

    def require_isolation(
        self, contenders: Sequence[Contender], call: Callable[[Contender], bool]
    ) -> list[str]:
        """Refuse a version that runs another's code, and warn where that cannot be told.

        `call` makes a contender do its workloads once, and tells whether it answered.
        """
        return []

    def may_lack(self, version: Contender) -> bool:
        """Tell whether a gate goes on without a version that cannot run, if nobody named it."""
        return False

    def review(self, revision: Revision, versions: Sequence[Contender]) -> list[str]:
        """Look over a gate before its versions are built, and give any warnings for its report."""
        return []
