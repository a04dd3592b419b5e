"""Keeping the values of a user's variables out of runs and reports, since any may be a secret."""

import hmac
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from harness.contenders.processes.sources import fill_once
from heartclass.io.files import cache_folder

HIDDEN = "…"
_MIN_SECRET_LENGTH = 5  # A shorter value, such as 1 or true, would be found in any message.
_MIN_FRAGMENT_LENGTH = 8  # Of a longer one, which a message may have cut short or filled in.


def shown(template: str, matrix: Mapping[str, str]) -> str:
    """Give only the parts of a value that a matrix fills in."""
    names = "|".join(map(re.escape, matrix))
    pieces = re.split(rf"\{{({names})\}}", template) if matrix else [template]
    return "".join(matrix[p] if at % 2 else HIDDEN * bool(p) for at, p in enumerate(pieces))


def without_values(text: str, variables: Mapping[str, str]) -> str:
    """Put a variable's name in place of each stretch of text that is a part of its value."""
    owners: list[str | None] = [None] * len(text)
    for name, value in variables.items():
        for secret in (value, *re.split(r"[\s:/@=;,&?]", value)):  # A URL holds a password.
            if (length := min(len(secret), _MIN_FRAGMENT_LENGTH)) >= _MIN_SECRET_LENGTH:
                for at in range(len(text) - length + 1):
                    if text[at : at + length] in secret:
                        owners[at : at + length] = [name] * length
    stretches = groupby(zip(owners, text, strict=True), itemgetter(0))
    return "".join(f"${name}" if name else "".join(c for _, c in of) for name, of in stretches)


def digest_with(digest: str, variables: Mapping[str, str]) -> str:
    """Add values to a digest, under a private key, so that no guess at them can be checked."""
    message = ascii((digest, sorted(variables.items()))).encode()
    return hmac.digest(_key(cache_folder("key")), message, "sha256").hex() if variables else digest


@cache
def _key(folder: Path) -> bytes:
    key = secrets.token_bytes()

    def write(draft: Path) -> None:
        (draft / "key").write_bytes(key)

    with suppress(OSError):  # Without a cache, such a run cannot be resumed.
        fill_once(folder, write)
        return (folder / "key").read_bytes()
    return key
