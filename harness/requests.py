"""Everything that `check`, `bench` and `history` can be asked, as commands or from Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from harness.declarations import FLAG, NAMES, Kind, Names, Option, as_names
from harness.heartbeats.options import PackageOptions
from harness.runner.options import BenchmarkOptions, CheckOptions, HistoryOptions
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
        flags=("--backends", "--backend"),
    )
    backend: Option[Names, tuple[str, ...]] = Option(
        NAMES, (), "Another name for `backends`.", flags=()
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
class CheckRequest(CheckOptions, Selection):
    pass


@dataclass(kw_only=True)
class BenchRequest(BenchmarkOptions, Selection):
    peers: Option[bool, bool] = Option(
        FLAG, False, "Time other libraries, such as scikit-learn, on the same data."
    )


@dataclass(kw_only=True)
class HistoryRequest(HistoryOptions, Selection):
    pass


Request = CheckRequest | BenchRequest | HistoryRequest
