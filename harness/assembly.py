"""Joining the parts: from a request to a suite, a plan and a run."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.contenders.functions.function import as_contender
from harness.contenders.programs.contenders_file import Definitions, read_definitions
from harness.contenders.protocol import Contender
from harness.contenders.revisions.pytest_repository import PytestRepository
from harness.contenders.revisions.user_repository import UserRepository
from harness.declarations import options_of
from harness.heartbeats.legend import legend_of
from harness.heartbeats.options import PackageOptions
from harness.heartbeats.our_repository import OurRepository
from harness.heartbeats.suite import heartbeat_suite, with_packages, with_peers
from harness.heartbeats.workloads import catalogue
from harness.requests import (
    BenchRequest,
    CheckRequest,
    HistoryRequest,
    Request,
    Selection,
)
from harness.runner.choice import lineup_of, require_distinct
from harness.runner.execution import Progress, run_plan
from harness.runner.placement import placed, require_same_in_workers
from harness.runner.plan import Plan
from harness.runner.planners.benchmark import plan_benchmark
from harness.runner.planners.check import plan_check
from harness.runner.planners.gate import plan_gate
from harness.runner.planners.history import plan_history
from harness.runner.pytest_suite import pytest_suite
from harness.runner.suite import Suite
from harness.runner.user_suite import user_legend, user_suite
from harness.runs import store
from harness.runs.joining import joined
from harness.runs.run import Run
from harness.workloads.input_files import files_in
from harness.workloads.protocol import Log
from impls.errors import InputError


def make_run(request: Request, log: Log, progress: Progress) -> Run:
    resume = not isinstance(request, CheckRequest) and request.resume
    store.require_free(request.out, resume=resume, overwrite=request.overwrite)
    uses_revisions = isinstance(request, HistoryRequest) or request.against
    if request.pytest is not None:
        suite = _suite_of_tests(request, log, bool(uses_revisions), keep_builds=resume)
    elif request.python:
        raise InputError("--python chooses the interpreters of --pytest, which is missing.")
    else:
        suite = suite_of(request, log, request.repo if uses_revisions else None, keep_builds=resume)
    plan = _plan(placed(suite, needs_processes=request.needs_processes), request, log)
    require_same_in_workers(plan)
    return run_plan(plan, log, progress)


def suite_of(
    selection: Selection,
    log: Log,
    repo: Path | None = None,
    *,
    keep_builds: bool = False,
    loads: bool = True,
) -> Suite:
    """Choose between the user's workloads and ours. Unless it `loads`, ours get no packages."""
    definitions = read_definitions(
        selection.contenders.files, dict(selection.workloads.definitions), catalogue()
    )
    names = _workload_names(selection.workloads.names, definitions)
    definitions = definitions.narrowed(names)
    supplied = _supplied(selection, definitions, names)
    contender_names = selection.backends
    of_user = [workload for name, workload in definitions.workloads.items() if name in names]
    if of_user:
        _refuse_options(selection, PackageOptions, "your own workload, which has its inputs")
        suite = user_suite(of_user, selection.packages, supplied, contender_names)
    else:
        suite = heartbeat_suite(names, supplied, contender_names)
        suite = replace(suite, repository=OurRepository(names, log))
        if loads:
            suite = with_packages(suite, selection, selection.packages, log)
    if repo:
        inputs = [each.file for workload in of_user for each in workload.inputs() if each.file]
        files = [file for path in set(inputs) for file in files_in(path)]
        repository = UserRepository(repo, definitions, files, keep_builds=keep_builds)
        suite = replace(suite, repository=repository)
    return suite


def _suite_of_tests(
    request: Request, log: Log, uses_revisions: bool, *, keep_builds: bool
) -> Suite:
    _refuse_options(request, Selection, "--pytest, whose own arguments select the tests")
    repository, repo = None, request.repo or Path()
    if uses_revisions:
        repository = PytestRepository(repo, request.timeout, keep_builds=keep_builds)
    folder = Path.cwd() if request.repo is None else repo
    return pytest_suite(request, folder, repository, request.timeout, log)


def only_named(suite: Suite, name: str) -> Suite:
    """Narrow a suite to the one contender that was named."""
    if len(suite.named) > 1:
        raise InputError(f"{name} stands for several. Name one, such as '{suite.named[0].name}'.")
    return replace(suite, supplied=[])


def open_run(folder: Path) -> Run:
    return _with_legend(store.load_run(folder))


def joined_run(folders: Sequence[Path]) -> Run:
    return _with_legend(joined([open_run(folder) for folder in folders]))


def store_joined(run: Run, folders: Sequence[Path], out: Path, *, overwrite: bool) -> None:
    """Store a joined run, with the wrong answers that its sources have kept."""
    if any(out.resolve() == folder.resolve() for folder in folders):
        raise InputError(f"{out} is one of the runs to join. Choose another --out.")
    store.require_free(out, resume=False, overwrite=overwrite)
    store.clear(out)
    run.folder = out
    store.save_whole(run)
    for kept in filter(Path.is_dir, (folder / "differences" for folder in folders)):
        shutil.copytree(kept, out / kept.name, dirs_exist_ok=True)


def _with_legend(run: Run) -> Run:
    run.set_legend(user_legend(run) if run.settings.definitions else legend_of(run))
    return run


def _plan(suite: Suite, request: Request, log: Log) -> Plan:
    if isinstance(request, HistoryRequest):
        return plan_history(suite, request, log)
    if isinstance(request, CheckRequest):
        planner = partial(plan_check, suite, options=request)
    else:
        suite = with_peers(suite) if request.peers else suite
        planner = partial(plan_benchmark, suite, options=request)
    if request.against:
        return plan_gate(suite, request, planner, log)
    return planner(lineup_of(suite, suite.standard, request.threads))


def _workload_names(names: tuple[str, ...], definitions: Definitions) -> tuple[str, ...]:
    """Expand the names. The default is the user's workloads, if the programs do no others."""
    defined = definitions.workloads
    done = {name for program in definitions.all_programs for name in program.workloads}
    if defined and done <= defined.keys() and names in ((), ("all",)):
        return tuple(defined)
    return catalogue().select(names, defined)


def _supplied(
    selection: Selection, definitions: Definitions, names: tuple[str, ...]
) -> list[Contender]:
    supplied: list[Contender] = [*definitions.all_programs]
    for name, given in selection.contenders.functions:
        supplied.append(as_contender(name, given, catalogue(), definitions.workloads, names))
    require_distinct(contender.name for contender in supplied)
    return supplied


def _refuse_options(selection: Selection, group: type, instead: str) -> None:
    given = [
        n for n, option in options_of(group).items() if getattr(selection, n) != option.default
    ]
    if isinstance(selection, BenchRequest) and selection.peers:
        given.append("peers")
    if given:
        flag = "DATA" if given[0] == "data" else f"--{given[0]}"
        raise InputError(f"{flag} does not apply to {instead}.")
