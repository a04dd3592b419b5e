"""Judging the answers on one input: against the reference, or in a history against each other."""

from collections.abc import Mapping
from itertools import combinations, pairwise

from harness.contenders.processes.supervised import WrongAnswerError
from harness.runner.calls import Task
from harness.runner.differences import diagnosis
from harness.runner.machine import without_paths
from harness.runner.references import RightAnswer, differing_cell, right_answer
from harness.runner.variation import VARIES, require_repeatable
from harness.runs.cells import NOT_COMPARED, VACUOUS, WARNED, Cell, Mismatch, Status
from harness.runs.settings import History
from harness.workloads.protocol import Answer, IncomparableError, Outcome


class Judge:
    """The check of one task. It replaces the cell of a contender that fails it."""

    def __init__(self, task: Task, cells: dict[str, Cell], answers: Mapping[str, Answer]) -> None:
        """Take each contender's first answer of this round."""
        self._task, self._cells, self._answers = task, cells, answers
        self._right: RightAnswer | None = None
        self._unchanged = {
            name: answer
            for name, answer in answers.items()
            if task.roster.infos[name].exact
            and task.workload.digests(answer) == cells[name].digests
        }

    def judge_new_cells(self) -> None:
        """Compare the first answers. One from outside the run gets a cell only if it differs."""
        if history := self._task.pool.settings.history:
            self._note_changes(history)
            return
        failed = [name for name, cell in self._cells.items() if cell.status != Status.OK]
        right = self._right = self._right_answer(failed)
        for name in self._answers:
            self._cells[name] = self._judged(name, right)
        if right.answer:
            self._note_conflicts(right.answer)
        judged = self._answers if right.answer else ()
        self._cells |= {name: cell for name, cell in right.dissent.items() if name not in judged}

    def require_right(self, name: str, outcome: Outcome) -> None:
        """Hold a further call to the answer that was verified."""
        workload, cell, answer = self._task.workload, self._cells[name], outcome.answer
        if outcome.warnings:
            cell.caveats.setdefault(WARNED, outcome.warnings[0])
        if not self._task.roster.infos[name].exact or answer is self._unchanged.get(name):
            return
        if workload.answers_may_vary:
            self._note_variation(name, answer)
            return
        expected, source, *_ = self._expected(name)
        difference = expected and workload.difference(answer, expected, self._task.input)
        must_be_equal = workload.is_exact or expected is None
        if difference or (must_be_equal and workload.digests(answer) != cell.digests):
            when = "when it was timed again" if answer is self._answers[name] else "on a later call"
            how = f" It differs from {source}, {difference}." if difference else ""
            wrong = Cell(Status.DIFFERS, f"{name} gave another answer {when}.{how}")
            wrong.mismatch = self._mismatch(name, answer, expected if difference else None)
            self._cells[name] = wrong
            raise WrongAnswerError(wrong.reason)

    def _note_variation(self, name: str, answer: Answer) -> None:
        task, caveats = self._task, self._cells[name].caveats
        if NOT_COMPARED not in caveats and (expected := self._expected(name).answer):
            try:
                if task.workload.difference(answer, expected, task.input):
                    caveats[NOT_COMPARED] = VARIES
            except IncomparableError as error:
                caveats[NOT_COMPARED] = str(error)

    def _difference(self, name: str, answer: Answer, source: str, expected: Answer) -> str | None:
        """Compare two first answers. Where they may vary, a difference must show again."""
        task = self._task
        try:
            found = task.workload.difference(answer, expected, task.input)
            if found and task.workload.answers_may_vary:
                require_repeatable(task, {name: answer, source: expected})
        except IncomparableError as error:
            for each in (name, source):
                self._cells[each].caveats.setdefault(NOT_COMPARED, without_paths(str(error)))
            return None
        return found

    def _right_answer(self, failed: list[str]) -> RightAnswer:
        """Ask the reference. If none is named, the next stands in for one that cannot answer."""
        roster, workload = self._task.roster, self._task.workload.name
        reference = roster.references.get(workload)
        cell = reference and self._cells.get(reference.name)
        if reference is None or (cell and (cell.limit_s or cell.is_uninstalled)):
            if workload in roster.with_any_reference and (right := self._of_stand_in()):
                return right
            failed = [name for name in failed if not reference or name != reference.name]
        return right_answer(self._task, self._answers, failed)

    def _of_stand_in(self) -> RightAnswer | None:
        """Take the first exact contender that has passed. A resumed run must call it again."""
        task = self._task
        passed = (name for name, cell in self._cells.items() if cell.status == Status.OK)
        for name in sorted(passed, key=lambda name: not self._cells[name].samples):
            contender = task.roster.contenders.get(name)
            answer = (
                contender
                and contender.exact
                and (self._answers.get(name) or task.answer_of(contender))
            )
            if answer:
                caveats = {VACUOUS: ""} if task.workload.is_vacuous(answer) else {}
                return RightAnswer(answer, name, caveats=caveats)
        return None

    def _judged(self, name: str, right: RightAnswer) -> Cell:
        task, cell, answer = self._task, self._cells[name], self._answers[name]
        if right.answer is None:
            return Cell(Status.UNVERIFIED, right.source)
        cell.caveats |= right.caveats
        if not task.roster.infos[name].exact:
            cell.share_differing = (
                task.workload.share_differing(answer, right.answer) if answer else None
            )
        elif difference := self._difference(name, answer, right.source, right.answer):
            cell = right.dissent.get(name) or differing_cell(name, right.source, difference)
            cell.mismatch = self._mismatch(name, answer, right.answer)
            cell.reason += diagnosis(task, task.roster.contenders[name])
        return cell

    def _note_conflicts(self, expected: Answer) -> None:
        """Find those that agree with the reference, and yet differ from an earlier contender."""
        exact = (name for name in self._answers if self._task.roster.infos[name].exact)
        for earlier, name in combinations(exact, 2):
            if self._cells[earlier].status == self._cells[name].status == Status.OK and (
                found := self._task.workload.conflict(
                    self._answers[name], self._answers[earlier], expected
                )
            ):
                self._cells[name] = differing_cell(name, earlier, found)

    def _expected(self, name: str) -> RightAnswer:
        """Find an answer to compare with. The reference is called only if nothing else will do."""
        task = self._task
        reference = task.roster.references.get(task.workload.name)
        if not self._right and reference and reference.name != name and not task.workload.is_exact:
            self._right = self._right_answer(failed=[])
        if self._right:
            return self._right
        # In a history, other versions may rightly answer otherwise.
        others = [] if task.pool.settings.history else list(self._unchanged)
        source = next((each for each in (name, *others) if each in self._unchanged), name)
        return RightAnswer(self._answers[source], "its first" if source == name else source)

    def _mismatch(self, name: str, answer: Answer, expected: Answer | None) -> Mismatch:
        as_output = self._task.workload.as_output
        input_format = self._task.roster.infos[name].input_format
        return Mismatch(as_output(answer), as_output(expected) if expected else None, input_format)

    def _note_changes(self, history: History) -> None:
        """Compare each version's answer with that of the last version before it that has one."""
        task, answers = self._task, dict[str, Answer | None](self._answers)
        for name, cell in self._cells.items():
            if name not in answers and cell.status == Status.OK:  # A resumed run has kept it.
                answers[name] = task.answer_of(task.roster.contenders[name])
            if (answer := answers.get(name)) and task.workload.is_vacuous(answer):
                cell.caveats[VACUOUS] = ""
        for line in history.lines.values():
            held = (name for name in line if task.roster.infos[name].exact)
            answered = [(name, answer) for name in held if (answer := answers.get(name))]
            for (old, before), (new, after) in pairwise(answered):
                if new != old and (found := self._difference(new, after, old, before)):
                    self._cells[new].changes[old] = found
