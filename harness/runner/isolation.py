"""Making sure, before a gate or a history, that each version runs its own code."""

from harness.contenders.protocol import Contender
from harness.contenders.revisions.repository import Repository
from harness.runner.calls import Task
from harness.runner.plan import Plan
from harness.runner.session_pool import SessionPool


def require_isolation(plan: Plan, repository: Repository) -> list[str]:
    """Let the repository watch a call of each contender, and return its warnings."""

    def call(contender: Contender) -> bool:
        answered = False
        with SessionPool(plan.settings) as pool:
            for name, workload in plan.roster.workloads.items():
                input_ = next(
                    (row[name] for row in plan.suite.inputs.values() if name in row), None
                )
                if input_ and name in contender.workloads and not workload.reason_to_skip(input_):
                    answered |= (
                        Task(pool, plan.roster, workload, input_).answer_of(contender) is not None
                    )
        return answered

    built = [c for name, c in plan.roster.contenders.items() if not plan.roster.infos[name].problem]
    return repository.require_isolation(built, call)
