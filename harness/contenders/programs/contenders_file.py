"""Reading the TOML file that lists programs and workloads. Nothing is run here."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from harness.contenders.programs import matrix
from harness.contenders.programs.placeholder_check import require_fillable
from harness.contenders.programs.program import Program
from harness.workloads.catalogue import Catalogue
from harness.workloads.files import FileWorkload, parse_workload
from harness.workloads.protocol import DEFAULT_FORMAT
from harness.workloads.self_timing import parse_self_timing
from harness.workloads.user import parse_command, parse_flag
from impls.errors import InputError

_KEYS = (
    *("serve", "run", "build", "stages", "format", "exact"),
    *("sources", "env", "version", "warmup", "matrix", "cores"),
    *("normalise", "ok_exit", "description", "prepare", "self_timed", "time_unit"),
)
_MAX_BYTES = 2**20
_MAX_WARMUP_S = 3600
_MAX_EXIT_STATUS = 255


@dataclass(frozen=True)
class Definitions:
    """What a user has defined: programs by their file, and workloads by their name."""

    programs: dict[Path, list[Program]]
    workloads: dict[str, FileWorkload]
    catalogue: Catalogue  # The further workloads that the programs may do.
    running: tuple[str, ...] | None = None  # The workloads of the run, once those are known.

    @property
    def all_programs(self) -> list[Program]:
        return [program for programs in self.programs.values() for program in programs]

    def narrowed(self, running: tuple[str, ...]) -> "Definitions":
        narrow = replace(self, running=running)
        programs = {file: list(map(narrow.for_this_run, of)) for file, of in self.programs.items()}
        return replace(narrow, programs=programs)

    def for_this_run(self, program: Program) -> Program:
        """Spare a program the builds for workloads that are not run."""
        if self.running is None:
            return program
        return replace(program, stages=tuple(s for s in program.stages if s in self.running))


def read_definitions(
    paths: Sequence[Path], given_workloads: Mapping[str, Any], catalogue: Catalogue
) -> Definitions:
    """Read contenders files. `given_workloads` are further tables, from a Python caller."""
    workloads: dict[str, FileWorkload] = {}

    def add(source: object, tables: Mapping[str, Any], home: Path) -> None:
        for name, table in tables.items():
            with _naming(source, f"workloads.{name}"):
                if name in workloads:
                    raise ValueError("this workload is defined twice")
                if name in catalogue.choices:
                    raise ValueError(f"{name} is one of our workloads. Give yours another name")
                workloads[name] = parse_workload(name, table, home)

    add("The argument workloads", given_workloads, Path.cwd())
    tables_by_file = {path: parse_tables(_read_bytes(path), path) for path in paths}
    for path in paths:
        add(path, tables_by_file[path][1], path.absolute().parent)
    programs = {
        path: parse_programs(tables, path, catalogue, workloads, of_this_file=of_this_file)
        for path, (tables, of_this_file) in tables_by_file.items()
    }
    _require_distinct_placeholders(tables_by_file, workloads)
    return Definitions(programs, workloads, catalogue)


def parse_tables(content: bytes, source: object) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a file's tables of programs, and its tables of workloads."""
    try:
        tables = tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{source} is not UTF-8, as TOML must be. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.") from None
    if not tables:
        raise InputError(f"{source} lists no contender. Each is a table, such as [my-program].")
    if not isinstance(workloads := tables.pop("workloads", {}), dict):
        raise InputError(f"{source}: a workload is a table, such as [workloads.sort].")
    return tables, workloads


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} holds more than the limit of 1 MiB. Is it a contenders file?")
    return content


def parse_programs(
    tables: dict[str, Any],
    path: Path,
    catalogue: Catalogue,
    defined: Collection[str] = (),
    kind: type[Program] = Program,
    of_this_file: Collection[str] = (),
) -> list[Program]:
    """Without `stages`, a program does the workloads of its own file, or else all `defined`."""
    programs = []
    defaults = {"stages": list(of_this_file or defined)} if defined else {}
    parse = partial(_program, kind, path.absolute().parent, catalogue, defined)
    for name, given in tables.items():
        takes_default = isinstance(given, dict) and not isinstance(given.get("run"), dict)
        table = defaults | given if takes_default else given
        with _naming(path, name):
            plain = parse(name, table)
            if "matrix" not in table:
                programs.append(plain)
                continue
            for variant in matrix.expand(name, table, catalogue.placeholders):
                program = parse(variant.name, variant.table)
                programs.append(replace(program, variant_of=name, shown_env=variant.shown_env))
    return programs


def _require_distinct_placeholders(
    tables_by_file: Mapping[Path, tuple[dict[str, Any], dict[str, Any]]],
    workloads: Mapping[str, FileWorkload],
) -> None:
    parameters = {name for workload in workloads.values() for name in workload.params}
    for path, (tables, _) in tables_by_file.items():
        for name, table in tables.items():
            if clashes := parameters & set(table.get("matrix", ())):
                raise InputError(f"{path}, [{name}]: the matrix key {min(clashes)} is a parameter.")


