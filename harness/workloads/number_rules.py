"""The rules under which the numbers of two outputs may differ a little.

Numbers are compared in float64 where that settles the matter, and otherwise as exact decimals.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from math import isinf
from operator import ne
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.workloads.outputs import END, Rule, shown
from harness.workloads.protocol import Agreement, Caveat, CaveatKind
from harness.workloads.tokens import Tokens, side_by_side, tokens_of

Floats = NDArray[np.float64]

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
_FIELD = re.compile(rb"([^\s,;]+)")
_INTEGER = re.compile(rb"[-+]?\d+")
_EXACT = Context(
    prec=10_000, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[]
)  # Far more digits than matter.
_ROUNDING = 2**-50  # It bounds the relative error of the few float64 operations in a comparison.
_SMALLEST_SAFE = 1e-290  # Below this, float64 nears underflow, and that bound fails.
_LARGEST_EXACT_INTEGER = 2**53  # In float64.
_MUCH_LARGER = 100  # A number this many times another's size takes two digits from its check.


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

    def _compare_unequal(self, output: Path, expected: Path, first_difference: str) -> Agreement:
        sides, line = (tokens_of(file, _NUMBER_OR_LINE_END) for file in (output, expected)), 1
        for given, wanted in side_by_side(*sides):
            if not (given.tokens and wanted.tokens):
                return Agreement(
                    f"first at line {line}: {_quoted(given, 0)} against {_quoted(wanted, 0)}"
                )
            for at in self._doubtful(given, wanted):
                if found := self._difference_at(given, wanted, at):
                    line += wanted.tokens[:at].count(b"\n")
                    return Agreement(f"first at line {line}: {found}")
            line += wanted.tokens.count(b"\n")
        return Agreement()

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
        found, right, as_numbers = (
            _decimal(word),
            _decimal(right_word),
            f"{shown(word)} against {shown(right_word)}",
        )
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


@dataclass(frozen=True)
class LargestNumber(Rule):
    """Numbers alone, all held to a share of the largest finite magnitude that is expected.

    White space, commas and semicolons separate them. NaN equals only NaN, and an infinity itself.
    """

    tolerance: float

    def objection(self, output: Path) -> str | None:
        """Look at the output's start only, since identical outputs are never parsed."""
        first_block = next(tokens_of(output, _FIELD), Tokens([], []))
        found = _first_word(first_block.tokens, 0)
        return found and f"must write only numbers under a tolerance, {found}. For text, use rtol"

    def _compare_unequal(self, output: Path, expected: Path, first_difference: str) -> Agreement:
        largest = max(_largest_magnitudes(expected), default=0.0)
        start, caveats = 0, dict[CaveatKind, Caveat]()
        for given, wanted in side_by_side(tokens_of(output, _FIELD), tokens_of(expected, _FIELD)):
            if not (given.tokens and wanted.tokens):
                ends = [
                    _shown_number(side.tokens[0]) if side.tokens else END
                    for side in (given, wanted)
                ]
                return Agreement(f"first at number {start + 1}: {ends[0]} against {ends[1]}")
            try:
                found, right = (np.array(list(map(float, side.tokens))) for side in (given, wanted))
            except ValueError:
                return Agreement(
                    _first_word(given.tokens, start) or _first_word(wanted.tokens, start)
                )
            gaps, allowed = (
                self._gaps(given.tokens, wanted.tokens, found, right),
                self.tolerance * largest,
            )
            if not (is_close := gaps <= allowed).all():
                at = int(is_close.argmin())
                return Agreement(
                    f"first at {_pair(given, wanted, at, start)}, where {allowed:.3g} is allowed"
                )
            is_swamped = (gaps > self.tolerance * abs(right)) & (
                largest >= _MUCH_LARGER * abs(right)
            )
            worst = int(np.argmax(gaps * is_swamped))
            if (
                is_swamped[worst]
                and gaps[worst] > caveats.get(CaveatKind.SWAMPED, Caveat("")).severity
            ):
                example = f"{_pair(given, wanted, worst, start)}, beside {largest:.3g}"
                caveats[CaveatKind.SWAMPED] = Caveat(example, float(gaps[worst]))
            if CaveatKind.LAYOUT not in caveats and (moved := _other_layout(given, wanted, start)):
                caveats[CaveatKind.LAYOUT] = Caveat(moved)
            start += len(given.tokens)
        return Agreement(caveats=caveats)

    def _gaps(
        self, words: list[bytes], right_words: list[bytes], found: Floats, right: Floats
    ) -> Floats:
        with np.errstate(all="ignore"):
            gaps = np.nan_to_num(abs(found - right), nan=np.inf, posinf=np.inf)
        gaps[(found == right) | (np.isnan(found) & np.isnan(right))] = 0
        for at in np.flatnonzero(np.minimum(abs(found), abs(right)) >= _LARGEST_EXACT_INTEGER):
            if words[at] != right_words[at]:
                gaps[at] = self._exact_gap(words[at], right_words[at])
        return gaps

    def _exact_gap(self, word: bytes, right_word: bytes) -> float:
        """Measure the gap where float64 rounds an integer, or overflows."""
        found, right = (
            _decimal(each)
            if _INTEGER.fullmatch(each) or isinf(float(each))
            else Decimal(float(each))
            for each in (word, right_word)
        )
        if found == right or not (found.is_finite() and right.is_finite()):
            return 0.0 if found == right else np.inf
        with localcontext(_EXACT):
            gap = abs(found - right)
            # A number beyond float64 is not among the magnitudes, so it is held to its own.
            is_close = isinf(float(right)) and gap <= Decimal(self.tolerance) * abs(right)
        return 0.0 if is_close else float(gap)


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


def _shown_number(word: bytes) -> str:
    value = _as_float(word)
    return repr(value) if abs(value) < _LARGEST_EXACT_INTEGER else shown(word)


def _pair(given: Tokens, wanted: Tokens, at: int, start: int) -> str:
    found, right = _shown_number(given.tokens[at]), _shown_number(wanted.tokens[at])
    return f"number {start + at + 1}: {found} against {right}"


def _first_word(words: list[bytes], start: int) -> str | None:
    for number, word in enumerate(words, start + 1):
        try:
            float(word)
        except ValueError:
            return f"first at number {number}: {shown(word)!r} is not a number"
    return None


def _largest_magnitudes(file: Path) -> Iterator[float]:
    for block in tokens_of(file, _FIELD):
        values = np.array(list(map(_as_float, block.tokens)))
        yield float(abs(values[np.isfinite(values)]).max(initial=0.0))


def _other_layout(given: Tokens, wanted: Tokens, start: int) -> str | None:
    """Find a number that is in another line or field. Which separator is used does not count."""

    def layout(text: bytes, is_first: bool) -> tuple[int, int]:
        *earlier_lines, last_line = text.replace(b";", b",").split(b"\n")
        begins_line = is_first or bool(earlier_lines)
        empty_fields = last_line.count(b",") - (not begins_line)
        return len(earlier_lines), max(0, empty_fields)

    for at in _unequal(given.texts, wanted.texts).tolist():
        text, right_text, is_first = given.texts[at], wanted.texts[at], start + at == 0
        if layout(text, is_first) != layout(right_text, is_first):
            return f"number {start + at + 1} follows {shown(text)!r} against {shown(right_text)!r}"
    return None
