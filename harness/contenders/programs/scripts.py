"""Finding the scripts that a command runs, also through a shell or another script."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

# What a program may load from beside itself, without the command naming it.
LOADABLE_SUFFIXES = (
    *(".py", ".m", ".jl", ".r", ".js", ".mjs", ".cjs", ".ts", ".rb", ".pl", ".pm", ".lua", ".php"),
    *(".sh", ".bash", ".awk", ".sed", ".jq", ".tcl", ".so", ".dylib", ".jar", ".class"),
)
_BEFORE_A_SCRIPT = re.compile(r"-f|\.|source|(ba|da|z|k)?sh|(python|pypy|perl|ruby|node)[\d.]*")
_MAX_SCRIPT_BYTES = 2**16  # A wrapper is short, and this keeps a data file from being read.
_MAX_SCRIPTS = 200


def scripts_in(command: Iterable[str], folder: Path) -> list[Path]:
    """List the code that a command names, what that names in turn, and their neighbours.

    Other files are left out, since they may be logs that a call changes.
    """
    found: dict[Path, None] = {}
    pending = [(word, folder) for word in command]
    while pending and len(found) < _MAX_SCRIPTS:
        text, place = pending.pop(0)
        for file in _named_code(words_in(text), {folder: None, place: None}):
            if file not in found:
                found[file] = None
                pending.append((script_text(file), file.parent))
    folders = dict.fromkeys(file.parent for file in found if file.is_relative_to(folder))
    nearby = (file for each in folders for file in sorted(each.glob("*")))
    return [*found, *(file for file in nearby if file.suffix.lower() in LOADABLE_SUFFIXES)]


def words_in(text: str) -> list[str]:
    """Split a line or a script, roughly as a shell would."""
    words = []
    for line in text.removeprefix("#!").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        try:
            words += list(lexer)
        except ValueError:  # It has an odd quotation mark, so it is not a shell's.
            words += line.split()
    return words


def script_text(file: Path) -> str:
    """Give the text of a short script, and nothing for any other file."""
    try:
        content = file.read_bytes() if file.stat().st_size <= _MAX_SCRIPT_BYTES else b""
    except OSError:
        return ""
    return "" if b"\0" in content else content.decode(errors="replace")


def is_loadable(file: Path) -> bool:
    return file.suffix.lower() in LOADABLE_SUFFIXES or os.access(file, os.X_OK)


def _named_code(words: list[str], bases: dict[Path, None]) -> Iterator[Path]:
    for before, word in pairwise(["", *words]):
        # A path may begin with a variable, as "$HERE/main.py" does.
        names = [word, word.rpartition("=")[2], re.sub(r".*[$)}]\w*/", "", word)]
        if before in ("-m", "import", "from"):  # Python's modules and packages.
            module = word.rstrip(",").replace(".", "/").lstrip("/")
            packages = (base / module for base in bases if module and os.path.isdir(base / module))  # noqa: PTH112
            names += [
                f"{module}.py",
                *(str(file) for p in packages for file in sorted(p.glob("*.py"))),
            ]
        elif word.startswith("."):  # As JavaScript names a module.
            names += [f"{word}.js", f"{word}.ts"]
        for path in [base / name for base in bases for name in names if name]:
            if before == "cd" and os.path.isdir(path):  # noqa: PTH112 (it takes any text)
                bases[path] = None
            is_read = os.path.isfile(path) and not before.endswith(">")  # noqa: PTH113
            follows_interpreter = _BEFORE_A_SCRIPT.fullmatch(Path(before).name or before)
            if is_read and (is_loadable(path) or follows_interpreter):
                yield Path(os.path.normpath(path))
