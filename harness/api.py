"""`check`, `bench` and stored runs, for Python programs and notebooks."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from harness.report import exports, verdict
from harness.report.run import build_report, write_report
from harness.report.terminal import log, progress, show_tables
from harness.runner import store
from harness.runner.benchmark import Announce, run_benchmark
from harness.runner.request import Request
from impls.errors import InputError

_LISTS = ("backends", "packages", "workloads")
_PATHS = ("model", "annotations", "out")
_TIMING_ONLY = (
    *("quick", "rounds", "budget", "time_budget", "precision", "baseline", "threshold"),
    *("peers", "scaling", "sizes", "limit", "resume"),
)
_INTERNAL = ("timed", "data", "tables", "functions", "contenders", "only_named")


class Result:
    """A run. Its tables have the columns of the CSV files of the same names."""

    def __init__(self, run: store.Run) -> None:
        self._run = run

    @property
    def folder(self) -> Path | None:
        return self._run.folder

    @cached_property
    def clusters(self) -> pd.DataFrame:
        return _frame(exports.cluster_records(self._run))

    @cached_property
    def timings(self) -> pd.DataFrame:
        return _frame(exports.timing_records(self._run), numeric=3)

    @cached_property
    def ratios(self) -> pd.DataFrame:
        return _frame(exports.ratio_records(self._run), numeric=3)

    @cached_property
    def problems(self) -> list[str]:
        """Wrong answers, failures and regressions. Empty if all is well."""
        return verdict.failures(self._run)

    def __repr__(self) -> str:
        return "\n".join(verdict.verdict(self._run))

    def _repr_html_(self) -> str:
        sums = self.ratios[self.ratios["package"] == "all"]
        table = sums if len(sums) else self.timings if len(self.timings) else self.clusters
        lines = "".join(f"<p>{escape(line)}</p>" for line in verdict.verdict(self._run))
        return f"{lines}{table.to_html(index=False)}"


class CheckFailedError(Exception):
    """Where the command would exit with status 1. `result` holds all that was measured."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return repr(self.result)


def check(data: Any = (), *, contenders: Any = (), verbose: bool = False, **options: Any) -> Result:
    """Prove that the contenders agree. The options are the command's, such as `backends`.

    `data` is a path or several, or tables in memory: an array, a DataFrame, a pair of points and
    labels, or a mapping of names to those. `contenders` is a contenders file, a function, a
    mapping of names to functions, or a list of those.
    """
    return _call(data, contenders, verbose, options, timed=False)


def bench(data: Any = (), *, contenders: Any = (), verbose: bool = False, **options: Any) -> Result:
    """Check, then time in pairs. It takes what `check` does, and writes only if given `out`."""
    return _call(data, contenders, verbose, options, timed=True)


def load_run(folder: str | os.PathLike[str]) -> Result:
    """Open a stored run, whether or not it passed."""
    return Result(store.load_run(Path(folder)))


def _call(
    data: Any, contenders: Any, verbose: bool, options: dict[str, Any], *, timed: bool
) -> Result:
    if "backend" in options:
        options["backends"] = options.pop("backend")
    barred = (*_INTERNAL, *(("jobs",) if timed else _TIMING_ONLY))
    known = [field.name for field in fields(Request) if field.name not in barred]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"There is no option {unknown[0]!r}. Choose from {', '.join(known)}.")
    given = {name: _converted(name, value) for name, value in options.items() if value is not None}
    request = Request(timed=timed, **_data(data), **_contenders(contenders), **given)
    run = run_benchmark(request, log if verbose else _ignore, progress if verbose else _no_progress)
    if run.folder or verbose:
        report = build_report(run)
        if run.folder:
            write_report(run, report, run.folder)
        if verbose:
            show_tables([*report.tables, *report.scaling])
            print(*report.verdict, sep="\n")
    if (result := Result(run)).problems:
        raise CheckFailedError(result)
    return result


def _converted(name: str, value: Any) -> Any:
    if name in _LISTS:
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return tuple(word.strip() for item in items for word in str(item).split(","))
    if name in ("against", "label"):
        return str(value)
    return Path(value) if name in _PATHS else value


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _data(data: Any) -> dict[str, Any]:
    if _is_path(data):
        return {"data": (Path(data),)}
    if isinstance(data, Mapping):
        return {"tables": {str(name): table for name, table in data.items()}}
    items = data if hasattr(data, "shape") else [] if data is None else list(data)
    if isinstance(items, list) and all(map(_is_path, items)):
        return {"data": tuple(map(Path, items))}
    return {"tables": {"table": data}}


def _contenders(given: Any) -> dict[str, Any]:
    files = []
    functions: dict[str, Any] = {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if _is_path(item):
            files.append(Path(item))
            continue
        named = item if isinstance(item, Mapping) else {getattr(item, "__name__", "function"): item}
        if clashes := functions.keys() & named.keys():
            raise InputError(f"Two contenders are called {min(clashes)}. Give a mapping of names.")
        functions |= named
    return {"contenders": tuple(files), "functions": functions}


def _frame(records: exports.Records, numeric: int = 0) -> pd.DataFrame:
    """The last `numeric` columns are floats, with NaN where there is no interval."""
    frame = pd.DataFrame(records.rows, columns=records.header)
    return frame.astype(dict.fromkeys(records.header[len(records.header) - numeric :], float))


def _ignore(_: str) -> None:
    """Nothing is printed unless asked."""


def _no_progress(_: int) -> AbstractContextManager[Announce]:
    return nullcontext(_ignore)
