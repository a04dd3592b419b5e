"""The suite of a user's own workloads."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from hashlib import sha256

from harness.contenders.known_answers import KnownAnswers
from harness.contenders.programs.placeholder_check import require_fitting
from harness.contenders.protocol import Contender
from harness.runner import choice
from harness.runner.suite import Suite
from harness.runs.legend import Legend
from harness.runs.run import Run
from harness.workloads.files import FileWorkload
from harness.workloads.user import UserWorkload
from impls.errors import InputError

_MAX_NAMES_LISTED = 30


def user_suite(
    given: Sequence[UserWorkload],
    only_inputs: Sequence[str],
    supplied: Sequence[Contender],
    contender_names: Sequence[str],
) -> Suite:
    names = tuple(workload.name for workload in given)
    able = [contender for contender in supplied if set(contender.workloads) & set(names)]
    named = choice.named(contender_names, able, [], f"contender of {', '.join(names)}")
    references = {workload.name: _reference(workload, able) for workload in given}
    workloads = [
        replace(each, reference_name=each.reference_name or references[each.name].name)
        for each in given
    ]
    for workload in workloads:
        if isinstance(workload, FileWorkload):
            require_fitting(workload, able)
    input_names = {input_.name: None for workload in workloads for input_ in workload.inputs()}
    chosen = _chosen_inputs(only_inputs, input_names)
    return Suite(
        names=names,
        workloads={workload.name: workload for workload in workloads},
        default_threads=None,
        home=workloads[0].home,
        only_inputs=chosen,
        digests=_digests(workloads, chosen or input_names),
        references=references,
        candidates={each.name: _exact(each, able) for each in given if _names_no_reference(each)},
        named=named,
        supplied=[] if named else able,
        definitions={workload.name: workload.definition() for workload in workloads},
        legend_of=user_legend,
    )


def user_legend(run: Run) -> Legend:
    definitions, keys = run.settings.definitions.items(), ("tolerance", "rtol")
    inexact = [name for name, rule in definitions if any(rule.get(key) is not None for key in keys)]
    descriptions = {each.name: each.description for each in run.contenders if each.description}
    if run.has_separate_inputs:
        first = [contender.name for contender in run.contenders[:1]]
        return Legend(input_noun="test", inexact=run.settings.workloads, baselines=first)
    return Legend(inexact=inexact, descriptions=descriptions)


def _chosen_inputs(words: Sequence[str], known: Collection[str]) -> tuple[str, ...]:
    """Find the named inputs. A name such as words,n=1000 has been split at its comma."""
    chosen, start = [], 0
    while start < len(words):
        ends = range(len(words), start, -1)
        end = next((end for end in ends if ",".join(words[start:end]) in known), None)
        if end is None:
            listed = ", ".join(list(known)[:_MAX_NAMES_LISTED])
            more = ", and so on" * (len(known) > _MAX_NAMES_LISTED)
            raise InputError(f"No input is called {words[start]!r}. Choose from {listed}{more}.")
        chosen.append(",".join(words[start:end]))
        start = end
    return tuple(chosen)


def _digests(workloads: Sequence[UserWorkload], names: Collection[str]) -> dict[str, str]:
    digests: dict[str, list[str]] = {}
    for workload in workloads:
        for input_ in workload.inputs():
            if input_.name in names:
                digests.setdefault(input_.name, []).append(workload.digest_of(input_))
    return {name: sha256(" ".join(of).encode()).hexdigest() for name, of in digests.items()}


def _names_no_reference(workload: UserWorkload) -> bool:
    has_files = isinstance(workload, FileWorkload) and workload.expected
    return not (workload.reference_name or has_files)


def _exact(workload: UserWorkload, contenders: Sequence[Contender]) -> list[Contender]:
    return [each for each in contenders if each.exact and workload.name in each.workloads]


def _reference(workload: UserWorkload, contenders: Sequence[Contender]) -> Contender:
    """Find a workload's reference. Of a matrix, it is the first variant."""
    able = [contender for contender in contenders if workload.name in contender.workloads]
    if isinstance(workload, FileWorkload) and workload.expected:
        return KnownAnswers(workloads=(workload.name,))
    if workload.reference_name is None:
        if not (exact := _exact(workload, contenders)):
            raise InputError(f"Workload {workload.name}: no exact contender does it.")
        return exact[0]
    if not (found := choice.called(workload.reference_name, able)):
        names = ", ".join(contender.name for contender in able) or "none"
        raise InputError(
            f"Workload {workload.name}: its reference, {workload.reference_name}, is no contender "
            f"with {workload.name} among its stages. Those are: {names}."
        )
    if not found[0].exact:
        raise InputError(f"Workload {workload.name}: its reference cannot have exact = false.")
    return found[0]
