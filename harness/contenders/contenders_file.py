"""Reading the TOML file that lists programs. Nothing is run here."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from harness.contenders.processes.worker import ROOT
from harness.contenders.program_files import INPUT_FORMATS, PROGRAM_STAGES
from harness.contenders.programs import BundledProgram, Program
from heartclass.io.tables.text import read_text
from impls.errors import InputError

_KEYS = (
    "serve",
    "run",
    "build",
    "stages",
    "format",
    "exact",
    "sources",
    "env",
    "version",
    "warmup",
)
_MAX_BYTES = 2**20
_MAX_WARMUP_S = 3600


def read_contenders(path: Path, kind: type[Program] = Program) -> list[Program]:
    try:
        tables = tomllib.loads(read_text(path, _MAX_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not tables:
        raise InputError(f"{path} lists no contender. Each is a table, such as [my-program].")
    programs = []
    for name, table in tables.items():
        try:
            programs.append(_program(kind, name, table, path.absolute().parent))
        except ValueError as error:
            raise InputError(f"{path}, [{name}]: {error}.") from None
    return programs


@cache
def bundled_programs() -> dict[str, Program]:
    """List the implementations in other languages, which take part only when named."""
    files = sorted((ROOT / "impls").glob("*/contenders.toml"))
    return {
        program.name: program for file in files for program in read_contenders(file, BundledProgram)
    }


def _program(kind: type[Program], name: str, table: Any, home: Path) -> Program:
    if not isinstance(table, dict):
        raise ValueError("this key stands outside any contender's table")
    for key, value in table.items():
        if key not in _KEYS:
            hint = "Quote a name that holds a dot" if isinstance(value, dict) else "The keys are"
            known = "" if isinstance(value, dict) else f" {', '.join(_KEYS)}"
            raise ValueError(f"unknown key {key!r}. {hint}{known}")
    if ("serve" in table) == ("run" in table):
        raise ValueError("give either serve or run")
    if "stages" not in table:
        raise ValueError('stages is missing. Give ["cluster"], ["classify"] or both')
    stages = _words(table, "stages")
    if unknown := set(stages) - set(PROGRAM_STAGES):
        raise ValueError(f"stages holds {min(unknown)!r}. A program takes cluster or classify")
    if (input_format := table.get("format", "rows")) not in INPUT_FORMATS:
        raise ValueError(f"format is {input_format!r}, not {' or '.join(INPUT_FORMATS)}")
    if not isinstance(exact := table.get("exact", True), bool):
        raise ValueError("exact is true or false, without quotes")
    sources = _words(table, "sources")
    if any(not word or Path(word).is_absolute() or not Path(word).parts for word in sources):
        raise ValueError("sources are patterns relative to the file's folder, such as src/*.jl")
    command = _words(table, "serve") or _words(table, "run")
    return kind(
        name,
        home,
        command,
        serves="serve" in table,
        stages=stages,
        build=_words(table, "build"),
        input_format=input_format,
        exact=exact,
        sources=sources,
        env=_variables(table.get("env", {})),
        version_command=_words(table, "version"),
        warmup=_warmup(table.get("warmup")),
    )


def _variables(given: Any) -> dict[str, str]:
    if not (isinstance(given, dict) and all(isinstance(value, str) for value in given.values())):
        raise ValueError('env is a table of strings, such as { JAVA_TOOL_OPTIONS = "-Xmx1g" }')
    for name, value in given.items():
        if not name or "=" in name or "\0" in name + value:
            raise ValueError(f"env cannot set {name!r}: it is empty, or holds = or a zero byte")
    return given


def _warmup(given: Any) -> float | None:
    if given is None:
        return None
    if type(given) not in (int, float) or not 0 <= given <= _MAX_WARMUP_S:
        raise ValueError(f"warmup is a number of seconds from 0 to {_MAX_WARMUP_S}, without quotes")
    return float(given)


def _words(table: dict[str, Any], key: str) -> tuple[str, ...]:
    if key not in table:
        return ()
    words = table[key]
    if not (isinstance(words, list) and words and all(isinstance(word, str) for word in words)):
        raise ValueError(f'{key} is a list of strings, such as ["a", "b"]. There is no shell')
    if not words[0] or any("\0" in word for word in words):
        raise ValueError(f"{key} begins with an empty string or holds a zero byte")
    return tuple(words)
