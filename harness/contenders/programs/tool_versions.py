"""Asking well-known compilers and interpreters for their versions."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

# Octave's speed depends on the BLAS library that the system gives it.
_OCTAVE_AND_BLAS = "disp(['GNU Octave, version ' version ', with ' version('-blas')])"
# Only these are run with options that the user did not write.
_VERSION_OPTIONS = {
    r"cc|c\+\+|gcc|g\+\+|clang|clang\+\+|gfortran|rustc|cargo|javac?|julia|node|deno": "--version",
    r"python|pypy|perl|ruby|php|Rscript|dotnet|gawk|ghc|swiftc": "--version",
    r"bash|bun|crystal|dart|dmd|gforth|gforth-fast|ldc2|mcs|mono|nim|sbcl|scheme": "--version",
    r"ocamlopt|kotlinc": "-version",
    r"elixir": "--short-version",
    r"fpc": "-iV",
    r"mawk": "-W version",
    r"octave|octave-cli": f'--norc --no-history --eval "{_OCTAVE_AND_BLAS}"',
    r"go|zig": "version",
    r"lua|luajit": "-v",
}
_JVM_NOTICE = "Picked up "  # Printed first when JAVA_TOOL_OPTIONS is set.


def version_commands(tools: Sequence[str]) -> list[tuple[str, ...]]:
    """Give the command that prints the version, for each of the tools that is well known."""
    return [
        (tool, *shlex.split(options))
        for tool in dict.fromkeys(tools)
        for names, options in _VERSION_OPTIONS.items()
        if re.fullmatch(rf"({names})-?[\d.]*", Path(tool).name)
        and (Path(tool).is_absolute() or "/" not in tool or "/bin/" in tool)
    ]


def version_line(printed: bytes) -> str:
    lines = map(str.strip, printed.decode(errors="replace").splitlines())
    return next((line for line in lines if line and not line.startswith(_JVM_NOTICE)), "")
