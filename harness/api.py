"""`check`, `bench` and stored runs, for Python programs and notebooks."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from harness.names import split_names
from harness.report.run import build_report, write_report
from harness.report.terminal import log, progress, show_tables
from harness.result import CheckFailedError, Result
from harness.runner import store
from harness.runner.benchmark import Announce, run_benchmark
from harness.runner.request import Request
from impls.errors import InputError

__all__ = ["CheckFailedError", "Result", "bench", "check", "load_run"]

_LISTS = ("backends", "packages", "workloads")
_PATHS = ("model", "annotations", "out", "repo")

PathLike = str | os.PathLike[str]
Names = str | int | Iterable[str | int] | None


def check(
    data: Any = (),
    *,
    contenders: Any = (),
    backends: Names = (),
    backend: Names = None,
    workloads: Names | Mapping[str, Mapping[str, Any]] = (),
    packages: Names = (),
    profile: str = "standard",
    label: str | int | None = None,
    model: PathLike | None = None,
    annotations: PathLike | None = None,
    beats: int | None = None,
    against: str | PathLike | None = None,
    repo: PathLike | None = None,
    threads: int | Sequence[int] = 1,
    timeout: float = 600.0,
    out: PathLike | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    jobs: int = 1,
    verbose: bool = False,
) -> Result:
    """Verify that implementations give the same answers, without timing them.

    Parameters
    ----------
    data : path, sequence of paths, array, DataFrame, tuple or mapping, optional
        Package files or folders, by default the bundled ones. A package is one record's table of
        beat features. Under the profile "table" or "raw" it may be any table, also in memory: an
        array, a DataFrame, a pair of points and labels, or a mapping of names to those.
    contenders : path, callable, mapping or list of those, optional
        Further implementations: a TOML file of programs, a function, or a mapping of names to
        functions. A function of `(points)` clusters, one of `(points, model)` classifies, and one
        of `(points, classes, queries)` is kNN. It returns a label per row. A mapping of
        stages to functions, such as `{"train": fit}`, can take the place of a function.
    backends : str or sequence of str, optional
        The back ends to run, by default all that load. "cpp", "julia" and "octave" must be named.
    backend : str, optional
        Another name for `backends`.
    workloads : str, sequence of str or mapping, default="main"
        Any of "cluster", "classify", "train", "knn" and "enn". "main" is the first two, and "all"
        is all five. It may also name workloads of the contenders file, or define your own, as in
        `{"sort": {"inputs": ["data/*.txt"], "reference": "mine", "tolerance": 1e-9}}`. A function
        then takes the input's path and returns bytes, text or numbers, or takes both paths.
    packages : str or sequence of str, optional
        Only the packages of these names. "DS1" and "DS2" name the standard sets of patients.
    profile : {"standard", "report-2016", "table", "raw"}, default="standard"
        How the columns are chosen and scaled. See `heartclass.prepare`.
    label : str or int, optional
        A table's column of labels, by name or by number from 1.
    model : path, optional
        A libsvm text model to classify with, in place of the bundled one.
    annotations : path, optional
        A folder with NAME.atr for each package, which gives the classes to learn from.
    beats : int, optional
        Join the packages into one input of this many beats.
    against : str or path, optional
        A git revision, checkout or environment whose back ends run beside these.
    repo : path, optional
        The git repository that holds the contenders file. `against` is then one of its revisions.
    threads : int or sequence of int, default=1
        The number of threads that each contender may use. Of several, each back end runs at each.
    timeout : float, default=600
        Seconds after which a call or a build counts as hung.
    out : path, optional
        A folder for the run and its report. Without it nothing is written.
    overwrite : bool, default=False
        Whether to replace a run that stands in `out`.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    jobs : int, default=1
        The number of processes to share the packages among.
    verbose : bool, default=False
        Whether to print the progress and the tables.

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
    return _run(locals(), timed=False)


