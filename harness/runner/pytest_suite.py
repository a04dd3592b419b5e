"""The suite of a project's pytest benchmarks."""

import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from harness.contenders.processes.supervised import TaskError
from harness.contenders.pytest_suites.contender import PytestContender
from harness.contenders.revisions.pytest_repository import PytestRepository
from harness.runner.machine import without_paths
from harness.runner.options import PytestOptions
from harness.runner.suite import Suite
from harness.runner.user_suite import user_legend
from harness.workloads.protocol import Log
from harness.workloads.pytest_tests import WORKLOAD, PytestWorkload
from impls.errors import InputError


def pytest_suite(
    options: PytestOptions,
    home: Path,
    repository: PytestRepository | None,
    timeout_s: float,
    log: Log,
) -> Suite:
    """Find the tests. With a `repository`, that is done in an export of its working tree."""
    top = repository.top if repository else home.resolve()
    folder = Path.cwd() if Path.cwd().is_relative_to(top) else home.resolve()
    arguments = tuple(_anchored(word, top) for word in options.pytest or ())
    pythons = [_located(python) for python in options.python or ["python"]]
    contenders = [
        PytestContender(name=name, python=python, folder=folder, arguments=arguments)
        for name, python in zip(_names_of(pythons), pythons, strict=True)
    ]
    log("Collecting the tests.")
    if repository:
        contenders = list(map(repository.exported, contenders))
    tests = dict.fromkeys(test for each in contenders for test in _tests_of(each, timeout_s, log))
    shown = without_paths(shlex.join(options.pytest or ()))
    if not tests:
        raise InputError(f"No test that --pytest selects uses the benchmark fixture: {shown}")
    workload = PytestWorkload(home=folder, tests=tuple(tests), arguments=shown)
    return Suite(
        names=(WORKLOAD,),
        workloads={WORKLOAD: workload},
        default_threads=None,
        home=folder,
        named=list(contenders),
        supplied=[],
        candidates={WORKLOAD: []},
        repository=repository,
        digests={each.name: workload.digest_of(each) for each in workload.inputs()},
        definitions={WORKLOAD: workload.definition()},
        legend_of=user_legend,
    )


def _tests_of(contender: PytestContender, timeout_s: float, log: Log) -> list[str]:
    try:
        found = contender.collection(timeout_s)
    except TaskError as error:
        raise InputError(f"{contender.name} cannot run the tests. {error}") from None
    for file, ending in found["uncollected"].items():
        if "failed" in ending and not found["may_lack_files"]:
            raise InputError(
                f"{contender.name} cannot collect {file or 'the tests'}. {ending['failed']}"
                + contender.advice_if_failing
            )
        log(f"{contender.name} leaves out {file}. {min(ending.values())}")
    if count := found["only_marked"]:
        log(f"Tests with the benchmark mark but without the fixture are left out: {count}.")
    return list(found["tests"])


def _located(python: str) -> str:
    """Find an interpreter, or that of an environment. Following its link would leave that."""
    given = os.path.expanduser(python)  # noqa: PTH111 (it must keep a leading ./)
    if not (found := shutil.which(given) or shutil.which(f"{given}/bin/python")):
        raise InputError(f"There is no interpreter {python}. Name one with --python.")
    return str(Path(found).absolute())


def _names_of(pythons: Sequence[str]) -> list[str]:
    """Name interpreters by the first thing that tells them apart."""
    paths = list(map(Path, pythons))
    by_environment = [path.parents[1].name.lstrip(".") for path in paths]
    by_project = [path.parents[1].parent.name for path in paths]
    for names in ([path.name for path in paths], by_environment, by_project):
        if all(names) and len(set(names)) == len(paths):
            return names
    return [f"{path.name} {number}" for number, path in enumerate(paths, 1)]


def _anchored(word: str, top: Path) -> str:
    """Make a path into the repository absolute, if pytest is to run in another folder."""
    file, separator, test = word.partition("::")
    path = Path(os.path.realpath(file))
    is_moved = Path(file).is_absolute() or not Path.cwd().is_relative_to(top)
    if file and is_moved and os.path.exists(path) and path.is_relative_to(top):  # noqa: PTH110
        return f"{path}{separator}{test}"
    return word
