"""As much of a shell's quoting as it takes to put text into a script, and to see a pipeline."""

import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import PurePath

_SHELL = re.compile(r"(ba|da|z|k)?sh")
_CLOSERS = {"'": "'", '"': '"', "(": ")"}
_OPERATOR_CHARACTERS = "|<>;&`"


def script_position(command: Sequence[str]) -> int | None:
    """Find the script of a command such as `sh -c SCRIPT` or `env bash -ec SCRIPT`."""
    has_shell = False
    for at, word in enumerate(command[:-1]):
        has_shell = has_shell or bool(_SHELL.fullmatch(PurePath(word).name))
        if has_shell and re.fullmatch(r"-[a-z]*c", word):
            return at + 1
    return None


def quoted_after(start_of_script: str, text: str) -> str:
    """Write text so that a shell takes it literally, given the script up to that point."""
    *_, (_, quotation_mark) = _with_quotation_marks(f"{start_of_script}..")
    if quotation_mark == "'":
        return text.replace("'", "'\\''")
    return re.sub(r'[\\"$`]', r"\\\g<0>", text) if quotation_mark else shlex.quote(text)


def first_operator(line: str) -> str | None:
    """Find what only a shell would understand, such as `|` or `>` outside quotation marks."""
    unquoted = (character for character, mark in _with_quotation_marks(line) if not mark)
    return next((each for each in unquoted if each in _OPERATOR_CHARACTERS), None)


def _with_quotation_marks(script: str) -> Iterator[tuple[str, str]]:
    """Give each character that is not escaped, and the quotation mark that it is inside, if any."""
    opened, previous, is_escaped = [""], "", False
    for character in script:
        inside = opened[-1]
        if is_escaped or (character == "\\" and inside != "'"):
            is_escaped, previous = not is_escaped, ""
            continue
        yield character, inside.strip("(")
        # A command substitution starts afresh, even inside double quotation marks.
        is_substitution = inside == '"' and previous + character == "$("
        if character == _CLOSERS.get(inside):
            opened.pop()
        elif is_substitution or (inside in ("", "(") and character in _CLOSERS):
            opened.append(character)
        previous = character
