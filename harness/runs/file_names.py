"""File names for things that users name. A name is text, and never a path."""

import re
from collections.abc import Collection, Iterable

EXPECTED_FILE = "expected.txt"
_LONGEST = 50  # Characters, each of up to four bytes.


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Return a harmless stem for each name, distinct even where case is ignored."""
    plain = {name: re.sub(r"^[.-]|[^\w.@+-]", "_", name)[:_LONGEST] or "_" for name in names}
    stems: dict[str, str] = {}
    taken: set[str] = set()
    # A name that needs no change has the first claim to itself.
    for name in sorted(plain, key=lambda name: plain[name] != name):
        stem, number = plain[name], 1
        while stem.casefold() in taken:
            stem = f"{plain[name]}-{(number := number + 1)}"
        stems[name] = stem
        taken.add(stem.casefold())
    return stems


def answer_files(contenders: Collection[str]) -> dict[str, str]:
    """Name the file that would hold each contender's wrong answer."""
    stems = file_names(f"answer-{name}" for name in contenders)
    return {name: f"{stems[f'answer-{name}']}.txt" for name in contenders}
