"""The runs of `heartclass time` and `harness.time`, which need no contenders file."""

import glob
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from harness.contenders.programs.contenders_file import parse_exit_statuses
from harness.contenders.programs.program import Program
from harness.contenders.programs.shell_syntax import first_operator
from harness.requests import CommandsRequest, FunctionsRequest, TimeRequest
from harness.runner.choice import lineup_of, require_distinct
from harness.runner.execution import Progress, run_plan
from harness.runner.options import BenchmarkOptions
from harness.runner.plan import Plan
from harness.runner.planners.benchmark import plan_benchmark
from harness.runner.suite import Suite
from harness.runner.user_suite import user_suite
from harness.runs import store
from harness.runs.run import Run
from harness.workloads import parameters
from harness.workloads.catalogue import Catalogue
from harness.workloads.files import NO_INPUT, FileWorkload, parse_rule
from harness.workloads.protocol import Log
from impls.errors import InputError

_WORKLOAD = "job"
_SHELL = ("bash", "-o", "pipefail", "-c")
_NO_CATALOGUE = Catalogue((), {}, {}, {}, (), ())


def make_time_run(request: TimeRequest, log: Log, progress: Progress) -> Run:
    """Make an ordinary benchmark, whose suite comes from the request itself."""
    options = request.for_benchmark(of_functions=isinstance(request, FunctionsRequest))
    store.require_free(options.out, resume=False, overwrite=options.overwrite)
    if isinstance(request, CommandsRequest):
        suite = _commands_suite(request)
        plan = plan_benchmark(suite, lineup_of(suite, [], options.threads), options)
    else:
        plan = _functions_plan(request, options)
    return run_plan(plan, log, progress)


def _commands_suite(request: CommandsRequest) -> Suite:
    try:
        ok_exit = [int(word) if word.isdecimal() else word for word in request.ok_exit]
        statuses = parse_exit_statuses(ok_exit)
        params = parameters.parse_parameters(_parameter_lists(request.params))
    except ValueError as error:
        raise InputError(f"The options do not fit: {error}.") from None
    workload = FileWorkload(
        name=_WORKLOAD,
        home=Path.cwd(),
        is_checked=not request.no_check,
        patterns=tuple(glob.escape(w) if Path(w).exists() else w for w in request.inputs),
        rule=parse_rule({"rtol": request.rtol, "atol": request.atol}),
        params=params,
        normalise=_words(request.normalise, in_shell=request.shell) if request.normalise else (),
        preparation=_words(request.prepare, in_shell=request.shell) if request.prepare else (),
        ignore_changes=request.ignore_changes,
    )
    programs = []
    for name, line in zip(_names(request), request.commands, strict=True):
        command = _words(line, in_shell=request.shell)
        program = Program(
            name=name,
            workloads=(_WORKLOAD,),
            is_command=True,
            stages=(_WORKLOAD,),
            command=command,
            ok_exit=statuses,
            home=workload.home,
        )
        if problem := program.describe().problem:
            raise InputError(f"{name} cannot run. {problem}")
        programs.append(program)
    suite = user_suite([workload], (), programs, ())
    advice = "To time them anyway, pass --no-check."
    if not request.inputs:
        advice = f"If it reads standard input, give it --input. {advice}"
    return replace(suite, advice_if_vacuous=advice)


def _functions_plan(request: FunctionsRequest, options: BenchmarkOptions) -> Plan:
    # The command would otherwise wait for these.
    from harness.contenders.functions.function import as_contender
    from harness.runner.placement import placed, require_same_in_workers
    from harness.workloads.objects import ObjectWorkload, object_inputs
    from harness.workloads.values import ValueRule

    if not request.functions:
        raise InputError("Give at least one function to time.")
    require_distinct(name for name, _ in request.functions)
    inputs = request.inputs or {NO_INPUT: ()}
    try:
        parameters.require_few_enough(len(inputs))
    except ValueError as error:
        raise InputError(f"There are too many inputs: {error}.") from None
    workload = ObjectWorkload(
        name=_WORKLOAD,
        home=Path.cwd(),
        is_checked=request.check,
        objects=object_inputs(inputs),
        rule=ValueRule(request.rtol or 0.0, request.atol or 0.0),
        setup=request.setup,
        normalise=request.normalise,
        equal=request.equal,
        ignore_changes=request.ignore_changes,
    )
    contenders = [
        as_contender(name, function, _NO_CATALOGUE, [_WORKLOAD], [_WORKLOAD])
        for name, function in request.functions
    ]
    advice = "If it returns None, it must change an argument. To time it anyway, pass check=False."
    suite = replace(user_suite([workload], (), contenders, ()), advice_if_vacuous=advice)
    suite = placed(suite, needs_processes=options.needs_processes)
    plan = plan_benchmark(suite, lineup_of(suite, [], options.threads), options)
    require_same_in_workers(plan)
    return plan


def _parameter_lists(definitions: Sequence[str]) -> dict[str, list[str]]:
    lists = {}
    for definition in definitions:
        name, _, text = definition.partition("=")
        values = [value.strip() for value in text.split(",")]
        if not all(values):
            raise ValueError(f"--param is a name with values, as n=10,100 is, not {definition!r}")
        if name in lists:
            raise ValueError(f"the parameter {name} is given twice")
        lists[name] = values
    return lists


def _names(request: CommandsRequest) -> list[str]:
    """Take the given names, or else each command's own text."""
    if request.names:
        if len(request.names) != len(request.commands):
            counts = len(request.names), len(request.commands)
            raise InputError("--names has {} for {} commands. Give one each.".format(*counts))
        require_distinct(request.names)
        return list(request.names)
    names, uses = [], Counter[str]()
    for line in request.commands:
        text = "".join(each if each.isprintable() else " " for each in line).strip()
        uses[text] += 1
        names.append(text if uses[text] == 1 else f"{text} ({uses[text]})")
    return names


def _words(line: str, *, in_shell: bool) -> tuple[str, ...]:
    if not line.strip():
        raise InputError("A command is empty.")
    if in_shell:
        return (*_SHELL, line)
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise InputError(f"The command {line!r} cannot be split into words: {error}.") from None
    if operator := first_operator(line) or ("=" if "=" in words[0].partition("/")[0] else None):
        raise InputError(
            f"The command {line!r} has {operator}, which only a shell understands. Pass --shell, "
            "or quote it if it is an argument."
        )
    return tuple(words)
