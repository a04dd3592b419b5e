"""Counting a contender's lines of code, by one rule for every language."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from harness.contenders.programs.scripts import script_text

_MAX_SOURCE_BYTES = 2**22
_LIKE_C = rb"^\s*//.*|(?s:^\s*/\*.*?\*/)"
_LIKE_PYTHON = rb'^\s*#.*|(?s:^\s*""".*?""")'  # A docstring is a comment too.
_COMMENTS = {
    **dict.fromkeys([".c", ".h", ".cc", ".cpp", ".cxx", ".hpp", ".cu", ".rs", ".go"], _LIKE_C),
    **dict.fromkeys([".java", ".kt", ".scala", ".cs", ".swift", ".zig", ".d", ".php"], _LIKE_C),
    **dict.fromkeys([".js", ".mjs", ".cjs", ".ts"], _LIKE_C),
    **dict.fromkeys([".py", ".pyx", ".pxi", ".jl", ".r", ".rb", ".pl", ".nim"], _LIKE_PYTHON),
    **dict.fromkeys([".sh", ".bash", ".awk", ".sed", ".jq", ".tcl"], _LIKE_PYTHON),
    **dict.fromkeys([".lua", ".hs", ".sql"], rb"^\s*--.*"),
    ".m": rb"^\s*%.*",
    ".f90": rb"^\s*!.*",
}
_LIKELY_COMMENTS = rb"^\s*(# |#!|//).*"  # In any other language.
_IMPORT = re.compile(r"^\W*(pub )?(include|import|from|use|using|mod|require|source)\b.*", re.M)


def lines_of_code(files: Iterable[Path]) -> int:
    """Count the lines of the text files that are neither blank nor only a comment."""
    count = 0
    for file in files:
        if file.stat().st_size <= _MAX_SOURCE_BYTES and b"\0" not in (text := file.read_bytes()):
            comments = _COMMENTS.get(file.suffix.lower(), _LIKELY_COMMENTS)
            code = re.sub(comments, b"", text, flags=re.MULTILINE)
            count += sum(bool(line.strip()) for line in code.splitlines())
    return count


def self_contained_code(files: Collection[Path]) -> set[Path]:
    """Pick out the source files, or none if they lead to further code beside them.

    A Makefile or a Cargo.toml is no source file, and does not tell what is.
    """
    code = {file for file in files if _is_code(file)}
    for file in code:
        text = script_text(file)
        words = set(re.findall(r"[\w.-]+", text))
        imported = {word for line in _IMPORT.finditer(text) for word in re.findall(r"\w+", line[0])}
        for other in set(file.parent.iterdir()) - code:
            is_loaded = other.stem in imported and (other.is_dir() or other.suffix == file.suffix)
            if is_loaded or (other.name in words and _is_code(other)):
                return set()
    return code


def _is_code(file: Path) -> bool:
    return file.is_file() and (file.suffix.lower() in _COMMENTS or script_text(file)[:2] == "#!")
