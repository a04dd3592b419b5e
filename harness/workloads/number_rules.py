"""The rule under which the numbers of two outputs may differ a little.

Numbers are compared in float64 where that settles the matter, and otherwise as exact decimals.
"""

import re
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from operator import ne
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.workloads.outputs import END, Rule, shown
from harness.workloads.tokens import Tokens, side_by_side, tokens_of

_NUMBER_OR_LINE_END = re.compile(
    rb"""(
        \n
        | (?=[-+.\dni]) (?:
            (?<![\d.]) \d++ (?:\.\d++){2,}       # A version or an address, which counts as text.
            | (?<![a-z]) [-+]? \d++ e[-+]?\d{1,17} (?![a-df\d])  # Not in a hash, such as a0e12f.
            | [-+]? (?:\d++\.\d*+ | \.\d++) (?:e[-+]?\d{1,17}(?!\d))?
            | [-+]? \d++
            | [-+]? (?<![a-z]) (?:nan|infinity|inf) (?![a-z])
        )
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_INTEGER = re.compile(rb"[-+]?\d+")
_EXACT = Context(prec=10_000, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])  # More digits than matter.
_ROUNDING = 2**-50  # It bounds the relative error of the few float64 operations in a comparison.
_SMALLEST_SAFE = 1e-290  # Below this, float64 nears underflow, and that bound fails.


@dataclass(frozen=True)
class EachNumber(Rule):
    """Text with numbers in it, each of which is held to `atol + rtol × abs(expected)`."""

    rtol: float = 0.0
    atol: float = 0.0

    def is_vacuous(self, output: Path) -> bool:
        has_text = has_nan = False
        for texts, tokens in tokens_of(output, _NUMBER_OR_LINE_END):
            numbers = [token for token in tokens if token != b"\n"]
            if not all(number.lower().endswith(b"nan") for number in numbers):
                return False
            has_text, has_nan = has_text or any(map(bytes.strip, texts)), has_nan or bool(numbers)
        return has_nan or not has_text

    def format_numbers(self, numbers: Any) -> str:
        """Write a line for each row, in which no float looks like an integer."""
        rows = numbers.reshape(len(numbers), -1).tolist() if numbers.size else []
        words = ([f"{v:d}" if isinstance(v, int) else str(v) for v in row] for row in rows)
        return "".join(" ".join(line) + "\n" for line in words)

    def _compare_unequal(self, output: Path, expected: Path, first_difference: str) -> str | None:
        sides, line = (tokens_of(file, _NUMBER_OR_LINE_END) for file in (output, expected)), 1
        for given, wanted in side_by_side(*sides):
            if not (given.tokens and wanted.tokens):
                return f"first at line {line}: {_quoted(given, 0)} against {_quoted(wanted, 0)}"
            for at in self._doubtful(given, wanted):
                if found := self._difference_at(given, wanted, at):
                    line += wanted.tokens[:at].count(b"\n")
                    return f"first at line {line}: {found}"
            line += wanted.tokens.count(b"\n")
        return None

    def _doubtful(self, given: Tokens, wanted: Tokens) -> list[int]:
        """List the places that are not plainly in agreement, in order."""
        places = _unequal(given.tokens, wanted.tokens)
        words = [[side.tokens[at] for at in places] for side in (given, wanted)]
        found, right = (np.array([_as_float(word) for word in side]) for side in words)
        with np.errstate(all="ignore"):
            allowed, magnitudes = self.atol + self.rtol * abs(right), abs(found) + abs(right)
            largest_gaps = abs(found - right) + _ROUNDING * (magnitudes + allowed)
            is_close = (largest_gaps < allowed) & (allowed > _SMALLEST_SAFE)
            may_be_integers = (found % 1 == 0) & (right % 1 == 0)
        doubtful = places[~is_close | may_be_integers]
        return sorted({*doubtful.tolist(), *_unequal(given.texts, wanted.texts).tolist()})

    def _difference_at(self, given: Tokens, wanted: Tokens, at: int) -> str | None:
        word, right_word = given.tokens[at], wanted.tokens[at]
        as_text = f"{_quoted(given, at)} against {_quoted(wanted, at)}"
        if given.texts[at].split() != wanted.texts[at].split():
            return as_text
        if word == right_word:
            return None
        if any(each == b"\n" or each.count(b".") > 1 for each in (word, right_word)):
            return as_text
        found = _decimal(word)
        right = _decimal(right_word)
        as_numbers = f"{shown(word)} against {shown(right_word)}"
        if _INTEGER.fullmatch(word) and _INTEGER.fullmatch(right_word):
            return None if found == right else f"{as_numbers}, and integers must be equal"
        if not (found.is_finite() and right.is_finite()):
            return None if found == right or (found.is_nan() and right.is_nan()) else as_numbers
        with localcontext(_EXACT):
            allowed = Decimal(repr(self.atol)) + Decimal(repr(self.rtol)) * abs(right)
            is_close = abs(found - right) <= allowed
        return (
            None if is_close else f"{as_numbers}, where {allowed.normalize(_EXACT):.3g} is allowed"
        )


def _unequal(one: list[bytes], other: list[bytes]) -> NDArray[np.intp]:
    return np.flatnonzero([] if one == other else list(map(ne, one, other)))


def _as_float(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _decimal(word: bytes) -> Decimal:
    return Decimal(word.decode(), _EXACT)


def _quoted(side: Tokens, at: int) -> str:
    return repr(shown(side.texts[at][-200:].lstrip() + side.tokens[at])) if side.tokens else END
