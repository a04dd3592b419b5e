"""Where a caller's functions run: in its own process, or else in workers that answer as it does."""

from dataclasses import replace

from harness.contenders.functions.function import FunctionContender
from harness.contenders.protocol import Contender
from harness.runner.calls import Task
from harness.runner.plan import Plan
from harness.runner.session_pool import SessionPool
from harness.runner.suite import Suite
from impls.errors import InputError


def placed(suite: Suite, *, needs_processes: bool) -> Suite:
    """Send the functions to workers, unless they are alone on a user's workloads.

    Beside a contender that has a process of its own, only another is measured alike.
    """
    everyone = [*suite.named, *suite.supplied, *suite.references.values()]
    if suite.references and not needs_processes and all(each.is_in_caller for each in everyone):
        return suite
    functions = {each.name: each for each in everyone if isinstance(each, FunctionContender)}
    sent: dict[str, Contender] = {name: each.for_workers() for name, each in functions.items()}
    return replace(
        suite,
        named=[sent.get(each.name, each) for each in suite.named],
        supplied=[sent.get(each.name, each) for each in suite.supplied],
        references={key: sent.get(each.name, each) for key, each in suite.references.items()},
        candidates={key: [sent.get(c.name, c) for c in of] for key, of in suite.candidates.items()},
    )


def require_same_in_workers(plan: Plan) -> None:
    """Call each function that was sent away here too. A peer's answers may vary in any case."""
    sent = [
        c
        for c in plan.roster.everyone.values()
        if isinstance(c, FunctionContender) and not c.is_in_caller
    ]
    for contender in (each for each in sent if each.exact):
        with SessionPool(plan.settings) as pool, SessionPool(plan.settings) as here:
            for name, input_ in (
                item for row in plan.suite.inputs.values() for item in row.items()
            ):
                workload = plan.roster.workloads[name]
                if name in contender.workloads and not workload.reason_to_skip(input_):
                    _require_same(Task(pool, plan.roster, workload, input_), contender, here)


def _require_same(task: Task, contender: FunctionContender, here: SessionPool) -> None:
    """Leave a function that fails in a worker, or varies there, for the run to report."""
    if (in_worker := task.answer_of(contender)) is None:
        return
    calls = replace(task, pool=here).call_once(replace(contender, is_in_caller=True))
    if calls.outcome is None:
        found: str | None = f"since only there does it fail. {str(calls.error).rstrip('.')}"
    else:
        found = task.workload.difference(calls.outcome.answer, in_worker, task.input)
    again = found and replace(task, pool=task.pool.spare()).answer_of(contender)
    if again and not task.workload.difference(again, in_worker, task.input):
        raise InputError(
            f"This run needs {contender.name} in a process of its own. On the input "
            f"{task.input.name}, its answer in your process differs from its answer in that one, "
            f"{found}. A new process has none of your settings, so make them inside the function."
        )
