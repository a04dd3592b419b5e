"""Choosing contenders by their names. Nothing is built or run here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from harness.contenders.protocol import Contender
from harness.runner.suite import Suite
from impls.errors import InputError


@dataclass(frozen=True)
class Lineup:
    """The contenders that are to take part."""

    contenders: list[Contender]
    optional: set[str] = field(default_factory=set)  # They are left out if they cannot run.
    left_out: dict[str, str] = field(default_factory=dict)  # Others, and why.
    warnings: list[str] = field(default_factory=list)


def lineup_of(suite: Suite, standard: Sequence[Contender], threads: Sequence[int]) -> Lineup:
    """Take the named contenders, or else the `standard` ones, with a variant per thread count."""
    contenders = [*(suite.named or standard), *suite.supplied]
    if len(threads) > 1:
        variants = [contender.at_thread_counts(threads) for contender in contenders]
        if not any(variants):
            raise InputError(
                "Several --threads vary the back ends, and none takes part. For a program, put the "
                "counts in a matrix."
            )
        pairs = zip(contenders, variants, strict=True)
        contenders = [one for plain, varied in pairs for one in varied or [plain]]
    bundled = {contender.name for contender in contenders if contender.is_bundled}
    return Lineup(contenders, bundled & suite.optional if suite.named else bundled)


def named(
    names: Sequence[str], supplied: Sequence[Contender], bundled: Sequence[Contender], noun: str
) -> list[Contender]:
    """Find contenders, the user's first. The name of a matrix stands for all its variants."""
    found: dict[str, Contender] = {}
    for name in names:
        if not (matches := called(name, supplied) or called(name, bundled)):
            known = ", ".join(dict.fromkeys(contender.name for contender in (*bundled, *supplied)))
            raise InputError(f"No {noun} is called {name!r}. Choose from {known}.")
        found |= {contender.name: contender for contender in matches}
    return list(found.values())


def called(name: str, contenders: Sequence[Contender]) -> list[Contender]:
    exact = [contender for contender in contenders if contender.name == name]
    return exact or [contender for contender in contenders if contender.variant_of == name]


def require_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"A contender's name must be printable text, got {name!r}.")
        if name in seen:
            raise InputError(f"The name {name!r} is already taken. Give the contender another.")
        seen.add(name)
