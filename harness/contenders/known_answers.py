"""A workload's `expected` files, which stand in for a reference that works its answers out."""

import shutil
from dataclasses import dataclass
from typing import cast

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.metering import Timing
from harness.contenders.programs.filters import normalise
from harness.contenders.protocol import Contender, ContenderInfo, Session
from harness.workloads.files import FileInput, FileWorkload
from harness.workloads.protocol import Input, Outcome, Workload
from harness.workloads.self_timing import SelfTiming


@dataclass(frozen=True, kw_only=True)
class KnownAnswers(Contender):
    """It has no column, and needs no process of its own."""

    name: str = "the expected file"
    is_in_caller: bool = True

    def prepare(self, timeout_s: float) -> ContenderInfo:
        return self.info()

    def start(self, threads: int | None, timeout_s: float) -> Session:
        return _Reading(Workspace(), {}, timeout_s)


class _Reading(Session):
    """The file is treated as an output would be, since it may have been saved from one."""

    def load(self, workload: Workload, input_: Input) -> None:
        self._workload, self._input = cast(FileWorkload, workload), cast(FileInput, input_)

    def time(self, loops: int, limit_s: float) -> Timing:
        return Timing(0.0, 0.0)

    def new_outcomes(self) -> list[Outcome]:
        workload, output = self._workload, self.workspace.folder / "expected"
        shutil.copyfile(workload.expected_file(self._input), output)
        if workload.self_timed:
            SelfTiming(workload.self_timed, "s").taken_from_file(output)
        normalise(output, None, workload.filters(self._input), self.timeout_s)
        return [workload.read_answer(output, self._input)]
