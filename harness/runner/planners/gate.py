"""Planning a gate: a check or benchmark in which contenders meet themselves at another revision."""

from collections.abc import Callable
from dataclasses import replace

from harness.runner.choice import Lineup, lineup_of
from harness.runner.isolation import require_isolation
from harness.runner.options import GateOptions
from harness.runner.plan import Plan
from harness.runner.suite import Suite
from harness.workloads.protocol import Log
from impls.errors import InputError


def plan_gate(
    suite: Suite, options: GateOptions, planner: Callable[[Lineup], Plan], log: Log
) -> Plan:
    """Line up both sides, and hand them to the `planner` of a check or a benchmark."""
    if (repository := suite.repository) is None:
        raise InputError("For your own workload, --against needs --repo with your repository.")
    revision = repository.find(str(options.against))
    log(f"This tree: {repository.top}")
    commit = f"{revision.description} of " if revision.commit else ""
    log(f"The other tree, {revision.label}: {commit}{revision.place}")
    changed = [] if suite.named else repository.changed_contenders([revision])
    today = lineup_of(suite, changed, options.threads)
    versioned = repository.versioned(today.contenders)
    versions = repository.versions_at(revision, versioned)

    older, left_out, todays = [], {}, {}
    for contender in versioned:
        wanted = set(contender.workloads) & set(suite.workloads)
        version = versions.get(contender.name)
        done_then = wanted & set(version.workloads if version else ())
        if lacking := ", ".join(sorted(wanted - done_then)):
            name = f"{contender.name}@{revision.label}"
            left_out[name] = f"{name}, as it did not take part in {lacking} then."
        if version and done_then:
            older.append(version)
            todays[contender.name] = repository.todays_version(contender)
    if not older:
        lacking = f"None of these programs did {', '.join(suite.names)} at {revision.label}."
        raise InputError(" ".join([lacking, *repository.review(revision, older)]))
    may_be_lacking = {v.name for v in older if repository.may_lack(v) and not suite.named}
    lineup = replace(
        today,
        contenders=[*(todays.get(each.name, each) for each in today.contenders), *older],
        optional=(today.optional & suite.optional) | may_be_lacking,
        left_out=left_out,
        warnings=repository.review(revision, older),
    )
    plan = planner(lineup)
    return replace(plan, warnings=plan.warnings + require_isolation(plan, repository))
