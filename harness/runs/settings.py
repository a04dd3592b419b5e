"""How a run was to be made. It is stored with the run, and a resumed run must have the same."""

from dataclasses import dataclass, field
from typing import Any

from harness.contenders.measures import WALL


@dataclass(frozen=True)
class Schedule:
    """How much timing is done. A check has no schedule."""

    rounds: int  # Processes that each contender gets in any case.
    max_rounds: int
    turns: int  # Per cell and round.
    budget_s: float  # Per cell.
    time_budget_s: float | None  # No further round begins that would end after this.
    precision: float  # Half an interval's width, as a share, that ends the rounds.
    limit_s: float  # For a call on a scaled input.


@dataclass(frozen=True)
class Commit:
    """One commit of a history."""

    hash: str
    date: str
    subject: str
    versions: dict[str, str]  # For each contender, the version that stands for it at this commit.


@dataclass(frozen=True)
class History:
    commits: tuple[Commit, ...]  # Oldest first.

    @property
    def lines(self) -> dict[str, list[str]]:
        """Each contender's versions, with an item for each of its commits."""
        lines: dict[str, list[str]] = {}
        for commit in self.commits:
            for contender, version in commit.versions.items():
                lines.setdefault(contender, []).append(version)
        return lines


@dataclass(frozen=True)
class Settings:
    workloads: tuple[str, ...]  # With their totals.
    threads: int | None  # And cores. With None, nobody is pinned or limited.
    timeout_s: float
    schedule: Schedule | None = None
    history: History | None = None
    baseline: str | None = None
    threshold: float = 0.0  # The slowdown against another revision to let pass, as a share.
    thread_counts: tuple[int, ...] = ()  # Those that contenders are compared at, if several.
    # The user's workloads, each with its `reference` and the keys of its rule.
    definitions: dict[str, dict[str, Any]] = field(default_factory=dict)
    suite: dict[str, Any] = field(default_factory=dict)  # The options of bundled workloads.
    measure: str = WALL.name  # The one that is judged.
    limit_s: float | None = None  # For a call on any input. Passing it is no failure.
    skips_missing: bool = False  # Nor is a missing compiler or interpreter, then.
