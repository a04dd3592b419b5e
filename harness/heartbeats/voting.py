"""The right answer to our workloads: a majority of our back ends, which an auditor confirms.

Back ends that share a driver would all repeat a fault in it, and still agree. The auditor is an
implementation that shares no code with them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, cast

from harness.contenders.protocol import Contender
from harness.heartbeats.backends import BackendContender, backend_contender
from harness.heartbeats.package_input import PackageInput
from harness.heartbeats.workloads.base import PackageWorkload
from harness.report.caveats import some_of
from harness.runner.calls import Task
from harness.runner.machine import without_paths
from harness.runner.references import RightAnswer, differing_cell
from harness.runs.cells import Cell, Status
from harness.runs.run import Run
from harness.workloads.protocol import Answer
from impls.registry import BUILT_IN

_QUORUM = 2  # One implementation proves nothing about itself.
_BEATS_WORTH_COMPILING = 20_000  # Above this, NumPy takes longer than numba needs to load.
_UNAUDITED = "unaudited"  # A kind of caveat. Its example is a clause, to follow "as".
_REMARK = " The latter shares no code with our back ends, so look for the fault in what they share."


@dataclass(frozen=True)
class Vote:
    """A `Referee`. Once it is prepared, it has one auditor: the first that can run, if any can."""

    auditors: Sequence[Contender]
    problem: str | None = None  # Why that cannot run.

    @property
    def origin(self) -> dict[str, Any]:
        if not self.auditors:
            return {}
        name, workloads = self.auditors[0].name, self.auditors[0].workloads
        return {"auditor": {"name": name, "workloads": workloads, "problem": self.problem}}

    def prepared(self, workloads: Collection[str], timeout_s: float) -> "Vote":
        failures = []
        for auditor in (each for each in self.auditors if set(each.workloads) & set(workloads)):
            if not (problem := auditor.prepare(timeout_s).problem):
                return Vote([auditor])
            failures.append(Vote([auditor], without_paths(problem)))
        return failures[0] if failures else Vote([])

    def right_answer(
        self, task: Task, answers: Mapping[str, Answer], failed: Collection[str]
    ) -> RightAnswer:
        workload, votes = cast(PackageWorkload, task.workload), _votes(task, answers, failed)
        voted = _majority(task, votes)
        auditor = next((each for each in self.auditors if workload.name in each.workloads), None)
        if voted.answer is None or auditor is None or self.problem:
            return voted
        if reason := workload.reason_not_to_audit(cast(PackageInput, task.input)):
            return voted._replace(caveats={_UNAUDITED: reason})
        answer = answers.get(auditor.name)
        if answer is None and auditor.name not in failed:
            answer = task.answer_of(auditor)
        if answer is None:
            return voted._replace(caveats={_UNAUDITED: "it crashed or ran out of time"})
        if not task.workload.difference(voted.answer, answer, task.input):
            return voted
        return RightAnswer(
            answer, auditor.name, _dissent(task, votes, auditor.name, answer, _REMARK)
        )


def audit_in_words(run: Run) -> list[str]:
    """Say whether an implementation with no shared code has confirmed the verified answers."""
    if not (auditor := run.origin.suite.get("auditor")):
        return []
    if auditor["problem"]:
        return [
            "No implementation without shared code was asked. {name}: {problem}".format_map(auditor)
        ]
    workloads = [name for name in run.called_workloads if name in auditor["workloads"]]
    confirmed, reasons = False, dict[str, dict[str, None]]()
    for row, workload in product(run.all_rows, workloads):
        for cell in row.cells.get(workload, {}).values():
            if reason := cell.caveats.get(_UNAUDITED):
                reasons.setdefault(reason, {})[row.name] = None
            else:
                confirmed |= cell.status == Status.OK
    who = f"{auditor['name']}, which shares no code with our back ends,"
    gaps = "; ".join(f"on {some_of(list(names))}, as {why}" for why, names in reasons.items())
    if not confirmed:
        return [f"{who} has not confirmed the answers {gaps}."] if gaps else []
    scope = f" on {' and '.join(workloads)}" if workloads != run.called_workloads else ""
    return [
        f"{who} agrees{scope}." + (f" It has not confirmed the answers {gaps}." if gaps else "")
    ]


def _votes(task: Task, answers: Mapping[str, Answer], failed: Collection[str]) -> dict[str, Answer]:
    """Collect the voters' answers, in order of precedence. A family of variants has one vote."""
    preferred = cast(PackageWorkload, task.workload).preferred_voter
    in_run = {
        n: c
        for n, c in task.roster.contenders.items()
        if isinstance(c, BackendContender) and c.votes
    }
    votes = {c.backend: (name, answers[name]) for name, c in in_run.items() if name in answers}
    spent = {*votes, *task.roster.unavailable, *(in_run[n].backend for n in failed if n in in_run)}
    if task.input.size > _BEATS_WORTH_COMPILING:
        quickest_first = ["cython", "numba", "numpy", "libsvm"]
    else:
        quickest_first = ["numpy", "cython", "numba", "libsvm", "python"]
    for name in dict.fromkeys(filter(None, [preferred, *quickest_first])):
        voter, is_wanted = backend_contender(name), len(votes) < _QUORUM or name == preferred
        is_able = name not in spent and not voter.reason_to_skip(task.workload, task.input)
        if is_wanted and is_able and (answer := task.answer_of(voter)):
            votes[name] = name, answer
    return dict(votes[name] for name in filter(None, [preferred, *BUILT_IN]) if name in votes)


def _majority(task: Task, votes: Mapping[str, Answer]) -> RightAnswer:
    if len(votes) < _QUORUM:
        return RightAnswer(None, "Two of our back ends must answer, or there is no proof.")
    for name, answer in votes.items():
        if 2 * len(against := _dissent(task, votes, name, answer)) < len(votes):
            return RightAnswer(answer, name, against)
    against = _dissent(
        task, votes, *next(iter(votes.items())), " There is no majority, so nobody is timed."
    )
    return RightAnswer(None, "Our back ends split with no majority, so nobody is timed.", against)


def _dissent(
    task: Task, votes: Mapping[str, Answer], source: str, right: Answer, remark: str = ""
) -> dict[str, Cell]:
    others = ((name, answer) for name, answer in votes.items() if name != source)
    found = {name: task.workload.difference(answer, right, task.input) for name, answer in others}
    return {name: differing_cell(name, source, how, remark) for name, how in found.items() if how}
