"""Holding the voters to an auditor, which is an implementation that shares no code with them.

Voters that share a driver would all repeat a fault in it, and still agree.
"""

from collections.abc import Collection, Mapping

from harness.runner.references import RightAnswer, answer_of, differing_cell
from harness.runner.roster import Roster
from harness.runner.session_pool import SessionPool
from harness.workloads.protocol import Answer, Input, Vote, Workload

_REMARK = " The latter shares no code with our back ends, so look for the fault in what they share."


def audited(
    pool: SessionPool,
    roster: Roster,
    workload: Workload,
    input_: Input,
    answers: Mapping[str, Answer],
    failed: Collection[str],
    voted: RightAnswer,
) -> RightAnswer:
    """Give the voters' answer if the auditor has it too, and otherwise the auditor's."""
    rule, auditor = workload.reference(input_), roster.auditor
    if not (isinstance(rule, Vote) and voted.answer and auditor):
        return voted
    if workload.name not in auditor.workloads:
        return voted
    if rule.reason_not_to_audit:
        return voted._replace(unaudited=rule.reason_not_to_audit)
    answer = answers.get(auditor.name)
    if answer is None and auditor.name not in failed:
        answer = answer_of(pool, auditor, workload, input_)
    if answer is None:
        return voted._replace(unaudited="it crashed or ran out of time")
    if not workload.difference(voted.answer, answer, input_):
        return voted
    # The voter who supplied the answer may have been called in from outside the run.
    voters = {name: answers[name] for name in roster.voter_names if name in answers}
    differences = {
        name: workload.difference(given, answer, input_)
        for name, given in (voters | {voted.source: voted.answer}).items()
    }
    outvoted = {
        name: differing_cell(name, auditor.name, how, _REMARK)
        for name, how in differences.items()
        if how
    }
    return RightAnswer(answer, auditor.name, outvoted)