def bench(
    data: Any = (),
    *,
    contenders: Any = (),
    backends: Names = (),
    backend: Names = None,
    workloads: Names | Mapping[str, Mapping[str, Any]] = (),
    packages: Names = (),
    profile: str = "standard",
    label: str | int | None = None,
    model: PathLike | None = None,
    annotations: PathLike | None = None,
    beats: int | None = None,
    against: str | PathLike | None = None,
    repo: PathLike | None = None,
    threads: int | Sequence[int] = 1,
    timeout: float = 600.0,
    out: PathLike | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    quick: bool = False,
    rounds: int | None = None,
    time_budget: float | None = None,
    precision: float | None = None,
    budget: float = 3.0,
    baseline: str | None = None,
    threshold: float = 1.0,
    peers: bool = False,
    scaling: bool = False,
    sizes: Sequence[int] = (),
    limit: float = 20.0,
    resume: bool = False,
    verbose: bool = False,
) -> Result:
    """Verify that implementations agree, then time them in turns.

    In each round every contender gets a new process. The contenders take turns on one core, so that
    a ratio compares calls that were made moments apart.

    Parameters
    ----------
    data : path, sequence of paths, array, DataFrame, tuple or mapping, optional
        Package files or folders, by default the bundled ones. A package is one record's table of
        beat features. Under the profile "table" or "raw" it may be any table, also in memory: an
        array, a DataFrame, a pair of points and labels, or a mapping of names to those.
    contenders : path, callable, mapping or list of those, optional
        Further implementations: a TOML file of programs, a function, or a mapping of names to
        functions. A function of `(points)` clusters, one of `(points, model)` classifies, and one
        of `(points, classes, queries)` is kNN. It returns a label per row. A mapping of
        stages to functions, such as `{"train": fit}`, can take the place of a function.
    backends : str or sequence of str, optional
        The back ends to run, by default all that load. "cpp", "julia" and "octave" must be named.
    backend : str, optional
        Another name for `backends`.
    workloads : str, sequence of str or mapping, default="main"
        Any of "cluster", "classify", "train", "knn" and "enn". "main" is the first two, and "all"
        is all five. It may also name workloads of the contenders file, or define your own, as in
        `{"sort": {"inputs": ["data/*.txt"], "reference": "mine", "tolerance": 1e-9}}`. A function
        then takes the input's path and returns bytes, text or numbers, or takes both paths.
    packages : str or sequence of str, optional
        Only the packages of these names. "DS1" and "DS2" name the standard sets of patients.
    profile : {"standard", "report-2016", "table", "raw"}, default="standard"
        How the columns are chosen and scaled. See `heartclass.prepare`.
    label : str or int, optional
        A table's column of labels, by name or by number from 1.
    model : path, optional
        A libsvm text model to classify with, in place of the bundled one.
    annotations : path, optional
        A folder with NAME.atr for each package, which gives the classes to learn from.
    beats : int, optional
        Join the packages into one input of this many beats.
    against : str or path, optional
        A git revision, checkout or environment whose back ends run beside these.
    repo : path, optional
        The git repository that holds the contenders file. `against` is then one of its revisions.
    threads : int or sequence of int, default=1
        The number of threads that each contender may use. Of several, each back end runs at each.
    timeout : float, default=600
        Seconds after which a call or a build counts as hung.
    out : path, optional
        A folder for the run and its report. Without it nothing is written.
    overwrite : bool, default=False
        Whether to replace a run that stands in `out`.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    quick : bool, default=False
        Whether to run one round only, which gives no intervals.
    rounds : int, optional
        The number of rounds. By default there are 6, and more while the run is under 40 seconds.
    time_budget : float, optional
        Seconds for the rounds. After the first, none begins that would pass them.
    precision : float, default=1.5
        Stop adding rounds once every ratio is known to within this percentage.
    budget : float, default=3
        If a cell's calls would take more seconds than this in all, it is timed in three rounds
        only. A cell is one contender on one stage of one package.
    baseline : str, optional
        The contender that ratios are taken against, by default the slowest back end.
    threshold : float, default=1
        The slowdown in percent that `against` lets pass.
    peers : bool, default=False
        Whether to time other libraries, such as scikit-learn, on the same data.
    scaling : bool, default=False
        Whether to also time inputs of 1,000 to 1,000,000 beats.
    sizes : sequence of int, optional
        Other numbers of beats for `scaling`.
    limit : float, default=20
        Seconds that a call for `scaling` may take.
    resume : bool, default=False
        Whether to finish the interrupted run in `out`.
    verbose : bool, default=False
        Whether to print the progress and the tables.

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
    return _run(locals(), timed=True)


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
    return Result(store.load_run(Path(folder)))


def _run(arguments: Mapping[str, Any], *, timed: bool) -> Result:
    options = {name: value for name, value in arguments.items() if value is not None}
    data, contenders = options.pop("data", ()), options.pop("contenders", ())
    verbose = options.pop("verbose", False)
    if "backend" in options:
        options["backends"] = options.pop("backend")
    if isinstance(options.get("workloads"), Mapping):
        options["workload_tables"] = dict(options["workloads"])
    given = {name: _converted(name, value) for name, value in options.items()}
    request = Request(timed=timed, **_data(data), **_contenders(contenders), **given)
    run = run_benchmark(request, log if verbose else _ignore, progress if verbose else _no_progress)
    if run.folder or verbose:
        report = build_report(run)
        if run.folder:
            write_report(run, report, run.folder)
        if verbose:
            show_tables(report.for_terminal)
            print(*report.verdict, sep="\n")
    if (result := Result(run)).problems:
        raise CheckFailedError(result)
    return result


def _converted(name: str, value: Any) -> Any:
    if name in _LISTS:
        items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return tuple(word for item in items for word in split_names(str(item)))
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


def _ignore(_: str) -> None:
    """Nothing is printed unless asked."""


def _no_progress(_: int) -> AbstractContextManager[Announce]:
    return nullcontext(_ignore)