@contextmanager
def _naming(source: object, table: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{source}, [{table}]: {error}.") from None


def _program(
    kind: type[Program],
    home: Path,
    catalogue: Catalogue,
    defined: Collection[str],
    name: str,
    table: Any,
) -> Program:
    known = [*catalogue.workloads, *defined]
    if not isinstance(table, dict):
        raise ValueError("this key stands outside any contender's table")
    for key, value in table.items():
        if key not in _KEYS:
            hint = "Quote a name that holds a dot" if isinstance(value, dict) else "The keys are"
            keys = "" if isinstance(value, dict) else f" {', '.join(_KEYS)}"
            raise ValueError(f"unknown key {key!r}. {hint}{keys}")
    if ("serve" in table) == ("run" in table):
        raise ValueError("give either serve or run")
    commands, builds = (_table_of_commands(table, key, known) for key in ("run", "build"))
    if not ("stages" in table or commands):
        raise ValueError(f"stages is missing. Give a list of any of {', '.join(known)}")
    workloads = parse_command(table, "stages") or tuple(commands)
    if commands and set(workloads) != set(commands):
        raise ValueError("its table of run names its workloads, so leave stages out")
    if unknown := set(workloads) - set(known):
        raise ValueError(f"stages holds {min(unknown)!r}. Choose from {', '.join(known)}")
    if (input_format := table.get("format", DEFAULT_FORMAT)) not in catalogue.input_formats:
        raise ValueError(f"format is {input_format!r}, not {' or '.join(catalogue.input_formats)}")
    sources = parse_command(table, "sources")
    if any(not word or Path(word).is_absolute() or not Path(word).parts for word in sources):
        raise ValueError("sources are patterns relative to the file's folder, such as src/*.jl")
    if "ok_exit" in table and "serve" in table:
        raise ValueError("ok_exit applies to run, since a server reports a failure in its reply")
    for key in {"prepare", "self_timed", "time_unit"} & table.keys() if "serve" in table else ():
        raise ValueError(f"{key} applies to run, since a server makes and times its own calls")
    first = {
        key: next(iter(each.values()))
        for key, each in (("run", commands), ("build", builds))
        if each
    }
    command = parse_command(table, "serve") or first.get("run") or parse_command(table, "run")
    self_timed, time_unit = parse_self_timing(table)
    program = kind(
        name=name,
        home=home,
        command=command,
        is_command="run" in table,
        workloads=catalogue.with_totals(workloads),
        stages=workloads,
        build=first.get("build") or parse_command(table, "build"),
        commands=commands,
        builds=builds,
        self_timed=self_timed,
        time_unit=time_unit,
        input_format=input_format,
        exact=parse_flag(table, "exact", default=True),
        sources=sources,
        env=_variables(table.get("env", {})),
        version_command=parse_command(table, "version"),
        warmup_s=parse_warmup(table.get("warmup")),
        cores=None if "matrix" in table else _cores(table.get("cores")),
        normalise=parse_command(table, "normalise"),
        preparation=parse_command(table, "prepare"),
        ok_exit=parse_exit_statuses(table.get("ok_exit", [0])),
        description=_description(table.get("description", "")),
    )
    require_fillable(program)
    return program


def _table_of_commands(
    table: Mapping[str, Any], key: str, known: Collection[str]
) -> dict[str, tuple[str, ...]]:
    """Read a key that has a command for each workload. One that is a plain command gives none."""
    if not isinstance(given := table.get(key), dict):
        return {}
    if not given or set(given) - set(known):
        found = f"names {min(set(given) - set(known))!r}" if given else "is empty"
        raise ValueError(f"the table of {key} {found}. The workloads are {', '.join(known)}")
    return {
        name: parse_command({f"{key}.{name}": words}, f"{key}.{name}")
        for name, words in given.items()
    }


def _variables(given: Any) -> dict[str, str]:
    if not (isinstance(given, dict) and all(isinstance(value, str) for value in given.values())):
        raise ValueError('env is a table of strings, such as { JAVA_TOOL_OPTIONS = "-Xmx1g" }')
    for name, value in given.items():
        if not name or "=" in name or "\0" in name + value:
            raise ValueError(f"env cannot set {name!r}: it is empty, or holds = or a zero byte")
    return given


def _cores(given: Any) -> int | None:
    count = int(given) if isinstance(given, str) and given.isdecimal() else given
    if count is not None and (type(count) is not int or count < 1):
        raise ValueError('cores is a whole number from 1 up, or a placeholder such as "{cores}"')
    return count


def parse_warmup(given: Any) -> float | None:
    if given is None:
        return None
    if type(given) not in (int, float) or not 0 <= given <= _MAX_WARMUP_S:
        raise ValueError(f"warmup is a number of seconds from 0 to {_MAX_WARMUP_S}, without quotes")
    return float(given)


def _description(given: Any) -> str:
    # A no-break space or an emoji's joiner is not printable by Python's rule, yet does no harm.
    if not isinstance(given, str) or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", given):
        raise ValueError("description is one line of text")
    return given


def parse_exit_statuses(given: Any) -> tuple[int, ...]:
    statuses = given if isinstance(given, list | tuple) else [given]
    if not (statuses and all(type(s) is int and 0 <= s <= _MAX_EXIT_STATUS for s in statuses)):
        raise ValueError(
            f"ok_exit lists exit statuses from 0 to {_MAX_EXIT_STATUS}, as [0, 1] does"
        )
    return tuple(statuses)
