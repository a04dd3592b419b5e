"""Filling `{name}` in a program's commands."""

import re
from collections.abc import Mapping

_PLACEHOLDER = re.compile(r"\{([\w-]+)\}")


def fill(word: str, values: Mapping[str, object]) -> str:
    """Replace each placeholder that has a value. Other braces stay, as an awk program needs."""
    return _PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)
