"""Holding every further call of a contender to the answer that was verified."""

from collections.abc import Mapping

from harness.contenders.processes.supervised import WrongAnswerError
from harness.contenders.protocol import Role
from harness.runner.references import RightAnswer, right_answer
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.runs.cells import Cell, Mismatch, Status
from harness.workloads.protocol import Answer, Input, Outcome, Workload


class AnswerCheck:
    """The check of one input in one round. It replaces the cell of a contender that fails it."""

    def __init__(
        self,
        pool: SessionPool,
        roster: Roster,
        workload: Workload,
        input_: Input,
        cells: dict[str, Cell],
        first_answers: Mapping[str, Answer],
        right: RightAnswer | None = None,
    ) -> None:
        """Take each contender's first answer of this round, and the right one if it is at hand."""
        self._pool, self._roster, self._workload, self._input = pool, roster, workload, input_
        self._cells, self._first_answers, self._right = cells, dict(first_answers), right
        self._unchanged = {
            name: answer
            for name, answer in first_answers.items()
            if roster.infos[name].role != Role.PEER
            and workload.digests(answer) == cells[name].digests
        }

    def require_right(self, name: str, outcome: Outcome) -> None:
        cell, answer = self._cells[name], outcome.answer
        cell.note_warnings(outcome.warnings)
        if self._roster.infos[name].role == Role.PEER or answer is self._unchanged.get(name):
            return
        is_first = answer is self._first_answers[name]
        expected, source, *_ = self._expected(name)
        difference = None
        if expected is not None:
            difference, caveats = self._workload.agreement(answer, expected, self._input)
            cell.note_caveats(caveats)
        must_be_equal = self._workload.is_exact or expected is None
        if difference or (must_be_equal and self._workload.digests(answer) != cell.digests):
            when = "when it was timed again" if is_first else "on a later call"
            how = f" It differs from {source}, {difference}." if difference else ""
            wrong = Cell(Status.DIFFERS, f"{name} gave another answer {when}.{how}")
            given = self._workload.as_output(answer)
            wanted = self._workload.as_output(expected) if expected and difference else None
            input_format = self._roster.contenders[name].traits.input_format
            wrong.mismatch = Mismatch(given, wanted, input_format)
            self._cells[name] = wrong
            raise WrongAnswerError(wrong.reason)

    def _expected(self, name: str) -> RightAnswer:
        """Find an answer to compare with. The reference is called only if nothing else will do."""
        if self._right:
            return self._right
        reference = self._roster.references.get(self._workload.name)
        if reference and reference.name != name and not self._workload.is_exact:
            at_hand = self._pool, self._roster, self._workload, self._input, self._first_answers
            self._right = right_answer(*at_hand, failed=())
            return self._right
        # In a history, other versions may rightly answer otherwise.
        others = [] if self._pool.settings.history else list(self._unchanged)
        for source in (source for source in (name, *others) if source in self._unchanged):
            return RightAnswer(self._unchanged[source], "its first" if source == name else source)
        return RightAnswer(self._first_answers[name], "its first")
