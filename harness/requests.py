"""Everything that `check`, `bench`, `history` and `time` can be asked, as commands or calls."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from harness.declarations import FLAG, NAMES, TEXT, TOLERANCE, Kind, Names, Option, as_names
from harness.heartbeats.options import PackageOptions
from harness.runner.options import (
    BenchmarkOptions,
    CheckOptions,
    HistoryOptions,
    PytestOptions,
    TimeOptions,
)
from harness.workloads.protocol import Function
from impls.errors import InputError


class Supplied(NamedTuple):
    files: tuple[Path, ...] = ()
    functions: tuple[tuple[str, Any], ...] = ()  # With their names.


class Chosen(NamedTuple):
    names: tuple[str, ...] = ()
    definitions: tuple[tuple[str, Any], ...] = ()  # Workloads that a Python caller defines.


def _as_supplied(given: Any) -> Supplied:
    files: list[Path] = []
    functions: dict[str, Any] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, str | os.PathLike):
            files.append(Path(item))
            continue
        named = item if isinstance(item, Mapping) else {getattr(item, "__name__", "function"): item}
        if clashes := functions.keys() & named.keys():
            raise InputError(f"Two contenders are called {min(clashes)}. Give a mapping of names.")
        functions |= named
    return Supplied(tuple(files), tuple(functions.items()))


def _as_chosen(given: Any) -> Chosen:
    return Chosen(as_names(given), tuple(given.items()) if isinstance(given, Mapping) else ())


@dataclass(kw_only=True)
class Selection(PackageOptions):
    """What is to be done, and by whom."""

    contenders: Option[Any, Supplied] = Option(
        Kind("path, callable, mapping or list of those", "FILE", _as_supplied, repeatable=True),
        Supplied(),
        "A TOML file of further programs, in any language, and of your own workloads.",
        "It may also be a function, or a mapping of names to functions. A function of `(points)` "
        "clusters, one of `(points, model)` classifies, and one of `(points, classes, queries)` is "
        'kNN. It returns a label per row. A mapping of workloads to functions, such as `{"train": '
        "fit}`, can take the place of a function.",
    )
    backends: Option[Names, tuple[str, ...]] = Option(
        NAMES,
        (),
        "The contenders to run, by default the back ends that load. There are also cpp, julia, "
        "octave, and plain for the same loops in seven languages.",
    )
    workloads: Option[Names | Mapping[str, Mapping[str, Any]], Chosen] = Option(
        Kind("str, sequence of str or mapping", "A,B", _as_chosen, repeatable=True),
        Chosen(),
        "The default is main, which is cluster and classify. There are also others such as train, "
        "knn and enn, all for all of ours, and your own.",
        'A mapping defines workloads, as in `{"sort": {"inputs": ["data/*.txt"], "reference": '
        '"mine"}}`. A function then takes the input\'s path and returns bytes, text or numbers, or '
        "takes both paths.",
    )
    packages: Option[Names, tuple[str, ...]] = Option(
        NAMES, (), "Only the inputs of these names. DS1 and DS2 name the standard sets of patients."
    )


@dataclass(kw_only=True)
class CheckRequest(CheckOptions, PytestOptions, Selection):
    pass


@dataclass(kw_only=True)
class BenchRequest(BenchmarkOptions, PytestOptions, Selection):
    peers: Option[bool, bool] = Option(
        FLAG, False, "Time other libraries, such as scikit-learn, on the same data."
    )


@dataclass(kw_only=True)
class HistoryRequest(HistoryOptions, PytestOptions, Selection):
    pass


@dataclass(kw_only=True)
class Tolerances:
    rtol: Option[float | None, float | None] = Option(
        TOLERANCE, None, "Let each number differ by this share of the expected one, such as 1e-9."
    )
    atol: Option[float | None, float | None] = Option(
        TOLERANCE, None, "Let each number differ by this much more."
    )


@dataclass(kw_only=True)
class CommandsRequest(TimeOptions, Tolerances):
    commands: Sequence[str]
    inputs: Option[Sequence[str], tuple[str, ...]] = Option(
        Kind("paths", "FILE", tuple, repeatable=True),
        (),
        "An input file, folder or pattern, for standard input or {input}. It may be repeated.",
        flags=("--input",),
    )
    params: Option[Sequence[str], tuple[str, ...]] = Option(
        Kind("texts", "NAME=A,B", tuple, repeatable=True),
        (),
        "Values to fill in for {NAME}, with a row for each. It may be repeated.",
        flags=("--param",),
    )
    names: Option[Names, tuple[str, ...]] = Option(NAMES, (), "The commands' names in the table.")
    shell: Option[bool, bool] = Option(
        FLAG, False, "Run each command in bash, which fails if any part of a pipeline does."
    )
    ok_exit: Option[Names, tuple[str, ...]] = Option(
        NAMES, ("0",), "The exit statuses that count as success.", metavar="0,1"
    )
    normalise: Option[str | None, str | None] = Option(
        TEXT, None, "An untimed filter for each output, such as sort.", metavar="COMMAND"
    )
    prepare: Option[str | None, str | None] = Option(
        TEXT, None, "An untimed command to run before each call.", metavar="COMMAND"
    )
    ignore_changes: Option[bool, bool] = Option(
        FLAG, False, "Compare only the outputs, and not other files that a call wrote or changed."
    )
    no_check: Option[bool, bool] = Option(FLAG, False, "Time without comparing the outputs.")


def _as_functions(given: Any) -> tuple[tuple[str, Any], ...]:
    supplied = _as_supplied(given)
    if supplied.files or not all(callable(function) for _, function in supplied.functions):
        raise ValueError("a mapping of names to functions, or a list of functions")
    return supplied.functions


def _as_function(given: Any) -> Any:
    if not callable(given):
        raise ValueError("a function")
    return given


_FUNCTION = Kind("callable", "", _as_function)


def _as_inputs(given: Any) -> dict[Any, Any]:
    if not (isinstance(given, Mapping) and given):
        raise InputError(
            "inputs must be a mapping of names or sizes to inputs, as {1000: array} is."
        )
    return dict(given)


@dataclass
class _FunctionsAndInputs:
    functions: Option[
        Mapping[str, Callable[..., Any]] | Sequence[Callable[..., Any]], tuple[tuple[str, Any], ...]
    ] = Option(
        Kind("mapping of str to callable, or sequence of callable", "", _as_functions),
        (),
        "The functions to compare. The first is the reference, whose results count as right.",
    )
    inputs: Option[Mapping[Any, Any] | None, Mapping[Any, Any] | None] = Option(
        Kind("mapping", "", _as_inputs),
        None,
        "The inputs, by name. Each function gets the input itself, or a tuple's items as its "
        "arguments. Keys that are numbers are sizes. Without inputs, there is no argument.",
    )
    _: KW_ONLY
    check: Option[bool, bool] = Option(FLAG, True, "Whether to compare the results.")
    setup: Option[Function | None, Function | None] = Option(
        _FUNCTION,
        None,
        "It gets the input before each call, untimed, and returns that call's input. If it "
        "returns None, the input stays.",
    )
    normalise: Option[Function | None, Function | None] = Option(
        _FUNCTION, None, "Each result passes through it, untimed, before it is compared."
    )
    equal: Option[Function | None, Function | None] = Option(
        _FUNCTION,
        None,
        "A function of `(found, expected)` that replaces our rule. Returning False or raising "
        "AssertionError is a difference.",
    )
    ignore_changes: Option[bool, bool] = Option(
        FLAG, False, "Compare only the results, and not what the calls did to their arguments."
    )


@dataclass(kw_only=True)
class FunctionsRequest(TimeOptions, Tolerances, _FunctionsAndInputs):
    pass


Request = CheckRequest | BenchRequest | HistoryRequest
TimeRequest = CommandsRequest | FunctionsRequest
