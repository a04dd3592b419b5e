"""What is known about one contender, on one stage of one package."""

from dataclasses import dataclass, field
from enum import StrEnum
from statistics import median

from harness.contenders.sample import Sample as Sample


class Status(StrEnum):
    OK = "ok"
    DIFFERS = "differs"
    FAILED = "failed"
    UNVERIFIED = "unverified"  # It answered, but there was no sound answer to compare with.
    SKIPPED = "skipped"
    OVER_LIMIT = "over limit"


PROBLEMS = (Status.DIFFERS, Status.FAILED, Status.UNVERIFIED)


@dataclass
class Cell:
    status: Status
    reason: str = ""
    count: int | None = None
    digests: dict[str, str] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)
    added_mib: float | None = None  # How far the call raised the process's peak memory.

    @property
    def timed(self) -> bool:
        return self.status == Status.OK and bool(self.samples)

    @property
    def seconds(self) -> float:
        return median(sample.seconds for sample in self.samples)

    def sample_of(self, round_number: int) -> Sample | None:
        return next((sample for sample in self.samples if sample.round == round_number), None)


@dataclass
class Row:
    """One package's cells, by stage and contender."""

    name: str
    beats: int
    stages: dict[str, dict[str, Cell]] = field(default_factory=dict)

    def cell(self, stage: str, contender: str) -> Cell | None:
        return self.stages.get(stage, {}).get(contender)


@dataclass(frozen=True)
class Costs:
    """What a back end costs before its steady state, on the run's first package."""

    import_s: float
    first_call_s: float
    cold_first_call_s: float | None  # With an empty JIT cache.
    peak_mib: float
    lines: int
