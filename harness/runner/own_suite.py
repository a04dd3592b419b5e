"""The suite of a user's own workloads."""

from collections.abc import Sequence
from hashlib import sha256

from harness.contenders.protocol import Contender
from harness.runner import choice
from harness.runner.suite import Suite
from harness.runs.legend import Legend
from harness.runs.run import Run
from harness.workloads.files import FileWorkload, digest_of_file
from impls.errors import InputError


def own_suite(
    workloads: Sequence[FileWorkload],
    only_inputs: tuple[str, ...],
    supplied: Sequence[Contender],
    contender_names: Sequence[str],
) -> Suite:
    names = tuple(workload.name for workload in workloads)
    able = [contender for contender in supplied if set(contender.workloads) & set(names)]
    named = choice.named(contender_names, able, [], f"contender of {', '.join(names)}")
    return Suite(
        names=names,
        workloads={workload.name: workload for workload in workloads},
        default_threads=None,
        home=workloads[0].home,
        only_inputs=only_inputs,
        digests=_digests(workloads, only_inputs),
        references={workload.name: _reference(workload, able) for workload in workloads},
        named=named,
        supplied=[] if named else able,
        definitions={workload.name: workload.definition for workload in workloads},
        legend_of=own_legend,
    )


def own_legend(run: Run) -> Legend:
    definitions, keys = run.settings.definitions.items(), ("tolerance", "rtol")
    inexact = [name for name, rule in definitions if any(rule.get(key) is not None for key in keys)]
    return Legend(inexact=inexact)


def _digests(workloads: Sequence[FileWorkload], only: Sequence[str]) -> dict[str, str]:
    inputs = [input_ for workload in workloads for input_ in workload.inputs()]
    digests: dict[str, list[str]] = {input_.name: [] for input_ in inputs}
    if unknown := [name for name in only if name not in digests]:
        raise InputError(f"No input is called {unknown[0]!r}. Choose from {', '.join(digests)}.")
    for input_ in inputs:
        if input_.name in only or not only:
            digests[input_.name].append(digest_of_file(input_.file))
    return {name: sha256(" ".join(of).encode()).hexdigest() for name, of in digests.items() if of}


def _reference(workload: FileWorkload, contenders: Sequence[Contender]) -> Contender:
    """Find a workload's reference. Of a matrix, it is the first variant."""
    able = [contender for contender in contenders if workload.name in contender.workloads]
    if not (found := choice.called(workload.reference_name, able)):
        names = ", ".join(contender.name for contender in able) or "none"
        raise InputError(
            f"Workload {workload.name}: its reference, {workload.reference_name}, is no contender "
            f"with {workload.name} among its stages. Those are: {names}."
        )
    if not found[0].traits.exact:
        raise InputError(f"Workload {workload.name}: its reference cannot have exact = false.")
    return found[0]
