"""Filling `{name}` in a program's commands."""

import re
from collections.abc import Iterable, Mapping, Sequence

from harness.contenders.programs.shell_syntax import quoted_after, script_position

_PLACEHOLDER = re.compile(r"\{([\w-]+)\}")


def fill(word: str, values: Mapping[str, object]) -> str:
    """Replace each placeholder that has a value. Other braces stay, as an awk program needs."""
    return _PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)


def fill_command(command: Sequence[str], values: Mapping[str, object]) -> list[str]:
    """Fill each argument. In a shell's script a value is quoted, so that it stays text."""
    script_at = script_position(command)

    def quoted(match: re.Match[str]) -> str:
        before = match.string[: match.start()]
        return quoted_after(before, str(values[match[1]])) if match[1] in values else match[0]

    return [
        _PLACEHOLDER.sub(quoted, word) if at == script_at else fill(word, values)
        for at, word in enumerate(command)
    ]


def names_in(words: Iterable[str]) -> set[str]:
    return {name for word in words for name in _PLACEHOLDER.findall(word)}
