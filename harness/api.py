"""`check`, `bench`, `time` and stored runs, for Python programs and notebooks."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from textwrap import fill
from typing import ParamSpec, TypeVar, cast, get_args

from harness.declarations import FLAG, Option, PathLike, options_of
from harness.presentations import presentation_of
from harness.requests import BenchRequest, CheckRequest, FunctionsRequest
from harness.result import CheckFailedError, Result
from harness.runner.execution import Progress
from harness.runs.run import Run
from harness.time_suites import make_time_run
from harness.workloads.protocol import Log

__all__ = ["CheckFailedError", "Result", "bench", "check", "load_run", "time"]

Parameters = ParamSpec("Parameters")
Call = TypeVar("Call")


@dataclass(kw_only=True)
class _Printing:
    verbose: Option[bool, bool] = Option(FLAG, False, "Print the progress and the tables.")


@dataclass(kw_only=True)
class _CheckCall(_Printing, CheckRequest):
    pass


@dataclass(kw_only=True)
class _BenchCall(_Printing, BenchRequest):
    pass


@dataclass(kw_only=True)
class _TimeCall(_Printing, FunctionsRequest):
    pass


def _taking(
    options: Callable[Parameters, Call],
) -> Callable[[Callable[[Call], Result]], Callable[Parameters, Result]]:
    """Give a function the parameters of a class of options, and their entries in its docstring."""
    declared, parameters, entries = options_of(cast(type, options)), [], []
    for name, parameter in inspect.signature(options).parameters.items():
        option = declared[name]
        default = option.default if isinstance(option.default, str | int | float) else None
        parameters.append(
            parameter.replace(default=default, annotation=get_args(parameter.annotation)[0])
        )
        shown = "optional" if default is None else f"default={default!r}"
        text = fill(
            f"{option.help} {option.in_python}",
            92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 4,
        )
        entries.append(f"{name} : {option.kind.description}, {shown}\n{text}")

    def decorate(function: Callable[[Call], Result]) -> Callable[Parameters, Result]:
        vars(options)["__init__"].__qualname__ = function.__name__  # For its TypeError.

        @wraps(function, assigned=("__module__", "__name__", "__qualname__"))
        def public(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
            return function(options(*arguments, **keywords))

        public.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            "{options}", "\n".join(entries)
        )
        vars(public)["__signature__"] = inspect.Signature(parameters, return_annotation=Result)
        return public

    return decorate


@_taking(_CheckCall)
def check(call: _CheckCall) -> Result:
    """Verify that implementations give the same answers, without timing them.

    Parameters
    ----------
    {options}

    Returns
    -------
    Result
        The run, with its tables as DataFrames.

    Raises
    ------
    CheckFailedError
        If a contender fails or gives a wrong answer.
    InputError
        If the data or an option cannot be used.

    Examples
    --------
    >>> import harness
    >>> harness.check(packages="100", backends=["numpy", "cython"]).problems
    []
    """
    return _result_of(call)


@_taking(_BenchCall)
def bench(call: _BenchCall) -> Result:
    """Verify that implementations agree, then time them in turns.

    In each round every contender gets a new process. The contenders take short turns, so that
    a ratio compares calls that were made moments apart.

    Parameters
    ----------
    {options}

    Returns
    -------
    Result
        The run, with its tables as DataFrames.

    Raises
    ------
    CheckFailedError
        If a contender fails, gives a wrong answer, or is slower than at the revision `against`.
    InputError
        If the data or an option cannot be used.

    Examples
    --------
    >>> import harness
    >>> run = harness.bench(packages="100", backends=["numpy", "cython"], quick=True)
    >>> sorted(set(run.timings["backend"]))
    ['cython', 'numpy']
    """
    return _result_of(call)


@_taking(_TimeCall)
def time(call: _TimeCall) -> Result:
    """Verify that Python functions return the same, then time them in turns.

    The functions run in this process, on your own objects, as under `timeit`. An argument that a
    call changes is restored, outside the timing. Results are compared by their own types' rules,
    and a function that returns None has its changed arguments as its answer.

    Parameters
    ----------
    {options}

    Returns
    -------
    Result
        The run, with its tables as DataFrames.

    Raises
    ------
    CheckFailedError
        If a function fails, or returns something else than the first does.
    InputError
        If the first function fails, or if an input or an option cannot be used.

    Examples
    --------
    >>> import harness
    >>> import numpy as np
    >>> functions = {"builtin": sum, "numpy": np.sum}
    >>> result = harness.time(functions, inputs={1000: np.ones(1000)}, quick=True)
    >>> result.timings.sort_values("median_s")["backend"].tolist()
    ['numpy', 'builtin']
    """
    return _result_of(call)


def load_run(folder: PathLike) -> Result:
    """Open a stored run, whether or not it passed.

    Parameters
    ----------
    folder : str or path-like
        The `out` folder of a check or a benchmark, from this release or an earlier one.

    Returns
    -------
    Result
        The run, with its tables as DataFrames.

    Examples
    --------
    >>> import harness
    >>> harness.load_run("results").problems
    []
    """
    from harness.assembly import open_run

    return Result(open_run(Path(folder)))


def _result_of(call: _CheckCall | _BenchCall | _TimeCall) -> Result:
    """Make the run. Imports wait until they are needed, as all together take longer than `time`."""
    printing: tuple[Log, Progress] = _ignore, lambda _: nullcontext(_ignore)
    if call.verbose:
        from harness.report.terminal import log, progress

        printing = log, progress
    if isinstance(call, _TimeCall):
        run = make_time_run(call, *printing)
    else:
        from harness.assembly import make_run

        run = make_run(call, *printing)
    if run.folder or call.verbose:
        _report(run, is_printed=call.verbose)
    if (result := Result(run)).problems:
        raise CheckFailedError(result)
    return result


def _report(run: Run, *, is_printed: bool) -> None:
    from harness.report.files import write_report
    from harness.report.run import Report
    from harness.report.terminal import show_tables

    report = Report(presentation_of(run))
    if run.folder:
        write_report(report, run.folder)
    if is_printed:
        show_tables(report.for_terminal)
        print(*report.verdict, sep="\n")


def _ignore(_: str) -> None:
    """Nothing is printed unless asked."""
