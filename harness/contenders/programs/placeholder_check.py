"""Refusing programs and workloads whose placeholders and parameters do not fit together."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import PurePath

from harness.contenders.programs.placeholders import names_in
from harness.contenders.programs.program import Program
from harness.contenders.programs.scripts import words_in
from harness.contenders.programs.shell_syntax import script_position
from harness.contenders.protocol import Contender
from harness.workloads.files import FileWorkload
from harness.workloads.parameters import BUILT_IN_PLACEHOLDERS
from impls.errors import InputError

# An argument such as {n}, --size={n} or data/{n}.txt. Braces amid other code may be that code's.
_PLAIN_ARGUMENT = re.compile(r"[\w./=:,+-]*\{[^\W\d][\w-]*\}[\w./=:,+{}-]*")
_HAS_BRACES_OF_ITS_OWN = re.compile(r"[gmn]?awk|sed|jq|xargs|parallel|perl")


def require_fitting(workload: FileWorkload, contenders: Sequence[Contender]) -> None:
    used = names_in(workload.normalise)
    try:
        _require_only("normalise", workload.normalise, {"stage"})
    except ValueError as error:
        raise InputError(f"Workload {workload.name}: {error}.") from None
    for contender in contenders:
        if workload.name not in contender.workloads:
            continue
        if not isinstance(contender, Program):  # A function gets them all as keywords.
            used |= set(workload.params)
            continue
        try:
            used |= _parameters_used(contender.part(workload.name), workload)
        except ValueError as error:
            raise InputError(f"Contender {contender.name}: {error}.") from None
    if unused := [name for name in workload.params if name not in used]:
        raise InputError(
            f"Workload {workload.name}: no command uses the parameter {unused[0]}, so the same job "
            f"would be timed in several rows. Write {{{unused[0]}}} where its value belongs."
        )


def require_fillable(program: Program) -> None:
    """Raise ValueError for one of our placeholders that would be passed on as text."""
    once = {
        "build": [*program.build, *chain(*program.builds.values())],
        "serve": () if program.is_command else program.command,
        "env": program.env.values(),
        "version": program.version_command,
        "normalise": program.normalise,
    }
    for key, words in once.items():
        _require_only(key, words, {"build", "stage"})
    _require_only("sources", program.sources, {"stage"})
    built = [part for part in program.parts if part.build]
    if "build" not in names_in(once["build"]) and len({part.command for part in built}) < len(
        {p.build for p in built}
    ):
        raise ValueError(
            "its builds differ but lead to one command, so the last program would do every "
            "workload. Let each build into {build}"
        )


def _require_only(key: str, words: Iterable[str], allowed: Collection[str]) -> None:
    text = re.sub(r"\$\{\w+\}", "", " ".join(words))  # That is a shell's variable.
    if misplaced := names_in([text]) & {*BUILT_IN_PLACEHOLDERS} - {*allowed}:
        can = " and ".join(f"{{{name}}}" for name in sorted(allowed))
        raise ValueError(f"{{{min(misplaced)}}} cannot be filled in {key}, where only {can} can")


def _parameters_used(program: Program, workload: FileWorkload) -> set[str]:
    """Name the parameters that a program is told. A ValueError says what does not fit."""
    parameters = set(workload.params)
    words = [*program.command, *program.env.values()]
    of_each_call = words if program.is_command else []
    once = program.build if program.is_command else [*program.build, *words]
    if misplaced := parameters & names_in(once):
        raise ValueError(
            f"{{{min(misplaced)}}} is a parameter, which cannot change a build or a server's "
            "command. A server reads it from its model file, and for a build there is matrix"
        )
    preparations = [*workload.preparation, *program.preparation] if program.is_command else []
    named = names_in([*of_each_call, *program.normalise, *preparations])
    has_folder = any(input_.file and input_.file.is_dir() for input_ in workload.inputs())
    if has_folder and program.is_command and "input" not in names_in(program.command):
        raise ValueError("an input is a folder, which cannot be standard input. Name {input}")
    if "row" in names_in([*words, *program.build]) - parameters:
        raise ValueError("{row} is filled only in a workload's expected")
    if "input" in named and not workload.patterns:
        raise ValueError("it names {input}, but there is no input file")
    # In a command that names {output} and has no parameters, braces have always been plain text.
    if program.is_command and (parameters or "output" not in named):
        known = {*parameters, *BUILT_IN_PLACEHOLDERS}
        if unfilled := names_in(_plain_arguments(program.command)) - known:
            have = f"The parameters are {', '.join(workload.params)}" if parameters else "Define it"
            raise ValueError(f"no parameter fills {{{min(unfilled)}}}. {have}")
    return named if program.is_command and "model" not in named else parameters


def _plain_arguments(command: Sequence[str]) -> Iterator[str]:
    script_at = script_position(command)
    words = list(command) if script_at is None else [*command, *words_in(command[script_at])]
    has_own_braces = any(_HAS_BRACES_OF_ITS_OWN.fullmatch(PurePath(word).name) for word in words)
    for word in filter(_PLAIN_ARGUMENT.fullmatch, words):
        if "=" in word or not has_own_braces:  # As in `awk -v size={n}`, but not `awk {print}`.
            yield word
